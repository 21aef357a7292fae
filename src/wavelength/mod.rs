//! The wavelength plane: optical routes over fibres.
//!
//! One [`Plant`] describes the equipment for [grooming](groom), for [static assignment](rwa) and for
//! the simulations, and one [checker](check) judges what each of them builds. Knows nothing of
//! labels or the kernel.

pub(crate) mod check;
pub(crate) mod groom;
mod occupancy;
mod paths;
mod plant;
pub(crate) mod rwa;

use serde::Serialize;

use crate::network::{Demand, Invalid, Network, NodeId};
use crate::{ErrorKind, solver};
pub(crate) use occupancy::Occupancy;
pub(crate) use paths::{Path, Paths};
pub(crate) use plant::{Equipment, Plant, SpanId};

/// A lightpath or a lighttour.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OpticalRoute {
    pub nodes: Vec<NodeId>,
    /// One for each link.
    pub wavelengths: Vec<usize>,
}

impl OpticalRoute {
    pub fn end(&self) -> NodeId {
        self.nodes[self.nodes.len() - 1]
    }
}

/// A demand that has no optical route.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Blocked {
    /// Its name.
    pub name: String,
    /// What ran out, such as `wavelengths`, `ports` or `fibre`.
    pub resource: &'static str,
    /// The same as a sentence.
    pub reason: String,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the demand {0:?} is multicast, and an optical route has one end")]
    Multicast(String),
    #[error("{task} takes at most {limit} {things}")]
    TooLarge { task: &'static str, limit: usize, things: &'static str },
    #[error(
        "a limit on length needs the length of every link, and {0} has neither a `length` nor nodes with coordinates"
    )]
    NoLength(String),
    #[error(transparent)]
    Invalid(#[from] Invalid),
    #[error(transparent)]
    Solver(#[from] solver::Error),
    #[error("the checker rejects the result, which is a bug in Shimmer: {0}")]
    Rejected(#[from] check::Fault),
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        let kind = match &error {
            Error::Multicast(_) | Error::NoLength(_) | Error::Invalid(_) => ErrorKind::InvalidInput,
            Error::TooLarge { .. } => ErrorKind::TooLarge,
            Error::Solver(error) => error.kind(),
            Error::Rejected(_) => ErrorKind::Internal,
        };
        Self::new(kind, error)
    }
}

fn at_most(
    task: &'static str,
    count: usize,
    limit: usize,
    things: &'static str,
) -> Result<(), Error> {
    if count > limit { Err(Error::TooLarge { task, limit, things }) } else { Ok(()) }
}

/// The network's demands, if they all have one end.
pub(crate) fn unicast(network: &Network) -> Result<Vec<&Demand>, Error> {
    match network.demands.iter().find(|demand| demand.is_multicast()) {
        Some(demand) => Err(Error::Multicast(demand.name.clone())),
        None => Ok(network.demands.iter().collect()),
    }
}
