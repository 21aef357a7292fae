//! What was done to real routers, and what they were seen to do.

use std::fmt;
use std::io::{self, Write};

use super::table::Table;
use super::{counted, display, grouped};
use crate::verify::{CaveatKind, LspFailure, Report};
use crate::{Applied, Cleared, Verification};

const NAMES_SHOWN: usize = 6;
const CAVEATS_SHOWN: usize = 20;

impl fmt::Display for Applied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| write_applied(out, self))
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| write_verified(out, &self.report))
    }
}

impl fmt::Display for Cleared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        display(f, |out| write_cleared(out, self))
    }
}

fn write_applied(out: &mut dyn Write, applied: &Applied) -> io::Result<()> {
    if applied.dry_run {
        let mut table = Table::new(&["stage", "router", "action", "what"]);
        for change in applied.changes() {
            table.row(&[&change.stage, &change.node, &change.action, &change.object]);
        }
        table.write(out)?;
    }
    writeln!(out, "{:#}", applied.plan())?;
    let Applied { added, replaced, removed, set, .. } = *applied;
    let counts = [(added, "added"), (replaced, "replaced"), (removed, "removed"), (set, "set")];
    let parts = counts.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<String> =
        parts.map(|(count, verb)| format!("{} {verb}", grouped(*count))).collect();
    let (changes, parts) = (counted(added + replaced + removed + set, "change"), parts.join(", "));
    match (parts.is_empty(), applied.dry_run) {
        (true, _) => writeln!(out, "no changes: the routers already match the plan"),
        (_, true) => writeln!(out, "{changes} to make ({parts}); nothing was written"),
        (_, false) => writeln!(out, "{changes} made and read back ({parts})"),
    }
}

fn write_verified(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let findings = &report.findings;
    for group in findings.by_fault() {
        let LspFailure { name, node, expected, seen, cause } = group[0];
        writeln!(
            out,
            "FAILED at {node}: {name}\n  expected  {expected}\n  seen      {seen}\n  cause     {cause}"
        )?;
        if let [_, others @ ..] = &group[..]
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
    for caveat in findings.caveats.iter().take(CAVEATS_SHOWN) {
        let heading = match caveat.kind {
            CaveatKind::Partial => "PARTLY DIVERTED",
            CaveatKind::Untested => "NOT TESTED",
            CaveatKind::Blocked => "BLOCKED",
            CaveatKind::Exposed => "EXPOSED",
        };
        writeln!(out, "{heading} {caveat}")?;
    }
    if let more @ 1.. = findings.caveats.len().saturating_sub(CAVEATS_SHOWN) {
        writeln!(out, "and {} more, which --json lists", grouped(more))?;
    }
    writeln!(out, "{}", summary_line(report))
}

fn summary_line(Report { lsps, verified, hops, findings, .. }: &Report) -> String {
    let prefixes =
        |count: usize| format!("{} prefix{}", grouped(count), if count == 1 { "" } else { "es" });
    let mut clauses = vec![
        format!(
            "{} of {} verified at small and full size",
            grouped(*verified),
            counted(*lsps, "LSP")
        ),
        format!("{} seen on links as planned", counted(*hops, "label stack")),
    ];
    if findings.prefixes > 0 {
        clauses.push(format!(
            "{} of {} forwarded",
            grouped(findings.forwarded),
            prefixes(findings.prefixes)
        ));
    }
    let mut mention = |count: usize, clause: &dyn Fn(usize) -> String| {
        clauses.extend((count > 0).then(|| clause(count)))
    };
    mention(findings.failed.len() - (lsps - verified), &|count| {
        format!("{} failed with no LSP", counted(count, "connection"))
    });
    mention(findings.count(CaveatKind::Partial), &|count| {
        format!("{} partly diverted", prefixes(count))
    });
    mention(findings.count(CaveatKind::Blocked), &|count| {
        format!("{} blocked", counted(count, "demand"))
    });
    mention(findings.count(CaveatKind::Untested), &|count| {
        format!("{} not tested", counted(count, "thing"))
    });
    mention(findings.count(CaveatKind::Exposed), &|count| counted(count, "exposure"));
    clauses.join("; ")
}

fn write_cleared(out: &mut dyn Write, cleared: &Cleared) -> io::Result<()> {
    let Cleared {
        routes,
        nexthops,
        addresses,
        devices,
        rules,
        traffic_controls,
        restored,
        shared,
        ..
    } = cleared;
    let [routes, restored] =
        [(routes, "route"), (restored, "setting")].map(|(count, noun)| counted(*count, noun));
    let addresses =
        format!("{} address{}", grouped(*addresses), if *addresses == 1 { "" } else { "es" });
    let others = [
        (*nexthops, "nexthop object"),
        (*devices, "device"),
        (*rules, "rule"),
        (*traffic_controls, "traffic control"),
    ]
    .into_iter()
    .filter(|&(count, _)| count > 0);
    let others: String =
        others.map(|(count, noun)| format!(", {}", counted(count, noun))).collect();
    writeln!(
        out,
        "{routes}{others} and {addresses} removed, and {restored} restored{}",
        if cleared.dry_run { ", were this not a dry run" } else { "" }
    )?;
    if !shared.is_empty() {
        writeln!(
            out,
            "the sysctls stay on {}, where another program has added label routes",
            shared.join(", ")
        )?;
    }
    Ok(())
}
