//! Demands that are added, changed or removed.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Reconciler;
use super::memory::Remembered;
use super::notes::Motive;
use super::service::Service;
use super::successors::is_plain;
use crate::network::Demand;
use crate::routing::{Cause, Share};

impl Reconciler {
    /// Adds a demand, or changes the one of that name without a break.
    pub fn add(&mut self, demand: Demand) {
        let demand = self.sizes.apply(demand);
        if self.services.superseded.swap_remove(&demand.name) {
            self.renderer.redo_ingress(demand.from);
        }
        match self.services.all.get_full(&demand.name) {
            None => self.services.insert(Arc::new(demand)),
            Some((_, _, service)) if *service.wanted == demand => {}
            Some((id, _, service)) => {
                if service.wanted.bandwidth != demand.bandwidth {
                    self.sizes.note_set(&demand.name);
                }
                self.services.want(id, demand);
                self.grant_uncontested(id);
                self.services.agenda.is_retry_due = true;
            }
        }
    }

    pub fn remove(&mut self, name: &str) {
        self.sizes.forget(name);
        if self.services.all.get(name).is_some_and(may_linger) {
            self.services.superseded.insert(name.into());
            self.services.agenda.is_retry_due = true;
        } else {
            self.discard(name);
        }
    }

    pub(super) fn discard(&mut self, name: &str) {
        if let Some(service) = self.services.remove(name) {
            self.reservations.let_go(&service.demand, &service.placement);
        }
    }

    /// Makes `demands` the only ones.
    pub(super) fn replace_all(&mut self, demands: Vec<Demand>) {
        let names: FxHashSet<&str> = demands.iter().map(|demand| &*demand.name).collect();
        let gone = self
            .services
            .all
            .extract_if(.., |name, it| !names.contains(&**name) && !may_linger(it));
        let mut remembered = Vec::new();
        for (_, service) in gone.collect::<Vec<_>>() {
            self.services.forget(&service);
            self.reservations.let_go(&service.demand, &service.placement);
            remembered.extend(Remembered::of(&service));
        }
        let lingering = self.services.all.keys().filter(|name| !names.contains(&***name));
        lingering.cloned().collect::<Vec<_>>().iter().for_each(|name| self.remove(name));
        Self::rename(
            remembered.iter_mut(),
            demands.iter().filter(|it| !self.services.all.contains_key(&it.name)),
        );
        demands.into_iter().for_each(|demand| self.add(demand));
        remembered.into_iter().for_each(|it| self.bequeath(it));
    }

    /// Prefixes, a priority and a smaller bandwidth need no new route, and take effect at once.
    pub(super) fn grant_uncontested(&mut self, id: usize) {
        let service = &self.services.all[id];
        if !service.is_edited() {
            return;
        }
        let demand = service.uncontested();
        if Arc::ptr_eq(&demand, &service.wanted) || demand != service.demand {
            self.grant(id, demand);
        }
    }

    pub(super) fn grant(&mut self, id: usize, demand: Arc<Demand>) {
        let Service { demand: before, placement, .. } = &self.services.all[id];
        self.reservations.let_go(before, placement);
        self.reservations.hold(&demand, placement);
        self.services.grant(id, demand);
    }

    /// Takes a service off both its routes.
    pub(super) fn withdraw_routes(&mut self, id: usize) {
        let shares = [true, false].map(|is_backup| Share { id, is_backup });
        self.admission().evict(shares.into(), Cause::Revision);
        self.services.all[id].motive = Some(Motive::Edit);
        self.grant_uncontested(id);
        self.services.agenda.retries.insert(self.services.all[id].wanted.name.clone());
    }

    /// A service that waits to move to another ingress keeps its prefixes at the old one, until
    /// another demand asks for them there.
    pub(super) fn cede_prefixes(&mut self) {
        let (all, agenda) = (&self.services.all, &self.services.agenda);
        let waiting =
            agenda.unmet.iter().chain(&agenda.reviews).filter_map(|name| all.get_full(name));
        let strays = waiting.filter(|(_, _, it)| {
            it.wanted.from != it.demand.from && !it.demand.prefixes.is_empty()
        });
        for id in strays.map(|(id, ..)| id).collect::<Vec<_>>() {
            let granted = &self.services.all[id].demand;
            let is_rival =
                |it: &&Demand| (it.from, it.edge.vpn) == (granted.from, granted.edge.vpn);
            let rivals =
                self.services.all.values().map(|service| &*service.wanted).filter(is_rival);
            let taken: FxHashSet<_> = rivals.flat_map(|demand| &demand.prefixes).collect();
            let prefixes: Vec<_> =
                granted.prefixes.iter().copied().filter(|it| !taken.contains(it)).collect();
            if prefixes != granted.prefixes {
                self.grant(id, Arc::new(Demand { prefixes, ..(**granted).clone() }));
            }
        }
    }
}

fn may_linger(service: &Service) -> bool {
    service.is_carried() && !service.is_edited() && is_plain(&service.demand)
}
