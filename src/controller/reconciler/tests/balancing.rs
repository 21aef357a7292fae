//! The way to a balanced plan, judged by where the fake kernels send packets.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use proptest::prelude::*;

use super::fake::Sim;
use super::{AGES, MOMENT, State, demand, ring};
use crate::network::{ArcId, Bandwidth, Demand, Network, Topology};
use crate::plan::{Plan, PlanOptions};
use crate::routing::Routing;
use crate::testing::{seeded, topologies, with_links};

fn start(shape: &Topology, demands: impl IntoIterator<Item = Demand>) -> Sim {
    let topology = with_links(shape, |link, _| link.capacity = Some(Bandwidth::ONE.times(100)));
    let mut network = Network::new(topology);
    demands.into_iter().for_each(|it| _ = network.demands.insert(it, &network.topology).unwrap());
    Sim::new(
        network,
        PlanOptions { routing: Routing::Balanced, effort: 0.1, ..PlanOptions::default() },
        0,
    )
}

fn sized(number: usize, from: u32, to: u32, bandwidth: u64) -> Demand {
    Demand { bandwidth: Bandwidth::ONE.times(bandwidth), ..demand(&format!("d{number}"), from, to) }
}

/// Runs until all is at rest. A demand's packets are on an arc until a while after it has left that.
fn optimise_within_capacity(sim: &mut Sim) {
    const IN_FLIGHT: Duration = Duration::from_millis(200);
    sim.watch();
    sim.reconciler.reoptimise();
    let (mut last_used, end) = (BTreeMap::<(ArcId, String), Instant>::new(), sim.now + 20 * AGES);
    while !sim.reconciler.is_at_rest() {
        assert!(sim.now < end, "it does not come to rest");
        for demand in sim.network.demands.iter() {
            let arcs = sim.route(&demand.name, false).into_iter().flatten();
            last_used.extend(arcs.map(|arc| ((arc, demand.name.clone()), sim.now)));
        }
        let mut loads = BTreeMap::<ArcId, f64>::new();
        for ((arc, name), _) in last_used.iter().filter(|&(_, &then)| sim.now < then + IN_FLIGHT) {
            *loads.entry(*arc).or_default() +=
                sim.network.demands.get(name).unwrap().bandwidth.as_f64();
        }
        assert!(loads.values().all(|&load| load <= 100.0), "{loads:?}");
        sim.step();
    }
}

#[test]
fn new_demands_are_placed_at_once_and_optimise_evens_them_out() {
    let mut sim = start(&ring(), []);
    for (number, bandwidth) in [30, 30, 60].into_iter().enumerate() {
        sim.add(sized(number, 0, 2, bandwidth));
        sim.run(MOMENT);
        assert_eq!(sim.state(&format!("d{number}")), State::Up);
    }
    assert_eq!(sim.reconciler.peak_utilisation(), Some(0.9));
    optimise_within_capacity(&mut sim);
    assert_eq!(sim.reconciler.peak_utilisation(), Some(0.6));
    sim.writes.clear();
    sim.crash();
    sim.run(AGES);
    assert_eq!(sim.writes, []);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_start_has_the_plan_and_no_move_overbooks_a_link(
        shape in topologies(6),
        ends in prop::collection::vec((any::<u32>(), any::<u32>(), 5..60u64), 16),
    ) {
        let nodes = shape.nodes().len() as u32;
        let mut demands = ends.into_iter().enumerate().map(|(number, (from, to, bandwidth))| {
            sized(number, from % nodes, (from % nodes + 1 + to % (nodes - 1)) % nodes, bandwidth)
        });
        let mut sim = start(&shape, demands.by_ref().take(6));
        let [running, planned] = [sim.reconciler.plan(), Plan::new(&sim.network, &sim.options)].map(Result::unwrap);
        prop_assert!(running.routes().eq(planned.routes()));
        for demand in demands {
            sim.add(demand);
            sim.run(MOMENT / 10);
        }
        sim.run(MOMENT);
        let before = sim.reconciler.plan().unwrap();
        optimise_within_capacity(&mut sim);
        let after = sim.reconciler.plan().unwrap();
        prop_assert!(after.lsps.len() > before.lsps.len() || after.peak_utilisation() <= before.peak_utilisation().map(|it| it * 1.003));
    }
}
