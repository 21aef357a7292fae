//! Keeps a bypass for every link and router that traffic crosses, and a repair for every entry.
//!
//! A bypass is routed again whenever links change, so that the next failure finds one too. Its old
//! labels stay until every repair of its router has been replaced.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::render::Footprint;
use super::services::Names;
use super::shadow_fib::{FibKey, Needs, labels};
use super::{Drains, Reconciler};
use crate::dataplane::{Courses, Key, MOST_HOPS, Wanted};
use crate::labels::{
    Bypass, Bypasses, Detour, LocalLabel, LocalStack, Protector, Sending, Stack, stack_of,
};
use crate::network::{ArcId, LinkId};
use crate::routing::{Facility, Route};

#[derive(Clone, Default)]
pub(super) struct Protection {
    pub bypasses: Bypasses,
    /// For each facility that has been seen to, what its bypass pushes, retained. `None` if it has none.
    pub pushes: BTreeMap<Facility, Option<LocalStack>>,
    /// The repairs of label entries.
    places: FxHashSet<FibKey>,
    /// Other entries may be in use than when those were rendered.
    pub is_stale: bool,
}

impl Protection {
    /// The labels that `detours` lead into.
    pub fn slots_of(&self, detours: &[Detour]) -> Vec<LocalLabel> {
        detours
            .iter()
            .filter_map(|it| self.pushes.get(&it.facility)?.as_ref())
            .flatten()
            .copied()
            .collect()
    }
}

impl Reconciler {
    pub(super) fn with_protector<T>(&self, work: impl FnOnce(Protector) -> T) -> Option<T> {
        let (mode, label_base) = (self.services.options.fast_reroute?, &self.services.label_base);
        let entry = |local_label| label_base.entry(local_label).map(|(entry, _)| entry);
        Some(work(Protector {
            topology: &self.topology,
            mode,
            bypasses: &self.renderer.protection.bypasses,
            entry: &entry,
        }))
    }

    /// Gives the services of `names` their bypasses, and adds those services that are affected. If
    /// links `have_changed`, that is all of them.
    pub(super) fn bind_bypasses(&mut self, names: &mut Names, have_changed: bool) {
        if self.services.options.fast_reroute.is_none() {
            return;
        }
        if have_changed {
            names.extend(self.services.all.keys().cloned());
            self.renew_bypasses(self.renderer.protection.pushes.keys().copied().collect());
        }
        let services = names.iter().filter_map(|name| self.services.all.get(name));
        let paths = services.flat_map(|service| service.paths_to_install());
        let sendings = paths.flat_map(|(route, push)| self.sendings(route[0], push));
        self.bind_missing(self.facilities(sendings));
        self.review_bypassed(names);
        self.renderer.protection.is_stale |= !names.is_empty();
    }

    /// What an ingress that pushes `push` along `first` sends, and each entry after it.
    fn sendings(&self, first: ArcId, push: &[LocalLabel]) -> impl Iterator<Item = (ArcId, Stack)> {
        let entries = self
            .services
            .label_base
            .trace(push)
            .filter_map(|local_label| self.sent_by(local_label));
        [(first, stack_of(push))].into_iter().chain(entries)
    }

    fn sent_by(&self, local_label: LocalLabel) -> Option<(ArcId, Stack)> {
        let (entry, _) = self.services.label_base.entry(local_label)?;
        Some((entry.next?, entry.out))
    }

    fn facilities(&self, sendings: impl Iterator<Item = (ArcId, Stack)>) -> BTreeSet<Facility> {
        let all = |protector: Protector| {
            sendings.flat_map(|(arc, out)| protector.facilities(arc, &out)).map(|it| it.0).collect()
        };
        self.with_protector(all).unwrap_or_default()
    }

    fn bind_missing(&mut self, mut facilities: BTreeSet<Facility>) {
        facilities.retain(|facility| !self.renderer.protection.pushes.contains_key(facility));
        self.renew_bypasses(facilities);
    }

