//! Why a file is refused.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::network::Invalid;
use crate::{Error, ErrorKind, Remedy};

/// A message quotes the file, and must stay readable whatever that holds.
const LONGEST_CAUSE: usize = 600;

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    path: PathBuf,
    pub(super) line: Option<usize>,
    pub(super) cause: String,
    kind: ErrorKind,
    remedies: Vec<Remedy>,
}

impl From<ReadError> for Error {
    fn from(error: ReadError) -> Self {
        Self::new(error.kind, &error).remedied(error.remedies)
    }
}

impl ReadError {
    pub(super) fn new(path: &Path, text: &str, fault: Fault) -> Self {
        let line = fault.line_in(text);
        let Fault { cause, kind, remedies, .. } = fault;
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
        Self { path: path.to_owned(), line, cause, kind, remedies }
    }

    /// What sort of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file at fault.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line at fault, from 1, if it is one line.
    pub fn line(&self) -> Option<usize> {
        self.line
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
    kind: ErrorKind,
    remedies: Vec<Remedy>,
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
        let (cause, kind) = (cause.into(), ErrorKind::InvalidInput);
        Self { place: Position::Anywhere, cause, kind, remedies: Vec::new() }
    }

    pub fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub fn remedied(self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        Self { remedies: remedies.into_iter().collect(), ..self }
    }

    /// The same in other words, and at that line or else at none.
    pub fn restated(self, line: Option<usize>, cause: String) -> Self {
        Self { place: line.map_or(Position::Anywhere, Position::Line), cause, ..self }
    }

    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { place: Position::Line(line.max(1)), ..Self::new(cause) }
    }

    /// At the line where `slice`, which is part of the file's text, begins.
    pub fn near(slice: &str, cause: impl ToString) -> Self {
        Self { place: Position::Address(slice.as_ptr().addr()), ..Self::new(cause.to_string()) }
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
        self.map_err(|invalid| Fault::near(slice, invalid.cause).remedied(invalid.remedies))
    }
}
