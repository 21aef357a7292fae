//! Optimised IGP weights, beside the usual ones and the bound.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::share;
use super::table::Table;
use crate::network::{ArcId, Topology};
use crate::routing::weights::{Optimised, Score};

fn arcs(topology: &Topology) -> impl Iterator<Item = (ArcId, [&str; 2])> {
    let ends = |arc| [topology.tail(arc), topology.head(arc)].map(|node| topology.name_of(node));
    topology.arc_ids().filter(|&arc| topology.allows(arc)).map(move |arc| (arc, ends(arc)))
}

fn gap(score: &Score, found: &Optimised) -> f64 {
    if found.bound.peak > 0.0 { (score.peak / found.bound.peak - 1.0).max(0.0) } else { 0.0 }
}

/// Traffic on a link of no capacity gives shares beyond this, whose digits mean nothing.
const LARGEST_SHARE: f64 = 1e4;

fn load(utilisation: f64) -> String {
    if utilisation > LARGEST_SHARE {
        format!(">{}", share(LARGEST_SHARE))
    } else {
        share(utilisation)
    }
}

fn excess(gap: f64) -> String {
    if gap > LARGEST_SHARE { load(gap) } else { super::gap(gap) }
}

pub(crate) fn json(topology: &Topology, found: &Optimised) -> Value {
    let weight = |(arc, [from, to]): (ArcId, [&str; 2])| {
        let (weight, utilisation) =
            (found.metrics[arc.index()].as_f64(), found.utilisations[arc.index()]);
        json!({
            "link": arc.link().index(),
            "from": from,
            "to": to,
            "weight": weight,
            "utilisation": utilisation,
        })
    };
    json!({
        "version": 1,
        "network": topology.name,
        "peak_utilisation": found.score.peak,
        "lower_bound": found.bound.peak,
        "flow_reaches": found.bound.reached,
        "gap": gap(&found.score, found),
        "optimised": found.score,
        "inverse_capacity": found.inverse_capacity,
        "given": found.given,
        "weights": arcs(topology).map(weight).collect::<Value>(),
    })
}

pub(crate) fn write(out: &mut dyn Write, topology: &Topology, found: &Optimised) -> io::Result<()> {
    let mut table = Table::new(&["from", "to", ">weight", ">load"]);
    for (arc, [from, to]) in arcs(topology) {
        table.row(&[
            &from,
            &to,
            &found.metrics[arc.index()],
            &load(found.utilisations[arc.index()]),
        ]);
    }
    table.write(out)?;

    let mut table = Table::new(&[
        "weights",
        ">peak load",
        ">above the bound",
        ">overloaded",
        ">crowded",
        ">astray",
    ]);
    for (name, score) in [
        ("the file's", &found.given),
        ("inverse capacity", &found.inverse_capacity),
        ("optimised", &found.score),
    ] {
        let [overloaded, crowded, astray] =
            [score.overloaded_links, score.crowded_links, score.stray_demands]
                .map(|count| if count == 0 { String::new() } else { count.to_string() });
        table.row(&[
            &name,
            &load(score.peak),
            &excess(gap(score, found)),
            &overloaded,
            &crowded,
            &astray,
        ]);
    }
    table.without_empty_columns().write(out)?;
    let [least, reached] = [found.bound.peak, found.bound.reached].map(load);
    let reached = if reached == least { String::new() } else { format!(", and one has {reached}") };
    writeln!(
        out,
        "{}: no multi-commodity flow has a peak load below {least}{reached}",
        topology.name
    )
}
