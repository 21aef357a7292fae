//! Pairs of routes that do not fail together.
//!
//! Two routes with no common link are found whenever they exist. Two with no common risk group are
//! NP-hard to find, so that search is bounded, and then settles for sharing the fewest risky links.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::algo::astar;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

use super::risk_groups::RiskGroups;
use super::tree::{Weight, shortest};
use super::{Placement, Route};
use crate::network::{ArcId, Demand, Topology};

/// How many primaries and beginnings of primaries are tried in search of a safer pair.
const MOST_PRIMARIES: usize = 256;
/// A link in a named risk group counts for more than any number that are only likely to fail too.
const NAMED_RISK: u32 = 1 << 12;
/// And a router that a demand wants its backup kept off counts for more than those.
const SHARED_ROUTER: u32 = 1 << 24;

/// How far a backup can be relied on when its primary fails, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Diversity {
    NoBackup,
    LinkDisjoint,
    /// They share no router in transit. This is a grade only for a demand that asks for it, and is
    /// then part of each higher one.
    NodeDisjoint,
    /// They share no `srlg`.
    SrlgDisjoint,
    /// Nor any group that the routing has worked out from availabilities.
    RiskDisjoint,
}

impl Diversity {
    /// By the named risk groups alone.
    pub fn of(topology: &Topology, demand: &Demand, placement: &Placement) -> Self {
        let backup = placement.backup.as_deref();
        backup.map_or(Self::NoBackup, |backup| {
            Self::between(topology, demand, &placement.primary, backup)
        })
    }

    fn between(topology: &Topology, demand: &Demand, primary: &[ArcId], backup: &[ArcId]) -> Self {
        let shares_risk =
            |arc: &ArcId| backup.iter().any(|it| topology.share_risk(arc.link(), it.link()));
        match primary.iter().any(shares_risk) {
            _ if demand.shares_router(topology, primary, backup) => Self::LinkDisjoint,
            true if demand.is_node_disjoint() => Self::NodeDisjoint,
            true => Self::LinkDisjoint,
            false => Self::RiskDisjoint,
        }
    }
}

pub(super) struct Guard<'a> {
    pub topology: &'a Topology,
    pub demand: &'a Demand,
    /// `None` for an arc that the primary may not use.
    pub cost: &'a dyn Fn(ArcId) -> Option<f64>,
    /// The same for the backup, if that may go where the primary may not.
    pub backup_cost: Option<&'a dyn Fn(ArcId) -> Option<f64>>,
    pub risks: Option<&'a RiskGroups>,
}

