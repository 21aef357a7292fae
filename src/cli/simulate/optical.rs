//! The part of `simulate` that offers requests for wavelengths.

use clap::{Args, ValueEnum, value_parser};

use super::sweep;
use crate::cli::values::between;
use crate::network::Network;
use crate::simulation::{
    Arbitration, Choice, Grooming, Policy, Preference, Run, Scenario, Signalling, Traffic,
};
use crate::wavelength::{self, Equipment, Paths, Plant};

#[derive(Args)]
#[command(next_help_heading = "Lightpaths")]
pub(super) struct Optical {
    /// Choose how a request finds its wavelength [default: first-fit]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "POLICY,...")]
    policy: Vec<PolicyName>,
    /// Let a server, or the retries, try this many of the shortest routes
    #[arg(long, default_value_t = 1, value_name = "COUNT", value_parser = value_parser!(u8).range(1..))]
    routes: u8,
    #[command(flatten)]
    messages: Messages,
    #[command(flatten)]
    layers: Layers,
}

#[derive(Args)]
#[command(next_help_heading = "Signalling, with times in mean holding times")]
struct Messages {
    /// Let a message take this long to cross a link
    #[arg(long, default_value_t = 0.001, value_name = "TIME", value_parser = between(0.0, 100.0))]
    delay: f64,
    /// Let a node take this long to turn its mirrors from the suggested wavelength to another
    #[arg(long, default_value_t = 0.005, value_name = "TIME", value_parser = between(0.0, 100.0))]
    switching_time: f64,
    /// Let an ingress offer at most this many labels [default: all that are free]
    #[arg(long, value_name = "COUNT", value_parser = value_parser!(u16).range(1..))]
    label_set: Option<u16>,
    /// Try again this many times after an error
    #[arg(long, default_value_t = 0, value_name = "COUNT")]
    retries: u8,
}

#[derive(Args)]
#[command(next_help_heading = "Two layers")]
struct Layers {
    /// Let a node add, and drop, each wavelength this many times [default: any]
    #[arg(long, value_name = "M", value_parser = value_parser!(u16).range(1..))]
    transceivers: Option<u16>,
    /// Give requests these sizes, in percent of a wavelength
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
    /// LSPs over lightpaths: new ones at an --alpha of 0, and existing ones at 1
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

impl Optical {
    pub fn is_asked(&self) -> bool {
        !self.policy.is_empty()
    }

    pub fn run(
        &self,
        network: &Network,
        equipment: Equipment,
        alphas: &[f64],
        traffics: &[Traffic],
    ) -> Result<Vec<Run>, wavelength::Error> {
        let plant = Plant::new(&network.topology, equipment)?;
        let pairs =
            wavelength::unicast(network)?.iter().map(|demand| (demand.from, demand.to)).collect();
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
        let names = if self.is_asked() { &self.policy[..] } else { &[PolicyName::FirstFit] };
        let policies: Vec<Policy> = names.iter().flat_map(|name| name.policies(alphas)).collect();
        sweep(&policies, traffics, |&policy, traffic| scenario.run(policy, traffic))
    }
}

impl PolicyName {
    fn policies(self, alphas: &[f64]) -> Vec<Policy> {
        vec![match self {
            PolicyName::FirstFit => Policy::Server(Choice::FirstFit),
            PolicyName::Random => Policy::Server(Choice::Random),
            PolicyName::Psls => Policy::Server(Choice::Table),
            PolicyName::Suggested => Policy::Signalled(Arbitration::None),
            PolicyName::BcaBlocking => Policy::Signalled(Arbitration::LessBlocking),
            PolicyName::BcaDelay => Policy::Signalled(Arbitration::LessDelay),
            PolicyName::MinPhysHop => Policy::Layered(Preference::FewestPhysicalHops),
            PolicyName::Alpha => {
                let tenths: Vec<f64> = (0..=10).map(|tenths| f64::from(tenths) / 10.0).collect();
                let alphas = if alphas.is_empty() { &tenths } else { alphas };
                return alphas
                    .iter()
                    .map(|&alpha| Policy::Layered(Preference::Alpha(alpha)))
                    .collect();
            }
        }]
    }
}
