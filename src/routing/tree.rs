//! Shortest paths towards one router, with ties broken the same way from everywhere.
//!
//! Among routes of equal metric the one with fewer hops wins, and then the one whose routers come
//! first in the network's order. Any part of the winner is itself the winner between its own ends,
//! so routes that meet twice agree in between. That is what lets their labels merge.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Route;
use crate::network::{ArcId, Metric, NodeId, Topology};

/// The cheapest route over the arcs that `cost` admits.
pub(super) fn shortest(
    topology: &Topology,
    from: NodeId,
    to: NodeId,
    cost: impl Fn(ArcId) -> Option<Metric>,
) -> Option<Route> {
    Tree::towards(topology, to, Some(from), cost).route_from(topology, from)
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
