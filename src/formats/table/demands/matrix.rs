//! A row for each source, a column for each target, and a bandwidth where they cross.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Names, Reader, bare};
use crate::formats::attributes::is_transposed;
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_total, rate_in};
use crate::formats::{Fault, import};
use crate::network::{Bandwidth, Demand, NodeId};

/// The header's cell above the sources.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Corner {
    Present,
    /// As R writes a table, and as anyone does who lines it up with spaces.
    Missing,
}

impl Corner {
    /// `None` if `row` is not the header of a matrix.
    pub fn of(row: &Row, below: &[Row], names: &Names) -> Option<Self> {
        if has_corner(row, names) && (!below.is_empty() || row.cell(0).is_empty()) {
            return Some(Self::Present);
        }
        // Such a header looks like a demand, so the rows below must repeat it down their side.
        let width = row.filled().count();
        let repeats = row.filled().zip(below).all(|((_, target), source)| {
            names.get(target).is_some()
                && source.cell(0) == target
                && source.filled().count() == width + 1
        });
        (width >= 2 && below.len() >= 2 && repeats).then_some(Self::Missing)
    }
}

/// A corner that is not a node, and then mostly nodes: one that is mistyped gets its own message.
fn has_corner(row: &Row, names: &Names) -> bool {
    let is_node = |cell: &str| names.get(cell).is_some();
    let Some(first) = row.filled().position(|(_, cell)| is_node(cell)) else { return false };
    let nodes = row.filled().filter(|(_, cell)| is_node(cell)).count();
    let all = row.filled().skip(first).filter(|(_, cell)| is_node(cell) || !is_total(cell)).count();
    let ends_in_a_number = row.filled().last().is_some_and(|(_, cell)| {
        !is_node(cell) && cell.starts_with(|letter: char| letter.is_ascii_digit())
    });
    first <= 1 && !is_node(row.cell(0)) && nodes >= 2 && 2 * nodes > all && !ends_in_a_number
}

enum Column<'a> {
    Target(NodeId),
    Totals,
    /// Remarks, unless a number turns up: then its heading is a mistyped node.
    Unknown(&'a str),
}

pub(super) fn read<'a, R: Iterator<Item = Result<Row<'a>, Fault>>>(
    rows: impl Fn() -> R,
    corner: Corner,
    reader: &mut Reader,
) -> Result<(), Fault> {
    let Some(header) = rows().next().transpose()? else { return Ok(()) };
    let (side, columns) = columns(&header, corner, reader)?;
    let unit = rate_in(header.cell(side)).filter(|_| corner == Corner::Present).unwrap_or_default();
    for row in rows().skip(1).map_while(Result::ok) {
        row.filled()
            .filter(|(column, _)| matches!(columns.get(column), Some(Column::Target(_))))
            .for_each(|(_, cell)| reader.numbers.learn(cell));
    }

    let is_transposed = corner == Corner::Present && is_transposed(header.cell(side));
    bare::meet_cells(reader);
    let mut sources = FxHashSet::default();
    for row in rows().skip(1) {
        let row = row?;
        if reader.skips(&row, [row.cell(side)].into_iter()) {
            continue;
        }
        let from = reader.names.find(&row, row.cell(side))?;
        if !sources.insert(from) {
            return Err(repeated(&row, row.cell(side)));
        }
        if row.is_spaced && row.filled().count() <= columns.len() {
            let cause =
                "this row is short, and spaces do not show which cell is empty; write 0 there";
            return Err(Fault::near(row.at, cause));
        }
        for (column, cell) in row
            .filled()
            .filter(|&(column, cell)| column != side && !["-", "–", "—"].contains(&cell))
        {
            let to = match *columns.get(&column).ok_or_else(|| row.stray(cell))? {
                Column::Target(to) => to,
                Column::Unknown(heading) if is_numeric(cell) => {
                    reader.names.find(&header, heading)?
                }
                Column::Unknown(_) | Column::Totals => continue,
            };
            let (from, to) = if is_transposed { (to, from) } else { (from, to) };
            match reader.bandwidth(&row, cell, unit)? {
                Bandwidth::ZERO => {
                    reader.notes.add(usize::from(from != to), "cell{s} of zero taken as no demand")
                }
                bandwidth => import::add_demand(
                    reader.network,
                    row.at,
                    Demand { bandwidth, ..Demand::between(from, to) },
                    reader.notes,
                )?,
            }
        }
    }
    Ok(())
}

/// The column of the sources, and what each one after it holds.
fn columns<'a>(
    header: &'a Row,
    corner: Corner,
    reader: &mut Reader,
) -> Result<(usize, FxHashMap<usize, Column<'a>>), Fault> {
    let shift = usize::from(corner == Corner::Missing);
    let headings = header.filled().map(|(column, heading)| (column + shift, heading));
    let headings = headings.skip_while(|(_, heading)| reader.names.get(heading).is_none());
    let (mut targets, mut columns) = (FxHashSet::default(), FxHashMap::default());
    for (position, heading) in headings {
        let column = match reader.names.get(heading) {
            Some(node) if targets.insert(node) => Column::Target(node),
            Some(_) => return Err(repeated(header, heading)),
            None if is_total(heading) => Column::Totals,
            None => Column::Unknown(heading),
        };
        columns.insert(position, column);
    }
    reader.notes.add(columns.len() - targets.len(), "column{s} of totals or remarks dropped");
    Ok((columns.keys().min().map_or(0, |first| first - 1), columns))
}

fn repeated(row: &Row, name: &str) -> Fault {
    Fault::near(row.at, format!("the node {name:?} is repeated"))
}

fn is_numeric(cell: &str) -> bool {
    cell.starts_with(|letter: char| letter.is_ascii_digit()) || cell.parse::<Bandwidth>().is_ok()
}
