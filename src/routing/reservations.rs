//! The routes in place, and where one more demand would go among them.

use std::collections::btree_map::{BTreeMap, Entry};

use rustc_hash::FxHashMap;

use super::policy::{Policy, Preference};
use super::protection::{Diversity, Guard};
use super::tree::{self, Tree};
use super::usage::{Load, Role, Usage};
use super::{Blockage, Placement, Route, Routing, Tuning, Usable};
use crate::network::{ArcId, Bandwidth, Demand, NodeId, Topology};

/// Cached trees hold at most this many routers between them, eight bytes each.
const CACHED_ROUTERS: usize = 1 << 24;

#[derive(Clone, Debug)]
pub(crate) struct Reservations {
    usage: Usage,
    /// Shortest paths that ignore capacity. Most demands fit on them and need no search.
    trees: FxHashMap<NodeId, Tree>,
    policy: Policy,
    /// How many routes of each priority are in place.
    priorities: BTreeMap<i32, usize>,
}

impl Reservations {
    /// For constrained shortest path first (CSPF).
    pub fn shortest(topology: &Topology) -> Self {
        Self::new(topology, Routing::Cspf, &Tuning::USUAL, [].into_iter())
    }

    /// `demands` are those that are expected. Others may come too.
    pub fn new<'a>(
        topology: &Topology,
        routing: Routing,
        tuning: &Tuning,
        demands: impl Iterator<Item = &'a Demand>,
    ) -> Self {
        let usage = Usage::new(topology);
        let policy = Policy::new(topology, &usage, routing, tuning, demands);
        Self { usage, trees: FxHashMap::default(), policy, priorities: BTreeMap::new() }
    }

    /// Whether a demand that is lifted and placed again may move, though nothing else has.
    pub fn depend_on_order(&self) -> bool {
        !matches!(self.policy, Policy::Shortest)
    }

    /// Places `demand` with all links usable, and reserves its bandwidth there.
    #[cfg(test)]
    pub fn admit(&mut self, topology: &Topology, demand: &Demand) -> Result<Placement, Blockage> {
        self.find(topology, demand, &|_| true).inspect(|placement| self.hold(demand, placement))
    }

    /// Where `demand` would go now. Nothing is reserved.
    pub fn find(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
    ) -> Result<Placement, Blockage> {
        let primary = match &demand.pinned {
            Some(path) => self.follow(topology, demand, path, usable)?,
            None => self.search(topology, demand, usable)?,
        };
        if !demand.is_protected() {
            return Ok(Placement { primary, backup: None });
        }
        Ok(self.most_diverse(topology, demand, usable, |guard| guard.protect(primary.clone())))
    }

    /// A backup for a primary that must stay where it is.
    pub fn find_backup(
        &self,
        topology: &Topology,
        demand: &Demand,
        primary: &Route,
        usable: Usable,
    ) -> Option<Route> {
        self.most_diverse(topology, demand, usable, |guard| guard.least_risky_backup(primary))
    }

    pub fn hold(&mut self, demand: &Demand, placement: &Placement) {
        for (route, bandwidth, role) in shares(demand, placement) {
            self.usage.add(route, bandwidth, role);
            self.policy.note(&self.usage, demand, route, role, true);
            *self.priorities.entry(demand.priority).or_default() += 1;
        }
    }

    pub fn let_go(&mut self, demand: &Demand, placement: &Placement) {
        for (route, bandwidth, role) in shares(demand, placement) {
            self.usage.remove(route, bandwidth, role);
            self.policy.note(&self.usage, demand, route, role, false);
            if let Entry::Occupied(mut routes) = self.priorities.entry(demand.priority) {
                *routes.get_mut() -= 1;
                if *routes.get() == 0 {
                    routes.remove();
                }
            }
        }
    }

    /// Whether any route in place is of a lower priority.
    pub(super) fn holds_any_below(&self, priority: i32) -> bool {
        self.priorities.range(..priority).next().is_some()
    }

    /// Keeps room from the searches that come before [`Self::put_back`].
    pub(super) fn set_aside(&mut self, room: &[(ArcId, Bandwidth)]) {
        room.iter().for_each(|&(arc, amount)| self.usage.loads[arc.index()].reserved += amount);
    }

    pub(super) fn put_back(&mut self, room: &[(ArcId, Bandwidth)]) {
        room.iter().for_each(|&(arc, amount)| self.usage.loads[arc.index()].reserved -= amount);
    }

    /// Takes room for no demand in particular, which only CSPF need not hear of.
    pub fn reserve(&mut self, route: &[ArcId], bandwidth: Bandwidth) {
        debug_assert!(!self.depend_on_order());
        self.usage.add(route, bandwidth, Role::Active);
    }

    pub fn release(&mut self, route: &[ArcId], bandwidth: Bandwidth) {
        self.usage.remove(route, bandwidth, Role::Active);
    }

    /// By arc.
    pub fn loads(&self) -> &[Load] {
        &self.usage.loads
    }

    pub fn has_room(&self, route: &[ArcId], wanted: Bandwidth) -> bool {
        route.iter().all(|&arc| self.usage.has_room(arc, wanted))
    }

    /// An arc of `route` on which more is reserved than it has, as after a cut in capacity.
    pub fn overbooked(&self, route: &[ArcId]) -> Option<ArcId> {
        route.iter().copied().find(|&arc| self.usage.of(arc).is_overbooked())
    }

    /// The narrowest arc of the widest route that `demand` could take, and the room that it has.
    pub fn bottleneck(
        &self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
    ) -> Option<(ArcId, Bandwidth)> {
        let free = |arc: ArcId| self.usage.of(arc).free();
        let mut widths: Vec<Bandwidth> = topology.arc_ids().map(free).collect();
        widths.sort_unstable();
        let route_with = |width: Bandwidth| {
            tree::shortest(topology, demand, |arc| {
                let is_open = usable(arc.link()) && demand.may_cross(topology, arc);
                (is_open && free(arc) >= width).then(|| topology.metric(arc))
            })
        };
        let widest = widths.partition_point(|&width| route_with(width).is_some()).checked_sub(1)?;
        route_with(widths[widest])?.into_iter().map(|arc| (arc, free(arc))).min_by_key(|it| it.1)
    }

    /// The best that `search` finds. A backup that will reserve nothing still goes where there is
    /// room, unless it is safer elsewhere.
    fn most_diverse<T>(
        &self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
        search: impl Fn(&Guard) -> (T, Diversity),
    ) -> T {
        let anywhere = |arc: ArcId| {
            let is_open =
                topology.allows(arc) && usable(arc.link()) && demand.admits(topology, arc.link());
            is_open.then(|| self.policy.backup_cost(topology, &self.usage, demand, arc))
        };
        let with_room = |arc| self.usage.has_room(arc, demand.bandwidth).then(|| anywhere(arc))?;
        let risks = self.policy.risk_groups();
        let guard = Guard { topology, demand, cost: &with_room, backup_cost: None, risks };
        let (found, diversity) = search(&guard);
        if diversity >= Diversity::SrlgDisjoint || demand.backup_bandwidth() == demand.bandwidth {
            return found;
        }
        let (other, other_diversity) = search(&Guard { backup_cost: Some(&anywhere), ..guard });
        if other_diversity > diversity { other } else { found }
    }

    fn follow(
        &self,
        topology: &Topology,
        demand: &Demand,
        path: &[NodeId],
        usable: Usable,
    ) -> Result<Route, Blockage> {
        let wanted = demand.bandwidth;
        let hop = |ends: &[NodeId]| {
            let parallel = || topology.arcs_between(ends[0], ends[1]);
            let admitted = || parallel().filter(|arc| demand.admits(topology, arc.link()));
            let up = || admitted().filter(|arc| usable(arc.link()));
            let open = up().filter(|&arc| self.usage.has_room(arc, wanted));
            open.min_by_key(|&arc| (topology.metric(arc), arc)).ok_or_else(|| {
                let [from, to] = [0, 1].map(|end| topology.name_of(ends[end]).to_owned());
                match (admitted().next(), up().next()) {
                    (None, _) => Blockage::PinnedBarred { from, to },
                    (_, None) => Blockage::PinnedDown { from, to },
                    _ => Blockage::PinnedFull { wanted, from, to },
                }
            })
        };
        path.windows(2).map(hop).collect()
    }

    fn search(
        &mut self,
        topology: &Topology,
        demand: &Demand,
        usable: Usable,
    ) -> Result<Route, Blockage> {
        let Self { usage, trees, policy, .. } = self;
        let may_use = |arc: ArcId| usable(arc.link()) && demand.admits(topology, arc.link());
        let has_room = |arc| usage.has_room(arc, demand.bandwidth);
        let is_open = |arc| has_room(arc) && may_use(arc);
        let mut unhindered = || {
            if trees.len() * topology.nodes().len() > CACHED_ROUTERS {
                trees.clear();
            }
            let grow = || Tree::shortest(topology, demand.to);
            trees.entry(demand.to).or_insert_with(grow).route_from(topology, demand.from)
        };
        let mut shortest = |is_open: &dyn Fn(ArcId) -> bool| {
            let route = unhindered()?;
            if demand.allows_hops(route.len()) && route.iter().all(|&arc| is_open(arc)) {
                return Some(route);
            }
            tree::shortest(topology, demand, |arc| is_open(arc).then(|| topology.metric(arc)))
        };
        let found = match policy.prefer(topology, usage, demand, is_open) {
            Preference::Found(found) => found,
            Preference::Shortest => shortest(&is_open),
            Preference::Igp => match shortest(&may_use) {
                Some(route) if !route.iter().copied().all(has_room) => {
                    return Err(Blockage::IgpFull(demand.bandwidth));
                }
                found => found,
            },
        };
        found.ok_or_else(|| Blockage::of(topology, demand, unhindered().is_some()))
    }
}

/// Each route of `placement`, with what it reserves.
fn shares<'a>(
    demand: &Demand,
    placement: &'a Placement,
) -> impl Iterator<Item = (&'a Route, Bandwidth, Role)> {
    let roles = [(demand.bandwidth, Role::Active), (demand.backup_bandwidth(), Role::Backup)];
    let routes = placement.routes().zip(roles).filter(|(route, _)| !route.is_empty());
    routes.map(|(route, (bandwidth, role))| (route, bandwidth, role))
}
