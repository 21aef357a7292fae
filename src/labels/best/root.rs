//! The first stage: solve the relaxation of the whole model, for a bound and for the items that matter.
//!
//! On easy problems, rounding the relaxation meets the bound and the search ends here.

use std::iter;

use super::{
    bound::Bound,
    model::{Choice, Model},
    progress::Progress,
    relaxation::Relaxation,
};

/// Bounding and rounding cost a few steps, so they are done only this often.
const STEPS_PER_CHECK: usize = 25;

/// The root relaxation ends when this many checks in a row have not raised the bound by `NOTABLE_GAIN` of itself.
const PATIENCE: u32 = 3;
const NOTABLE_GAIN: f64 = 1e-4;

/// The primal at which an item counts as used.
const TRACE: f32 = 0.001;

pub(super) struct Root<'a> {
    pub relaxation: Relaxation<'a>,
    pub best: Choice,
    pub bound: u64,
    /// By item, whether the relaxation used it in the later half of its steps.
    pub promising: Vec<bool>,
}

impl<'a> Root<'a> {
    pub fn new(model: &'a Model, steps: u64, progress: &Progress) -> Self {
        let mut relaxation = Relaxation::new(model);
        let mut best = model.choose(|_| false);
        let mut bound = model.floor;
        let mut last_used = vec![0; model.prices.len()];
        let mut iterations = progress.iterations(steps).peekable();
        let mut latest = 0;
        let (mut record, mut idle_checks) = (f64::MIN, 0);
        while best.cost > bound && idle_checks < PATIENCE && iterations.peek().is_some() {
            for step in iterations.by_ref().take(STEPS_PER_CHECK) {
                relaxation.step();
                latest = step as u32;
                for (last_used, &primal) in iter::zip(&mut last_used, relaxation.primals()) {
                    *last_used = if primal > TRACE { latest } else { *last_used };
                }
            }
            let (rounded, proven) =
                rayon::join(|| relaxation.rounded(), || Bound::new(&relaxation));
            best = best.or_cheaper(rounded);
            bound = bound.max(proven.ceiling());
            if proven.fractional() - record > NOTABLE_GAIN * bound as f64 {
                (record, idle_checks) = (proven.fractional(), 0);
            } else {
                idle_checks += 1;
            }
        }
        Self {
            relaxation,
            best,
            bound,
            promising: last_used.into_iter().map(|step| step >= latest / 2).collect(),
        }
    }
}
