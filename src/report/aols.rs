//! What a plan costs in all-optical hardware, and what the emulator saw.

use std::io::{self, Write};

use serde::Serialize;

use super::table::Table;
use super::{counted, grouped, percent};
use crate::aols::{Design, Fate, Hardware, HeaderFormat, Loss, Parts, Policy, Prices};
use crate::labels::Method;

/// What turns counts into lengths, sizes and costs.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    pub bit_rate: f64,
    pub header: HeaderFormat,
    pub prices: Prices,
}

#[derive(Serialize)]
struct Priced {
    #[serde(flatten)]
    parts: Parts,
    header_bits: u64,
    cost: f64,
}

impl Priced {
    fn new(parts: Parts, hardware: &Hardware, rates: &Rates) -> Self {
        Self {
            parts,
            header_bits: rates.header.bits(hardware.slots, parts.label_bits),
            cost: parts.cost(&rates.prices),
        }
    }

    const HEADINGS: [&str; 11] = [
        ">blocks",
        ">labels",
        ">bits",
        ">correlators",
        ">ODLs in",
        ">ODLs out",
        ">ODL metres",
        ">flip-flops",
        ">splitters",
        ">ports",
        ">cost",
    ];

    fn cells(&self) -> impl Iterator<Item = String> {
        let parts = &self.parts;
        let before = [
            parts.blocks,
            parts.labels,
            parts.label_bits as usize,
            parts.correlators,
            parts.incoming_odls,
            parts.outgoing_odls,
        ]
        .map(grouped);
        let metres = format!("{:.3}", parts.incoming_odl_metres + parts.outgoing_odl_metres);
        let ports = format!("{}+{}", grouped(parts.address_ports), grouped(parts.label_ports));
        let cost = if self.cost.fract() == 0.0 {
            grouped(self.cost as usize)
        } else {
            format!("{:.2}", self.cost)
        };
        before.into_iter().chain([
            metres,
            grouped(parts.flip_flops),
            grouped(parts.splitters),
            ports,
            cost,
        ])
    }
}

#[derive(Serialize)]
pub(crate) struct Summary {
    method: &'static str,
    design: Design,
    label_space: Policy,
    wavelengths: usize,
    totals: Priced,
    /// The header's share of a packet of classical IP traffic, as a mean over packets.
    overhead: f64,
    overhead_of_bytes: f64,
}

impl Summary {
    pub fn new(method: Method, hardware: &Hardware, rates: &Rates) -> Self {
        let specification = hardware.specification;
        let totals = Priced::new(
            Parts { label_bits: hardware.bits, ..hardware.parts(rates.bit_rate) },
            hardware,
            rates,
        );
        let (_, overhead) = HeaderFormat::overheads(totals.header_bits);
        Self {
            method: method.name(),
            design: specification.design,
            label_space: specification.policy,
            wavelengths: specification.wavelengths,
            overhead_of_bytes: HeaderFormat::share_of_bytes(totals.header_bits),
            totals,
            overhead,
        }
    }
}

pub(crate) fn write_comparison(out: &mut dyn Write, rows: &[Summary]) -> io::Result<()> {
    let mut table = Table::new(
        &[
            &["label space", "method", "design"][..],
            &Priced::HEADINGS,
            &[">header", ">overhead", ">of bytes"],
        ]
        .concat(),
    );
    for row in rows {
        let names = [row.label_space.name(), row.method, row.design.name()].map(String::from);
        let [of_packets, of_bytes] =
            [row.overhead, row.overhead_of_bytes].map(|it| format!("{:.2}%", 100.0 * it));
        let header = [row.totals.header_bits.to_string(), of_packets, of_bytes];
        table.push(names.into_iter().chain(row.totals.cells()).chain(header).collect());
    }
    table.write(out)
}

#[derive(Serialize)]
pub(crate) struct Bill<'a> {
    #[serde(flatten)]
    summary: Summary,
    nodes: Vec<Line<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    blocks: Vec<Line<'a>>,
    lsps: usize,
    arrived: usize,
    broken: Vec<Broken<'a>>,
    /// The nodes whose labels do not fit the width that was asked for.
    too_wide: Vec<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub traffic: Vec<Loss>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub speed: Option<Speed>,
}

#[derive(Serialize)]
struct Line<'a> {
    node: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    from: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    wavelength: Option<usize>,
    #[serde(flatten)]
    priced: Priced,
}

#[derive(Serialize)]
struct Broken<'a> {
    name: &'a str,
    fate: Fate,
}

#[derive(Serialize)]
pub(crate) struct Speed {
    pub planning_seconds: f64,
    pub dimensioning_seconds: f64,
    pub hops_per_second: f64,
}

