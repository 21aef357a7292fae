//! A proof, from any duals at all, of how little a plan can cost.
//!
//! Let every suffix pay the duals of a way it uses, and every open item pay its transfers to the items
//! it needs. The suffixes pay at least their cheapest ways. All of it ends with open items, each of
//! which keeps at most its price plus its excess income. So the prices add up to at least the cheapest
//! ways less all the excess: the Lagrangian bound.
//!
//! A cutting plane is one more payer: its multiplier times its right side is the least that it pays, in
//! every plan, to the open items. An item that a branch has decided keeps all of its excess, or none.
//!
//! The argument holds for any duals that are not negative. They are therefore rounded to integers first,
//! and no floating-point error can reach the result.

use std::iter;

use rayon::prelude::*;

use super::{
    duals::Duals,
    relaxation::{CuttingPlane, Relaxation},
};

/// A price of one, in fixed point.
const UNIT: i64 = 1 << 30;

/// No plan costs less than this many `UNIT`ths.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    proven: i64,
    /// The Lagrangian at the present primals. It proves nothing, but nears the optimum much sooner.
    pub estimate: f64,
}

impl Bound {
    pub fn new(relaxation: &Relaxation) -> Self {
        let model = relaxation.model;
        let pay = |shard: &Duals| {
            let mut income = vec![0; model.prices.len()];
            (shard.pay(&mut income, fixed_point), income)
        };
        let mut excess: Vec<i64> =
            model.prices.iter().map(|&price| -i64::from(price) * UNIT).collect();
        let mut paid = model.fixed as i64 * UNIT;
        for (cheapest, income) in relaxation.shards.par_iter().map(pay).collect::<Vec<_>>() {
            paid += cheapest;
            iter::zip(&mut excess, income).for_each(|(excess, income)| *excess += income);
        }
        for transfer in &relaxation.transfers {
            excess[transfer.item as usize] -= fixed_point(transfer.amount);
            excess[transfer.need as usize] += fixed_point(transfer.amount);
        }
        for CuttingPlane { inequality, multiplier, .. } in &relaxation.planes {
            let multiplier = fixed_point(*multiplier);
            paid += i64::from(inequality.least) * multiplier;
            for &(item, factor) in &*inequality.terms {
                excess[item as usize] += i64::from(factor) * multiplier;
            }
        }
        for &(item, is_open) in &relaxation.fixed {
            paid -= i64::from(is_open) * std::mem::take(&mut excess[item as usize]);
        }
        let kept = iter::zip(&excess, relaxation.primals());
        let kept: f64 = kept.map(|(&excess, &primal)| excess as f64 * f64::from(primal)).sum();
        Self {
            proven: paid - excess.into_iter().filter(|&excess| excess > 0).sum::<i64>(),
            estimate: (paid as f64 - kept) / UNIT as f64,
        }
    }

    /// Prices are whole numbers, so the bound may be rounded up.
    pub fn ceiling(self) -> u64 {
        (self.proven.max(0) as u64).div_ceil(UNIT as u64)
    }

    pub fn fractional(self) -> f64 {
        self.proven as f64 / UNIT as f64
    }
}

fn fixed_point(amount: f32) -> i64 {
    ((amount.min(1e3) * UNIT as f32) as i64).max(0)
}
