use proptest::prelude::*;
use slab::Slab;

use crate::network::{Bandwidth, Demand, LinkId, NodeId, Protection, Topology};
use crate::routing::{
    Admission, Fate, Order, Overlay, Placement, Recovery, Reservations, Routing, Tuning,
};
use crate::testing::{seeded, topologies, with_links};

const PROTECTIONS: [Protection; 4] =
    [Protection::None, Protection::Reserved, Protection::Shared, Protection::Duplicated];

#[test]
fn only_a_reserved_backup_is_sure_of_its_room() {
    let shape = Topology::numbered(3, &[(0, 1), (0, 2), (2, 1)]);
    let topology = with_links(&shape, |link, _| link.capacity = Some(Bandwidth::ONE));
    let unit = |to| Demand::between(NodeId(0), NodeId(to)).anonymous(Bandwidth::ONE);
    let fates = |has_rival: bool| {
        PROTECTIONS.map(|protect| {
            let (mut reservations, demand) =
                (Reservations::shortest(&topology), Demand { protect, ..unit(1) });
            let held = reservations.admit(&topology, &demand).unwrap();
            let rival_got_in = has_rival && reservations.admit(&topology, &unit(2)).is_ok();
            let lsps = Slab::from_iter([(0, (&demand, held))]);
            let lsps = Overlay::new(&lsps, &[LinkId(0)]);
            let outcome = &Admission::new(&topology, &mut reservations, lsps, &Recovery::USUAL)
                .recover(&[0])[0];
            (outcome.fate, outcome.is_optical, rival_got_in)
        })
    };
    use Fate::{Lost, Rerouted, Switched};
    assert_eq!(fates(false).map(|(fate, ..)| fate), [Rerouted, Switched, Switched, Switched]);
    assert_eq!(
        fates(true),
        [
            (Lost, false, true),
            (Switched, false, false),
            (Lost, false, true),
            (Switched, true, false)
        ]
    );
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn after_any_failure_traffic_is_on_links_that_are_up_and_within_their_capacity(
        shape in topologies(8),
        wishes in prop::collection::vec((0..8u32, 0..8u32, 1..4u64, 0..4usize, 0..3i32), 1..40),
        cuts in prop::collection::vec(0..16u32, 1..4),
        routing in prop::sample::select(Routing::ALL),
        order in prop::sample::select(&[Order::Priority, Order::Signalled][..]),
        preempts: bool,
    ) {
        let capacity = Bandwidth::ONE.times(8);
        let topology = with_links(&shape, |link, _| link.capacity = Some(capacity));
        let nodes = topology.nodes().len() as u32;
        let mut reservations = Reservations::new(&topology, routing, &Tuning::USUAL, [].into_iter());
        let mut carried: Vec<(Demand, Placement)> = Vec::new();
        for (from, offset, size, protection, priority) in wishes {
            let [from, to] = [from, from + 1 + offset % (nodes - 1)].map(|node| NodeId(node % nodes));
            let plain = Demand::between(from, to).anonymous(Bandwidth::ONE.times(size));
            let demand = Demand { protect: PROTECTIONS[protection], priority, ..plain };
            carried.extend(reservations.admit(&topology, &demand).ok().map(|placement| (demand, placement)));
        }
        let is_up = |link: LinkId| !cuts.contains(&link.0);
        let down: Vec<LinkId> = topology.link_ids().filter(|&link| !is_up(link)).collect();
        let lsps: Slab<_> = carried.iter().map(|(demand, held)| (demand, held.clone())).enumerate().collect();
        let is_hit = |&id: &usize| carried[id].1.routes().flatten().any(|arc| !is_up(arc.link()));
        let hit: Vec<usize> = (0..carried.len()).filter(is_hit).collect();
        let rules = Recovery { order, preempts, ..Recovery::USUAL };
        let outcomes = Admission::new(&topology, &mut reservations, Overlay::new(&lsps, &down), &rules).recover(&hit);
        prop_assert!(hit.iter().all(|id| outcomes.iter().any(|outcome| outcome.id == *id)));
        let (mut after, highest) = (carried.clone(), hit.iter().map(|&id| carried[id].0.priority).max());
        for outcome in outcomes {
            prop_assert!(hit.contains(&outcome.id) || preempts && Some(carried[outcome.id].0.priority) < highest);
            after[outcome.id].1 = outcome.placement;
        }

        let mut reserved = vec![Bandwidth::ZERO; 2 * topology.links().len()];
        for (demand, Placement { primary, backup }) in &after {
            prop_assert!(primary.iter().chain(backup.iter().flatten()).all(|arc| is_up(arc.link())));
            primary.iter().for_each(|arc| reserved[arc.index()] += demand.bandwidth);
            backup.iter().flatten().for_each(|arc| reserved[arc.index()] += demand.backup_bandwidth());
        }
        prop_assert!(reserved.iter().all(|&reserved| reserved <= capacity));
        prop_assert_eq!(reserved, reservations.loads().iter().map(|load| load.reserved).collect::<Vec<_>>());
    }
}
