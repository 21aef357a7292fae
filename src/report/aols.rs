//! What a plan costs in all-optical hardware, and what the emulator saw.

use std::fmt;
use std::io::{self, Write};

use super::table::Table;
use super::{counted, display, grouped, percent};
use crate::study::aols::bill::Speed;
use crate::study::aols::{Comparison, Line, Loss, Parts, Priced, Report, Summary};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| self.write(out))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| write_comparison(out, &self.rows))
    }
}

impl Priced {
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

fn write_comparison(out: &mut dyn Write, rows: &[Summary]) -> io::Result<()> {
    let mut table = Table::new(
        &[
            &["label space", "method", "design"][..],
            &Priced::HEADINGS,
            &[">header", ">overhead", ">of bytes"],
        ]
        .concat(),
    );
    for row in rows {
        let names =
            [row.label_space.name(), row.method.name(), row.design.name()].map(String::from);
        let [of_packets, of_bytes] =
            [row.overhead, row.overhead_of_bytes].map(|it| format!("{:.2}%", 100.0 * it));
        let header = [row.totals.header_bits.to_string(), of_packets, of_bytes];
        table.push(names.into_iter().chain(row.totals.cells()).chain(header).collect());
    }
    table.write(out)
}

impl Report {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_tables(out)?;
        self.write_summary(out)
    }

    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        let totals = &self.summary.totals;
        let mut table = Table::new(&[&["node", "from", ">colour"][..], &Priced::HEADINGS].concat());
        for Line { node, from, wavelength, priced } in &self.blocks {
            table.push(
                [
                    node.to_string(),
                    from.clone().unwrap_or_default(),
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
            self.nodes.iter().map(|line| (&*line.node, &line.priced)).chain([("(total)", totals)])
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
        table.write(out)
    }

    fn write_summary(&self, out: &mut dyn Write) -> io::Result<()> {
        let Summary {
            design, label_space, wavelengths, totals, overhead, overhead_of_bytes, ..
        } = &self.summary;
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
                self.broken.iter().map(|broken| &*broken.name).collect::<Vec<_>>().join(", ")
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
