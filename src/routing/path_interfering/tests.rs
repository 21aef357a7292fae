use proptest::prelude::*;

use super::*;
use crate::network::Protection;
use crate::network::{Bandwidth, Network};
use crate::routing::tests::all_routes;
use crate::routing::{Placement, Reservations, Routing, Tuning};
use crate::testing::{seeded, topologies};

#[test]
fn a_detour_along_a_busy_segment_wins_until_its_routes_are_released() {
    let ring = Topology::numbered(6, &[(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0)]);
    let demand = Demand::between(NodeId(0), NodeId(4));
    let long_way = Placement { primary: [0, 2, 4, 6].map(ArcId).into(), backup: None };
    let mut reservations = Reservations::new(&ring, Routing::Pira, &Tuning::USUAL, [].into_iter());
    let hops = |reservations: &mut Reservations, demand: &Demand| {
        reservations.find(&ring, demand, &|_| true).unwrap().primary.len()
    };
    reservations.hold(&demand, &long_way);
    assert_eq!(hops(&mut reservations, &demand), 4);
    assert_eq!(hops(&mut reservations, &Demand { max_hops: Some(3), ..demand.clone() }), 2);
    reservations.let_go(&demand, &long_way);
    assert_eq!(hops(&mut reservations, &demand), 2);
}

/// The least weight from each router to each other, by the definition and Floyd and Warshall.
fn weights(topology: &Topology, routes: &[Route], is_open: &[bool]) -> Vec<Vec<f64>> {
    let nodes = topology.nodes().len();
    let mut least = vec![vec![f64::INFINITY; nodes]; nodes];
    let links: Vec<ArcId> = topology.arc_ids().collect();
    let induced =
        routes.iter().flat_map(|route| (2..=route.len()).flat_map(|hops| route.windows(hops)));
    for arcs in links.chunks(1).chain(induced) {
        let (from, to) = (topology.tail(arcs[0]), topology.head(arcs[arcs.len() - 1]));
        let along = |route: &&Route| route.windows(arcs.len()).any(|part| part == arcs);
        let weight = match arcs.len() {
            1 => 1.0,
            _ if topology.arcs_between(from, to).next().is_some() => continue,
            hops => (hops - 1) as f64 / (routes.iter().filter(along).count() + 1) as f64,
        };
        if arcs.iter().all(|arc| is_open[arc.index()]) {
            least[from.index()][to.index()] = weight.min(least[from.index()][to.index()]);
        }
    }
    for (via, from, to) in
        (0..nodes.pow(3)).map(|n| (n / nodes / nodes, n / nodes % nodes, n % nodes))
    {
        least[from][to] = least[from][to].min(least[from][via] + least[via][to]);
    }
    least
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_search_finds_the_least_weight_by_the_definition(
        topology in topologies(9),
        picks in prop::collection::vec((1..9u32, any::<usize>()), 0..12),
        closed in 0..32usize,
    ) {
        let nodes = topology.nodes().len() as u32;
        let mut routes: Vec<Route> = picks.iter().map(|&(offset, pick)| {
            let [from, to] = [0, 1 + offset % (nodes - 1)].map(|step| NodeId((pick as u32 % 64 + step) % nodes));
            let routes = all_routes(&topology, from, to);
            routes[pick % routes.len()].clone()
        }).collect();
        let mut segments = Segments::default();
        routes.iter().for_each(|route| segments.add(route));
        routes.drain(..routes.len() / 4).for_each(|route| segments.remove(&route));
        let is_open: Vec<bool> = topology.arc_ids().map(|arc| arc.index() != closed).collect();
        let least = weights(&topology, &routes, &is_open);
        for to in topology.node_ids().skip(1) {
            let demand = Demand::between(NodeId(0), to);
            let mut search = Search::new(&topology, &demand, &is_open);
            prop_assert_eq!(search.run(&segments), least[0][to.index()].is_finite());
            if let Some(route) = segments.cheapest(&topology, &demand, |arc| is_open[arc.index()]) {
                let weight = search.distances[to.index()].0 as f64 / LINK as f64;
                prop_assert!((weight - least[0][to.index()]).abs() < 1e-6);
                prop_assert!(all_routes(&topology, demand.from, to).contains(&route));
            }
        }
    }

    #[test]
    fn capacity_hop_limits_and_protection_hold(
        shape in topologies(9),
        wishes in prop::collection::vec((0..9u32, 0..9u32, 1..6u32, any::<bool>()), 1..40),
    ) {
        let capacity = Bandwidth::optical_carrier(6);
        let mut network = Network::new(shape);
        network.set_capacities(Some(capacity));
        let (topology, nodes) = (&network.topology, network.topology.nodes().len() as u32);
        let mut reservations = Reservations::new(topology, Routing::Pira, &Tuning::USUAL, [].into_iter());
        for (from, offset, limit, protect) in wishes {
            let [from, to] = [from, from + 1 + offset % (nodes - 1)].map(|end| NodeId(end % nodes));
            let bandwidth = Bandwidth::optical_carrier(1);
            let protect = if protect { Protection::Reserved } else { Protection::None };
            let demand = Demand { bandwidth, protect, max_hops: Some(limit), ..Demand::between(from, to) };
            let mut fitting = all_routes(topology, from, to);
            fitting.retain(|route| {
                route.len() <= limit as usize && route.iter().all(|&arc| reservations.has_room(&[arc], bandwidth))
            });
            match reservations.admit(topology, &demand) {
                Ok(placement) => {
                    prop_assert!(placement.routes().all(|route| fitting.contains(route)));
                    let is_apart = |arc: &ArcId| placement.primary.iter().all(|used| used.link() != arc.link());
                    prop_assert!(placement.backup.iter().flatten().all(is_apart));
                }
                Err(_) => prop_assert!(fitting.is_empty()),
            }
        }
    }
}
