//! Demands to routes. Knows nothing of label values or the kernel.

mod constrained;
mod tree;

use std::cmp::Reverse;

use crate::network::{ArcId, Demand, Topology};
pub(crate) use constrained::{Blockage, Reservations};

/// The arcs from an ingress to an egress: at least one, and no router twice.
pub(crate) type Route = Vec<ArcId>;

/// Routes each demand, and answers in the order given.
pub(crate) fn route_all(topology: &Topology, demands: &[&Demand]) -> Vec<Result<Route, Blockage>> {
    // A pinned demand has nowhere else to go, so it reserves before those that do.
    let mut order: Vec<usize> = (0..demands.len()).collect();
    order.sort_by_key(|&index| Reverse(demands[index].pinned.is_some()));

    let mut reservations = Reservations::new(topology);
    let mut routes = vec![Ok(Route::new()); demands.len()];
    for index in order {
        routes[index] = reservations.admit(topology, demands[index]);
    }
    routes
}

#[cfg(test)]
mod tests;
