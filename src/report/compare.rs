//! The label methods side by side.

use std::hash::BuildHasher;
use std::io::{self, Write};
use std::time::Duration;

use rustc_hash::FxBuildHasher;
use serde::Serialize;

use super::plan::network_line;
use super::table::Table;
use super::{counted, gap, grouped, percent, share};
use crate::labels::Method;
use crate::plan::{Plan, Rank, Summary};

#[derive(Default, Serialize)]
pub(crate) struct Comparison {
    #[serde(skip)]
    network: String,
    /// The best bound that holds for the first method's routes and depth.
    lower_bound: usize,
    methods: Vec<Row>,
    skipped: Vec<Skipped>,
}

#[derive(Serialize)]
struct Row {
    method: &'static str,
    #[serde(flatten)]
    summary: Summary,
    saving: f64,
    gap: f64,
    mean_header_bytes: f64,
    peak_utilisation: Option<f64>,
    seconds: f64,
    by_distance: Vec<Rank>,
    /// Plans with the same routes and depth share their bounds.
    #[serde(skip)]
    problem: u64,
}

#[derive(Serialize)]
struct Skipped {
    method: &'static str,
    reason: String,
}

impl Comparison {
    pub fn add(&mut self, plan: &Plan, time: Duration) {
        let routes: Vec<_> = plan.lsps.iter().map(|lsp| &lsp.route).collect();
        let problem = FxBuildHasher.hash_one((routes, plan.options.depth()));
        let Summary { labels, unreduced, .. } = plan.summary;
        self.network = network_line(plan);
        self.methods.push(Row {
            method: plan.options.method.name(),
            // The row has a peak of its own, which is there even if nothing is reserved.
            summary: Summary { peak_utilisation: None, ..plan.summary.clone() },
            saving: unreduced.saturating_sub(labels) as f64 / unreduced.max(1) as f64,
            gap: 0.0,
            mean_header_bytes: plan.mean_header_bytes(),
            peak_utilisation: plan.peak_utilisation(),
            seconds: time.as_secs_f64(),
            by_distance: plan.savings_by_distance(),
            problem,
        });
        let mut alike: Vec<&mut Row> =
            self.methods.iter_mut().filter(|row| row.problem == problem).collect();
        let bound = alike.iter().map(|row| row.summary.lower_bound).max().unwrap_or(0);
        for row in &mut alike {
            row.summary.lower_bound = bound;
            row.gap = row.summary.labels.saturating_sub(bound) as f64 / bound.max(1) as f64;
        }
        self.lower_bound = self.methods[0].summary.lower_bound;
    }

    pub fn skip(&mut self, method: Method, reason: String) {
        self.skipped.push(Skipped { method: method.name(), reason });
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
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
                &row.method,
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
            writeln!(out, "{method} is left out: {reason}")?;
        }
        writeln!(
            out,
            "{}; within the depth, no plan has fewer than {}",
            self.network,
            counted(self.lower_bound, "label")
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
            let saving = |rank: &Rank| {
                if rank.unreduced == 0 {
                    "-".into()
                } else {
                    percent(rank.unreduced.saturating_sub(rank.labels), rank.unreduced)
                }
            };
            table.push(
                [method.to_string()].into_iter().chain(by_distance.iter().map(saving)).collect(),
            );
        }
        table.write(out)
    }
}
