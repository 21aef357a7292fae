//! The runs of a simulation, as a table, CSV or JSON.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::table::Table;
use super::{availability, share};
use crate::simulation::{Measures, Run};
use crate::statistics::Estimate;

fn optional(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

pub(crate) fn write_table(out: &mut dyn Write, runs: &[Run]) -> io::Result<()> {
    let rows: Vec<_> = runs.iter().map(cells).collect();
    let headings: Vec<&str> = rows.iter().take(1).flatten().map(|(heading, _)| *heading).collect();
    let mut table = Table::new(&headings);
    rows.into_iter().for_each(|row| table.push(row.into_iter().map(|(_, cell)| cell).collect()));
    table.without_empty_columns().write(out)
}

pub(super) fn name(run: &Run) -> String {
    format!("{} {}", run.policy, optional(run.alpha)).trim_end().into()
}

/// A row of the table, each cell with its heading.
pub(super) fn cells(run: &Run) -> Vec<(&'static str, String)> {
    let Measures { requests, blocking, hops, loops, set_up_time, .. } = run.measures;
    let percent = |share: f64| format!("{:.3}%", 100.0 * share);
    let mean = |estimate: Estimate| format!("{:.3}", estimate.mean);
    let mut cells = vec![
        ("policy", name(run)),
        (">load", optional(run.load)),
        (">requests", requests.to_string()),
        (">blocking", percent(blocking.mean)),
        (">95% margin", percent(blocking.margin)),
        (">hops", mean(hops)),
    ];
    let Some(means) = run.means else {
        cells.extend([(">loops", mean(loops)), (">set-up time", mean(set_up_time))]);
        return cells;
    };
    let tenths = |mean: f64| format!("{mean:.1}");
    let known = [
        (">pre-empted", means.preempted.map(share)),
        (">mean load", means.utilisation.map(share)),
        (">peak load", means.peak_utilisation.map(share)),
        (">hit", means.hit.map(tenths)),
        (">rerouted", means.rerouted.map(tenths)),
        (">lost", means.lost.map(tenths)),
        (">busiest", means.busiest_link.map(tenths)),
        (">labels", means.labels.map(|mean| format!("{mean:.0}"))),
        (">availability", means.availability.map(availability)),
        (">trades", means.trades.map(|count| count.to_string())),
        (">relocations", means.relocations.map(|count| count.to_string())),
    ];
    cells.extend(known.map(|(heading, cell)| (heading, cell.unwrap_or_default())));
    cells
}

/// The columns of CSV, and the keys of JSON.
fn record(Run { policy, alpha, load, measures, means }: &Run) -> Vec<(String, Value)> {
    let &Measures { requests, blocked, blocking, hops, loops, set_up_time } = measures;
    let plain = [
        ("policy", json!(policy)),
        ("alpha", json!(alpha)),
        ("load", json!(load)),
        ("requests", json!(requests)),
        ("blocked", json!(blocked)),
    ];
    let estimates =
        [("blocking", blocking), ("hops", hops), ("loops", loops), ("set_up_time", set_up_time)];
    let estimates = estimates.into_iter().flat_map(|(name, Estimate { mean, margin })| {
        [(name.into(), json!(mean)), (format!("{name}_margin"), json!(margin))]
    });
    let means = if let Value::Object(fields) = json!(means) { fields } else { Default::default() };
    plain
        .into_iter()
        .map(|(name, value)| (name.into(), value))
        .chain(estimates)
        .chain(means)
        .collect()
}

/// The figures of a lone run stand at the top too.
pub(crate) fn json(runs: &[Run]) -> Value {
    let all: Value = runs.iter().map(|run| Value::from_iter(record(run))).collect();
    let lone = if let [run] = runs { record(run) } else { Vec::new() };
    [("version".into(), json!(1))].into_iter().chain(lone).chain([("runs".into(), all)]).collect()
}

/// No cell holds users' text, so none needs quoting.
pub(crate) fn write_csv(out: &mut dyn Write, runs: &[Run]) -> io::Result<()> {
    let cell = |value: Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        number => number.to_string(),
    };
    for (row, run) in runs.iter().enumerate() {
        let (names, cells): (Vec<_>, Vec<_>) =
            record(run).into_iter().map(|(name, value)| (name, cell(value))).unzip();
        if row == 0 {
            writeln!(out, "{}", names.join(","))?;
        }
        writeln!(out, "{}", cells.join(","))?;
    }
    Ok(())
}
