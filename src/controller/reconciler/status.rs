//! What the reconciler tells about itself.

use std::sync::Arc;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::notes::describe;
use super::service::{Service, Trouble};
use super::{Drains, Reconciler};
use crate::dataplane::{self, Checker, Fault, Intent, Key, RouterState};
use crate::labels::{LocalStack, Protector};
use crate::network::{ArcId, Bandwidth, Demand, DemandSpec, Fallback, LinkId, NodeId, Topology};
use crate::plan::{Blocked, Draft, Lsp, Plan, PlanError};
use crate::routing::{Condition, Load};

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
    /// Kept by a controller that is not running.
    Stored,
}

impl State {
    /// All that a running controller knows.
    pub const ALL: [Self; 5] = [Self::Up, Self::Backup, Self::Pending, Self::Down, Self::Blocked];

    pub fn is_forwarding(self) -> bool {
        matches!(self, Self::Up | Self::Backup)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Backup => "backup",
            Self::Pending => "pending",
            Self::Down => "down",
            Self::Blocked => "blocked",
            Self::Stored => "stored",
        }
    }
}

pub(crate) struct Status<'a> {
    /// As it runs, or if it does not, as it is wanted.
    pub demand: &'a Demand,
    /// What it is to become, where that does not fit.
    pub wanted: Option<&'a Demand>,
    /// The bandwidth that was asked for, if it has been resized since.
    pub configured: Option<Bandwidth>,
    pub state: State,
    pub reason: Option<String>,
    /// It is carried, but not as it should be: a change, or a drain, does not fit.
    pub is_refused: bool,
    /// The routers hold all of its backup.
    pub has_backup: bool,
    /// The active LSP, and then the standby.
    pub lsps: Vec<Lsp>,
}

impl Status<'_> {
    /// Whether it forwards, and the routers hold no backup though it asks for one.
    pub fn is_unprotected(&self) -> bool {
        self.demand.is_protected() && self.state.is_forwarding() && !self.has_backup
    }
}

/// What has been decided for a demand, in words that hold under any topology.
pub(crate) struct Outlook {
    pub wanted: DemandSpec,
    /// The active route and the standby.
    pub routes: [Option<String>; 2],
    /// Why it is not carried, or not as it should be.
    pub hindrance: Option<String>,
    pub is_on_drained: bool,
}

impl Reconciler {
    /// Whether the routers have been brought to the plan, and no demand is held up by something that
    /// a kernel refuses.
    pub fn is_ready(&self) -> bool {
        let is_held_up = |status: Status| {
            matches!(status.state, State::Pending | State::Down)
                && status.lsps.first().is_some_and(|lsp| self.refuser(lsp).is_some())
        };
        let is_any_refusing =
            self.topology.node_ids().any(|node| self.shadow_fib.is_refusing(node));
        self.has_converged && !(is_any_refusing && self.statuses().any(is_held_up))
    }

    fn refuser(&self, lsp: &Lsp) -> Option<NodeId> {
        self.topology.routers_on(&lsp.route).find(|&node| self.shadow_fib.is_refusing(node))
    }

