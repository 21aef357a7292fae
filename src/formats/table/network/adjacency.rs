//! A row and a column for each node, and a link where their cell holds something.

use rustc_hash::{FxHashMap, FxHashSet};

use super::counts;
use crate::Remedy;
use crate::formats::attributes::{Attribute, Role, Trust, is_blank, is_infinite, is_transposed};
use crate::formats::import::{Graph, is_any};
use crate::formats::table::sheet::Row;
use crate::formats::table::{declared_unit, is_nothing, is_number, is_total, rate_in};
use crate::formats::{Fault, Format, Notes, Source, rows};
use crate::network::Unit;

pub(super) struct Matrix<'a> {
    /// How many rows stand above it.
    title: usize,
    corner: &'a str,
    rows: &'a [Row<'a>],
    /// Each row's node, and that node's column.
    nodes: Vec<(String, usize)>,
}

/// A link of which nothing more is said.
fn is_tick(cell: &str) -> bool {
    is_any(cell, &["1", "1.0", "1.", "x", "true", "yes", "✓"])
}

fn is_gap(cell: &str) -> bool {
    is_nothing(cell) || is_infinite(cell) || is_any(cell, &["-1", "false", "no", "."])
}

fn is_value(cell: &str) -> bool {
    is_number(cell) || is_gap(cell) || is_tick(cell)
}

/// Each row ends at the diagonal, which holds zeros.
fn is_lower_triangle(rows: &[Row]) -> bool {
    rows.len() > 2
        && rows.iter().enumerate().all(|(at, row)| row.width() == at + 1 && is_gap(row.cell(at)))
}

