//! The route and cuts that add least to the labels in use, for one bundle.
//!
//! This is Dijkstra's algorithm backwards from the egress, since a label stands for what follows
//! it. A state is a router with the rest of the route and the rest of the segment. Steps that no
//! other way takes can share no label, so they all count as one, which keeps the states few.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::bundle::{Bundle, Way};
use super::ref_counts::{RefCounts, Steps, scramble};
use crate::network::{ArcId, Metric, NodeId, Topology};
use crate::shortest_paths::{Settled, search};

/// The least price of a label that nobody uses yet.
pub(super) const NEW_LABEL: u64 = 1024;
/// A search gives up after this many states.
const MOST_STATES: usize = 50_000;
/// Cached distances cover at most this many routers between them.
const CACHED_ROUTERS: usize = 1 << 23;
/// Sums of metrics differ by rounding, according to their order.
const ROUNDING: f64 = 1.0 + 1e-12;

/// What labels cost during one move.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    /// A label in use costs this over its users, so that ways gather and leave rare labels to die.
    pub share: u64,
    /// A new label costs up to this much more, by its router and kind. The bundles of one move
    /// then agree on where to break new ground, and differ from the move before.
    pub noise: u64,
    pub salt: u64,
}

impl Prices {
    fn of(self, users: usize, node: NodeId, is_base: bool) -> u64 {
        if users > 0 {
            return 1 + self.share / (users as u64 + 1);
        }
        let draw = scramble(self.salt ^ (u64::from(node.0) << 1 | u64::from(is_base)));
        NEW_LABEL + (((draw >> 32) * self.noise) >> 32)
    }
}

pub(super) struct Request<'a> {
    pub bundle: &'a Bundle,
    pub is_open: &'a dyn Fn(ArcId) -> bool,
    pub prices: Prices,
    /// With their penalties.
    pub most_new_labels: usize,
}

#[derive(Clone, Copy)]
struct State {
    node: NodeId,
    /// `None` if no other way takes the same steps.
    base: Option<Steps>,
    tunnel: Option<Steps>,
    metric: f64,
    hops: u32,
    new_labels: usize,
    /// The arc out of `node`, whether its head looks up a base label, and the state there.
    onward: Option<(ArcId, bool, usize)>,
}

/// The metric and hops of the last visit to each state.
type Visits = FxHashMap<(NodeId, Option<Steps>, Option<Steps>), (f64, u32)>;

pub(super) struct Searcher<'a> {
    topology: &'a Topology,
    stacks: bool,
    distances: FxHashMap<NodeId, Vec<f64>>,
    states: Vec<State>,
    frontier: BinaryHeap<Reverse<(u64, usize)>>,
    visits: Visits,
    /// The states of all searches so far, which is the measure of effort.
    pub work: u64,
}

impl<'a> Searcher<'a> {
    /// Unless it `stacks`, it makes no tunnels.
    pub fn new(topology: &'a Topology, stacks: bool) -> Self {
        let (distances, states, frontier, visits, work) = Default::default();
        Self { topology, stacks, distances, states, frontier, visits, work }
    }

    pub fn cheapest(&mut self, ref_counts: &RefCounts, request: &Request) -> Option<Way> {
        let &Bundle { from, to, vpn, .. } = request.bundle;
        self.measure_from(from);
        self.states.clear();
        self.frontier.clear();
        self.visits.clear();
        let (base, tunnel, onward) = (Some(ref_counts.delivery(to, vpn)), None, None);
        self.offer(
            0,
            State { node: to, base, tunnel, metric: 0.0, hops: 0, new_labels: 0, onward },
        );

        while let Some(Reverse((price, index))) = self.frontier.pop() {
            let state = self.states[index];
            if state.node == from {
                let (route, is_base) =
                    self.onward(index).map(|(arc, is_base, _)| (arc, is_base)).unzip();
                return Some(Way { route, is_base, vpn });
            }
            if self.states.len() > MOST_STATES {
                break;
            }
            if self.visit(&state, request.bundle) {
                self.expand(ref_counts, request, price, index);
            }
        }
        None
    }

