mod diversity;
mod policies;
mod preemption;
mod recovery;

use std::collections::HashMap;

use petgraph::algo::dijkstra;
use petgraph::graph::DiGraph;
use proptest::prelude::*;

use super::*;
use crate::network::{Bandwidth, Link, Metric, NodeId, Protection};
use crate::testing::{seeded, topologies};

fn demand(from: u32, to: u32, bandwidth: &str) -> Demand {
    Demand { bandwidth: bandwidth.parse().unwrap(), ..Demand::between(NodeId(from), NodeId(to)) }
}

fn pair(capacities: &[&str]) -> Topology {
    let mut topology = Topology::numbered(3, &[]);
    for capacity in capacities {
        let capacity = Some(capacity.parse().unwrap());
        topology.add_link(Link { capacity, ..Link::between(NodeId(0), NodeId(1)) }).unwrap();
    }
    topology
}

fn outcomes(topology: &Topology, demands: &[Demand]) -> Vec<Result<u32, String>> {
    let routes =
        route_all(topology, &demands.iter().collect::<Vec<_>>(), Routing::Cspf, &Tuning::USUAL)
            .into_iter();
    routes
        .map(|route| route.map(|route| route.primary[0].0).map_err(|why| why.to_string()))
        .collect()
}

#[test]
fn capacity_is_per_direction_and_spills_onto_a_parallel_link() {
    let there = demand(0, 1, "10G");
    let demands = [there.clone(), demand(1, 0, "10G"), there.clone(), there];
    assert_eq!(
        outcomes(&pair(&["10G", "10G"]), &demands),
        [Ok(0), Ok(1), Ok(2), Err("no path with 10G free".into())]
    );
}

#[test]
fn decimal_bandwidths_add_up_exactly() {
    assert_eq!(outcomes(&pair(&["0.3"]), &vec![demand(0, 1, "0.1"); 3]), [Ok(0), Ok(0), Ok(0)]);
}

#[test]
fn a_pinned_demand_reserves_first() {
    let pinned = Demand { pinned: Some([NodeId(0), NodeId(1)].into()), ..demand(0, 1, "1") };
    let outcomes = outcomes(&pair(&["1"]), &[demand(0, 1, "1"), pinned.clone(), pinned]);
    assert_eq!(outcomes[0], Err("no path with 1 free".into()));
    assert_eq!(outcomes[1], Ok(0));
    assert_eq!(outcomes[2], Err("its pinned path has less than 1 free from 0 to 1".into()));
}

#[test]
fn a_directed_link_carries_one_way() {
    let mut topology = Topology::numbered(2, &[]);
    topology.add_link(Link { directed: true, ..Link::between(NodeId(0), NodeId(1)) }).unwrap();
    let outcomes = outcomes(&topology, &[demand(0, 1, "0"), demand(1, 0, "0")]);
    assert_eq!(
        outcomes,
        [Ok(0), Err("no path from 1 to 0: only the direction of one-way links prevents it".into())]
    );
}

#[test]
fn the_highest_priority_reserves_first() {
    let urgent = Demand { priority: 1, ..demand(0, 1, "1") };
    assert_eq!(outcomes(&pair(&["1"]), &[demand(0, 1, "1"), urgent])[1], Ok(0));
}

/// Every loop-free route, by brute force.
pub(crate) fn all_routes(topology: &Topology, from: NodeId, to: NodeId) -> Vec<Route> {
    let mut partial: Vec<Route> = topology.ports(from).iter().map(|&arc| vec![arc]).collect();
    let mut complete = Vec::new();
    while let Some(route) = partial.pop() {
        let end = topology.head(route[route.len() - 1]);
        if end == to {
            complete.push(route);
            continue;
        }
        let onward = topology
            .ports(end)
            .iter()
            .filter(|&&arc| topology.routers_on(&route).all(|node| node != topology.head(arc)));
        partial.extend(onward.map(|&arc| [&route[..], &[arc]].concat()));
    }
    complete
}

#[test]
fn a_trap_topology_still_gets_its_disjoint_pair() {
    let topology = Topology::numbered(
        8,
        &[(0, 1), (1, 2), (2, 3), (0, 4), (4, 5), (5, 2), (1, 6), (6, 7), (7, 3)],
    );
    let protected = Demand { protect: Protection::Reserved, ..demand(0, 3, "0") };
    let placement = Reservations::shortest(&topology).admit(&topology, &protected).unwrap();
    assert_eq!(placement.routes().map(Vec::len).collect::<Vec<_>>(), [4, 4]);
}

