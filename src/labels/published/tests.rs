use std::collections::HashMap;
use std::time::Duration;

use proptest::prelude::*;

use crate::labels::{Effort, Error, Method, Problem, check};
use crate::network::{ArcId, Link, Topology};
use crate::solver::{Program, Sense};
use crate::testing::seeded;

const TREES: [Method; 2] = [Method::Trees, Method::TreesExact];
const TUNNELS: [Method; 4] = [
    Method::LongestSegment,
    Method::MostCongestedSpace,
    Method::MostProfitableTunnel,
    Method::DecomposeAndMatch,
];

/// LSPs, and just the links that they use.
struct Case {
    topology: Topology,
    routes: Vec<Vec<ArcId>>,
}

impl Case {
    fn per_router(paths: &[impl AsRef<[u32]>]) -> Self {
        let mut topology = Topology::numbered(0, &[]);
        let mut arc = |pair: &[u32]| {
            let [tail, head] = [0, 1].map(|end| topology.mention(&pair[end].to_string()).unwrap());
            let known = topology.arcs_between(tail, head).next();
            known.unwrap_or_else(|| topology.add_link(Link::between(tail, head)).unwrap().arcs()[0])
        };
        let routes =
            paths.iter().map(|path| path.as_ref().windows(2).map(&mut arc).collect()).collect();
        Self { topology, routes }
    }

    /// The line graph, on which a label for each router is the texts' label for each link.
    fn per_link(paths: &[impl AsRef<[u32]>]) -> Self {
        let links = |path: &[u32]| -> Vec<u32> {
            let links = path.windows(2).map(|pair| (pair[0] + 1) * 100 + pair[1]);
            std::iter::once(path[0]).chain(links).collect()
        };
        Self::per_router(&paths.iter().map(|path| links(path.as_ref())).collect::<Vec<_>>())
    }

    fn with<T>(&self, work: impl FnOnce(Problem) -> T) -> T {
        let routes: Vec<&[ArcId]> = self.routes.iter().map(Vec::as_slice).collect();
        work(Problem::new(&self.topology, &routes))
    }

    fn labels(&self, method: Method) -> usize {
        self.with(|problem| labels(&problem, method, &Effort::USUAL))
    }

    /// Without penultimate-hop popping, a tree has one entry that delivers.
    fn trees(&self, method: Method) -> usize {
        let assignment = self.with(|problem| problem.solve(method, &Effort::USUAL)).unwrap();
        assignment.forwarding.tables.iter().filter(|(_, _, entry)| entry.next.is_none()).count()
    }
}

fn labels(problem: &Problem, method: Method, effort: &Effort) -> usize {
    let forwarding = problem.solve(method, effort).unwrap().forwarding;
    check(problem, &forwarding).unwrap();
    forwarding.tables.len()
}

/// Each path with an egress of its own, so that nothing merges outside the tunnels.
fn parted(paths: &[impl AsRef<[u32]>]) -> Vec<Vec<u32>> {
    paths.iter().zip(50..).map(|(path, egress)| [path.as_ref(), &[egress]].concat()).collect()
}

/// Paths through ascending routers, which meet and part often.
fn paths(routers: u32, most: usize) -> impl Strategy<Value = Vec<Vec<u32>>> {
    let path = prop::sample::subsequence((0..routers).collect::<Vec<_>>(), 2..=routers as usize);
    prop::collection::vec(path, 0..=most)
}

/// Paths towards the root of a tree, so that no two part and meet again.
fn climbs() -> impl Strategy<Value = Vec<Vec<u32>>> {
    (any::<u16>(), prop::collection::vec((3..10_u32, 2..8_usize), 2..7)).prop_map(
        |(shape, climbs)| {
            let parent = |&node: &u32| node.checked_sub(1 + u32::from(shape >> node & 1));
            let climb =
                |(start, length)| std::iter::successors(Some(start), parent).take(length).collect();
            climbs.into_iter().map(climb).collect()
        },
    )
}

