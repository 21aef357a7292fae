//! What readers have to say: why a file is refused, and what was changed in one that is not.

use std::fmt;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use crate::network::Invalid;

/// A message quotes the file, and must stay readable whatever that holds.
const LONGEST_CAUSE: usize = 600;

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    path: PathBuf,
    pub(super) line: Option<usize>,
    pub(super) cause: String,
}

impl ReadError {
    pub(super) fn new(path: &Path, text: &str, Fault { place, cause }: Fault) -> Self {
        let line = match place {
            Place::Anywhere => None,
            Place::Line(line) => Some(line),
            Place::Address(address) => {
                let before = address
                    .checked_sub(text.as_ptr().addr())
                    .and_then(|offset| text.as_bytes().get(..offset));
                before.map(line_after)
            }
        };
        let shown = cause.chars().flat_map(|letter| {
            letter
                .escape_debug()
                .filter(move |_| letter.is_control())
                .chain((!letter.is_control()).then_some(letter))
        });
        let mut cause: String = shown.take(LONGEST_CAUSE + 1).collect();
        if cause.chars().count() > LONGEST_CAUSE {
            cause.push_str("...");
        }
        Self { path: path.to_owned(), line, cause }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// The number of the line in which `bytes` end.
pub(super) fn line_after(bytes: &[u8]) -> usize {
    1 + bytes.iter().filter(|&&byte| byte == b'\n').count()
}

/// What is wrong with a text, before it is known which file held it.
#[derive(Debug)]
pub(super) struct Fault {
    place: Place,
    pub cause: String,
}

#[derive(Clone, Copy, Debug)]
enum Place {
    Anywhere,
    Line(usize),
    /// Of a slice of the text. Readers pass slices around anyway, so none has to count lines.
    Address(usize),
}

impl Fault {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { place: Place::Anywhere, cause: cause.into() }
    }

    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { place: Place::Line(line.max(1)), cause: cause.into() }
    }

    /// At the line where `slice`, which is part of the file's text, begins.
    pub fn near(slice: &str, cause: impl ToString) -> Self {
        Self { place: Place::Address(slice.as_ptr().addr()), cause: cause.to_string() }
    }

    /// From a parser that writes the position into its message.
    pub fn from_parser(message: &str, line: usize, column: usize) -> Self {
        Self::at(line, message.replacen(&format!(" at line {line} column {column}"), "", 1))
    }

    pub fn line(&self) -> Option<usize> {
        if let Place::Line(line) = self.place { Some(line) } else { None }
    }
}

impl From<serde_json::Error> for Fault {
    fn from(error: serde_json::Error) -> Self {
        Self::from_parser(&error.to_string(), error.line(), error.column())
    }
}

/// Places a refusal by the network model in the text.
pub(super) trait Near<T> {
    fn near(self, slice: &str) -> Result<T, Fault>;
}

impl<T> Near<T> for Result<T, Invalid> {
    fn near(self, slice: &str) -> Result<T, Fault> {
        self.map_err(|invalid| Fault::near(slice, invalid.cause))
    }
}

/// Counts of what was dropped, merged or renamed. In a note, `{s}` stands for a plural ending.
#[derive(Default)]
pub(crate) struct Notes(IndexMap<String, usize>);

impl Notes {
    pub(super) fn add(&mut self, count: usize, note: &str) {
        if let Some(total) = self.0.get_mut(note) {
            *total += count;
        } else if count > 0 {
            self.0.insert(note.to_owned(), count);
        }
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(note, &count)| {
            format!("{count} {}", note.replace("{s}", if count == 1 { "" } else { "s" }))
        })
    }
}
