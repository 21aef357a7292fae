//! The suffixes' half of a step of the relaxation, where nearly all the time goes.
//!
//! Each suffix spreads a unit of flow over its ways and shifts it towards those that bid least. A way
//! raises its bid for an item while its flow exceeds the item's level, and lowers it otherwise.

use std::{iter, ops::Range};

use super::model::Model;

/// Every variable moves this many times as far as the plain method would take it; two is unstable.
pub(super) const MOMENTUM: f32 = 1.5;

/// A suffix's scale is this multiple of its cheapest way, plus a floor that lets bids rise from nothing.
const SCALE_PER_BID: f32 = 1.5;
const MIN_SCALE: f32 = 0.04;

/// The state of one way.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    flow: f32,
    /// For the two items of the way.
    pub bids: [f32; 2],
}

impl Offer {
    fn total(&self) -> f32 {
        self.bids[0] + self.bids[1]
    }
}

/// A run of suffixes that one thread steps.
pub(super) struct Bidders {
    suffixes: Range<usize>,
    /// By way.
    offers: Vec<Offer>,
    /// By suffix, the size of its bids. They span orders of magnitude, so no one step size suits all.
    scales: Vec<f32>,
    /// By item, the sum of these suffixes' bids.
    income: Vec<f32>,
}

impl Bidders {
    pub fn new(model: &Model, suffixes: Range<usize>, opening_bid: impl Fn(usize) -> f32) -> Self {
        let mut offers =
            Vec::with_capacity(suffixes.clone().map(|suffix| model.ways[suffix].len()).sum());
        let mut scales = Vec::with_capacity(suffixes.len());
        for suffix in suffixes.clone() {
            let first = offers.len();
            offers.extend(
                model.ways[suffix]
                    .iter()
                    .map(|way| Offer { flow: 0.0, bids: way.items().map(&opening_bid) }),
            );
            scales.push(fitting_scale(&offers[first..]));
        }
        Self { suffixes, offers, scales, income: vec![0.0; model.prices.len()] }
    }

    /// Moves flows and then bids, given a forecast of each item's level.
    pub fn step(&mut self, model: &Model, forecasts: &[f32]) {
        // Equal lengths let one bounds check serve both slices.
        let income = &mut self.income[..forecasts.len()];
        income.fill(0.0);
        let mut later = &mut self.offers[..];
        let mut wishes = Vec::new();
        for (suffix, &scale) in iter::zip(self.suffixes.clone(), &self.scales) {
            let ways = &model.ways[suffix];
            let offers;
            (offers, later) = later.split_at_mut(ways.len());

            let (flow_stride, bid_stride) = (0.5 / scale, 0.5 * scale * MOMENTUM);
            wishes.clear();
            wishes.extend(offers.iter().map(|offer| offer.flow - flow_stride * offer.total()));
            let waterline = waterline(&wishes);

            for ((way, offer), wish) in iter::zip(ways, offers).zip(&wishes) {
                let change = positive(wish - waterline) - offer.flow;
                let forecast = offer.flow + 2.0 * change;
                offer.flow = positive(offer.flow + MOMENTUM * change);
                for (item, bid) in iter::zip(way.items(), &mut offer.bids) {
                    *bid = positive(*bid + bid_stride * (forecast - forecasts[item]));
                    income[item] += *bid;
                }
            }
        }
    }

    /// Moves each scale halfway to what now fits, and adds it to the pull on the suffix's items.
    pub fn rescale(&mut self, model: &Model, pulls: &mut [f32]) {
        let mut later = &self.offers[..];
        for (suffix, scale) in iter::zip(self.suffixes.clone(), &mut self.scales) {
            let ways = &model.ways[suffix];
            let offers;
            (offers, later) = later.split_at(ways.len());
            *scale = scale.midpoint(fitting_scale(offers));
            ways.iter().flat_map(|way| way.items()).for_each(|item| pulls[item] += *scale);
        }
    }

    pub fn offers(&self) -> &[Offer] {
        &self.offers
    }

    pub fn income(&self) -> &[f32] {
        &self.income
    }
}

fn fitting_scale(offers: &[Offer]) -> f32 {
    MIN_SCALE + SCALE_PER_BID * offers.iter().map(Offer::total).fold(f32::INFINITY, f32::min)
}

/// The height above which the values add up to one: Michelot's projection onto a simplex.
fn waterline(values: &[f32]) -> f32 {
    let mut line = values.iter().copied().fold(f32::MIN, larger) - 1.0;
    let mut previous_count = u32::MAX;
    loop {
        let (volume, count) = values.iter().fold((0.0, 0), |(volume, count), &value| {
            (volume + positive(value - line), count + u32::from(value > line))
        });
        if count <= 1 || count >= previous_count {
            return line;
        }
        line += (volume - 1.0) / count as f32;
        previous_count = count;
    }
}

fn positive(value: f32) -> f32 {
    larger(value, 0.0)
}

/// One instruction, where `f32::max` spends several on NaN.
fn larger(one: f32, other: f32) -> f32 {
    if one > other { one } else { other }
}