/// The brute-force model (2.3.1), link by link, with one possible tunnel for each receiving link.
/// That settles `x` and `y`, and does without equation 2.4, which as printed lets no branches merge.
fn brute_force(paths: &[Vec<u32>]) -> usize {
    let links_of = |path: &Vec<u32>| path.windows(2).map(|pair| (pair[0], pair[1])).collect();
    let lsps: Vec<Vec<(u32, u32)>> = paths.iter().map(links_of).collect();
    let mut links = lsps.concat();
    let unreduced = links.len();
    links.sort_unstable();
    links.dedup();

    let mut program = Program::default();
    let mut claims: Vec<Vec<Vec<_>>> = lsps.iter().map(|lsp| vec![Vec::new(); lsp.len()]).collect();
    for &receiving in &links {
        let mut uses = HashMap::new();
        for (lsp, claims) in lsps.iter().zip(&mut claims) {
            let Some(last) = lsp.iter().position(|&link| link == receiving) else { continue };
            let stacked: Vec<_> =
                (0..=last).map(|hop| program.binary(-f64::from(hop < last))).collect();
            for hop in 0..last {
                let used = *uses.entry(lsp[hop]).or_insert_with(|| program.binary(1.0));
                for needed in [used, stacked[hop + 1]] {
                    program.require([(stacked[hop], 1.0), (needed, -1.0)], Sense::AtMost, 0.0);
                }
            }
            claims
                .iter_mut()
                .zip(stacked)
                .for_each(|(claims, stacked)| claims.push((stacked, 1.0)));
        }
    }
    claims.into_iter().flatten().for_each(|claims| program.require(claims, Sense::AtMost, 1.0));
    (unreduced as f64 + program.least_cost()).round() as usize
}

/// The merging index of two paths to one egress, as 1.2.2 defines it.
fn merging_index(first: &[u32], second: &[u32]) -> usize {
    let chain =
        first.iter().rev().zip(second.iter().rev()).take_while(|(one, other)| one == other).count();
    if first[..first.len() - chain].iter().any(|node| second.contains(node)) { 0 } else { chain }
}

/// Tries every way of adding `paths` to `forest`.
fn fewest_trees<'a>(paths: &'a [Vec<u32>], forest: &[Vec<&'a [u32]>]) -> usize {
    let Some((path, rest)) = paths.split_first() else { return forest.len() };
    let place = |tree: usize| {
        let mut forest = forest.to_vec();
        forest.resize(forest.len().max(tree + 1), Vec::new());
        forest[tree].push(path);
        let fits = forest[tree].iter().all(|other| merging_index(path, other) > 0);
        fits.then(|| fewest_trees(rest, &forest))
    };
    (0..=forest.len()).filter_map(place).min().unwrap()
}

/// The paths clash in a row, and merging its two ends leaves no room for the middle two.
#[test]
fn the_solver_finds_fewer_trees_than_merging_does() {
    let paths: [&[u32]; 4] = [&[1, 7, 9, 0], &[1, 2, 0], &[2, 3, 0], &[3, 7, 9, 0]];
    assert_eq!(TREES.map(|method| Case::per_router(&paths).trees(method)), [3, 2]);
}

/// Figure 2.6, from the tables of entries in 2.2.3.
#[test]
fn the_most_congested_space_takes_the_branch_that_saves_three() {
    let paths: [&[u32]; 5] =
        [&[1, 3, 5, 6], &[1, 3, 5, 6], &[3, 5, 6], &[2, 4, 5, 6], &[2, 4, 5, 6]];
    let paths = parted(&paths);
    assert_eq!(Case::per_link(&paths[..3]).labels(Method::MostCongestedSpace), 11 - 3);
    assert_eq!(Case::per_link(&paths).labels(Method::MostCongestedSpace), 19 - 3 - 2);

    // With one table at router 5 the branches compete, and the one through 3 saves seven. That
    // leaves a short tunnel from 2 to 4.
    let from_outside: Vec<_> =
        paths.iter().zip(10..).map(|(path, ingress)| [&[ingress], &path[..]].concat()).collect();
    assert_eq!(Case::per_router(&from_outside).labels(Method::MostCongestedSpace), 24 - 7 - 1);
}

/// Figure 2.5. The text names the ends of each LSP, and the routers between are filled in.
#[test]
fn the_longest_segment_leaves_too_little_for_a_second_tunnel() {
    let paths: [&[u32]; 5] =
        [&[0, 1, 3, 10, 12], &[0, 1, 3, 10, 12, 13, 15], &[3, 10, 12, 13], &[3, 10], &[12, 13, 15]];
    let case = Case::per_link(&parted(&paths));
    assert_eq!(case.labels(Method::LongestSegment), 21 - 4);
    assert_eq!(case.labels(Method::MostProfitableTunnel), 21 - 5);
}

/// Proposition 2 of the article, and 3.4.2.
#[test]
fn tunnels_do_as_well_as_a_tree_and_count_a_route_once() {
    let tree = Case::per_link(&[[1, 4, 5, 6], [2, 4, 5, 6], [3, 4, 5, 6]]);
    assert_eq!(TUNNELS.map(|method| tree.labels(method)), [5; 4]);
    let repeated = Case::per_link(&[[1, 2, 3, 4, 5]; 3]);
    assert_eq!(TUNNELS.map(|method| repeated.labels(method)), [4; 4]);
}

