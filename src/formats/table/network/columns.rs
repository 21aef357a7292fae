//! Which columns of a table of links hold the ends, and what the others are called.

use rustc_hash::{FxHashMap, FxHashSet};

use super::rewrite::CONNECTORS;
use crate::Remedy;
use crate::formats::attributes::{Attributes, Owner, end_named, is_blank, names_a_node};
use crate::formats::table::sheet::Row;
use crate::formats::table::{TITLE_ROWS, is_number};
use crate::formats::{Fault, Notes, Source};
use crate::network::Unit;

/// The position of a header that names both ends, and their columns.
pub(super) fn find_header(rows: &[Row], source: &Source) -> Option<(usize, [usize; 2])> {
    let mut opening = rows.iter().enumerate().take(TITLE_ROWS + 1);
    opening.find_map(|(position, row)| {
        Some((position, named_ends(row, &rows[position + 1..], source)?))
    })
}

fn named_ends(row: &Row, below: &[Row], source: &Source) -> Option<[usize; 2]> {
    let column = |end: usize| {
        let is_mapped = |heading| source.mapped_end(heading, &mut Notes::default()) == Some(end);
        let headings = || row.filled().filter(|(_, heading)| !is_number(heading));
        let mapped = headings().find(|(_, heading)| is_mapped(heading));
        mapped
            .or_else(|| headings().find(|(_, it)| end_named(it) == Some(end)))
            .map(|(column, _)| column)
    };
    // Beside `Neighbour`, the near end is just `Router`.
    let near = || {
        row.filled().find(|(_, it)| names_a_node(it) && end_named(it).is_none()).map(|(at, _)| at)
    };
    let far = column(1)?;
    let ends = [column(0).or_else(near)?, far];
    let headings = ends.map(|column| row.cell(column));
    // Nodes may well be called `a` and `b`, or `source` and `sink`.
    let is_met_again = below
        .iter()
        .take(1_000)
        .any(|it| (0..it.width().min(8)).any(|at| headings.contains(&it.cell(at))));
    let has_attribute = row.filled().any(|(_, it)| {
        Attributes::new(Owner::Link, &source.options.mappings).role_of(it).is_some()
    });
    let is_plain = headings.iter().all(|it| it.len() > 1)
        || below.first().is_some_and(|it| is_number(it.cell(ends[0])));
    let has_numbers = row.filled().any(|(_, cell)| is_number(cell));
    (has_attribute && !has_numbers || !is_met_again && is_plain && (!has_numbers || has_attribute))
        .then_some(ends)
}

/// Whether a row above those of `body` is no link, and so a title or a heading.
pub(super) fn is_title(row: &Row, body: &[Row]) -> bool {
    let Some(last) = body.last() else { return false };
    let ends = [row.cell(0), row.cell(1)];
    let is_met_again = |end: &&str| {
        !is_number(end) && body.iter().any(|it| it.cell(0) == *end || it.cell(1) == *end)
    };
    let is_text = |cell: &str| !is_number(cell) && !is_blank(cell);
    let is_numeric = |column| body.iter().rev().take(3).all(|it| is_number(it.cell(column)));
    let misfits = row
        .filled()
        .any(|(column, cell)| is_text(cell) && (is_numeric(column) || column >= last.full_width()));
    row.filled().count() < 2
        || (misfits || row.width() < last.width())
            && !ends.iter().any(is_met_again)
            && ends.iter().any(|it| is_text(it))
}

/// Whether a row of text names no node of the rows below it, although those share nodes.
pub(super) fn is_unknown_header(row: &Row, body: &[Row]) -> bool {
    let mut names = FxHashSet::default();
    let mut repeats = 0;
    for (_, cell) in
        body.iter().flat_map(|row| row.filled().take(4)).filter(|(_, it)| !is_number(it))
    {
        repeats += usize::from(!names.insert(cell));
    }
    2 * repeats >= body.len().max(1)
        && row.filled().all(|(_, it)| !is_number(it) && !names.contains(it))
}

