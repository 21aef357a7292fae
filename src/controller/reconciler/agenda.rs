//! What is to be put before admission, and in which order.
//!
//! Whoever had room comes before whoever wants it: demands that are down, then lost backups, then
//! running LSPs that only move, and last those that grow and those that are new. If any of that
//! frees room, all that lack something get another round.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Reconciler;
use super::label_claims::LabelClaims;
use super::service::{Service, Trouble};
use super::services::Names;
use crate::network::{ArcId, Bandwidth, Demand, Protection};
use crate::routing::{Blockage, Cause, Condition, Route, Share, precedence};

/// Each round but the last has moved something, and a few are the rule.
const MOST_ROUNDS: usize = 64;
pub(super) const DOES_NOT_FIT: &str = "its change does not fit, so it runs as before: ";

#[derive(Clone, Default)]
pub(super) struct Agenda {
    /// To be given the best routes that there are now.
    pub reviews: Names,
    /// To be given what they lack.
    pub retries: Names,
    /// All that lack something: a route, a backup, or a change.
    pub unmet: Names,
    /// Adopted on routes that they had only just been given. Whoever was to make room for them may
    /// still be there.
    pub unvouched: Names,
    /// Something has been freed, so all of `unmet` are to be tried again.
    pub is_retry_due: bool,
    /// All are to be routed again from nothing.
    pub is_replay_due: bool,
    /// Even those on their backups are to be reviewed.
    pub is_thorough: bool,
    /// A route has been refused for want of a label since any was last freed.
    pub lacks_labels: bool,
    /// Those of the latest attempt.
    pub unlabelled: Vec<Route>,
    pub has_outdated_labels: bool,
    /// Routes get no labels for now, as a whole plan is about to be made for them.
    pub defers_labels: bool,
}

impl Agenda {
    pub fn is_empty(&self) -> bool {
        self.reviews.is_empty()
            && self.retries.is_empty()
            && !self.is_retry_due
            && !self.is_replay_due
    }

    pub fn on_labels_freed(&mut self) {
        self.is_retry_due |= std::mem::take(&mut self.lacks_labels);
    }
}

impl Reconciler {
    pub(super) fn review_all(&mut self) {
        // A 1:1 backup prefers room that it does not reserve, so later demands change its choice.
        let is_shared = |service: &Service| service.wanted.protect == Protection::Shared;
        let services = &mut self.services;
        services.agenda.is_retry_due = true;
        if self.reservations.depend_on_order() || services.all.values().any(is_shared) {
            services.agenda.is_replay_due = true;
        } else {
            services.agenda.reviews.extend(services.all.keys().cloned());
        }
    }

    pub(super) fn work_off_agenda(&mut self) {
        if self.services.agenda.is_empty() {
            return;
        }
        for _ in 0..MOST_ROUNDS {
            self.round();
            if self.services.agenda.is_empty() && !self.readmit_unvouched() {
                break;
            }
        }
        if self.services.agenda.has_outdated_labels && !self.services.agenda.defers_labels {
            self.services.relabel_outdated(&self.mirror);
        }
        self.services.agenda.is_thorough = false;
        self.services.agenda.unlabelled.clear();
    }

    /// Those that overbook a link give up that route, and ask for room like any other. Tells whether any did.
    fn readmit_unvouched(&mut self) -> bool {
        let names = std::mem::take(&mut self.services.agenda.unvouched);
        let ids = self.in_order(
            names.iter().filter_map(|name| self.services.all.get_index_of(name)).collect(),
        );
        for (id, is_backup) in ids.into_iter().rev().flat_map(|id| [(id, true), (id, false)]) {
            let Service { demand, placement, .. } = &self.services.all[id];
            let reserved = if is_backup { demand.backup_bandwidth() } else { demand.bandwidth };
            let route =
                placement.routes().nth(is_backup.into()).filter(|_| reserved > Bandwidth::ZERO);
            if route.is_some_and(|route| self.reservations.overbooked(route).is_some()) {
                self.admission().evict(vec![Share { id, is_backup }], Cause::Revision);
            }
        }
        !self.services.agenda.is_empty()
    }

