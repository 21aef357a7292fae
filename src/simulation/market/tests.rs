use proptest::prelude::*;

use super::super::engine::{self, Arrivals, Traffic};
use super::*;
use crate::network::{NodeId, Protection, Topology};
use crate::testing::{seeded, topologies, with_links};

fn terms(pricing: Pricing, wavelengths: usize) -> Terms {
    Terms { pricing, wavelengths, threshold: None, tolerance: 0.1 }
}

fn traffic(load: f64, requests: u64) -> Traffic {
    Traffic { arrivals: Arrivals::Poisson(load), warm_up: requests / 10, requests, seed: 1 }
}

/// Demands over one link, of the given bandwidths.
fn over_a_link<T>(capacity: u64, weights: &[u64], work: impl FnOnce(&Offer) -> T) -> T {
    let capacity = Some(Bandwidth::ONE.times(capacity));
    let topology =
        with_links(&Topology::numbered(2, &[(0, 1)]), |link, _| link.capacity = capacity);
    let demand =
        |&weight| Demand::between(NodeId(0), NodeId(1)).anonymous(Bandwidth::ONE.times(weight));
    let demands: Vec<Demand> = weights.iter().map(demand).collect();
    work(&Offer {
        topology: &topology,
        demands: demands.iter().collect(),
        unit: Bandwidth::ONE,
        most_units: 1,
    })
}

#[test]
fn fixed_tunnels_block_as_erlang_b_says_and_trading_mends_their_sizes() {
    let erlang_b =
        |load: f64, servers| (1..=servers).fold(1.0, |b, n| load * b / (f64::from(n) + load * b));
    let [fixed, traded] = [Pricing::Fixed, Pricing::Subscription].map(|pricing| {
        over_a_link(20, &[4, 1], |offer| {
            offer.trade(&PlanOptions::default(), terms(pricing, 1), traffic(14.0, 100_000)).unwrap()
        })
    });
    assert_eq!(fixed.1.iter().map(|(_, size)| size.as_f64()).collect::<Vec<_>>(), [16.0, 4.0]);
    let (expected, found) =
        ((erlang_b(7.0, 16) + erlang_b(7.0, 4)) / 2.0, fixed.0.measures.blocking);
    assert!((found.mean - expected).abs() < 2.0 * found.margin, "{found:?} against {expected}");
    // Trading cannot beat sharing the whole link, but comes near it.
    let (shared, found) = (erlang_b(14.0, 20), traded.0.measures.blocking.mean);
    assert!((0.9 * shared..1.5 * shared).contains(&found), "{found} against {shared}");
}

#[test]
fn relocation_lowers_blocking() {
    let [kept, moved] = [1.0, 0.05].map(|tolerance| {
        let terms = Terms { tolerance, ..terms(Pricing::Subscription, 2) };
        over_a_link(24, &[1; 3], |offer| {
            offer.trade(&PlanOptions::default(), terms, traffic(18.0, 50_000)).unwrap().0
        })
    });
    let relocations = [&kept, &moved].map(|run| run.means.unwrap().relocations.unwrap());
    assert!(relocations[0] == 0 && relocations[1] > 0);
    assert!(moved.measures.blocking.mean < kept.measures.blocking.mean);
}

#[test]
fn a_price_is_the_fall_in_cost_and_a_less_available_tunnel_may_ignore_its_load() {
    let manager = |minds_load| Manager { alpha: 0.5, hops: 3.0, subscribed: 0.9, minds_load };
    let expected = |room: f64| 4f64.sqrt() * 3.0 * (1.0 / room.sqrt() - 1.0 / (room + 1.0).sqrt());
    assert!((manager(true).worth(10.0, 6.0, 3) - expected(3.5)).abs() < 1e-12);
    assert!((manager(false).worth(10.0, 6.0, 3) - expected(9.5)).abs() < 1e-12);
    assert!(manager(true).worth(100.0, 100.0, 3) > manager(true).worth(100.0, 90.0, 3));
}

/// Checks the books after every request.
struct Audited<'a>(Market<'a>);

impl Model for Audited<'_> {
    type Event = (usize, Bandwidth);

    fn arrive(&mut self, request: Request, clock: &mut Clock<Self::Event>) {
        self.0.arrive(request, clock);
        assert!(self.0.is_balanced());
        let topology = self.0.offer.topology;
        let mut loads = vec![Bandwidth::ZERO; 2 * topology.links().len()];
        for (placement, size) in self.0.tunnels() {
            placement.routes().flatten().for_each(|arc| loads[arc.index()] += size);
        }
        assert!(
            topology
                .arc_ids()
                .zip(loads)
                .all(|(arc, load)| topology.capacity(arc).is_none_or(|most| load <= most))
        );
    }

    fn handle(&mut self, event: Self::Event, clock: &mut Clock<Self::Event>) {
        self.0.handle(event, clock);
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn bandwidth_is_conserved_on_every_link(
        shape in topologies(6),
        capacities: [u8; 12],
        wavelengths in 1..4usize,
        most_units in 1..4u32,
        pricing in prop::sample::select(&[Pricing::Subscription, Pricing::Differentiated][..]),
    ) {
        let topology = with_links(&shape, |link, number| {
            link.capacity = Some(capacities[number]).filter(|&size| size < 230).map(|size| Bandwidth::ONE.times(size.into()));
            link.availability = Some(1.0 - f64::from(capacities[11 - number]) / 2e3);
        });
        let pairs: Vec<_> = shape.node_ids().flat_map(|from| shape.node_ids().map(move |to| (from, to))).filter(|(from, to)| from != to).collect();
        let demand = |&(from, to): &(NodeId, NodeId)| {
            Demand { protect: if from.0 == 0 { Protection::Reserved } else { Protection::None }, ..Demand::between(from, to) }
        };
        let demands: Vec<Demand> = pairs.iter().map(demand).collect();
        let offer = Offer { topology: &topology, demands: demands.iter().collect(), unit: Bandwidth::ONE, most_units };
        let mut market = Audited(Market::new(&offer, &PlanOptions::default(), terms(pricing, wavelengths)));
        engine::run(&pairs, traffic(400.0, 2_000), &mut market, |_, _| Ok::<_, ()>(())).unwrap();
        prop_assert!(market.0.exchange.tunnels.iter().all(|tunnel| tunnel.lsps == 0));
    }
}
