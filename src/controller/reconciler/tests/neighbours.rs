//! The controller beside other programs, and the cost of its failovers.

use super::super::{Action, Event, State};
use super::fake::Sim;
use super::{AGES, MOMENT, demand, pinned, prefixes, ring, start};
use crate::dataplane::{Key, News, Table};
use crate::labels::Method;
use crate::network::{Demand, Network, NodeId, Protection, Topology};
use crate::plan::PlanOptions;

#[test]
fn a_failover_is_one_write_for_each_lsp_whatever_its_prefixes() {
    for (protect, link) in
        [Protection::Reserved, Protection::None].into_iter().flat_map(|it| [(it, 0), (it, 1)])
    {
        let mut sim =
            start(ring(), [Demand { protect, prefixes: prefixes(1, 200), ..demand("d", 0, 2) }]);
        sim.writes.clear();
        sim.set_link(link, false);
        sim.run(MOMENT);
        assert_eq!(sim.path("d"), Some(vec![0, 3, 4, 2]));
        let keys = || sim.writes.iter().filter_map(|(_, change)| change.key());
        assert_eq!(keys().filter(|key| key.nexthop().is_some()).count(), 1);
        assert!(keys().all(|key| !key.to_string().starts_with("10.")));
    }
}

#[test]
fn a_prefix_that_changes_demands_never_follows_the_old_one_to_its_new_egress() {
    let [moved, others] = [1, 2].map(|block| prefixes(block, 2));
    let mut sim = start(ring(), [Demand { prefixes: moved.clone(), ..demand("d", 0, 1) }]);
    sim.silent = Some(NodeId(1));
    sim.add(Demand { prefixes: others, ..demand("d", 0, 4) });
    sim.add(Demand { prefixes: moved.clone(), ..pinned("e", &[0, 3, 4, 2, 1]) });
    let way = |sim: &Sim| sim.routers[0].flat_route(Key::ingress_routes(Table::Main, moved[0]));
    let before = way(&sim);
    for _ in 0..200 {
        sim.step();
        assert_eq!(way(&sim), before);
    }
    assert_eq!(sim.path("d"), Some(vec![0, 3, 4]));
}

#[test]
fn a_failover_waits_for_no_reading_unless_its_own_route_is_in_doubt() {
    for is_in_doubt in [false, true] {
        let mut sim =
            start(ring(), [Demand { protect: Protection::Reserved, ..demand("d", 0, 2) }]);
        let key = Key::probing(sim.reconciler.status("d").unwrap().lsps[0].probe);
        let news = if is_in_doubt { News::Route { key, is_ours: false } } else { News::Changed };
        sim.reconciler.handle(sim.now, Event::News(NodeId(0), news));
        assert!(matches!(sim.reconciler.poll(sim.now)[..], [Action::Read(NodeId(0))]));
        sim.set_link(1, false);
        let is_switch = |action: &Action| matches!(action, Action::Write(_, changes) if changes.iter().any(|it| it.key() == Some(key)));
        assert_eq!(sim.reconciler.poll(sim.now).iter().any(is_switch), !is_in_doubt);
    }
}

#[test]
fn no_stack_is_deeper_than_linux_takes() {
    let links: Vec<_> = (0..40).map(|node| (node, node + 1)).collect();
    let mut network = Network::new(Topology::numbered(41, &links));
    network.demands.insert(demand("d", 0, 40), &network.topology).unwrap();
    let mut sim = Sim::new(network, PlanOptions { method: Method::Strip, ..Default::default() }, 0);
    sim.run(AGES);
    assert_eq!((sim.state("d"), sim.path("d").unwrap().len()), (State::Up, 41));
    assert!(sim.reconciler.plan().unwrap().summary.max_depth <= 30);
}
