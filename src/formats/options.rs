//! How to read a network.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::{Decimal, Format, Mapping, ReadError, Reading, Series, SheetChoice, examples, load};
use crate::network::{Invalid, Network};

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
    /// `None` tells the format by the contents.
    pub format: Option<Format>,
    /// That of files that are not Unicode.
    pub encoding: Option<Encoding>,
    /// That of tables, where their numbers leave it open.
    pub decimal: Option<Decimal>,
    /// Which attributes or columns have which roles, where their names do not tell.
    pub mappings: Vec<Mapping>,
    /// Which sheets of a workbook hold what, where their names do not tell.
    pub sheets: Vec<SheetChoice>,
    /// Which of a series of demand matrices to take.
    pub series: Option<Series>,
    /// Take every link as unlimited, and leave the demands in their own unit.
    pub ignore_capacity: bool,
}

/// A character encoding. It is parsed from a name that browsers know, such as `windows-1250`.
#[derive(Clone, Copy, Debug)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = Invalid;

    fn from_str(name: &str) -> Result<Self, Invalid> {
        encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()).map(Self).ok_or_else(
            || {
                Invalid::new(
                    "it is none that browsers know, such as latin2, windows-1251 or shift_jis",
                )
            },
        )
    }
}

impl ReadOptions {
    /// Reads a network. It logs how it understood the file, and a warning for each kind of thing
    /// that it dropped, merged or renamed.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Network, ReadError> {
        Reading::new(self).run(path.as_ref(), load(path.as_ref()))
    }

    /// Reads `contents` as if they were the file `name`, whose stem names a network that has no
    /// name of its own.
    pub fn parse(
        &self,
        name: impl AsRef<Path>,
        contents: impl Into<Vec<u8>>,
    ) -> Result<Network, ReadError> {
        Reading::new(self).run(name.as_ref(), Ok(contents.into()))
    }

    /// Reads the built-in network of that name, if there is one.
    pub fn read_example(&self, name: &str) -> Option<Result<Network, ReadError>> {
        Some(self.parse(name, examples::text(name)?))
    }
}

/// From text in any format that Shimmer knows.
impl FromStr for Network {
    type Err = ReadError;

    fn from_str(text: &str) -> Result<Self, ReadError> {
        ReadOptions::default().parse("network", text)
    }
}
