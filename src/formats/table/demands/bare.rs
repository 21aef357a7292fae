//! Matrices with no headings, whose rows and columns are the network's nodes in order. A series
//! has one on each line, or one below another.

use std::str::FromStr;

use super::{Names, Reader};
use crate::formats::attributes::{Role, is_blank};
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_nothing, is_number};
use crate::formats::{Fault, import};
use crate::network::{Bandwidth, Demand, Invalid, MOST_DEMANDS};

/// Which of a series of matrices to take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Series {
    /// From 1.
    Number(usize),
    /// For each pair, its largest value.
    Peak,
    /// The one with the largest sum.
    Busiest,
}

impl FromStr for Series {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match (text, text.parse()) {
            ("peak", _) => Ok(Self::Peak),
            ("busiest", _) => Ok(Self::Busiest),
            (_, Ok(number @ 1..)) => Ok(Self::Number(number)),
            _ => Err(Invalid::new("it must be a number from 1, `peak` or `busiest`")),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// The cells before the numbers of a row, such as a time.
    skipped: usize,
    /// The numbers in a row.
    width: usize,
    has_diagonal: bool,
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
        Some(Ok(Self { skipped, width, has_diagonal }))
    }

    /// Few nodes that are named by numbers make a square look like a list, or like a matrix with headings.
    fn square(rows: &[Row], names: &Names) -> Option<Result<Self, Fault>> {
        let nodes = names.topology.nodes().len();
        let shape = Self { skipped: 0, width: nodes, has_diagonal: true };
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
    let pairs: Vec<_> = pairs.filter(|(from, to)| shape.has_diagonal || from != to).collect();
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
            let cause = format!("this row has {} cells, and the first has {end}", row.width());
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
            choose(wanted, count, &mut chosen, std::mem::take(&mut current));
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
        let cause = format!(
            "this is a series of {count} matrices; take one with --matrix 1 to {count}, peak or busiest"
        );
        return Err(Fault::near(reader.source.text, cause));
    }
    reader.notes.format = Some("a matrix with no headings");
    let order: Vec<&str> =
        nodes.iter().take(3).map(|&node| reader.names.topology.name_of(node)).collect();
    reader.notes.used(format!(
        "the nodes in the order {}{}",
        order.join(", "),
        if nodes.len() > 3 { ", …" } else { "" }
    ));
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

/// Takes the matrix of that `number` into account.
fn choose(
    wanted: Option<Series>,
    number: usize,
    chosen: &mut Vec<Bandwidth>,
    matrix: Vec<Bandwidth>,
) {
    let sum = |matrix: &[Bandwidth]| matrix.iter().copied().sum::<Bandwidth>();
    match wanted.unwrap_or(Series::Number(1)) {
        Series::Number(wanted) if wanted != number => {}
        Series::Peak if number > 1 => {
            chosen.iter_mut().zip(matrix).for_each(|(most, it)| *most = it.max(*most))
        }
        Series::Busiest if number > 1 && sum(&matrix) <= sum(chosen) => {}
        _ => *chosen = matrix,
    }
}