impl<'a> Matrix<'a> {
    /// A matrix takes all the rows below any title. `None` if these rows are not surely one.
    pub fn find(rows: &'a [Row<'a>], format: Option<Format>) -> Result<Option<Self>, Fault> {
        for title in 0..rows.len().min(rows::TITLE_LINES + 1) {
            let below = &rows[title..];
            let found = Self::labelled(title, below)?.or_else(|| Self::headed(title, below));
            if let Some(matrix) = found.or_else(|| Self::bare(title, below)) {
                return Ok((format.is_some() || matrix.is_no_list()?).then_some(matrix));
            }
            let is_count = counts::numbers(&rows[title])
                .is_some_and(|it| it.iter().all(|&nodes| nodes == rows.len() - title - 1));
            if !is_count
                && rows[title].filled().skip(1).any(|(_, cell)| is_number(cell))
                && rows[title].filled().all(|(_, it)| is_value(it) || it.len() < 4)
            {
                break;
            }
        }
        Ok(None)
    }

    /// With the nodes' names along its top and down its side. Once most of those agree, the rest must.
    fn labelled(title: usize, rows: &'a [Row<'a>]) -> Result<Option<Self>, Fault> {
        let Some((header, rows)) = rows.split_first().filter(|(_, rows)| rows.len() >= 2) else {
            return Ok(None);
        };
        let side =
            rows.iter().filter_map(|row| row.filled().next()).map(|(at, _)| at).min().unwrap_or(0);
        let rows = &rows[..rows.len() - usize::from(is_total(rows[rows.len() - 1].cell(side)))];
        let names: FxHashSet<String> =
            rows.iter().map(|row| row.cell(side).to_lowercase()).collect();
        // With no corner, the names stand one column too far left.
        let shift = usize::from(names.contains(&header.cell(side).to_lowercase()));
        let corner = if shift == 0 { header.cell(side) } else { "" };
        let labels = header.filled().filter(|&(column, _)| column + shift > side);
        let width = labels.clone().count();
        let columns: FxHashMap<String, usize> =
            labels.map(|(at, it)| (it.to_lowercase(), at + shift)).collect();
        let agreed = names.iter().filter(|name| columns.contains_key(*name)).count();
        let is_square = agreed == rows.len() && agreed == width;
        let cells =
            || rows.iter().flat_map(|row| row.filled().filter(|&(column, _)| column != side));
        let is_matrix = match header.filled().any(|(_, label)| is_number(label)) {
            true => {
                is_square
                    && !is_number(corner)
                    && (shift == 0 || rows.iter().all(|it| it.width() > agreed))
            }
            false => {
                agreed >= 2
                    && 2 * agreed >= rows.len()
                    && 2 * cells().filter(|(_, it)| is_value(it)).count() > cells().count()
            }
        };
        if !is_matrix {
            return Ok(None);
        }
        let mut seen = FxHashSet::default();
        let mut node = |row: &Row| {
            let name = row.cell(side);
            let column = columns.get(&name.to_lowercase()).filter(|&&column| seen.insert(column));
            let cause = || format!("{name:?} has no column of its own in this matrix");
            column
                .map(|&column| (name.to_owned(), column))
                .ok_or_else(|| Fault::near(row.at, cause()))
        };
        let nodes = rows.iter().map(&mut node).collect::<Result<_, _>>()?;
        for row in rows {
            let heading = |column: usize| header.cell(column.saturating_sub(shift));
            let is_wrong = |&(column, cell): &(usize, &str)| match seen.contains(&column) {
                true => !is_value(cell),
                false => column != side && is_number(cell) && !is_total(heading(column)),
            };
            if let Some((column, cell)) = row.filled().find(is_wrong) {
                let cause = format!(
                    "{cell:?} under {:?} is no number between two of this matrix's nodes",
                    heading(column)
                );
                return Err(Fault::near(row.at, cause));
            }
            if row.is_spaced && row.width() <= seen.len() {
                return Err(Fault::near(
                    row.at,
                    "this row is short, and spaces do not show which cell is empty; write 0 there",
                ));
            }
        }
        Ok(Some(Self { title, corner, rows, nodes }))
    }

    /// With names or numbers along its top only. A list may be square by chance, so its diagonal must be empty.
    fn headed(title: usize, rows: &'a [Row<'a>]) -> Option<Self> {
        let (header, rows) = rows.split_first()?;
        let has_names = header.counts_columns() || header.filled().all(|(_, it)| !is_value(it));
        let nodes: Vec<_> =
            header.filled().map(|(column, name)| (name.to_owned(), column)).collect();
        let matrix = Self { title, corner: "", rows, nodes };
        let is_square = rows.len() > 2 && matrix.nodes.len() == rows.len();
        (has_names && is_square && matrix.is_whole(None) && matrix.is_hollow()).then_some(matrix)
    }

    /// With names down its side only, or none: the nodes are then numbered from 0.
    fn bare(title: usize, rows: &'a [Row<'a>]) -> Option<Self> {
        let has_side = rows.iter().all(|row| !is_value(row.cell(0)));
        let name = |(position, row): (usize, &Row)| match has_side {
            true => (row.cell(0).to_owned(), position + 1),
            false => (position.to_string(), position),
        };
        let width = rows.len() + usize::from(has_side);
        let has_its_cells = rows.len() >= 2
            && (rows.iter().all(|row| row.full_width() >= width) || is_lower_triangle(rows));
        let matrix = has_its_cells.then(|| Self {
            title,
            corner: "",
            rows,
            nodes: rows.iter().enumerate().map(name).collect(),
        })?;
        (matrix.is_whole(has_side.then_some(0)) && (!has_side || matrix.is_hollow()))
            .then_some(matrix)
    }

    /// Whether each node has one row, and each cell a column and a value.
    fn is_whole(&self, side: Option<usize>) -> bool {
        let names: FxHashSet<&str> = self.nodes.iter().map(|(name, _)| &**name).collect();
        let columns: FxHashSet<usize> = self.nodes.iter().map(|&(_, column)| column).collect();
        let fits =
            |(column, cell)| Some(column) == side || columns.contains(&column) && is_value(cell);
        let is_complete =
            |row: &Row| !row.is_spaced || row.width() == columns.len() + side.iter().count();
        names.len() == self.rows.len()
            && self.rows.iter().all(|row| row.filled().all(fits))
            && (self.rows.iter().all(is_complete) || is_lower_triangle(self.rows))
    }

    fn cell(&self, from: usize, to: usize) -> &'a str {
        self.rows[from].cell(self.nodes[to].1)
    }

    /// Few numbered links with few numbers beside them make a square too.
    fn is_no_list(&self) -> Result<bool, Fault> {
        const WIDEST_LIST: usize = 6;
        let is_bare = self
            .nodes
            .iter()
            .enumerate()
            .all(|(position, node)| *node == (position.to_string(), position));
        let is_link = |row: &Row| {
            row.cell(0) != row.cell(1) && (0..2).all(|it| row.cell(it).parse::<u32>().is_ok())
        };
        if !is_bare || self.rows.len() > WIDEST_LIST {
            return Ok(true);
        }
        let is_symmetric = (0..self.rows.len())
            .all(|from| (0..from).all(|to| self.cell(from, to) == self.cell(to, from)));
        let has_only_ticks =
            self.rows.iter().flat_map(Row::filled).all(|(_, it)| is_tick(it) || is_gap(it));
        match (self.rows.iter().all(is_link), self.is_hollow()) {
            (true, true) if !is_symmetric => Err(Fault::near(
                self.rows[0].at,
                "this could be an adjacency matrix or a table of links",
            )
            .remedied(["adjacency", "links"].map(|name| Remedy::new("format", name)))),
            (could_be_list, is_hollow) => Ok(is_hollow
                || !could_be_list && (is_symmetric && self.rows.len() > 2 || has_only_ticks)),
        }
    }

    fn is_hollow(&self) -> bool {
        (0..self.rows.len()).all(|node| is_gap(self.cell(node, node)))
    }

    /// Adds the edges, and returns the names of the nodes.
    pub fn add_to(
        &self,
        graph: &mut Graph<'a>,
        source: &Source,
        notes: &mut Notes,
    ) -> Result<Vec<String>, Fault> {
        let nodes: FxHashMap<usize, usize> =
            self.nodes.iter().enumerate().map(|(node, &(_, column))| (column, node)).collect();
        let nodes = &nodes;
        let cells = || {
            self.rows.iter().enumerate().flat_map(move |(from, row)| {
                row.filled()
                    .filter_map(move |(column, cell)| Some((from, *nodes.get(&column)?, cell)))
                    .filter(|(.., cell)| !is_gap(cell))
            })
        };
        let name = self.name_cells(cells().map(|(.., cell)| cell), source, graph);
        let is_symmetric = cells().all(|(from, to, cell)| self.cell(to, from) == cell);
        let is_triangle =
            cells().all(|(from, to, _)| from <= to) || cells().all(|(from, to, _)| from >= to);
        for (from, to, cell) in cells().filter(|(from, to, _)| !is_symmetric || from <= to) {
            let ends = if is_transposed(self.corner) { [to, from] } else { [from, to] };
            let (at, ends) =
                (self.rows[from].at, ends.map(|node| self.nodes[node].0.clone().into()));
            let value = name
                .iter()
                .filter(|_| is_number(cell))
                .map(|name| Attribute::new(at, name.clone(), cell));
            let edge =
                graph.edge(at, ends, !is_symmetric && !is_triangle, &value.collect::<Vec<_>>())?;
            graph.add_edge(edge)?;
        }
        notes.add(self.title, rows::TITLE_NOTE);
        let count = self.rows.len();
        if count > 4 && cells().filter(|(from, to, _)| from != to).count() == count * (count - 1) {
            notes.warn(
                "every two nodes are linked; a cell that means no link must be empty, 0, - or inf",
            );
        }
        Ok(self.nodes.iter().map(|(name, _)| name.clone()).collect())
    }

    /// The attribute that the cells are: what the corner or the sheet's name says, or else `cell`. Mere ticks are none.
    fn name_cells<'c>(
        &self,
        cells: impl Iterator<Item = &'c str> + Clone,
        source: &Source,
        graph: &mut Graph,
    ) -> Option<String> {
        let attributes = &mut graph.of_links;
        let declared = declared_unit(source, &self.rows[0]);
        attributes.declared_unit = declared.map(String::from);
        let named = [Some(self.corner), rate_in(self.corner), source.sheet, declared];
        let name = match named
            .into_iter()
            .flatten()
            .find(|&name| !is_blank(name) && attributes.role_of(name).is_some())
        {
            Some(name) if attributes.role_of("cell").is_none() => name,
            _ if attributes.role_of("cell").is_none() && cells.clone().all(is_tick) => return None,
            _ => {
                let are_rates = cells.clone().any(|cell| Unit::shown_by(cell).is_some());
                attributes.define(
                    "cell",
                    if are_rates { Role::Capacity } else { Role::Metric },
                    Trust::Sure,
                );
                "cell"
            }
        };
        attributes.learn(name, cells);
        Some(name.to_owned())
    }
}
