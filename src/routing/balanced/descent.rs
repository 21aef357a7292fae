//! Lowers a value by giving the [breakout search](super::breakout) one target after another: first
//! the goal, then by bisection, and at last just below the best, with all its patience.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::breakout::{Breakout, Temper};
use super::budget::Deadline;
use super::choice::{Assignment, Choice};

use super::relaxation::Objective;
use super::router::Router;

/// The steps for each item after which a search gives up on a target.
const PATIENCE: f64 = 100.0;

/// More items than this get no more patience.
const MOST_ITEMS: usize = 600;

/// How often a search may fail to get just below the best.
const LAST_TRIES: u32 = 2;

pub(super) struct Descent {
    random: Pcg64Mcg,
    effort: f64,
}

/// One value to be lowered.
pub(super) struct Task<'a> {
    pub objective: Objective<'a>,
    /// They tell what diversity each item needs.
    pub start: &'a [Choice],
    /// A value that is good enough.
    pub goal: f64,
    /// No target above this is of use.
    pub highest: f64,
    /// Values that are nearer than this count as the same.
    pub resolution: f64,
    /// By arc, the loads that a target allows.
    pub limits: &'a dyn Fn(f64) -> Vec<f64>,
    /// What can be made of a state of the search that fits the network, if anything.
    pub settle: &'a dyn Fn(&mut Router, &Assignment) -> Option<Best>,
    pub deadline: Deadline,
}

pub(super) struct Best {
    pub assignment: Assignment,
    pub value: f64,
}

impl Descent {
    pub fn new(seed: u64, effort: f64) -> Self {
        Self { random: Pcg64Mcg::seed_from_u64(seed), effort }
    }

    /// The best of what is `known` and what is found from the rounded relaxation.
    pub fn run(
        &mut self,
        router: &mut Router,
        task: &Task,
        (mut state, duals): (Assignment, Vec<f64>),
        known: Option<Best>,
    ) -> Option<Best> {
        let (problem, budget, mut best) = (router.problem, router.budget, known);
        let value = |best: &Option<Best>| best.as_ref().map_or(f64::INFINITY, |best| best.value);
        let improves = |router: &mut Router, state: &Assignment, best: &mut Option<Best>| {
            budget.spend(problem.items.len() + problem.rooms.len());
            let found = (task.settle)(router, state).filter(|found| found.value < value(best));
            found.map(|found| *best = Some(found)).is_some()
        };
        improves(router, &state, &mut best);
        let patience = self.effort * PATIENCE * problem.items.len().min(MOST_ITEMS) as f64;
        for (temper, share) in [(Temper::CALM, 0.6), (Temper::RESTLESS, 1.0)] {
            let deadline = budget.part(share, task.deadline);
            if value(&best) <= task.goal || budget.is_past(deadline) {
                continue;
            }
            let mut search = Breakout::new(router, task, state.clone(), &duals, temper);
            let (mut missed, mut tries) = (None, LAST_TRIES);
            while tries > 0 && value(&best) > task.goal && !budget.is_past(deadline) {
                let upper = value(&best).min(task.highest + task.resolution);
                let is_last = missed.is_some_and(|missed| upper - missed < 2.0 * task.resolution);
                let target = match missed {
                    None => task.goal,
                    Some(_) if is_last => (upper - task.resolution).max(task.goal),
                    Some(missed) => (missed + upper) / 2.0,
                };
                let steps = (if is_last { patience } else { patience / 4.0 }) as usize;
                let (limits, end) = ((task.limits)(target), budget.part(0.4, deadline));
                let is_reached = search.reach(router, &mut self.random, &limits, steps, end);
                let has_improved = improves(router, &search.assignment, &mut best);
                if has_improved {
                    state.clone_from(&search.assignment);
                }
                if !is_reached || !has_improved {
                    missed = Some(target);
                    tries -= u32::from(is_last);
                }
            }
        }
        best
    }
}
