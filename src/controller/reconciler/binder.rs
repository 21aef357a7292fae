//! Shows the services to [admission](crate::routing::Admission), and binds labels to the routes
//! that it chooses. A route for which there are none is refused.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Reconciler;
use super::links::Links;
use super::notes::Motive;
use super::service::{Service, Trouble, ends};
use super::services::Services;
use super::shadow_fib::ShadowFib;
use crate::dataplane::MOST_HOPS;
use crate::labels::{Exhausted, LocalStack};
use crate::network::{Bandwidth, Demand, LinkId};
use crate::routing::{Admission, Blockage, Cause, Condition, Lsps, Placement, Route, Tenure};

pub(super) struct Binder<'a> {
    services: &'a mut Services,
    links: &'a Links,
    shadow_fib: &'a ShadowFib,
    prepared: FxHashMap<usize, Pushes>,
}

type Pushes = SmallVec<[LocalStack; 2]>;

impl Reconciler {
    pub(super) fn admission(&mut self) -> Admission<'_, Binder<'_>> {
        let Self { topology, reservations, services, links, shadow_fib, rules, .. } = self;
        let binder = Binder { services, links, shadow_fib, prepared: FxHashMap::default() };
        Admission::new(topology, reservations, binder, rules)
    }
}

impl Binder<'_> {
    /// A push for each route, retained, or none at all.
    fn bind(
        &mut self,
        id: usize,
        demand: &Demand,
        placement: &Placement,
    ) -> Result<Pushes, Blockage> {
        let mut pushes = Pushes::new();
        for route in placement.routes().filter(|route| !route.is_empty()) {
            match self.push_for(id, demand, route) {
                Ok(push) => pushes.push(push),
                Err(refusal) => {
                    self.release(&pushes);
                    return Err(refusal);
                }
            }
        }
        Ok(pushes)
    }

    fn push_for(
        &mut self,
        id: usize,
        demand: &Demand,
        route: &Route,
    ) -> Result<LocalStack, Blockage> {
        let Self { services, shadow_fib, .. } = self;
        let service = &services.all[id];
        let kept = service.paths().find(|(own, _)| *own == route);
        if let Some((_, push)) = kept.filter(|_| service.demand.edge.vpn == demand.edge.vpn) {
            services.label_base.retain(push);
            return Ok(push.clone());
        }
        if route.len() > MOST_HOPS {
            return Err(Blockage::TooLong);
        }
        if services.agenda.defers_labels {
            return Ok(LocalStack::new());
        }
        services.label(route, demand.edge.vpn, shadow_fib).map_err(
            |Exhausted { node, router, .. }| {
                services.agenda.unlabelled.push(route.clone());
                Blockage::NoLabel { node, router }
            },
        )
    }

    fn release(&mut self, pushes: &Pushes) {
        pushes.iter().for_each(|push| self.services.label_base.release(push));
    }

    /// Why a service gives up a route that it has.
    fn motive(&self, service: &Service, demand: &Demand, cause: Cause) -> Option<Motive> {
        let topology = &self.services.topology;
        let first = |condition: Condition| {
            let mut links = service.placement.routes().flatten().map(|arc| arc.link());
            links.find(|&link| self.condition(demand, link) == condition)
        };
        let name = |link| topology.link_name(link);
        Some(match cause {
            Cause::Admission | Cause::Protection => return None,
            Cause::Displacement { by, right } => {
                Motive::Displacement { by: self.services.all[by].demand.name.clone(), right }
            }
            Cause::Failure => match first(Condition::Down) {
                Some(link) if self.links.is_leaving(link) => Motive::Removal(name(link)),
                Some(link) => Motive::Failure(name(link)),
                None => Motive::Takeover,
            },
            Cause::Revision => match first(Condition::Drained) {
                Some(link) => Motive::Drain(name(link)),
                None if *demand != *service.demand => Motive::Edit,
                None => Motive::Review,
            },
        })
    }

    /// Takes in all that follows from a move, besides labels.
    fn follow(&mut self, id: usize, from: &Placement, cause: Cause) {
        let (now, services) = (self.services.tick(), &mut *self.services);
        let service = &mut services.all[id];
        let (to, name) = (&service.placement, &service.demand.name);
        service.tenure.follow(from, to, (!services.claimants.is_empty()).then_some(now));
        let is_forced = matches!(cause, Cause::Failure | Cause::Displacement { .. });
        if from.primary != to.primary {
            let has_switched = is_forced && from.backup.as_ref() == Some(&to.primary);
            let home = service.home.take().unwrap_or_else(|| from.primary.clone());
            let may_return =
                home != to.primary && !home.iter().any(|it| self.links.is_leaving(it.link()));
            (service.home, service.is_renewing) =
                ((has_switched && may_return).then_some(home), has_switched);
        }
        service.trouble = to
            .is_empty()
            .then(|| Trouble { reason: "it has lost its route".into(), is_outage: true });
        if to.is_empty() || service.lacks_backup() {
            let agenda = &mut services.agenda;
            if is_forced { &mut agenda.retries } else { &mut agenda.unmet }.insert(name.clone());
        }
        let left = from.routes().filter(|&old| to.routes().all(|new| new != old));
        services.lower_bound = services.lower_bound.saturating_sub(left.flatten().count());
        services.changed.insert(name.clone());
        services.untold.insert(name.clone());
    }
}

