use proptest::prelude::*;

use crate::network::{Bandwidth, Demand, LinkId, NodeId, Protection, Topology};
use crate::routing::{Failure, Fate, Order, Placement, Recovery, Reservations, Routing, Tuning};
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
            let failure = Failure { is_up: &|link| link.0 != 0, usable: &|link| link.0 != 0 };
            let outcome =
                &reservations.recover(&topology, &Recovery::USUAL, &failure, &[(&demand, &held)])
                    [0];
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
        let failure = Failure { is_up: &is_up, usable: &is_up };
        let (hit, mut after): (Vec<_>, Vec<_>) = carried.into_iter().partition(|(_, held)| failure.hits(held));
        let casualties: Vec<_> = hit.iter().map(|(demand, held)| (demand, held)).collect();
        let outcomes = reservations.recover(&topology, &Recovery { order, ..Recovery::USUAL }, &failure, &casualties);
        prop_assert_eq!(outcomes.len(), hit.len());
        after.extend(outcomes.into_iter().map(|outcome| (hit[outcome.index].0.clone(), outcome.placement)));

        let mut reserved = vec![Bandwidth::ZERO; 2 * topology.links().len()];
        for (demand, Placement { primary, backup }) in &after {
            prop_assert!(primary.iter().all(|arc| is_up(arc.link())));
            primary.iter().for_each(|arc| reserved[arc.index()] += demand.bandwidth);
            backup.iter().flatten().for_each(|arc| reserved[arc.index()] += demand.backup_bandwidth());
        }
        prop_assert!(reserved.iter().all(|&reserved| reserved <= capacity));
        prop_assert_eq!(reserved, reservations.loads().iter().map(|load| load.reserved).collect::<Vec<_>>());
    }
}
