//! One packet through each stage of each AOLS block.

use std::io::{self, Write};

use serde::Serialize;

use super::plan::next_hop;
use crate::aols::{Flow, Hardware, Passage};
use crate::labels::Label;

#[derive(Serialize)]
pub(crate) struct Trace<'a> {
    name: &'a str,
    hops: Vec<Visit<'a>>,
}

#[derive(Serialize)]
struct Visit<'a> {
    node: &'a str,
    from: &'a str,
    wavelength: usize,
    /// Code words, top first.
    #[serde(rename = "in")]
    words: Vec<String>,
    xor: Vec<String>,
    #[serde(flatten)]
    pulse: Option<Pulse<'a>>,
}

#[derive(Serialize)]
struct Pulse<'a> {
    correlator: usize,
    /// The number that the plan has for this word.
    label: Label,
    generated: Vec<String>,
    flip_flop: u32,
    next: Option<&'a str>,
    #[serde(skip)]
    way: String,
}

impl<'a> Trace<'a> {
    pub fn new(hardware: &'a Hardware, flow: &'a Flow) -> Self {
        let topology = &hardware.topology;
        let binary = |words: Vec<u32>| {
            words.iter().map(|word| format!("{word:00$b}", hardware.bits as usize)).collect()
        };
        let visit = |Passage { fibre, colour, words, differences, outcome }| Visit {
            node: topology.name_of(topology.head(fibre)),
            from: topology.name_of(topology.tail(fibre)),
            wavelength: colour,
            words: binary(words),
            xor: binary(differences),
            pulse: outcome.map(|outcome| Pulse {
                correlator: outcome.correlator,
                label: outcome.label,
                generated: binary(outcome.generated),
                flip_flop: outcome.flip_flop,
                next: outcome.port.map(|port| topology.name_of(topology.head(port))),
                way: next_hop(topology, outcome.port, None),
            }),
        };
        Self { name: &flow.name, hops: hardware.trace(flow).into_iter().map(visit).collect() }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for Visit { node, from, wavelength, words, xor, pulse } in &self.hops {
            writeln!(
                out,
                "{node}, from {from} on wavelength {wavelength}, with {}",
                words.join("/")
            )?;
            writeln!(
                out,
                "  separate   {}\n  XOR        {}",
                words.first().map_or("nothing", String::as_str),
                xor.join(" ")
            )?;
            let Some(Pulse { correlator, label, generated, flip_flop, way, .. }) = pulse else {
                return writeln!(out, "  pulse      none: the packet is lost");
            };
            writeln!(out, "  pulse      correlator {correlator}, for label {label}")?;
            writeln!(
                out,
                "  generate   {}",
                if generated.is_empty() { "nothing".into() } else { generated.join("/") }
            )?;
            writeln!(out, "  flip-flop  internal wavelength {flip_flop}, to {way}")?;
        }
        Ok(())
    }
}
