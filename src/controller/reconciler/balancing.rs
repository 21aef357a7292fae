//! Moves the LSPs to a balanced plan, which is worked out in the background.
//!
//! They move in waves. Each fits with its LSPs on both their old and their new routes, and the next
//! waits until it has drained, so no link is ever overbooked. If anything else has changed by then,
//! the rest is worked out again.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::links::Links;
use super::service::Service;
use super::{Action, Note, Reconciler};
use crate::network::{ArcId, Bandwidth, Demand, Topology};
use crate::routing::{self, Condition, Placement, Routing, Situation};

/// For a wave to be installed. An ingress that does not answer would hold the next up for ever.
const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Default)]
pub(super) struct Balancing {
    pub is_due: bool,
    /// Even the demands that rest on their backups are to move.
    pub is_thorough: bool,
    is_running: bool,
    migration: Option<Migration>,
}

#[derive(Clone, Debug)]
pub(crate) struct Migration {
    topology: Arc<Topology>,
    waves: VecDeque<Vec<Move>>,
    peak_before: Option<f64>,
    /// When the wait for the last wave ends.
    deadline: Option<Instant>,
}

#[derive(Clone, Debug)]
struct Move {
    demand: Arc<Demand>,
    from: Placement,
    to: Placement,
}

/// The LSPs of one moment, to be balanced.
#[derive(Clone, Debug)]
pub(crate) struct Imbalance {
    topology: Arc<Topology>,
    links: Links,
    demands: Vec<Arc<Demand>>,
    placements: Vec<Placement>,
    /// By arc, what stays where it is or is claimed.
    taken: Vec<Bandwidth>,
    peak: Option<f64>,
    seed: u64,
    effort: f64,
}

impl Imbalance {
    /// Takes as long as routing does, unless it `is_cancelled`.
    pub fn resolve(self, is_cancelled: &(dyn Fn() -> bool + Sync)) -> Migration {
        let Self { topology, links, demands, mut placements, taken, .. } = self;
        let situation = Situation {
            topology: &topology,
            demands: &demands.iter().map(|it| &**it).collect::<Vec<_>>(),
            placements: &placements,
            taken: &taken,
            usable: &|at, link| {
                links.condition(&topology, &demands[at], link) == Condition::Trusted
            },
        };
        let waves = routing::rebalance(&situation, self.seed, self.effort, is_cancelled);
        let mut step = |(at, to): (usize, Placement)| {
            let from = std::mem::replace(&mut placements[at], to.clone());
            Move { demand: Arc::clone(&demands[at]), from, to }
        };
        let waves = waves.into_iter().map(|wave| wave.into_iter().map(&mut step).collect());
        Migration { topology, waves: waves.collect(), peak_before: self.peak, deadline: None }
    }
}

impl Balancing {
    pub fn is_idle(&self) -> bool {
        !self.is_due && !self.is_running && self.migration.is_none()
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.migration.as_ref()?.deadline
    }
}

impl Reconciler {
    pub(super) fn is_balanced(&self) -> bool {
        self.services.options.routing == Routing::Balanced
    }

    /// The greatest share of any link's capacity that is reserved.
    pub fn peak_utilisation(&self) -> Option<f64> {
        let loads = self.reservations.loads().iter();
        loads.filter_map(|load| load.share(load.reserved)).reduce(f64::max)
    }

    /// With nothing running yet, all demands can go straight to where `plan` would put them.
    pub(super) fn balance_from_scratch(&mut self) {
        if self.is_balanced() && !self.services.all.values().any(Service::is_carried) {
            self.balancing.is_due = false;
            let waves = self.imbalance().resolve(&|| false).waves;
            waves.into_iter().for_each(|wave| _ = self.make_moves(wave));
        }
    }

    pub(super) fn on_balanced(&mut self, now: Instant, migration: Migration) {
        self.balancing.is_running = false;
        let migration = Migration { deadline: Some(now + PATIENCE), ..migration };
        self.balancing.migration = Some(migration).filter(|it| !it.waves.is_empty());
    }