    /// A state is worth a second, dearer visit only if that leaves more room under the limits.
    fn visit(&mut self, state: &State, bundle: &Bundle) -> bool {
        let key = (state.node, state.base, state.tunnel);
        let last = self.visits.entry(key).or_insert((f64::INFINITY, u32::MAX));
        let is_worth = state.metric < last.0 || bundle.max_hops.is_some() && state.hops < last.1;
        if is_worth {
            *last = (state.metric.min(last.0), state.hops.min(last.1));
        }
        is_worth
    }

    fn expand(&mut self, ref_counts: &RefCounts, request: &Request, price: u64, index: usize) {
        let (topology, bundle, state) = (self.topology, request.bundle, self.states[index]);
        if bundle.max_hops == Some(state.hops) {
            return;
        }
        let is_egress = state.onward.is_none();
        let kinds: &[bool] = if self.stacks && !is_egress { &[true, false] } else { &[true] };
        for arc in topology.arcs_into(state.node) {
            let (node, metric) = (topology.tail(arc), state.metric + topology.metric(arc).as_f64());
            if metric + self.distances[&bundle.from][node.index()] > bundle.max_metric * ROUNDING
                || self.onward(index).any(|(arc, ..)| topology.head(arc) == node)
                || !(request.is_open)(arc)
            {
                continue;
            }
            let longer = |steps: Option<Steps>| {
                steps.map(|steps| steps.after(arc)).filter(|&steps| ref_counts.is_trodden(steps))
            };
            let base = longer(state.base);
            for &is_base in kinds {
                let steps = if is_base { state.base } else { state.tunnel };
                let users = steps.map_or(Some(0), |steps| {
                    ref_counts
                        .label(arc, steps, is_egress && bundle.vpn.is_none())
                        .map(|label| ref_counts.users(label).len())
                });
                let cost = if users == Some(0) { ref_counts.cost_of_new(arc) } else { 0 };
                let new_labels = state.new_labels + cost;
                if new_labels > request.most_new_labels {
                    continue;
                }
                let tunnel =
                    longer(if is_base { Some(Steps::ending_at(state.node)) } else { steps });
                let multiplier =
                    users.map_or(0, |users| request.prices.of(users, state.node, is_base));
                let (hops, onward) = (state.hops + 1, Some((arc, is_base, index)));
                let next = State { node, base, tunnel, metric, hops, new_labels, onward };
                self.offer(price + multiplier * cost.max(1) as u64, next);
            }
        }
    }

    fn offer(&mut self, price: u64, state: State) {
        self.frontier.push(Reverse((price, self.states.len())));
        self.states.push(state);
        self.work += 1;
    }

    fn onward(&self, index: usize) -> impl Iterator<Item = (ArcId, bool, usize)> {
        std::iter::successors(self.states[index].onward, |&(.., next)| self.states[next].onward)
    }

    fn measure_from(&mut self, ingress: NodeId) {
        let nodes = self.topology.nodes().len();
        if self.distances.len() * nodes > CACHED_ROUTERS {
            self.distances.clear();
        }
        self.distances.entry(ingress).or_insert_with(|| {
            self.work += nodes as u64;
            distances_from(self.topology, ingress)
        });
    }
}

/// The least metric from `source` to each router, whatever the load.
pub(super) fn distances_from(topology: &Topology, source: NodeId) -> Vec<f64> {
    let mut distances = vec![f64::INFINITY; topology.nodes().len()];
    let extend = |near: Settled<Metric, _>, arc| Some((near.distance + topology.metric(arc), ()));
    for Settled { node, distance, .. } in search(topology.graph(), source, extend) {
        distances[node.index()] = distance.as_f64();
    }
    distances
}
