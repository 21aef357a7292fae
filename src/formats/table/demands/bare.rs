//! Matrices with no headings, whose rows and columns are the network's nodes in order. A series
//! has one on each line, or one below another.

use super::{Names, Reader, series};
use crate::formats::attributes::{Role, is_blank};
use crate::formats::table::sheet::Row;
use crate::formats::table::{TITLE_ROWS, is_nothing, is_number};
use crate::formats::{Fault, import};
use crate::network::{Bandwidth, Demand, MOST_DEMANDS, NodeId};

pub(super) struct Shape {
    /// The cells before the numbers of a row, such as a time.
    skipped: usize,
    /// The numbers in a row.
    width: usize,
    has_diagonal: bool,
    /// Those of the columns, if a header names them.
    pairs: Option<Vec<(NodeId, NodeId)>>,
}

impl Shape {
    /// `None` if `rows`, the first of a table, do not start such a matrix.
    pub fn of(rows: &[Row], names: &Names) -> Option<Result<Self, Fault>> {
        let (nodes, first) = (names.topology.nodes().len(), rows.first()?);
        let skipped = (0..2)
            .take_while(|&it| !is_number(first.cell(it)) && !is_blank(first.cell(it)))
            .count();
        let has_width = |width: usize| first.width() <= width && width <= first.full_width();
        let is_numeric =
            |row: &Row| row.filled().all(|(at, it)| at < skipped || is_number(it) || is_blank(it));
        if nodes < 2
            || nodes * nodes > MOST_DEMANDS
            || !is_numeric(first)
            || names.get(first.cell(0)).is_some() && skipped > 0
        {
            return None;
        }
        if skipped == 0 && has_width(nodes) {
            return Self::square(&rows[..nodes.min(rows.len())], names);
        }
        // A line may start with its number, or with a time in seconds.
        let shapes = [
            (skipped, nodes * nodes, true),
            (skipped.max(1), nodes * nodes, true),
            (skipped, nodes * (nodes - 1), false),
        ];
        let (skipped, width, has_diagonal) = shapes
            .into_iter()
            .find(|&(skipped, width, _)| width > 3 && has_width(skipped + width))?;
        Some(Ok(Self { skipped, width, has_diagonal, pairs: None }))
    }

    /// For rows below a header that names a pair in each column, as `a->b`, or only counts the columns.
    pub fn below_header(rows: &[Row], names: &Names) -> Option<Self> {
        let (header, below) = rows.split_first()?;
        if header.counts_columns() {
            let shape = Self::of(below, names)?.ok()?;
            let is_square = shape.width == names.topology.nodes().len();
            let is_hollow = below
                .iter()
                .take(shape.width)
                .enumerate()
                .all(|(at, row)| is_nothing(row.cell(at)));
            let fits = shape.width == header.filled().count()
                && (!is_square || is_hollow && below.len() >= shape.width.min(TITLE_ROWS));
            return fits.then_some(shape);
        }
        let pair = |heading: &str| {
            let joints =
                ["->", "→", "=>", ">", "_to_", " to ", "_", "-", ":", "/", " "].into_iter();
            let mut cuts = joints.flat_map(|joint| heading.match_indices(joint)).take(32);
            cuts.find_map(|(at, joint)| {
                names.get(heading[..at].trim()).zip(names.get(heading[at + joint.len()..].trim()))
            })
        };
        let skipped = (0..3).find(|&column| pair(header.cell(column)).is_some())?;
        let pairs: Vec<_> =
            (skipped..header.width()).map(|it| pair(header.cell(it))).collect::<Option<_>>()?;
        let shape = Self { skipped, width: pairs.len(), has_diagonal: true, pairs: Some(pairs) };
        (shape.width > 1 && is_number(below.first()?.cell(skipped))).then_some(shape)
    }

