//! What becomes of demands when links fail, from chapters 5 and 6 of Bagula's thesis, *Hybrid
//! Routing in Next Generation IP Networks*.
//!
//! The optical layer recovers a 1+1 demand: its egress takes the other copy. Any other demand is the
//! MPLS layer's, once word of the failure has reached its ingress. The thesis gives no times, so
//! those below are assumptions.

use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Admission, Cause, Condition, Lsps};
use crate::network::{ArcId, Demand, Protection, Topology};
use crate::routing::{Placement, Route, precedence};

/// For a router to pass a message on.
const HANDLING: Duration = Duration::from_millis(1);
/// To notice a failure and move traffic to a route that is ready.
const SWITCHING: Duration = Duration::from_millis(10);

/// How demands are brought back after a failure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recovery {
    /// Who is rerouted first.
    pub order: Order,
    /// How long the MPLS layer waits for the optical one to act.
    pub hold_off: Duration,
    /// Only demands with an optical backup are marked to wait (6.2.1). Without marks, all do.
    pub is_marked: bool,
    /// A demand that finds no room takes it from those of a lower priority.
    pub preempts: bool,
}

/// Who gets the room that is left.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Order {
    /// Highest Priority First Rerouted (HPFR).
    #[default]
    Priority,
    /// First Signalled First Rerouted (FSFR).
    Signalled,
}

/// What becomes of a demand that a failure hits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Fate {
    /// It has no route.
    Lost,
    /// It has no route, and fast reroute gets it through.
    Bypassed,
    /// It has a new route.
    Rerouted,
    /// Its backup is now its primary.
    Switched,
    /// Its traffic was not hit. It has another backup, if there is one.
    BackupFailed,
}

#[derive(Debug)]
pub(crate) struct Outcome {
    pub id: usize,
    pub fate: Fate,
    /// What it now holds, which is nothing if it is lost.
    pub placement: Placement,
    pub is_optical: bool,
    /// It gave way to a higher priority.
    pub is_preempted: bool,
    /// For how long its traffic stopped, unless it is lost.
    pub outage: Duration,
}

impl Default for Recovery {
    fn default() -> Self {
        Self::USUAL
    }
}

impl Recovery {
    pub(crate) const USUAL: Self = Self {
        order: Order::Priority,
        hold_off: Duration::from_millis(100),
        is_marked: true,
        preempts: false,
    };

    /// When the ingress starts to act on a primary that has failed at `position`.
    fn alarm(&self, topology: &Topology, demand: &Demand, held: &Placement, at: usize) -> Duration {
        let waits = !self.is_marked || has_optical_backup(demand, held);
        travel(topology, &held.primary[..at]) + if waits { self.hold_off } else { Duration::ZERO }
    }
}

impl Outcome {
    fn new(id: usize, fate: Fate, outage: Duration) -> Self {
        let (placement, is_optical, is_preempted) = Default::default();
        Self { id, fate, placement, is_optical, is_preempted, outage }
    }
}

