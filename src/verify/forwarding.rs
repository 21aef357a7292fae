//! Sends each flow's packets in at its port, and sees them cross their LSP and come to their exit.

use std::collections::BTreeSet;
use std::net::IpAddr;

use super::diagnosis::{Examiner, Loss};
use super::flows::{Flow, Subject, Traffic};
use super::session::{ATTEMPTS, SMALL, Session, Trace};
use crate::dataplane::{
    ETHERNET_MTU, Error, Fault, Filter, Injection, Key, Packet, Probe, Survey, Transport,
};
use crate::network::NodeId;

pub(super) fn probe(
    session: &mut Session,
    examiners: &[Examiner],
    traffic: &mut Traffic,
) -> Result<(), Error> {
    let mut pending = traffic.alive();
    if pending.is_empty() {
        return Ok(());
    }
    session.set_traps()?;
    pending.retain(|&position| {
        let (&Subject { ingress, egress, .. }, _) = traffic.get(position);
        let trapless =
            [ingress, egress].into_iter().find_map(|node| Some((node, session.trapless(node)?)));
        let lack = "no packet is sent for its customers, as that takes nftables and Linux 5.12";
        trapless.inspect(|(node, cause)| traffic.doubt(*node, format!("{lack}: {cause}"))).is_none()
    });
    let mut firewalls = BTreeSet::new();
    for _ in 0..ATTEMPTS {
        let packets: Vec<Vec<Packet>> =
            pending.iter().map(|&it| packets(traffic.survey, traffic.get(it))).collect();
        let probes = pending.iter().zip(&packets).flat_map(|(&position, packets)| {
            let (subject, flow) = traffic.get(position);
            let (injection, egress) = (flow.source.injection, subject.egress.0);
            packets.iter().map(move |&packet| {
                (subject.ingress, Probe::Forwarded { injection, packet, egress })
            })
        });
        let mut traces = session.run(&probes.collect::<Vec<_>>())?.into_iter();
        let mut again = Vec::new();
        for (position, packets) in pending.into_iter().zip(packets) {
            let traces: Vec<Trace> = traces.by_ref().take(packets.len()).collect();
            let (subject, flow) = traffic.get(position);
            if let Some(cause) = traces.iter().find_map(|trace| trace.unsent.as_ref()) {
                let lack = "no packet can be made to arrive on its port, which takes veth and tc's matchall and mirred";
                traffic.doubt(subject.ingress, format!("{lack}: {cause}"));
                continue;
            }
            let judge = Judge {
                survey: traffic.survey,
                examiner: subject.lsp.map(|lsp| &examiners[lsp]),
                subject,
                flow,
            };
            let loss = judge.flow(&packets, &traces);
            let is_certain =
                loss.is_none() || traces.iter().any(|trace| trace.dropped_by().is_some());
            again.extend((!is_certain).then_some(position));
            let passed = traces.iter().flat_map(|trace| &trace.filters).filter(|_| loss.is_none());
            firewalls.extend(passed.map(|(node, filter)| (*node, filter.table.clone())));
            let flow = traffic.flow_mut(position);
            (flow.is_proven, flow.loss) = (loss.is_none(), loss);
        }
        pending = again;
    }
    for (node, table) in firewalls {
        let cause = format!(
            "the table {table} of its firewall passes the probes, but each is a connection's first packet; replies, and other ports and hosts, may fare differently"
        );
        traffic.doubt(node, cause);
    }
    Ok(())
}

/// The largest packet that the ingress route of `subject` admits, if it has one.
pub(super) fn lsp_mtu(survey: &Survey, subject: &Subject) -> Option<u32> {
    let table = survey.wiring.edge(subject.ingress).table(subject.vpn)?;
    survey.states[subject.ingress.index()]
        .flat_route(Key::ingress_routes(table, subject.prefix))?
        .payload()
}

/// The largest packet that a flow's routes admit, whatever its own port does.
pub(super) fn route_mtu(survey: &Survey, (subject, flow): (&Subject, &Flow)) -> u32 {
    let state = |node: NodeId| &survey.states[node.index()];
    let exit = flow.exit.filter(|exit| !exit.is_local);
    let limits = [
        lsp_mtu(survey, subject),
        exit.and_then(|exit| Some(state(subject.egress).interface(exit.interface?)?.mtu)),
        exit.and_then(|exit| exit.mtu),
    ];
    // What an encapsulation takes, or the narrowest of several next hops, is not known.
    let is_unknown = exit.is_some_and(|exit| exit.is_encapsulated || exit.interface.is_none());
    let least = limits.into_iter().flatten().min().unwrap_or(ETHERNET_MTU);
    least.min(if is_unknown { LEAST_IPV6_MTU } else { u16::MAX.into() })
}

const LEAST_IPV6_MTU: u32 = 1280;

