//! Link prices that grow exponentially with load: the exponential method of multipliers.
//!
//! An arc's price is its multiplier times `exp(steepness × utilisation)`. Traffic moves to cheaper
//! routes, and then each price becomes the next multiplier. So the prices approach the linear
//! program's duals while the exponential stays gentle enough for traffic to move in long steps.

use smallvec::SmallVec;

use super::problem::Problem;
use crate::network::ArcId;

/// The logarithm of a multiplier stays within this, so that an idle arc can soon be dear again.
const RANGE: f64 = 7.0;

pub(super) struct Prices<'a> {
    problem: &'a Problem<'a>,
    pub loads: Vec<f64>,
    /// For a unit of bandwidth, by arc.
    pub prices: Vec<f64>,
    /// The logarithms of the multipliers.
    multipliers: Vec<f64>,
    steepness: f64,
}

impl<'a> Prices<'a> {
    pub fn new(problem: &'a Problem<'a>, loads: Vec<f64>) -> Self {
        let zeros = vec![0.0; loads.len()];
        Self { problem, loads, prices: zeros.clone(), multipliers: zeros, steepness: 0.0 }
    }

    /// For the least peak. The whole capacity then costs 1.
    pub fn update_for_peak(&mut self, sharpness: f64) {
        let problem = self.problem;
        let arcs = || (0..problem.rooms.len()).filter(|&arc| problem.scarcities[arc] > 0.0);
        let share = |arc: usize| problem.utilisation(arc, self.loads[arc]);

        arcs().for_each(|arc| self.multipliers[arc] += self.steepness * share(arc));
        let top = arcs().map(|arc| self.multipliers[arc]).fold(f64::MIN, f64::max);

        arcs().for_each(|arc| self.multipliers[arc] = (self.multipliers[arc] - top).max(-RANGE));

        let peak = problem.peak(&self.loads);
        self.steepness = sharpness / peak;
        for arc in arcs() {
            self.prices[arc] = (self.multipliers[arc] + self.steepness * (share(arc) - peak)).exp();
        }
        let sum: f64 = self.prices.iter().sum();
        arcs().for_each(|arc| self.prices[arc] *= problem.scarcities[arc] / sum);
    }

    /// For the least rejected bandwidth, of which a unit costs 1.
    pub fn update_for_rejection(&mut self, sharpness: f64, rooms: &[f64]) {
        let problem = self.problem;
        let last_steepness = std::mem::replace(&mut self.steepness, sharpness);
        for arc in (0..rooms.len()).filter(|&arc| problem.scarcities[arc] > 0.0) {
            let excess = (self.loads[arc] - rooms[arc]) * problem.scarcities[arc];
            let change = (last_steepness * excess).min(1.0);
            self.multipliers[arc] = (self.multipliers[arc] + change).clamp(-RANGE, RANGE);
            self.prices[arc] = (self.multipliers[arc] + sharpness * excess).min(200.0).exp();
        }
        self.prices[problem.rejection().index()] = 1.0;
    }

    pub fn of(&self, arc: ArcId) -> f64 {
        self.prices[arc.index()]
    }

    /// What all the traffic pays.
    pub fn paid(&self) -> f64 {
        self.prices.iter().zip(&self.loads).map(|(price, load)| price * load).sum()
    }

    /// Moves up to `most` from one set of arcs to another, until they cost the same, and tells how
    /// much that was. It is Newton's method on the logarithm of the ratio of their costs.
    pub fn shift(&mut self, from: &[ArcId], to: &[ArcId], most: f64) -> f64 {
        let only = |these: &[ArcId], those: &[ArcId]| -> SmallVec<[usize; 16]> {
            these.iter().filter(|arc| !those.contains(arc)).map(|arc| arc.index()).collect()
        };
        let (left, joined) = (only(from, to), only(to, from));
        let mut moved = 0.0;
        for _ in 0..4 {
            let [(dear, falling), (cheap, rising)] = [&left, &joined].map(|arcs| self.total(arcs));
            let imbalance = (dear / cheap).ln();
            if moved > 0.0 && (imbalance > -0.02) {
                break;
            }
            // A narrow arc of low price says little of how soon it will be dear.
            let narrowest =
                joined.iter().map(|&it| self.problem.scarcities[it]).fold(0.0, f64::max);
            let step = (imbalance / (self.steepness * (falling + rising)))
                .min(20.0 / (self.steepness * narrowest));
            let goal = (moved + step).clamp(0.0, most);
            if imbalance.is_nan() || goal == moved || (moved == 0.0 && imbalance <= 0.0) {
                break;
            }
            self.add(&left, moved - goal);
            self.add(&joined, goal - moved);
            moved = goal;
        }
        moved
    }

    /// The price of `arcs`, and their scarcity as a mean by price.
    fn total(&self, arcs: &[usize]) -> (f64, f64) {
        let (price, slope) = arcs.iter().fold((f64::MIN_POSITIVE, 0.0), |(price, slope), &arc| {
            (price + self.prices[arc], slope + self.prices[arc] * self.problem.scarcities[arc])
        });
        (price, slope / price)
    }

    fn add(&mut self, arcs: &[usize], amount: f64) {
        for &arc in arcs {
            self.loads[arc] += amount;
            self.prices[arc] *= self.growth(arc, amount);
        }
    }

    /// By how much an arc's price is multiplied when `amount` is added.
    fn growth(&self, arc: usize, amount: f64) -> f64 {
        (self.steepness * self.problem.scarcities[arc] * amount).clamp(-100.0, 100.0).exp()
    }

    /// The mean price that `amount` more would pay on `arc`.
    pub fn of_more(&self, arc: ArcId, amount: f64) -> f64 {
        self.of(arc) * self.growth(arc.index(), amount / 2.0)
    }

    /// `amount` may be negative.
    pub fn carry(&mut self, arcs: &[ArcId], amount: f64) {
        arcs.iter().for_each(|arc| self.add(&[arc.index()], amount));
    }
}
