//! Bypasses, and what they cost and cover.

use std::io::{self, Write};

use super::plan::route;
use super::table::Table;
use super::{counted, grouped, percent};
use crate::network::Topology;
use crate::plan::{Coverage, Plan};
use crate::routing::Facility;

/// As in `link to b (eth1)` or `node b`.
pub(super) fn protected(topology: &Topology, facility: Facility) -> String {
    let next = super::plan::next_hop(topology, Some(facility.arc), None);
    match (facility.beyond, facility.group_name(topology)) {
        (Some(_), _) => format!("node {next}"),
        (_, Some(group)) => format!("link to {next} in {group}"),
        _ => format!("link to {next}"),
    }
}

pub(super) fn write(out: &mut dyn Write, plan: &Plan, coverage: &Coverage) -> io::Result<()> {
    let topology = &plan.topology;
    let mut table = Table::new(&["bypass at", "protects", "push", "route", "note"]);
    for (&facility, bypass) in &plan.bypasses {
        let router = topology.name_of(topology.tail(facility.arc));
        let note = if bypass.shares_risk { "shares a risk group" } else { "" };
        table.row(&[
            &router,
            &protected(topology, facility),
            &bypass.push,
            &route(topology, &bypass.route),
            &note,
        ]);
    }
    table.without_empty_columns().write(out)?;
    let mut table = Table::new(&["left bare", ">LSPs"]);
    coverage
        .bare
        .iter()
        .for_each(|gap| table.row(&[&format!("{} {}", gap.kind, gap.name), &grouped(gap.lsps)]));
    table.write(out)
}

pub(super) fn summary(coverage: &Coverage) -> String {
    let Coverage { bypasses, labels, max_depth, extra_bytes, hops, covered_hops, .. } = *coverage;
    let bypasses = format!("{} bypass{}", grouped(bypasses), if bypasses == 1 { "" } else { "es" });
    let round_routers = match coverage.protects {
        "node" if coverage.transit_hops > 0 => {
            format!(
                ", and {} of those into a transit router against its failure",
                percent(coverage.node_covered_hops, coverage.transit_hops)
            )
        }
        _ => String::new(),
    };
    let of_kind = |(kind, noun)| {
        let count = coverage.bare.iter().filter(|gap| gap.kind == kind).count();
        (count > 0).then(|| counted(count, noun))
    };
    let bare: Vec<String> = [("link", "link"), ("node", "router"), ("srlg", "risk group")]
        .into_iter()
        .filter_map(of_kind)
        .collect();
    format!(
        "fast reroute: {bypasses} for {} of those; on a bypass, stack depth {max_depth} and {extra_bytes} bytes more\n\
         it covers {} of {}{round_routers}; left bare: {}",
        grouped(labels),
        percent(covered_hops, hops),
        counted(hops, "LSP hop"),
        if bare.is_empty() { "nothing".into() } else { bare.join(", ") },
    )
}
