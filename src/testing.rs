//! Generators shared by the unit and property tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::network::{Link, NodeId, Topology};

/// The same cases on every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// A connected topology with few distinct metrics, so that ties and parallel links are common.
pub fn topologies(most_nodes: u32) -> impl Strategy<Value = Topology> {
    let extra =
        prop::collection::vec((any::<u32>(), any::<u32>(), 1..3u32), 0..most_nodes as usize);
    (3..=most_nodes, any::<u64>(), extra).prop_map(|(nodes, shape, extra)| {
        let parent = |node: u32| node.saturating_sub(1 + (shape >> (node % 64) & 1) as u32);
        let tree: Vec<_> = (1..nodes).map(|node| (parent(node), node)).collect();
        let mut topology = Topology::numbered(nodes, &tree);
        for (first, offset, metric) in extra {
            let first = first % nodes;
            let second = (first + 1 + offset % (nodes - 1)) % nodes;
            let metric = metric.to_string().parse().unwrap();
            let link = Link { metric, ..Link::between(NodeId(first), NodeId(second)) };
            topology.add_link(link).unwrap();
        }
        topology
    })
}

/// The same nodes and links, each link as `edit` leaves it. It also gets the link's number.
pub fn with_links(shape: &Topology, mut edit: impl FnMut(&mut Link, usize)) -> Topology {
    let mut topology = Topology::numbered(shape.nodes().len() as u32, &[]);
    for (number, mut link) in shape.links().iter().cloned().enumerate() {
        edit(&mut link, number);
        topology.add_link(link).unwrap();
    }
    topology
}
