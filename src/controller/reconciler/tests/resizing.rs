//! Demands that follow their traffic.

use proptest::prelude::*;

use super::fake::Sim;
use super::{AGES, MOMENT, demand, ring, start};
use crate::controller::reconciler::{Resizing, Usage};
use crate::network::{Bandwidth, BandwidthRange, Demand, Protection, Topology};
use crate::simulation::Pricing;
use crate::testing::{seeded, topologies, with_links};

const RULES: Resizing =
    Resizing { margin: 0.1, threshold: 0.1, least_step: Bandwidth::ZERO, trading: None };

fn units(count: u64) -> Bandwidth {
    Bandwidth::ONE.times(count)
}

fn limited(topology: &Topology, capacity: u64) -> Topology {
    with_links(topology, |link, _| link.capacity = Some(units(capacity)))
}

fn sized(name: &str, to: u32, bandwidth: u64) -> Demand {
    Demand { bandwidth: units(bandwidth), ..demand(name, 0, to) }
}

/// Returns the new size of each demand that has sent something.
fn resize<const N: usize>(sim: &mut Sim, rules: Resizing, sent: [(&str, f64); N]) -> [f64; N] {
    sim.watch();
    let usage = |name: &str| {
        sent.iter().find(|it| it.0 == name).map(|it| Usage { peak: it.1, is_whole: true })
    };
    assert!(sim.reconciler.resize(rules, usage));
    sim.run(MOMENT);
    sent.map(|(name, _)| sim.reconciler.status(name).unwrap().demand.bandwidth.as_f64())
}

#[test]
fn a_demand_gets_its_margin_within_its_limits_once_the_threshold_is_passed() {
    let range = BandwidthRange { least: Some(units(20)), most: Some(units(80)) }.boxed();
    let mut policed = sized("policed", 2, 10);
    policed.edge.is_policed = true;
    let mut sim = start(limited(&ring(), 100), [Demand { range, ..sized("d", 2, 50) }, policed]);
    for (sent, size) in
        [(48.0, 50.0), (42.0, 50.0), (60.0, 66.0), (500.0, 80.0), (30.0, 33.0), (0.0, 20.0)]
    {
        assert_eq!(resize(&mut sim, RULES, [("d", sent), ("policed", sent)]), [size, 10.0]);
    }
    let lazy = Resizing { threshold: 0.5, ..RULES };
    assert_eq!(resize(&mut sim, lazy, [("d", 21.0)]), [23.1]);
}

#[test]
fn a_size_outlasts_a_reload_and_not_a_new_bandwidth() {
    let mut sim = start(limited(&ring(), 100), [sized("d", 2, 10), sized("other", 2, 60)]);
    assert_eq!(resize(&mut sim, RULES, [("d", 70.0)]), [77.0]);
    assert_eq!(sim.path("d").unwrap(), [0, 3, 4, 2]);
    for capacity in [100, 101] {
        sim.reload(limited(&ring(), capacity));
        sim.run(AGES);
        assert_eq!(sim.reconciler.status("d").unwrap().demand.bandwidth, units(77));
    }
    sim.add(sized("d", 2, 11));
    sim.run(AGES);
    assert_eq!(
        (sim.reconciler.status("d").unwrap().configured, sim.path("d").unwrap()),
        (None, vec![0, 1, 2])
    );
    // The first interval began before the change.
    assert_eq!([(); 2].map(|()| resize(&mut sim, RULES, [("d", 1.0)])), [[11.0], [1.1]]);
}

#[test]
fn contested_room_goes_to_the_first_or_by_trading_to_the_neediest() {
    let contest = |trading, priority| {
        let demands = [
            Demand { priority, ..sized("first", 1, 10) },
            sized("second", 1, 10),
            sized("calm", 1, 21),
        ];
        let mut sim = start(limited(&Topology::numbered(2, &[(0, 1)]), 100), demands);
        let sizes = resize(
            &mut sim,
            Resizing { trading, ..RULES },
            [("first", 60.0), ("second", 60.0), ("calm", 19.0)],
        );
        assert!(sim.reconciler.status("second").unwrap().reason.unwrap().contains("calls for 66"));
        sizes
    };
    assert_eq!(contest(None, 0), [66.0, 13.0, 21.0]);
    let [first, second, calm] = contest(Some(Pricing::Subscription), 0);
    assert!(
        first + second + calm == 100.0 && (19.0..21.0).contains(&calm),
        "{first} {second} {calm}"
    );
    assert!((first - second).abs() <= 1.0, "{first} {second}");
    assert_eq!(contest(Some(Pricing::Subscription), 1)[0], 66.0);
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn no_resizing_overbooks_a_link_or_breaks_an_lsp(
        shape in topologies(5),
        ends in prop::collection::vec((any::<u32>(), any::<u32>(), 0..30u64), 6),
        rounds in prop::collection::vec(prop::array::uniform6(0.0..90.0), 4),
        trading in prop::option::of(prop::sample::select(&[Pricing::Subscription, Pricing::Differentiated][..])),
    ) {
        const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
        let nodes = shape.nodes().len() as u32;
        let demands = ends.iter().zip(NAMES).map(|(&(from, to, bandwidth), name)| Demand {
            bandwidth: units(bandwidth),
            priority: (to % 2) as i32,
            protect: [Protection::None, Protection::Reserved, Protection::Shared][from as usize / 7 % 3],
            range: BandwidthRange { least: Some(units(bandwidth / 2)), most: None }.boxed(),
            ..demand(name, from % nodes, (from % nodes + 1 + to / 2 % (nodes - 1)) % nodes)
        });
        let mut sim = start(limited(&shape, 100), demands);
        for sent in rounds {
            let sizes = resize(&mut sim, Resizing { trading, ..RULES }, std::array::from_fn::<_, 6, _>(|it| (NAMES[it], sent[it])));
            let mut loads = vec![0.0; 2 * shape.links().len()];
            for ((name, size), &(.., bandwidth)) in NAMES.into_iter().zip(sizes).zip(&ends) {
                prop_assert!(size >= (bandwidth / 2) as f64);
                let is_reserved = sim.network.demands.get(name).unwrap().protect == Protection::Reserved;
                let routes = sim.route(name, false).into_iter().chain(sim.route(name, true).filter(|_| is_reserved));
                routes.flatten().for_each(|arc| loads[arc.index()] += size);
            }
            for (arc, load) in shape.arc_ids().zip(loads) {
                prop_assert!(load <= 100.0 + 1e-6 && (load - sim.reconciler.load(arc).reserved.as_f64()).abs() < 1e-6);
            }
        }
    }
}
