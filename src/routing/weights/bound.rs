//! The least peak utilisation that any routing could reach, were demands split freely: the optimum
//! of the multi-commodity flow problem.

use super::ecmp::Traffic;
use crate::network::ArcId;
use crate::routing::tree::{Tree, Weight};
use crate::solver::{Program, Sense};

/// Flow variables. Beyond this, the embedded solver takes longer than the search.
const LARGEST_PROGRAM: usize = 2_500;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bound {
    /// No routing has a lower one.
    pub peak: f64,
    /// Some routing has this one.
    pub reached: f64,
}

pub(super) fn multi_commodity(traffic: &Traffic) -> Bound {
    let is_small = traffic.sinks.len() * traffic.scarcities.len() <= LARGEST_PROGRAM;
    let limited = traffic.scarcities.iter().copied().filter(|&scarcity| scarcity > 0.0);
    // Across a wider range of capacities, the solver takes the widest for unlimited.
    let is_even =
        limited.clone().fold(0.0, f64::max) <= 1e5 * limited.fold(f64::INFINITY, f64::min);
    let exact = (is_small && is_even).then(|| by_program(traffic)).flatten();
    exact.map_or_else(|| by_prices(traffic), |peak| Bound { peak, reached: peak })
}

/// The linear program, with one commodity for each destination.
pub(super) fn by_program(traffic: &Traffic) -> Option<f64> {
    let topology = traffic.topology;
    let offers = traffic.sinks.iter().flat_map(|sink| &sink.offered);
    let unit = offers.map(|[bandwidth, _]| *bandwidth).fold(0.0, f64::max);
    let scarcest = traffic.scarcities.iter().copied().fold(0.0, f64::max);
    let mut program = Program::default();
    let peak = program.real(1.0, f64::INFINITY);
    let mut on_arcs = vec![vec![(peak, -1.0)]; traffic.scarcities.len()];
    for sink in &traffic.sinks {
        let flows: Vec<_> = topology.arc_ids().map(|_| program.real(0.0, f64::INFINITY)).collect();
        for node in topology.node_ids().filter(|&node| node != sink.node) {
            let leaving = traffic.leaving.of(node).iter().map(|(arc, _)| (flows[arc.index()], 1.0));
            let entering =
                traffic.entering.of(node).iter().map(|(arc, _)| (flows[arc.index()], -1.0));
            let offered = sink.offered[node.index()][0] / unit;
            program.require(leaving.chain(entering), Sense::Exactly, offered);
        }
        for ((terms, flow), scarcity) in on_arcs.iter_mut().zip(flows).zip(&traffic.scarcities) {
            terms.push((flow, scarcity / scarcest));
        }
    }
    for ((terms, scarcity), [pinned, _]) in
        on_arcs.into_iter().zip(&traffic.scarcities).zip(&traffic.pinned)
    {
        if *scarcity > 0.0 {
            program.require(terms, Sense::AtMost, -pinned / unit * scarcity / scarcest);
        }
    }
    Some(program.minimise(None).ok()?.value(peak) * unit * scarcest)
}

/// Give the arcs prices that add up to 1. Routing everything at the least price then costs no more
/// than the best peak. Prices rise with utilisation, and each round moves some of one destination's
/// traffic after another to its cheapest routes, until the two figures meet or the work runs out.
pub(super) fn by_prices(traffic: &Traffic) -> Bound {
    const WORK: usize = 60_000_000;
    const CLOSE: f64 = 1.001;
    let arcs = traffic.scarcities.len();
    let rounds = (WORK / (traffic.sinks.len() * arcs)).clamp(20, 3_000);
    let mut parts: Vec<Vec<f64>> =
        (0..traffic.sinks.len()).map(|sink| cheapest(traffic, sink, &vec![1.0; arcs])).collect();
    let pinned = traffic.pinned.iter().zip(&traffic.scarcities);
    let pinned: Vec<f64> = pinned.map(|([bandwidth, _], scarcity)| bandwidth * scarcity).collect();
    let mut totals = pinned.clone();
    parts
        .iter()
        .for_each(|part| totals.iter_mut().zip(part).for_each(|(total, part)| *total += part));

    let (mut bound, mut sharpness) = (Bound { peak: 0.0, reached: f64::INFINITY }, 8.0);
    for _ in 0..rounds {
        let peak = totals.iter().copied().fold(0.0, f64::max);
        bound.reached = bound.reached.min(peak);
        if bound.reached <= CLOSE * bound.peak {
            break;
        }
        let steepness = sharpness / peak;
        let prices = softened(&totals, steepness);
        let least = (0..parts.len()).map(|sink| dot(&cheapest(traffic, sink, &prices), &prices));
        let least = least.sum::<f64>() + dot(&pinned, &prices);
        bound.peak = bound.peak.max(least);
        // Once the routing suits the prices, what is left of the gap is due to their softness.
        if 2.0 * (dot(&totals, &prices) - least) < peak - least {
            sharpness *= 1.3;
        }
        for (sink, part) in parts.iter_mut().enumerate() {
            let target = cheapest(traffic, sink, &softened(&totals, steepness));
            let towards: Vec<f64> = target.iter().zip(&*part).map(|(new, old)| new - old).collect();
            let step = step(&totals, &towards, steepness);
            for ((total, part), towards) in totals.iter_mut().zip(part).zip(towards) {
                *total += step * towards;
                *part += step * towards;
            }
        }
    }
    bound
}

/// Prices that add up to 1, and grow exponentially with utilisation.
fn softened(utilisations: &[f64], steepness: f64) -> Vec<f64> {
    let peak = utilisations.iter().copied().fold(0.0, f64::max);
    let raw: Vec<f64> =
        utilisations.iter().map(|share| (steepness * (share - peak)).exp()).collect();
    let sum: f64 = raw.iter().sum();
    raw.into_iter().map(|price| price / sum).collect()
}

/// How far to go `towards` another routing, from 0 to 1, before the sum of the prices rises again.
fn step(totals: &[f64], towards: &[f64], steepness: f64) -> f64 {
    let moved: Vec<(f64, f64)> =
        totals.iter().copied().zip(towards.iter().copied()).filter(|(_, by)| *by != 0.0).collect();
    let is_falling = |step: f64| {
        let top = moved.iter().map(|(total, by)| total + step * by).fold(0.0, f64::max);
        let slope = |(total, by): &(f64, f64)| by * (steepness * (total + step * by - top)).exp();
        moved.iter().map(slope).sum::<f64>() < 0.0
    };
    let halves = (1..=14).map(|halvings| 0.5f64.powi(halvings));
    halves.fold(0.0, |step, more| if is_falling(step + more) { step + more } else { step })
}

/// The utilisations from one destination's traffic, all on its cheapest routes.
fn cheapest(traffic: &Traffic, sink: usize, prices: &[f64]) -> Vec<f64> {
    let (topology, sink) = (traffic.topology, &traffic.sinks[sink]);
    let cost =
        |arc: ArcId| Some(Weight::from(prices[arc.index()] * traffic.scarcities[arc.index()]));
    let tree = Tree::towards(topology, sink.node, None, cost);
    let mut shares = vec![0.0; prices.len()];
    for (node, [bandwidth, _]) in topology.node_ids().zip(&sink.offered) {
        for arc in tree.arcs_from(topology, node) {
            shares[arc.index()] += bandwidth * traffic.scarcities[arc.index()];
        }
    }
    shares
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}
