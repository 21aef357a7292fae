//! Checks of deeper stacks, limits and the largest table, on the tables themselves.

use std::{
    ops::{ControlFlow, Range},
    sync::Mutex,
};

use proptest::prelude::*;

use crate::{
    labels::{Effort, Method, Objective, Problem, Search, check},
    network::{ArcId, Link, Node, NodeId, Topology},
    testing::seeded,
};

const QUICK: Effort =
    Effort { search: Search { effort: 0.05, ..Effort::USUAL.search }, ..Effort::USUAL };

/// Routers in a row, with these limits, and the arcs along it.
fn line(limits: &[Option<u32>]) -> (Topology, Vec<ArcId>) {
    let mut topology = Topology::new("line").unwrap();
    for (number, &max_labels) in limits.iter().enumerate() {
        topology.add_node(Node { max_labels, ..Node::named(number.to_string()) }).unwrap();
    }
    let link = |node| Link::between(NodeId(node - 1), NodeId(node));
    let arcs =
        (1..limits.len() as u32).map(|node| topology.add_link(link(node)).unwrap().arcs()[0]);
    let arcs = arcs.collect();
    (topology, arcs)
}

/// From the first router to each of the others.
fn fan(arcs: &[ArcId]) -> Vec<&[ArcId]> {
    (1..=arcs.len()).map(|end| &arcs[..end]).collect()
}

fn rank(problem: &Problem, method: Method, effort: &Effort) -> [usize; 3] {
    let assignment = problem.solve(method, effort).unwrap();
    assert!(check(problem, &assignment.forwarding).unwrap().deepest <= problem.depth);
    assert!(assignment.lower_bound <= assignment.forwarding.tables.len());
    problem.rank(&assignment.forwarding.tables)
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn asking_for_more_never_gives_less(
        limits in prop::collection::vec(prop::option::of(1..4_u32), 10),
        ends in prop::collection::vec((0..3_usize, 3..10_usize), 0..12),
        php: bool,
        objective in prop::sample::select(&[Objective::Total, Objective::Max]),
    ) {
        let ((topology, arcs), (unlimited, _)) = (line(&limits), line(&[None; 10]));
        let routes: Vec<_> = ends.into_iter().map(|(start, end)| &arcs[start..end]).collect();
        let problem = Problem { php, objective, ..Problem::new(&topology, &routes) };
        let mut shallower = rank(&problem, Method::Merge, &QUICK);
        for depth in [2, 3, 4, 5, 500] {
            let plain = Problem { php, depth, ..Problem::new(&unlimited, &routes) };
            let plain = plain.solve(Method::Best, &QUICK).unwrap().forwarding;
            let found = rank(&Problem { depth, ..problem }, Method::Best, &QUICK);
            prop_assert!(found <= shallower && found <= problem.rank(&plain.tables));
            shallower = found;
        }
    }

    #[test]
    fn small_cases_rank_as_the_integer_program_does(
        limits in prop::collection::vec(prop::option::of(2..4_u32), 7),
        ends in prop::collection::vec((0..2_usize, 2..7_usize), 1..7),
        php: bool,
    ) {
        let (topology, arcs) = line(&limits);
        let routes: Vec<_> = ends.into_iter().map(|(start, end)| &arcs[start..end]).collect();
        let problem = Problem { php, objective: Objective::Max, ..Problem::new(&topology, &routes) };
        let [best, exact] = [Method::Best, Method::Exact].map(|method| rank(&problem, method, &QUICK));
        prop_assert_eq!(best, exact);
    }
}

#[test]
fn each_further_label_helps_on_a_long_line() {
    let (topology, arcs) = line(&[None; 30]);
    let routes = fan(&arcs);
    let totals = [1, 2, 3, 4, 29].map(|depth| {
        rank(&Problem { depth, ..Problem::new(&topology, &routes) }, Method::Best, &QUICK)[2]
    });
    assert!(totals.is_sorted_by(|shallow, deep| shallow > deep), "{totals:?}");
}

