//! `groom` and `rwa`, which lay optical routes for fixed demands.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

use super::failure::{Outcome, SUCCESS};
use super::input::Input;
use super::optics::{self, Optics, warn_of_blocking};
use super::output::{Output, write_network};
use super::values::{Search, between, duration};
use crate::study::groom::{self, Method};
use crate::study::rwa;

/// Groom demands into lightpaths or lighttours, with the fewest switchings
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer groom lighttour --architecture g+ --wavelengths 1 --capacity OC-12"
)]
pub(super) struct GroomCommand {
    /// Choose how the design is found
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
    /// Write the virtual topology and the groomed paths as a network file
    #[arg(long, value_name = "FILE")]
    emit: Option<PathBuf>,
    #[command(flatten)]
    optics: Optics,
    #[command(flatten)]
    search: Search,
    /// Let s2s give this weight to a fibre with a free wavelength
    #[arg(long, alias = "fiber-weight", default_value_t = groom::Options::default().fibre_weight, value_name = "WEIGHT")]
    fibre_weight: u32,
    /// Let s2s give this weight to a ride on an existing route
    #[arg(long, default_value_t = groom::Options::default().tour_weight, value_name = "WEIGHT")]
    tour_weight: u32,
    /// Stop the method exact after this long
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
    /// Let each demand send this share of its bandwidth; above 1, nodes downstream starve
    #[arg(long, default_value_t = 0.9, value_name = "SHARE", requires = "emulate", value_parser = between(0.0, 10.0))]
    load: f64,
    /// Run for this many time slots
    #[arg(long, default_value_t = 20_000, requires = "emulate", value_parser = value_parser!(u64).range(1..=100_000_000))]
    slots: u64,
    /// Let nodes send without looking
    #[arg(long, requires = "emulate")]
    no_monitors: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum MethodName {
    /// Local search from the best that s2s finds, and the integer model where that is quick
    #[default]
    Best,
    /// The Shortest-2-Shortest heuristic
    S2s,
    /// Each demand in turn over the fewest fibres, on routes old and new
    MinPhysHop,
    /// The integer model, for small cases
    #[value(alias = "ilp")]
    Exact,
}

impl GroomCommand {
    pub fn run(self) -> Outcome {
        let network = self.input.read()?;
        let mut options = self.optics.options(&network)?;
        options.method = match self.method {
            MethodName::Best => Method::Search,
            MethodName::S2s => Method::ShortestToShortest,
            MethodName::MinPhysHop => Method::FewestPhysicalHops,
            MethodName::Exact => Method::Exact,
        };
        options.seed = self.search.seed;
        options.effort = self.search.effort;
        options.fibre_weight = self.fibre_weight;
        options.tour_weight = self.tour_weight;
        options.time_limit = self.time_limit;
        if self.emulation.emulate {
            let emulation = options.emulation.insert(groom::Emulation::default());
            emulation.load = self.emulation.load;
            emulation.slots = self.emulation.slots;
            emulation.monitors = !self.emulation.no_monitors;
        }
        let report = optics::groom(&network, &options)?;
        if let Some(path) = &self.emit {
            write_network(path, &report.virtual_network()?)?;
        }
        self.output.show(&report)?;
        Ok(SUCCESS)
    }
}

/// Give each demand a lightpath, on the fewest wavelengths
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer rwa nsfnet --mesh")]
pub(super) struct RwaCommand {
    /// Lay this many fibres in each direction of each link; parallel links add theirs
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
        let mut options = rwa::Options::default();
        options.fibres = self.fibres.into();
        options.seed = self.search.seed;
        options.effort = self.search.effort;
        let report = rwa::run(&self.input.read()?, &options)?;
        warn_of_blocking(report.lightpaths.len(), &report.blocked);
        self.output.show(&report)?;
        Ok(SUCCESS)
    }
}
