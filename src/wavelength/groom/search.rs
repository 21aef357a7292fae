//! The default method: ruin and recreate under simulated annealing, from the best design of S2S.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rustc_hash::FxBuildHasher;

use super::insertion::Inserter;
use super::state::{State, Tour};
use super::{Options, Problem, Weights, shortest_to_shortest};
use crate::network::{Bandwidth, NodeId};

/// The search ends with whichever runs out first.
const ROUNDS_PER_DEMAND: f64 = 150.0;
const FEWEST_ROUNDS: f64 = 10_000.0;
const MOST_WORK: f64 = 1.5e8;
/// Of the demands that are blocked or switched, the most that one round tries again.
const RETRIED: usize = 12;

/// Energies, in switchings.
const MEAN_DEMAND: f64 = 30.0;
const ROUTE: f64 = 0.1;
const SPAN: f64 = 0.05;

pub(super) fn solve<'a>(problem: Problem<'a>, options: &Options) -> State<'a> {
    let (mut random, mut inserter) = (Pcg64::seed_from_u64(options.seed), Inserter::new());
    let weights = Weights::PUBLISHED
        .into_iter()
        .chain(Some(options.weights).filter(|own| !Weights::PUBLISHED.contains(own)));
    let starts = weights.map(|weights| shortest_to_shortest::solve(problem, weights));
    let mut best = starts.fold(afresh(problem, &mut inserter), |best, start| {
        std::cmp::min_by_key(best, start, State::rank)
    });

    let can_fit = |&index: &usize| {
        let demand = problem.demands[index];
        demand.bandwidth <= problem.rules.capacity
            && problem.paths.hops(demand.from, demand.to).is_some()
    };
    let hopeful: Vec<usize> = (0..problem.demands.len()).filter(can_fit).collect();
    let offered: Bandwidth = hopeful.iter().map(|&index| problem.demands[index].bandwidth).sum();
    let per_unit = if offered == Bandwidth::ZERO {
        0.0
    } else {
        MEAN_DEMAND * hopeful.len() as f64 / offered.as_f64()
    };
    let energy = |state: &State| {
        let score = state.score;
        let worth = per_unit * score.carried.as_f64()
            + MEAN_DEMAND * score.weightless as f64
            + score.routed as f64;
        score.switchings as f64 + ROUTE * score.routes as f64 + SPAN * score.spans as f64 - worth
    };

    let (mut state, rounds) = (
        best.clone(),
        options.effort * (ROUNDS_PER_DEMAND * hopeful.len() as f64).max(FEWEST_ROUNDS),
    );
    inserter.work = 0;
    for round in 0..rounds as u64 {
        let progress =
            (round as f64 / rounds).max(inserter.work as f64 / (options.effort * MOST_WORK));
        if progress >= 1.0 {
            break;
        }
        let hottest = if state.score.routed < hopeful.len() { MEAN_DEMAND } else { 2.0 };
        let tolerated = energy(&state)
            - hottest * 0.01f64.powf(progress) * random.random_range(f64::EPSILON..1.0).ln();
        let mut demands = ruin(&mut state, &hopeful, &mut random);
        inserter.work += (hopeful.len() / 4 + 8 * demands.len()) as u64;
        inserter.vary(&mut random);
        shuffle(problem, &mut demands, &mut random);
        for may_switch in [random.random_bool(0.2), true] {
            demands.iter().for_each(|&demand| inserter.insert(&mut state, demand, may_switch));
        }
        if state.rank() < best.rank() {
            state.commit();
            best.clone_from(&state);
        } else if energy(&state) > tolerated {
            state.roll_back(0);
        }
        state.commit();
    }
    // A round tries only some of the blocked demands, so one may have been passed over.
    let mut plain = Inserter::new();
    hopeful.iter().for_each(|&demand| plain.insert(&mut best, demand, true));
    best
}

