//! Checks of `solve` against the cost model, written out again in its plainest form.

use std::{collections::BTreeMap, ops::ControlFlow, sync::Mutex};

use proptest::{prelude::*, test_runner::RngSeed};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Problem, Search, Solution, solve};
use crate::network::{ArcId, NodeId};
use crate::solver::{Program, Sense};

const DEFAULT: Search = Search { seed: 0, effort: 1.0, watch: &|_, _| ControlFlow::Continue(()) };

#[derive(Debug)]
struct Case {
    routes: Vec<Vec<ArcId>>,
    heads: Vec<NodeId>,
    php: bool,
}

impl Case {
    /// From routes given as routers.
    fn new(paths: impl IntoIterator<Item = Vec<u32>>, php: bool) -> Self {
        let mut arcs = FxHashMap::default();
        let mut heads = Vec::new();
        let mut arc = |ends: &[u32]| {
            *arcs.entry((ends[0], ends[1])).or_insert_with(|| {
                heads.push(NodeId(ends[1]));
                ArcId(heads.len() as u32 - 1)
            })
        };
        let routes =
            paths.into_iter().map(|path| path.windows(2).map(&mut arc).collect()).collect();
        Self { routes, heads, php }
    }

    /// Random shortest paths across a square grid, which overlap in many partial ways.
    fn grid(side: u32, count: usize, php: bool) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let mut path = || {
            let mut point = || [random.random_range(0..side), random.random_range(0..side)];
            let (mut at, goal) = (point(), point());
            let mut path = vec![at[0] * side + at[1]];
            while at != goal {
                let axis = usize::from(at[0] == goal[0] || (at[1] != goal[1] && random.random()));
                at[axis] = if at[axis] < goal[axis] { at[axis] + 1 } else { at[axis] - 1 };
                path.push(at[0] * side + at[1]);
            }
            path
        };
        Self::new((0..count).map(|_| path()).filter(|path| path.len() > 1), php)
    }

    fn solve(&self, search: &Search) -> Solution {
        let routes: Vec<_> = self.routes.iter().map(Vec::as_slice).collect();
        solve(&Problem { routes: &routes, heads: &self.heads, php: self.php }, None, search)
    }

    /// The distinct labels that the cuts need, after checking their form.
    fn cost(&self, cuts: &[Vec<u32>]) -> usize {
        assert_eq!(cuts.len(), self.routes.len());
        let mut labels = FxHashSet::default();
        for (route, cuts) in self.routes.iter().zip(cuts) {
            let deliver = route.last().filter(|_| !self.php).map(|arc| self.heads[arc.0 as usize]);
            let mut start = 0;
            for end in cuts.iter().map(|&cut| cut as usize) {
                assert!(start < end);
                labels.extend((start + 1..end).map(|inside| (&route[inside..end], None)));
                if end < route.len() || !self.php {
                    labels.insert((&route[end..], deliver));
                }
                start = end;
            }
            assert_eq!(start, route.len());
        }
        labels.len()
    }

    fn merged(&self) -> usize {
        self.cost(
            &self.routes.iter().map(|route| (1..=route.len() as u32).collect()).collect::<Vec<_>>(),
        )
    }

    /// The routers at which a route may or may not be cut.
    fn decisions(&self) -> usize {
        self.routes.iter().map(|route| route.len() - 1).sum()
    }

    fn optimum_by_brute_force(&self) -> usize {
        let cost = |bits: u32| {
            let mut bits = (0..).map(|index| bits >> index & 1 == 1);
            let cut = |route: &Vec<ArcId>| {
                let last = route.len() as u32;
                (1..=last)
                    .filter(|&position| position == last || bits.next() == Some(true))
                    .collect()
            };
            self.cost(&self.routes.iter().map(cut).collect::<Vec<_>>())
        };
        (0..1 << self.decisions()).map(cost).min().expect("there is a way to cut")
    }
}

impl Case {
    /// For routes with penultimate-hop popping. Each picks one of all its ways to be cut.
    fn optimum_by_solver(&self) -> usize {
        let (mut program, mut labels) = (Program::default(), FxHashMap::default());
        for route in &self.routes {
            let (mut picks, mut needs) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
            for bits in 0..1 << (route.len() - 1) {
                let pick = (program.real(0.0, 1.0), 1.0);
                let is_cut = |position: &usize| bits >> (position - 1) & 1 == 1;
                for start in 1..route.len() {
                    let end = (start..route.len()).find(is_cut).filter(|&end| end > start);
                    needs.entry(&route[start..end.unwrap_or(route.len())]).or_default().push(pick);
                }
                picks.push(pick);
            }
            program.require(picks, Sense::Exactly, 1.0);
            for (steps, picks) in needs {
                let label = *labels.entry(steps).or_insert_with(|| program.binary(1.0));
                program.require(picks.into_iter().chain([(label, -1.0)]), Sense::AtMost, 0.0);
            }
        }
        program.least_cost().round() as usize
    }
}

