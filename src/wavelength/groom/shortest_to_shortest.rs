//! The Shortest-2-Shortest heuristic (S2S) of the thesis, 4.5.
//!
//! A trail grows backwards from the busiest destination, each time to the nearest source in the
//! extended virtual topology: the free fibres, and a link from each stop of each route to its end.
//! The thesis assumes converters. Without them, a stretch of fibre grows only while a colour is free
//! all along it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Problem;
use super::state::{State, TourId};
use crate::network::{Bandwidth, NodeId};
use crate::wavelength::{Path, SpanId};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Weights {
    /// Of a fibre with a free wavelength.
    pub fibre: u32,
    /// Of a ride on an existing route.
    pub tour: u32,
}

impl Weights {
    /// Those of Table 4.1.
    pub const PUBLISHED: [Self; 3] =
        [Self { fibre: 1, tour: 1000 }, Self { fibre: 1, tour: 1 }, Self { fibre: 1000, tour: 1 }];
}

#[derive(Clone)]
enum Leg {
    New(Path),
    Ride(TourId),
}

#[derive(Clone)]
struct Trail {
    /// From the destination backwards.
    legs: Vec<Leg>,
    /// In the same order.
    nodes: Vec<NodeId>,
    /// The least that any leg has.
    room: Bandwidth,
    /// Traffic boards at its first node.
    starts_at_source: bool,
}

/// For one destination, the demands of each source that are not yet carried, largest first.
type Waiting = Vec<Vec<usize>>;

pub(super) fn solve(problem: Problem<'_>, weights: Weights) -> State<'_> {
    let (mut state, nodes) = (State::new(problem), problem.plant.nodes());
    let mut order: Vec<usize> = (0..problem.demands.len()).collect();
    order.sort_by_key(|&index| Reverse(problem.demands[index].bandwidth));
    let mut waiting: Vec<Waiting> = vec![vec![Vec::new(); nodes]; nodes];
    for index in order {
        let demand = problem.demands[index];
        waiting[demand.to.index()][demand.from.index()].push(index);
    }
    let backlog = |waiting: &Waiting| problem.total(waiting.iter().flatten());
    let mut destinations: BinaryHeap<_> = problem
        .plant
        .topology
        .node_ids()
        .map(|node| (backlog(&waiting[node.index()]), Reverse(node)))
        .collect();
    while let Some((_, Reverse(destination))) = destinations.pop() {
        let waiting = &mut waiting[destination.index()];
        if make_tour(&mut state, destination, waiting, weights) {
            destinations.push((backlog(waiting), Reverse(destination)));
        }
        state.commit();
    }
    state
}

impl Problem<'_> {
    fn total<'a>(&self, demands: impl IntoIterator<Item = &'a usize>) -> Bandwidth {
        demands.into_iter().map(|&index| self.demands[index].bandwidth).sum()
    }
}

/// Lines 6 to 23 of Algorithm 7. Tells whether anything was carried.
fn make_tour(
    state: &mut State,
    destination: NodeId,
    waiting: &mut Waiting,
    weights: Weights,
) -> bool {
    let problem = state.problem;
    let mut trail = Trail {
        legs: Vec::new(),
        nodes: vec![destination],
        room: problem.rules.capacity,
        starts_at_source: false,
    };
    let (mut routed, mut riders) = (Bandwidth::ZERO, Vec::new());
    while let Some(longer) = nearest_source(state, &trail, routed, waiting, weights) {
        trail = Trail { starts_at_source: true, ..longer };
        waiting[trail.start().index()].retain(|&index| {
            let fits = routed + problem.demands[index].bandwidth <= trail.room;
            if fits {
                routed += problem.demands[index].bandwidth;
                riders.push((index, trail.legs.len()));
            }
            !fits
        });
    }
    let open = |leg| match leg {
        Leg::Ride(id) => id,
        Leg::New(path) => {
            let colour = state
                .occupancy
                .free_on(&path)
                .next()
                .expect("a trail's legs have a free colour, and share no span");
            state.open(path, colour)
        }
    };
    let tours: Vec<TourId> = trail.legs.into_iter().map(open).collect();
    for &(demand, legs) in &riders {
        tours[..legs].iter().rev().for_each(|&id| state.board(demand, id));
    }
    !riders.is_empty()
}

