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

use crate::network::ArcId;

/// Each route once, in order of first use, and for each LSP the position of its route among them.
fn distinct<'a>(routes: &[&'a [ArcId]]) -> (Vec<&'a [ArcId]>, Vec<usize>) {
    let mut paths = IndexSet::with_hasher(FxBuildHasher);
    let positions = routes.iter().map(|&route| paths.insert_full(route).0).collect();
    (paths.into_iter().collect(), positions)
}

#[cfg(test)]
mod tests;
