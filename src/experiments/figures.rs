//! What an experiment finds: tables of named figures.

use serde::{Serialize, Serializer};

#[derive(Serialize)]
pub(crate) struct Experiment {
    pub name: &'static str,
    /// Where it is published.
    pub source: &'static str,
    pub inputs: String,
    /// A generated topology took the place of a real map.
    pub is_stand_in: bool,
    pub tables: Vec<Table>,
}

#[derive(Serialize)]
pub(crate) struct Table {
    pub title: &'static str,
    pub rows: Vec<Row>,
    #[serde(skip)]
    pub plot: Option<Plot>,
}

/// How a table is drawn: a line for each of some columns, against its first.
pub(crate) struct Plot {
    /// The stem of its file.
    pub name: &'static str,
    pub across: &'static str,
    pub up: &'static str,
    pub columns: &'static [&'static str],
}

impl Table {
    pub(super) fn new(title: &'static str, rows: Vec<Row>) -> Self {
        Self { title, rows, plot: None }
    }

    pub(super) fn plotted(self, plot: Plot) -> Self {
        Self { plot: Some(plot), ..self }
    }
}

/// Figures under their headings, which are the same in each row of a table.
#[derive(Default)]
pub(crate) struct Row(pub Vec<(String, Figure)>);

impl Row {
    pub(super) fn with(mut self, heading: impl Into<String>, figure: impl Into<Figure>) -> Self {
        self.0.push((heading.into(), figure.into()));
        self
    }

    pub(super) fn with_all(self, figures: impl Iterator<Item = (&'static str, Figure)>) -> Self {
        figures.fold(self, |row, (heading, figure)| row.with(heading, figure))
    }
}

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(heading, figure)| (heading, figure)))
    }
}

#[derive(Clone, Copy, Serialize)]
#[serde(untagged)]
pub(crate) enum Figure {
    Name(&'static str),
    Count(usize),
    Mean(f64),
    Percent(f64),
}

impl Figure {
    pub(super) fn percent(part: f64, whole: usize) -> Self {
        Self::Percent(if whole == 0 { 0.0 } else { 100.0 * part / whole as f64 })
    }
}

impl From<&'static str> for Figure {
    fn from(name: &'static str) -> Self {
        Self::Name(name)
    }
}

impl From<usize> for Figure {
    fn from(count: usize) -> Self {
        Self::Count(count)
    }
}
