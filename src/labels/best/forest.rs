//! The distinct suffixes of the routes, as one tree for each egress router.
//!
//! Routes that end alike pose the same problem from there on, so the rest of the optimiser sees only
//! suffixes. The first arc of a route is left out, because the ingress pays nothing.

use std::iter;

use rustc_hash::FxHashMap;

use super::Problem;
use crate::network::ArcId;

/// What a non-empty suffix does first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Hop {
    pub arc: ArcId,
    /// The suffix that remains after the arc.
    pub rest: u32,
}

/// Suffixes, numbered so that each tree is contiguous and a suffix follows its rest.
pub(super) struct Forest {
    /// By suffix; `None` for the empty suffix at an egress.
    pub hops: Vec<Option<Hop>>,
    /// By route, its suffix at the router after the ingress.
    entries: Vec<u32>,
}

impl Forest {
    pub fn new(problem: &Problem) -> Self {
        let egress =
            |route: usize| problem.routes[route].last().map(|arc| problem.heads[arc.0 as usize]);
        let mut routes: Vec<usize> = (0..problem.routes.len()).collect();
        routes.sort_by_cached_key(|&route| egress(route));

        let mut hops = Vec::new();
        let mut entries = vec![0; routes.len()];
        let mut known = FxHashMap::default();
        for tree in routes.chunk_by(|&one, &other| egress(one) == egress(other)) {
            let root = hops.len() as u32;
            hops.push(None);
            known.clear();
            for &route in tree {
                entries[route] = problem.routes[route][1..].iter().rfold(root, |rest, &arc| {
                    *known.entry(Hop { arc, rest }).or_insert_with(|| {
                        hops.push(Some(Hop { arc, rest }));
                        hops.len() as u32 - 1
                    })
                });
            }
        }
        Self { hops, entries }
    }

    /// The suffix itself, then what remains of it after each arc.
    pub fn tails(&self, suffix: usize) -> impl Iterator<Item = usize> {
        iter::successors(Some(suffix), |&tail| self.hops[tail].map(|hop| hop.rest as usize))
    }

    /// Cuts every route, given how many arcs each suffix travels to its next base label.
    pub fn cuts(&self, tunnel_length: impl Fn(usize) -> usize) -> Vec<Vec<u32>> {
        let lengths: Vec<usize> = (0..self.hops.len()).map(tunnel_length).collect();
        let cut = |&entry: &u32| {
            let mut tails = self.tails(entry as usize);
            let mut cuts = Vec::new();
            let mut position = 0;
            while let Some(suffix) = tails.next() {
                tails.by_ref().take(lengths[suffix]).for_each(drop);
                position += 1 + lengths[suffix] as u32;
                cuts.push(position);
            }
            cuts
        };
        self.entries.iter().map(cut).collect()
    }
}
