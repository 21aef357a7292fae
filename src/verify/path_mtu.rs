//! Sends what a port takes and its LSP does not, and sees the ingress say so.
//!
//! Labels make a path narrower than its links. If the error that tells a host so is lost, pings and
//! handshakes pass, and every full-size TCP segment is dropped.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::flows::Traffic;
use super::forwarding::lsp_mtu;
use super::session::{ATTEMPTS, Session};
use crate::dataplane::{Error, Fault, Injection, Packet, Probe, Transport};
use crate::network::Family;

pub(super) fn probe(session: &mut Session, traffic: &mut Traffic) -> Result<(), Error> {
    // One packet stands for all flows of a source, since the error's way back is the same.
    let mut pending: IndexMap<_, (Packet, Vec<_>), FxBuildHasher> = IndexMap::default();
    for position in traffic.alive() {
        let (subject, flow) = traffic.get(position);
        if let Some(packet) = oversize(traffic, position) {
            let key = (subject.ingress, flow.source.injection, packet.source);
            pending.entry(key).or_insert((packet, Vec::new())).1.push(position);
        }
    }
    for _ in 0..ATTEMPTS {
        // A packet that did pass would be trapped at once, as if at its egress.
        let probes = pending.iter().map(|(&(node, injection, _), &(packet, _))| {
            (node, Probe::Forwarded { injection, packet, egress: node.0 })
        });
        let mut traces = session.run(&probes.collect::<Vec<_>>())?.into_iter();
        pending.retain(|_, _| traces.next().is_some_and(|trace| !trace.is_over()));
    }
    for ((node, ..), (Packet { source, size, .. }, flows)) in pending {
        let cause = format!(
            "packets of {size} bytes exceed the path's MTU, and it sends {source} no error for them; look for a firewall that drops its own ICMP, or raise the links' MTU"
        );
        flows.into_iter().for_each(|flow| traffic.lose(flow, Fault { node, cause: cause.clone() }));
    }
    Ok(())
}

/// A packet that the flow's port takes, and that is one byte too big for its ingress route.
fn oversize(traffic: &Traffic, position: (usize, usize)) -> Option<Packet> {
    let (subject, flow) = traffic.get(position);
    let Injection::Port(port) = flow.source.injection else { return None };
    let port = traffic.survey.states[subject.ingress.index()].interface(port)?;
    let (source, destination) = (flow.source.address, flow.destination);
    // To a source that was only guessed at there may be no way back.
    let is_real = flow.source.site.is_some()
        || port.subnets(Family::of(subject.prefix)).any(|own| own.contains(&source));
    let size = lsp_mtu(traffic.survey, subject)? + 1;
    let packet = Packet { source, destination, transport: Transport::Icmp, size };
    (flow.is_proven && is_real && size <= port.mtu).then_some(packet)
}
