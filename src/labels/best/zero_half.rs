//! Finds {0, ½}-Chvátal-Gomory cuts: inequalities that every plan keeps and the relaxation breaks.
//!
//! Add up some inequalities, halve the sum, and round every number in it up. Plans are whole, so they
//! keep the result. The relaxation breaks it if the sum's right side was odd, and the inequalities had
//! little slack and left few partly open items with odd coefficients. The simplest such sum is an odd
//! cycle of suffixes, each served by two half-open labels.
//!
//! The search may go wrong as it likes, since any sum gives a valid cut. After Caprara and Fischetti,
//! *{0, ½}-Chvátal-Gomory Cuts*.

use std::{cmp::Reverse, collections::BinaryHeap, hash::BuildHasher, iter};

use rand::{Rng, RngExt, seq::SliceRandom};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::SmallVec;

use super::{
    WAVE,
    lists::Lists,
    model::{GIVEN, Item, Way},
    relaxation::{Inequality, Relaxation},
};

/// A primal this near to a whole number counts as that, and two this near to each other as tied.
const WHOLE: f32 = 0.02;
const TIE: f32 = 0.1;
/// The most slack of a row, and of one that a sum starts from.
const MOST_SLACK: f32 = 0.4;
const MOST_FIRST_SLACK: f32 = 0.2;

/// A sum that loses less than one gives a violated cut. One below the first of these is worth
/// having, and one below the second ends the search.
const FAIR_LOSS: f32 = 0.8;
const SMALL_LOSS: f32 = 0.3;
/// A sum in the making is given up if its odd items lose more than this.
const MOST_OPEN_LOSS: f32 = 2.5;
/// What a row adds to the rank of a sum, so that short ones come first.
const LENGTH_COST: f32 = 0.02;
/// From one row, so many sums are extended, each by so many rows.
const MOST_EXTENDED: usize = 100;
const MOST_EXTENSIONS: usize = 12;

/// Trying one sum takes about as long as a step of the relaxation does for this many ways.
const WAYS_PER_SUM: u64 = 60;
/// The work of one search, in such steps.
const MOST_STEPS: u64 = 500;

/// What matters of a sum of inequalities, with each item that is mostly open counted as its complement.
#[derive(Clone)]
struct Parity {
    /// The partly open items whose coefficients are odd, ascending.
    odd: SmallVec<[Item; 8]>,
    is_odd: bool,
    /// With what the other odd coefficients lose by rounding.
    slack: f32,
}

struct Row {
    parity: Parity,
    inequality: Inequality,
}

/// A sum in the making: its last row, and the sum of the others.
struct Sum {
    parity: Parity,
    row: usize,
    before: Option<usize>,
    length: f32,
}

struct Separator<'a> {
    primals: &'a [f32],
    rows: Vec<Row>,
    /// By item, the rows in which it is odd, the tightest first.
    occurrences: Lists<u32>,
}

/// Cuts that `primals` violate, and about how many steps of the relaxation they took to find.
pub(super) fn separate(
    relaxation: &Relaxation,
    primals: &[f32],
    random: &mut impl Rng,
) -> (Vec<Inequality>, u64) {
    let rows = rows(relaxation, primals, random);
    let pairs = iter::zip(&rows, 0..)
        .flat_map(|(row, index)| row.parity.odd.iter().map(move |&item| (item as usize, index)));
    let occurrences = Lists::grouped(primals.len(), pairs);
    let is_seed =
        |&row: &usize| rows[row].parity.is_odd && rows[row].parity.slack < MOST_FIRST_SLACK;
    let mut seeds: Vec<usize> = (0..rows.len()).filter(is_seed).collect();
    seeds.shuffle(random);

    let separator = Separator { primals, rows, occurrences };
    let sums_per_step = (relaxation.model.ways.values().len() as u64).div_ceil(WAYS_PER_SUM);
    let shares = seeds.par_chunks(seeds.len().div_ceil(WAVE as usize).max(1));
    let (cuts, sums): (Vec<_>, Vec<u64>) =
        shares.map(|seeds| separator.search(seeds, MOST_STEPS * sums_per_step)).unzip();
    let mut seen = FxHashSet::default();
    let cuts: Vec<_> = cuts.into_iter().flatten().filter(|cut| seen.insert(cut.clone())).collect();
    (cuts, sums.into_iter().max().unwrap_or(0) / sums_per_step)
}

