//! The runs of a simulation, as a table or as CSV.

use std::io::{self, Write};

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

/// No cell holds users' text, so none needs quoting.
pub(crate) fn write_csv(out: &mut dyn Write, runs: &[Run]) -> io::Result<()> {
    let estimates =
        ["blocking", "hops", "loops", "set_up_time"].map(|name| format!("{name},{name}_margin"));
    writeln!(out, "policy,alpha,load,requests,blocked,{}", estimates.join(","))?;
    for Run {
        policy,
        alpha,
        load,
        measures: Measures { requests, blocked, blocking, hops, loops, set_up_time },
    } in runs
    {
        let estimates = [blocking, hops, loops, set_up_time]
            .map(|Estimate { mean, margin }| format!("{mean},{margin}"));
        writeln!(
            out,
            "{policy},{},{},{requests},{blocked},{}",
            optional(*alpha),
            optional(*load),
            estimates.join(",")
        )?;
    }
    Ok(())
}
