//! Errors as the user meets them: one message, and an exit status that tells its kind.

use std::io::Write;

use crate::{Error, ErrorKind, Invalid, PlanError, ReadError, Remedy, RouterError};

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

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        use ErrorKind::*;
        let status = match error.kind() {
            Unreadable | InvalidInput | InvalidOptions | TooLarge | PlanMismatch | WrongTarget => {
                BAD_INPUT
            }
            HostLacks | SolverTooSmall => HOST_LACKS,
            _ => CHECK_FAILED,
        };
        let ways_out: Vec<String> = error.remedies().iter().map(as_arguments).collect();
        match ways_out.is_empty() {
            true => Self::new(status, error),
            false => Self::new(status, format!("{error}; pass {}", ways_out.join(" or "))),
        }
    }
}

fn as_arguments(Remedy { option, values, .. }: &Remedy) -> String {
    let flag = match *option {
        "mappings" => "map",
        "sheets" => "sheet",
        "series" => "matrix",
        "allowed_hosts" => "allow-host",
        same => same,
    };
    values.iter().map(|value| format!("--{flag} {value}")).collect::<Vec<_>>().join(" ")
}

/// Lets `?` take each of these errors to a [`Failure`], by way of the library's [`Error`].
macro_rules! fails_as_library_error {
    ($($source:ty),*) => {$(
        impl From<$source> for Failure {
            fn from(error: $source) -> Self {
                Error::from(error).into()
            }
        }
    )*};
}
pub(super) use fails_as_library_error;

fails_as_library_error!(Invalid, PlanError, ReadError, RouterError);
