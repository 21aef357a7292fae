//! The controller as a pure state machine: events and the time go in, actions come out.
//!
//! [`links`] judges which links to trust, the [`agenda`] puts [`services`] before admission for their
//! routes and labels, [`render`] turns those into the routes that routers should hold, and [`shadow_fib`]
//! writes each one as soon as all that it leads to is in place.

mod adopt;
mod agenda;
mod balancing;
mod binder;
mod edits;
mod failures;
mod fast_reroute;
mod ingress;
mod inheritance;
mod label_claims;
mod links;
mod liveness;
mod memory;
mod metering;
mod notes;
mod rehearsal;
mod reload;
mod render;
mod resizing;
mod revisions;
mod service;
mod services;
mod shadow_fib;
mod status;
mod successors;
#[cfg(test)]
mod tests;
mod trading;
mod upkeep;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::succession::{Continuity, Succession};
use crate::dataplane::{self, Change, News, RouterState, Timers, Watch, Wiring};
use crate::network::{Demand, NodeId, Topology};
use crate::plan::PlanOptions;
use crate::routing::{Recovery, Reservations};
use balancing::Balancing;
pub(crate) use balancing::{Imbalance, Migration};
pub(crate) use links::Drains;
use links::Links;
pub(crate) use liveness::LinkFault;
use liveness::Liveness;
pub(crate) use memory::{Memory, Remembered};
pub(crate) use notes::Note;
use render::Renderer;
use resizing::Sizes;
pub(crate) use resizing::{Resizing, Usage};
use services::Services;
use shadow_fib::ShadowFib;
pub(crate) use status::{Outlook, State, Status};
use upkeep::Upkeep;
pub(crate) use upkeep::{Fresh, Job};

/// How long all else waits for the writes of a failover.
const FAILOVER_FIRST: Duration = Duration::from_millis(200);
/// How long the start waits for routers that say nothing at all.
const START_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    /// How long packets in flight get before their entries go.
    pub drain: Duration,
    pub timers: Timers,
    /// How often each router is read even though nothing has happened.
    pub resync: Duration,
    /// How often demands are resized to their traffic, if they are.
    pub auto_bandwidth: Option<Duration>,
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
    Balanced(Migration),
}

#[derive(Clone, Debug)]
pub(crate) enum Action {
    Read(NodeId),
    Write(NodeId, Vec<Change>),
    /// It needs no answer. Verdicts come as news.
    Watch(NodeId, Watch),
    /// Plan afresh in the background, and answer with [`Event::Planned`].
    Plan(Job),
    /// The same for routes, with [`Event::Balanced`].
    Balance(Box<Imbalance>),
    /// From here on, routers go by this topology. Each comes with the number that it had, and those
    /// that are left over are to be cleared.
    Rearrange(Arc<Topology>, Vec<Option<NodeId>>),
    Note(Note),
}

#[derive(Clone)]
pub(crate) struct Reconciler {
    file: Arc<Topology>,
    /// The file's, with the interfaces that its links really have and with all that is still leaving.
    topology: Arc<Topology>,
    rules: Recovery,
    shadow_fib: ShadowFib,
    wiring: Wiring,
    links: Links,
    liveness: Liveness,
    reservations: Reservations,
    services: Services,
    renderer: Renderer,
    upkeep: Upkeep,
    balancing: Balancing,
    sizes: Sizes,
    /// The routers that may not count and police as they should.
    stale_meters: BTreeSet<NodeId>,
    /// Until then, or until all routers have answered, nothing is decided.
    starting_until: Option<Instant>,
    /// What an earlier run left, until it has been adopted.
    inherited_memory: Option<Memory>,
    has_new_memory: bool,
    /// When the topology last changed, for as long as anything is joining or leaving.
    reloaded_at: Option<Instant>,
    /// The routers may have been recabled.
    doubts_interfaces: bool,
    audit_due: Option<Instant>,
    has_converged: bool,
    busy_since: Option<Instant>,
    failing_since: Option<Instant>,
    /// The time of the last poll.
    now: Instant,
    actions: Vec<Action>,
}

