//! The linear relaxation of the model, solved by Chambolle and Pock's primal-dual method.
//!
//! Each item has a *primal*, from zero to one, which tells how far it is open. Each way has a *dual* for
//! each of its items (see `duals`), and an item has one, its *transfer*, for each item that it needs. An
//! item's *income* is the sum of the duals on it, and its primal rises while that exceeds its price. Each
//! dual answers to an extrapolation of the primals, which is what makes the method converge.

use std::{iter, sync::Arc};

use rayon::prelude::*;

use super::{
    duals::{Duals, OVER_RELAXATION},
    model::{Choice, GIVEN, Item, Model},
    tiling::tiles,
};

/// Suffixes are split by the size of the model alone, so sums are taken in one order on any machine.
const WAYS_PER_SHARD: usize = 50_000;
/// Every shard keeps an income for every item, which limits how many are worthwhile.
const MAX_SHARDS: usize = 4;

const STEPS_PER_RESCALE: u64 = 32;

/// How briskly a transfer reacts, in the units of a suffix's scale.
const TRANSFER_SCALE: f32 = 0.4;

/// A cutting plane's scale follows its multiplier as a suffix's does its duals.
const SCALE_PER_MULTIPLIER: f32 = 1.5;
const MIN_PLANE_SCALE: f32 = 0.04;
/// Most of a plane's items are closed and stay so, and need not slow it down in full.
const CLOSED_WEIGHT: f32 = 0.2;

/// Just under a half, so that an even split between two ways opens one too many rather than neither.
const ROUNDING_THRESHOLD: f32 = 0.4;

/// What an item pays towards one that it needs.
#[derive(Clone)]
pub(super) struct Transfer {
    pub item: Item,
    pub need: Item,
    pub amount: f32,
}

/// In every plan, the open items' coefficients add up to at least `least`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Inequality {
    pub terms: Arc<[(Item, i32)]>,
    pub least: i32,
}

impl Inequality {
    pub fn slack(&self, primals: &[f32]) -> f32 {
        let terms = self.terms.iter().map(|&(item, factor)| factor as f32 * primals[item as usize]);
        terms.sum::<f32>() - self.least as f32
    }
}

/// An inequality that the relaxation has been told to keep.
#[derive(Clone)]
pub(super) struct CuttingPlane {
    pub inequality: Inequality,
    pub multiplier: f32,
    step_size: f32,
}

/// The state of the method. Its vectors of numbers are by item.
#[derive(Clone)]
pub(super) struct Relaxation<'a> {
    pub model: &'a Model,
    pub shards: Vec<Duals>,
    pub transfers: Vec<Transfer>,
    pub planes: Vec<CuttingPlane>,
    /// The items that a branch has decided, and whether they are open.
    pub fixed: Vec<(Item, bool)>,
    prices: Vec<f32>,
    primals: Vec<f32>,
    extrapolations: Vec<f32>,
    income: Vec<f32>,
    /// How far a unit of profit moves the primal.
    step_sizes: Vec<f32>,
    steps: u64,
}

impl<'a> Relaxation<'a> {
    /// Starts with everything closed, and each price shared evenly among the ways that could pay it.
    pub fn new(model: &'a Model) -> Self {
        let prices: Vec<f32> = model.prices.iter().map(|&price| price as f32).collect();
        let zeros = vec![0.0; prices.len()];
        let mut shares: Vec<f32> = zeros.clone();
        model.ways.values().iter().flat_map(|way| way.items()).for_each(|item| shares[item] += 1.0);
        iter::zip(&mut shares, &prices).for_each(|(uses, price)| *uses = price / uses.max(1.0));

        let count =
            model.ways.values().len().div_ceil(WAYS_PER_SHARD).next_power_of_two().min(MAX_SHARDS);
        let start = |shard: usize| model.ways.len() * shard / count;
        let shard = |shard| Duals::new(tiles(model, start(shard)..start(shard + 1)), &shares);
        let transfer = |(item, need)| Transfer { item: item as Item, need, amount: 0.0 };
        Self {
            model,
            shards: (0..count).into_par_iter().map(shard).collect(),
            transfers: model.needs.pairs().map(transfer).collect(),
            planes: Vec::new(),
            fixed: Vec::new(),
            prices,
            primals: zeros.clone(),
            extrapolations: zeros.clone(),
            income: zeros.clone(),
            step_sizes: zeros,
            steps: 0,
        }
    }

