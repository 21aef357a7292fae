//! Demands between a network's edge routers.

use rand::{Rng, RngExt};

use crate::network::{
    Bandwidth, Demand, Invalid, MOST_DEMANDS, Network, NodeId, Topology, within_limit,
};

#[derive(Clone, Copy)]
pub(crate) enum Traffic {
    /// One demand of this bandwidth for every ordered pair.
    Mesh(Bandwidth),
    /// This total, shared out by the product of what the source sends and the target receives.
    /// Both are exponential, after Roughan, *Simplifying the Synthesis of Internet Traffic Matrices*.
    Gravity(Bandwidth),
    /// For every ordered pair, uniformly from none up to this many each of OC-1, OC-3 and OC-12.
    Carriers([u32; 3]),
}

/// The `count` nodes with the fewest links, earlier ones first among equals, in the network's order.
pub(crate) fn lowest_degree(topology: &Topology, count: usize) -> Vec<NodeId> {
    let mut nodes: Vec<NodeId> = topology.node_ids().collect();
    nodes.sort_by_key(|&node| topology.ports(node).len());
    nodes.truncate(count);
    nodes.sort_unstable();
    nodes
}

impl Traffic {
    pub fn add_to(
        self,
        network: &mut Network,
        edge: &[NodeId],
        random: &mut impl Rng,
    ) -> Result<(), Invalid> {
        within_limit(edge.len() * edge.len().saturating_sub(1), MOST_DEMANDS, "demands")?;
        let pairs = (0..edge.len()).flat_map(|from| {
            (0..edge.len()).filter(move |&to| to != from).map(move |to| (from, to))
        });
        let mut add = |(from, to): (usize, usize), bandwidth| {
            network
                .demands
                .insert(
                    Demand { bandwidth, ..Demand::between(edge[from], edge[to]) },
                    &network.topology,
                )
                .map(drop)
        };
        match self {
            Self::Mesh(bandwidth) => pairs.into_iter().try_for_each(|pair| add(pair, bandwidth)),
            Self::Gravity(total) => {
                let masses: Vec<[f64; 2]> = edge
                    .iter()
                    .map(|_| [(); 2].map(|()| -random.random_range(f64::EPSILON..1.0).ln()))
                    .collect();
                let pull = |(from, to): (usize, usize)| masses[from][0] * masses[to][1];
                let scale = total.as_f64() / pairs.clone().map(pull).sum::<f64>();
                pairs
                    .into_iter()
                    .try_for_each(|pair| add(pair, format!("{:.5e}", scale * pull(pair)).parse()?))
            }
            Self::Carriers(most) => pairs.into_iter().try_for_each(|pair| {
                let mut sizes = [1, 3, 12].into_iter().zip(most);
                sizes.try_for_each(|(level, most)| {
                    (0..random.random_range(0..=most))
                        .try_for_each(|_| add(pair, Bandwidth::optical_carrier(level)))
                })
            }),
        }
    }
}
