//! The most probable states of a network whose links fail independently, from section 9.2 of
//! Bagula's thesis, *Hybrid Routing in Next Generation IP Networks*.
//!
//! With the links sorted by their odds of failing, a state leads to two that are no likelier: one
//! with its last link swapped for the next, and one with the next added. That is a spanning tree of
//! the thesis's Hasse diagram, so no in-degrees need counting.

use std::collections::BinaryHeap;

use crate::network::{LinkId, Topology};

/// The enumeration stops here, whatever it has covered.
pub(crate) const MOST_STATES: usize = 100_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FailureState {
    /// In ascending order. All other links are up.
    pub down: Vec<LinkId>,
    pub probability: f64,
}

/// The fewest states whose probabilities add up to `coverage`, the likeliest first.
pub(crate) fn most_probable(topology: &Topology, coverage: f64) -> Vec<FailureState> {
    let up = |link| topology.availability(link);
    // The thesis takes every link to be mostly up. For one that is not, being up is the exception.
    let usually_down: Vec<LinkId> = topology.link_ids().filter(|&link| up(link) < 0.5).collect();
    let usual = |link| up(link).max(1.0 - up(link));
    let mut odds: Vec<(f64, LinkId)> = topology
        .link_ids()
        .map(|link| (up(link).min(1.0 - up(link)) / usual(link), link))
        .collect();
    odds.retain(|&(odds, _)| odds > 0.0);
    odds.sort_by(|one, other| other.0.total_cmp(&one.0));

    let likeliest: f64 = topology.link_ids().map(usual).product();
    // A probability's bits sort as it does. The exceptions are positions in `odds`.
    let candidate = |exceptions: Vec<usize>| {
        let probability = exceptions.iter().fold(likeliest, |product, &at| product * odds[at].0);
        (probability.to_bits(), std::cmp::Reverse(exceptions))
    };
    let mut candidates = BinaryHeap::from([candidate(Vec::new())]);
    let (mut states, mut covered) = (Vec::new(), 0.0);
    while covered < coverage
        && states.len() < MOST_STATES
        && let Some((bits, std::cmp::Reverse(exceptions))) = candidates.pop()
    {
        let next = exceptions.last().map_or(0, |last| last + 1);
        if next < odds.len() {
            let kept = exceptions.split_last().map(|(_, kept)| kept);
            let stems = [&exceptions[..]].into_iter().chain(kept);
            candidates.extend(stems.map(|stem| candidate([stem, &[next]].concat())));
        }
        let mut down = usually_down.clone();
        for link in exceptions.iter().map(|&at| odds[at].1) {
            match down.binary_search(&link) {
                Ok(position) => _ = down.remove(position),
                Err(position) => down.insert(position, link),
            }
        }
        covered += f64::from_bits(bits);
        states.push(FailureState { down, probability: f64::from_bits(bits) });
    }
    states
}
