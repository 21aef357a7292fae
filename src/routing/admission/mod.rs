//! Who gets room, and who gives it up. `plan`, `whatif`, `simulate` and the controller all ask here.
//!
//! - A demand with no route takes any room that is free. Failing that it takes back the room that it
//!   has a [claim](tenure) on, and then, if that is allowed, [pre-empts](displacement) lower priorities.
//! - A demand that has a route keeps it [until a new one fits](revision).
//! - After a failure, [all victims get a route](recovery) before any gets a new backup.
//!
//! It knows nothing of labels, but whoever keeps the [`Lsps`] may refuse a route for want of them.

mod displacement;
mod lsps;
mod recovery;
mod revision;
mod tenure;

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Blockage, Placement, Reservations, Route, precedence};
use crate::network::{ArcId, Demand, LinkId, NodeId, Topology};
pub(crate) use displacement::{Right, Share};
pub(crate) use lsps::{Cause, Condition, Lsps, Overlay};
pub(crate) use recovery::Outcome;
pub use recovery::{Fate, Order, Recovery};
pub(crate) use tenure::Tenure;

/// A demand is routed around at most so many routers that have no label left.
const MOST_DETOURS: usize = 4;

pub(crate) struct Admission<'a, L> {
    topology: &'a Topology,
    reservations: &'a mut Reservations,
    lsps: L,
    rules: &'a Recovery,
    /// Their reservations have been let go of, though `lsps` still has their routes.
    lifted: FxHashSet<usize>,
    /// Those that have had to give up a route, in order.
    displaced: Vec<usize>,
    /// Where each of them was before.
    displaced_from: FxHashMap<usize, Placement>,
    /// How many of `displaced` have since been offered another.
    resettled: usize,
}

impl<'a, L: Lsps> Admission<'a, L> {
    pub fn new(
        topology: &'a Topology,
        reservations: &'a mut Reservations,
        lsps: L,
        rules: &'a Recovery,
    ) -> Self {
        let (lifted, displaced, displaced_from, resettled) = Default::default();
        Self { topology, reservations, lsps, rules, lifted, displaced, displaced_from, resettled }
    }

    /// Those that have had to give up a route, whether or not they found another.
    pub fn displaced(&self) -> &[usize] {
        &self.displaced
    }

    /// Gives an LSP that has no route one for `demand`, and a backup if that asks for one.
    pub fn admit(&mut self, id: usize, demand: &L::Demand) -> Result<(), Blockage> {
        let backup = self.place(id, demand, Cause::Admission)?;
        if demand.is_protected() {
            self.add_first_backup(id, demand, backup);
        }
        self.resettle();
        Ok(())
    }

    /// Finds a backup for an LSP that has lost its own, in room that is free. Its primary moves only
    /// if it `may_move` and is in the way of every backup.
    pub fn protect(&mut self, id: usize, may_move: bool) -> Result<(), Blockage> {
        let (demand, held) = (self.lsps.demand(id).clone(), self.lsps.placement(id).clone());
        if !demand.is_protected() || held.is_empty() || held.backup.is_some() {
            return Ok(());
        }
        self.reservations.let_go(&demand, &held);
        let pair = match self.find_backup(&demand, &held.primary) {
            Some(backup) => Some(Placement { backup: Some(backup), ..held }),
            None if may_move => self.find(&demand, Condition::Trusted, &[]).ok(),
            None => None,
        };
        let pair = pair.filter(|pair| pair.backup.is_some());
        let outcome = (pair.ok_or(Blockage::NoRoomForBackup(demand.backup_bandwidth())))
            .and_then(|pair| self.lsps.assign(id, &demand, pair, Cause::Protection));
        self.hold(id);
        outcome
    }