impl<L: Lsps> Admission<'_, L> {
    /// Both steps of a recovery, for `casualties` that have a route over a link that is down.
    pub fn recover(&mut self, casualties: &[usize]) -> Vec<Outcome> {
        let mut outcomes = self.restore(casualties);
        self.renew_backups(outcomes.iter().map(|it| (it.id, it.fate != Fate::Switched)).collect());
        for outcome in &mut outcomes {
            outcome.placement.clone_from(self.lsps.placement(outcome.id));
        }
        outcomes
    }

    /// The first step gets their traffic flowing. Answers in the order in which they were seen to.
    pub fn restore(&mut self, casualties: &[usize]) -> Vec<Outcome> {
        let (topology, rules) = (self.topology, self.rules);
        let (mut outcomes, mut waiting, mut exposed) = (Vec::new(), Vec::new(), Vec::new());
        // All let go before any is rerouted, so that the order alone decides who gets room.
        for &id in casualties {
            let (demand, held) = (self.lsps.demand(id), self.lsps.placement(id));
            self.reservations.let_go(demand, held);
            let Some(cut) = self.first_cut(demand, &held.primary) else {
                self.reduce(id, Placement::unprotected(held.primary.clone()), Cause::Failure);
                exposed.push(Outcome::new(id, Fate::BackupFailed, Duration::ZERO));
                continue;
            };
            let alarm = rules.alarm(topology, demand, held, cut);
            match self.live_backup(id).filter(|_| demand.protect != Protection::Shared) {
                Some(backup) => {
                    let is_optical = has_optical_backup(demand, held);
                    let notice =
                        if is_optical { travel(topology, &held.primary[cut + 1..]) } else { alarm };
                    self.reduce(id, Placement::unprotected(backup), Cause::Failure);
                    let outcome = Outcome::new(id, Fate::Switched, notice + SWITCHING);
                    outcomes.push(Outcome { is_optical, ..outcome });
                }
                None => waiting.push((id, alarm)),
            }
        }

        match rules.order {
            Order::Priority => waiting.sort_by_key(|&(id, _)| precedence(self.lsps.demand(id))),
            Order::Signalled => waiting.sort_by_key(|&(_, alarm)| alarm),
        }
        self.lifted.extend(waiting.iter().map(|&(id, _)| id));
        // An ingress that has heard still waits for those that rank before it: `PT` of (6.10).
        let mut turn = Duration::ZERO;
        for (id, alarm) in waiting {
            turn = turn.max(alarm);
            let fate = self.reroute(id);
            outcomes.push(Outcome::new(id, fate, turn + self.set_up(id, fate) + SWITCHING));
        }
        exposed.sort_by_key(|outcome| precedence(self.lsps.demand(outcome.id)));
        outcomes.append(&mut exposed);
        self.note_displaced(&mut outcomes);
        outcomes
    }

    /// The second step, for LSPs that each come with whether their primary may move.
    pub fn renew_backups(&mut self, mut lsps: Vec<(usize, bool)>) {
        lsps.sort_by_key(|&(id, _)| (precedence(self.lsps.demand(id)), id));
        for (id, may_move) in lsps {
            // One that gets none is tried again with all others that lack something.
            let _ = self.protect(id, may_move);
        }
    }

    fn reroute(&mut self, id: usize) -> Fate {
        let demand = self.lsps.demand(id).clone();
        self.lifted.remove(&id);
        match self.live_backup(id).filter(|it| self.reservations.has_room(it, demand.bandwidth)) {
            Some(backup) => {
                self.reduce(id, Placement::unprotected(backup), Cause::Failure);
                Fate::Switched
            }
            None if self.place(id, &demand, Cause::Failure).is_ok() => Fate::Rerouted,
            None => {
                self.reduce(id, Placement::default(), Cause::Failure);
                Fate::Lost
            }
        }
    }

    /// Those that were pre-empted are rerouted last, and are victims too.
    fn note_displaced(&mut self, outcomes: &mut Vec<Outcome>) {
        self.reroute_displaced();
        if self.displaced.is_empty() {
            return;
        }
        let mut positions: FxHashMap<usize, usize> =
            outcomes.iter().enumerate().map(|(position, it)| (it.id, position)).collect();
        // One that has displaced others in turn may be back where it was.
        let mut seen = FxHashSet::default();
        for &id in self
            .displaced
            .iter()
            .filter(|&&id| seen.insert(id) && self.displaced_from[&id] != *self.lsps.placement(id))
        {
            let position = *positions.entry(id).or_insert_with(|| {
                outcomes.push(Outcome::new(id, Fate::BackupFailed, Duration::ZERO));
                outcomes.len() - 1
            });
            let outcome = &mut outcomes[position];
            outcome.is_preempted = true;
            if self.lsps.placement(id).is_empty() {
                outcome.fate = Fate::Lost;
            } else if self.displaced_from[&id].primary != self.lsps.placement(id).primary {
                outcome.fate = Fate::Rerouted;
                outcome.outage += self.set_up(id, Fate::Rerouted) + SWITCHING;
            }
        }
    }

    fn set_up(&self, id: usize, fate: Fate) -> Duration {
        let round_trip = 2 * travel(self.topology, &self.lsps.placement(id).primary);
        if fate == Fate::Rerouted { round_trip } else { Duration::ZERO }
    }

    fn live_backup(&self, id: usize) -> Option<Route> {
        let backup = self.lsps.placement(id).backup.as_ref();
        backup.filter(|route| self.first_cut(self.lsps.demand(id), route).is_none()).cloned()
    }

    fn first_cut(&self, demand: &Demand, route: &[ArcId]) -> Option<usize> {
        route.iter().position(|arc| self.lsps.condition(demand, arc.link()) == Condition::Down)
    }
}

fn has_optical_backup(demand: &Demand, held: &Placement) -> bool {
    demand.protect == Protection::Duplicated && held.backup.is_some()
}

/// How long a message takes along `arcs`.
fn travel(topology: &Topology, arcs: &[ArcId]) -> Duration {
    arcs.iter().map(|&arc| HANDLING + topology.delay(arc)).sum()
}
