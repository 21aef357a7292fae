//! The search for single routes that keep every arc within a limit: Morris's breakout method.
//!
//! A demand on an arc that overflows moves to where it adds the least weighted overflow. Where
//! nothing can move, the arc's weight grows, until it pays to push the overflow somewhere else.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use super::budget::Deadline;
use super::choice::{Assignment, Choice};
use super::knob;
use super::relaxation::Objective;
use super::router::Router;
use crate::network::ArcId;
use crate::routing::protection::Diversity;

pub(super) struct Breakout<'a> {
    objective: Objective<'a>,
    pub assignment: Assignment,
    /// What each item's choices must have.
    diversities: Vec<Diversity>,
    /// By arc, the items on it.
    members: Vec<Vec<u32>>,
    /// What a unit of bandwidth costs on each arc even where there is room. It is the relaxation's
    /// price, which keeps demands off room that others need more.
    prices: Vec<f64>,
    weights: Vec<f64>,
    least_weights: Vec<f64>,
}

impl<'a> Breakout<'a> {
    pub fn new(
        router: &Router,
        objective: Objective<'a>,
        start: &Assignment,
        (assignment, duals): (Assignment, Vec<f64>),
    ) -> Self {
        let problem = router.problem;
        let mut members = vec![Vec::new(); duals.len()];
        for (item, choice) in assignment.choices().iter().enumerate() {
            if problem.items[item].size > 0.0 {
                choice.reserving().iter().for_each(|arc| members[arc.index()].push(item as u32));
            }
        }
        router.budget.spend(2 * problem.items.len());
        let top = duals.iter().copied().fold(1e-200, f64::max);
        let least_weights: Vec<f64> =
            duals.iter().map(|dual| dual / top + knob("W0", 0.3)).collect();
        let price = |(dual, length)| knob("LIN", 0.3) * dual / top + knob("LEN", 1e-3) * length;
        let prices = duals.iter().zip(&problem.lengths).map(price).collect();
        let diversities = start.choices().iter().map(|choice| choice.diversity).collect();
        let weights = least_weights.clone();
        Self { objective, assignment, diversities, members, prices, weights, least_weights }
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
        let (bump, period, decay) =
            (knob("BUMP", 0.3), knob("PERIOD", 200.0) as usize, knob("DECAY", 0.9));
        let crowd = knob("CROWD", 20.0) as usize;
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
                self.weights[arc] += bump / self.members[arc].len().min(crowd) as f64;
            }
            if step % period == 0 {
                for (weight, least) in self.weights.iter_mut().zip(&self.least_weights) {
                    *weight = least + decay * (*weight - least);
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
        let draws = if members.len() > 30 { knob("DRAWS", 3.0) as usize } else { 1 };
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
            let overflow = (loads[arc] + size - limits[arc]).clamp(0.0, size);
            // No other move could make up for a demand that is too large by itself.
            let weight = if size > limits[arc] { 1e3 } else { 1.0 } * self.weights[arc];
            weight * overflow + self.prices[arc] * size
        };
        let routed = router.cheapest(item, self.diversities[item], cost);
        let rejected = self.objective.may_reject(item).then(|| Choice::rejected(problem));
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
