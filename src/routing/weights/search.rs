//! The local search that each child gets: hill climbing that turns traffic off the busiest links.

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use rand_pcg::Pcg64;

use super::HEAVIEST;
use super::ecmp::{Loads, Score, Traffic};
use super::penalty::Factors;
use crate::network::{ArcId, NodeId};

/// Climbs until it has rerouted `work` destinations.
pub(super) fn climb(
    traffic: &Traffic,
    weights: Vec<u64>,
    factors: Factors,
    work: usize,
    random: &mut Pcg64,
) -> (Vec<u64>, Score) {
    let mut loads = Loads::new(traffic, weights);
    let (mut score, mut done) = (loads.score(), 0);
    while done < work {
        done += 1 + loads.change(&propose(traffic, &loads, random));
        let new = loads.score();
        // Equal scores pass too, as most of the landscape is flat.
        if factors.fitness(&new) <= factors.fitness(&score) * (1.0 + 1e-12) {
            score = new;
        } else {
            loads.undo();
        }
    }
    (loads.weights().to_vec(), score)
}

fn propose(traffic: &Traffic, loads: &Loads, random: &mut Pcg64) -> Vec<(ArcId, u64)> {
    let any = ArcId(random.random_range(0..loads.weights().len() as u32));
    let nudged = |arc: ArcId, by: i64| {
        vec![(arc, loads.weights()[arc.index()].saturating_add_signed(by).clamp(1, HEAVIEST))]
    };
    match random.random_range(0..8) {
        0 => nudged(busy(loads, random), random.random_range(1..=4)),
        1 | 2 => nudged(any, random.random_range(-4..=4)),
        3 => vec![(any, random.random_range(1..=HEAVIEST))],
        _ => divert(traffic, loads, busy(loads, random), random).unwrap_or_default(),
    }
}

/// One of the most utilised arcs.
fn busy(loads: &Loads, random: &mut Pcg64) -> ArcId {
    let floor = loads.utilisations().fold(0.0, f64::max) * random.random_range(0.85..1.0);
    let arcs = (0..).map(ArcId).zip(loads.utilisations());
    arcs.filter(|&(_, share)| share >= floor).choose(random).map_or(ArcId(0), |(arc, _)| arc)
}

/// At a router that sends some destination's traffic towards `arc`, makes another next hop just as
/// short, or a little shorter.
fn divert(
    traffic: &Traffic,
    loads: &Loads,
    arc: ArcId,
    random: &mut Pcg64,
) -> Option<Vec<(ArcId, u64)>> {
    let sink = (0..traffic.sinks.len()).filter(|&sink| loads.carries(sink, arc)).choose(random)?;
    let (mut used, mut node) = (arc, traffic.topology.tail(arc));
    while random.random_bool(0.6) {
        let feeds = traffic.entering.of(node).iter().filter(|(arc, _)| loads.carries(sink, *arc));
        let Some(&feed) = feeds.choose(random) else { break };
        (used, node) = feed;
    }
    let &(other, head): &(ArcId, NodeId) =
        traffic.leaving.of(node).choose(random).filter(|(other, _)| *other != used)?;
    let weight = |arc: ArcId| loads.weights()[arc.index()];
    let detour = loads.distance(sink, head)? + weight(other) - loads.distance(sink, node)?;
    let gap = detour + u64::from(detour == 0 || random.random_bool(0.3));
    let lowered =
        [0, gap, random.random_range(0..=gap)].choose(random).copied()?.min(weight(other) - 1);
    let raised = (weight(used) + gap - lowered).min(HEAVIEST);
    Some(vec![(other, weight(other) - lowered), (used, raised)])
}
