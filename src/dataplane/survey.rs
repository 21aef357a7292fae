//! A plan laid over what the routers hold, and put into their label numbers.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::intent::{Intent, has_ipv6_sites};
use super::wiring::Wiring;
use super::{Checker, DEEPEST_STACK, Error, Key, Route, RouterState, reached};
use crate::labels::{Ftn, IlmEntry, Installed, Purpose, Tables};
use crate::network::{NodeId, Topology, VpnId};
use crate::plan::{Plan, Probes};

pub(crate) struct Survey {
    pub states: Vec<RouterState>,
    pub wiring: Wiring,
    pub plan: Plan,
    /// Our entries as the routers hold them.
    pub held: Tables,
    /// How many LSPs have another probe address than the planner gave them.
    pub moved_probes: usize,
    has_ipv6: bool,
}

impl Survey {
    pub fn new(mut plan: Plan, states: Vec<RouterState>, purpose: Purpose) -> Result<Self, Error> {
        if plan.summary.max_depth > DEEPEST_STACK {
            return Err(Error::TooDeep(plan.summary.max_depth));
        }
        let moved_probes = move_probes(&mut plan, &states);
        let wiring = Wiring::new(&plan.topology, &states);
        let topology = &plan.topology;
        let mut prefixes = plan.lsps.iter().flat_map(|lsp| &lsp.prefixes);
        let has_ipv6 = has_ipv6_sites(topology) || prefixes.any(|prefix| prefix.addr().is_ipv6());
        let intent = Intent { topology, wiring: &wiring, has_ipv6, php: plan.options.php };
        let carriers = plan.lsps.iter().map(|lsp| {
            let node = lsp.ingress(topology);
            let state = &states[node.index()];
            intent
                .steering_keys(lsp)
                .find_map(|key| ftn(topology, &wiring, node, &state.flat_route(key)?))
        });
        let installed =
            Installed { carriers: carriers.collect(), ..installed(topology, &wiring, &states) };
        let plan = plan.renumbered(&installed, purpose)?;
        Ok(Self { states, wiring, plan, held: installed.tables, moved_probes, has_ipv6 })
    }

    pub fn intent(&self) -> Intent<'_> {
        Intent {
            topology: &self.plan.topology,
            wiring: &self.wiring,
            has_ipv6: self.has_ipv6,
            php: self.plan.options.php,
        }
    }

    pub fn checker(&self) -> Checker<'_> {
        Checker { intent: self.intent(), states: &self.states }
    }
}

/// Takes probe addresses out of what the routers reach, unless they are installed already.
fn move_probes(Plan { topology, lsps, .. }: &mut Plan, states: &[RouterState]) -> usize {
    let reached = reached(states, &topology.pools.for_probes());
    if reached.is_empty() {
        return 0;
    }
    let mut probes = Probes::new(topology.pools, lsps.iter().flat_map(|lsp| &lsp.prefixes));
    probes.avoid(reached);
    lsps.iter().for_each(|lsp| probes.reserve(lsp.probe));
    let mut moved = 0;
    for lsp in lsps {
        let state = &states[lsp.ingress(topology).index()];
        let is_installed = |address| state.routes.contains_key(&Key::probing(address));
        // A foreign route to that very address is a fault to report, and not to step around.
        let is_taken_over = state.foreign.contains_key(&Key::probing(lsp.probe));
        if probes.avoids(lsp.probe) && !is_installed(lsp.probe) && !is_taken_over {
            let former = probes.reclaim(&lsp.name, is_installed);
            lsp.probe = former.unwrap_or_else(|| probes.take(&lsp.name));
            moved += 1;
        }
    }
    moved
}

/// Where a route of `node` sends packets, if that is along one of its links.
pub(crate) fn ftn(
    topology: &Topology,
    wiring: &Wiring,
    node: NodeId,
    route: &Route,
) -> Option<Ftn> {
    let hop = route.next_hop()?;
    Some(Ftn { arc: wiring.arc_of(topology, node, hop)?, push: hop.labels.clone() })
}

/// The VPN that a label route of `node` delivers into, if it delivers. A pop to `lo` means the same
/// as one into the main table, so it keeps its number and is replaced where it stands.
fn delivered_into(wiring: &Wiring, node: NodeId, route: &Route) -> Option<Option<VpnId>> {
    let mut deliveries = wiring.edge(node).deliveries.iter();
    let found = deliveries.find(|(_, delivery)| *route == Route::Deliver(delivery.pop.index));
    found.map(|(&vpn, _)| vpn).or((*route == Route::Local).then_some(None))
}

/// The routers' routes in the planner's terms, with no carriers.
pub(crate) fn installed(topology: &Topology, wiring: &Wiring, states: &[RouterState]) -> Installed {
    let mut tables = Tables::new(topology);
    let (mut occupied, mut foreign) = (FxHashSet::default(), FxHashSet::default());
    let mut ftns = FxHashSet::default();
    for (node, state) in topology.node_ids().zip(states) {
        let local_label = |key: &Key| Some((node, key.label()?));
        occupied.extend(state.routes.keys().chain(state.foreign.keys()).filter_map(local_label));
        foreign.extend(state.foreign.keys().filter_map(local_label));
        let mut table = Vec::new();
        for (&key, route) in &state.routes {
            match (key, ftn(topology, wiring, node, route)) {
                (Key::Label(label), Some(Ftn { arc, push })) => {
                    table.push((label, IlmEntry { out: push, next: Some(arc), vpn: None }));
                }
                (Key::Label(label), None) => {
                    let entry = |vpn| IlmEntry { out: Default::default(), next: None, vpn };
                    table
                        .extend(delivered_into(wiring, node, route).map(|vpn| (label, entry(vpn))));
                }
                (_, Some(ftn)) if !ftn.push.is_empty() => {
                    ftns.insert(ftn);
                }
                _ => {}
            }
        }
        tables[node] = BTreeMap::from_iter(table);
    }
    Installed { tables, occupied, foreign, ftns, carriers: Vec::new() }
}
