//! From demands to balanced placements: sets the searches up, and finishes what they find by the
//! exact rules that every routing follows.

use super::TOLERANCE;
use super::budget::Budget;
use super::choice::{Assignment, Choice};
use super::descent::Descent;
use super::problem::{Problem, Setting};
use super::router::Router;
use super::score::Score;
use super::shorten::shorten;
use super::solver::Solver;
use crate::network::Protection;
use crate::routing::protection::Diversity;
use crate::routing::{Blockage, Placement, Reservations, precedence};
use crate::search::Search;

/// At the usual effort, a search may do this much work, and as much again as so many sweeps take.
const WORK: f64 = 80e6;
const SWEEPS: f64 = 150.0;
const LARGEST_SWEEP: usize = 4_000_000;

pub(super) struct Routed {
    /// In the order of the demands. They are empty for those that are blocked.
    pub placements: Vec<Placement>,
    /// The position of each of those, and the reason.
    pub blocked: Vec<(usize, Blockage)>,
    /// On the peak of what is carried.
    pub bound: f64,
}

pub(super) struct Instance<'a> {
    pub setting: Setting<'a>,
    pub problem: Problem<'a>,
    /// By item, where CSPF would put it if it were alone.
    pub homes: Vec<Choice>,
    search: Search<'a>,
}

impl<'a> Instance<'a> {
    pub fn new(setting: Setting<'a>, search: Search<'a>) -> Self {
        let (problem, mut reservations) = (Problem::new(setting), holding(setting, &[]));
        let homes = problem.items.iter().map(|item| {
            let usable = |link| setting.is_usable(item.position, link);
            let home = reservations.find(setting.topology, item.demand, &usable);
            Choice::of(setting.topology, item.demand, &home.unwrap_or_default())
        });
        Self { setting, homes: homes.collect(), problem, search }
    }

    /// Balanced placements for an empty network. They are never worse than CSPF's.
    pub fn route(&self) -> Routed {
        let setting = self.setting;
        let cspf = complete(setting, vec![Placement::default(); setting.demands.len()]);
        let usual = Score::of(setting, &cspf.placements);
        if usual.peak == 0.0 && cspf.blocked.is_empty() && !self.lacks_backups(&cspf.placements) {
            return cspf;
        }
        // If CSPF is ahead, as it can be by leaving out backups, the search goes on from there.
        let found = [None, Some(&cspf.placements)].into_iter().find_map(|start| {
            let start =
                start.map_or_else(|| Assignment::empty(&self.problem), |it| self.assign(it));
            let routed = self.improve(start, usual.peak, 1.0);
            (!usual.beats(&Score::of(setting, &routed.placements))).then_some(routed)
        });
        found.unwrap_or(cspf)
    }

    fn lacks_backups(&self, placements: &[Placement]) -> bool {
        let diversity = |position: usize| {
            Diversity::of(
                self.setting.topology,
                self.setting.demands[position],
                &placements[position],
            )
        };
        let mut items = self.problem.items.iter().zip(&self.homes);
        items.any(|(item, home)| diversity(item.position) < home.diversity)
    }

    /// Balanced placements that carry all that `kept` does. A peak below `ceiling` stays below it.
    /// `effort` is a share of the search's own.
    pub fn improve(&self, kept: Assignment, ceiling: f64, effort: f64) -> Routed {
        let (problem, budget) = (&self.problem, self.budget(effort));
        let mut router = Router::new(problem, &budget);
        let descent = Descent::new(self.search.seed, effort * self.search.effort);
        let (mut assignment, bound) = Solver::new(&mut router, &self.homes, descent).solve(kept);
        let peak = problem.peak(assignment.loads());
        let tolerated = peak * (1.0 + TOLERANCE);
        let tolerated =
            if peak <= ceiling * (1.0 + 1e-12) { tolerated.min(ceiling) } else { tolerated };
        let limits = problem.limits(tolerated, &problem.rooms);
        shorten(&mut router, &mut assignment, &self.homes, &limits);
        let mut routed = complete(self.setting, self.placements(&assignment));
        move_idle_backups(self.setting, &mut routed.placements);
        Routed { bound, ..routed }
    }

