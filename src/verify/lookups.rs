//! Asks each kernel on a flow's way what it would do with it, and explains the wrong answers.

use std::net::IpAddr;

use rustc_hash::FxHashMap;

use super::diagnosis::Loss;
use super::flows::{Flow, Subject, Traffic};
use crate::dataplane::{
    Action, Checker, Error, Fault, Fleet, Injection, Interface, Key, LOOPBACK, Lookup, Match,
    Origin, PROTOCOL, Query, RouterState, Rule, Survey, Table,
};
use crate::network::{Family, NodeId};

/// A flow at a router that is yet to be asked.
struct Visit {
    position: (usize, usize),
    node: NodeId,
    /// The interface that it comes in by. `None` where it comes from the router itself.
    interface: Option<u32>,
    /// The routers that have routed it, each with the LSP that it put it into.
    behind: Vec<(NodeId, Option<usize>)>,
}

/// Follows every flow from its ingress to its egress, and beyond for as long as it stays in the
/// network, where it might loop.
pub(super) fn ask(fleet: &mut Fleet, traffic: &mut Traffic) -> Result<(), Error> {
    let Survey { plan, .. } = traffic.survey;
    let mut carriers = FxHashMap::default();
    for (position, lsp) in plan.lsps.iter().enumerate().filter(|(_, lsp)| !lsp.prefixes.is_empty())
    {
        let keys = traffic.survey.intent().steering_keys(lsp);
        carriers.extend(keys.map(|key| ((lsp.ingress(&plan.topology), key), position)));
    }
    let start = |position| {
        let (subject, flow) = traffic.get(position);
        let interface =
            if let Injection::Port(port) = flow.source.injection { Some(port) } else { None };
        Visit { position, node: subject.ingress, interface, behind: Vec::new() }
    };
    let mut visits: Vec<Visit> = traffic.alive().into_iter().map(start).collect();
    while !visits.is_empty() {
        visits.sort_by_key(|visit| visit.node);
        let queries: Vec<(NodeId, Query)> =
            visits.iter().map(|it| (it.node, query(traffic, it))).collect();
        let lookups = fleet.each(|node, router| {
            let own: Vec<Query> = queries.iter().filter(|it| it.0 == node).map(|it| it.1).collect();
            if own.is_empty() { Ok(Vec::new()) } else { router.look_up(own) }
        })?;
        let answered = std::mem::take(&mut visits).into_iter().zip(lookups.into_iter().flatten());
        visits.extend(
            answered.filter_map(|(visit, lookup)| advance(traffic, &carriers, visit, lookup)),
        );
    }
    Ok(())
}

/// Where the plan is not installed yet, finds at least the prefixes that an egress has no route for.
pub(super) fn read_tables(traffic: &mut Traffic) {
    let checker = traffic.survey.checker();
    for position in traffic.alive() {
        let (&Subject { egress, vpn, prefix, site, .. }, _) = traffic.get(position);
        // A port gets its routes along with its VRF and its addresses.
        if let (None, Err(fault)) = (site, checker.route(egress, vpn, prefix, None)) {
            traffic.lose(position, fault);
        }
    }
}

fn query(traffic: &Traffic, visit: &Visit) -> Query {
    let (subject, flow) = traffic.get(visit.position);
    let origin = match visit.interface {
        Some(interface) => Origin::Forwarded { interface, source: flow.source.address },
        None => Origin::Own {
            vrf: traffic.survey.wiring.edge(visit.node).master(subject.vpn),
            source: None,
        },
    };
    // Where a rule singles out TCP or UDP, the answer for those is the one that tells more.
    let state = &traffic.survey.states[visit.node.index()];
    let interface = state.name_of(visit.interface.unwrap_or(LOOPBACK));
    let protocol = (state.rules.iter())
        .filter(|rule| {
            rule.is_policy()
                && !rule.is_by_port
                && rule.may_match(flow.source.address, flow.destination, interface)
        })
        .filter_map(|rule| rule.ip_protocol)
        .find(|&number| [libc::IPPROTO_TCP, libc::IPPROTO_UDP].contains(&number.into()));
    Query { destination: flow.destination, origin, protocol }
}

