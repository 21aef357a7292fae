//! Demands to routes. Knows nothing of label values or the kernel.

mod adjacency;
mod blockage;
mod cheapest;
mod critical_links;
pub(crate) mod failure_states;
mod hybrid;
mod interference;
mod multicast;
mod options;
mod path_interfering;
mod policy;
mod protection;
mod recovery;
mod reservations;
mod risk_groups;
mod tree;
mod usage;
pub(crate) mod weights;

use std::cmp::Reverse;

use crate::network::{ArcId, Demand, LinkId, Protection, Topology};
pub(crate) use blockage::Blockage;
pub(crate) use multicast::route_tree;
pub use options::{Routing, Tuning};
pub(crate) use recovery::{Failure, Fate, Order, Outcome, Recovery};
pub(crate) use reservations::Reservations;

/// The arcs from an ingress to an egress: at least one, and no router twice.
pub(crate) type Route = Vec<ArcId>;

/// Tells which links a new route may use.
pub(crate) type Usable<'a> = &'a dyn Fn(LinkId) -> bool;

/// Where a demand goes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Placement {
    pub primary: Route,
    /// Shares no link with the primary. A protected demand has none only if there is no such pair.
    pub backup: Option<Route>,
}

impl Placement {
    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        [&self.primary].into_iter().chain(&self.backup)
    }

    /// The routes on which the traffic of `demand` flows.
    pub fn lit(&self, demand: &Demand) -> impl Iterator<Item = &Route> {
        self.routes().take(if demand.protect == Protection::Duplicated { 2 } else { 1 })
    }
}

/// Demands reserve in ascending order of this. Among equal priorities a pinned demand goes first,
/// as it has nowhere else to go, and then the one that needs the most available links.
pub(crate) fn precedence(demand: &Demand) -> impl Ord + use<> {
    Reverse((demand.priority, demand.pinned.is_some(), demand.min_availability().map(f64::to_bits)))
}

/// Routes each demand, and answers in the order given.
pub(crate) fn route_all(
    topology: &Topology,
    demands: &[&Demand],
    routing: Routing,
    tuning: &Tuning,
) -> Vec<Result<Placement, Blockage>> {
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(|&index| precedence(demands[index]));

    let mut reservations = Reservations::new(topology, routing, tuning, demands.iter().copied());
    let mut placements = vec![Ok(Placement::default()); demands.len()];
    for index in order {
        placements[index] = reservations.admit(topology, demands[index]);
    }
    placements
}

#[cfg(test)]
pub(crate) mod tests;
