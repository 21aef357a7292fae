//! The difference between routers and a plan, in an order that loses no packet.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::change::Change;
use super::groundwork::LabelUse;
use super::intent::Wanted;
use super::replies::Reply;
use super::{
    Circumstances, Courses, Error, Key, LinkKey, MOST_PLAIN_LSPS, NexthopId, Route, RouterState,
    Survey,
};
use crate::labels::{Interpreter, Protector, Sending};
use crate::network::{Family, NodeId};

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
    /// Nexthop objects move to their new labels, and new ones are made.
    Repoint,
    /// Ingress routes move to their new labels or objects.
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
            Self::Repoint | Self::Switch => "switch",
            Self::Retire(_) | Self::Tidy => "retire",
        }
    }
}

/// For each stage, the changes of each router.
pub(crate) type Update = BTreeMap<Stage, BTreeMap<NodeId, Vec<Change>>>;

/// Every route that each router should hold, and the stage at which to write it.
pub(super) struct Goal<'a> {
    survey: &'a Survey,
    routes: Vec<Routes>,
}

type Routes = BTreeMap<Key, (Route, Stage)>;

impl<'a> Goal<'a> {
    /// It has repairs only if the routers `are_watched`.
    pub fn new(survey: &'a Survey, are_watched: bool) -> Result<Self, Error> {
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
        for (lsp, circumstances) in plan.lsps.iter().zip(circumstances(survey)) {
            intent.landing(lsp).for_each(|wanted| want(wanted, Stage::Build(0)));
            let (node, ingress_routes) =
                (lsp.ingress(&plan.topology), intent.ingress_routes(lsp, circumstances));
            let routes = intent.steering_keys(lsp).filter_map(|key| ingress_routes.at(key));
            routes.for_each(|wanted| want(wanted, Stage::Switch));
            for (id, route) in ingress_routes.objects {
                want(Wanted { node, key: Key::Nexthop(id), route }, Stage::Repoint);
            }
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
        for Reply { wanted, distance, .. } in plan
            .topology
            .node_ids()
            .flat_map(|root| intent.replies(&survey.states, root, |_| false))
        {
            want(wanted, Stage::Build(distance));
        }
        let mut goal =
            Self { survey, routes: routes.into_par_iter().map(BTreeMap::from_iter).collect() };
        let repairs =
            plan.with_protector(|protector| goal.repairs(protector)).filter(|_| are_watched);
        for (Wanted { node, key, route }, stage) in repairs.into_iter().flatten() {
            if key
                .protected()
                .is_some_and(|it| !survey.states[node.index()].foreign.contains_key(&it))
            {
                goal.routes[node.index()].insert(key, (route, stage));
            }
        }
        Ok(goal)
    }

    /// Each is written with its route, or if later, as soon as all labels are in place.
    fn repairs(&self, protector: Protector) -> Vec<(Wanted, Stage)> {
        let (Survey { plan, states, .. }, intent) = (self.survey, self.survey.intent());
        let (links, mut repairs, mut seen) =
            (LinkKey::all(&plan.topology), Vec::new(), FxHashSet::default());
        let mut protect = |node: NodeId, key: Key, courses: &Courses| {
            let Some((route, stage)) = self.routes[node.index()].get(&key) else { return };
            let repair =
                intent.repair(&Wanted { node, key, route: route.clone() }, courses, &links);
            repairs.extend(repair.map(|repair| (repair, Stage::Repoint.max(*stage))));
        };
        for (position, (lsp, circumstances)) in
            plan.lsps.iter().zip(circumstances(self.survey)).enumerate()
        {
            let standby = plan
                .lsps
                .get(position + 1)
                .filter(|next| next.backup_of.as_ref() == Some(&lsp.name));
            let detours = protector.detours(lsp.route[0], &lsp.push);
            let courses =
                Courses::of_ingress(lsp, standby.map(|it| (it, circumstances.partner)), &detours);
            let members =
                Family::BOTH.map(|family| Key::Nexthop(NexthopId::member(lsp.probe, family)));
            intent
                .steering_keys(lsp)
                .chain(members)
                .for_each(|key| protect(lsp.ingress(&plan.topology), key, &courses));
            for (slot, Sending { arc, out, .. }) in protector.sendings(lsp.route[0], &lsp.push) {
                if let Some((node, label)) = slot.filter(|&slot| seen.insert(slot)) {
                    protect(
                        node,
                        Key::Label(label),
                        &Courses::of_hop(arc, &out, &protector.detours(arc, &out)),
                    );
                }
            }
        }
        let failures = intent.reply_failures();
        let roots = plan.topology.node_ids().filter(|_| !failures.is_empty());
        let of_replies = roots.flat_map(|root| {
            intent.reply_repairs(root, &intent.replies(states, root, |_| false), &failures, &links)
        });
        repairs.extend(of_replies.map(|repair| (repair, Stage::Repoint)));
        repairs
    }

    /// The routers that are to have nexthop objects.
    pub fn users_of_objects(&self) -> impl Iterator<Item = NodeId> {
        (0..).map(NodeId).zip(&self.routes).filter(|(_, routes)| has_objects(routes)).map(|it| it.0)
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
            let has_objects = has_objects(goal);
            let labels = LabelUse {
                highest: table.keys().next_back().copied(),
                delivers: has_objects
                    || table.values().any(|it| it.next.is_none() && it.vpn.is_none()),
            };
            intent
                .groundwork(node, state, labels)
                .into_iter()
                .for_each(|it| add(Stage::Prepare, it));
            intent
                .leftovers(node, state, |_| false)
                .into_iter()
                .for_each(|it| add(Stage::Tidy, it));
            let mut change = |stage, key, to: Option<&Route>| {
                let mut from = state.routes.get(&key).cloned();
                if let Some(interim) = interim(state, goal, key) {
                    add(
                        Stage::Prepare,
                        Change::Route {
                            key,
                            from: from.replace(interim.clone()),
                            to: Some(interim),
                        },
                    );
                }
                add(stage, Change::Route { key, from, to: to.cloned() });
            };
            for (&key, (route, stage)) in goal {
                if state.routes.get(&key) != Some(route) && !state.foreign.contains_key(&key) {
                    change(*stage, key, Some(route));
                }
            }
            let unwanted = state.routes.iter().filter(|(key, _)| !goal.contains_key(key));
            let (objects, routes): (Vec<_>, Vec<_>) =
                unwanted.partition(|it| it.0.nexthop().is_some());
            // In reverse, each group comes before its member and its anchor.
            for (&key, held) in routes.into_iter().chain(objects.into_iter().rev()) {
                let distance = match (key, held) {
                    (Key::Label(label), _) => Some(old.distance(node, label).unwrap_or(usize::MAX)),
                    (Key::Nexthop(_) | Key::Repair(_), _) => Some(usize::MAX),
                    (_, Route::Local | Route::Blackhole) => Some(0),
                    _ => key.is_vrf_default().then_some(0),
                };
                change(distance.map_or(Stage::Switch, |it| Stage::Retire(Reverse(it))), key, None);
            }
            for (stage, changes) in stages {
                update.entry(stage).or_default().insert(node, changes);
            }
        }
        update
    }
}

