//! Demands in CSV, as a list or a matrix, the way spreadsheets save them.

mod list;
mod matrix;
mod sheet;

use rustc_hash::FxHashMap;

use super::fault::Near;
use super::rows::TITLE_NOTE;
use super::{Decimal, Fault, Notes, Source, import, number};
use crate::network::{Bandwidth, Network, NodeId, Topology};
use sheet::{Row, Sheet};

/// How many rows may stand above the header.
const TITLE_ROWS: usize = 20;

enum Layout {
    List(Result<list::Columns, Fault>),
    Matrix(matrix::Corner),
}

pub(super) fn read_demands(
    source: &Source,
    decimal: Option<Decimal>,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let topology = std::sync::Arc::clone(&network.topology);
    let names = Names::new(&topology);
    let (sheet, title, layout) = Sheet::candidates(source.text)
        .filter_map(|sheet| find_layout(sheet, &names).map(|(title, layout)| (sheet, title, layout)))
        .min_by_key(|(_, title, _)| *title)
        .ok_or_else(|| {
            let broken = Sheet::candidates(source.text).find_map(|sheet| sheet.rows().take(TITLE_ROWS + 1).find_map(Result::err));
            let cause = "found neither a header such as `from,to,bandwidth`, nor a row of this network's nodes above a matrix";
            broken.unwrap_or_else(|| Fault::near(source.text.trim_start(), cause))
        })?;
    notes.add(title, TITLE_NOTE);
    let rows = || sheet.rows().skip(title);
    let mut reader = Reader {
        names,
        numbers: Numbers { decimal, usual: sheet.usual_decimal() },
        network,
        notes,
    };
    match layout {
        Layout::List(columns) => list::read(rows, &columns?, &mut reader),
        Layout::Matrix(corner) => matrix::read(rows, corner, &mut reader),
    }?;
    if network.demands.iter().len() == 0 {
        notes.add(1, "table with no demands in it");
    }
    Ok(())
}

/// The first row that opens a list or a matrix, and how many stand above it.
fn find_layout(sheet: Sheet, names: &Names) -> Option<(usize, Layout)> {
    let opening: Vec<Row> = sheet.rows().take(TITLE_ROWS + 1).map_while(Result::ok).collect();
    let mut is_below_cells = false;
    for (title, row) in opening.iter().enumerate() {
        if let Some(columns) = list::Columns::named_in(row, names) {
            return Some((title, Layout::List(columns)));
        }
        if let Some(corner) = matrix::Corner::of(row, &opening[title + 1..], names) {
            return Some((title, Layout::Matrix(corner)));
        }
        if let Some(columns) = list::Columns::implied_by(row, names) {
            // With no header, a row of several cells is data: skipping it could hide a mistyped demand.
            return (!is_below_cells).then_some((title, Layout::List(Ok(columns))));
        }
        is_below_cells |= row.filled().count() > 1 && !row.is_comment();
    }
    None
}

/// Whether `text` is a unit such as `Mbps`. Digits are none: they would join the number before them.
fn is_unit(text: &str) -> bool {
    !text.contains(|letter: char| !letter.is_alphabetic() && letter != '/')
        && format!("1{text}").parse::<Bandwidth>().is_ok()
}

/// The unit in a heading such as `Mbps` or `from \ to (Gbit/s)`. A lone `M` could be anything.
fn rate_in(heading: &str) -> Option<&str> {
    let mut words = heading.split(|letter: char| !letter.is_alphabetic() && letter != '/');
    words.find(|word| word.len() >= "bps".len() && is_unit(word))
}

struct Reader<'a> {
    names: Names<'a>,
    numbers: Numbers,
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
}

fn is_total(heading: &str) -> bool {
    const TOTALS: [&str; 7] =
        ["total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"];
    import::is_any(heading.trim_end_matches(':'), &TOTALS)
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

/// One file has one decimal mark, so any number that shows it settles all the others.
struct Numbers {
    decimal: Option<Decimal>,
    usual: Option<Decimal>,
}

impl Numbers {
    fn learn(&mut self, cell: &str) {
        if self.decimal.is_none() {
            self.decimal = Decimal::shown_by(cell);
        }
    }

    /// `unit` is for a number that has none of its own.
    fn read(&self, row: &Row, cell: &str, unit: &str) -> Result<Bandwidth, Fault> {
        let decimal = self.decimal.or(self.usual.filter(|_| !cell.contains(',')));
        if unit.is_empty()
            || cell.starts_with(char::is_alphabetic)
            || cell.ends_with(char::is_alphabetic)
        {
            return number::written(cell, decimal).near(row.at);
        }
        number::written(&format!("{cell}{unit}"), decimal).near(row.at)
    }
}
