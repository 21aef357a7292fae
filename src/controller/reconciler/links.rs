//! Which links carry traffic, and which have been up for long enough to be trusted with more.

use std::time::{Duration, Instant};

use super::Note;
use crate::dataplane::Wiring;
use crate::network::{ArcId, LinkId, NodeId, Topology};

/// Each failure in a row adds one hold time, up to this many.
const MOST_HOLDS: u32 = 6;
/// How long a link that we bring up has to get its carrier.
const START: Duration = Duration::from_secs(3);

#[derive(Clone, Default)]
struct Health {
    is_live: bool,
    /// Both ends can be programmed.
    is_reachable: bool,
    held_until: Option<Instant>,
    /// Until then it counts as live, whatever its two routers say of it and in whatever order.
    starting_until: Option<Instant>,
    is_unwired: bool,
    /// Failures in a row: with less than the longest hold, twice over, between them.
    failures: u32,
    failed_at: Option<Instant>,
}

/// What has changed about the links.
#[derive(Clone, Copy, Default)]
pub(super) struct Shift {
    pub has_loss: bool,
    /// A link has come back, though it may be held.
    pub has_gain: bool,
    pub has_trust: bool,
}

impl Shift {
    pub fn any(self) -> bool {
        self.has_loss || self.has_gain || self.has_trust
    }
}

pub(super) struct Links {
    health: Vec<Health>,
    hold: Duration,
    shift: Shift,
}

impl Links {
    pub fn new(topology: &Topology, hold: Duration) -> Self {
        Self {
            health: vec![Health::default(); topology.links().len()],
            hold,
            shift: Shift::default(),
        }
    }

    pub fn update(
        &mut self,
        now: Instant,
        topology: &Topology,
        wiring: &Wiring,
        is_reachable: impl Fn(NodeId) -> bool,
    ) -> Vec<Note> {
        let mut notes = Vec::new();
        for ((link, health), ends) in
            topology.link_ids().zip(&mut self.health).zip(topology.links())
        {
            let was_usable = health.is_live && health.is_reachable;
            health.is_reachable = ends.endpoints.into_iter().all(&is_reachable);
            let is_wired = wiring.port(link.arcs()[0]).is_some();
            let was_unwired =
                std::mem::replace(&mut health.is_unwired, health.is_reachable && !is_wired);
            notes.extend((health.is_unwired && !was_unwired).then_some(Note::Unwired(link)));
            if wiring.is_starting(link) && wiring.is_live(link) {
                health.starting_until = Some(now + START);
            }
            health.starting_until.take_if(|until| *until <= now || !is_wired);
            let is_live = wiring.is_live(link) || health.starting_until.is_some();
            match (std::mem::replace(&mut health.is_live, is_live), is_live) {
                (true, false) => {
                    let is_recent = health
                        .failed_at
                        .is_some_and(|then| now < then + self.hold * 2 * MOST_HOLDS);
                    health.failures =
                        if is_recent { MOST_HOLDS.min(health.failures + 1) } else { 1 };
                    (health.failed_at, health.held_until) = (Some(now), None);
                    self.shift.has_loss = true;
                    notes.push(Note::LinkDown(link));
                }
                (false, true) if health.failures > 0 => {
                    let held_for = self.hold * health.failures;
                    health.held_until = Some(now + held_for);
                    notes.push(Note::LinkUp { link, held_for });
                }
                _ => {}
            }
            if !was_usable && health.is_live && health.is_reachable {
                self.shift.has_gain = true;
                self.shift.has_trust |= health.held_until.is_none();
            }
        }
        notes
    }

    /// Ends the holds that are due, and tells what has changed since the last call.
    pub fn take_shift(&mut self, now: Instant) -> Shift {
        for health in &mut self.health {
            self.shift.has_trust |= health.held_until.take_if(|until| *until <= now).is_some();
        }
        std::mem::take(&mut self.shift)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.health.iter().flat_map(|it| [it.held_until, it.starting_until]).flatten().min()
    }

    /// Whether [`Self::update`] has a link to judge anew, though nothing has happened.
    pub fn is_start_over(&self, now: Instant) -> bool {
        self.health.iter().any(|health| health.starting_until.is_some_and(|until| until <= now))
    }

    pub fn is_live(&self, link: LinkId) -> bool {
        self.health[link.index()].is_live
    }

    pub fn carries(&self, route: &[ArcId]) -> bool {
        route.iter().all(|arc| self.is_live(arc.link()))
    }

    pub fn is_held(&self, link: LinkId) -> bool {
        self.health[link.index()].held_until.is_some()
    }

    /// A new route could be installed over it.
    pub fn is_usable(&self, link: LinkId) -> bool {
        self.is_live(link) && self.health[link.index()].is_reachable
    }

    pub fn is_trusted(&self, link: LinkId) -> bool {
        self.is_usable(link) && !self.is_held(link)
    }
}
