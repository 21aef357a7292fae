//! Dynamic traffic: requests come and go, and a policy finds each a way or blocks it.
//!
//! One [`engine`] drives three models of the control plane: a [central server](server),
//! [hop-by-hop signalling](signalling), and routing over [two layers](layers). Knows nothing of
//! labels or the kernel.

mod engine;
mod layers;
mod server;
mod signalling;
#[cfg(test)]
mod tests;

use crate::network::NodeId;
use crate::wavelength::{Error, Paths, Plant};
pub(crate) use engine::{Arrivals, Measures, Traffic};
pub(crate) use layers::{Grooming, Preference};
pub(crate) use server::Choice;
pub(crate) use signalling::{Arbitration, Signalling};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Policy {
    Server(Choice),
    Signalled(Arbitration),
    Layered(Preference),
}

/// What all the runs of a sweep have in common.
pub(crate) struct Scenario<'a> {
    pub plant: &'a Plant,
    pub paths: Paths<'a>,
    /// Sources and targets. A pair is as likely as it is frequent here.
    pub pairs: Vec<(NodeId, NodeId)>,
    pub signalling: Signalling,
    pub grooming: Grooming,
}

#[derive(Debug)]
pub(crate) struct Run {
    pub policy: &'static str,
    pub alpha: Option<f64>,
    /// In erlangs, over the whole network.
    pub load: Option<f64>,

    pub measures: Measures,
}

impl Policy {
    pub fn name(self) -> &'static str {
        match self {
            Self::Server(Choice::FirstFit) => "first-fit",
            Self::Server(Choice::Random) => "random",
            Self::Server(Choice::Table) => "psls",
            Self::Signalled(Arbitration::None) => "suggested",
            Self::Signalled(Arbitration::LessBlocking) => "bca-blocking",
            Self::Signalled(Arbitration::LessDelay) => "bca-delay",
            Self::Layered(Preference::Alpha(_)) => "alpha",
            Self::Layered(Preference::FewestPhysicalHops) => "min-phys-hop",
        }
    }
}

impl Scenario<'_> {
    /// With one seed, every policy meets the same requests.
    pub fn run(&self, policy: Policy, traffic: Traffic) -> Result<Run, Error> {
        let measures = match policy {
            Policy::Server(choice) => engine::run(self, traffic, server::Server::new(self, choice)),
            Policy::Signalled(arbitration) => {
                engine::run(self, traffic, signalling::Nodes::new(self, arbitration))
            }
            Policy::Layered(preference) => {
                engine::run(self, traffic, layers::Layers::new(self, preference))
            }
        }?;
        let alpha =
            if let Policy::Layered(Preference::Alpha(alpha)) = policy { Some(alpha) } else { None };
        let load = if let Arrivals::Poisson(load) = traffic.arrivals { Some(load) } else { None };
        Ok(Run { policy: policy.name(), alpha, load, measures })
    }

    fn ingresses(&self) -> Vec<NodeId> {
        let mut ingresses: Vec<NodeId> = self.pairs.iter().map(|&(from, _)| from).collect();
        ingresses.sort_unstable();
        ingresses.dedup();
        ingresses
    }
}
