//! Most Congested Space First, MCSF (2.2.3): end each tunnel in the fullest label space, and start
//! it wherever saves the most.
//!
//! The text scores a branch in two ways. Its formulas count the labels saved, and its pseudocode
//! leaves out the tunnel's own. This follows the formulas. It leaves ties and the end open: here
//! the greater saving decides between spaces equally full, and a space is given up once no tunnel
//! can end in it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::{Cover, Shape, Sharers};
use crate::labels::Problem;

pub(in crate::labels) fn ends(problem: &Problem) -> Vec<Vec<u32>> {
    let topology = problem.topology;
    let mut cover = Cover::new(problem, Shape::Path);
    let mut entries = vec![0_usize; topology.nodes().len()];
    for &arc in problem.routes.iter().copied().flatten() {
        entries[topology.head(arc).index()] += 1;
    }
    // Tables and savings only shrink, so a rank in the queue is a bound on the present one.
    let mut spaces: BinaryHeap<_> = topology
        .node_ids()
        .map(|node| ((entries[node.index()], usize::MAX), Reverse(node)))
        .collect();
    while let Some((queued, Reverse(receiver))) = spaces.pop() {
        let saving = |Sharers { joining, .. }| joining - 1;
        let arcs = topology.ports(receiver).iter().map(|port| port.reversed());
        let tunnels = arcs.filter_map(|last| cover.best_tunnel(last, saving));
        let Some(tunnel) = tunnels.min_by_key(|tunnel| Reverse(tunnel.worth)) else { continue };
        let rank = (entries[receiver.index()], tunnel.worth);
        spaces.push((rank, Reverse(receiver)));
        if rank < queued {
            continue;
        }
        for (arrival, length) in cover.build(&tunnel) {
            for &arc in &problem.routes[arrival.lsp][arrival.end - length..arrival.end] {
                entries[topology.tail(arc).index()] -= 1;
            }
        }
        for &arc in &tunnel.steps {
            entries[topology.tail(arc).index()] += 1;
        }
    }
    cover.ends()
}
