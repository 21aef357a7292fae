//! What a reader has to say of a file that it does not refuse.

use indexmap::{IndexMap, IndexSet};

use super::attributes::Role;

/// A note lists no more than so many names, each of no more than so many letters.
const LONGEST_LIST: usize = 12;
const LONGEST_ITEM: usize = 80;

#[derive(Default)]
pub(super) struct Notes {
    /// Of what was dropped, merged or renamed. In each, `{s}` stands for a plural ending.
    counts: IndexMap<String, usize>,
    warnings: Vec<String>,
    used: IndexSet<String>,
    unused: IndexSet<String>,
    /// The names of attributes and columns, for when the user maps one that is not there.
    pub(super) met: IndexSet<String>,
    /// The roles for which the user's attribute was there.
    pub(super) mapped: Vec<Role>,
    /// It could have been a series of matrices, so the user's choice of one had its effect.
    pub(super) has_series: bool,
    /// It is or has a table, whose numbers may have either decimal mark.
    pub(super) has_table: bool,
    /// What the file was read as.
    pub(super) format: Option<&'static str>,
}

impl Notes {
    pub(super) fn add(&mut self, count: usize, note: &str) {
        if let Some(total) = self.counts.get_mut(note) {
            *total += count;
        } else if count > 0 {
            self.counts.insert(note.to_owned(), count);
        }
    }

    pub(super) fn count(&self, note: &str) -> usize {
        self.counts.get(note).copied().unwrap_or(0)
    }

    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// Something that was taken, and not under its own name.
    pub(super) fn used(&mut self, what: impl Into<String>) {
        self.used.insert(what.into());
    }

    pub(super) fn unused(&mut self, what: impl Into<String>) {
        self.unused.insert(what.into());
    }

    pub(super) fn has_unused(&self) -> bool {
        !self.unused.is_empty()
    }

    /// An attribute or column that the file has, with the role that the user has mapped it to.
    pub(super) fn meet(&mut self, name: &str, mapped: Option<Role>) {
        self.mapped.extend(mapped.filter(|role| !self.mapped.contains(role)));
        if self.met.len() <= LONGEST_LIST {
            self.met.insert(format!("{name:?}"));
        }
    }

    /// The one note on how the file was understood.
    pub(super) fn summary(&self) -> Option<String> {
        let mut summary = format!("read as {}", self.format?);
        if !self.used.is_empty() {
            summary += &format!(", with {}", listed(&self.used));
        }
        if self.has_unused() {
            summary += &format!("; not used: {}", listed(&self.unused));
            summary += if self.met.is_empty() { "" } else { " (--map gives an attribute a role)" };
        }
        Some(summary)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let counts = self.counts.iter().map(|(note, &count)| {
            format!("{count} {}", note.replace("{s}", if count == 1 { "" } else { "s" }))
        });
        counts.chain(self.warnings.iter().cloned())
    }
}

pub(super) fn listed<'a>(items: impl IntoIterator<Item = &'a String>) -> String {
    let mut items = items.into_iter();
    let shorten = |item: &String| item.chars().take(LONGEST_ITEM).collect();
    let shown: Vec<String> = items.by_ref().take(LONGEST_LIST).map(shorten).collect();
    shown.join(", ") + if items.next().is_some() { " and more" } else { "" }
}