/// The first is a small echo request, and the last a full-size one.
fn packets(survey: &Survey, (subject, flow): (&Subject, &Flow)) -> Vec<Packet> {
    let port = match flow.source.injection {
        Injection::Port(port) => survey.states[subject.ingress.index()].interface(port),
        Injection::StandIn { .. } => None,
    };
    let full = route_mtu(survey, (subject, flow)).min(port.map_or(u32::MAX, |port| port.mtu));
    // Which of its own ports a router opens is its own affair.
    let others = if flow.exit.is_some_and(|exit| exit.is_local) {
        &[][..]
    } else {
        &[Transport::Udp, Transport::Tcp]
    };
    let small = [Transport::Icmp].iter().chain(others).map(|&transport| (transport, SMALL));
    let packet = |(transport, size)| Packet {
        source: flow.source.address,
        destination: flow.destination,
        transport,
        size,
    };
    small.chain([(Transport::Icmp, full.max(SMALL))]).map(packet).collect()
}

struct Judge<'a> {
    survey: &'a Survey,
    examiner: Option<&'a Examiner<'a>>,
    subject: &'a Subject<'a>,
    flow: &'a Flow,
}

impl Judge<'_> {
    /// The first loss among a flow's packets.
    fn flow(&self, packets: &[Packet], traces: &[Trace]) -> Option<Loss> {
        let pairs = || packets.iter().zip(traces);
        let loss = |(packet, trace)| self.packet(packet, trace);
        let mut first = pairs().find_map(loss)?;
        let mut others = pairs().filter(|(it, _)| it.transport != Transport::Icmp).peekable();
        let is_small_lost = pairs().next().and_then(loss).is_some();
        if is_small_lost && others.peek().is_some() && others.all(|pair| loss(pair).is_none()) {
            first.cause += "; that is only ping, and TCP and UDP pass";
        }
        Some(first)
    }

    /// The addresses with which a packet came to its egress, if NAT at the ingress has made it
    /// one for another host, or one whose replies no demand carries.
    fn translated(&self, packet: &Packet, trace: &Trace) -> Option<[IpAddr; 2]> {
        let &Subject { egress, vpn, .. } = self.subject;
        let &(_, [source, destination]) = trace.addresses.iter().find(|it| it.0 == egress)?;
        let mut lsps = self.survey.plan.lsps.iter().filter(|lsp| lsp.edge.vpn == vpn);
        let is_answerable = source == packet.source
            || lsps.any(|lsp| lsp.prefixes.iter().any(|prefix| prefix.contains(&source)));
        (destination != packet.destination || !is_answerable).then_some([source, destination])
    }

    fn packet(&self, packet: &Packet, trace: &Trace) -> Option<Loss> {
        let &Subject { ingress, egress, .. } = self.subject;
        let (part, is_full) = (self.flow.part, packet.size > SMALL);
        let name = |node: NodeId, interface| self.survey.states[node.index()].name_of(interface);
        let packets = match packet.transport {
            Transport::Icmp if is_full => format!("packets of {} bytes for {part}", packet.size),
            Transport::Icmp => format!("packets for {part}"),
            transport => format!("{transport} packets for {part}"),
        };
        let lost = |node, cause| Some(Fault { node, cause }.into());
        if let Some((node, filter)) = trace.dropped_by() {
            return lost(*node, format!("its firewall drops {packets}: {}", describe(filter)));
        }
        if let Some([source, destination]) = self.translated(packet, trace) {
            let cause = format!("its NAT turns {packets} into ones from {source} to {destination}");
            return lost(ingress, cause);
        }
        let expected = self
            .flow
            .exit
            .map(|exit| if exit.is_local { Some(None) } else { exit.interface.map(Some) });
        match trace.trapped {
            Some((node, way))
                if node == egress && expected.flatten().is_none_or(|it| it == way) =>
            {
                return self.examiner?.judge_links(trace, is_full);
            }
            Some((node, way)) => {
                let way =
                    way.map_or("to itself".into(), |way| format!("out of {}", name(node, way)));
                return lost(
                    node,
                    format!(
                        "it sends {packets} {way}, against its routes; look for a policy rule on a mark or a protocol, or for NAT"
                    ),
                );
            }
            None => {}
        }
        if let (false, Injection::Port(port)) =
            (trace.entered.contains(&ingress), self.flow.source.injection)
        {
            return lost(
                ingress,
                format!(
                    "{packets} are dropped as they arrive on {}; look for a tc filter or a netdev chain there",
                    name(ingress, port)
                ),
            );
        }
        let unseen = "look for a legacy iptables rule, an IPsec policy or a tc filter";
        match self.examiner.and_then(|examiner| examiner.judge_links(trace, is_full)) {
            Some(loss) if loss.is_explained => Some(loss),
            Some(loss) => Some(Loss {
                cause: format!(
                    "{packets} do not come out of its link, though its routes are right; {unseen}, or a filter on ARP or neighbour discovery"
                ),
                ..loss
            }),
            None => lost(
                egress,
                format!("it has a route for {packets}, and yet they do not leave; {unseen}"),
            ),
        }
    }
}

fn describe(Filter { table, chain, rule, .. }: &Filter) -> String {
    let part = rule.map_or("the policy".into(), |handle| format!("the rule with handle {handle}"));
    format!("{part} of the chain {chain} in the table {table}")
}
