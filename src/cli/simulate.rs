//! `simulate`: requests that come and go.

use std::sync::atomic::{AtomicU64, Ordering};

use clap::{Args, ValueEnum, value_parser};
use rayon::prelude::*;

use super::failure::{Failure, Outcome, SUCCESS};
use super::input::Input;
use super::log::Progress;
use super::output::{Output, ends_in};
use super::wavelength::{Fibres, between};
use crate::report::simulation::{json, write_csv, write_table};
use crate::simulation::{
    Arbitration, Arrivals, Choice, Grooming, Policy, Preference, Run, Scenario, Signalling, Traffic,
};
use crate::wavelength::{self, Paths, Plant};

const MOST_REQUESTS: u64 = 10_000_000_000;

/// Offer random lightpath requests to a network, and measure how many each policy blocks
#[derive(Args)]
#[command(
    after_help = "Example:\n  shimmer simulate topologies/nsfnet.yaml --wavelengths 8 --load 40,60,80 --policy first-fit,random"
)]
#[command(mut_arg("wavelengths", |count| count.default_value(None).required(true)))]
pub(super) struct SimulateCommand {
    /// How a request finds its way
    #[arg(long, value_enum, value_delimiter = ',', default_value = "first-fit")]
    policy: Vec<PolicyName>,
    /// The shortest routes that a server tries, or that retries go through
    #[arg(long, default_value_t = 1, value_name = "COUNT", value_parser = value_parser!(u8).range(1..))]
    routes: u8,
    /// Print CSV instead of a table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    fibres: Fibres,
    #[command(flatten)]
    offer: Offer,
    #[command(flatten)]
    messages: Messages,
    #[command(flatten)]
    layers: Layers,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Traffic")]
struct Offer {
    /// Over the whole network, shared equally by the file's demands or else by all pairs
    #[arg(long, value_name = "ERLANGS,...", value_delimiter = ',', default_value = "25,50,100,200", value_parser = between(1e-3, 1e9))]
    load: Vec<f64>,
    /// Instead, this many requests at once on an empty network, from each ingress in turn
    #[arg(long, value_name = "COUNT", conflicts_with_all = ["load", "warm_up"], value_parser = value_parser!(u64).range(1..=100_000))]
    burst: Option<u64>,
    /// To count in each run
    #[arg(long, default_value_t = 100_000, value_parser = value_parser!(u64).range(20..=MOST_REQUESTS))]
    requests: u64,
    /// Requests before those [default: ten holding times' worth, or a tenth of --requests if that is more]
    #[arg(long, alias = "warmup", value_name = "COUNT", value_parser = value_parser!(u64).range(..=MOST_REQUESTS))]
    warm_up: Option<u64>,
    /// The same input and seed give the same figures
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(Args)]
#[command(next_help_heading = "Signalling, with times in mean holding times")]
struct Messages {
    /// For a message to cross a link
    #[arg(long, default_value_t = 0.001, value_name = "TIME", value_parser = between(0.0, 100.0))]
    delay: f64,
    /// For a node to turn its mirrors from the suggested wavelength to another
    #[arg(long, default_value_t = 0.005, value_name = "TIME", value_parser = between(0.0, 100.0))]
    switching_time: f64,
    /// The most labels that an ingress offers [default: all that are free]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u16).range(1..))]
    label_set: Option<u16>,
    /// New attempts after an error
    #[arg(long, default_value_t = 0, value_name = "COUNT")]
    retries: u8,
}

#[derive(Args)]
#[command(next_help_heading = "Two layers")]
struct Layers {
    /// From 0, for new lightpaths, to 1, for existing ones
    #[arg(long, value_delimiter = ',', default_value = "0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1", value_parser = between(0.0, 1.0))]
    alpha: Vec<f64>,
    /// How often a node can add, and drop, each wavelength [default: any]
    #[arg(long, value_name = "M", value_parser = value_parser!(u16).range(1..))]
    transceivers: Option<u16>,
    /// Of a request, in percent of a wavelength
    #[arg(long, default_value = "24-26", value_name = "LEAST-MOST", value_parser = sizes)]
    size: [u32; 2],
}

#[derive(Clone, Copy, ValueEnum)]
enum PolicyName {
    /// A server gives the lowest free wavelength
    FirstFit,
    /// A server gives any free wavelength
    Random,
    /// A server gives each ingress wavelengths in its own order
    Psls,
    /// Signalling with suggested labels
    Suggested,
    /// The same, with Bottleneck Congestion Avoidance set for less blocking
    BcaBlocking,
    /// The same, set for less delay
    BcaDelay,
    /// LSPs over lightpaths, for each --alpha
    Alpha,
    /// LSPs over lightpaths, across the fewest fibres
    MinPhysHop,
}

fn sizes(text: &str) -> Result<[u32; 2], &'static str> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    match (least.parse(), most.parse()) {
        (Ok(least @ 1..), Ok(most @ ..=100)) if least <= most => Ok([least, most]),
        _ => Err("it must be one or two whole numbers from 1 to 100, such as 24-26"),
    }
}

