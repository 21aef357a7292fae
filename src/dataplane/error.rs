//! Why a router could not be reached, read or written. An agent sends these as they are.

use std::io;

use serde::{Deserialize, Serialize};

use super::{DEEPEST_STACK, Key};
use crate::plan::PlanError;
use crate::{ErrorKind, Remedy};

#[derive(Debug, thiserror::Error, Serialize, Deserialize)]
pub(crate) enum Error {
    #[error("router {router} has no namespace {namespace}; {}", cure_for_absence(namespace, *is_lab))]
    Absent { router: String, namespace: String, is_lab: bool },
    #[error("router {0} is parked: its container is stopped; start it first")]
    Parked(String),
    #[error("router {0} is the host's own namespace, which is programmed only if that is allowed")]
    IsHost(String),
    #[error("{0} has `managed: false`, so it is not to be programmed")]
    Unmanaged(String),
    #[error("routers {0} and {1} are one and the same namespace")]
    SameNamespace(String, String),
    #[error("the namespace of router {router} belongs to the lab {lab:?}")]
    OtherLab { router: String, lab: String },
    #[error("another Shimmer is programming router {0}; stop it, or make the change through it")]
    Busy(String),
    #[error(
        "the kernel of router {0} has no MPLS routing; `shimmer doctor` there tells why, and the cure"
    )]
    NoMpls(String),
    #[error("router {router}: cannot {action}: {cause}")]
    Io { router: String, action: String, cause: String, is_denied: bool },
    #[error("router {router} is unreachable: {cause}")]
    Unreachable { router: String, cause: String },
    #[error("router {router} has no interface {interface} for its link to {peer}")]
    NoInterface { router: String, interface: String, peer: String },
    #[error(
        "the IPv4 addresses on {interface} of router {router} and at the other end, on {peer}, leave them no common subnet"
    )]
    NoSubnet { router: String, interface: String, peer: String },
    #[error("router {router} has no IPv4 address on {interface}: {cause}")]
    NoAddress { router: String, interface: String, cause: String },
    #[error(
        "the pool for loopbacks has no free address for router {0}; choose another under `pools`"
    )]
    NoLoopback(String),
    #[error("router {router} cannot steer the demand {demand}: {cause}")]
    Takeover { router: String, demand: String, cause: String },
    #[error("router {router} cannot serve the site {site}: {cause}")]
    Site { router: String, site: String, cause: String },
    #[error("the LSP {0} has more hops than a packet's TTL allows")]
    TooLong(String),
    #[error("the plan stacks {0} labels, and Linux takes {DEEPEST_STACK}")]
    TooDeep(usize),
    #[error(
        "router {router} already has a route to {key} that is not ours (protocol {protocol}); \
         remove it, or take that prefix out of the demand"
    )]
    Foreign { router: String, key: Key, protocol: u8 },
    #[error("the reading was broken off")]
    Interrupted,
    #[error("{cause}; {aftermath}")]
    Abandoned { cause: String, aftermath: String },
    #[error("{0}")]
    Plan(String),
    #[error(
        "the interface {interface:?} of router {router} cannot stand in a batch file; name it with at most 15 letters, digits, dots and dashes"
    )]
    Unwritable { router: String, interface: String },
    #[error(
        "the LSP {lsp} starts on the link from {router} to {peer}, and {interface} is down there; bring it up, or use `shimmer serve`, which routes around it"
    )]
    PutDown { router: String, interface: String, peer: String, lsp: String },
    #[error(
        "the network has IPv6 prefixes, but router {router} has {setting} = 1 on one of its links"
    )]
    NoIpv6 { router: String, setting: String },
}

fn cure_for_absence(name: &str, is_lab: bool) -> String {
    if is_lab {
        return "build the lab with `shimmer lab up`".into();
    }
    format!(
        "is it running? If it is a container that neither docker nor podman shows to this user, \
         link its namespace: `ln -sfn /proc/PID/ns/net /run/netns/{name}`"
    )
}

impl Error {
    /// Whether the router is known not to be forwarding.
    pub fn is_gone(&self) -> bool {
        matches!(self, Self::Absent { .. } | Self::Parked(_))
    }

    /// Its kind, and the router that it is about.
    fn classified(&self) -> (ErrorKind, Option<&str>) {
        use ErrorKind::*;
        match self {
            Self::Absent { router, .. } | Self::Unreachable { router, .. } => {
                (Unreachable, Some(router))
            }
            Self::Parked(router)
            | Self::IsHost(router)
            | Self::SameNamespace(router, _)
            | Self::OtherLab { router, .. } => (WrongTarget, Some(router)),
            Self::Unmanaged(_) => (WrongTarget, None),
            Self::Busy(router) => (Busy, Some(router)),
            Self::NoMpls(router) | Self::Io { router, is_denied: true, .. } => {
                (HostLacks, Some(router))
            }
            Self::Io { router, .. } => (Refused, Some(router)),
            Self::Interrupted | Self::Abandoned { .. } => (Refused, None),
            Self::NoInterface { router, .. }
            | Self::NoSubnet { router, .. }
            | Self::NoAddress { router, .. }
            | Self::NoLoopback(router)
            | Self::Takeover { router, .. }
            | Self::Site { router, .. }
            | Self::Foreign { router, .. }
            | Self::PutDown { router, .. }
            | Self::NoIpv6 { router, .. } => (Conflict, Some(router)),
            Self::Plan(_) => (Conflict, None),
            Self::TooLong(_) | Self::TooDeep(_) => (TooLarge, None),
            Self::Unwritable { router, .. } => (InvalidInput, Some(router)),
        }
    }
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        let remedy = match &error {
            Error::IsHost(router) => Some(Remedy::new("allowed_hosts", router)),
            Error::TooDeep(_) => Some(Remedy::new("depth", DEEPEST_STACK)),
            _ => None,
        };
        let (kind, router) = error.classified();
        Self::new(kind, &error).at(router).remedied(remedy)
    }
}

impl From<PlanError> for Error {
    fn from(error: PlanError) -> Self {
        Self::Plan(error.to_string())
    }
}

pub(crate) fn failed(router: &str, action: &'static str) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::Io {
        router: router.to_owned(),
        action: action.into(),
        cause: error.to_string(),
        is_denied: error.kind() == io::ErrorKind::PermissionDenied,
    }
}
