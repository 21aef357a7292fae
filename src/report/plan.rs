//! A plan: what each ingress pushes, what each router does, and how many labels that takes.

use std::fmt;
use std::io::{self, Write};

use super::table::Table;
use super::{availability, counted, display, fast_reroute, gap, grouped, percent, share};
use crate::labels::Method;
use crate::network::{ArcId, Topology, VpnId};
use crate::plan::{Outline, Plan, Summary};

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() { f.write_str(&summary(self)) } else { display(f, |out| write(out, self)) }
    }
}

/// The summary comes last, where it stays in view.
fn write(out: &mut dyn Write, plan: &Plan) -> io::Result<()> {
    let topology = &plan.topology;
    let mut lsps = Table::new(&["LSP", "VPN", "push", "probe", ">availability", "route"]);
    for (lsp, up) in plan.lsps.iter().zip(plan.availabilities()) {
        let up = up.map(availability).unwrap_or_default();
        let vpn = lsp.edge.vpn.map_or("", |vpn| topology.sites.vpn_name(vpn));
        lsps.row(&[&lsp.name, &vpn, &lsp.push, &lsp.probe, &up, &route(topology, &lsp.route)]);
    }
    lsps.without_empty_columns().write(out)?;

    let mut entries = Table::new(&["router", ">in", "operation", "out", "next", ">LSPs"]);
    let (branches, loads) = (plan.branches(), plan.lsps_by_entry());
    for (node, arc, table) in plan.tables.each(topology) {
        let port = arc.map(|arc| format!(" ({})", topology.interface(arc.reversed())));
        let router = format!("{}{}", topology.name_of(node), port.unwrap_or_default());
        for (&label, entry) in table {
            let load = loads.get(&(node, arc, label)).unwrap_or(&0);
            match branches.get(&(node, arc, label)) {
                None => entries.row(&[
                    &router,
                    &label,
                    &entry.operation(),
                    &entry.out,
                    &next_hop(topology, entry.next, entry.vpn),
                    &load,
                ]),
                Some(fed) => fed.iter().for_each(|lsp| {
                    entries.row(&[
                        &router,
                        &label,
                        &"replicate",
                        &lsp.push,
                        &next_hop(topology, Some(lsp.route[0]), None),
                        &load,
                    ]);
                }),
            }
        }
    }
    entries.write(out)?;

    plan.coverage().map_or(Ok(()), |coverage| fast_reroute::write(out, plan, &coverage))?;

    let mut blocked = Table::new(&["blocked", "reason"]);
    plan.blocked.iter().for_each(|demand| blocked.row(&[&demand.name, &demand.reason]));
    blocked.write(out)?;

    let mut overflows = Table::new(&["limit not met", ">labels", ">max_labels"]);
    plan.overflows()
        .iter()
        .for_each(|over| overflows.row(&[&over.node, &over.labels, &over.max_labels]));
    overflows.write(out)?;

    writeln!(out, "{}", summary(plan))
}

pub(crate) fn summary(plan: &Plan) -> String {
    let coverage = plan.coverage();
    let lines =
        [network_line(&plan.outline()), labels_line(plan, coverage.as_ref().map(|it| it.labels))];
    lines
        .into_iter()
        .chain(peak_line(&plan.summary))
        .chain(coverage.as_ref().map(fast_reroute::summary))
        .collect::<Vec<_>>()
        .join("\n")
}

pub(super) fn network_line(outline: &Outline) -> String {
    let mut parts = vec![counted(outline.routers, "router"), counted(outline.links, "link")];
    parts.extend((outline.sites > 0).then(|| counted(outline.sites, "site")));
    parts.push(counted(outline.lsps, "LSP"));
    parts.extend((outline.blocked > 0).then(|| format!("{} blocked", grouped(outline.blocked))));
    format!("{}: {}", outline.network, parts.join(", "))
}

/// What else a plan's bounds take as given, as the end of a sentence.
pub(super) fn conditions(outline: &Outline) -> String {
    let all = [
        (outline.is_joint, " for the chosen routes"),
        (outline.is_restricted, " with tunnels that end at the egress"),
    ];
    all.into_iter().filter_map(|(holds, words)| holds.then_some(words)).collect()
}

/// The bound is for the LSPs' own labels, and not for those `of_bypasses`.
fn labels_line(plan: &Plan, of_bypasses: Option<usize>) -> String {
    let Summary { labels, unreduced, lower_bound, max_per_table, max_depth, .. } = plan.summary;
    let own = labels - of_bypasses.unwrap_or(0);
    let part = of_bypasses.map(|_| format!(", {} for the LSPs", grouped(own))).unwrap_or_default();
    let is_searched = matches!(plan.options.method, Method::Best | Method::Exact);
    let scope = conditions(&plan.outline());
    let quality = match own - lower_bound.min(own) {
        _ if !is_searched => String::new(),
        0 => format!(", proven optimal{scope}"),
        excess => {
            let gap = spelt_gap(excess as f64 / lower_bound.max(1) as f64);
            format!(", a gap of {gap} to the lower bound of {}{scope}", grouped(lower_bound))
        }
    };
    let least_table = match plan.summary.table_lower_bound.filter(|_| is_searched) {
        Some(bound) if bound == max_per_table => format!(" (proven optimal{scope})"),
        Some(bound) => format!(" (lower bound {})", grouped(bound)),
        None => String::new(),
    };
    let (change, difference) = match labels > unreduced {
        true => ("more", labels - unreduced),
        false => ("saved", unreduced - labels),
    };
    let change = match (unreduced, labels) {
        (0, 1..) => String::new(),
        _ => format!(" ({} {change})", percent(difference, unreduced)),
    };
    format!(
        "{} instead of {}{change}{part}{quality}; largest table {}{least_table}, stack depth {max_depth}",
        counted(labels, "label"),
        grouped(unreduced),
        grouped(max_per_table),
    )
}

fn spelt_gap(excess: f64) -> String {
    gap(excess).replace('<', "less than ")
}

fn peak_line(summary: &Summary) -> Option<String> {
    let (peak, bound) = (summary.peak_utilisation?.share(), summary.peak_lower_bound?.share());
    let quality = match peak / bound - 1.0 {
        _ if peak == bound => "proven optimal".into(),
        gap if gap.is_infinite() => "with a lower bound of 0%".into(),
        gap => format!("{} above the lower bound of {}", spelt_gap(gap), share(bound)),
    };
    Some(format!("peak load {}, {quality}", share(peak)))
}

pub(super) fn route(topology: &Topology, route: &[ArcId]) -> String {
    topology.names_on(route).join(" > ")
}

pub(super) fn next_hop(topology: &Topology, next: Option<ArcId>, vpn: Option<VpnId>) -> String {
    match (next, vpn) {
        (Some(arc), _) => {
            format!("{} ({})", topology.name_of(topology.head(arc)), topology.interface(arc))
        }
        (None, Some(vpn)) => format!("(deliver into {})", topology.sites.vpn_name(vpn)),
        (None, None) => "(deliver)".into(),
    }
}
