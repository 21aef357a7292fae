//! The label methods side by side.

use std::io::{self, Write};

use serde::Serialize;

use super::plan::network_line;
use super::table::Table;
use super::{counted, grouped, percent};
use crate::plan::{Plan, Summary};

#[derive(Default, Serialize)]
pub(crate) struct Comparison {
    #[serde(skip)]
    network: String,
    /// The best of the methods' bounds.
    lower_bound: usize,
    methods: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    method: &'static str,
    #[serde(flatten)]
    summary: Summary,
}

impl Comparison {
    pub fn add(&mut self, plan: &Plan) {
        self.network = network_line(plan);
        self.lower_bound = self.lower_bound.max(plan.summary.lower_bound);
        self.methods
            .push(Row { method: plan.options.method.name(), summary: plan.summary.clone() });
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table =
            Table::new(&["method", ">labels", ">largest table", ">saving", ">gap", ">depth"]);
        for Row { method, summary } in &self.methods {
            let &Summary { labels, unreduced, max_per_node, max_depth, .. } = summary;
            let saving = percent(unreduced.saturating_sub(labels), unreduced);
            let gap = percent(labels.saturating_sub(self.lower_bound), self.lower_bound);
            table.row(&[
                method,
                &grouped(labels),
                &grouped(max_per_node),
                &saving,
                &gap,
                &max_depth,
            ]);
        }
        table.write(out)?;
        writeln!(
            out,
            "{}; no plan has fewer than {}",
            self.network,
            counted(self.lower_bound, "label")
        )
    }
}
