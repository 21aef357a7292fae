//! Dijkstra's algorithm on a petgraph graph: the one plain shortest-path search.
//!
//! petgraph's own gives only distances. Labels merge only where routes break their ties alike, so
//! this one also gives the edge by which each node is reached, and lets the caller rank equal ways.
//! The searches that stay apart from it run from both ends, over states beyond the node, or by the
//! million in memory that they keep.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use petgraph::visit::{EdgeRef, IntoEdges, NodeIndexable};

use crate::network::NodeId;

/// A node whose shortest way is known.
#[derive(Clone, Copy)]
pub(crate) struct Settled<D, E> {
    pub node: NodeId,
    pub distance: D,
    /// The last edge of that way. The root has none.
    pub edge: Option<E>,
}

/// The nodes that `root` reaches, nearest first and then in order of number. It does no more work than
/// the nodes that are taken from it need. For ways towards `root`, pass the graph `Reversed`.
///
/// `extend` is given a settled node and an edge that leaves it. It returns the distance at the far end
/// and a rank, of which the lowest wins among equal distances, or `None` for an edge that is closed.
pub(crate) fn search<G, D, R>(
    graph: G,
    root: NodeId,
    mut extend: impl FnMut(Settled<D, G::EdgeWeight>, G::EdgeWeight) -> Option<(D, R)>,
) -> impl Iterator<Item = Settled<D, G::EdgeWeight>>
where
    G: IntoEdges<EdgeWeight: Copy> + NodeIndexable,
    D: Copy + Ord + Default,
    R: Copy + Ord,
{
    let mut best = vec![None::<((D, R), G::EdgeWeight)>; graph.node_bound()];
    let mut is_settled = vec![false; best.len()];
    let mut frontier = BinaryHeap::from([Reverse((D::default(), root))]);
    std::iter::from_fn(move || {
        let mut nearest = std::iter::from_fn(|| frontier.pop());
        let Reverse((distance, node)) = nearest.find(|it| !is_settled[it.0.1.index()])?;
        is_settled[node.index()] = true;
        let settled = Settled { node, distance, edge: best[node.index()].map(|(_, edge)| edge) };
        for edge in graph.edges(graph.from_index(node.index())) {
            let far = graph.to_index(edge.target());
            if !is_settled[far]
                && let Some(offer) = extend(settled, *edge.weight())
                && best[far].is_none_or(|(known, _)| offer < known)
            {
                best[far] = Some((offer, *edge.weight()));
                frontier.push(Reverse((offer.0, NodeId(far as u32))));
            }
        }
        Some(settled)
    })
}
