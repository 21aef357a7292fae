//! Simulated annealing on the labels themselves, for any depth and any goal.
//!
//! A move drops a label and mends each route that it strands with some other label, for as long as
//! the move can afford. Every state carries all the routes, so the best one seen is a plan.

use std::iter;

use rand::{Rng, RngExt};
use smallvec::SmallVec;

use super::{
    Search,
    goal::{Goal, Labels},
    nesting::Nesting,
    progress::Progress,
    subpath_index::{Occurrence, SubpathIndex},
};

const ROUNDS: u64 = 400;

/// In the last rounds the search returns to its best plan and lowers only the total.
const SETTLING_ROUNDS: u64 = 120;

/// The runs to look at, for each that the routes contain and at most.
const WORK_PER_RUN: f64 = 20_000.0;
const MOST_WORK: f64 = 1e8;

/// The odds, at the start, that a move may cost one more.
const HOTTEST: f64 = 0.3;

/// How many labels are tried on a stranded route, and how many one move may add.
const ATTEMPTS: usize = 6;
const MOST_ADDED: usize = 3;

/// A label too many costs more for each round that its table stays too large, up to this.
const HIGHEST_PENALTY: i64 = 12;

/// While settling, what a label costs above the largest table so far, and above a limit.
const PEAK_PENALTY: i64 = 1 << 10;
const LIMIT_PENALTY: i64 = 1 << 20;

/// Labels that are no worse than `start`, which must carry the routes within `depth`.
pub(super) fn improve<'a>(
    subpath_index: &SubpathIndex<'a>,
    start: &Labels,
    depth: usize,
    goal: &Goal,
    search: &Search,
    random: &mut impl Rng,
) -> Labels<'a> {
    let mut best = subpath_index.numbers(start);
    let mut state = State::new(subpath_index, goal, depth, &best);
    let mut record = goal.rank(&state.loads);
    let work =
        (subpath_index.runs.values().len() as f64 * WORK_PER_RUN).min(MOST_WORK) * search.effort;
    // One move on long routes can take the work of many rounds, which then go without.
    let mut credit = 0.0;
    for round in Progress::new(search, ROUNDS).iterations(ROUNDS) {
        let is_settling = round >= ROUNDS - SETTLING_ROUNDS;
        if round == ROUNDS - SETTLING_ROUNDS && (goal.levels_tables || record[0] > 0) {
            state = State::new(subpath_index, goal, depth, &best);
        }
        state.set_penalties(record[1], is_settling);
        let odds = HOTTEST * (1.0 - round as f64 / ROUNDS as f64);
        credit += work / ROUNDS as f64 - std::mem::take(&mut state.nesting.work) as f64;
        while (state.nesting.work as f64) < credit && !state.labels.is_empty() {
            let allowance = iter::repeat_with(|| random.random_bool(odds)).take_while(|&up| up);
            if state.try_move(allowance.count() as i64, random) && goal.rank(&state.loads) < record
            {
                record = goal.rank(&state.loads);
                best.clone_from(&state.labels);
            }
        }
    }
    best.into_iter().map(|run| subpath_index.subpaths[run as usize]).collect()
}

struct State<'a> {
    subpath_index: &'a SubpathIndex<'a>,
    goal: &'a Goal<'a>,
    depth: usize,
    labels: Vec<u32>,
    /// By run.
    is_label: Vec<bool>,
    /// By run, which of its places last proved it necessary. Looking there first ends most moves at once.
    witnesses: Vec<u32>,
    /// By router.
    loads: Vec<usize>,
    /// By router, the penalties for exceeding its limit and the size sought for the largest table.
    penalties: Vec<[i64; 2]>,
    peak: Option<usize>,
    nesting: Nesting,
}

impl<'a> State<'a> {
    fn new(subpath_index: &'a SubpathIndex, goal: &'a Goal, depth: usize, labels: &[u32]) -> Self {
        let mut state = Self {
            subpath_index,
            goal,
            depth,
            labels: labels.to_vec(),
            is_label: vec![false; subpath_index.subpaths.len()],
            witnesses: vec![0; subpath_index.subpaths.len()],
            loads: vec![0; goal.limits.len()],
            penalties: vec![[1; 2]; goal.limits.len()],
            peak: None,
            nesting: Nesting::default(),
        };
        labels.iter().for_each(|&run| state.flip(run));
        state
    }

