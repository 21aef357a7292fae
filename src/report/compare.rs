//! The label methods side by side.

use std::fmt;
use std::io::{self, Write};

use super::plan::{conditions, network_line};
use super::table::Table;
use super::{counted, display, gap, grouped, share};
use crate::plan::Rank;
use crate::study::compare::{Report, Row, Skipped, saving};

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| self.write(out))
    }
}

impl Report {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&[
            "method",
            ">labels",
            ">largest table",
            ">saving",
            ">gap",
            ">depth",
            ">header",
            ">peak load",
            ">time",
        ]);
        for row in &self.methods {
            table.row(&[
                &row.method.name(),
                &grouped(row.summary.labels),
                &grouped(row.summary.max_per_table),
                &share(row.saving),
                &gap(row.gap),
                &row.summary.max_depth,
                &format!("{:.1} B", row.mean_header_bytes),
                &row.peak_utilisation.map_or("-".into(), share),
                &format!("{:.3} s", row.seconds),
            ]);
        }
        table.write(out)?;
        self.write_by_distance(out)?;
        for Skipped { method, reason } in &self.skipped {
            writeln!(out, "{} is left out: {reason}", method.name())?;
        }
        writeln!(
            out,
            "{}; within a depth of {}, no plan has fewer than {}{}",
            network_line(&self.outline),
            self.depth,
            counted(self.lower_bound, "label"),
            conditions(&self.outline)
        )
    }

    /// Where every router is an edge router, this would only repeat the saving.
    fn write_by_distance(&self, out: &mut dyn Write) -> io::Result<()> {
        let Some(Row { by_distance: ranks, .. }) =
            self.methods.first().filter(|row| row.by_distance.len() > 1)
        else {
            return Ok(());
        };
        let headings = ranks.iter().map(|rank| {
            if rank.distance == 0 {
                ">edge".into()
            } else {
                format!(">{} in", counted(rank.distance, "hop"))
            }
        });
        let headings: Vec<String> = ["saving at".into()].into_iter().chain(headings).collect();
        let mut table = Table::new(&headings.iter().map(String::as_str).collect::<Vec<_>>());
        for Row { method, by_distance, .. } in &self.methods {
            let cell = |rank: &Rank| {
                if rank.unreduced == 0 {
                    "-".into()
                } else {
                    share(saving(rank.labels, rank.unreduced))
                }
            };
            table.push(
                [method.name().to_owned()]
                    .into_iter()
                    .chain(by_distance.iter().map(cell))
                    .collect(),
            );
        }
        table.write(out)
    }
}
