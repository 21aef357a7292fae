//! Takes over whatever the routers already forward, at the start and under a new topology.
//!
//! Following each demand's probe address through their tables recovers its routes and its labels,
//! so nothing that was right is rewritten. [`Memory`] adds what the tables do not show.

use std::net::Ipv4Addr;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::memory::{Memory, Remembered};
use super::service::Service;
use super::successors::is_plain;
use super::{Action, Note, Reconciler};
use crate::dataplane::{self, Key};
use crate::labels::{Ftn, Importer, LocalStack};
use crate::network::{Demand, NodeId};
use crate::routing::{Placement, Route, share_link};

/// A route that a probe address leads along, and its push.
type Path = (Route, LocalStack);

/// A service as it was found.
struct Found {
    id: usize,
    demand: Arc<Demand>,
    paths: Vec<Path>,
    remembered: Option<Remembered>,
}

impl Found {
    /// Whether all that it reserves was reserved for it when the memory was saved.
    fn is_as_remembered(&self) -> bool {
        let needs = [self.demand.bandwidth, self.demand.backup_bandwidth()];
        self.paths.iter().zip(needs).all(|((route, _), needed)| {
            let mut had = self.remembered.iter().flat_map(|it| it.placement.routes()).zip(needs);
            had.any(|(own, reserved)| own == route && reserved >= needed)
        })
    }
}

impl Reconciler {
    /// The routers are believed before `memory`, which a crash may have left behind the times.
    pub(super) fn adopt_at_start(&mut self, memory: Option<Memory>) {
        self.shadow_fib.note_missed();
        let has_memory = memory.is_some();
        for it in self.find_installed(memory, &self.topology.node_ids().collect::<Vec<_>>()) {
            if has_memory && !it.is_as_remembered() {
                self.services.agenda.unvouched.insert(it.demand.name.clone());
            }
            it.paths.iter().for_each(|(_, push)| self.services.label_base.retain(push));
            let id = self.seat(it);
            let service = &mut self.services.all[id];
            service.told.adopt(&self.topology, &service.placement);
        }
        let orphans = if has_memory { 0 } else { self.count_orphans() };
        self.actions.extend((orphans > 0).then_some(Action::Note(Note::Orphans(orphans))));
        self.resume();
        self.plan_if_most_are_new();
    }

    /// Here `memory` is what has been decided, and the routers may be behind it.
    pub(super) fn adopt_again(&mut self, memory: Option<Memory>) {
        let latecomers = self.shadow_fib.take_latecomers();
        for mut it in self.find_installed(memory, &latecomers) {
            let (installed, vpn) = (std::mem::take(&mut it.paths), it.demand.edge.vpn);
            let routes = it.remembered.iter().flat_map(|it| it.placement.routes());
            let paths = routes.filter(|route| !route.is_empty()).map_while(|route| {
                let Some((_, push)) = installed.iter().find(|(found, _)| found == route) else {
                    return Some((
                        route.clone(),
                        self.services.label(route, vpn, &self.shadow_fib).ok()?,
                    ));
                };
                self.services.label_base.retain(push);
                Some((route.clone(), push.clone()))
            });
            it.paths = paths.collect();
            let is_bypassed = |(route, _): &Path| {
                self.services.options.fast_reroute.is_some() && !self.links.carries(route)
            };
            if let Some(path) =
                installed.into_iter().next().filter(|path| it.paths.is_empty() && is_bypassed(path))
            {
                self.services.label_base.retain(&path.1);
                self.services.all[it.id].bypassed = Some(path);
            }
            self.seat(it);
        }
        self.resume();
    }

    /// Takes the routers' tables into the label base, and finds each service in them. The routers of
    /// `newly_read` have not been looked through before.
    fn find_installed(&mut self, memory: Option<Memory>, newly_read: &[NodeId]) -> Vec<Found> {
        let topology = Arc::clone(&self.topology);
        let installed = dataplane::installed(&topology, &self.wiring, self.shadow_fib.states());
        let mut importer =
            Importer::new(&mut self.services.label_base, &topology, &installed.tables, None)
                .expect("entries that keep their numbers need no new ones");
        let numbers = self.services.options.numbers();
        let outside: Vec<_> =
            self.services.label_base.local_labels().filter(|it| !numbers.contains(it.1)).collect();
        self.services.label_base.condemn(outside.into_iter());
        self.services
            .probes
            .avoid(dataplane::reached(self.shadow_fib.states(), &topology.pools.for_probes()));

        self.services.clock = self.services.clock.max(memory.as_ref().map_or(0, Memory::clock));
        let mut lsps = self.match_memory(memory.map(|memory| memory.lsps).unwrap_or_default());
        let found = (0..self.services.all.len()).map(|id| {
            let wanted = Arc::clone(&self.services.all[id].wanted);
            let remembered = lsps.remove(&wanted.name);
            let granted = remembered
                .as_ref()
                .map(|it| &it.demand)
                .filter(|it| **it != wanted)
                .unwrap_or(&wanted);
            let mut demand = Arc::clone(granted);
            let mut paths = self.installed_paths(id, &demand, &mut importer);
            if paths.is_empty() && self.starting_until.is_some() && !Arc::ptr_eq(&demand, &wanted) {
                paths = self.installed_paths(id, &wanted, &mut importer);
                demand = if paths.is_empty() { demand } else { wanted };
            }
            Found { id, demand, paths, remembered }
        });
        let found = found.collect();
        self.inherit(importer, &installed.ftns, newly_read);
        found
    }

