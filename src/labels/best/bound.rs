//! A proof, from any bids at all, of how little a plan can cost.
//!
//! Let every suffix pay the bids of a way it uses, and every open item pay its transfers to the items
//! it needs. The suffixes pay at least their cheapest ways. All of it ends with open items, each of
//! which keeps at most its price plus its excess income. So the prices add up to at least the cheapest
//! ways less all the excess: the Lagrangian bound.
//!
//! The argument holds for any bids that are not negative. They are therefore rounded to integers first,
//! and no floating-point error can reach the result.

use std::iter;

use super::{model::Model, relaxation::Relaxation};

/// A price of one, in fixed point.
const UNIT: i64 = 1 << 30;

/// No plan costs less than this many `UNIT`ths.
#[derive(Clone, Copy)]
pub(super) struct Bound(i64);

impl Bound {
    pub fn new(model: &Model, relaxation: &Relaxation) -> Self {
        let mut excess: Vec<i64> =
            model.prices.iter().map(|&price| -i64::from(price) * UNIT).collect();
        let mut paid = model.fixed as i64 * UNIT;

        let mut offers = relaxation.offers();
        for (ways, &truncated) in iter::zip(model.ways.iter(), &model.truncated) {
            let mut cheapest = i64::MAX;
            for (way, offer) in iter::zip(ways, &mut offers) {
                // A way that is not listed bids nothing, so a suffix that has one cannot be made to pay.
                let bids = if truncated { [0; 2] } else { offer.bids.map(fixed_point) };
                iter::zip(way.items(), bids).for_each(|(item, bid)| excess[item] += bid);
                cheapest = cheapest.min(bids[0] + bids[1]);
            }
            paid += cheapest;
        }
        for transfer in relaxation.transfers() {
            excess[transfer.item as usize] -= fixed_point(transfer.amount);
            excess[transfer.need as usize] += fixed_point(transfer.amount);
        }
        Self(paid - excess.into_iter().filter(|&excess| excess > 0).sum::<i64>())
    }

    /// Prices are whole numbers, so the bound may be rounded up.
    pub fn ceiling(self) -> u64 {
        (self.0.max(0) as u64).div_ceil(UNIT as u64)
    }

    pub fn fractional(self) -> f64 {
        self.0 as f64 / UNIT as f64
    }
}

fn fixed_point(amount: f32) -> i64 {
    ((amount * UNIT as f32) as i64).max(0)
}