impl Lsps for Binder<'_> {
    type Demand = Arc<Demand>;

    fn ids(&self) -> impl Iterator<Item = usize> {
        0..self.services.all.len()
    }

    fn demand(&self, id: usize) -> &Arc<Demand> {
        &self.services.all[id].demand
    }

    fn placement(&self, id: usize) -> &Placement {
        &self.services.all[id].placement
    }

    fn assign(
        &mut self,
        id: usize,
        demand: &Arc<Demand>,
        placement: Placement,
        cause: Cause,
    ) -> Result<(), Blockage> {
        let service = &self.services.all[id];
        let is_granted = Arc::ptr_eq(demand, &service.demand);
        if is_granted && placement == service.placement {
            return Ok(());
        }
        let pushes = match self.prepared.remove(&id) {
            Some(pushes) => pushes,
            None => self.bind(id, demand, &placement)?,
        };
        let service = &self.services.all[id];
        let gives_up = service.is_carried()
            && service
                .placement
                .routes()
                .zip(0..)
                .any(|(old, role)| placement.routes().nth(role) != Some(old));
        let motive = gives_up.then(|| self.motive(service, demand, cause)).flatten();
        let frees_room = service.is_carried()
            && service.demand.bandwidth > Bandwidth::ZERO
            && (gives_up || demand.backup_bandwidth() < service.demand.backup_bandwidth());
        // Those that were waiting for a claimant to return may now move and grow.
        self.services.agenda.is_retry_due |=
            frees_room || service.is_claimant() && !placement.is_empty();
        let has_other_ends = ends(demand) != ends(&service.demand);

        let service = &mut self.services.all[id];
        service.motive = service.motive.take().filter(Motive::is_forced).or(motive);
        service.home.take_if(|_| has_other_ends || !demand.is_protected());
        service.gave_way_to = match &service.motive {
            Some(Motive::Displacement { by, .. }) if placement.is_empty() => Some(by.clone()),
            _ => None,
        };
        let may_stay = cause == Cause::Failure
            && placement.is_empty()
            && self.services.options.fast_reroute.is_some();
        let lost = service
            .paths()
            .next()
            .filter(|_| may_stay)
            .map(|(route, push)| (route.clone(), push.clone()));
        lost.iter().for_each(|(_, push)| self.services.label_base.retain(push));
        if service.is_carried() || !placement.is_empty() {
            self.services
                .dropped
                .extend(std::mem::replace(&mut service.bypassed, lost).map(|(_, push)| push));
        }
        let from = std::mem::replace(&mut service.placement, placement);
        self.services.dropped.extend(std::mem::replace(&mut service.pushes, pushes));
        if !is_granted {
            self.services.grant(id, Arc::clone(demand));
        }
        self.follow(id, &from, cause);
        Ok(())
    }

    fn prepare(&mut self, moves: &[(usize, Arc<Demand>, Placement)]) -> bool {
        for (id, demand, placement) in moves {
            if *placement == self.services.all[*id].placement {
                continue;
            }
            let Ok(pushes) = self.bind(*id, demand, placement) else {
                std::mem::take(&mut self.prepared).values().for_each(|pushes| self.release(pushes));
                return false;
            };
            self.prepared.insert(*id, pushes);
        }
        true
    }

    fn condition(&self, demand: &Demand, link: LinkId) -> Condition {
        self.links.condition(&self.services.topology, demand, link)
    }

    fn tenure(&self, id: usize) -> Option<&Tenure> {
        Some(&self.services.all[id].tenure)
    }
}
