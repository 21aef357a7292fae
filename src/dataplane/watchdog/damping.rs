//! Wait-to-restore, which grows for a link that keeps failing. The controller and the watchdog both
//! go by it, so traffic returns at the same time whichever of them moves it.

use std::time::{Duration, Instant};

/// Each failure in a row adds one hold time, up to this many.
const MOST_HOLDS: u32 = 6;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Damping {
    /// Failures in a row: with less than the longest hold, twice over, between them.
    failures: u32,
    failed_at: Option<Instant>,
}

impl Damping {
    pub fn note_failure(&mut self, now: Instant, hold: Duration) {
        let is_recent = self.failed_at.is_some_and(|then| now < then + hold * 2 * MOST_HOLDS);
        self.failures = if is_recent { MOST_HOLDS.min(self.failures + 1) } else { 1 };
        self.failed_at = Some(now);
    }

    /// How long the link is held when it returns. `None` if it has never failed.
    pub fn hold_time(&self, hold: Duration) -> Option<Duration> {
        (self.failures > 0).then(|| hold * self.failures)
    }
}