    /// Few nodes that are named by numbers make a square look like a list, or like a matrix with headings.
    fn square(rows: &[Row], names: &Names) -> Option<Result<Self, Fault>> {
        let nodes = names.topology.nodes().len();
        let shape = Self { skipped: 0, width: nodes, has_diagonal: true, pairs: None };
        let is_demand = |row: &Row| {
            row.cell(0) != row.cell(1) && (0..2).all(|it| names.get(row.cell(it)).is_some())
        };
        let could_be_list = nodes <= 3 && rows.iter().all(is_demand);
        let has_headings = rows[0].cell(0).is_empty()
            && rows[0].filled().all(|(_, it)| names.get(it).is_some())
            && rows[1..].iter().all(|row| names.get(row.cell(0)).is_some());
        let is_square =
            rows.iter().all(|row| row.width() <= nodes) && (rows.len() == nodes || nodes > 3);
        let is_hollow = rows.iter().enumerate().all(|(at, row)| is_nothing(row.cell(at)));
        let is_symmetric = (0..rows.len())
            .all(|at| (0..at).all(|other| rows[at].cell(other) == rows[other].cell(at)));
        match (is_square && !has_headings, could_be_list, is_hollow) {
            (false, ..) | (_, true, false) => None,
            (_, true, true) if !is_symmetric => Some(Err(Fault::near(
                rows[0].at,
                "this could be a matrix with no headings, or a list of demands; add the nodes' names along its top and side, or the header `from,to,bandwidth`",
            ))),
            _ => Some(Ok(shape)),
        }
    }
}

/// The cells of a matrix go by the name `cell`, by which the user can give them a unit.
pub(super) fn meet_cells(reader: &mut Reader) {
    let is_mapped = reader.source.mapping(Role::Bandwidth).is_some_and(|it| it.names("cell"));
    reader.notes.meet("cell", is_mapped.then_some(Role::Bandwidth));
}

pub(super) fn read<'a, R: Iterator<Item = Result<Row<'a>, Fault>>>(
    rows: impl Fn() -> R,
    shape: Shape,
    reader: &mut Reader,
) -> Result<(), Fault> {
    let nodes = import::nodes_in_order(reader.names.topology);
    let pairs = nodes.iter().flat_map(|&from| nodes.iter().map(move |&to| (from, to)));
    let all = || pairs.filter(|(from, to)| shape.has_diagonal || from != to).collect();
    let pairs: Vec<_> = shape.pairs.clone().unwrap_or_else(all);
    for row in rows().take(nodes.len()).map_while(Result::ok) {
        row.filled().skip(shape.skipped).for_each(|(_, cell)| reader.numbers.learn(cell));
    }
    meet_cells(reader);
    let (wanted, mut last) = (reader.source.options.series, reader.source.text);
    let (mut chosen, mut current, mut count) = (Vec::new(), Vec::new(), 0);
    for row in rows().filter(|row| !row.as_ref().is_ok_and(Row::is_comment)) {
        let row = row?;
        let end = shape.skipped + shape.width;
        if row.width() > end || row.full_width() < end {
            let cause =
                format!("this row's width is {}, and that of the first is {end}", row.width());
            return Err(Fault::near(row.at, cause));
        }
        for cell in (shape.skipped..end).map(|column| row.cell(column)) {
            current.push(if is_blank(cell) {
                Bandwidth::ZERO
            } else {
                reader.bandwidth(&row, cell, "")?
            });
        }
        if current.len() == pairs.len() {
            count += 1;
            series::choose(wanted, count, &mut chosen, std::mem::take(&mut current));
        }
        last = row.at;
    }
    if !current.is_empty() {
        let cause = format!(
            "the matrix ends after {} of the network's {} nodes",
            current.len() / shape.width,
            nodes.len()
        );
        return Err(Fault::near(last, cause));
    }
    if chosen.is_empty() || count > 1 && wanted.is_none() {
        return Err(series::unchosen(reader.source.text, count));
    }
    if shape.pairs.is_none() {
        let order: Vec<&str> =
            nodes.iter().take(3).map(|&it| reader.names.topology.name_of(it)).collect();
        let rest = if nodes.len() > order.len() { " and so on" } else { "" };
        reader.notes.format = Some("a matrix with no headings");
        reader.notes.used(format!("the nodes in the order {}{rest}", order.join(", ")));
    }
    reader.notes.has_series = true;
    for (&(from, to), bandwidth) in pairs.iter().zip(chosen) {
        if bandwidth == Bandwidth::ZERO {
            reader.notes.add(usize::from(from != to), "cell{s} of zero taken as no demand");
        } else {
            import::add_demand(
                reader.network,
                last,
                Demand { bandwidth, ..Demand::between(from, to) },
                reader.notes,
            )?;
        }
    }
    Ok(())
}
