//! The whole of `best`: the fewest labels at a depth of two, and from there one depth after another.
//!
//! What is tried at a depth does not depend on the depth asked, and the search for the total runs
//! whatever the goal. The best of all the tables wins, so asking for more never gives less.

use std::iter;

use super::{
    Search, Solution,
    depth_search::DepthSearch,
    goal::{Goal, Labels},
    layers,
    lists::Lists,
    progress::Stages,
    subpath_index,
};
use crate::{
    labels::{
        Assignment, Error, Objective, Problem,
        cuts::{self, Cuts},
    },
    network::{ArcId, NodeId},
};

/// The best tables found, for a depth of two or more.
pub(crate) fn solve_by_continuation(
    problem: &Problem,
    search: &Search,
) -> Result<Assignment, Error> {
    let topology = problem.topology;
    let steps = || problem.routes.iter().map(|route| problem.steps(route));
    // Stripping gives every router the least that it could have.
    if problem.depth > 2 && steps().all(|steps| steps - 1 <= problem.depth) {
        return problem.bind(|at| cuts::stripped(problem.steps(problem.routes[at])), 0);
    }

    // With delivery as an arc from a router to itself, every problem has penultimate-hop popping.
    let ends = |end: &dyn Fn(ArcId) -> NodeId| -> Vec<NodeId> {
        topology.arc_ids().map(end).chain(topology.node_ids()).collect()
    };
    let (tails, heads) = (ends(&|arc| topology.tail(arc)), ends(&|arc| topology.head(arc)));
    let limits = topology.node_ids().map(|node| problem.limit(node)).collect();
    let levels_tables = problem.objective == Objective::Max;
    let goal = Goal { tails: &tails, heads: &heads, limits, levels_tables };

    let for_total: u64 = depths(problem.depth).skip(1).map(DepthSearch::stages).sum();
    let for_goal = if goal.is_plain() { 0 } else { DepthSearch::stages(2) + for_total };
    let for_bounds = u64::from(problem.depth > 2) + u64::from(levels_tables);
    let stages = Stages::new(search, 1 + for_bounds + for_total + for_goal);
    let first = super::Problem { routes: problem.routes, heads: &heads, php: problem.php };
    let Solution { cuts: ends, lower_bound, .. } =
        stages.run(|search| super::solve(&first, None, search)).expect("nothing has stopped yet");
    let lower_bound = if problem.depth == 2 { lower_bound } else { 0 };
    let mut best = problem.bind(problem.segmented(&ends), lower_bound)?;
    if !problem.known.is_empty() {
        offer(problem, &mut best, problem.segmented(problem.known));
    }

    let only_total_is_left = problem.rank(&best.forwarding.tables)[..2] == [0, 0];
    if !only_total_is_left {
        offer(problem, &mut best, problem.merged());
    }
    if !(stages.is_stopped() || only_total_is_left && problem.depth == 2) {
        ascend(problem, &goal, &stages, ends, &mut best);
    }
    Ok(best)
}

/// Improves on the plan for a depth of two, whose segments have these ends.
fn ascend(
    problem: &Problem,
    goal: &Goal,
    stages: &Stages,
    ends: Vec<Vec<u32>>,
    best: &mut Assignment,
) {
    let sequences = sequences(problem);
    let routes: Vec<&[ArcId]> = sequences.iter().collect();
    // The best labels so far by their number alone, and by the goal.
    let mut fewest = Labels::default();
    let tunnels = layers::split(&routes, &ends, &mut fewest);
    layers::merge(&tunnels, &mut fewest);
    drop(ends);
    let mut fittest = fewest.clone();

    let depth_search = DepthSearch::new(&routes, stages);
    if problem.depth > 2 {
        best.lower_bound =
            best.lower_bound.max(depth_search.bound(problem.depth, Objective::Total, goal));
    }
    if goal.levels_tables {
        best.table_bound =
            best.table_bound.max(depth_search.bound(problem.depth, Objective::Max, goal));
    }
    for depth in depths(problem.depth) {
        let [excess, largest, total] = problem.rank(&best.forwarding.tables);
        let is_optimal = excess == 0 && largest <= best.table_bound && total == best.lower_bound;
        if is_optimal || stages.is_stopped() {
            break;
        }
        if depth > 2 && depth_search.improve(&mut fewest, depth, &goal.plain()) {
            offer(problem, best, subpath_index::cuts(&routes, &fewest));
            fittest = goal.better(fittest, fewest.clone());
        }
        if goal.is_met_by(&fewest) {
            stages.skip(if goal.is_plain() { 0 } else { DepthSearch::stages(depth) });
        } else if depth_search.improve(&mut fittest, depth, goal) {
            offer(problem, best, subpath_index::cuts(&routes, &fittest));
        }
    }
}

/// Keeps the tables for these cuts if they fit the label space and are better.
fn offer(problem: &Problem, best: &mut Assignment, cuts: impl Fn(usize) -> Cuts + Sync) {
    if let Ok(found) = problem.bind(cuts, best.lower_bound)
        && problem.rank(&found.forwarding.tables) < problem.rank(&best.forwarding.tables)
    {
        *best = Assignment { table_bound: best.table_bound, ..found };
    }
}

/// Every depth up to eight, and then a quarter more each time.
fn depths(deepest: usize) -> impl Iterator<Item = usize> {
    iter::successors(Some(2), |depth| Some(depth + (depth / 4).max(1)))
        .take_while(move |&depth| depth <= deepest)
}

/// The steps of each route. Deliveries are numbered after the arcs.
fn sequences(problem: &Problem) -> Lists<ArcId> {
    let arcs = problem.topology.arc_ids().count() as u32;
    let mut sequences = Lists::new();
    for route in problem.routes {
        let egress = problem.topology.head(route[route.len() - 1]);
        sequences
            .push(route.iter().copied().chain((!problem.php).then_some(ArcId(arcs + egress.0))));
    }
    sequences
}
