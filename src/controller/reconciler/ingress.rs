//! Renders the routes by which each service's packets enter and leave its LSPs.
//!
//! Its prefixes are rendered apart from its paths, and again only if their own routes change. Where
//! they lead to a nexthop object, a failover therefore takes no time for each prefix.

use std::time::{Duration, Instant};

use super::render::Footprint;
use super::service::Service;
use super::services::Names;
use super::shadow_fib::{FibKey, Needs, labels};
use super::{Note, Reconciler};
use crate::dataplane::{
    Circumstances, Courses, IngressRoutes, Key, MOST_PLAIN_LSPS, Route, Table, Wanted,
};
use crate::labels::LocalLabel;
use crate::network::{Family, NodeId};
use crate::plan::Lsp;

/// How long a new demand's packets may go on as before while its LSP is being installed.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub(super) struct Rendering {
    revision: u64,
    ingress: Option<NodeId>,
    paths: Footprint,
    /// For each family that it has prefixes of.
    prefixes: Vec<(Basis, Footprint)>,
}

/// All that the routes for a service's prefixes of one family follow from.
#[derive(Clone, PartialEq)]
struct Basis {
    family: Family,
    revision: u64,
    table: Option<Table>,
    is_routed: bool,
    route: Option<Route>,
    /// The labels that a plain route pushes.
    push: Vec<LocalLabel>,
    fallback: Option<Fallback>,
}

/// Where a watchdog may send an LSP's packets instead.
#[derive(Clone, PartialEq)]
struct Fallback {
    courses: Courses,
    /// The push of its standby.
    standby: Vec<LocalLabel>,
    bypasses: Vec<LocalLabel>,
}

/// An LSP as it is to be rendered.
struct Sketch {
    lsp: Lsp,
    push: Vec<LocalLabel>,
    /// The kernel takes no route over a link that is down.
    ingress_routes: Option<IngressRoutes>,
    fallback: Option<Fallback>,
}

impl Reconciler {
    pub(super) fn render_services(&mut self, mut names: Names, now: Instant) {
        let Self { services, renderer, .. } = self;
        let mut stale = std::mem::take(&mut renderer.stale_ingresses);
        for node in names.iter().filter_map(|name| Some(services.all.get(name)?.demand.from)) {
            if services.lsps_from[node.index()] <= MOST_PLAIN_LSPS {
                renderer.crowded.remove(&node);
            } else if renderer.crowded.insert(node) {
                stale.insert(node);
            }
        }
        if !stale.is_empty() {
            let affected = services.all.values().filter(|it| stale.contains(&it.demand.from));
            names.extend(affected.map(|service| service.demand.name.clone()));
        }
        // All withdraw before any claims, as a prefix may be passing from one demand to another.
        let mut claims = Vec::new();
        for name in names {
            let Some((index, _, service)) = self.services.all.get_full(&name) else {
                self.withdraw(&name, &[]);
                continue;
            };
            let sketches = self.sketch(service);
            let bases = self.bases(service, sketches.first());
            let is_stale = stale.contains(&service.demand.from);
            let kept = self.withdraw(&name, if is_stale { &[] } else { &bases });
            claims.push((name, index, sketches, bases, kept));
        }
        for (name, index, sketches, mut bases, mut rendering) in claims {
            sketches.iter().for_each(|sketch| self.render_path(sketch, &mut rendering.paths));
            bases.retain(|basis| rendering.prefixes.iter().all(|(kept, _)| kept != basis));
            for basis in bases {
                let footprint = self.render_prefixes(index, &basis, sketches.first(), now);
                rendering.prefixes.push((basis, footprint));
            }
            rendering.ingress = Some(self.services.all[index].demand.from);
            self.stale_meters.extend(rendering.ingress);
            let revision = self.services.all[index].revision;
            if std::mem::replace(&mut rendering.revision, revision) != revision {
                self.warn_of_prefixes(index);
            }
            self.renderer.renderings.insert(name, rendering);
        }
    }

