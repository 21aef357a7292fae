//! Balanced routing: one route for each demand, all chosen together.
//!
//! It carries the most bandwidth by priority, then has the least peak load, and then the shortest
//! routes. A [relaxation] in which demands may split proves a [bound] and shows where they should
//! go. A [breakout] search makes single routes of that, and needless detours are then
//! [taken back](shorten). It knows nothing of labels, and reads no clock.

mod bound;
mod breakout;
mod budget;
mod choice;
mod descent;
mod instance;
mod migration;
mod online;
mod prices;
mod problem;
mod rebalance;
mod relaxation;
mod router;
mod score;
mod shorten;
mod solver;
#[cfg(test)]
mod tests;
mod trees;

use std::ops::ControlFlow;

use self::budget::Budget;
use self::choice::{Assignment, Choice};
use self::instance::{Instance, Routed};
use self::problem::{Problem, Setting};
use self::relaxation::{Objective, Relaxation};
use self::router::Router;
use self::score::Score;
use super::protection::Diversity;
use super::{Blockage, Placement};
use crate::network::{Bandwidth, Demand, Topology};
use crate::search::Search;
pub(super) use online::LeastPeak;
pub(crate) use rebalance::{Situation, rebalance};

/// The search ends when the peak is within this share of its bound.
const CLOSE_ENOUGH: f64 = 0.005;

/// The peak may then rise by this share, for shorter routes and fewer labels.
const TOLERANCE: f64 = 0.0025;

/// The work for the bound of a plan that is not balanced: some hundredths of a second.
const WORK_FOR_BOUND: u64 = 1_500_000;

/// Routes all demands, and answers in the order given. With that comes a bound on the peak of those
/// that are carried.
pub(crate) fn route(
    topology: &Topology,
    demands: &[&Demand],
    search: Search,
) -> (Vec<Result<Placement, Blockage>>, f64) {
    let setting = Setting::new(topology, demands);
    let Routed { placements, blocked, bound } = Instance::new(setting, search).route();
    // A search that ran out of work, or lost to CSPF, has proven little of what is carried.
    let is_weak = Score::of(setting, &placements).peak > 1.05 * bound;
    let carried = demands.iter().copied().zip(&placements).filter(|(_, it)| !it.is_empty());
    let bound = if is_weak { bound.max(peak_bound(topology, carried)) } else { bound };
    let mut outcomes: Vec<_> = placements.into_iter().map(Ok).collect();
    blocked.into_iter().for_each(|(position, blockage)| outcomes[position] = Err(blockage));
    (outcomes, bound)
}

/// No routing of the `carried` demands, and of their reserving backups, has a lower
/// peak utilisation than this.
pub(crate) fn peak_bound<'a>(
    topology: &Topology,
    carried: impl Iterator<Item = (&'a Demand, &'a Placement)>,
) -> f64 {
    if topology.arc_ids().all(|arc| topology.capacity(arc).is_none()) {
        return 0.0;
    }
    let (demands, placements): (Vec<_>, Vec<_>) =
        carried.filter(|(demand, _)| demand.bandwidth > Bandwidth::ZERO).unzip();
    let problem = Problem::new(Setting::new(topology, &demands));
    // The proof ignores risk groups and idle backups, so the search for its prices does too.
    let choices = problem.items.iter().map(|item| {
        let placement = placements[item.position];
        let mut choice = Choice::of(topology, item.demand, placement);
        let most = if choice.has_reserving_backup() {
            Diversity::LinkDisjoint
        } else {
            Diversity::NoBackup
        };
        choice.diversity = choice.diversity.min(most);
        choice
    });
    let start = Assignment::new(&problem, choices.collect());
    let budget = Budget::new(WORK_FOR_BOUND, &|_, _| ControlFlow::Continue(()));
    let mut relaxation = Relaxation::new(&problem, Objective::Peak, &start);
    relaxation.solve(&mut Router::new(&problem, &budget), budget.end(), |bound, split| {
        split <= bound * (1.0 + CLOSE_ENOUGH / 2.0)
    });
    relaxation.bound
}
