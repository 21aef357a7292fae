//! Why routers could not be reached, programmed or probed.

use crate::{Error, ErrorKind};

/// Why routers could not be reached, programmed or probed.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct RouterError(Error);

impl RouterError {
    /// What sort of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }

    /// The router that it is about, if it is about one.
    pub fn router(&self) -> Option<&str> {
        self.0.router()
    }
}

impl From<RouterError> for Error {
    fn from(error: RouterError) -> Self {
        error.0
    }
}

pub(super) fn failure(cause: impl Into<Error>) -> RouterError {
    RouterError(cause.into())
}
