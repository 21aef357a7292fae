//! Makes room for a demand by displacing others, and as little of them as it can.
//!
//! It reaches no higher than it must: idle backups go before traffic, the latest borrower before an
//! earlier one, and a lower priority before a higher one. Within that reach it takes the least
//! bandwidth, and then the fewest LSPs. That is a set cover, so the search is bounded.

mod cover;

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use super::{Admission, Cause, Condition, Lsps};
use crate::network::{ArcId, Bandwidth, Demand, Protection};
use crate::routing::tree::{self, Weight};
use crate::routing::{Placement, Route, share_link};
use cover::{Candidate, Cost};

/// How many routes are compared by what they would pre-empt.
const MOST_ROUTES: usize = 32;

/// By what right one demand displaces another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Right {
    /// The other took the room while this one was down.
    Claim,
    Priority,
}

/// One of the routes of an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Share {
    pub id: usize,
    pub is_backup: bool,
}

pub(super) struct Eviction {
    shares: Vec<Share>,
    right: Right,
}

/// A route that may be displaced. Those of a lower `rank` go first.
struct Occupant<'a, R> {
    share: Share,
    route: &'a Route,
    bandwidth: Bandwidth,
    rank: (bool, R),
}

impl<L: Lsps> Admission<'_, L> {
    /// A route that would have room for `demand` after an eviction. If it has a `primary` already,
    /// the route is a backup for that.
    pub(super) fn make_room(
        &self,
        id: usize,
        demand: &Demand,
        primary: &[ArcId],
    ) -> Option<(Route, Eviction)> {
        if !primary.is_empty() && demand.backup_bandwidth() == Bandwidth::ZERO {
            return None;
        }
        self.reclaim(id, demand, primary).or_else(|| self.preempt(id, demand, primary))
    }

    /// Whether one LSP may take from `other` something that it needs at the end of `arc`.
    pub fn right_over(&self, id: usize, other: usize, arc: ArcId) -> Option<Right> {
        let [own, theirs] = [id, other].map(|id| self.lsps.demand(id).priority);
        if self.rules.preempts && own != theirs {
            return (own > theirs).then_some(Right::Priority);
        }
        let since = self.lsps.tenure(other)?.since(arc);
        let mut claims = self.lsps.tenure(id)?.claims();
        claims.any(|(_, lost_at)| lost_at < since).then_some(Right::Claim)
    }

    fn reclaim(&self, id: usize, demand: &Demand, primary: &[ArcId]) -> Option<(Route, Eviction)> {
        // A claim is on the room that it had, and on no more.
        let tenure =
            self.lsps.tenure(id).filter(|_| demand.bandwidth <= self.lsps.demand(id).bandwidth)?;
        tenure.claims().find_map(|(route, lost_at)| {
            // A drain leaves traffic where it has no other way, so a flap must not remove it either.
            let is_usable = |arc: &ArcId| match self.lsps.condition(demand, arc.link()) {
                Condition::Drained => primary.is_empty(),
                condition => condition >= Condition::Held,
            };
            let is_open = route.iter().all(is_usable)
                && demand.accepts(self.topology, route)
                && (demand.is_protected() || !demand.is_off_pin(self.topology, route))
                && !share_link(route, primary);
            let shortfalls = is_open.then(|| self.shortfalls(route, demand.bandwidth))?;
            let borrowers = self.occupants(id, |other, theirs| {
                let outranks = self.lsps.demand(other).priority > demand.priority;
                let tenure =
                    self.lsps.tenure(other).filter(|_| !(self.rules.preempts && outranks))?;
                let contested = shortfalls.iter().filter(|(arc, _)| theirs.contains(arc));
                let since = contested.map(|&(arc, _)| tenure.since(arc)).max()?;
                (since > lost_at).then_some(Reverse(since))
            });
            let (_, shares) = cheapest_eviction(&shortfalls, &borrowers)?;
            Some((route.clone(), Eviction { shares, right: Right::Claim }))
        })
    }

    pub(super) fn preempt(
        &self,
        id: usize,
        demand: &Demand,
        primary: &[ArcId],
    ) -> Option<(Route, Eviction)> {
        let (topology, loads) = (self.topology, self.reservations.loads());
        let lower = self.lower_than(id, demand)?;
        let is_open = |arc: ArcId| {
            let is_apart = |used: &ArcId| {
                used.link() != arc.link() && !topology.share_risk(used.link(), arc.link())
            };
            let suits = match primary {
                [] => demand.may_cross(topology, arc),
                _ => demand.admits(topology, arc.link()) && primary.iter().all(is_apart),
            };
            suits && self.lsps.condition(demand, arc.link()) >= Condition::Held
        };
        let room_without = |occupants: &[Occupant<i32>]| {
            let mut reserved: Vec<Bandwidth> = loads.iter().map(|load| load.reserved).collect();
            for Occupant { route, bandwidth, .. } in occupants {
                route.iter().for_each(|arc| reserved[arc.index()] -= *bandwidth);
            }
            loads.iter().zip(reserved).map(|(load, left)| load.capacity - left).collect::<Vec<_>>()
        };
        let route_over = |room: &[Bandwidth], left_out: &BTreeSet<ArcId>| {
            tree::shortest(topology, demand, |arc| {
                let mut weight = Weight::from(topology.metric(arc).millionths() as f64);
                weight.risky = (loads[arc.index()].free() < demand.bandwidth).into();
                let fits = room[arc.index()] >= demand.bandwidth && !left_out.contains(&arc);
                (fits && is_open(arc)).then_some(weight)
            })
        };
        let reach =
            least_reach(&lower, |it| route_over(&room_without(it), &BTreeSet::new()).is_some())?;
        let room = room_without(reach);

        // A route that displaces less must leave out one of the arcs that are short on this one.
        let (mut queue, mut queued) = (VecDeque::from([BTreeSet::new()]), BTreeSet::new());
        let mut best: Option<(Cost, Route, Vec<Share>)> = None;
        for _ in 0..MOST_ROUTES {
            let Some(left_out) = queue.pop_front() else { break };
            let Some(route) = route_over(&room, &left_out) else { continue };
            let shortfalls = self.shortfalls(&route, demand.bandwidth);
            let wider = shortfalls.iter().map(|it| &left_out | &BTreeSet::from([it.0]));
            queue.extend(wider.filter(|arcs| queued.insert(arcs.clone())));
            let (cost, shares) = cheapest_eviction(&shortfalls, reach)?;
            if best.as_ref().is_none_or(|(least, ..)| cost < *least) {
                best = Some((cost, route, shares));
            }
        }
        // If a route has room as it is, the routing has refused it for another reason.
        let (_, route, shares) = best.filter(|(.., shares)| !shares.is_empty())?;
        Some((route, Eviction { shares, right: Right::Priority }))
    }

    /// Whom `demand` would have to pre-empt to have its bandwidth on all of `arcs`.
    pub(super) fn preempt_along(
        &self,
        id: usize,
        demand: &Demand,
        arcs: &[ArcId],
    ) -> Option<Eviction> {
        let shortfalls = self.shortfalls(arcs, demand.bandwidth);
        let (_, shares) = cheapest_eviction(&shortfalls, &self.lower_than(id, demand)?)?;
        Some(Eviction { shares, right: Right::Priority })
    }

    fn lower_than(&self, id: usize, demand: &Demand) -> Option<Vec<Occupant<'_, i32>>> {
        let may_preempt = self.rules.preempts && self.reservations.holds_any_below(demand.priority);
        let rank = |other, _: &Route| {
            Some(self.lsps.demand(other).priority).filter(|&it| it < demand.priority)
        };
        may_preempt.then(|| self.occupants(id, rank))
    }

    /// The routes of other LSPs that reserve bandwidth and have a `rank`, in its order.
    fn occupants<R: Ord + Copy>(
        &self,
        id: usize,
        rank: impl Fn(usize, &Route) -> Option<R>,
    ) -> Vec<Occupant<'_, R>> {
        let mut occupants = Vec::new();
        for other in self.lsps.ids().filter(|other| *other != id && !self.lifted.contains(other)) {
            let demand = self.lsps.demand(other);
            let roles = [(demand.bandwidth, false), (demand.backup_bandwidth(), true)];
            for (route, (bandwidth, is_backup)) in self.lsps.placement(other).routes().zip(roles) {
                let is_occupant = bandwidth > Bandwidth::ZERO && !route.is_empty();
                occupants.extend(is_occupant.then(|| rank(other, route)).flatten().map(|rank| {
                    let share = Share { id: other, is_backup };
                    Occupant { share, route, bandwidth, rank: (!is_backup, rank) }
                }));
            }
        }
        occupants.sort_by_key(|occupant| occupant.rank);
        occupants
    }

    /// The arcs that lack room for `wanted`, and by how much.
    fn shortfalls(&self, arcs: &[ArcId], wanted: Bandwidth) -> Vec<(ArcId, Bandwidth)> {
        let short = arcs.iter().filter(|&&arc| !self.reservations.has_room(&[arc], wanted));
        let loads = short.map(|&arc| (arc, self.reservations.loads()[arc.index()]));
        loads.map(|(arc, load)| (arc, load.reserved + wanted - load.capacity)).collect()
    }

    pub(super) fn carry_out(&mut self, by: usize, Eviction { shares, right }: Eviction) {
        self.evict(shares, Cause::Displacement { by, right });
    }

    /// Takes routes from their LSPs. One that loses its primary switches to a reserved backup.
    pub fn evict(&mut self, mut shares: Vec<Share>, cause: Cause) {
        shares.sort_unstable_by_key(|share| (share.id, !share.is_backup));
        for Share { id, is_backup } in shares {
            let (demand, held) = (self.lsps.demand(id), self.lsps.placement(id));
            self.reservations.let_go(demand, held);
            let spare = held.backup.as_ref().filter(|_| demand.protect != Protection::Shared);
            let left = if is_backup { Some(&held.primary) } else { spare };
            let left = Placement::unprotected(left.cloned().unwrap_or_default());
            self.displaced_from.entry(id).or_insert_with(|| held.clone());
            self.reduce(id, left, cause);
            self.displaced.push(id);
        }
    }
}

