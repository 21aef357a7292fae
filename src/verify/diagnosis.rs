//! Finds the first router at which a probe parted from the plan, and why.

use super::session::Trace;
use crate::dataplane::{Fault, Key, LABEL_BYTES, Route, RouterState, Setting, Survey};
use crate::labels::{Hop, Stack};
use crate::network::{ArcId, Family, NodeId, Topology, VpnId};
use crate::plan::Lsp;

/// What any IPv4 link is expected to carry, for a route that does not say.
const USUAL_SIZE: u32 = 1500;

/// Where packets are lost or go astray, and why.
#[derive(Clone, Debug)]
pub(super) struct Loss {
    pub node: NodeId,
    pub cause: String,
    /// What that router was to send and what it did, where a capture has shown that.
    pub contrast: Option<(String, String)>,
    /// The cause is more than a list of what to look for.
    pub is_explained: bool,
    /// It is a failure even if it is only of a part of a prefix.
    pub is_fatal: bool,
}

impl From<Fault> for Loss {
    fn from(Fault { node, cause }: Fault) -> Self {
        Self { node, cause, contrast: None, is_explained: true, is_fatal: false }
    }
}

pub(super) struct Examiner<'a> {
    survey: &'a Survey,
    topology: &'a Topology,
    pub lsp: &'a Lsp,
    hops: Vec<Hop<'a>>,
}

impl<'a> Examiner<'a> {
    pub fn new(survey: &'a Survey, lsp: &'a Lsp) -> Self {
        Self { survey, topology: &survey.plan.topology, lsp, hops: survey.plan.hops(lsp) }
    }

    pub fn ingress(&self) -> NodeId {
        self.lsp.ingress(self.topology)
    }

    fn state(&self, node: NodeId) -> &RouterState {
        &self.survey.states[node.index()]
    }

    /// The largest packet that the ingress lets in. `None` if it has no route to the probe address.
    pub fn full_size(&self) -> Option<u32> {
        let state = self.state(self.lsp.ingress(self.topology));
        let key = Key::probing(self.lsp.probe);
        let Some(Route::Forward(hop)) = state.flat_route(key) else {
            return state.shadowing(key).map(|_| USUAL_SIZE);
        };
        Some(hop.payload().unwrap_or(USUAL_SIZE).min(u16::MAX.into()))
    }

    /// Probes speak only for their own address. This checks that the prefixes go the same way.
    pub fn check_ingress(&self) -> Option<Loss> {
        let node = self.lsp.ingress(self.topology);
        let expected = self.sending(self.lsp.route[0], &self.lsp.push);
        if let Some(cause) = self.missing_link(self.lsp.route[0]) {
            return Some(self.failure(node, expected, "nothing".into(), Some(cause)));
        }
        let intent = self.survey.intent();
        intent.steering_keys(self.lsp).find_map(|key| {
            let hop = intent.wiring.next_hop(
                self.lsp.route[0],
                Family::of(key.prefix()?),
                self.lsp.push.clone(),
            )?;
            let cause = self.route_fault(node, key, &Route::Forward(hop))?;
            Some(self.failure(
                node,
                expected.clone(),
                format!("no such route to {key}"),
                Some(cause),
            ))
        })
    }

    /// Finds a link that works only until a neighbour is forgotten.
    pub fn check_links(&self) -> Option<Loss> {
        let fault = self.survey.checker().transport(self.lsp, Family::Ipv4).err()?;
        let contrast = ("all that the LSP needs".into(), "less than that".into());
        Some(Loss { contrast: Some(contrast), ..fault.into() })
    }

    /// Judges one of the router's own probes. `is_full` says that the small one has passed, so that
    /// only size can be at fault.
    pub fn judge(&self, trace: &Trace, is_full: bool) -> Option<Loss> {
        self.judge_links(trace, is_full).or_else(|| self.judge_delivery(trace, is_full))
    }