    /// The shortest get their labels first, so that longer ones can ride on those.
    fn renew_bypasses(&mut self, facilities: BTreeSet<Facility>) {
        let mut routed: Vec<_> =
            facilities.into_iter().map(|it| (it, self.route_bypass(it))).collect();
        routed.sort_by_key(|(_, route)| route.as_ref().map(Vec::len));
        routed.into_iter().for_each(|(facility, route)| self.bind_bypass(facility, route));
    }

    fn route_bypass(&self, facility: Facility) -> Option<Route> {
        let topology = &*self.topology;
        let own = [topology.tail(facility.arc), facility.merge_point(topology)];
        let is_shunned = |link: LinkId| {
            let is_open = self.links.is_live(link) && !self.links.is_leaving(link);
            is_open.then(|| {
                !self.links.is_trusted(link) || self.links.is_drained(topology, link, &own)
            })
        };
        facility.route(topology, is_shunned).filter(|route| route.len() <= MOST_HOPS)
    }

    /// Says how many bypasses have no other way than one that is drained, if any has none.
    pub fn bypasses_on_drained(&self) -> Option<String> {
        let Drains { nodes, links } = self.links.drains();
        let facilities =
            self.renderer.protection.pushes.keys().filter(|_| nodes.len() + links.len() > 0);
        let is_stuck = |facility: &&Facility| {
            let own = [self.topology.tail(facility.arc), facility.merge_point(&self.topology)];
            let is_drained = |arc: &ArcId| self.links.is_drained(&self.topology, arc.link(), &own);
            self.route_bypass(**facility).is_some_and(|route| route.iter().any(is_drained))
        };
        let count = facilities.filter(is_stuck).count();
        (count > 0).then(|| format!("bypasses that have no other way stay on what is drained, and a failure sends traffic there: {count}"))
    }

    /// With no label left for `route`, the facility has no bypass.
    fn bind_bypass(&mut self, facility: Facility, route: Option<Route>) {
        if route.is_some()
            && route.as_ref()
                == self.renderer.protection.bypasses.get(&facility).map(|it| &it.route)
        {
            return;
        }
        let labelled = route
            .and_then(|route| Some((self.services.label_bypass(&route, &self.shadow_fib)?, route)));
        self.drop_bypass(facility);
        let protection = &mut self.renderer.protection;
        protection.pushes.insert(facility, labelled.as_ref().map(|(push, _)| push.clone()));
        if let Some((push, route)) = labelled {
            let (depth, shares_risk) = (
                self.services.label_base.depth_of(&push),
                facility.shares_risk(&self.topology, &route),
            );
            protection
                .bypasses
                .insert(facility, Bypass { route, push: stack_of(&push), depth, shares_risk });
        }
    }

    fn drop_bypass(&mut self, facility: Facility) {
        let protection = &mut self.renderer.protection;
        protection.bypasses.remove(&facility);
        let Some(Some(push)) = protection.pushes.remove(&facility) else { return };
        let node = self.topology.tail(facility.arc);
        let ingresses = self.shadow_fib.repairs(node).map(|key| (node, key)).collect();
        self.renderer.outgoing.push(Footprint {
            ingresses,
            bypass_slots: push.to_vec(),
            ..Footprint::default()
        });
    }

    /// Gives up all that leads to labels which someone else has taken over.
    pub(super) fn abandon_bypasses(&mut self, condemned: &FxHashSet<LocalLabel>) {
        let is_lost =
            |push: &LocalStack| push.iter().any(|local_label| condemned.contains(local_label));
        let lost = self
            .renderer
            .protection
            .pushes
            .iter()
            .filter(|(_, push)| push.as_ref().is_some_and(is_lost));
        for facility in lost.map(|(&facility, _)| facility).collect::<Vec<_>>() {
            self.drop_bypass(facility);
            self.renderer.redo_replies();
        }
        for id in 0..self.services.all.len() {
            if self.services.all[id].bypassed.as_ref().is_some_and(|(_, push)| is_lost(push)) {
                self.services.drop_bypassed(id);
            }
        }
    }

