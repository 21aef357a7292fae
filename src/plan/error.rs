//! Why no plan could be made.

use crate::labels::{self, Exhausted, WalkFault};
use crate::network::Invalid;
use crate::{Error, ErrorKind};

/// Why no plan could be made. Demands that find no route are not an error.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct PlanError(#[from] Cause);

#[derive(Debug, thiserror::Error)]
pub(super) enum Cause {
    #[error("{0}")]
    Options(&'static str),
    #[error(transparent)]
    Labels(labels::Error),
    #[error(transparent)]
    Network(Invalid),
}

impl PlanError {
    /// What sort of failure it is.
    pub fn kind(&self) -> ErrorKind {
        match &self.0 {
            Cause::Options(_) => ErrorKind::InvalidOptions,
            Cause::Labels(error) => error.kind(),
            Cause::Network(_) => ErrorKind::InvalidInput,
        }
    }

    /// What the walker found, if that is why.
    pub(crate) fn walk_fault(&self) -> Option<&WalkFault> {
        match &self.0 {
            Cause::Labels(labels::Error::Unsound(fault)) => Some(fault),
            _ => None,
        }
    }
}

impl From<PlanError> for Error {
    fn from(error: PlanError) -> Self {
        let general = Self::new(error.kind(), &error);
        match &error.0 {
            Cause::Labels(labels::Error::Exhausted(it)) => general.at(Some(&it.router)),
            Cause::Labels(error) => general.remedied(error.remedies()),
            _ => general,
        }
    }
}

impl From<labels::Error> for PlanError {
    fn from(error: labels::Error) -> Self {
        Self(Cause::Labels(error))
    }
}

impl From<Exhausted> for PlanError {
    fn from(exhausted: Exhausted) -> Self {
        labels::Error::from(exhausted).into()
    }
}

impl From<WalkFault> for PlanError {
    fn from(fault: WalkFault) -> Self {
        labels::Error::from(fault).into()
    }
}
