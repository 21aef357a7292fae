//! The difference between routers and a plan, in an order that loses no packet.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;

use super::change::Change;
use super::groundwork::LabelUse;
use super::intent::{Reply, Wanted};
use super::{Error, Key, Route, RouterState, Survey};
use crate::labels::Interpreter;
use crate::network::NodeId;

/// An MPLS TTL starts at no more than 255.
pub(crate) const MOST_HOPS: usize = 254;

/// Each stage is finished on all routers before the next one starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// The default routes of VRFs, which must be there before any customer is.
    Enclose,
    /// Devices, rules, sysctls and addresses.
    Prepare,
    /// Routes this many steps from their end, so that each finds what it leads to in place.
    Build(usize),
    /// Ingresses move to their new labels.
    Switch,
    /// What nothing enters any more, farthest upstream first, once it has drained.
    Retire(Reverse<usize>),
    /// The devices and rules of VPNs that have gone.
    Tidy,
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Enclose | Self::Prepare => "prepare",
            Self::Build(_) => "build",
            Self::Switch => "switch",
            Self::Retire(_) | Self::Tidy => "retire",
        }
    }
}

/// For each stage, the changes of each router.
pub(crate) type Update = BTreeMap<Stage, BTreeMap<NodeId, Vec<Change>>>;

/// Every route that each router should hold, and the stage at which to write it.
pub(super) struct Goal<'a> {
    survey: &'a Survey,
    routes: Vec<BTreeMap<Key, (Route, Stage)>>,
}

impl<'a> Goal<'a> {
    pub fn new(survey: &'a Survey) -> Result<Self, Error> {
        survey.check_feasible()?;
        let (plan, intent) = (&survey.plan, survey.intent());
        let mut routes = vec![Vec::new(); survey.states.len()];
        let mut want =
            |Wanted { node, key, route }, stage| routes[node.index()].push((key, (route, stage)));

        let mut interpreter = Interpreter::new(&plan.topology, &plan.tables);
        for (node, label, entry) in plan.tables.iter() {
            let stage = Stage::Build(interpreter.distance(node, label).unwrap_or(MOST_HOPS));
            if let Some(route) = intent.entry(node, entry) {
                want(Wanted { node, key: Key::Label(label), route }, stage);
            }
        }
        for lsp in &plan.lsps {
            intent.landing(lsp).for_each(|wanted| want(wanted, Stage::Build(0)));
            intent
                .steering(lsp, plan.hops(lsp).iter().map(|hop| hop.stack.len()))
                .for_each(|wanted| want(wanted, Stage::Switch));
        }
        for (_, node, edge, prefixes) in plan.claims() {
            // In order of keys, each follows its ingress route, and so takes no packet from it.
            intent.guards(node, edge, prefixes).for_each(|wanted| want(wanted, Stage::Switch));
        }
        for (node, state) in plan.topology.node_ids().zip(&survey.states) {
            for wanted in intent.site_routes(node, state) {
                let stage =
                    if wanted.key.is_vrf_default() { Stage::Enclose } else { Stage::Build(0) };
                want(wanted, stage);
            }
        }
        for Reply { wanted, distance, .. } in
            plan.topology.node_ids().flat_map(|root| intent.replies(root, |_| false))
        {
            want(wanted, Stage::Build(distance));
        }
        Ok(Self { survey, routes: routes.into_par_iter().map(BTreeMap::from_iter).collect() })
    }

    /// What separates `states` from the goal. A foreign route in the way is left to do the job.
    pub fn update_from(&self, states: &[RouterState]) -> Update {
        let plan = &self.survey.plan;
        let mut old = Interpreter::new(&plan.topology, &self.survey.held);
        let mut update = Update::new();
        for ((node, state), goal) in plan.topology.node_ids().zip(states).zip(&self.routes) {
            let mut stages: BTreeMap<Stage, Vec<Change>> = BTreeMap::new();
            let mut add = |stage, change| stages.entry(stage).or_default().push(change);
            let (intent, table) = (self.survey.intent(), &plan.tables[node]);
            let labels = LabelUse {
                highest: table.keys().next_back().copied(),
                delivers: table.values().any(|entry| entry.next.is_none() && entry.vpn.is_none()),
            };
            intent
                .groundwork(node, state, labels)
                .into_iter()
                .for_each(|change| add(Stage::Prepare, change));
            intent
                .leftovers(node, state, |_| false)
                .into_iter()
                .for_each(|change| add(Stage::Tidy, change));
            for (&key, (route, stage)) in goal {
                let held = state.routes.get(&key);
                if held != Some(route) && !state.foreign.contains_key(&key) {
                    // The stack may deepen downstream before the ingress switches, and must then fit.
                    if let Some(narrowed) = held.and_then(|held| held.narrowed_to(route)) {
                        add(
                            Stage::Prepare,
                            Change::Route { key, from: held.cloned(), to: Some(narrowed) },
                        );
                    }
                    add(
                        *stage,
                        Change::Route { key, from: held.cloned(), to: Some(route.clone()) },
                    );
                }
            }
            for (&key, held) in state.routes.iter().filter(|(key, _)| !goal.contains_key(key)) {
                let stage = match (key, held) {
                    (Key::Label(label), _) => {
                        Stage::Retire(Reverse(old.distance(node, label).unwrap_or(usize::MAX)))
                    }
                    _ if key.is_vrf_default() => Stage::Retire(Reverse(0)),
                    (Key::Ip { .. }, Route::Local | Route::Blackhole) => Stage::Retire(Reverse(0)),
                    (Key::Ip { .. }, _) => Stage::Switch,
                };
                add(stage, Change::Route { key, from: Some(held.clone()), to: None });
            }
            for (stage, changes) in stages {
                update.entry(stage).or_default().insert(node, changes);
            }
        }
        update
    }
}
