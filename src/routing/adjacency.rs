//! The arcs of each router, side by side in memory, for searches that run by the million.

use crate::network::{ArcId, NodeId, Topology};

#[derive(Clone, Debug)]
pub(super) struct Adjacency {
    starts: Vec<u32>,
    /// Each with the router at its other end.
    arcs: Vec<(ArcId, NodeId)>,
}

impl Adjacency {
    /// The arcs on which LSPs may leave each router.
    pub fn leaving(topology: &Topology) -> Self {
        Self::new(topology, |port| Some(port).filter(|&arc| topology.allows(arc)))
    }

    /// The arcs on which LSPs may enter each router.
    pub fn entering(topology: &Topology) -> Self {
        Self::new(topology, |port| Some(port.reversed()).filter(|&arc| topology.allows(arc)))
    }

    /// The arc that leaves by each port, whatever the direction of its link.
    pub fn ports(topology: &Topology) -> Self {
        Self::new(topology, Some)
    }

    fn new(topology: &Topology, arc_of: impl Fn(ArcId) -> Option<ArcId>) -> Self {
        let (mut starts, mut arcs) = (vec![0], Vec::new());
        for node in topology.node_ids() {
            let ports = topology.ports(node).iter();
            arcs.extend(ports.filter_map(|&port| Some((arc_of(port)?, topology.head(port)))));
            starts.push(arcs.len() as u32);
        }
        Self { starts, arcs }
    }

    pub fn of(&self, node: NodeId) -> &[(ArcId, NodeId)] {
        &self.arcs[self.starts[node.index()] as usize..self.starts[node.index() + 1] as usize]
    }
}
