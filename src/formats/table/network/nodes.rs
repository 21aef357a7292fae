//! A workbook's sheet of nodes: one a row, with its name and perhaps its position.

use rustc_hash::FxHashSet;

use crate::formats::attributes::{Attribute, Role, Trust, fold};
use crate::formats::import::Graph;
use crate::formats::table::sheet::Row;
use crate::formats::table::{TITLE_ROWS, is_number};
use crate::formats::{Fault, Notes, rows};

/// The headings of a column that names the nodes.
const KEYS: [&str; 14] = [
    "id", "nodeid", "name", "nodename", "node", "nodes", "label", "router", "hostname", "device",
    "site", "sitename", "pop", "city",
];
const MOST_COLUMNS: usize = 256;

pub(super) fn find_header(rows: &[Row]) -> Option<usize> {
    let mut opening = rows.iter().take(TITLE_ROWS + 1).enumerate();
    let is_header = |position: usize, row: &Row| {
        let is_title = row.filled().count() == 1
            && rows.get(position + 1).is_some_and(|it| it.filled().count() > 1);
        !is_title && row.filled().any(|(_, cell)| KEYS.contains(&&*fold(cell)))
    };
    opening.position(|(position, row)| is_header(position, row))
}

/// The links, which `graph` has already, tell by which column they know the nodes.
pub(super) fn add<'a>(
    rows: &'a [Row<'a>],
    graph: &mut Graph<'a>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let position = find_header(rows).or(rows
        .first()
        .filter(|row| row.filled().skip(1).any(|(_, it)| !is_number(it)))
        .map(|_| 0));
    notes.add(position.unwrap_or(0), rows::TITLE_NOTE);
    let (header, body) = position.map_or((None, rows), |at| (Some(&rows[at]), &rows[at + 1..]));
    let width = body.iter().map(Row::width).max().unwrap_or(0).min(MOST_COLUMNS);
    let ends: FxHashSet<&str> =
        graph.edges.iter().flat_map(|edge| &edge.ends).map(|end| &**end).collect();
    let cells = |column: usize| body.iter().map(move |row| row.cell(column));
    let matches = |&column: &usize| {
        cells(column).filter(|it| ends.contains(it)).collect::<FxHashSet<_>>().len()
    };
    let key = (0..width).rev().max_by_key(matches).unwrap_or(0);
    let name = |column: usize| {
        let heading =
            header.map(|header| header.cell(column)).filter(|heading| !heading.is_empty());
        heading.map_or_else(|| (column + 1).to_string(), String::from)
    };
    let names: Vec<String> = (0..width).map(name).collect();
    for (column, name) in names.iter().enumerate() {
        // Where the links use names, another column of names must not replace those.
        if column != key
            && graph.of_nodes.role_of(name) == Some(Role::Name)
            && !cells(key).all(is_number)
        {
            graph.of_nodes.define(name, Role::Name, Trust::Resembles);
        }
        graph.of_nodes.learn(name, cells(column));
    }
    for row in body.iter().filter(|row| !row.is_comment()) {
        if row.cell(key).is_empty() {
            return Err(Fault::near(row.at, "a node needs a name"));
        }
        let others = row.filled().filter(|&(column, _)| column != key && column < width);
        let attributes: Vec<_> = others
            .map(|(column, cell)| Attribute::new(row.at, names[column].clone(), cell))
            .collect();
        let vertex = graph.vertex(row.at, row.cell(key).into(), &attributes)?;
        graph.add_vertex(vertex)?;
    }
    Ok(())
}
