//! Counts links' failures by their causes.
//!
//! One end of a link notices first, and can only say that it hears nothing. Whether the loss is
//! one-way shows when the other end has spoken, so a silent failure waits for that.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use prometheus::IntCounterVec;

use crate::controller::reconciler::LinkFault;

/// The other end speaks at once, though perhaps from far away.
const DIAGNOSIS: Duration = Duration::from_secs(1);
const CARRIER: &str = "carrier";

pub(super) struct LinkFailures {
    counters: IntCounterVec,
    /// Since when each link has been silent, by its name, until that is counted.
    undiagnosed: Mutex<BTreeMap<String, Instant>>,
}

impl LinkFailures {
    pub fn new(counters: IntCounterVec) -> Self {
        for cause in [CARRIER].into_iter().chain(LinkFault::NAMES) {
            counters.with_label_values(&[cause]);
        }
        Self { counters, undiagnosed: Mutex::default() }
    }

    /// A link with no `fault` has lost its carrier.
    pub fn on_down(&self, now: Instant, link: &str, fault: Option<&LinkFault>) {
        self.on_diagnosed(link, &LinkFault::Silent);
        match fault {
            Some(LinkFault::Silent) => _ = self.undiagnosed().insert(link.into(), now),
            _ => self.count(fault.map_or(CARRIER, LinkFault::name)),
        }
    }

    pub fn on_diagnosed(&self, link: &str, fault: &LinkFault) {
        if self.undiagnosed().remove(link).is_some() {
            self.count(fault.name());
        }
    }

    /// Counts as silent those of which no more has been heard. Call it before the counters are read.
    pub fn settle(&self, now: Instant) {
        self.undiagnosed().retain(|_, since| {
            let is_due = now.duration_since(*since) >= DIAGNOSIS;
            if is_due {
                self.count(LinkFault::Silent.name());
            }
            !is_due
        });
    }

    fn count(&self, cause: &str) {
        self.counters.with_label_values(&[cause]).inc();
    }

    fn undiagnosed(&self) -> MutexGuard<'_, BTreeMap<String, Instant>> {
        self.undiagnosed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use prometheus::Opts;

    use super::*;
    use crate::network::ArcId;

    #[test]
    fn each_failure_counts_once_under_the_cause_that_it_turns_out_to_have() {
        let counters = IntCounterVec::new(Opts::new("failures", "test"), &["cause"]).unwrap();
        let (failures, start) = (LinkFailures::new(counters.clone()), Instant::now());
        let counts =
            || ["carrier", "silent", "one-way"].map(|it| counters.with_label_values(&[it]).get());
        failures.on_down(start, "cut", None);
        for link in ["half", "flapping", "flapping"] {
            failures.on_down(start, link, Some(&LinkFault::Silent));
        }
        failures.settle(start);
        failures.on_diagnosed("half", &LinkFault::OneWay(ArcId(0)));
        assert_eq!(counts(), [1, 1, 1]);
        failures.settle(start + DIAGNOSIS);
        failures.on_diagnosed("flapping", &LinkFault::OneWay(ArcId(0)));
        assert_eq!(counts(), [1, 2, 1]);
    }
}
