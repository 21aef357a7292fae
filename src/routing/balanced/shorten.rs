//! Takes back the detours that the peak does not need.
//!
//! A demand on its shortest route shares its labels with all others to that egress, and a detour
//! costs labels whatever its bandwidth. So the smallest demands return first, as most of them fit.

use super::choice::{Assignment, Choice};
use super::router::{Router, length};
use crate::network::ArcId;

const MOST_ROUNDS: usize = 6;

/// The work that looking for shorter detours may take, with some more for a large problem.
const WORK: u64 = 20_000_000;

/// No arc gets more than `limits`, and no route gets longer.
pub(super) fn shorten(
    router: &mut Router,
    assignment: &mut Assignment,
    homes: &[Choice],
    limits: &[f64],
) {
    let (problem, topology) = (router.problem, router.problem.topology);
    let is_away = |assignment: &Assignment, item: usize| {
        let (choice, home) = (&assignment.choices()[item], &homes[item]);
        choice.is_carried() && home.is_carried() && choice != home
    };
    let mut away: Vec<usize> = (0..homes.len()).filter(|&it| is_away(assignment, it)).collect();
    away.sort_by_key(|&item| problem.items[item].size as u64);
    let deadline = router.budget.after(WORK + 50 * problem.sweep_work().min(2_000_000) as u64);
    for round in 0..MOST_ROUNDS {
        let before = away.len();
        away.retain(|&item| {
            let (choice, home) = (&assignment.choices()[item], &homes[item]);
            let returns =
                home.diversity >= choice.diversity && assignment.fits(problem, item, home, limits);
            if returns {
                assignment.replace(problem, item, home.clone());
            }
            !returns
        });
        // Each return frees room for others, and they come before any search.
        if round + 2 < MOST_ROUNDS && 20 * away.len() < 19 * before {
            continue;
        }
        let mut has_changed = away.len() < before;
        for group in &problem.groups {
            let mut is_labelled = Vec::new();
            for item in group.clone().rev() {
                if !is_away(assignment, item) || router.budget.is_past(deadline) {
                    continue;
                }
                if is_labelled.is_empty() {
                    is_labelled.resize(limits.len(), false);
                    let arcs = homes[group.clone()].iter().flat_map(Choice::arcs);
                    arcs.for_each(|arc| is_labelled[arc.index()] = true);
                }
                // Ties go to the arcs of the shortest routes, where labels can merge.
                let cost = |arc: ArcId| match assignment.has_room(problem, item, arc, limits) {
                    true if is_labelled[arc.index()] => problem.lengths[arc.index()],
                    true => problem.lengths[arc.index()] + 1e-8 + 1e-13 * f64::from(arc.0 % 1024),
                    false => f64::INFINITY,
                };
                let old = &assignment.choices()[item];
                let found = router.cheapest(item, old.diversity, cost).filter(|new| {
                    let [new, old] =
                        [new, old].map(|it| (length(topology, it.arcs()), it.cost(cost)));
                    new.0 < old.0 || (new.0 == old.0 && new.1 < old.1 - 1e-13)
                });
                if let Some(choice) = found {
                    assignment.replace(problem, item, choice);
                    has_changed = true;
                }
            }
        }
        if !has_changed {
            return;
        }
    }
}
