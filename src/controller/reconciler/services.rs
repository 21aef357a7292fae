//! Each demand's routes and labels, kept up through changes and failures.

use std::net::Ipv4Addr;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::links::Links;
use super::mirror::Mirror;
use crate::dataplane::{DEEPEST_STACK, MOST_HOPS};
use crate::labels::{Ledger, Slots, stack_of};
use crate::network::{Demand, Network, NodeId, Protection, Topology, VpnId};
use crate::plan::{Lsp, PlanOptions, Probes};
use crate::routing::{self, Blockage, Placement, Reservations, Route};

pub(super) type Names = IndexSet<String, FxBuildHasher>;

/// What decisions are made by.
pub(super) struct World<'a> {
    pub links: &'a Links,
    pub mirror: &'a Mirror,
}

/// A route with its bandwidth reserved and its labels retained.
#[derive(Clone)]
pub(super) struct Path {
    pub route: Route,
    pub push: Slots,
    pub vpn: Option<VpnId>,
}

/// Why a demand is not carried.
pub(super) struct Trouble {
    pub reason: String,
    /// It would be, if all links were up.
    pub is_outage: bool,
}

pub(super) struct Service {
    pub demand: Demand,
    /// Differs for each demand that has had its name.
    pub revision: u64,
    /// Of the active path and of the standby, whichever routes those are at the moment.
    pub probes: [Option<Ipv4Addr>; 2],
    pub active: Option<Path>,
    pub standby: Option<Path>,
    /// The active path is the backup, and the standby is the primary that failed.
    pub is_switched: bool,
    pub trouble: Option<Trouble>,
}

impl Service {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.active.iter().chain(&self.standby)
    }

    /// Its primary is empty if it is not carried.
    pub fn placement(&self) -> Placement {
        let [primary, backup] =
            [&self.active, &self.standby].map(|path| path.as_ref().map(|path| path.route.clone()));
        Placement { primary: primary.unwrap_or_default(), backup }
    }

    /// The active LSP, and then the standby.
    pub fn lsps(&self) -> impl Iterator<Item = (Lsp, &Path)> {
        let roles = self.paths().zip(self.probes).zip([Lsp::carrying, Lsp::standing_by]);
        roles.filter_map(|((path, probe), make)| {
            Some((
                Lsp {
                    push: stack_of(&path.push),
                    ..make(&self.demand, path.route.clone(), probe?)
                },
                path,
            ))
        })
    }
}

pub(super) struct Services {
    pub topology: Arc<Topology>,
    pub options: PlanOptions,
    pub all: IndexMap<String, Service, FxBuildHasher>,
    pub reservations: Reservations,
    pub ledger: Ledger,
    pub probes: Probes,
    /// To be given the best routes that there are now.
    pub waiting: Names,
    unplaced: Names,
    /// All are to be placed again from nothing.
    pub is_replay_due: bool,
    /// To be rendered again.
    pub changed: Names,
    /// Let go of only once the renderer has taken what it needs of them.
    pub dropped: Vec<Slots>,
    /// From the last fresh plan, less all that the routes dropped since could have needed.
    pub lower_bound: usize,
    /// For each ingress, the LSPs that its demands ask for.
    pub lsps_from: Vec<usize>,
    revisions: u64,
}

impl Services {
    pub fn new(network: &Network, mut options: PlanOptions) -> Self {
        // There is no plan to refuse here, so labels are chosen within what Linux takes.
        if options.depth() > DEEPEST_STACK {
            options.depth = Some(DEEPEST_STACK);
        }
        let topology = Arc::clone(&network.topology);
        let mut services = Self {
            all: IndexMap::default(),
            reservations: options.reservations(&topology, network.demands.iter()),
            ledger: options.ledger(&topology),
            probes: Probes::new(topology.pools, network.demands.iter().flat_map(|it| &it.prefixes)),
            waiting: Names::default(),
            unplaced: Names::default(),
            is_replay_due: false,
            changed: Names::default(),
            dropped: Vec::new(),
            lower_bound: 0,
            lsps_from: vec![0; topology.nodes().len()],
            revisions: 0,
            topology,
            options,
        };
        network.demands.iter().for_each(|demand| services.add(demand.clone()));
        services
    }