    fn round(&mut self) {
        let (mut ids, mut reviews) = self.take_agenda();
        let mut label_claims = LabelClaims::default();
        let mut claimants = self.those(&ids, |it| it.is_claimant() || it.queued_at.is_some());
        // Whoever was displaced for a label must not be ahead in the line for it.
        claimants.sort_by_key(|&id| self.services.all[id].queued_at.unwrap_or(u64::MAX));
        claimants.iter().for_each(|&id| self.admit(id, &mut label_claims));
        self.renew_backups(&ids);
        if std::mem::take(&mut self.services.agenda.is_replay_due) && !self.replay_all(&mut reviews)
        {
            ids = self.in_order(reviews.iter().chain(&ids).copied().collect());
        }

        let claimed = self.claimed_room();
        let (mut later, mut refused) = (Vec::new(), Vec::new());
        for &id in &ids {
            let service = &self.services.all[id];
            if service.is_carried() && !service.grows() {
                self.revise(id, reviews.contains(&id), &claimed, &mut refused);
            } else if service.is_carried()
                || !(service.is_claimant() || service.queued_at.is_some())
            {
                later.push(id);
            }
        }
        let agenda = &mut self.services.agenda;
        if agenda.is_retry_due && !later.is_empty() {
            // What has been freed is offered to all that wait, and not just to those at hand.
            for &id in &later {
                let names =
                    if reviews.contains(&id) { &mut agenda.reviews } else { &mut agenda.retries };
                names.insert(self.services.all[id].wanted.name.clone());
            }
        } else {
            for id in later {
                match self.services.all[id].is_carried() {
                    true => self.revise(id, reviews.contains(&id), &claimed, &mut refused),
                    false => self.admit(id, &mut label_claims),
                }
            }
        }
        // They may only be in each other's way.
        if refused.len() > 1 {
            self.replay(refused.into_iter(), |service| &service.wanted);
        }
        ids.into_iter().for_each(|id| self.assess(id));
    }

    /// All that are to be seen to, in order, and those of them that are to be reviewed.
    fn take_agenda(&mut self) -> (Vec<usize>, FxHashSet<usize>) {
        let services = &mut self.services;
        let (agenda, all) = (&mut services.agenda, &services.all);
        if std::mem::take(&mut agenda.is_retry_due) {
            agenda.retries.append(&mut agenda.unmet);
            services.promised.clear();
        }
        let take = |names: &mut Names| -> FxHashSet<usize> {
            std::mem::take(names).iter().filter_map(|name| all.get_index_of(name)).collect()
        };
        let (reviews, retries) = (take(&mut agenda.reviews), take(&mut agenda.retries));
        let mut ids: Vec<usize> = reviews.union(&retries).copied().collect();
        ids.sort_unstable();
        ids.iter().for_each(|&id| services.give_probes(id));
        (self.in_order(ids), reviews)
    }

    fn in_order(&self, mut ids: Vec<usize>) -> Vec<usize> {
        ids.sort_unstable_by_key(|&id| (precedence(&self.services.all[id].wanted), id));
        ids.dedup();
        ids
    }

    fn those(&self, ids: &[usize], is_so: impl Fn(&Service) -> bool) -> Vec<usize> {
        ids.iter().copied().filter(|&id| is_so(&self.services.all[id])).collect()
    }

    fn admit(&mut self, id: usize, label_claims: &mut LabelClaims) {
        let queued_at = self.services.all[id].queued_at.take();
        if self.services.all[id].is_carried() {
            return;
        }
        self.grant_uncontested(id);
        self.services.agenda.unlabelled.clear();
        let demand = Arc::clone(&self.services.all[id].demand);
        let outcome = self.admission().admit(id, &demand);
        let Err(blockage) = outcome else { return };
        let unlabelled = std::mem::take(&mut self.services.agenda.unlabelled);
        if unlabelled.iter().any(|route| self.claim_labels(id, route, label_claims)) {
            self.services.all[id].queued_at = queued_at.or_else(|| Some(self.services.tick()));
        }
        let trouble = self.diagnose(id, blockage);
        self.services.all[id].trouble = Some(trouble);
        self.services.untold.insert(demand.name.clone());
    }

