//! The optimiser behind the method `best`: where to cut each route so that the fewest labels carry
//! them all, and a proof of how few any cuts could need.
//!
//! This file finds the fewest labels for a stack of two; `ladder` goes on to other depths and goals.
//! Neither knows the time. `docs/planner.md` explains the method.

mod annealing;
mod bids;
mod bound;
mod climber;
mod dive;
mod exchange;
mod forest;
mod goal;
mod ladder;
#[cfg(test)]
mod ladder_tests;
mod layers;
mod lexicon;
mod lists;
mod model;
mod nesting;
mod progress;
mod relaxation;
mod survey;
#[cfg(test)]
mod tests;
mod tolls;
mod words;

use std::ops::ControlFlow;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

pub(super) use self::ladder::climb;
use self::{
    dive::Diver,
    forest::Forest,
    model::{Choice, Model},
    progress::{Progress, Schedule},
    survey::Survey,
};
use crate::network::{ArcId, NodeId};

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

/// How long to search, and who may interrupt.
pub(crate) struct Search<'a> {
    pub seed: u64,
    /// Multiplies the default iteration count.
    pub effort: f64,
    /// Called between iterations with `(done, total)`; `Break` stops with the best cuts so far.
    pub watch: &'a (dyn Fn(u64, u64) -> ControlFlow<()> + Sync),
}

/// The best cuts found.
struct Solution {
    /// For each route v0..vk, the ascending positions at which its segments end; the last is k.
    pub cuts: Vec<Vec<u32>>,
    /// No cuts need fewer labels than this.
    pub lower_bound: usize,
}

/// Cuts the routes, never worse than full merging and alike on any number of threads.
fn solve(problem: &Problem, search: &Search) -> Solution {
    let forest = Forest::new(problem);
    let model = Model::new(&forest, problem.php);
    let (best, lower_bound) = optimise(&model, search);
    let cuts = forest.cuts(|suffix| model.tunnel_length(suffix, &best.open));
    Solution { cuts, lower_bound: lower_bound as usize }
}

/// The cheapest choice found, and a bound on the cheapest there is.
fn optimise(model: &Model, search: &Search) -> (Choice, u64) {
    let schedule = Schedule::new(model, search.effort);
    let progress = Progress::new(search, schedule.total());
    let Survey { mut best, bound, promising } =
        Survey::new(model, schedule.survey_steps, &progress);
    if best.cost <= bound {
        return (best, bound);
    }

    progress.skip_to(schedule.survey_steps);
    let core = model.restricted_to(&promising);
    let diver = Diver::new(&core, schedule.dive_steps, &progress);
    let mut random = Pcg64Mcg::seed_from_u64(search.seed);
    for _ in 0..schedule.waves {
        if best.cost <= bound || progress.is_stopped() {
            break;
        }
        let generators: Vec<_> = (0..WAVE).map(|_| Pcg64Mcg::from_rng(&mut random)).collect();
        let found: Vec<_> =
            generators.into_par_iter().map(|mut random| diver.dive(&mut random)).collect();
        best = found.into_iter().fold(best, Choice::or_cheaper);
    }
    if progress.is_stopped() {
        best = diver.quench(&best.open, &mut random).or_cheaper(best);
    }
    (best, bound)
}
