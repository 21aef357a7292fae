//! The optimiser behind the method `best`: where to cut each route so that the fewest labels carry
//! them all, and a proof of how few any cuts could need.
//!
//! This file finds the fewest labels for a stack of two; `continuation` goes on to other depths and goals.
//! Neither knows the time. `docs/planner.md` explains the method.

mod annealing;
mod bound;
mod branching;
mod continuation;
#[cfg(test)]
mod continuation_tests;
mod cost_sharing;
mod crossover;
mod depth_search;
mod dive;
mod duals;
mod exchange;
mod forest;
mod goal;
mod layers;
mod lists;
mod model;
mod multipliers;
mod nesting;
mod parses;
mod progress;
mod proof;
mod relaxation;
mod root;
mod subpath_index;
mod subpaths;
#[cfg(test)]
mod tests;
mod tiling;
mod zero_half;

use std::iter;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

pub(super) use self::continuation::solve_by_continuation;
use self::{
    crossover::cross,
    dive::Diver,
    forest::Forest,
    model::{Choice, Model},
    progress::{Progress, Schedule},
    proof::{Budget, Proof},
    relaxation::Relaxation,
    root::Root,
};
use crate::network::{ArcId, NodeId};
use crate::search::Search;

/// Dives that run side by side. It is fixed so that the thread count cannot change which ones run.
const WAVE: u64 = 2;

/// The routes to carry.
struct Problem<'a> {
    /// Each is non-empty and loop-free.
    pub routes: &'a [&'a [ArcId]],
    /// The router each arc leads to, by `ArcId.0`.
    pub heads: &'a [NodeId],
    /// Whether the last link of a route goes without a label.
    pub php: bool,
}

/// The best cuts found.
struct Solution {
    /// For each route v0..vk, the ascending positions at which its segments end; the last is k.
    pub cuts: Vec<Vec<u32>>,
    /// No cuts need fewer labels than this.
    pub lower_bound: usize,
    pub is_optimal: bool,
}

/// The best ends for each route's segments with a stack of two, where a tunnel ends only at an egress
/// or before an arc that `may_end`. Also tells whether they are proven so.
pub(super) fn segment(
    problem: &super::Problem,
    may_end: &dyn Fn(ArcId) -> bool,
    search: &Search,
) -> (Vec<Vec<u32>>, bool) {
    let heads: Vec<NodeId> =
        problem.topology.arc_ids().map(|it| problem.topology.head(it)).collect();
    let problem = Problem { routes: problem.routes, heads: &heads, php: problem.php };
    let Solution { cuts, is_optimal, .. } = solve(&problem, Some(may_end), search);
    (cuts, is_optimal)
}

/// Cuts the routes, never worse than full merging and alike on any number of threads.
fn solve(problem: &Problem, may_end: Option<&dyn Fn(ArcId) -> bool>, search: &Search) -> Solution {
    let forest = Forest::new(problem);
    let model = Model::new(&forest, problem.php);
    let restricted = may_end.map(|may_end| model.ending(&forest, may_end));
    let (best, bound) = optimise(restricted.as_ref().unwrap_or(&model), search);
    let cuts = forest.cuts(|suffix| model.tunnel_length(suffix, &best.open));
    Solution { cuts, lower_bound: bound as usize, is_optimal: best.cost <= bound }
}

/// The cheapest choice found, and a bound on the cheapest there is.
fn optimise(model: &Model, search: &Search) -> (Choice, u64) {
    let schedule = Schedule::new(model, search.effort);
    let progress = Progress::new(search, schedule.total());
    let own_bound = model
        .truncated
        .contains(&true)
        .then(|| Root::new(&model.without_truncated(), schedule.root_steps, &progress).bound);
    let Root { relaxation, best, bound, promising } =
        Root::new(model, schedule.root_steps, &progress);
    let bound = own_bound.unwrap_or(bound);
    if best.cost <= bound {
        return (best, bound);
    }
    progress.skip_to(schedule.root_steps);

    let random = &mut Pcg64Mcg::seed_from_u64(search.seed);
    let (core, originals) = model.restricted_to(promising);
    let (diver, start) =
        (Diver::new(&core, schedule.dive_steps, &progress), Relaxation::new(&core));
    let mut found = core.choose(|item| best.open[originals[item] as usize]);
    for wave in 0..schedule.waves {
        if found.cost > bound && !progress.is_stopped() {
            found = diver
                .wave(&start, (wave > 0).then_some(&found), random)
                .iter()
                .fold(found, |best, it| cross(&core, &best, it));
        }
    }
    if progress.is_stopped() {
        found = diver.quench(&found.open, random).or_cheaper(found);
    }
    let mut open = vec![false; model.prices.len()];
    iter::zip(originals, found.open).for_each(|(item, is_open)| open[item as usize] = is_open);
    let best = best.or_cheaper(Choice { open, ..found });

    match own_bound {
        Some(bound) => (best, bound),
        None => {
            Proof { relaxation, best, bound, budget: Budget::new(&progress, &schedule) }.run(random)
        }
    }
}