    pub fn statuses(&self) -> impl Iterator<Item = Status<'_>> {
        self.services.all.values().map(|service| self.status_of(service))
    }

    pub fn status(&self, name: &str) -> Option<Status<'_>> {
        self.services.all.get(name).map(|service| self.status_of(service))
    }

    pub fn outlooks(&self) -> impl Iterator<Item = (&str, Outlook)> {
        self.services.all.iter().map(|(name, service)| (&**name, self.outlook_of(service)))
    }

    /// Why a demand has less than all that it asks for, if it has.
    pub fn shortcoming(&self, name: &str) -> Option<String> {
        let service = self.services.all.get(name)?;
        let refusal = service.refusal.as_ref().map(|it| it.cause.clone());
        let exposure = || service.lacks_backup().then(|| "it has no disjoint backup".into());
        service.trouble.as_ref().map(|it| it.reason.clone()).or(refusal).or_else(exposure)
    }

    /// The demands that have no route since they gave way to that one.
    pub fn displaced_by(&self, name: &str) -> Vec<String> {
        let displaced =
            self.services.all.values().filter(|it| it.gave_way_to.as_deref() == Some(name));
        displaced.map(|service| service.wanted.name.clone()).collect()
    }

    /// Whether some LSPs wait for free labels, to leave those that other options gave them.
    pub fn has_outdated_labels(&self) -> bool {
        self.services.agenda.has_outdated_labels
    }

    /// A demand with no route does not leak, and so takes its prefixes out of any wider one.
    pub(super) fn eclipse(&self, Service { demand, .. }: &Service) -> Option<String> {
        demand.prefixes.first().filter(|_| demand.edge.fallback == Fallback::None)?;
        let beside = self.services.all.values().filter(|it| it.is_carried()).map(|it| &it.demand);
        beside.filter(|it| (it.from, it.edge.vpn) == (demand.from, demand.edge.vpn)).find_map(
            |other| {
                let is_inside = |own: &&IpNet| {
                    other.prefixes.iter().any(|wider| wider != *own && wider.contains(*own))
                };
                let prefix = demand.prefixes.iter().find(is_inside)?;
                Some(format!(
                    "; {prefix} is now unreachable, and with `fallback: ip` would follow {}",
                    other.name
                ))
            },
        )
    }

    fn outlook_of(&self, service: &Service) -> Outlook {
        let trouble = service
            .trouble
            .as_ref()
            .map(|it| service.explain(it) + &self.eclipse(service).unwrap_or_default());
        Outlook {
            wanted: service.wanted.spec(&self.topology),
            routes: describe(&self.topology, &service.placement),
            hindrance: trouble.or(service.refusal.as_ref().map(ToString::to_string)),
            is_on_drained: self.worst(service, &service.placement.primary) == Condition::Drained,
        }
    }

    /// The link that keeps a demand from having its bandwidth on the widest route that there is, and
    /// what is free there for it.
    pub fn bottleneck(&self, name: &str) -> Option<(ArcId, Bandwidth)> {
        let Service { wanted, demand, placement, .. } = self.services.all.get(name)?;
        let lacks_only_backup = self.services.all[name].lacks_backup() && wanted == demand;
        let mut reservations = self.reservations.clone();
        reservations.let_go(demand, placement);
        let is_open = |link: LinkId| {
            self.links.condition(&self.topology, wanted, link) >= Condition::Held
                && !(lacks_only_backup && placement.primary.iter().any(|arc| arc.link() == link))
        };
        let pinned = wanted.pinned.clone().filter(|_| !lacks_only_backup);
        let found = reservations.bottleneck(
            &self.topology,
            &Demand { pinned, ..(**wanted).clone() },
            &is_open,
        );
        found.filter(|&(_, free)| free < wanted.bandwidth)
    }

    pub(super) fn status_of<'a>(&self, service: &'a Service) -> Status<'a> {
        let unreserved = |(lsp, _)| Lsp { bandwidth: Bandwidth::ZERO, ..lsp };
        let lsps: Vec<Lsp> = match service.bypassed {
            Some(_) => service.lsps_to_install().map(unreserved).collect(),
            None => service.lsps().map(|(lsp, _)| lsp).collect(),
        };
        let demand = if service.is_carried() { &service.demand } else { &service.wanted };
        let is_working =
            |lsp: &Lsp| self.shadow_fib.is_working((demand.from, Key::probing(lsp.probe)));
        let has_backup = lsps.get(1).is_some_and(is_working);
        let (state, reason) = match (&service.trouble, lsps.first()) {
            (Some(trouble), Some(lsp)) if self.is_repaired(service, lsp) => {
                let (links, cause) = (self.bypassed_links(&lsp.route), &trouble.reason);
                (
                    State::Backup,
                    Some(format!("it is on the bypass of {links}, and reserves nothing: {cause}")),
                )
            }
            (Some(trouble @ Trouble { is_outage: true, .. }), _) => {
                (State::Down, Some(service.explain(trouble)))
            }
            (Some(trouble), _) => (State::Blocked, Some(service.explain(trouble))),
            (None, None) => (State::Pending, None),
            (None, Some(active)) => {
                let objection = self.objection(demand).map(|cause| (State::Down, Some(cause)));
                objection.or_else(|| self.shortfall(active, &service.pushes[0])).unwrap_or_else(
                    || {
                        let is_off_pin = demand.is_protected()
                            && demand.is_off_pin(&self.topology, &active.route);
                        let state = if service.home.is_some() || is_off_pin {
                            State::Backup
                        } else {
                            State::Up
                        };
                        (state, self.remarks(service))
                    },
                )
            }
        };
        let wanted = (service.is_carried() && service.is_edited()).then_some(&*service.wanted);
        Status {
            demand,
            wanted,
            configured: self.sizes.configured(&demand.name),
            state,
            reason,
            is_refused: service.refusal.is_some(),
            has_backup,
            lsps,
        }
    }

    /// Whether the router that sends `lsp` into a failure holds a repair for that.
    fn is_repaired(&self, service: &Service, lsp: &Lsp) -> bool {
        let holds_all = |protector: Protector| {
            let mut sendings = protector.sendings(lsp.route[0], &lsp.push);
            sendings.find(|(_, it)| !self.links.is_live(it.arc.link())).is_none_or(
                |(local_label, it)| {
                    let key =
                        local_label.map_or(Key::probing(lsp.probe), |(_, label)| Key::Label(label));
                    self.router(self.topology.tail(it.arc)).has_repair(key)
                },
            )
        };
        service.bypassed.is_some() && self.with_protector(holds_all) == Some(true)
    }

    /// What is amiss with a service that forwards.
    fn remarks(&self, service: &Service) -> Option<String> {
        let overbooked = self
            .reservations
            .overbooked(&service.placement.primary)
            .filter(|_| service.demand.bandwidth > Bandwidth::ZERO);
        let remarks = [
            service.refusal.as_ref().map(ToString::to_string),
            (self.sizes.denied(&service.demand.name))
                .map(|needed| format!("its traffic calls for {needed}, which does not fit")),
            overbooked.map(|arc| {
                format!("the link {} is overbooked", self.topology.link_name(arc.link()))
            }),
            service.lacks_backup().then(|| "it has no disjoint backup".into()),
        ];
        remarks.into_iter().flatten().reduce(|all, next| format!("{all}; {next}"))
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
        is_unwired.then(|| dataplane::why_unwired(&self.topology, self.shadow_fib.states(), link))
    }

    pub(super) fn checker(&self) -> Checker<'_> {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        Checker { intent, states: self.shadow_fib.states() }
    }

    /// The state of a demand whose LSP lacks anything in any kernel, and the reason.
    fn shortfall(&self, lsp: &Lsp, push: &LocalStack) -> Option<(State, Option<String>)> {
        let (intent, ingress) =
            (self.renderer.intent(&self.topology, &self.wiring), lsp.ingress(&self.topology));
        let keys: Vec<Key> = intent.steering_keys(lsp).collect();
        if let Some(key) = keys.iter().find(|&&key| self.router(ingress).shadowing(key).is_some()) {
            return Some((
                State::Down,
                Some(format!("its ingress has a route to {key} that is not ours")),
            ));
        }
        let is_installed = keys.iter().all(|&key| self.shadow_fib.is_working((ingress, key)));
        let refuser = self.refuser(lsp);
        if !is_installed && refuser.is_none() {
            return Some((State::Pending, None));
        }
        // It may have been labelled under other options.
        let intent = Intent { php: self.services.label_base.ends_bare(push), ..intent };
        match (Checker { intent, ..self.checker() }).demand(lsp) {
            Err(Fault { node, cause }) => {
                let state =
                    if self.shadow_fib.is_mending(node) { State::Pending } else { State::Down };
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
        let (services, protection) = (|| self.services.all.values(), &self.renderer.protection);
        let blocked = services().filter(|service| !service.is_carried()).map(|service| {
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
            bypasses: protection.bypasses.clone(),
            tables: self
                .services
                .label_base
                .tables(self.services.pushes().chain(protection.pushes.values().flatten())),
            lower_bound: self.services.lower_bound,
        }
        .walk()
    }

    /// The file's routers and links, with the interfaces that they really have, and then those that
    /// are leaving.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    pub fn drains(&self) -> &Drains {
        self.links.drains()
    }

    pub fn is_refusing(&self, node: NodeId) -> bool {
        self.shadow_fib.is_refusing(node)
    }

    /// How many labels of ours the router was last known to hold.
    pub fn labels(&self, node: NodeId) -> usize {
        self.router(node).routes.keys().take_while(|key| key.label().is_some()).count()
    }

    /// As it was last read or written.
    pub fn router(&self, node: NodeId) -> &RouterState {
        &self.shadow_fib.states()[node.index()]
    }

    pub fn is_reachable(&self, node: NodeId) -> bool {
        self.shadow_fib.is_reachable(node)
    }

    pub fn is_live(&self, link: LinkId) -> bool {
        self.links.is_live(link)
    }

    pub fn is_held(&self, link: LinkId) -> bool {
        self.links.is_held(link)
    }

    /// Whether it is drained itself, or one of its routers is.
    pub fn is_drained(&self, link: LinkId) -> bool {
        self.links.is_drained(&self.topology, link, &[])
    }

    /// The index of the interface that `arc` leaves by.
    pub fn interface(&self, arc: ArcId) -> Option<u32> {
        self.wiring.port(arc).map(|port| port.index)
    }

    /// Each as it runs.
    pub fn demands(&self) -> impl ExactSizeIterator<Item = &Demand> {
        self.services.all.values().map(|service| &*service.demand)
    }

    pub fn load(&self, arc: ArcId) -> Load {
        self.reservations.loads()[arc.index()]
    }
}
