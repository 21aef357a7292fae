//! Pairs of routes that do not fail together.
//!
//! Two routes with no common link are found whenever they exist. Two with no common risk group are
//! NP-hard to find, so that search is bounded, and then settles for sharing the fewest risky links.

use std::collections::{BTreeSet, VecDeque};

use petgraph::algo::astar;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

use super::tree::shortest;
use super::{Placement, Route};
use crate::network::{ArcId, Demand, Metric, Topology};

/// How many primaries are tried in search of a backup that shares no risk.
const MOST_PRIMARIES: usize = 128;

pub(super) struct Guard<'a> {
    pub topology: &'a Topology,
    pub demand: &'a Demand,
    pub is_open: &'a dyn Fn(ArcId) -> bool,
}

impl Guard<'_> {
    /// Keeps `primary` unless moving it makes for a safer pair.
    pub fn protect(&self, primary: Route) -> Placement {
        let backup = self.least_risky_backup(&primary);
        if self.demand.pinned.is_some()
            || backup.as_ref().is_some_and(|backup| self.are_safe(&primary, backup))
        {
            return Placement { primary, backup };
        }
        let pair = match backup {
            Some(backup) => Some([primary.clone(), backup]),
            None => self.escape_trap(&primary),
        };
        match pair.map(|pair| self.safe_pair(&pair).unwrap_or(pair)) {
            Some([primary, backup]) => Placement { primary, backup: Some(backup) },
            None => Placement { primary, backup: None },
        }
    }

    pub fn least_risky_backup(&self, primary: &Route) -> Option<Route> {
        self.route(|arc, metric| {
            let is_apart = primary.iter().all(|used| used.link() != arc.link());
            is_apart.then(|| {
                if self.shares_risk(primary, arc) { metric + Metric::HIGHEST } else { metric }
            })
        })
    }

    fn route(&self, cost: impl Fn(ArcId, Metric) -> Option<Metric>) -> Option<Route> {
        let cost = |arc| cost(arc, self.topology.metric(arc)).filter(|_| (self.is_open)(arc));
        shortest(self.topology, self.demand, cost)
    }

    fn shares_risk(&self, route: &Route, arc: ArcId) -> bool {
        let risks = |arc| self.topology.link_of(arc).risks.iter();
        risks(arc).any(|risk| route.iter().flat_map(|&used| risks(used)).any(|other| other == risk))
    }

    fn are_safe(&self, primary: &Route, backup: &Route) -> bool {
        !backup.iter().any(|&arc| self.shares_risk(primary, arc))
    }

    /// Tries other primaries, each the shortest that leaves out some arcs of the earlier ones.
    fn safe_pair(&self, pair: &[Route; 2]) -> Option<[Route; 2]> {
        if self.are_safe(&pair[0], &pair[1]) {
            return None;
        }
        let mut queue = VecDeque::from([BTreeSet::new()]);
        let mut queued = FxHashSet::default();
        for _ in 0..MOST_PRIMARIES {
            let left_out = queue.pop_front()?;
            let Some(primary) =
                self.route(|arc, metric| (!left_out.contains(&arc)).then_some(metric))
            else {
                continue;
            };
            if let Some(backup) =
                self.least_risky_backup(&primary).filter(|backup| self.are_safe(&primary, backup))
            {
                return Some([primary, backup]);
            }
            let wider = primary
                .iter()
                .map(|&arc| left_out.iter().copied().chain([arc]).collect::<BTreeSet<_>>());
            queue.extend(wider.filter(|arcs| queued.insert(arcs.clone())));
        }
        None
    }

    /// For a primary that cuts the two ends apart. As in Suurballe's method, a second route may run
    /// backwards along it; the arcs where it does cancel, and the rest make two disjoint routes.
    fn escape_trap(&self, primary: &Route) -> Option<[Route; 2]> {
        let topology = self.topology;
        let mut residual = DiGraph::<(), (Metric, ArcId)>::new();
        topology.node_ids().for_each(|_| _ = residual.add_node(()));
        for arc in topology.arc_ids().filter(|arc| !primary.contains(arc)) {
            let is_backwards = primary.contains(&arc.reversed());
            if is_backwards || (self.is_open)(arc) {
                let cost = if is_backwards { Metric::default() } else { topology.metric(arc) };
                residual.add_edge(
                    topology.tail(arc).into(),
                    topology.head(arc).into(),
                    (cost, arc),
                );
            }
        }
        let is_egress = |node| node == self.demand.to.into();
        let (_, nodes) = astar(
            &residual,
            self.demand.from.into(),
            is_egress,
            |edge| edge.weight().0,
            |_| Metric::default(),
        )?;

        let mut arcs: FxHashSet<ArcId> = primary.iter().copied().collect();
        for ends in nodes.windows(2) {
            let (_, arc) =
                residual.edges_connecting(ends[0], ends[1]).map(|edge| *edge.weight()).min()?;
            if !arcs.remove(&arc.reversed()) {
                arcs.insert(arc);
            }
        }
        let first = self.route(|arc, metric| arcs.contains(&arc).then_some(metric))?;
        let second = self.route(|arc, metric| {
            (arcs.contains(&arc) && !first.contains(&arc)).then_some(metric)
        })?;
        Some([first, second])
    }
}
