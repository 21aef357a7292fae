//! What was done to real routers, and what they were seen to do.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use super::plan::summary;
use super::table::Table;
use super::{counted, grouped};
use crate::dataplane::{Applied, Cleared};
use crate::lab::verify::{Failure, Report};

/// Each verb of a change, and its past tense.
const VERBS: [(&str, &str); 4] =
    [("add", "added"), ("replace", "replaced"), ("remove", "removed"), ("set", "set")];
const NAMES_SHOWN: usize = 6;

pub(crate) fn write_applied(
    out: &mut dyn Write,
    applied: &Applied,
    is_dry: bool,
) -> io::Result<()> {
    if is_dry {
        let mut table = Table::new(&["stage", "router", "action", "what"]);
        for change in applied.described() {
            table.row(&[&change.stage, &change.node, &change.action, &change.object]);
        }
        table.write(out)?;
    }
    writeln!(out, "{}", summary(&applied.survey.plan))?;
    let counts = VERBS.map(|(verb, past)| (applied.count(verb), past));
    let total: usize = counts.iter().map(|(count, _)| count).sum();
    let parts = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, past)| format!("{} {past}", grouped(*count)));
    let (changes, parts) = (counted(total, "change"), parts.collect::<Vec<_>>().join(", "));
    match (total, is_dry) {
        (0, _) => writeln!(out, "no changes: the routers already match the plan"),
        (_, true) => writeln!(out, "{changes} to make ({parts}); nothing was written"),
        (_, false) => writeln!(out, "{changes} made and read back ({parts})"),
    }
}

pub(crate) fn applied_json(applied: &Applied, is_dry: bool) -> impl Serialize {
    let [added, replaced, removed, set] = VERBS.map(|(verb, _)| applied.count(verb));
    json!({
        "dry_run": is_dry,
        "summary": applied.survey.plan.summary,
        "added": added,
        "replaced": replaced,
        "removed": removed,
        "set": set,
        "changes": applied.described().collect::<Vec<_>>(),
    })
}

/// LSPs that fail at one router for one cause are listed together: they are one fault.
pub(crate) fn write_verified(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let mut failures: Vec<&Failure> = report.failed.iter().collect();
    failures.sort_by_key(|failure| (&failure.node, &failure.cause));
    for group in failures.chunk_by(|a, b| a.node == b.node && a.cause == b.cause) {
        let Failure { name, node, expected, seen, cause } = group[0];
        writeln!(
            out,
            "FAILED at {node}: {name}\n  expected  {expected}\n  seen      {seen}\n  cause     {cause}"
        )?;
        if let [_, others @ ..] = group
            && !others.is_empty()
        {
            let names: Vec<&str> =
                others.iter().take(NAMES_SHOWN).map(|other| other.name.as_str()).collect();
            let more = if others.len() > NAMES_SHOWN { ", ..." } else { "" };
            writeln!(
                out,
                "  likewise  {}: {}{more}",
                counted(others.len(), "LSP"),
                names.join(", ")
            )?;
        }
        writeln!(out)?;
    }
    writeln!(
        out,
        "{} of {} verified at small and full size; {} seen on links as planned",
        grouped(report.verified),
        counted(report.lsps, "LSP"),
        counted(report.hops, "label stack"),
    )
}

pub(crate) fn write_cleared(
    out: &mut dyn Write,
    cleared: &Cleared,
    is_dry: bool,
) -> io::Result<()> {
    let Cleared { routes, addresses, restored, shared } = cleared;
    let [routes, restored] =
        [(routes, "route"), (restored, "setting")].map(|(count, noun)| counted(*count, noun));
    let addresses =
        format!("{} address{}", grouped(*addresses), if *addresses == 1 { "" } else { "es" });
    writeln!(
        out,
        "{routes} and {addresses} removed, and {restored} restored{}",
        if is_dry { ", were this not a dry run" } else { "" }
    )?;
    if !shared.is_empty() {
        writeln!(
            out,
            "the sysctls stay on {}, where another program has label routes",
            shared.join(", ")
        )?;
    }
    Ok(())
}
