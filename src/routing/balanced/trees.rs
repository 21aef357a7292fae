//! Cheapest routes and cheapest pairs of routes towards one router, under prices that keep changing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::network::{ArcId, NodeId, Topology};
use crate::routing::Route;
use crate::routing::adjacency::Adjacency;

/// A tree that is grown again and again in the same memory.
pub(super) struct PricedTree {
    ports: Adjacency,
    root: NodeId,
    distances: Vec<f64>,
    /// The first arc from each router, and the router that it leads to.
    onward: Vec<(ArcId, NodeId)>,
    /// The bits of a distance, which sort as it does.
    frontier: BinaryHeap<Reverse<(u64, NodeId)>>,
}

impl PricedTree {
    pub fn new(topology: &Topology) -> Self {
        let nodes = topology.nodes().len();
        Self {
            ports: Adjacency::ports(topology),
            root: NodeId(0),
            distances: vec![f64::INFINITY; nodes],
            onward: vec![(ArcId(0), NodeId(0)); nodes],
            frontier: BinaryHeap::new(),
        }
    }

    /// Dijkstra's algorithm, until `leaf` is reached. `cost` is asked about both arcs of every link,
    /// with their tail and head, and is infinite for those that cannot be used.
    pub fn grow(
        &mut self,
        root: NodeId,
        leaf: Option<NodeId>,
        cost: impl Fn(ArcId, NodeId, NodeId) -> f64,
    ) {
        self.root = root;
        self.distances.fill(f64::INFINITY);
        self.distances[root.index()] = 0.0;
        self.frontier.clear();
        self.frontier.push(Reverse((0, root)));
        while let Some(Reverse((bits, head))) = self.frontier.pop() {
            let distance = f64::from_bits(bits);
            if Some(head) == leaf {
                return;
            }
            if distance > self.distances[head.index()] {
                continue;
            }
            for &(port, tail) in self.ports.of(head) {
                let offer = distance + cost(port.reversed(), tail, head);
                if offer < self.distances[tail.index()] {
                    self.distances[tail.index()] = offer;
                    self.onward[tail.index()] = (port.reversed(), head);
                    // Nothing lies beyond a router with one link.
                    if self.ports.of(tail).len() > 1 {
                        self.frontier.push(Reverse((offer.to_bits(), tail)));
                    }
                }
            }
        }
    }

    pub fn distance(&self, from: NodeId) -> f64 {
        self.distances[from.index()]
    }

    /// The route from a router whose distance is finite.
    pub fn arcs_from(&self, from: NodeId) -> impl Iterator<Item = ArcId> {
        let step = |node: NodeId| (node != self.root).then(|| self.onward[node.index()]);
        std::iter::successors(step(from), move |&(_, node)| step(node)).map(|(arc, _)| arc)
    }

    /// Suurballe's method: the least that two routes with no common link cost together. `first` is
    /// a whole tree under the same `cost`, which reaches `from`.
    pub fn grow_second(&mut self, first: &Self, from: NodeId, cost: impl Fn(ArcId) -> f64) -> f64 {
        let route: smallvec::SmallVec<[ArcId; 16]> = first.arcs_from(from).collect();
        let is_used =
            |arc: ArcId, tail: NodeId| first.onward[tail.index()].0 == arc && route.contains(&arc);
        self.grow(first.root, Some(from), |arc, tail, head| {
            if is_used(arc, tail) || first.distance(tail).is_infinite() {
                f64::INFINITY
            } else if is_used(arc.reversed(), head) {
                0.0
            } else {
                (cost(arc) + first.distance(head) - first.distance(tail)).max(0.0)
            }
        });
        2.0 * first.distance(from) + self.distance(from)
    }

    /// The routes whose finite cost [`Self::grow_second`] has just given. Where the second search
    /// ran backwards along the first route, the two arcs cancel.
    pub fn pair(&self, first: &Self, topology: &Topology, from: NodeId) -> Option<[Route; 2]> {
        let mut arcs: Route = first.arcs_from(from).collect();
        for arc in self.arcs_from(from) {
            match arcs.iter().position(|&used| used == arc.reversed()) {
                Some(position) => _ = arcs.remove(position),
                None => arcs.push(arc),
            }
        }
        let mut walk = || {
            let (mut route, mut node) = (Route::new(), from);
            while node != self.root {
                let arc = arcs.remove(arcs.iter().position(|&arc| topology.tail(arc) == node)?);
                route.push(arc);
                node = topology.head(arc);
            }
            Some(route)
        };
        Some([walk()?, walk()?])
    }
}
