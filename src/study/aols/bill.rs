//! The bill of parts, and what the emulator saw.

use serde::Serialize;

use super::{Design, Loss, Options, Parts, Policy};
use crate::Method;
use crate::aols::{Fate, Hardware, HeaderFormat};
use crate::network::NodeId;
use crate::study::{VERSION, method_name};

/// What a plan costs in all-optical hardware, and whether packets get through that.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    version: u32,
    /// The whole network.
    #[serde(flatten)]
    pub summary: Summary,
    /// Each node.
    pub nodes: Vec<Line>,
    /// Each block, if that was asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocks: Vec<Line>,
    /// How many LSPs there are.
    pub lsps: usize,
    /// How many of them the emulated blocks deliver.
    pub arrived: usize,
    pub(crate) broken: Vec<Broken>,
    /// The nodes whose labels do not fit the width that was asked for.
    pub too_wide: Vec<String>,
    /// For each load that was offered.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traffic: Vec<Loss>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) speed: Option<Speed>,
}

/// The hardware of a whole network.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// That of its plan.
    #[serde(serialize_with = "method_name")]
    pub method: Method,
    /// What its blocks can do.
    pub design: Design,
    /// Which blocks share their labels.
    pub label_space: Policy,
    /// On each fibre.
    pub wavelengths: usize,
    /// All its parts.
    pub totals: Priced,
    /// The header's share of a packet of classical IP traffic, as a mean over packets.
    pub overhead: f64,
    /// The headers' share of all bytes of that traffic.
    pub overhead_of_bytes: f64,
}

/// The hardware of one node, or of one block.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Line {
    /// The node.
    pub node: String,
    /// For a block, the node that its fibre comes from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    /// For a block, its wavelength.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wavelength: Option<usize>,
    /// Its parts.
    #[serde(flatten)]
    pub priced: Priced,
}

/// Parts and their price.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Priced {
    /// How many there are of each.
    #[serde(flatten)]
    pub parts: Parts,
    /// The size of a header with labels of their width.
    pub header_bits: u64,
    /// In the unit of the prices.
    pub cost: f64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Broken {
    pub name: String,
    fate: Fate,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Speed {
    pub planning_seconds: f64,
    pub dimensioning_seconds: f64,
    pub hops_per_second: f64,
}

impl Priced {
    fn new(parts: Parts, hardware: &Hardware, options: &Options) -> Self {
        let header_bits = options.header().bits(hardware.slots, parts.label_bits);
        Self { parts, header_bits, cost: parts.cost(&options.prices) }
    }
}

impl Summary {
    pub(super) fn new(method: Method, hardware: &Hardware, options: &Options) -> Self {
        let parts =
            Parts { label_bits: hardware.bits, ..hardware.parts(options.bit_rate.as_f64()) };
        let (totals, specification) =
            (Priced::new(parts, hardware, options), hardware.specification);
        Self {
            method,
            design: specification.design,
            label_space: specification.policy,
            wavelengths: specification.wavelengths,
            overhead: HeaderFormat::overheads(totals.header_bits).1,
            overhead_of_bytes: HeaderFormat::share_of_bytes(totals.header_bits),
            totals,
        }
    }
}

impl Report {
    pub(super) fn new(hardware: &Hardware, options: &Options) -> Self {
        let (topology, bit_rate) = (&*hardware.topology, options.bit_rate.as_f64());
        let line = |(node, parts): (NodeId, Parts)| Line {
            node: topology.name_of(node).to_owned(),
            from: None,
            wavelength: None,
            priced: Priced::new(parts, hardware, options),
        };
        let nodes: Vec<Line> = hardware.parts_by_node(bit_rate).into_iter().map(line).collect();
        let mut blocks = Vec::new();
        for group in hardware.groups.iter().filter(|_| options.blocks) {
            let parts = hardware.parts_of_block(group, bit_rate);
            blocks.extend(group.blocks.iter().map(|&(fibre, colour)| Line {
                from: Some(topology.name_of(topology.tail(fibre)).to_owned()),
                wavelength: Some(colour),
                ..line((group.node, parts))
            }));
        }
        let broken = hardware.broken().into_iter();
        let broken: Vec<_> =
            broken.map(|(flow, fate)| Broken { name: flow.name.clone(), fate }).collect();
        let is_too_wide =
            |it: &&Line| options.bits.is_some_and(|bits| it.priced.parts.label_bits > bits);
        Self {
            version: VERSION,
            summary: Summary::new(options.plan.method, hardware, options),
            too_wide: nodes.iter().filter(is_too_wide).map(|line| line.node.clone()).collect(),
            nodes,
            blocks,
            lsps: hardware.flows.len(),
            arrived: hardware.flows.len() - broken.len(),
            broken,
            traffic: Vec::new(),
            speed: None,
        }
    }

    /// Whether every LSP arrives, every node fits the width, and no packet was misdelivered.
    pub fn is_sound(&self) -> bool {
        self.broken.is_empty()
            && self.too_wide.is_empty()
            && self.traffic.iter().all(|loss| loss.misdelivered == 0)
    }
}
