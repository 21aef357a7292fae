//! What failures would do, worst first.

use std::fmt;
use std::io::{self, Write};

use super::plan::network_line;
use super::table::Table;
use super::{counted, display, grouped, share};
use crate::study::whatif::{Failure, Fate, Kind, Report};

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| {
            for failure in self.failures.iter().filter(|_| self.is_named) {
                write_lsps(out, failure)?;
            }
            write_failures(out, &self.failures)?;
            write_summary(out, self)
        })
    }
}

fn write_failures(out: &mut dyn Write, failures: &[Failure]) -> io::Result<()> {
    let mut table = Table::new(&[
        "failure",
        ">probability",
        ">lost",
        ">switched",
        ">rerouted",
        ">peak load",
        ">labels",
        ">longest outage",
        ">repaired",
        ">bare",
        ">peak on bypass",
    ]);
    for failure in failures {
        let outages = failure.lsps.iter().filter_map(|hit| hit.outage_seconds);
        let repair = failure.fast_reroute.as_ref();
        let kind = match failure.kind {
            Kind::Link => "link ",
            Kind::Node => "node ",
            Kind::Srlg => "srlg ",
            Kind::State => "",
        };
        table.row(&[
            &format!("{kind}{}", failure.name),
            &failure.probability.map(|chance| format!("{chance:.2e}")).unwrap_or_default(),
            &grouped(failure.lost),
            &grouped(failure.switched),
            &grouped(failure.rerouted),
            &failure.peak_utilisation.map(share).unwrap_or_default(),
            &grouped(failure.labels),
            &outages.reduce(f64::max).map(milliseconds).unwrap_or_default(),
            &repair.map(|it| grouped(it.bypassed + it.switched)).unwrap_or_default(),
            &repair.map(|it| grouped(it.dropped)).unwrap_or_default(),
            &repair.and_then(|it| it.peak_utilisation).map(share).unwrap_or_default(),
        ]);
    }
    table.without_empty_columns().write(out)
}

fn write_summary(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let (network, labels) = (network_line(&report.outline), counted(report.labels, "label"));
    let peak = report.peak_utilisation.map(|peak| format!(", peak load {}", share(peak)));
    writeln!(out, "{network}; with nothing down, {labels}{}", peak.unwrap_or_default())?;
    let tried = match report.coverage {
        Some(sum) => {
            format!("{}, which cover a probability of {sum:.6}", counted(report.tried, "state"))
        }
        None => counted(report.tried, "failure"),
    };
    writeln!(out, "LSPs are lost in {} of {tried}", grouped(report.losing))
}

fn write_lsps(out: &mut dyn Write, failure: &Failure) -> io::Result<()> {
    let mut table = Table::new(&["LSP", "on the routers", "route meanwhile"]);
    for lsp in failure.fast_reroute.iter().flat_map(|repair| &repair.lsps) {
        table.row(&[&lsp.name, &lsp.fate, &lsp.path.join(" > ")]);
    }
    table.without_empty_columns().write(out)?;
    let mut table = Table::new(&["LSP", "fate", "layer", ">outage", "route"]);
    for hit in &failure.lsps {
        let fate = match hit.fate {
            Fate::Lost => "lost",
            Fate::Bypassed => "stays on bypass",
            Fate::Rerouted => "rerouted",
            Fate::Switched => "switched",
            Fate::BackupFailed if hit.has_backup => "new backup",
            Fate::BackupFailed => "no backup",
        };
        table.row(&[
            &hit.name,
            &if hit.preempted { format!("pre-empted, {fate}") } else { fate.into() },
            &hit.layer.unwrap_or("-"),
            &hit.outage_seconds.map_or("-".into(), milliseconds),
            &hit.path.as_deref().unwrap_or_default().join(" > "),
        ]);
    }
    table.write(out)
}

fn milliseconds(seconds: f64) -> String {
    format!("{:.0} ms", seconds * 1e3)
}
