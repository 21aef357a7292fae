//! The optimiser behind the method `best`: where to cut each route so that the fewest labels carry
//! them all, and a proof of how few any cuts could need.
//!
//! It never knows label values, tables or the time. `docs/planner.md` explains the method.

mod annealing;
mod forest;
mod lists;
mod model;
mod relaxation;
mod words;

use std::ops::ControlFlow;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use self::{annealing::Annealing, forest::Forest, model::Model, relaxation::Relaxation};
use crate::network::{ArcId, NodeId};

/// The routes to carry.
pub(crate) struct Problem<'a> {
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
pub(crate) struct Solution {
    /// For each route v0..vk, the ascending positions at which its segments end; the last is k.
    pub cuts: Vec<Vec<u32>>,
    /// No cuts need fewer labels than this.
    pub lower_bound: usize,
}

/// Cuts the routes, never worse than full merging and alike on any number of threads.
pub(crate) fn solve(problem: &Problem, search: &Search) -> Solution {
    let forest = Forest::new(problem);
    let model = Model::new(&forest, problem.php);
    let mut relaxation = Relaxation::new(&model);
    let total = (1000.0 * search.effort) as u64;
    for done in 0..total {
        if (search.watch)(done, total).is_break() {
            break;
        }
        relaxation.step();
    }
    let mut annealing = Annealing::new(&model, &relaxation.rounded());
    let open = annealing.run(total as usize, &mut Pcg64Mcg::seed_from_u64(search.seed));
    Solution {
        cuts: forest.cuts(|suffix| model.tunnel_length(suffix, &open)),
        lower_bound: relaxation.bound(),
    }
}
