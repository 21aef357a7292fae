//! Requests for wavelengths, under three models of the control plane: a [central
//! server](super::server), [hop-by-hop signalling](super::signalling), and routing over [two
//! layers](super::layers).

use super::engine::{self, Measures, Model, Traffic};
use super::{
    Arbitration, Choice, Grooming, Preference, Run, Signalling, layers, server, signalling,
};
use crate::network::NodeId;
use crate::wavelength::{Error, OpticalRoute, Paths, Plant, check};

pub(super) trait Optical: Model {
    /// What is lit now.
    fn routes(&self) -> Vec<OpticalRoute>;
}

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
            Policy::Server(choice) => self.measure(traffic, server::Server::new(self, choice)),
            Policy::Signalled(arbitration) => {
                self.measure(traffic, signalling::Nodes::new(self, arbitration))
            }
            Policy::Layered(preference) => {
                self.measure(traffic, layers::Layers::new(self, preference))
            }
        }?;
        let alpha =
            if let Policy::Layered(Preference::Alpha(alpha)) = policy { Some(alpha) } else { None };
        Ok(Run { policy: policy.name(), alpha, load: traffic.load(), measures, means: None })
    }

    fn measure<M: Optical>(
        &self,
        traffic: Traffic,
        mut model: M,
    ) -> Result<Measures, check::Fault> {
        let check = |model: &mut M, _| check::routes(self.plant, &model.routes());
        let measures = engine::run(&self.pairs, traffic, &mut model, check)?;
        debug_assert_eq!(model.routes(), []);
        Ok(measures)
    }

    pub(super) fn ingresses(&self) -> Vec<NodeId> {
        let mut ingresses: Vec<NodeId> = self.pairs.iter().map(|&(from, _)| from).collect();
        ingresses.sort_unstable();
        ingresses.dedup();
        ingresses
    }
}
