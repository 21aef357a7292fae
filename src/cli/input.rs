//! The arguments that say which network to take, and how to read it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;

use super::failure::Failure;
use crate::formats::{Decimal, Format, Mapping, Series, SheetChoice, examples};
use crate::network::{Constraints, Disjoint, Protection, StatedBandwidth};
use crate::{Network, ReadOptions};

/// How a network is read, for the commands that need none of its demands.
#[derive(Args, Clone)]
#[command(next_help_heading = "Reading")]
pub(super) struct Reading {
    /// The network's format [default: told by its contents]
    #[arg(long, value_parser = format_parser())]
    format: Option<Format>,
    /// The encoding of files that are not Unicode, such as windows-1250
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The decimal mark of CSV, where the numbers leave it open
    #[arg(long, value_name = "MARK", value_parser = decimal_parser())]
    decimal: Option<Decimal>,
    /// Take this attribute or column for a role, as in capacity=speed:Mbps, metric=3 or name=city
    #[arg(long = "map", value_name = "ROLE=NAME[:UNIT]")]
    mappings: Vec<Mapping>,
    /// Read every one-way link as two-way
    #[arg(long)]
    two_way: bool,
    /// Take this sheet of a workbook for its links, demands or nodes
    #[arg(long = "sheet", value_name = "KIND=NAME")]
    sheets: Vec<SheetChoice>,
    /// Take this one of a series of demand matrices, each pair's peak, or the busiest one
    #[arg(long = "matrix", value_name = "N|peak|busiest")]
    series: Option<Series>,
    /// Make one node of each city's routers in a Rocketfuel map
    #[arg(long)]
    merge_cities: bool,
    /// Take every link as unlimited
    #[arg(long)]
    ignore_capacity: bool,
    /// Give every link this capacity, each way
    #[arg(long, value_name = "BANDWIDTH", conflicts_with = "ignore_capacity")]
    pub link_capacity: Option<StatedBandwidth>,
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    let names = PossibleValuesParser::new(
        Format::ALL.map(|(_, name, help)| PossibleValue::new(name).help(help)),
    );
    names.map(|given| {
        Format::ALL
            .into_iter()
            .find(|(_, name, _)| *name == given)
            .map_or(Format::Network, |(format, ..)| format)
    })
}

fn decimal_parser() -> impl TypedValueParser<Value = Decimal> {
    PossibleValuesParser::new(["point", "comma"])
        .map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma })
}

fn encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("it is none that browsers know, such as latin2, windows-1251 or shift_jis")
}

impl Reading {
    pub fn read(&self, file: &Path, demands: Option<PathBuf>) -> Result<Network, Failure> {
        let Self {
            format, encoding, decimal, merge_cities, two_way, series, link_capacity, ..
        } = *self;
        let options = ReadOptions {
            demands,
            merge_cities,
            two_way,
            format,
            encoding,
            decimal,
            mappings: self.mappings.clone(),
            sheets: self.sheets.clone(),
            series,
            drops_capacities: self.ignore_capacity || link_capacity.is_some(),
        };
        let example =
            |name: Option<&OsStr>| examples::text(name?.to_str()?).filter(|_| !file.exists());
        let mut network = match example(Some(file.as_os_str())) {
            Some(text) => options.read_text(file, text)?,
            None => options.read(file).map_err(|error| {
                match (example(file.file_stem()), file.file_stem()) {
                    (Some(_), Some(name)) => {
                        Failure::input(format!("{error}; the built-in example is just {name:?}"))
                    }
                    _ if !file.exists() => Failure::input(format!(
                        "{error}; name a network file, or one from `shimmer examples`"
                    )),
                    _ => error.into(),
                }
            })?,
        };
        if options.drops_capacities {
            network.set_capacities(link_capacity.map(|it| it.in_unit_of(&network.topology)));
        }
        Ok(network)
    }
}

#[derive(Args, Clone)]
pub(super) struct Input {
    /// The network: a file in any known format, or a name from `shimmer examples`
    #[arg(help_heading = None::<&str>)]
    pub file: PathBuf,
    /// In place of the file's demands, one for every ordered pair of routers
    #[arg(long, help_heading = "Reading")]
    mesh: bool,
    /// The bandwidth of each demand of --mesh [default: 0]
    #[arg(long, value_name = "BANDWIDTH", requires = "mesh", help_heading = "Reading")]
    mesh_bandwidth: Option<StatedBandwidth>,
    /// In place of the file's demands, those of this file: a table, a workbook, .demands, .trf or a network
    #[arg(long, value_name = "FILE", help_heading = "Reading")]
    pub demands: Option<PathBuf>,
    /// Give every demand this protection: none, reserved, 1:1 or 1+1
    #[arg(long, value_name = "MODE", help_heading = "Reading")]
    protection: Option<Protection>,
    /// What no backup shares with its primary: link, or node for the routers in transit too
    #[arg(long, value_name = "PART", help_heading = "Reading")]
    disjoint: Option<Disjoint>,
    #[command(flatten)]
    reading: Reading,
}

impl Input {
    pub fn read(&self) -> Result<Network, Failure> {
        self.read_with(|_| self.mesh)
    }

    /// As with `--mesh`, if there are no demands.
    pub fn read_or_mesh(&self) -> Result<Network, Failure> {
        self.read_with(|network| self.mesh || network.demands.iter().len() == 0)
    }

    fn read_with(&self, wants_mesh: impl Fn(&Network) -> bool) -> Result<Network, Failure> {
        let refuse =
            |flag, invalid| Failure::input(format!("{}: {flag}: {invalid}", self.file.display()));
        let mut network = self.reading.read(&self.file, self.demands.clone())?;
        if wants_mesh(&network) {
            if self.demands.is_none() {
                network.demands = Default::default();
            }
            network
                .add_mesh_of(self.mesh_bandwidth.unwrap_or_default().in_unit_of(&network.topology))
                .map_err(|invalid| refuse("--mesh", invalid))?;
        }
        if self.protection.is_some() || self.disjoint.is_some() {
            let protected = network.with_demands(|demand| {
                demand.protect = self.protection.unwrap_or(demand.protect);
                if let Some(disjoint) = self.disjoint.filter(|_| demand.protect != Protection::None)
                {
                    let own = demand.constraints.take().unwrap_or_default();
                    demand.constraints = Constraints { disjoint, ..*own }.boxed();
                }
            });
            network = protected.map_err(|invalid| refuse("--protection", invalid))?;
        }
        if self.disjoint.is_some() && !network.demands.iter().any(|demand| demand.is_protected()) {
            tracing::warn!("--disjoint has no effect, as no demand is protected; add --protection");
        }
        Ok(network)
    }
}

/// Does `work` without its remarks, which have been or will be made elsewhere.
pub(super) fn quietly<T>(work: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), work)
}