fn fraction(primal: f32) -> f32 {
    primal.min(1.0 - primal)
}

/// The nearly tight inequalities, one for each parity. A suffix has one for each way of picking an
/// item from each of its ways. It gives the tightest, and those that differ from that in one tie.
fn rows(relaxation: &Relaxation, primals: &[f32], random: &mut impl Rng) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut offer = |terms: &[(Item, i32)], least: i32| {
        let parity = Parity::of(terms, least, primals);
        if parity.slack < MOST_SLACK && !parity.odd.is_empty() {
            rows.push(Row { parity, inequality: Inequality { terms: terms.into(), least } });
        }
    };
    // Of two closed items, the one that is further from opening makes the stronger cut.
    let rank = |item: usize| {
        primals[item] - 0.01 * relaxation.reduced_cost(item).clamp(0.0, 1.0)
            + random.random_range(0.0..0.002)
    };
    let mut ranks: Vec<f32> = (0..primals.len()).map(rank).collect();
    ranks[GIVEN as usize] = f32::INFINITY;
    let sorted = |way: &Way| match way.items() {
        [one, other] if ranks[one] < ranks[other] => [one, other],
        [one, other] => [other, one],
    };
    let mut terms = Vec::new();
    for ways in relaxation.model.ways.iter() {
        terms.clear();
        terms.extend(ways.iter().map(|way| (sorted(way)[0] as Item, 1)));
        if terms.contains(&(GIVEN, 1)) {
            continue;
        }
        offer(&terms, 1);
        for (position, [lower, higher]) in ways.iter().map(sorted).enumerate() {
            if fraction(primals[higher]) > WHOLE && primals[higher] - primals[lower] < TIE {
                terms[position].0 = higher as Item;
                offer(&terms, 1);
                terms[position].0 = lower as Item;
            }
        }
    }
    relaxation
        .model
        .needs
        .pairs()
        .for_each(|(item, need)| offer(&[(need, 1), (item as Item, -1)], 0));
    relaxation
        .planes
        .iter()
        .for_each(|plane| offer(&plane.inequality.terms, plane.inequality.least));

    rows.sort_by_key(|Row { parity, inequality }| {
        ((parity.slack / WHOLE) as u32, parity.odd.len(), inequality.terms.len())
    });
    let mut seen = FxHashSet::default();
    rows.retain(|row| seen.insert((row.parity.odd.clone(), row.parity.is_odd)));
    rows
}

