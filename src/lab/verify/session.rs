//! Sends probes through the routers, and gathers where each was seen.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::packet::{self, Echo};
use super::tap::Tap;
use crate::dataplane::{Fleet, Survey, failed};
use crate::lab::Error;
use crate::labels::Stack;
use crate::network::{ArcId, LinkId, NodeId};
use crate::plan::Lsp;

/// Probes sent between two emptyings of the capture buffers.
const BURST: usize = 64;
/// With nothing seen for this many milliseconds, no more is coming.
const SILENCE: u16 = 400;
const LARGEST_FRAME: usize = 1 << 17;

pub(super) struct Probe<'a> {
    pub lsp: &'a Lsp,
    pub size: u32,
}

/// What became of one probe.
#[derive(Default)]
pub(super) struct Trace {
    pub size: u32,
    pub unsent: Option<io::Error>,
    /// Each link that it crossed and its labels there, in no particular order.
    pub sightings: Vec<(ArcId, Stack)>,
    pub delivered_at: Option<NodeId>,
    pub is_answered: bool,
}

pub(super) struct Frame {
    pub link: LinkId,
    pub time: Duration,
    pub bytes: Vec<u8>,
}

pub(super) struct Session<'a> {
    survey: &'a Survey,
    taps: Vec<Tap>,
    /// Tells our probes from those of another run on the same routers.
    tag: u32,
    /// The serial number of the first of `traces`. Stragglers from earlier rounds fall below it.
    first_serial: u32,
    traces: Vec<Trace>,
    frames: Option<Vec<Frame>>,
    buffer: Vec<u8>,
}

impl<'a> Session<'a> {
    pub fn open(fleet: &mut Fleet, survey: &'a Survey, keeps_frames: bool) -> Result<Self, Error> {
        let tag = RandomState::new().hash_one(std::process::id()) as u32;
        let taps = fleet.each(|_, router| {
            router
                .namespace
                .enter(|| Tap::open(tag))
                .map_err(failed(&router.name, "capture packets"))
        })?;
        let (frames, buffer) = (keeps_frames.then(Vec::new), vec![0; LARGEST_FRAME]);
        Ok(Self { survey, taps, tag, first_serial: 0, traces: Vec::new(), frames, buffer })
    }

    pub fn run(&mut self, probes: &[Probe]) -> Result<Vec<Trace>, Error> {
        self.send_and_gather(probes).map_err(Error::io("capture", "the probes"))?;
        self.first_serial += probes.len() as u32;
        Ok(std::mem::take(&mut self.traces))
    }

    pub fn into_frames(self) -> Vec<Frame> {
        self.frames.unwrap_or_default()
    }

    fn send_and_gather(&mut self, probes: &[Probe]) -> io::Result<()> {
        for burst in probes.chunks(BURST) {
            for &Probe { lsp, size } in burst {
                let message =
                    packet::request(size, self.first_serial + self.traces.len() as u32, self.tag);
                let ingress = &self.taps[lsp.ingress(&self.survey.plan.topology).index()];
                let unsent = ingress.send(&message, lsp.probe).err();
                self.traces.push(Trace { size, unsent, ..Trace::default() });
            }
            self.gather(0)?;
        }
        let is_awaited = |trace: &Trace| !trace.is_answered && trace.unsent.is_none();
        while self.traces.iter().any(is_awaited) && self.gather(SILENCE)? {}
        // A reply can be read before the frames that led to it.
        self.gather(0).map(drop)
    }

    /// Reads all that is waiting, and tells whether there was any within `patience` milliseconds.
    fn gather(&mut self, patience: u16) -> io::Result<bool> {
        let sockets = self.taps.iter().flat_map(Tap::sockets);
        let mut sockets: Vec<PollFd> =
            sockets.map(|socket| PollFd::new(socket, PollFlags::POLLIN)).collect();
        let any = poll(&mut sockets, PollTimeout::from(patience))? > 0;
        let routers = self.survey.plan.topology.node_ids().zip(sockets.chunks(2));
        let ready =
            routers.filter(|(_, pair)| pair.iter().any(|socket| socket.any() == Some(true)));
        for node in ready.map(|(node, _)| node).collect::<Vec<_>>() {
            self.empty(node)?;
        }
        Ok(any)
    }

    fn empty(&mut self, node: NodeId) -> io::Result<()> {
        let Self { survey, traces, first_serial, .. } = self;
        let position = |echo: &Echo| echo.serial.wrapping_sub(*first_serial) as usize;
        let tap = &self.taps[node.index()];
        while let Some(packet) = tap.delivered(&mut self.buffer)? {
            let Some(echo) = packet::echo(packet) else { continue };
            match traces.get_mut(position(&echo)) {
                Some(trace) if echo.is_reply => trace.is_answered = true,
                Some(trace) => trace.delivered_at = Some(node),
                None => {}
            }
        }
        while let Some(arrival) = tap.arrived(&mut self.buffer)? {
            let Some(back) = survey.wiring.arc_at(&survey.plan.topology, node, arrival.interface)
            else {
                continue;
            };
            if let Some(frames) = &mut self.frames {
                frames.push(Frame {
                    link: back.link(),
                    time: arrival.time,
                    bytes: arrival.frame.into(),
                });
            }
            if let Some((stack, packet)) = packet::unwrap(arrival.frame)
                && let Some(echo) = packet::echo(packet).filter(|echo| !echo.is_reply)
                && let Some(trace) = traces.get_mut(position(&echo))
            {
                trace.sightings.push((back.reversed(), stack));
            }
        }
        Ok(())
    }
}
