//! What the reconciler tells about itself.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Reconciler;
use super::services::{Service, Trouble};
use crate::dataplane::{self, Checker, Fault, Key, RouterState};
use crate::network::{ArcId, Bandwidth, Demand, LinkId, NodeId};
use crate::plan::{Blocked, Draft, Lsp, Plan, PlanError};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Up,
    /// Up, on its backup.
    Backup,
    /// Routed, but not yet wholly installed.
    Pending,
    /// Not carried, because of a failure or of something that a router lacks.
    Down,
    /// Not carried, and would not be with every link up.
    Blocked,
}

impl State {
    pub const ALL: [Self; 5] = [Self::Up, Self::Backup, Self::Pending, Self::Down, Self::Blocked];

    pub fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Backup => "backup",
            Self::Pending => "pending",
            Self::Down => "down",
            Self::Blocked => "blocked",
        }
    }
}

pub(crate) struct Status<'a> {
    pub demand: &'a Demand,
    pub state: State,
    pub reason: Option<String>,
    /// The active LSP, and then the standby.
    pub lsps: Vec<Lsp>,
}

impl Reconciler {
    /// Whether the routers have been brought to the plan at least once.
    pub fn has_converged(&self) -> bool {
        self.has_converged
    }

    /// Whether they have, and no demand is held up by something that a kernel refuses.
    pub fn is_ready(&self) -> bool {
        let is_held_up = |status: Status| {
            matches!(status.state, State::Pending | State::Down)
                && status.lsps.first().is_some_and(|lsp| self.refuser(lsp).is_some())
        };
        let is_any_refusing = self.topology.node_ids().any(|node| self.mirror.is_refusing(node));
        self.has_converged && !(is_any_refusing && self.statuses().any(is_held_up))
    }

    fn refuser(&self, lsp: &Lsp) -> Option<NodeId> {
        self.topology.routers_on(&lsp.route).find(|&node| self.mirror.is_refusing(node))
    }

    pub fn statuses(&self) -> impl Iterator<Item = Status<'_>> {
        self.services.all.values().map(|service| self.status_of(service))
    }

    pub fn status(&self, name: &str) -> Option<Status<'_>> {
        self.services.all.get(name).map(|service| self.status_of(service))
    }

    fn status_of<'a>(&self, service: &'a Service) -> Status<'a> {
        let (demand, lsps): (_, Vec<Lsp>) =
            (&service.demand, service.lsps().map(|(lsp, _)| lsp).collect());
        let (state, reason) = match (&service.trouble, lsps.first()) {
            (Some(Trouble { reason, is_outage: true }), _) => (State::Down, Some(reason.clone())),
            (Some(Trouble { reason, .. }), _) => (State::Blocked, Some(reason.clone())),
            (None, None) => (State::Pending, None),
            (None, Some(active)) => {
                let objection = self.objection(demand).map(|cause| (State::Down, Some(cause)));
                objection.or_else(|| self.shortfall(active)).unwrap_or_else(|| {
                    match service.is_switched {
                        true => (State::Backup, None),
                        false => {
                            let is_bare = demand.is_protected() && lsps.len() < 2;
                            (State::Up, is_bare.then(|| "it has no disjoint backup".into()))
                        }
                    }
                })
            }
        };
        Status { demand, state, reason, lsps }
    }

    /// Why some prefix of `demand` is not steered, if one is not.
    pub fn objection(&self, demand: &Demand) -> Option<String> {
        let (node, checker) = (demand.from, self.checker());
        let cause =
            demand.prefixes.iter().find_map(|&it| checker.objection(node, demand.edge, it))?;
        Some(format!("at {}: {cause}", self.topology.name_of(node)))
    }

    pub fn why_unwired(&self, link: LinkId) -> Option<dataplane::Error> {
        let is_unwired = self.wiring.port(link.arcs()[0]).is_none();
        is_unwired.then(|| dataplane::why_unwired(&self.topology, self.mirror.states(), link))
    }

    pub(super) fn checker(&self) -> Checker<'_> {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        Checker { intent, states: self.mirror.states() }
    }

    /// The state of a demand whose LSP lacks anything in any kernel, and the reason.
    fn shortfall(&self, lsp: &Lsp) -> Option<(State, Option<String>)> {
        let (intent, ingress) =
            (self.renderer.intent(&self.topology, &self.wiring), lsp.ingress(&self.topology));
        let keys: Vec<Key> = intent.steering_keys(lsp).collect();
        if let Some(key) = keys.iter().find(|&&key| self.router(ingress).shadowing(key).is_some()) {
            return Some((
                State::Down,
                Some(format!("its ingress has a route to {key} that is not ours")),
            ));
        }
        let is_installed = keys.iter().all(|&key| self.mirror.is_working((ingress, key)));
        let refuser = self.refuser(lsp);
        if !is_installed && refuser.is_none() {
            return Some((State::Pending, None));
        }
        match self.checker().demand(lsp) {
            Err(Fault { node, cause }) => {
                let state = if self.mirror.is_mending(node) { State::Pending } else { State::Down };
                Some((state, Some(format!("at {}: {cause}", self.topology.name_of(node)))))
            }
            Ok(()) => refuser.filter(|_| !is_installed).map(|node| {
                let router = self.topology.name_of(node);
                (
                    State::Pending,
                    Some(format!("the kernel of {router} refuses a change; the log tells which")),
                )
            }),
        }
    }

    /// The plan that the routers are being held to, in their own label numbers.
    pub fn plan(&self) -> Result<Plan, PlanError> {
        let services = || self.services.all.values();
        let blocked = services().filter(|service| service.active.is_none()).map(|service| {
            let (demand, trouble) = (&service.demand, service.trouble.as_ref());
            let reason = trouble.map_or("the controller has yet to route it", |it| &it.reason);
            Blocked {
                is_down: trouble.is_none_or(|it| it.is_outage),
                ..Blocked::new(demand, reason)
            }
        });
        Draft {
            topology: Arc::clone(&self.topology),
            options: self.services.options.clone(),
            lsps: services().flat_map(Service::lsps).map(|(lsp, _)| lsp).collect(),
            blocked: blocked.collect(),
            tables: self
                .services
                .ledger
                .tables(services().flat_map(Service::paths).map(|path| &path.push)),
            lower_bound: self.services.lower_bound,
        }
        .check()
    }

    /// As it was last read or written.
    pub fn router(&self, node: NodeId) -> &RouterState {
        &self.mirror.states()[node.index()]
    }

    pub fn is_reachable(&self, node: NodeId) -> bool {
        self.mirror.is_reachable(node)
    }

    pub fn is_live(&self, link: LinkId) -> bool {
        self.links.is_live(link)
    }

    pub fn is_held(&self, link: LinkId) -> bool {
        self.links.is_held(link)
    }

    pub fn reserved(&self, arc: ArcId) -> Bandwidth {
        self.services.reservations.loads()[arc.index()].reserved
    }
}
