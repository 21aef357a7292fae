//! The one reason why a lab cannot be built on this kernel, and its cure.

/// What keeps this process from building a lab here. It displays as a single clause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}")]
pub struct Lack {
    problem: String,
    cure: String,
}

impl Lack {
    pub(super) fn new(problem: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { problem: problem.into(), cure: cure.into() }
    }

    /// What to do about it, as an imperative clause.
    pub fn cure(&self) -> String {
        self.cure.clone()
    }
}
