//! The loads that a set of weights gives under equal-cost multipath (ECMP) forwarding.
//!
//! They are kept by destination, so that a change of weight redoes only those that it can affect.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use serde::Serialize;

use super::{Error, LARGEST};
use crate::network::{ArcId, Bandwidth, Demand, Network, NodeId, Topology};
use crate::routing::adjacency::Adjacency;
use crate::routing::tree::Tree;

const UNREACHABLE: u64 = u64::MAX;

/// Bandwidth, and the number of demands that it belongs to.
pub(super) type Amount = [f64; 2];

/// All that does not depend on the weights.
pub(super) struct Traffic<'a> {
    pub topology: &'a Topology,
    pub leaving: Adjacency,
    pub entering: Adjacency,
    /// By arc, one over its capacity, and zero if it is unlimited.
    pub scarcities: Vec<f64>,
    pub sinks: Vec<Sink<'a>>,
    /// By arc, what pinned demands put on it.
    pub pinned: Vec<Amount>,
    pub disconnected: usize,
    max_flows: Option<f64>,
}

pub(super) struct Sink<'a> {
    pub node: NodeId,
    /// By source.
    pub offered: Vec<Amount>,
    /// The demands to it that may not use every link.
    choosy: Vec<&'a Demand>,
}

/// How good a set of weights is.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Score {
    #[serde(rename = "peak_utilisation")]
    pub peak: f64,
    /// A little above the peak, by less as fewer links come near it. This is the `P` of (3.1).
    #[serde(skip)]
    pub pressure: f64,
    /// The sum of the squared excesses over capacity and `max_flows`, and of the barred shares.
    #[serde(skip)]
    pub excess: f64,
    pub overloaded_links: usize,
    /// With more than `max_flows`.
    pub crowded_links: usize,
    /// Demands that cross a link which their colours or availability bar.
    pub stray_demands: usize,
}

impl Score {
    pub fn violations(&self) -> usize {
        self.overloaded_links + self.crowded_links + self.stray_demands
    }

    /// Overload is left to the peak, which it is the measure of.
    pub fn beats(&self, other: &Self) -> bool {
        let rank = |score: &Self| score.crowded_links + score.stray_demands;
        rank(self).cmp(&rank(other)).then(self.peak.total_cmp(&(other.peak * (1.0 - 1e-9)))).is_lt()
    }
}

impl<'a> Traffic<'a> {
    pub fn new(network: &'a Network, max_flows: Option<f64>) -> Result<Self, Error> {
        let topology = &*network.topology;
        let scarcity = |arc| match topology.capacity(arc).filter(|_| topology.allows(arc)) {
            // A link of no capacity is as good as full with any load at all.
            Some(capacity) => 1.0 / capacity.as_f64().max(1e-9),
            None => 0.0,
        };
        let scarcities: Vec<f64> = topology.arc_ids().map(scarcity).collect();
        if scarcities.iter().all(|&scarcity| scarcity == 0.0) {
            return Err(Error::NoCapacity);
        }
        let is_shut = |arc| topology.capacity(arc) == Some(Bandwidth::ZERO);
        if topology.arc_ids().filter(|&arc| topology.allows(arc)).all(is_shut) {
            return Err(Error::NoRoom);
        }
        let mut pinned = vec![[0.0; 2]; scarcities.len()];
        let mut by_sink: BTreeMap<NodeId, Vec<&Demand>> = BTreeMap::new();
        for demand in network.demands.iter() {
            if demand.is_multicast() {
                return Err(Error::Multicast(demand.name.clone()));
            }
            let Some(path) = &demand.pinned else {
                by_sink.entry(demand.to).or_default().push(demand);
                continue;
            };
            let arcs =
                path.windows(2).filter_map(|ends| topology.arcs_between(ends[0], ends[1]).min());
            arcs.for_each(|arc| add(&mut pinned[arc.index()], [demand.bandwidth.as_f64(), 1.0]));
        }
        if by_sink.len() * scarcities.len().max(topology.nodes().len()) > LARGEST {
            return Err(Error::TooLarge);
        }
        let (mut sinks, mut disconnected, mut total) = (Vec::new(), 0, Bandwidth::ZERO);
        for (node, mut demands) in by_sink {
            let (tree, count) =
                (Tree::towards(topology, node, None, |_| Some(1u32)), demands.len());
            demands.retain(|demand| tree.route_from(topology, demand.from).is_some());
            disconnected += count - demands.len();
            let mut offered = vec![[0.0; 2]; topology.nodes().len()];
            for demand in &demands {
                add(&mut offered[demand.from.index()], [demand.bandwidth.as_f64(), 1.0]);
                total += demand.bandwidth;
            }
            demands.retain(|demand| demand.constraints.is_some());
            sinks.push(Sink { node, offered, choosy: demands });
        }
        if total == Bandwidth::ZERO {
            return Err(Error::NoTraffic);
        }
        let (leaving, entering) = (Adjacency::leaving(topology), Adjacency::entering(topology));
        Ok(Self { topology, leaving, entering, scarcities, sinks, pinned, disconnected, max_flows })
    }

