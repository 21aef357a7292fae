//! Demands in a table, as a list or a matrix.

mod bare;
mod list;
mod matrix;
mod series;

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::sheet::{Row, Sheet};
use super::{TITLE_ROWS, declared_unit, is_total};
use crate::formats::attributes::Role;
use crate::formats::fault::Near;
use crate::formats::number::Numbers;
use crate::formats::rows::TITLE_NOTE;
use crate::formats::{Fault, Notes, Source, number};
use crate::network::{Bandwidth, Network, NodeId, Topology, Unit};
pub use series::Series;

enum Layout {
    List(Result<list::Columns, Fault>),
    Matrix(matrix::Corner),
    Bare(Result<bare::Shape, Fault>),
}

/// Returns the unit of the demands, if the table shows it.
pub(in crate::formats) fn read_demands(
    source: &Source,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<Option<Unit>, Fault> {
    let topology = std::sync::Arc::clone(&network.topology);
    let names = Names::new(&topology);
    let layouts = Sheet::candidates(source).filter_map(|sheet| {
        find_layout(sheet, source, &names).map(|(title, layout)| (sheet, title, layout))
    });
    let (sheet, title, layout) =
        layouts.min_by_key(|(_, title, _)| *title).ok_or_else(|| no_layout(source, &topology))?;
    notes.has_table = true;
    notes.add(title, TITLE_NOTE);
    let rows = || sheet.rows().skip(title);
    let (numbers, unit) = (sheet.numbers(source), Cell::new(None));
    let declared = rows().next().and_then(|first| declared_unit(source, &first.ok()?));
    let mut reader = Reader { names, numbers, declared, unit, source, network, notes };
    match layout {
        Layout::List(columns) => list::read(rows, &columns?, &mut reader),
        Layout::Matrix(corner) => matrix::read(rows, corner, &mut reader),
        Layout::Bare(shape) => bare::read(rows, shape?, &mut reader),
    }?;
    let unit = reader.unit.get();
    if network.demands.iter().len() == 0 {
        notes.add(1, "table with no demands in it");
    }
    Ok(unit)
}

fn no_layout(source: &Source, topology: &Topology) -> Fault {
    let mut opening = Sheet::candidates(source).flat_map(|sheet| sheet.rows().take(TITLE_ROWS + 1));
    let nodes = topology.nodes().len();
    let cause = format!(
        "found neither a header such as `from,to,bandwidth`, nor a row of this network's nodes above a matrix, \
         nor {nodes} rows of {nodes} numbers, nor lines of {}",
        nodes * nodes
    );
    opening.find_map(Result::err).unwrap_or_else(|| Fault::near(source.text.trim_start(), cause))
}

/// The first row that opens a list or a matrix, and how many stand above it.
fn find_layout(sheet: Sheet, source: &Source, names: &Names) -> Option<(usize, Layout)> {
    let opening: Vec<Row> = sheet.rows().take(TITLE_ROWS + 1).map_while(Result::ok).collect();
    let mut is_below_cells = false;
    for (title, row) in opening.iter().enumerate() {
        if let Some(columns) = list::Columns::named_in(row, source, names) {
            return Some((title, Layout::List(columns)));
        }
        if let Some(shape) = bare::Shape::below_header(&opening[title..], names) {
            return Some((title + 1, Layout::Bare(Ok(shape))));
        }
        if let Some(shape) = bare::Shape::of(&opening[title..], names).filter(|_| !is_below_cells) {
            return Some((title, Layout::Bare(shape)));
        }
        if let Some(corner) = matrix::Corner::of(row, &opening[title + 1..], names) {
            return Some((title, Layout::Matrix(corner)));
        }
        if let Some(columns) = list::Columns::implied_by(row, names) {
            // With no header, a row of several cells is data: skipping it could hide a mistyped demand.
            return (!is_below_cells).then_some((title, Layout::List(Ok(columns))));
        }
        let is_prose = row.is_spaced
            && title < 2
            && !row.filled().take(2).any(|(_, cell)| names.get(cell).is_some());
        is_below_cells |= row.filled().count() > 1 && !row.is_comment() && !is_prose;
    }
    None
}

struct Reader<'a> {
    names: Names<'a>,
    numbers: Numbers,
    /// The unit of numbers whose headings name none.
    declared: Option<&'a str>,
    /// Set once a bandwidth has shown it.
    unit: Cell<Option<Unit>>,
    source: &'a Source<'a>,
    network: &'a mut Network,
    notes: &'a mut Notes,
}

impl Reader<'_> {
    /// Whether `row`, whose ends should be in `ends`, is a remark or a sum, which it then counts.
    fn skips<'r>(&mut self, row: &Row, mut ends: impl Iterator<Item = &'r str>) -> bool {
        let note = match row.filled().next() {
            Some(_) if row.is_comment() => "comment{s} skipped",
            Some((_, first)) if is_total(first) => "row{s} of totals skipped",
            _ => return false,
        };
        let skips = !ends.any(|end| self.names.get(end).is_some());
        self.notes.add(skips.into(), note);
        skips
    }

    /// `unit` is for a number that has none of its own, unless the user has named another.
    fn bandwidth(&self, row: &Row, cell: &str, unit: &str) -> Result<Bandwidth, Fault> {
        let unit = self.declared.filter(|_| unit.is_empty()).unwrap_or(unit);
        let unit =
            self.source.mapping(Role::Bandwidth).and_then(|it| it.unit.as_deref()).unwrap_or(unit);
        let has_own = cell.starts_with(char::is_alphabetic) || cell.ends_with(char::is_alphabetic);
        let plain = self.numbers.plain(cell).near(row.at)? + if has_own { "" } else { unit };
        self.unit.set(self.unit.get().or_else(|| Unit::shown_by(&plain)));
        plain.parse().near(row.at)
    }
}

/// Finds nodes by name, in another letter case too where that leaves no doubt.
struct Names<'a> {
    topology: &'a Topology,
    folded: FxHashMap<String, Option<NodeId>>,
}

impl<'a> Names<'a> {
    fn new(topology: &'a Topology) -> Self {
        let mut folded = FxHashMap::default();
        for node in topology.node_ids() {
            folded
                .entry(fold(topology.name_of(node)))
                .and_modify(|only| *only = None)
                .or_insert(Some(node));
        }
        Self { topology, folded }
    }

    fn get(&self, name: &str) -> Option<NodeId> {
        // A column of whole numbers with a gap in it comes out of pandas as `1.0`.
        let whole = || name.strip_suffix(".0").filter(|name| number::count(name).is_ok());
        let exact = |name| self.topology.get(name);
        exact(name).or_else(|| *self.folded.get(&fold(name))?).or_else(|| exact(whole()?))
    }

    fn find(&self, row: &Row, name: &str) -> Result<NodeId, Fault> {
        self.get(name).map_or_else(|| self.topology.find(name).near(row.at), Ok)
    }
}

fn fold(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}