/// A few routes along one line, some with a private last link, so that tunnels often pay.
fn tiny_case() -> impl Strategy<Value = Case> {
    let path = (0..3_u32, 3..6_u32, prop::option::of(10..13_u32), prop::bool::weighted(0.2));
    let path = path.prop_map(|(first, last, exit, skips)| {
        (first..=last)
            .filter(|&router| !skips || router != last - 1 || router == first)
            .chain(exit)
            .collect()
    });
    (prop::collection::vec(path, 1..6), any::<bool>())
        .prop_map(|(paths, php)| Case::new(paths, php))
        .prop_filter("too many ways to cut", |case| case.decisions() <= 12)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn tiny_cases_are_bounded_and_solved(case in tiny_case()) {
        let optimum = case.optimum_by_brute_force();
        let solution = case.solve(&DEFAULT);
        prop_assert!(solution.lower_bound <= optimum);
        prop_assert_eq!(case.cost(&solution.cuts), optimum);
    }
}

#[test]
fn no_routes_need_no_labels() {
    let solution = Case::new([], false).solve(&DEFAULT);
    assert_eq!((solution.cuts.len(), solution.lower_bound), (0, 0));
}

#[test]
fn with_php_a_base_label_doubles_as_a_tunnel_label() {
    let case = Case::new([vec![0, 1, 2, 3], vec![0, 1, 2, 3, 4]], true);
    let solution = case.solve(&DEFAULT);
    assert_eq!((case.cost(&solution.cuts), solution.lower_bound), (3, 3));
}

#[test]
fn the_gap_is_small_on_a_grid() {
    let case = Case::grid(6, 600, false);
    let solution = case.solve(&DEFAULT);
    let cost = case.cost(&solution.cuts);
    assert!(
        (solution.lower_bound..=solution.lower_bound * 103 / 100).contains(&cost),
        "{cost} against {}",
        solution.lower_bound
    );
}

/// With penultimate-hop popping, odd cycles leave the relaxation well short on these.
#[test]
fn cutting_planes_and_branching_prove_what_an_integer_solver_finds() {
    let mut lifted = 0;
    for (routers, longest) in [(5_u32, 4_u32), (7, 4), (9, 4), (7, 5), (8, 5), (9, 5)] {
        let path =
            |first: u32, hops: u32| (first..=first + hops).map(|router| router % routers).collect();
        let case = Case::new(
            (0..routers).flat_map(|first| (2..=longest).map(move |hops| path(first, hops))),
            true,
        );
        let optimum = case.optimum_by_solver();
        let solution = case.solve(&DEFAULT);
        assert_eq!((case.cost(&solution.cuts), solution.lower_bound), (optimum, optimum));
        let unproven = case.solve(&Search { effort: 0.002, ..DEFAULT }).lower_bound;
        lifted += usize::from(unproven < optimum);
    }
    assert!(lifted >= 3);
}

#[test]
fn the_thread_count_changes_nothing() {
    // Large enough to be split into shards.
    let case = Case::grid(12, 5000, true);
    let solve_on = |threads| {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start");
        let solution = pool.install(|| case.solve(&Search { effort: 0.02, ..DEFAULT }));
        (solution.cuts, solution.lower_bound)
    };
    assert_eq!(solve_on(1), solve_on(3));
}

#[test]
fn stopping_at_any_stage_leaves_a_plan_and_a_bound() {
    let case = Case::grid(6, 400, true);
    let best = case.cost(&case.solve(&DEFAULT).cuts);
    for limit in [0, 1, 40, 1100, 2000] {
        let seen = Mutex::new(Vec::new());
        let watch = |done, total| {
            assert!(done < total);
            seen.lock().expect("no panic").push(done);
            if done < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let solution = case.solve(&Search { watch: &watch, ..DEFAULT });
        assert!(solution.lower_bound <= best);
        assert!(case.cost(&solution.cuts) <= case.merged());
        let seen = seen.into_inner().expect("no panic");
        assert!(seen.is_sorted());
        assert_eq!(seen.last(), Some(&limit));
    }
}

#[test]
fn no_effort_is_full_merging() {
    let case = Case::grid(5, 100, false);
    assert_eq!(case.cost(&case.solve(&Search { effort: 0.0, ..DEFAULT }).cuts), case.merged());
}

#[test]
fn one_very_long_route_is_proven_optimal() {
    let case = Case::new([(0..=10_000).collect()], false);
    let solution = case.solve(&DEFAULT);
    assert_eq!((solution.cuts[0].len(), solution.lower_bound), (10_000, 10_000));
}

#[test]
fn a_very_long_tunnel_is_found_and_bounded() {
    let case = Case::new((1000..1004).map(|exit| (0..=150).chain([exit]).collect()), false);
    let one_tunnel = case.cost(&vec![vec![150, 151]; 4]);
    let solution = case.solve(&Search { effort: 0.25, ..DEFAULT });
    assert!(solution.lower_bound <= one_tunnel);
    assert!(case.cost(&solution.cuts) <= one_tunnel * 115 / 100);
}
