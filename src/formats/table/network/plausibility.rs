//! With no header, any words could pass for links. These are the signs that they are something else.

use rustc_hash::{FxHashMap, FxHashSet};

use super::loading;
use crate::Remedy;
use crate::formats::Fault;
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_nothing, is_number};

/// The user may know that each row is a link all the same.
fn unlike_links(row: &Row, cause: String) -> Fault {
    Fault::near(row.at, cause).remedied([Remedy::new("format", "links")])
}

/// Links stand in columns, and share nodes or have numbers. An error names what else they may be.
pub(super) fn are_links(rows: &[Row]) -> Result<bool, Fault> {
    let width = loading::usual_width(rows);
    let mut seen = FxHashSet::default();
    let mut names =
        rows.iter().flat_map(|row| row.filled().take(3)).map(|(_, cell)| cell.split(':').next());
    let is_connected = names.any(|name| !seen.insert(name)) && rows.len() > 1;
    let has_numbers = rows.iter().all(|row| is_number(row.cell(2)) || row.cell(2).starts_with('{'));
    if width < 2 || !is_connected && !has_numbers {
        return Ok(false);
    }
    let doubt = |other: &str| {
        Err(unlike_links(&rows[0], format!("this could be {other}, which Shimmer does not read")))
    };
    let is_unbalanced = |cell: &str| cell.matches('(').count() != cell.matches(')').count();
    if rows.iter().any(|row| (0..2).any(|end| is_unbalanced(row.cell(end)))) {
        return doubt("a list whose nodes are tuples");
    }
    if rows.iter().all(|row| row.cell(0).ends_with(':')) || width > 2 && lists_neighbours(rows) {
        return doubt("an adjacency list");
    }
    if rows
        .iter()
        .all(|row| !is_number(row.cell(0)) && row.cell(1).contains('.') && is_number(row.cell(1)))
    {
        return doubt("a table of nodes and their positions");
    }
    let Some(odd) = rows.iter().find(|row| row.is_spaced && row.width() != width) else {
        return Ok(true);
    };
    // Prose and programs have marks that names lack.
    if rows.iter().flat_map(Row::filled).any(|(_, cell)| cell.ends_with(['.', ':', ')', '=', '{']))
    {
        return Ok(false);
    }
    let cause = format!("this row's width is {}, and that of most is {width}", odd.width());
    Err(unlike_links(
        odd,
        format!("{cause}. It could be an adjacency list, which Shimmer does not read"),
    ))
}

/// Whether each row starts with another node, and all its other cells are nodes that list it in turn.
fn lists_neighbours(rows: &[Row]) -> bool {
    let by_node: FxHashMap<&str, &Row> = rows.iter().map(|row| (row.cell(0), row)).collect();
    let lists = |node: &str, other: &str| {
        by_node
            .get(node)
            .is_some_and(|row| row.filled().skip(1).take(64).any(|(_, it)| it == other))
    };
    by_node.len() == rows.len()
        && rows.iter().all(|row| row.filled().skip(1).all(|(_, it)| lists(it, row.cell(0))))
}

/// Rows of numbers that are very wide, or that often join a node to itself, are more likely a matrix gone wrong.
pub(super) fn check_no_matrix(rows: &[Row], [from, to]: [usize; 2]) -> Result<(), Fault> {
    const WIDEST: usize = 8;
    let width = loading::usual_width(rows);
    let loops = rows.iter().filter(|row| row.cell(from) == row.cell(to)).count();
    let nodes: FxHashSet<&str> =
        rows.iter().flat_map(|row| [row.cell(from), row.cell(to)]).collect();
    let has_diagonal = |(at, row): (usize, &Row)| is_nothing(row.cell(at % width.max(1)));
    let is_series = rows.len() > width && rows.iter().enumerate().all(has_diagonal);
    let is_odd = width > WIDEST
        || 4 * loops >= rows.len()
        || nodes.len() == 2 && rows.len() > 2
        || is_series;
    if width > 2 && is_odd && rows.iter().flat_map(Row::filled).all(|(_, cell)| is_number(cell)) {
        let cause = format!(
            "these {} rows of {width} numbers are no square adjacency matrix, and hardly links",
            rows.len()
        );
        return Err(unlike_links(&rows[0], cause));
    }
    Ok(())
}
