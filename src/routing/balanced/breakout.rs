//! The search for single routes that keep every arc within a limit: Morris's breakout method.
//!
//! A demand on an arc that overflows moves to where it adds the least weighted overflow. Where
//! nothing can move, the arc's weight grows, until it pays to push the overflow somewhere else.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::budget::Deadline;
use super::choice::{Assignment, Choice};
use super::descent::Task;

use super::router::Router;
use crate::network::ArcId;

/// An arc's first weight, beside its price as a share of the highest.
const LEAST_WEIGHT: f64 = 0.3;

/// What a link of the mean metric costs, on the same scale.
const LENGTH_COST: f64 = 0.03;

/// After so many steps, the weights forget some of their growth.
const MEMORY: usize = 200;

/// How readily the search gives up what the relaxation found.
#[derive(Clone, Copy)]
pub(super) struct Temper {
    /// How much the relaxation's prices count, which keep demands off room that others need more.
    prices: f64,
    /// The overflow that making an arc overflow at all counts for, in sizes of the demand. Without
    /// it, no large demand would ever move for a small overflow.
    threshold: f64,
}

impl Temper {
    /// For many small demands, where the relaxation is nearly right.
    pub const CALM: Self = Self { prices: 4.0, threshold: 0.5 };
    /// For a few large ones, where it is more of a packing puzzle.
    pub const RESTLESS: Self = Self { prices: 0.5, threshold: 2.0 };
}

pub(super) struct Breakout<'a> {
    task: &'a Task<'a>,
    pub assignment: Assignment,
    /// By arc, the items on it.
    members: Vec<Vec<u32>>,
    /// What a unit of bandwidth costs on each arc, even where there is room.
    prices: Vec<f64>,
    weights: Vec<f64>,
    least_weights: Vec<f64>,
    threshold: f64,
}

impl<'a> Breakout<'a> {
    pub fn new(
        router: &Router,
        task: &'a Task<'a>,
        assignment: Assignment,
        duals: &[f64],
        Temper { prices, threshold }: Temper,
    ) -> Self {
        let problem = router.problem;
        let mut members = vec![Vec::new(); duals.len()];
        for (item, choice) in assignment.choices().iter().enumerate() {
            if problem.items[item].size > 0.0 {
                choice.reserving().iter().for_each(|arc| members[arc.index()].push(item as u32));
            }
        }
        router.budget.spend(2 * problem.items.len());
        let top = duals.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let least_weights: Vec<f64> = duals.iter().map(|dual| dual / top + LEAST_WEIGHT).collect();
        // A metric that is meant to keep traffic off a link must not outweigh every overflow.
        let price =
            |(dual, length): (&f64, &f64)| prices * (dual / top) + LENGTH_COST * length.min(10.0);
        let prices = duals.iter().zip(&problem.lengths).map(price).collect();
        let weights = least_weights.clone();
        Self { task, assignment, members, prices, weights, least_weights, threshold }
    }

    /// Whether everything came within `limits`, in at most so many `steps`.
    pub fn reach(
        &mut self,
        router: &mut Router,
        random: &mut Pcg64Mcg,
        limits: &[f64],
        steps: usize,
        deadline: Deadline,
    ) -> bool {
        let is_over = |loads: &[f64], arc: usize| loads[arc] > limits[arc];
        let mut over: Vec<usize> =
            (0..limits.len()).filter(|&arc| is_over(self.assignment.loads(), arc)).collect();
        self.weights.clone_from(&self.least_weights);
        for step in 1..=steps {
            if over.is_empty() || router.budget.is_past(deadline) {
                break;
            }
            let arc = over[random.random_range(0..over.len())];
            let item = self.pick(router, random, arc, limits);
            if self.reroute(router, item, limits) {
                let loads = self.assignment.loads();
                over.retain(|&arc| is_over(loads, arc));
                for arc in self.assignment.choices()[item].reserving() {
                    if is_over(loads, arc.index()) && !over.contains(&arc.index()) {
                        over.push(arc.index());
                    }
                }
            } else {
                // It takes more failures to show that a crowded arc is stuck.
                let crowd = self.members[arc].len().min(20) as f64;
                self.weights[arc] += (LEAST_WEIGHT + 0.1 * self.weights[arc]) / crowd;
            }
            if step % MEMORY == 0 {
                for (weight, least) in self.weights.iter_mut().zip(&self.least_weights) {
                    if *weight > *least {
                        *weight = least * (*weight / least).powf(0.9).min(1e6);
                    }
                }
            }
        }
        over.is_empty()
    }

    /// Of a few items on `arc`, the one whose size is nearest to the overflow.
    fn pick(
        &mut self,
        router: &Router,
        random: &mut Pcg64Mcg,
        arc: usize,
        limits: &[f64],
    ) -> usize {
        let members = &self.members[arc];
        let overflow = self.assignment.loads()[arc] - limits[arc];
        let draws = if members.len() > 30 { 3 } else { 1 };
        let misfit = |&item: &usize| {
            let ratio = router.problem.items[item].size / overflow;
            ratio.max(1.0 / ratio).to_bits()
        };
        let drawn = (0..draws).map(|_| members[random.random_range(0..members.len())] as usize);
        drawn.min_by_key(misfit).expect("there is a draw")
    }

    /// Whether the item has moved.
    fn reroute(&mut self, router: &mut Router, item: usize, limits: &[f64]) -> bool {
        let (problem, size) = (router.problem, router.problem.items[item].size);
        let old = self.assignment.replace(problem, item, Choice::default());
        let loads = self.assignment.loads();
        let cost = |arc: ArcId| {
            let arc = arc.index();
            let overflow = match loads[arc] + size - limits[arc] {
                ..=0.0 => 0.0,
                excess if excess <= size => excess + self.threshold * size,
                _ => size,
            };
            // No other move could make up for a demand that is too large by itself.
            let weight = if size > limits[arc] { 1e3 } else { 1.0 } * self.weights[arc];
            weight * overflow + self.prices[arc] * size
        };
        let routed = router.cheapest(item, self.task.start[item].diversity, cost);
        let rejected = self.task.objective.may_reject(item).then(|| Choice::rejected(problem));
        let best = routed.into_iter().chain(rejected).min_by_key(|it| it.cost(cost).to_bits());
        let Some(new) = best.filter(|new| new.cost(cost) < old.cost(cost) * (1.0 - 1e-9)) else {
            self.assignment.replace(problem, item, old);
            return false;
        };
        for arc in old.reserving().iter().filter(|arc| !new.reserving().contains(arc)) {
            let members = &mut self.members[arc.index()];
            router.budget.spend(members.len() / 32);
            let position = members.iter().position(|&member| member as usize == item);
            members.swap_remove(position.expect("it is listed on its arcs"));
        }
        for arc in new.reserving().iter().filter(|arc| !old.reserving().contains(arc)) {
            self.members[arc.index()].push(item as u32);
        }
        self.assignment.replace(problem, item, new);
        true
    }
}
