//! Sends probes through the routers, and gathers where each was seen.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::IpAddr;
use std::thread;
use std::time::{Duration, Instant};

use super::pace::Pace;
use crate::dataplane::{Error, Filter, Fleet, Probe, Seen, Survey};
use crate::labels::Stack;
use crate::network::{ArcId, LinkId, NodeId, VpnId};

/// The size of an ordinary `ping`.
pub(super) const SMALL: u32 = 84;
/// A probe that goes missing is sent again, in case it met a full queue or an unresolved neighbour.
pub(super) const ATTEMPTS: usize = 3;
/// With nothing seen for this long, no more is coming.
pub(super) const SILENCE: Duration = Duration::from_millis(400);

/// What became of one probe.
#[derive(Default)]
pub(super) struct Trace {
    pub size: u32,
    pub unsent: Option<String>,
    /// Each link that it crossed and its labels there, in no particular order.
    pub captured: Vec<(ArcId, Stack)>,
    /// The router and the VPN into which a label delivered it.
    pub popped_into: Option<(NodeId, Option<VpnId>)>,
    /// The router whose own IP stack it reached.
    pub delivered_at: Option<NodeId>,
    pub is_answered: bool,
    /// The routers whose IP forwarding it came to.
    pub entered: Vec<NodeId>,
    /// Its source and destination as it came to each.
    pub addresses: Vec<(NodeId, [IpAddr; 2])>,
    pub has_provoked_an_error: bool,
    /// The chains of their firewalls that it met.
    pub filters: Vec<(NodeId, Filter)>,
    /// Where it was about to leave, by an interface or else for the router itself.
    pub trapped: Option<(NodeId, Option<u32>)>,
    pub has_departed: bool,
    /// It stands for a customer's packet, so a VPN's delivery is not its end.
    is_forwarded: bool,
}

impl Trace {
    pub fn dropped_by(&self) -> Option<&(NodeId, Filter)> {
        self.filters.iter().find(|(_, filter)| filter.drops)
    }

    pub fn is_over(&self) -> bool {
        let is_in_a_vpn = matches!(self.popped_into, Some((_, Some(_))));
        self.is_answered
            || self.has_departed
            || self.has_provoked_an_error
            || is_in_a_vpn && !self.is_forwarded
            || self.unsent.is_some()
            || self.trapped.is_some()
            || self.dropped_by().is_some()
    }
}

pub(super) struct Frame {
    pub link: LinkId,
    pub time: Duration,
    pub bytes: Vec<u8>,
}

pub(super) struct Session<'a> {
    pub fleet: &'a mut Fleet,
    survey: &'a Survey,
    /// Tells our probes from those of another run on the same routers.
    pub tag: u32,
    /// The serial number of the first of `traces`. Stragglers from earlier rounds fall below it.
    first_serial: u32,
    traces: Vec<Trace>,
    pub frames: Vec<Frame>,
    /// For each router, once they have been set, why it has no trap.
    trapless: Option<Vec<Option<String>>>,
    pace: Pace,
}

/// Never zero, which is what probes are padded with.
pub(super) fn random_word() -> u32 {
    RandomState::new().hash_one(std::process::id()) as u32 | 0x8000_0001
}

impl<'a> Session<'a> {
    pub fn open(
        fleet: &'a mut Fleet,
        survey: &'a Survey,
        keeps_frames: bool,
    ) -> Result<Self, Error> {
        let (tag, first_serial) = (random_word(), random_word() >> 2);
        let (traces, frames, trapless) = Default::default();
        let session =
            Self { fleet, survey, tag, first_serial, traces, frames, trapless, pace: Pace::FULL };
        session.fleet.each(|_, router| router.open_tap(tag, keeps_frames))?;
        Ok(session)
    }

    /// Sets a trap on every router that can have one, since a stray probe may leave by any.
    pub fn set_traps(&mut self) -> Result<(), Error> {
        let Survey { plan, wiring, .. } = self.survey;
        self.trapless = Some(self.fleet.each(|node, router| {
            let ports = plan.topology.ports(node).iter().filter_map(|&arc| wiring.port(arc));
            match router.set_trap(node.0, ports.map(|port| port.index).collect()) {
                Err(Error::Io { cause, .. }) => Ok(Some(cause)),
                set => set.map(|()| None),
            }
        })?);
        Ok(())
    }

    /// Why `node` has no trap, if it has none.
    pub fn trapless(&self, node: NodeId) -> Option<&str> {
        self.trapless.as_ref().map_or(Some("none was set"), |all| all[node.index()].as_deref())
    }

    /// Has each of those routers send its probe.
    pub fn run(&mut self, probes: &[(NodeId, Probe)]) -> Result<Vec<Trace>, Error> {
        for burst in probes.chunks(self.pace.burst) {
            thread::sleep(self.pace.pause);
            self.send(burst)?;
            self.gather()?;
        }
        self.finish()
    }

