//! The order of the searches: first what can be carried, priority by priority, and then the peak.

use std::cmp::Reverse;

use super::CLOSE_ENOUGH;
use super::budget::Deadline;
use super::choice::{Assignment, Choice};
use super::descent::{Best, Descent, Task};
use super::problem::Problem;
use super::relaxation::{Objective, Relaxation};
use super::router::Router;
use crate::network::ArcId;
use crate::routing::precedence;
use crate::routing::protection::Diversity;

pub(super) struct Solver<'a, 'b> {
    problem: &'a Problem<'a>,
    router: &'b mut Router<'a>,
    /// Each item's choice if it were alone.
    homes: &'b [Choice],
    /// By arc. They exceed the problem's where the start was overbooked already.
    rooms: Vec<f64>,
    descent: Descent,
}

impl<'a, 'b> Solver<'a, 'b> {
    pub fn new(router: &'b mut Router<'a>, homes: &'b [Choice], descent: Descent) -> Self {
        let problem = router.problem;
        Self { problem, router, homes, rooms: problem.rooms.clone(), descent }
    }

    /// An assignment that carries all that `kept` does, and a bound on the peak of what it carries.
    pub fn solve(&mut self, mut kept: Assignment) -> (Assignment, f64) {
        let (problem, budget) = (self.problem, self.router.budget);
        self.rooms.iter_mut().zip(kept.loads()).for_each(|(room, load)| *room = room.max(*load));
        let all = self.with(&kept, i32::MIN);
        if let (Some(found), bound) = self.lower_peak(&all, 0.0, budget.part(0.6, budget.end())) {
            return (found, bound);
        }

        let mut waiting: Vec<usize> = (0..problem.items.len())
            .filter(|&item| self.homes[item].is_carried() && !kept.choices()[item].is_carried())
            .collect();
        waiting.sort_by_key(|&item| {
            (precedence(problem.items[item].demand), Reverse(problem.items[item].size as u64))
        });
        let priority = |item: usize| problem.items[item].demand.priority;
        let classes: Vec<&[usize]> =
            waiting.chunk_by(|&a, &b| priority(a) == priority(b)).collect();
        // Bisection finds how many of the highest priorities fit whole.
        let (mut fitting, mut too_many) = (0, classes.len());
        while fitting + 1 < too_many {
            let middle = (fitting + too_many) / 2;
            let start = self.with(&kept, priority(classes[middle - 1][0]));
            match self.lower_peak(&start, 1.0, budget.part(0.15, budget.end())).0 {
                Some(found) => (kept, fitting) = (found, middle),
                None => too_many = middle,
            }
        }
        for (position, class) in classes.iter().enumerate().skip(fitting) {
            let share = if position + 1 == classes.len() { 0.8 } else { 0.4 };
            kept = self.carry_most(kept, class, budget.part(share, budget.end()));
        }
        let (found, bound) = self.lower_peak(&kept, 0.0, budget.end());
        (found.unwrap_or(kept), bound)
    }

    /// `kept`, and at their homes the items from that priority up which lack a route or a backup,
    /// or are where they may not be.
    fn with(&self, kept: &Assignment, priority: i32) -> Assignment {
        let choices = kept.choices().iter().zip(self.homes).enumerate();
        let choices = choices.map(|(item, (kept, home))| {
            let lacks = !kept.is_carried()
                || kept.diversity < home.diversity
                || (!self.problem.allows(item, kept) && home.covers(kept));
            if lacks && self.problem.items[item].demand.priority >= priority { home } else { kept }
                .clone()
        });
        Assignment::new(self.problem, choices.collect())
    }

    /// The lowest peak found for the items of `start`, if they can be made to fit, and its bound.
    /// A peak of `enough` ends the search.
    fn lower_peak(
        &mut self,
        start: &Assignment,
        enough: f64,
        deadline: Deadline,
    ) -> (Option<Assignment>, f64) {
        let (problem, budget, rooms) = (self.problem, self.router.budget, &self.rooms);
        let settle = |_: &mut Router, state: &Assignment| {
            let value = problem.peak(state.loads());
            state.is_within(rooms).then(|| Best { assignment: state.clone(), value })
        };
        let mut best = settle(self.router, start);
        let peak = best.as_ref().map_or(f64::INFINITY, |best| best.value);
        let highest = problem.peak(rooms);

        let mut relaxation = Relaxation::new(problem, Objective::Peak, start);
        relaxation.solve(self.router, budget.part(0.6, deadline), |bound, split| {
            bound > highest
                || peak <= enough.max(bound * (1.0 + CLOSE_ENOUGH))
                || split <= (0.97 * enough).max(bound * (1.0 + CLOSE_ENOUGH / 2.0))
        });
        let bound = relaxation.bound;
        let goal = enough.max(bound * (1.0 + CLOSE_ENOUGH)).min(highest);
        if bound <= highest && peak > enough.max(bound * (1.0 + CLOSE_ENOUGH)) {
            let task = Task {
                objective: Objective::Peak,
                start: start.choices(),
                goal,
                highest,
                resolution: 1e-3 * goal,
                limits: &|target| problem.limits(target, rooms),
                settle: &settle,
                deadline,
            };
            best = self.descent.run(self.router, &task, relaxation.round(), best);
        }
        (best.map(|best| best.assignment), bound)
    }

