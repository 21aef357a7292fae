//! Bytes to and from [`Network`] and [`Plan`](crate::Plan), a file for each format.
//!
//! Knows no algorithm. Every refusal names the file, the line and the cause, and whatever is
//! dropped, merged or renamed is counted in [`Notes`].

mod attributes;
pub(crate) mod containerlab;
mod detect;
mod document;
mod dot;
pub(crate) mod examples;
mod fault;
mod foreign;
mod gml;
mod gnpy;
mod graphml;
mod import;
mod json;
mod lazy;
mod net2plan;
mod netlab;
mod network_file;
pub(crate) mod network_writer;
mod node_link;
mod notes;
mod number;
pub(crate) mod plan_json;
pub(crate) mod plan_reader;
#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod reading;
mod repetita;
mod rocketfuel;
mod rows;
mod rwa;
mod sndlib;
mod sndlib_xml;
mod table;
mod text;
mod workbook;
mod xml;
mod yaml;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use crate::ErrorKind;
use crate::network::Network;
pub(crate) use attributes::Mapping;
use attributes::Role;
pub(crate) use detect::Format;
use fault::Fault;
pub use fault::ReadError;
pub(crate) use network_file::parse_demand;
pub(crate) use network_writer::demand_json;
use notes::Notes;
pub(crate) use number::Decimal;
use reading::Reading;
pub(crate) use table::Series;
pub(crate) use workbook::SheetChoice;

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
    /// Let LSPs cross every one-way link both ways.
    pub two_way: bool,
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) decimal: Option<Decimal>,
    pub(crate) mappings: Vec<Mapping>,
    pub(crate) sheets: Vec<SheetChoice>,
    pub(crate) series: Option<Series>,
    /// The file's capacities will be replaced, so its demands are not to be converted to their unit.
    pub(crate) drops_capacities: bool,
}

impl ReadOptions {
    /// Reads a network. It logs how it understood the file, and a warning for each kind of thing
    /// that it dropped, merged or renamed.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Network, ReadError> {
        Reading::new(self).run(path.as_ref(), load(path.as_ref()))
    }

    /// As if `text` were the file at `path`.
    pub(crate) fn read_text(&self, path: &Path, text: &str) -> Result<Network, ReadError> {
        Reading::new(self).run(path, Ok(text.into()))
    }
}

/// A file's text, and what its name and the user say about it.
struct Source<'a> {
    text: &'a str,
    path: &'a Path,
    stem: &'a str,
    /// Its name, if it is a workbook's sheet. Tabs then part its cells.
    sheet: Option<&'a str>,
    options: &'a ReadOptions,
}

impl Source<'_> {
    fn is_named(&self, ending: &str) -> bool {
        self.path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending))
    }

    fn mapping(&self, role: Role) -> Option<&Mapping> {
        self.options.mappings.iter().find(|mapping| mapping.role == role)
    }

    /// Which end of a link or a demand the user has said that this attribute is.
    fn mapped_end(&self, attribute: &str, notes: &mut Notes) -> Option<usize> {
        let ends = [Role::From, Role::To];
        let end =
            ends.iter().position(|&it| self.mapping(it).is_some_and(|it| it.names(attribute)))?;
        notes.meet(attribute, Some(ends[end]));
        Some(end)
    }
}

fn load(path: &Path) -> Result<Vec<u8>, Fault> {
    let unreadable =
        |error| Fault::new(format!("cannot read it: {error}")).of_kind(ErrorKind::Unreadable);
    let file = File::open(path).map_err(unreadable)?;
    // A pipe or a device has no size to go by, so the reading is limited too.
    let size = file.metadata().map_or(0, |file| file.len());
    let mut bytes = Vec::new();
    if size <= LARGEST_FILE {
        bytes.reserve(size as usize + 1);
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > LARGEST_FILE {
        let cause = format!("it is over the limit of {} MiB", LARGEST_FILE >> 20);
        return Err(Fault::new(cause).of_kind(ErrorKind::TooLarge));
    }
    Ok(bytes)
}