    /// The active LSP, and then the standby.
    fn sketch(&self, service: &Service) -> Vec<Sketch> {
        let (intent, node) =
            (self.renderer.intent(&self.topology, &self.wiring), service.demand.from);
        let lsps: Vec<_> = service.lsps_to_install().collect();
        let rooms = [0, 1].map(|at| {
            let (lsp, push) = lsps.get(at)?;
            intent.room(
                lsp,
                self.services.label_base.depths(push),
                &self.renderer.protection.bypasses,
            )
        });
        let fallbacks = [0, 1].map(|at| {
            let (lsp, _) = lsps.get(at)?;
            let standby = lsps.get(1).filter(|(standby, _)| at == 0 && standby.route != lsp.route);
            self.with_protector(|protector| {
                let detours = protector.detours(lsp.route[0], &lsp.push);
                Fallback {
                    courses: Courses::of_ingress(
                        lsp,
                        standby.map(|(it, _)| (it, rooms[1])),
                        &detours,
                    ),
                    standby: standby.map(|(_, push)| push.to_vec()).unwrap_or_default(),
                    bypasses: self.renderer.protection.slots_of(&detours),
                }
            })
        });
        let sketches =
            lsps.into_iter().zip(fallbacks).enumerate().map(|(at, ((lsp, push), fallback))| {
                let circumstances = Circumstances {
                    ingress: self.router(node),
                    room: rooms[at],
                    partner: rooms[1 - at],
                    is_crowded: self.renderer.crowded.contains(&node),
                    fails_over: true,
                };
                let is_live = self.links.is_live(lsp.route[0].link()) || service.bypassed.is_some();
                let ingress_routes = is_live.then(|| intent.ingress_routes(&lsp, circumstances));
                Sketch { lsp, push: push.to_vec(), ingress_routes, fallback }
            });
        sketches.collect()
    }

    fn bases(
        &self,
        Service { demand, revision, .. }: &Service,
        active: Option<&Sketch>,
    ) -> Vec<Basis> {
        let table = self.wiring.edge(demand.from).table(demand.edge.vpn);
        let basis = |family| {
            let route = active.and_then(|it| it.ingress_routes.as_ref()?.route(family)).cloned();
            let plain = active.filter(|_| matches!(route, Some(Route::Forward(_))));
            let push = plain.map(|sketch| sketch.push.clone()).unwrap_or_default();
            let fallback = plain.and_then(|sketch| sketch.fallback.clone());
            Basis {
                family,
                revision: *revision,
                table,
                is_routed: active.is_some(),
                route,
                push,
                fallback,
            }
        };
        Family::among(&demand.prefixes).map(basis).collect()
    }

    /// Takes back a service's rendering, but for the prefixes whose basis is `still_valid`.
    fn withdraw(&mut self, name: &str, still_valid: &[Basis]) -> Rendering {
        let Some(mut rendering) = self.renderer.renderings.remove(name) else {
            return Rendering::default();
        };
        self.stale_meters.extend(rendering.ingress);
        let mut outgoing = std::mem::take(&mut rendering.paths);
        let invalid = rendering.prefixes.extract_if(.., |(basis, _)| !still_valid.contains(basis));
        invalid.for_each(|(_, footprint)| outgoing.absorb(footprint));
        let places = outgoing.ingresses.iter().chain(&outgoing.guards);
        places.for_each(|&place| self.shadow_fib.want(place, None));
        self.renderer.outgoing.push(outgoing);
        rendering
    }

    /// The probe address of one LSP, and its nexthop objects.
    fn render_path(
        &mut self,
        sketch @ Sketch { lsp, push, ingress_routes, .. }: &Sketch,
        footprint: &mut Footprint,
    ) {
        let (node, probe) = (lsp.ingress(&self.topology), Key::probing(lsp.probe));
        self.services.label_base.retain(push);
        footprint.local_labels.extend_from_slice(push);
        let landing = self.steer(sketch, probe, footprint);
        for (id, route) in ingress_routes.iter().flat_map(|ingress_routes| &ingress_routes.objects)
        {
            let wanted = Wanted { node, key: Key::Nexthop(*id), route: route.clone() };
            if id.is_anchor() {
                self.share(wanted, footprint);
            } else {
                self.enter(wanted, sketch, landing, footprint);
            }
        }
    }