    /// The usual default of OSPF, in a range that its metrics can hold.
    pub fn inverse_capacities(&self) -> Vec<u64> {
        const WIDEST: f64 = 60.0;
        let limited = self.scarcities.iter().copied().filter(|&scarcity| scarcity > 0.0);
        let least = limited.fold(f64::INFINITY, f64::min);
        let weight = |scarcity: &f64| ((WIDEST * scarcity / least).round() as u64).clamp(1, 65_535);
        self.scarcities.iter().map(weight).collect()
    }
}

/// The traffic to one destination.
#[derive(Clone, Default)]
struct Share {
    distances: Vec<u64>,
    /// By arc.
    carried: Vec<Amount>,
    /// Of the choosy demands: the shares of them on barred links, and how many have one.
    astray: (f64, usize),
}

/// What the last change replaced.
#[derive(Default)]
struct Replaced {
    weights: Vec<(ArcId, u64)>,
    shares: Vec<(usize, Share)>,
    totals: Vec<Amount>,
}

pub(super) struct Loads<'a> {
    traffic: &'a Traffic<'a>,
    weights: Vec<u64>,
    shares: Vec<Share>,
    totals: Vec<Amount>,
    replaced: Replaced,
    unused: Vec<Share>,
    frontier: BinaryHeap<Reverse<(u64, NodeId)>>,
    nearest_first: Vec<NodeId>,
    passing: Vec<Amount>,
}

impl<'a> Loads<'a> {
    /// Weights are by arc, and at least 1.
    pub fn new(traffic: &'a Traffic<'a>, weights: Vec<u64>) -> Self {
        let (shares, replaced, unused, frontier, nearest_first, passing) = Default::default();
        let totals = traffic.pinned.clone();
        let mut loads = Self {
            traffic,
            weights,
            shares,
            totals,
            replaced,
            unused,
            frontier,
            nearest_first,
            passing,
        };
        for sink in &traffic.sinks {
            let share = loads.route(sink);
            loads.totals.iter_mut().zip(&share.carried).for_each(|(total, &part)| add(total, part));
            loads.shares.push(share);
        }
        loads
    }

    pub fn weights(&self) -> &[u64] {
        &self.weights
    }

    pub fn utilisations(&self) -> impl Iterator<Item = f64> + Clone {
        let scarcities = self.traffic.scarcities.iter();
        self.totals.iter().zip(scarcities).map(|([bandwidth, _], scarcity)| bandwidth * scarcity)
    }

    /// From `node` to the destination at `sink`, if there is a way.
    pub fn distance(&self, sink: usize, node: NodeId) -> Option<u64> {
        Some(self.shares[sink].distances[node.index()]).filter(|&distance| distance != UNREACHABLE)
    }

    pub fn carries(&self, sink: usize, arc: ArcId) -> bool {
        self.shares[sink].carried[arc.index()][1] > 0.0
    }

    pub fn score(&self) -> Score {
        const SLACK: f64 = 1e-9;
        let peak = self.utilisations().fold(f64::MIN_POSITIVE, f64::max);
        let norm = self.utilisations().map(|share| (share / peak).powi(24)).sum::<f64>();
        let beyond = |shares: &mut dyn Iterator<Item = f64>| {
            let excesses = shares.map(|share| share - 1.0).filter(|&excess| excess > SLACK);
            excesses.fold((0.0, 0), |(sum, count), excess| (sum + excess * excess, count + 1))
        };
        let overload = beyond(&mut self.utilisations());
        let crowding = self.traffic.max_flows.map_or((0.0, 0), |most| {
            beyond(&mut self.totals.iter().map(|[_, flows]| flows / most))
        });
        let astray = self.shares.iter().map(|share| share.astray);
        let astray = astray.fold((0.0, 0), |sum, next| (sum.0 + next.0, sum.1 + next.1));
        Score {
            peak,
            pressure: peak * norm.powf(1.0 / 24.0),
            excess: overload.0 + crowding.0 + astray.0,
            overloaded_links: overload.1,
            crowded_links: crowding.1,
            stray_demands: astray.1,
        }
    }

