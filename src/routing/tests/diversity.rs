//! Protected pairs under every routing, against all pairs of routes.

use proptest::prelude::*;

use super::all_routes;
use crate::network::{ArcId, Bandwidth, Constraints, Demand, Disjoint, NodeId, Protection};
use crate::routing::{Placement, Reservations, Route, Routing, Tuning, route_all};
use crate::testing::{seeded, topologies, with_links};

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_pair_in_no_common_duct_is_found_whenever_there_is_one(
        shape in topologies(7),
        links in prop::collection::vec((0..6u8, 0..5u8), 16),
        routing in prop::sample::select(&Routing::ALL[..Routing::ALL.len() - 1]),
        max_hops in prop::option::of(2..5u32),
        is_shared: bool,
    ) {
        let topology = with_links(&shape, |link, number| {
            let (duct, room) = links[number];
            link.risks.extend((duct < 3).then(|| duct.to_string()));
            link.capacity = Some(Bandwidth::ONE.times(if room == 0 { 1 } else { 10 }));
        });
        let (from, to) = (NodeId(0), NodeId(topology.nodes().len() as u32 - 1));
        let protect = if is_shared { Protection::Shared } else { Protection::Reserved };
        let demand = Demand { protect, max_hops, ..Demand::between(from, to).anonymous(Bandwidth::ONE.times(2)) };
        let mut reservations = Reservations::new(&topology, routing, &Tuning::USUAL, [&demand].into_iter());

        // 2 for no common duct, 1 for no common link.
        let diversity = |one: &Route, other: &Route| {
            let pairs = || one.iter().flat_map(|a| other.iter().map(|b| (a.link(), b.link())));
            u8::from(pairs().all(|(a, b)| a != b)) * (2 - u8::from(pairs().any(|(a, b)| topology.share_risk(a, b))))
        };
        let mut routes = all_routes(&topology, from, to);
        routes.retain(|route| demand.allows_hops(route.len()));
        let with_room = |wanted| routes.iter().filter(|route| reservations.has_room(route, wanted)).collect::<Vec<_>>();
        let (primaries, backups) = (with_room(demand.bandwidth), with_room(demand.backup_bandwidth()));
        let best = primaries.iter().flat_map(|one| backups.iter().map(|other| diversity(one, other))).max();

        // The hybrid refuses a small demand whose shortest path is full.
        let Ok(Placement { primary, backup }) = reservations.admit(&topology, &demand) else {
            prop_assert!(best.is_none() || routing == Routing::Hybrid);
            return Ok(());
        };
        prop_assert!(primaries.contains(&&primary) && backup.iter().all(|it| backups.contains(&it)));
        prop_assert_eq!(Some(backup.map_or(0, |backup| diversity(&primary, &backup))), best);
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_pair_with_no_common_router_is_found_wherever_there_is_one(
        topology in topologies(8),
        routing in prop::sample::select(&[Routing::Cspf, Routing::Lioa, Routing::Frga]),
    ) {
        let (from, to) = (NodeId(0), NodeId(topology.nodes().len() as u32 - 1));
        let constraints = Constraints { disjoint: Disjoint::Node, ..Constraints::default() }.boxed();
        let demand = Demand { protect: Protection::Reserved, constraints, ..Demand::between(from, to) };
        let transit = |route: &[ArcId]| route[1..].iter().map(|&arc| topology.tail(arc)).collect::<Vec<_>>();
        let are_apart = |one: &[ArcId], other: &[ArcId]| {
            one != other && transit(one).iter().all(|node| !transit(other).contains(node))
        };
        let routes = all_routes(&topology, from, to);
        let exists = routes.iter().any(|one| routes.iter().any(|other| are_apart(one, other)));
        let found = route_all(&topology, &[&demand], routing, &Tuning::USUAL).remove(0).unwrap();
        assert_eq!(found.backup.is_some_and(|backup| are_apart(&found.primary, &backup)), exists);
    }
}
