//! A new topology under a running controller, and links that are addressed while others appear.

use rand::RngExt;

use super::super::{Event, State};
use super::admission::{events, sized, start_with};
use super::fake::{Sim, TIMING};
use super::{AGES, MOMENT, demand, pinned, prefixes, ring, start};
use crate::dataplane::News;
use crate::network::{Bandwidth, Demand, Link, Network, NodeId, Protection, Topology};
use crate::testing::with_links;

fn without_line(topology: &Topology, line: usize) -> Topology {
    let mut file = Topology::numbered(topology.nodes().len() as u32, &[]);
    let links = topology.links().iter().enumerate().filter(|(position, _)| *position != line);
    links.for_each(|(_, link)| _ = file.add_link(link.clone()).unwrap());
    file
}

#[test]
fn a_hold_and_a_failover_go_on_through_a_reload_beside_a_silent_router() {
    let mut shape = ring();
    let far = shape.mention("5").unwrap();
    shape.add_link(Link::between(NodeId(4), far)).unwrap();
    let mut sim =
        start(shape.clone(), [Demand { protect: Protection::Reserved, ..demand("d", 0, 2) }]);
    for is_up in [false, true] {
        sim.set_link(1, is_up);
        sim.run(MOMENT);
    }
    sim.silent = Some(far);
    sim.reconciler.handle(sim.now, Event::News(far, News::Changed));
    sim.writes.clear();
    sim.reload(with_links(&shape, |link, _| link.length = Some(1.0)));
    sim.run(TIMING.timers.hold / 2);
    assert_eq!((sim.state("d"), sim.writes.len()), (State::Backup, 0));

    sim.reload(shape);
    sim.set_link(3, false);
    sim.run(MOMENT / 10);
    assert_eq!(sim.path("d"), Some(vec![0, 1, 2]));
}

#[test]
fn a_deleted_line_moves_its_traffic_without_loss_and_renames_no_other_link() {
    for is_stopped in [false, true] {
        let mut sim = start(ring(), [demand("over", 0, 2), pinned("beside", &[0, 3, 4])]);
        sim.watch();
        sim.notes.clear();
        let (file, memory) = (without_line(&ring(), 0), sim.reconciler.memory());
        sim.reload(file);
        if is_stopped {
            sim.restart(memory);
        }
        sim.run(AGES);
        assert_eq!(
            events(&mut sim),
            ["moved over: from 0 > 1 > 2 to 0 > 3 > 4 > 2: the link 0 - 1 has left the file"]
        );
        assert!(sim.reconciler.is_at_rest() && sim.reconciler.topology().links().len() == 4);
        sim.writes.clear();
        sim.crash();
        sim.run(AGES);
        assert_eq!((sim.path("over").unwrap().len(), sim.writes.len()), (4, 0));
    }
}

#[test]
fn routers_that_were_cabled_anew_go_by_the_file() {
    let mut sim = start(ring(), [demand("d", 0, 2)]);
    sim.reload(without_line(&ring(), 0));
    sim.run(AGES);
    let mut rebuilt = Sim::new(sim.network.clone(), Default::default(), 0);
    rebuilt.restart(sim.reconciler.memory());
    rebuilt.run(AGES);
    assert_eq!((rebuilt.state("d"), rebuilt.writes.len()), (State::Up, 0));
}

#[test]
fn a_cut_in_capacity_drops_nobody() {
    let mut sim = start_with(
        &ring(),
        Default::default(),
        [sized(demand("free", 0, 2), 4), sized(pinned("pinned", &[0, 1]), 6)],
    );
    sim.watch();
    sim.reload(with_links(&ring(), |link, _| link.capacity = Some(Bandwidth::ONE.times(5))));
    sim.run(AGES);
    assert_eq!(sim.path("free").unwrap().len(), 4);
    let status = sim.reconciler.status("pinned").unwrap();
    assert_eq!(
        (status.state, status.reason.unwrap()),
        (State::Up, "the link 0 - 1 is overbooked".into())
    );
}

fn assert_one_subnet_for_each_link(sim: &Sim) {
    let subnets = |arc| {
        let interface =
            sim.routers[sim.cabling.tail(arc).index()].named(&sim.cabling.interface(arc));
        interface.unwrap().addresses.iter().map(|it| it.trunc()).collect::<Vec<_>>()
    };
    let all: Vec<_> = sim.cabling.link_ids().map(|link| link.arcs().map(subnets)).collect();
    assert!(all.iter().all(|[near, far]| near.len() == 1 && near == far), "{all:?}");
    assert!(all.iter().all(|it| all.iter().filter(|other| it == *other).count() == 1), "{all:?}");
}

