//! The order of the searches: first what can be carried, priority by priority, and then the peak.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::breakout::Breakout;
use super::budget::Deadline;
use super::choice::{Assignment, Choice};
use super::problem::Problem;
use super::relaxation::{Objective, Relaxation};
use super::router::Router;
use super::{CLOSE_ENOUGH, knob};
use crate::network::ArcId;
use crate::routing::precedence;
use crate::routing::protection::Diversity;

pub(super) struct Solver<'a, 'b> {
    problem: &'a Problem<'a>,
    router: &'b mut Router<'a>,
    /// Each item's choice if it were alone.
    homes: &'b [Choice],
    /// By arc. They exceed the problem's where the start was overbooked already.
    pub rooms: Vec<f64>,
    random: Pcg64Mcg,
    /// The steps after which a search gives up on a target.
    patience: usize,
}

impl<'a, 'b> Solver<'a, 'b> {
    pub fn new(router: &'b mut Router<'a>, homes: &'b [Choice], seed: u64, effort: f64) -> Self {
        let problem = router.problem;
        let patience = (effort * knob("PAT", 100.0) * problem.items.len().min(200) as f64) as usize;
        let (rooms, random) = (problem.rooms.clone(), Pcg64Mcg::seed_from_u64(seed));
        Self { problem, router, homes, rooms, random, patience }
    }

    /// An assignment that carries all that `kept` does, and a bound on the peak of what it carries.
    pub fn solve(&mut self, mut kept: Assignment) -> (Assignment, f64) {
        let (problem, budget) = (self.problem, self.router.budget);
        self.rooms.iter_mut().zip(kept.loads()).for_each(|(room, load)| *room = room.max(*load));
        let all = self.with(&kept, i32::MIN);
        if let (Some(found), bound) =
            self.lower_peak(&all, None, 0.0, budget.part(0.6, budget.end()))
        {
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
            match self.lower_peak(&start, None, 1.0, budget.part(0.15, budget.end())).0 {
                Some(found) => (kept, fitting) = (found, middle),
                None => too_many = middle,
            }
        }
        for (position, class) in classes.iter().enumerate().skip(fitting) {
            let share = if position + 1 == classes.len() { 0.8 } else { 0.4 };
            self.carry_most(&mut kept, class, budget.part(share, budget.end()));
        }
        let (found, bound) = self.lower_peak(&kept, Some(&kept), 0.0, budget.end());
        (found.unwrap_or(kept), bound)
    }

    /// `kept`, and at their homes the items from that priority up which lack a route or a backup.
    fn with(&self, kept: &Assignment, priority: i32) -> Assignment {
        let choices = kept.choices().iter().zip(self.homes).zip(&self.problem.items);
        let choices = choices.map(|((kept, home), item)| {
            let lacks = !kept.is_carried() || kept.diversity < home.diversity;
            if lacks && item.demand.priority >= priority { home } else { kept }.clone()
        });
        Assignment::new(self.problem, choices.collect())
    }

