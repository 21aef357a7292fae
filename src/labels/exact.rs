//! The optimum for a stack of two, as an integer program.
//!
//! Each route sends a unit of flow over its own segments, from its ingress to its egress, and a
//! label is paid for if any flow uses it. Once the labels are whole, the flows need not be.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cuts::{self, Cuts};
use super::fec::{Fec, Fecs, Step};
use super::{Assignment, Effort, Error, Method, Objective, Problem};
use crate::network::{ArcId, NodeId};
use crate::solver::{self, Program, Sense, Solution, Variable};

/// The most constraints of a model that is only written out.
const MOST_ROWS_WRITTEN: usize = 5_000_000;

pub(super) fn solve(problem: &Problem, effort: &Effort) -> Result<Assignment, Error> {
    if problem.depth > 2 {
        return Err(Error::TooDeep { method: Method::Exact, deepest: 2 });
    }
    let outcome = Model::new(problem, solver::MOST_ROWS).and_then(|model| {
        let solution = model.program.minimise(effort.time_left())?;
        Ok((model, solution))
    });
    let (model, solution) = match outcome {
        // The caller reports the limits that are not met, of a plan that comes close.
        Err(solver::Error::Infeasible) => return problem.solve(Method::Best, effort),
        Err(solver::Error::TimedOut) => return problem.solve(Method::Best, &effort.unhurried()),
        Err(too_large @ solver::Error::TooLarge) => {
            let other = problem.solve(Method::Best, effort)?;
            let [excess, largest, labels] = problem.rank(&other.forwarding.tables);
            if excess + largest > 0 || labels > other.lower_bound {
                return Err(too_large.into());
            }
            tracing::warn!(
                "{too_large}. It is not needed here: `best` has proved its own plan optimal"
            );
            return Ok(other);
        }
        outcome => outcome?,
    };
    let found = problem.bind(|position| model.cuts(problem.routes[position], &solution), 0)?;
    let labels = found.forwarding.tables.len();
    if solution.is_optimal && problem.objective == Objective::Total && !model.has_limits {
        return Ok(Assignment { lower_bound: labels, ..found });
    }
    // The solver's own bound is not to be had, and cut short it may be far behind `best`.
    let other = problem.solve(Method::Best, &effort.unhurried())?;
    let is_better = solution.is_optimal
        || problem.rank(&found.forwarding.tables) <= problem.rank(&other.forwarding.tables);
    let is_least = solution.is_optimal && problem.objective == Objective::Max && !model.has_limits;
    let table_bound = if is_least { found.forwarding.tables.largest() } else { other.table_bound };
    Ok(if is_better {
        Assignment { forwarding: found.forwarding, table_bound, ..other }
    } else {
        other
    })
}

impl Problem<'_> {
    /// The program that `exact` solves, for another solver to try.
    pub fn program(&self) -> Result<Program, solver::Error> {
        Model::new(self, MOST_ROWS_WRITTEN).map(|model| model.program)
    }
}

struct Model<'a> {
    problem: &'a Problem<'a>,
    program: Program,
    fecs: Fecs,
    labels: FxHashMap<Fec, Variable>,
    tables: FxHashMap<NodeId, Vec<Variable>>,
    /// For each distinct route, the label that each position needs for a segment up to each end.
    needs: FxHashMap<&'a [ArcId], Needs>,
    has_limits: bool,
}

/// At `[end][position]`, for positions from 1 up to and including `end`.
type Needs = Vec<Vec<Option<Variable>>>;

impl<'a> Model<'a> {
    fn new(problem: &'a Problem, most_rows: usize) -> Result<Self, solver::Error> {
        let (fecs, labels, tables, needs) = Default::default();
        let mut model = Self {
            problem,
            program: Program::default(),
            fecs,
            labels,
            tables,
            needs,
            has_limits: false,
        };
        let mut seen = FxHashSet::default();
        let routes: Vec<&[ArcId]> =
            problem.routes.iter().copied().filter(|&route| seen.insert(route)).collect();
        if routes.iter().map(|route| route.len() * (route.len() + 3) / 2).sum::<usize>() > most_rows
        {
            return Err(solver::Error::TooLarge);
        }
        routes.into_iter().for_each(|route| model.add_route(route));
        model.limit_tables();
        Ok(model)
    }

