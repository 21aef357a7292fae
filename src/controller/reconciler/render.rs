//! Turns services into the routes that routers should hold, and lets go of old ones once no packet
//! can be on its way to them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Reconciler;
use super::mirror::{Needs, Place};
use super::services::Service;
use crate::dataplane::{Intent, Key, Reply, Route, Wanted, Wiring};
use crate::labels::Slot;
use crate::network::Topology;

/// What one rendering of a service put in place.
#[derive(Default)]
pub(super) struct Footprint {
    pub ingresses: Vec<Place>,
    /// Retained, as are the `landings`, for as long as `ingresses` may lead to them.
    pub slots: Vec<Slot>,
    pub landings: Vec<Place>,
    /// It stands for all that an earlier run left behind.
    pub is_inheritance: bool,
}

pub(super) struct Renderer {
    drain: Duration,
    has_ipv6: bool,
    footprints: FxHashMap<String, Footprint>,
    /// Replaced, but an ingress may not have heard yet.
    pub outgoing: Vec<Footprint>,
    /// No ingress leads to these. They go at the time given.
    draining: VecDeque<(Instant, Footprint)>,
    landings: FxHashMap<Place, u32>,
    replies: FxHashSet<Place>,
    is_all_stale: bool,
    are_replies_stale: bool,
}

impl Renderer {
    pub fn new(drain: Duration) -> Self {
        let (footprints, outgoing, draining, landings, replies) = Default::default();
        Self {
            drain,
            has_ipv6: false,
            footprints,
            outgoing,
            draining,
            landings,
            replies,
            is_all_stale: true,
            are_replies_stale: true,
        }
    }

    pub fn intent<'a>(&self, topology: &'a Topology, wiring: &'a Wiring) -> Intent<'a> {
        Intent { topology, wiring, has_ipv6: self.has_ipv6 }
    }

    pub fn redo_all(&mut self) {
        self.is_all_stale = true;
    }

    pub fn redo_replies(&mut self) {
        self.are_replies_stale = true;
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.draining.front().map(|&(due, _)| due)
    }
}

impl Reconciler {
    pub(super) fn render(&mut self, now: Instant) {
        let Self { services, renderer, .. } = self;
        let mut names = std::mem::take(&mut services.changed);
        let mut prefixes = names
            .iter()
            .filter_map(|name| services.all.get(name))
            .flat_map(|service| &service.demand.prefixes);
        if !renderer.has_ipv6 && prefixes.any(|prefix| prefix.addr().is_ipv6()) {
            (renderer.has_ipv6, renderer.is_all_stale) = (true, true);
        }
        let mut slots = Vec::new();
        if std::mem::take(&mut renderer.is_all_stale) {
            names.extend(services.all.keys().cloned());
            slots.extend(services.ledger.slots());
            renderer.are_replies_stale = true;
            self.mirror.check_groundwork();
        }

        // All withdraw before any claims, as a prefix may be passing from one demand to another.
        for footprint in names.iter().filter_map(|name| renderer.footprints.remove(name)) {
            footprint.ingresses.iter().for_each(|&place| self.mirror.want(place, None));
            renderer.outgoing.push(footprint);
        }
        for name in names {
            if let Some(index) = self.services.all.get_index_of(&name) {
                let footprint = self.render_service(index);
                self.renderer.footprints.insert(name, footprint);
            }
        }
        for push in std::mem::take(&mut self.services.dropped) {
            self.services.ledger.release(&push);
        }
        self.retire(now);
        slots.append(&mut self.services.ledger.take_changes());
        self.render_entries(slots);
        if std::mem::take(&mut self.renderer.are_replies_stale) {
            self.render_replies();
        }
    }

    fn render_service(&mut self, index: usize) -> Footprint {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let service: &Service = &self.services.all[index];
        let mut footprint = Footprint::default();
        for (lsp, path) in service.lsps() {
            let landings = intent.landing(&lsp).map(|Wanted { node, key, .. }| (node, key));
            let labels = path.push.iter().map(|&(node, label)| (node, Key::Label(label)));
            footprint.slots.extend_from_slice(&path.push);
            footprint.landings.extend(landings);
            let egress = lsp.egress(&self.topology);
            // The kernel takes no route over a link that is down.
            if self.links.is_live(lsp.route[0].link()) {
                for Wanted { node, key, route } in
                    intent.steering(&lsp, self.services.ledger.depths(&path.push))
                {
                    let landing = intent.landing_for(&lsp, key).map(|landing| (egress, landing));
                    let needs = labels.clone().chain(landing).collect();
                    self.mirror.want((node, key), Some((route, needs)));
                    footprint.ingresses.push((node, key));
                }
            }
        }
        self.services.ledger.retain(&footprint.slots);
        for &place in &footprint.landings {
            *self.renderer.landings.entry(place).or_default() += 1;
            self.mirror.want(place, Some((Route::Local, Needs::new())));
        }
        footprint
    }

    fn retire(&mut self, now: Instant) {
        let Self { renderer, mirror, services, .. } = self;
        let left = renderer.outgoing.extract_if(.., |footprint| {
            footprint.ingresses.retain(|&place| !mirror.is_settled(place));
            footprint.ingresses.is_empty()
        });
        renderer.draining.extend(left.map(|footprint| (now + renderer.drain, footprint)));

        let due = renderer.draining.partition_point(|&(due, _)| due <= now);
        for (_, footprint) in renderer.draining.drain(..due) {
            services.ledger.release(&footprint.slots);
            for place in footprint.landings {
                let users = renderer.landings.entry(place).or_insert(1);
                *users -= 1;
                if *users == 0 {
                    renderer.landings.remove(&place);
                    mirror.want(place, None);
                }
            }
            if footprint.is_inheritance {
                mirror.disinherit_all();
            }
        }
    }

    fn render_entries(&mut self, slots: Vec<Slot>) {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        for slot @ (node, label) in slots {
            let wanted = self.services.ledger.entry(slot).and_then(|(entry, onward)| {
                let needs = onward.iter().map(|&(node, label)| (node, Key::Label(label)));
                Some((intent.entry(&entry)?, needs.collect()))
            });
            self.mirror.want((node, Key::Label(label)), wanted);
        }
    }

    /// A route changes only after its next hop's has, so that no loop forms even for a moment.
    fn render_replies(&mut self) {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let mut stale = std::mem::take(&mut self.renderer.replies);
        for root in self.topology.node_ids() {
            for Reply { wanted: Wanted { node, key, route }, next, .. } in
                intent.replies(root, |link| !self.links.is_trusted(link))
            {
                let needs = (next != root).then_some((next, key)).into_iter().collect();
                self.mirror.want((node, key), Some((route, needs)));
                stale.remove(&(node, key));
                self.renderer.replies.insert((node, key));
            }
        }
        stale.into_iter().for_each(|place| self.mirror.want(place, None));
    }
}
