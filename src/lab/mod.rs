//! Routers to try things on: namespaces, their hosts, a guest kernel, cuts and test traffic.
//!
//! Knows nothing of how a plan was chosen.

mod build;
mod cut;
pub(crate) mod guest;
pub(crate) mod host;
pub(crate) mod hosts;
mod names;
pub(crate) mod record;
pub(crate) mod traffic;

use std::io;

pub(crate) use build::{Lab, build};
pub(crate) use cut::{cut, mend};
pub(crate) use hosts::Hosts;
pub(crate) use names::{down, enter, is_up, publish};

use crate::{ErrorKind, dataplane};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "the lab {0} is already up; change it with `shimmer apply`, or remove it with `shimmer lab down`"
    )]
    AlreadyUp(String),
    #[error(
        "the namespace {0} exists, and this lab did not make it; give the network another `name`"
    )]
    Taken(String),
    #[error(
        "{0}, so this is no lab to build; `shimmer apply` programs routers that exist, and `shimmer lab run` tries it on stand-ins"
    )]
    NotALab(String),
    #[error("the site {0} is on an existing router, and has no `host` to run a command in")]
    NoHost(String),
    #[error("site {site} has no namespace {namespace}; {}", if *is_lab { "`shimmer lab up` makes it, and so does `shimmer apply` in a lab that is up" } else { "is it running?" })]
    AbsentHost { site: String, namespace: String, is_lab: bool },
    #[error("the router {0} is on another machine, and only the links of a lab can be cut")]
    Remote(String),
    #[error("cannot {action} {object}: {source}")]
    Io { action: &'static str, object: String, source: io::Error },
    #[error("{}", .0.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))]
    Several(Vec<Error>),
    #[error(transparent)]
    Dataplane(#[from] dataplane::Error),
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Dataplane(error) => return error.into(),
            Error::AlreadyUp(_) | Error::Taken(_) | Error::NotALab(_) | Error::NoHost(_) => {
                ErrorKind::WrongTarget
            }
            Error::Io { ref source, .. } if source.kind() == io::ErrorKind::PermissionDenied => {
                ErrorKind::HostLacks
            }
            Error::AbsentHost { .. } | Error::Remote(_) => ErrorKind::Unreachable,
            Error::Io { .. } | Error::Several(_) => ErrorKind::Refused,
        };
        Self::new(kind, error)
    }
}

impl From<host::Lack> for crate::Error {
    fn from(lack: host::Lack) -> Self {
        let guest = "With no change to this host, `shimmer lab shell FILE` gives a shell with the lab \
                     up, and `shimmer vm -- CMD` runs any command.";
        Self::new(ErrorKind::HostLacks, format!("{lack}; {}.\n{guest}", lack.cure()))
    }
}

impl Error {
    pub(crate) fn io<E: Into<io::Error>>(
        action: &'static str,
        object: impl ToString,
    ) -> impl FnOnce(E) -> Self {
        move |source| Self::Io { action, object: object.to_string(), source: source.into() }
    }
}