    /// Gives an LSP that holds no reservation its primary. Returns the backup that would go with it.
    fn place(
        &mut self,
        id: usize,
        demand: &L::Demand,
        cause: Cause,
    ) -> Result<Option<Route>, Blockage> {
        let (mut shunned, mut first_refusal) = (Vec::new(), None);
        loop {
            let (placement, eviction) = match self.find(demand, Condition::Held, &shunned) {
                Ok(placement) => (placement, None),
                Err(blockage) => match self.make_room(id, demand, &[]) {
                    Some((route, eviction)) => (Placement::unprotected(route), Some(eviction)),
                    None => return Err(first_refusal.unwrap_or(blockage)),
                },
            };
            let Placement { primary, backup } = placement;
            match self.lsps.assign(id, demand, Placement::unprotected(primary), cause) {
                Ok(()) => {
                    eviction.into_iter().for_each(|eviction| self.carry_out(id, eviction));
                    self.hold(id);
                    return Ok(backup);
                }
                Err(refusal @ Blockage::NoLabel { node, .. })
                    if eviction.is_none() && shunned.len() < MOST_DETOURS =>
                {
                    shunned.push(node);
                    first_refusal.get_or_insert(refusal);
                }
                Err(refusal) => return Err(first_refusal.unwrap_or(refusal)),
            }
        }
    }

    /// Unlike a later one, the backup that a demand is admitted with may displace others.
    fn add_first_backup(&mut self, id: usize, demand: &L::Demand, found: Option<Route>) {
        let held = self.lsps.placement(id).clone();
        let found = found.map(|route| (route, None)).or_else(|| {
            let (route, eviction) = self.make_room(id, demand, &held.primary)?;
            Some((route, Some(eviction)))
        });
        let Some((backup, eviction)) = found else { return };
        self.reservations.let_go(demand, &held);
        let pair = Placement { backup: Some(backup), ..held };
        if self.lsps.assign(id, demand, pair, Cause::Admission).is_ok() {
            eviction.into_iter().for_each(|eviction| self.carry_out(id, eviction));
        }
        self.hold(id);
    }

    /// Offers those that were displaced other routes, and then backups.
    fn resettle(&mut self) {
        let first = self.resettled;
        self.reroute_displaced();
        for position in first..self.resettled {
            // One that gets none is tried again with all others that lack something.
            let _ = self.protect(self.displaced[position], false);
        }
    }

    fn reroute_displaced(&mut self) {
        while self.resettled < self.displaced.len() {
            self.displaced[self.resettled..].sort_by_key(|&id| precedence(self.lsps.demand(id)));
            let id = self.displaced[self.resettled];
            self.resettled += 1;
            if self.lsps.placement(id).is_empty() {
                let _ = self.place(id, &self.lsps.demand(id).clone(), Cause::Admission);
            }
        }
    }

    /// Where `demand` would go over trusted links, or else over those down to the `worst`.
    fn find(
        &mut self,
        demand: &Demand,
        worst: Condition,
        shunned: &[NodeId],
    ) -> Result<Placement, Blockage> {
        let (topology, has_fallback) = (self.topology, Cell::new(false));
        let mut find = |least: Condition| {
            self.reservations.find(topology, demand, &|link: LinkId| {
                let condition = self.lsps.condition(demand, link);
                has_fallback.set(has_fallback.get() || (worst..least).contains(&condition));
                let ends = || topology.links()[link.index()].endpoints;
                condition >= least && !shunned.iter().any(|node| ends().contains(node))
            })
        };
        find(Condition::Trusted)
            .or_else(|it| if has_fallback.get() { find(worst) } else { Err(it) })
    }

    /// An idle backup over a held link is better than none.
    fn find_backup(&self, demand: &Demand, primary: &Route) -> Option<Route> {
        let has_held = Cell::new(false);
        let find = |least: Condition| {
            self.reservations.find_backup(self.topology, demand, primary, &|link| {
                let condition = self.lsps.condition(demand, link);
                has_held.set(has_held.get() || condition == Condition::Held);
                condition >= least
            })
        };
        find(Condition::Trusted).or_else(|| has_held.get().then(|| find(Condition::Held))?)
    }

    /// That of the worst link of `route`.
    fn condition(&self, demand: &Demand, route: &[ArcId]) -> Condition {
        let conditions = route.iter().map(|arc| self.lsps.condition(demand, arc.link()));
        conditions.min().unwrap_or(Condition::Trusted)
    }

    fn hold(&mut self, id: usize) {
        self.reservations.hold(self.lsps.demand(id), self.lsps.placement(id));
    }

    /// Leaves an LSP that holds no reservation with `left`, which has only routes that it had.
    fn reduce(&mut self, id: usize, left: Placement, cause: Cause) {
        let assigned = self.lsps.assign(id, &self.lsps.demand(id).clone(), left, cause);
        debug_assert!(assigned.is_ok(), "a route that it has needs no new label");
        self.hold(id);
    }
}
