//! When a router is read again, and what is in doubt until it has been.

use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use crate::dataplane::Key;

/// A reading that nothing of ours called for waits this many times as long as the last one took.
/// A router with a full Internet table is then not read all the time.
const REST: u32 = 5;

/// The keys that someone else may have written to. The kernel would let us overwrite their route.
#[derive(Clone, Default)]
struct Doubts {
    keys: FxHashSet<Key>,
    are_boundless: bool,
}

#[derive(Clone)]
pub(super) struct Rereading {
    resync: Duration,
    due: Instant,
    started: Instant,
    /// Others' routes prompt no reading before then.
    rested: Instant,
    has_churn: bool,
    is_for_churn: bool,
    /// Something has changed that bears on what is to be written.
    is_suspect: bool,
    /// The last request was a reading, so that endless news cannot keep us from writing.
    is_fresh: bool,
    /// Those that the reading under way will settle, and those that have come since it started.
    doubts: [Doubts; 2],
}

impl Rereading {
    pub fn new(resync: Duration, now: Instant) -> Self {
        let (has_churn, is_for_churn, is_suspect, is_fresh, doubts) = Default::default();
        Self {
            resync,
            due: now,
            started: now,
            rested: now,
            has_churn,
            is_for_churn,
            is_suspect,
            is_fresh,
            doubts,
        }
    }

    pub fn deadline(&self) -> Instant {
        if self.has_churn { self.due.min(self.rested) } else { self.due }
    }

    pub fn is_due(&self, now: Instant) -> bool {
        self.is_suspect || self.deadline() <= now
    }

    /// Whether a write that is in no hurry can go ahead.
    pub fn is_current(&self) -> bool {
        self.is_fresh || !self.is_suspect
    }

    pub fn is_in_doubt(&self, key: Key) -> bool {
        let is_all_in_doubt = |doubts: &Doubts| doubts.are_boundless && !self.is_fresh;
        self.doubts.iter().any(|doubts| is_all_in_doubt(doubts) || doubts.keys.contains(&key))
    }

    pub fn schedule(&mut self, due: Instant) {
        self.due = due;
    }

    pub fn suspect(&mut self) {
        self.is_suspect = true;
    }

    /// `None` stands for every key.
    pub fn doubt(&mut self, key: Option<Key>) {
        self.doubts[1].keys.extend(key);
        self.doubts[1].are_boundless |= key.is_none();
        self.suspect();
    }

    /// Another program has changed a route of its own.
    pub fn note_churn(&mut self) {
        self.has_churn = true;
    }

    pub fn start(&mut self, now: Instant) {
        let newer = std::mem::take(&mut self.doubts[1]);
        self.doubts[0].keys.extend(newer.keys);
        self.doubts[0].are_boundless |= newer.are_boundless;
        self.is_for_churn = std::mem::take(&mut self.has_churn);
        (self.started, self.is_suspect) = (now, false);
    }

    pub fn finish(&mut self, now: Instant) {
        // The time may have gone to a login, or to a router that was stalled.
        let rest = ((now - self.started) * REST).min(self.resync * REST);
        self.due = now + self.resync.max(rest);
        self.rested = if self.is_for_churn { now + rest } else { now };
        (self.doubts[0], self.is_fresh) = (Doubts::default(), true);
    }

    /// The reading has failed, and is tried again at `due` and no sooner.
    pub fn fail(&mut self, due: Instant) {
        (self.due, self.rested) = (due, due);
    }

    pub fn note_write(&mut self) {
        self.is_fresh = false;
    }
}