/// The fewest ranks of `occupants`, from the first on, that `suffice`.
fn least_reach<'a, 'b, R: Ord + Copy>(
    occupants: &'a [Occupant<'b, R>],
    suffice: impl Fn(&[Occupant<R>]) -> bool,
) -> Option<&'a [Occupant<'b, R>]> {
    let is_end = |&end: &usize| {
        end == 0 || end == occupants.len() || occupants[end - 1].rank != occupants[end].rank
    };
    let ends: Vec<usize> = (0..=occupants.len()).filter(is_end).collect();
    let enough = ends.partition_point(|&end| !suffice(&occupants[..end]));
    Some(&occupants[..*ends.get(enough)?])
}

fn cheapest_eviction<R: Ord + Copy>(
    shortfalls: &[(ArcId, Bandwidth)],
    occupants: &[Occupant<R>],
) -> Option<(Cost, Vec<Share>)> {
    let reach = least_reach(occupants, |occupants| {
        shortfalls.iter().all(|(arc, missing)| {
            let there = occupants.iter().filter(|occupant| occupant.route.contains(arc));
            there.map(|occupant| occupant.bandwidth).sum::<Bandwidth>() >= *missing
        })
    })?;
    let candidate = |&Occupant { share, route, bandwidth, .. }: &Occupant<R>| {
        let crossed = (0..shortfalls.len()).filter(|&at| route.contains(&shortfalls[at].0));
        Some(Candidate { share, bandwidth, crossed: crossed.collect() })
            .filter(|it| !it.crossed.is_empty())
    };
    let missing = shortfalls.iter().map(|&(_, missing)| missing).collect();
    Some(cover::cheapest(missing, reach.iter().filter_map(candidate).collect()))
}
