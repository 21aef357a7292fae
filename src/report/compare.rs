//! The label methods side by side.

use std::hash::BuildHasher;
use std::io::{self, Write};
use std::time::Duration;

use rustc_hash::FxBuildHasher;
use serde::Serialize;

use super::plan::{conditions, network_line};
use super::table::Table;
use super::{counted, gap, grouped, share};
use crate::labels::Method;
use crate::plan::{Plan, Rank, Summary};

#[derive(Default, Serialize)]
pub(crate) struct Comparison {
    #[serde(skip)]
    network: String,
    #[serde(skip)]
    conditions: String,
    #[serde(skip)]
    depth: usize,
    /// It holds for every method's routes, within the least of their depths.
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
    #[serde(skip)]
    scope: Scope,
}

/// What a row's bound is about. It holds for any plan on the same routes whose stacks are no deeper.
#[derive(Clone, Copy)]
struct Scope {
    routes: u64,
    /// The depth that the method was allowed, and the bound that it proved for that.
    allowed: usize,
    proven: usize,
    /// The depth at which the row is judged.
    depth: usize,
    /// No bound counts the labels of bypasses.
    own_labels: usize,
}

#[derive(Serialize)]
struct Skipped {
    method: &'static str,
    reason: String,
}

impl Comparison {
    pub fn add(&mut self, plan: &Plan, time: Duration) {
        let routes: Vec<_> = plan.lsps.iter().map(|lsp| &lsp.route).collect();
        let Summary { labels, unreduced, lower_bound, max_depth, .. } = plan.summary;
        let allowed = plan.options.depth();
        let scope = Scope {
            routes: FxBuildHasher.hash_one(routes),
            allowed,
            proven: lower_bound,
            depth: if plan.options.method.sets_depth() {
                allowed.min(max_depth.max(2))
            } else {
                allowed
            },
            own_labels: labels - plan.coverage().map_or(0, |coverage| coverage.labels),
        };
        self.conditions = conditions(plan);
        self.network = network_line(plan);
        self.methods.push(Row {
            method: plan.options.method.name(),
            // The row has a peak of its own, which is there even if nothing is reserved.
            summary: Summary { peak_utilisation: None, ..plan.summary.clone() },
            saving: saving(labels, unreduced),
            gap: 0.0,
            mean_header_bytes: plan.mean_header_bytes(),
            peak_utilisation: plan.peak_utilisation(),
            seconds: time.as_secs_f64(),
            by_distance: plan.savings_by_distance(),
            scope,
        });
        self.share_bounds();
    }

    fn share_bounds(&mut self) {
        let scopes: Vec<Scope> = self.methods.iter().map(|row| row.scope).collect();
        let bound = |routes: u64, depth: usize| {
            let valid = scopes.iter().filter(|it| it.routes == routes && it.allowed >= depth);
            valid.map(|it| it.proven).max().unwrap_or(0)
        };
        for Row { summary, gap, scope, .. } in &mut self.methods {
            summary.lower_bound = bound(scope.routes, scope.depth);
            *gap = scope.own_labels.saturating_sub(summary.lower_bound) as f64
                / summary.lower_bound.max(1) as f64;
        }
        self.depth = scopes.iter().map(|it| it.depth).min().unwrap_or(0);
        self.lower_bound = scopes.iter().map(|it| bound(it.routes, self.depth)).min().unwrap_or(0);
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
            "{}; within a depth of {}, no plan has fewer than {}{}",
            self.network,
            self.depth,
            counted(self.lower_bound, "label"),
            self.conditions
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
                [method.to_string()].into_iter().chain(by_distance.iter().map(cell)).collect(),
            );
        }
        table.write(out)
    }
}

/// It is negative for a method that needs more labels than no sharing does.
fn saving(labels: usize, unreduced: usize) -> f64 {
    if unreduced == 0 { 0.0 } else { (unreduced as f64 - labels as f64) / unreduced as f64 }
}
