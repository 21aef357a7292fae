//! One packet through each stage of each block.

use serde::Serialize;

use crate::aols::{Fate, Flow, Hardware, Passage};
use crate::labels::Label;
use crate::study::VERSION;

/// One packet through each stage of each block. It is for display and for JSON.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trace {
    version: u32,
    name: String,
    pub(crate) hops: Vec<Visit>,
    /// Whether it came to its egress.
    #[serde(skip)]
    pub arrives: bool,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Visit {
    pub node: String,
    pub from: String,
    pub wavelength: usize,
    /// Code words, top first.
    #[serde(rename = "in")]
    pub words: Vec<String>,
    pub xor: Vec<String>,
    #[serde(flatten)]
    pub pulse: Option<Pulse>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Pulse {
    pub correlator: usize,
    /// The number that the plan has for this word.
    pub label: Label,
    pub generated: Vec<String>,
    pub flip_flop: u32,
    pub next: Option<String>,
    #[serde(skip)]
    pub interface: Option<String>,
}

impl Trace {
    pub(super) fn new(hardware: &Hardware, flow: &Flow) -> Self {
        let topology = &hardware.topology;
        let name = |node| topology.name_of(node).to_owned();
        let binary = |words: Vec<u32>| {
            words.iter().map(|word| format!("{word:00$b}", hardware.bits as usize)).collect()
        };
        let visit = |Passage { fibre, colour, words, differences, outcome }| Visit {
            node: name(topology.head(fibre)),
            from: name(topology.tail(fibre)),
            wavelength: colour,
            words: binary(words),
            xor: binary(differences),
            pulse: outcome.map(|outcome| Pulse {
                correlator: outcome.correlator,
                label: outcome.label,
                generated: binary(outcome.generated),
                flip_flop: outcome.flip_flop,
                next: outcome.port.map(|port| name(topology.head(port))),
                interface: outcome.port.map(|port| topology.interface(port)),
            }),
        };
        Self {
            version: VERSION,
            name: flow.name.clone(),
            hops: hardware.trace(flow).into_iter().map(visit).collect(),
            arrives: hardware.send(flow, 0) == Fate::Arrived,
        }
    }
}
