//! What the routers' watchdogs are told to probe, and what their verdicts make of each link.

use std::time::{Duration, Instant};

use super::{Action, Note, Reconciler};
use crate::controller::succession::Succession;
use crate::dataplane::{LinkKey, Timers, Verdict, Verdicts, Watch, Wiring};
use crate::network::{ArcId, LinkId, NodeId, Topology};

/// How long a start waits for the first verdicts. Without them it would move traffic back onto a
/// link that has been dead all along.
const FIRST_VERDICTS: Duration = Duration::from_secs(10);

/// Why a link that has its carrier is down.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum LinkFault {
    Silent,
    /// Only this direction is dead.
    OneWay(ArcId),
    /// The interface that this arc leaves by leads to that router and interface.
    Miswired(ArcId, [String; 2]),
}

impl LinkFault {
    pub const NAMES: [&str; 3] = ["silent", "one-way", "miswired"];

    pub fn name(&self) -> &'static str {
        Self::NAMES[match self {
            Self::Silent => 0,
            Self::OneWay(_) => 1,
            Self::Miswired(..) => 2,
        }]
    }

    pub fn describe(&self, topology: &Topology) -> String {
        let ends = |arc| [topology.tail(arc), topology.head(arc)].map(|it| topology.name_of(it));
        match self {
            Self::Silent => "it has its carrier, and its probes are lost".into(),
            &Self::OneWay(arc) => {
                let [from, to] = ends(arc);
                format!("probes from {from} to {to} are lost, and those back arrive")
            }
            Self::Miswired(arc, [router, interface]) => {
                let ([from, to], [near, far]) =
                    (ends(*arc), [*arc, arc.reversed()].map(|it| topology.interface(it)));
                format!(
                    "{near} of {from} leads to {interface:?} of {router:?}, and not to {far} of {to}"
                )
            }
        }
    }
}

#[derive(Clone, Default)]
struct Watchdog {
    /// What it was last told.
    watch: Option<Watch>,
    verdicts: Verdicts,
    complaint: Option<String>,
}

#[derive(Clone)]
pub(super) struct Liveness {
    timers: Timers,
    is_lasting: bool,
    /// By router.
    watchdogs: Vec<Watchdog>,
    /// By link.
    pub keys: Vec<LinkKey>,
    faults: Vec<Option<LinkFault>>,
    /// The watchdogs may have to be told something else.
    pub is_stale: bool,
    first_told_at: Option<Instant>,
}

impl Liveness {
    pub fn new(topology: &Topology, timers: Timers, is_lasting: bool) -> Self {
        Self {
            timers,
            is_lasting,
            watchdogs: vec![Watchdog::default(); topology.nodes().len()],
            keys: LinkKey::all(topology),
            faults: vec![None; topology.links().len()],
            is_stale: true,
            first_told_at: None,
        }
    }

    pub fn carry_over(&mut self, succession: &Succession) {
        let mut new = Self::new(&succession.new, self.timers, self.is_lasting);
        for (watchdog, origin) in new.watchdogs.iter_mut().zip(succession.origins()) {
            *watchdog = origin
                .map(|it| std::mem::take(&mut self.watchdogs[it.index()]))
                .unwrap_or_default();
        }
        for link in succession.old.link_ids().filter(|&it| self.has_failed(it)) {
            succession
                .link(link)
                .into_iter()
                .for_each(|it| new.faults[it.index()] = Some(LinkFault::Silent));
        }
        *self = Self { first_told_at: self.first_told_at, ..new };
    }

    pub fn forget(&mut self, node: NodeId) {
        (self.watchdogs[node.index()], self.is_stale) = (Watchdog::default(), true);
    }

    pub fn has_failed(&self, link: LinkId) -> bool {
        self.faults[link.index()].is_some()
    }

    /// That of the router which `arc` leaves.
    fn verdict(&self, topology: &Topology, arc: ArcId) -> Option<&Verdict> {
        let verdicts = &self.watchdogs[topology.tail(arc).index()].verdicts;
        verdicts
            .iter()
            .find(|(key, _)| *key == self.keys[arc.link().index()])
            .map(|(_, verdict)| verdict)
    }

    /// Returns the links whose fault has changed. One that neither end can speak of stays as it was,
    /// until its carrier has something to say.
    pub fn judge(&mut self, topology: &Topology, wiring: &Wiring) -> Vec<LinkId> {
        let mut changed = Vec::new();
        for link in topology.link_ids() {
            let ends = link.arcs().map(|arc| (arc, self.verdict(topology, arc)));
            let particular = ends.iter().filter_map(|&(arc, verdict)| match verdict? {
                Verdict::Miswired(end) => {
                    Some(LinkFault::Miswired(arc, [end.router.clone(), end.interface.clone()]))
                }
                Verdict::Unheard => Some(LinkFault::OneWay(arc)),
                _ => None,
            });
            let particular = particular.min_by_key(|fault| matches!(fault, LinkFault::OneWay(_)));
            let is_silent =
                ends.iter().any(|(_, verdict)| verdict.is_some_and(|it| *it != Verdict::Up));
            let fault = particular.or(is_silent.then_some(LinkFault::Silent));
            let is_known =
                ends.iter().any(|(_, verdict)| verdict.is_some()) || !wiring.is_live(link);
            if is_known && fault != self.faults[link.index()] {
                self.faults[link.index()] = fault;
                changed.push(link);
            }
        }
        changed
    }

