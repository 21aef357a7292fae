//! The last stage, for a gap that the root relaxation and the dives have left: cutting planes and branching
//! raise the bound, and dives from the tighter relaxation look for better plans.

use std::iter;

use rand_pcg::Pcg64Mcg;

use super::{
    WAVE,
    bound::Bound,
    branching::Tree,
    crossover::cross,
    dive::Diver,
    model::Choice,
    progress::{Progress, Schedule},
    relaxation::Relaxation,
    zero_half,
};

/// The steps after each batch of cutting planes. The primals of the last quarter are averaged.
const STEPS_PER_ROUND: u64 = 160;
/// Cutting ends when so many rounds in a row have closed less than that share of the gap.
const PATIENCE: usize = 4;
const NOTABLE_SHARE: f64 = 0.04;
/// Branching wins a few labels whatever the size of the network, and a wider gap needs more.
const WIDEST_BRANCHED_GAP: u64 = 16;
/// The search ends when so many turns in a row have improved nothing.
const MOST_IDLE_TURNS: u32 = 3;

pub(super) struct Proof<'a> {
    pub relaxation: Relaxation<'a>,
    pub best: Choice,
    pub bound: u64,
    pub budget: Budget<'a>,
}

/// The steps that a proof has taken, and may take.
pub(super) struct Budget<'a> {
    progress: &'a Progress<'a>,
    schedule: &'a Schedule,
    spent: u64,
}

impl<'a> Budget<'a> {
    pub fn new(progress: &'a Progress<'a>, schedule: &'a Schedule) -> Self {
        Self { progress, schedule, spent: 0 }
    }

    pub fn spend(&mut self, steps: u64) {
        self.spent += steps;
        self.progress.advance(steps);
    }

    /// A gap of over 1% is worth much more work than one within that.
    pub fn is_spent(&self, cost: u64, bound: u64) -> bool {
        let [narrow, wide] = self.schedule.proof_steps;
        let allowed = if 100 * cost > 101 * bound { wide } else { narrow };
        cost <= bound || self.spent + STEPS_PER_ROUND > allowed || self.progress.is_stopped()
    }
}

impl Proof<'_> {
    /// The best choice, and the bound.
    pub fn run(mut self, random: &mut Pcg64Mcg) -> (Choice, u64) {
        if self.is_over() {
            return (self.best, self.bound);
        }
        let (model, dive_steps) = (self.relaxation.model, self.budget.schedule.dive_steps);
        let diver = Diver::new(model, dive_steps, self.budget.progress);
        let mut tree = Tree::new(model);
        let (mut waves, mut idle_turns) = (1, 0);
        while idle_turns < MOST_IDLE_TURNS && !self.is_over() {
            let gap = self.gap();
            self.cut(random);
            for _ in 0..waves {
                if !self.is_over() {
                    let found = diver.wave(&self.relaxation, Some(&self.best), random);
                    self.best = found.iter().fold(self.best, |best, it| cross(model, &best, it));
                    self.budget.spent += 2 * WAVE * dive_steps;
                }
            }
            let before = self.budget.spent;
            if self.gap() <= WIDEST_BRANCHED_GAP && !self.is_over() {
                let root = self.relaxation.clone();
                self.bound +=
                    u64::from(tree.refutes(root, self.bound, &mut self.best, &mut self.budget));
            }
            // Each cost is harder to refute than the last, and the search for plans keeps pace.
            waves = 1 + (self.budget.spent - before) / (4 * WAVE * dive_steps);
            idle_turns = if self.gap() < gap { 0 } else { idle_turns + 1 };
        }
        (self.best, self.bound)
    }

    fn gap(&self) -> u64 {
        self.best.cost - self.bound
    }

    fn is_over(&self) -> bool {
        self.budget.is_spent(self.best.cost, self.bound)
    }

    /// Adds cutting planes for as long as that pays, and for at most a fifth of the work.
    fn cut(&mut self, random: &mut Pcg64Mcg) {
        let mut estimates: Vec<f64> = Vec::new();
        let end = self.budget.spent + self.budget.schedule.proof_steps[1] / 5;
        while !self.is_over() && self.budget.spent < end {
            let primals = self.settle();
            let bound = Bound::new(&self.relaxation);
            self.bound = self.bound.max(bound.ceiling());
            estimates.push(bound.estimate);
            let notable = NOTABLE_SHARE * (self.best.cost as f64 - bound.estimate);
            let earlier = estimates.iter().rev().nth(PATIENCE);
            if earlier.is_some_and(|earlier| bound.estimate - earlier < notable) || self.is_over() {
                return;
            }
            let (cuts, steps) = zero_half::separate(&self.relaxation, &primals, random);
            self.budget.spend(steps);
            self.relaxation.cut(cuts);
        }
    }

    /// Takes a round of steps, and returns the primals that they end round.
    fn settle(&mut self) -> Vec<f32> {
        const AVERAGED: u64 = STEPS_PER_ROUND / 4;
        let mut means = vec![0.0; self.relaxation.primals().len()];
        for left in (0..STEPS_PER_ROUND).rev() {
            self.relaxation.step();
            if left < AVERAGED {
                let primals = iter::zip(&mut means, self.relaxation.primals());
                primals.for_each(|(mean, primal)| *mean += primal / AVERAGED as f32);
            }
        }
        self.budget.spend(STEPS_PER_ROUND);
        means
    }
}
