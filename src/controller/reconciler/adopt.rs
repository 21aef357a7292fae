//! The start: takes over whatever the routers already forward.
//!
//! Routes and labels are stored nowhere but in the routers. Following each demand's probe address
//! through their tables recovers both, so a restart rewrites nothing that was right.

use std::net::Ipv4Addr;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::render::Footprint;
use super::services::{Path, Service, World};
use super::{Reconciler, world};
use crate::dataplane::{self, Key};
use crate::labels::{Entrance, Importer, Slots};
use crate::network::{Demand, NodeId};
use crate::routing::{self, Route};

impl Reconciler {
    pub(super) fn adopt(&mut self) {
        let topology = Arc::clone(&self.topology);
        self.unknown_at_start = self.mirror.unknown();
        let mut installed = dataplane::installed(&topology, &self.wiring, self.mirror.states());
        for node in topology.node_ids() {
            installed.tables[node]
                .retain(|label, _| self.services.options.numbers().contains(*label));
        }
        let mut importer =
            Importer::new(&mut self.services.ledger, &topology, &installed.tables, None)
                .expect("entries that keep their numbers need no new ones");
        for Entrance { arc, push } in &installed.entrances {
            importer.translate(*arc, push);
        }

        let pools = topology.pools.for_probes();
        self.services.probes.avoid(dataplane::reached(self.mirror.states(), &pools));
        let mut order: Vec<usize> = (0..self.services.all.len()).collect();
        order.iter().for_each(|&index| self.reclaim_probes(index));
        order.sort_by_key(|&index| routing::precedence(&self.services.all[index].demand));
        order.into_iter().for_each(|index| self.adopt_paths(index, &mut importer));
        self.inherit(importer);

        // One LSP at a time is for small changes. Where most are new, a whole plan does better.
        let services = &mut self.services;
        let adopted = services.all.values().filter(|service| service.active.is_some()).count();
        if 2 * adopted < services.all.len() {
            services.route_waiting(world!(self), &mut |_, _, _| Some(Slots::new()));
            let fresh = services.job().run(&|| false);
            services.take_labels(&fresh, world!(self));
            services.lower_bound = fresh.lower_bound();
        }
    }

    /// An address may have been a demand's second choice, beside a rival that has since gone.
    fn reclaim_probes(&mut self, index: usize) {
        let Service { demand, probes, .. } = &mut self.services.all[index];
        let [ingress, egress] =
            [demand.from, demand.to].map(|node| &self.mirror.states()[node.index()].routes);
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let was_its = |address: Ipv4Addr| {
            let landing = intent.probe_landing(demand.to, demand.edge.vpn, address);
            ingress.contains_key(&Key::probing(address))
                && landing.is_some_and(|landing| egress.contains_key(&landing.key))
        };
        probes[0] = self.services.probes.reclaim(&demand.name, was_its);
        if demand.is_protected() {
            probes[1] = self.services.probes.reclaim(&demand.backup_name(), was_its);
        }
    }

    fn adopt_paths(&mut self, index: usize, importer: &mut Importer) {
        let Service { demand, probes, .. } = &self.services.all[index];
        let [active, standby] = probes.map(|probe| self.installed_path(demand, probe?, importer));
        let follows_pin = |path: &Path| {
            demand
                .pinned
                .as_ref()
                .is_none_or(|pin| self.topology.routers_on(&path.route).eq(pin.iter().copied()))
        };
        // A pinned demand that is off its path has failed over, and its standby is the pinned one.
        let fits = |path: &Path, wanted| self.services.reservations.has_room(&path.route, wanted);
        let active = active.filter(|path| fits(path, demand.bandwidth));
        let Some(active) = active.filter(|path| demand.is_protected() || follows_pin(path)) else {
            return;
        };
        let standby = standby.filter(|path| fits(path, demand.backup_bandwidth())).filter(|path| {
            path.route.iter().all(|arc| active.route.iter().all(|used| used.link() != arc.link()))
        });

        for path in [&active].into_iter().chain(&standby) {
            self.services.ledger.retain(&path.push);
        }
        let service = &mut self.services.all[index];
        (service.active, service.standby) = (Some(active), standby);
        self.services.reservations.hold(&service.demand, &service.placement());
        self.services.changed.insert(service.demand.name.clone());
    }

    fn installed_path(
        &self,
        demand: &Demand,
        probe: Ipv4Addr,
        importer: &mut Importer,
    ) -> Option<Path> {
        let route = self.mirror.states()[demand.from.index()].flat_route(Key::probing(probe))?;
        let Entrance { arc, push } =
            dataplane::entrance(&self.topology, &self.wiring, demand.from, &route)?;
        let push = importer.translate(arc, &push)?;
        let vpn = demand.edge.vpn;
        let route = self.services.ledger.route_of(arc, &push, vpn)?;
        self.suits(demand, &route).then_some(Path { route, push, vpn })
    }

    fn suits(&self, demand: &Demand, route: &Route) -> bool {
        let topology = &self.topology;
        let routers: FxHashSet<NodeId> = topology.routers_on(route).collect();
        topology.routers_on(route).last() == Some(demand.to)
            && routers.len() == route.len() + 1
            && demand.allows_hops(route.len())
            && self.links.carries(route)
            && route.iter().all(|&arc| topology.allows(arc) && demand.admits(topology, arc.link()))
    }

    /// Keeps all that the routers hold until every ingress is as wanted, and has drained.
    fn inherit(&mut self, importer: Importer) {
        let mut inheritance = Footprint { is_inheritance: true, ..Footprint::default() };
        let mut kept: Vec<_> =
            importer.missing().map(|(node, label)| (node, Key::Label(label))).collect();
        for (node, state) in self.topology.node_ids().zip(self.mirror.states()) {
            for (&key, route) in &state.routes {
                let is_ingress =
                    key.label().is_none() && route.leads_on() && self.unknown_at_start == 0;
                if is_ingress { &mut inheritance.ingresses } else { &mut kept }.push((node, key));
            }
        }
        kept.into_iter().for_each(|place| self.mirror.inherit(place));
        inheritance.slots = importer.finish();
        // Any of it may be carrying traffic through a router that cannot be seen. It then stays until
        // that router can, and all is adopted anew.
        if self.unknown_at_start == 0 {
            self.renderer.outgoing.push(inheritance);
        }
    }
}
