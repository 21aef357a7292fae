//! The routes that have somewhere else to go, and which way each of them is on.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Health, LinkKey};
use crate::dataplane::{Change, Key, Route};

/// What a route is to be while links are down.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Repair {
    /// In order of preference. The first is the route that is protected.
    ways: Vec<Way>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Way {
    /// It works if all of these do.
    pub links: Vec<LinkKey>,
    pub route: Route,
}

impl Repair {
    pub fn new(protected: Way, others: impl IntoIterator<Item = Way>) -> Self {
        Self { ways: [protected].into_iter().chain(others).collect() }
    }

    pub fn protected(&self) -> Option<&Route> {
        self.ways.first().map(|way| &way.route)
    }

    /// The routes that may stand in for the protected one.
    pub fn others(&self) -> impl Iterator<Item = &Route> {
        self.ways.iter().map(|way| &way.route).filter(|&route| Some(route) != self.protected())
    }

    /// The first of the healthiest ways. If all are down, that is the protected one.
    pub fn choose(&self, health: impl Fn(LinkKey) -> Health) -> Option<&Route> {
        let worst = |way: &&Way| way.links.iter().map(|&it| health(it)).min().unwrap_or(Health::Up);
        self.ways.iter().rev().max_by_key(worst).map(|way| &way.route)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Armed {
    repair: Repair,
    /// What the kernel was last given.
    installed: Route,
    /// The kernel may have deleted that with its link, or has refused its successor.
    is_unsure: bool,
    /// An earlier watchdog diverted it, and we do not know yet whether its reason has passed.
    is_inherited: bool,
}

/// By the keys of the routes that they protect.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Repairs(BTreeMap<Key, Armed>);

impl Repairs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn all(&self) -> Vec<(Key, Repair)> {
        self.0.iter().map(|(&key, armed)| (key, armed.repair.clone())).collect()
    }

    pub fn has(&self, key: Key) -> bool {
        self.0.contains_key(&key)
    }

    /// Those whose routes are not on their own way, as they are to be left to another watchdog.
    pub fn diverted(&self) -> Self {
        let diverted =
            self.0.iter().filter(|(_, armed)| armed.repair.protected() != Some(&armed.installed));
        Self(
            diverted
                .map(|(&key, armed)| {
                    (key, Armed { is_inherited: true, is_unsure: false, ..armed.clone() })
                })
                .collect(),
        )
    }

    /// All links have had the time to be judged. Tells whether any route was waiting for that.
    pub fn settle(&mut self) -> bool {
        self.0
            .values_mut()
            .filter(|armed| armed.is_inherited)
            .map(|armed| armed.is_inherited = false)
            .count()
            > 0
    }

    /// The route is no longer ours to write. Tells whether it was.
    pub fn disarm(&mut self, key: Key) -> bool {
        self.0.remove(&key).is_some()
    }

    /// Disarms all whose routes are no longer among `ours` as they were installed.
    pub fn keep_only(&mut self, ours: &BTreeMap<Key, Route>) {
        self.0.retain(|key, armed| armed.is_unsure || ours.get(key) == Some(&armed.installed));
    }

    /// Linux deletes IP routes and nexthop objects with their link, and keeps label routes.
    pub fn on_carrier_lost(&mut self, interface: u32) {
        for (key, armed) in &mut self.0 {
            let is_over_it =
                armed.installed.next_hop().is_some_and(|hop| hop.interface == interface);
            armed.is_unsure |= is_over_it && key.label().is_none();
        }
    }

    pub fn on_refused(&mut self, key: Key) {
        self.0.entry(key).and_modify(|armed| armed.is_unsure = true);
    }

    /// The writes that put every route on its best way.
    pub fn switch(&mut self, health: impl Fn(LinkKey) -> Health) -> Vec<Change> {
        let switches = self.0.iter_mut().filter_map(|(&key, armed)| {
            let best = armed.repair.choose(&health).filter(|_| !armed.is_inherited)?;
            if *best == armed.installed && !std::mem::take(&mut armed.is_unsure) {
                return None;
            }
            armed.is_unsure = false;
            let from = std::mem::replace(&mut armed.installed, best.clone());
            Some(Change::Route { key, from: Some(from), to: Some(best.clone()) })
        });
        switches.collect()
    }

    /// Takes in a client's changes, in which a repair directly follows any change to its route.
    /// Returns what the kernel is to get for them, each with its position.
    pub fn translate(
        &mut self,
        changes: &[Change],
        health: impl Fn(LinkKey) -> Health,
    ) -> Vec<(usize, Change)> {
        let mut writes = Vec::new();
        let mut changes = changes.iter().enumerate().peekable();
        while let Some((position, change)) = changes.next() {
            let Change::Route { key, from, to } = change else { continue };
            let write = match key.protected() {
                Some(key) => self.rearm(key, to.as_ref().and_then(Route::repair), &health),
                None => {
                    let own = changes.next_if(|(_, next)| next.key() == key.repair());
                    let before = self.0.remove(key);
                    let repair = match own {
                        Some((_, Change::Route { to, .. })) => to.as_ref().and_then(Route::repair),
                        _ => before.as_ref().map(|armed| &armed.repair),
                    };
                    let repair = repair.filter(|repair| repair.protected() == to.as_ref());
                    let to = repair.and_then(|it| self.arm(*key, it, &health)).or(to.clone());
                    let from = before.map(|armed| armed.installed).or(from.clone());
                    Some(Change::Route { key: *key, from, to })
                }
            };
            writes.extend(write.map(|write| (position, write)));
        }
        writes
    }

    /// A route that stays gets another repair, or none. It must then leave the old one's way, whose
    /// labels are about to mean something else.
    fn rearm(
        &mut self,
        key: Key,
        repair: Option<&Repair>,
        health: impl Fn(LinkKey) -> Health,
    ) -> Option<Change> {
        let before = self.0.remove(&key);
        let own = before.as_ref().and_then(|armed| armed.repair.protected().cloned());
        let to = repair.and_then(|it| self.arm(key, it, health)).or(own);
        let is_unsure = before.as_ref().is_some_and(|armed| armed.is_unsure);
        let from = before.map(|armed| armed.installed).or_else(|| repair?.protected().cloned());
        self.0.entry(key).and_modify(|armed| armed.is_unsure = is_unsure && from == to);
        (from != to).then_some(Change::Route { key, from, to })
    }

    /// Returns the route that is to be installed.
    fn arm(
        &mut self,
        key: Key,
        repair: &Repair,
        health: impl Fn(LinkKey) -> Health,
    ) -> Option<Route> {
        let installed = repair.choose(health)?.clone();
        self.0.insert(
            key,
            Armed {
                repair: repair.clone(),
                installed: installed.clone(),
                is_unsure: false,
                is_inherited: false,
            },
        );
        Some(installed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::labels::Label;

    const KEY: Key = Key::Label(Label(16));

    /// The way over link `number`.
    fn way(number: u32) -> Way {
        Way { links: vec![LinkKey(number.into())], route: Route::Deliver(number) }
    }

    fn repair(protected: u32, other: u32) -> Change {
        let to = Route::Repair(Repair::new(way(protected), [way(other)]));
        Change::Route { key: KEY.repair().unwrap(), from: None, to: Some(to) }
    }

    fn route(from: u32, to: u32) -> Change {
        Change::Route { key: KEY, from: Some(way(from).route), to: Some(way(to).route) }
    }

    fn first_is(health: Health) -> impl Fn(LinkKey) -> Health {
        move |link| if link == LinkKey(1) { health } else { Health::Up }
    }

    #[test]
    fn a_route_leaves_a_failed_link_and_returns_after_its_hold() {
        let mut repairs = Repairs::default();
        assert_eq!(repairs.translate(&[repair(1, 2)], first_is(Health::Up)), []);
        assert_eq!(repairs.switch(first_is(Health::Down)), [route(1, 2)]);
        assert_eq!(repairs.switch(first_is(Health::Held)), []);
        assert_eq!(repairs.switch(first_is(Health::Up)), [route(2, 1)]);
        assert_eq!(repairs.switch(|_| Health::Down), []);
    }

    #[test]
    fn a_clients_writes_never_put_a_route_on_a_link_that_is_down() {
        let (mut repairs, down) = (Repairs::default(), first_is(Health::Down));
        assert_eq!(repairs.translate(&[route(9, 1), repair(1, 2)], &down), [(0, route(9, 2))]);
        assert_eq!(repairs.translate(&[route(1, 1)], &down), [(0, route(2, 2))]);
        assert_eq!(repairs.translate(&[repair(1, 3)], &down), [(0, route(2, 3))]);
        assert_eq!(repairs.translate(&[route(1, 4)], &down), [(0, route(3, 4))]);
        assert!(repairs.is_empty());
    }

    #[test]
    fn a_successor_leaves_a_diverted_route_alone_until_it_knows_better() {
        let mut repairs = Repairs::default();
        repairs.translate(&[repair(1, 2)], first_is(Health::Down));
        let mut successor = repairs.diverted();
        assert_eq!(successor.switch(|_| Health::Up), []);
        assert!(successor.settle());
        assert_eq!(successor.switch(|_| Health::Up), [route(2, 1)]);
        assert!(successor.diverted().is_empty());
    }

    #[test]
    fn a_route_leaves_the_way_of_a_repair_that_is_removed() {
        let (mut repairs, down) = (Repairs::default(), first_is(Health::Down));
        repairs.translate(&[repair(1, 2)], &down);
        assert_eq!(
            repairs.translate(&[repair(1, 2).inverse().unwrap()], &down),
            [(0, route(2, 1))]
        );
    }
}
