//! Dijkstra's algorithm from both ends at once, for costs that change with every route placed.
//!
//! Nothing can be cached between such searches, so this one allocates nothing and clears only what
//! it touched.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Route;
use super::adjacency::Adjacency;
use super::tree::{self, Weight};
use crate::network::{ArcId, Demand, NodeId, Topology};

#[derive(Clone, Debug)]
pub(super) struct Cheapest([Half; 2]);

#[derive(Clone, Debug)]
struct Half {
    adjacency: Adjacency,
    distances: Vec<f64>,
    /// The arc by which each router was reached, and the router before.
    arrivals: Vec<(ArcId, NodeId)>,
    reached: Vec<NodeId>,
    /// The bits of a distance, which sort as it does.
    frontier: BinaryHeap<Reverse<(u64, NodeId)>>,
}

impl Cheapest {
    pub fn new(topology: &Topology) -> Self {
        let nodes = topology.nodes().len();
        Self([Adjacency::leaving(topology), Adjacency::entering(topology)].map(|adjacency| Half {
            adjacency,
            distances: vec![f64::INFINITY; nodes],
            arrivals: vec![(ArcId(0), NodeId(0)); nodes],
            reached: Vec::new(),
            frontier: BinaryHeap::new(),
        }))
    }

    /// The cheapest route for `demand` within its hop limit. Costs must be above zero.
    pub fn route(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        cost: impl Fn(ArcId) -> f64,
        is_open: impl Fn(ArcId) -> bool,
    ) -> Option<Route> {
        let [forward, backward] = &mut self.0;
        forward.start(demand.from);
        backward.start(demand.to);
        let (mut least, mut meeting) = (f64::INFINITY, None);
        while forward.nearest() + backward.nearest() < least {
            let (near, far) = match forward.frontier.len() <= backward.frontier.len() {
                true => (&mut *forward, &*backward),
                false => (&mut *backward, &*forward),
            };
            let Reverse((bits, node)) = near.frontier.pop()?;
            let distance = f64::from_bits(bits);
            if distance > near.distances[node.index()] {
                continue;
            }
            // No route through a router this far off can be better than the best so far.
            let horizon = least - far.nearest();
            for &(arc, next) in near.adjacency.of(node) {
                let offer = distance + cost(arc);
                if offer >= near.distances[next.index()] {
                    continue;
                }
                let whole = offer + far.distances[next.index()];
                if (whole < least || offer < horizon) && is_open(arc) {
                    near.distances[next.index()] = offer;
                    near.arrivals[next.index()] = (arc, node);
                    near.reached.push(next);
                    near.frontier.push(Reverse((offer.to_bits(), next)));
                    if whole < least {
                        (least, meeting) = (whole, Some(next));
                    }
                }
            }
        }
        let mut route: Route = forward.way_back(meeting?, demand.from).collect();
        route.reverse();
        route.extend(backward.way_back(meeting?, demand.to));
        // Rounding can hide a loop of cheap links beside a full one, and the plain search has none.
        if demand.allows_hops(route.len()) && tree::is_simple(topology, &route) {
            return Some(route);
        }
        tree::shortest(topology, demand, |arc| is_open(arc).then(|| Weight::from(cost(arc))))
    }
}

impl Half {
    fn start(&mut self, root: NodeId) {
        self.reached.drain(..).for_each(|node| self.distances[node.index()] = f64::INFINITY);
        self.frontier.clear();
        self.distances[root.index()] = 0.0;
        self.reached.push(root);
        self.frontier.push(Reverse((0, root)));
    }

    fn nearest(&self) -> f64 {
        self.frontier.peek().map_or(f64::INFINITY, |&Reverse((bits, _))| f64::from_bits(bits))
    }

    fn way_back(&self, start: NodeId, root: NodeId) -> impl Iterator<Item = ArcId> {
        let arrival = move |node: NodeId| (node != root).then(|| self.arrivals[node.index()]);
        std::iter::successors(arrival(start), move |&(_, node)| arrival(node)).map(|(arc, _)| arc)
    }
}
