//! Which links carry traffic, and which have been up for long enough to be trusted with more.

use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::{Liveness, Note};
use crate::controller::succession::Succession;
use crate::dataplane::{Damping, Wiring};
use crate::network::{ArcId, Demand, LinkId, NodeId, Topology};
use crate::routing::Condition;

/// How long a link that we bring up has to get its carrier.
const START: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, Default)]
struct Health {
    is_live: bool,
    /// Both ends can be programmed.
    is_reachable: bool,
    held_until: Option<Instant>,
    /// Until then it counts as live, whatever its two routers say of it and in whatever order.
    starting_until: Option<Instant>,
    is_unwired: bool,
    damping: Damping,
}

/// What has changed about the links.
#[derive(Clone, Copy, Debug, Default)]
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

/// What an operator wants traffic off.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drains {
    /// As with the overload bit of IS-IS, demands may still start and end at these.
    pub nodes: FxHashSet<NodeId>,
    pub links: FxHashSet<LinkId>,
}

#[derive(Clone, Debug)]
pub(super) struct Links {
    health: Vec<Health>,
    hold: Duration,
    shift: Shift,
    drains: Drains,
    /// So many are in the file, and the rest are leaving.
    filed: usize,
    /// Those count as down, though they still pass the packets that are on their way.
    are_leavers_cut: bool,
}

impl Links {
    pub fn new(topology: &Topology, filed: usize, hold: Duration) -> Self {
        let (health, (shift, drains)) =
            (vec![Health::default(); topology.links().len()], Default::default());
        Self { health, hold, shift, drains, filed, are_leavers_cut: false }
    }

    pub fn carry_over(&mut self, succession: &Succession, filed: usize) {
        let mut health = vec![Health::default(); succession.new.links().len()];
        for (link, old) in succession.old.link_ids().zip(&self.health) {
            succession.link(link).into_iter().for_each(|new| health[new.index()] = old.clone());
        }
        let Drains { nodes, links } = &mut self.drains;
        *nodes = nodes.iter().filter_map(|&node| succession.node(node)).collect();
        *links = links.iter().filter_map(|&link| succession.link(link)).collect();
        (self.health, self.filed, self.are_leavers_cut) = (health, filed, false);
    }

    /// Tells whether anything that was drained no longer is.
    pub fn set_drains(&mut self, drains: Drains) -> bool {
        let before = std::mem::replace(&mut self.drains, drains);
        !(before.nodes.is_subset(&self.drains.nodes) && before.links.is_subset(&self.drains.links))
    }

    pub fn drains(&self) -> &Drains {
        &self.drains
    }

    pub fn cut_leavers(&mut self) {
        self.shift.has_loss |= !std::mem::replace(&mut self.are_leavers_cut, true);
    }

    pub fn are_leavers_cut(&self) -> bool {
        self.are_leavers_cut
    }

    /// Routes may have come to lie on links that were down already.
    pub fn suspect_loss(&mut self) {
        self.shift.has_loss = true;
    }

    pub fn assume_up(&mut self, link: LinkId) {
        self.health[link.index()] =
            Health { is_live: true, is_reachable: true, ..Health::default() };
    }

    pub fn update(
        &mut self,
        now: Instant,
        topology: &Topology,
        wiring: &Wiring,
        liveness: &Liveness,
        is_reachable: impl Fn(NodeId) -> bool,
        why_unwired: impl Fn(LinkId) -> String,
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
            let is_news = health.is_unwired && !was_unwired && link.index() < self.filed;
            notes.extend(is_news.then(|| Note::Unwired(link, why_unwired(link))));
            if wiring.is_starting(link) && wiring.is_live(link) {
                health.starting_until = Some(now + START);
            }
            health.starting_until.take_if(|until| *until <= now || !is_wired);
            let is_live = wiring.is_live(link) && !liveness.has_failed(link)
                || health.starting_until.is_some();
            match (std::mem::replace(&mut health.is_live, is_live), is_live) {
                (true, false) => {
                    health.damping.note_failure(now, self.hold);
                    health.held_until = None;
                    self.shift.has_loss = true;
                    notes.push(Note::LinkDown(link, None));
                }
                (false, true) => {
                    let hold_time = health.damping.hold_time(self.hold);
                    health.held_until = hold_time.map(|time| now + time);
                    notes.extend(hold_time.map(|held_for| Note::LinkUp { link, held_for }));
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
        self.is_live(link) && self.health[link.index()].is_reachable && !self.is_leaving(link)
    }

    pub fn is_leaving(&self, link: LinkId) -> bool {
        link.index() >= self.filed
    }

    /// No route may stay on it.
    pub fn is_down(&self, link: LinkId) -> bool {
        !self.is_live(link) || self.are_leavers_cut && self.is_leaving(link)
    }

    /// For traffic that starts and ends at `own`.
    pub fn is_drained(&self, topology: &Topology, link: LinkId, own: &[NodeId]) -> bool {
        let Drains { nodes, links } = &self.drains;
        let is_transit = |node: &NodeId| nodes.contains(node) && !own.contains(node);
        links.contains(&link)
            || !nodes.is_empty() && topology.links()[link.index()].endpoints.iter().any(is_transit)
    }

    pub fn condition(&self, topology: &Topology, demand: &Demand, link: LinkId) -> Condition {
        if self.is_down(link) {
            Condition::Down
        } else if self.is_drained(topology, link, &[demand.from, demand.to]) {
            Condition::Drained
        } else if !self.is_usable(link) {
            Condition::Frozen
        } else if self.is_held(link) {
            Condition::Held
        } else {
            Condition::Trusted
        }
    }

    pub fn is_trusted(&self, link: LinkId) -> bool {
        self.is_usable(link) && !self.is_held(link)
    }
}