/// Neighbours first, so that no node is cut off, and then the largest demands.
fn afresh<'a>(problem: Problem<'a>, inserter: &mut Inserter) -> State<'a> {
    let mut state = State::new(problem);
    let mut order: Vec<usize> = (0..problem.demands.len()).collect();
    order.sort_by_key(|&index| {
        let demand = problem.demands[index];
        (
            problem.paths.hops(demand.from, demand.to).map(|hops| hops.min(2)),
            Reverse(demand.bandwidth),
        )
    });
    order.into_iter().for_each(|demand| inserter.insert(&mut state, demand, true));
    state.commit();
    state
}

/// Empties a few routes that stand in the way of one demand. Returns the demands to insert.
fn ruin(state: &mut State, hopeful: &[usize], random: &mut Pcg64) -> Vec<usize> {
    let problem = state.problem;
    let troubled: Vec<usize> =
        hopeful.iter().copied().filter(|&index| state.journeys[index].len() != 1).collect();
    let pool = if troubled.is_empty() || random.random_bool(0.3) { hopeful } else { &troubled };
    let Some(&seed) = pool.choose(random) else { return Vec::new() };
    let (from, to) = (problem.demands[seed].from, problem.demands[seed].to);
    let path = problem.paths.between(from, to).choose(random);

    let counts =
        [random.random_range(0..=2), random.random_range(0..=2), random.random_range(0..=1)];
    let mut tours: Vec<&Tour> = state.ending_at(to).map(|(_, tour)| tour).sample(random, counts[0]);
    let is_in_the_way = |tour: &&Tour| match path {
        Some(path) => tour.spans.iter().any(|span| path.contains(span)),
        None => true,
    };
    tours.extend(
        state.tours().map(|(_, tour)| tour).filter(is_in_the_way).sample(random, counts[1]),
    );
    tours.extend(state.journeys[seed].iter().map(|&id| state.tour(id)).sample(random, counts[2]));

    // From a crowded route only one stop's traffic goes, or the rest would seldom all fit again.
    let mut demands = vec![seed];
    for tour in &tours {
        let only =
            tour.riders.choose(random).filter(|_| random.random_bool(0.3)).map(|&(_, stop)| stop);
        demands.extend(
            tour.riders
                .iter()
                .filter(|&&(_, stop)| only.is_none_or(|only| stop == only))
                .map(|&(demand, _)| demand),
        );
    }
    let ends: Vec<NodeId> = tours
        .iter()
        .filter_map(|tour| tour.spans.last())
        .map(|&span| problem.plant.spans[span].to)
        .collect();
    let is_twin =
        |index: usize| (problem.demands[index].from, problem.demands[index].to) == (from, to);
    demands
        .extend(troubled.iter().copied().filter(|&index| is_twin(index)).sample(random, RETRIED));
    demands.extend(
        troubled
            .iter()
            .copied()
            .filter(|&index| ends.contains(&problem.demands[index].to))
            .sample(random, RETRIED),
    );
    demands.extend(troubled.sample(random, 2));
    demands.sort_unstable();
    demands.dedup();
    demands.iter().for_each(|&demand| state.remove(demand));
    demands
}

/// Demands between the same two nodes mostly stay together, so that they get to share a route.
fn shuffle(problem: Problem, demands: &mut [usize], random: &mut Pcg64) {
    let (salt, style): (u64, u8) = (random.random(), random.random_range(0..5));
    demands.sort_by_cached_key(|&index| {
        let demand = problem.demands[index];
        let (hops, size) =
            (problem.paths.hops(demand.from, demand.to).unwrap_or(0), Reverse(demand.bandwidth));
        let (pair, any) =
            (FxBuildHasher.hash_one((salt, demand.from, demand.to)), Reverse(Bandwidth::ZERO));
        match style {
            0 => (0, size, pair, size),
            1 => (hops, any, pair, size),
            2 => (u64::MAX - hops, any, pair, size),
            3 => (0, any, pair, size),
            _ => (0, any, FxBuildHasher.hash_one((salt, index)), size),
        }
    });
}
