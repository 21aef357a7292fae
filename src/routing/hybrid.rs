//! IGP+MPLS routing, from chapter 4 of Bagula's thesis, *Hybrid Routing in Next Generation IP
//! Networks*: small flows follow the IGP, and large ones join an LSP that has room or get their own.
//!
//! The thesis's IGP weighs a link by inverse capacity. This one takes the links' metrics, so that
//! optimised weights can be tried too.

use rustc_hash::FxHashMap;

use super::{HybridCost, Route, Tuning};
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

#[derive(Clone, Debug)]
pub(super) struct Hybrid {
    cut_off: f64,
    aggregates: bool,
    cost: HybridCost,
    /// The routes of the large flows between two routers, oldest first, and how many are on each.
    tunnels: FxHashMap<(NodeId, NodeId), Vec<(Route, usize)>>,
}

impl Hybrid {
    pub fn new(topology: &Topology, tuning: &Tuning) -> Self {
        let capacities = topology.arc_ids().filter_map(|arc| topology.capacity(arc));
        let narrowest = capacities.filter(|&capacity| capacity > Bandwidth::ZERO).min();
        let usual = narrowest.map_or(f64::INFINITY, |narrowest| narrowest.as_f64() / 20.0);
        let (cut_off, aggregates) = (tuning.cut_off.unwrap_or(usual), tuning.aggregates);
        Self { cut_off, aggregates, cost: tuning.hybrid_cost, tunnels: FxHashMap::default() }
    }

    pub fn is_small(&self, demand: &Demand) -> bool {
        demand.bandwidth.as_f64() < self.cut_off
    }

    /// How much of `demand` the cost of a link takes as reserved already.
    pub fn counted(&self, demand: &Demand) -> Bandwidth {
        if self.cost == HybridCost::Congestion { demand.bandwidth } else { Bandwidth::ZERO }
    }

    pub fn join(&self, demand: &Demand, is_open: impl Fn(ArcId) -> bool) -> Option<Route> {
        let mut routes = self.tunnels.get(&(demand.from, demand.to))?.iter();
        let suits = |route: &Route| {
            demand.allows_hops(route.len()) && route.iter().all(|&arc| is_open(arc))
        };
        routes.find(|(route, _)| suits(route)).map(|(route, _)| route.clone())
    }

    pub fn add(&mut self, demand: &Demand, route: &[ArcId]) {
        if self.is_small(demand) || !self.aggregates {
            return;
        }
        let tunnels = self.tunnels.entry((demand.from, demand.to)).or_default();
        match tunnels.iter_mut().find(|(known, _)| known == route) {
            Some((_, flows)) => *flows += 1,
            None => tunnels.push((route.to_vec(), 1)),
        }
    }

    pub fn remove(&mut self, demand: &Demand, route: &[ArcId]) {
        if !self.is_small(demand)
            && let Some(tunnels) = self.tunnels.get_mut(&(demand.from, demand.to))
        {
            tunnels.retain_mut(|(known, flows)| {
                *flows -= usize::from(known == route);
                *flows > 0
            });
        }
    }
}
