//! All demands in the controller's care, and the labels of their routes.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::agenda::Agenda;
use super::service::{Service, ends};
use super::shadow_fib::ShadowFib;
use crate::dataplane::DEEPEST_STACK;
use crate::labels::{Exhausted, LabelBase, LocalLabel, LocalStack};
use crate::network::{Demand, Topology, VpnId};
use crate::plan::{PlanOptions, Probes};
use crate::routing::{Route, Share};

pub(super) type Names = IndexSet<String, FxBuildHasher>;

#[derive(Clone)]
pub(super) struct Services {
    pub topology: Arc<Topology>,
    pub options: PlanOptions,
    pub all: IndexMap<String, Service, FxBuildHasher>,
    pub label_base: LabelBase,
    pub probes: Probes,
    pub agenda: Agenda,
    /// To be rendered again.
    pub changed: Names,
    /// Something may have happened to them that the operator has not heard of.
    pub untold: Names,
    /// All that have claims, whether or not they are down.
    pub claimants: Names,
    /// Removed, and kept until [their successors](super::successors) are carried.
    pub superseded: Names,
    /// Free numbers that are kept for those who wait for the rest of their labels.
    pub promised: FxHashSet<LocalLabel>,
    /// Let go of only once the renderer has taken what it needs of them.
    pub dropped: Vec<LocalStack>,
    /// From the last fresh plan, less all that the routes dropped since could have needed.
    pub lower_bound: usize,
    /// For each ingress, the LSPs that its demands ask for.
    pub lsps_from: Vec<usize>,
    /// Counts changes, which is all the time that revisions and claims need.
    pub clock: u64,
}

impl Services {
    pub fn new(
        topology: &Arc<Topology>,
        mut options: PlanOptions,
        demands: &[Arc<Demand>],
    ) -> Self {
        // There is no plan to refuse here, so labels are chosen within what Linux takes.
        if options.depth() > DEEPEST_STACK {
            options.depth = Some(DEEPEST_STACK);
        }
        let (all, agenda, changed, untold, claimants, superseded, promised, dropped) =
            Default::default();
        let mut services = Self {
            label_base: options.label_base(topology),
            probes: Probes::new(topology.pools, demands.iter().flat_map(|it| &it.prefixes)),
            lsps_from: vec![0; topology.nodes().len()],
            topology: Arc::clone(topology),
            lower_bound: 0,
            clock: 0,
            options,
            all,
            agenda,
            changed,
            untold,
            claimants,
            superseded,
            promised,
            dropped,
        };
        demands.iter().for_each(|demand| services.insert(Arc::clone(demand)));
        services
    }

    pub fn tick(&mut self) -> u64 {
        self.clock += 1;
        self.clock
    }

    /// No other has the name of `demand`.
    pub fn insert(&mut self, demand: Arc<Demand>) {
        let (name, revision) = (demand.name.clone(), self.tick());
        self.lsps_from[demand.from.index()] += lsps_of(&demand);
        self.all.insert(name.clone(), Service::new(demand, revision));
        // Its prefixes need their unreachable routes even if it gets no path.
        self.changed.insert(name.clone());
        self.agenda.reviews.insert(name);
    }

    pub fn want(&mut self, id: usize, demand: Demand) {
        let service = &mut self.all[id];
        self.lsps_from[service.wanted.from.index()] -= lsps_of(&service.wanted);
        self.lsps_from[demand.from.index()] += lsps_of(&demand);
        self.agenda.reviews.insert(demand.name.clone());
        (service.wanted, service.refusal) = (Arc::new(demand), None);
        service.told.forget_hindrance();
    }

    /// It must hold no reservation meanwhile.
    pub fn grant(&mut self, id: usize, demand: Arc<Demand>) {
        let (revision, service) = (self.tick(), &mut self.all[id]);
        let looks = |it: &Demand| (it.from, it.to, it.edge);
        if looks(&demand) != looks(&service.demand) || demand.prefixes != service.demand.prefixes {
            service.revision = revision;
        }
        if ends(&demand) != ends(&service.demand) {
            service.tenure.waive(&service.placement);
            self.dropped.extend(service.bypassed.take().map(|(_, push)| push));
        }
        self.changed.insert(demand.name.clone());
        service.demand = demand;
    }