/// The columns of the ends in a table whose header does not name them.
pub(super) fn guess_ends(
    rows: &[Row],
    source: &Source,
    notes: &mut Notes,
) -> Result<[usize; 2], Fault> {
    let Some(opening) = rows.first() else { return Ok([0, 1]) };
    let first = rows
        .iter()
        .filter_map(|row| row.filled().next())
        .map(|(column, _)| column)
        .min()
        .unwrap_or(0);
    let mut mapped = [None, None];
    for column in 0..opening.width().min(64) {
        source
            .mapped_end(&(column + 1).to_string(), notes)
            .into_iter()
            .for_each(|end| mapped[end] = Some(column));
    }
    if mapped != [None, None] || opening.width() < first + 3 {
        return Ok([mapped[0].unwrap_or(first), mapped[1].unwrap_or(first + 1)]);
    }
    // As in `r1 eth0 -- r2 eth1`, where the words before a connector are all about one end.
    let is_connector = |column: &usize| {
        let is_inner = |row: &Row| column + 1 < row.width() && !is_number(row.cell(column + 1));
        rows.iter().all(|row| CONNECTORS.contains(&row.cell(*column)) && is_inner(row))
    };
    if let Some(connector) = (first + 2..opening.width().min(8)).find(is_connector)
        && opening.is_spaced
    {
        return Err(unclear(opening, UNCLEAR, &[[first, connector + 1]]));
    }
    let columns = [first, first + 1, first + 2];
    let [one, two, three] =
        columns.map(|column| rows.iter().map(|row| row.cell(column)).collect::<FxHashSet<&str>>());
    let has_loop =
        |at: usize| rows.iter().any(|row| row.cell(columns[at]) == row.cell(columns[at + 1]));
    let could_be_later = one.len() == rows.len()
        && !has_loop(1)
        && 2 * two.intersection(&three).count() >= three.len();
    let counts_rows = (0..2).any(|start| {
        rows.iter().zip(start..).all(|(row, number)| row.cell(first).parse() == Ok(number as usize))
    });
    let has_names_third = !three.iter().all(|cell| is_number(cell) || is_blank(cell));
    let is_doubtful = match one.is_disjoint(&two) {
        true if could_be_later => return Ok([columns[1], columns[2]]),
        true if has_names_third && !one.is_disjoint(&three) => {
            // Between the ends stands a port, or a word such as `to`. Other words may be part of a name.
            let is_port = |cell: &&str| cell.contains(|letter: char| letter.is_ascii_digit());
            if !opening.is_spaced || two.len() == 1 || two.iter().all(is_port) {
                return Ok([columns[0], columns[2]]);
            }
            let cause =
                "which words are a link's ends is not clear; a name with a space needs quotes";
            return Err(unclear(opening, cause, &[[columns[0], columns[2]]]));
        }
        false if could_be_later && counts_rows && has_loop(0) => {
            return Ok([columns[1], columns[2]]);
        }
        _ => {
            could_be_later && counts_rows && rows.len() > 4
                || has_names_third && !two.is_disjoint(&three)
        }
    };
    if is_doubtful {
        return Err(unclear(opening, UNCLEAR, &[[first, first + 1], [first + 1, first + 2]]));
    }
    // The first column may hold the links' own names.
    let names_links = one.len() == rows.len() && rows.len() > 1 && one.is_disjoint(&two);
    match columns_sharing_names(rows, columns[1]).filter(|_| names_links) {
        Some(later) => Err(unclear(opening, UNCLEAR, &[later, [first, first + 1]])),
        None => Ok([first, first + 1]),
    }
}

const UNCLEAR: &str = "which columns are a link's ends is not clear";

fn unclear(row: &Row, cause: &str, candidates: &[[usize; 2]]) -> Fault {
    let remedy = |[from, to]: &[usize; 2]| Remedy {
        option: "mappings",
        values: vec![format!("from={}", from + 1), format!("to={}", to + 1)],
    };
    Fault::near(row.at, cause).remedied(candidates.iter().map(remedy))
}

/// Two columns of text, from `first` on, that have a name in common as a network's ends do.
fn columns_sharing_names(rows: &[Row], first: usize) -> Option<[usize; 2]> {
    const WIDEST: usize = 16;
    let mut column_of = FxHashMap::default();
    let cells = rows.iter().flat_map(|row| row.filled().take(WIDEST));
    let mut names = cells.filter(|&(at, cell)| at >= first && !is_number(cell) && !is_blank(cell));
    names.find_map(|(column, name)| {
        let other = *column_of.entry(name).or_insert(column);
        (other != column).then_some([other.min(column), other.max(column)])
    })
}

/// Ends that were only guessed must not turn out to be a link's values.
pub(super) fn check_ends(
    header: Option<&Row>,
    body: &[Row],
    ends: [usize; 2],
    attributes: &Attributes,
) -> Result<(), Fault> {
    let Some(opening) = header.or(body.first()) else { return Ok(()) };
    for end in ends {
        let is_named = header.is_some_and(|it| attributes.role_of(it.cell(end)).is_some());
        let is_rate =
            |row: &Row| is_number(row.cell(end)) && Unit::shown_by(row.cell(end)).is_some();
        if is_named || !body.is_empty() && body.iter().all(is_rate) {
            let cause = format!("a link needs two ends, and {:?} is not one", opening.cell(end));
            return Err(unclear(opening, &cause, &[ends]));
        }
    }
    Ok(())
}
