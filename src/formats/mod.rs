//! Bytes to and from [`Network`] and [`Plan`](crate::Plan), a file for each format.
//!
//! Knows no algorithm. Every refusal names the file, the line and the cause, and whatever is
//! dropped, merged or renamed is counted in [`Notes`].

pub(crate) mod containerlab;
mod csv;
mod detect;
mod document;
pub(crate) mod examples;
mod fault;
mod gml;
mod graphml;
mod import;
mod lazy;
mod network_file;
pub(crate) mod network_writer;
mod node_link;
mod number;
// The fuzzer builds the readers without the planner.
#[cfg(not(fuzzing))]
pub(crate) mod plan_json;
#[cfg(not(fuzzing))]
pub(crate) mod plan_reader;
#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod repetita;
mod rocketfuel;
mod rows;
mod rwa;
mod sndlib;
mod sndlib_xml;
mod text;
mod xml;
mod yaml;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use crate::network::Network;
pub(crate) use detect::Format;
use fault::Fault;
pub(crate) use fault::Notes;
pub use fault::ReadError;
pub(crate) use network_file::parse_demand;
pub(crate) use network_writer::demand_json;
pub(crate) use number::Decimal;

/// Of the network file.
pub(crate) const SCHEMA: &str = include_str!("../../packaging/network.schema.json");
const LARGEST_FILE: u64 = 128 << 20;

/// Reads a network in any format that Shimmer knows, with the default [`ReadOptions`].
pub fn read_network(path: impl AsRef<Path>) -> Result<Network, ReadError> {
    ReadOptions::default().read(path)
}

/// The built-in network of that name, such as `"europe"`. `shimmer examples` lists them.
pub fn example(name: &str) -> Option<Network> {
    ReadOptions::default().read_text(Path::new(name), examples::text(name)?).ok()
}

/// How to read a network.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// A file whose demands replace the network's own.
    pub demands: Option<PathBuf>,
    /// Make one node of each city's routers in a Rocketfuel map.
    pub merge_cities: bool,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) decimal: Option<Decimal>,
}

impl ReadOptions {
    /// Reads a network, and logs a warning for each kind of thing that it dropped, merged or renamed.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Network, ReadError> {
        self.read_loaded(path.as_ref(), load(path.as_ref()))
    }

    /// As if `text` were the file at `path`.
    pub(crate) fn read_text(&self, path: &Path, text: &str) -> Result<Network, ReadError> {
        self.read_loaded(path, Ok(text.into()))
    }

    fn read_loaded(
        &self,
        path: &Path,
        bytes: Result<Vec<u8>, Fault>,
    ) -> Result<Network, ReadError> {
        let mut remarks = Vec::new();
        let mut network = self.parse_file(path, bytes, &mut remarks, |source, notes| {
            self.parse_network(source, notes)
        })?;
        if let Some(path) = &self.demands {
            network.demands = Default::default();
            self.parse_file(path, load(path), &mut remarks, |source, notes| {
                self.parse_demands(source, &mut network, notes)
            })?;
        }
        remarks.iter().for_each(|remark| tracing::warn!("{remark}"));
        Ok(network)
    }

    fn parse_file<T>(
        &self,
        path: &Path,
        bytes: Result<Vec<u8>, Fault>,
        remarks: &mut Vec<String>,
        parse: impl FnOnce(&Source, &mut Notes) -> Result<T, Fault>,
    ) -> Result<T, ReadError> {
        let mut notes = Notes::default();
        let text = bytes.and_then(|bytes| text::decode(bytes, self.encoding, &mut notes));
        let text = text.map_err(|fault| ReadError::new(path, "", fault))?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let named_json = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
        let parsed = parse(&Source { text: &text, path, stem: &stem, named_json }, &mut notes);
        remarks.extend(notes.lines().map(|note| format!("{}: {note}", path.display())));
        parsed.map_err(|fault| ReadError::new(path, &text, fault))
    }

    fn parse_network(&self, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
        let format = self.format.map_or_else(|| detect::network(source), Ok)?;
        if self.merge_cities && format != Format::Rocketfuel {
            return Err(Fault::new("--merge-cities is only for Rocketfuel maps"));
        }
        match format {
            Format::Network => network_file::read(source),
            Format::Sndlib => sndlib::read(source, notes),
            Format::SndlibXml => sndlib_xml::read(source, notes),
            Format::Graphml => graphml::read(source, notes),
            Format::Gml => gml::read(source, notes),
            Format::NodeLink => node_link::read(source, notes),
            Format::Rocketfuel => rocketfuel::read(source, self.merge_cities, notes),
            Format::Repetita => repetita::read(source, notes),
            Format::Rwa => rwa::read(source, notes),
            Format::Containerlab => containerlab::read(source, notes),
        }
    }

    fn parse_demands(
        &self,
        source: &Source,
        network: &mut Network,
        notes: &mut Notes,
    ) -> Result<(), Fault> {
        match detect::demands(source)? {
            None => csv::read_demands(source, self.decimal, network, notes),
            Some(Format::Network) => network_file::read_demands(source, network),
            Some(Format::Repetita) => repetita::read_demands(source, network, notes),
            Some(Format::Rwa) => rwa::read_demands(source, network, notes),
            Some(format) => {
                let options = Self { format: Some(format), ..Self::default() };
                let other = options.parse_network(source, &mut Notes::default());
                import::copy_demands(&other?, network)
            }
        }
    }
}

/// A file's text, and what its name says about it.
struct Source<'a> {
    text: &'a str,
    path: &'a Path,
    stem: &'a str,
    named_json: bool,
}

fn load(path: &Path) -> Result<Vec<u8>, Fault> {
    let unreadable = |error| Fault::new(format!("cannot read it: {error}"));
    let file = File::open(path).map_err(unreadable)?;
    // A pipe or a device has no size to go by, so the reading is limited too.
    let size = file.metadata().map_or(0, |file| file.len());
    let mut bytes = Vec::new();
    if size <= LARGEST_FILE {
        bytes.reserve(size as usize + 1);
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > LARGEST_FILE {
        return Err(Fault::new(format!("it is over the limit of {} MiB", LARGEST_FILE >> 20)));
    }
    Ok(bytes)
}
