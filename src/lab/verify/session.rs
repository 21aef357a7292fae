//! Sends probes through the routers, and gathers where each was seen.

use std::hash::{BuildHasher, RandomState};
use std::thread;
use std::time::{Duration, Instant};

use crate::dataplane::{self, Error, Fleet, Sighting, Survey};
use crate::labels::Stack;
use crate::network::{ArcId, LinkId, NodeId};
use crate::plan::Lsp;

/// Probes sent between two emptyings of the capture buffers.
const BURST: usize = 512;
/// With nothing seen for this long, no more is coming.
const SILENCE: Duration = Duration::from_millis(400);

pub(super) struct Probe<'a> {
    pub lsp: &'a Lsp,
    pub size: u32,
}

/// What became of one probe.
#[derive(Default)]
pub(super) struct Trace {
    pub size: u32,
    pub unsent: Option<String>,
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
    fleet: &'a mut Fleet,
    survey: &'a Survey,
    /// The serial number of the first of `traces`. Stragglers from earlier rounds fall below it.
    first_serial: u32,
    traces: Vec<Trace>,
    pub frames: Vec<Frame>,
}

impl<'a> Session<'a> {
    pub fn open(
        fleet: &'a mut Fleet,
        survey: &'a Survey,
        keeps_frames: bool,
    ) -> Result<Self, Error> {
        // Tells our probes from those of another run on the same routers.
        let tag = RandomState::new().hash_one(std::process::id()) as u32;
        fleet.each(|_, router| router.open_tap(tag, keeps_frames))?;
        Ok(Self { fleet, survey, first_serial: 0, traces: Vec::new(), frames: Vec::new() })
    }

    pub fn run(&mut self, probes: &[Probe]) -> Result<Vec<Trace>, Error> {
        for burst in probes.chunks(BURST) {
            self.send(burst)?;
            self.gather()?;
        }
        let mut last_seen = Instant::now();
        while last_seen.elapsed() < SILENCE
            && self.traces.iter().any(|trace| !trace.is_answered && trace.unsent.is_none())
        {
            thread::sleep(SILENCE / 20);
            if self.gather()? {
                last_seen = Instant::now();
            }
        }
        // A reply can be read before the frames that led to it.
        self.gather()?;
        self.first_serial += probes.len() as u32;
        Ok(std::mem::take(&mut self.traces))
    }

    fn send(&mut self, burst: &[Probe]) -> Result<(), Error> {
        let (topology, start) =
            (&self.survey.plan.topology, self.first_serial + self.traces.len() as u32);
        self.traces
            .extend(burst.iter().map(|probe| Trace { size: probe.size, ..Trace::default() }));
        let unsent = self.fleet.each(|node, router| {
            let own =
                burst.iter().zip(start..).filter(|(probe, _)| probe.lsp.ingress(topology) == node);
            let own: Vec<_> = own
                .map(|(probe, serial)| dataplane::Probe {
                    serial,
                    to: probe.lsp.probe,
                    size: probe.size,
                })
                .collect();
            let refused = if own.is_empty() { Vec::new() } else { router.probe(own.clone())? };
            Ok(refused
                .into_iter()
                .filter_map(|(position, cause)| Some((own.get(position)?.serial, cause)))
                .collect::<Vec<_>>())
        })?;
        for (serial, cause) in unsent.into_iter().flatten() {
            self.traces[(serial - self.first_serial) as usize].unsent = Some(cause);
        }
        Ok(())
    }

    /// Takes in all that the routers have seen, and tells whether that was anything.
    fn gather(&mut self) -> Result<bool, Error> {
        let Survey { plan, wiring, .. } = self.survey;
        let seen = self.fleet.each(|_, router| router.collect())?;
        let any = seen.iter().any(|sightings| !sightings.is_empty());
        for (node, sightings) in plan.topology.node_ids().zip(seen) {
            for Sighting { serial, is_reply, arrival } in sightings {
                let trace = self.traces.get_mut(serial.wrapping_sub(self.first_serial) as usize);
                let Some(arrival) = arrival else {
                    match trace {
                        Some(trace) if is_reply => trace.is_answered = true,
                        Some(trace) => trace.delivered_at = Some(node),
                        None => {}
                    }
                    continue;
                };
                let Some(arc) =
                    wiring.arc_into(&plan.topology, node, arrival.interface, arrival.sender)
                else {
                    continue;
                };
                self.frames.extend(arrival.frame.map(|(time, bytes)| Frame {
                    link: arc.link(),
                    time,
                    bytes,
                }));
                if let Some(trace) = trace.filter(|_| !is_reply) {
                    trace.sightings.push((arc, arrival.stack));
                }
            }
        }
        Ok(any)
    }
}
