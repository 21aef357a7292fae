//! Where a result goes, and in what form.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use serde::Serialize;

use super::failure::Failure;
use crate::Network;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Write the result to this file, as JSON if its name ends in .json
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// A result beside the version of its form, which rises if a field ever changes its meaning.
#[derive(Serialize)]
pub(super) struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    result: T,
}

impl<T> Versioned<T> {
    pub fn new(result: T) -> Self {
        Self { version: 1, result }
    }
}

impl Output {
    /// By the option, or by the file's name.
    pub fn is_json(&self) -> bool {
        self.json || self.output.as_ref().is_some_and(|path| ends_in(path, "json"))
    }

    /// For a result of the library, which has both forms.
    pub fn show(&self, result: &(impl Serialize + Display)) -> Result<(), Failure> {
        self.emit_document(|| result, |out| write!(out, "{result}"))
    }

    /// For a result that is one object, to which this adds `version`.
    pub fn emit<T: Serialize>(
        &self,
        json: impl FnOnce() -> T,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Failure> {
        self.emit_document(|| Versioned::new(json()), text)
    }

    /// For a document that states its own version, or whose form is another program's.
    pub fn emit_document<T: Serialize>(
        &self,
        json: impl FnOnce() -> T,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Failure> {
        let write = |out: &mut dyn Write| {
            if !self.is_json() {
                return text(out);
            }
            serde_json::to_writer(&mut *out, &json())?;
            writeln!(out)
        };
        deliver(self.output.as_deref(), write)
    }
}

/// To the file, or else to standard output.
pub(super) fn deliver(
    path: Option<&Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    if let Some(path) = path {
        return write_file(path, write);
    }
    match buffered(io::stdout().lock(), write) {
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => {
            result.map_err(|error| Failure::input(format!("cannot write the result: {error}")))
        }
    }
}

pub(super) fn make_directory(path: &Path) -> Result<(), Failure> {
    std::fs::create_dir_all(path).map_err(|error| {
        Failure::input(format!("cannot make the directory {}: {error}", path.display()))
    })
}

pub(super) fn ends_in(path: &Path, ending: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
}

pub(super) fn write_file(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    let written = File::create(path).and_then(|file| buffered(file, write));
    written.map_err(|error| Failure::input(format!("cannot write {}: {error}", path.display())))
}

/// In JSON if the file is named so, and otherwise in YAML.
pub(super) fn write_network(path: &Path, network: &Network) -> Result<(), Failure> {
    write_file(path, |out| match ends_in(path, "json") {
        true => Ok(serde_json::to_writer(out, network)?),
        false => write!(out, "{network}"),
    })
}

fn buffered(
    target: impl Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, target);
    write(&mut out)?;
    out.flush()
}
