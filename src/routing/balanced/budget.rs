//! How much work a search may do. It is counted in arcs looked at, so that no clock is read.

use std::cell::Cell;

use crate::search::Watch;

/// The work between two calls of the watcher.
const INTERVAL: u64 = 200_000;

pub(super) struct Budget<'a> {
    total: u64,
    spent: Cell<u64>,
    watch: Watch<'a>,
    next_report: Cell<u64>,
    is_stopped: Cell<bool>,
}

/// The amount spent at which a part of the search must end.
#[derive(Clone, Copy)]
pub(super) struct Deadline(u64);

impl<'a> Budget<'a> {
    pub fn new(total: u64, watch: Watch<'a>) -> Self {
        let (spent, next_report, is_stopped) = Default::default();
        Self { total, spent, watch, next_report, is_stopped }
    }

    pub fn spend(&self, work: usize) {
        self.spent.set(self.spent.get() + work as u64);
    }

    pub fn end(&self) -> Deadline {
        Deadline(self.total)
    }

    /// When `share` of what is left before `deadline` will have been spent.
    pub fn part(&self, share: f64, deadline: Deadline) -> Deadline {
        self.after((share * self.left(deadline) as f64) as u64)
    }

    pub fn left(&self, deadline: Deadline) -> u64 {
        deadline.0.saturating_sub(self.spent.get())
    }

    /// When `work` more will have been spent, whatever the total.
    pub fn after(&self, work: u64) -> Deadline {
        Deadline(self.spent.get() + work)
    }

    /// Whether even what must be finished has taken too long.
    pub fn is_overdrawn(&self) -> bool {
        self.spent.get() / 2 > self.total
    }

    pub fn is_past(&self, deadline: Deadline) -> bool {
        let spent = self.spent.get();
        if spent >= self.next_report.get() && !self.is_stopped.get() {
            self.next_report.set(spent + INTERVAL);
            self.is_stopped.set((self.watch)(spent.min(self.total), self.total).is_break());
        }
        self.is_stopped.get() || spent >= deadline.0
    }
}