    /// What is remembered, by the names that the services have now.
    fn match_memory(&mut self, lsps: Vec<Remembered>) -> FxHashMap<String, Remembered> {
        let (kept, mut gone): (Vec<_>, Vec<_>) =
            lsps.into_iter().partition(|it| self.services.all.contains_key(&it.demand.name));
        let known: FxHashSet<&str> = kept.iter().map(|it| &*it.demand.name).collect();
        Self::rename(
            gone.iter_mut(),
            self.services
                .all
                .values()
                .map(|it| &*it.wanted)
                .filter(|it| !known.contains(&*it.name)),
        );
        for Remembered { demand, placement, .. } in gone.iter().filter(|it| is_plain(&it.demand)) {
            self.services.insert(Arc::clone(demand));
            self.services.all[&demand.name].told.adopt(&self.topology, placement);
            self.services.superseded.insert(demand.name.clone());
        }
        kept.into_iter().chain(gone).map(|it| (it.demand.name.clone(), it)).collect()
    }

    /// The kernel deletes an ingress route with its link, which may leave only the standby.
    fn installed_paths(
        &mut self,
        id: usize,
        demand: &Demand,
        importer: &mut Importer,
    ) -> Vec<Path> {
        self.reclaim_probes(id, demand);
        let probes =
            self.services.all[id].probes.into_iter().take(1 + usize::from(demand.is_protected()));
        let mut paths: Vec<Path> =
            probes.filter_map(|probe| self.installed_path(demand, probe?, importer)).collect();
        paths.dedup_by(|(standby, _), (active, _)| share_link(standby, active));
        paths
    }

    /// An address may have been a demand's second choice, beside a rival that has since gone.
    fn reclaim_probes(&mut self, id: usize, demand: &Demand) {
        let [ingress, egress] =
            [demand.from, demand.to].map(|node| &self.shadow_fib.states()[node.index()].routes);
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let was_its = |address: Ipv4Addr| {
            let landing = intent.probe_landing(demand.to, demand.edge.vpn, address);
            ingress.contains_key(&Key::probing(address))
                && landing.is_some_and(|landing| egress.contains_key(&landing.key))
        };
        let [probe, spare] = &mut self.services.all[id].probes;
        *probe = probe.or_else(|| self.services.probes.reclaim(&demand.name, was_its));
        if demand.is_protected() {
            *spare = spare.or_else(|| self.services.probes.reclaim(&demand.backup_name(), was_its));
        }
    }

    fn installed_path(
        &self,
        demand: &Demand,
        probe: Ipv4Addr,
        importer: &mut Importer,
    ) -> Option<Path> {
        let topology = &self.topology;
        let route = self.router(demand.from).flat_route(Key::probing(probe))?;
        let Ftn { arc, push } = dataplane::ftn(topology, &self.wiring, demand.from, &route)?;
        let push = importer.translate(arc, &push)?;
        let route = self.services.label_base.route_of(arc, &push, demand.edge.vpn)?;
        let routers: FxHashSet<NodeId> = topology.routers_on(&route).collect();
        let arrives = topology.routers_on(&route).last() == Some(demand.to);
        (arrives && routers.len() == route.len() + 1).then_some((route, push))
    }

    /// Gives a service its paths, which are retained, and their room.
    fn seat(&mut self, Found { id, demand, paths, remembered }: Found) -> usize {
        let (now, service) = (self.services.clock, &mut self.services.all[id]);
        let (routes, pushes): (Vec<Route>, _) = paths.into_iter().unzip();
        let mut routes = routes.into_iter();
        let placement =
            Placement { primary: routes.next().unwrap_or_default(), backup: routes.next() };
        if let Some(Remembered { placement: before, home, mut tenure, .. }) = remembered {
            let has_switched = before.backup.as_ref() == Some(&placement.primary);
            if !before.is_empty() && (placement.is_empty() || has_switched) {
                tenure.lose(&before.primary, now);
            }
            tenure.follow(&before, &placement, Some(now + 1));
            let is_unmoved = has_switched || before.primary == placement.primary;
            service.home = home
                .or(has_switched.then_some(before.primary))
                .filter(|home| is_unmoved && *home != placement.primary);
            self.services.claimants.extend(tenure.has_claims().then(|| demand.name.clone()));
            service.tenure = tenure;
        }
        self.reservations.hold(&demand, &placement);
        (service.demand, service.placement, service.pushes) = (demand, placement, pushes);
        self.grant_uncontested(id);
        id
    }

    /// Whatever has happened meanwhile is met as if it had happened just now.
    fn resume(&mut self) {
        self.services.clock += 1;
        (0..self.services.all.len()).for_each(|id| self.services.give_probes(id));
        let Self { services, links, .. } = self;
        services.agenda.retries.append(&mut services.agenda.reviews);
        services.agenda.has_outdated_labels = true;
        links.suspect_loss();
        self.review_all();
        self.cede_prefixes();
    }

    /// One LSP at a time is for small changes. Where most are new, a whole plan does better.
    fn plan_if_most_are_new(&mut self) {
        let Self { services, reservations, .. } = self;
        let is_in_form = |service: &&Service| {
            let active = service.paths().next();
            active.is_some_and(|(route, push)| {
                services.label_base.is_in_form(route, service.demand.edge.vpn, push)
            })
        };
        if 2 * services.all.values().filter(is_in_form).count() >= services.all.len() {
            return;
        }
        let before = (services.clone(), reservations.clone());
        self.services.agenda.defers_labels = true;
        self.on_link_down();
        self.balance_from_scratch();
        self.work_off_agenda();
        self.services.agenda.defers_labels = false;
        let fresh = self.services.job().run(&|| false);
        if self.services.take_labels(&fresh, &self.shadow_fib) {
            self.services.lower_bound = fresh.lower_bound();
        } else {
            (self.services, self.reservations) = before;
            self.balancing.is_due = self.is_balanced();
        }
    }
}