    pub fn add(&mut self, demand: Demand) {
        let name = demand.name.clone();
        let mut probes = [None; 2];
        if let Some(index) = self.all.get_index_of(&name) {
            if self.all[index].demand == demand {
                return;
            }
            self.vacate(index);
            probes = self.all[index].probes;
        }
        self.lsps_from[demand.from.index()] += 1 + usize::from(demand.is_protected());
        self.revisions += 1;
        let service = Service {
            demand,
            revision: self.revisions,
            probes,
            active: None,
            standby: None,
            is_switched: false,
            trouble: None,
        };
        self.all.insert(name.clone(), service);
        // Its prefixes need their unreachable routes even if it gets no path.
        self.changed.insert(name.clone());
        self.waiting.insert(name);
    }

    pub fn remove(&mut self, name: &str) {
        let Some(index) = self.all.get_index_of(name) else { return };
        self.vacate(index);
        self.all[index].probes.into_iter().flatten().for_each(|probe| self.probes.give_back(probe));
        self.all.shift_remove_index(index);
        self.unplaced.swap_remove(name);
    }

    /// Gives up a service's paths, which may make room for others.
    fn vacate(&mut self, index: usize) {
        let demand = &self.all[index].demand;
        self.lsps_from[demand.from.index()] -= 1 + usize::from(demand.is_protected());
        self.unreserve(index);
        self.drop_paths(index);
        if self.all[index].demand.bandwidth != Default::default() {
            self.retry_unplaced();
        }
    }

    pub fn drop_paths(&mut self, index: usize) {
        let service = &mut self.all[index];
        self.changed.insert(service.demand.name.clone());
        for path in [service.active.take(), service.standby.take()].into_iter().flatten() {
            self.drop_path(path);
        }
    }

    fn drop_path(&mut self, path: Path) {
        self.lower_bound = self.lower_bound.saturating_sub(path.route.len());
        self.dropped.push(path.push);
    }

    pub fn review_all(&mut self) {
        // A 1:1 backup prefers room that it does not reserve, so later demands change its choice.
        let is_shared = |service: &Service| service.demand.protect == Protection::Shared;
        if self.reservations.depend_on_order() || self.all.values().any(is_shared) {
            self.is_replay_due = true;
        } else {
            self.waiting.extend(self.all.keys().cloned());
        }
    }

    pub fn retry_unplaced(&mut self) {
        self.waiting.extend(self.unplaced.iter().cloned());
    }

    /// Puts a link that has come back to use where it is needed, without waiting to trust it.
    pub fn welcome(&mut self) {
        self.retry_unplaced();
        let switched = self.all.values().filter(|service| service.is_switched);
        self.changed.extend(switched.map(|service| service.demand.name.clone()));
    }

    /// Routes the waiting services, highest priority first, and labels them one by one. Tells
    /// whether any service has changed since the last rendering.
    pub fn place_waiting(&mut self, world: &World) -> bool {
        self.route_waiting(world, &mut |services, route, vpn| services.label(route, vpn, world));
        !self.changed.is_empty()
    }

    pub fn route_waiting(&mut self, world: &World, label: Labeller) {
        let mut waiting: Vec<usize> = std::mem::take(&mut self.waiting)
            .iter()
            .filter_map(|name| self.all.get_index_of(name))
            .collect();
        waiting.sort_unstable();
        for &index in &waiting {
            let Service { demand, probes: [probe, spare], .. } = &mut self.all[index];
            probe.get_or_insert_with(|| self.probes.take(&demand.name));
            if demand.is_protected() {
                spare.get_or_insert_with(|| self.probes.take(&demand.backup_name()));
            }
        }
        if std::mem::take(&mut self.is_replay_due) {
            waiting = self.replay(waiting, world, label);
        }
        waiting.sort_by_key(|&index| routing::precedence(&self.all[index].demand));
        for index in waiting {
            let current = self.unreserve(index);
            match self.choose(index, current, world.links) {
                Ok(placement) => self.settle(index, placement, label),
                Err(trouble) => self.give_up(index, trouble),
            }
        }
    }

    /// Frees a service's bandwidth, so that it does not stand in its own way, until [`Self::settle`].
    fn unreserve(&mut self, index: usize) -> Placement {
        let current = self.all[index].placement();
        self.reservations.let_go(&self.all[index].demand, &current);
        current
    }

