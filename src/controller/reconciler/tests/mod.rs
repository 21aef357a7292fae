mod admission;
mod balancing;
mod fake;
mod fast_reroute;
mod neighbours;
mod policies;
mod reloads;
mod resizing;
mod tenancy;

use std::time::Duration;

use proptest::prelude::*;
use rand::RngExt;

use super::{Event, Note, State};
use crate::dataplane::{Key, News, Setting};
use crate::labels::{Label, Method};
use crate::network::{Demand, Link, Network, NodeId, Protection, Topology};
use crate::plan::{Plan, PlanOptions};
use crate::testing::{seeded, topologies};
use fake::{Sim, TIMING};

/// Long enough to write and to drain, and too short for a background plan.
const MOMENT: Duration = Duration::from_millis(500);
const AGES: Duration = Duration::from_secs(4);

fn demand(name: &str, from: u32, to: u32) -> Demand {
    Demand { name: name.into(), ..Demand::between(NodeId(from), NodeId(to)) }
}

fn pinned(name: &str, path: &[u32]) -> Demand {
    Demand {
        pinned: Some(path.iter().copied().map(NodeId).collect()),
        ..demand(name, path[0], path[path.len() - 1])
    }
}

fn start(topology: Topology, demands: impl IntoIterator<Item = Demand>) -> Sim {
    let mut network = Network::new(topology);
    for demand in demands {
        network.demands.insert(demand, &network.topology).unwrap();
    }
    let mut sim = Sim::new(network, PlanOptions::default(), 0);
    sim.run(AGES);
    sim
}

/// From 0 to 2: through 1, or the long way through 3 and 4.
fn ring() -> Topology {
    Topology::numbered(5, &[(0, 1), (1, 2), (0, 3), (3, 4), (4, 2)])
}

/// A trunk from 0 to 5, and leaves from 6 on.
fn broom(leaves: u32) -> Topology {
    let links: Vec<_> =
        (0..5).map(|node| (node, node + 1)).chain((6..6 + leaves).map(|leaf| (5, leaf))).collect();
    Topology::numbered(6 + leaves, &links)
}

fn label_writes(sim: &Sim) -> Vec<u32> {
    sim.writes
        .iter()
        .filter(|(_, change)| change.key().and_then(Key::label).is_some())
        .map(|(node, _)| node.0)
        .collect()
}

fn prefixes(block: usize, count: u8) -> Vec<ipnet::IpNet> {
    (0..count).map(|it| format!("10.{block}.{it}.0/24").parse().unwrap()).collect()
}

/// A loop-free walk of a few hops, which makes for routes that no shortest path would give.
fn wander(sim: &mut Sim, from: u32, to: Option<u32>) -> Option<Vec<u32>> {
    let mut path = vec![from];
    while Some(path[path.len() - 1]) != to
        && (to.is_some() || path.len() < 2 || sim.random.random_bool(0.8))
    {
        let topology = &sim.network.topology;
        let ports = topology.ports(NodeId(path[path.len() - 1])).iter();
        let onward: Vec<u32> =
            ports.map(|&arc| topology.head(arc).0).filter(|node| !path.contains(node)).collect();
        if onward.is_empty() {
            return to.is_none().then_some(path);
        }
        path.push(onward[sim.random.random_range(0..onward.len())]);
    }
    Some(path)
}

fn change_something(sim: &mut Sim, round: usize) {
    let demands: Vec<Demand> = sim.network.demands.iter().cloned().collect();
    let chosen = demands.get(sim.random.random_range(0..=demands.len()));
    match (sim.random.random_range(0..10), chosen) {
        (0..3, Some(chosen)) => sim.remove(&chosen.name),
        (3..6, Some(chosen)) => {
            if let Some(path) = wander(sim, chosen.from.0, Some(chosen.to.0)) {
                sim.add(Demand {
                    prefixes: chosen.prefixes.clone(),
                    ..pinned(&chosen.name, &path)
                });
            }
        }
        (6, _) => sim.reconciler.reoptimise(),
        (7, _) if round.is_multiple_of(2) => sim.crash(),
        (7, _) => sim.restart(None),
        _ => {
            let from = sim.random.random_range(0..sim.routers.len() as u32);
            let path = wander(sim, from, None).unwrap();
            let protect =
                if sim.random.random_bool(0.3) { Protection::Reserved } else { Protection::None };
            let prefixes = prefixes(round, sim.random.random_range(0..4));
            sim.add(Demand { protect, prefixes, ..pinned(&format!("new{round}"), &path) });
        }
    }
}

