//! The integer model of the thesis, 4.3, for small cases.
//!
//! The thesis lets the solver piece each route together from links, and numbers the routes, so that
//! every solution exists in many orders. Here every path in reach is a candidate, and demands of one
//! size and destination are one flow. The designs allowed are the same, and so is the optimum.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Problem;
use super::state::{State, TourId};
use crate::network::{Bandwidth, NodeId};
use crate::solver::{Error, Program, Sense, Solution, Variable};
use crate::wavelength::{Occupancy, Path};

/// Demands that are alike but for their source: those, by destination and size.
type Flows = BTreeMap<(NodeId, Bandwidth), BTreeMap<NodeId, Vec<usize>>>;

struct Candidate {
    path: Path,
    end: NodeId,
    colour: usize,
}

/// How many demands of a flow board a candidate at a node.
struct Boarding {
    flow: usize,
    candidate: usize,
    at: NodeId,
    count: Variable,
}

struct Model {
    program: Program,
    boardings: Vec<Boarding>,
    /// How many demands are carried and their share of a wavelength, by flow and then source.
    carried: Vec<(Variable, f64)>,
}

/// The design, and whether it is proven best. First the most traffic is found, and then the rest.
pub(super) fn solve(
    problem: Problem<'_>,
    most_size: usize,
    time_limit: Duration,
) -> Result<(State<'_>, bool), Error> {
    let mut flows = Flows::new();
    for (index, demand) in problem
        .demands
        .iter()
        .enumerate()
        .filter(|(_, demand)| demand.bandwidth <= problem.rules.capacity)
    {
        flows
            .entry((demand.to, demand.bandwidth))
            .or_default()
            .entry(demand.from)
            .or_default()
            .push(index);
    }
    let candidates = candidates(problem, flows.len(), most_size)?;
    let first = Model::new(problem, &flows, &candidates, None)?;
    let most = first.program.minimise(Some(time_limit / 2))?;
    let traffic =
        first.carried.iter().map(|&(count, share)| most.value(count).round() * share).sum();
    let second = Model::new(problem, &flows, &candidates, Some(traffic))?;
    Ok(match second.program.minimise(Some(time_limit / 2)) {
        Ok(best) => {
            (second.design(problem, &flows, &candidates, &best), most.is_optimal && best.is_optimal)
        }
        Err(Error::TimedOut) => (first.design(problem, &flows, &candidates, &most), false),
        Err(error) => return Err(error),
    })
}

/// Every loop-free path in reach, on every colour, as often as it could be lit.
fn candidates(problem: Problem, flows: usize, most_size: usize) -> Result<Vec<Candidate>, Error> {
    let (plant, occupancy) = (problem.plant, Occupancy::new(problem.plant));
    let (mut candidates, mut size) = (Vec::new(), 0);
    let mut paths: Vec<Path> =
        (0..plant.spans.len()).map(|span| Path::from_slice(&[span])).collect();
    while let Some(path) = paths.pop() {
        size += 1;
        if size > most_size {
            return Err(Error::TooLarge);
        }
        if !plant.reaches(&path) {
            continue;
        }
        let end = plant.spans[path[path.len() - 1]].to;
        let copies = path
            .iter()
            .map(|&span| occupancy.room(span, 0))
            .fold(plant.ports[end.index()].min(problem.demands.len()), usize::min);
        for colour in
            (0..occupancy.colours()).flat_map(|colour| std::iter::repeat_n(colour, copies))
        {
            size += path.len() * flows;
            candidates.push(Candidate { path: path.clone(), end, colour });
        }
        let onward = plant
            .leaving(end)
            .iter()
            .filter(|&&span| plant.tails(&path).all(|seen| seen != plant.spans[span].to));
        paths.extend(onward.map(|&span| path.iter().copied().chain([span]).collect()));
    }
    if size > most_size { Err(Error::TooLarge) } else { Ok(candidates) }
}

