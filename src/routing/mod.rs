//! Demands to routes. Knows nothing of label values or the kernel.

mod constrained;
mod multicast;
mod path_interfering;
mod policy;
mod protection;
mod tree;

use std::cmp::Reverse;

use crate::network::{ArcId, Demand, LinkId, Topology};
pub(crate) use constrained::{Blockage, Reservations};
pub(crate) use multicast::route_tree;
pub(crate) use policy::Policy;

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
}

/// Demands reserve in ascending order of this. Among equal priorities a pinned demand goes first,
/// as it has nowhere else to go.
pub(crate) fn precedence(demand: &Demand) -> impl Ord + use<> {
    Reverse((demand.priority, demand.pinned.is_some()))
}

/// Routes each demand, and answers in the order given.
pub(crate) fn route_all(
    topology: &Topology,
    demands: &[&Demand],
    policy: Policy,
) -> Vec<Result<Placement, Blockage>> {
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(|&index| precedence(demands[index]));

    let mut reservations = Reservations::new(topology, policy);
    let mut placements = vec![Ok(Placement::default()); demands.len()];
    for index in order {
        placements[index] = reservations.admit(topology, demands[index]);
    }
    placements
}

#[cfg(test)]
pub(crate) mod tests;
