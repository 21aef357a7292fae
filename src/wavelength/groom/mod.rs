//! Grooming: optical routes, and the demands that share them.
//!
//! After Solano, *Label Space Reduction in GMPLS and All-Optical Label Swapping Networks*, chapter
//! 4. A design is better if it carries more traffic, then more demands, then with fewer
//! switchings, routes and wavelength links.

mod design;
mod exact;
mod insertion;
mod search;
mod shortest_to_shortest;
pub(crate) mod slots;
mod state;
#[cfg(test)]
mod tests;

use std::time::Duration;

use super::{Error, Paths, Plant, at_most, check};
use crate::network::{Bandwidth, Demand};
use crate::solver;
pub(crate) use design::Design;
pub use design::Summary;
pub(crate) use shortest_to_shortest::Weights;
use state::State;

const MOST_NODES: usize = 250;
const MOST_DEMANDS: usize = 50_000;
/// The paths from which the search picks a new stretch of fibre between two nodes.
const CANDIDATES: usize = 8;
/// The default method tries the integer model up to about this many variables, and for this long.
const QUICK_SIZE: usize = 1_500;
const QUICK_TIME: Duration = Duration::from_secs(4);

/// Where an optical route can take on traffic.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Architecture {
    /// G: a route takes on traffic at its start only.
    Lightpaths,
    /// G+: a route takes on traffic all along its way.
    Lighttours,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub architecture: Architecture,
    /// Of one wavelength.
    pub capacity: Bandwidth,
    /// Each demand takes just one route.
    pub is_single_hop: bool,
}

/// How a design is found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Local search from the best that Shortest-2-Shortest finds, and the integer model where that is quick.
    Search,
    /// The Shortest-2-Shortest heuristic.
    ShortestToShortest,
    /// Each demand in turn over the fewest fibres, on routes old and new.
    FewestPhysicalHops,
    /// The integer model, for small cases.
    Exact,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub method: Method,
    pub weights: Weights,
    pub seed: u64,
    /// Multiplies the work of the search.
    pub effort: f64,
    /// For the integer model.
    pub time_limit: Duration,
}

#[derive(Clone, Copy)]
struct Problem<'a> {
    plant: &'a Plant,
    paths: &'a Paths<'a>,
    rules: Rules,
    demands: &'a [&'a Demand],
}

impl Problem<'_> {
    fn has_tours(&self) -> bool {
        self.rules.architecture == Architecture::Lighttours
    }
}

pub(crate) fn groom(
    plant: &Plant,
    rules: Rules,
    demands: &[&Demand],
    options: &Options,
) -> Result<Design, Error> {
    at_most("grooming", plant.nodes(), MOST_NODES, "nodes")?;
    at_most("grooming", demands.len(), MOST_DEMANDS, "demands")?;
    let problem = Problem { plant, paths: &Paths::new(plant, CANDIDATES), rules, demands };
    let (state, is_proven) = match options.method {
        Method::ShortestToShortest => {
            (shortest_to_shortest::solve(problem, options.weights), false)
        }
        Method::FewestPhysicalHops => (in_turn(problem), false),
        Method::Search => proven_if_quick(searched(problem, options), problem, options.effort),
        Method::Exact => solved(problem, options)?,
    };
    let design = Design::new(&state, is_proven || state.is_ideal());
    check::design(plant, rules, demands, &design)?;
    Ok(design)
}

/// Each demand as it comes, over the fewest fibres that routes old and new can give it.
fn in_turn(problem: Problem<'_>) -> State<'_> {
    let (mut state, mut inserter) = (State::new(problem), insertion::Inserter::by_physical_hops());
    (0..problem.demands.len()).for_each(|demand| inserter.insert(&mut state, demand, true));
    state
}

/// The optimum in place of what the search has `found`, if the integer model is small and soon solved.
/// Less than the usual effort does without.
fn proven_if_quick<'a>(found: State<'a>, problem: Problem<'a>, effort: f64) -> (State<'a>, bool) {
    match (effort >= 1.0 && !found.is_ideal())
        .then(|| exact::solve(problem, QUICK_SIZE, QUICK_TIME))
    {
        Some(Ok((optimum, true))) => (std::cmp::min_by_key(found, optimum, State::rank), true),
        _ => (found, false),
    }
}

/// Lightpaths are lighttours too, so the search for those runs alongside, and G+ never loses to G.
fn searched<'a>(problem: Problem<'a>, options: &Options) -> State<'a> {
    if !problem.has_tours() {
        return search::solve(problem, options);
    }
    let classical = Problem {
        rules: Rules { architecture: Architecture::Lightpaths, ..problem.rules },
        ..problem
    };
    let (tours, paths) =
        rayon::join(|| search::solve(problem, options), || search::solve(classical, options));
    std::cmp::min_by_key(tours, paths, State::rank)
}

/// The search stands in where the solver gives up, but only with a design that nothing can beat.
fn solved<'a>(problem: Problem<'a>, options: &Options) -> Result<(State<'a>, bool), Error> {
    match exact::solve(problem, solver::MOST_ROWS, options.time_limit) {
        Ok((state, true)) => Ok((state, true)),
        Ok((state, false)) => {
            Ok((std::cmp::min_by_key(state, searched(problem, options), State::rank), false))
        }
        Err(error @ (solver::Error::TooLarge | solver::Error::TimedOut)) => {
            Some(searched(problem, options))
                .filter(State::is_ideal)
                .map(|state| (state, true))
                .ok_or(error.into())
        }
        Err(error) => Err(error.into()),
    }
}
