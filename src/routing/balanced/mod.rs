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
use super::protection::Diversity;
use super::{Blockage, Placement};
use crate::network::{Bandwidth, Demand, Topology};
pub(crate) use instance::Search;
pub(super) use online::LeastPeak;
pub(crate) use rebalance::{Situation, rebalance};

/// The search ends when the peak is within this share of its bound.
const CLOSE_ENOUGH: f64 = 0.005;

/// The peak may then rise by this share, for shorter routes and fewer labels.
const TOLERANCE: f64 = 0.0025;

/// The work for the bound of a plan that is not balanced: some hundredths of a second.
const WORK_FOR_BOUND: u64 = 1_500_000;

fn knob(name: &'static str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    all.iter().find(|it| it.0 == name).map_or(default, |it| it.1)
}

/// Routes all demands, and answers in the order given. With that comes a bound on the peak of those
/// that are carried, if the search has proven one.
pub(crate) fn route(
    topology: &Topology,
    demands: &[&Demand],
    search: Search,
) -> (Vec<Result<Placement, Blockage>>, Option<f64>) {
    let Routed { placements, blocked, bound } =
        Instance::new(Setting::new(topology, demands), search).route();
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