    pub fn deadline(&self) -> Option<Instant> {
        Some(self.first_told_at? + FIRST_VERDICTS)
    }
}

impl Reconciler {
    /// Tells each watchdog what has changed for it. Returns whether a start can go on.
    pub(super) fn instruct_watchdogs(&mut self, now: Instant) -> bool {
        let Self { liveness, topology, wiring, shadow_fib, .. } = self;
        let is_due = self.failing_since.is_none() && std::mem::take(&mut liveness.is_stale);
        for node in topology.node_ids().filter(|&node| is_due && shadow_fib.is_reachable(node)) {
            let is_ready = |link| wiring.is_addressed(link) || liveness.has_failed(link);
            let Liveness { timers, is_lasting, .. } = *liveness;
            let watch = Watch {
                timers,
                is_lasting,
                ..Watch::of(self.renderer.intent(topology, wiring), node, is_ready)
            };
            if liveness.watchdogs[node.index()].watch.replace(watch.clone()).as_ref()
                != Some(&watch)
            {
                self.actions.push(Action::Watch(node, watch));
                liveness.first_told_at.get_or_insert(now);
            }
        }
        let has_spoken = |it: &Watchdog| {
            let links = it
                .watch
                .iter()
                .filter(|watch| watch.timers.hello.is_some())
                .map(|watch| watch.adjacencies.len());
            it.complaint.is_some() || it.verdicts.len() >= links.sum()
        };
        liveness.deadline().is_some_and(|it| it <= now) || liveness.watchdogs.iter().all(has_spoken)
    }

    pub(super) fn on_verdicts(
        &mut self,
        now: Instant,
        node: NodeId,
        news: Result<Verdicts, String>,
    ) {
        let watchdog = &mut self.liveness.watchdogs[node.index()];
        if watchdog.watch.as_ref().is_none_or(Watch::is_idle) {
            return;
        }
        let complaint = news.as_ref().err().cloned();
        watchdog.verdicts = news.unwrap_or_default();
        if std::mem::replace(&mut watchdog.complaint, complaint.clone()).is_some()
            != complaint.is_some()
        {
            self.note(Note::Watchdog(node, complaint));
        }
        self.judge_links(now);
    }

    /// Adds what the probes show to the notes about links.
    pub(super) fn explain_faults(
        &self,
        mut notes: Vec<Note>,
        mut changed: Vec<LinkId>,
    ) -> Vec<Note> {
        for note in &mut notes {
            if let Note::LinkDown(link, fault) = note {
                *fault = self.fault(*link).cloned();
                changed.retain(|other| other != link);
            }
        }
        let is_news =
            |fault: &&LinkFault| **fault != LinkFault::Silent || self.starting_until.is_some();
        let later = changed.into_iter().filter_map(|link| {
            Some(Note::Diagnosed(link, self.fault(link).filter(is_news)?.clone()))
        });
        notes.into_iter().chain(later).collect()
    }

    /// What the probes show of a link that has its carrier, and is down all the same.
    pub fn fault(&self, link: LinkId) -> Option<&LinkFault> {
        let lacks_carrier =
            |arc| self.liveness.verdict(&self.topology, arc) == Some(&Verdict::NoCarrier);
        let has_carrier = self.wiring.is_live(link) && !link.arcs().into_iter().any(lacks_carrier);
        self.liveness.faults[link.index()]
            .as_ref()
            .filter(|_| has_carrier && !self.links.is_live(link))
    }

    /// Whether probes sent along `arc` arrive, if that is known.
    pub fn delivers_probes(&self, arc: ArcId) -> Option<bool> {
        let verdict = self.liveness.verdict(&self.topology, arc.reversed());
        let verdict = verdict.filter(|_| self.liveness.timers.hello.is_some())?;
        Some(matches!(verdict, Verdict::Up | Verdict::Unheard))
    }

    /// `None` if the router is not meant to have a watchdog, or else whether it has one that works.
    pub fn watchdog(&self, node: NodeId) -> Option<Result<(), &str>> {
        let Watchdog { watch, complaint, .. } = &self.liveness.watchdogs[node.index()];
        watch
            .as_ref()
            .filter(|watch| !watch.is_idle())
            .map(|_| complaint.as_deref().map_or(Ok(()), Err))
    }
}