fn mesh(topology: Topology, method: usize, php: bool, seed: u64) -> Sim {
    let mut network = Network::new(topology);
    network.add_mesh(Default::default()).unwrap();
    Sim::new(
        network,
        PlanOptions {
            method: [Method::Best, Method::Merge, Method::None][method],
            php,
            ..Default::default()
        },
        seed,
    )
}

#[track_caller]
fn assert_tidy(sim: &Sim) {
    let plan = sim.reconciler.plan().unwrap();
    assert_eq!(sim.labels(), plan.summary.labels);
    assert!(plan.summary.lower_bound <= plan.summary.labels);
    for status in sim.reconciler.statuses() {
        let planned = status
            .lsps
            .first()
            .map(|lsp| plan.topology.routers_on(&lsp.route).map(|node| node.0).collect());
        assert_eq!((status.state, sim.path(&status.demand.name)), (State::Up, planned));
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn no_single_write_of_any_change_or_crash_breaks_an_lsp(topology in topologies(8), method in 0..3usize, php: bool, seed: u64) {
        let mut sim = mesh(topology, method, php, seed);
        for round in 0..40 {
            sim.watch();
            change_something(&mut sim, round);
            // Often too few for the change to finish, so that changes overlap.
            for _ in 0..sim.random.random_range(0..120) {
                sim.step();
            }
        }
        sim.run(AGES * 2);
        assert_tidy(&sim);

        sim.writes.clear();
        sim.crash();
        sim.run(AGES);
        prop_assert_eq!(&sim.writes, &[]);
    }

    #[test]
    fn after_any_failures_and_damage_all_is_as_at_first(topology in topologies(8), php: bool, seed: u64) {
        let mut sim = mesh(topology, 0, php, seed);
        for (block, demand) in sim.network.demands.clone().iter().step_by(3).enumerate() {
            let prefixes = prefixes(block, block as u8 % 3);
            sim.add(Demand { protect: Protection::Reserved, prefixes, ..demand.clone() });
        }
        sim.run(AGES);
        let routes = |sim: &Sim| sim.reconciler.statuses().flat_map(|status| status.lsps).map(|lsp| lsp.route).collect::<Vec<_>>();
        let (before, links) = (routes(&sim), sim.network.topology.links().len() as u32);
        for _ in 0..20 {
            let (link, is_up) = (sim.random.random_range(0..links), sim.random.random_bool(0.4));
            sim.set_link(link, is_up);
            let victim = sim.random.random_range(0..sim.routers.len());
            sim.routers[victim].routes.retain(|_, _| sim.random.random_bool(0.9));
            for _ in 0..sim.random.random_range(0..300) {
                sim.step();
            }
        }
        (0..links).for_each(|link| sim.set_link(link, true));
        sim.run(TIMING.timers.hold * 8);
        assert_tidy(&sim);
        prop_assert_eq!(routes(&sim), before);
    }
}

#[test]
fn empty_routers_get_exactly_the_plan() {
    let sim = mesh(broom(3), 0, false, 0);
    let (running, fresh) =
        (sim.reconciler.plan().unwrap(), Plan::new(&sim.network, &PlanOptions::default()).unwrap());
    assert_eq!(
        (running.lsps, running.tables, running.summary),
        (fresh.lsps, fresh.tables, fresh.summary)
    );
}

#[test]
fn one_more_lsp_joins_the_tunnel_and_leaves_without_trace() {
    let mut sim = start(broom(4), (6..9).map(|leaf| demand(&leaf.to_string(), 0, leaf)));
    let before = sim.routers.clone();
    sim.watch();
    sim.add(demand("late", 0, 9));
    sim.run(MOMENT);
    assert_eq!(label_writes(&sim), [9, 5]);
    assert!(sim.writes.iter().all(|(node, _)| [0, 5, 9].contains(&node.0)));
    sim.writes.clear();

    sim.remove("late");
    sim.run(AGES);
    assert_eq!(sim.writes.len(), 4);
    assert!(sim.routers.iter().zip(before).all(|(now, before)| now.routes == before.routes));
}

#[test]
fn drift_beyond_a_tenth_is_undone_in_the_background() {
    let mut sim = start(broom(4), []);
    (6..10).for_each(|leaf| sim.add(demand(&leaf.to_string(), 0, leaf)));
    sim.run(MOMENT);
    assert_eq!(sim.labels(), 24);
    sim.watch();
    sim.run(AGES);
    assert_eq!(sim.labels(), 12);
    assert!(sim.notes.contains(&Note::Reoptimised { from: 24, to: 12 }));
}

#[test]
fn a_smaller_drift_is_undone_only_on_request() {
    let mut sim = start(broom(40), (6..46).map(|leaf| demand(&leaf.to_string(), 5, leaf)));
    (6..8).for_each(|leaf| sim.add(demand(&format!("far{leaf}"), 2, leaf)));
    sim.run(AGES);
    assert_eq!(sim.labels(), 46);
    sim.reconciler.reoptimise();
    sim.run(MOMENT);
    assert_eq!(sim.labels(), 44);
}

#[test]
fn a_protected_lsp_fails_over_at_its_ingress_and_returns_after_the_hold() {
    let mut sim = start(ring(), [Demand { protect: Protection::Reserved, ..demand("d", 0, 2) }]);
    sim.set_link(1, false);
    sim.run(AGES);
    assert_eq!((sim.state("d"), sim.path("d")), (State::Backup, Some(vec![0, 3, 4, 2])));

    sim.set_link(1, true);
    sim.run(TIMING.timers.hold - MOMENT);
    assert_eq!(sim.path("d"), Some(vec![0, 3, 4, 2]));
    sim.run(MOMENT * 2);
    assert_eq!((sim.state("d"), sim.path("d")), (State::Up, Some(vec![0, 1, 2])));
    assert_eq!(label_writes(&sim), [1, 1], "only the dead route's label goes, and comes back");
    assert_eq!(sim.notes.iter().filter(|note| matches!(note, Note::FailedOver(_))).count(), 1);
}

#[test]
fn restoration_goes_by_priority_and_a_pinned_path_is_down() {
    let mut topology = Topology::numbered(3, &[(0, 1), (1, 2)]);
    let capacity = Some("1".parse().unwrap());
    topology
        .add_link(Link {
            capacity,
            metric: "9".parse().unwrap(),
            ..Link::between(NodeId(0), NodeId(2))
        })
        .unwrap();
    let wish =
        |name, priority| Demand { priority, bandwidth: "1".parse().unwrap(), ..demand(name, 0, 2) };
    let mut sim = start(topology, [wish("low", 0), wish("high", 7), pinned("pin", &[0, 1, 2])]);
    sim.set_link(1, false);
    sim.run(MOMENT);
    assert_eq!(
        ["low", "high", "pin"].map(|name| sim.state(name)),
        [State::Down, State::Up, State::Down]
    );
    assert_eq!(sim.path("high"), Some(vec![0, 2]));
    assert_eq!(
        sim.reconciler.status("pin").unwrap().reason.unwrap(),
        "its pinned path is down from 1 to 2"
    );

    sim.set_link(1, true);
    sim.run(MOMENT);
    assert_eq!(["low", "high", "pin"].map(|name| sim.path(name).unwrap().len()), [3, 2, 3]);
}

#[test]
fn a_flapping_link_is_left_alone_for_longer_each_time() {
    let mut sim = start(ring(), [demand("d", 0, 2)]);
    for flap in 0..3 {
        sim.set_link(1, false);
        sim.run(MOMENT * 2);
        if flap == 0 {
            sim.writes.clear();
            sim.watch();
        }
        sim.set_link(1, true);
        sim.run(MOMENT);
    }
    sim.run(TIMING.timers.hold * 3 - MOMENT * 2);
    assert_eq!(sim.writes, []);
    sim.run(MOMENT * 2);
    assert_eq!(sim.path("d"), Some(vec![0, 1, 2]));
}

#[test]
fn silent_damage_is_found_by_the_periodic_reading() {
    let mut sim = start(ring(), [demand("d", 0, 2)]);
    let before = sim.routers.clone();
    sim.routers[1].routes.remove(&Key::Label(Label(16)));
    sim.routers[1].settings.insert(Setting::MplsInput("eth1".into()), 0);
    sim.run(TIMING.resync);
    assert_eq!((sim.writes.len(), &sim.routers), (2, &before));
    assert!(sim.notes.contains(&Note::Damaged(NodeId(1), 2)));
}

#[test]
fn a_label_that_someone_takes_over_is_given_up() {
    let mut sim = start(broom(1), [demand("d", 0, 6)]);
    sim.routers[3].routes.remove(&Key::Label(Label(16)));
    sim.routers[3].foreign.insert(Key::Label(Label(16)), Default::default());
    sim.reconciler.handle(sim.now, Event::News(NodeId(3), News::Changed));
    sim.run(MOMENT);
    assert_tidy(&sim);
}

#[test]
fn a_silent_router_holds_up_only_what_passes_through_it() {
    let mut sim = start(ring(), []);
    sim.silent = Some(NodeId(1));
    sim.add(demand("through", 0, 2));
    sim.add(demand("beside", 0, 4));
    sim.run(MOMENT);
    assert_eq!(["through", "beside"].map(|name| sim.state(name)), [State::Pending, State::Up]);
    sim.silent = None;
    sim.run(MOMENT);
    assert_tidy(&sim);
}