    /// A demand that has no route stays on its old one for as long as bypasses get it through.
    fn review_bypassed(&mut self, names: &mut Names) {
        for id in 0..self.services.all.len() {
            let Some((route, push)) = &self.services.all[id].bypassed else { continue };
            let start = Sending { arc: route[0], out: stack_of(push), beneath: Default::default() };
            let journey = self
                .with_protector(|it| it.follow(start, |link| !self.links.is_live(link)))
                .unwrap_or_default();
            let is_refused = journey.bypassed.is_empty() && self.services.agenda.is_empty();
            if journey.end.is_none()
                || is_refused
                || route.iter().any(|arc| self.links.is_leaving(arc.link()))
            {
                self.services.drop_bypassed(id);
                names.append(&mut self.services.changed);
            }
        }
    }

    /// The links of `route` that are down, by name.
    pub(super) fn bypassed_links(&self, route: &Route) -> String {
        let down = route.iter().filter(|arc| !self.links.is_live(arc.link()));
        down.map(|arc| self.topology.link_name(arc.link())).collect::<Vec<_>>().join(" and ")
    }

    /// Renders the repair of every entry that packets can still reach, and drops the bypasses that
    /// none needs. An entry that only bypasses use has no repair.
    pub(super) fn render_entry_repairs(&mut self) {
        if !std::mem::take(&mut self.renderer.protection.is_stale)
            || self.services.options.fast_reroute.is_none()
        {
            return;
        }
        let paths = || self.services.all.values().flat_map(|service| service.paths_to_install());
        let pushes = paths().map(|(_, push)| &push[..]).chain(self.renderer.retained());
        let entries: BTreeSet<LocalLabel> =
            pushes.flat_map(|push| self.services.label_base.trace(push)).collect();
        let of_ingresses = paths().map(|(route, push)| (route[0], stack_of(push)));
        let mut needed = self.facilities(
            entries.iter().filter_map(|&local_label| self.sent_by(local_label)).chain(of_ingresses),
        );
        // An ingress that has yet to move may be on one of its bypasses.
        let moving: FxHashSet<_> = self.renderer.moving_ingresses().collect();
        let known = self.renderer.protection.pushes.keys().copied();
        let (kept, unneeded): (Vec<Facility>, Vec<Facility>) = known
            .filter(|it| !needed.contains(it))
            .partition(|it| moving.contains(&self.topology.tail(it.arc)));
        needed.extend(kept);
        unneeded.into_iter().for_each(|facility| self.drop_bypass(facility));
        self.bind_missing(needed);

        let repairs: Vec<(Wanted, Needs)> =
            entries.into_iter().filter_map(|local_label| self.entry_repair(local_label)).collect();
        let places = repairs.iter().map(|(wanted, _)| (wanted.node, wanted.key)).collect();
        let before = std::mem::replace(&mut self.renderer.protection.places, places);
        before
            .difference(&self.renderer.protection.places)
            .for_each(|&place| self.shadow_fib.want(place, None));
        repairs.into_iter().for_each(|(Wanted { node, key, route }, needs)| {
            self.shadow_fib.want((node, key), Some((route, needs)))
        });
    }

    fn entry_repair(&self, local_label @ (node, label): LocalLabel) -> Option<(Wanted, Needs)> {
        let (intent, (entry, _)) =
            (self.checker().intent, self.services.label_base.entry(local_label)?);
        let (arc, route) = (entry.next?, intent.entry(node, &entry)?);
        self.with_protector(|protector| {
            let detours = protector.detours(arc, &entry.out);
            let courses = Courses::of_hop(arc, &entry.out, &detours);
            let repair = intent.repair(
                &Wanted { node, key: Key::Label(label), route },
                &courses,
                &self.liveness.keys,
            )?;
            Some((repair, labels(&self.renderer.protection.slots_of(&detours)).collect()))
        })?
    }
}
