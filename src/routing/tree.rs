//! Shortest paths towards one router, with ties broken the same way from everywhere.
//!
//! Among routes of equal metric the one with fewer hops wins, and then the one whose routers come
//! first in the network's order. Any part of the winner is itself the winner between its own ends,
//! so routes that meet twice agree in between. That is what lets their labels merge.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Route;
use crate::network::{ArcId, Demand, Metric, NodeId, Topology};

/// The cheapest route for `demand` over the arcs that `cost` admits.
pub(super) fn shortest(
    topology: &Topology,
    demand: &Demand,
    cost: impl Fn(ArcId) -> Option<Metric>,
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
fn within_hops(
    topology: &Topology,
    demand: &Demand,
    limit: u32,
    cost: impl Fn(ArcId) -> Option<Metric>,
) -> Option<Route> {
    let mut fewest = vec![u32::MAX; topology.nodes().len()];
    // Each visit's first arc, and the visit that this leads to.
    let mut visits: Vec<Option<(ArcId, usize)>> = Vec::new();
    let mut frontier = BinaryHeap::from([Reverse((Metric::default(), 0, demand.to, None))]);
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
pub(super) struct Tree(Box<[Option<ArcId>]>);

impl Tree {
    /// Dijkstra's algorithm, backwards from `root` over the arcs that `cost` admits.
    /// With a `leaf`, it stops as soon as that router's route is known.
    pub fn towards(
        topology: &Topology,
        root: NodeId,
        leaf: Option<NodeId>,
        cost: impl Fn(ArcId) -> Option<Metric>,
    ) -> Self {
        let mut best: Vec<Option<(Metric, u32, NodeId, ArcId)>> =
            vec![None; topology.nodes().len()];
        let mut settled = vec![false; best.len()];
        let mut frontier = BinaryHeap::from([Reverse((Metric::default(), 0, root))]);
        while let Some(Reverse((distance, hops, node))) = frontier.pop() {
            if Some(node) == leaf {
                break;
            }
            if std::mem::replace(&mut settled[node.index()], true) {
                continue;
            }
            for arc in topology.arcs_into(node) {
                let tail = topology.tail(arc);
                let Some(cost) = cost(arc).filter(|_| !settled[tail.index()]) else { continue };
                let offer = (distance + cost, hops + 1, node, arc);
                if best[tail.index()].is_none_or(|known| offer < known) {
                    best[tail.index()] = Some(offer);
                    frontier.push(Reverse((offer.0, offer.1, tail)));
                }
            }
        }
        Self(best.into_iter().map(|best| best.map(|(.., arc)| arc)).collect())
    }

    pub fn route_from(&self, topology: &Topology, leaf: NodeId) -> Option<Route> {
        let first = self.0[leaf.index()]?;
        Some(
            std::iter::successors(Some(first), |&arc| self.0[topology.head(arc).index()]).collect(),
        )
    }
}
