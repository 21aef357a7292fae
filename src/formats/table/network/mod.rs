//! A network in a table: a list of links, or an adjacency matrix.

mod adjacency;
mod columns;
mod counts;
mod list;
mod loading;
mod nodes;
mod plausibility;
mod rewrite;

use std::iter;

use rustc_hash::{FxHashMap, FxHashSet};

use super::TITLE_ROWS;
use super::sheet::{Row, Sheet};
use crate::formats::detect::holds_demands;
use crate::formats::import::{Edge, Graph};
use crate::formats::notes::listed;
use crate::formats::{Fault, Format, Notes, Source};
use crate::network::Network;
use adjacency::Matrix;
use list::List;

/// `None` if a text is not surely such a table. With a `format`, it is read as that or refused. Only a workbook
/// has several tables of `links`, or one of `nodes`.
pub(in crate::formats) fn read_network(
    links: &[Source],
    nodes: Option<&Source>,
    format: Option<Format>,
    notes: &mut Notes,
) -> Result<Option<(Format, Network)>, Fault> {
    let mut tables = Vec::new();
    for source in links {
        let Some(sheet) = loading::choose_sheet(source) else { return Ok(None) };
        tables.push((source, sheet, loading::load(sheet, source, notes)?));
    }
    let Some(&(source, sheet, _)) = tables.first() else { return Ok(None) };
    let node_rows = nodes.map(all_rows).transpose()?;
    let (mut graph, mut found, mut implied) = (Graph::new(source), Format::Links, Vec::new());
    graph.of_nodes.numbers = nodes.map(|nodes| sheet.numbers(nodes));
    for (source, sheet, rows) in &tables {
        graph.of_links.numbers = Some(sheet.numbers(source));
        let earlier = graph.edges.len();
        let Some((format, names)) = add_links(rows, source, format, &mut graph, notes)? else {
            return Ok(None);
        };
        if format == Format::Adjacency && earlier > 0 {
            complete_earlier(&mut graph.edges, earlier);
        }
        found = format;
        implied.extend(names);
    }
    node_rows.iter().try_for_each(|rows| nodes::add(rows, &mut graph, notes))?;
    // A matrix with no names of its own takes those of the sheet of nodes, in order.
    let listed_nodes: Vec<_> = graph.vertices().iter().map(|vertex| vertex.id.clone()).collect();
    if listed_nodes.len() == implied.len()
        && implied.iter().all(|name| !graph.has(name))
        && implied.first().is_some_and(|it| it == "0")
    {
        let ends = graph.edges.iter_mut().flat_map(|edge| &mut edge.ends);
        ends.for_each(|end| {
            *end =
                end.parse().ok().and_then(|at: usize| listed_nodes.get(at)).unwrap_or(end).clone()
        });
    } else {
        implied.into_iter().try_for_each(|name| graph.mention(source.text, name.into()))?;
    }
    let unlisted = graph.mention_ends()?;
    if nodes.is_some() && !unlisted.is_empty() {
        let names: Vec<String> = unlisted.iter().map(|vertex| format!("{:?}", vertex.id)).collect();
        notes.warn(format!(
            "links end at nodes that the sheet of nodes lacks, which were added: {}",
            listed(&names)
        ));
    }
    let folded: FxHashSet<String> =
        graph.vertices().iter().map(|it| it.id.to_lowercase()).collect();
    notes.add(
        graph.vertices().len() - folded.len(),
        "name{s} kept apart from another that differs only in letter case",
    );
    notes.has_table = true;
    graph.build(source, notes).map(|network| Some((found, network)))
}

/// Returns what the table is, and the nodes that it has whether or not a link ends at them.
fn add_links<'a>(
    rows: &'a [Row<'a>],
    source: &Source,
    format: Option<Format>,
    graph: &mut Graph<'a>,
    notes: &mut Notes,
) -> Result<Option<(Format, Vec<String>)>, Fault> {
    let is_forced = format == Some(Format::Adjacency);
    let may_be_matrix = is_forced || format.is_none() && !has_plain_header(rows, source, graph);
    if let Some(matrix) = may_be_matrix.then(|| Matrix::find(rows, format)).transpose()?.flatten() {
        return Ok(Some((Format::Adjacency, matrix.add_to(graph, source, notes)?)));
    }
    if is_forced {
        let cause = "this is no square matrix: it needs a row and a column for each node, with numbers in its cells";
        return Err(Fault::near(source.text, cause));
    }
    let Some(list) = List::find(rows, source, format, notes)? else { return Ok(None) };
    if format.is_none() && list.holds_demands(graph) {
        return Err(holds_demands(source.text));
    }
    let format = if list.is_counted() { Format::CountedLinks } else { Format::Links };
    Ok(Some((format, list.add_to(graph, source, notes)?)))
}

/// A workbook may have a matrix for each attribute. An edge from `first` on that only tells what an earlier one
/// lacks is that link, and not its twin.
fn complete_earlier<'a>(edges: &mut Vec<Edge<'a>>, first: usize) {
    let key = |Edge { ends, is_directed, .. }: &Edge<'a>| {
        let mut ends = ends.clone();
        if !is_directed {
            ends.sort();
        }
        (ends, *is_directed)
    };
    let later = edges.split_off(first);
    let positions: FxHashMap<_, usize> = edges.iter().map(key).zip(0..).collect();
    for edge in later {
        let has = |it: &Edge| {
            [
                it.capacity.is_some(),
                it.weight.is_some(),
                it.length.is_some(),
                it.availability.is_some(),
            ]
        };
        let is_apart =
            |known: &&mut Edge| iter::zip(has(known), has(&edge)).all(|it| it != (true, true));
        match positions.get(&key(&edge)).map(|&at| &mut edges[at]).filter(is_apart) {
            Some(known) => {
                known.capacity = known.capacity.or(edge.capacity);
                known.weight = known.weight.or(edge.weight);
                known.length = known.length.or(edge.length);
                known.availability = known.availability.or(edge.availability);
            }
            None => edges.push(edge),
        }
    }
}

/// One that names its ends and an attribute, as no matrix names its nodes.
fn has_plain_header(rows: &[Row], source: &Source, graph: &Graph) -> bool {
    columns::find_header(rows, source).is_some_and(|(position, _)| {
        rows[position]
            .filled()
            .any(|(column, it)| column > 0 && graph.of_links.role_of(it).is_some())
    })
}

fn all_rows<'a>(source: &Source<'a>) -> Result<Vec<Row<'a>>, Fault> {
    let sheet = Sheet::candidates(source).next();
    sheet
        .into_iter()
        .flat_map(Sheet::rows)
        .take(crate::network::MOST_NODES + TITLE_ROWS + 2)
        .collect()
}

/// What a workbook's sheet holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Contents {
    Links,
    Demands,
    Nodes,
}

/// What the header of a sheet says that it holds.
pub(in crate::formats) fn contents(source: &Source) -> Option<Contents> {
    let sheet = Sheet::candidates(source).next()?;
    let rows: Vec<Row> = sheet.rows().take(2 * TITLE_ROWS).map_while(Result::ok).collect();
    if columns::find_header(&rows, source).is_none() {
        return nodes::find_header(&rows).map(|_| Contents::Nodes);
    }
    let list = List::find(&rows, source, None, &mut Notes::default()).ok()??;
    Some(if list.holds_demands(&Graph::new(source)) { Contents::Demands } else { Contents::Links })
}