    /// Follows `count` packets that `send` sends from elsewhere, given each position and serial number.
    pub fn watch(
        &mut self,
        count: usize,
        mut send: impl FnMut(usize, u32) -> io::Result<()>,
    ) -> Result<Vec<Trace>, Error> {
        for position in 0..count {
            let unsent = send(position, self.first_serial + position as u32).err();
            let unsent = unsent.map(|error| error.to_string());
            self.traces.push(Trace { unsent, is_forwarded: true, ..Trace::default() });
            if (position + 1).is_multiple_of(self.pace.burst) {
                self.gather()?;
                thread::sleep(self.pace.pause);
            }
        }
        self.gather()?;
        self.finish()
    }

    fn finish(&mut self) -> Result<Vec<Trace>, Error> {
        if self.traces.is_empty() {
            return Ok(Vec::new());
        }
        let mut last_seen = Instant::now();
        while last_seen.elapsed() < self.pace.silence && !self.traces.iter().all(Trace::is_over) {
            thread::sleep(SILENCE / 20);
            if self.gather()? {
                last_seen = Instant::now();
            }
        }
        // A probe's end can be read before the frames that led to it.
        self.gather()?;
        if !self.traces.iter().all(Trace::is_over) {
            self.pace = Pace::within(&self.fleet.each(|_, router| router.measure())?);
        }
        self.first_serial += self.traces.len() as u32;
        Ok(std::mem::take(&mut self.traces))
    }

    fn send(&mut self, burst: &[(NodeId, Probe)]) -> Result<(), Error> {
        let start = self.first_serial + self.traces.len() as u32;
        self.traces.extend(burst.iter().map(|(_, probe)| match *probe {
            Probe::Own { size, .. } => Trace { size, ..Trace::default() },
            Probe::Forwarded { packet, .. } => {
                Trace { size: packet.size, is_forwarded: true, ..Trace::default() }
            }
            _ => Trace::default(),
        }));
        let unsent = self.fleet.each(|node, router| {
            let own = (start..).zip(burst).filter(|(_, (sender, _))| *sender == node);
            let own: Vec<(u32, Probe)> = own.map(|(serial, &(_, probe))| (serial, probe)).collect();
            let refused = if own.is_empty() { Vec::new() } else { router.probe(own.clone())? };
            let refused =
                refused.into_iter().filter_map(|(at, cause)| Some((own.get(at)?.0, cause)));
            Ok(refused.collect::<Vec<_>>())
        })?;
        for (serial, cause) in unsent.into_iter().flatten() {
            self.traces[(serial - self.first_serial) as usize].unsent = Some(cause);
        }
        Ok(())
    }

    /// Takes in all that the routers have seen, and tells whether that was any of ours.
    fn gather(&mut self) -> Result<bool, Error> {
        let mut any = false;
        let seen = self.fleet.each(|_, router| router.collect())?;
        for (node, captured) in self.survey.plan.topology.node_ids().zip(seen) {
            for (serial, seen) in captured {
                any |= self.note(node, serial, seen).is_some();
            }
        }
        Ok(any)
    }

    fn note(&mut self, node: NodeId, serial: u32, mut seen: Seen) -> Option<()> {
        let Survey { plan, wiring, .. } = self.survey;
        let mut arc = None;
        if let Seen::Arrival(arrival) = &mut seen {
            arc = wiring.arc_into(&plan.topology, node, arrival.interface, arrival.sender);
            if let Some((arc, (time, mut bytes))) = arc.zip(arrival.frame.take()) {
                let receiver = wiring.port(arc.reversed())?.hardware;
                bytes.get_mut(..receiver.len())?.copy_from_slice(&receiver);
                self.frames.push(Frame { link: arc.link(), time, bytes });
            }
        }
        let trace = self.traces.get_mut(serial.wrapping_sub(self.first_serial) as usize)?;
        match seen {
            Seen::Arrival(arrival) if arrival.is_reply => {}
            Seen::Arrival(arrival) => {
                let mut deliveries = wiring.edge(node).deliveries.iter();
                let delivery = deliveries.find(|(_, it)| it.arrival.index == arrival.interface);
                trace.popped_into = delivery.map(|(&vpn, _)| (node, vpn)).or(trace.popped_into);
                trace.captured.extend(arc.map(|arc| (arc, arrival.stack)));
            }
            Seen::Delivery => trace.delivered_at = Some(node),
            Seen::Reply => trace.is_answered = true,
            Seen::Departure => trace.has_departed = true,
            Seen::IlmEntry(addresses) => {
                trace.entered.push(node);
                trace.addresses.extend(addresses.map(|addresses| (node, addresses)));
            }
            Seen::Error => trace.has_provoked_an_error = true,
            Seen::Trapped(interface) => trace.trapped = Some((node, interface)),
            Seen::Filter(filter) => trace.filters.push((node, filter)),
        }
        Some(())
    }
}

impl Drop for Session<'_> {
    /// A router that cannot be told has lost its connection, and the tap with it.
    fn drop(&mut self) {
        let _ = self.fleet.each(|_, router| router.close_tap());
    }
}
