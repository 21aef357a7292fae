//! Slotted random traffic through the blocks, with no buffers. A fibre takes one slot.
//!
//! The thesis leaves open how a neighbour is to handle a deflected packet, whose label means
//! nothing there. Here it is marked, keeps its old label, and is turned straight back for another try.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Hardware;
use super::header::Bits;
use crate::network::ArcId;
use crate::statistics::{BATCHES, Estimate};

const MOST_DEFLECTIONS: u8 = 8;

/// What becomes of a packet whose wavelength is taken on its way out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Contention {
    /// It is lost.
    #[default]
    Drop,
    /// It takes any free wavelength of the same fibre.
    Convert,
    /// It takes the same wavelength of any other fibre.
    Deflect,
}

#[derive(Clone, Copy)]
pub(crate) struct PacketLoad {
    /// The packets offered in a slot to the busiest wavelength of any fibre.
    pub load: f64,
    pub slots: usize,
    pub seed: u64,
}

/// What random traffic loses at one load.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// Of the busiest wavelength.
    pub load: f64,
    /// Those that were sent.
    pub packets: u64,
    /// The share of them that was lost.
    pub loss: Estimate,
    /// Dropped at a node that was not their egress. Anything but zero is a fault.
    pub misdelivered: u64,
    /// Of the packets that arrived.
    pub mean_hops: f64,
}

struct Packet {
    flow: usize,
    /// That of the slot in which it was sent. None during the warm-up.
    batch: Option<usize>,
    header: Bits,
    fibre: ArcId,
    colour: usize,
    hops: u32,
    deflections: u8,
    is_deflected: bool,
}

struct Run<'a> {
    hardware: &'a Hardware,
    random: Pcg64Mcg,
    channels: Vec<usize>,
    /// The last slot in which each of those was taken.
    taken_in: Vec<usize>,
    slot: usize,
    departing: Vec<Packet>,
    /// Lost and sent.
    batches: [[f64; 2]; BATCHES],
    misdelivered: u64,
    hops: u64,
}

impl Hardware {
    /// By fibre and then colour, the wavelength that a packet takes up. All the virtual links of a
    /// lighttour are one.
    fn channels(&self) -> Vec<usize> {
        let (mut tours, wavelengths) = (FxHashMap::default(), self.specification.wavelengths);
        let channel = |own: usize| match &self
            .topology
            .link_of(ArcId((own / wavelengths) as u32))
            .lighttour
        {
            Some(tour) => *tours.entry(tour).or_insert(own),
            None => own,
        };
        (0..self.blocks.len()).map(channel).collect()
    }

    /// Each flow has a source on every wavelength that it may use, and all sources are alike.
    pub fn offer(&self, PacketLoad { load, slots, seed }: PacketLoad) -> Loss {
        let wavelengths = self.specification.wavelengths;
        let colours = |own: Option<usize>| own.map_or(0..wavelengths, |colour| colour..colour + 1);
        let sources: Vec<(usize, usize)> = self
            .flows
            .iter()
            .enumerate()
            .flat_map(|(index, flow)| colours(flow.colour).map(move |colour| (index, colour)))
            .collect();
        let (channels, mut crossing) = (self.channels(), vec![0u32; self.blocks.len()]);
        for &(flow, colour) in &sources {
            self.flows[flow]
                .route
                .iter()
                .for_each(|fibre| crossing[channels[fibre.index() * wavelengths + colour]] += 1);
        }
        let chance = (load / f64::from(crossing.into_iter().max().unwrap_or(1).max(1))).min(1.0);
        let margin = 2 * usize::from(MOST_DEFLECTIONS)
            + self.flows.iter().map(|flow| flow.route.len()).max().unwrap_or(0);

        let random = Pcg64Mcg::seed_from_u64(seed);
        let (departing, batches) = Default::default();
        let mut run = Run {
            hardware: self,
            random,
            channels,
            taken_in: vec![0; self.blocks.len()],
            slot: 0,
            departing,
            batches,
            misdelivered: 0,
            hops: 0,
        };
        // Traffic flows before and after the slots that count, so that those meet a full network.
        for slot in 0..margin + slots + margin {
            run.advance(
                &sources,
                chance,
                slot.checked_sub(margin)
                    .filter(|&slot| slot < slots)
                    .map(|slot| slot * BATCHES / slots),
            );
        }
        let [lost, sent] =
            [0, 1].map(|side| run.batches.iter().map(|batch| batch[side]).sum::<f64>());
        let mean_hops = run.hops as f64 / (sent - lost).max(1.0);
        Loss {
            load,
            packets: sent as u64,
            loss: Estimate::of_ratio(&run.batches),
            misdelivered: run.misdelivered,
            mean_hops,
        }
    }
}

