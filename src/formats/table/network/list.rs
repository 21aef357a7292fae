//! One link a row.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::counts::{self, Counts};
use super::{columns, loading, plausibility};
use crate::formats::attributes::{Attribute, Role, Trust, fold};
use crate::formats::import::{Edge, Graph, count_unpaired};
use crate::formats::table::sheet::Row;
use crate::formats::table::{declared_unit, is_number, is_total};
use crate::formats::{Fault, Format, Notes, Source, rocketfuel, rows};
use crate::network::Unit;

/// No more columns are read, since each costs time in every row.
const MOST_COLUMNS: usize = 256;

pub(super) struct List<'a> {
    header: Option<&'a Row<'a>>,
    body: &'a [Row<'a>],
    ends: [usize; 2],
    counts: Counts<'a>,
    /// In a workbook, an empty first end is a merged cell, or stands for the one above it.
    repeats_ends: bool,
}

impl<'a> List<'a> {
    /// `None` if the rows are not surely links, and the user has not said that they are.
    pub fn find(
        rows: &'a [Row<'a>],
        source: &Source,
        format: Option<Format>,
        notes: &mut Notes,
    ) -> Result<Option<Self>, Fault> {
        if let Some((position, ends)) = columns::find_header(rows, source) {
            notes.add(position, rows::TITLE_NOTE);
            ends.iter()
                .for_each(|&column| _ = source.mapped_end(rows[position].cell(column), notes));
            let (header, body) = (Some(&rows[position]), &rows[position + 1..]);
            return Ok(Some(Self {
                header,
                body,
                ends,
                counts: Counts::default(),
                repeats_ends: source.sheet.is_some(),
            }));
        }
        let is_title = |&at: &usize| {
            counts::numbers(&rows[at]).is_none() && columns::is_title(&rows[at], &rows[at + 1..])
        };
        let mut title = (0..rows.len().min(rows::TITLE_LINES + 1)).take_while(is_title).count();
        let words = rows[title..].iter().map(|row| [row.cell(0), row.cell(1)].into_iter());
        title += usize::from(
            rows.len() > title
                && rows[title].is_spaced
                && rows[title].width() == 3
                && rocketfuel::opens_with_title(words),
        );
        let has_header = format.is_none()
            && rows[title..]
                .split_first()
                .is_some_and(|(row, body)| columns::is_unknown_header(row, body));
        title += usize::from(has_header);
        let counts = Counts::find(&rows[title..], format)?;
        let body = &rows[title + counts.rows..];
        if format.is_none() && counts.rows == 0 && !plausibility::are_links(body)? {
            return Ok(None);
        }
        let ends = columns::guess_ends(body, source, notes)?;
        if format.is_none() && counts.rows == 0 {
            plausibility::check_no_matrix(body, ends)?;
        }
        if has_header {
            let [from, to] = ends.map(|end| rows[title - 1].cell(end));
            notes.warn(format!("{from:?} and {to:?} are in no other row, and were taken for headings; --format links takes them for a link"));
        }
        let graph = Graph::new(source);
        let names_columns = |row: &&Row| {
            let is_all_text = !row.is_spaced && row.filled().all(|(_, it)| !is_number(it));
            row.width() == loading::usual_width(body)
                && (is_all_text || row.filled().any(|(_, it)| graph.of_links.role_of(it).is_some()))
        };
        let header = rows[..title].last().filter(|row| has_header || names_columns(row));
        if format.is_none() && source.mapping(Role::From).or(source.mapping(Role::To)).is_none() {
            columns::check_ends(header, body, ends, &graph.of_links)?;
        }
        if let Some([from, to]) = header.map(|header| ends.map(|end| header.cell(end))) {
            notes.used(format!("the ends from {from:?} and {to:?}"));
        }
        notes.add(title - usize::from(header.is_some()), rows::TITLE_NOTE);
        Ok(Some(Self { header, body, ends, counts, repeats_ends: false }))
    }

    /// Its header speaks of traffic, and of nothing that only links have.
    pub fn holds_demands(&self, graph: &Graph) -> bool {
        let headings = || self.header.iter().flat_map(|header| header.filled()).map(|(_, it)| it);
        headings()
            .any(|it| ["demand", "traffic", "volume"].iter().any(|word| fold(it).contains(word)))
            && headings().all(|it| graph.of_links.role_of(it).is_none())
    }

    pub fn is_counted(&self) -> bool {
        self.counts.rows > 0
    }

    /// Adds the edges, and returns the names of the nodes that the counts imply.
    pub fn add_to(
        &self,
        graph: &mut Graph<'a>,
        source: &Source,
        notes: &mut Notes,
    ) -> Result<Vec<String>, Fault> {
        let first = self.header.or(self.body.first());
        graph.of_links.declared_unit =
            first.and_then(|it| declared_unit(source, it)).map(String::from);
        let names = self.column_names(graph)?;
        let (mut attributes, mut above, earlier) = (Vec::new(), "", graph.edges.len());
        let has_ports = self.has_ports();
        for row in self.body {
            let [mut from, to] = self.ends.map(|column| row.cell(column));
            if row.filled().next().is_some_and(|(_, first)| is_total(first))
                && [from, to].contains(&"")
            {
                notes.add(1, "row{s} of totals skipped");
                continue;
            }
            if from.is_empty() && self.repeats_ends {
                notes.add(1, "empty first end{s} taken from the row above");
                from = above;
            }
            above = from;
            let ends = [node(row, from, has_ports)?, node(row, to, has_ports)?];
            attributes.clear();
            for (column, cell) in row.filled().filter(|(column, _)| !self.ends.contains(column)) {
                let name = names.get(column).ok_or_else(|| row.stray(cell))?;
                match (cell.strip_prefix('{'), fold(name) == "type", &*cell.to_ascii_lowercase()) {
                    (Some(entries), ..) => attributes.extend(dictionary(row.at, entries)),
                    // Gephi's column.
                    (_, true, kind @ ("directed" | "undirected")) => attributes
                        .push(Attribute::new(row.at, "directed", (kind == "directed").to_string())),
                    _ => attributes.push(Attribute::new(row.at, name.clone(), cell)),
                }
            }
            let edge = graph.edge(row.at, ends, row.is_arc, &attributes)?;
            graph.add_edge(edge)?;
        }
        if has_ports {
            notes.used("each end as NODE:PORT");
        }
        if !self.body.iter().any(|row| row.is_arc) && !graph.of_links.has(Role::Directed) {
            infer_directions(&mut graph.edges[earlier..], notes);
        }
        let edges = &graph.edges[earlier..];
        let ends = edges.iter().map(|edge| edge.ends.each_ref().map(|end| &**end));
        let numbers = self.counts.check(ends, self.is_counted() && count_unpaired(edges) == 0)?;
        Ok(numbers.map(|number| number.to_string()).collect())
    }

    /// Whether every end reads as `r1:eth0`, and is another than all the rest.
    fn has_ports(&self) -> bool {
        let mut seen = FxHashSet::default();
        let mut ends = self.body.iter().flat_map(|row| self.ends.map(|column| row.cell(column)));
        ends.all(|end| {
            end.split(':').filter(|part| !part.is_empty()).count() == 2 && seen.insert(end)
        }) && !seen.is_empty()
    }

    /// A column with no heading of its own goes by its number. Also settles the decimal mark.
    fn column_names(&self, graph: &mut Graph) -> Result<Vec<String>, Fault> {
        let widest = self.header.or(self.body.iter().max_by_key(|row| row.width()));
        let Some(widest) = widest else { return Ok(Vec::new()) };
        if widest.width() > MOST_COLUMNS {
            return Err(Fault::near(
                widest.at,
                format!("this is over the limit of {MOST_COLUMNS} columns"),
            ));
        }
        let mut seen = FxHashSet::default();
        let name = |column: usize| match self.header.map(|header| header.cell(column)) {
            Some(heading) if !heading.is_empty() && seen.insert(heading) => heading.to_owned(),
            _ => (column + 1).to_string(),
        };
        let names: Vec<String> = (0..widest.width()).map(name).collect();
        let cells = |column| {
            self.body.iter().map(move |row| row.cell(column)).filter(|cell| !cell.is_empty())
        };
        let mut is_first_number = true;
        // Where a port follows the first end, one follows the second too.
        let [from, to] = self.ends;
        let has_numbered_ports = to == from + 2 && cells(from + 1).all(is_number);
        let after_ends = from.max(to) + 1 + usize::from(has_numbered_ports);
        for column in (after_ends..names.len()).filter(|_| self.header.is_none()) {
            match cells(column).next() {
                Some(cell) if Unit::shown_by(cell).is_some() => {
                    graph.of_links.define(&names[column], Role::Capacity, Trust::Sure)
                }
                Some(cell) if cell.ends_with("km") => {
                    graph.of_links.define(&names[column], Role::Length, Trust::Sure)
                }
                Some(cell) if is_number(cell) && std::mem::take(&mut is_first_number) => {
                    graph.of_links.define(&names[column], Role::Metric, Trust::Sure)
                }
                _ => {}
            }
        }
        for (column, name) in
            names.iter().enumerate().filter(|(column, _)| !self.ends.contains(column))
        {
            graph.of_links.learn(name, cells(column));
        }
        Ok(names)
    }
}