    /// The lowest peak found for the items of `start`, if they can be made to fit, and its bound.
    /// A peak of `enough` ends the search.
    fn lower_peak(
        &mut self,
        start: &Assignment,
        known: Option<&Assignment>,
        enough: f64,
        deadline: Deadline,
    ) -> (Option<Assignment>, f64) {
        let (problem, budget) = (self.problem, self.router.budget);
        let finite = self.rooms.iter().map(|&room| if room.is_finite() { room } else { 0.0 });
        let highest = problem.peak(&finite.collect::<Vec<_>>());
        let known = known.or(Some(start).filter(|start| start.is_within(&self.rooms)));
        let mut best = known.cloned();
        let mut peak = known.map_or(f64::INFINITY, |known| problem.peak(known.loads()));

        let mut relaxation = Relaxation::new(problem, Objective::Peak, start);
        relaxation.solve(self.router, budget.part(0.6, deadline), |bound, split| {
            bound > highest
                || split <= 0.97 * enough
                || split <= bound * (1.0 + knob("RGAP", 0.5) * CLOSE_ENOUGH)
                || peak <= bound * (1.0 + CLOSE_ENOUGH)
        });
        let bound = relaxation.bound;
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!(" relaxed: bound {bound:.5} at {:?}", budget.after(0));
        }
        let goal = (bound * (1.0 + CLOSE_ENOUGH)).max(enough);
        if bound > highest || peak <= goal {
            return (best, bound);
        }
        let mut search = Breakout::new(self.router, Objective::Peak, start, relaxation.round());
        if search.assignment.is_within(&self.rooms)
            && problem.peak(search.assignment.loads()) < peak
        {
            peak = problem.peak(search.assignment.loads());
            best = Some(search.assignment.clone());
        }
        let mut targets = Targets::new(goal.min(highest), peak.min(highest), 1e-3 * bound);
        while let Some((target, share)) = targets.next().filter(|_| peak > goal) {
            let limits = problem.limits(target, &self.rooms);
            let is_reached = self.reach(&mut search, &limits, share, deadline);
            let reached = problem.peak(search.assignment.loads());
            if knob("TRACE", 0.0) > 0.0 {
                eprintln!(" target {target:.5} {is_reached} {reached:.5} at {:?}", budget.after(0));
            }
            if reached < peak && search.assignment.is_within(&self.rooms) {
                (best, peak) = (Some(search.assignment.clone()), reached);
            }
            targets.note(is_reached, peak);
            if budget.is_past(deadline) {
                break;
            }
        }
        (best, bound)
    }

    /// Adds as much of `class` as it can to `kept`, whose items may move but stay carried.
    fn carry_most(&mut self, kept: &mut Assignment, class: &[usize], deadline: Deadline) {
        let (problem, budget) = (self.problem, self.router.budget);
        // With many priorities, most get too little work for a search, and take the room that is left.
        if budget.left(deadline) < 10 * problem.sweep_work() as u64 || budget.is_past(deadline) {
            self.fill(kept, class);
            return;
        }
        let (mut start, mut optional) = (kept.clone(), vec![false; problem.items.len()]);
        budget.spend(problem.items.len());
        for &item in class {
            start.replace(problem, item, self.homes[item].clone());
            optional[item] = true;
        }
        let mut rejected = self.fill(kept, class);
        let offered: f64 = class.iter().map(|&item| problem.items[item].size).sum();
        let (mut limits, slack) = (self.rooms.clone(), CLOSE_ENOUGH / 2.0 * offered);
        let objective = Objective::Rejected { optional: &optional, rooms: &self.rooms.clone() };
        let mut relaxation = Relaxation::new(problem, objective, &start);
        relaxation.solve(self.router, budget.part(0.4, deadline), |bound, split| {
            rejected == 0.0 || split - bound <= slack / 2.0
        });
        let goal = if relaxation.bound > 0.0 { relaxation.bound + slack } else { 0.0 };
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!(
                " relaxed: bound {:.5} greedy {:.5} at {:?}",
                relaxation.bound / offered,
                rejected / offered,
                budget.after(0)
            );
        }
        if rejected <= goal {
            return;
        }
        let mut search = Breakout::new(self.router, objective, &start, relaxation.round());
        let mut targets = Targets::new(goal, rejected, (2e-4 * offered).max(1.0));
        while let Some((target, share)) = targets.next().filter(|_| rejected > goal) {
            limits[problem.rejection().index()] = target.floor();
            let is_reached = self.reach(&mut search, &limits, share, deadline);
            let mut found = search.assignment.clone();
            self.evict(&mut found, class);
            if found.is_within(&self.rooms) {
                let left_out = self.fill(&mut found, class);
                if knob("TRACE", 0.0) > 0.0 {
                    eprintln!(
                        " target {:.5} {is_reached} {:.5} at {:?}",
                        target / offered,
                        left_out / offered,
                        budget.after(0)
                    );
                }
                if left_out < rejected {
                    (*kept, rejected) = (found, left_out);
                }
            }
            targets.note(is_reached, rejected);
            if budget.is_past(deadline) {
                break;
            }
        }
    }

    fn reach(&mut self, search: &mut Breakout, limits: &[f64], share: f64, end: Deadline) -> bool {
        let steps = (share * self.patience as f64) as usize;
        let deadline = self.router.budget.part(0.4, end);
        self.router.budget.spend(self.problem.items.len() + limits.len());
        search.reach(self.router, &mut self.random, limits, steps, deadline)
    }

    /// Takes those of `class` out that are rejected or on an arc that overflows, the smallest first.
    fn evict(&self, assignment: &mut Assignment, class: &[usize]) {
        for &item in class.iter().rev() {
            let choice = &assignment.choices()[item];
            let is_over = |arc: &ArcId| assignment.loads()[arc.index()] > self.rooms[arc.index()];
            if !choice.is_carried() || choice.reserving().iter().any(is_over) {
                assignment.replace(self.problem, item, Choice::default());
            }
        }
    }

    /// Puts those of `class` that lack a route into the room that is free, with as safe a backup
    /// as fits. Returns the bandwidth that is left out.
    fn fill(&mut self, assignment: &mut Assignment, class: &[usize]) -> f64 {
        let (problem, rooms, mut left_out) = (self.problem, &self.rooms, 0.0);
        for &item in class {
            let home = &self.homes[item];
            if assignment.choices()[item].is_carried() {
                continue;
            }
            let cost = |arc: ArcId| match assignment.has_room(problem, item, arc, rooms) {
                true => 1.0 + 1e-3 * problem.lengths[arc.index()],
                false => f64::INFINITY,
            };
            let lesser = [Diversity::LinkDisjoint, Diversity::NoBackup];
            let lesser = lesser.into_iter().filter(|&it| it < home.diversity);
            let mut diversities = [home.diversity].into_iter().chain(lesser);
            let found = (assignment.fits(problem, item, home, rooms).then(|| home.clone()))
                .or_else(|| diversities.find_map(|it| self.router.cheapest(item, it, cost)));
            match found {
                Some(choice) => _ = assignment.replace(problem, item, choice),
                None => left_out += problem.items[item].size,
            }
        }
        left_out
    }
}