impl Reconciler {
    pub fn new(
        file: &Arc<Topology>,
        demands: Vec<Demand>,
        memory: Option<Memory>,
        options: PlanOptions,
        timing: Timing,
        now: Instant,
    ) -> Self {
        let memory = memory.map(|memory| {
            let succession = Succession::new(&memory.topology, file, Continuity::Full);
            memory.carried_over(&succession)
        });
        let topology = Arc::clone(memory.as_ref().map_or(file, |memory| &memory.topology));
        let resized = memory.as_ref().filter(|_| timing.auto_bandwidth.is_some());
        let mut sizes = resized.map(|memory| Sizes::recall(&demands, memory)).unwrap_or_default();
        let demands: Vec<_> = demands.into_iter().map(|it| Arc::new(sizes.apply(it))).collect();
        let shadow_fib = ShadowFib::new(&topology, timing.resync, now);
        Self {
            file: Arc::clone(file),
            rules: options.tuning.recovery,
            wiring: Wiring::new(&topology, shadow_fib.states()),
            links: Links::new(&topology, file.links().len(), timing.timers.hold),
            liveness: Liveness::new(&topology, timing.timers, options.fast_reroute.is_some()),
            reservations: options.reservations(&topology, demands.iter().map(|it| &**it)),
            renderer: Renderer::new(&topology, options.php, timing.drain),
            services: Services::new(&topology, options, &demands),
            upkeep: Upkeep::default(),
            balancing: Balancing::default(),
            sizes,
            stale_meters: BTreeSet::new(),
            starting_until: Some(now + START_PATIENCE),
            inherited_memory: memory,
            has_new_memory: true,
            reloaded_at: None,
            doubts_interfaces: false,
            audit_due: None,
            has_converged: false,
            busy_since: None,
            failing_since: None,
            actions: Vec::new(),
            now,
            topology,
            shadow_fib,
        }
    }

    /// Routes leave these, and new ones keep off them. They go by the file's numbers.
    pub fn set_drains(&mut self, drains: Drains) {
        let has_undrained = self.links.set_drains(drains);
        let misplaced = self.services.all.values().filter(|service| self.is_misplaced(service));
        let names: Vec<String> = misplaced.map(|service| service.wanted.name.clone()).collect();
        self.services.agenda.retries.extend(names);
        self.renderer.redo_replies();
        if has_undrained {
            self.review_all();
        }
    }

    /// Moves every LSP to its best route, and takes a fresh plan's labels if they are fewer.
    pub fn reoptimise(&mut self) {
        self.review_all();
        self.services.agenda.is_thorough = true;
        self.balancing.is_thorough = true;
        self.upkeep.insist();
    }

    pub fn handle(&mut self, now: Instant, event: Event) {
        match event {
            Event::Read(node, _) if !self.shadow_fib.is_reading(node) => {}
            Event::Read(node, state) => {
                let (intent, before) = (self.checker().intent, self.router(node));
                let has_other_ways = intent.ways(node, before) != intent.ways(node, &state);
                let has_other_interfaces = before.interfaces != state.interfaces;
                if before.contested != state.contested {
                    self.renderer.redo_ingress(node);
                }
                self.doubts_interfaces |= has_other_interfaces;
                self.liveness.is_stale = true;
                self.stale_meters.insert(node);
                if has_other_ways {
                    self.renderer.redo_replies();
                }
                if let Some(damage) = self.shadow_fib.observe(now, node, state) {
                    self.schedule_audit(now);
                    if damage > 0 && self.has_converged {
                        self.note(Note::Damaged(node, damage));
                    }
                }
                self.renderer.redo_sites();
                self.rewire(now);
                self.yield_labels(node);
            }
            Event::Written(node, refused) => self.shadow_fib.written(now, node, &refused),
            Event::Unreachable { node, is_gone } => {
                if self.shadow_fib.is_reachable(node) {
                    self.on_router_lost(node);
                }
                self.shadow_fib.lose(now, node, is_gone);
                self.liveness.forget(node);
                self.renderer.redo_sites();
                self.rewire(now);
            }
            Event::News(node, news) => {
                self.shadow_fib.hear(now, node, &news);
                match news {
                    News::CarrierLost(_) => self.rewire(now),
                    News::Verdicts(verdicts) => self.on_verdicts(now, node, Ok(verdicts)),
                    News::Unwatched(cause) => self.on_verdicts(now, node, Err(cause)),
                    _ => {}
                }
            }
            Event::Planned(fresh) => self.consider(now, fresh),
            Event::Balanced(migration) => self.on_balanced(now, migration),
        }
    }

    /// Acts on all that has happened, and on the passing of time. Call it after any other method
    /// that takes `&mut self`, and at [`Self::deadline`].
    pub fn poll(&mut self, now: Instant) -> Vec<Action> {
        if self.links.is_start_over(now) {
            self.rewire(now);
        }
        self.now = now;
        self.follow_file(now);
        let is_heard = (self.shadow_fib.have_all_answered()
            || self.starting_until.is_none_or(|it| now >= it))
            && self.instruct_watchdogs(now);
        if self.starting_until.is_some()
            && is_heard
            && self.topology.node_ids().any(|node| self.shadow_fib.is_reachable(node))
        {
            let memory = self.inherited_memory.take();
            self.links.cut_leavers();
            self.adopt_at_start(memory);
            self.starting_until = None;
            self.schedule_audit(now);
            self.follow_file(now);
        }
        // The end of a failover, or of a drain, lets more be decided.
        for _ in 0..4 {
            if self.starting_until.is_none() {
                self.decide(now);
            }
            self.dispatch(now);
            if self.starting_until.is_some()
                || self.is_failing_over(now)
                || self.services.agenda.is_empty()
            {
                break;
            }
        }
        if self.starting_until.is_none()
            && !self.is_failing_over(now)
            && !self.awaits_newcomers(now)
        {
            self.tell();
        }
        if self.audit_due.take_if(|due| *due <= now).is_some() {
            match self.is_settled() {
                true => self.audit(),
                false => self.schedule_audit(now),
            }
        }
        std::mem::take(&mut self.actions)
    }

