//! Auto-bandwidth: demands follow their measured traffic.
//!
//! Those that shrink go first. Those that grow then go before admission like any other change, and
//! move without a break if they must. One that finds no room for all takes what there is, unless
//! [trading](super::trading) gives it another share. No demand is ever left without a route for it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::notes::Motive;
use super::{Memory, Note, Reconciler};
use crate::controller::api::EventKind;
use crate::network::{ArcId, Bandwidth, Demand};
use crate::routing::{Condition, precedence};
use crate::simulation::Pricing;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Resizing {
    /// A demand reserves this share more than it sends.
    pub margin: f64,
    /// It stays as it is while that is within this share of what it has.
    pub threshold: f64,
    /// So it does for any smaller change than this.
    pub least_step: Bandwidth,
    pub trading: Option<Pricing>,
}

/// What a demand has sent since the last resizing.
#[derive(Clone, Copy)]
pub(crate) struct Usage {
    /// Its highest rate, in the file's unit.
    pub peak: f64,
    /// It has been measured for long enough to be taken for quiet.
    pub is_whole: bool,
}

/// The demands that no longer have the bandwidth that was asked for.
#[derive(Clone, Default)]
pub(super) struct Sizes {
    by_name: FxHashMap<String, Size>,
    /// Those that an operator has sized since the last resizing. What they sent before is no guide.
    newly_set: FxHashSet<String>,
}

#[derive(Clone, Copy)]
struct Size {
    configured: Bandwidth,
    current: Bandwidth,
    /// What it would have, were there room.
    denied: Option<Bandwidth>,
}

/// One demand's part in a resizing.
pub(super) struct Adjustment {
    pub id: usize,
    pub peak: f64,
    pub before: Bandwidth,
    pub least: Bandwidth,
    pub target: Bandwidth,
}

impl Sizes {
    /// Those that an earlier run had come to.
    pub fn recall(demands: &[Demand], memory: &Memory) -> Self {
        let granted: FxHashMap<&str, Bandwidth> =
            memory.lsps.iter().map(|it| (&*it.demand.name, it.demand.bandwidth)).collect();
        let sizes = demands.iter().filter_map(|demand| {
            let current = *granted.get(&*demand.name)?;
            Some((
                demand.name.clone(),
                Size { configured: demand.bandwidth, current, denied: None },
            ))
        });
        let by_name = sizes.filter(|(_, size)| size.current != size.configured).collect();
        Self { by_name, ..Self::default() }
    }

    /// Gives a demand its size. A new `bandwidth` from the operator is the newer word.
    pub fn apply(&mut self, demand: Demand) -> Demand {
        let Some(size) =
            self.by_name.get_mut(&demand.name).filter(|it| it.configured == demand.bandwidth)
        else {
            self.by_name.remove(&demand.name);
            return demand;
        };
        let [least, most] = demand.resizing_limits();
        size.current = size.current.clamp(least, most);
        Demand { bandwidth: size.current, ..demand }
    }

    pub fn forget(&mut self, name: &str) {
        self.by_name.remove(name);
        self.newly_set.remove(name);
    }

    pub fn note_set(&mut self, name: &str) {
        self.newly_set.insert(name.into());
    }

    pub fn configured(&self, name: &str) -> Option<Bandwidth> {
        self.by_name.get(name).map(|size| size.configured)
    }

    pub fn denied(&self, name: &str) -> Option<Bandwidth> {
        self.by_name.get(name)?.denied
    }
}

impl Reconciler {
    /// Has a demand take its `bandwidth` again when it is next added, even if that is unchanged.
    pub fn forget_size(&mut self, name: &str) {
        self.sizes.forget(name);
        self.has_new_memory = true;
    }

    /// Tells whether it could. It cannot before the routers are programmed, or during a failover.
    pub fn resize(&mut self, rules: Resizing, usage: impl Fn(&str) -> Option<Usage>) -> bool {
        if !self.has_converged || self.failing_since.is_some() || !self.services.agenda.is_empty() {
            return false;
        }
        self.sizes.by_name.retain(|name, _| self.services.all.contains_key(name));
        let ids = 0..self.services.all.len();
        let mut all: Vec<Adjustment> =
            ids.filter_map(|id| self.adjustment(id, rules, &usage)).collect();
        all.sort_by_key(|it| (precedence(&self.services.all[it.id].demand), it.id));
        for shrinking in all.iter().filter(|it| it.target < it.before) {
            self.set_bandwidth(shrinking.id, shrinking.target);
        }
        let claimed = self.claimed_room();
        for growing in all.iter().filter(|it| it.target > it.before) {
            self.grow(growing, rules, &claimed);
        }
        // A growth may have pre-empted some.
        all.retain(|it| self.services.all[it.id].is_carried());
        if let Some(pricing) = rules.trading {
            self.trade(&all, pricing, &claimed);
        }
        all.iter().for_each(|adjustment| self.record_size(adjustment));
        self.sizes.newly_set.clear();
        true
    }

