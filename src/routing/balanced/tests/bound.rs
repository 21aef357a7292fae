//! The bound against brute force, and against the linear program.

use super::{Case, SEARCH, carried, reserving, seeds, sized};
use crate::network::Bandwidth;
use crate::routing::Placement;
use crate::routing::balanced::{peak_bound, route};
use crate::solver::{Program, Sense};

fn bound(case: &Case, placements: &[Placement]) -> f64 {
    let carried = case.demands.iter().zip(placements).filter(|(_, it)| !it.is_empty());
    peak_bound(&case.topology, carried)
}

/// The least peak of what `placements` carry, by branch and bound.
fn least_peak(case: &Case, placements: &[Placement]) -> f64 {
    fn descend(case: &Case, options: &[Vec<Placement>], loads: &[Bandwidth], best: &mut f64) {
        let peak = case.peak_of(loads);
        let Some((own, rest)) = options.split_last().filter(|_| peak < *best) else {
            *best = best.min(peak);
            return;
        };
        let demand = &case.demands[rest.len()];
        for placement in own {
            let mut loads = loads.to_vec();
            reserving(demand, placement).for_each(|arc| loads[arc.index()] += demand.bandwidth);
            descend(case, rest, &loads, best);
        }
    }
    let options = case.demands.iter().zip(placements).map(|(demand, placement)| {
        if placement.is_empty() || demand.bandwidth == Bandwidth::ZERO {
            return vec![Placement::default()];
        }
        case.options(
            demand,
            placement.backup.is_some() && demand.backup_bandwidth() > Bandwidth::ZERO,
        )
    });
    let mut best = case.peak(placements);
    descend(case, &options.collect::<Vec<_>>(), &case.loads(&[]), &mut best);
    best
}

#[test]
fn no_routing_has_a_peak_below_the_bound() {
    for seed in seeds(300) {
        let case = Case::random(seed, 3 + seed as u32 % 3, 1 + seed as usize % 7, false);
        let (balanced, proven) = route(&case.topology, &case.demands(), SEARCH);
        for (placements, proven) in [(carried(balanced), proven), (case.cspf(), 0.0)] {
            let bound = bound(&case, &placements).max(proven);
            let least = least_peak(&case, &placements);
            assert!(bound <= least, "seed {seed}: {bound} > {least}");
        }
    }
}

#[test]
fn the_peak_is_the_least_there_is_on_small_networks() {
    for seed in seeds(150) {
        let case = Case::random(seed, 3 + seed as u32 % 3, 2 + seed as usize % 7, true);
        let placements = case.balanced();
        let (peak, least) = (case.peak(&placements), least_peak(&case, &placements));
        assert!(peak <= 1.008 * least, "seed {seed}: {peak} against {least}");
    }
}

/// The least peak if demands split freely over all their placements.
fn split_peak(case: &Case, placements: &[Placement]) -> f64 {
    let mut program = Program::default();
    let peak = program.real(1.0, f64::INFINITY);
    let arcs = case.topology.arc_ids();
    let mut rows: Vec<_> = arcs.map(|arc| vec![(peak, -case.capacity(arc).as_f64())]).collect();
    for (demand, _) in case.demands.iter().zip(placements).filter(|(_, it)| !it.is_empty()) {
        let mut parts = Vec::new();
        for option in case.options(demand, false) {
            let part = program.real(0.0, f64::INFINITY);
            option.primary.iter().for_each(|arc| rows[arc.index()].push((part, 1.0)));
            parts.push((part, 1.0));
        }
        program.require(parts, Sense::Exactly, demand.bandwidth.as_f64());
    }
    rows.into_iter().for_each(|row| program.require(row, Sense::AtMost, 0.0));
    program.minimise(None).unwrap().value(peak)
}

#[test]
fn the_bound_is_that_of_the_linear_program() {
    for seed in seeds(30) {
        let case = Case::random(seed, 6, 60, true);
        let placements = case.cspf();
        let (bound, split) = (bound(&case, &placements), split_peak(&case, &placements));
        assert!((0.995 * split..=split).contains(&bound), "seed {seed}: {bound} against {split}");
    }
}

#[test]
fn a_large_demand_cannot_be_spread_over_parallel_links() {
    let case = Case::new(2, &[(0, 1, 10), (0, 1, 20), (0, 1, 10)], vec![sized(0, 1, 10)]);
    assert!((bound(&case, &case.cspf()) - 0.5).abs() < 1e-9);
}