    /// A held link is used only by a demand that would otherwise be down.
    fn choose(
        &mut self,
        index: usize,
        current: Placement,
        links: &Links,
    ) -> Result<Placement, Trouble> {
        let (topology, demand) = (&self.topology, &self.all[index].demand);
        let mut find = |usable: routing::Usable| self.reservations.find(topology, demand, usable);
        let found = find(&|link| links.is_trusted(link)).or_else(|_| {
            if current.primary.is_empty() {
                find(&|link| links.is_usable(link))
            } else {
                Ok(current.clone())
            }
        });
        match found {
            Ok(placement) if is_too_long(&placement) => Err(Trouble {
                reason: "its route has more hops than a packet's TTL allows".into(),
                is_outage: false,
            }),
            // The primary is kept in place for its return, unless there is a whole new pair.
            Ok(Placement { backup: None, .. })
                if self.all[index].is_switched && current.backup.is_some() =>
            {
                Ok(current)
            }
            Ok(placement) => Ok(placement),
            Err(blockage) => Err(match (find(&|_| true), blockage) {
                (Err(blockage), _) => Trouble { reason: blockage.to_string(), is_outage: false },
                (Ok(_), blockage @ Blockage::PinnedDown { .. }) => {
                    Trouble { reason: blockage.to_string(), is_outage: true }
                }
                (Ok(_), _) => {
                    Trouble { reason: "no path over the links that are up".into(), is_outage: true }
                }
            }),
        }
    }

    /// Reserves `placement` for a service that holds no reservation, keeping the paths that it has.
    pub fn settle(&mut self, index: usize, placement: Placement, label: Labeller) {
        let service = &mut self.all[index];
        let (name, vpn) = (service.demand.name.clone(), service.demand.edge.vpn);
        if !service.paths().map(|path| &path.route).eq(placement.routes()) {
            service.is_switched = false;
            let mut old: Vec<Path> =
                [service.active.take(), service.standby.take()].into_iter().flatten().collect();
            let mut paths = placement.routes().map_while(|route| {
                match old.iter().position(|path| path.route == *route) {
                    Some(position) => Some(old.swap_remove(position)),
                    None => {
                        Some(Path { push: label(self, route, vpn)?, route: route.clone(), vpn })
                    }
                }
            });
            let (active, standby) = (paths.next(), paths.next());
            old.into_iter().for_each(|path| self.drop_path(path));
            if active.is_none() {
                standby.into_iter().for_each(|path| self.drop_path(path));
                let reason = "a router on its route has no label left".into();
                return self.give_up(index, Trouble { reason, is_outage: false });
            }
            (self.all[index].active, self.all[index].standby) = (active, standby);
            self.changed.insert(name.clone());
        }
        let service = &mut self.all[index];
        self.reservations.hold(&service.demand, &service.placement());
        service.trouble = None;
        if service.demand.is_protected() && service.standby.is_none() {
            self.unplaced.insert(name);
        } else {
            self.unplaced.swap_remove(&name);
        }
    }

    fn give_up(&mut self, index: usize, trouble: Trouble) {
        let service = &mut self.all[index];
        service.trouble = Some(trouble);
        self.unplaced.insert(service.demand.name.clone());
        if service.active.is_some() {
            self.drop_paths(index);
        }
    }

    pub fn label(&mut self, route: &Route, vpn: Option<VpnId>, world: &World) -> Option<Slots> {
        self.ledger.carry(route, vpn, &|slot| world.mirror.is_taken(slot)).ok()
    }

    /// Gives each path the push that `choose` returns, retained, where it returns one.
    pub fn relabel(&mut self, mut choose: impl FnMut(&mut Self, &Path) -> Option<Slots>) {
        for (index, is_standby) in
            (0..self.all.len()).flat_map(|index| [(index, false), (index, true)])
        {
            let Some(path) = self.all[index].paths().nth(is_standby.into()).cloned() else {
                continue;
            };
            let Some(push) = choose(self, &path) else { continue };
            let service = &mut self.all[index];
            if push != path.push {
                self.changed.insert(service.demand.name.clone());
            }
            *(if is_standby { &mut service.standby } else { &mut service.active }) =
                Some(Path { push, route: path.route, vpn: path.vpn });
            self.dropped.push(path.push);
        }
    }

    /// Moves LSPs off any labels of `node` that someone else has taken over.
    pub fn yield_labels(&mut self, node: NodeId, world: &World) {
        let foreign = world.mirror.states()[node.index()].foreign.keys();
        let condemned = self.ledger.condemn(foreign.filter_map(|key| Some((node, key.label()?))));
        if !condemned.is_empty() {
            self.relabel(|services, path| {
                path.push
                    .iter()
                    .any(|slot| condemned.contains(slot))
                    .then(|| services.label(&path.route, path.vpn, world))?
            });
        }
    }
}

/// Finds the push for a new route, retained.
pub(super) type Labeller<'a> =
    &'a mut dyn FnMut(&mut Services, &Route, Option<VpnId>) -> Option<Slots>;

pub(super) fn is_too_long(placement: &Placement) -> bool {
    placement.routes().any(|route| route.len() > MOST_HOPS)
}