    fn render_prefixes(
        &mut self,
        index: usize,
        basis: &Basis,
        active: Option<&Sketch>,
        now: Instant,
    ) -> Footprint {
        let demand = &self.services.all[index].demand;
        let (node, edge, checker) = (demand.from, demand.edge, self.checker());
        let mut prefixes = demand.prefixes.clone();
        prefixes.retain(|&it| {
            Family::of(it) == basis.family && checker.objection(node, edge, it).is_none()
        });
        let guards: Vec<Wanted> = checker.intent.guards(node, edge, &prefixes).collect();
        let standby = basis.fallback.iter().flat_map(|fallback| &fallback.standby);
        let local_labels = basis.push.iter().chain(standby).copied().collect();
        let mut footprint = Footprint { local_labels, ..Footprint::default() };
        self.services.label_base.retain(&footprint.local_labels);
        if let Some((sketch, table)) = active.zip(basis.table) {
            prefixes.iter().for_each(|&it| {
                _ = self.steer(sketch, Key::ingress_routes(table, it), &mut footprint)
            });
        }
        // A new guard waits for its ingress route, or it would drop what a shorter route still carries.
        for Wanted { key, route, .. } in guards {
            let is_new = !self.router(node).routes.contains_key(&key);
            let ingress_routes = basis
                .table
                .zip(key.prefix())
                .map(|(table, it)| (node, Key::ingress_routes(table, it)));
            let awaited = ingress_routes.filter(|_| is_new && basis.is_routed);
            self.renderer.deferred.extend(awaited.map(|_| (now + GRACE, (node, key))));
            self.shadow_fib.want((node, key), Some((route, awaited.into_iter().collect())));
            footprint.guards.push((node, key));
        }
        footprint
    }

    /// Renders one ingress route and its counterpart at the egress, and returns where that is.
    fn steer(&mut self, sketch: &Sketch, key: Key, footprint: &mut Footprint) -> Option<FibKey> {
        let landing = self.checker().intent.landing_for(&sketch.lsp, key);
        let landing = landing.map(|landing| self.share(landing, footprint));
        if let Some(wanted) =
            sketch.ingress_routes.as_ref().and_then(|ingress_routes| ingress_routes.at(key))
        {
            self.enter(wanted, sketch, landing, footprint);
        }
        landing
    }

    /// Wants a route or an object at the ingress, once all that it leads to is there.
    fn enter(
        &mut self,
        wanted: Wanted,
        Sketch { push, fallback, .. }: &Sketch,
        landing: Option<FibKey>,
        footprint: &mut Footprint,
    ) {
        if let Some(Fallback { courses, standby, bypasses }) = fallback
            && let Some(Wanted { node, key, route }) =
                self.checker().intent.repair(&wanted, courses, &self.liveness.keys)
        {
            self.shadow_fib.want(
                (node, key),
                Some((route, labels(standby).chain(labels(bypasses)).collect())),
            );
            footprint.ingresses.push((node, key));
        }
        let Wanted { node, key, route } = wanted;
        let labels = labels(push).filter(|_| route.next_hop().is_some());
        let objects = route.nexthops().iter().map(|&id| (node, Key::Nexthop(id)));
        let needs = labels.chain(objects).chain(landing).collect();
        self.shadow_fib.want((node, key), Some((route, needs)));
        footprint.ingresses.push((node, key));
    }

    fn share(&mut self, Wanted { node, key, route }: Wanted, footprint: &mut Footprint) -> FibKey {
        *self.renderer.landings.entry((node, key)).or_default() += 1;
        self.shadow_fib.want((node, key), Some((route, Needs::new())));
        footprint.landings.push((node, key));
        (node, key)
    }

    fn warn_of_prefixes(&mut self, index: usize) {
        /// For each demand.
        const MOST_WARNINGS: usize = 4;
        let (demand, checker) = (&self.services.all[index].demand, self.checker());
        let (node, edge) = (demand.from, demand.edge);
        let causes = demand.prefixes.iter().filter_map(|&prefix| {
            checker.objection(node, edge, prefix).or_else(|| checker.caution(node, edge, prefix))
        });
        let notes = causes.map(|cause| Note::Caution { demand: demand.name.clone(), node, cause });
        notes.take(MOST_WARNINGS).collect::<Vec<_>>().into_iter().for_each(|note| self.note(note));
    }
}