impl<'a> Bill<'a> {
    pub fn new(
        method: Method,
        hardware: &'a Hardware,
        rates: &Rates,
        bits: Option<u32>,
        lists_blocks: bool,
    ) -> Self {
        let name = |node| hardware.topology.name_of(node);
        let line = |node, from, wavelength, parts| Line {
            node: name(node),
            from,
            wavelength,
            priced: Priced::new(parts, hardware, rates),
        };
        let nodes: Vec<Line> = hardware
            .parts_by_node(rates.bit_rate)
            .into_iter()
            .map(|(node, parts)| line(node, None, None, parts))
            .collect();
        let mut blocks = Vec::new();
        for group in hardware.groups.iter().filter(|_| lists_blocks) {
            let parts = hardware.parts_of_block(group, rates.bit_rate);
            blocks.extend(group.blocks.iter().map(|&(fibre, colour)| {
                line(group.node, Some(name(hardware.topology.tail(fibre))), Some(colour), parts)
            }));
        }
        let broken: Vec<Broken> = hardware
            .broken()
            .into_iter()
            .map(|(flow, fate)| Broken { name: &flow.name, fate })
            .collect();
        let too_wide = nodes
            .iter()
            .filter(|line| bits.is_some_and(|bits| line.priced.parts.label_bits > bits))
            .map(|line| line.node)
            .collect();
        let (summary, lsps) = (Summary::new(method, hardware, rates), hardware.flows.len());
        Self {
            summary,
            nodes,
            blocks,
            lsps,
            arrived: lsps - broken.len(),
            broken,
            too_wide,
            traffic: Vec::new(),
            speed: None,
        }
    }

    pub fn is_sound(&self) -> bool {
        self.broken.is_empty()
            && self.too_wide.is_empty()
            && self.traffic.iter().all(|loss| loss.misdelivered == 0)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Summary {
            design, label_space, wavelengths, totals, overhead, overhead_of_bytes, ..
        } = &self.summary;
        let mut table = Table::new(&[&["node", "from", ">colour"][..], &Priced::HEADINGS].concat());
        for Line { node, from, wavelength, priced } in &self.blocks {
            table.push(
                [
                    node.to_string(),
                    from.unwrap_or_default().into(),
                    wavelength.unwrap_or_default().to_string(),
                ]
                .into_iter()
                .chain(priced.cells())
                .collect(),
            );
        }
        table.write(out)?;
        let mut table = Table::new(&[&["node"][..], &Priced::HEADINGS].concat());
        for (name, priced) in
            self.nodes.iter().map(|line| (line.node, &line.priced)).chain([("(total)", totals)])
        {
            table.push([name.to_owned()].into_iter().chain(priced.cells()).collect());
        }
        table.write(out)?;
        let mut table = Table::new(&[">load", ">packets", ">loss", ">95% margin", ">mean hops"]);
        for Loss { load, packets, loss, mean_hops, .. } in &self.traffic {
            let [mean, margin] =
                [loss.mean, loss.margin].map(|share| format!("{:.3}%", 100.0 * share));
            table.row(&[
                load,
                &grouped(*packets as usize),
                &mean,
                &margin,
                &format!("{mean_hops:.2}"),
            ]);
        }
        table.write(out)?;

        let Parts { label_bits, outgoing_odls, outgoing_odls_in_order: in_order, .. } =
            totals.parts;
        writeln!(
            out,
            "{} design, {} label space, {}",
            design.name(),
            label_space.name(),
            counted(*wavelengths, "wavelength")
        )?;
        writeln!(
            out,
            "{label_bits}-bit labels in a {}-bit header, {:.2}% of the mean packet and {:.2}% of the bytes of classical IP traffic",
            totals.header_bits,
            100.0 * overhead,
            100.0 * overhead_of_bytes
        )?;
        writeln!(
            out,
            "{} with one for each correlator, or {} with one for each port that a block uses",
            counted(totals.parts.flip_flops, "flip-flop"),
            grouped(totals.parts.flip_flops_by_port)
        )?;
        let saved = percent(in_order - outgoing_odls, in_order);
        writeln!(
            out,
            "{} instead of {} with labels numbered in order ({saved} saved)",
            counted(outgoing_odls, "outgoing ODL"),
            grouped(in_order)
        )?;
        if !self.too_wide.is_empty() {
            writeln!(out, "too many labels for that width: {}", self.too_wide.join(", "))?;
        }
        if !self.broken.is_empty() {
            writeln!(
                out,
                "broken: {}",
                self.broken.iter().map(|broken| broken.name).collect::<Vec<_>>().join(", ")
            )?;
        }
        if let Some(Speed { planning_seconds, dimensioning_seconds, hops_per_second }) = self.speed
        {
            writeln!(
                out,
                "planned in {planning_seconds:.4} s, dimensioned in {dimensioning_seconds:.4} s, {:.1} million packet-hops a second",
                hops_per_second / 1e6
            )?;
        }
        writeln!(
            out,
            "{} of {} arrived through the emulated blocks",
            grouped(self.arrived),
            counted(self.lsps, "LSP")
        )
    }
}
