//! Protected pairs under every routing, against all pairs of routes.

use proptest::prelude::*;

use super::all_routes;
use crate::network::{Bandwidth, Demand, NodeId, Protection};
use crate::routing::{Placement, Reservations, Route, Routing, Tuning};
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
