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
use crate::network::Bandwidth;
use crate::routing::{Blockage, Cause, Condition, Route, Share, Usable, precedence};

/// Each round but the last has moved something, and a few are the rule.
const MOST_ROUNDS: usize = 64;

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
    pub(super) fn work_off_agenda(&mut self) {
        if self.services.agenda.is_empty() {
            return;
        }
        // Before too, so that one which has no successor is never routed again.
        self.retire_superseded();
        for _ in 0..MOST_ROUNDS {
            self.round();
            self.retire_superseded();
            if self.services.agenda.is_empty() && !self.readmit_unvouched() {
                break;
            }
        }
        if self.services.agenda.has_outdated_labels && !self.services.agenda.defers_labels {
            self.services.relabel_outdated(&self.shadow_fib);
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

    pub(super) fn those(&self, ids: &[usize], is_so: impl Fn(&Service) -> bool) -> Vec<usize> {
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
        let mut find = |demand, usable: Usable| reservations.find(topology, demand, usable);
        if let (Err(blockage), false) =
            (find(demand, &|link| !links.is_leaving(link)), has_dead_claim)
        {
            return Trouble { reason: blockage.to_string(), is_outage: false };
        }
        let is_drained = find(demand, &|link| links.is_usable(link)).is_ok();
        let is_open = |link| links.condition(topology, demand, link) >= Condition::Held;
        let (weightless, open) =
            (demand.anonymous(Bandwidth::ZERO), if is_drained { "not drained" } else { "up" });
        let reason = match blockage {
            Blockage::PinnedDown { .. } if !is_drained => blockage.to_string(),
            _ if find(&weightless, &is_open).is_ok() => {
                format!("no path with {} free over the links that are {open}", demand.bandwidth)
            }
            _ => format!("no path over the links that are {open}"),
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
