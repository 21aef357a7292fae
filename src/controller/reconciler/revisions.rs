//! Running services that are to change, to leave where they are, or to take a better route.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Reconciler;
use super::service::Service;
use crate::network::{ArcId, Bandwidth, Demand, Protection};
use crate::routing::{Blockage, Condition, Route, precedence};

/// Why a service is carried otherwise than it should be.
#[derive(Clone)]
pub(super) struct Refusal {
    pub cause: String,
    /// The cause is that of an edit, which has not taken effect.
    holds_back_edit: bool,
}

impl Refusal {
    fn plain(cause: String) -> Self {
        Self { cause, holds_back_edit: false }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.holds_back_edit {
            f.write_str("its change does not fit, so it runs as before: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl Reconciler {
    pub(super) fn review_all(&mut self) {
        // A 1:1 backup prefers room that it does not reserve, so later demands change its choice.
        let is_shared = |service: &Service| service.wanted.protect == Protection::Shared;
        self.balancing.is_due = self.is_balanced();
        let services = &mut self.services;
        services.agenda.is_retry_due = true;
        if self.balancing.is_due {
            let switched = services.all.iter().filter(|(_, service)| service.home.is_some());
            services.agenda.reviews.extend(switched.map(|(name, _)| name.clone()));
        } else if self.reservations.depend_on_order() || services.all.values().any(is_shared) {
            services.agenda.is_replay_due = true;
        } else {
            services.agenda.reviews.extend(services.all.keys().cloned());
        }
    }

    pub(super) fn revise(
        &mut self,
        id: usize,
        is_reviewed: bool,
        claimed: &[(ArcId, Bandwidth)],
        refused: &mut Vec<usize>,
    ) {
        let service = &self.services.all[id];
        let is_due = is_reviewed && !self.is_resting(service) || self.is_misplaced(service);
        let (wanted, granted) = (Arc::clone(&service.wanted), Arc::clone(&service.demand));
        let (is_edited, mut refusal) = (service.is_edited(), None);
        if is_edited {
            let outcome = self.admission().revise(id, &wanted, claimed);
            let is_granted = !self.services.all[id].is_edited();
            refusal = outcome.err().map(|it| {
                if is_granted { Refusal::plain(it.to_string()) } else { self.refusal(id, it) }
            });
        }
        if self.services.all[id].is_edited() {
            refused.push(id);
            if wanted.edge.vpn != granted.edge.vpn {
                // Its old LSP would deliver into a VPN that it no longer belongs to.
                return self.withdraw_routes(id);
            }
        }
        if is_due && Arc::ptr_eq(&granted, &self.services.all[id].demand) {
            let outcome = self.admission().revise(id, &granted, claimed);
            let misplacement = outcome.err().map(|blockage| match blockage {
                Blockage::Stuck { .. } => blockage.to_string(),
                _ => format!("it stays on a route that no longer suits it: {blockage}"),
            });
            refusal = refusal
                .into_iter()
                .chain(misplacement.map(Refusal::plain))
                .reduce(|edit, rest| Refusal { cause: format!("{}; {rest}", edit.cause), ..edit });
        }
        let has_returned = is_reviewed
            && self.services.all[id]
                .home
                .as_ref()
                .is_some_and(|home| self.worst(&self.services.all[id], home) == Condition::Trusted);
        let service = &mut self.services.all[id];
        service.home.take_if(|_| has_returned);
        if service.refusal.is_some() != refusal.is_some() {
            self.services.untold.insert(wanted.name.clone());
        }
        service.refusal = refusal;
    }

    /// Of an edit.
    fn refusal(&self, id: usize, blockage: Blockage) -> Refusal {
        let service = &self.services.all[id];
        let all = self.services.claimants.iter().filter_map(|name| self.services.all.get(name));
        let claimant = all
            .filter(|it| it.is_claimant() && it.demand.bandwidth > Bandwidth::ZERO)
            .min_by_key(|it| precedence(&it.demand));
        let kept = claimant.filter(|_| service.wanted.bandwidth > Bandwidth::ZERO);
        let kept = kept.map(|it| format!("; room is kept for {}, which is down", it.demand.name));
        let cause =
            if let Blockage::Stuck { why, .. } = blockage { why } else { blockage.to_string() };
        Refusal { cause: cause + &kept.unwrap_or_default(), holds_back_edit: true }
    }

    /// A service on its backup stays there until its own route can be trusted again.
    fn is_resting(&self, service: &Service) -> bool {
        let is_distrusted = |home: &Route| self.worst(service, home) < Condition::Trusted;
        service.home.as_ref().is_some_and(is_distrusted) && !self.services.agenda.is_thorough
    }

    pub(super) fn worst(&self, service: &Service, route: &[ArcId]) -> Condition {
        let of = |arc: &ArcId| self.links.condition(&self.topology, &service.demand, arc.link());
        route.iter().map(of).min().unwrap_or(Condition::Trusted)
    }

    /// Whether a running service is anywhere that it should not be.
    pub(super) fn is_misplaced(&self, service: &Service) -> bool {
        let Service { demand, placement, .. } = service;
        let is_wrong = |route: &Route| {
            self.worst(service, route) == Condition::Drained
                || !demand.accepts(&self.topology, route)
                || demand.bandwidth > Bandwidth::ZERO
                    && self.reservations.overbooked(route).is_some()
        };
        service.is_carried()
            && (placement.routes().any(is_wrong)
                || !demand.is_protected() && demand.is_off_pin(&self.topology, &placement.primary))
    }

    /// Tells whether that has seen to the reviews. If not, they are left in `reviews`.
    pub(super) fn replay_all(&mut self, reviews: &mut FxHashSet<usize>) -> bool {
        let all: Vec<usize> = (0..self.services.all.len()).collect();
        let moving = self.those(&all, |service| !self.is_resting(service));
        let is_any_edited = self.services.all.values().any(Service::is_edited);
        let has_moved = self.replay(moving.iter().copied(), |it| {
            if it.is_carried() { &it.wanted } else { &it.demand }
        }) || is_any_edited
            && self.replay(moving.iter().copied(), |service| &service.demand);
        if has_moved {
            let is_thorough = self.services.agenda.is_thorough;
            moving
                .iter()
                .filter(|_| !is_thorough)
                .for_each(|&id| self.services.all[id].home = None);
            reviews.clear();
        } else if self.reservations.depend_on_order() {
            reviews.extend(self.those(&moving, |service| service.home.is_some()));
        } else {
            reviews.extend(moving);
        }
        has_moved
    }

    pub(super) fn replay(
        &mut self,
        ids: impl Iterator<Item = usize>,
        demand: fn(&Service) -> &Arc<Demand>,
    ) -> bool {
        let moving = ids.map(|id| (id, Arc::clone(demand(&self.services.all[id])))).collect();
        let demands = self.services.all.values().map(|service| &*service.wanted);
        let (blank, claimed) =
            (self.services.options.reservations(&self.topology, demands), self.claimed_room());
        self.admission().replay(blank, moving, &claimed)
    }
}
