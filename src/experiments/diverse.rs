//! LSPs on diverse paths.
//!
//! The papers route with an evolutionary algorithm that they do not describe, and LSPs between the
//! same two routers take many paths. Here each LSP takes the shortest under weights of its own.

use petgraph::algo::astar;
use petgraph::graph::DiGraph;
use rand::{Rng, RngExt};

use super::Error;
use crate::network::{Demand, Invalid, Link, Network, NodeId, Topology};

/// A weight is 2 to a power below this. The wider they range, the further paths stray.
const OCTAVES: u32 = 16;

/// `count` pinned demands, which take the ordered pairs of `edge` in turn.
pub(super) fn network(
    topology: &Topology,
    edge: &[NodeId],
    count: usize,
    random: &mut impl Rng,
) -> Result<Network, Error> {
    let mut network = Network::new(topology.clone());
    network.set_capacities(None);
    let pairs = (1..edge.len()).flat_map(|offset| {
        (0..edge.len()).map(move |from| (edge[from], edge[(from + offset) % edge.len()]))
    });
    for (from, to) in pairs.cycle().take(count) {
        let path = path(topology, from, to, random).ok_or_else(|| Error::Unsuitable {
            map: topology.name.clone(),
            cause: "its edge routers cannot all reach each other",
        })?;
        let demand = Demand { pinned: Some(path), ..Demand::between(from, to) };
        network.demands.insert(demand, topology)?;
    }
    Ok(network)
}

/// The same routers and links under random metrics, so that shortest paths stray as far.
pub(super) fn reweighted(topology: &Topology, random: &mut impl Rng) -> Result<Topology, Invalid> {
    let mut copy = Topology::new(&topology.name)?;
    for node in topology.nodes() {
        copy.add_node(node.clone())?;
    }
    for link in topology.links() {
        copy.add_link(Link { metric: weight(random).to_string().parse()?, ..link.clone() })?;
    }
    Ok(copy)
}

fn weight(random: &mut impl Rng) -> u64 {
    1 << random.random_range(0..OCTAVES)
}

fn path(
    topology: &Topology,
    from: NodeId,
    to: NodeId,
    random: &mut impl Rng,
) -> Option<Box<[NodeId]>> {
    let mut graph = DiGraph::<(), u64>::new();
    topology.node_ids().for_each(|_| _ = graph.add_node(()));
    for arc in topology.arc_ids().filter(|&arc| topology.allows(arc)) {
        graph.add_edge(topology.tail(arc).into(), topology.head(arc).into(), weight(random));
    }
    let (_, nodes) =
        astar(&graph, from.into(), |node| node == to.into(), |edge| *edge.weight(), |_| 0)?;
    Some(nodes.into_iter().map(|node| NodeId(node.index() as u32)).collect())
}