/// The values that a search aims at in turn: first the goal, and then by bisection. When that has
/// closed in, the search tries for just below the best, and with all its patience.
struct Targets {
    goal: f64,
    missed: Option<f64>,
    best: f64,
    resolution: f64,
    target: f64,
    tries_left: u32,
}

impl Targets {
    fn new(goal: f64, best: f64, resolution: f64) -> Self {
        Self {
            goal,
            missed: None,
            best,
            resolution,
            target: goal,
            tries_left: knob("TRIES", 3.0) as u32,
        }
    }

    fn is_closed(&self) -> bool {
        self.missed.is_some_and(|missed| self.best - missed < 2.0 * self.resolution)
    }

    /// With the share of the patience that it deserves.
    fn next(&mut self) -> Option<(f64, f64)> {
        self.target = match self.missed {
            None => self.goal,
            Some(_) if self.is_closed() => (self.best - self.resolution).max(self.goal),
            Some(missed) => (missed + self.best) / 2.0,
        };
        (self.tries_left > 0).then_some((self.target, if self.is_closed() { 1.0 } else { 0.25 }))
    }

    fn note(&mut self, is_reached: bool, best: f64) {
        let has_improved = best < self.best;
        if self.is_closed() && !has_improved {
            self.tries_left -= 1;
        }
        // A target that is reached to no avail, for load that is not ours, must not be set again.
        if !is_reached || !has_improved {
            self.missed = Some(self.target);
        }
        self.best = self.best.min(best);
    }
}
