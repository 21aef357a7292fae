//! One link a row.

use rustc_hash::FxHashSet;

use super::counts::{self, Counts};
use super::{columns, loading};
use crate::formats::attributes::{Attribute, Role, Trust, fold};
use crate::formats::import::Graph;
use crate::formats::table::sheet::Row;
use crate::formats::table::{is_number, is_total};
use crate::formats::{Fault, Format, Notes, Source, rocketfuel, rows};
use crate::network::Unit;

/// No more columns are read, since each costs time in every row.
const MOST_COLUMNS: usize = 256;

pub(super) struct List<'a> {
    header: Option<&'a Row<'a>>,
    body: &'a [Row<'a>],
    ends: [usize; 2],
    counts: Counts<'a>,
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
            return Ok(Some(Self { header, body, ends, counts: Counts::default() }));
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
        let counts = Counts::find(&rows[title..], format)?;
        let body = &rows[title + counts.rows..];
        if format.is_none() && counts.rows == 0 && !are_links(body)? {
            return Ok(None);
        }
        let ends = columns::guess_ends(body, source, notes)?;
        let graph = Graph::new(source);
        let names_columns = |row: &&Row| {
            row.width() == loading::usual_width(body)
                && row.filled().any(|(_, it)| graph.of_links.role_of(it).is_some())
        };
        let header = rows[..title].last().filter(names_columns);
        notes.add(title - usize::from(header.is_some()), rows::TITLE_NOTE);
        Ok(Some(Self { header, body, ends, counts }))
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
        has_arrows: bool,
        notes: &mut Notes,
    ) -> Result<Vec<String>, Fault> {
        let names = self.column_names(graph)?;
        let mut attributes = Vec::new();
        for row in self.body {
            let ends = self.ends.map(|column| without_fraction(row.cell(column)));
            if row.filled().next().is_some_and(|(_, first)| is_total(first)) && ends.contains(&"") {
                notes.add(1, "row{s} of totals skipped");
                continue;
            }
            if let Some(end) = ends.iter().find(|end| {
                end.is_empty() || end.starts_with('#') && end.ends_with(['!', '?', 'A'])
            }) {
                let cause = if end.is_empty() {
                    "a link needs two ends".into()
                } else {
                    format!("{end} is a spreadsheet's error")
                };
                return Err(Fault::near(row.at, cause));
            }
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
            let edge = graph.edge(row.at, ends.map(Into::into), has_arrows, &attributes)?;
            graph.add_edge(edge)?;
        }
        if !has_arrows && !graph.of_links.has(Role::Directed) {
            infer_directions(graph, notes);
        }
        let ends = graph.edges.iter().map(|edge| edge.ends.each_ref().map(|end| &**end));
        let numbers = self.counts.check(ends, self.is_counted() && graph.count_unpaired() == 0)?;
        Ok(numbers.map(|number| number.to_string()).collect())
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
        for column in
            (self.ends[0].max(self.ends[1]) + 1..names.len()).filter(|_| self.header.is_none())
        {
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

/// A column of whole numbers with a gap in it comes out of pandas as `1.0`.
fn without_fraction(name: &str) -> &str {
    name.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(name)
}

/// The entries of a flat Python dictionary, after its opening brace.
fn dictionary<'a>(at: &'a str, entries: &'a str) -> impl Iterator<Item = Attribute<'a>> {
    let bare = |text: &'a str| text.trim_matches([' ', '\'', '"', '}']);
    let entries = entries.split(',').take(MOST_COLUMNS).filter_map(|entry| entry.split_once(':'));
    entries.map(move |(name, text)| Attribute::new(at, bare(name), bare(text)))
}

/// With no header, any words could pass for links. They must be in columns, and share nodes or have numbers.
fn are_links(rows: &[Row]) -> Result<bool, Fault> {
    let width = loading::usual_width(rows);
    let mut seen = FxHashSet::default();
    let mut ends = rows.iter().flat_map(|row| row.filled().take(3));
    let is_connected = ends.any(|(_, cell)| !seen.insert(cell)) && rows.len() > 1;
    let has_numbers = rows.iter().all(|row| is_number(row.cell(2)) || row.cell(2).starts_with('{'));
    if width < 2 || !is_connected && !has_numbers {
        return Ok(false);
    }
    let Some(odd) = rows.iter().find(|row| row.is_spaced && row.width() != width) else {
        return Ok(true);
    };
    // Prose and programs have marks that names lack.
    if rows.iter().flat_map(Row::filled).any(|(_, cell)| cell.ends_with(['.', ':', ')', '=', '{']))
    {
        return Ok(false);
    }
    Err(Fault::near(
        odd.at,
        format!(
            "this row has {} cells, and most have {width}. It could be an adjacency list, which Shimmer does not read, or links with cells left out, which --format links takes",
            odd.width()
        ),
    ))
}

/// A row is a two-way link, unless most rows have an opposite: then each is one direction.
fn infer_directions(graph: &mut Graph, notes: &mut Notes) {
    let loops = graph.edges.iter().filter(|edge| edge.ends[0] == edge.ends[1]).count();
    let (arcs, unpaired) = (graph.edges.len() - loops, graph.count_unpaired());
    let are_directed = 2 * unpaired < arcs;
    graph.set_directed(are_directed);
    if !are_directed {
        notes.add(
            (arcs - unpaired) / 2,
            "pair{s} of opposite rows taken as parallel links, since most rows have no opposite",
        );
    }
}