/// Judges one router's answer, and returns the flow's next visit if it has one.
fn advance(
    traffic: &mut Traffic,
    carriers: &FxHashMap<(NodeId, Key), usize>,
    mut visit: Visit,
    lookup: Lookup,
) -> Option<Visit> {
    let (survey, (subject, flow)) = (traffic.survey, traffic.get(visit.position));
    let (topology, node) = (&*survey.plan.topology, visit.node);
    let judge =
        Judge { checker: survey.checker(), node, interface: visit.interface, subject, flow };
    let carrier = |route: &Match| {
        let ours = Some(Key::ingress_routes(route.table, route.prefix))
            .filter(|_| route.protocol == PROTOCOL);
        carriers.get(&(node, ours?)).copied()
    };
    let is_egress = visit.behind.len() == usize::from(subject.lsp.is_some());
    let verdict =
        lookup.map_err(|errno| judge.refusal(errno)).and_then(|route| match carrier(&route) {
            lsp if visit.behind.is_empty() && lsp != subject.lsp && !is_egress => {
                Err(judge.diversion(&route))
            }
            None if is_egress => judge.exit(&route).map(|doubt| (route, None, doubt)),
            lsp => Ok((route, lsp, None)),
        });
    let (route, lsp, doubt) = match verdict {
        Ok(found) => found,
        Err(cause) => {
            traffic.lose(visit.position, Fault { node, cause });
            return None;
        }
    };
    if is_egress {
        traffic.flow_mut(visit.position).exit = Some(route);
    }
    doubt.into_iter().for_each(|doubt| traffic.doubt(node, doubt));

    let (next, interface) = match lsp.map(|lsp| &survey.plan.lsps[lsp]) {
        Some(lsp) => (lsp.egress(topology), survey.checker().delivery(lsp).ok()??.index),
        None => {
            let mut arcs = survey.wiring.arcs_at(
                topology,
                node,
                route.interface.filter(|_| !route.is_encapsulated)?,
            );
            let family = Family::of(route.prefix);
            let (arc, far) = arcs.find(|(_, far)| {
                family == Family::Ipv6 || Some(far.address(family).addr()) == route.gateway
            })?;
            (topology.head(arc), far.index)
        }
    };
    visit.behind.push((node, lsp));
    let Some(start) = visit.behind.iter().position(|&(earlier, _)| earlier == next) else {
        return Some(Visit { node: next, interface: Some(interface), ..visit });
    };
    let steps = visit.behind[start..].iter().map(|&(node, lsp)| match lsp {
        Some(lsp) => format!("the demand {}", survey.plan.lsps[lsp].name),
        None => format!("a plain route of {}", topology.name_of(node)),
    });
    let part = traffic.get(visit.position).1.part;
    let cause = format!("{part} loops between {}", steps.collect::<Vec<_>>().join(" and "));
    traffic.lose(visit.position, Loss { is_fatal: true, ..Fault { node, cause }.into() });
    None
}

struct Judge<'a> {
    checker: Checker<'a>,
    node: NodeId,
    interface: Option<u32>,
    subject: &'a Subject<'a>,
    flow: &'a Flow,
}

