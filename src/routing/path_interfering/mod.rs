//! The Path-Interfering Routing Algorithm (PIRA), from section 3.5.1 of Solano's thesis, *Label
//! Space Reduction in GMPLS and All-Optical Label Swapping Networks*.
//!
//! A link weighs 1, whatever its metric. Each segment of a route in place is a further, induced
//! link between its ends, unless they are neighbours. With `n` links and `p` routes along it, it
//! weighs `(n - 1) / (p + 1)`: a newcomer's share of the labels of a tunnel there.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::Route;
use crate::network::{ArcId, Demand, NodeId, Topology};

/// The thesis sets no limit, but a route's segments grow with the square of its length.
const LONGEST_SEGMENT: usize = 64;
/// The weight of a link. Whole numbers add up the same in any order, so equal weights do tie.
const LINK: u64 = 720_720 << 16;

/// Every segment of the routes in place, as a trie under its first arc.
#[derive(Clone, Debug, Default)]
pub(crate) struct Segments(FxHashMap<ArcId, Segment>);

#[derive(Clone, Debug, Default)]
struct Segment {
    routes: u64,
    /// The segments that are one arc longer.
    longer: Vec<(ArcId, Segment)>,
}

impl Segments {
    pub(super) fn add(&mut self, route: &[ArcId]) {
        for (first, rest) in tails(route) {
            self.0.entry(first).or_default().add(rest);
        }
    }

    pub(super) fn remove(&mut self, route: &[ArcId]) {
        for (first, rest) in tails(route) {
            self.0.entry(first).and_modify(|segment| segment.remove(rest));
        }
    }

    /// Dijkstra's algorithm over the links and induced links that are open all along.
    pub(super) fn cheapest(
        &self,
        topology: &Topology,
        demand: &Demand,
        is_open: impl Fn(ArcId) -> bool,
    ) -> Option<Route> {
        let is_open: Vec<bool> = topology.arc_ids().map(is_open).collect();
        let mut search = Search::new(topology, demand, &is_open);
        search.run(self).then(|| without_loops(topology, search.walk()))
    }
}

/// Each arc of `route`, with those that follow it in its longest segment.
fn tails(route: &[ArcId]) -> impl Iterator<Item = (ArcId, &[ArcId])> {
    (0..route.len())
        .map(|start| (route[start], &route[start + 1..route.len().min(start + LONGEST_SEGMENT)]))
}

impl Segment {
    fn add(&mut self, rest: &[ArcId]) {
        self.routes += 1;
        let Some((&next, rest)) = rest.split_first() else { return };
        let position = self.position(next).unwrap_or_else(|gap| {
            self.longer.insert(gap, (next, Self::default()));
            gap
        });
        self.longer[position].1.add(rest);
    }

    fn remove(&mut self, rest: &[ArcId]) {
        self.routes = self.routes.saturating_sub(1);
        let Some((&next, rest)) = rest.split_first() else { return };
        let Ok(position) = self.position(next) else { return };
        self.longer[position].1.remove(rest);
        if self.longer[position].1.routes == 0 {
            self.longer.remove(position);
        }
    }

    fn position(&self, next: ArcId) -> Result<usize, usize> {
        self.longer.binary_search_by_key(&next, |&(arc, _)| arc)
    }
}

/// Weight, and then hops.
type Distance = (u64, usize);

struct Search<'a> {
    topology: &'a Topology,
    demand: &'a Demand,
    is_open: &'a [bool],
    distances: Vec<Distance>,
    /// The arcs of the link, induced or not, by which each router is best reached.
    arrivals: Vec<Route>,
    frontier: BinaryHeap<Reverse<(Distance, NodeId)>>,
    /// The routers next to the one being left.
    is_neighbour: Vec<bool>,
}

impl<'a> Search<'a> {
    fn new(topology: &'a Topology, demand: &'a Demand, is_open: &'a [bool]) -> Self {
        let nodes = topology.nodes().len();
        let mut distances = vec![(u64::MAX, 0); nodes];
        distances[demand.from.index()] = (0, 0);
        let frontier = BinaryHeap::from([Reverse(((0, 0), demand.from))]);
        let (arrivals, is_neighbour) = (vec![Route::new(); nodes], vec![false; nodes]);
        Self { topology, demand, is_open, distances, arrivals, frontier, is_neighbour }
    }

    /// Whether the egress can be reached.
    fn run(&mut self, segments: &Segments) -> bool {
        while let Some(Reverse((distance, node))) = self.frontier.pop() {
            if node == self.demand.to {
                return true;
            }
            if distance == self.distances[node.index()] {
                self.leave(node, segments);
            }
        }
        false
    }

    fn leave(&mut self, node: NodeId, segments: &Segments) {
        let (topology, is_open) = (self.topology, self.is_open);
        let links = || topology.ports(node).iter().copied().filter(|&arc| topology.allows(arc));
        links().for_each(|arc| self.is_neighbour[topology.head(arc).index()] = true);
        let start = self.distances[node.index()];
        let mut arcs = Route::new();
        for arc in links().filter(|arc| is_open[arc.index()]) {
            arcs.clear();
            arcs.push(arc);
            self.offer((start.0 + LINK, start.1 + 1), &arcs);
            if let Some(segment) = segments.0.get(&arc) {
                self.extend(start, &mut arcs, segment);
            }
        }
        links().for_each(|arc| self.is_neighbour[topology.head(arc).index()] = false);
    }

    /// Offers every induced link that starts with `arcs`.
    fn extend(&mut self, start: Distance, arcs: &mut Route, segment: &Segment) {
        for (arc, longer) in &segment.longer {
            let weight = LINK * arcs.len() as u64 / (longer.routes + 1);
            let distance = (start.0 + weight, start.1 + arcs.len() + 1);
            // A segment only gains weight as it grows, so all beyond this one are no use either.
            if self.is_open[arc.index()] && distance < self.distances[self.demand.to.index()] {
                arcs.push(*arc);
                if !self.is_neighbour[self.topology.head(*arc).index()] {
                    self.offer(distance, arcs);
                }
                self.extend(start, arcs, longer);
                arcs.pop();
            }
        }
    }

    fn offer(&mut self, distance: Distance, arcs: &Route) {
        let end = self.topology.head(arcs[arcs.len() - 1]);
        if distance < self.distances[end.index()] {
            self.distances[end.index()] = distance;
            self.arrivals[end.index()].clone_from(arcs);
            self.frontier.push(Reverse((distance, end)));
        }
    }

    /// The arcs from the ingress to the egress. Induced links may cross each other.
    fn walk(&self) -> Route {
        let arrival = |node: NodeId| Some(&self.arrivals[node.index()]).filter(|by| !by.is_empty());
        let links: Vec<&Route> = std::iter::successors(arrival(self.demand.to), |link| {
            arrival(self.topology.tail(link[0]))
        })
        .collect();
        links.into_iter().rev().flatten().copied().collect()
    }
}

/// Leaves each router by the arc on which `walk` last leaves it.
fn without_loops(topology: &Topology, walk: Route) -> Route {
    let mut exits: FxHashMap<NodeId, ArcId> =
        walk.iter().map(|&arc| (topology.tail(arc), arc)).collect();
    exits.remove(&topology.head(walk[walk.len() - 1]));
    let exit = |node| exits.get(&node).copied();
    std::iter::successors(exit(topology.tail(walk[0])), |&arc| exit(topology.head(arc))).collect()
}

#[cfg(test)]
mod tests;
