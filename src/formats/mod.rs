//! Bytes to and from [`Network`] and [`Plan`](crate::Plan), a file for each format.
//!
//! Knows no algorithm. Every refusal names the file, the line and the cause.

mod document;
mod network_file;
pub(crate) mod plan_json;
pub(crate) mod plan_reader;
mod yaml;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::network::Network;
pub(crate) use network_file::{demand_json, parse_demand};

const LARGEST_FILE: u64 = 256 << 20;

/// Reads a network file, in YAML or JSON.
pub fn read_network(path: impl AsRef<Path>) -> Result<Network, ReadError> {
    let path = path.as_ref();
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    read(path, |source| network_file::read(source, &stem))
}

/// Adds the demands of another file to `network`.
pub(crate) fn read_demands(path: &Path, network: &mut Network) -> Result<(), ReadError> {
    read(path, |source| network_file::read_demands(source, network))
}

/// A file's text, and what its name says about it.
struct Source<'a> {
    text: &'a str,
    named_json: bool,
}

fn read<T>(path: &Path, parse: impl FnOnce(&Source) -> Result<T, Fault>) -> Result<T, ReadError> {
    let named_json = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
    load(path)
        .and_then(|text| parse(&Source { text: text.trim_start_matches('\u{feff}'), named_json }))
        .map_err(|fault| ReadError { path: path.to_owned(), fault })
}

fn load(path: &Path) -> Result<String, Fault> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| Fault::new(format!("cannot read it: {error}")))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(Fault::new(format!("it is over the limit of {} MiB", LARGEST_FILE >> 20)));
    }
    String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        Fault::at(1 + valid.iter().filter(|&&byte| byte == b'\n').count(), "this is not UTF-8 text")
    })
}

/// Why a file was refused.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    path: PathBuf,
    fault: Fault,
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(line) = self.fault.line {
            write!(f, ":{line}")?;
        }
        write!(f, ": {}", self.fault.cause)
    }
}

/// What is wrong with a text, before it is known which file held it.
#[derive(Debug)]
struct Fault {
    line: Option<usize>,
    cause: String,
}

impl Fault {
    fn new(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }

    fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line.max(1)), cause: cause.into() }
    }

    /// From a parser that writes the position into its message.
    fn from_parser(message: &str, line: usize, column: usize) -> Self {
        Self::at(line, message.replacen(&format!(" at line {line} column {column}"), "", 1))
    }
}
