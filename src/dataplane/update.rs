//! The difference between routers and a plan, in an order that loses no packet.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;

use super::change::Change;
use super::intent::{Reply, Wanted};
use super::{DEEPEST_STACK, Error, Key, Route, RouterState, Survey, wiring};
use crate::labels::Interpreter;
use crate::network::NodeId;

/// An MPLS TTL starts at no more than 255.
pub(crate) const MOST_HOPS: usize = 254;

/// Each stage is finished on all routers before the next one starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stage {
    /// Sysctls and addresses.
    Prepare,
    /// Routes this many steps from their end, so that each finds what it leads to in place.
    Build(usize),
    /// Ingresses move to their new labels.
    Switch,
    /// What nothing enters any more, farthest upstream first, once it has drained.
    Retire(Reverse<usize>),
}

impl Stage {
    pub fn name(self) -> &'static str {
        match self {
            Self::Prepare => "prepare",
            Self::Build(_) => "build",
            Self::Switch => "switch",
            Self::Retire(_) => "retire",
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
        check_feasible(survey)?;
        let (plan, intent) = (&survey.plan, survey.intent());
        let mut routes = vec![Vec::new(); survey.states.len()];
        let mut want =
            |Wanted { node, key, route }, stage| routes[node.index()].push((key, (route, stage)));

        let mut interpreter = Interpreter::new(&plan.topology, &plan.tables);
        for (node, label, entry) in plan.tables.iter() {
            let stage = Stage::Build(interpreter.distance(node, label).unwrap_or(MOST_HOPS));
            if let Some(route) = intent.entry(entry) {
                want(Wanted { node, key: Key::Label(label), route }, stage);
            }
        }
        for lsp in &plan.lsps {
            intent.landing(lsp).for_each(|wanted| want(wanted, Stage::Build(0)));
            intent
                .steering(lsp, plan.hops(lsp).iter().map(|hop| hop.stack.len()))
                .for_each(|wanted| want(wanted, Stage::Switch));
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
            let highest = plan.tables[node].keys().next_back().copied();
            for change in self.survey.intent().groundwork(node, state, highest) {
                add(Stage::Prepare, change);
            }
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
                    (Key::Ip { .. }, Route::Local) => Stage::Retire(Reverse(0)),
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

/// Finds what would stop an LSP from working, before anything is written.
fn check_feasible(Survey { plan, states, wiring, .. }: &Survey) -> Result<(), Error> {
    let topology = &plan.topology;
    if plan.summary.max_depth > DEEPEST_STACK {
        return Err(Error::TooDeep(plan.summary.max_depth));
    }
    for lsp in &plan.lsps {
        if lsp.route.len() > MOST_HOPS {
            return Err(Error::TooLong(lsp.name.clone()));
        }
        if let Some(&arc) = lsp.route.iter().find(|&&arc| wiring.port(arc).is_none()) {
            return Err(wiring::explain(topology, states, arc));
        }
        let ingress = lsp.ingress(topology);
        for key in lsp.destinations().map(Key::steering) {
            if let Some(protocol) = states[ingress.index()].shadowing(key) {
                return Err(Error::Foreign {
                    router: topology.name_of(ingress).to_owned(),
                    key,
                    protocol,
                });
            }
        }
    }
    Ok(())
}