#[test]
fn both_ends_of_a_link_get_one_subnet_in_whatever_order_links_appear() {
    let links: Vec<_> = (0..8).map(|it| (it % 3, 3)).collect();
    for seed in 0..150 {
        let mut sim =
            Sim::new(Network::new(Topology::numbered(4, &links)), Default::default(), seed);
        // The last four get the subnets that the first four would choose, and those are plugged in anew.
        let mut unplugged = Vec::new();
        for (position, link) in sim.cabling.link_ids().enumerate().take(4) {
            for arc in link.arcs() {
                let (node, name) = (sim.cabling.tail(arc), sim.cabling.interface(arc));
                let interfaces = &mut sim.routers[node.index()].interfaces;
                let mut own =
                    interfaces.remove(interfaces.iter().position(|it| it.name == name).unwrap());
                let later = crate::network::ArcId(arc.0 + 8);
                let (holder, later) = (sim.cabling.tail(later), sim.cabling.interface(later));
                let later =
                    sim.routers[holder.index()].interfaces.iter_mut().find(|it| it.name == later);
                later.unwrap().addresses = std::mem::take(&mut own.addresses);
                unplugged.insert(0, (position, node, own));
            }
        }
        sim.crash();
        sim.run(MOMENT);
        for (_, node, interface) in unplugged {
            sim.routers[node.index()].interfaces.push(interface);
            sim.reconciler.handle(sim.now, Event::News(node, News::Changed));
            (0..sim.random.random_range(0..6)).for_each(|_| sim.step());
        }
        sim.writes.clear();
        sim.run(MOMENT);
        assert_one_subnet_for_each_link(&sim);
        assert!(
            sim.writes
                .iter()
                .all(|(_, change)| change.key().is_some() || change.verb() != "remove")
        );
    }
}

#[test]
fn a_link_that_was_left_with_two_subnets_gets_one() {
    let mut sim = start(ring(), [pinned("d", &[0, 1])]);
    let end = sim.routers[1].interfaces.iter_mut().find(|it| it.name == "eth1").unwrap();
    end.addresses = vec!["100.64.9.2/30".parse().unwrap()];
    sim.restart(None);
    sim.run(AGES);
    assert_one_subnet_for_each_link(&sim);
    assert_eq!(sim.state("d"), State::Up);
}

#[test]
fn links_are_found_by_their_addresses_when_the_memory_of_their_interfaces_is_lost() {
    let mut sim = start(ring(), [demand("d", 0, 2)]);
    sim.reload(without_line(&ring(), 0));
    sim.run(AGES);
    sim.watch();
    sim.writes.clear();
    sim.restart(None);
    sim.run(AGES);
    assert_eq!((sim.state("d"), sim.writes.len()), (State::Up, 0));
}

#[test]
fn a_link_whose_interfaces_have_gone_does_not_take_a_cable_that_has_left_the_file() {
    let twins = Topology::numbered(3, &[(0, 1), (0, 1), (1, 2)]);
    let mut sim = start(twins.clone(), [demand("d", 0, 1)]);
    sim.reload(without_line(&twins, 1));
    sim.run(AGES);
    for node in [0, 1] {
        sim.routers[node].interfaces.retain(|it| it.name != "eth1");
        sim.reconciler.handle(sim.now, Event::News(NodeId(node as u32), News::Changed));
    }
    sim.run(MOMENT);
    assert_eq!(sim.state("d"), State::Down);
}

#[test]
fn a_renamed_demand_keeps_its_room() {
    for way in ["reload", "new topology", "restart"] {
        let named = |name| Demand { prefixes: prefixes(1, 2), ..sized(pinned(name, &[0, 1]), 6) };
        let waiting = sized(pinned("waiting", &[0, 1]), 6);
        let mut sim = start_with(&ring(), Default::default(), [named("old"), waiting]);
        let (memory, topology) = (sim.reconciler.memory(), sim.network.topology.clone());
        sim.network.demands.remove("old");
        sim.network.demands.insert(named("new"), &topology).unwrap();
        sim.writes.clear();
        match way {
            "restart" => sim.restart(memory),
            _ => sim.reload(with_links(&topology, |link, _| {
                link.length = (way != "reload").then_some(1.0)
            })),
        }
        sim.run(AGES);
        assert_eq!([sim.state("new"), sim.state("waiting")], [State::Up, State::Blocked], "{way}");
        let mut removals =
            sim.writes.iter().filter(|(node, change)| node.0 == 0 && change.verb() == "remove");
        assert!(
            removals.all(|(_, change)| !change.key().unwrap().to_string().contains("10.1.")),
            "{way}"
        );
    }
}
