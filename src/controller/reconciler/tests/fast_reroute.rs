//! Under fast reroute, no order of the controller's writes costs a repaired LSP a packet.

use proptest::prelude::*;

use super::fake::Sim;
use super::{AGES, MOMENT, State, demand, pinned, prefixes, ring};
use crate::labels::FastReroute;
use crate::network::{Demand, Link, Network, NodeId, Protection, Topology};
use crate::plan::PlanOptions;
use crate::testing::{seeded, topologies};

fn start(topology: Topology, demands: Vec<Demand>, mode: FastReroute, seed: u64) -> Sim {
    let mut network = Network::new(topology);
    demands
        .into_iter()
        .for_each(|demand| _ = network.demands.insert(demand, &network.topology).unwrap());
    let options = PlanOptions { fast_reroute: Some(mode), effort: 0.05, ..PlanOptions::default() };
    let mut sim = Sim::new(network, options, seed);
    sim.run(AGES);
    sim
}

/// Only the packets that are on the link are lost.
fn cut(sim: &mut Sim, link: u32) {
    sim.unwatch_all();
    sim.watch();
    sim.set_link(link, false);
}

#[test]
fn a_pinned_demand_stays_on_its_bypass_until_that_fails_too() {
    let mut sim = start(ring(), vec![pinned("d", &[0, 1, 2])], FastReroute::Node, 0);
    cut(&mut sim, 1);
    sim.run(AGES);
    assert_eq!((sim.state("d"), sim.path("d")), (State::Backup, Some(vec![0, 1, 0, 3, 4, 2])));
    sim.unwatch_all();
    sim.set_link(3, false);
    sim.run(AGES);
    assert_eq!((sim.state("d"), sim.labels()), (State::Down, 0));
}

#[test]
fn a_mesh_is_wholly_covered_and_a_restart_writes_nothing() {
    let mut network = Network::new(ring());
    network.add_mesh(Default::default()).unwrap();
    let mut sim = start(ring(), network.demands.iter().cloned().collect(), FastReroute::Node, 0);
    let plan = sim.reconciler.plan().unwrap();
    assert!(plan.coverage().unwrap().bare.is_empty());
    assert_eq!(sim.labels(), plan.summary.labels);
    sim.writes.clear();
    sim.crash();
    sim.run(AGES);
    assert_eq!(sim.writes, []);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn cuts_restarts_and_edits_break_no_lsp_and_leave_nothing_behind(
        mut topology in topologies(6),
        mode in prop::sample::select(&[FastReroute::Node, FastReroute::Link]),
        steps in prop::collection::vec((0..7u8, any::<u32>(), any::<bool>()), 4..12),
        seed in any::<u64>(),
    ) {
        // A ring through all routers leaves no bridge.
        let nodes = topology.nodes().len() as u32;
        (0..nodes).for_each(|it| _ = topology.add_link(Link::between(NodeId(it), NodeId((it + 1) % nodes))));
        let links = topology.links().len() as u32;
        let some = |number: u32, pick: u32| {
            let (from, name) = (pick % nodes, format!("d{number}"));
            let routed = demand(&name, from, (from + 1 + pick / 7 % (nodes - 1)) % nodes);
            let shape = match number % 3 {
                0 => routed,
                1 => Demand { protect: Protection::Reserved, ..routed },
                _ => pinned(&name, &[from, (from + 1) % nodes, (from + 2) % nodes]),
            };
            Demand { prefixes: prefixes(number as usize, (pick % 3) as u8), ..shape }
        };
        let mut sim = start(topology, (0..6).map(|it| some(it, (seed >> (8 * it)) as u32)).collect(), mode, seed);
        let mut down = None;
        for (number, (kind, pick, settles)) in (6..).zip(steps) {
            match (kind, down) {
                (0..=2, None) => {
                    sim.run(MOMENT);
                    cut(&mut sim, *down.insert(pick % links));
                }
                (0 | 1, Some(link)) => {
                    down = None;
                    sim.set_link(link, true);
                }
                (2 | 3, _) => sim.crash(),
                (4, _) => sim.add(some(number, pick)),
                (5, _) => sim.remove(&format!("d{}", pick % number)),
                _ => sim.reconciler.reoptimise(),
            }
            (0..pick % 40).for_each(|_| sim.step());
            sim.run(if settles { AGES } else { std::time::Duration::ZERO });
        }
        sim.run(AGES);
        sim.reconciler.plan().unwrap().check_failures().unwrap();
        for name in sim.network.demands.iter().map(|it| it.name.clone()).collect::<Vec<_>>() {
            sim.remove(&name);
        }
        sim.run(AGES);
        prop_assert_eq!(sim.labels(), 0);
    }
}
