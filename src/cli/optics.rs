//! The arguments that describe optical equipment.

use clap::{Args, ValueEnum, value_parser};

use super::failure::Failure;
use super::values::between;
use crate::network::{Bandwidth, Demand, Network, StatedBandwidth};
use crate::report::counted;
use crate::wavelength::groom::{self, Architecture, Design, Options, Rules};
use crate::wavelength::{self, Blocked, Equipment, Plant};

/// The equipment of every link and node.
#[derive(Args)]
#[command(next_help_heading = "Equipment")]
pub(super) struct Fibres {
    /// On each fibre [default: 16]
    #[arg(short = 'w', long, value_parser = value_parser!(u16).range(1..=1024))]
    pub wavelengths: Option<u16>,
    /// In each direction of each link; parallel links add theirs
    #[arg(long, alias = "fibers", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    fibres: u8,
    /// Every node can move a route to another wavelength
    #[arg(long, aliases = ["converters", "wavelength-conversion"])]
    conversion: bool,
}

impl Fibres {
    pub fn equipment(&self) -> Equipment {
        Equipment {
            fibres: self.fibres.into(),
            converts: self.conversion,
            ..Equipment::plain(self.wavelengths.map_or(16, usize::from))
        }
    }
}

/// All the equipment that grooming knows of.
#[derive(Args)]
#[command(next_help_heading = "Equipment")]
pub(super) struct Optics {
    /// Where a route can take on traffic
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    architecture: ArchitectureName,
    /// Each demand takes just one route
    #[arg(long)]
    single_hop: bool,
    #[command(flatten)]
    pub fibres: Fibres,
    /// Of one wavelength, in the demands' unit
    #[arg(long, default_value = "OC-48")]
    pub capacity: StatedBandwidth,
    /// How many routes can end at a node that has no `ports` of its own, or at the one named [default: any]
    #[arg(long, value_name = "[NODE=]COUNT,...", value_delimiter = ',')]
    ports: Vec<String>,
    /// How many routes a node can put traffic into [default: any]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    transmitters: Option<u32>,
    /// The most links of one route; 1 is a network with no bypass
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u32).range(1..))]
    max_hops: Option<u32>,
    /// The longest that one route may be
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

impl Optics {
    pub fn architecture(&self) -> &'static str {
        match self.architecture {
            ArchitectureName::G => "g",
            ArchitectureName::GPlus => "g+",
        }
    }

    pub fn groom(&self, network: &Network, options: &Options) -> Result<Design, Failure> {
        let capacity = self.capacity.in_unit_of(&network.topology);
        if capacity == Bandwidth::ZERO {
            return Err(Failure::input("--capacity must be above zero"));
        }
        let architecture = match self.architecture {
            ArchitectureName::G => Architecture::Lightpaths,
            ArchitectureName::GPlus => Architecture::Lighttours,
        };
        let rules = Rules { architecture, capacity, is_single_hop: self.single_hop };
        let design =
            groom::groom(&self.plant(network)?, rules, &wavelength::unicast(network)?, options)?;
        warn_of_gaps(network, &design.blocked);
        if network.demands.iter().map(|demand| demand.bandwidth).max() == Some(Bandwidth::ZERO) {
            tracing::warn!(
                "no demand has a bandwidth, so no wavelength ever fills; give them one, or pass --mesh-bandwidth"
            );
        }
        Ok(design)
    }

    fn plant(&self, network: &Network) -> Result<Plant, Failure> {
        let limit = |most: Option<u32>| most.map_or(usize::MAX, |most| most as usize);
        let max_metres = self.max_length.map_or(u64::MAX, |length| (length * 1e3).round() as u64);
        let equipment = Equipment {
            transmitters: limit(self.transmitters),
            max_hops: limit(self.max_hops),
            max_metres,
            ..self.fibres.equipment()
        };
        let (mut usual, mut own) =
            (None, network.topology.nodes().iter().map(|node| node.ports).collect::<Vec<_>>());
        for setting in &self.ports {
            let refusal = |cause: &str| Failure::input(format!("--ports {setting}: {cause}"));
            let (node, count) = setting
                .rsplit_once('=')
                .map_or((None, &**setting), |(node, count)| (Some(node), count));
            let count = Some(
                count.parse().map_err(|_| refusal("expected a whole number, or NODE=NUMBER"))?,
            );
            match node {
                Some(node) => {
                    own[network
                        .topology
                        .find(node)
                        .map_err(|invalid| refusal(&invalid.cause))?
                        .index()] = count
                }
                None if count == Some(0) => {
                    return Err(refusal("with no ports, no route could end anywhere"));
                }
                None => usual = count,
            }
        }
        let mut plant = Plant::new(&network.topology, equipment)?;
        plant.ports = own.into_iter().map(|own| limit(own.or(usual))).collect();
        Ok(plant)
    }
}

pub(super) fn warn_of_gaps(network: &Network, blocked: &[Blocked]) {
    let has_wishes = |demand: &&Demand| {
        demand.pinned.is_some()
            || demand.is_protected()
            || demand.constraints.is_some()
            || demand.max_hops.is_some()
            || demand.priority != 0
    };
    if let count @ 1.. = network.demands.iter().filter(has_wishes).count() {
        tracing::warn!(
            "`path`, `protect`, `priority`, `max_hops` and link constraints are for LSPs, and are ignored in {}",
            counted(count, "demand")
        );
    }
    match blocked {
        [] if network.demands.iter().len() == 0 => {
            tracing::warn!("there are no demands; add some, or pass --mesh")
        }
        [] => {}
        [Blocked { name, reason, resource }, ..] => {
            let cure = match *resource {
                "capacity" | "ports" | "transmitters" | "wavelengths" => {
                    format!("; try a higher --{resource}")
                }
                _ => String::new(),
            };
            tracing::warn!(
                "{} blocked, starting with {name}: {reason}{cure}",
                counted(blocked.len(), "demand")
            );
        }
    }
}
