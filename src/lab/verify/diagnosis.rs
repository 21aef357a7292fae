//! Finds the first router at which a probe parted from the plan, and why.

use super::Failure;
use super::session::Trace;
use crate::dataplane::{Key, LABEL_BYTES, Route, RouterState, Setting, Survey};
use crate::labels::{Hop, Stack};
use crate::network::{ArcId, NodeId, Topology};
use crate::plan::Lsp;

/// What any IPv4 link is expected to carry, for a route that does not say.
const USUAL_SIZE: u32 = 1500;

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

    fn state(&self, node: NodeId) -> &RouterState {
        &self.survey.states[node.index()]
    }

    /// The largest packet that the ingress lets in. `None` if it has no route to the probe address.
    pub fn full_size(&self) -> Option<u32> {
        let state = self.state(self.lsp.ingress(self.topology));
        let key = Key::steering(self.lsp.destinations().next()?);
        let Some(hop) = state.routes.get(&key).and_then(Route::next_hop) else {
            return state.shadowing(key).map(|_| USUAL_SIZE);
        };
        Some(hop.payload().unwrap_or(USUAL_SIZE).min(u16::MAX.into()))
    }

    /// Probes speak only for their own address. This checks that the prefixes go the same way.
    pub fn check_ingress(&self) -> Option<Failure> {
        let node = self.lsp.ingress(self.topology);
        let expected = self.sending(self.lsp.route[0], &self.lsp.push);
        if let Some(cause) = self.missing_link(self.lsp.route[0]) {
            return Some(self.failure(node, expected, "nothing".into(), cause));
        }
        self.survey
            .intent()
            .steering(self.lsp, self.hops.iter().map(|hop| hop.stack.len()))
            .find_map(|wanted| {
                let cause = self.route_fault(node, wanted.key, &wanted.route)?;
                Some(self.failure(
                    node,
                    expected.clone(),
                    format!("no such route to {}", wanted.key),
                    cause,
                ))
            })
    }

    /// `is_full` says that the small probe has passed, so that only size can be at fault.
    pub fn judge(&self, trace: &Trace, is_full: bool) -> Option<Failure> {
        let is_planned =
            |hop: &Hop, (arc, stack): &(ArcId, Stack)| hop.arc == *arc && hop.stack == *stack;
        let followed = self
            .hops
            .iter()
            .take_while(|hop| trace.sightings.iter().any(|seen| is_planned(hop, seen)));
        let (behind, ahead) = self.hops.split_at(followed.count());
        let (inbound, outbound) = (behind.last(), ahead.first());
        let node =
            inbound.map_or(self.lsp.ingress(self.topology), |hop| self.topology.head(hop.arc));
        let stray = trace.sightings.iter().find(|seen| {
            self.topology.tail(seen.0) == node && !behind.iter().any(|hop| is_planned(hop, seen))
        });
        let is_delivered = trace.delivered_at == Some(node);
        if outbound.is_none() && stray.is_none() && is_delivered {
            return None;
        }

        let expected =
            outbound.map_or("local delivery".into(), |hop| self.sending(hop.arc, &hop.stack));
        let seen = match (stray, &trace.unsent) {
            (Some((arc, stack)), _) => self.sending(*arc, stack),
            (None, Some(error)) => format!("nothing ({error})"),
            (None, None) if is_delivered => "local delivery".into(),
            (None, None) if is_full => {
                format!("nothing at {} bytes, though small packets pass", trace.size)
            }
            (None, None) => "nothing".into(),
        };
        let cause = match inbound {
            Some(hop) => self.lookup_fault(node, hop),
            None => self.check_ingress().map(|failure| failure.cause),
        };
        let cause = cause.or_else(|| match outbound {
            Some(hop) => self.link_fault(hop, trace.size),
            None => self.delivery_fault(node),
        });
        let unknown = || {
            "its routes and settings are right; look for a firewall, a policy rule or a lossy link"
                .into()
        };
        Some(self.failure(node, expected, seen, cause.unwrap_or_else(unknown)))
    }

    fn failure(&self, node: NodeId, expected: String, seen: String, cause: String) -> Failure {
        let node = self.topology.name_of(node).to_owned();
        Failure { name: self.lsp.name.clone(), node, expected, seen, cause }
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
        self.route_fault(node, Key::Label(label), &self.survey.intent().entry(hop.entry?)?)
    }

    fn route_fault(&self, node: NodeId, key: Key, wanted: &Route) -> Option<String> {
        let state = self.state(node);
        if let Some(protocol) = state.shadowing(key) {
            return Some(format!(
                "a route that is not ours (protocol {protocol}) has taken over {key}"
            ));
        }
        let Some(held) = state.routes.get(&key) else {
            let arc = wanted
                .next_hop()
                .and_then(|hop| self.survey.wiring.arc_of(self.topology, node, hop));
            return arc
                .and_then(|arc| self.dead_link(arc))
                .or(Some(format!("its route for {key} is missing")));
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

    fn link_fault(&self, hop: &Hop, size: u32) -> Option<String> {
        self.missing_link(hop.arc).or_else(|| self.dead_link(hop.arc)).or_else(|| {
            let ends = hop.arc.link().arcs().map(|end| self.survey.wiring.port(end));
            if ends.iter().flatten().any(|port| port.is_new) {
                return Some(format!("{} has lost its address", self.link(hop.arc)));
            }
            let mtu = ends.iter().flatten().map(|port| port.mtu).min()?;
            let needed = size + LABEL_BYTES * hop.stack.len() as u32;
            (mtu < needed).then(|| {
                format!("{} has an MTU of {mtu}, and the packet needs {needed}", self.link(hop.arc))
            })
        })
    }

    fn delivery_fault(&self, node: NodeId) -> Option<String> {
        self.route_fault(node, Key::probe(self.lsp.probe), &Route::Local).or_else(|| {
            let mut settings = self.state(node).settings.iter();
            let (filter, _) = settings.find(|(setting, value)| {
                matches!(setting, Setting::ReversePathFilter(_)) && **value != 0
            })?;
            Some(format!("reverse-path filtering drops it after the last pop: {filter} is on"))
        })
    }
}
