//! Demands in CSV, as a list or a matrix, the way spreadsheets save them.

mod list;
mod matrix;
mod sheet;

use rustc_hash::FxHashMap;

use super::fault::Near;
use super::rows::TITLE_NOTE;
use super::{Decimal, Fault, Notes, Source, number};
use crate::network::{Bandwidth, Network, NodeId, Topology};
use sheet::{Row, Sheet};

/// How many rows may stand above the header.
const TITLE_ROWS: usize = 20;

enum Layout {
    List(Result<list::Columns, Fault>),
    Matrix,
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
            let cause = "found neither a header such as `from,to,bandwidth`, nor a row of this network's nodes above a matrix";
            Fault::near(source.text.trim_start(), cause)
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
        Layout::Matrix => matrix::read(rows, &mut reader),
    }
}

/// The first row that opens a list or a matrix, and how many stand above it.
fn find_layout(sheet: Sheet, names: &Names) -> Option<(usize, Layout)> {
    let opening: Vec<Row> = sheet.rows().take(TITLE_ROWS + 1).map_while(Result::ok).collect();
    let headed =
        opening.iter().enumerate().find_map(|(title, row)| {
            match list::Columns::named_in(row, names) {
                Some(columns) => Some((title, Layout::List(columns))),
                None => matrix::is_header(row, names).then_some((title, Layout::Matrix)),
            }
        });
    // With no header, a row of several cells is data: skipping it could hide a mistyped demand.
    let bare = opening.iter().position(|row| row.filled().count() > 1);
    let bare = bare.and_then(|title| {
        Some((title, Layout::List(Ok(list::Columns::implied_by(&opening[title], names)?))))
    });
    [headed, bare].into_iter().flatten().min_by_key(|(title, _)| *title)
}

struct Reader<'a> {
    names: Names<'a>,
    numbers: Numbers,
    network: &'a mut Network,
    notes: &'a mut Notes,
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
        self.topology.get(name).or_else(|| *self.folded.get(&fold(name))?)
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

    fn read(&self, row: &Row, cell: &str) -> Result<Bandwidth, Fault> {
        let decimal = self.decimal.or(self.usual.filter(|_| !cell.contains(',')));
        number::written(cell, decimal).near(row.at)
    }
}
