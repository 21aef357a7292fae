//! The problem with demands split over several routes, which is a linear program.
//!
//! Each sweep finds every demand's cheapest route at the present [prices](super::prices), and
//! shifts traffic there from its dearer ones. The prices prove a [bound](super::bound), and the
//! routes, few of which stay split, are where the search for single routes starts.

use smallvec::{SmallVec, smallvec};

use super::bound::Prover;
use super::budget::Deadline;
use super::choice::{Assignment, Choice};

use super::prices::Prices;
use super::problem::Problem;
use super::router::Router;
use super::trees::PricedTree;
use crate::network::ArcId;
use crate::routing::protection::Diversity;

const MOST_SWEEPS: usize = 400;

/// The logarithm of how much dearer an arc is at the peak than empty. Beyond the last, prices swing.
const FIRST_SHARPNESS: f64 = 6.0;
const LAST_SHARPNESS: f64 = 14.0;

/// What is to be made least.
#[derive(Clone, Copy)]
pub(super) enum Objective<'a> {
    Peak,
    /// The bandwidth that must be rejected, of the items marked, for all else to fit `rooms`.
    Rejected {
        optional: &'a [bool],
        rooms: &'a [f64],
    },
}

impl Objective<'_> {
    pub fn may_reject(&self, item: usize) -> bool {
        matches!(self, Self::Rejected { optional, .. } if optional[item])
    }
}

pub(super) struct Relaxation<'a> {
    problem: &'a Problem<'a>,
    objective: Objective<'a>,
    start: &'a [Choice],
    /// For each item, its choices and how much takes each. None for one that is still at its start.
    flows: Vec<Option<Box<Flows>>>,
    prices: Prices<'a>,
    /// No routing does better, split or not.
    pub bound: f64,
}

type Flows = SmallVec<[(Choice, f64); 2]>;

impl<'a> Relaxation<'a> {
    /// Items that `start` does not carry take no part. It need not fit the network.
    pub fn new(problem: &'a Problem<'a>, objective: Objective<'a>, start: &'a Assignment) -> Self {
        let prices = Prices::new(problem, start.loads().to_vec());
        let flows = vec![None; problem.items.len()];
        Self { problem, objective, start: start.choices(), flows, prices, bound: 0.0 }
    }

    /// Sweeps until `is_done` says so of the bound and of the best value that a split routing has.
    pub fn solve(
        &mut self,
        router: &mut Router,
        deadline: Deadline,
        is_done: impl Fn(f64, f64) -> bool,
    ) {
        let (problem, budget) = (self.problem, router.budget);
        let mut prover = Prover::new(problem, budget, self.start);
        let mut tree = PricedTree::new(problem.topology);
        if let Objective::Peak = self.objective {
            self.bound = prover.evident_peak();
        }
        let mut sharpness = FIRST_SHARPNESS;
        for sweep in 0..MOST_SWEEPS {
            let value = self.value();
            if is_done(self.bound, value) || budget.is_past(deadline) {
                break;
            }
            match self.objective {
                Objective::Peak => self.prices.update_for_peak(sharpness),
                Objective::Rejected { rooms, .. } => {
                    self.prices.update_for_rejection(sharpness, rooms);
                }
            }
            sharpness = (1.2 * sharpness).min(LAST_SHARPNESS);
            let gap = ((value - self.bound) / value).clamp(1e-3, 1.0);
            self.sweep(router, &mut tree, gap, deadline);
            if sweep % 2 == 1 || budget.is_past(deadline) {
                self.prove(&mut prover, sweep / 2);
            }
        }
    }

    /// Overflow counts as rejected.
    fn value(&self) -> f64 {
        let loads = &self.prices.loads;
        let Objective::Rejected { rooms, .. } = self.objective else {
            return self.problem.peak(loads);
        };
        let overflow: f64 =
            loads.iter().zip(rooms).map(|(load, room)| (load - room).max(0.0)).sum();
        loads[self.problem.rejection().index()] + overflow
    }

    /// The best prices are often those of a cut, the same on each of its arcs and nothing on the
    /// others. Rounding finds them long before the sweeps would.
    fn prove(&mut self, prover: &mut Prover, turn: usize) {
        let prices = &self.prices.prices;
        let bound = match self.objective {
            Objective::Rejected { optional, rooms } => {
                prover.rejected(prices, rooms, &|item| optional[item])
            }
            Objective::Peak => {
                let top = prices.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
                let least = top * [0.3, 0.1, 0.5][turn % 3];
                let cut: Vec<f64> = prices.iter().map(|&it| f64::from(it >= least)).collect();
                let thinned: Vec<f64> =
                    prices.iter().map(|&it| if it >= 0.01 * top { it } else { 0.0 }).collect();
                prover.peak(&cut).max(prover.peak(&thinned))
            }
        };
        self.bound = self.bound.max(bound);
    }