impl SimulateCommand {
    pub fn run(self) -> Outcome {
        let mut network = self.input.read()?;
        let plant = Plant::new(&network.topology, self.fibres.equipment())?;
        if network.demands.iter().len() == 0 {
            network.add_mesh().map_err(Failure::input)?;
        }
        let pairs: Vec<_> =
            wavelength::unicast(&network)?.iter().map(|demand| (demand.from, demand.to)).collect();
        if pairs.is_empty() {
            return Err(Failure::input("a simulation needs at least two nodes"));
        }
        let limit = |most: Option<u16>| most.map_or(usize::MAX, usize::from);
        let Messages { delay, switching_time, label_set, retries } = self.messages;
        let scenario = Scenario {
            plant: &plant,
            paths: Paths::new(&plant, self.routes.into()),
            pairs,
            signalling: Signalling {
                delay,
                switching_time,
                label_set: limit(label_set),
                retries: retries.into(),
            },
            grooming: Grooming {
                transceivers: limit(self.layers.transceivers),
                sizes: self.layers.size,
            },
        };
        let runs = self.sweep(&scenario)?;
        let is_csv =
            self.csv || self.output.output.as_ref().is_some_and(|path| ends_in(path, "csv"));
        let write = if is_csv { write_csv } else { write_table };
        self.output.or_json_by_name().emit(|| json(&runs), |out| write(out, &runs))?;
        Ok(SUCCESS)
    }

    fn sweep(&self, scenario: &Scenario) -> Result<Vec<Run>, wavelength::Error> {
        let policies: Vec<Policy> =
            self.policy.iter().flat_map(|&name| self.policies(name)).collect();
        let runs: Vec<_> = self
            .offer
            .traffics()
            .into_iter()
            .flat_map(|traffic| policies.iter().map(move |&policy| (policy, traffic)))
            .collect();
        let (progress, done) = (Progress::new("simulating"), AtomicU64::new(1));
        let run = |&(policy, traffic)| {
            scenario.run(policy, traffic).inspect(|_| {
                _ = progress.show(done.fetch_add(1, Ordering::Relaxed), runs.len() as u64)
            })
        };
        runs.par_iter().map(run).collect()
    }

    fn policies(&self, name: PolicyName) -> Vec<Policy> {
        vec![match name {
            PolicyName::FirstFit => Policy::Server(Choice::FirstFit),
            PolicyName::Random => Policy::Server(Choice::Random),
            PolicyName::Psls => Policy::Server(Choice::Table),
            PolicyName::Suggested => Policy::Signalled(Arbitration::None),
            PolicyName::BcaBlocking => Policy::Signalled(Arbitration::LessBlocking),
            PolicyName::BcaDelay => Policy::Signalled(Arbitration::LessDelay),
            PolicyName::MinPhysHop => Policy::Layered(Preference::FewestPhysicalHops),
            PolicyName::Alpha => {
                return self
                    .layers
                    .alpha
                    .iter()
                    .map(|&alpha| Policy::Layered(Preference::Alpha(alpha)))
                    .collect();
            }
        }]
    }
}

impl Offer {
    fn traffics(&self) -> Vec<Traffic> {
        let Self { requests, seed, .. } = *self;
        if let Some(size) = self.burst {
            return vec![Traffic { arrivals: Arrivals::Bursts(size), warm_up: 0, requests, seed }];
        }
        let warm_up = |load: f64| {
            self.warm_up.unwrap_or(((10.0 * load) as u64).clamp(requests / 10, 10 * requests))
        };
        self.load
            .iter()
            .map(|&load| Traffic {
                arrivals: Arrivals::Poisson(load),
                warm_up: warm_up(load),
                requests,
                seed,
            })
            .collect()
    }
}
