//! Changes to LSPs that are running: make before break, as in RFC 3209, section 2.5.
//!
//! The old routes and the new share their reservation wherever they meet. If the new ones do not
//! fit, nothing changes. A running LSP never moves or grows into room that one which is down has a
//! claim on, since it would have to yield there.

use super::{Admission, Cause, Condition, Lsps};
use crate::network::{ArcId, Bandwidth, Demand};
use crate::routing::{Blockage, Placement, Reservations, Route, precedence};

/// The room on each arc that demands which are down have a claim on.
type Claimed<'a> = &'a [(ArcId, Bandwidth)];

/// An LSP's routes, as they look to the demand that it is to carry.
struct Standing {
    held: Placement,
    /// Its primary goes where the demand may, whether or not it has room.
    suits: bool,
    is_drained: bool,
    /// Its backup, if that suits the demand and is not drained.
    spare: Option<Route>,
    /// The primary and the spare, where they have room.
    kept: [Option<Route>; 2],
}

impl Standing {
    /// A backup is a working LSP too, and is given up only with a primary that must go.
    fn needs_backup(&self) -> bool {
        self.suits && !self.is_drained && self.spare.is_some()
    }
}

impl<L: Lsps> Admission<'_, L> {
    /// Moves a running LSP to the best routes for `wanted`, or keeps those that it has. It fails if
    /// that leaves it short of `wanted`, or on a drained link.
    pub fn revise(
        &mut self,
        id: usize,
        wanted: &L::Demand,
        claimed: Claimed,
    ) -> Result<(), Blockage> {
        let (granted, held) = (self.lsps.demand(id).clone(), self.lsps.placement(id).clone());
        let grows = wanted.bandwidth > granted.bandwidth
            || wanted.backup_bandwidth() > granted.backup_bandwidth();
        let mut claimed = claimed.to_vec();
        claimed.retain(|(arc, _)| grows || !held.routes().any(|route| route.contains(arc)));
        self.reservations.let_go(&granted, &held);
        self.reservations.set_aside(&claimed);
        let standing = self.standing(&granted, wanted, held);
        let outcome = self.improve(id, wanted, &standing);
        self.reservations.put_back(&claimed);
        self.hold(id);
        self.resettle();
        outcome
    }

    /// Moves an LSP to routes that were chosen elsewhere, and that have the room.
    pub fn relocate(&mut self, id: usize, to: Placement) -> Result<(), Blockage> {
        let (demand, held) = (self.lsps.demand(id).clone(), self.lsps.placement(id));
        let cause = if held.is_empty() { Cause::Admission } else { Cause::Revision };
        self.reservations.let_go(&demand, held);
        let outcome = self.lsps.assign(id, &demand, to, cause);
        self.hold(id);
        outcome
    }

    fn standing(&self, granted: &Demand, wanted: &Demand, held: Placement) -> Standing {
        let topology = self.topology;
        let is_drained = |route: &Route| self.condition(wanted, route) == Condition::Drained;
        let may_be_off_pin = wanted.is_protected() && wanted.pinned == granted.pinned;
        let suits = wanted.accepts(topology, &held.primary)
            && (may_be_off_pin || !wanted.is_off_pin(topology, &held.primary));
        let spare = held.backup.clone().filter(|route| {
            wanted.is_protected() && wanted.accepts(topology, route) && !is_drained(route)
        });
        let keep = |route: Option<&Route>, before: Bandwidth, after: Bandwidth| {
            route
                .filter(|route| after <= before || self.reservations.has_room(route, after))
                .cloned()
        };
        let kept = [
            keep(suits.then_some(&held.primary), granted.bandwidth, wanted.bandwidth),
            keep(spare.as_ref(), granted.backup_bandwidth(), wanted.backup_bandwidth()),
        ];
        Standing { is_drained: is_drained(&held.primary), held, suits, spare, kept }
    }

    fn improve(
        &mut self,
        id: usize,
        wanted: &L::Demand,
        standing: &Standing,
    ) -> Result<(), Blockage> {
        let best = self.find(wanted, Condition::Trusted, &[]);
        let Err(blockage) = best.and_then(|best| self.offer(id, wanted, best, standing)) else {
            return Ok(());
        };
        if !standing.is_drained {
            return match self.stay(id, wanted, standing) {
                Some(()) => Ok(()),
                None => self.insist(id, wanted, standing).ok_or(blockage),
            };
        }
        let spare = standing
            .spare
            .clone()
            .filter(|route| standing.suits && self.reservations.has_room(route, wanted.bandwidth));
        let switched = spare.and_then(|primary| {
            let backup = self.find_backup(wanted, &primary);
            self.offer(id, wanted, Placement { primary, backup }, standing).ok()
        });
        if switched.or_else(|| self.insist(id, wanted, standing)).is_some() {
            return Ok(());
        }
        self.stay(id, wanted, standing);
        Err(self.stuck(wanted, &standing.held.primary, &blockage))
    }

    fn stay(&mut self, id: usize, wanted: &L::Demand, standing: &Standing) -> Option<()> {
        let [primary, spare] = standing.kept.clone();
        let primary = primary?;
        let backup =
            spare.or_else(|| wanted.is_protected().then(|| self.find_backup(wanted, &primary))?);
        self.offer(id, wanted, Placement { primary, backup }, standing).ok()
    }

    /// For an LSP that cannot stay as it is: over held links, or in room that it pre-empts.
    fn insist(&mut self, id: usize, wanted: &L::Demand, standing: &Standing) -> Option<()> {
        let found = self.find(wanted, Condition::Held, &[]);
        if found.and_then(|found| self.offer(id, wanted, found, standing)).is_ok() {
            return Some(());
        }
        let (placement, eviction) = if standing.needs_backup() {
            let routes = standing.held.routes().zip([wanted.bandwidth, wanted.backup_bandwidth()]);
            let reserving = routes.filter(|(_, bandwidth)| *bandwidth > Bandwidth::ZERO);
            let arcs: Vec<ArcId> = reserving.flat_map(|(route, _)| route).copied().collect();
            (standing.held.clone(), self.preempt_along(id, wanted, &arcs)?)
        } else {
            let (route, eviction) = self.preempt(id, wanted, &[])?;
            (Placement::unprotected(route), eviction)
        };
        self.offer(id, wanted, placement, standing).ok()?;
        self.carry_out(id, eviction);
        Some(())
    }

    fn offer(
        &mut self,
        id: usize,
        wanted: &L::Demand,
        placement: Placement,
        standing: &Standing,
    ) -> Result<(), Blockage> {
        if standing.needs_backup() && placement.backup.is_none() {
            return Err(Blockage::NoRoomForBackup(wanted.backup_bandwidth()));
        }
        let may_do_without = placement.backup.is_some() && !standing.needs_backup();
        let alone = may_do_without.then(|| Placement::unprotected(placement.primary.clone()));
        let mut assign = |placement| self.lsps.assign(id, wanted, placement, Cause::Revision);
        assign(placement).or_else(|refusal| assign(alone.ok_or(refusal)?))
    }

    fn stuck(&mut self, wanted: &Demand, route: &Route, blockage: &Blockage) -> Blockage {
        let has_way = self.find(&wanted.anonymous(Bandwidth::ZERO), Condition::Held, &[]).is_ok();
        let why = match has_way {
            true => blockage.to_string(),
            false if wanted.pinned.is_some() => "it is pinned there".into(),
            false => "there is no other way".into(),
        };
        let drained = route.iter().min_by_key(|arc| self.lsps.condition(wanted, arc.link()));
        let link = drained.map(|arc| self.topology.link_name(arc.link())).unwrap_or_default();
        Blockage::Stuck { link, why }
    }

    /// Routes the demands of `moving` in turn as a plan would, as if none of them had a route, and
    /// moves them there unless that would cost one a route. `blank` has nothing reserved.
    ///
    /// Two LSPs can change places this way. And where costs follow the load, moving one at a time
    /// would never come to rest.
    pub fn replay(
        &mut self,
        mut blank: Reservations,
        mut moving: Vec<(usize, L::Demand)>,
        claimed: Claimed,
    ) -> bool {
        self.lifted.extend(moving.iter().map(|(id, _)| id));
        for id in self.lsps.ids().filter(|id| !self.lifted.contains(id)) {
            blank.hold(self.lsps.demand(id), self.lsps.placement(id));
        }
        self.lifted.clear();
        blank.set_aside(claimed);
        moving.sort_by_key(|(_, demand)| precedence(demand));
        let (mut running, mut new) = (Vec::new(), Vec::new());
        for (id, demand) in moving {
            let is_trusted = |link| self.lsps.condition(&demand, link) == Condition::Trusted;
            let found = blank.find(self.topology, &demand, &is_trusted).unwrap_or_default();
            let held = self.lsps.placement(id);
            let had_backup = held.backup.is_some() && demand.is_protected();
            if found.is_empty() && !held.is_empty() || had_backup && found.backup.is_none() {
                return false;
            }
            blank.hold(&demand, &found);
            if held.is_empty() { &mut new } else { &mut running }.push((id, demand, found));
        }
        if !self.lsps.prepare(&running) {
            return false;
        }
        blank.put_back(claimed);
        *self.reservations = blank;
        for (id, demand, placement) in running.into_iter().chain(new) {
            let is_new = self.lsps.placement(id).is_empty();
            let cause = if is_new { Cause::Admission } else { Cause::Revision };
            if !placement.is_empty()
                && self.lsps.assign(id, &demand, placement.clone(), cause).is_err()
            {
                self.reservations.let_go(&demand, &placement);
            }
        }
        true
    }
}