fn has_objects(routes: &Routes) -> bool {
    routes.keys().next_back().is_some_and(|key| key.nexthop().is_some())
}

/// What an ingress route that is to change must be until then, if not what it is.
fn interim(state: &RouterState, goal: &Routes, key: Key) -> Option<Route> {
    let held = state.routes.get(&key).filter(|_| key.table().is_some())?;
    let find = |key| goal.get(&key).map(|(route, _)| route);
    let is_moving = |member| {
        find(Key::Nexthop(member))
            .is_some_and(|it| state.routes.get(&Key::Nexthop(member)) != Some(it))
    };
    let detached = state.detached(key, find(key), is_moving);
    // The stack may deepen downstream before the ingress switches, and must then fit.
    let payloads =
        state.flat_route(key)?.payload().zip(find(key).and_then(|it| it.flattened(find).payload()));
    match payloads.map_or(0, |(old, new)| old.saturating_sub(new)) {
        0 => detached,
        excess => Some(detached.as_ref().unwrap_or(held).narrowed_by(excess)),
    }
}

/// Those of each LSP. A backup follows its primary.
fn circumstances(
    survey @ Survey { plan, states, .. }: &Survey,
) -> impl Iterator<Item = Circumstances<'_>> {
    let room = |lsp| {
        survey.intent().room(lsp, plan.hops(lsp).iter().map(|hop| hop.stack.len()), &plan.bypasses)
    };
    let rooms: Vec<_> = plan.lsps.iter().map(room).collect();
    let mut counts = vec![0; states.len()];
    plan.lsps.iter().for_each(|lsp| counts[lsp.ingress(&plan.topology).index()] += 1);
    plan.lsps.iter().enumerate().map(move |(position, lsp)| {
        let is_backup =
            |position: &usize| plan.lsps.get(*position).is_some_and(|it| it.backup_of.is_some());
        let partner = if is_backup(&position) {
            position.checked_sub(1)
        } else {
            Some(position + 1).filter(is_backup)
        };
        let node = lsp.ingress(&plan.topology).index();
        Circumstances {
            ingress: &states[node],
            room: rooms[position],
            partner: partner.and_then(|partner| rooms[partner]),
            is_crowded: counts[node] > MOST_PLAIN_LSPS,
            fails_over: false,
        }
    })
}
