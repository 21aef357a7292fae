//! Adds one demand to a design in the cheapest way, at prices that the search varies.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use rand::{Rng, RngExt};
use rustc_hash::FxBuildHasher;

use super::state::{State, Tour, TourId};
use crate::network::{Bandwidth, NodeId};
use crate::wavelength::Path;

/// The price of a virtual hop, by which the others are measured.
const HOP: u64 = 100;

pub(super) struct Inserter {
    hop: u64,
    port: u64,
    /// Of a fibre that is newly lit, and of one that a route has already.
    span: u64,
    ridden_span: u64,
    /// Up to this much is added to each choice, and the same each time that it comes up.
    noise: u64,
    salt: u64,
    /// The choices looked at so far. It stands in for time, which would differ between machines.
    pub work: u64,
}

/// A way to cover one virtual hop.
enum Leg<'a> {
    Ride(TourId),
    Lengthen(TourId, &'a Path),
    New(&'a Path),
}

impl Inserter {
    pub fn new() -> Self {
        Self { hop: HOP, port: HOP / 2, span: HOP / 20, ridden_span: 0, noise: 0, salt: 0, work: 0 }
    }

    /// Fodor et al.'s Min-phys-hop: a route weighs as many as the fibres that a demand crosses on it,
    /// whether it is old or new. Among equals the fewest new routes win, and then the fewest hops.
    pub fn by_physical_hops() -> Self {
        Self { hop: 1, port: 1 << 10, span: 1 << 20, ridden_span: 1 << 20, ..Self::new() }
    }

    pub fn vary(&mut self, random: &mut impl Rng) {
        (self.port, self.span) = (random.random_range(0..2 * HOP), random.random_range(1..HOP / 2));
        (self.noise, self.salt) = (self.span * random.random_range(0..4), random.random());
    }

    /// Does nothing if the demand does not fit, or is carried already.
    pub fn insert(&mut self, state: &mut State, index: usize, may_switch: bool) {
        let demand = state.problem.demands[index];
        if !state.journeys[index].is_empty() || demand.bandwidth > state.problem.rules.capacity {
            return;
        }
        let stops = if may_switch && !state.problem.rules.is_single_hop {
            self.cheapest_stops(state, demand.from, demand.to, demand.bandwidth)
        } else {
            vec![demand.from, demand.to]
        };
        let mark = state.mark();
        // Each hop is chosen anew, as an earlier one may have taken its fibre.
        for ends in stops.windows(2) {
            let id = match self.cheapest_leg(state, ends[0], ends[1], demand.bandwidth, u64::MAX) {
                None => return state.roll_back(mark),
                Some((_, Leg::Ride(id))) => id,
                Some((_, Leg::Lengthen(id, path))) => {
                    state.lengthen(id, path);
                    id
                }
                Some((_, Leg::New(path))) => {
                    let colour = state
                        .occupancy
                        .free_on(path)
                        .take(1 + self.jitter(index) as usize % 4)
                        .last();
                    state.open(path.clone(), colour.expect("a new leg has a free colour"))
                }
            };
            state.board(index, id);
        }
    }

    /// Dijkstra's algorithm over virtual hops, backwards. Empty if there is no way.
    fn cheapest_stops(
        &mut self,
        state: &State,
        from: NodeId,
        to: NodeId,
        bandwidth: Bandwidth,
    ) -> Vec<NodeId> {
        let (plant, hop) = (state.problem.plant, self.hop);
        let (mut costs, mut onward) = (vec![u64::MAX; plant.nodes()], vec![None; plant.nodes()]);
        costs[to.index()] = 0;
        let mut frontier = BinaryHeap::from([Reverse((0, to))]);
        while let Some(Reverse((cost, end))) =
            frontier.pop().filter(|Reverse((cost, _))| cost + hop < costs[from.index()])
        {
            if cost > costs[end.index()]
                || !state.has_port(end)
                    && state.ending_at(end).all(|(_, tour)| state.room(tour) < bandwidth)
            {
                continue;
            }
            for start in
                [from].into_iter().chain(plant.topology.node_ids().filter(|&node| node != from))
            {
                let to_beat = costs[start.index()]
                    .min(costs[from.index()].saturating_sub(if start == from { 0 } else { hop }));
                let Some(limit @ 1..) = to_beat.checked_sub(cost + hop) else { continue };
                if let Some((price, _)) = self.cheapest_leg(state, start, end, bandwidth, limit) {
                    (costs[start.index()], onward[start.index()]) = (cost + hop + price, Some(end));
                    frontier.push(Reverse((cost + hop + price, start)));
                }
            }
        }
        std::iter::successors(Some(from), |node| onward[node.index()]).collect()
    }

    /// If there is one below `limit`.
    fn cheapest_leg<'a>(
        &mut self,
        state: &State<'a>,
        from: NodeId,
        to: NodeId,
        bandwidth: Bandwidth,
        limit: u64,
    ) -> Option<(u64, Leg<'a>)> {
        let (plant, paths) = (state.problem.plant, state.problem.paths);
        let fewest_spans = paths.hops(from, to)?;
        let roomy = || state.ending_at(to).filter(|(_, tour)| state.room(tour) >= bandwidth);
        self.work += 1 + state.ending_at(to).count() as u64;
        let rides = roomy().filter(|(_, tour)| state.stops(tour).any(|stop| stop == from));
        let fare = |tour: &Tour| {
            self.ridden_span
                * plant.tails(&tour.spans).skip_while(|&node| node != from).count() as u64
        };
        let ride = rides.min_by_key(|(id, tour)| {
            (fare(tour), self.jitter(id.end.index() + tour.spans[0]) % 2, state.room(tour))
        });
        let mut best = ride.map(|(id, tour)| (fare(tour), Leg::Ride(id))).filter(|it| it.0 < limit);
        let (mut limit, mut work) = (best.as_ref().map_or(limit, |it| it.0), 0);
        if limit == 0 || !state.has_transmitter(from) {
            return best;
        }
        let mut offer = |base: u64,
                         start: NodeId,
                         is_usable: &dyn Fn(&Path) -> bool,
                         leg: &dyn Fn(&'a Path) -> Leg<'a>| {
            for (number, path) in paths.between(from, start).iter().enumerate() {
                let least = base + self.span * path.len() as u64;
                if least >= limit {
                    break;
                }
                work += 1;
                let price = least + self.jitter(path[0] << 8 | number) % (self.noise + 1);
                if price < limit && is_usable(path) {
                    (limit, best) = (price, Some((price, leg(path))));
                }
            }
        };
        for (id, tour) in roomy().filter(|(_, tour)| {
            state.problem.has_tours() && plant.tails(&tour.spans).all(|node| node != from)
        }) {
            let is_usable = |path: &Path| {
                state.occupancy.is_free(path, tour.colour)
                    && plant
                        .tails(path)
                        .all(|node| node != to && plant.tails(&tour.spans).all(|own| own != node))
                    && plant.reaches(path.iter().chain(&tour.spans))
            };
            offer(
                self.ridden_span * tour.spans.len() as u64,
                plant.spans[tour.spans[0]].from,
                &is_usable,
                &|path| Leg::Lengthen(id, path),
            );
        }
        if state.has_port(to) && fewest_spans <= plant.equipment.max_hops as u64 {
            offer(self.port, to, &|path| state.occupancy.free_on(path).next().is_some(), &Leg::New);
        }
        self.work += work;
        best
    }

    fn jitter(&self, choice: usize) -> u64 {
        if self.noise == 0 { 0 } else { FxBuildHasher.hash_one((self.salt, choice)) >> 8 }
    }
}
