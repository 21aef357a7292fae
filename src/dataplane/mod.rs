//! Reads routers, works out how they differ from a plan, and writes the difference.
//!
//! Knows nothing of how the plan was chosen. Only [`router`] and what lies beneath it touch the
//! kernel; the way from observed [`state`] to an ordered [`update`] is pure.

mod apply;
mod change;
mod fleet;
mod intent;
mod monitor;
mod namespace;
mod netlink;
mod router;
mod settings;
mod state;
mod survey;
mod update;
mod wiring;

use std::io;

pub(crate) use apply::{Applied, ApplyOptions, apply};
pub(crate) use change::Change;
pub(crate) use fleet::{Fleet, attach, raise_file_limit};
pub(crate) use intent::{Intent, Reply, Wanted};
pub(crate) use monitor::{News, watch};
pub(crate) use namespace::{Identity, NAMESPACE_DIRECTORY, Namespace, namespace_name, safe_name};
pub(crate) use netlink::counters::Counters;
pub(crate) use router::{Router, VethEnd, failed};
pub(crate) use settings::Setting;
#[cfg(test)]
pub(crate) use state::Interface;
pub(crate) use state::{Key, Route, RouterState};
pub(crate) use survey::{Survey, entrance, installed};
pub(crate) use update::MOST_HOPS;
pub(crate) use wiring::{LAB_MTU, LABEL_BYTES, Wiring};

use crate::plan::PlanError;

pub(crate) const DEEPEST_STACK: usize = 30;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("router {router} has no namespace {namespace}; build the lab with `shimmer lab up`")]
    Absent { router: String, namespace: String },
    #[error("router {0} is the host's own namespace; to program it, pass `--allow-host {0}`")]
    IsHost(String),
    #[error("routers {0} and {1} are one and the same namespace")]
    SameNamespace(String, String),
    #[error("the namespace of router {router} belongs to the lab {lab:?}")]
    OtherLab { router: String, lab: String },
    #[error("another Shimmer is programming router {0}; stop it, or make the change through it")]
    Busy(String),
    #[error("the kernel has no MPLS routing; `shimmer doctor` tells why, and the cure")]
    NoMpls,
    #[error("router {router}: cannot {action}: {source}")]
    Io { router: String, action: &'static str, source: io::Error },
    #[error("router {router} has no interface {interface} for its link to {peer}")]
    NoInterface { router: String, interface: String, peer: String },
    #[error("the LSP {0} has more hops than a packet's TTL allows")]
    TooLong(String),
    #[error("the plan stacks {0} labels, and Linux takes {DEEPEST_STACK}; pass a --depth")]
    TooDeep(usize),
    #[error(
        "router {router} already has a route to {key} that is not ours (protocol {protocol}); \
         remove it, or take that prefix out of the demand"
    )]
    Foreign { router: String, key: Key, protocol: u8 },
    #[error("{cause}; {aftermath}")]
    Abandoned { cause: String, aftermath: String },
    #[error(transparent)]
    Plan(#[from] PlanError),
}

impl Error {
    /// Whether the cure is a different kernel or more privileges.
    pub fn is_lack(&self) -> bool {
        match self {
            Self::NoMpls => true,
            Self::Io { source, .. } => source.kind() == io::ErrorKind::PermissionDenied,
            _ => false,
        }
    }
}
