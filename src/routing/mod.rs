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

use rayon::prelude::*;
use slab::Slab;

use crate::network::{ArcId, Bandwidth, Demand, LinkId, Protection, Topology};
pub(crate) use admission::{
    Admission, Cause, Condition, Lsps, Outcome, Overlay, Right, Share, Tenure,
};
pub use admission::{Fate, Order, Recovery};
pub(crate) use balanced::{Situation, rebalance};
pub(crate) use blockage::Blockage;
pub(crate) use bypass::Facility;
pub(crate) use multicast::route_tree;
pub use options::HybridCost;
pub use options::{Routing, Tuning};
pub(crate) use reservations::Reservations;
pub(crate) use tree::Tree;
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
    let mut reservations = Reservations::new(topology, routing, tuning, demands.iter().copied());
    let mut outcomes = vec![Ok(Placement::default()); demands.len()];
    if !reservations.depend_on_order() {
        for (index, route) in route_independent(topology, demands) {
            outcomes[index] = Ok(Placement::unprotected(route));
        }
    }
    let is_left = |&index: &usize| outcomes[index].as_ref().is_ok_and(Placement::is_empty);
    let mut order: Vec<usize> = (0..demands.len()).filter(is_left).collect();
    order.sort_by_key(|&index| precedence(demands[index]));

    let mut lsps: Slab<_> =
        order.iter().map(|&it| (demands[it], Placement::default())).enumerate().collect();
    // The highest priorities come first, and so have nothing to pre-empt.
    let mut admission = Admission::new(topology, &mut reservations, &mut lsps, &Recovery::USUAL);
    let admitted: Vec<_> =
        order.iter().enumerate().map(|(id, &it)| admission.admit(id, &demands[it])).collect();
    for ((index, admitted), (_, placement)) in order.into_iter().zip(admitted).zip(lsps.drain()) {
        outcomes[index] = admitted.map(|()| placement);
    }
    outcomes
}

/// The shortest routes of those demands that have no wishes and compete for no room, by position.
/// Under CSPF they have no bearing on any other, and so are found on all cores.
fn route_independent(topology: &Topology, demands: &[&Demand]) -> Vec<(usize, Route)> {
    let is_unlimited = topology.arc_ids().all(|arc| topology.capacity(arc).is_none());
    let mut by_egress = vec![Vec::new(); topology.nodes().len()];
    for (index, demand) in demands.iter().enumerate() {
        let is_plain =
            demand.pinned.is_none() && !demand.is_protected() && demand.constraints.is_none();
        if is_plain
            && demand.max_hops.is_none()
            && (is_unlimited || demand.bandwidth == Bandwidth::ZERO)
        {
            by_egress[demand.to.index()].push((index, demand.from));
        }
    }
    let egresses = topology.node_ids().zip(by_egress).filter(|(_, sources)| !sources.is_empty());
    let routes = egresses.collect::<Vec<_>>().into_par_iter().flat_map_iter(|(egress, sources)| {
        let tree = Tree::shortest(topology, egress);
        sources
            .into_iter()
            .filter_map(move |(index, from)| Some((index, tree.route_from(topology, from)?)))
    });
    routes.collect()
}

#[cfg(test)]
pub(crate) mod tests;
