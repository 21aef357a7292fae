//! The benchmark for routing and wavelength assignment that Noronha, Resende and Ribeiro use.
//! A `.net` is "nodes arcs" and then one arc a row. A `.trf` is a count and then one lightpath a
//! row, which becomes a demand of bandwidth 1.

use rustc_hash::FxHashSet;

use super::fault::Near;
use super::import::{self, Edge, Graph};
use super::{Fault, Notes, Source, detect, number, rows};
use crate::network::{Bandwidth, Demand, MOST_LINKS, Network};

pub(super) fn is_heading(line: &str) -> bool {
    rows::exactly::<2>(line)
        .is_some_and(|words| words.iter().all(|word| number::count(word).is_ok()))
}

/// Only if its rows come in opposite pairs of nodes from 0 is it more than a table of links.
pub(super) fn is_one(text: &str) -> bool {
    let pair = |line| {
        let [first, second] = rows::exactly(line)?.map(str::parse::<u32>);
        first.ok().zip(second.ok())
    };
    let mut pairs = rows::lines(text).map(pair).take(2 * MOST_LINKS + 2);
    let Some((nodes, _)) = pairs.by_ref().take(rows::TITLE_LINES + 1).flatten().next() else {
        return false;
    };
    let Some(arcs) = pairs.collect::<Option<FxHashSet<(u32, u32)>>>() else { return false };
    !arcs.is_empty() && arcs.iter().all(|&(from, to)| from < nodes && arcs.contains(&(to, from)))
}

pub(super) fn is_count(line: &str) -> bool {
    rows::exactly(line).is_some_and(|[word]| number::count(word).is_ok())
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let mut lines =
        rows::below_title(source.text, |line| is_heading(line) || is_count(line), notes);
    let heading = lines.next().unwrap_or(source.text);
    if is_count(heading) {
        return Err(detect::holds_demands(heading));
    }
    let [nodes, arcs] =
        rows::fields(heading, "NODES ARCS")?.map(|count| number::count(count).near(heading));
    let mut graph = Graph::new(source);
    (0..nodes?).try_for_each(|node| graph.mention(heading, node.to_string().into()))?;
    for line in lines.clone() {
        let ends = rows::fields(line, "FROM TO")?.map(Into::into);
        graph.add_edge(Edge { at: line, ends, is_directed: true, ..Edge::default() })?;
    }
    rows::check_count(heading, arcs?, lines.count(), "arcs")?;
    graph.build(source, notes)
}

pub(super) fn read_demands(
    source: &Source,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let mut lines = rows::below_title(source.text, is_count, notes);
    let heading = lines.next().unwrap_or(source.text);
    let [stated] = rows::fields(heading, "COUNT")?;
    for line in lines.clone() {
        let [from, to] = rows::fields(line, "FROM TO")?.map(|end| import::node_at(network, end));
        import::add_demand(
            network,
            line,
            Demand { bandwidth: Bandwidth::ONE, ..Demand::between(from?, to?) },
            notes,
        )?;
    }
    rows::check_count(heading, number::count(stated).near(heading)?, lines.count(), "lightpaths")
}
