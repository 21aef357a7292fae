//! What was done to real routers, and what they were seen to do.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use super::plan::summary;
use super::table::Table;
use super::{counted, grouped};
use crate::dataplane::{Applied, Cleared};
use crate::verify::{CaveatKind, Failure, Findings, Report};

/// Each verb of a change, and its past tense.
const VERBS: [(&str, &str); 4] =
    [("add", "added"), ("replace", "replaced"), ("remove", "removed"), ("set", "set")];
const NAMES_SHOWN: usize = 6;
const LINES_SHOWN: usize = 20;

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

pub(crate) fn applied_json(applied: &Applied, is_dry: bool, warnings: &[String]) -> impl Serialize {
    let [added, replaced, removed, set] = VERBS.map(|(verb, _)| applied.count(verb));
    json!({
        "dry_run": is_dry,
        "summary": applied.survey.plan.summary,
        "added": added,
        "replaced": replaced,
        "removed": removed,
        "set": set,
        "changes": applied.described().collect::<Vec<_>>(),
        "warnings": warnings,
    })
}

/// What an audit found, a sentence for each fault.
pub(crate) fn warnings(findings: &Findings) -> Vec<String> {
    let failures = by_fault(findings).into_iter().map(|group| {
        let Failure { name, node, cause, .. } = group[0];
        let others = match group.len() - 1 {
            0 => String::new(),
            count => format!(" and {}", counted(count, "other demand")),
        };
        format!("the traffic of {name}{others} is lost or goes astray at {node}: {cause}")
    });
    let caveats =
        findings.caveats.iter().map(|caveat| format!("at {}: {}", caveat.node, caveat.cause));
    failures.chain(caveats).collect()
}

/// The first few of `lines`, and how many more there are.
pub(crate) fn shortened(lines: &[String]) -> impl Iterator<Item = String> {
    let more = lines.len().checked_sub(LINES_SHOWN).filter(|&more| more > 0);
    let more = more.map(|more| format!("and {} more, which --json lists", grouped(more)));
    lines.iter().take(LINES_SHOWN).cloned().chain(more)
}

/// LSPs that fail at one router for one cause belong together: they are one fault.
fn by_fault(findings: &Findings) -> Vec<Vec<&Failure>> {
    let mut failures: Vec<&Failure> = findings.failed.iter().collect();
    failures.sort_by_key(|failure| (&failure.node, &failure.cause));
    failures.chunk_by(|a, b| a.node == b.node && a.cause == b.cause).map(<[_]>::to_vec).collect()
}

pub(crate) fn write_verified(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let findings = &report.findings;
    for group in by_fault(findings) {
        let Failure { name, node, expected, seen, cause } = group[0];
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
    let caveats = findings.caveats.iter().map(|caveat| {
        let heading = match caveat.kind {
            CaveatKind::Partial => "PARTLY DIVERTED",
            CaveatKind::Untested => "NOT TESTED",
            CaveatKind::Blocked => "BLOCKED",
            CaveatKind::Exposed => "EXPOSED",
        };
        format!("{heading} at {}: {}", caveat.node, caveat.cause)
    });
    shortened(&caveats.collect::<Vec<_>>()).try_for_each(|line| writeln!(out, "{line}"))?;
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

pub(crate) fn write_cleared(
    out: &mut dyn Write,
    cleared: &Cleared,
    is_dry: bool,
) -> io::Result<()> {
    let Cleared { routes, nexthops, addresses, devices, rules, traffic_controls, restored, shared } =
        cleared;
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
        if is_dry { ", were this not a dry run" } else { "" }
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
