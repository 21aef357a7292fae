//! `weights`: IGP weights that spread the load.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::Input;
use super::output::{Output, ends_in, write_network};
use super::progress::Progress;
use super::values::{Search, between};
use crate::report::{self, counted};
use crate::routing::weights::{self, Algorithm, Options, PenaltyKind};

/// Find the IGP weights whose equal-cost shortest paths load the busiest link least
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer weights europe --emit tuned.yaml")]
pub(super) struct WeightsCommand {
    /// Choose how weights are bred
    #[arg(long, value_enum, default_value_t)]
    method: MethodName,
    /// Choose how a broken constraint is priced
    #[arg(long, value_enum, default_value_t)]
    penalty: PenaltyName,
    /// Let at most this many demands cross a link one way; one that is split counts in part
    #[arg(long, value_name = "COUNT", value_parser = between(1e-3, 1e9))]
    max_flows: Option<f64>,
    /// Write the network with the new weights as its metrics; so does -o with a name in .yaml
    #[arg(long, value_name = "FILE")]
    emit: Option<PathBuf>,
    #[command(flatten)]
    search: Search,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum MethodName {
    /// A genetic algorithm with local search
    #[default]
    #[value(alias = "ma")]
    Memetic,
    /// Gene expression programming, with the same local search
    Gep,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum PenaltyName {
    /// Raised while the best weights break a constraint, and lowered while they do not
    #[default]
    Adaptive,
    /// Bred in a population of its own
    #[value(alias = "coevolutionary")]
    CoEvolutionary,
}

impl WeightsCommand {
    pub fn run(mut self) -> Outcome {
        let mut network = self.input.read()?;
        let options = Options {
            algorithm: match self.method {
                MethodName::Memetic => Algorithm::Memetic,
                MethodName::Gep => Algorithm::GeneExpression,
            },
            penalty: match self.penalty {
                PenaltyName::Adaptive => PenaltyKind::Adaptive,
                PenaltyName::CoEvolutionary => PenaltyKind::CoEvolutionary,
            },
            max_flows: self.max_flows,
            seed: self.search.seed,
            effort: self.search.effort,
        };
        let progress = Progress::new("evolving");
        let found =
            weights::optimise(&network, &options, &|done, total| progress.show(done, total))
                .map_err(|error| {
                    Failure::input(format!("{}: {error}", self.input.file.display()))
                })?;
        drop(progress);
        if found.disconnected > 0 {
            tracing::warn!(
                "{} left out, whose ends are not connected",
                counted(found.disconnected, "demand")
            );
        }
        network.set_metrics(&found.metrics);
        let as_yaml =
            self.output.output.take_if(|path| ends_in(path, "yaml") || ends_in(path, "yml"));
        self.emit.iter().chain(&as_yaml).try_for_each(|path| write_network(path, &network))?;
        let topology = &network.topology;
        self.output.emit_document(
            || report::weights::json(topology, &found),
            |out| report::weights::write(out, topology, &found),
        )?;
        Ok(SUCCESS)
    }
}
