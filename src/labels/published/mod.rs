//! The methods of the literature, as Fernando Solano Donado's thesis on label space reduction
//! gives them. Section numbers in these files are the thesis's.
//!
//! The texts count a label for each link, and these files one for each router. So where a text has
//! LSPs share a link, here they share a router, and its tunnel of n + 1 links is one of n steps.
//! On a line graph, whose routers are links, the two are the same.

mod cover;
pub(super) mod decompose_and_match;
pub(super) mod fewest_trees;
pub(super) mod longest_segment;
pub(super) mod merging_trees;
pub(super) mod most_congested_space;
pub(super) mod most_profitable_tunnel;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::{Assignment, Error, Problem};
use crate::network::ArcId;

/// Labels for the tunnels that `choose` finds, which gives the ends of each route's segments.
///
/// It sees each route once, however many LSPs take it (3.4.2), and labels outside tunnels merge. The
/// printed objectives count neither, but the results do: Table 2.1, section 3.3, and Proposition 2 of
/// the article, by which tunnels never lose to merging. Greedy ones can, and are then left out.
pub(super) fn tunnel(
    problem: &Problem,
    choose: impl FnOnce(&Problem) -> Vec<Vec<u32>>,
) -> Result<Assignment, Error> {
    let (paths, path_of) = distinct(problem.routes);
    let paths = Problem { routes: &paths, ..*problem };
    let ends = choose(&paths);
    let cuts = paths.segmented(&ends);
    let tunnelled = problem.bind(|position| cuts(path_of[position]), 0)?;
    let merged = problem.bind(problem.merged(), 0).ok();
    let is_smaller =
        |it: &Assignment| it.forwarding.tables.len() < tunnelled.forwarding.tables.len();
    Ok(merged.filter(is_smaller).unwrap_or(tunnelled))
}

/// Each route once, in order of first use, and for each LSP the position of its route among them.
pub(super) fn distinct<'a>(routes: &[&'a [ArcId]]) -> (Vec<&'a [ArcId]>, Vec<usize>) {
    let mut paths = IndexSet::with_hasher(FxBuildHasher);
    let positions = routes.iter().map(|&route| paths.insert_full(route).0).collect();
    (paths.into_iter().collect(), positions)
}

#[cfg(test)]
mod tests;
