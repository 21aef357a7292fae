//! How many iterations the search may take, and the count of those it has taken.
//!
//! Budgets follow from the size of the model and never from a clock, so results repeat.

use std::{
    cell::Cell,
    ops::ControlFlow,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::{Search, WAVE, model::Model};

/// A proof with fewer steps than this would hardly get to its first cutting planes.
const FEWEST_PROOF_STEPS: u64 = 1_000;

/// The iterations allowed to each stage. Large models get fewer, as each one visits every way.
pub(super) struct Schedule {
    pub root_steps: u64,
    pub waves: u64,
    /// The steps of the relaxation in one dive, and also the sweeps of annealing that follow them.
    pub dive_steps: u64,
    /// For a gap within 1%, and for a wider one.
    pub proof_steps: [u64; 2],
}

impl Schedule {
    pub fn new(model: &Model, effort: f64) -> Self {
        let ways = model.ways.values().len().max(1) as f64;
        // The iterations that a number of visits to ways pays for.
        let afford = |visits: f64, least: f64, most: f64| (visits / ways).clamp(least, most);
        Self {
            root_steps: (afford(8.6e8, 80.0, 1000.0) * effort).ceil() as u64,
            // Extra effort is split evenly between more dives and slower ones.
            waves: (afford(2e5, 1.0, 4.0).floor() * effort.sqrt()).ceil() as u64,
            dive_steps: (afford(4e8, 110.0, 400.0) * effort.sqrt()).ceil() as u64,
            proof_steps: [afford(2e8, 0.0, 2e4), afford(4e9, 0.0, 4e5)]
                .map(|steps| (steps * effort) as u64)
                .map(|steps| if steps < FEWEST_PROOF_STEPS { 0 } else { steps }),
        }
    }

    pub fn total(&self) -> u64 {
        self.waves
            .saturating_mul(2 * WAVE)
            .saturating_mul(self.dive_steps)
            .saturating_add(self.root_steps)
            .saturating_add(self.proof_steps[1])
    }
}

/// Reports iterations from any thread to the watcher, in order, and remembers if it said to stop.
pub(super) struct Progress<'a> {
    search: &'a Search<'a>,
    total: u64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    done: u64,
    stopped: bool,
}

impl<'a> Progress<'a> {
    pub fn new(search: &'a Search<'a>, total: u64) -> Self {
        Self { search, total, state: Mutex::default() }
    }

    /// Counts from zero up to `count`, or until the watcher stops the search.
    pub fn iterations(&self, count: u64) -> impl Iterator<Item = u64> {
        (0..count).take_while(|_| self.advance(1))
    }

    /// Counts so many iterations, and tells whether the search may go on.
    pub fn advance(&self, count: u64) -> bool {
        let mut state = self.state();
        let done = state.done.min(self.total.saturating_sub(1));
        state.stopped = state.stopped || (self.search.watch)(done, self.total).is_break();
        state.done += count;
        !state.stopped
    }

    /// Counts as done the iterations that a stage did not need.
    pub fn skip_to(&self, done: u64) {
        let mut state = self.state();
        state.done = done.max(state.done);
    }

    pub fn is_stopped(&self) -> bool {
        self.state().stopped
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Shows searches that follow one another as one, each with an equal share, and stops them together.
pub(super) struct Stages<'a> {
    search: &'a Search<'a>,
    count: u64,
    finished: Cell<u64>,
    stopped: AtomicBool,
}

impl<'a> Stages<'a> {
    const TICKS: u64 = 1000;

    pub fn new(search: &'a Search<'a>, count: u64) -> Self {
        Self { search, count, finished: Cell::new(0), stopped: AtomicBool::new(false) }
    }

    /// Runs the next stage, unless an earlier one was stopped.
    pub fn run<T>(&self, stage: impl FnOnce(&Search) -> T) -> Option<T> {
        let Self { search, count, stopped, .. } = self;
        let before = self.finished.get() * Self::TICKS;
        self.skip(1);
        let watch = |done: u64, total: u64| {
            let ticks = done.saturating_mul(Self::TICKS) / total.max(1);
            if stopped.load(Ordering::Relaxed)
                || (search.watch)(before + ticks, count * Self::TICKS).is_break()
            {
                stopped.store(true, Ordering::Relaxed);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        };
        (!self.is_stopped()).then(|| stage(&Search { watch: &watch, ..**search }))
    }

    pub fn skip(&self, stages: u64) {
        self.finished.set(self.finished.get() + stages);
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    pub fn seed(&self) -> u64 {
        self.search.seed
    }
}

/// Does `work` twice at once, each time with random numbers of its own. The watcher sees the first
/// one's progress, and stops both.
pub(super) fn twice<T: Send>(
    search: &Search,
    random: &mut Pcg64Mcg,
    work: impl Fn(&Search, &mut Pcg64Mcg) -> T + Sync,
) -> [T; 2] {
    let latest = Mutex::new((0, 1));
    let report = |now: Option<(u64, u64)>| {
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = now.unwrap_or(*latest);
        (search.watch)(latest.0, latest.1)
    };
    let mut other = Pcg64Mcg::from_rng(random);
    rayon::join(
        || work(&Search { watch: &|done, total| report(Some((done, total))), ..*search }, random),
        || work(&Search { watch: &|_, _| report(None), ..*search }, &mut other),
    )
    .into()
}
