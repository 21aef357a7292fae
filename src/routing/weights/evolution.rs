//! The generations: choose parents by fitness, breed, climb, and keep the best of old and new.

use std::ops::ControlFlow;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::ecmp::{Score, Traffic};
use super::genome::Genome;
use super::penalty::Penalty;
use super::{HEAVIEST, Options, search};

const POPULATION: usize = 12;
const GENERATIONS: f64 = 30.0;
/// A child's climb reroutes this many destinations times arcs, but no more than tries each arc
/// `TRIES` times.
const CLIMB: usize = 2_000_000;
const TRIES: usize = 20;
/// So near to the bound, the search has nothing left to find.
const CLOSE: f64 = 1.001;

#[derive(Clone)]
struct Individual<G> {
    genome: G,
    score: Score,
}

/// The best weights that any generation had.
pub(super) fn run<G: Genome>(
    traffic: &Traffic,
    starts: &[Vec<u64>],
    bound: f64,
    options: &Options,
    watch: &dyn Fn(u64, u64) -> ControlFlow<()>,
) -> Vec<u64> {
    let (mut random, arcs) = (Pcg64::seed_from_u64(options.seed), traffic.scarcities.len());
    let work = (CLIMB / arcs).min(TRIES * arcs * traffic.sinks.len());
    let generations = (GENERATIONS * options.effort).ceil().max(1.0) as u64;
    let mut penalty = Penalty::new(options.penalty, &mut random);
    let founder = |position| {
        let fresh = || (0..arcs).map(|_| random.random_range(4..=HEAVIEST / 4)).collect();
        let weights: Vec<u64> = starts.get(position).cloned().unwrap_or_else(fresh);
        G::of(&weights, &mut random)
    };
    let mut brood: Vec<G> = (0..POPULATION).map(founder).collect();
    let (mut population, mut best) = (Vec::new(), None::<Individual<G>>);

    for generation in 1..=generations {
        let seeds: Vec<u64> = brood.iter().map(|_| random.random()).collect();
        let raise = |(position, (mut genome, seed)): (usize, (G, u64))| {
            let (mut random, factors) = (Pcg64::seed_from_u64(seed), penalty.factors(position));
            let (weights, score) =
                search::climb(traffic, genome.weights(), factors, work, &mut random);
            genome.reform(&weights, &mut random);
            Individual { genome, score }
        };
        let children: Vec<_> = brood.into_par_iter().zip(seeds).enumerate().map(raise).collect();
        for child in &children {
            if best.as_ref().is_none_or(|best| child.score.beats(&best.score)) {
                best = Some(child.clone());
            }
        }
        let scores: Vec<Score> = children.iter().map(|child| child.score).collect();
        population.extend(children);
        let factors = penalty.factors(0);
        let fitness = |individual: &Individual<G>| factors.fitness(&individual.score);
        population.sort_by(|one, other| fitness(one).total_cmp(&fitness(other)));
        // Twins would soon be all that there is.
        population.dedup_by(|one, other| fitness(one) <= fitness(other) * (1.0 + 1e-9));
        population.truncate(POPULATION);
        penalty.adapt(&population[0].score, &scores, &mut random);

        let is_done = |Individual { score, .. }: &Individual<G>| {
            score.peak <= CLOSE * bound && score.crowded_links + score.stray_demands == 0
        };
        if best.as_ref().is_some_and(is_done) || watch(generation, generations).is_break() {
            break;
        }
        let child = |_| {
            let [mother, father] = [(); 2].map(|()| {
                let share =
                    |individual: &Individual<G>| fitness(&population[0]) / fitness(individual);
                population.choose_weighted(&mut random, share).unwrap_or(&population[0])
            });
            mother.genome.breed(&father.genome, &mut random)
        };
        brood = (0..POPULATION).map(child).collect();
    }
    best.map_or_else(|| starts[0].clone(), |best| best.genome.weights())
}
