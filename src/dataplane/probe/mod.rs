//! Sends probes through one router, and sees them pass.
//!
//! The router's own probes go through the [`pinger`]. Those that stand for a customer's packets
//! come in through the [`injector`], and the [`trap`] takes them out again just before they would
//! reach one. The [`capture`] watches the links. None of it outlives the process.

mod capture;
mod injector;
mod packet;
mod pinger;
pub(super) mod socket;
mod standby;
mod trap;

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Namespace;
use super::netlink::Connection;
use super::request::Refusal;
use crate::labels::Stack;
use crate::network::Family;
use capture::Capture;
use injector::Injector;
pub(crate) use packet::{Packet, Transport};
pub(crate) use pinger::Pinger;
pub(crate) use standby::Standby;
use trap::Trap;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Probe {
    /// An echo request of the router's own.
    Own { to: IpAddr, size: u32 },
    /// A packet that arrives as a customer's does. The router of number `egress` traps it.
    Forwarded { injection: Injection, packet: Packet, egress: u32 },
    /// A frame out of a port, for a MAC address that no station has.
    Outgoing { port: u32, to: IpAddr },
    /// Arrives on a port, and asks by ARP or neighbour discovery who has that address.
    Solicitation { port: u32, target: IpAddr },
}

/// Where a forwarded probe comes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Injection {
    Port(u32),
    /// An interface of our own, where no customer port is known. It is in the VRF of that index.
    StandIn {
        vrf: Option<u32>,
    },
}

/// Something that happened to the probe of that serial number.
pub(crate) type CapturedProbe = (u32, Seen);

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Seen {
    Arrival(Arrival),
    /// It reached the router's own IP stack.
    Delivery,
    /// The reply to it did.
    Reply,
    /// It, or the answer to it, left by a port.
    Departure,
    /// It came to the router's IP forwarding, with that source and destination.
    IlmEntry(Option<[IpAddr; 2]>),
    /// The router was about to send an ICMP error for it.
    Error,
    /// It passed all routing and filtering, and was trapped on its way out of that interface or
    /// else into the router itself.
    Trapped(Option<u32>),
    /// It met a chain of the router's firewall.
    Filter(Filter),
}

/// How a probe, or the reply to one, came in on an interface.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Arrival {
    pub interface: u32,
    pub sender: [u8; 6],
    pub stack: Stack,
    pub is_reply: bool,
    /// The time since the Unix epoch and an Ethernet frame around it, if those were asked for.
    pub frame: Option<(Duration, Vec<u8>)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Filter {
    /// With its family, as in `inet filter`.
    pub table: String,
    pub chain: String,
    /// The handle of the rule, or `None` for the chain's policy.
    pub rule: Option<u64>,
    pub drops: bool,
}

#[derive(Debug)]
pub(super) struct Tap {
    tag: u32,
    pinger: Pinger,
    capture: Capture,
    injector: Option<Injector>,
    trap: Option<Trap>,
}

impl Tap {
    /// Sees only the packets that carry `tag`.
    pub fn open(namespace: &Namespace, tag: u32, keeps_frames: bool) -> io::Result<Self> {
        namespace.enter(|| {
            let pinger = Pinger::open(Family::Ipv4, tag)?.unfragmented()?;
            let capture = Capture::open(tag, keeps_frames)?;
            Ok(Self { tag, pinger, capture, injector: None, trap: None })
        })
    }

    /// From now on, probes leave this router only by `links`, and not at all if it is their egress.
    pub fn set_trap(
        &mut self,
        namespace: &Namespace,
        router: u32,
        links: &[u32],
    ) -> io::Result<()> {
        namespace.enter(|| {
            self.trap = Some(Trap::set(self.tag, router, links)?);
            self.capture.watch_departures()
        })
    }

    /// Returns those that could not be sent.
    pub fn send(
        &mut self,
        namespace: &Namespace,
        connection: &mut Connection,
        probes: &[(u32, Probe)],
    ) -> Vec<Refusal> {
        let outcomes = probes.iter().map(|&(serial, probe)| {
            let (injection, packet) = match probe {
                Probe::Own { to, size } => return self.pinger.send(serial, to, size),
                Probe::Outgoing { port, to } => return self.capture.emit(serial, port, to),
                Probe::Forwarded { injection, packet, egress } => {
                    (injection, packet.encode(packet::Mark { serial, tag: self.tag, egress }))
                }
                Probe::Solicitation { port, target } => {
                    (Injection::Port(port), packet::solicitation(serial, target))
                }
            };
            let injector = match &mut self.injector {
                Some(injector) => injector,
                none => none.insert(Injector::new(self.tag)?),
            };
            injector.inject(namespace, connection, injection, serial, &packet)
        });
        let errors = outcomes.enumerate().filter_map(|(at, outcome)| Some((at, outcome.err()?)));
        errors.map(|(position, error)| (position, error.to_string())).collect()
    }

    /// All that is waiting.
    pub fn collect(&mut self) -> io::Result<Vec<CapturedProbe>> {
        let mut captured = self.pinger.collect()?;
        if let Some(trap) = &mut self.trap {
            captured.extend(trap.collect()?);
        }
        captured.extend(self.capture.collect()?);
        Ok(captured)
    }
}
