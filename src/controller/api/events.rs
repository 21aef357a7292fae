//! What has happened, when and why.

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Event {
    /// Greater than any before it, also across restarts.
    pub id: u64,
    /// In UTC, as RFC 3339 writes it.
    pub time: String,
    /// The name of an [`EventKind`]. A newer controller may know more of them.
    pub kind: String,
    /// The demand, link, router or network that it is about.
    pub subject: String,
    pub message: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EventList {
    /// Oldest first.
    pub events: Vec<Event>,
    /// Some that were asked for have had to make room for newer ones.
    pub truncated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum EventKind {
    Added,
    Changed,
    Removed,
    Up,
    Down,
    Blocked,
    Moved,
    Resized,
    Switched,
    Preempted,
    Yielded,
    Refused,
    Protected,
    Unprotected,
    LinkDown,
    LinkUp,
    LinkFault,
    WatchdogDown,
    WatchdogUp,
    Bypassed,
    RouterDown,
    RouterUp,
    Cleared,
    Repaired,
    Drained,
    Undrained,
    Reloaded,
    Rejected,
    Optimised,
    Started,
    Warning,
}

impl EventKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Changed => "changed",
            Self::Removed => "removed",
            Self::Up => "up",
            Self::Down => "down",
            Self::Blocked => "blocked",
            Self::Moved => "moved",
            Self::Resized => "resized",
            Self::Switched => "switched",
            Self::Preempted => "preempted",
            Self::Yielded => "yielded",
            Self::Refused => "refused",
            Self::Protected => "protected",
            Self::Unprotected => "unprotected",
            Self::LinkDown => "link-down",
            Self::LinkUp => "link-up",
            Self::LinkFault => "link-fault",
            Self::WatchdogDown => "watch-down",
            Self::WatchdogUp => "watch-up",
            Self::Bypassed => "bypassed",
            Self::RouterDown => "router-down",
            Self::RouterUp => "router-up",
            Self::Cleared => "cleared",
            Self::Repaired => "repaired",
            Self::Drained => "drained",
            Self::Undrained => "undrained",
            Self::Reloaded => "reloaded",
            Self::Rejected => "rejected",
            Self::Optimised => "optimised",
            Self::Started => "started",
            Self::Warning => "warning",
        }
    }

    /// Whether a demand has less than it should.
    pub fn is_setback(self) -> bool {
        use EventKind::{Blocked, Bypassed, Down, Preempted, Refused, Unprotected, Yielded};
        matches!(self, Down | Bypassed | Blocked | Preempted | Yielded | Refused | Unprotected)
    }
}