    /// Takes the next step, if one is due. Tells whether any LSP may have moved.
    pub(super) fn balance(&mut self, now: Instant) -> bool {
        let is_quiet = self.services.agenda.is_empty() && self.failing_since.is_none();
        let Some(mut migration) = self.balancing.migration.take() else {
            if is_quiet && self.balancing.is_due && !self.balancing.is_running {
                self.actions.push(Action::Balance(self.imbalance().into()));
                self.balancing = Balancing { is_running: true, ..Balancing::default() };
            }
            return false;
        };
        let is_ready = is_quiet && self.renderer.is_idle();
        if !is_ready && migration.deadline.is_some_and(|deadline| now < deadline) {
            self.balancing.migration = Some(migration);
            return false;
        }
        match migration.waves.pop_front().filter(|_| is_ready) {
            Some(wave)
                if !Arc::ptr_eq(&migration.topology, &self.topology) || !self.fits(&wave) =>
            {
                self.balancing.is_due = true;
            }
            Some(wave) => {
                if self.make_moves(wave) {
                    self.balancing.migration =
                        Some(Migration { deadline: Some(now + PATIENCE), ..migration });
                    return true;
                }
            }
            None => {
                let peaks = migration.peak_before.zip(self.peak_utilisation());
                self.actions
                    .extend(peaks.map(|(from, to)| Action::Note(Note::Rebalanced { from, to })));
            }
        }
        // Only now is the room that it has freed on offer.
        self.services.agenda.is_retry_due = true;
        true
    }

    fn imbalance(&self) -> Imbalance {
        let mut taken = vec![Bandwidth::ZERO; 2 * self.topology.links().len()];
        self.claimed_room().into_iter().for_each(|(arc, room)| taken[arc.index()] += room);
        let (moving, staying): (Vec<&Service>, Vec<_>) =
            self.services.all.values().partition(|it| {
                (it.home.is_none() || self.balancing.is_thorough)
                    && (it.is_carried() || !it.is_claimant() && !it.is_edited())
            });
        for Service { demand, placement, .. } in staying {
            placement
                .reserving(demand)
                .flatten()
                .for_each(|arc| taken[arc.index()] += demand.bandwidth);
        }
        Imbalance {
            topology: Arc::clone(&self.topology),
            links: self.links.clone(),
            demands: moving.iter().map(|service| Arc::clone(&service.demand)).collect(),
            placements: moving.iter().map(|service| service.placement.clone()).collect(),
            taken,
            peak: self.peak_utilisation(),
            seed: self.services.options.seed,
            effort: self.services.options.effort,
        }
    }

    /// Whether its demands are still as they were, and its new routes have room beside the old.
    fn fits(&self, wave: &[Move]) -> bool {
        let mut needs = BTreeMap::<ArcId, Bandwidth>::new();
        for Move { demand, from, to } in wave {
            let service = self.services.all.get(&demand.name);
            let Some(service) = service.filter(|it| it.demand == *demand && it.placement == *from)
            else {
                return false;
            };
            let mut new = to.routes().filter(|&route| from.routes().all(|old| old != route));
            if new.any(|route| self.worst(service, route) < Condition::Trusted) {
                return false;
            }
            let arcs = to.reserving(demand).flatten();
            let added = arcs.filter(|arc| !from.reserving(demand).any(|old| old.contains(arc)));
            added.for_each(|&arc| *needs.entry(arc).or_default() += demand.bandwidth);
        }
        needs.into_iter().all(|(arc, need)| need <= self.load(arc).free())
    }

    /// Tells whether there were labels for all.
    fn make_moves(&mut self, wave: Vec<Move>) -> bool {
        let (was_retry_due, mut has_all) = (self.services.agenda.is_retry_due, true);
        for Move { demand, to, .. } in wave {
            let Some(id) = self.services.all.get_index_of(&demand.name) else { continue };
            has_all &= self.admission().relocate(id, to).is_ok();
            self.services.all[id].home = None;
        }
        self.services.agenda.is_retry_due = was_retry_due;
        has_all
    }
}