    fn set_penalties(&mut self, largest: usize, is_settling: bool) {
        self.peak = self.goal.levels_tables.then(|| largest.saturating_sub((!is_settling).into()));
        for (router, penalties) in self.penalties.iter_mut().enumerate() {
            let adjusted = |penalty: i64, size: Option<usize>| {
                let excess = size.map_or(0, |size| self.loads[router] as i64 - size as i64);
                (penalty + excess.signum()).clamp(1, HIGHEST_PENALTY)
            };
            *penalties = if is_settling {
                [LIMIT_PENALTY, PEAK_PENALTY]
            } else {
                [
                    adjusted(penalties[0], self.goal.limits[router]),
                    adjusted(penalties[1], self.peak),
                ]
            };
        }
    }

    /// Drops a label, unless mending the routes would cost over `allowance` more than that saves.
    fn try_move(&mut self, allowance: i64, random: &mut impl Rng) -> bool {
        let index = random.random_range(0..self.labels.len());
        let dropped = self.labels[index];
        self.flip(dropped);
        let mut budget = allowance + self.price(dropped);
        let mut added = SmallVec::<[u32; MOST_ADDED]>::new();
        let places = &self.subpath_index.places[dropped as usize];
        let witness = self.witnesses[dropped as usize] as usize;
        for at in (witness..places.len()).chain(0..witness) {
            if self.carries(places[at].text as usize) {
                continue;
            }
            let may_add = budget > 0 && added.len() < MOST_ADDED;
            match may_add.then(|| self.mend(dropped, places[at], budget, random)).flatten() {
                Some((run, price)) => {
                    added.push(run);
                    budget -= price;
                }
                None => {
                    self.witnesses[dropped as usize] = at as u32;
                    added.into_iter().chain([dropped]).for_each(|run| self.flip(run));
                    return false;
                }
            }
        }
        self.labels.swap_remove(index);
        self.labels.extend(added);
        true
    }

    /// Adds a label that stands in for `dropped` at one place, and returns it with its price.
    fn mend(
        &mut self,
        dropped: u32,
        place: Occurrence,
        budget: i64,
        random: &mut impl Rng,
    ) -> Option<(u32, i64)> {
        let (text, end) = (place.text as usize, place.end as usize);
        let start = end - self.subpath_index.subpaths[dropped as usize].len();
        let length = self.subpath_index.lengths[text];
        for _ in 0..ATTEMPTS {
            // Most labels that can stand in for another share one of its ends.
            let (start, end) = match random.random_range(0..3) {
                0 => (start, random.random_range(start..length) + 1),
                1 => (random.random_range(0..end), end),
                _ => {
                    let start = random.random_range(0..length);
                    (start, random.random_range(start..length) + 1)
                }
            };
            let run = self.subpath_index.run(text, start, end);
            if run == dropped || self.is_label[run as usize] {
                continue;
            }
            let price = self.price(run);
            if price <= budget {
                self.flip(run);
                if self.carries(text) {
                    return Some((run, price));
                }
                self.flip(run);
            }
        }
        None
    }

    fn carries(&mut self, text: usize) -> bool {
        let labels = self.subpath_index.endings(text, &self.is_label);
        self.nesting.least_depth(self.subpath_index.lengths[text], self.depth, &labels).is_some()
    }

    /// What it would cost to make the run a label.
    fn price(&self, run: u32) -> i64 {
        let router = self.router(run);
        let penalties = iter::zip([self.goal.limits[router], self.peak], self.penalties[router]);
        let due = penalties.filter(|(size, _)| size.is_some_and(|size| self.loads[router] >= size));
        1 + due.map(|(_, penalty)| penalty).sum::<i64>()
    }

    fn flip(&mut self, run: u32) {
        let router = self.router(run);
        let is_label = &mut self.is_label[run as usize];
        *is_label = !*is_label;
        self.loads[router] = self.loads[router] + 2 * usize::from(*is_label) - 1;
    }

    fn router(&self, run: u32) -> usize {
        self.goal.router(self.subpath_index.subpaths[run as usize][0])
    }
}
