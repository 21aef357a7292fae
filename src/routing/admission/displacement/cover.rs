//! The cheapest set of routes whose going frees enough on each of some arcs, by branch and bound.

use std::cmp::Reverse;

use super::Share;
use crate::network::Bandwidth;

/// After so many steps, or with so many routes in a set, the best so far is taken.
const MOST_STEPS: usize = 50_000;
const LARGEST_SET: usize = 64;

pub(super) struct Candidate {
    pub share: Share,
    pub bandwidth: Bandwidth,
    /// The positions of its arcs among those that are short.
    pub crossed: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost {
    traffic: Bandwidth,
    /// With that of idle backups.
    bandwidth: Bandwidth,
    routes: usize,
}

impl Cost {
    fn plus(self, bandwidth: Bandwidth, is_backup: bool) -> Self {
        Self {
            traffic: self.traffic + if is_backup { Bandwidth::ZERO } else { bandwidth },
            bandwidth: self.bandwidth + bandwidth,
            routes: self.routes + 1,
        }
    }
}

/// All `candidates` together must free what is `missing`.
pub(super) fn cheapest(
    missing: Vec<Bandwidth>,
    mut candidates: Vec<Candidate>,
) -> (Cost, Vec<Share>) {
    candidates.sort_by_key(|it| (it.share.is_backup, Reverse(it.bandwidth), Reverse(it.share.id)));
    let chosen = without_needless(&missing, &candidates);
    let cost = chosen.iter().map(|&at| &candidates[at]);
    let cost = cost.fold(Cost::default(), |sum, it| sum.plus(it.bandwidth, it.share.is_backup));
    let mut search = Search {
        has_backups: candidates.iter().any(|it| it.share.is_backup),
        is_decided: vec![false; candidates.len()],
        candidates: &candidates,
        chosen: Vec::new(),
        best: (cost, chosen),
        steps: 0,
    };
    search.extend(&missing, Cost::default());
    (search.best.0, search.best.1.iter().map(|&at| candidates[at].share).collect())
}

/// Starts from all of them, and spares each in turn that the others can do without.
fn without_needless(missing: &[Bandwidth], candidates: &[Candidate]) -> Vec<usize> {
    let mut freed = vec![Bandwidth::ZERO; missing.len()];
    for candidate in candidates {
        candidate.crossed.iter().for_each(|&at| freed[at] += candidate.bandwidth);
    }
    let is_needed = |&position: &usize| {
        let Candidate { bandwidth, crossed, .. } = &candidates[position];
        let is_needed = crossed.iter().any(|&at| freed[at] - *bandwidth < missing[at]);
        crossed.iter().filter(|_| !is_needed).for_each(|&at| freed[at] -= *bandwidth);
        is_needed
    };
    (0..candidates.len()).filter(is_needed).collect()
}

struct Search<'a> {
    candidates: &'a [Candidate],
    has_backups: bool,
    is_decided: Vec<bool>,
    chosen: Vec<usize>,
    best: (Cost, Vec<usize>),
    steps: usize,
}

impl Search<'_> {
    fn extend(&mut self, missing: &[Bandwidth], cost: Cost) {
        let shortest = (0..missing.len()).max_by_key(|&at| missing[at]);
        let Some(arc) = shortest.filter(|&at| missing[at] > Bandwidth::ZERO) else {
            if cost < self.best.0 {
                self.best = (cost, self.chosen.clone());
            }
            return;
        };
        let (bound, mut tried) = (cost.plus(missing[arc], self.has_backups), Vec::new());
        for (position, candidate) in self.candidates.iter().enumerate() {
            self.steps += 1;
            if bound >= self.best.0 || self.steps > MOST_STEPS || self.chosen.len() == LARGEST_SET {
                break;
            }
            if self.is_decided[position] || !candidate.crossed.contains(&arc) {
                continue;
            }
            // Once it has been tried, the later branches are those without it.
            self.is_decided[position] = true;
            tried.push(position);
            let mut left = missing.to_vec();
            candidate.crossed.iter().for_each(|&at| left[at] -= candidate.bandwidth);
            self.chosen.push(position);
            self.extend(&left, cost.plus(candidate.bandwidth, candidate.share.is_backup));
            self.chosen.pop();
        }
        tried.into_iter().for_each(|position| self.is_decided[position] = false);
    }
}