impl Judge<'_> {
    fn state(&self) -> &RouterState {
        self.checker.state(self.node)
    }

    fn table(&self) -> Table {
        self.checker.intent.wiring.edge(self.node).table(self.subject.vpn).unwrap_or(Table::Main)
    }

    /// The port that the flow is to leave this router by.
    fn port(&self) -> Option<&Interface> {
        let site = self.subject.site.filter(|_| self.node == self.subject.egress)?;
        self.checker.port(site, Family::of(self.subject.prefix)).ok()
    }

    /// The first policy rule that may apply, of those with an action that `is_suspect` accepts.
    fn rule(&self, is_suspect: impl Fn(Action) -> bool) -> Option<&Rule> {
        let (state, flow) = (self.state(), self.flow);
        let interface = state.name_of(self.interface.unwrap_or(LOOPBACK));
        let mut rules =
            state.rules.iter().filter(|rule| rule.is_policy() && is_suspect(rule.action));
        rules.find(|rule| rule.may_match(flow.source.address, flow.destination, interface))
    }

    fn refusal(&self, errno: i32) -> String {
        let (state, &Flow { part, destination, .. }) = (self.state(), self.flow);
        let (source, interface) =
            (self.flow.source.address, state.name_of(self.interface.unwrap_or(LOOPBACK)));
        if errno == libc::EXDEV {
            return format!(
                "reverse-path filtering drops packets from {source} on {interface}: rp_filter is on, and its route back is not by that interface"
            );
        }
        if let Some(rule) = self.rule(|action| action == Action::Drop) {
            return format!("the policy rule \"{rule}\" drops packets for {part}");
        }
        let closest = Key::overlapping(self.table(), destination.into()).find_map(|keys| {
            let ours = state
                .routes
                .range(keys.clone())
                .map(|(key, route)| (*key, PROTOCOL, route.leads_on()));
            let others = state
                .foreign
                .range(keys)
                .map(|(key, route)| (*key, route.protocol, route.delivers));
            ours.chain(others)
                .min_by_key(|&(key, ..)| key)
                .filter(|(key, ..)| !key.is_vrf_default())
        });
        let policy =
            self.rule(|_| true).filter(|_| errno != libc::ENETUNREACH || closest.is_some());
        let is_own = |address: IpAddr| {
            state.interfaces.iter().flat_map(|it| &it.addresses).any(|own| own.addr() == address)
        };
        match (closest, policy) {
            (Some((key, PROTOCOL, false)), _) => {
                format!("{key} is unreachable there, as its demand has no LSP")
            }
            (Some((key, protocol, false)), _) => {
                format!("a route that is not ours (protocol {protocol}) drops packets for {key}")
            }
            (_, Some(rule)) => format!("the policy rule \"{rule}\" leads to no way on for {part}"),
            (None, None) => self.checker.no_route(self.node, part, self.port()),
            _ if is_own(source) => {
                format!("it takes packets from {source} for forged, as it has that address itself")
            }
            _ => format!(
                "its kernel refuses packets from {source} to {destination} on {interface}: {}",
                std::io::Error::from_raw_os_error(errno)
            ),
        }
    }

    /// Why `route` has the flow, which it should not.
    fn diversion(&self, route: &Match) -> String {
        let (state, part) = (self.state(), self.flow.part);
        let way = match route.interface {
            _ if route.is_local => {
                return format!("it takes packets for {} as its own", route.prefix);
            }
            Some(interface) => format!("out of {}", state.name_of(interface)),
            None => "over several next hops".into(),
        };
        if route.table != self.table() {
            let rule = self.rule(|action| action == Action::Lookup(route.table));
            let rule =
                rule.map_or("a policy rule".into(), |rule| format!("the policy rule \"{rule}\""));
            return format!("{rule} sends {part} to table {}, and so {way}", route.table);
        }
        let kind = if route.prefix.prefix_len() > self.subject.prefix.prefix_len() {
            "more specific "
        } else {
            ""
        };
        format!(
            "a {kind}route that is not ours (protocol {}) sends {} {way}",
            route.protocol, route.prefix
        )
    }

    /// Whether the egress's `route` leads to the customer. It may do so with a doubt.
    fn exit(&self, route: &Match) -> Result<Option<String>, String> {
        let (state, &Flow { part, destination, is_host, .. }) = (self.state(), self.flow);
        if route.is_local {
            return if is_host { Err(self.diversion(route)) } else { Ok(None) };
        }
        let Some(exit) = route.interface.and_then(|index| state.interface(index)) else {
            return Ok(None);
        };
        let (port, family) = (self.port(), Family::of(part));
        let is_by_default = route.prefix.prefix_len() == 0
            && self.subject.prefix.prefix_len() > 0
            && route.table == self.table();
        let holds = |it: &Interface| it.subnets(family).any(|own| own.contains(&destination));
        let mut holders = state
            .interfaces
            .iter()
            .filter(|it| holds(it) && (is_by_default || it.master == exit.master));
        let is_astray = match port {
            Some(port) => port.index != exit.index,
            None if is_by_default && self.checker.forwards(self.node, exit, family).is_err() => {
                true
            }
            None => !holds(exit) && holders.next().is_some(),
        };
        match (is_astray, is_by_default) {
            (true, true) => Err(format!(
                "{}; only its default route takes it, out of {}",
                self.checker.no_route(self.node, part, port),
                exit.name
            )),
            (true, false) => Err(self.diversion(route)),
            _ if !exit.has_carrier => {
                Err(format!("its way to {part}, {}, has no carrier", exit.name))
            }
            _ if exit.cannot_solicit(family) => {
                Err(format!("its way to {part}, {}, has no link-local IPv6 address", exit.name))
            }
            (false, true) if port.is_none() => Ok(Some(format!(
                "only its default route takes {part}, out of {}, and nothing tells that a customer is there",
                exit.name
            ))),
            _ => Ok(None),
        }
    }
}