    /// There is none for a demand that is down, or that waits for an operator's change.
    fn adjustment(
        &self,
        id: usize,
        rules: Resizing,
        usage: impl Fn(&str) -> Option<Usage>,
    ) -> Option<Adjustment> {
        let service =
            Some(&self.services.all[id]).filter(|it| it.is_carried() && !it.is_edited())?;
        let (name, before) = (&service.demand.name, service.demand.bandwidth);
        let Usage { peak, is_whole } =
            usage(name).filter(|_| !self.services.superseded.contains(name))?;
        let is_whole = is_whole && !self.sizes.newly_set.contains(name);
        let bandwidth = self.sizes.configured(name).unwrap_or(before);
        let [least, most] = Demand { bandwidth, prefixes: Vec::new(), ..(*service.demand).clone() }
            .resizing_limits();
        let target = Bandwidth::approximately(peak * (1.0 + rules.margin)).clamp(least, most);
        let step = target.max(before) - target.min(before);
        // A threshold above the margin must not leave a demand sending more than it reserves.
        let is_due = step.as_f64() > rules.threshold * before.as_f64() || peak > before.as_f64();
        let is_due = is_due && step >= rules.least_step && (is_whole || target > before);
        let least = if is_whole { least } else { before };
        Some(Adjustment { id, peak, before, least, target: if is_due { target } else { before } })
    }

    fn grow(
        &mut self,
        &Adjustment { id, before, target, .. }: &Adjustment,
        rules: Resizing,
        claimed: &[(ArcId, Bandwidth)],
    ) {
        if !self.services.all[id].is_carried() || self.readmit(id, target, claimed) {
            return;
        }
        let service = &self.services.all[id];
        let arcs = service.placement.reserving(&service.demand).flatten();
        let room = arcs.map(|&arc| self.spare(arc, claimed)).min().unwrap_or_default();
        let here = target.min(before + room);
        let elsewhere =
            self.widest(id).filter(|it| it.as_f64() > here.as_f64() * (1.0 + rules.threshold));
        if !elsewhere.is_some_and(|widest| self.readmit(id, widest.min(target), claimed)) {
            self.set_bandwidth(id, here);
        }
    }

    /// What is free on `arc`, and claimed by no demand that is down.
    pub(super) fn spare(&self, arc: ArcId, claimed: &[(ArcId, Bandwidth)]) -> Bandwidth {
        let kept = claimed.iter().filter(|it| it.0 == arc).map(|it| it.1).sum();
        self.load(arc).free() - kept
    }

    /// The most that any one route has for it.
    fn widest(&mut self, id: usize) -> Option<Bandwidth> {
        let Self { topology, reservations, services, links, .. } = self;
        let (demand, placement) = (&services.all[id].demand, &services.all[id].placement);
        let is_open = |link| links.condition(topology, demand, link) == Condition::Trusted;
        reservations.let_go(demand, placement);
        let narrowest = reservations.bottleneck(topology, demand, &is_open);
        reservations.hold(demand, placement);
        narrowest.map(|(_, free)| free)
    }

    /// Tells whether it got that much, on any routes.
    fn readmit(&mut self, id: usize, bandwidth: Bandwidth, claimed: &[(ArcId, Bandwidth)]) -> bool {
        let grown = Arc::new(Demand { bandwidth, ..(*self.services.all[id].demand).clone() });
        let _ = self.admission().revise(id, &grown, claimed);
        let service = &mut self.services.all[id];
        service.wanted = Arc::clone(&service.demand);
        if matches!(service.motive, Some(Motive::Edit)) {
            service.motive = Some(Motive::Growth);
        }
        Arc::ptr_eq(&service.demand, &grown)
    }

    /// On the routes that it has, which must have the room.
    pub(super) fn set_bandwidth(&mut self, id: usize, bandwidth: Bandwidth) {
        let service = &mut self.services.all[id];
        if service.demand.bandwidth != bandwidth {
            self.services.agenda.is_retry_due |= bandwidth < service.demand.bandwidth;
            let demand = Arc::new(Demand { bandwidth, ..(*service.demand).clone() });
            service.wanted = Arc::clone(&demand);
            self.grant(id, demand);
        }
    }

    fn record_size(&mut self, &Adjustment { id, peak, before, target, .. }: &Adjustment) {
        let demand = &self.services.all[id].demand;
        let (name, current) = (demand.name.clone(), demand.bandwidth);
        let denied = (current < target && target > before).then_some(target);
        let was_denied = self.sizes.denied(&name).is_some();
        if current == before && denied.is_none() && !was_denied {
            return;
        }
        let configured = self.sizes.configured(&name).unwrap_or(before);
        self.sizes.by_name.insert(name.clone(), Size { configured, current, denied });
        self.has_new_memory = true;
        // One that has shrunk may fit its shortest route again.
        if current < before && !self.reservations.depend_on_order() {
            self.services.agenda.reviews.insert(name.clone());
        }
        let sent = Bandwidth::approximately(peak);
        if current != before {
            let cause = if current < before.min(target) {
                "it has sold room that it does not use; "
            } else {
                ""
            };
            let message = format!("from {before} to {current}: {cause}it sends {sent}");
            self.note(Note::Demand { name: name.clone(), kind: EventKind::Resized, message });
        }
        if denied.is_some() && !was_denied {
            let message = format!(
                "it sends {sent}, and there is room for only {current} of the {target} that this calls for"
            );
            self.note(Note::Demand { name, kind: EventKind::Refused, message });
        }
    }
}
