//! Demands to routes. Knows nothing of label values or the kernel.

mod adjacency;
mod admission;
pub(crate) mod balanced;
mod blockage;
mod bypass;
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
mod reservations;
mod risk_groups;
mod tree;
mod usage;
pub(crate) mod weights;

use std::cmp::Reverse;

use slab::Slab;

use crate::network::{ArcId, Demand, LinkId, Protection, Topology};
pub(crate) use admission::{
    Admission, Cause, Condition, Fate, Lsps, Order, Outcome, Overlay, Recovery, Right, Share,
    Tenure,
};
pub(crate) use balanced::{Situation, rebalance};
pub(crate) use blockage::Blockage;
pub(crate) use bypass::Facility;
pub(crate) use multicast::route_tree;
pub use options::{Routing, Tuning};
pub(crate) use reservations::Reservations;
pub(crate) use usage::Load;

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
    pub fn unprotected(primary: Route) -> Self {
        Self { primary, backup: None }
    }

    /// Whether the demand is not carried.
    pub fn is_empty(&self) -> bool {
        self.primary.is_empty()
    }

    pub fn routes(&self) -> impl Iterator<Item = &Route> {
        [&self.primary].into_iter().chain(&self.backup)
    }

    /// The routes on which the bandwidth of `demand` is reserved.
    pub fn reserving(&self, demand: &Demand) -> impl Iterator<Item = &Route> {
        self.routes().take(if demand.protect == Protection::Shared { 1 } else { 2 })
    }

    /// The routes on which the traffic of `demand` flows.
    pub fn lit(&self, demand: &Demand) -> impl Iterator<Item = &Route> {
        self.routes().take(if demand.protect == Protection::Duplicated { 2 } else { 1 })
    }
}

/// Whether the two routes have a link in common, in either direction.
pub(crate) fn share_link(one: &[ArcId], other: &[ArcId]) -> bool {
    one.iter().any(|arc| other.iter().any(|it| it.link() == arc.link()))
}

/// Demands reserve in ascending order of this. Among equal priorities a pinned demand goes first,
/// as it has nowhere else to go, and then the one that needs the most available links.
pub(crate) fn precedence(demand: &Demand) -> impl Ord + use<> {
    Reverse((demand.priority, demand.pinned.is_some(), demand.min_availability().map(f64::to_bits)))
}

/// Routes each demand in turn, and answers in the order given.
pub(crate) fn route_all(
    topology: &Topology,
    demands: &[&Demand],
    routing: Routing,
    tuning: &Tuning,
) -> Vec<Result<Placement, Blockage>> {
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(|&index| precedence(demands[index]));

    let mut reservations = Reservations::new(topology, routing, tuning, demands.iter().copied());
    let mut lsps: Slab<_> =
        demands.iter().map(|&it| (it, Placement::default())).enumerate().collect();
    // The highest priorities come first, and so have nothing to pre-empt.
    let mut admission = Admission::new(topology, &mut reservations, &mut lsps, &Recovery::USUAL);
    let mut outcomes = vec![Ok(()); demands.len()];
    for index in order {
        outcomes[index] = admission.admit(index, &demands[index]);
    }
    outcomes.into_iter().zip(lsps.drain()).map(|(outcome, lsp)| outcome.map(|()| lsp.1)).collect()
}

#[cfg(test)]
pub(crate) mod tests;
