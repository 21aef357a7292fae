//! A row for each source, a column for each target, and a bandwidth where they cross.

use rustc_hash::{FxHashMap, FxHashSet};

use super::sheet::Row;
use super::{Names, Reader};
use crate::formats::{Fault, import};
use crate::network::{Bandwidth, Demand, NodeId};

/// A corner that is not a node, and then mostly nodes: one that is mistyped gets its own message.
pub(super) fn is_header(row: &Row, names: &Names) -> bool {
    let is_node = |cell: &str| names.get(cell).is_some();
    let Some(first) = row.filled().position(|(_, cell)| is_node(cell)) else { return false };
    let (nodes, all) =
        (row.filled().filter(|(_, cell)| is_node(cell)).count(), row.filled().count() - first);
    let ends_in_a_number = row.filled().last().is_some_and(|(_, cell)| {
        !is_node(cell) && cell.starts_with(|letter: char| letter.is_ascii_digit())
    });
    first <= 1 && !is_node(row.cell(0)) && nodes >= 2 && 2 * nodes > all && !ends_in_a_number
}

pub(super) fn read<'a, R: Iterator<Item = Result<Row<'a>, Fault>>>(
    rows: impl Fn() -> R,
    reader: &mut Reader,
) -> Result<(), Fault> {
    let Some(header) = rows().next().transpose()? else { return Ok(()) };
    let first = header
        .filled()
        .find(|(_, cell)| reader.names.get(cell).is_some())
        .map_or(1, |(column, _)| column);
    let once = |seen: &mut FxHashSet<NodeId>, names: &Names, row: &Row, name: &str| match names
        .find(row, name)?
    {
        node if seen.insert(node) => Ok(node),
        _ => Err(Fault::near(row.at, format!("the node {name:?} is repeated"))),
    };
    let (mut seen, mut targets) = (FxHashSet::default(), FxHashMap::default());
    for (column, name) in header.filled().filter(|&(column, _)| column >= first) {
        targets.insert(column, once(&mut seen, &reader.names, &header, name)?);
    }
    for row in rows().skip(1).map_while(Result::ok) {
        row.filled()
            .filter(|&(column, _)| column >= first)
            .for_each(|(_, cell)| reader.numbers.learn(cell));
    }

    seen.clear();
    for row in rows().skip(1) {
        let row = row?;
        let from = once(&mut seen, &reader.names, &row, row.cell(first - 1))?;
        for (column, cell) in row
            .filled()
            .filter(|&(column, cell)| column != first - 1 && !["-", "–", "—"].contains(&cell))
        {
            let &to = targets.get(&column).ok_or_else(|| row.stray(cell))?;
            match reader.numbers.read(&row, cell)? {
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