    /// Whether a probe crossed each link with the planned stack, and went no further.
    pub fn judge_links(&self, trace: &Trace, is_full: bool) -> Option<Loss> {
        let is_planned =
            |hop: &Hop, (arc, stack): &(ArcId, Stack)| hop.arc == *arc && hop.stack == *stack;
        let followed = self
            .hops
            .iter()
            .take_while(|hop| trace.captured.iter().any(|seen| is_planned(hop, seen)));
        let (behind, ahead) = self.hops.split_at(followed.count());
        let (inbound, outbound) = (behind.last(), ahead.first());
        let node = inbound.map_or(self.ingress(), |hop| self.topology.head(hop.arc));
        let stray = trace.captured.iter().find(|seen| {
            self.topology.tail(seen.0) == node && !behind.iter().any(|hop| is_planned(hop, seen))
        });
        let popped = trace.popped_into.filter(|&(at, _)| at == node).map(|(_, vpn)| vpn);
        if outbound.is_none()
            && stray.is_none()
            && popped.is_none_or(|vpn| vpn == self.lsp.edge.vpn)
        {
            return None;
        }

        let expected = outbound.map_or_else(
            || self.delivering(self.lsp.edge.vpn),
            |hop| self.sending(hop.arc, &hop.stack),
        );
        let seen = match (stray, &trace.unsent, popped) {
            (Some((arc, stack)), ..) => self.sending(*arc, stack),
            (None, Some(error), _) => format!("nothing ({error})"),
            (None, None, Some(vpn)) => self.delivering(vpn),
            (None, None, None) if trace.delivered_at == Some(node) => self.delivering(None),
            (None, None, None) => nothing(trace, is_full),
        };
        let cause = match inbound {
            Some(hop) => self.lookup_fault(node, hop),
            None => self.check_ingress().map(|loss| loss.cause),
        };
        let cause =
            cause.or_else(|| self.link_fault(outbound?, trace.size, is_full && stray.is_none()));
        Some(self.failure(node, expected, seen, cause))
    }

    /// An egress's firewall may keep a probe from its IP stack, and the LSP is none the worse.
    fn judge_delivery(&self, trace: &Trace, is_full: bool) -> Option<Loss> {
        let (node, checker) = (self.lsp.egress(self.topology), self.survey.checker());
        let is_popped = trace.popped_into.is_some();
        if trace.delivered_at == Some(node) || is_popped && self.lsp.edge.vpn.is_some() {
            return None;
        }
        let label_fault = || self.lookup_fault(node, self.hops.last()?);
        let cause = checker.delivery(self.lsp).err().map(|fault| fault.cause);
        let cause = cause.or_else(label_fault).or_else(|| self.delivery_fault(node));
        let cause = cause.or_else(|| {
            is_full
                .then(|| {
                    "only small packets are delivered; look at the MTU of its delivery device"
                        .to_owned()
                })
                .filter(|_| !is_popped && !checker.intent.ends_bare(self.lsp))
        });
        let has_come = is_popped || checker.intent.ends_bare(self.lsp);
        (cause.is_some() || !has_come).then(|| {
            self.failure(node, self.delivering(self.lsp.edge.vpn), nothing(trace, is_full), cause)
        })
    }

    fn failure(&self, node: NodeId, expected: String, seen: String, cause: Option<String>) -> Loss {
        let unknown =
            "its routes and settings are right; look for a firewall, a policy rule or a lossy link";
        let diverted =
            "a link has failed or is held, and its watchdog has put routes on a bypass or a backup";
        let unknown =
            if self.survey.states[node.index()].is_repairing { diverted } else { unknown };
        Loss {
            contrast: Some((expected, seen)),
            is_explained: cause.is_some(),
            ..Fault { node, cause: cause.unwrap_or(unknown.into()) }.into()
        }
    }

    fn delivering(&self, vpn: Option<VpnId>) -> String {
        vpn.map_or("local delivery".into(), |vpn| {
            format!("delivery into {}", self.topology.sites.vpn_name(vpn))
        })
    }

    fn sending(&self, arc: ArcId, stack: &Stack) -> String {
        let labels = if stack.is_empty() { "no label".into() } else { stack.to_string() };
        format!(
            "{labels} to {} on {}",
            self.topology.name_of(self.topology.head(arc)),
            self.topology.interface(arc)
        )
    }

