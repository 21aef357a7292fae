//! A multicast demand as a tree of shortest routes, cut into segments at its branch points.

use std::collections::BTreeMap;

use super::{Blockage, Reservations, Route};
use crate::network::{ArcId, Demand, NodeId, Topology};

pub(crate) struct Segment {
    pub route: Route,
    /// Packets are replicated at its end.
    pub forks: bool,
}

/// The segments, each after the one that feeds it, with the bandwidth reserved once on each link.
pub(crate) fn route_tree(
    topology: &Topology,
    reservations: &mut Reservations,
    demand: &Demand,
) -> Result<Vec<Segment>, Blockage> {
    // Ties are broken alike for every target, so routes that have parted never meet again.
    let mut children: BTreeMap<NodeId, Vec<ArcId>> = BTreeMap::new();
    for to in demand.targets() {
        for arc in reservations.find(topology, &Demand { to, ..demand.clone() }, &|_| true)?.primary
        {
            let arcs = children.entry(topology.tail(arc)).or_default();
            arcs.extend((!arcs.contains(&arc)).then_some(arc));
        }
    }
    let onward = |arc: ArcId| children.get(&topology.head(arc)).map_or(&[][..], Vec::as_slice);
    let mut starts = children[&demand.from].clone();
    let mut segments = Vec::new();
    while let Some(&start) = starts.get(segments.len()) {
        let route: Route = std::iter::successors(Some(start), |&arc| match onward(arc) {
            &[next] if demand.targets().all(|target| target != topology.head(arc)) => Some(next),
            _ => None,
        })
        .collect();
        let branches = onward(route[route.len() - 1]);
        starts.extend(branches);
        reservations.reserve(&route, demand.bandwidth);
        segments.push(Segment { route, forks: !branches.is_empty() });
    }
    Ok(segments)
}