/// The name of the node in a `cell` of `row`.
fn node<'a>(row: &Row, cell: &'a str, has_port: bool) -> Result<Cow<'a, str>, Fault> {
    if cell.is_empty() {
        return Err(Fault::near(row.at, "a link needs two ends"));
    }
    if cell.starts_with('#') && cell.ends_with(['!', '?', 'A']) {
        return Err(Fault::near(row.at, format!("{cell} is a spreadsheet's error")));
    }
    // pandas writes a whole number as `1.0`, and NumPy as `1.000e+00`.
    let is_float = cell.ends_with(".0") || cell.contains("0e+");
    Ok(match cell.parse::<f64>().ok().filter(|number| is_float && number.fract() == 0.0) {
        Some(number) => number.to_string().into(),
        None => cell.split(':').next().filter(|_| has_port).unwrap_or(cell).into(),
    })
}

/// The entries of a flat Python dictionary, after its opening brace.
fn dictionary<'a>(at: &'a str, entries: &'a str) -> impl Iterator<Item = Attribute<'a>> {
    let bare = |text: &'a str| text.trim_matches([' ', '\'', '"', '}']);
    let entries = entries.split(',').take(MOST_COLUMNS).filter_map(|entry| entry.split_once(':'));
    entries.map(move |(name, text)| Attribute::new(at, bare(name), bare(text)))
}

/// A row is a two-way link, unless most rows have an opposite: then each is one direction.
fn infer_directions(edges: &mut [Edge], notes: &mut Notes) {
    let loops = edges.iter().filter(|edge| edge.ends[0] == edge.ends[1]).count();
    let (arcs, unpaired) = (edges.len() - loops, count_unpaired(edges));
    let are_directed = 2 * unpaired < arcs;
    edges.iter_mut().for_each(|edge| edge.is_directed = are_directed);
    if !are_directed {
        notes.add(
            (arcs - unpaired) / 2,
            "pair{s} of opposite rows taken as parallel links, since most rows have no opposite",
        );
    }
}
