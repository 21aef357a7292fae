//! Routes that are lost, and the claims that they leave.

use std::collections::BTreeMap;

use super::Reconciler;
use super::service::Service;
use crate::dataplane::Key;
use crate::network::{ArcId, Bandwidth, NodeId, Protection};
use crate::routing::{Cause, Condition, Share};

impl Reconciler {
    /// Gets traffic off the links that are down, and tells whether any was on one that has failed.
    pub(super) fn on_link_down(&mut self) -> bool {
        let mut dead = Vec::new();
        for (id, service) in self.services.all.values().enumerate() {
            let routes = service.placement.routes().zip([false, true]);
            let lost =
                routes.filter(|(route, _)| route.iter().any(|arc| self.links.is_down(arc.link())));
            dead.extend(lost.map(|(_, is_backup)| Share { id, is_backup }));
        }
        let has_failed = |it: &Share| {
            !it.is_backup && !self.links.carries(&self.services.all[it.id].placement.primary)
        };
        let was_hit = dead.iter().any(has_failed);
        self.stake_claims(&dead);
        let mut casualties: Vec<usize> = dead.iter().map(|share| share.id).collect();
        casualties.dedup();
        // One whose change is still waiting is rerouted as it was.
        self.admission().restore(&casualties);
        was_hit
    }

    /// Puts a link that has come back to use where it is needed, without waiting to trust it.
    pub(super) fn on_link_up(&mut self) {
        self.services.agenda.is_retry_due = true;
    }

    /// What is not yet installed through a router that has been lost looks for another way.
    pub(super) fn on_router_lost(&mut self, node: NodeId) {
        let is_held_up = |service: &&Service| {
            let is_working =
                |probe| self.shadow_fib.is_working((service.demand.from, Key::probing(probe)));
            service.placement.routes().zip(service.probes).any(|(route, probe)| {
                self.topology.routers_on(route).any(|it| it == node)
                    && !probe.is_some_and(is_working)
            })
        };
        let held_up = self.services.all.values().filter(is_held_up);
        let names: Vec<String> = held_up.map(|service| service.demand.name.clone()).collect();
        self.services.agenda.reviews.extend(names);
    }

    /// Moves LSPs off any labels of `node` that someone else has taken over. A route for which no
    /// other label is left has failed.
    pub(super) fn yield_labels(&mut self, node: NodeId) {
        let foreign = self.shadow_fib.states()[node.index()].foreign.keys();
        let condemned =
            self.services.label_base.condemn(foreign.map_while(|key| Some((node, key.label()?))));
        if condemned.is_empty() {
            return;
        }
        let dead = self.services.relabel(
            |_, _, _, push| push.iter().any(|local_label| condemned.contains(local_label)),
            |services, route, vpn| services.label(route, vpn, &self.shadow_fib).ok(),
        );
        self.stake_claims(&dead);
        self.admission().evict(dead, Cause::Failure);
        self.abandon_bypasses(&condemned);
    }

    fn stake_claims(&mut self, dead: &[Share]) {
        let now = self.services.tick();
        for &Share { id, is_backup } in dead {
            let Service { demand, placement, tenure, .. } = &mut self.services.all[id];
            let route = placement.routes().nth(is_backup.into());
            if let Some(route) =
                route.filter(|_| !is_backup || demand.protect != Protection::Shared)
            {
                tenure.lose(route, now);
                self.services.claimants.insert(demand.name.clone());
            }
        }
    }

    /// The room that demands which are down would take back.
    pub(super) fn claimed_room(&self) -> Vec<(ArcId, Bandwidth)> {
        let claimants =
            self.services.claimants.iter().filter_map(|name| self.services.all.get(name));
        let mut room = BTreeMap::<ArcId, Bandwidth>::new();
        for service in
            claimants.filter(|it| it.is_claimant() && it.demand.bandwidth > Bandwidth::ZERO)
        {
            let first = service.tenure.claims().take(1).flat_map(|(route, _)| route);
            first.for_each(|&arc| *room.entry(arc).or_default() += service.demand.bandwidth);
        }
        room.into_iter().collect()
    }

    /// Once every demand with a claim is carried again, one whose old routes are all back has made
    /// its choice. Until then it may yet have to yield, and would need its claims.
    pub(super) fn lapse_claims(&mut self) {
        let mut claimants = std::mem::take(&mut self.services.claimants);
        let all = &self.services.all;
        claimants.retain(|name| all.get(name).is_some_and(|service| service.tenure.has_claims()));
        if claimants.iter().all(|name| all[name].is_carried()) {
            claimants.retain(|name| {
                let service = &self.services.all[name];
                let is_back = service
                    .tenure
                    .claims()
                    .all(|(route, _)| self.worst(service, route) == Condition::Trusted);
                if is_back {
                    let Service { tenure, placement, .. } = &mut self.services.all[name];
                    tenure.waive(placement);
                }
                !is_back
            });
        }
        self.services.claimants = claimants;
    }
}
