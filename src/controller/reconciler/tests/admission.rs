//! Who keeps room, and who gets it, case by case.

use super::super::{Note, State};
use super::fake::{Sim, TIMING};
use super::{AGES, MOMENT, demand, pinned, prefixes, ring};
use crate::controller::api::EventKind;
use crate::dataplane::{Key, News};
use crate::labels::Label;
use crate::network::{Bandwidth, Demand, LinkId, Network, NodeId, Protection, Topology};
use crate::plan::PlanOptions;
use crate::testing::with_links;

pub fn sized(demand: Demand, size: u64) -> Demand {
    Demand { bandwidth: Bandwidth::ONE.times(size), ..demand }
}

/// Every link has a capacity of 10. The demands come one after the other.
pub fn start_with(
    shape: &Topology,
    options: PlanOptions,
    demands: impl IntoIterator<Item = Demand>,
) -> Sim {
    let topology = with_links(shape, |link, _| link.capacity = Some(Bandwidth::ONE.times(10)));
    let mut sim = Sim::new(Network::new(topology), options, 0);
    for demand in demands {
        sim.add(demand);
        sim.run(MOMENT);
    }
    sim.notes.clear();
    sim
}

/// From 0 to 1, and on from there to each of 2, 3 and 4.
fn fork() -> Topology {
    Topology::numbered(5, &[(0, 1), (1, 2), (1, 3), (1, 4)])
}

fn preempting() -> PlanOptions {
    let mut options = PlanOptions::default();
    options.tuning.recovery.preempts = true;
    options
}

fn two_labels() -> PlanOptions {
    PlanOptions { label_range: 16..=17, ..Default::default() }
}

pub fn events(sim: &mut Sim) -> Vec<String> {
    let events = sim.notes.drain(..).filter_map(|note| match note {
        Note::Demand { name, kind, message } => {
            Some(format!("{} {name}: {message}", EventKind::name(kind)))
        }
        _ => None,
    });
    events.collect()
}

fn flap(sim: &mut Sim, link: u32) {
    for is_up in [false, true] {
        sim.set_link(link, is_up);
        sim.run(MOMENT * 2);
    }
}

#[test]
fn a_resize_shares_its_own_room_and_one_that_does_not_fit_waits() {
    let live =
        |size| Demand { prefixes: prefixes(1, size as u8), ..sized(demand("live", 0, 2), size) };
    let mut sim = start_with(
        &fork(),
        Default::default(),
        [live(6), sized(demand("small", 0, 3), 2), sized(demand("big", 0, 4), 8)],
    );
    sim.watch();
    for (size, granted) in [(8, 8), (9, 8)] {
        sim.add(live(size));
        sim.run(MOMENT);
        let status = sim.reconciler.status("live").unwrap();
        assert_eq!((status.state, status.is_refused), (State::Up, size != granted));
        assert_eq!(*status.demand, sized(live(size), granted));
    }
    assert_eq!(
        events(&mut sim),
        ["refused live: its change does not fit, so it runs as before: no path with 9 free"]
    );

    sim.options.php = true;
    sim.crash();
    sim.run(AGES);
    assert!(sim.reconciler.status("live").unwrap().is_refused);
    sim.remove("small");
    sim.run(MOMENT);
    assert_eq!(
        (sim.reconciler.status("live").unwrap().demand, sim.state("big")),
        (&live(9), State::Blocked)
    );
    assert_eq!(sim.labels(), 1);
}

#[test]
fn two_lsps_change_places() {
    let (short, long) = ([0, 1, 2], [0, 3, 4, 2]);
    let mut sim = start_with(
        &ring(),
        Default::default(),
        [sized(pinned("x", &short), 8), sized(pinned("y", &long), 8)],
    );
    sim.watch();
    sim.add(sized(pinned("x", &long), 8));
    sim.add(sized(pinned("y", &short), 8));
    sim.run(MOMENT);
    assert_eq!(["x", "y"].map(|name| sim.path(name).unwrap()), [&long[..], &short]);
}