    /// A demand is left alone if it would gain less than its part of the `gap`. So the many small
    /// ones mostly stay on their shortest routes, which is quicker and needs fewer labels.
    fn sweep(&mut self, router: &mut Router, tree: &mut PricedTree, gap: f64, deadline: Deadline) {
        let (problem, paid) = (self.problem, self.prices.paid());
        let least_gain = 0.3 * gap * paid / problem.items.len() as f64;
        let travelled = self.prices.loads.iter().zip(&problem.lengths);
        let travelled: f64 =
            travelled.map(|(load, length)| load * length).filter(|it| it.is_finite()).sum();
        // Among routes of nearly one price, the shortest wins.
        let per_length = (1e-3 * gap * paid / travelled.max(1.0)).clamp(1e-200, 1.0);
        for group in &problem.groups {
            if router.budget.is_past(deadline) {
                return;
            }
            let (links, mut is_grown) = (problem.links_of(group.start), false);
            router.budget.spend(3 * group.len());
            for item in group.clone().filter(|&item| self.start[item].is_carried()) {
                let (size, demand) = (problem.items[item].size, problem.items[item].demand);
                let prices = &self.prices;
                let price = |arc| prices.of(arc);
                let paying = match &self.flows[item] {
                    Some(flows) => flows.iter().map(|(it, amount)| amount * it.cost(price)).sum(),
                    None => size * self.start[item].cost(price),
                };
                let is_split = self.flows[item].as_ref().is_some_and(|flows| flows.len() > 1);
                let least_gain = if is_split { 0.0 } else { least_gain };
                if paying <= least_gain {
                    continue;
                }
                let cost = |arc: ArcId| price(arc) + per_length * problem.lengths[arc.index()];
                if !std::mem::replace(&mut is_grown, true) {
                    router.budget.spend(problem.rooms.len());
                    tree.grow(demand.to, None, |arc, _, _| match links[arc.link().index()] {
                        true => cost(arc),
                        false => f64::INFINITY,
                    });
                }
                let (least, may_reject) =
                    (tree.distance(demand.from), self.objective.may_reject(item));
                let at_best = if may_reject { least.min(1.0) } else { least };
                if least.is_infinite() || (!is_split && paying - size * at_best <= least_gain) {
                    continue;
                }
                let diversity = self.start[item].diversity;
                let is_plain = diversity == Diversity::NoBackup && demand.pinned.is_none();
                let found = (is_plain.then(|| Choice::single(tree.arcs_from(demand.from))))
                    .filter(|choice| demand.allows_hops(choice.arcs().len()))
                    .or_else(|| router.cheapest(item, diversity, cost));
                let found = match found {
                    Some(choice) if !may_reject || choice.cost(price) < 1.0 => choice,
                    _ if may_reject => Choice::rejected(problem),
                    _ => continue,
                };
                if is_split || paying - size * found.cost(price) > least_gain {
                    router.budget.spend(20);
                    self.equalise(item, found);
                }
            }
        }
    }

    /// Adds `found` to the item's choices, and shifts traffic from all to the cheapest.
    fn equalise(&mut self, item: usize, found: Choice) {
        let (prices, size) = (&mut self.prices, self.problem.items[item].size);
        let flows = (self.flows[item])
            .get_or_insert_with(|| Box::new(smallvec![(self.start[item].clone(), size)]));
        if flows.iter().all(|(choice, _)| choice.reserving() != found.reserving()) {
            flows.push((found, 0.0));
        }
        let cost = |flow: &usize| flows[*flow].0.cost(|arc| prices.of(arc)).to_bits();
        let cheapest = (0..flows.len()).min_by_key(cost).unwrap_or(0);
        for flow in (0..flows.len()).filter(|&flow| flow != cheapest) {
            let ((from, most), (to, _)) = (&flows[flow], &flows[cheapest]);
            let moved = prices.shift(from.reserving(), to.reserving(), *most);
            flows[flow].1 -= moved;
            flows[cheapest].1 += moved;
        }
        flows.retain(|(_, amount)| *amount > 0.0);
    }

    /// One choice for each item, and the prices. Each split item in turn, from the largest, takes
    /// the one of its choices that then costs least, and so makes up for those before it.
    pub fn round(mut self) -> (Assignment, Vec<f64>) {
        let (problem, duals) = (self.problem, self.prices.prices.clone());
        let mut choices = self.start.to_vec();
        let mut moved: Vec<(usize, Box<Flows>)> = (self.flows.into_iter().enumerate())
            .filter_map(|(item, flows)| Some((item, flows?)))
            .collect();
        moved.sort_by_key(|(item, _)| std::cmp::Reverse(problem.items[*item].size as u64));
        for (item, mut flows) in moved {
            let (prices, size) = (&mut self.prices, problem.items[item].size);
            if flows.len() > 1 {
                flows.iter().for_each(|(choice, amount)| prices.carry(choice.reserving(), -amount));
                flows.sort_by_cached_key(|it| it.0.cost(|arc| prices.of_more(arc, size)).to_bits());
                prices.carry(flows[0].0.reserving(), size);
            }
            choices[item] = flows.swap_remove(0).0;
        }
        (Assignment::new(problem, choices), duals)
    }
}
