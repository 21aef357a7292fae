//! The arguments that say which network to take, and how to read it.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::failure::Failure;
use super::values::bandwidth;
use crate::reading::{Decimal, Encoding, Format, Mapping, Series, SheetChoice};
use crate::spec::{Disjoint, NetworkSpec, Protection};
use crate::{Network, ReadOptions};

/// How a network is read, for the commands that need none of its demands.
#[derive(Args, Clone)]
#[command(next_help_heading = "Reading")]
pub(super) struct Reading {
    /// Read the network in this format [default: told by its contents]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Read files that are not Unicode in this encoding, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Take this for the decimal mark of CSV, where the numbers leave it open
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
    #[arg(long, value_name = "BANDWIDTH", conflicts_with = "ignore_capacity", value_parser = bandwidth)]
    pub link_capacity: Option<String>,
}

fn decimal_parser() -> impl TypedValueParser<Value = Decimal> {
    PossibleValuesParser::new(["point", "comma"])
        .map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma })
}

impl Reading {
    pub fn read(&self, file: &Path, demands: Option<PathBuf>) -> Result<Network, Failure> {
        let mut options = ReadOptions::default();
        options.demands = demands;
        options.merge_cities = self.merge_cities;
        options.two_way = self.two_way;
        options.format = self.format;
        options.encoding = self.encoding;
        options.decimal = self.decimal;
        options.mappings.clone_from(&self.mappings);
        options.sheets.clone_from(&self.sheets);
        options.series = self.series;
        options.ignore_capacity = self.ignore_capacity || self.link_capacity.is_some();
        let network = read_file_or_example(file, &options)?;
        let Some(capacity) = &self.link_capacity else { return Ok(network) };
        let capacity = Some(network.bandwidth(capacity)?);
        edited(network, |spec| spec.links.iter_mut().for_each(|link| link.capacity = capacity))
    }
}

fn read_file_or_example(file: &Path, options: &ReadOptions) -> Result<Network, Failure> {
    if file.exists() {
        return Ok(options.read(file)?);
    }
    if let Some(example) = file.to_str().and_then(|name| options.read_example(name)) {
        return Ok(example?);
    }
    options.read(file).map_err(|error| {
        let stem = file.file_stem().and_then(|stem| stem.to_str());
        Failure::input(match stem.filter(|stem| crate::example(stem).is_some()) {
            Some(name) => format!("{error}; the built-in example is just {name:?}"),
            None => format!("{error}; name a network file, or one from `shimmer examples`"),
        })
    })
}

pub(super) fn edited(
    network: Network,
    edit: impl FnOnce(&mut NetworkSpec),
) -> Result<Network, Failure> {
    let mut spec = network.spec();
    drop(network);
    edit(&mut spec);
    Ok(spec.build()?)
}

#[derive(Args, Clone)]
pub(super) struct Input {
    /// Read the network from this file in any known format, or take a name from `shimmer examples`
    #[arg(help_heading = None::<&str>)]
    pub file: PathBuf,
    /// Replace the file's demands with one for every ordered pair of routers
    #[arg(long, help_heading = "Reading")]
    mesh: bool,
    /// Give each demand of --mesh this bandwidth [default: 0]
    #[arg(long, value_name = "BANDWIDTH", requires = "mesh", value_parser = bandwidth, help_heading = "Reading")]
    mesh_bandwidth: Option<String>,
    /// Replace the file's demands with those of this file: a table, a workbook, .demands, .trf or a network
    #[arg(long, value_name = "FILE", help_heading = "Reading")]
    pub demands: Option<PathBuf>,
    /// Give every demand this protection: none, reserved, 1:1 or 1+1
    #[arg(long, value_name = "MODE", help_heading = "Reading")]
    protection: Option<Protection>,
    /// Keep every backup off each link of its primary, or off each node in transit too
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
        self.read_with(|network| self.mesh || network.spec().demands.is_empty())
    }

    fn read_with(&self, wants_mesh: impl Fn(&Network) -> bool) -> Result<Network, Failure> {
        let refuse = |flag: &str, failure: Failure| {
            Failure::input(format!("{}: {flag}: {}", self.file.display(), failure.into_message()))
        };
        let mut network = self.reading.read(&self.file, self.demands.clone())?;
        if wants_mesh(&network) {
            network = self.with_mesh(network).map_err(|failure| refuse("--mesh", failure))?;
        }
        if self.protection.is_some() || self.disjoint.is_some() {
            let protected = edited(network, |spec| self.protect(spec));
            network = protected.map_err(|failure| refuse("--protection", failure))?;
        }
        Ok(network)
    }

    fn with_mesh(&self, mut network: Network) -> Result<Network, Failure> {
        if self.demands.is_none() && network.has_demands() {
            network = edited(network, |spec| spec.demands.clear())?;
        }
        network.add_mesh(network.bandwidth(self.mesh_bandwidth.as_deref().unwrap_or("0"))?)?;
        Ok(network)
    }

    fn protect(&self, spec: &mut NetworkSpec) {
        let mut is_any_protected = false;
        for demand in &mut spec.demands {
            demand.protect = self.protection.unwrap_or(demand.protect);
            if demand.protect != Protection::None {
                demand.disjoint = self.disjoint.unwrap_or(demand.disjoint);
                is_any_protected = true;
            }
        }
        if self.disjoint.is_some() && !is_any_protected {
            tracing::warn!("--disjoint has no effect, as no demand is protected; add --protection");
        }
    }
}

pub(super) fn warn_of_no_demands() {
    tracing::warn!("there are no demands; add some, or pass --mesh");
}

/// Does `work` without its remarks, which have been or will be made elsewhere.
pub(super) fn quietly<T>(work: impl FnOnce() -> T) -> T {
    tracing::subscriber::with_default(tracing::subscriber::NoSubscriber::new(), work)
}