impl Model {
    /// With no `traffic` to keep to, it asks for the most.
    fn new(
        problem: Problem,
        flows: &Flows,
        candidates: &[Candidate],
        traffic: Option<f64>,
    ) -> Result<Self, Error> {
        let (plant, occupancy) = (problem.plant, Occupancy::new(problem.plant));
        let share = |size: Bandwidth| size.as_f64() / problem.rules.capacity.as_f64();
        // One demand outweighs all hops, and one hop all routes.
        let most_hops = (problem.demands.len() * plant.nodes() + 1) as f64;
        let [hop_cost, route_cost] =
            if traffic.is_some() { [1.0, 1.0 / most_hops] } else { [0.0; 2] };
        let (mut program, mut boardings, mut carried) =
            (Program::default(), Vec::new(), Vec::new());
        let mut balances: BTreeMap<(usize, NodeId), Vec<(Variable, f64)>> = BTreeMap::new();
        let mut limits: BTreeMap<Limit, Vec<(Variable, f64)>> = BTreeMap::new();

        for (flow, (&(_, size), sources)) in flows.iter().enumerate() {
            for (&source, demands) in sources {
                let count = program.integer(
                    if traffic.is_some() { -most_hops } else { -share(size) },
                    demands.len() as f64,
                );
                balances.entry((flow, source)).or_default().push((count, -1.0));
                carried.push((count, share(size)));
            }
        }
        for (candidate, Candidate { path, end, colour }) in candidates.iter().enumerate() {
            let is_lit = program.binary(route_cost);
            for limit in
                path.iter().map(|&span| Limit::Fibres(span, *colour)).chain([Limit::Ports(*end)])
            {
                limits.entry(limit).or_default().push((is_lit, 1.0));
            }
            let mut load = vec![(is_lit, -1.0)];
            for at in plant.tails(path).take(if problem.has_tours() { path.len() } else { 1 }) {
                let is_fed = if plant.equipment.transmitters == usize::MAX {
                    is_lit
                } else {
                    let is_fed = program.binary(0.0);
                    program.require([(is_fed, 1.0), (is_lit, -1.0)], Sense::AtMost, 0.0);
                    limits.entry(Limit::Transmitters(at)).or_default().push((is_fed, 1.0));
                    is_fed
                };
                let may_board =
                    |to: NodeId| to != at && (to == *end || !problem.rules.is_single_hop);
                for (flow, (&(to, size), sources)) in
                    flows.iter().enumerate().filter(|(_, ((to, _), _))| may_board(*to))
                {
                    let most = sources.values().map(Vec::len).sum::<usize>() as f64;
                    let count = program.integer(hop_cost, most);
                    program.require([(count, 1.0), (is_fed, -most)], Sense::AtMost, 0.0);
                    load.push((count, share(size)));
                    balances.entry((flow, at)).or_default().push((count, 1.0));
                    if *end != to {
                        balances.entry((flow, *end)).or_default().push((count, -1.0));
                    }
                    boardings.push(Boarding { flow, candidate, at, count });
                }
            }
            program.require(load, Sense::AtMost, 0.0);
            program.check_size()?;
        }

        balances.into_values().for_each(|terms| program.require(terms, Sense::Exactly, 0.0));
        for (limit, terms) in limits {
            let most = match limit {
                Limit::Fibres(span, colour) => occupancy.room(span, colour),
                Limit::Ports(node) => plant.ports[node.index()],
                Limit::Transmitters(_) => plant.equipment.transmitters,
            };
            if terms.len() > most {
                program.require(terms, Sense::AtMost, most as f64);
            }
        }
        if let Some(traffic) = traffic {
            program.require(carried.iter().copied(), Sense::AtLeast, traffic - 1e-9);
        }
        Ok(Self { program, boardings, carried })
    }

    /// Follows each carried demand through the boardings of its flow.
    fn design<'a>(
        &self,
        problem: Problem<'a>,
        flows: &Flows,
        candidates: &[Candidate],
        solution: &Solution,
    ) -> State<'a> {
        let whole = |variable| solution.value(variable).round() as usize;
        let mut seats: BTreeMap<(usize, NodeId), Vec<usize>> = BTreeMap::new();
        for &Boarding { flow, candidate, at, count } in &self.boardings {
            seats
                .entry((flow, at))
                .or_default()
                .extend(std::iter::repeat_n(candidate, whole(count)));
        }
        let (mut state, mut tours) = (State::new(problem), BTreeMap::<usize, TourId>::new());
        let sources = flows
            .values()
            .enumerate()
            .flat_map(|(flow, sources)| sources.iter().map(move |source| (flow, source)));
        for ((flow, (&source, demands)), &(count, _)) in sources.zip(&self.carried) {
            for &demand in &demands[..whole(count)] {
                let (mut stops, mut journey) = (vec![source], Vec::new());
                while let Some(candidate) =
                    seats.get_mut(&(flow, stops[stops.len() - 1])).and_then(Vec::pop)
                {
                    journey.push(candidate);
                    // A solver that was stopped early may have left a loop.
                    match stops.iter().position(|&stop| stop == candidates[candidate].end) {
                        Some(place) => _ = (stops.truncate(place + 1), journey.truncate(place)),
                        None => stops.push(candidates[candidate].end),
                    }
                }
                for index in journey {
                    let Candidate { path, colour, .. } = &candidates[index];
                    let id =
                        *tours.entry(index).or_insert_with(|| state.open(path.clone(), *colour));
                    state.board(demand, id);
                }
            }
        }
        tours.into_values().for_each(|id| state.trim(id));
        state
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Limit {
    /// Of one span, for one colour.
    Fibres(usize, usize),
    Ports(NodeId),
    Transmitters(NodeId),
}
