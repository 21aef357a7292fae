//! A plan laid over what the routers hold, and put into their label numbers.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::intent::Intent;
use super::wiring::Wiring;
use super::{Error, Key, Route, RouterState};
use crate::labels::{Entrance, Entry, Installed, Purpose, Tables};
use crate::network::{NodeId, Topology};
use crate::plan::Plan;

pub(crate) struct Survey {
    pub states: Vec<RouterState>,
    pub wiring: Wiring,
    pub plan: Plan,
    /// Our entries as the routers hold them.
    pub held: Tables,
    has_ipv6: bool,
}

impl Survey {
    pub fn new(plan: Plan, states: Vec<RouterState>, purpose: Purpose) -> Result<Self, Error> {
        let wiring = Wiring::new(&plan.topology, &states);
        let topology = &plan.topology;
        let carriers = plan.lsps.iter().map(|lsp| {
            let node = lsp.ingress(topology);
            let routes = &states[node.index()].routes;
            lsp.destinations().find_map(|prefix| {
                entrance(topology, &wiring, node, routes.get(&Key::steering(prefix))?)
            })
        });
        let installed =
            Installed { carriers: carriers.collect(), ..installed(topology, &wiring, &states) };
        let plan = plan.renumbered(&installed, purpose)?;
        let has_ipv6 =
            plan.lsps.iter().flat_map(|lsp| &lsp.prefixes).any(|prefix| prefix.addr().is_ipv6());
        Ok(Self { states, wiring, plan, held: installed.tables, has_ipv6 })
    }

    pub fn intent(&self) -> Intent<'_> {
        Intent { topology: &self.plan.topology, wiring: &self.wiring, has_ipv6: self.has_ipv6 }
    }
}

/// Where a route of `node` sends packets, if that is along one of its links.
pub(crate) fn entrance(
    topology: &Topology,
    wiring: &Wiring,
    node: NodeId,
    route: &Route,
) -> Option<Entrance> {
    let hop = route.next_hop()?;
    Some(Entrance { arc: wiring.arc_of(topology, node, hop)?, push: hop.labels.clone() })
}

/// The routers' routes in the planner's terms, with no carriers.
pub(crate) fn installed(topology: &Topology, wiring: &Wiring, states: &[RouterState]) -> Installed {
    let mut tables = Tables::new(topology);
    let (mut occupied, mut foreign) = (FxHashSet::default(), FxHashSet::default());
    let mut entrances = FxHashSet::default();
    for (node, state) in topology.node_ids().zip(states) {
        let slot = |key: &Key| Some((node, key.label()?));
        occupied.extend(state.routes.keys().chain(state.foreign.keys()).filter_map(slot));
        foreign.extend(state.foreign.keys().filter_map(slot));
        let mut table = Vec::new();
        for (&key, route) in &state.routes {
            match (key, entrance(topology, wiring, node, route)) {
                (Key::Label(label), Some(Entrance { arc, push })) => {
                    table.push((label, Entry { out: push, next: Some(arc), vpn: None }));
                }
                (Key::Label(label), None) if *route == Route::Local => {
                    table.push((label, Entry { out: Default::default(), next: None, vpn: None }));
                }
                (Key::Ip { .. }, Some(entrance)) if !entrance.push.is_empty() => {
                    entrances.insert(entrance);
                }
                _ => {}
            }
        }
        tables[node] = BTreeMap::from_iter(table);
    }
    Installed { tables, occupied, foreign, entrances, carriers: Vec::new() }
}