fn length(topology: &Topology, route: &[ArcId]) -> Metric {
    route.iter().fold(Metric::default(), |sum, &arc| sum + topology.metric(arc))
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_backup_is_as_disjoint_as_brute_force_can_make_it(shape in topologies(7), groups: [u8; 16]) {
        let mut topology = Topology::numbered(shape.nodes().len() as u32, &[]);
        for (link, group) in shape.links().iter().zip(groups) {
            let risks = (group % 8 < 3).then(|| (group % 8).to_string()).into_iter().collect();
            topology.add_link(Link { risks, ..link.clone() }).unwrap();
        }
        // 2: no common risk. 1: no common link. 0: neither.
        let apart = |first: &Route, second: &Route| {
            let pairs = first.iter().flat_map(|&a| second.iter().map(move |&b| (a, b)));
            pairs.map(|(a, b)| match [a, b].map(|arc| topology.link_of(arc).risks.first()) {
                _ if a.link() == b.link() => 0,
                [Some(a), Some(b)] if a == b => 1,
                _ => 2,
            }).min().unwrap()
        };
        for to in topology.node_ids().skip(1) {
            let routes = all_routes(&topology, NodeId(0), to);
            let best = routes.iter().flat_map(|a| routes.iter().map(|b| apart(a, b))).max().unwrap();
            let protected = Demand { protect: Protection::Reserved, ..Demand::between(NodeId(0), to) };
            let Placement { primary, backup } = Reservations::shortest(&topology).admit(&topology, &protected).unwrap();
            prop_assert!(routes.contains(&primary) && backup.iter().all(|backup| routes.contains(backup)));
            prop_assert_eq!(backup.map(|backup| apart(&primary, &backup)), (best > 0).then_some(best));
        }
    }

    #[test]
    fn a_hop_limit_gives_the_cheapest_route_within_it(shape in topologies(8), metrics: [u8; 16], limit in 1..5usize) {
        let mut topology = Topology::numbered(shape.nodes().len() as u32, &[]);
        for (link, metric) in shape.links().iter().zip(metrics) {
            topology.add_link(Link { reverse_metric: metric.to_string().parse().ok(), ..link.clone() }).unwrap();
        }
        for from in topology.node_ids().skip(1) {
            let routes = all_routes(&topology, from, NodeId(0));
            let best = routes.iter().filter(|route| route.len() <= limit).map(|route| length(&topology, route)).min();
            let limited = Demand { max_hops: Some(limit as u32), ..Demand::between(from, NodeId(0)) };
            let found = Reservations::shortest(&topology).admit(&topology, &limited).ok().map(|placed| placed.primary);
            prop_assert!(found.iter().all(|route| route.len() <= limit && routes.contains(route)));
            prop_assert_eq!(found.map(|route| length(&topology, &route)), best);
        }
    }

    #[test]
    fn every_part_of_a_route_is_the_route_between_its_ends(topology in topologies(12)) {
        let mut reservations = Reservations::shortest(&topology);
        let mut routes = HashMap::new();
        for from in topology.node_ids() {
            for to in topology.node_ids().filter(|&to| to != from) {
                let route = reservations.admit(&topology, &Demand::between(from, to)).unwrap().primary;
                routes.insert((from, to), route);
            }
        }
        for route in routes.values() {
            for part in (1..route.len()).flat_map(|hops| route.windows(hops)) {
                let ends = (topology.tail(part[0]), topology.head(part[part.len() - 1]));
                prop_assert_eq!(&routes[&ends], part);
            }
        }
    }

    #[test]
    fn each_route_is_as_short_as_petgraph_finds_over_the_arcs_with_room(
        shape in topologies(8),
        wishes in prop::collection::vec((0..8u32, 1..8u32, 1..4u32), 1..40),
    ) {
        let nodes = shape.nodes().len() as u32;
        let mut topology = Topology::numbered(nodes, &[]);
        let capacity: Bandwidth = "5".parse().unwrap();
        for link in shape.links() {
            topology.add_link(Link { capacity: Some(capacity), ..link.clone() }).unwrap();
        }
        let mut reservations = Reservations::shortest(&topology);
        let mut free = vec![5; topology.arc_ids().count()];
        for (from, offset, size) in wishes {
            let from = from % nodes;
            let to = (from + 1 + offset % (nodes - 1)) % nodes;
            let mut graph = DiGraph::<(), Metric>::new();
            let ids: Vec<_> = (0..nodes).map(|_| graph.add_node(())).collect();
            for arc in topology.arc_ids().filter(|arc| free[arc.index()] >= size) {
                let (tail, head) = (topology.tail(arc), topology.head(arc));
                graph.add_edge(tail.into(), head.into(), topology.metric(arc));
            }
            let distances = dijkstra(&graph, ids[from as usize], None, |edge| *edge.weight());
            let route = reservations.admit(&topology, &demand(from, to, &size.to_string())).ok().map(|placed| placed.primary);
            let found = route.as_ref().map(|route| length(&topology, route));
            prop_assert_eq!(found, distances.get(&ids[to as usize]).copied());
            for arc in route.iter().flatten() {
                prop_assert!(free[arc.index()] >= size);
                free[arc.index()] -= size;
            }
        }
    }
}
