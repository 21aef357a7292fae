//! Counts the parts of the blocks as they were built, and prices them.

use std::iter::Sum;
use std::ops::Add;

use serde::Serialize;

use super::block::DelayLine;
use super::{Contention, Design, Group, Hardware, bits_for};
use crate::network::NodeId;

/// In standard single-mode fibre at 1550 nm, whose group index is 1.468.
const METRES_PER_SECOND: f64 = 299_792_458.0 / 1.468;

/// The optical parts of a block, a node or a network.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Parts {
    /// One for each wavelength of each incoming fibre.
    pub blocks: usize,
    /// Those of the largest label space.
    pub labels: usize,
    /// The width that they need.
    pub label_bits: u32,
    /// One for each label of each block.
    pub correlators: usize,
    /// Optical delay lines, incoming and outgoing.
    pub odls: usize,
    /// Those that make the addresses to compare with.
    pub incoming_odls: usize,
    /// Those that make new labels.
    pub outgoing_odls: usize,
    /// What `outgoing_odls` would be with code words in the labels' order.
    pub outgoing_odls_in_order: usize,
    /// The length of the incoming ones together.
    pub incoming_odl_metres: f64,
    /// That of the outgoing ones.
    pub outgoing_odl_metres: f64,
    /// One on each correlator's line.
    pub flip_flops: usize,
    /// What they would be if the lines that lead to one port shared theirs.
    pub flip_flops_by_port: usize,
    /// For stacking, each pulse is split, and one copy is delayed by the length of a label (3.2).
    pub splitters: usize,
    /// One for each splitter.
    pub label_delays: usize,
    /// Their length together.
    pub label_delay_metres: f64,
    /// Of the cross-connect between the local addresses and the correlators.
    pub address_ports: usize,
    /// Of the one between the correlators and the outgoing delay lines.
    pub label_ports: usize,
}

/// The price of one of each part, in any unit.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Prices {
    /// A block, beside its parts.
    pub block: f64,
    /// A correlator.
    pub correlator: f64,
    /// An optical delay line.
    pub odl: f64,
    /// A metre of any delay line.
    pub metre: f64,
    /// A flip-flop.
    pub flip_flop: f64,
    /// A port of a cross-connect.
    pub port: f64,
    /// A splitter.
    pub splitter: f64,
    /// A delay of one label's length.
    pub delay: f64,
}

impl Default for Prices {
    /// No market has these parts, so by default the cost simply counts them.
    fn default() -> Self {
        Self {
            block: 0.0,
            correlator: 1.0,
            odl: 1.0,
            metre: 0.0,
            flip_flop: 1.0,
            port: 1.0,
            splitter: 1.0,
            delay: 1.0,
        }
    }
}

impl Parts {
    pub(crate) fn cost(&self, prices: &Prices) -> f64 {
        let counted = [
            (self.blocks, prices.block),
            (self.correlators, prices.correlator),
            (self.odls, prices.odl),
            (self.flip_flops, prices.flip_flop),
            (self.splitters, prices.splitter),
            (self.label_delays, prices.delay),
            (self.address_ports + self.label_ports, prices.port),
        ];
        counted.iter().map(|&(count, price)| count as f64 * price).sum::<f64>()
            + (self.incoming_odl_metres + self.outgoing_odl_metres + self.label_delay_metres)
                * prices.metre
    }
}

impl Add for Parts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            blocks: self.blocks + other.blocks,
            labels: self.labels.max(other.labels),
            label_bits: self.label_bits.max(other.label_bits),
            correlators: self.correlators + other.correlators,
            odls: self.odls + other.odls,
            incoming_odls: self.incoming_odls + other.incoming_odls,
            outgoing_odls: self.outgoing_odls + other.outgoing_odls,
            outgoing_odls_in_order: self.outgoing_odls_in_order + other.outgoing_odls_in_order,
            incoming_odl_metres: self.incoming_odl_metres + other.incoming_odl_metres,
            outgoing_odl_metres: self.outgoing_odl_metres + other.outgoing_odl_metres,
            flip_flops: self.flip_flops + other.flip_flops,
            flip_flops_by_port: self.flip_flops_by_port + other.flip_flops_by_port,
            splitters: self.splitters + other.splitters,
            label_delays: self.label_delays + other.label_delays,
            label_delay_metres: self.label_delay_metres + other.label_delay_metres,
            address_ports: self.address_ports + other.address_ports,
            label_ports: self.label_ports + other.label_ports,
        }
    }
}

impl Sum for Parts {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

impl Hardware {
    /// The parts of any one block of `group`, with labels sent at `bit_rate` a second.
    pub fn parts_of_block(&self, group: &Group, bit_rate: f64) -> Parts {
        let (block, specification) = (&group.block, &self.specification);
        let metres = |lines: &mut dyn Iterator<Item = DelayLine>| {
            lines.map(DelayLine::length).sum::<u64>() as f64 * METRES_PER_SECOND / bit_rate
        };
        let (labels, outgoing) = (block.correlators.len(), block.generators.len());
        // One more line recognises a deflected packet and turns it back.
        let turning = usize::from(specification.contention == Contention::Deflect);
        let lines = labels + turning;
        let splitters = if specification.design == Design::Stacking { labels } else { 0 };
        Parts {
            blocks: 1,
            labels,
            label_bits: bits_for(labels),
            correlators: lines,
            odls: lines + outgoing,
            incoming_odls: lines,
            outgoing_odls: outgoing,
            outgoing_odls_in_order: group.in_order,
            incoming_odl_metres: metres(
                &mut block.correlators.iter().map(|correlator| correlator.address),
            ),
            outgoing_odl_metres: metres(&mut block.generators.iter().copied()),
            flip_flops: lines,
            flip_flops_by_port: block.grating.len() + turning,
            splitters,
            label_delays: splitters,
            label_delay_metres: splitters as f64 * f64::from(self.bits) * METRES_PER_SECOND
                / bit_rate,
            address_ports: 2 * lines,
            label_ports: specification.design.pulses() * labels + outgoing,
        }
    }

    pub fn parts_by_node(&self, bit_rate: f64) -> Vec<(NodeId, Parts)> {
        let mut nodes: Vec<(NodeId, Parts)> =
            self.topology.node_ids().map(|node| (node, Parts::default())).collect();
        for group in &self.groups {
            let (_, parts) = &mut nodes[group.node.index()];
            *parts = *parts
                + std::iter::repeat_n(self.parts_of_block(group, bit_rate), group.blocks.len())
                    .sum();
        }
        nodes
    }

    pub fn parts(&self, bit_rate: f64) -> Parts {
        self.parts_by_node(bit_rate).into_iter().map(|(_, parts)| parts).sum()
    }
}
