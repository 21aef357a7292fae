use std::sync::Arc;

use proptest::prelude::*;

use super::engine::{Clock, Model, Request};
use super::optical::Optical;
use super::server::{ranges_in_order, wavelengths_in_order};
use super::*;
use crate::network::NodeId;
use crate::network::Topology;
use crate::testing::{seeded, topologies};
use crate::wavelength::Equipment;
use crate::wavelength::{Paths, Plant};

const POLICIES: [Policy; 10] = [
    Policy::Server(Choice::FirstFit),
    Policy::Server(Choice::Random),
    Policy::Server(Choice::Table),
    Policy::Signalled(Arbitration::None),
    Policy::Signalled(Arbitration::LessBlocking),
    Policy::Signalled(Arbitration::LessDelay),
    Policy::Layered(Preference::Alpha(0.0)),
    Policy::Layered(Preference::Alpha(0.5)),
    Policy::Layered(Preference::Alpha(1.0)),
    Policy::Layered(Preference::FewestPhysicalHops),
];

fn plant(nodes: u32, links: &[(u32, u32)], equipment: Equipment) -> Plant {
    Plant::new(&Arc::new(Topology::numbered(nodes, links)), equipment).unwrap()
}

fn scenario<'a>(plant: &'a Plant, pairs: &[(u32, u32)]) -> Scenario<'a> {
    Scenario {
        plant,
        paths: Paths::new(plant, 2),
        pairs: pairs.iter().map(|&(from, to)| (NodeId(from), NodeId(to))).collect(),
        signalling: Signalling {
            delay: 0.0,
            switching_time: 0.0,
            label_set: usize::MAX,
            retries: 0,
        },
        grooming: Grooming { transceivers: usize::MAX, sizes: [100; 2] },
    }
}

fn poisson(load: f64, requests: u64) -> Traffic {
    Traffic { arrivals: Arrivals::Poisson(load), warm_up: requests / 10, requests, seed: 1 }
}

fn assert_is_erlang_b(run: Run, servers: u32) {
    let (load, blocking) = (run.load.unwrap(), run.measures.blocking);
    let expected =
        (1..=servers).fold(1.0, |loss, servers| load * loss / (f64::from(servers) + load * loss));
    assert!(
        (blocking.mean - expected).abs() < 1.5 * blocking.margin && blocking.margin < 0.01,
        "{run:?} is not {expected}"
    );
}

fn request(from: u32, to: u32) -> Request {
    Request { pair: 0, from: NodeId(from), to: NodeId(to), holding: 1e3, size: 0.0, batch: Some(0) }
}

#[test]
fn every_policy_gives_erlang_b_on_one_link() {
    let plant = plant(2, &[(0, 1), (0, 1)], Equipment::plain(4));
    for policy in POLICIES {
        assert_is_erlang_b(
            scenario(&plant, &[(0, 1)]).run(policy, poisson(6.0, 60_000)).unwrap(),
            8,
        );
    }
}

#[test]
fn transceivers_and_request_sizes_set_the_number_of_servers() {
    let plant = plant(2, &[(0, 1); 3], Equipment::plain(2));
    for (transceivers, servers) in [(1, 8), (2, 16), (usize::MAX, 24)] {
        let scenario = Scenario {
            grooming: Grooming { transceivers, sizes: [25; 2] },
            ..scenario(&plant, &[(0, 1)])
        };
        assert_is_erlang_b(scenario.run(POLICIES[9], poisson(20.0, 100_000)).unwrap(), servers);
    }
}

#[test]
fn the_suggested_labels_are_those_of_table_4_1() {
    let columns: Vec<Vec<usize>> =
        (0..4).map(|ingress| wavelengths_in_order(ingress, 4, 4)).collect();
    assert_eq!(columns, [[0, 2, 1, 3], [1, 3, 2, 0], [2, 0, 3, 1], [3, 1, 0, 2]]);
    assert_eq!(wavelengths_in_order(1, 2, 5), [2, 3, 0, 1, 4]);
}

#[test]
fn for_any_number_of_ingresses_the_table_is_a_latin_square() {
    let is_all = |mut items: Vec<usize>, count: usize| {
        items.sort_unstable();
        items.into_iter().eq(0..count)
    };
    for count in 1..20 {
        let columns: Vec<Vec<usize>> =
            (0..count).map(|ingress| ranges_in_order(ingress, count).collect()).collect();
        for each in 0..count {
            assert!(is_all(columns.iter().map(|column| column[each]).collect(), count));
            assert!((1..25).all(|wavelengths| is_all(
                wavelengths_in_order(each, count, wavelengths),
                wavelengths
            )));
        }
    }
}

