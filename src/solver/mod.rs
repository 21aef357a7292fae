//! Mixed integer programs, solved through `good_lp` by the embedded solver or, with the cargo
//! feature `highs`, by HiGHS. Knows nothing of networks.

mod lp_file;

use std::time::Duration;

use good_lp::solvers::SolutionStatus;
use good_lp::{
    Expression, ProblemVariables, ResolutionError, Solution as _, SolverModel, WithTimeLimit,
    variable,
};

use crate::ErrorKind;

/// The embedded solver is a plain simplex with branch and bound, and takes minutes beyond this.
#[cfg(not(feature = "highs"))]
pub(crate) const MOST_ROWS: usize = 12_000;
/// Beyond this, the model alone takes gigabytes.
#[cfg(feature = "highs")]
pub(crate) const MOST_ROWS: usize = 5_000_000;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[cfg_attr(
        not(feature = "highs"),
        error(
            "the integer program is too large for the embedded solver, which takes {MOST_ROWS} constraints; build Shimmer with the cargo feature `highs`"
        )
    )]
    #[cfg_attr(
        feature = "highs",
        error("the integer program is too large: it has over {MOST_ROWS} constraints")
    )]
    TooLarge,
    #[error("the integer program has no solution")]
    Infeasible,
    #[error("the time limit came before any solution")]
    TimedOut,
    #[error("the solver failed: {0}")]
    Failed(String),
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::TooLarge => ErrorKind::SolverTooSmall,
            _ => ErrorKind::NoSolution,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Variable(usize);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sense {
    AtMost,
    Exactly,
    AtLeast,
}

/// From zero up to `most`.
struct Column {
    cost: f64,
    most: f64,
    is_integer: bool,
}

struct Row {
    terms: Vec<(Variable, f64)>,
    sense: Sense,
    bound: f64,
}

/// A cost to minimise, under linear constraints.
#[derive(Default)]
pub(crate) struct Program {
    columns: Vec<Column>,
    rows: Vec<Row>,
}

pub(crate) struct Solution {
    values: Vec<f64>,

    /// False if the time limit came first.
    pub is_optimal: bool,
}

impl Solution {
    pub fn value(&self, variable: Variable) -> f64 {
        self.values[variable.0]
    }

    pub fn is_chosen(&self, variable: Variable) -> bool {
        self.value(variable) > 0.5
    }
}

impl Program {
    pub fn binary(&mut self, cost: f64) -> Variable {
        self.integer(cost, 1.0)
    }

    /// A whole number from zero to `most`.
    pub fn integer(&mut self, cost: f64, most: f64) -> Variable {
        self.columns.push(Column { cost, most, is_integer: true });
        Variable(self.columns.len() - 1)
    }

    /// Any number from zero to `most`, which may be infinite.
    pub fn real(&mut self, cost: f64, most: f64) -> Variable {
        self.columns.push(Column { cost, most, is_integer: false });
        Variable(self.columns.len() - 1)
    }

    /// Each variable may stand in `terms` only once.
    pub fn require(
        &mut self,
        terms: impl IntoIterator<Item = (Variable, f64)>,
        sense: Sense,
        bound: f64,
    ) {
        self.rows.push(Row { terms: terms.into_iter().collect(), sense, bound });
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// Call it while building a model too, so that a huge one is refused before it fills memory.
    pub fn check_size(&self) -> Result<(), Error> {
        if self.rows() > MOST_ROWS { Err(Error::TooLarge) } else { Ok(()) }
    }

    pub fn minimise(&self, time_limit: Option<Duration>) -> Result<Solution, Error> {
        self.check_size()?;
        if self.columns.is_empty() {
            let values = self.holds(&[]).then(Vec::new).ok_or(Error::Infeasible)?;
            return Ok(Solution { values, is_optimal: true });
        }
        let mut variables = ProblemVariables::new();
        let define = |column: &Column| {
            let range = variable().min(0).max(column.most);
            variables.add(if column.is_integer { range.integer() } else { range })
        };
        let handles: Vec<good_lp::Variable> = self.columns.iter().map(define).collect();
        let cost: Expression =
            self.columns.iter().zip(&handles).map(|(column, &handle)| column.cost * handle).sum();

        #[cfg(not(feature = "highs"))]
        let mut model = variables.minimise(cost).using(good_lp::microlp);
        #[cfg(feature = "highs")]
        let mut model =
            variables.minimise(cost).using(good_lp::highs).set_option("mip_rel_gap", 0.0);
        // A solver adds its limit to the time of day, and one of a year is as good as none.
        if let Some(limit) = time_limit.filter(|limit| limit.as_secs() < 365 * 24 * 3600) {
            model = WithTimeLimit::with_time_limit(model, limit.as_secs_f64());
        }
        for Row { terms, sense, bound } in &self.rows {
            let sum: Expression =
                terms.iter().map(|&(variable, factor)| factor * handles[variable.0]).sum();
            model.add_constraint(match sense {
                Sense::AtMost => sum.leq(*bound),
                Sense::Exactly => sum.eq(*bound),
                Sense::AtLeast => sum.geq(*bound),
            });
        }
        let solved = model.solve().map_err(|error| match error {
            ResolutionError::Infeasible => Error::Infeasible,
            ResolutionError::Other(_) if time_limit.is_some() => Error::TimedOut,
            error => Error::Failed(error.to_string()),
        })?;
        let values: Vec<f64> = handles.iter().map(|&handle| solved.value(handle)).collect();
        let is_optimal = !matches!(solved.status(), SolutionStatus::TimeLimit);
        // Stopped early, a solver may hand back a point that is no solution at all.
        if !is_optimal && !self.holds(&values) {
            return Err(Error::TimedOut);
        }
        Ok(Solution { values, is_optimal })
    }

    #[cfg(test)]
    pub fn least_cost(&self) -> f64 {
        let solution = self.minimise(None).unwrap();
        self.columns.iter().zip(solution.values).map(|(column, value)| column.cost * value).sum()
    }

    fn holds(&self, values: &[f64]) -> bool {
        const TOLERANCE: f64 = 1e-4;
        let is_whole = |(column, value): (&Column, &f64)| {
            !column.is_integer || (value - value.round()).abs() < TOLERANCE
        };
        self.columns.iter().zip(values).all(is_whole)
            && self.rows.iter().all(|Row { terms, sense, bound }| {
                let excess = terms
                    .iter()
                    .map(|&(variable, factor)| factor * values[variable.0])
                    .sum::<f64>()
                    - bound;
                (excess < TOLERANCE || *sense == Sense::AtLeast)
                    && (excess > -TOLERANCE || *sense == Sense::AtMost)
            })
    }
}
