//! What the operator is to hear of: what went down, moved or was refused, and why.
//!
//! A demand's news is the difference between where it is and where it was last said to be. Steps
//! that undo each other before anything is written are therefore never told.

use std::fmt;
use std::time::{Duration, Instant};

use super::service::Service;
use super::{LinkFault, Reconciler, State};
use crate::controller::api::EventKind;
use crate::network::{ArcId, LinkId, NodeId, Topology};
use crate::routing::{Placement, Right};

/// Routers are searched for what stops a demand this long after they have changed, and as long
/// again for each so many demands.
const AUDIT_DELAY: Duration = Duration::from_secs(1);
const DEMANDS_FOR_EACH_DELAY: usize = 5_000;

/// Something for the log, the events and the metrics.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    /// With what its probes show, if it has its carrier.
    LinkDown(LinkId, Option<LinkFault>),
    /// They show more of a link that was down already.
    Diagnosed(LinkId, LinkFault),
    /// Why a router's watchdog does not work, or else that it does again.
    Watchdog(NodeId, Option<String>),
    /// It lacks an interface or an address.
    Unwired(LinkId, String),
    LinkUp {
        link: LinkId,
        held_for: Duration,
    },
    Demand {
        name: String,
        kind: EventKind,
        message: String,
    },
    /// Something about a demand that the operator should know.
    Caution {
        demand: String,
        node: NodeId,
        cause: String,
    },
    /// It has been found on these interfaces.
    Recabled(LinkId, [String; 2]),
    /// At a start with no memory, the routers held this many LSPs that belong to no demand.
    Orphans(usize),
    /// A router had lost or changed this many things that were right.
    Damaged(NodeId, usize),
    /// The writes that something called for are done, after this long.
    Reconciled(Duration),
    /// The same, where that something was the failure of a link that carried traffic.
    FailedOver(Duration),
    Reoptimised {
        from: usize,
        to: usize,
    },
    /// The LSPs have moved, and the peak load with them.
    Rebalanced {
        from: f64,
        to: f64,
    },
}

/// Why a service has left a route. Links and other demands go by their names.
#[derive(Clone)]
pub(super) enum Motive {
    Failure(String),
    Removal(String),
    Takeover,
    Displacement { by: String, right: Right },
    Drain(String),
    Edit,
    Growth,
    Review,
}

impl Motive {
    pub fn is_forced(&self) -> bool {
        !matches!(self, Self::Drain(_) | Self::Edit | Self::Growth | Self::Review)
    }
}

impl fmt::Display for Motive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failure(link) => write!(f, "the link {link} failed"),
            Self::Removal(link) => write!(f, "the link {link} has left the file"),
            Self::Takeover => write!(f, "another program took over its label"),
            Self::Displacement { by, right: Right::Claim } => {
                write!(f, "{by} claimed the room back")
            }
            Self::Displacement { by, .. } => write!(f, "{by} has a higher priority"),
            Self::Drain(link) => write!(f, "the link {link} is drained"),
            Self::Edit => write!(f, "its settings changed"),
            Self::Growth => write!(f, "its traffic has grown"),
            Self::Review => write!(f, "that is now its best route"),
        }
    }
}

/// What was last said of a service.
#[derive(Clone, Default)]
pub(super) struct Told {
    /// Its routes as text, which holds under any numbering of the links.
    routes: [Option<String>; 2],
    /// That it is down, on a bypass, or blocked.
    trouble: Option<EventKind>,
    is_exposed: bool,
    is_refused: bool,
    /// It has a route, and some router lacks something that it needs.
    is_faulty: bool,
}

impl Told {
    /// For one that was running before, and is no news.
    pub fn adopt(&mut self, topology: &Topology, placement: &Placement) {
        self.routes = describe(topology, placement);
    }

    /// A new change that does not fit is news again.
    pub fn forget_hindrance(&mut self) {
        (self.is_refused, self.trouble) = (false, None);
    }
}

/// As in `a > b > c`, with the interface wherever two routers have several links.
pub(super) fn route_text(topology: &Topology, route: &[ArcId]) -> String {
    let hops = route.iter().map(|&arc| {
        let (tail, head) = (topology.tail(arc), topology.head(arc));
        match topology.arcs_between(tail, head).nth(1) {
            Some(_) => format!("{} ({})", topology.name_of(tail), topology.interface(arc)),
            None => topology.name_of(tail).to_owned(),
        }
    });
    let egress = route.last().map(|&arc| topology.name_of(topology.head(arc)).to_owned());
    hops.chain(egress).collect::<Vec<_>>().join(" > ")
}

