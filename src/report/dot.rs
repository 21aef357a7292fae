//! A plan as a Graphviz graph: routers with their table sizes, their sites, and links with their loads.

use std::io::{self, Write};

use super::{counted, layout, share};
use crate::network::LinkId;
use crate::plan::Plan;

/// In points.
const SITE_SPACING: f64 = 130.0;

/// Nodes carry positions, which `neato -n` keeps and `dot` ignores.
pub(crate) fn write(out: &mut dyn Write, plan: &Plan) -> io::Result<()> {
    let topology = &*plan.topology;
    let points = 250.0 * (topology.nodes().len() as f64).sqrt();
    writeln!(out, "graph {} {{", quoted(&topology.name))?;
    writeln!(
        out,
        "  node [shape=box, style=rounded, fontname=sans]\n  edge [fontname=sans, fontsize=10]"
    )?;
    let places = layout::places(topology);
    let sizes = plan.tables.sizes_by_node(topology).into_iter().zip(&places);
    for (node, (labels, [x, y])) in topology.node_ids().zip(sizes) {
        let label = quoted(&format!("{}\n{}", topology.name_of(node), counted(labels, "label")));
        writeln!(
            out,
            "  n{} [label={label}, pos=\"{:.0},{:.0}\"]",
            node.0,
            points * x,
            points * (1.0 - y)
        )?;
    }
    for (position, (_, site)) in topology.sites.iter().enumerate() {
        let vpn = site.vpn.map(|vpn| format!("VPN {}", topology.sites.vpn_name(vpn)));
        let lines = [site.name.clone()]
            .into_iter()
            .chain(vpn)
            .chain(site.prefixes.iter().map(ToString::to_string));
        let label = quoted(&lines.collect::<Vec<_>>().join("\n"));
        // In a row beneath its router.
        let (mut row, [x, y]) = (topology.sites.at(site.node), places[site.node.index()]);
        let middle = (row.clone().count() - 1) as f64 / 2.0;
        let column =
            row.position(|(_, other)| other.name == site.name).unwrap_or(0) as f64 - middle;
        let (x, y) = (points * x + SITE_SPACING * column, points * (1.0 - y) - SITE_SPACING / 2.0);
        writeln!(
            out,
            "  s{position} [label={label}, shape=note, style=solid, fontsize=10, pos=\"{x:.0},{y:.0}\"]"
        )?;
        writeln!(out, "  n{} -- s{position} [style=dashed]", site.node.0)?;
    }
    let (utilisations, by_arc): (Vec<_>, _) = (plan.utilisations().collect(), plan.lsps_by_arc());
    let on_link = |link: LinkId| link.arcs().iter().map(|arc| by_arc[arc.index()]).sum();
    let lsps: Vec<usize> = topology.link_ids().map(on_link).collect();
    let busiest = lsps.iter().copied().max().unwrap_or(0).max(1);
    for ((id, link), lsps) in topology.link_ids().zip(topology.links()).zip(lsps) {
        let shares = id.arcs().into_iter().filter_map(|arc| utilisations[arc.index()]);
        let load = shares
            .filter(|share| *share > 0.0)
            .reduce(f64::max)
            .map(|peak| format!(", {}", share(peak)));
        let label = quoted(&(counted(lsps, "LSP") + &load.unwrap_or_default()));
        let ([from, to], width) = (link.endpoints, 1.0 + 4.0 * lsps as f64 / busiest as f64);
        let arrow = if link.directed { ", dir=forward" } else { "" };
        writeln!(out, "  n{} -- n{} [label={label}, penwidth={width:.1}{arrow}]", from.0, to.0)?;
    }
    writeln!(out, "}}")
}

/// Graphviz reads escapes and character entities even within quotes.
fn quoted(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", escaped.replace('\n', "\\n"))
}
