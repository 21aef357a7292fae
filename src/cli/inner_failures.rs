//! The exit statuses of errors that the library keeps to itself.

use super::failure::{BAD_INPUT, CHECK_FAILED, Failure, HOST_LACKS, fails_as_library_error};
use crate::controller::{client, daemon};
use crate::lab::{self, guest, host};
use crate::{Error, aols, dataplane, wavelength};

fails_as_library_error!(aols::Error, dataplane::Error, host::Lack, lab::Error, wavelength::Error);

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
