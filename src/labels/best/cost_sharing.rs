//! Bounds for any depth, on the total and on the largest table.
//!
//! Share each label's price among the routes that could use it, and let each route pay for its
//! cheapest [parse](super::parses) within the depth. In any plan a route's labels are such a parse, and
//! no label is paid for more than once over. So the routes together pay no more than the plan costs.
//!
//! At a price of one that bounds the total. Where each router has a price for its labels, it bounds a
//! weighted mean of the tables' sizes, and so the largest.
//!
//! That holds for any shares, and they are rounded to integers for the proof. To find good ones, routes
//! choose their parses at random, the cheaper the likelier and ever more so. A label's price then
//! shifts to the routes that are likeliest to use it, and a router's rises while its table is large.

use std::iter;

use rayon::prelude::*;

use super::{Search, goal::Goal, parses::Parses, progress::Progress, subpath_index::SubpathIndex};
use crate::labels::Objective;

/// A price of one, in fixed point.
const UNIT: f32 = (1u32 << 28) as f32;

/// The rules that the usual effort may look at, within so many steps.
const WORK: f64 = 4e8;
const STEPS: [f64; 2] = [40.0, 400.0];
const STEPS_PER_PROOF: u64 = 20;
/// Beyond this, even the fewest steps would take too long.
const MOST_WORK_PER_STEP: usize = 100_000_000;

/// A route's temperature at the start and at the end, beside the mean price of its labels.
const HOT: f32 = 0.3;
const COLD: f32 = 0.06;
/// The part of Newton's step that a share takes, as all those of a route move at once.
const DAMPING: f32 = 0.35;
/// No share falls below this part of an even one, so that it can rise again.
const LEAST_SHARE: f32 = 1e-3;

/// What one route pays. Its vectors are by run of its steps.
struct Payer<'a> {
    runs: &'a [u32],
    length: usize,
    shares: Vec<f32>,
    /// The logarithm of the chance that it uses each.
    odds: Vec<f32>,
    /// What it expects to pay in all.
    cost: f32,
    temperature: f32,
}

struct Market<'a> {
    payers: Vec<Payer<'a>>,
    depth: usize,
    /// These three are by run of the subpath index.
    routers: Vec<usize>,
    least_shares: Vec<f32>,
    /// The logarithm of how far each is open.
    baselines: Vec<f32>,
    /// By router.
    prices: Vec<f32>,
}

/// No labels that carry the subpath index's routes within `depth` have a lower total, or largest table.
pub(super) fn bound(
    subpath_index: &SubpathIndex,
    depth: usize,
    objective: Objective,
    goal: &Goal,
    search: &Search,
) -> usize {
    let work: usize = subpath_index.lengths.iter().map(|&length| Parses::work(length, depth)).sum();
    if !(1..=MOST_WORK_PER_STEP).contains(&work) {
        return 0;
    }
    let steps = ((WORK / work as f64).clamp(STEPS[0], STEPS[1]) * search.effort).ceil() as u64;
    let mut market = Market::new(subpath_index, depth, goal);
    let mut bound = 0;
    for step in Progress::new(search, steps).iterations(steps) {
        market.choose(HOT * (COLD / HOT).powf(step as f32 / steps as f32));
        market.shift();
        if objective == Objective::Max {
            market.reprice();
        }
        market.share_out();
        if (steps - 1 - step).is_multiple_of(STEPS_PER_PROOF) {
            bound = bound.max(market.prove(objective));
        }
    }
    bound
}

impl<'a> Market<'a> {
    /// With each price shared evenly.
    fn new(subpath_index: &'a SubpathIndex, depth: usize, goal: &Goal) -> Self {
        let payer = |(runs, &length): (&'a [u32], &usize)| {
            let (shares, odds) = (vec![1.0; runs.len()], vec![0.0; runs.len()]);
            Payer { runs, length, shares, odds, cost: 0.0, temperature: 0.0 }
        };
        let first_steps = subpath_index.subpaths.iter().map(|steps| steps.first());
        let mut market = Self {
            payers: iter::zip(subpath_index.runs.iter(), &subpath_index.lengths)
                .map(payer)
                .collect(),
            depth,
            routers: first_steps.map(|step| step.map_or(0, |&step| goal.router(step))).collect(),
            least_shares: subpath_index
                .places
                .iter()
                .map(|it| LEAST_SHARE / it.len() as f32)
                .collect(),
            baselines: Vec::new(),
            prices: vec![1.0; goal.limits.len()],
        };
        market.share_out();
        for payer in &mut market.payers {
            let shares: Vec<i64> = payer.whole_shares();
            payer.cost = Parses::cheapest(payer.length, depth, &shares) as f32 / UNIT;
        }
        market
    }

