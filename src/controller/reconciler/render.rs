//! Turns services into the routes that routers should hold, and lets go of old ones once no packet
//! can be on its way to them.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Reconciler;
use super::fast_reroute::Protection;
use super::ingress::Rendering;
use super::shadow_fib::{FibKey, Needs, labels};
use crate::dataplane::{Intent, Key, Reply, Wanted, Wiring, has_ipv6_sites};
use crate::labels::LocalLabel;
use crate::network::{NodeId, Topology};

/// What one rendering of a service put in place.
#[derive(Clone, Default)]
pub(super) struct Footprint {
    pub ingresses: Vec<FibKey>,
    /// Retained, as are the `landings`, for as long as `ingresses` may lead to them.
    pub local_labels: Vec<LocalLabel>,
    /// Retained too. Only bypasses lead to these, so they need no repairs.
    pub bypass_slots: Vec<LocalLabel>,
    /// The routes at its egress, and the anchors of its groups. Services may share these.
    pub landings: Vec<FibKey>,
    pub guards: Vec<FibKey>,
    /// It stands for all that an earlier run left behind.
    pub is_inheritance: bool,
}

impl Footprint {
    pub fn absorb(&mut self, mut other: Self) {
        self.ingresses.append(&mut other.ingresses);
        self.local_labels.append(&mut other.local_labels);
        self.landings.append(&mut other.landings);
        self.guards.append(&mut other.guards);
    }
}

#[derive(Clone)]
pub(super) struct Renderer {
    drain: Duration,
    has_ipv6: bool,
    php: bool,
    pub protection: Protection,
    pub renderings: FxHashMap<String, Rendering>,
    /// The ingresses whose LSPs all have nexthop objects.
    pub crowded: FxHashSet<NodeId>,
    /// Those at which every prefix is to be judged again.
    pub stale_ingresses: FxHashSet<NodeId>,
    /// Replaced, but an ingress may not have heard yet.
    pub outgoing: Vec<Footprint>,
    /// No ingress leads to these. They go at the time given.
    draining: VecDeque<(Instant, Footprint)>,
    pub landings: FxHashMap<FibKey, u32>,
    replies: FxHashSet<FibKey>,
    site_routes: FxHashSet<FibKey>,
    /// Guards that wait for their ingress route, and the time at which they stop waiting.
    pub deferred: VecDeque<(Instant, FibKey)>,
    is_all_stale: bool,
    are_replies_stale: bool,
    are_sites_stale: bool,
}

impl Renderer {
    pub fn new(topology: &Topology, php: bool, drain: Duration) -> Self {
        let (renderings, crowded, stale_ingresses) = Default::default();
        let (outgoing, draining, landings, replies, site_routes, deferred) = Default::default();
        Self {
            drain,
            has_ipv6: has_ipv6_sites(topology),
            php,
            protection: Protection::default(),
            renderings,
            crowded,
            stale_ingresses,
            outgoing,
            draining,
            landings,
            replies,
            site_routes,
            deferred,
            are_sites_stale: true,
            is_all_stale: true,
            are_replies_stale: true,
        }
    }

    /// One that has rendered nothing of `topology` yet.
    pub fn after(before: &Self, topology: &Topology) -> Self {
        let new = Self::new(topology, before.php, before.drain);
        Self { has_ipv6: new.has_ipv6 || before.has_ipv6, ..new }
    }

    /// Whether nothing is kept that is no longer wanted.
    pub fn is_idle(&self) -> bool {
        self.outgoing.is_empty() && self.draining.is_empty()
    }

    /// The pushes that packets may still be on, though they have been replaced.
    pub fn retained(&self) -> impl Iterator<Item = &[LocalLabel]> {
        let footprints = self.outgoing.iter().chain(self.draining.iter().map(|(_, it)| it));
        footprints.filter(|it| !it.is_inheritance).map(|it| &it.local_labels[..])
    }

    /// The routers with an ingress route that is yet to be replaced.
    pub fn moving_ingresses(&self) -> impl Iterator<Item = NodeId> {
        let places = self
            .outgoing
            .iter()
            .filter(|it| it.bypass_slots.is_empty())
            .flat_map(|it| &it.ingresses);
        places.map(|&(node, _)| node)
    }

    pub fn intent<'a>(&self, topology: &'a Topology, wiring: &'a Wiring) -> Intent<'a> {
        Intent { topology, wiring, has_ipv6: self.has_ipv6, php: self.php }
    }

    pub fn redo_all(&mut self) {
        self.is_all_stale = true;
    }

    pub fn redo_ingress(&mut self, node: NodeId) {
        self.stale_ingresses.insert(node);
    }

    pub fn redo_replies(&mut self) {
        self.are_replies_stale = true;
    }

    pub fn redo_sites(&mut self) {
        self.are_sites_stale = true;
    }

