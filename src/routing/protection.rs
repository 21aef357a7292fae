//! Pairs of routes that do not fail together.
//!
//! Two routes with no common link are found whenever they exist. Two with no common risk group are
//! NP-hard to find, so that search is bounded, and then settles for sharing the fewest risky links.

use std::collections::{BTreeSet, VecDeque};

use petgraph::algo::astar;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

use super::risk_groups::RiskGroups;
use super::tree::{Weight, shortest};
use super::{Placement, Route};
use crate::network::{ArcId, Demand, Topology};

/// How many primaries are tried in search of a backup that shares no risk.
const MOST_PRIMARIES: usize = 128;

pub(super) struct Guard<'a> {
    pub topology: &'a Topology,
    pub demand: &'a Demand,
    /// `None` for an arc that may not be used.
    pub cost: &'a dyn Fn(ArcId) -> Option<f64>,
    pub risks: &'a RiskGroups,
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
        let pair = match pair {
            Some(pair) if self.are_safe(&pair[0], &pair[1]) => Some(pair),
            Some(pair) => self.other_pair(true).or(Some(pair)),
            // With a hop limit, the pair that escapes a trap may be too long while another is not.
            None => self.demand.max_hops.and_then(|_| self.other_pair(false)),
        };
        match pair {
            Some([primary, backup]) => Placement { primary, backup: Some(backup) },
            None => Placement { primary, backup: None },
        }
    }

    pub fn least_risky_backup(&self, primary: &Route) -> Option<Route> {
        shortest(self.topology, self.demand, |arc| {
            let is_apart = primary.iter().all(|used| used.link() != arc.link());
            let mut weight = Weight::from((self.cost)(arc).filter(|_| is_apart)?);
            weight.risky = self.shares_risk(primary, arc).into();
            Some(weight)
        })
    }

    fn route_over(&self, is_kept: impl Fn(ArcId) -> bool) -> Option<Route> {
        let cost = |arc| (self.cost)(arc).filter(|_| is_kept(arc)).map(Weight::from);
        shortest(self.topology, self.demand, cost)
    }

    fn shares_risk(&self, route: &Route, arc: ArcId) -> bool {
        route.iter().any(|used| self.risks.bind(self.topology, used.link(), arc.link()))
    }

    fn are_safe(&self, primary: &Route, backup: &Route) -> bool {
        !backup.iter().any(|&arc| self.shares_risk(primary, arc))
    }

    /// Tries other primaries, each the shortest that leaves out some arcs of the earlier ones.
    fn other_pair(&self, must_be_safe: bool) -> Option<[Route; 2]> {
        let mut queue = VecDeque::from([BTreeSet::new()]);
        let mut queued = FxHashSet::default();
        for _ in 0..MOST_PRIMARIES {
            let left_out = queue.pop_front()?;
            let Some(primary) = self.route_over(|arc| !left_out.contains(&arc)) else {
                continue;
            };
            if let Some(backup) = self
                .least_risky_backup(&primary)
                .filter(|backup| !must_be_safe || self.are_safe(&primary, backup))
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
        let mut residual = DiGraph::<(), (Weight, ArcId)>::new();
        topology.node_ids().for_each(|_| _ = residual.add_node(()));
        for arc in topology.arc_ids().filter(|arc| !primary.contains(arc)) {
            let is_backwards = primary.contains(&arc.reversed());
            if let Some(cost) = if is_backwards { Some(0.0) } else { (self.cost)(arc) } {
                residual.add_edge(
                    topology.tail(arc).into(),
                    topology.head(arc).into(),
                    (cost.into(), arc),
                );
            }
        }
        let is_egress = |node| node == self.demand.to.into();
        let (_, nodes) = astar(
            &residual,
            self.demand.from.into(),
            is_egress,
            |edge| edge.weight().0,
            |_| Weight::default(),
        )?;

        let mut arcs: FxHashSet<ArcId> = primary.iter().copied().collect();
        for ends in nodes.windows(2) {
            let (_, arc) =
                residual.edges_connecting(ends[0], ends[1]).map(|edge| *edge.weight()).min()?;
            if !arcs.remove(&arc.reversed()) {
                arcs.insert(arc);
            }
        }
        let first = self.route_over(|arc| arcs.contains(&arc))?;
        let second = self.route_over(|arc| arcs.contains(&arc) && !first.contains(&arc))?;
        Some([first, second])
    }
}
