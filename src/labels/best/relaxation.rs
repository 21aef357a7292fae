//! The linear relaxation of the model, solved by a primal-dual method (Chambolle and Pock).
//!
//! Each suffix spreads a unit of flow over its ways, and each way bids for its two items. A bid rises
//! while the way's flow exceeds the item's level, and a level rises while the bids exceed the price.

use std::iter;
use std::ops::Range;

use rayon::prelude::*;

use super::model::{GIVEN, Model};

const WAYS_PER_SHARD: usize = 60_000;
const MIN_SCALE: f32 = 0.01;
const TRANSFER_SCALE: f32 = 0.5;
const MAX_SHARDS: usize = 4;

#[derive(Clone, Copy, Default)]
struct Offer {
    flow: f32,
    tunnel: f32,
    base: f32,
}

struct Shard {
    suffixes: Range<usize>,
    offers: Vec<Offer>,
    scales: Vec<f32>,
    income: Vec<f32>,
}

pub(super) struct Relaxation<'a> {
    model: &'a Model,
    shards: Vec<Shard>,
    pub prices: Vec<f32>,
    pub levels: Vec<f32>,
    forecasts: Vec<f32>,
    strides: Vec<f32>,
    transfers: Vec<f32>,
    steps: usize,
}

impl<'a> Relaxation<'a> {
    pub fn new(model: &'a Model) -> Self {
        let items = model.prices.len();
        let mut uses = vec![0.0_f32; items];
        for way in model.ways.values() {
            uses[way.tunnel as usize] += 1.0;
            uses[way.base as usize] += 1.0;
        }
        let share = |item: u32| model.prices[item as usize] as f32 / uses[item as usize];
        let count = model.ways.values().len().div_ceil(WAYS_PER_SHARD).clamp(1, MAX_SHARDS);
        let shard = |index: usize| {
            let suffixes = model.ways.len() * index / count..model.ways.len() * (index + 1) / count;
            let ways = suffixes.clone().flat_map(|suffix| &model.ways[suffix]);
            let offers = ways
                .map(|way| Offer { flow: 0.0, tunnel: share(way.tunnel), base: share(way.base) })
                .collect();
            Shard { scales: vec![0.0; suffixes.len()], suffixes, offers, income: vec![0.0; items] }
        };
        Self {
            model,
            shards: (0..count).map(shard).collect(),
            prices: model.prices.iter().map(|&price| price as f32).collect(),
            levels: vec![0.0; items],
            forecasts: vec![0.0; items],
            strides: vec![0.0; items],
            transfers: vec![0.0; model.needs.values().len()],
            steps: 0,
        }
    }

    pub fn step(&mut self) {
        if self.steps.is_multiple_of(32) {
            self.rescale();
        }
        self.steps += 1;
        let (model, forecasts) = (self.model, &self.forecasts);
        self.shards.par_iter_mut().for_each(|shard| shard.step(model, forecasts));
        let (first, others) = self.shards.split_first_mut().expect("there is a shard");
        let income = &mut first.income;
        for other in others {
            iter::zip(&mut *income, &other.income).for_each(|(sum, part)| *sum += part);
        }
        for item in 0..income.len() {
            for (&need, transfer) in
                iter::zip(&model.needs[item], &mut self.transfers[model.needs.range(item)])
            {
                *transfer = (*transfer
                    + 0.5 * TRANSFER_SCALE * (forecasts[item] - forecasts[need as usize]))
                    .max(0.0);
                income[item] -= *transfer;
                income[need as usize] += *transfer;
            }
        }
        for (item, income) in income.iter().enumerate() {
            let level = (self.levels[item] + self.strides[item] * (income - self.prices[item]))
                .clamp(0.0, 1.0);
            self.forecasts[item] = 2.0 * level - self.levels[item];
            self.levels[item] = level;
        }
        self.levels[GIVEN as usize] = 1.0;
        self.forecasts[GIVEN as usize] = f32::INFINITY;
    }

