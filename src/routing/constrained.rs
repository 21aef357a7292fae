//! Constrained shortest path first (CSPF): the shortest route over the arcs with enough room.

use rustc_hash::FxHashMap;

use super::Route;
use super::tree::Tree;
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

/// Why a demand has no route.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Blockage {
    #[error("no path from {from} to {to}: they are not connected")]
    Disconnected { from: String, to: String },
    #[error("no path with {0} free")]
    NoRoom(Bandwidth),
    #[error("its pinned path has less than {wanted} free from {from} to {to}")]
    PinnedFull { wanted: Bandwidth, from: String, to: String },
}

/// Cached trees hold at most this many routers between them, eight bytes each.
const CACHED_ROUTERS: usize = 1 << 24;

/// The bandwidth taken on each arc.
#[derive(Clone, Debug)]
pub(crate) struct Reservations {
    reserved: Vec<Bandwidth>,
    /// Shortest paths that ignore capacity. Most demands fit on them and need no search.
    trees: FxHashMap<NodeId, Tree>,
}

impl Reservations {
    pub fn new(topology: &Topology) -> Self {
        let reserved = vec![Bandwidth::ZERO; 2 * topology.links().len()];
        Self { reserved, trees: FxHashMap::default() }
    }

    /// Finds a route for `demand` and reserves its bandwidth there.
    pub fn admit(&mut self, topology: &Topology, demand: &Demand) -> Result<Route, Blockage> {
        let route = match &demand.pinned {
            Some(path) => self.follow(topology, path, demand.bandwidth)?,
            None => self.search(topology, demand)?,
        };
        for arc in &route {
            self.reserved[arc.index()] += demand.bandwidth;
        }
        Ok(route)
    }

    fn fits(&self, topology: &Topology, arc: ArcId, wanted: Bandwidth) -> bool {
        let capacity = topology.link_of(arc).capacity;
        capacity.is_none_or(|capacity| capacity - self.reserved[arc.index()] >= wanted)
    }

    fn follow(
        &self,
        topology: &Topology,
        path: &[NodeId],
        wanted: Bandwidth,
    ) -> Result<Route, Blockage> {
        let hop = |ends: &[NodeId]| {
            topology
                .arcs_between(ends[0], ends[1])
                .filter(|&arc| self.fits(topology, arc, wanted))
                .min_by_key(|&arc| (topology.link_of(arc).metric, arc))
                .ok_or_else(|| {
                    let [from, to] = [0, 1].map(|end| topology.name_of(ends[end]).to_owned());
                    Blockage::PinnedFull { wanted, from, to }
                })
        };
        path.windows(2).map(hop).collect()
    }

    fn search(&mut self, topology: &Topology, demand: &Demand) -> Result<Route, Blockage> {
        let &Demand { from, to, bandwidth, .. } = demand;
        let metric = |arc| topology.link_of(arc).metric;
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
        if shortest.iter().all(|&arc| self.fits(topology, arc, bandwidth)) {
            return Ok(shortest);
        }
        let cost = |arc| self.fits(topology, arc, bandwidth).then(|| metric(arc));
        let tree = Tree::towards(topology, to, Some(from), cost);
        tree.route_from(topology, from).ok_or(Blockage::NoRoom(bandwidth))
    }
}
