//! Ruin and recreate under simulated annealing.
//!
//! Moving one bundle seldom frees a label, as others hold it too. So a move lifts every user of a
//! label, and puts them back one by one on the ways that add least.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;

use super::bundle::{Bundle, Way};
use super::ref_counts::RefCounts;
use super::search::{NEW_LABEL, Prices, Request, Searcher};
use crate::labels::Effort;
use crate::network::Topology;
use crate::routing::Reservations;

/// The search states that the usual effort allows for each bundle, and for all of them.
const WORK_PER_BUNDLE: f64 = 2e5;
const MOST_WORK: f64 = 1e8;
/// The temperatures at the start and at the end, in labels.
const HOT: f64 = 1.0;
const COLD: f64 = 0.15;
/// A larger move is slow, and seldom finds its way back to as few labels.
const MOST_LIFTED: usize = 32;

pub(super) struct Annealing<'a> {
    topology: &'a Topology,
    bundles: &'a [Bundle],
    ways: Vec<Way>,
    ref_counts: RefCounts,
    reservations: Reservations,
    searcher: Searcher<'a>,
}

impl<'a> Annealing<'a> {
    pub fn new(
        topology: &'a Topology,
        bundles: &'a [Bundle],
        ways: Vec<Way>,
        ref_counts: RefCounts,
        stacks: bool,
    ) -> Self {
        let reservations = Reservations::shortest(topology);
        let searcher = Searcher::new(topology, stacks);
        let mut annealing = Self { topology, bundles, ways, ref_counts, reservations, searcher };
        (0..bundles.len() as u32).for_each(|bundle| annealing.lay(bundle));
        annealing
    }

    /// The cheapest ways that it comes across. Under a time limit it cools in time.
    pub fn run(mut self, effort: &Effort) -> Vec<Way> {
        let (search, allowed) = (&effort.search, effort.time_left());
        let usual = (WORK_PER_BUNDLE * self.bundles.len() as f64).min(MOST_WORK);
        let total = (usual * search.effort) as u64;
        let mut random = Pcg64Mcg::seed_from_u64(search.seed);
        let mut fewest = self.ref_counts.cost();
        // Where the bundles that have moved since then were when the labels were fewest.
        let mut best = FxHashMap::default();
        while self.searcher.work < total
            && self.ref_counts.len() > 0
            && (search.watch)(self.searcher.work, total).is_continue()
        {
            let left = effort
                .time_left()
                .zip(allowed)
                .map_or(1.0, |(left, all)| left.div_duration_f64(all));
            let temperature =
                HOT + (COLD - HOT) * (self.searcher.work as f64 / total as f64).max(1.0 - left);
            // Drawn beforehand, so that a move can be given up as soon as it is too dear.
            let slack = -temperature * random.random_range(f64::EPSILON..1.0).ln();
            let prices = Prices {
                share: random.random_range(0..=NEW_LABEL),
                noise: (NEW_LABEL / 4) << random.random_range(0..5),
                salt: random.random(),
            };
            let lifted = self.choose(&mut random);
            for (bundle, old) in
                self.relay(&lifted, prices, self.ref_counts.cost() + slack as usize)
            {
                best.entry(bundle).or_insert(old);
            }
            if self.ref_counts.cost() < fewest {
                fewest = self.ref_counts.cost();
                best.clear();
            }
        }
        best.into_iter().for_each(|(bundle, way)| self.ways[bundle as usize] = way);
        self.ways
    }

    /// The users of one label and perhaps of some others, in a random order. Those others are
    /// mostly along their ways, but a stranger may hold the capacity that they need.
    fn choose(&self, random: &mut Pcg64Mcg) -> Vec<u32> {
        let any = |random: &mut Pcg64Mcg| {
            self.ref_counts.users_of_nth(random.random_range(0..self.ref_counts.len()))
        };
        // Where a table has too many labels, half the moves look for one of those.
        let looks =
            if self.ref_counts.cost() > self.ref_counts.len() && random.random() { 32 } else { 0 };
        let mut draws = (0..looks).map(|_| random.random_range(0..self.ref_counts.len()));
        let surplus = draws.find(|&label| self.ref_counts.overflows_at_nth(label));
        let first =
            surplus.map_or_else(|| any(random), |label| self.ref_counts.users_of_nth(label));
        let mut chosen: Vec<u32> = first.sample(random, MOST_LIFTED).copied().collect();
        while random.random_bool(0.5) {
            let users = if random.random_bool(0.25) {
                any(random)
            } else {
                let way = &self.ways[chosen[random.random_range(0..chosen.len())] as usize];
                let stops = self.ref_counts.stops(self.topology, way);
                let label = stops.choose(random).and_then(|stop| stop.label);
                label.map_or(&[][..], |label| self.ref_counts.users(label))
            };
            if chosen.len() + users.len() <= MOST_LIFTED {
                chosen.extend(users);
            }
        }
        chosen.sort_unstable();
        chosen.dedup();
        chosen.shuffle(random);
        chosen
    }

    /// Finds new ways for `lifted` and returns the old ones, or changes nothing if one of them
    /// finds no room or the labels, with their penalties, would come to over `most_labels`.
    fn relay(&mut self, lifted: &[u32], prices: Prices, most_labels: usize) -> Vec<(u32, Way)> {
        lifted.iter().for_each(|&bundle| self.lift(bundle));
        let mut replaced = Vec::with_capacity(lifted.len());
        for &bundle in lifted {
            let Some(way) =
                self.find(bundle, prices, most_labels.saturating_sub(self.ref_counts.cost()))
            else {
                for (bundle, old) in replaced {
                    self.lift(bundle);
                    self.ways[bundle as usize] = old;
                }
                lifted.iter().for_each(|&bundle| self.lay(bundle));
                return Vec::new();
            };
            replaced.push((bundle, std::mem::replace(&mut self.ways[bundle as usize], way)));
            self.lay(bundle);
        }
        replaced
    }

    fn find(&mut self, index: u32, prices: Prices, most_new_labels: usize) -> Option<Way> {
        let (bundle, way) = (&self.bundles[index as usize], &self.ways[index as usize]);
        let is_open = |arc| {
            (!bundle.is_fixed || way.route.contains(&arc))
                && self.topology.allows(arc)
                && self.reservations.has_room(&[arc], bundle.bandwidth)
        };
        let request = Request { bundle, is_open: &is_open, prices, most_new_labels };
        self.searcher.cheapest(&self.ref_counts, &request)
    }

    fn lay(&mut self, bundle: u32) {
        let way = &self.ways[bundle as usize];
        self.ref_counts.add(self.topology, bundle, way);
        self.reservations.reserve(&way.route, self.bundles[bundle as usize].bandwidth);
    }

    fn lift(&mut self, bundle: u32) {
        let way = &self.ways[bundle as usize];
        self.ref_counts.remove(self.topology, bundle, way);
        self.reservations.release(&way.route, self.bundles[bundle as usize].bandwidth);
        self.searcher.work += way.route.len() as u64;
    }
}