    fn diagnose(&mut self, id: usize, blockage: Blockage) -> Trouble {
        let Self { topology, reservations, services, links, .. } = self;
        let Service { demand, tenure, .. } = &services.all[id];
        if matches!(blockage, Blockage::NoLabel { .. } | Blockage::TooLong) {
            return Trouble { reason: blockage.to_string(), is_outage: false };
        }
        let has_dead_claim = tenure.claims().any(|(route, _)| !links.carries(route));
        let mut find = |usable: crate::routing::Usable| reservations.find(topology, demand, usable);
        let reason = match find(&|link| !links.is_leaving(link)) {
            Err(blockage) if !has_dead_claim => {
                return Trouble { reason: blockage.to_string(), is_outage: false };
            }
            _ if find(&|link| links.is_usable(link)).is_ok() => {
                "no path over the links that are not drained".into()
            }
            _ if matches!(blockage, Blockage::PinnedDown { .. }) => blockage.to_string(),
            _ => "no path over the links that are up".into(),
        };
        Trouble { reason, is_outage: true }
    }

    fn renew_backups(&mut self, ids: &[usize]) {
        let exposed = self.those(ids, Service::lacks_backup).into_iter();
        let exposed = exposed.map(|id| (id, self.services.all[id].home.is_none())).collect();
        self.admission().renew_backups(exposed);
        for &id in ids {
            let service = &mut self.services.all[id];
            if std::mem::take(&mut service.is_renewing) {
                self.services.changed.insert(service.demand.name.clone());
            }
        }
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

    fn revise(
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
            refusal = outcome.err().map(|blockage| self.refusal(id, blockage));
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
            refusal = refusal.or_else(|| Some(self.refusal(id, outcome.err()?)));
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

    fn refusal(&self, id: usize, blockage: Blockage) -> String {
        let service = &self.services.all[id];
        let all = self.services.claimants.iter().filter_map(|name| self.services.all.get(name));
        let claimant = all
            .filter(|it| it.is_claimant() && it.demand.bandwidth > Bandwidth::ZERO)
            .min_by_key(|it| precedence(&it.demand));
        let kept = claimant.filter(|_| service.wanted.bandwidth > Bandwidth::ZERO);
        let kept = kept.map(|it| format!("; room is kept for {}, which is down", it.demand.name));
        match blockage {
            Blockage::Stuck { .. } => blockage.to_string(),
            _ if !service.is_edited() => {
                format!("it stays on a route that no longer suits it: {blockage}")
            }
            _ => format!("{DOES_NOT_FIT}{blockage}{}", kept.unwrap_or_default()),
        }
    }

    /// Tells whether that has seen to the reviews. If not, they are left in `reviews`.
    fn replay_all(&mut self, reviews: &mut FxHashSet<usize>) -> bool {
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

    fn replay(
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

    /// Notes whether a service that has had its turn still lacks anything.
    fn assess(&mut self, id: usize) {
        let service = &self.services.all[id];
        let is_amiss = service.is_edited() || self.is_misplaced(service);
        let is_unmet = is_amiss || !service.is_carried() || service.lacks_backup();
        let service = &mut self.services.all[id];
        let (name, unmet) = (&service.wanted.name, &mut self.services.agenda.unmet);
        if is_unmet {
            unmet.insert(name.clone());
        } else {
            unmet.swap_remove(name);
        }
        if service.refusal.take_if(|_| !is_amiss || service.placement.is_empty()).is_some() {
            self.services.untold.insert(name.clone());
        }
    }
}
