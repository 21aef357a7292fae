//! The second stage: drive the relaxation to whole numbers, then polish the result.
//!
//! Rounding alone fails where the relaxation blends several good plans. A dive gradually bends each
//! item's cost into a concave curve of its primal, which is the same at zero and one but dearer between.
//! Items that lead grow cheaper and the rest dearer, until one plan has taken over everywhere.

use std::iter;

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::{
    WAVE,
    annealing::Annealer,
    model::{Choice, Model},
    progress::Progress,
    relaxation::Relaxation,
};

/// The share by which prices are disturbed, to break ties and to set one dive apart from the next.
pub(super) const NOISE: f32 = 0.05;

/// A guided dive takes this share off the price of its guide's items, and is disturbed more.
const GUIDANCE: f32 = 0.15;
const GUIDED_NOISE: f32 = 0.2;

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

    /// A few dives from `start`, side by side. The first keeps near the `guide`, if there is one, so that
    /// the two differ in small regions which can be [crossed](super::crossover).
    pub fn wave(
        &self,
        start: &Relaxation,
        guide: Option<&Choice>,
        random: &mut Pcg64Mcg,
    ) -> Vec<Choice> {
        let dives = (0..WAVE).map(|dive| (guide.filter(|_| dive == 0), Pcg64Mcg::from_rng(random)));
        let dives = dives.collect::<Vec<_>>().into_par_iter();
        dives.map(|(guide, mut random)| self.dive(start.clone(), guide, &mut random)).collect()
    }

    fn dive(
        &self,
        mut relaxation: Relaxation,
        guide: Option<&Choice>,
        random: &mut impl Rng,
    ) -> Choice {
        let noise = if guide.is_some() { GUIDED_NOISE } else { NOISE };
        let jitter = |(item, &price): (usize, &u32)| {
            let discount = if guide.is_some_and(|guide| guide.open[item]) { GUIDANCE } else { 0.0 };
            price as f32 * (1.0 - discount + random.random_range(-noise..noise))
        };
        let prices: Vec<f32> = self.model.prices.iter().enumerate().map(jitter).collect();
        for elapsed in self.stages() {
            relaxation.reprice(|item, primal| bent(prices[item], primal, elapsed));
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

/// What an item at this primal seems to cost, when a share of the dive has elapsed.
pub(super) fn bent(price: f32, primal: f32, elapsed: f32) -> f32 {
    // The slope of (1 + bend) * primal / (1 + bend * primal).
    let bend = FINAL_BEND * elapsed.powi(2);
    price * (1.0 + bend) / (1.0 + bend * primal).powi(2)
}