    fn choose(&mut self, heat: f32) {
        /// Keeps the weight of a good parse within what a float holds.
        const WIDEST_EXPONENT: f32 = 300.0;
        let choose = |(parses, weights): &mut (Parses, Vec<f64>), payer: &mut Payer| {
            let relative = (heat / payer.length as f32).max(WIDEST_EXPONENT.recip());
            payer.temperature = (relative * payer.cost).max(1e-12);
            let weight = |share: &f32| f64::from((-share / payer.temperature).max(-80.0).exp());
            weights.clear();
            weights.extend(payer.shares.iter().map(weight));
            parses.chances(payer.length, self.depth, weights, &mut payer.odds);
            payer.cost =
                iter::zip(&payer.odds, &payer.shares).map(|(odds, share)| odds * share).sum();
            payer.odds.iter_mut().for_each(|odds| *odds = odds.max(1e-30).ln());
        };
        self.payers.par_iter_mut().for_each_init(Default::default, choose);
    }

    /// Moves the shares of each label towards where all its payers are as likely to use it.
    fn shift(&mut self) {
        let pace = |temperature: f32, share: f32| DAMPING * temperature / (temperature + share);
        let mut sums = vec![[0.0, f32::MIN_POSITIVE]; self.routers.len()];
        for Payer { runs, shares, odds, temperature, .. } in &self.payers {
            for ((&run, &share), odds) in iter::zip(*runs, shares).zip(odds) {
                let (weight, [sum, total]) =
                    (share * pace(*temperature, share), &mut sums[run as usize]);
                (*sum, *total) = (*sum + weight * odds, *total + weight);
            }
        }
        self.baselines = sums.into_iter().map(|[sum, total]| sum / total).collect();
        self.payers.par_iter_mut().for_each(|Payer { runs, shares, odds, temperature, .. }| {
            for ((&run, share), odds) in iter::zip(*runs, shares).zip(&*odds) {
                let change = pace(*temperature, *share) * (odds - self.baselines[run as usize]);
                *share *= change.clamp(-1.0, 1.0).exp();
            }
        });
    }

    /// Makes labels dearer where the tables are larger than the rest. The dearest then cost one.
    fn reprice(&mut self) {
        const PACE: f32 = 0.1;
        const LEAST_PRICE: f32 = 1e-4;
        let mut loads = vec![0.0; self.prices.len()];
        iter::zip(&self.routers, &self.baselines)
            .skip(1)
            .for_each(|(&at, baseline)| loads[at] += baseline.exp());
        let paid: f32 = iter::zip(&self.prices, &loads).map(|(price, load)| price * load).sum();
        let mean = paid / self.prices.iter().sum::<f32>();
        for (price, load) in iter::zip(&mut self.prices, loads) {
            *price *= (PACE * (load / mean - 1.0).clamp(-1.0, 1.0)).exp();
        }
        let dearest = self.prices.iter().copied().fold(0.0, f32::max);
        self.prices.iter_mut().for_each(|price| *price = (*price / dearest).max(LEAST_PRICE));
    }

    /// Scales the shares of each label to add up to its price.
    fn share_out(&mut self) {
        let mut sums = vec![0.0; self.routers.len()];
        for payer in &mut self.payers {
            for (&run, share) in iter::zip(payer.runs, &mut payer.shares) {
                *share = share
                    .max(self.least_shares[run as usize] * self.prices[self.routers[run as usize]]);
                sums[run as usize] += *share;
            }
        }
        self.payers.par_iter_mut().for_each(|payer| {
            for (&run, share) in iter::zip(payer.runs, &mut payer.shares) {
                *share *= self.prices[self.routers[run as usize]] / sums[run as usize];
            }
        });
    }

    fn prove(&self, objective: Objective) -> usize {
        let prices: Vec<i64> = self.prices.iter().map(|&price| whole(price)).collect();
        let mut excess: Vec<i64> = self.routers.iter().map(|&router| -prices[router]).collect();
        let mut paid = 0;
        for payer in &self.payers {
            let shares = payer.whole_shares();
            paid += Parses::cheapest(payer.length, self.depth, &shares);
            iter::zip(payer.runs, shares).for_each(|(&run, share)| excess[run as usize] += share);
        }
        // Rounding may have a label paid for more than once.
        let paid = paid - excess.into_iter().filter(|&excess| excess > 0).sum::<i64>();
        let divisor = if objective == Objective::Max { prices.iter().sum() } else { whole(1.0) };
        (paid.max(0) as u64).div_ceil(divisor as u64) as usize
    }
}

impl Payer<'_> {
    fn whole_shares(&self) -> Vec<i64> {
        self.shares.iter().map(|&share| whole(share)).collect()
    }
}

fn whole(price: f32) -> i64 {
    (price.clamp(0.0, 1.0) * UNIT) as i64
}
