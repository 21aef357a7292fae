//! The two ways of writing weights down, each with its genetic operators (3.3).

use rand::RngExt;
use rand_pcg::Pcg64;

use super::HEAVIEST;

pub(super) trait Genome: Clone + Send + Sync {
    fn of(weights: &[u64], random: &mut Pcg64) -> Self;
    fn weights(&self) -> Vec<u64>;
    /// Takes in what the local search has changed.
    fn reform(&mut self, weights: &[u64], random: &mut Pcg64);
    fn breed(&self, mate: &Self, random: &mut Pcg64) -> Self;
}

/// The memetic algorithm's: the weights themselves.
#[derive(Clone)]
pub(super) struct Plain(Vec<u64>);

impl Genome for Plain {
    fn of(weights: &[u64], _: &mut Pcg64) -> Self {
        Self(weights.to_vec())
    }

    fn weights(&self) -> Vec<u64> {
        self.0.clone()
    }

    fn reform(&mut self, weights: &[u64], _: &mut Pcg64) {
        self.0.copy_from_slice(weights);
    }

    /// Crossover, mutation or a plain copy. The thesis mutates more rarely, but a copy of a child
    /// that has already climbed learns little.
    fn breed(&self, mate: &Self, random: &mut Pcg64) -> Self {
        let mut child = self.0.clone();
        match random.random_range(0..10) {
            0..4 => cross(&mut child, &mate.0, stretch(self.0.len(), random)),
            4..8 => (0..MUTATIONS).for_each(|_| {
                child[random.random_range(0..self.0.len())] = random.random_range(1..=HEAVIEST);
            }),
            _ => {}
        }
        Self(child)
    }
}

const MUTATIONS: usize = 3;
const HEAD: usize = 3;
/// A head, and a tail long enough to give every `+` in it both operands.
const GENE: usize = 2 * HEAD + 1;
const PLUS: u8 = 0;
const LARGEST_TERMINAL: u8 = (HEAVIEST / (HEAD as u64 + 1)) as u8;
/// Of an insertion sequence.
const SEQUENCE: usize = 3;

/// Gene expression programming's: for each arc, a sum in the Karva language, which lists a tree
/// level by level. Whatever follows its last leaf is silent, until a change wakes it.
#[derive(Clone)]
pub(super) struct Expressions(pub Vec<u8>);

impl Genome for Expressions {
    fn of(weights: &[u64], random: &mut Pcg64) -> Self {
        let symbols = (0..weights.len() * GENE).map(|position| symbol(position, random));
        let mut genome = Self(symbols.collect());
        genome.reform(weights, random);
        genome
    }

    fn weights(&self) -> Vec<u64> {
        self.0.chunks(GENE).map(express).collect()
    }

    fn reform(&mut self, weights: &[u64], random: &mut Pcg64) {
        for (gene, &weight) in self.0.chunks_mut(GENE).zip(weights) {
            if express(gene) != weight {
                let most = weight.min(HEAD as u64 + 1);
                let leaves = random.random_range(weight.div_ceil(LARGEST_TERMINAL.into())..=most);
                let terminals = (0..leaves).map(|leaf| ((weight + leaf) / leaves) as u8);
                let symbols = (1..leaves).map(|_| PLUS).chain(terminals);
                gene.iter_mut().zip(symbols).for_each(|(old, new)| *old = new);
            }
        }
    }

    fn breed(&self, mate: &Self, random: &mut Pcg64) -> Self {
        let (mut child, length) = (self.0.clone(), self.0.len());
        let gene = |random: &mut Pcg64| GENE * random.random_range(0..length / GENE);
        // One-point, two-point and gene recombination.
        match (random.random_range(0..10), gene(random)) {
            (0..2, _) => cross(&mut child, &mate.0, random.random_range(0..length)..length),
            (2..4, _) => cross(&mut child, &mate.0, stretch(length, random)),
            (4, start) => cross(&mut child, &mate.0, start..start + GENE),
            _ => {}
        }
        // Transposition of an insertion sequence, of one that starts with `+` to the root, and of a
        // gene. That one changes places with another, as shifting them all would scramble every weight.
        let (source, target) = (random.random_range(0..=length - SEQUENCE), gene(random));
        let root = (source..=length - SEQUENCE).find(|&position| child[position] == PLUS);
        match (random.random_range(0..10), root) {
            (0 | 1, _) => insert(&mut child, source, target, random.random_range(1..HEAD)),
            (2 | 3, Some(source)) => insert(&mut child, source, target, 0),
            (4, _) => {
                let other = gene(random);
                (0..GENE).for_each(|offset| child.swap(target + offset, other + offset));
            }
            _ => {}
        }
        for _ in 0..MUTATIONS {
            let position = random.random_range(0..length);
            child[position] = symbol(position, random);
        }
        Self(child)
    }
}

fn symbol(position: usize, random: &mut Pcg64) -> u8 {
    let is_function = position % GENE < HEAD && random.random_bool(0.5);
    if is_function { PLUS } else { random.random_range(1..=LARGEST_TERMINAL) }
}

/// With `+` as the only function, a tree's value is the sum of its leaves.
fn express(gene: &[u8]) -> u64 {
    let (mut position, mut end, mut sum) = (0, 1, 0);
    while position < end {
        end += 2 * usize::from(gene[position] == PLUS);
        sum += u64::from(gene[position]);
        position += 1;
    }
    sum
}

/// Copies a sequence to `offset` in the head of the gene at `gene`, whose end it pushes out.
fn insert(symbols: &mut [u8], source: usize, gene: usize, offset: usize) {
    let pushed = &symbols[gene + offset..gene + HEAD];
    let new = [&symbols[source..source + SEQUENCE], pushed].concat();
    symbols[gene + offset..gene + HEAD].copy_from_slice(&new[..HEAD - offset]);
}

fn stretch(length: usize, random: &mut Pcg64) -> std::ops::Range<usize> {
    let [one, other] = [(); 2].map(|()| random.random_range(0..=length));
    one.min(other)..one.max(other)
}

fn cross<T: Copy>(child: &mut [T], mate: &[T], range: std::ops::Range<usize>) {
    child[range.clone()].copy_from_slice(&mate[range]);
}
