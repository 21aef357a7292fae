//! Nexthop objects, by which one write moves all the prefixes of an LSP.
//!
//! The kernel deletes an object when its link loses the carrier, and with it every route that uses
//! it. So routes lead to a group, which outlives that. Its *member* is the way into the LSP. Its
//! *anchor* drops packets, and is on a device of ours that never loses its carrier. The group is a
//! resilient one with a single bucket, which the member has for as long as it exists.

use std::fmt;
use std::net::Ipv4Addr;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::state::NextHop;
use super::{Change, Key, Route, RouterState};
use crate::network::Family;

/// Ours are made of an LSP's probe address, a bit for the family, and a bit that marks a group.
/// They lie above 2^31, which neither FRR's numbers nor the kernel's own come near.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct NexthopId(pub u32);

const OURS: u32 = 1 << 31;
const IPV6: u32 = 2;
const GROUP: u32 = 1;

impl NexthopId {
    pub fn member(probe: Ipv4Addr, family: Family) -> Self {
        Self(OURS | probe.to_bits() << 2 | if family == Family::Ipv6 { IPV6 } else { 0 })
    }

    pub fn group(self) -> Self {
        Self(self.0 | GROUP)
    }

    /// The member, if this is its group.
    pub fn own_member(self) -> Self {
        Self(self.0 & !GROUP)
    }

    /// All groups of a family share one.
    pub fn anchor(self) -> Self {
        Self::member(Ipv4Addr::UNSPECIFIED, self.family())
    }

    pub fn is_anchor(self) -> bool {
        self == self.anchor()
    }

    pub fn is_in_our_range(self) -> bool {
        self.0 >= OURS
    }

    pub fn family(self) -> Family {
        if self.0 & IPV6 == 0 { Family::Ipv4 } else { Family::Ipv6 }
    }

    /// What the group of this member is to hold.
    pub(super) fn whole_group(self) -> Route {
        Route::Group([self, self.anchor()].into())
    }
}

impl fmt::Display for NexthopId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Route {
    /// The objects that must be there for as long as this is.
    pub fn nexthops(&self) -> &[NexthopId] {
        match self {
            Self::Via { group, .. } => std::slice::from_ref(group),
            Self::Group(members) => members,
            _ => &[],
        }
    }

    /// The plain route that does the same, among the objects that `find` knows.
    pub(super) fn flattened<'a>(&self, find: impl Fn(Key) -> Option<&'a Route>) -> Self {
        let &Self::Via { group, source, mtu } = self else { return self.clone() };
        let first = find(Key::Nexthop(group)).and_then(|group| group.nexthops().first());
        match first.and_then(|&member| find(Key::Nexthop(member))?.next_hop()) {
            Some(hop) => Self::Forward(NextHop { source, mtu, ..hop.clone() }),
            None => Self::Blackhole,
        }
    }
}

impl RouterState {
    /// Our route at `key`, as a plain one that does the same.
    pub fn flat_route(&self, key: Key) -> Option<Route> {
        Some(self.routes.get(&key)?.flattened(|key| self.routes.get(&key)))
    }

    /// Whether its watchdog holds a repair for the route at `key`, or for the object that this uses.
    pub fn has_repair(&self, key: Key) -> bool {
        let group = self.routes.get(&key).and_then(|route| route.nexthops().first());
        let sender = group.map_or(key, |group| Key::Nexthop(group.own_member()));
        sender.repair().is_some_and(|repair| self.routes.contains_key(&repair))
    }

    /// Puts one batch of route changes into an order that is safe for nexthop objects, and leaves
    /// out the removal of any that is still in use. `changing` has every key that is not as wanted,
    /// be it in this batch or not, with what is wanted there.
    pub fn order_around_objects<'a>(
        &self,
        batch: Vec<Change>,
        changing: impl Iterator<Item = (Key, Option<&'a Route>)>,
    ) -> Vec<Change> {
        let id = |change: &Change| change.key()?.nexthop();
        let (objects, routes): (Vec<_>, Vec<_>) =
            batch.into_iter().partition(|it| id(it).is_some());
        let (mut removals, writes): (Vec<_>, Vec<_>) =
            objects.into_iter().partition(|it| matches!(it, Change::Route { to: None, .. }));
        let moving: FxHashSet<NexthopId> = writes.iter().filter_map(id).collect();
        let detachments =
            changing.take_while(|_| !moving.is_empty()).filter_map(|(key, wanted)| {
                let to = self.detached(key, wanted, |member| moving.contains(&member))?;
                Some(Change::Route { key, from: self.routes.get(&key).cloned(), to: Some(to) })
            });
        if !removals.is_empty() {
            let used: FxHashSet<&NexthopId> =
                self.routes.values().flat_map(Route::nexthops).collect();
            removals.retain(|change| id(change).is_some_and(|id| !used.contains(&id)));
        }
        detachments.chain(writes).chain(routes).chain(removals).collect()
    }

    /// What the route at `key` must become first, if it would be swept along with a group in which
    /// it is not `wanted`, and whose member `is_moving`.
    pub(super) fn detached(
        &self,
        key: Key,
        wanted: Option<&Route>,
        is_moving: impl Fn(NexthopId) -> bool,
    ) -> Option<Route> {
        let &Route::Via { group, .. } = self.routes.get(&key)? else { return None };
        let stays = wanted.is_some_and(|wanted| wanted.nexthops() == [group]);
        // IPv6 would replace the foreign route, since only that is of the new one's kind.
        let is_safe = !self.contested.contains(&key);
        (!stays && is_safe && is_moving(group.own_member())).then(|| self.flat_route(key))?
    }
}
