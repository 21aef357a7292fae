//! `groom` and `rwa`, which lay optical routes for fixed demands.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::Input;
use super::optics::{Optics, warn_of_gaps};
use super::output::{Output, write_network};
use super::values::{Search, between, duration};
use crate::report::wavelength::{Assigned, Groomed};
use crate::wavelength::groom::slots::{self, Trial};
use crate::wavelength::groom::{Method, Options, Weights};
use crate::wavelength::{self, rwa};

/// Groom demands into lightpaths or lighttours, with the fewest switchings
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer groom lighttour --architecture g+ --wavelengths 1 --capacity OC-12"
)]
pub(super) struct GroomCommand {
    /// How to find the design
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
    /// Write the virtual topology and the groomed paths as a network file
    #[arg(long, value_name = "FILE")]
    emit: Option<PathBuf>,
    #[command(flatten)]
    optics: Optics,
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
        let (design, demands) =
            (self.optics.groom(&network, &self.options())?, wavelength::unicast(&network)?);

        if let Some(path) = &self.emit {
            let virtual_network =
                design.virtual_network(&network.topology, &demands).map_err(Failure::input)?;
            write_network(path, &virtual_network)?;
        }
        let mut report =
            Groomed::new(self.optics.architecture(), &network.topology, &demands, &design);
        if let Emulation { emulate: true, load, slots, no_monitors } = self.emulation {
            let capacity =
                super::input::quietly(|| self.optics.capacity.in_unit_of(&network.topology));
            let trial = Trial { load, slots, seed: self.search.seed, has_monitors: !no_monitors };
            report.add_emulation(
                &network.topology,
                trial,
                slots::emulate(&design, &demands, capacity, trial),
            );
        }
        self.output.emit_document(|| &report, |out| report.write(out))?;
        Ok(SUCCESS)
    }

    fn options(&self) -> Options {
        let method = match self.method {
            MethodName::Best => Method::Search,
            MethodName::S2s => Method::ShortestToShortest,
            MethodName::MinPhysHop => Method::FewestPhysicalHops,
            MethodName::Exact => Method::Exact,
        };
        let (weights, Search { seed, effort }) =
            (Weights { fibre: self.fibre_weight, tour: self.tour_weight }, &self.search);
        Options { method, weights, seed: *seed, effort: *effort, time_limit: self.time_limit }
    }
}

/// Give each demand a lightpath, on the fewest wavelengths
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer rwa nsfnet --mesh")]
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
        self.output.emit_document(|| &report, |out| report.write(out))?;
        Ok(SUCCESS)
    }
}