    /// When [`Self::poll`] next has something to do, if nothing happens before.
    pub fn deadline(&self) -> Option<Instant> {
        // What is leaving may go as soon as the last of it has drained.
        let soon =
            self.has_leavers() && self.renderer.is_idle() || !self.services.agenda.is_empty();
        let timers = [
            self.shadow_fib.deadline(),
            self.links.deadline(),
            self.liveness.deadline().filter(|&it| it > self.now && self.starting_until.is_some()),
            self.renderer.deadline(),
            self.upkeep.deadline().filter(|_| self.balancing.is_idle()),
            self.balancing.deadline(),
            self.reload_deadline(self.now),
            self.audit_due,
            self.failing_since.map(|since| since + FAILOVER_FIRST).filter(|&it| it > self.now),
            (soon && self.starting_until.is_none()).then(|| self.now + FAILOVER_FIRST / 10),
        ];
        timers.into_iter().flatten().min()
    }

    /// Whether every write that can be made has been.
    pub fn is_settled(&self) -> bool {
        self.has_converged
            && self.busy_since.is_none()
            && !self.upkeep.is_insisting()
            && self.services.agenda.is_empty()
            && !self.awaits_newcomers(self.now)
    }

    /// Whether it is, and no packet is on its way to anything that has been replaced or has left.
    pub fn is_at_rest(&self) -> bool {
        self.is_settled()
            && self.renderer.is_idle()
            && self.balancing.is_idle()
            && !self.has_leavers()
    }

    fn is_failing_over(&self, now: Instant) -> bool {
        self.failing_since.is_some_and(|since| now < since + FAILOVER_FIRST)
    }

    fn note(&mut self, note: Note) {
        self.actions.push(Action::Note(note));
    }

    /// Takes in what the routers now say of their interfaces.
    fn rewire(&mut self, now: Instant) {
        let wiring = Wiring::new(&self.topology, self.shadow_fib.states());
        if !wiring.has_layout_of(&self.wiring) {
            self.renderer.redo_all();
        }
        for node in
            self.topology.node_ids().filter(|&it| wiring.lifelines(it) != self.wiring.lifelines(it))
        {
            self.renderer.redo_ingress(node);
        }
        self.wiring = wiring;
        self.judge_links(now);
    }

    fn judge_links(&mut self, now: Instant) {
        let changed = self.liveness.judge(&self.topology, &self.wiring);
        let is_reachable = |node| self.shadow_fib.is_reachable(node);
        let why_unwired = |link| {
            dataplane::why_unwired(&self.topology, self.shadow_fib.states(), link).to_string()
        };
        let notes = self.links.update(
            now,
            &self.topology,
            &self.wiring,
            &self.liveness,
            is_reachable,
            why_unwired,
        );
        let notes = self.explain_faults(notes, changed);
        self.actions.extend(notes.into_iter().map(Action::Note));
    }

    /// Acts on the links that have failed or come back.
    fn follow_links(&mut self, now: Instant) {
        let shift = self.links.take_shift(now);
        if shift.any() {
            self.renderer.redo_replies();
        }
        if shift.has_loss && self.on_link_down() && self.has_converged {
            self.failing_since.get_or_insert(now);
        }
        if shift.has_trust {
            self.review_all();
        }
        if shift.has_gain {
            self.on_link_up();
        }
    }

    fn decide(&mut self, now: Instant) {
        self.follow_links(now);
        if self.shadow_fib.take_freed_labels() {
            self.services.agenda.on_labels_freed();
        }
        if !self.services.agenda.is_empty() {
            self.cede_prefixes();
            if !self.is_failing_over(now) {
                self.work_off_agenda();
                self.lapse_claims();
                self.has_new_memory = true;
            }
        }
        // A wave of moves waits for what the rendering before it lets go of.
        for is_first in [true, false] {
            if !self.services.changed.is_empty() {
                self.upkeep.schedule(now);
                self.has_new_memory = true;
            }
            self.render(now);
            if is_first && !self.balance(now) {
                break;
            }
        }
        // Labels are for routes that stay.
        if self.balancing.is_idle() && self.upkeep.take_due(now) {
            self.actions.push(Action::Plan(self.services.job()));
        }
    }

    fn dispatch(&mut self, now: Instant) {
        let intent = self
            .starting_until
            .is_none()
            .then(|| self.renderer.intent(&self.topology, &self.wiring));
        let label_base = &self.services.label_base;
        let jobs = self
            .shadow_fib
            .dispatch(now, intent, self.failing_since.is_some(), |node| label_base.highest(node));
        self.actions.extend(jobs);
        if intent.is_none() {
            return;
        }
        if self.shadow_fib.is_writing() {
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
