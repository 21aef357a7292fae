//! The latest events, and the log lines and counters that go with the reconciler's notes.

use std::collections::VecDeque;
use std::time::{Instant, SystemTime};

use super::engine::Engine;
use crate::controller::api::{Event, EventKind, EventList};
use crate::controller::reconciler::Note;

const MOST_EVENTS: usize = 10_000;
/// Of the demands that one change hits. Any more would push its cause out of sight.
pub(super) const MOST_AT_ONCE: usize = 1_000;
const LONGEST_MESSAGE: usize = 2_000;

#[derive(Default)]
pub(super) struct EventLog {
    events: VecDeque<Event>,
    /// That of the last one that had to make room.
    forgotten: u64,
}

impl EventLog {
    pub fn push(&mut self, kind: EventKind, subject: &str, message: impl ToString) {
        let now = SystemTime::now().max(SystemTime::UNIX_EPOCH);
        let micros =
            now.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_micros() as u64);
        let id = micros.max(self.events.back().map_or(0, |last| last.id + 1));
        if self.events.len() == MOST_EVENTS {
            self.forgotten = self.events.pop_front().map_or(0, |first| first.id);
        }
        // A router's or a file's own words may be in it.
        let letters = message.to_string();
        let message = letters
            .chars()
            .take(LONGEST_MESSAGE)
            .map(|it| if it.is_control() { ' ' } else { it })
            .collect();
        let time = humantime::format_rfc3339_millis(now).to_string();
        self.events.push_back(Event {
            id,
            time,
            kind: kind.name().into(),
            subject: subject.into(),
            message,
        });
    }

    /// Those that came after the one of that id.
    pub fn after(&self, id: u64) -> EventList {
        let first = self.events.partition_point(|event| event.id <= id);
        EventList {
            events: self.events.range(first..).cloned().collect(),
            truncated: id < self.forgotten,
        }
    }

    pub fn latest(&self, count: usize) -> Vec<Event> {
        self.events.range(self.events.len().saturating_sub(count)..).cloned().collect()
    }
}

impl Engine {
    /// For the log and the events alike, about the controller as a whole.
    pub fn warn(&mut self, message: &str) {
        tracing::warn!("{message}");
        self.events.push(EventKind::Warning, &self.topology.name, message);
    }

    /// `told` counts the demands that this batch of notes has been about.
    pub(super) fn record(&mut self, note: Note, told: &mut usize) {
        let Self { topology, events, metrics, .. } = self;
        match note {
            Note::LinkDown(link, fault) => {
                let link = topology.link_name(link);
                metrics.link_failures.on_down(Instant::now(), &link, fault.as_ref());
                let cause = fault.map_or("it passes no packets".into(), |it| it.describe(topology));
                tracing::warn!(link, cause, "link down");
                events.push(EventKind::LinkDown, &link, cause);
            }
            Note::Diagnosed(link, fault) => {
                let (link, cause) = (topology.link_name(link), fault.describe(topology));
                tracing::warn!(link, cause, "link down");
                events.push(EventKind::LinkFault, &link, cause);
                metrics.link_failures.on_diagnosed(&link, &fault);
            }
            Note::Watchdog(node, Some(cause)) => {
                let router = topology.name_of(node);
                tracing::warn!(router, cause, "no watchdog");
                events.push(EventKind::WatchdogDown, router, cause);
            }
            Note::Watchdog(node, None) => {
                let router = topology.name_of(node);
                tracing::info!(router, "watchdog back");
                events.push(EventKind::WatchdogUp, router, "it watches the router's links again");
            }
            Note::Unwired(link, cause) => {
                let link = topology.link_name(link);
                tracing::warn!(link, cause, "link cannot be used");
                events.push(EventKind::Warning, &link, cause);
            }
            Note::LinkUp { link, held_for } => {
                let link = topology.link_name(link);
                tracing::info!(link, ?held_for, "link up");
                events.push(
                    EventKind::LinkUp,
                    &link,
                    format!("traffic returns after {}", humantime::format_duration(held_for)),
                );
            }
            Note::Demand { name, kind, message } => {
                metrics.demand_events.with_label_values(&[kind.name()]).inc();
                *told += 1;
                match *told {
                    MOST_AT_ONCE.. => return,
                    _ if kind.is_setback() => {
                        tracing::warn!(demand = name, event = kind.name(), "{message}")
                    }
                    _ => tracing::info!(demand = name, event = kind.name(), "{message}"),
                }
                events.push(kind, &name, message);
            }
            Note::Caution { demand, node, cause } => {
                let router = topology.name_of(node);
                tracing::warn!(demand, router, "{cause}");
                events.push(EventKind::Warning, &demand, format!("at {router}: {cause}"));
            }
            Note::Recabled(link, [near, far]) => {
                let link = topology.link_name(link);
                tracing::warn!(link, near, far, "link found on other interfaces");
                events.push(
                    EventKind::Warning,
                    &link,
                    format!("its addresses show that it is on {near} and {far}"),
                );
            }
            Note::Orphans(count) => {
                self.warn(&format!("the state is new, and the LSPs on the routers that belong to no demand are removed: {count}"));
            }
            Note::Damaged(node, count) => {
                let router = topology.name_of(node);
                tracing::warn!(router, count, "routes or sysctls were changed or lost; repairing");
                events.push(
                    EventKind::Repaired,
                    router,
                    format!("{count} of its routes or sysctls were changed or lost"),
                );
                metrics.repairs.with_label_values(&[router]).inc_by(count as u64);
            }
            Note::Reconciled(took) => {
                tracing::debug!(?took, "reconciled");
                metrics.reconcile_time.observe(took.as_secs_f64());
            }
            Note::FailedOver(took) => {
                tracing::info!(?took, "failed over");
                metrics.failover_time.observe(took.as_secs_f64());
            }
            Note::Rebalanced { from, to } => {
                let message =
                    format!("from a peak load of {:.1}% to {:.1}%", 100.0 * from, 100.0 * to);
                tracing::info!("rebalanced {message}");
                events.push(EventKind::Optimised, &topology.name, message);
            }
            Note::Reoptimised { from, to } => {
                tracing::info!(from, to, "re-optimised the labels");
                events.push(
                    EventKind::Optimised,
                    &topology.name,
                    format!("from {from} labels to {to}"),
                );
                metrics.reoptimisations.inc();
            }
        }
    }

    /// Ends a batch of notes.
    pub(super) fn record_omissions(&mut self, told: usize) {
        if let Some(omitted) = (told + 1).checked_sub(MOST_AT_ONCE).filter(|&it| it > 0) {
            self.warn(&format!("{omitted} more events of demands are left out; `shimmer demand list` has their states"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_events_make_room_and_a_reader_is_told_of_the_gap() {
        let mut log = EventLog::default();
        log.push(EventKind::Up, "first", "\u{1b}[2J".repeat(1000));
        let first = log.latest(1).remove(0);
        assert!(first.message.len() == LONGEST_MESSAGE && first.message.starts_with(" [2J"));
        (0..MOST_EVENTS).for_each(|number| log.push(EventKind::Up, &number.to_string(), ""));
        assert_eq!(
            [0, first.id].map(|id| log.after(id)).map(|it| (it.events.len(), it.truncated)),
            [(MOST_EVENTS, true), (MOST_EVENTS, false)]
        );
        assert_eq!(log.after(log.latest(2)[0].id).events[0].subject, (MOST_EVENTS - 1).to_string());
    }
}