#[test]
fn progress_only_rises_and_a_stop_is_final() {
    let (topology, arcs) = line(&[None; 16]);
    let routes = fan(&arcs);
    let problem =
        Problem { depth: 5, objective: Objective::Max, ..Problem::new(&topology, &routes) };
    for percent in [0, 7, 30, 55, 80, 100] {
        let seen = Mutex::new(Vec::new());
        let is_over = |done, total| done * 100 >= total * percent;
        let watch = |done, total| {
            seen.lock().unwrap().push((done, total));
            if is_over(done, total) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let search = Search { watch: &watch, ..QUICK.search };
        rank(&problem, Method::Best, &Effort { search, ..QUICK });
        let seen = seen.into_inner().unwrap();
        assert!(seen.is_sorted() && seen.iter().all(|&(done, total)| done < total));
        let stops = seen.iter().filter(|&&(done, total)| is_over(done, total)).count();
        assert_eq!(stops, usize::from(percent < 100));
    }
}

/// A route's labels as the stretches of steps that they stand for, in every way that fits `depth`.
fn parses(steps: Range<usize>, depth: usize) -> Vec<Vec<Range<usize>>> {
    let fits = |ends: &Vec<usize>| {
        let end = |position: usize| ends[position - steps.start];
        let is_nested = |at: usize| (at + 1..end(at)).all(|inner| end(inner) <= end(at));
        let stack =
            |at| std::iter::successors(Some(at), |&at| Some(end(at)).filter(|&it| it < steps.end));
        steps.clone().all(|at| is_nested(at) && stack(at).count() <= depth)
    };
    let mut all = vec![Vec::new()];
    for start in steps.clone() {
        all = all
            .iter()
            .flat_map(|ends| (start + 1..=steps.end).map(move |end| [&ends[..], &[end]].concat()))
            .collect();
    }
    all.into_iter()
        .filter(fits)
        .map(|ends| steps.clone().zip(ends).map(|(start, end)| start..end).collect())
        .collect()
}

/// The least total and the least largest table, over every choice of a parse for each route.
fn least_by_brute_force(routes: &[Vec<Vec<Range<usize>>>], chosen: &[Range<usize>]) -> [usize; 2] {
    let Some((parses, rest)) = routes.split_first() else {
        let table =
            |label: &Range<usize>| chosen.iter().filter(|it| it.start == label.start).count();
        return [chosen.len(), chosen.iter().map(table).max().unwrap_or(0)];
    };
    let with = |parse: &Vec<Range<usize>>| {
        let new = parse.iter().filter(|label| !chosen.contains(label));
        least_by_brute_force(rest, &chosen.iter().chain(new).cloned().collect::<Vec<_>>())
    };
    parses.iter().map(with).reduce(|one, other| [0, 1].map(|it| one[it].min(other[it]))).unwrap()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn no_bound_is_above_the_optimum_at_any_depth(
        ends in prop::collection::vec((0..3_usize, 3..8_usize), 1..4),
        depth in 2..5_usize,
    ) {
        let (topology, arcs) = line(&[None; 8]);
        let routes: Vec<_> = ends.iter().map(|&(start, end)| &arcs[start..end]).collect();
        let all: Vec<_> = ends.iter().map(|&(start, end)| parses(start + 1..end, depth)).collect();
        let [total, largest] = least_by_brute_force(&all, &[]);
        let problem = Problem { php: true, depth, objective: Objective::Max, ..Problem::new(&topology, &routes) };
        let found = problem.solve(Method::Best, &QUICK).unwrap();
        prop_assert!(found.lower_bound <= total && found.table_bound <= largest);
    }
}

#[test]
fn the_bounds_know_of_the_depth() {
    let (topology, arcs) = line(&[None; 16]);
    let routes = fan(&arcs);
    let effort = Effort { search: Search { effort: 0.3, ..QUICK.search }, ..QUICK };
    let problem = Problem { php: true, depth: 3, ..Problem::new(&topology, &routes) };
    let deep = problem.solve(Method::Best, &effort).unwrap();
    assert!(
        deep.lower_bound > 14 && 10 * deep.forwarding.tables.len() <= 12 * deep.lower_bound,
        "{deep:?}"
    );
    let level = Problem { depth: 2, objective: Objective::Max, ..problem }
        .solve(Method::Best, &effort)
        .unwrap();
    // Each router has one way out.
    assert!((2..=level.forwarding.tables.largest()).contains(&level.table_bound));
}