    pub fn step(&mut self) {
        if self.steps.is_multiple_of(STEPS_PER_RESCALE) {
            self.rescale();
        }
        self.steps += 1;
        self.shards.par_iter_mut().for_each(|shard| shard.step(&self.extrapolations));
        self.collect_income();
        self.move_primals();
    }

    /// Takes out the planes that no longer bind, and adds these.
    pub fn cut(&mut self, inequalities: Vec<Inequality>) {
        self.planes.retain(|plane| plane.multiplier > 0.0);
        let plane = |inequality| CuttingPlane { inequality, multiplier: 0.0, step_size: 0.0 };
        self.planes.extend(inequalities.into_iter().map(plane));
        self.steps = 0;
    }

    /// Sets each step size to the largest that is stable against everything that pulls on the item.
    fn rescale(&mut self) {
        self.shards.par_iter_mut().for_each(|shard| shard.rescale(&self.extrapolations));
        let pulls = &mut self.step_sizes;
        drain(&mut self.shards, pulls);
        for transfer in &self.transfers {
            pulls[transfer.item as usize] += TRANSFER_SCALE;
            pulls[transfer.need as usize] += TRANSFER_SCALE;
        }
        for CuttingPlane { inequality, multiplier, step_size } in &mut self.planes {
            let (scale, mut size) = (MIN_PLANE_SCALE + SCALE_PER_MULTIPLIER * *multiplier, 0.0);
            for &(item, factor) in &*inequality.terms {
                pulls[item as usize] += scale * factor.abs() as f32;
                size += factor.abs() as f32
                    * if self.primals[item as usize] > 0.0 { 1.0 } else { CLOSED_WEIGHT };
            }
            *step_size = OVER_RELAXATION * scale / size;
        }
        pulls.iter_mut().for_each(|pull| *pull = pull.max(f32::EPSILON).recip());
    }

    fn collect_income(&mut self) {
        drain(&mut self.shards, &mut self.income);
        for Transfer { item, need, amount } in &mut self.transfers {
            let lead = self.extrapolations[*item as usize] - self.extrapolations[*need as usize];
            *amount = (*amount + OVER_RELAXATION * TRANSFER_SCALE / 2.0 * lead).max(0.0);
            self.income[*item as usize] -= *amount;
            self.income[*need as usize] += *amount;
        }
        for CuttingPlane { inequality, multiplier, step_size } in &mut self.planes {
            *multiplier =
                (*multiplier - *step_size * inequality.slack(&self.extrapolations)).max(0.0);
            for &(item, factor) in &*inequality.terms {
                self.income[item as usize] += factor as f32 * *multiplier;
            }
        }
    }

    fn move_primals(&mut self) {
        let profits = iter::zip(&self.income, &self.prices).map(|(income, price)| income - price);
        let moves = profits.zip(&self.step_sizes).map(|(profit, step_size)| profit * step_size);
        for ((primal, extrapolation), wanted) in
            iter::zip(&mut self.primals, &mut self.extrapolations).zip(moves)
        {
            let change = (*primal + wanted).clamp(0.0, 1.0) - *primal;
            *extrapolation = *primal + 2.0 * change;
            *primal = (*primal + OVER_RELAXATION * change).clamp(0.0, 1.0);
        }
        for &(item, is_open) in self.fixed.iter().chain(&[(GIVEN, true)]) {
            self.primals[item as usize] = is_open.into();
            self.extrapolations[item as usize] = is_open.into();
        }
    }

    /// Gives each item a new price, from its number and its primal.
    pub fn reprice(&mut self, price: impl Fn(usize, f32) -> f32) {
        for (item, (old, &primal)) in iter::zip(&mut self.prices, &self.primals).enumerate() {
            *old = price(item, primal);
        }
    }

    pub fn rounded(&self) -> Choice {
        self.model.choose(|item| self.primals[item] > ROUNDING_THRESHOLD)
    }

    pub fn primals(&self) -> &[f32] {
        &self.primals
    }

    /// By how much the item's price exceeds its income.
    pub fn reduced_cost(&self, item: usize) -> f32 {
        self.prices[item] - self.income[item]
    }
}

/// Moves the shards' incomes into `sums`.
fn drain(shards: &mut [Duals], sums: &mut [f32]) {
    sums.fill(0.0);
    for shard in shards {
        iter::zip(&mut *sums, &mut shard.income)
            .for_each(|(sum, part)| *sum += std::mem::take(part));
    }
}
