//! The controller as a pure state machine: events and the time go in, actions come out.
//!
//! [`links`] judges which links to trust, [`services`] gives each demand its routes and labels,
//! [`render`] turns those into the routes that routers should hold, and [`mirror`] writes each one
//! as soon as all that it leads to is in place.

mod adopt;
mod ingress;
mod links;
mod mirror;
mod render;
mod rerouting;
mod services;
mod status;
#[cfg(test)]
mod tests;
mod upkeep;

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::dataplane::{Change, News, RouterState, Wiring};
use crate::network::{Demand, LinkId, Network, NodeId, Topology};
use crate::plan::PlanOptions;
use links::Links;
use mirror::Mirror;
use render::Renderer;
use services::{Services, World};
pub(crate) use status::{State, Status};
use upkeep::Upkeep;
pub(crate) use upkeep::{Fresh, Job};

/// How long the start waits for routers that say nothing at all.
const START_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// How long packets in flight get before their entries go.
    pub drain: Duration,
    /// How long a link must stay up before traffic returns to it.
    pub hold: Duration,
    /// How often each router is read even though nothing has happened.
    pub resync: Duration,
}

/// A router has one [`Action::Read`] or [`Action::Write`] under way at most, and each is answered
/// by exactly one of the first three. In a failover a write may overtake a reading, which then need
/// not be answered.
#[derive(Debug)]
pub(crate) enum Event {
    Read(NodeId, RouterState),
    /// With the positions of the changes that were refused.
    Written(NodeId, Vec<usize>),
    /// A router that `is_gone` no longer exists. Any other may be forwarding still.
    Unreachable {
        node: NodeId,
        is_gone: bool,
    },
    News(NodeId, News),
    Planned(Fresh),
}

#[derive(Debug)]
pub(crate) enum Action {
    Read(NodeId),
    Write(NodeId, Vec<Change>),
    /// Plan afresh in the background, and answer with [`Event::Planned`].
    Plan(Job),
    Note(Note),
}

/// Something for the log and the metrics.
#[derive(Debug, PartialEq)]
pub(crate) enum Note {
    LinkDown(LinkId),
    /// It lacks an interface or an address.
    Unwired(LinkId),
    /// Something about a demand that the operator should know.
    Caution {
        demand: String,
        node: NodeId,
        cause: String,
    },
    LinkUp {
        link: LinkId,
        held_for: Duration,
    },
    /// A router had lost or changed this many things that were right.
    Damaged(NodeId, usize),
    /// The writes that something called for are done, after this long.
    Reconciled(Duration),
    /// The same, where that something was the failure of a link that carried traffic.
    FailedOver(Duration),
    Reoptimised {
        from: usize,
        to: usize,
    },
}

pub(crate) struct Reconciler {
    topology: Arc<Topology>,
    mirror: Mirror,
    wiring: Wiring,
    links: Links,
    services: Services,
    renderer: Renderer,
    upkeep: Upkeep,
    /// Until then, or until all routers have answered, nothing is decided.
    starting_until: Option<Instant>,
    unknown_at_start: usize,
    has_converged: bool,
    busy_since: Option<Instant>,
    failing_since: Option<Instant>,
    actions: Vec<Action>,
}

/// What [`Services`] decides by, borrowed apart from it.
macro_rules! world {
    ($reconciler:ident) => {
        &World { links: &$reconciler.links, mirror: &$reconciler.mirror }
    };
}
use world;

impl Reconciler {
    pub fn new(network: &Network, options: PlanOptions, timing: Timing, now: Instant) -> Self {
        let topology = Arc::clone(&network.topology);
        let mirror = Mirror::new(&topology, timing.resync, now);
        Self {
            wiring: Wiring::new(&topology, mirror.states()),
            links: Links::new(&topology, timing.hold),
            renderer: Renderer::new(&topology, options.php, timing.drain),
            services: Services::new(network, options),
            upkeep: Upkeep::default(),
            starting_until: Some(now + START_PATIENCE),
            unknown_at_start: 0,
            has_converged: false,
            busy_since: None,
            failing_since: None,
            actions: Vec::new(),
            topology,
            mirror,
        }
    }

    /// Adds a demand, or changes the one of that name without a break.
    pub fn add(&mut self, demand: Demand) {
        self.services.add(demand);
    }

    pub fn remove(&mut self, name: &str) {
        self.services.remove(name);
    }

    /// Moves every LSP to its best route, and takes a fresh plan's labels if they are fewer.
    pub fn reoptimise(&mut self) {
        self.services.review_all();
        self.upkeep.insist();
    }