    pub fn remove(&mut self, name: &str) -> Option<Service> {
        let service = self.all.shift_remove(name)?;
        self.forget(&service);
        Some(service)
    }

    /// Gives back all that a service had, which is no longer among [`Self::all`].
    pub fn forget(&mut self, service: &Service) {
        self.lsps_from[service.wanted.from.index()] -= lsps_of(&service.wanted);
        service.probes.into_iter().flatten().for_each(|probe| self.probes.give_back(probe));
        self.lower_bound =
            self.lower_bound.saturating_sub(service.placement.routes().flatten().count());
        self.dropped.extend(service.paths_to_install().map(|(_, push)| push.clone()));
        self.changed.insert(service.demand.name.clone());
        self.agenda.is_retry_due |=
            service.demand.bandwidth != Default::default() || service.is_claimant();
    }

    pub fn give_probes(&mut self, id: usize) {
        let Service { wanted, demand, probes: [probe, spare], .. } = &mut self.all[id];
        probe.get_or_insert_with(|| self.probes.take(&wanted.name));
        if wanted.is_protected() || demand.is_protected() {
            spare.get_or_insert_with(|| self.probes.take(&wanted.backup_name()));
        }
    }

    /// The push for a new route, retained.
    pub fn label(
        &mut self,
        route: &Route,
        vpn: Option<VpnId>,
        shadow_fib: &ShadowFib,
    ) -> Result<LocalStack, Exhausted> {
        let is_taken =
            |local_label| shadow_fib.is_taken(local_label) || self.promised.contains(&local_label);
        self.label_base
            .carry(route, vpn, &is_taken)
            .inspect_err(|_| self.agenda.lacks_labels = true)
    }

    pub fn label_bypass(&mut self, route: &Route, shadow_fib: &ShadowFib) -> Option<LocalStack> {
        let is_taken =
            |local_label| shadow_fib.is_taken(local_label) || self.promised.contains(&local_label);
        self.label_base.carry_bypass(route, &is_taken).ok()
    }

    /// Takes a service that has no route off its bypasses too.
    pub fn drop_bypassed(&mut self, id: usize) {
        let service = &mut self.all[id];
        self.dropped.extend(service.bypassed.take().map(|(_, push)| push));
        self.changed.insert(service.demand.name.clone());
        self.untold.insert(service.demand.name.clone());
    }

    pub fn pushes(&self) -> impl Iterator<Item = &LocalStack> {
        self.all.values().flat_map(|service| &service.pushes)
    }

    /// Gives each route that `is_affected` the push that `choose` returns for it, retained. Returns
    /// those for which there was none, and which stay as they are.
    pub fn relabel(
        &mut self,
        is_affected: impl Fn(&LabelBase, &Route, Option<VpnId>, &LocalStack) -> bool,
        mut choose: impl FnMut(&mut Self, &Route, Option<VpnId>) -> Option<LocalStack>,
    ) -> Vec<Share> {
        let mut left = Vec::new();
        for (id, role) in (0..self.all.len()).flat_map(|id| [(id, 0), (id, 1)]) {
            let (service, vpn) = (&self.all[id], self.all[id].demand.edge.vpn);
            let path = service.paths().nth(role);
            let Some((route, _)) =
                path.filter(|(route, push)| is_affected(&self.label_base, route, vpn, push))
            else {
                continue;
            };
            let route = route.clone();
            let Some(push) = choose(self, &route, vpn) else {
                left.push(Share { id, is_backup: role == 1 });
                continue;
            };
            let service = &mut self.all[id];
            if push != service.pushes[role] {
                self.changed.insert(service.demand.name.clone());
            }
            self.dropped.push(std::mem::replace(&mut service.pushes[role], push));
        }
        left
    }

    /// Routes that were labelled under other options get new labels as soon as there are enough.
    pub fn relabel_outdated(&mut self, shadow_fib: &ShadowFib) {
        let left = self.relabel(
            |label_base, route, vpn, push| !label_base.is_in_form(route, vpn, push),
            |services, route, vpn| services.label(route, vpn, shadow_fib).ok(),
        );
        self.agenda.has_outdated_labels = !left.is_empty();
    }
}

fn lsps_of(demand: &Demand) -> usize {
    1 + usize::from(demand.is_protected())
}