    /// Why `node` might mishandle the top label that `hop` brings it.
    fn lookup_fault(&self, node: NodeId, hop: &Hop) -> Option<String> {
        let (&label, settings) = (hop.stack.first()?, &self.state(node).settings);
        let input = Setting::MplsInput(self.survey.wiring.port(hop.arc.reversed())?.name.clone());
        if settings.get(&input) == Some(&0) {
            return Some(format!("it drops labelled packets: {input} is 0"));
        }
        if let Some(size) = settings.get(&Setting::PlatformLabels).filter(|&&size| size <= label.0)
        {
            return Some(format!(
                "{} is {size}, too low for label {label}",
                Setting::PlatformLabels
            ));
        }
        let (key, wanted) = (Key::Label(label), self.survey.intent().entry(node, hop.entry?)?);
        let is_released = self.state(node).routes.get(&key) == Some(&Route::Local)
            && hop.entry.is_some_and(|entry| entry.next.is_none() && entry.vpn.is_none());
        self.route_fault(node, key, &wanted).filter(|_| !is_released)
    }

    fn route_fault(&self, node: NodeId, key: Key, wanted: &Route) -> Option<String> {
        let state = self.state(node);
        if let Some(protocol) = state.shadowing(key) {
            return Some(format!(
                "a route that is not ours (protocol {protocol}) has taken over {key}"
            ));
        }
        let is_via = matches!(state.routes.get(&key), Some(Route::Via { .. }));
        let held = state.flat_route(key).filter(|held| !is_via || held.leads_on());
        let Some(held) = &held else {
            let what = if is_via { "the nexthop object of its route" } else { "its route" };
            let arc = wanted
                .next_hop()
                .and_then(|hop| self.survey.wiring.arc_of(self.topology, node, hop));
            return arc
                .and_then(|arc| self.dead_link(arc))
                .or(Some(format!("{what} for {key} is missing")));
        };
        // A wrong MTU shows in the full-size probe, at the link that it matters on.
        let way = |route: &Route| {
            route.next_hop().map(|hop| (hop.interface, hop.gateway, hop.labels.clone()))
        };
        (held != wanted && (way(held).is_none() || way(held) != way(wanted))).then(|| {
            let [held, wanted] = [held, wanted].map(|route| route.describe(key, state));
            format!("its route for {key} is \"{held}\", but the plan has \"{wanted}\"")
        })
    }

    fn missing_link(&self, arc: ArcId) -> Option<String> {
        self.survey.wiring.port(arc).is_none().then(|| format!("{} does not exist", self.link(arc)))
    }

    fn dead_link(&self, arc: ArcId) -> Option<String> {
        (!self.survey.wiring.is_live(arc.link())).then(|| format!("{} is down", self.link(arc)))
    }

    fn link(&self, arc: ArcId) -> String {
        format!(
            "the link to {} ({})",
            self.topology.name_of(self.topology.head(arc)),
            self.topology.interface(arc)
        )
    }

    fn link_fault(&self, hop: &Hop, size: u32, is_size_at_fault: bool) -> Option<String> {
        self.missing_link(hop.arc).or_else(|| self.dead_link(hop.arc)).or_else(|| {
            let ends = hop.arc.link().arcs().map(|end| self.survey.wiring.port(end));
            if ends.iter().flatten().any(|port| port.is_new) {
                return Some(format!("{} has lost its address", self.link(hop.arc)));
            }
            let mtu = ends.iter().flatten().map(|port| port.mtu).min()?;
            let needed = size + LABEL_BYTES * hop.stack.len() as u32;
            let link = self.link(hop.arc);
            if mtu < needed {
                return Some(format!("{link} has an MTU of {mtu}, and the packet needs {needed}"));
            }
            is_size_at_fault.then(|| format!("{link} claims an MTU of {mtu}, and loses packets of {needed} bytes; lower it to what the link really carries"))
        })
    }

    fn delivery_fault(&self, node: NodeId) -> Option<String> {
        let landing =
            self.survey.intent().probe_landing(node, self.lsp.edge.vpn, self.lsp.probe)?;
        self.route_fault(node, landing.key, &landing.route).or_else(|| {
            let arrival = self.survey.checker().delivery(self.lsp).ok()??;
            let mut filters = [Setting::ALL, &arrival.name]
                .into_iter()
                .map(|name| Setting::ReversePathFilter(name.into()));
            let filter = filters.find(|filter| self.state(node).setting(filter) != 0)?;
            Some(format!("reverse-path filtering drops it after the last pop: {filter} is on"))
        })
    }
}

fn nothing(trace: &Trace, is_full: bool) -> String {
    if is_full {
        format!("nothing at {} bytes, though small packets pass", trace.size)
    } else {
        "nothing".into()
    }
}
