//! Failures as the library's users meet them: a kind to match on, a sentence, and a way out.

/// Why something could not be done.
///
/// The library's other errors convert into this one, so one `?` serves them all.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    router: Option<String>,
    remedies: Vec<Remedy>,
}

/// What sort of failure an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file cannot be read.
    Unreadable,
    /// A file or a value is wrong, or the operation takes no such network.
    InvalidInput,
    /// An option is out of range, or does not go with the others.
    InvalidOptions,
    /// The input is past one of the stated limits.
    TooLarge,
    /// A plan is not one for this network.
    PlanMismatch,
    /// A router needs more labels than its range has.
    OutOfLabels,
    /// The integer program is too large for the solver that this build has.
    SolverTooSmall,
    /// The solver found no solution, or none in time.
    NoSolution,
    /// A machine lacks MPLS, or the program lacks the privileges.
    HostLacks,
    /// A node's target is not one that may be programmed.
    WrongTarget,
    /// A router does not exist, or does not answer.
    Unreachable,
    /// Another Shimmer is programming a router.
    Busy,
    /// A router's interfaces, addresses or routes are in the way of the plan.
    Conflict,
    /// The kernel refused a change or a query. The message tells what became of the routers.
    Refused,
    /// A result failed Shimmer's own check, which is a bug.
    Internal,
}

/// A setting that may get past an error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remedy {
    /// The field of the operation's options.
    pub option: &'static str,
    /// What to give it, as text. A word in capitals stands for a value of the user's own.
    pub values: Vec<String>,
}

impl Remedy {
    pub(crate) fn new(option: &'static str, value: impl ToString) -> Self {
        Self { option, values: vec![value.to_string()] }
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), router: None, remedies: Vec::new() }
    }

    pub(crate) fn options(message: impl ToString) -> Self {
        Self::new(ErrorKind::InvalidOptions, message)
    }

    pub(crate) fn at(self, router: Option<&str>) -> Self {
        Self { router: router.map(String::from), ..self }
    }

    pub(crate) fn remedied(self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        Self { remedies: remedies.into_iter().collect(), ..self }
    }

    /// What sort of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The router that it is about, if it is about one.
    pub fn router(&self) -> Option<&str> {
        self.router.as_deref()
    }

    /// The settings that may get past it. Any one of them will do.
    pub fn remedies(&self) -> &[Remedy] {
        &self.remedies
    }
}

/// Refuses the value of `option` unless it lies in `range`.
pub(crate) fn check_range<T: PartialOrd + std::fmt::Display>(
    option: &str,
    value: T,
    range: std::ops::RangeInclusive<T>,
) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(Error::options(format!("`{option}` must be from {least} to {most}, and is {value}")))
}
