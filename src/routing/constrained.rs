//! Constrained shortest path first (CSPF): the shortest route over the arcs with enough room,
//! unless the [`Policy`] prefers another.

use rustc_hash::FxHashMap;

use super::protection::Guard;
use super::tree::Tree;
use super::{Placement, Policy, Route, Usable};
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

/// Why a demand has no route.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Blockage {
    #[error("no path from {from} to {to}: they are not connected")]
    Disconnected { from: String, to: String },
    #[error("no path with {0} free")]
    NoRoom(Bandwidth),
    #[error("no path of at most {1} hops with {0} free")]
    TooFar(Bandwidth, u32),
    #[error("its pinned path has less than {wanted} free from {from} to {to}")]
    PinnedFull { wanted: Bandwidth, from: String, to: String },
    #[error("its pinned path is down from {from} to {to}")]
    PinnedDown { from: String, to: String },
}

/// Cached trees hold at most this many routers between them, eight bytes each.
const CACHED_ROUTERS: usize = 1 << 24;

/// The bandwidth taken on each arc.
#[derive(Clone, Debug)]
pub(crate) struct Reservations {
    reserved: Vec<Bandwidth>,
    /// Shortest paths that ignore capacity. Most demands fit on them and need no search.
    trees: FxHashMap<NodeId, Tree>,
    policy: Policy,
}

impl Reservations {
    pub fn new(topology: &Topology, policy: Policy) -> Self {
        let reserved = vec![Bandwidth::ZERO; 2 * topology.links().len()];
        Self { reserved, trees: FxHashMap::default(), policy }
    }

    /// Places `demand` with all links usable, and reserves its bandwidth there.
    pub fn admit(&mut self, topology: &Topology, demand: &Demand) -> Result<Placement, Blockage> {
        let placement = self.find(topology, demand, &|_| true)?;
        placement.routes().for_each(|route| self.reserve(route, demand.bandwidth));
        Ok(placement)
    }

    /// Where `demand` would go now. Nothing is reserved.
    pub fn find(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
    ) -> Result<Placement, Blockage> {
        let primary = match &demand.pinned {
            Some(path) => self.follow(topology, path, demand.bandwidth, usable)?,
            None => self.search(topology, demand, usable)?,
        };
        if !demand.protect {
            return Ok(Placement { primary, backup: None });
        }
        let is_open = |arc| self.is_open(topology, arc, demand.bandwidth, usable);
        Ok(Guard { topology, demand, is_open: &is_open }.protect(primary))
    }

    /// A backup for a primary that must stay where it is.
    pub fn find_backup(
        &self,
        topology: &Topology,
        demand: &Demand,
        primary: &Route,
        usable: Usable,
    ) -> Option<Route> {
        let is_open = |arc| self.is_open(topology, arc, demand.bandwidth, usable);
        Guard { topology, demand, is_open: &is_open }.least_risky_backup(primary)
    }

    pub fn reserve(&mut self, route: &[ArcId], bandwidth: Bandwidth) {
        route.iter().for_each(|arc| self.reserved[arc.index()] += bandwidth);
        self.policy.remember(route);
    }

    pub fn release(&mut self, route: &[ArcId], bandwidth: Bandwidth) {
        route.iter().for_each(|arc| self.reserved[arc.index()] -= bandwidth);
        self.policy.forget(route);
    }

    pub fn reserved(&self, arc: ArcId) -> Bandwidth {
        self.reserved[arc.index()]
    }

    /// Whether `wanted` more may be sent along `arc`.
    pub fn is_open(
        &self,
        topology: &Topology,
        arc: ArcId,
        wanted: Bandwidth,
        usable: Usable,
    ) -> bool {
        let capacity = topology.capacity(arc);
        capacity.is_none_or(|capacity| capacity - self.reserved(arc) >= wanted)
            && topology.allows(arc)
            && usable(arc.link())
    }

    fn follow(
        &self,
        topology: &Topology,
        path: &[NodeId],
        wanted: Bandwidth,
        usable: Usable,
    ) -> Result<Route, Blockage> {
        let hop = |ends: &[NodeId]| {
            let parallel = || topology.arcs_between(ends[0], ends[1]);
            parallel()
                .filter(|&arc| self.is_open(topology, arc, wanted, usable))
                .min_by_key(|&arc| (topology.metric(arc), arc))
                .ok_or_else(|| {
                    let [from, to] = [0, 1].map(|end| topology.name_of(ends[end]).to_owned());
                    if parallel().any(|arc| usable(arc.link())) {
                        Blockage::PinnedFull { wanted, from, to }
                    } else {
                        Blockage::PinnedDown { from, to }
                    }
                })
        };
        path.windows(2).map(hop).collect()
    }

    fn search(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
    ) -> Result<Route, Blockage> {
        let &Demand { from, to, bandwidth, .. } = demand;
        let metric = |arc| topology.metric(arc);
        if self.trees.len() * topology.nodes().len() > CACHED_ROUTERS {
            self.trees.clear();
        }
        let shortest = self
            .trees
            .entry(to)
            .or_insert_with(|| Tree::towards(topology, to, None, |arc| Some(metric(arc))))
            .route_from(topology, from)
            .ok_or_else(|| {
                let [from, to] = [from, to].map(|node| topology.name_of(node).to_owned());
                Blockage::Disconnected { from, to }
            })?;
        let is_open = |arc| self.is_open(topology, arc, bandwidth, usable);
        let is_short =
            |route: &Route| demand.max_hops.is_none_or(|limit| route.len() <= limit as usize);
        if let Some(preferred) = self.policy.prefer(topology, demand, is_open).filter(is_short) {
            return Ok(preferred);
        }
        if is_short(&shortest) && shortest.iter().all(|&arc| is_open(arc)) {
            return Ok(shortest);
        }
        super::tree::shortest(topology, demand, |arc| is_open(arc).then(|| metric(arc))).ok_or(
            demand
                .max_hops
                .map_or(Blockage::NoRoom(bandwidth), |hops| Blockage::TooFar(bandwidth, hops)),
        )
    }
}
