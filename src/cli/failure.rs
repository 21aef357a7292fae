//! Errors as the user meets them: one message, and an exit status that tells its kind.

use std::io::{ErrorKind, Write};

use crate::controller::{client, daemon};
use crate::lab::{self, guest, host};
use crate::{PlanError, ReadError, aols, dataplane, solver, wavelength};

pub(super) const SUCCESS: u8 = 0;
pub(super) const CHECK_FAILED: u8 = 1;
pub(super) const BAD_INPUT: u8 = 2;
pub(super) const HOST_LACKS: u8 = 3;

/// A command's exit status, or why it stopped.
pub(super) type Outcome = Result<u8, Failure>;

pub(super) struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    pub fn new(status: u8, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }

    pub fn input(message: impl ToString) -> Self {
        Self::new(BAD_INPUT, message)
    }

    pub fn into_message(self) -> String {
        self.message
    }

    pub fn report(self) -> u8 {
        // With standard error closed, the status still tells.
        let _ = writeln!(std::io::stderr(), "error: {}", self.message);
        self.status
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::input(error)
    }
}

impl From<PlanError> for Failure {
    fn from(error: PlanError) -> Self {
        let status = match error {
            _ if error.is_usage() => BAD_INPUT,
            _ if error.is_too_large() => HOST_LACKS,
            _ => CHECK_FAILED,
        };
        Self::new(status, error)
    }
}

impl From<aols::Error> for Failure {
    fn from(error: aols::Error) -> Self {
        match error {
            aols::Error::Plan(error) => error.into(),
            _ => Self::input(error),
        }
    }
}

impl From<wavelength::Error> for Failure {
    fn from(error: wavelength::Error) -> Self {
        let status = match error {
            wavelength::Error::Solver(solver::Error::TooLarge) => HOST_LACKS,
            wavelength::Error::Solver(_) | wavelength::Error::Rejected(_) => CHECK_FAILED,
            _ => BAD_INPUT,
        };
        Self::new(status, error)
    }
}

impl From<dataplane::Error> for Failure {
    fn from(error: dataplane::Error) -> Self {
        use dataplane::Error::{
            IsHost, OtherLab, Parked, SameNamespace, TooDeep, TooLong, Unmanaged, Unwritable,
        };
        let status = match error {
            IsHost(_)
            | Parked(_)
            | OtherLab { .. }
            | SameNamespace(..)
            | Unwritable { .. }
            | Unmanaged(_)
            | TooLong(_)
            | TooDeep(_) => BAD_INPUT,
            _ if error.is_lack() => HOST_LACKS,
            _ => CHECK_FAILED,
        };
        Self::new(status, error)
    }
}

impl From<lab::Error> for Failure {
    fn from(error: lab::Error) -> Self {
        let status = match error {
            lab::Error::Dataplane(error) => return error.into(),
            lab::Error::AlreadyUp(_)
            | lab::Error::Taken(_)
            | lab::Error::NotALab(_)
            | lab::Error::NoHost(_) => BAD_INPUT,
            lab::Error::Io { ref source, .. } if source.kind() == ErrorKind::PermissionDenied => {
                HOST_LACKS
            }
            _ => CHECK_FAILED,
        };
        Self::new(status, error)
    }
}

impl From<daemon::Error> for Failure {
    fn from(error: daemon::Error) -> Self {
        match error {
            daemon::Error::Routers(error) => error.into(),
            daemon::Error::Runtime(_) | daemon::Error::Disk { .. } => Self::new(HOST_LACKS, error),
            daemon::Error::Running(_) => Self::new(CHECK_FAILED, error),
            _ => Self::input(error),
        }
    }
}

impl From<client::Error> for Failure {
    fn from(error: client::Error) -> Self {
        let is_ours = matches!(error, client::Error::Rejected(_) | client::Error::Ambiguous(_));
        Self::new(if is_ours { BAD_INPUT } else { CHECK_FAILED }, error)
    }
}

impl From<guest::Error> for Failure {
    fn from(error: guest::Error) -> Self {
        Self::new(HOST_LACKS, error)
    }
}

impl From<host::Lack> for Failure {
    fn from(lack: host::Lack) -> Self {
        let guest = "With no change to this host, `shimmer lab shell FILE` gives a shell with the lab \
                     up, and `shimmer vm -- CMD` runs any command.";
        Self::new(HOST_LACKS, format!("{lack}; {}.\n{guest}", lack.cure()))
    }
}