    fn rescale(&mut self) {
        let model = self.model;
        self.strides.fill(1e-6);
        for shard in &mut self.shards {
            let mut offers = &shard.offers[..];
            for (suffix, scale) in iter::zip(shard.suffixes.clone(), &mut shard.scales) {
                let ways = &model.ways[suffix];
                let own = offers.split_off(..ways.len()).expect("an offer for each way");
                let worth =
                    own.iter().map(|offer| offer.tunnel + offer.base).fold(f32::MAX, f32::min);
                let target = worth + MIN_SCALE;
                *scale = if self.steps == 0 { target } else { 0.5 * (*scale + target) };
                for way in ways {
                    self.strides[way.tunnel as usize] += *scale;
                    self.strides[way.base as usize] += *scale;
                }
            }
        }
        for (item, needs) in model.needs.iter().enumerate() {
            for &need in needs {
                self.strides[item] += TRANSFER_SCALE;
                self.strides[need as usize] += TRANSFER_SCALE;
            }
        }
        self.strides.iter_mut().for_each(|stride| *stride = 0.99 / *stride);
    }

    pub fn rounded(&self) -> Vec<bool> {
        self.levels.iter().map(|&level| level > 0.4).collect()
    }

    pub fn bound(&self) -> usize {
        const UNIT: i64 = 1 << 30;
        let exact = |bid: f32| (bid * UNIT as f32) as i64;
        let model = self.model;
        let mut slack: Vec<i64> =
            model.prices.iter().map(|&price| i64::from(price) * UNIT).collect();
        let mut offers = self.shards.iter().flat_map(|shard| &shard.offers);
        let mut total = model.fixed as i64 * UNIT;
        for (ways, &truncated) in model.ways.iter().zip(&model.truncated) {
            let mut cheapest = i64::MAX;
            for (way, offer) in ways.iter().zip(&mut offers) {
                if !truncated {
                    slack[way.tunnel as usize] -= exact(offer.tunnel);
                    slack[way.base as usize] -= exact(offer.base);
                }
                cheapest = cheapest.min(exact(offer.tunnel) + exact(offer.base));
            }
            total += if truncated { 0 } else { cheapest };
        }
        for (item, needs) in model.needs.iter().enumerate() {
            for (&need, &transfer) in iter::zip(needs, &self.transfers[model.needs.range(item)]) {
                slack[item] += exact(transfer);
                slack[need as usize] -= exact(transfer);
            }
        }
        total += slack.iter().map(|&slack| slack.min(0)).sum::<i64>();
        (total.max(0) as u64).div_ceil(UNIT as u64).max(model.floor) as usize
    }
}

impl Shard {
    fn step(&mut self, model: &Model, forecasts: &[f32]) {
        self.income.fill(0.0);
        let mut offers = &mut self.offers[..];
        let mut wishes = Vec::new();
        for (suffix, &scale) in iter::zip(self.suffixes.clone(), &self.scales) {
            let ways = &model.ways[suffix];
            let own = offers.split_off_mut(..ways.len()).expect("an offer for each way");
            let stride = 0.5 / scale;
            wishes.clear();
            wishes
                .extend(own.iter().map(|offer| offer.flow - stride * (offer.tunnel + offer.base)));
            let threshold = threshold(&wishes);
            for ((way, offer), wish) in ways.iter().zip(own).zip(&wishes) {
                let flow = (wish - threshold).max(0.0);
                let forecast = 2.0 * flow - offer.flow;
                offer.flow = flow;
                offer.tunnel = (offer.tunnel
                    + 0.5 * scale * (forecast - forecasts[way.tunnel as usize]))
                    .max(0.0);
                offer.base =
                    (offer.base + 0.5 * scale * (forecast - forecasts[way.base as usize])).max(0.0);
                self.income[way.tunnel as usize] += offer.tunnel;
                self.income[way.base as usize] += offer.base;
            }
        }
    }
}

/// The height above which the values sum to one (Michelot's projection onto a simplex).
fn threshold(values: &[f32]) -> f32 {
    let mut threshold = values.iter().copied().fold(f32::MIN, f32::max) - 1.0;
    let mut above = usize::MAX;
    loop {
        let (sum, count) = values
            .iter()
            .filter(|&&value| value > threshold)
            .fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        if count >= above || count == 0 {
            return threshold;
        }
        above = count;
        threshold = (sum - 1.0) / count as f32;
    }
}