/// In the manner of figure 3.8: two ingresses and two egresses, with a trunk between.
#[test]
fn labels_merge_beyond_a_tunnel() {
    let paths = [1, 2]
        .map(|from| [[3, 4, 7], [8, 9, 6]].map(|to| [&[from, 11, 12, 13, 14][..], &to].concat()));
    let case = Case::per_link(paths.as_flattened());
    assert_eq!([Method::Merge, Method::MostProfitableTunnel].map(|it| case.labels(it)), [16, 12]);
}

/// Figure 3 of the article: four tunnel labels, and each LSP's own on the receiving link and after.
#[test]
fn two_branches_merge_into_one_tunnel() {
    let paths =
        [(1, 7), (1, 8), (2, 9), (2, 10)].map(|(ingress, egress)| [ingress, 3, 4, 5, 6, egress]);
    let labels = TUNNELS.map(|method| Case::per_link(&paths).labels(method));
    assert_eq!(labels, [5 + 8, 5 + 8, 4 + 8, 4 + 8]);
}

/// In the manner of figure 1.3: two paths cross and part, so that full merging beats any trees.
#[test]
fn a_path_joins_the_tree_with_which_it_shares_most() {
    let paths: [&[u32]; 3] = [&[5, 7, 3, 1, 0], &[6, 7, 2, 1, 0], &[4, 3, 1, 0]];
    let case = Case::per_router(&paths);
    assert_eq!(TREES.map(|method| case.labels(method)), [8, 8]);
    assert_eq!(case.labels(Method::Merge), 6);
}

#[test]
fn aggregating_counts_paths_and_stripping_counts_ways_out() {
    let paths: [&[u32]; 3] = [&[0, 1, 2, 3], &[0, 1, 2, 3], &[4, 1, 2]];
    let case = Case::per_router(&paths);
    assert_eq!(case.labels(Method::Aggregate), 5);
    let stripped = case
        .with(|problem| labels(&Problem { depth: 3, ..problem }, Method::Strip, &Effort::USUAL));
    assert_eq!(stripped, 4);
}

#[test]
fn only_the_tunnels_need_a_stack() {
    Case::per_router(&[[0, 1, 2]]).with(|problem| {
        let solve = |method| Problem { depth: 1, ..problem }.solve(method, &Effort::USUAL);
        assert!(TREES.map(solve).iter().all(Result::is_ok));
        for outcome in TUNNELS.map(solve) {
            assert!(matches!(outcome, Err(Error::TooShallow { needed: 2, .. })));
        }
    });
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn the_methods_are_sound_and_ordered(paths in paths(7, 10), php: bool) {
        Case::per_router(&paths).with(|problem| {
            let problem = Problem { php, ..problem };
            let count = |method| labels(&problem, method, &Effort::USUAL);
            for trees in TREES.map(count) {
                assert!((count(Method::Merge)..=count(Method::Aggregate)).contains(&trees));
            }
            let [longest, congested, profitable, matched] = TUNNELS.map(count);
            let hurried = Effort { time_left: &|| Some(Duration::ZERO), ..Effort::USUAL };
            labels(&problem, Method::TreesExact, &hurried);
            for heuristic in [longest, congested, profitable] {
                assert!((matched..=count(Method::Merge)).contains(&heuristic));
            }
            assert_eq!(matched, count(Method::Exact));
        });
    }

    #[test]
    fn matching_agrees_with_the_brute_force_model(paths in climbs()) {
        prop_assert_eq!(Case::per_link(&parted(&paths)).labels(Method::DecomposeAndMatch), brute_force(&parted(&paths)));
    }

    #[test]
    fn merging_stops_only_when_no_two_trees_agree(mut paths in paths(8, 30)) {
        paths.iter_mut().for_each(|path| path.push(8));
        Case::per_router(&paths).with(|problem| {
            let mut trees: HashMap<u32, Vec<&[u32]>> = HashMap::new();
            for (path, cuts) in paths.iter().zip(super::merging_trees::cuts(&problem)) {
                trees.entry(cuts[0].group).or_default().push(path);
            }
            for (first, one) in &trees {
                for (second, other) in &trees {
                    let agrees = |path: &&[u32]| other.iter().all(|other| merging_index(path, other) > 0);
                    assert_eq!(one.iter().all(agrees), first == second);
                }
            }
        });
    }

    #[test]
    fn the_exact_trees_are_the_fewest(mut paths in paths(6, 10)) {
        paths.iter_mut().for_each(|path| path.push(6));
        let [merged, exact] = TREES.map(|method| Case::per_router(&paths).trees(method));
        prop_assert_eq!(exact, fewest_trees(&paths, &[]));
        prop_assert!(exact <= merged);
    }
}
