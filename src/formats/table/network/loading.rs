//! Finds a table's delimiter, and loads its rows without comments and connectors.

use rustc_hash::FxHashMap;

use super::{columns, rewrite};
use crate::formats::attributes::names_a_node;
use crate::formats::table::sheet::{Row, Sheet};
use crate::formats::table::{TITLE_ROWS, is_number};
use crate::formats::{Fault, Notes, Source};
use crate::network::MOST_LINKS;

const MOST_ROWS: usize = 2 * MOST_LINKS + 100;
const MOST_CELLS: usize = 20_000_000;
/// The rows by which the delimiter is told.
const SAMPLE: usize = 2 * TITLE_ROWS;

fn is_comment(row: &Row) -> bool {
    row.at.starts_with(['#', '%']) || row.at.starts_with("//")
}

/// That which gives a header, or else the most plausible rows.
pub(super) fn choose_sheet<'a>(source: &Source<'a>) -> Option<Sheet<'a>> {
    let sample = |sheet: Sheet<'a>| {
        let rows =
            sheet.rows().take(100 * SAMPLE).map_while(Result::ok).filter(|row| !is_comment(row));
        (sheet, rows.take(SAMPLE).collect::<Vec<Row>>())
    };
    let samples: Vec<_> = Sheet::candidates(source).map(sample).collect();
    let headed = samples
        .iter()
        .filter_map(|(sheet, rows)| Some((columns::find_header(rows, source)?.0, *sheet)));
    if let Some((_, sheet)) = headed.min_by_key(|&(position, _)| position) {
        return Some(sheet);
    }
    let ends =
        |row: &Row, is_in: fn(char) -> bool| (0..2).any(|column| row.cell(column).contains(is_in));
    let spaced = samples.iter().find(|(sheet, _)| sheet.is_spaced());
    let delimited =
        samples.iter().find(|(sheet, rows)| !sheet.is_spaced() && usual_width(rows) >= 2);
    match (delimited, spaced) {
        // The delimiter stands only in a number such as `2,5`, or among spaces.
        (Some((_, rows)), Some((sheet, words)))
            if rows.last().is_some_and(|row| ends(row, char::is_whitespace))
                && usual_width(words) > usual_width(rows)
                && words
                    .iter()
                    .rev()
                    .take(3)
                    .all(|row| !ends(row, |it| ",;|".contains(it)) && has_only_numbers(row)) =>
        {
            Some(*sheet)
        }
        _ => delimited.or(spaced).or(samples.first()).map(|(sheet, _)| *sheet),
    }
}

/// After its two ends.
fn has_only_numbers(row: &Row) -> bool {
    row.cell(2).starts_with('{') || row.filled().skip(2).all(|(_, cell)| is_number(cell))
}

/// That of most rows, and of the later ones in a tie.
pub(super) fn usual_width(rows: &[Row]) -> usize {
    let mut counts: FxHashMap<usize, (usize, usize)> = FxHashMap::default();
    for (position, row) in rows.iter().enumerate() {
        let (count, last) = counts.entry(row.width()).or_default();
        (*count, *last) = (*count + 1, position);
    }
    counts.into_iter().max_by_key(|&(_, merit)| merit).map_or(0, |(width, _)| width)
}

pub(super) fn load<'a>(
    sheet: Sheet<'a>,
    source: &Source,
    notes: &mut Notes,
) -> Result<Vec<Row<'a>>, Fault> {
    let (mut rows, mut header, mut cells): (Vec<Row>, _, _) = (Vec::new(), None, 0);
    for row in sheet.rows() {
        let row = row?;
        cells += row.full_width();
        if rows.len() > MOST_ROWS || cells > MOST_CELLS {
            return Err(Fault::near(
                row.at,
                format!("this is over the limit of {MOST_ROWS} rows or {MOST_CELLS} cells"),
            ));
        }
        // Markdown rules off its header.
        if row
            .filled()
            .all(|(_, cell)| cell.len() > 2 && cell.trim_matches(['-', ':', '=']).is_empty())
        {
            continue;
        }
        if !is_comment(&row) {
            rows.push(row);
        } else if !rows.is_empty() || header.replace(row).is_some() {
            notes.add(1, "comment{s} skipped");
        }
    }
    let is_square = rows.iter().all(|row| {
        row.width() == rows.len() && row.filled().all(|(_, it)| is_number(it) || it == "-")
    });
    if !is_square {
        rewrite::normalise(&mut rows, source);
    }
    if let Some(mut header) = header {
        uncomment(&mut header);
        let is_header = header.width() == usual_width(&rows)
            && columns::find_header(std::slice::from_ref(&header), source).is_some();
        notes.add(usize::from(!is_header), "comment{s} skipped");
        rows.splice(..0, is_header.then_some(header));
    }
    join_header_rows(&mut rows, source);
    Ok(rows)
}

/// A header may go on in a second row, with units or with such words as `Router` and `Port`.
fn join_header_rows(rows: &mut Vec<Row>, source: &Source) {
    let Some((position, ends)) = columns::find_header(rows, source) else { return };
    let [first, second, _, ..] = &rows[position..] else { return };
    let is_no_node = |&end: &usize| second.cell(end).is_empty() || names_a_node(second.cell(end));
    if !ends.iter().all(is_no_node) || second.filled().any(|(_, cell)| is_number(cell)) {
        return;
    }
    let heading = |column: usize| match (
        first.cell(column),
        second.cell(column).trim_matches(['(', ')', '[', ']']),
    ) {
        (upper, lower) if lower.is_empty() || ends.contains(&column) => upper.to_owned(),
        ("", lower) => lower.to_owned(),
        (upper, lower) => format!("{upper} ({lower})"),
    };
    let headings: Vec<String> = (0..first.width().max(second.width())).map(heading).collect();
    rows[position].replace(&headings);
    rows.remove(position + 1);
}

/// A header may be written as a comment: `# from to weight`.
fn uncomment(row: &mut Row) {
    let mut cells = row.to_vec();
    cells[0] = cells[0].trim_start_matches(['#', '%', '/', ' ']).into();
    cells.retain(|cell| !(row.is_spaced && cell.is_empty()));
    row.replace(&cells);
}