    /// Sets some weights, each of another arc, until any [`Self::undo`]. Returns the number of
    /// destinations redone.
    pub fn change(&mut self, changes: &[(ArcId, u64)]) -> usize {
        let traffic = self.traffic;
        self.unused.extend(self.replaced.shares.drain(..).map(|(_, share)| share));
        self.replaced.totals.clone_from(&self.totals);
        let set = |&(arc, new): &(ArcId, u64)| {
            (arc, std::mem::replace(&mut self.weights[arc.index()], new))
        };
        self.replaced.weights.splice(.., changes.iter().map(set));
        for (position, sink) in traffic.sinks.iter().enumerate() {
            let is_felt = |&(arc, old): &(ArcId, u64)| {
                let ends = [traffic.topology.tail(arc), traffic.topology.head(arc)];
                let [near, far] = ends.map(|end| self.shares[position].distances[end.index()]);
                let new = self.weights[arc.index()];
                new != old && far != UNREACHABLE && far + old.min(new) <= near
            };
            if self.replaced.weights.iter().any(is_felt) {
                let new = self.route(sink);
                let old = &self.shares[position];
                for ((total, new), old) in
                    self.totals.iter_mut().zip(&new.carried).zip(&old.carried)
                {
                    add(total, [new[0] - old[0], new[1] - old[1]]);
                }
                self.replaced
                    .shares
                    .push((position, std::mem::replace(&mut self.shares[position], new)));
            }
        }
        self.replaced.shares.len()
    }

    pub fn undo(&mut self) {
        self.replaced
            .weights
            .drain(..)
            .for_each(|(arc, weight)| self.weights[arc.index()] = weight);
        for (position, share) in &mut self.replaced.shares {
            std::mem::swap(&mut self.shares[*position], share);
        }
        std::mem::swap(&mut self.totals, &mut self.replaced.totals);
    }

    fn route(&mut self, sink: &Sink) -> Share {
        let (topology, mut share) = (self.traffic.topology, self.unused.pop().unwrap_or_default());
        self.measure(sink.node, &mut share.distances);
        share.astray = (0.0, 0);
        for demand in &sink.choosy {
            self.passing.splice(.., sink.offered.iter().map(|_| [0.0; 2]));
            self.passing[demand.from.index()] = [1.0; 2];
            self.spread(&mut share);
            let barred = topology.arc_ids().filter(|arc| {
                share.carried[arc.index()][1] > 0.0 && !demand.admits(topology, arc.link())
            });
            let part: f64 = barred.map(|arc| share.carried[arc.index()][1]).sum();
            share.astray = (share.astray.0 + part, share.astray.1 + usize::from(part > 0.0));
        }
        self.passing.clone_from(&sink.offered);
        self.spread(&mut share);
        share
    }

    /// Dijkstra's algorithm, backwards from `root`.
    fn measure(&mut self, root: NodeId, distances: &mut Vec<u64>) {
        distances.clear();
        distances.resize(self.traffic.topology.nodes().len(), UNREACHABLE);
        distances[root.index()] = 0;
        self.nearest_first.clear();
        self.frontier.push(Reverse((0, root)));
        while let Some(Reverse((distance, node))) = self.frontier.pop() {
            if distance > distances[node.index()] {
                continue;
            }
            self.nearest_first.push(node);
            for &(arc, tail) in self.traffic.entering.of(node) {
                let offer = distance.saturating_add(self.weights[arc.index()]);
                if offer < distances[tail.index()] {
                    distances[tail.index()] = offer;
                    self.frontier.push(Reverse((offer, tail)));
                }
            }
        }
    }

    /// Sends what is `passing` at each router on to the destination last measured.
    fn spread(&mut self, Share { distances, carried, .. }: &mut Share) {
        carried.clear();
        carried.resize(self.weights.len(), [0.0; 2]);
        for &node in self.nearest_first[1..].iter().rev() {
            let next_hops = self.traffic.leaving.of(node).iter().filter(|(arc, head)| {
                distances[head.index()].saturating_add(self.weights[arc.index()])
                    == distances[node.index()]
            });
            let ways = next_hops.clone().count() as f64;
            let part = self.passing[node.index()].map(|amount| amount / ways);
            for (arc, head) in next_hops {
                carried[arc.index()] = part;
                add(&mut self.passing[head.index()], part);
            }
        }
    }
}

fn add(sum: &mut Amount, part: Amount) {
    *sum = [sum[0] + part[0], sum[1] + part[1]];
}
