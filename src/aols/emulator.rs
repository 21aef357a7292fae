//! Sends packets through the blocks. It knows the parts, and no table.

use serde::Serialize;

use super::header::Bits;
use super::{Flow, Group, Hardware};
use crate::labels::Label;
use crate::network::{ArcId, NodeId};

/// What a block did to a packet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Switched {
    correlator: usize,
    /// `None` is the drop port.
    pub port: Option<ArcId>,
}

/// How a packet's journey ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fate {
    Arrived,
    /// Not exactly one correlator pulsed, or there was no label left to compare.
    Unrecognised,
    LeftItsRoute,
}

/// Each stage of one block, for people to follow.
pub(crate) struct Passage {
    pub fibre: ArcId,
    pub colour: usize,
    /// The labels on the fibre, top first.
    pub words: Vec<u32>,
    /// The top label XOR each local address.
    pub differences: Vec<u32>,
    pub outcome: Option<Outcome>,
}

pub(crate) struct Outcome {
    pub correlator: usize,
    pub label: Label,
    pub generated: Vec<u32>,
    pub flip_flop: u32,
    pub port: Option<ArcId>,
}

impl Hardware {
    fn group(&self, fibre: ArcId, colour: usize) -> Option<&Group> {
        Some(
            &self.groups
                [self.blocks[fibre.index() * self.specification.wavelengths + colour]? as usize],
        )
    }

    /// The header that a flow's ingress writes.
    pub(super) fn header(&self, flow: &Flow) -> Bits {
        let mut bits = Bits::default();
        flow.words.iter().rev().for_each(|&word| bits.push(word, self.bits));
        bits
    }

    /// Separates the top label, correlates it, generates the new ones and sets the flip-flop.
    pub(super) fn switch(
        &self,
        fibre: ArcId,
        colour: usize,
        header: &mut Bits,
    ) -> Option<Switched> {
        let block = &self.group(fibre, colour)?.block;
        let correlator = block.correlate(header.pop(self.bits)?).ok()?;
        let line = &block.correlators[correlator];
        line.patches
            .iter()
            .rev()
            .for_each(|&patch| header.push(block.generators[patch as usize].0, self.bits));
        Some(Switched { correlator, port: block.grating[line.flip_flop as usize] })
    }

    /// Sends one packet on an otherwise empty network. Only its first fibre is taken from the
    /// flow's route; the rest of that is what the packet is checked against.
    pub fn send(&self, flow: &Flow, colour: usize) -> Fate {
        let (mut header, colour) = (self.header(flow), flow.colour.unwrap_or(colour));
        for (position, &fibre) in flow.route.iter().enumerate() {
            match self.switch(fibre, colour, &mut header) {
                None => return Fate::Unrecognised,
                Some(switched) if switched.port != flow.route.get(position + 1).copied() => {
                    return Fate::LeftItsRoute;
                }
                Some(_) => {}
            }
        }
        if header.is_empty() { Fate::Arrived } else { Fate::LeftItsRoute }
    }

    /// The flows that do not arrive along their routes.
    pub fn broken(&self) -> Vec<(&Flow, Fate)> {
        let fates = self
            .flows
            .iter()
            .zip((0..self.specification.wavelengths).cycle())
            .map(|(flow, colour)| (flow, self.send(flow, colour)));
        fates.filter(|(_, fate)| *fate != Fate::Arrived).collect()
    }

    pub fn trace(&self, flow: &Flow) -> Vec<Passage> {
        let (mut header, colour) = (self.header(flow), flow.colour.unwrap_or(0));
        let (mut passages, mut next) = (Vec::new(), Some(flow.route[0]));
        while let Some((fibre, group)) = next
            .filter(|_| passages.len() < flow.route.len())
            .and_then(|fibre| Some((fibre, self.group(fibre, colour)?)))
        {
            let (block, words) = (&group.block, header.words(self.bits));
            let differences = words
                .first()
                .iter()
                .flat_map(|&top| block.correlators.iter().map(move |line| top ^ line.address.0))
                .collect();
            let outcome =
                self.switch(fibre, colour, &mut header).map(|Switched { correlator, port }| {
                    let line = &block.correlators[correlator];
                    let generated = line
                        .patches
                        .iter()
                        .map(|&patch| block.generators[patch as usize].0)
                        .collect();
                    Outcome {
                        correlator,
                        label: group.labels[correlator],
                        generated,
                        flip_flop: line.flip_flop,
                        port,
                    }
                });
            next = outcome.as_ref().and_then(|outcome| outcome.port);
            passages.push(Passage { fibre, colour, words, differences, outcome });
        }
        passages
    }

    /// Takes the correlator for the plan's `label` out of every block of `node`. Tells whether there was one.
    pub fn remove_correlator(&mut self, node: NodeId, label: Label) -> bool {
        let mut was_there = false;
        for group in self.groups.iter_mut().filter(|group| group.node == node) {
            if let Some(position) = group.labels.iter().position(|&own| own == label) {
                group.block.correlators[position].is_fitted = false;
                was_there = true;
            }
        }
        was_there
    }
}
