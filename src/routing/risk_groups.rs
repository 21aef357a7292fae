//! Constrained failure risk group avoidance (CFRGA), from section 9.3 of Bagula's thesis, *Hybrid
//! Routing in Next Generation IP Networks*: no two links of a route, or of a route and its backup,
//! should be in one risk group.
//!
//! The thesis prunes the network once for each state, which does not ensure its own (9.3). This
//! search does: where the cheapest route has two links of a group, it tries without each in turn.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rustc_hash::{FxHashMap, FxHashSet};

use super::failure_states::most_probable;
use super::{Route, Tuning};
use crate::network::{ArcId, LinkId, Topology};

/// The problem is NP-hard. After this many routes, the one with the fewest risky pairs is taken.
const MOST_ROUTES: usize = 64;
/// Of the links that are down in one state, only so many are paired.
const LARGEST_GROUP: usize = 16;

/// The pairs of links that are down together too often.
#[derive(Clone, Debug)]
pub(super) struct RiskGroups(FxHashSet<[LinkId; 2]>);

impl RiskGroups {
    pub fn new(topology: &Topology, tuning: &Tuning) -> Self {
        let mut together: FxHashMap<[LinkId; 2], f64> = FxHashMap::default();
        for state in most_probable(topology, tuning.coverage) {
            for pair in pairs(&state.down[..state.down.len().min(LARGEST_GROUP)]) {
                *together.entry(pair).or_default() += state.probability;
            }
        }
        together.retain(|_, probability| *probability > tuning.risk);
        Self(together.into_keys().collect())
    }

    pub fn bind(&self, topology: &Topology, one: LinkId, other: LinkId) -> bool {
        self.0.contains(&[one.min(other), one.max(other)]) || topology.share_risk(one, other)
    }

    /// `cheapest` gives the cheapest route that leaves out some links.
    pub fn avoid(
        &self,
        topology: &Topology,
        cost: impl Fn(ArcId) -> f64,
        mut cheapest: impl FnMut(&BTreeSet<LinkId>) -> Option<Route>,
    ) -> Option<Route> {
        let mut tried = FxHashSet::default();
        let mut candidate = |left_out: BTreeSet<LinkId>| {
            let route = tried.insert(left_out.clone()).then(|| cheapest(&left_out))??;
            let cost: f64 = route.iter().map(|&arc| cost(arc)).sum();
            Some(Reverse((cost.to_bits(), route, left_out)))
        };
        let mut candidates = BinaryHeap::from([candidate(BTreeSet::new())?]);
        let mut fallback: Option<(usize, Route)> = None;
        for _ in 0..MOST_ROUTES {
            let Some(Reverse((_, route, left_out))) = candidates.pop() else { break };
            let links: Vec<LinkId> = route.iter().map(|arc| arc.link()).collect();
            let mut risky = pairs(&links).filter(|&[one, other]| self.bind(topology, one, other));
            let Some(first) = risky.next() else { return Some(route) };
            let count = 1 + risky.count();
            if fallback.as_ref().is_none_or(|(fewest, _)| count < *fewest) {
                fallback = Some((count, route));
            }
            let wider = first.map(|link| left_out.iter().copied().chain([link]).collect());
            candidates.extend(wider.into_iter().filter_map(&mut candidate));
        }
        fallback.map(|(_, route)| route)
    }
}

fn pairs(links: &[LinkId]) -> impl Iterator<Item = [LinkId; 2]> {
    (0..links.len())
        .flat_map(move |at| links[at + 1..].iter().map(move |&other| [links[at], other]))
}
