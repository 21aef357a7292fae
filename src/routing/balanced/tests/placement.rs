//! What is carried, and where.

use std::ops::ControlFlow;

use super::{Case, SEARCH, carried, seeds, sized};
use crate::network::{Bandwidth, Demand, Protection};
use crate::routing::balanced::{Search, route};
use crate::routing::protection::Diversity;
use crate::routing::{Placement, Reservations, Routing, Tuning};

fn check(case: &Case, search: Search, seed: u64) {
    let (outcomes, _) = route(&case.topology, &case.demands(), search);
    let (placements, cspf) = (carried(outcomes.clone()), case.cspf());
    let mut reservations = Reservations::shortest(&case.topology);
    case.demands.iter().zip(&placements).for_each(|(demand, it)| reservations.hold(demand, it));
    assert!(reservations.loads().iter().all(|load| !load.is_overbooked()), "seed {seed}");
    for ((demand, outcome), usual) in case.demands.iter().zip(outcomes).zip(&cspf) {
        match outcome {
            Ok(placement) if demand.bandwidth == Bandwidth::ZERO => assert_eq!(&placement, usual),
            Ok(placement) => assert!(case.is_valid(demand, &placement), "seed {seed}"),
            blocked => assert_eq!(blocked, reservations.find(&case.topology, demand, &|_| true)),
        }
    }
    let rank = |placements| (case.service(placements), -case.peak(placements));
    let safe = |it: &[Placement]| {
        it.iter()
            .zip(&case.demands)
            .filter(|(it, demand)| {
                Diversity::of(&case.topology, demand, it) == Diversity::RiskDisjoint
            })
            .count()
    };
    let is_safer =
        case.service(&placements) == case.service(&cspf) && safe(&placements) > safe(&cspf);
    assert!(rank(&placements) >= rank(&cspf) || is_safer, "seed {seed}");
}

#[test]
fn placements_are_valid_and_never_worse_than_those_of_cspf() {
    for seed in seeds(150) {
        check(
            &Case::random(seed, 4 + seed as u32 % 4, 2 + seed as usize % 20, false),
            Search { effort: 0.2, ..SEARCH },
            seed,
        );
    }
}

#[test]
fn a_search_with_no_effort_or_no_time_still_places() {
    for seed in seeds(40) {
        let case = Case::random(seed, 6, 20, false);
        check(&case, Search { effort: 0.0, ..SEARCH }, seed);
        check(&case, Search { watch: &|_, _| ControlFlow::Break(()), ..SEARCH }, seed);
    }
}

#[test]
fn with_room_to_spare_a_backup_is_as_diverse_as_under_cspf() {
    for seed in seeds(60) {
        let mut case = Case::random(seed, 6, 15, false);
        let tiny: Bandwidth = "0.001".parse().unwrap();
        case.demands.iter_mut().for_each(|demand| demand.bandwidth = tiny);
        let diversities = |placements: Vec<Placement>| -> Vec<_> {
            placements
                .iter()
                .zip(&case.demands)
                .map(|(it, demand)| Diversity::of(&case.topology, demand, it))
                .collect()
        };
        assert_eq!(diversities(case.balanced()), diversities(case.cspf()), "seed {seed}");
    }
}

#[test]
fn links_are_filled_exactly() {
    let demands = [2, 3, 3, 4, 4, 4].map(|size| sized(0, 1, size));
    let case = Case::new(2, &[(0, 1, 10), (0, 1, 10)], demands.into());
    assert!(case.cspf().iter().any(Placement::is_empty));
    assert!(!case.balanced().iter().any(Placement::is_empty));
}

#[test]
fn rounding_overbooks_nothing_where_bandwidths_are_too_far_apart_for_floats() {
    let mut case = Case::new(2, &[(0, 1, 10u64.pow(18))], vec![sized(0, 1, 10u64.pow(18))]);
    case.demands.push(Demand { bandwidth: "0.000000001".parse().unwrap(), ..sized(0, 1, 0) });
    case.demands.reverse();
    check(&case, SEARCH, 0);
    assert!(case.balanced()[0].is_empty());
}

#[test]
fn the_most_bandwidth_is_carried_unless_priority_says_otherwise() {
    let mut case = Case::new(2, &[(0, 1, 10)], [6, 5, 5].map(|size| sized(0, 1, size)).into());
    let blocked = |case: &Case| case.balanced().iter().map(Placement::is_empty).collect::<Vec<_>>();
    assert_eq!(blocked(&case), [true, false, false]);
    case.demands[0].priority = 1;
    assert_eq!(blocked(&case), [false, true, true]);
}

#[test]
fn a_higher_priority_moves_aside_for_a_lower_one() {
    let urgent = Demand { priority: 1, ..sized(0, 1, 10) };
    let near = Demand { max_hops: Some(1), ..sized(0, 1, 10) };
    let case =
        Case::new(3, &[(0, 1, 10), (0, 2, 10), (2, 1, 10)], vec![urgent, near.clone(), near]);
    let mut hops: Vec<_> = case.balanced().iter().map(|it| it.primary.len()).collect();
    hops[1..].sort_unstable();
    assert_eq!(hops, [2, 0, 1]);
}

#[test]
fn every_demand_may_have_a_priority_of_its_own() {
    let mut case = Case::random(3, 7, 300, true);
    for (demand, priority) in case.demands.iter_mut().zip(0..) {
        (demand.priority, demand.bandwidth) = (priority, demand.bandwidth.times(8));
    }
    check(&case, Search { effort: 0.1, ..SEARCH }, 3);
}

#[test]
fn demands_that_the_peak_does_not_depend_on_take_their_shortest_routes() {
    let links = [(0, 1, 10), (1, 2, 20), (2, 3, 20), (1, 3, 20)];
    let case = Case::new(4, &links, vec![sized(0, 1, 9), sized(1, 2, 8), sized(1, 2, 8)]);
    assert_eq!(case.balanced(), case.cspf());
}

#[test]
fn one_demand_at_a_time_takes_the_shortest_route_of_those_with_the_least_peak() {
    for seed in seeds(60) {
        let mut case = Case::random(seed, 6, 15, false);
        case.demands.iter_mut().for_each(|it| (it.protect, it.pinned) = (Protection::None, None));
        let topology = &case.topology;
        let mut reservations =
            Reservations::new(topology, Routing::Balanced, &Tuning::USUAL, [].into_iter());
        let mut placements: Vec<Placement> = Vec::new();
        for (position, demand) in case.demands.iter().enumerate() {
            if position == 10 {
                reservations.let_go(&case.demands[0], &std::mem::take(&mut placements[0]));
            }
            let rank = |option: &Placement| {
                let peak = case.peak(&[&placements[..], std::slice::from_ref(option)].concat());
                (
                    peak.to_bits(),
                    option
                        .primary
                        .iter()
                        .map(|&arc| topology.metric(arc).millionths())
                        .sum::<u64>(),
                )
            };
            let best = case.options(demand, false).iter().map(rank).min();
            let found = reservations.admit(topology, demand).ok();
            assert_eq!(
                found.as_ref().map(rank),
                best.filter(|best| f64::from_bits(best.0) <= 1.0),
                "seed {seed}"
            );
            placements.push(found.unwrap_or_default());
        }
    }
}