    fn label(&mut self, step: Step, rest: Fec) -> (Fec, Variable) {
        let fec = self.fecs.prepend(step, rest);
        let variable = *self.labels.entry(fec).or_insert_with(|| {
            let variable = self.program.binary(1.0);
            self.tables.entry(step.router(self.problem.topology)).or_default().push(variable);
            variable
        });
        (fec, variable)
    }

    fn needs_of(&mut self, route: &[ArcId]) -> Needs {
        let hops = route.len();
        let mut needs: Needs = (0..=hops).map(|end| vec![None; end + 1]).collect();
        let mut base = Fec::NOTHING;
        for end in (1..=hops).rev() {
            let egress = Step::Deliver(self.problem.topology.head(route[hops - 1]), None);
            if let Some(step) =
                route.get(end).copied().map(Step::Send).or((!self.problem.php).then_some(egress))
            {
                let (fec, variable) = self.label(step, base);
                (base, needs[end][end]) = (fec, Some(variable));
            }
            let mut tunnel = Fec::NOTHING;
            for position in (1..end).rev() {
                let (fec, variable) = self.label(Step::Send(route[position]), tunnel);
                (tunnel, needs[end][position]) = (fec, Some(variable));
            }
        }
        needs
    }

    fn add_route(&mut self, route: &'a [ArcId]) {
        let (hops, needs) = (route.len(), self.needs_of(route));
        // At `[end][start]`.
        let flows: Vec<Vec<Variable>> =
            (0..=hops).map(|end| (0..end).map(|_| self.program.real(0.0, 1.0)).collect()).collect();
        for position in 0..hops {
            let leaving = flows[position + 1..].iter().map(|starts| (starts[position], 1.0));
            let arriving = flows[position].iter().map(|&flow| (flow, -1.0));
            self.program.require(leaving.chain(arriving), Sense::Exactly, f64::from(position == 0));
        }
        for (end, labels) in needs.iter().enumerate() {
            for (position, label) in labels
                .iter()
                .enumerate()
                .filter_map(|(position, label)| Some((position, (*label)?)))
            {
                let passing = flows[end][..position].iter().map(|&flow| (flow, 1.0));
                self.program.require(passing.chain([(label, -1.0)]), Sense::AtMost, 0.0);
            }
        }
        self.needs.insert(route, needs);
    }

    fn limit_tables(&mut self) {
        // One label off the largest table outweighs any number of others.
        let weight = self.labels.len() as f64;
        let largest = (self.problem.objective == Objective::Max)
            .then(|| self.program.integer(weight, weight));
        for node in self.problem.topology.node_ids() {
            let Some(table) = self.tables.get(&node) else { continue };
            let size = || table.iter().map(|&label| (label, 1.0));
            if let Some(limit) = self.problem.limit(node) {
                self.program.require(size(), Sense::AtMost, limit as f64);
                self.has_limits = true;
            }
            if let Some(largest) = largest {
                self.program.require(size().chain([(largest, -1.0)]), Sense::AtMost, 0.0);
            }
        }
    }

    /// Any cuts that use only the labels that `solution` pays for.
    fn cuts(&self, route: &[ArcId], solution: &Solution) -> Cuts {
        let needs = &self.needs[route];
        let is_paid = |start: usize, end: usize| {
            needs[end][start + 1..].iter().flatten().all(|&label| solution.is_chosen(label))
        };
        // From each position, the nearest end of a segment that leads on to the egress.
        let mut next = vec![None; route.len() + 1];
        for start in (0..route.len()).rev() {
            next[start] = (start + 1..=route.len())
                .find(|&end| (end == route.len() || next[end].is_some()) && is_paid(start, end));
        }
        cuts::segmented(
            self.problem.steps(route),
            std::iter::successors(next[0], |&end| next[end]).map(|end| end as u32),
        )
    }
}