pub(super) fn describe(topology: &Topology, placement: &Placement) -> [Option<String>; 2] {
    let mut routes =
        placement.routes().filter(|it| !it.is_empty()).map(|it| route_text(topology, it));
    [routes.next(), routes.next()]
}

impl Reconciler {
    pub(super) fn tell(&mut self) {
        for name in std::mem::take(&mut self.services.untold) {
            let Some(service) = self.services.all.get_mut(&name) else { continue };
            for (kind, mut message) in news(&self.topology, service, self.has_converged) {
                if kind == EventKind::Blocked {
                    message.extend(self.eclipse(&self.services.all[&name]));
                }
                self.note(Note::Demand { name: name.clone(), kind, message });
            }
        }
    }

    pub(super) fn schedule_audit(&mut self, now: Instant) {
        let delays = 1 + self.services.all.len() / DEMANDS_FOR_EACH_DELAY;
        self.audit_due.get_or_insert(now + AUDIT_DELAY * delays as u32);
    }

    /// Tells of the demands that have a route, and are down or up again for what a router holds.
    pub(super) fn audit(&mut self) {
        for id in 0..self.services.all.len() {
            let service = &self.services.all[id];
            let status = self.status_of(service);
            let (kind, message) = match (status.state, service.told.is_faulty) {
                (State::Down, false) if service.is_carried() => {
                    (EventKind::Down, status.reason.unwrap_or_default())
                }
                (State::Up | State::Backup, true) => {
                    (EventKind::Up, "it has all that it needs again".into())
                }
                _ => continue,
            };
            let name = service.demand.name.clone();
            self.services.all[id].told.is_faulty = kind == EventKind::Down;
            self.note(Note::Demand { name, kind, message });
        }
    }
}

/// A demand that simply gets its route is news only once the controller `is_running`.
fn news(topology: &Topology, service: &mut Service, is_running: bool) -> Vec<(EventKind, String)> {
    let now = Told {
        routes: describe(topology, &service.placement),
        trouble: service.trouble.as_ref().map(|trouble| match trouble.is_outage {
            _ if service.bypassed.is_some() => EventKind::Bypassed,
            true => EventKind::Down,
            false => EventKind::Blocked,
        }),
        is_exposed: service.lacks_backup(),
        is_refused: service.refusal.is_some(),
        is_faulty: service.told.is_faulty && service.is_carried(),
    };
    let (before, motive) = (std::mem::replace(&mut service.told, now), service.motive.take());
    let (now, why) = (&service.told, motive.as_ref().unwrap_or(&Motive::Review));
    let or = |kind| match why {
        Motive::Displacement { right: Right::Claim, .. } => EventKind::Yielded,
        Motive::Displacement { .. } => EventKind::Preempted,
        _ => kind,
    };
    let mut news = Vec::new();
    match (&before.routes[0], &now.routes[0], &service.trouble) {
        (Some(_), None, Some(trouble)) if service.bypassed.is_some() => {
            news.push((
                EventKind::Bypassed,
                format!("it stays on a bypass, as {why}: {}", trouble.reason),
            ));
        }
        (Some(_), None, Some(trouble)) => news.push((
            or(EventKind::Down),
            format!("it is no longer carried, as {why}: {}", trouble.reason),
        )),
        (None, None, Some(trouble)) if before.trouble != now.trouble => {
            news.extend(now.trouble.map(|kind| (kind, trouble.reason.clone())));
        }
        (None, Some(route), _) if is_running => news.push((EventKind::Up, format!("on {route}"))),
        (Some(old), Some(new), _) if old != new => {
            let has_switched = why.is_forced() && before.routes[1] == now.routes[0];
            let kind = if has_switched { EventKind::Switched } else { EventKind::Moved };
            news.push((or(kind), format!("from {old} to {new}: {why}")));
        }
        _ => {}
    }
    match &now.routes[1] {
        Some(route) if before.routes[0].is_some() && before.routes[1] != now.routes[1] => {
            news.push((EventKind::Protected, format!("its backup is {route}")));
        }
        None if now.is_exposed && !before.is_exposed => {
            let why = motive.filter(|_| before.routes[1].is_some()).map(|it| format!("{it}, and "));
            news.push((
                EventKind::Unprotected,
                format!("{}it has no disjoint backup", why.unwrap_or_default()),
            ));
        }
        _ => {}
    }
    match &service.refusal {
        Some(refusal) if !before.is_refused => news.push((EventKind::Refused, refusal.to_string())),
        None if before.is_refused && service.is_carried() => {
            news.push((EventKind::Changed, "it now runs as it is meant to".into()));
        }
        _ => {}
    }
    news
}