/// `trail`, lengthened to the nearest source with a demand that fits. Among equals the busiest wins.
fn nearest_source(
    state: &State,
    trail: &Trail,
    routed: Bandwidth,
    waiting: &Waiting,
    weights: Weights,
) -> Option<Trail> {
    let problem = state.problem;
    let entry = |distance: u64, trail: &Trail, index: usize| {
        (Reverse(distance), problem.total(&waiting[trail.start().index()]), Reverse(index))
    };
    let mut trails = vec![trail.clone()];
    let mut frontier = BinaryHeap::from([entry(0, trail, 0)]);
    let mut is_settled = vec![false; problem.plant.nodes()];
    while let Some((Reverse(distance), _, Reverse(index))) = frontier.pop() {
        let start = trails[index].start();
        if std::mem::replace(&mut is_settled[start.index()], true) {
            continue;
        }
        let here = trails[index].clone();
        let smallest =
            waiting[start.index()].last().map(|&demand| problem.demands[demand].bandwidth);
        if index > 0
            && here.can_board(state)
            && smallest.is_some_and(|smallest| routed + smallest <= here.room)
        {
            return Some(here);
        }
        let is_open = |node: NodeId| !is_settled[node.index()] && !here.nodes.contains(&node);
        let fibres = problem
            .plant
            .entering(start)
            .iter()
            .filter(|&&span| is_open(problem.plant.spans[span].from));
        let fibres =
            fibres.filter_map(|&span| Some((weights.fibre, here.over_fibre(state, span)?)));
        let tours = state
            .ending_at(start)
            .filter(|(_, tour)| here.can_switch(state) && state.room(tour) > routed);
        let stops = tours.flat_map(|(id, tour)| {
            state.stops(tour).filter(|&stop| is_open(stop)).map(move |stop| (id, stop))
        });
        let rides = stops.map(|(id, stop)| {
            (weights.tour, here.with(Leg::Ride(id), stop, state.room(state.tour(id))))
        });
        for (weight, longer) in fibres.chain(rides) {
            frontier.push(entry(distance + u64::from(weight), &longer, trails.len()));
            trails.push(longer);
        }
    }
    None
}

impl Trail {
    fn start(&self) -> NodeId {
        self.nodes[self.nodes.len() - 1]
    }

    fn can_board(&self, state: &State) -> bool {
        !matches!(self.legs.last(), Some(Leg::New(_))) || state.has_transmitter(self.start())
    }

    /// Whether another leg may end at its start.
    fn can_switch(&self, state: &State) -> bool {
        self.can_board(state) && (self.legs.is_empty() || !state.problem.rules.is_single_hop)
    }

    fn with(&self, leg: Leg, start: NodeId, room: Bandwidth) -> Self {
        let legs = self.legs.iter().cloned().chain([leg]).collect();
        let nodes = self.nodes.iter().copied().chain([start]).collect();
        Self { legs, nodes, room: self.room.min(room), starts_at_source: false }
    }

    /// Consecutive fibres make one route if light can go through, and two if not.
    fn over_fibre(&self, state: &State, span: SpanId) -> Option<Self> {
        let plant = state.problem.plant;
        let is_usable =
            |path: &Path| plant.reaches(path) && state.occupancy.free_on(path).next().is_some();
        let longer = |path| self.with(Leg::New(path), plant.spans[span].from, self.room);
        if let Some(Leg::New(onward)) =
            self.legs.last().filter(|_| state.problem.has_tours() || !self.starts_at_source)
        {
            let path: Path = [span].iter().chain(onward).copied().collect();
            if is_usable(&path) {
                let mut trail = longer(path);
                trail.legs.remove(self.legs.len() - 1);
                return Some(trail);
            }
        }
        let path = Path::from_slice(&[span]);
        (self.can_switch(state) && state.has_port(self.start()) && is_usable(&path))
            .then(|| longer(path))
    }
}