#[test]
fn a_borrower_yields_when_the_demand_returns_even_after_a_restart() {
    let mut sim = start_with(
        &fork(),
        Default::default(),
        [sized(demand("gold", 0, 2), 8), sized(demand("bronze", 0, 3), 8)],
    );
    sim.set_link(1, false);
    sim.run(MOMENT);
    sim.crash();
    sim.run(MOMENT);
    assert_eq!(["gold", "bronze"].map(|name| sim.state(name)), [State::Down, State::Up]);
    sim.notes.clear();
    sim.set_link(1, true);
    sim.run(MOMENT);
    assert_eq!(["gold", "bronze"].map(|name| sim.state(name)), [State::Up, State::Blocked]);
    assert_eq!(
        events(&mut sim),
        [
            "up gold: on 0 > 1 > 2",
            "yielded bronze: it is no longer carried, as gold claimed the room back: no path with 8 free"
        ]
    );
}

#[test]
fn a_label_is_claimed_back_and_one_that_is_freed_is_used() {
    let mut sim =
        start_with(&fork(), two_labels(), (2..5).map(|leaf| demand(&leaf.to_string(), 0, leaf)));
    let states = |sim: &Sim| ["2", "3", "4"].map(|name| sim.path(name).is_some());
    assert_eq!(states(&sim), [true, true, false]);
    sim.set_link(1, false);
    sim.run(MOMENT * 2);
    assert_eq!(states(&sim), [false, true, true]);
    sim.set_link(1, true);
    sim.run(MOMENT * 2);
    assert_eq!(states(&sim), [true, true, false]);
    sim.remove("3");
    sim.run(MOMENT);
    assert_eq!(states(&sim), [true, false, true]);
}

#[test]
fn a_demand_whose_label_is_taken_over_is_not_up_unless_there_is_another() {
    let mut sim = start_with(&fork(), two_labels(), [demand("live", 0, 2), demand("other", 0, 3)]);
    sim.routers[1].routes.remove(&Key::Label(Label(16)));
    sim.routers[1].foreign.insert(Key::Label(Label(16)), Default::default());
    for (state, path) in [(State::Blocked, None), (State::Up, Some(vec![0, 1, 2]))] {
        sim.reconciler.handle(sim.now, super::Event::News(NodeId(1), News::Changed));
        sim.run(MOMENT * 2);
        assert_eq!(
            (sim.state("live"), sim.path("live"), sim.state("other")),
            (state, path, State::Up)
        );
        sim.routers[1].foreign.clear();
    }
}

#[test]
fn a_higher_priority_displaces_as_little_as_it_can_and_only_if_allowed() {
    for (options, displaced) in [(PlanOptions::default(), "gold"), (preempting(), "3")] {
        let low = [5, 3, 2].map(|size| sized(demand(&size.to_string(), 0, 2), size));
        let mut sim = start_with(&fork(), options, low);
        sim.add(Demand { priority: 1, ..sized(demand("gold", 0, 3), 3) });
        sim.run(MOMENT);
        let lost: Vec<&str> =
            ["gold", "5", "3", "2"].into_iter().filter(|name| sim.path(name).is_none()).collect();
        assert_eq!(lost, [displaced]);
    }
    let mut sim = start_with(
        &fork(),
        PlanOptions { label_range: 16..=17, ..preempting() },
        [demand("a", 0, 2), sized(demand("b", 0, 3), 1)],
    );
    sim.add(Demand { priority: 1, ..demand("gold", 0, 4) });
    sim.run(MOMENT * 2);
    assert_eq!(
        ["gold", "a", "b"].map(|name| sim.state(name)),
        [State::Up, State::Blocked, State::Up]
    );
}

