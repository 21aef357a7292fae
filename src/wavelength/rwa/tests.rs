use proptest::prelude::*;

use super::*;
use crate::network::{NodeId, Topology};
use crate::testing::{seeded, topologies};
use crate::wavelength::Occupancy;

/// Tries every path and wavelength for every demand.
fn fits(paths: &Paths, occupancy: &mut Occupancy, demands: &[&Demand]) -> bool {
    let [demand, rest @ ..] = demands else { return true };
    paths.between(demand.from, demand.to).iter().any(|path| {
        occupancy.free_on(path).collect::<Vec<_>>().into_iter().any(|colour| {
            occupancy.take(path, colour);
            let all_fit = fits(paths, occupancy, rest);
            occupancy.release(path, colour);
            all_fit
        })
    })
}

/// Bermond and others, and Wilfong: a ring of n nodes needs the ceiling of ⌊n²/4⌋ / 2.
#[test]
fn a_full_mesh_on_a_ring_meets_the_closed_formula() {
    for nodes in 3..=12 {
        let links: Vec<_> = (0..nodes).map(|node| (node, (node + 1) % nodes)).collect();
        let mut network = Network::new(Topology::numbered(nodes, &links));
        network.add_mesh(Default::default()).unwrap();
        let (found, expected) =
            (assign(&network, 1, 0, 1.0).unwrap(), (nodes * nodes / 4).div_ceil(2) as usize);
        assert_eq!((found.wavelengths, found.lower_bound), (expected, expected), "{nodes} nodes");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn brute_force_finds_no_fewer(topology in topologies(5), pairs in prop::collection::vec((0..60u32, 0..60u32), 1..8), fibres in 1..3usize) {
        let (nodes, mut network) = (topology.nodes().len() as u32, Network::new(topology));
        for (from, step) in pairs {
            let demand = Demand::between(NodeId(from % nodes), NodeId((from + 1 + step % (nodes - 1)) % nodes));
            network.demands.insert(demand, &network.topology).unwrap();
        }
        let found = assign(&network, fibres, 0, 0.2).unwrap();
        prop_assert!(found.lower_bound <= found.wavelengths);
        let plant = Plant::new(&network.topology, Equipment { fibres, ..Equipment::plain(found.wavelengths - 1) }).unwrap();
        prop_assert!(!fits(&Paths::new(&plant, usize::MAX), &mut Occupancy::new(&plant), &found.demands));
    }
}
