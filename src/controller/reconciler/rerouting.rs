//! Moves many services at once: off the links that have failed, and back to the plan's routes.

use super::services::{Labeller, Service, Services, World, is_too_long};
use crate::network::{Bandwidth, Demand};
use crate::routing::{self, Failure, Fate, Outcome, Placement};

impl Services {
    /// Gets traffic off the links that have failed, and tells whether there was any on them.
    pub fn survive(&mut self, world: &World) -> bool {
        let links = world.links;
        let failure =
            Failure { is_up: &|link| links.is_live(link), usable: &|link| links.is_trusted(link) };
        let mut hit: Vec<(usize, Placement)> = Vec::new();
        for (index, service) in self.all.values().enumerate() {
            let is_dead =
                |at| service.paths().nth(at).is_some_and(|path| !links.carries(&path.route));
            match (is_dead(0), is_dead(1)) {
                (false, false) => {}
                // Its standby is the primary that failed, which is kept for its return.
                (false, true) if service.is_switched => {
                    self.changed.insert(service.demand.name.clone());
                }
                _ => hit.push((index, service.placement())),
            }
        }
        let casualties: Vec<(&Demand, &Placement)> =
            hit.iter().map(|(index, held)| (&self.all[*index].demand, held)).collect();
        let recovery = &self.options.tuning.recovery;
        let outcomes = self.reservations.recover(&self.topology, recovery, &failure, &casualties);
        let was_hit = outcomes.iter().any(|outcome| outcome.fate != Fate::BackupFailed);
        if casualties.iter().any(|(demand, _)| demand.bandwidth > Bandwidth::ZERO) {
            self.retry_unplaced();
        }
        for Outcome { index, fate, placement, .. } in outcomes {
            self.follow(hit[index].0, fate, placement, world);
        }
        was_hit
    }

    /// Gives a service the paths that its reservations have moved to.
    fn follow(&mut self, index: usize, fate: Fate, placement: Placement, world: &World) {
        let service = &mut self.all[index];
        let name = service.demand.name.clone();
        if fate == Fate::Switched {
            std::mem::swap(&mut service.active, &mut service.standby);
            service.is_switched = !service.is_switched;
            self.changed.insert(name);
            return;
        }
        self.reservations.let_go(&service.demand, &placement);
        if fate == Fate::Lost || is_too_long(&placement) {
            // A held link may yet carry it. If not, that attempt tells why.
            self.drop_paths(index);
            self.waiting.insert(name);
        } else {
            self.settle(index, placement, &mut |services, route, vpn| {
                services.label(route, vpn, world)
            });
        }
    }

    /// Routes all services in turn on an empty network, as a plan does, and moves them there unless
    /// that would cost one of them a path. Returns those that are still to be placed.
    ///
    /// Where costs follow the load, moving one service at a time would never come to rest.
    pub(super) fn replay(
        &mut self,
        waiting: Vec<usize>,
        world: &World,
        label: Labeller,
    ) -> Vec<usize> {
        let demands = self.all.values().map(|service| &service.demand);
        let empty = self.options.reservations(&self.topology, demands);
        let mut order: Vec<usize> = (0..self.all.len()).collect();
        order.sort_by_key(|&index| routing::precedence(&self.all[index].demand));

        let mut trial = empty.clone();
        let mut place = |&index: &usize| {
            let demand = &self.all[index].demand;
            let found = trial.find(&self.topology, demand, &|link| world.links.is_trusted(link));
            let found = found.ok().filter(|placement| !is_too_long(placement));
            (index, found.inspect(|placement| trial.hold(demand, placement)))
        };
        let placements: Vec<(usize, Option<Placement>)> = order.iter().map(&mut place).collect();
        let is_no_worse = |(index, new): &(usize, Option<Placement>)| {
            new.iter().flat_map(Placement::routes).count() >= self.all[*index].paths().count()
        };
        if !placements.iter().all(is_no_worse) {
            if !self.reservations.depend_on_order() {
                return order;
            }
            let is_short = |service: &Service| {
                let paths = 1 + usize::from(service.demand.is_protected());
                service.is_switched || service.paths().count() < paths
            };
            order.retain(|&index| {
                is_short(&self.all[index]) || waiting.binary_search(&index).is_ok()
            });
            return order;
        }
        self.reservations = empty;
        let mut blocked = Vec::new();
        for (index, placement) in placements {
            match placement {
                Some(placement) => self.settle(index, placement, label),
                None => blocked.push(index),
            }
        }
        blocked
    }
}
