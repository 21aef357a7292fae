//! The runs of a simulation, as a table, CSV or JSON.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::table::Table;
use crate::simulation::{Measures, Run};
use crate::statistics::Estimate;

fn optional(number: Option<f64>) -> String {
    number.map(|number| number.to_string()).unwrap_or_default()
}

pub(crate) fn write_table(out: &mut dyn Write, runs: &[Run]) -> io::Result<()> {
    let mut table = Table::new(&[
        "policy",
        ">load",
        ">requests",
        ">blocking",
        ">95% margin",
        ">hops",
        ">loops",
        ">set-up time",
    ]);
    for Run {
        policy,
        alpha,
        load,
        measures: Measures { requests, blocking, hops, loops, set_up_time, .. },
    } in runs
    {
        let [mean, margin] =
            [blocking.mean, blocking.margin].map(|share| format!("{:.3}%", 100.0 * share));
        let [hops, loops, time] =
            [hops, loops, set_up_time].map(|estimate| format!("{:.3}", estimate.mean));
        table.row(&[
            &format!("{policy} {}", optional(*alpha)),
            &optional(*load),
            requests,
            &mean,
            &margin,
            &hops,
            &loops,
            &time,
        ]);
    }
    table.write(out)
}

/// The columns of CSV, and the keys of JSON.
fn record(Run { policy, alpha, load, measures }: &Run) -> Vec<(String, Value)> {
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
    plain.into_iter().map(|(name, value)| (name.into(), value)).chain(estimates).collect()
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
