//! What the search moves: LSPs that keep together, and the way that they take.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::search::distances_from;
use crate::network::{ArcId, Bandwidth, Demand, Network, NodeId, VpnId};
use crate::plan::{Lsp, Plan};
use crate::routing::Route;

/// LSPs that start out on one route into one VPN, under the same limits. Parting them could only add labels.
pub(super) struct Bundle {
    /// Positions among the plan's LSPs.
    pub lsps: Vec<usize>,
    pub from: NodeId,
    pub to: NodeId,
    pub vpn: Option<VpnId>,
    pub bandwidth: Bandwidth,
    /// Only its cuts may change.
    pub is_fixed: bool,
    pub max_hops: Option<u32>,
    pub max_metric: f64,
}

/// A route, and how it is cut into segments.
#[derive(Clone)]
pub(super) struct Way {
    pub route: Route,
    /// For each arc, whether the router at its head looks up a base label, not a tunnel label.
    pub is_base: Vec<bool>,
    pub vpn: Option<VpnId>,
}

impl Way {
    /// The positions at which its segments end.
    pub fn ends(&self) -> Vec<u32> {
        (1..)
            .zip(&self.is_base)
            .filter_map(|(position, is_base)| is_base.then_some(position))
            .collect()
    }
}

/// The plan's LSPs in bundles, each on the way that the plan gives it.
pub(super) fn gather(plan: &Plan, network: &Network, max_stretch: f64) -> (Vec<Bundle>, Vec<Way>) {
    let mut groups: IndexMap<_, Vec<usize>, FxBuildHasher> = IndexMap::default();
    for (index, lsp) in plan.lsps.iter().enumerate() {
        let demand = network.demands.get(&lsp.name).filter(|demand| is_free(demand));
        let limits = (demand.is_none(), demand.and_then(|demand| demand.max_hops));
        groups.entry((&lsp.route, lsp.edge.vpn, limits)).or_default().push(index);
    }
    // In order of ingress, one search for distances serves a whole run of bundles.
    let topology = &plan.topology;
    groups.sort_by_cached_key(|(route, ..), _| topology.tail(route[0]));
    let mut distances = FxHashMap::default();

    let bundle = |((route, vpn, (is_fixed, max_hops)), lsps): ((&Route, _, _), Vec<usize>)| {
        let first = &plan.lsps[lsps[0]];
        let (from, to) = (first.ingress(topology), first.egress(topology));
        if !distances.contains_key(&from) {
            distances = FxHashMap::from_iter([(from, distances_from(topology, from))]);
        }
        let metric = |arc: &ArcId| topology.metric(*arc).as_f64();
        let max_metric =
            (max_stretch * distances[&from][to.index()]).max(route.iter().map(metric).sum());
        let mut bandwidth = Bandwidth::ZERO;
        lsps.iter().for_each(|&lsp| bandwidth += plan.lsps[lsp].bandwidth);
        (
            Bundle { lsps, from, to, vpn, bandwidth, is_fixed, max_hops, max_metric },
            way_of(plan, first),
        )
    };
    groups.into_iter().map(bundle).unzip()
}

/// A protected pair stays as it is, because it was chosen for the risks that it does not share.
/// So does a demand that bars some links, as the search has one map for all.
pub(super) fn is_free(demand: &Demand) -> bool {
    demand.pinned.is_none()
        && !demand.is_protected()
        && demand.constraints.is_none()
        && !demand.is_multicast()
}

fn way_of(plan: &Plan, lsp: &Lsp) -> Way {
    let mut is_base: Vec<bool> = plan.hops(lsp).iter().map(|hop| hop.stack.len() <= 1).collect();
    is_base[lsp.route.len() - 1] = true;
    Way { route: lsp.route.clone(), is_base, vpn: lsp.edge.vpn }
}
