//! `groom` and `rwa`, which lay optical routes for fixed demands.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::Input;
use super::output::{Output, write_network};
use super::values::{Search, between, duration};
use crate::network::{Bandwidth, Demand, Network};
use crate::report::counted;
use crate::report::wavelength::{Assigned, Groomed};
use crate::wavelength::groom::slots::{self, Trial};
use crate::wavelength::groom::{self, Architecture, Method, Options, Rules, Weights};
use crate::wavelength::{self, Blocked, Equipment, Plant, rwa};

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

/// Groom demands into lightpaths or lighttours, with the fewest switchings
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer groom topologies/lighttour.yaml --architecture g+ --wavelengths 1 --capacity OC-12"
)]
pub(super) struct GroomCommand {
    /// Where a route can take on traffic
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    architecture: ArchitectureName,
    /// How to find the design
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
    /// Each demand takes just one route
    #[arg(long)]
    single_hop: bool,
    /// Write the virtual topology and the groomed paths as a network file
    #[arg(long, value_name = "FILE")]
    emit: Option<PathBuf>,
    #[command(flatten)]
    fibres: Fibres,
    /// Of one wavelength, in the demands' unit
    #[arg(long, default_value = "OC-48")]
    capacity: Bandwidth,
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
    #[command(flatten)]
    search: Search,
    /// For s2s, of a fibre with a free wavelength
    #[arg(long, alias = "fiber-weight", default_value_t = Weights::PUBLISHED[0].fibre, value_name = "WEIGHT")]
    fibre_weight: u32,
    /// For s2s, of a ride on an existing route
    #[arg(long, default_value_t = Weights::PUBLISHED[0].tour, value_name = "WEIGHT")]
    tour_weight: u32,
    /// For exact
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration)]
    time_limit: Duration,
    #[command(flatten)]
    emulation: Emulation,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Emulation")]
struct Emulation {
    /// Send packets through the design slot by slot, and report the queues
    #[arg(long)]
    emulate: bool,
    /// The share of its bandwidth that each demand sends; above 1, nodes downstream starve
    #[arg(long, default_value_t = 0.9, value_name = "SHARE", requires = "emulate", value_parser = between(0.0, 10.0))]
    load: f64,
    /// How long to run
    #[arg(long, default_value_t = 20_000, requires = "emulate", value_parser = value_parser!(u64).range(1..=100_000_000))]
    slots: u64,
    /// Let nodes send without looking
    #[arg(long, requires = "emulate")]
    no_monitors: bool,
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

#[derive(Clone, Copy, Default, ValueEnum)]
enum MethodName {
    /// Local search, from the best that s2s finds
    #[default]
    Best,
    /// The Shortest-2-Shortest heuristic
    S2s,
    /// The integer model, for small cases
    #[value(alias = "ilp")]
    Exact,
}

impl GroomCommand {
    pub fn run(self) -> Outcome {
        if self.capacity == Bandwidth::ZERO {
            return Err(Failure::input("--capacity must be above zero"));
        }
        let network = self.input.read()?;
        let (plant, demands) = (self.plant(&network)?, wavelength::unicast(&network)?);
        let (architecture, name) = match self.architecture {
            ArchitectureName::G => (Architecture::Lightpaths, "g"),
            ArchitectureName::GPlus => (Architecture::Lighttours, "g+"),
        };
        let rules = Rules { architecture, capacity: self.capacity, is_single_hop: self.single_hop };
        let design = groom::groom(&plant, rules, &demands, &self.options())?;
        warn_of_gaps(&network, &design.blocked);
        if let Some(path) = &self.emit {
            let virtual_network =
                design.virtual_network(&network.topology, &demands).map_err(Failure::input)?;
            write_network(path, &virtual_network)?;
        }
        let mut report = Groomed::new(name, &network.topology, &demands, &design);
        if let Emulation { emulate: true, load, slots, no_monitors } = self.emulation {
            let trial = Trial { load, slots, seed: self.search.seed, has_monitors: !no_monitors };
            report.add_emulation(
                &network.topology,
                trial,
                slots::emulate(&design, &demands, self.capacity, trial),
            );
        }
        self.output.emit(|| &report, |out| report.write(out))?;
        Ok(SUCCESS)
    }

    fn options(&self) -> Options {
        let method = match self.method {
            MethodName::Best => Method::Search,
            MethodName::S2s => Method::ShortestToShortest,
            MethodName::Exact => Method::Exact,
        };
        let (weights, Search { seed, effort }) =
            (Weights { fibre: self.fibre_weight, tour: self.tour_weight }, &self.search);
        Options { method, weights, seed: *seed, effort: *effort, time_limit: self.time_limit }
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

/// Give each demand a lightpath, on the fewest wavelengths
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer rwa topologies/nsfnet.yaml --mesh")]
pub(super) struct RwaCommand {
    /// In each direction of each link; parallel links add theirs
    #[arg(long, alias = "fibers", default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    fibres: u8,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

impl RwaCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read()?;
        let assignment =
            rwa::assign(&network, self.fibres.into(), self.search.seed, self.search.effort)?;
        warn_of_gaps(&network, &assignment.blocked);
        let report = Assigned::new(&network.topology, &assignment);
        self.output.emit(|| &report, |out| report.write(out))?;
        Ok(SUCCESS)
    }
}

fn warn_of_gaps(network: &Network, blocked: &[Blocked]) {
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
        [first, ..] => tracing::warn!(
            "{} blocked, starting with {}: {}",
            counted(blocked.len(), "demand"),
            first.name,
            first.reason
        ),
    }
}