impl Guard<'_> {
    /// Keeps `primary` unless moving it makes for a safer pair.
    pub fn protect(&self, primary: Route) -> (Placement, Diversity) {
        let (backup, mut diversity) = self.least_risky_backup(&primary);
        let mut placement = Placement { primary, backup };
        if self.demand.pinned.is_some() {
            return (placement, diversity);
        }
        // Without a hop limit, no pair escapes that search. A backup may have more links to try.
        let has_no_pair = |primary: &Route| {
            let anywhere = self.backup_cost.map(|cost| Guard { cost, ..*self });
            self.demand.max_hops.is_none()
                && anywhere.is_none_or(|it| it.escape_trap(primary, false).is_none())
        };
        if diversity == Diversity::NoBackup {
            match self.escape_trap(&placement.primary, false) {
                Some([primary, backup]) => {
                    diversity = self.diversity(&primary, &backup);
                    placement = Placement { primary, backup: Some(backup) };
                }
                None if has_no_pair(&placement.primary) => return (placement, diversity),
                None => {}
            }
        }
        if diversity == Diversity::LinkDisjoint
            && self.demand.is_node_disjoint()
            && let Some([primary, backup]) = self.escape_trap(&placement.primary, true)
        {
            diversity = self.diversity(&primary, &backup);
            placement = Placement { primary, backup: Some(backup) };
        }
        let goals = [
            Diversity::RiskDisjoint,
            Diversity::SrlgDisjoint,
            Diversity::NodeDisjoint,
            Diversity::LinkDisjoint,
        ];
        let mut goals = (goals.into_iter())
            .filter(|&goal| goal != Diversity::SrlgDisjoint || self.risks.is_some())
            .filter(|&goal| goal != Diversity::NodeDisjoint || self.demand.is_node_disjoint())
            .take_while(|&goal| goal > diversity);
        goals.find_map(|goal| self.cheapest_pair(goal)).unwrap_or((placement, diversity))
    }

    /// For a primary, or for the beginning of one.
    pub fn least_risky_backup(&self, primary: &[ArcId]) -> (Option<Route>, Diversity) {
        let cost = self.backup_cost.unwrap_or(self.cost);
        let backup = shortest(self.topology, self.demand, |arc| {
            let is_apart = primary.iter().all(|used| used.link() != arc.link());
            let mut weight = Weight::from(cost(arc).filter(|_| is_apart)?);
            weight.risky = match self.diversity(primary, &[arc]) {
                Diversity::RiskDisjoint => 0,
                Diversity::SrlgDisjoint => 1,
                Diversity::LinkDisjoint if self.demand.is_node_disjoint() => SHARED_ROUTER,
                _ => NAMED_RISK,
            };
            Some(weight)
        });
        let diversity = backup.as_ref().map(|backup| self.diversity(primary, backup));
        (backup, diversity.unwrap_or(Diversity::NoBackup))
    }

    fn route_over(&self, is_kept: impl Fn(ArcId) -> bool) -> Option<Route> {
        let cost = |arc| (self.cost)(arc).filter(|_| is_kept(arc)).map(Weight::from);
        shortest(self.topology, self.demand, cost)
    }

    fn diversity(&self, primary: &[ArcId], backup: &[ArcId]) -> Diversity {
        let pairs = || primary.iter().flat_map(|a| backup.iter().map(|b| (a.link(), b.link())));
        let is_bound = |risks: &RiskGroups| pairs().any(|(a, b)| risks.bind(self.topology, a, b));
        match Diversity::between(self.topology, self.demand, primary, backup) {
            Diversity::RiskDisjoint if self.risks.is_some_and(is_bound) => Diversity::SrlgDisjoint,
            diversity => diversity,
        }
    }

    /// Tries primaries in order of cost, as in Yen's method. A beginning that already leaves no
    /// backup as diverse as `goal` rules out every primary that starts with it.
    fn cheapest_pair(&self, goal: Diversity) -> Option<(Placement, Diversity)> {
        let candidate = |start: &[ArcId], left_out: Vec<ArcId>| {
            let follows_start = |arc: ArcId| {
                let tail = self.topology.tail(arc);
                start.iter().all(|&fixed| fixed == arc || self.topology.tail(fixed) != tail)
            };
            let route = self.route_over(|arc| follows_start(arc) && !left_out.contains(&arc))?;
            let cost: f64 = route.iter().filter_map(|&arc| (self.cost)(arc)).sum();
            Some(Reverse((cost.to_bits(), route, start.len(), left_out)))
        };
        let mut candidates = BinaryHeap::from([candidate(&[], Vec::new())?]);
        let mut tries = 0..MOST_PRIMARIES;
        while let Some(Reverse((_, primary, fixed, left_out))) = candidates.pop() {
            tries.next()?;
            let (backup, diversity) = self.least_risky_backup(&primary);
            if diversity >= goal {
                return Some((Placement { primary, backup }, diversity));
            }
            for fork in fixed..primary.len() {
                if fork > fixed {
                    tries.next();
                    if self.least_risky_backup(&primary[..fork]).1 < goal {
                        break;
                    }
                }
                let left_out = left_out.iter().copied().chain([primary[fork]]).collect();
                candidates.extend(candidate(&primary[..fork], left_out));
            }
        }
        None
    }

    /// For a primary that cuts the two ends apart. As in Suurballe's method, a second route may run
    /// backwards along it; the arcs where it does cancel, and the rest make two disjoint routes.
    ///
    /// If it `splits` each router of the primary into a way in and a way out, the two share none.
    fn escape_trap(&self, primary: &Route, splits: bool) -> Option<[Route; 2]> {
        let topology = self.topology;
        let mut residual = DiGraph::<(), (Weight, Option<ArcId>)>::new();
        let mut ways_out: Vec<_> = topology.node_ids().map(|_| residual.add_node(())).collect();
        for node in primary[1..].iter().map(|&arc| topology.tail(arc)).filter(|_| splits) {
            ways_out[node.index()] = residual.add_node(());
            residual.add_edge(ways_out[node.index()], node.into(), Default::default());
        }
        for arc in topology.arc_ids().filter(|arc| !primary.contains(arc)) {
            let (tail, head) = (topology.tail(arc), topology.head(arc));
            if primary.contains(&arc.reversed()) {
                residual.add_edge(
                    tail.into(),
                    ways_out[head.index()],
                    (Weight::default(), Some(arc)),
                );
            } else if let Some(cost) = (self.cost)(arc) {
                residual.add_edge(ways_out[tail.index()], head.into(), (cost.into(), Some(arc)));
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
            if let Some(arc) = arc.filter(|arc| !arcs.remove(&arc.reversed())) {
                arcs.insert(arc);
            }
        }
        let first = self.route_over(|arc| arcs.contains(&arc))?;
        let second = self.route_over(|arc| arcs.contains(&arc) && !first.contains(&arc))?;
        Some([first, second])
    }
}
