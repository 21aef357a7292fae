//! The Minimum Interference Routing Algorithm (MIRA) of Kodialam and Lakshman, which section 2.4 of
//! Bagula's thesis compares with LIOA.
//!
//! An arc is critical for a pair of routers if taking any of its room lowers their maximum flow. It
//! costs the number of other pairs for which it is critical.

use std::collections::VecDeque;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::adjacency::Adjacency;
use super::interference::tie_breaks;
use super::usage::Usage;
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

/// Those that ask for the most bandwidth are the ones looked after.
const MOST_PAIRS: usize = 2_000;
/// Before each search, maximum flows are found anew for this many pairs times arcs. Where that is
/// not all of them, the pairs take turns.
const WORK: usize = 20_000;
/// What any arc costs besides, so that of two harmless routes the shorter wins.
const HOP: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(super) struct CriticalLinks {
    /// The critical arcs of each pair.
    pairs: IndexMap<(NodeId, NodeId), Vec<ArcId>, FxBuildHasher>,
    /// The pair whose turn is next, and how many are yet to see the last change.
    turn: usize,
    outdated: usize,
    counts: Vec<u32>,
    tie_breaks: Vec<f64>,
    flow: Flow,
}

impl CriticalLinks {
    pub fn new<'a>(
        topology: &Topology,
        usage: &Usage,
        demands: impl Iterator<Item = &'a Demand>,
    ) -> Self {
        let mut wanted: IndexMap<_, Bandwidth, FxBuildHasher> = IndexMap::default();
        for demand in demands {
            *wanted.entry((demand.from, demand.to)).or_default() += demand.bandwidth;
        }
        wanted.sort_by(|_, one, _, other| other.cmp(one));
        let mut new = Self {
            pairs: IndexMap::default(),
            turn: 0,
            outdated: 0,
            counts: vec![0; usage.loads.len()],
            tie_breaks: tie_breaks(topology).collect(),
            flow: Flow::new(topology),
        };
        wanted.into_keys().for_each(|ends| new.meet(usage, ends));
        new
    }

    pub fn outdate(&mut self) {
        self.outdated = self.pairs.len();
    }

    /// Brings the costs up to date, for a search on behalf of `demand`.
    pub fn prepare(&mut self, usage: &Usage, demand: &Demand) {
        let due = self.outdated.min(WORK.div_ceil(self.counts.len().max(1)));
        for _ in 0..due {
            self.review(usage, self.turn);
            self.turn = (self.turn + 1) % self.pairs.len();
        }
        self.outdated -= due;
        self.meet(usage, (demand.from, demand.to));
    }

    pub fn costs(&self, demand: &Demand) -> impl Fn(ArcId) -> f64 {
        let own = self.pairs.get(&(demand.from, demand.to)).map_or(&[][..], Vec::as_slice);
        move |arc| {
            let others = self.counts[arc.index()] - u32::from(own.binary_search(&arc).is_ok());
            f64::from(others) + HOP * self.tie_breaks[arc.index()]
        }
    }

    fn meet(&mut self, usage: &Usage, ends: (NodeId, NodeId)) {
        if self.pairs.len() < MOST_PAIRS && !self.pairs.contains_key(&ends) {
            self.pairs.insert(ends, Vec::new());
            self.review(usage, self.pairs.len() - 1);
        }
    }

    fn review(&mut self, usage: &Usage, pair: usize) {
        let Some((&(from, to), critical)) = self.pairs.get_index_mut(pair) else { return };
        critical.drain(..).for_each(|arc| self.counts[arc.index()] -= 1);
        self.flow.find_critical(usage, from, to, critical);
        critical.iter().for_each(|arc| self.counts[arc.index()] += 1);
    }
}

/// The method of Edmonds and Karp, with its memory kept from one pair to the next.
#[derive(Clone, Debug)]
pub(super) struct Flow {
    ports: Adjacency,
    /// The ends of each arc that LSPs may use.
    ends: Vec<Option<(NodeId, NodeId)>>,
    /// What each arc could still take, counting flow the other way that could be cancelled.
    spare: Vec<Bandwidth>,
    /// The search that last reached each router, and by which arc from which router.
    visits: Vec<(u64, ArcId, NodeId)>,
    searches: u64,
    queue: VecDeque<NodeId>,
}

impl Flow {
    pub fn new(topology: &Topology) -> Self {
        let ends = |arc| topology.allows(arc).then(|| (topology.tail(arc), topology.head(arc)));
        Self {
            ports: Adjacency::ports(topology),
            ends: topology.arc_ids().map(ends).collect(),
            spare: Vec::new(),
            visits: vec![(0, ArcId(0), NodeId(0)); topology.nodes().len()],
            searches: 0,
            queue: VecDeque::new(),
        }
    }

    /// Adds to `critical`, in order, the arcs that a maximum flow fills and cannot get round.
    pub fn find_critical(
        &mut self,
        usage: &Usage,
        from: NodeId,
        to: NodeId,
        critical: &mut Vec<ArcId>,
    ) {
        let loads = usage.loads.iter().zip(&self.ends);
        self.spare.clear();
        self.spare.extend(loads.map(|(load, ends)| ends.map_or(Bandwidth::ZERO, |_| load.free())));
        let mut path = Vec::new();
        while self.reaches(from, to) {
            let arrival = |node: NodeId| (node != from).then(|| self.visits[node.index()]);
            let visits = std::iter::successors(arrival(to), |&(.., node)| arrival(node));
            path.splice(.., visits.map(|(_, arc, _)| arc));
            if path.iter().all(|&arc| usage.of(arc).capacity == Bandwidth::UNLIMITED) {
                return;
            }
            let amount = path.iter().map(|arc| self.spare[arc.index()]).min().unwrap_or_default();
            for arc in &path {
                self.spare[arc.index()] -= amount;
                self.spare[arc.reversed().index()] += amount;
            }
        }
        for arc in (0..self.spare.len() as u32).map(ArcId) {
            let load = usage.of(arc);
            if self.spare[arc.index()] == Bandwidth::ZERO
                && load.free() > Bandwidth::ZERO
                && load.capacity < Bandwidth::UNLIMITED
                && self.ends[arc.index()].is_some_and(|(tail, head)| !self.reaches(tail, head))
            {
                critical.push(arc);
            }
        }
    }

    fn reaches(&mut self, from: NodeId, to: NodeId) -> bool {
        self.searches += 1;
        self.visits[from.index()].0 = self.searches;
        self.queue.clear();
        self.queue.push_back(from);
        while let Some(node) = self.queue.pop_front() {
            for &(arc, next) in self.ports.of(node) {
                let visit = &mut self.visits[next.index()];
                if visit.0 != self.searches && self.spare[arc.index()] > Bandwidth::ZERO {
                    *visit = (self.searches, arc, node);
                    if next == to {
                        return true;
                    }
                    self.queue.push_back(next);
                }
            }
        }
        false
    }
}
