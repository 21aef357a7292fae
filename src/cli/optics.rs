//! The arguments that describe optical equipment.

use clap::{Args, ValueEnum, value_parser};

use super::failure::Failure;
use super::input::warn_of_no_demands;
use super::values::{bandwidth, between};
use crate::Network;
use crate::study::groom::{self, Architecture, Blocked};

/// The equipment of every link and node.
#[derive(Args)]
#[command(next_help_heading = "Equipment")]
pub(super) struct Fibres {
    /// Put this many wavelengths on each fibre [default: 16]
    #[arg(short = 'w', long, value_parser = value_parser!(u16).range(1..=1024))]
    pub wavelengths: Option<u16>,
    /// Lay this many fibres in each direction of each link; parallel links add theirs
    #[arg(long, alias = "fibers", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    pub fibres: u8,
    /// Let every node move a route to another wavelength
    #[arg(long, aliases = ["converters", "wavelength-conversion"])]
    pub conversion: bool,
}

/// All the equipment that grooming knows of.
#[derive(Args)]
#[command(next_help_heading = "Equipment")]
pub(super) struct Optics {
    /// Choose where a route can take on traffic
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    architecture: ArchitectureName,
    /// Let each demand take just one route
    #[arg(long)]
    single_hop: bool,
    #[command(flatten)]
    pub fibres: Fibres,
    /// Give one wavelength this capacity, in the demands' unit
    #[arg(long, default_value = "OC-48", value_parser = bandwidth)]
    capacity: String,
    /// Let this many routes end at a node that has no `ports` of its own, or at the one named [default: any]
    #[arg(long, value_name = "[NODE=]COUNT,...", value_delimiter = ',', value_parser = ports)]
    ports: Vec<(Option<String>, u32)>,
    /// Let a node put traffic into this many routes [default: any]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    transmitters: Option<u32>,
    /// Allow one route at most this many links; 1 makes a network with no bypass
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    max_hops: Option<u32>,
    /// Allow one route at most this length
    #[arg(long, value_name = "KM", value_parser = between(0.001, 1e9))]
    max_length: Option<f64>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum ArchitectureName {
    /// Lightpaths: at its start only
    G,
    /// Lighttours: all along its way
    #[default]
    #[value(name = "g+")]
    GPlus,
}

fn ports(text: &str) -> Result<(Option<String>, u32), &'static str> {
    let (node, count) = text.rsplit_once('=').map_or((None, text), |(node, it)| (Some(node), it));
    match (node, count.parse()) {
        (_, Err(_)) => Err("expected a whole number, or NODE=NUMBER"),
        (None, Ok(0)) => Err("with no ports, no route could end anywhere"),
        (node, Ok(count)) => Ok((node.map(String::from), count)),
    }
}

impl Optics {
    pub fn options(&self, network: &Network) -> Result<groom::Options, Failure> {
        let mut options = groom::Options::default();
        options.architecture = match self.architecture {
            ArchitectureName::G => Architecture::Lightpaths,
            ArchitectureName::GPlus => Architecture::Lighttours,
        };
        options.single_hop = self.single_hop;
        options.wavelengths = self.fibres.wavelengths.map_or(options.wavelengths, usize::from);
        options.fibres = self.fibres.fibres.into();
        options.conversion = self.fibres.conversion;
        options.capacity = Some(network.bandwidth(&self.capacity)?);
        for (node, count) in self.ports.clone() {
            match node {
                Some(node) => options.ports_at.push((node, count)),
                None => options.ports = Some(count),
            }
        }
        options.transmitters = self.transmitters;
        options.max_hops = self.max_hops;
        options.max_length = self.max_length;
        Ok(options)
    }
}

pub(super) fn groom(network: &Network, options: &groom::Options) -> Result<groom::Report, Failure> {
    let report = groom::run(network, options)?;
    warn_of_blocking(report.summary.routed, &report.blocked);
    if report.summary.offered == 0.0 && report.summary.routed + report.summary.blocked > 0 {
        tracing::warn!(
            "no demand has a bandwidth, so no wavelength ever fills; give them one, or pass --mesh-bandwidth"
        );
    }
    Ok(report)
}

pub(super) fn warn_of_blocking(routed: usize, blocked: &[Blocked]) {
    let [Blocked { name, reason, resource, .. }, others @ ..] = blocked else {
        if routed == 0 {
            warn_of_no_demands();
        }
        return;
    };
    let cure = match *resource {
        "capacity" | "ports" | "transmitters" | "wavelengths" => {
            format!("; try a higher --{resource}")
        }
        _ => String::new(),
    };
    let noun = if others.is_empty() { "demand" } else { "demands" };
    tracing::warn!("{} {noun} blocked, starting with {name}: {reason}{cure}", blocked.len());
}