#[test]
fn a_demand_on_its_backup_gets_another_and_says_so_after_a_restart() {
    let shape = Topology::numbered(5, &[(0, 1), (0, 2), (2, 1), (0, 3), (3, 4), (4, 1)]);
    let mut sim = start_with(
        &shape,
        Default::default(),
        [Demand { protect: Protection::Reserved, ..demand("gold", 0, 1) }],
    );
    sim.set_link(0, false);
    sim.run(MOMENT);
    assert_eq!(
        events(&mut sim),
        [
            "switched gold: from 0 > 1 to 0 > 2 > 1: the link 0 - 1 failed",
            "protected gold: its backup is 0 > 3 > 4 > 1"
        ]
    );
    sim.writes.clear();
    sim.crash();
    sim.run(AGES);
    assert_eq!(
        (sim.state("gold"), sim.route("gold", true).unwrap().len(), sim.writes.len()),
        (State::Backup, 3, 0)
    );
    flap(&mut sim, 0);
    sim.run(TIMING.timers.hold);
    assert_eq!((sim.state("gold"), sim.path("gold")), (State::Up, Some(vec![0, 1])));
}

#[test]
fn a_drain_moves_what_it_can_without_loss_and_a_rehearsal_foresees_that() {
    let demands = [
        sized(demand("moves", 0, 2), 6),
        sized(demand("stays", 0, 2), 4),
        sized(pinned("wide", &[3, 4]), 3),
        demand("ends", 0, 1),
    ];
    let mut sim = start_with(&ring(), Default::default(), demands);
    sim.watch();
    sim.writes.clear();
    let mut drains = sim.drains.clone();
    drains.nodes.insert(NodeId(1));
    let outlooks = |it: &super::super::Reconciler| {
        it.outlooks().map(|(_, it)| (it.routes, it.hindrance)).collect::<Vec<_>>()
    };
    let foreseen = outlooks(
        &sim.reconciler.rehearse(sim.now, |copy| copy.set_drains(drains.clone())).unwrap(),
    );
    sim.run(MOMENT);
    assert_eq!(sim.writes, []);

    sim.drain(|it| *it = drains);
    sim.run(MOMENT);
    assert_eq!(outlooks(&sim.reconciler), foreseen);
    assert_eq!(
        events(&mut sim),
        [
            "moved moves: from 0 > 1 > 2 to 0 > 3 > 4 > 2: the link 0 - 1 is drained",
            "refused stays: it cannot leave the link 0 - 1: no path with 4 free"
        ]
    );
    sim.remove("wide");
    sim.run(MOMENT);
    assert_eq!(["stays", "ends"].map(|name| sim.path(name).unwrap().len()), [4, 2]);

    sim.drain(|it| {
        *it =
            super::super::Drains { links: [LinkId(3)].into_iter().collect(), ..Default::default() }
    });
    sim.run(MOMENT);
    assert_eq!(["moves", "stays"].map(|name| sim.path(name).unwrap()), [[0, 1, 2]; 2]);
}

#[test]
fn a_demand_that_could_not_leave_a_drained_link_returns_to_it_after_a_flap() {
    let mut sim = start_with(&ring(), Default::default(), [pinned("stuck", &[0, 1, 2])]);
    sim.drain(|drains| _ = drains.nodes.insert(NodeId(1)));
    flap(&mut sim, 0);
    sim.add(pinned("new", &[0, 1, 2]));
    sim.run(MOMENT);
    assert_eq!(["stuck", "new"].map(|name| sim.path(name)), [Some(vec![0, 1, 2]), None]);
}

#[test]
fn a_blocked_demand_says_whose_traffic_its_prefix_stops() {
    let wide = Demand { prefixes: vec!["10.1.0.0/16".parse().unwrap()], ..demand("wide", 0, 2) };
    let mut sim = start_with(&fork(), Default::default(), [wide]);
    sim.add(Demand { prefixes: prefixes(1, 1), ..sized(demand("narrow", 0, 3), 11) });
    sim.run(MOMENT);
    assert!(
        events(&mut sim)[0]
            .ends_with("10.1.0.0/24 is now unreachable, and with `fallback: ip` would follow wide")
    );
}