    pub fn budget(&self, effort: f64) -> Budget<'a> {
        let work = WORK + SWEEPS * self.problem.sweep_work().min(LARGEST_SWEEP) as f64;
        Budget::new((effort * self.search.effort * work) as u64, self.search.watch)
    }

    pub fn assign(&self, placements: &[Placement]) -> Assignment {
        let choices = self.problem.items.iter();
        let choices = choices
            .map(|it| Choice::of(self.setting.topology, it.demand, &placements[it.position]));
        Assignment::new(&self.problem, choices.collect())
    }

    pub fn placements(&self, assignment: &Assignment) -> Vec<Placement> {
        let mut placements = vec![Placement::default(); self.homes.len()];
        for (item, choice) in self.problem.items.iter().zip(assignment.choices()) {
            placements[item.position] = choice.placement();
        }
        placements
    }
}

/// With what is taken, and with `placements`, of which there may be none.
pub(super) fn holding(setting: Setting, placements: &[Placement]) -> Reservations {
    let mut reservations = Reservations::shortest(setting.topology);
    let taken: Vec<_> = setting.topology.arc_ids().zip(setting.taken.iter().copied()).collect();
    reservations.set_aside(&taken);
    setting
        .demands
        .iter()
        .zip(placements)
        .for_each(|(demand, held)| reservations.hold(demand, held));
    reservations
}

/// Gives each demand that lacks a route or a backup one by CSPF, in the room that is left. So what
/// stays blocked has no route, and for the reason given.
pub(super) fn complete(setting: Setting, mut placements: Vec<Placement>) -> Routed {
    let Setting { topology, demands, .. } = setting;
    let lacks = |&position: &usize| {
        let placement = &placements[position];
        placement.is_empty() || (demands[position].is_protected() && placement.backup.is_none())
    };
    let mut lacking: Vec<usize> = (0..demands.len()).filter(lacks).collect();
    let mut blocked = Vec::new();
    if lacking.is_empty() {
        return Routed { placements, blocked, bound: 0.0 };
    }
    lacking.sort_by_key(|&position| precedence(demands[position]));
    let mut reservations = holding(setting, &placements);
    for position in lacking {
        let (demand, placement) = (demands[position], &mut placements[position]);
        let usable = |link| setting.is_usable(position, link);
        reservations.let_go(demand, placement);
        if placement.is_empty() {
            match reservations.find(topology, demand, &usable) {
                Ok(found) => *placement = found,
                Err(blockage) => blocked.push((position, blockage)),
            }
        } else {
            placement.backup =
                reservations.find_backup(topology, demand, &placement.primary, &usable);
        }
        reservations.hold(demand, placement);
    }
    Routed { placements, blocked, bound: 0.0 }
}

/// A backup that reserves nothing still goes where there is room, unless it is safer elsewhere.
fn move_idle_backups(setting: Setting, placements: &mut [Placement]) {
    let Setting { topology, demands, .. } = setting;
    if demands.iter().all(|demand| demand.protect != Protection::Shared) {
        return;
    }
    let reservations = holding(setting, placements);
    for (position, (demand, placement)) in demands.iter().zip(placements).enumerate() {
        let lacks_room = |backup: &_| !reservations.has_room(backup, demand.bandwidth);
        if demand.protect == Protection::Shared
            && placement.backup.as_deref().is_some_and(lacks_room)
        {
            let (primary, usable) =
                (placement.primary.clone(), |link| setting.is_usable(position, link));
            let backup = reservations.find_backup(topology, demand, &primary, &usable);
            let moved = Placement { primary, backup };
            if Diversity::of(topology, demand, &moved) >= Diversity::of(topology, demand, placement)
            {
                *placement = moved;
            }
        }
    }
}
