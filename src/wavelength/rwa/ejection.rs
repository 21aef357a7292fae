//! Takes one wavelength away at a time, and finds its lightpaths new places.
//!
//! A homeless lightpath takes the path and wavelength on which it displaces the least, and those
//! that it displaces wait their turn. Each grows dearer to displace every time that it is, so the
//! hard ones settle and the easy ones move round them.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use smallvec::SmallVec;

use super::bound::{Bound, DEAREST};
use crate::network::{Demand, NodeId};
use crate::wavelength::{Path, Plant, SpanId};

/// A wavelength is given up on after this many moves for each lightpath, or this many steps of path
/// search in all.
const MOVES_PER_LIGHTPATH: f64 = 2_000.0;
const MOST_WORK: f64 = 1.5e9;

/// Costs: of any span, the most that a bottleneck adds, and of a first displacement.
const SPAN: u64 = 16;
const BOTTLENECK: u64 = 64;
const DISPLACEMENT: u64 = 64;

struct Search<'a> {
    plant: &'a Plant,
    demands: &'a [&'a Demand],
    multipliers: Vec<u64>,
    /// The least sum of multipliers to each node, from each.
    ahead: Vec<Vec<u64>>,
    /// The lightpaths on each colour of each span.
    holders: Vec<Vec<SmallVec<[u32; 2]>>>,
    placed: Vec<(Path, usize)>,
    /// What it costs to displace each lightpath.
    weights: Vec<u64>,
    random: Pcg64,
    work: u64,
    /// For each node: the cost so far, the span that led there, and whom that displaces.
    labels: Vec<(u64, SpanId, Option<u32>)>,
    frontier: BinaryHeap<Reverse<(u64, NodeId)>>,
}

/// The path and colour of each demand. Every one must have some path.
pub(super) fn solve(
    plant: &Plant,
    demands: &[&Demand],
    bound: &Bound,
    seed: u64,
    effort: f64,
) -> Vec<(Path, usize)> {
    let multipliers: Vec<u64> =
        bound.prices.iter().map(|price| SPAN + price * BOTTLENECK / DEAREST).collect();
    let mut search = Search {
        plant,
        demands,
        ahead: plant
            .topology
            .node_ids()
            .map(|node| plant.towards(node, |span| multipliers[span]).distances)
            .collect(),
        multipliers,
        holders: Vec::new(),
        placed: vec![Default::default(); demands.len()],
        weights: Vec::new(),
        random: Pcg64::seed_from_u64(seed),
        work: 0,
        labels: vec![Default::default(); plant.nodes()],
        frontier: BinaryHeap::new(),
    };
    search.first_fit();
    let mut best = search.placed.clone();
    while search.holders.len() > bound.wavelengths.max(1) && search.drop_colour(effort) {
        best.clone_from(&search.placed);
    }
    // A colour can have emptied by chance.
    let mut used: Vec<usize> = best.iter().map(|&(_, colour)| colour).collect();
    used.sort_unstable();
    used.dedup();
    best.into_iter()
        .map(|(path, colour)| (path, used.partition_point(|&other| other < colour)))
        .collect()
}