impl Run<'_> {
    fn advance(&mut self, sources: &[(usize, usize)], chance: f64, batch: Option<usize>) {
        self.slot += 1;
        let mut arriving = std::mem::take(&mut self.departing);
        arriving.shuffle(&mut self.random);
        // Deflection takes only what no packet on its proper way wants, new ones included.
        let mut losers: Vec<Packet> =
            arriving.into_iter().filter_map(|packet| self.switch(packet)).collect();

        let mut new = Vec::new();
        let mut next = self.gap(chance);
        while let Some(&(flow, colour)) = sources.get(next) {
            let (header, fibre) = (
                self.hardware.header(&self.hardware.flows[flow]),
                self.hardware.flows[flow].route[0],
            );
            new.push(Packet {
                flow,
                batch,
                header,
                fibre,
                colour,
                hops: 0,
                deflections: 0,
                is_deflected: false,
            });
            next = next.saturating_add(1).saturating_add(self.gap(chance));
        }
        new.shuffle(&mut self.random);
        for packet in new {
            batch.into_iter().for_each(|batch| self.batches[batch][1] += 1.0);
            if let Some(packet) = self.depart(packet.fibre, packet) {
                self.lose(&packet);
            }
        }
        losers.drain(..).for_each(|packet| self.deflect(packet));
    }

    /// How many sources stay silent before the next that sends.
    fn gap(&mut self, chance: f64) -> usize {
        if chance <= 0.0 {
            usize::MAX
        } else {
            ((1.0 - self.random.random::<f64>()).ln() / (-chance).ln_1p()) as usize
        }
    }

    /// Gives the packet back, as it came in, if its way out is taken.
    fn switch(&mut self, mut packet: Packet) -> Option<Packet> {
        let hardware = self.hardware;
        if std::mem::take(&mut packet.is_deflected) {
            let stuck = self.depart(packet.fibre.reversed(), packet);
            stuck.iter().for_each(|packet| self.lose(packet));
            return None;
        }
        let before = packet.header.clone();
        match hardware
            .switch(packet.fibre, packet.colour, &mut packet.header)
            .map(|switched| switched.port)
        {
            Some(Some(port)) => {
                return self.depart(port, packet).map(|packet| Packet { header: before, ..packet });
            }
            Some(None)
                if hardware.flows[packet.flow].route.last().is_some_and(|&last| {
                    hardware.topology.head(last) == hardware.topology.head(packet.fibre)
                }) =>
            {
                self.hops += packet.batch.map_or(0, |_| packet.hops.into());
            }
            outcome => {
                self.misdelivered += u64::from(outcome.is_some());
                self.lose(&packet);
            }
        }
        None
    }

    /// Gives the packet back if there is no room.
    fn depart(&mut self, fibre: ArcId, packet: Packet) -> Option<Packet> {
        let specification = &self.hardware.specification;
        let channels = &self.channels[fibre.index() * specification.wavelengths..]
            [..specification.wavelengths];
        let choices =
            if specification.contention == Contention::Convert { channels.len() } else { 1 };
        let Some(colour) = (0..choices)
            .map(|step| (packet.colour + step) % channels.len())
            .find(|&colour| self.taken_in[channels[colour]] != self.slot)
        else {
            return Some(packet);
        };
        self.taken_in[channels[colour]] = self.slot;
        self.departing.push(Packet { fibre, colour, hops: packet.hops + 1, ..packet });
        None
    }

    fn deflect(&mut self, packet: Packet) {
        let (topology, may) = (
            &self.hardware.topology,
            self.hardware.specification.contention == Contention::Deflect,
        );
        let ports = if may && packet.deflections < MOST_DEFLECTIONS {
            topology.ports(topology.head(packet.fibre))
        } else {
            &[]
        };
        let packet = Packet { deflections: packet.deflections + 1, is_deflected: true, ..packet };
        let mut two_way = ports.iter().filter(|&&port| !topology.link_of(port).directed);
        if let Some(stuck) = two_way.try_fold(packet, |packet, &port| self.depart(port, packet)) {
            self.lose(&stuck);
        }
    }

    fn lose(&mut self, packet: &Packet) {
        packet.batch.into_iter().for_each(|batch| self.batches[batch][0] += 1.0);
    }
}