    /// `kept` and as much of `class` as can be added. Those of `kept` may move, but stay carried.
    fn carry_most(
        &mut self,
        mut kept: Assignment,
        class: &[usize],
        deadline: Deadline,
    ) -> Assignment {
        let (problem, budget) = (self.problem, self.router.budget);
        let (rooms, homes) = (&self.rooms, self.homes);
        let rejected = fill(self.router, &mut kept, class, homes, rooms);
        // Of many priorities, most get too little work for a search, and take the room that is left.
        if rejected == 0.0
            || budget.left(deadline) < 10 * problem.sweep_work() as u64
            || budget.is_past(deadline)
        {
            return kept;
        }
        let (mut start, mut optional) = (kept.clone(), vec![false; problem.items.len()]);
        for &item in class {
            start.replace(problem, item, homes[item].clone());
            optional[item] = true;
        }
        let offered: f64 = class.iter().map(|&item| problem.items[item].size).sum();
        let slack = CLOSE_ENOUGH / 2.0 * offered;
        let objective = Objective::Rejected { optional: &optional, rooms };
        let mut relaxation = Relaxation::new(problem, objective, &start);
        relaxation.solve(self.router, budget.part(0.4, deadline), |bound, split| {
            split - bound <= slack / 2.0 || rejected <= bound
        });
        let task = Task {
            objective,
            start: start.choices(),
            goal: if relaxation.bound > 0.0 { relaxation.bound + slack } else { 0.0 },
            highest: offered,
            resolution: (2e-4 * offered).max(1.0),
            limits: &|target| [&rooms[..rooms.len() - 1], &[target.floor()]].concat(),
            settle: &|router, state| {
                let mut assignment = state.clone();
                evict(problem, &mut assignment, class, rooms);
                assignment.is_within(rooms).then(|| {
                    let value = fill(router, &mut assignment, class, homes, rooms);
                    Best { assignment, value }
                })
            },
            deadline,
        };
        let known = Some(Best { assignment: kept, value: rejected });
        let best = self.descent.run(self.router, &task, relaxation.round(), known);
        best.expect("what is known is kept unless it is beaten").assignment
    }
}

/// Takes those of `class` out that are rejected or on an arc that overflows, the smallest first.
fn evict(problem: &Problem, assignment: &mut Assignment, class: &[usize], rooms: &[f64]) {
    for &item in class.iter().rev() {
        let choice = &assignment.choices()[item];
        let is_over = |arc: &ArcId| assignment.loads()[arc.index()] > rooms[arc.index()];
        if !choice.is_carried() || choice.reserving().iter().any(is_over) {
            assignment.replace(problem, item, Choice::default());
        }
    }
}

/// Puts those of `class` that lack a route into the room that is free, with as safe a backup as
/// fits. Returns the bandwidth that is left out.
fn fill(
    router: &mut Router,
    assignment: &mut Assignment,
    class: &[usize],
    homes: &[Choice],
    rooms: &[f64],
) -> f64 {
    let (problem, mut left_out) = (router.problem, 0.0);
    for &item in class {
        if assignment.choices()[item].is_carried() {
            continue;
        }
        // The fewest hops take the least room.
        let cost = |arc: ArcId| match assignment.has_room(problem, item, arc, rooms) {
            true => 1.0 + 1e-3 * problem.lengths[arc.index()],
            false => f64::INFINITY,
        };
        let home = &homes[item];
        let by_nodes =
            problem.items[item].demand.is_node_disjoint().then_some(Diversity::NodeDisjoint);
        let lesser = by_nodes.into_iter().chain([Diversity::LinkDisjoint, Diversity::NoBackup]);
        let lesser = lesser.filter(|&it| it < home.diversity);
        let mut diversities = [home.diversity].into_iter().chain(lesser);
        let found = (assignment.fits(problem, item, home, rooms).then(|| home.clone()))
            .or_else(|| diversities.find_map(|it| router.cheapest(item, it, cost)));
        match found {
            Some(choice) => _ = assignment.replace(problem, item, choice),
            None => left_out += problem.items[item].size,
        }
    }
    left_out
}
