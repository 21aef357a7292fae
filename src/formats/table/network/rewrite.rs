//! Rewrites the ways in which people type a link, so that each end and each value has one cell.

use rustc_hash::FxHashSet;

use super::adjacency::Matrix;
use super::columns;
use crate::formats::Source;
use crate::formats::attributes::{Attributes, Owner};
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_number, is_rate_unit};

pub(super) const CONNECTORS: [&str; 9] = ["-", "--", "---", "–", "<->", "->", "-->", "<-", "<--"];

pub(super) fn normalise(rows: &mut [Row], source: &Source) {
    for row in rows.iter_mut().filter(|row| row.is_spaced) {
        drop_connector(row);
        join_dictionary(row);
        join_units(row);
    }
    if have_joined_ends(rows, source) {
        part_ends(rows);
    }
}

/// As in `a -- b` and `a -> b`.
fn drop_connector(row: &mut Row) {
    let is_connector = |column| CONNECTORS.contains(&row.cell(column));
    if row.width() > 2 && is_connector(1) && row.cell(0) != "-" && !is_connector(2) {
        let mut cells = row.to_vec();
        let connector = cells.remove(1);
        row.is_arc = connector.starts_with('<') != connector.ends_with('>');
        if row.is_arc && connector.starts_with('<') {
            cells.swap(0, 1);
        }
        row.replace(&cells);
    }
}

/// NetworkX's `{'weight': 3}` is one cell.
fn join_dictionary(row: &mut Row) {
    if row.cell(2).starts_with('{') {
        let mut cells = row.to_vec();
        let dictionary = cells.split_off(2).join(" ");
        cells.push(dictionary);
        row.replace(&cells);
    }
}

/// So are `10 Gbps` and `80 km`.
fn join_units(row: &mut Row) {
    let is_unit = |column: usize| {
        let (before, word) = (row.cell(column - 1), row.cell(column));
        (word == "km" || is_rate_unit(word))
            && before.ends_with(|letter: char| letter.is_ascii_digit())
            && is_number(before)
    };
    if !(2..row.width()).any(is_unit) {
        return;
    }
    let mut cells: Vec<String> = Vec::new();
    for column in 0..row.width() {
        match cells.last_mut().filter(|_| column >= 2 && is_unit(column)) {
            Some(number) => *number += row.cell(column),
            None => cells.push(row.cell(column).to_owned()),
        }
    }
    row.replace(&cells);
}

/// Those of a row such as `a-b 3` or `a->b,10G`.
fn joined_ends<'a>(row: &'a Row) -> Option<[&'a str; 2]> {
    let (from, to) = row.cell(0).split_once(['-', '–'])?;
    let is_pair = !from.is_empty() && !to.is_empty() && !to.contains('-');
    (is_pair && row.filled().skip(1).all(|(_, cell)| is_number(cell))).then_some([from, to])
}

/// A hyphen may as well be part of a name, such as a matrix's `core-1` or a link's `L-1`.
fn have_joined_ends(rows: &[Row], source: &Source) -> bool {
    let body = &rows[rows.len() / 2..];
    if body.is_empty()
        || !body.iter().all(|row| joined_ends(row).is_some())
        || columns::find_header(rows, source).is_some()
        || matches!(Matrix::find(rows, None), Ok(Some(_)))
    {
        return false;
    }
    let pairs = || rows.iter().filter_map(joined_ends).map(|ends| ends.map(name_in));
    let firsts: FxHashSet<&str> = pairs().map(|[from, _]| from).collect();
    let attributes = Attributes::new(Owner::Link, &source.options.mappings);
    let is_over_a_value = |header: usize| attributes.role_of(rows[header].cell(1)).is_some();
    body[0].is_spaced
        || pairs().any(|[_, to]| firsts.contains(to))
        || header_of_joined(rows).is_some_and(is_over_a_value)
}

fn name_in(end: &str) -> &str {
    end.trim_start_matches('>').trim()
}

/// The row of text that has a heading for each cell of the first link.
fn header_of_joined(rows: &[Row]) -> Option<usize> {
    let first = rows.iter().position(|row| joined_ends(row).is_some())?;
    let header = first.checked_sub(1)?;
    let is_text = rows[header].filled().all(|(_, cell)| !is_number(cell));
    (is_text && rows[header].width() == rows[first].width()).then_some(header)
}

fn part_ends(rows: &mut [Row]) {
    let set_ends = |row: &mut Row, ends: [String; 2]| {
        let mut cells = row.to_vec();
        cells.splice(..1, ends);
        row.replace(&cells);
    };
    if let Some(header) = header_of_joined(rows).filter(|&it| rows[it].width() > 1) {
        set_ends(&mut rows[header], ["from", "to"].map(String::from));
    }
    for row in rows {
        if let Some(ends) = joined_ends(row) {
            let (is_arc, ends) = (ends[1].starts_with('>'), ends.map(|it| name_in(it).to_owned()));
            row.is_arc = is_arc;
            set_ends(row, ends);
        }
    }
}
