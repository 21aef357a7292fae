//! The last stretch, which a trapped probe does not cross: a port's own filters and queue, and the
//! ARP or neighbour discovery without which no station can use it.

use std::net::IpAddr;
use std::thread;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::flows::Traffic;
use super::session::{ATTEMPTS, SILENCE, Session};
use crate::dataplane::{Error, Fault, Injection, Interface, Kind, Probe};
use crate::network::{Family, NodeId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    /// A frame for that address leaves the port.
    Leaves(IpAddr),
    /// The router answers for that address of its own.
    Answers(IpAddr),
    /// That next hop answers the router.
    Gateway(IpAddr),
}

/// What each port must do, and the flows that depend on it.
type Needs = IndexMap<(NodeId, u32, Need), Vec<(usize, usize)>, FxBuildHasher>;

pub(super) fn probe(session: &mut Session, traffic: &mut Traffic) -> Result<(), Error> {
    doubt_the_unseen(traffic);
    let (mut gateways, mut pending): (Needs, Needs) =
        needs(traffic).into_iter().partition(|((.., need), _)| matches!(need, Need::Gateway(_)));
    for _ in 0..ATTEMPTS {
        let probes = pending.keys().map(|&(node, port, need)| match need {
            Need::Leaves(to) => (node, Probe::Outgoing { port, to }),
            Need::Answers(target) | Need::Gateway(target) => {
                (node, Probe::Solicitation { port, target })
            }
        });
        let mut traces = session.run(&probes.collect::<Vec<_>>())?.into_iter();
        pending.retain(|&(node, port, _), _| {
            let trace = traces.next().unwrap_or_default();
            if let Some(cause) = &trace.unsent {
                let port = traffic.survey.states[node.index()].name_of(port);
                traffic.doubt(node, format!("its port {port} cannot be probed: {cause}"));
            }
            !trace.has_departed && trace.unsent.is_none()
        });
    }
    resolve(session, traffic, &mut gateways)?;
    for ((node, port, need), flows) in pending.into_iter().chain(gateways) {
        let cause = explain(traffic.survey.states[node.index()].interface(port), need);
        flows.into_iter().for_each(|flow| traffic.lose(flow, Fault { node, cause: cause.clone() }));
    }
    Ok(())
}

/// No packet with a customer's addresses may leave a port, so what goes by those there is not tried.
fn doubt_the_unseen(traffic: &mut Traffic) {
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        let Some((exit, port)) = flow.exit.and_then(|exit| Some((exit, exit.interface?))) else {
            continue;
        };
        let (node, station) = (subject.egress, exit.gateway.unwrap_or(flow.destination));
        let name = traffic.survey.states[node.index()].name_of(port);
        let around = &traffic.surroundings[node.index()];
        let filters = around.filtered_ports.contains(&port).then(|| {
            format!(
                "its port {name} filters what it sends, where no probe has customers' addresses"
            )
        });
        let entry = around.static_neighbours.contains(&(port, station)).then(|| {
            format!("its neighbour entry for {station} on {name} is static, and may be wrong")
        });
        filters.into_iter().chain(entry).for_each(|cause| traffic.doubt(node, cause));
    }
}

fn needs(traffic: &Traffic) -> Needs {
    let (survey, mut needs) = (traffic.survey, Needs::default());
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        let family = Family::of(subject.prefix);
        let port = |node: NodeId, index: u32| {
            let is_link = survey.wiring.is_link(&survey.plan.topology, node, index);
            let port = survey.states[node.index()].interface(index);
            port.filter(|port| flow.is_proven && port.kind == Kind::Ethernet && !is_link)
        };
        let mut need = |node, port: &Interface, need: Option<Need>| {
            need.into_iter()
                .for_each(|need| needs.entry((node, port.index, need)).or_default().push(position));
        };
        let answers =
            |port: &Interface| port.subnets(family).next().map(|own| Need::Answers(own.addr()));
        let exit = flow.exit.filter(|exit| !exit.is_local && !exit.is_encapsulated);
        if let Some(port) = exit.and_then(|exit| port(subject.egress, exit.interface?)) {
            // No station has the address of its subnet.
            let to = Some(flow.part.network())
                .filter(|it| !it.is_unspecified())
                .unwrap_or(flow.destination);
            need(subject.egress, port, Some(Need::Leaves(to)));
            need(subject.egress, port, answers(port));
            need(
                subject.egress,
                port,
                exit.and_then(|exit| exit.gateway)
                    .filter(|_| port.resolves_neighbours())
                    .map(Need::Gateway),
            );
        }
        if let Injection::Port(index) = flow.source.injection
            && let Some(port) = port(subject.ingress, index)
        {
            need(subject.ingress, port, answers(port));
        }
    }
    needs
}

/// Has the routers look for the next hops that they have not heard from, and keeps those not found.
fn resolve(session: &mut Session, traffic: &Traffic, gateways: &mut Needs) -> Result<(), Error> {
    let mut heard: Vec<_> = traffic.surroundings.iter().map(|it| it.neighbours.clone()).collect();
    for round in 0..=2 * ATTEMPTS {
        gateways.retain(|&(node, port, need), _| {
            !heard[node.index()]
                .iter()
                .any(|&(by, station)| (by, Need::Gateway(station)) == (port, need))
        });
        if gateways.is_empty() || round == 2 * ATTEMPTS {
            break;
        }
        thread::sleep(SILENCE * round.min(1) as u32);
        heard = session.fleet.each(|node, router| {
            let own = gateways.keys().filter_map(|&(at, port, need)| match need {
                Need::Gateway(address) if at == node => Some((port, address)),
                _ => None,
            });
            let own: Vec<(u32, IpAddr)> = own.collect();
            if own.is_empty() { Ok(Vec::new()) } else { router.resolve(own) }
        })?;
    }
    Ok(())
}

fn explain(port: Option<&Interface>, need: Need) -> String {
    let name = port.map_or("?", |port| &port.name);
    match need {
        Need::Leaves(_) => format!(
            "frames do not leave its port {name}; look at that port's tc filters and queue, and for a netdev chain"
        ),
        Need::Answers(_) if port.is_some_and(|port| port.is_noarp) => {
            format!("ARP is off on its port {name}")
        }
        Need::Answers(own) if own.is_ipv4() => format!(
            "it does not answer ARP for {own} on its port {name}; look at arp_ignore, and for a filter"
        ),
        Need::Answers(own) => format!(
            "it does not answer neighbour discovery for {own} on its port {name}; look for a firewall that drops ICMPv6"
        ),
        Need::Gateway(address) => format!("its next hop {address} on {name} does not answer"),
    }
}
