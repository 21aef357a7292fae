//! The second stage: drive the relaxation to whole numbers, then polish the result.
//!
//! Rounding alone fails where the relaxation blends several good plans. A dive gradually bends each
//! item's cost into a concave curve of its level, which is the same at zero and one but dearer between.
//! Items that lead grow cheaper and the rest dearer, until one plan has taken over everywhere.

use std::iter;

use rand::{Rng, RngExt};

use super::{
    annealing::Annealer,
    model::{Choice, Model},
    progress::Progress,
    relaxation::Relaxation,
};

/// The share by which prices are disturbed, to break ties and to set one dive apart from the next.
pub(super) const NOISE: f32 = 0.05;

/// At the end of a dive a closed item looks `(1 + FINAL_BEND)²` times as dear as an open one.
const FINAL_BEND: f32 = 3.0;

/// Sweeps enough for cold annealing to settle.
const QUENCH_SWEEPS: usize = 8;

/// What the dives on one model share.
pub(super) struct Diver<'a> {
    model: &'a Model,
    annealer: Annealer<'a>,
    steps: u64,
    progress: &'a Progress<'a>,
}

impl<'a> Diver<'a> {
    pub fn new(model: &'a Model, steps: u64, progress: &'a Progress<'a>) -> Self {
        Self { model, annealer: Annealer::new(model), steps, progress }
    }

    pub fn dive(&self, random: &mut impl Rng) -> Choice {
        let jitter = |&price: &u32| price as f32 * (1.0 + random.random_range(-NOISE..NOISE));
        let prices: Vec<f32> = self.model.prices.iter().map(jitter).collect();
        let mut relaxation = Relaxation::new(self.model);
        for elapsed in self.stages() {
            relaxation.reprice(|item, level| bent(prices[item], level, elapsed));
            relaxation.step();
        }
        self.annealer.anneal(relaxation.rounded(), self.stages(), random)
    }

    /// Makes only the moves that cost nothing, unwatched: the quick finish for a search cut short.
    pub fn quench(&self, open: &[bool], random: &mut impl Rng) -> Choice {
        self.annealer.anneal(
            self.model.choose(|item| open[item]),
            iter::repeat_n(1.0, QUENCH_SWEEPS),
            random,
        )
    }

    /// Runs from zero towards one, an iteration at a time.
    fn stages(&self) -> impl Iterator<Item = f32> {
        self.progress.iterations(self.steps).map(|step| step as f32 / self.steps as f32)
    }
}

/// What an item at this level seems to cost, when a share of the dive has elapsed.
pub(super) fn bent(price: f32, level: f32, elapsed: f32) -> f32 {
    // The slope of (1 + bend) * level / (1 + bend * level).
    let bend = FINAL_BEND * elapsed.powi(2);
    price * (1.0 + bend) / (1.0 + bend * level).powi(2)
}