/// Figure 3.3, with A to N numbered from 0. Returns the ingresses that get their lightpath.
fn contest(
    arbitration: Arbitration,
    from: u32,
    labels_of_a: Vec<usize>,
    has_second_label: bool,
) -> Vec<u32> {
    let links = [
        (0, 1),
        (1, 2),
        (2, 3),
        (4, 5),
        (5, 6),
        (6, 7),
        (7, 8),
        (8, 9),
        (9, 10),
        (10, 1),
        (2, 11),
        (11, 12),
        (12, 13),
    ];
    let plant = plant(14, &links, Equipment::plain(2));
    let mut scenario = scenario(&plant, &[]);
    scenario.signalling.delay = 1.0;
    let (mut nodes, mut clock) = (signalling::Nodes::new(&scenario, arbitration), Clock::new(0));
    let span = |from, to| scenario.paths.between(NodeId(from), NodeId(to))[0][0];
    if !has_second_label {
        nodes.occupancy.take(&[span(5, 6), span(10, 1)], 1);
    }
    // A's Path message gets to B half a link ahead of the other.
    nodes.send(
        request(from, 13),
        Some(if has_second_label { vec![0, 1] } else { vec![1, 0] }),
        &mut clock,
    );
    clock.run_until(f64::from(11 - from) - 1.5, &mut nodes);
    nodes.send(request(0, 3), Some(labels_of_a), &mut clock);
    clock.run_until(clock.now + 1.25, &mut nodes);
    assert_eq!(nodes.claims[span(1, 2)][0].standing, 2 + (4 - 2));
    if (from, has_second_label) == (4, false) {
        assert_eq!(nodes.claims[span(10, 1)][0].standing, 6 + (12 - 7));
    }
    clock.run_until(100.0, &mut nodes);
    nodes.routes().iter().map(|route| route.nodes[0].0).collect()
}

#[test]
fn the_example_of_3_1_goes_to_the_request_that_has_come_further() {
    for mode in [Arbitration::LessBlocking, Arbitration::LessDelay] {
        assert_eq!(contest(mode, 4, vec![0], false), [4]);
    }
    assert_eq!(contest(Arbitration::None, 4, vec![0], false), [0]);
}

#[test]
fn the_modes_differ_where_the_newcomer_has_another_label() {
    assert_eq!(contest(Arbitration::LessBlocking, 4, vec![0], true), [4, 0]);
    assert_eq!(contest(Arbitration::LessDelay, 4, vec![0], true), [4]);
    // From I the streak is four, which does not beat four. From H it is five.
    assert_eq!(contest(Arbitration::LessDelay, 8, vec![0], true), [0]);
    assert_eq!(contest(Arbitration::LessDelay, 7, vec![0], true), [7]);
}

#[test]
fn an_undisturbed_set_up_takes_one_round_trip() {
    let plant = plant(4, &[(0, 1), (1, 2), (2, 3)], Equipment::plain(1));
    let mut scenario = scenario(&plant, &[(0, 3)]);
    (scenario.signalling.delay, scenario.signalling.switching_time) = (0.5, 7.0);
    let traffic = Traffic { arrivals: Arrivals::Bursts(1), ..poisson(0.0, 20) };
    assert_eq!(scenario.run(POLICIES[3], traffic).unwrap().measures.set_up_time.mean, 3.0);
}

#[test]
fn alpha_chooses_between_a_detour_on_old_lightpaths_and_a_new_one() {
    let plant = plant(3, &[(0, 1), (1, 2)], Equipment::plain(2));
    let scenario = Scenario {
        grooming: Grooming { transceivers: usize::MAX, sizes: [25; 2] },
        ..scenario(&plant, &[])
    };
    for (preference, lightpaths) in [
        (Preference::Alpha(1.0), 2),
        (Preference::Alpha(0.5), 3),
        (Preference::FewestPhysicalHops, 3),
    ] {
        let (mut layers, mut clock) = (layers::Layers::new(&scenario, preference), Clock::new(0));
        [(0, 2), (2, 1), (0, 1)]
            .into_iter()
            .for_each(|(from, to)| layers.arrive(request(from, to), &mut clock));
        assert_eq!(layers.routes().len(), lightpaths);
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    /// The engine has the checker judge what is lit, and looks that nothing stays lit at the end.
    #[test]
    fn every_request_is_settled_once_and_nothing_clashes(topology in topologies(8), wavelengths in 1..4usize, converts: bool, retries in 0..3usize) {
        let nodes = topology.nodes().len() as u32;
        let plant = Plant::new(&Arc::new(topology), Equipment { converts, ..Equipment::plain(wavelengths) }).unwrap();
        let pairs: Vec<_> = (0..nodes).flat_map(|from| (1..nodes).map(move |step| (from, (from + step) % nodes))).collect();
        let scenario = Scenario {
            signalling: Signalling { delay: 0.1, switching_time: 0.2, label_set: 2, retries },
            grooming: Grooming { transceivers: 1, sizes: [20, 60] },
            ..scenario(&plant, &pairs)
        };
        for policy in POLICIES {
            prop_assert_eq!(scenario.run(policy, poisson(15.0, 400)).unwrap().measures.requests, 400);
        }
    }
}