impl Search<'_> {
    /// The longest first, each on its cheapest path.
    fn first_fit(&mut self) {
        let plant = self.plant;
        let mut order: Vec<usize> = (0..self.demands.len()).collect();
        order.sort_by_key(|&index| {
            Reverse(self.ahead[self.demands[index].to.index()][self.demands[index].from.index()])
        });
        for index in order {
            let (demand, ahead) =
                (self.demands[index], &self.ahead[self.demands[index].to.index()]);
            let onward = |node: NodeId| {
                let cost = |&span: &SpanId| {
                    ahead[plant.spans[span].to.index()].saturating_add(self.multipliers[span])
                };
                plant.leaving(node).iter().copied().min_by_key(cost).filter(|_| node != demand.to)
            };
            let path: Path =
                std::iter::successors(onward(demand.from), |&span| onward(plant.spans[span].to))
                    .collect();
            let colour = self
                .holders
                .iter()
                .take_while(|holders| {
                    path.iter().any(|&span| holders[span].len() == plant.spans[span].fibres)
                })
                .count();
            if colour == self.holders.len() {
                self.holders.push(vec![SmallVec::new(); plant.spans.len()]);
            }
            self.place(index, path, colour);
        }
    }

    /// Tells whether every lightpath found a place.
    fn drop_colour(&mut self, effort: f64) -> bool {
        let last = self.holders.len() - 1;
        self.holders.pop();
        let mut homeless: VecDeque<usize> =
            (0..self.placed.len()).filter(|&index| self.placed[index].1 == last).collect();
        self.weights = vec![DISPLACEMENT; self.placed.len()];
        for _ in 0..(effort * MOVES_PER_LIGHTPATH * self.placed.len() as f64) as u64 {
            if self.work as f64 > effort * MOST_WORK {
                break;
            }
            let Some(index) = homeless.pop_front() else { break };
            let (path, colour) = self.cheapest_place(index);
            for &span in &path {
                if let Some(other) = self.obstacle(span, colour) {
                    let (theirs, _) = &self.placed[other as usize];
                    theirs.iter().for_each(|&span| {
                        self.holders[colour][span].retain(|holder| *holder != other)
                    });
                    homeless.push_back(other as usize);
                }
            }
            self.weights[index] += self.random.random_range(1..=DISPLACEMENT);
            self.place(index, path, colour);
        }
        homeless.is_empty()
    }

    fn place(&mut self, index: usize, path: Path, colour: usize) {
        path.iter().for_each(|&span| self.holders[colour][span].push(index as u32));
        self.placed[index] = (path, colour);
    }

    /// Whom to displace, if the span is full.
    fn obstacle(&self, span: SpanId, colour: usize) -> Option<u32> {
        let holders = &self.holders[colour][span];
        if holders.len() < self.plant.spans[span].fibres {
            return None;
        }
        holders.iter().copied().min_by_key(|&holder| self.weights[holder as usize])
    }

    fn cheapest_place(&mut self, index: usize) -> (Path, usize) {
        let (colours, mut limit, mut best) = (self.holders.len(), u64::MAX, Default::default());
        let first = self.random.random_range(0..colours);
        for colour in (first..colours).chain(0..first) {
            if let Some((cost, path)) = self.cheapest_path(self.demands[index], colour, limit) {
                (limit, best) = (cost, (path, colour));
            }
        }
        best
    }

    /// A*, for a path that costs less than `limit`.
    fn cheapest_path(&mut self, demand: &Demand, colour: usize, limit: u64) -> Option<(u64, Path)> {
        let (plant, ahead) = (self.plant, &self.ahead[demand.to.index()]);
        self.labels.fill((u64::MAX, 0, None));
        self.work += 1 + self.labels.len() as u64 / 16;
        self.labels[demand.from.index()].0 = 0;
        self.frontier.clear();
        self.frontier.push(Reverse((ahead[demand.from.index()], demand.from)));
        while let Some(Reverse((estimate, node))) = self.frontier.pop() {
            let (cost, _, displaced) = self.labels[node.index()];
            if node == demand.to {
                let before =
                    |node: NodeId| (node != demand.from).then(|| self.labels[node.index()].1);
                let mut path: Path =
                    std::iter::successors(before(node), |&span| before(plant.spans[span].from))
                        .collect();
                path.reverse();
                return Some((cost, path));
            }
            if estimate > cost + ahead[node.index()] {
                continue;
            }
            for &span in plant.leaving(node) {
                self.work += 1;
                let (next, obstacle) = (plant.spans[span].to, self.obstacle(span, colour));
                // One that is followed for several spans is displaced only once.
                let multiplier = self.multipliers[span]
                    + obstacle
                        .filter(|_| obstacle != displaced)
                        .map_or(0, |other| self.weights[other as usize]);
                let estimate = ahead[next.index()].saturating_add(cost + multiplier);
                if estimate < limit && cost + multiplier < self.labels[next.index()].0 {
                    self.labels[next.index()] = (cost + multiplier, span, obstacle);
                    self.frontier.push(Reverse((estimate, next)));
                }
            }
        }
        None
    }
}
