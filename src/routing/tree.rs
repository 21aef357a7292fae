//! Shortest paths towards one router, with ties broken the same way from everywhere.
//!
//! Among routes of equal metric the one with fewer hops wins, and then the one whose routers come
//! first in the network's order. Any part of the winner is itself the winner between its own ends,
//! so routes that meet twice agree in between. That is what lets their labels merge.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Add;

use petgraph::visit::Reversed;

use super::Route;
use crate::network::{ArcId, Demand, NodeId, Topology};
use crate::shortest_paths::{Settled, search};

/// What a search adds up and compares. The default is that of no link at all.
pub(super) trait Cost: Copy + Ord + Default + Add<Output = Self> {}

impl<C: Copy + Ord + Default + Add<Output = C>> Cost for C {}

/// A real cost, behind a count of links that had better be avoided.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weight {
    pub risky: u32,
    /// Of a number that is not negative, so they sort as it does.
    bits: u64,
}

impl From<f64> for Weight {
    fn from(cost: f64) -> Self {
        Self { risky: 0, bits: cost.to_bits() }
    }
}

impl Add for Weight {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = f64::from_bits(self.bits) + f64::from_bits(other.bits);
        Self { risky: self.risky.saturating_add(other.risky), bits: sum.to_bits() }
    }
}

/// Whether `route` visits no router twice.
pub(super) fn is_simple(topology: &Topology, route: &[ArcId]) -> bool {
    let mut routers: smallvec::SmallVec<[NodeId; 32]> = topology.routers_on(route).collect();
    routers.sort_unstable();
    routers.windows(2).all(|pair| pair[0] != pair[1])
}

/// The cheapest route for `demand` over the arcs that `cost` admits.
pub(super) fn shortest<C: Cost>(
    topology: &Topology,
    demand: &Demand,
    cost: impl Fn(ArcId) -> Option<C>,
) -> Option<Route> {
    let route = Tree::towards(topology, demand.to, Some(demand.from), &cost)
        .route_from(topology, demand.from)?;
    match demand.max_hops {
        Some(limit) if route.len() > limit as usize => within_hops(topology, demand, limit, cost),
        _ => Some(route),
    }
}

/// Dijkstra's algorithm again, but a router is visited anew whenever a dearer way reaches it in
/// fewer hops.
fn within_hops<C: Cost>(
    topology: &Topology,
    demand: &Demand,
    limit: u32,
    cost: impl Fn(ArcId) -> Option<C>,
) -> Option<Route> {
    let mut fewest = vec![u32::MAX; topology.nodes().len()];
    // Each visit's first arc, and the visit that this leads to.
    let mut visits: Vec<Option<(ArcId, usize)>> = Vec::new();
    let mut frontier = BinaryHeap::from([Reverse((C::default(), 0, demand.to, None))]);
    while let Some(Reverse((distance, hops, node, onward))) = frontier.pop() {
        if node == demand.from {
            return Some(
                std::iter::successors(onward, |&(_, visit)| visits[visit])
                    .map(|(arc, _)| arc)
                    .collect(),
            );
        }
        if hops < fewest[node.index()] && hops < limit {
            fewest[node.index()] = hops;
            let offer = |arc| {
                Some(Reverse((
                    distance + cost(arc)?,
                    hops + 1,
                    topology.tail(arc),
                    Some((arc, visits.len())),
                )))
            };
            frontier.extend(topology.arcs_into(node).filter_map(offer));
            visits.push(onward);
        }
    }
    None
}

/// For each router, the first arc of its route to the root.
#[derive(Clone, Debug)]
pub(crate) struct Tree(Box<[Option<ArcId>]>);

impl Tree {
    /// Dijkstra's algorithm, backwards from `root` over the arcs that `cost` admits.
    /// With a `leaf`, it stops as soon as that router's route is known.
    pub(super) fn towards<C: Cost>(
        topology: &Topology,
        root: NodeId,
        leaf: Option<NodeId>,
        cost: impl Fn(ArcId) -> Option<C>,
    ) -> Self {
        let extend = |Settled { node, distance: (sum, hops), .. }: Settled<(C, u32), _>, arc| {
            Some(((sum + cost(arc)?, hops + 1), (node, arc)))
        };
        let mut first_arcs = vec![None; topology.nodes().len()];
        for Settled { node, edge, .. } in search(Reversed(topology.graph()), root, extend) {
            first_arcs[node.index()] = edge;
            if Some(node) == leaf {
                break;
            }
        }
        Self(first_arcs.into())
    }

    /// By the links' metrics, as an IGP would have it.
    pub fn shortest(topology: &Topology, root: NodeId) -> Self {
        Self::towards(topology, root, None, |arc| Some(topology.metric(arc)))
    }

    pub fn first_arc(&self, leaf: NodeId) -> Option<ArcId> {
        self.0[leaf.index()]
    }

    pub fn route_from(&self, topology: &Topology, leaf: NodeId) -> Option<Route> {
        // A route that grew on the heap would be moved several times, and end up with room to spare.
        let arcs =
            |_| self.arcs_from(topology, leaf).collect::<smallvec::SmallVec<[_; 64]>>().to_vec();
        self.first_arc(leaf).map(arcs)
    }

    pub fn arcs_from(&self, topology: &Topology, leaf: NodeId) -> impl Iterator<Item = ArcId> {
        std::iter::successors(self.0[leaf.index()], |&arc| self.0[topology.head(arc).index()])
    }
}
