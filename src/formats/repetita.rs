//! REPETITA's `.graph` and `.demands` (Gay, Schaus and Vissicchio). Each section is a heading with
//! a count, a line of column names, and rows that name nodes by position.

use std::iter::Peekable;

use super::attributes::{Attribute, Role, Trust};
use super::fault::Near;
use super::import::{self, Graph, Vertex, is_any};
use super::{Fault, Notes, Source, number, rows};
use crate::network::{Demand, Network};

/// The count in a line such as `NODES 12`.
pub(super) fn heading(line: &str, section: &str) -> Option<usize> {
    if !line.get(..section.len())?.eq_ignore_ascii_case(section) {
        return None;
    }
    let [name, count] = rows::exactly(line)?;
    count.parse().ok().filter(|_| is_any(name, &[section]))
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut lines =
        rows::below_title(source.text, |line| heading(line, "nodes").is_some(), notes).peekable();
    let (mut graph, mut position) = (Graph::new(source), 0usize..);
    graph.of_links.define("bw", Role::Capacity, Trust::Sure);
    section(source, &mut lines, "NODES", ["label", "x", "y"], |at, [label, x, y]| {
        let place = [number::real(x).near(at)?, number::real(y).near(at)?];
        // The origin stands for a position that is not known.
        let degrees = place.map(|part| Some(part).filter(|_| place != [0.0; 2]));
        let id = position.next().unwrap_or_default().to_string().into();
        graph.add_vertex(Vertex { at, id, label: Some(label.into()), degrees, ..Vertex::default() })
    })?;
    section(
        source,
        &mut lines,
        "EDGES",
        ["label", "src", "dest", "weight", "bw", "delay"],
        |at, [_, from, to, weight, capacity, delay]| {
            let attributes = [("weight", weight), ("bw", capacity), ("delay", delay)];
            let attributes = attributes.map(|(name, text)| Attribute::new(at, name, text));
            let edge = graph.edge(at, [from.into(), to.into()], true, &attributes)?;
            graph.add_edge(edge)
        },
    )?;
    graph.build(source, notes)
}

pub(super) fn read_demands(
    source: &Source,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let mut lines =
        rows::below_title(source.text, |line| heading(line, "demands").is_some(), notes).peekable();
    let announced = lines.peek().and_then(|line| heading(line, "demands")).unwrap_or(0);
    network.demands.reserve(announced.min(source.text.len() / 8));
    section(
        source,
        &mut lines,
        "DEMANDS",
        ["label", "src", "dest", "bw"],
        |at, [name, from, to, bandwidth]| {
            let plain =
                Demand::between(import::node_at(network, from)?, import::node_at(network, to)?);
            let bandwidth = number::parse(bandwidth).near(at)?;
            import::add_demand(network, at, Demand { name: name.into(), bandwidth, ..plain }, notes)
        },
    )
}

fn section<'a, const N: usize>(
    source: &Source,
    lines: &mut Peekable<impl Iterator<Item = &'a str>>,
    name: &str,
    columns: [&str; N],
    mut visit: impl FnMut(&'a str, [&'a str; N]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let end = &source.text[source.text.trim_end().len()..];
    let (title, form) = (lines.next().unwrap_or(end), columns.join(" "));
    let stated = heading(title, name).ok_or_else(|| {
        Fault::near(title, format!("expected `{name} COUNT`, but found {title:?}"))
    })?;

    // The columns are taken by their names where those are given.
    let mut order: [usize; N] = std::array::from_fn(|column| column);
    if let Some(line) =
        lines.next_if(|line| rows::words(line).all(|word| number::real(word).is_err()))
    {
        let names: [&str; N] = rows::fields(line, &form)?;
        for (position, column) in order.iter_mut().zip(columns) {
            let found = names.iter().position(|name| is_any(name, &[column]));
            *position =
                found.ok_or_else(|| Fault::near(line, format!("there is no column `{column}`")))?;
        }
    }
    let mut found = 0;
    while let Some(line) = lines.next_if(|line| name != "NODES" || heading(line, "edges").is_none())
    {
        let words: [&str; N] = rows::fields(line, &form)?;
        visit(line, order.map(|position| words[position]))?;
        found += 1;
    }
    rows::check_count(title, stated, found, &name.to_lowercase())
}
