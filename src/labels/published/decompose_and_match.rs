//! Decompose and Match, D&M (2.3.2): the best merged tunnels.
//!
//! Decomposing cuts the routes into maximum converging segments, along which no LSP joins or
//! leaves. Tunnels need only end where those do (corollary 1). Matching is a 0-1 program that puts
//! LSPs into tunnels. The text lists every tree of segments beforehand, which takes exponential time,
//! and mentions that the solver could merge them instead. Here it does, and the labels outside the
//! tunnels too. That makes it the program of [`best`] with fewer tunnels, and it has the same solver.

use crate::labels::{Problem, Search, best};
use crate::network::ArcId;

pub(in crate::labels) fn ends(problem: &Problem, search: &Search) -> Vec<Vec<u32>> {
    let topology = problem.topology;
    // The LSPs that arrive at each router, and those that take each arc after their first.
    let mut arriving = vec![0_usize; topology.nodes().len()];
    let mut continuing = vec![0; topology.arc_ids().count()];
    for (position, &arc) in problem.routes.iter().flat_map(|route| route.iter().enumerate()) {
        arriving[topology.head(arc).index()] += 1;
        continuing[arc.index()] += usize::from(position > 0);
    }
    let parts_segments = |arc: ArcId| {
        let ends = [topology.tail(arc), topology.head(arc)];
        ends.iter().any(|node| arriving[node.index()] != continuing[arc.index()])
    };
    let (ends, is_optimal) = best::segment(problem, &parts_segments, search);
    if !is_optimal {
        tracing::warn!("`dm` has not proven its matching the best; a higher --effort may");
    }
    ends
}