    pub fn handle(&mut self, now: Instant, event: Event) {
        match event {
            Event::Read(node, _) if !self.mirror.is_reading(node) => {}
            Event::Read(node, state) => {
                let (intent, before) = (self.checker().intent, self.router(node));
                let has_other_ways = intent.ways(node, before) != intent.ways(node, &state);
                if before.contested != state.contested {
                    self.renderer.redo_ingress(node);
                }
                if has_other_ways {
                    self.renderer.redo_replies();
                }
                let damage = self.mirror.observe(now, node, state);
                if damage > 0 && self.has_converged {
                    self.note(Note::Damaged(node, damage));
                }
                self.renderer.redo_sites();
                self.rewire(now);
                self.services.yield_labels(node, world!(self));
            }
            Event::Written(node, refused) => self.mirror.written(now, node, &refused),
            Event::Unreachable { node, is_gone } => {
                self.mirror.lose(now, node, is_gone);
                self.renderer.redo_sites();
                self.rewire(now);
            }
            Event::News(node, news) => {
                self.mirror.hear(now, node, news);
                if matches!(news, News::CarrierLost(_)) {
                    self.rewire(now);
                }
            }
            Event::Planned(fresh) => self.consider(now, fresh),
        }
    }

    /// Acts on all that has happened, and on the passing of time. Call it after any other method
    /// that takes `&mut self`, and at [`Self::deadline`].
    pub fn poll(&mut self, now: Instant) -> Vec<Action> {
        if self.links.is_start_over(now) {
            self.rewire(now);
        }
        if let Some(until) = self.starting_until
            && (self.mirror.have_all_answered() || now >= until)
            && self.topology.node_ids().any(|node| self.mirror.is_reachable(node))
        {
            self.starting_until = None;
            self.adopt();
        }
        if self.starting_until.is_none() {
            self.decide(now);
        }
        self.dispatch(now);
        std::mem::take(&mut self.actions)
    }

    /// When [`Self::poll`] next has something to do, if nothing happens before.
    pub fn deadline(&self) -> Option<Instant> {
        let timers = [
            self.mirror.deadline(),
            self.links.deadline(),
            self.renderer.deadline(),
            self.upkeep.deadline(),
        ];
        timers.into_iter().flatten().min()
    }

    /// Whether every write that can be made has been.
    pub fn is_settled(&self) -> bool {
        self.has_converged && self.busy_since.is_none() && !self.upkeep.is_insisting()
    }

    /// Whether a router that could not be read at the start now has been. Only a new reconciler can
    /// adopt what runs through it, and this one must not be polled again.
    pub fn is_outdated(&self) -> bool {
        self.mirror.unknown() < self.unknown_at_start
    }

    fn note(&mut self, note: Note) {
        self.actions.push(Action::Note(note));
    }

    /// Takes in what the routers now say of their interfaces.
    fn rewire(&mut self, now: Instant) {
        let wiring = Wiring::new(&self.topology, self.mirror.states());
        if !wiring.has_layout_of(&self.wiring) {
            self.renderer.redo_all();
        }
        for node in
            self.topology.node_ids().filter(|&it| wiring.lifelines(it) != self.wiring.lifelines(it))
        {
            self.renderer.redo_ingress(node);
        }
        self.wiring = wiring;
        let is_reachable = |node| self.mirror.is_reachable(node);
        let notes = self.links.update(now, &self.topology, &self.wiring, is_reachable);
        self.actions.extend(notes.into_iter().map(Action::Note));
    }

    fn decide(&mut self, now: Instant) {
        let shift = self.links.take_shift(now);
        if shift.any() {
            self.renderer.redo_replies();
        }
        if shift.has_loss && self.services.survive(world!(self)) {
            self.failing_since.get_or_insert(now);
        }
        if shift.has_trust {
            self.services.review_all();
        }
        if shift.has_gain {
            self.services.welcome();
        }
        if self.services.place_waiting(world!(self)) {
            self.upkeep.schedule(now);
        }
        self.render(now);
        if self.upkeep.take_due(now) {
            self.actions.push(Action::Plan(self.services.job()));
        }
    }

    fn dispatch(&mut self, now: Instant) {
        let intent = self
            .starting_until
            .is_none()
            .then(|| self.renderer.intent(&self.topology, &self.wiring));
        let ledger = &self.services.ledger;
        let jobs = self
            .mirror
            .dispatch(now, intent, self.failing_since.is_some(), |node| ledger.highest(node));
        self.actions.extend(jobs);
        if intent.is_none() {
            return;
        }
        if self.mirror.is_writing() {
            self.busy_since.get_or_insert(now);
            return;
        }
        self.has_converged = true;
        let ended = [
            self.busy_since.take().map(|since| Note::Reconciled(now - since)),
            self.failing_since.take().map(|since| Note::FailedOver(now - since)),
        ];
        self.actions.extend(ended.into_iter().flatten().map(Action::Note));
    }
}