impl Separator<'_> {
    /// A cut from each seed that is in none yet, and the sums tried.
    fn search(&self, seeds: &[usize], most_sums: u64) -> (Vec<Inequality>, u64) {
        let (mut cuts, mut tried, mut is_used) = (Vec::new(), 0, vec![false; self.rows.len()]);
        for &seed in seeds {
            if tried < most_sums
                && !is_used[seed]
                && let Some(rows) = self.grow(seed, &mut tried)
            {
                rows.iter().for_each(|&row| is_used[row] = true);
                cuts.push(self.halve(&rows));
            }
        }
        (cuts, tried)
    }

    /// Best first from `seed`: each further row cancels an odd item. Returns the rows of a good sum.
    fn grow(&self, seed: usize, tried: &mut u64) -> Option<Vec<usize>> {
        let loss = |item: &Item| fraction(self.primals[*item as usize]);
        let mut sums = Vec::with_capacity(4 * MOST_EXTENDED);
        sums.push(Sum {
            parity: self.rows[seed].parity.clone(),
            row: seed,
            before: None,
            length: 1.0,
        });
        let mut frontier = BinaryHeap::from([Reverse((0, 0))]);
        let mut seen = FxHashSet::with_capacity_and_hasher(4 * MOST_EXTENDED, FxBuildHasher);
        let (mut least_loss, mut best) = (FAIR_LOSS, None);
        for _ in 0..MOST_EXTENDED {
            let Some(Reverse((_, index))) = frontier.pop().filter(|_| least_loss >= SMALL_LOSS)
            else {
                break;
            };
            let Sum { ref parity, row, length, .. } = sums[index];
            let (parity, newest) = (parity.clone(), &self.rows[row].parity.odd);
            // Going on from the newest row follows a cycle round, where going on from any would fan out.
            let urgency =
                |item: &&Item| (loss(item) + TIE * f32::from(newest.contains(item))).to_bits();
            let Some(&pivot) = parity.odd.iter().max_by_key(urgency) else { continue };
            for row in
                self.occurrences[pivot as usize].iter().take(MOST_EXTENSIONS).map(|&it| it as usize)
            {
                if parity.slack + self.rows[row].parity.slack >= least_loss {
                    break;
                }
                *tried += 1;
                let parity = parity.plus(&self.rows[row].parity);
                let open: f32 = parity.odd.iter().map(loss).sum();
                if open > MOST_OPEN_LOSS || !seen.insert(parity.fingerprint()) {
                    continue;
                }
                if parity.is_odd && parity.slack + open < least_loss {
                    (least_loss, best) = (parity.slack + open, Some(sums.len()));
                }
                frontier.push(Reverse((
                    (parity.slack + open + LENGTH_COST * length).to_bits(),
                    sums.len(),
                )));
                sums.push(Sum { parity, row, before: Some(index), length: length + 1.0 });
            }
        }
        Some(
            iter::successors(Some(best?), |&sum| sums[sum].before)
                .map(|sum| sums[sum].row)
                .collect(),
        )
    }

    /// Half the sum of these rows, rounded up. An odd item that is mostly open is first made even by
    /// adding that it is at most one.
    fn halve(&self, rows: &[usize]) -> Inequality {
        let inequalities = || rows.iter().map(|&row| &self.rows[row].inequality);
        let mut least: i32 = inequalities().map(|it| it.least).sum();
        let mut all: Vec<(Item, i32)> =
            inequalities().flat_map(|it| it.terms.iter().copied()).collect();
        all.sort_unstable();
        let mut terms = Vec::new();
        for same in all.chunk_by(|one, other| one.0 == other.0) {
            let (item, mut factor) = (same[0].0, same.iter().map(|term| term.1).sum::<i32>());
            if factor % 2 != 0 && self.primals[item as usize] > 0.5 {
                (factor, least) = (factor - 1, least - 1);
            }
            terms.extend(Some((item, half_up(factor))).filter(|term| term.1 != 0));
        }
        Inequality { terms: terms.into(), least: half_up(least) }
    }
}

fn half_up(number: i32) -> i32 {
    (number + 1).div_euclid(2)
}

impl Parity {
    fn of(terms: &[(Item, i32)], least: i32, primals: &[f32]) -> Self {
        let (mut odd, mut is_odd, mut slack) = (SmallVec::new(), least % 2 != 0, -least as f32);
        for &(item, factor) in terms {
            let primal = primals[item as usize];
            slack += factor as f32 * primal;
            if factor % 2 != 0 {
                is_odd ^= primal > 0.5;
                if fraction(primal) > WHOLE { odd.push(item) } else { slack += fraction(primal) }
            }
        }
        odd.sort_unstable();
        Self { odd, is_odd, slack: slack.max(0.0) }
    }

    /// A collision only makes the search pass a sum over.
    fn fingerprint(&self) -> u64 {
        FxBuildHasher.hash_one((&self.odd[..], self.is_odd))
    }

    fn plus(&self, other: &Self) -> Self {
        let (mut one, mut two, mut odd) = (&self.odd[..], &other.odd[..], SmallVec::new());
        while let ([first, rest @ ..], [second, others @ ..]) = (one, two) {
            if first != second {
                odd.push(*first.min(second));
            }
            (one, two) = (
                if first <= second { rest } else { one },
                if second <= first { others } else { two },
            );
        }
        odd.extend(one.iter().chain(two).copied());
        Self { odd, is_odd: self.is_odd ^ other.is_odd, slack: self.slack + other.slack }
    }
}
