//! A lower bound on the wavelengths.
//!
//! Put any price on each span. Every lightpath pays at least its cheapest path, and one wavelength
//! sells each fibre once, so the wavelengths are at least the first sum over the second. The prices
//! are tuned by multiplicative weights, and the sums are in whole numbers, so the bound is exact.

use crate::network::Demand;
use crate::wavelength::Plant;

/// The price of the dearest span.
pub(super) const DEAREST: u64 = 1 << 20;
const MOST_ROUNDS: usize = 3_000;
/// Spans looked at, over all rounds.
const MOST_WORK: usize = 100_000_000;

pub(super) struct Bound {
    pub wavelengths: usize,
    /// Those that gave it, which are high at the bottlenecks.
    pub prices: Vec<u64>,
}

pub(super) fn find(plant: &Plant, demands: &[&Demand]) -> Bound {
    let mut wanted = vec![vec![0; plant.nodes()]; plant.nodes()];
    demands.iter().for_each(|demand| wanted[demand.to.index()][demand.from.index()] += 1);
    let spans = plant.spans.len();
    let (mut best, mut best_prices) = (0.0, vec![0; spans]);
    let mut wavelengths = 0;
    let mut evaluate = |prices: Vec<u64>| {
        let (paid, loads) = route(plant, &wanted, &prices);
        let sold = plant
            .spans
            .iter()
            .zip(&prices)
            .map(|(span, price)| span.fibres as u64 * price)
            .sum::<u64>()
            .max(1);
        wavelengths = wavelengths.max(paid.div_ceil(sold) as usize);
        if paid as f64 / sold as f64 > best {
            (best, best_prices) = (paid as f64 / sold as f64, prices);
        }
        (wavelengths as f64, loads)
    };

    let (mut weights, mut mean_loads) = (vec![1.0; spans], vec![0.0; spans]);
    for round in 0..MOST_ROUNDS.min(MOST_WORK / (spans * plant.nodes()).max(1)) {
        let (mut proven, loads) =
            evaluate(weights.iter().map(|weight| (weight * DEAREST as f64) as u64 + 1).collect());
        // The best prices often mark a cut, which rounding finds long before the weights settle.
        if round % 8 == 7 {
            let threshold = [0.5, 0.1, 0.02][round / 8 % 3];
            (proven, _) = evaluate(
                weights
                    .iter()
                    .map(|&weight| if weight > threshold { DEAREST } else { 0 })
                    .collect(),
            );
        }
        let share = 2.0 / (round as f64 + 2.0);
        mean_loads.iter_mut().zip(&loads).for_each(|(mean, load)| *mean += share * (load - *mean));
        // The mean is a fractional routing, and no prices prove more than it needs.
        if highest(&mean_loads) <= proven {
            break;
        }
        let step = 2.0 / (round as f64 + 4.0).sqrt() / highest(&loads);
        weights.iter_mut().zip(&loads).for_each(|(weight, load)| *weight *= (step * load).exp());
        let top = highest(&weights);
        weights.iter_mut().for_each(|weight| *weight = (*weight / top).max(1e-7));
    }
    Bound { wavelengths, prices: best_prices }
}

/// What the demands pay on their cheapest paths, and the lightpaths on each fibre.
fn route(plant: &Plant, wanted: &[Vec<u64>], prices: &[u64]) -> (u64, Vec<f64>) {
    let (mut paid, mut loads) = (0, vec![0.0; prices.len()]);
    for (target, wanted) in plant
        .topology
        .node_ids()
        .zip(wanted)
        .filter(|(_, wanted)| wanted.iter().any(|&count| count > 0))
    {
        let mut passing = wanted.clone();
        for id in plant.towards(target, |span| prices[span]).spans.into_iter().rev() {
            let span = &plant.spans[id];
            let count = passing[span.from.index()];
            passing[span.to.index()] += count;
            paid += count * prices[id];
            loads[id] += count as f64 / span.fibres as f64;
        }
    }
    (paid, loads)
}

fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}
