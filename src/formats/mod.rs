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
mod options;
mod parallel_links;
mod plan_document;
mod plan_fit;
mod plan_json;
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
use std::path::Path;

use crate::ErrorKind;
use crate::network::Network;
pub use attributes::Mapping;
use attributes::Role;
pub use detect::Format;
use fault::Fault;
pub use fault::ReadError;
pub(crate) use network_file::parse_demand;
pub(crate) use network_writer::demand_json;
use notes::Notes;
pub use number::Decimal;
pub use options::{Encoding, ReadOptions};
pub(crate) use plan_json::SitesJson;
use reading::Reading;
pub use table::Series;
pub use workbook::SheetChoice;

/// Of the network file.
pub(crate) const SCHEMA: &str = include_str!("../../packaging/network.schema.json");
const LARGEST_FILE: u64 = 128 << 20;

/// Reads a network in any format that Shimmer knows, with the default [`ReadOptions`].
pub fn read_network(path: impl AsRef<Path>) -> Result<Network, ReadError> {
    ReadOptions::default().read(path)
}

/// The built-in network of that name, such as `"europe"`. `shimmer examples` lists them.
pub fn example(name: &str) -> Option<Network> {
    ReadOptions::default().read_example(name)?.ok()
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
    load_at_most(path, LARGEST_FILE)
}

fn load_at_most(path: &Path, most: u64) -> Result<Vec<u8>, Fault> {
    let unreadable =
        |error| Fault::new(format!("cannot read it: {error}")).of_kind(ErrorKind::Unreadable);
    let file = File::open(path).map_err(unreadable)?;
    // A pipe or a device has no size to go by, so the reading is limited too.
    let size = file.metadata().map_or(0, |file| file.len());
    let mut bytes = Vec::new();
    if size <= most {
        bytes.reserve(size as usize + 1);
        file.take(most + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > most {
        let cause = format!("it is over the limit of {} MiB", most >> 20);
        return Err(Fault::new(cause).of_kind(ErrorKind::TooLarge));
    }
    Ok(bytes)
}