    pub fn deadline(&self) -> Option<Instant> {
        let guard = self.deferred.front().map(|&(due, _)| due);
        self.draining.front().map(|&(due, _)| due).into_iter().chain(guard).min()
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
            (renderer.has_ipv6, renderer.is_all_stale, self.liveness.is_stale) = (true, true, true);
        }
        let mut local_labels = Vec::new();
        if std::mem::take(&mut renderer.is_all_stale) {
            names.extend(services.all.keys().cloned());
            local_labels.extend(services.label_base.local_labels());
            renderer.are_replies_stale = true;
            self.shadow_fib.check_groundwork();
        }

        self.bind_bypasses(&mut names, self.renderer.are_replies_stale);
        self.render_services(names, now);
        let has_dropped = !self.services.dropped.is_empty();
        for push in std::mem::take(&mut self.services.dropped) {
            self.services.label_base.release(&push);
        }
        self.render_entry_repairs();
        self.retire(now);
        // What has drained may have been the last to need a repair or a bypass.
        if self.renderer.protection.is_stale {
            self.render_entry_repairs();
            self.retire(now);
        }
        if has_dropped {
            self.services.agenda.on_labels_freed();
        }
        local_labels.append(&mut self.services.label_base.take_changes());
        self.render_entries(local_labels);
        if std::mem::take(&mut self.renderer.are_replies_stale) {
            self.render_replies();
        }
        if std::mem::take(&mut self.renderer.are_sites_stale) {
            self.render_sites();
        }
        let due = self.renderer.deferred.partition_point(|&(due, _)| due <= now);
        self.renderer
            .deferred
            .drain(..due)
            .for_each(|(_, place)| self.shadow_fib.waive_needs(place));
    }

    fn render_sites(&mut self) {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let mut stale = std::mem::take(&mut self.renderer.site_routes);
        for node in self.topology.node_ids() {
            for Wanted { key, route, .. } in
                intent.site_routes(node, &self.shadow_fib.states()[node.index()])
            {
                self.shadow_fib.want((node, key), Some((route, Needs::new())));
                stale.remove(&(node, key));
                self.renderer.site_routes.insert((node, key));
            }
        }
        stale.into_iter().for_each(|place| self.shadow_fib.want(place, None));
    }

    fn retire(&mut self, now: Instant) {
        let Self { renderer, shadow_fib, services, .. } = self;
        let left = renderer.outgoing.extract_if(.., |footprint| {
            let is_awaited = |node| !footprint.is_inheritance || shadow_fib.is_reachable(node);
            footprint
                .ingresses
                .retain(|&place| is_awaited(place.0) && !shadow_fib.is_settled(place));
            footprint.ingresses.is_empty()
        });
        renderer.draining.extend(left.map(|footprint| (now + renderer.drain, footprint)));

        let due = renderer.draining.partition_point(|&(due, _)| due <= now);
        for (_, footprint) in renderer.draining.drain(..due) {
            services.label_base.release(&footprint.local_labels);
            services.label_base.release(&footprint.bypass_slots);
            renderer.protection.is_stale |= !footprint.local_labels.is_empty();
            services.agenda.on_labels_freed();
            for place in footprint.landings {
                let users = renderer.landings.entry(place).or_insert(1);
                *users -= 1;
                if *users == 0 {
                    renderer.landings.remove(&place);
                    shadow_fib.want(place, None);
                }
            }
            if footprint.is_inheritance {
                shadow_fib.disinherit_all();
            }
        }
    }

    fn render_entries(&mut self, local_labels: Vec<LocalLabel>) {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        for local_label @ (node, label) in local_labels {
            let wanted = self.services.label_base.entry(local_label).and_then(|(entry, onward)| {
                Some((intent.entry(node, &entry)?, labels(onward).collect()))
            });
            self.shadow_fib.want((node, Key::Label(label)), wanted);
        }
    }

    /// A route changes only after its next hop's has, so that no loop forms even for a moment.
    fn render_replies(&mut self) {
        let intent = self.renderer.intent(&self.topology, &self.wiring);
        let mut stale = std::mem::take(&mut self.renderer.replies);
        let failures =
            self.services.options.fast_reroute.map(|_| intent.reply_failures()).unwrap_or_default();
        for root in self.topology.node_ids() {
            let is_shunned = |link| {
                !self.links.is_trusted(link) || self.links.is_drained(&self.topology, link, &[root])
            };
            let replies = intent.replies(self.shadow_fib.states(), root, is_shunned);
            let repairs = (!failures.is_empty())
                .then(|| intent.reply_repairs(root, &replies, &failures, &self.liveness.keys));
            let routes = replies
                .into_iter()
                .map(|Reply { wanted, arc, .. }| (wanted, Some(self.topology.head(arc))));
            for (Wanted { node, key, route }, next) in
                routes.chain(repairs.into_iter().flatten().map(|it| (it, None)))
            {
                let needs = next
                    .and_then(|next| self.renderer.replies.get(&(next, key)))
                    .copied()
                    .into_iter()
                    .collect();
                self.shadow_fib.want((node, key), Some((route, needs)));
                stale.remove(&(node, key));
                self.renderer.replies.insert((node, key));
            }
        }
        stale.into_iter().for_each(|place| self.shadow_fib.want(place, None));
    }
}
