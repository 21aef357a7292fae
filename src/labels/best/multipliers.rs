//! Prices by router that steer a dive away from crowded tables.
//!
//! They are the Lagrange multipliers of the limits and of the largest table, and follow the loads.

use std::iter;

use rand::{Rng, RngExt};

use super::goal::Goal;

/// The share by which a multiplier moves in a step, for a table that is off by its whole size.
const LIMIT_PACE: f32 = 1.0;
/// Slower, because the largest table is a moving target.
const PEAK_PACE: f32 = 0.15;

/// A limit that cannot be met must not drown every other price.
const HIGHEST: f32 = 30.0;

/// One label off the largest table is worth this many in every table.
const PEAK_WORTH: f32 = 2.0;

/// Keeps an idle router's share of that worth within reach of growing again.
const LEAST_SHARE: f32 = 0.02;

/// Its vectors are by router.
pub(super) struct Multipliers<'a> {
    goal: &'a Goal<'a>,
    /// Multiplies the paces. No one value suits every network, so each dive draws its own.
    haste: f32,
    for_limits: Vec<f32>,
    for_peak: Vec<f32>,
}

impl<'a> Multipliers<'a> {
    pub fn new(goal: &'a Goal, random: &mut impl Rng) -> Self {
        let share = if goal.levels_tables { PEAK_WORTH } else { 0.0 };
        let routers = goal.limits.len();
        let haste = random.random_range(0.4..1.3_f32).powi(2);
        Self { goal, haste, for_limits: vec![1.0; routers], for_peak: vec![share; routers] }
    }

    pub fn follow(&mut self, loads: &[f32]) {
        for ((multiplier, load), limit) in
            iter::zip(&mut self.for_limits, loads).zip(&self.goal.limits)
        {
            if let Some(limit) = *limit {
                let excess = (load / limit.max(1) as f32 - 1.0).clamp(-0.5, 0.5);
                *multiplier =
                    (*multiplier * (1.0 + self.haste * LIMIT_PACE * excess)).clamp(1.0, HIGHEST);
            }
        }
        if self.goal.levels_tables {
            let peak = loads.iter().copied().fold(1.0, f32::max);
            for (share, load) in iter::zip(&mut self.for_peak, loads) {
                *share = (*share * (1.0 + self.haste * PEAK_PACE * (load / peak - 1.0)))
                    .max(LEAST_SHARE);
            }
            let scale = PEAK_WORTH / mean(&self.for_peak);
            self.for_peak.iter_mut().for_each(|share| *share *= scale);
        }
    }

    /// The price of a label at each router. They average one, as the relaxation expects.
    pub fn prices(&self) -> Vec<f32> {
        let multipliers: Vec<f32> =
            iter::zip(&self.for_limits, &self.for_peak).map(|(limit, peak)| limit + peak).collect();
        let mean = mean(&multipliers);
        multipliers.into_iter().map(|multiplier| multiplier / mean).collect()
    }
}

fn mean(values: &[f32]) -> f32 {
    values.iter().sum::<f32>() / values.len() as f32
}
