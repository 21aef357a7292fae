//! Why a file is refused.

use std::fmt;
use std::path::{Path, PathBuf};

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
    pub(super) fn new(path: &Path, text: &str, fault: Fault) -> Self {
        let (line, cause) = (fault.line_in(text), fault.cause);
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
    place: Position,
    pub cause: String,
}

#[derive(Clone, Copy, Debug)]
enum Position {
    Anywhere,
    Line(usize),
    /// Of a slice of the text. Readers pass slices around anyway, so none has to count lines.
    Address(usize),
}

impl Fault {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { place: Position::Anywhere, cause: cause.into() }
    }

    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { place: Position::Line(line.max(1)), cause: cause.into() }
    }

    /// At the line where `slice`, which is part of the file's text, begins.
    pub fn near(slice: &str, cause: impl ToString) -> Self {
        Self { place: Position::Address(slice.as_ptr().addr()), cause: cause.to_string() }
    }

    /// From a parser that writes the position into its message.
    pub fn from_parser(message: &str, line: usize, column: usize) -> Self {
        Self::at(line, message.replacen(&format!(" at line {line} column {column}"), "", 1))
    }

    /// `None` if it has no place, or one in another text.
    pub fn line_in(&self, text: &str) -> Option<usize> {
        match self.place {
            Position::Anywhere => None,
            Position::Line(line) => Some(line),
            Position::Address(address) => {
                let offset = address.checked_sub(text.as_ptr().addr())?;
                text.as_bytes().get(..offset).map(line_after)
            }
        }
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
