//! The linear relaxation of the model, solved by Chambolle and Pock's primal-dual method.
//!
//! It reads as a market. An item is open to a *level* between zero and one. Suffixes bid for the items
//! of their ways (see `bids`), and an item transfers income to any item that it needs and is ahead of.
//! A level rises while the item's income exceeds its price. The bids and transfers are the Lagrange
//! multipliers; each answers to a forecast of the levels, which is what makes the method converge.

use std::iter;

use rayon::prelude::*;

use super::{
    bids::{Bidders, MOMENTUM, Offer},
    model::{Choice, GIVEN, Item, Model},
};

/// Suffixes are split by the size of the model alone, so sums are taken in one order on any machine.
const WAYS_PER_SHARD: usize = 50_000;
/// Every shard keeps an income for every item, which limits how many are worthwhile.
const MAX_SHARDS: usize = 4;

const STEPS_PER_RESCALE: u64 = 32;

/// How briskly a transfer reacts, in the units of a suffix's scale.
const TRANSFER_SCALE: f32 = 0.4;

/// Just under a half, so that an even split between two ways opens one too many rather than neither.
const ROUNDING_LEVEL: f32 = 0.4;

/// What an item pays towards one that it needs.
pub(super) struct Transfer {
    pub item: Item,
    pub need: Item,
    pub amount: f32,
}

/// The state of the method. Its vectors of numbers are by item.
pub(super) struct Relaxation<'a> {
    model: &'a Model,
    shards: Vec<Bidders>,
    transfers: Vec<Transfer>,
    prices: Vec<f32>,
    levels: Vec<f32>,
    forecasts: Vec<f32>,
    income: Vec<f32>,
    /// How far a unit of profit moves the level.
    strides: Vec<f32>,
    steps: u64,
}

impl<'a> Relaxation<'a> {
    /// Starts with everything closed, and each price shared evenly among the ways that could pay it.
    pub fn new(model: &'a Model) -> Self {
        let prices: Vec<f32> = model.prices.iter().map(|&price| price as f32).collect();
        let zeros = vec![0.0; prices.len()];
        let mut uses = zeros.clone();
        model.ways.values().iter().flat_map(|way| way.items()).for_each(|item| uses[item] += 1.0);

        let count = model.ways.values().len().div_ceil(WAYS_PER_SHARD).clamp(1, MAX_SHARDS);
        let start = |shard: usize| model.ways.len() * shard / count;
        let shard = |shard| {
            Bidders::new(model, start(shard)..start(shard + 1), |item| prices[item] / uses[item])
        };
        let transfer = |(item, need)| Transfer { item: item as Item, need, amount: 0.0 };
        Self {
            model,
            shards: (0..count).map(shard).collect(),
            transfers: model.needs.pairs().map(transfer).collect(),
            prices,
            levels: zeros.clone(),
            forecasts: zeros.clone(),
            income: zeros.clone(),
            strides: zeros,
            steps: 0,
        }
    }

    pub fn step(&mut self) {
        if self.steps.is_multiple_of(STEPS_PER_RESCALE) {
            self.rescale();
        }
        self.steps += 1;
        // An endless supply, so that nothing is bid for it.
        self.forecasts[GIVEN as usize] = f32::INFINITY;
        self.shards.par_iter_mut().for_each(|shard| shard.step(self.model, &self.forecasts));
        self.collect_income();
        self.move_levels();
    }

    /// Sets each stride to the largest that is stable against everything that pulls on the item.
    fn rescale(&mut self) {
        let pulls = &mut self.strides;
        pulls.fill(0.0);
        self.shards.iter_mut().for_each(|shard| shard.rescale(self.model, pulls));
        for transfer in &self.transfers {
            pulls[transfer.item as usize] += TRANSFER_SCALE;
            pulls[transfer.need as usize] += TRANSFER_SCALE;
        }
        pulls.iter_mut().for_each(|pull| *pull = pull.max(f32::EPSILON).recip());
    }

    fn collect_income(&mut self) {
        self.income.fill(0.0);
        for shard in &self.shards {
            iter::zip(&mut self.income, shard.income()).for_each(|(sum, part)| *sum += part);
        }
        for Transfer { item, need, amount } in &mut self.transfers {
            let lead = self.forecasts[*item as usize] - self.forecasts[*need as usize];
            *amount = (*amount + MOMENTUM * TRANSFER_SCALE / 2.0 * lead).max(0.0);
            self.income[*item as usize] -= *amount;
            self.income[*need as usize] += *amount;
        }
    }

    fn move_levels(&mut self) {
        let profits = iter::zip(&self.income, &self.prices).map(|(income, price)| income - price);
        let moves = profits.zip(&self.strides).map(|(profit, stride)| profit * stride);
        for ((level, forecast), wanted) in
            iter::zip(&mut self.levels, &mut self.forecasts).zip(moves)
        {
            let change = (*level + wanted).clamp(0.0, 1.0) - *level;
            *forecast = *level + 2.0 * change;
            *level = (*level + MOMENTUM * change).clamp(0.0, 1.0);
        }
        self.levels[GIVEN as usize] = 1.0;
    }

    /// Gives each item a new price, from its number and its level.
    pub fn reprice(&mut self, price: impl Fn(usize, f32) -> f32) {
        for (item, (old, &level)) in iter::zip(&mut self.prices, &self.levels).enumerate() {
            *old = price(item, level);
        }
    }

    pub fn rounded(&self) -> Choice {
        self.model.choose(|item| self.levels[item] > ROUNDING_LEVEL)
    }

    pub fn levels(&self) -> &[f32] {
        &self.levels
    }

    /// One for each way of the model, in order.
    pub fn offers(&self) -> impl Iterator<Item = &Offer> {
        self.shards.iter().flat_map(Bidders::offers)
    }

    pub fn transfers(&self) -> &[Transfer] {
        &self.transfers
    }
}
