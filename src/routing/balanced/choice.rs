//! Where one demand goes, and where all of them do, in the form that the searches work on.

use smallvec::SmallVec;

use super::problem::Problem;
use crate::network::{ArcId, Demand, Protection, Topology};
use crate::routing::Placement;
use crate::routing::protection::Diversity;

/// A placement. The default is that of a demand which takes no part.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Choice {
    /// The primary, and then the backup.
    arcs: SmallVec<[ArcId; 8]>,
    primary: u32,
    /// So many of the arcs have the demand's bandwidth reserved.
    reserving: u32,
    /// What any other choice for the demand must have too.
    pub diversity: Diversity,
}

impl Default for Choice {
    fn default() -> Self {
        Self { arcs: SmallVec::new(), primary: 0, reserving: 0, diversity: Diversity::NoBackup }
    }
}

impl Choice {
    pub fn single(route: impl IntoIterator<Item = ArcId>) -> Self {
        let arcs: SmallVec<_> = route.into_iter().collect();
        let hops = arcs.len() as u32;
        Self { arcs, primary: hops, reserving: hops, diversity: Diversity::NoBackup }
    }

    pub fn of(topology: &Topology, demand: &Demand, placement: &Placement) -> Self {
        let mut choice = Self::single(placement.primary.iter().copied());
        if let Some(backup) = &placement.backup {
            choice.arcs.extend_from_slice(backup);
            choice.diversity = Diversity::of(topology, demand, placement);
            if demand.protect != Protection::Shared {
                choice.reserving = choice.arcs.len() as u32;
            }
        }
        choice
    }

    /// The demand is blocked, and its bandwidth counts on the arc that stands for that.
    pub fn rejected(problem: &Problem) -> Self {
        Self { primary: 0, ..Self::single([problem.rejection()]) }
    }

    pub fn is_carried(&self) -> bool {
        self.primary > 0
    }

    /// Whether it has a route and a backup wherever `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        (self.is_carried() || !other.is_carried())
            && self.diversity >= other.diversity.min(Diversity::LinkDisjoint)
    }

    /// The arcs of both routes.
    pub fn arcs(&self) -> &[ArcId] {
        &self.arcs
    }

    pub fn reserving(&self) -> &[ArcId] {
        &self.arcs[..self.reserving as usize]
    }

    pub fn has_reserving_backup(&self) -> bool {
        self.is_carried() && self.reserving > self.primary
    }

    pub fn cost(&self, cost: impl Fn(ArcId) -> f64) -> f64 {
        self.reserving().iter().map(|&arc| cost(arc)).sum()
    }

    pub fn placement(&self) -> Placement {
        if !self.is_carried() {
            return Placement::default();
        }
        let (primary, backup) = self.arcs.split_at(self.primary as usize);
        Placement { primary: primary.into(), backup: (!backup.is_empty()).then(|| backup.into()) }
    }
}

/// A choice for each of a problem's items.
#[derive(Clone)]
pub(super) struct Assignment {
    choices: Vec<Choice>,
    /// By arc, without what the problem has as taken.
    loads: Vec<f64>,
}

impl Assignment {
    pub fn new(problem: &Problem, choices: Vec<Choice>) -> Self {
        let mut loads = vec![0.0; problem.rooms.len()];
        for (item, choice) in problem.items.iter().zip(&choices) {
            choice.reserving().iter().for_each(|arc| loads[arc.index()] += item.size);
        }
        Self { choices, loads }
    }

    pub fn empty(problem: &Problem) -> Self {
        Self::new(problem, vec![Choice::default(); problem.items.len()])
    }

    pub fn choices(&self) -> &[Choice] {
        &self.choices
    }

    pub fn loads(&self) -> &[f64] {
        &self.loads
    }

    /// Returns the choice that the item had.
    pub fn replace(&mut self, problem: &Problem, item: usize, choice: Choice) -> Choice {
        let size = problem.items[item].size;
        choice.reserving().iter().for_each(|arc| self.loads[arc.index()] += size);
        let old = std::mem::replace(&mut self.choices[item], choice);
        old.reserving().iter().for_each(|arc| self.loads[arc.index()] -= size);
        old
    }

    /// Whether the item could be on `arc` within `limits`. Where it is already, it can.
    pub fn has_room(&self, problem: &Problem, item: usize, arc: ArcId, limits: &[f64]) -> bool {
        let size = problem.items[item].size;
        self.loads[arc.index()] + size <= limits[arc.index()]
            || size == 0.0
            || self.choices[item].reserving().contains(&arc)
    }

    pub fn fits(&self, problem: &Problem, item: usize, choice: &Choice, limits: &[f64]) -> bool {
        choice.reserving().iter().all(|&arc| self.has_room(problem, item, arc, limits))
    }

    pub fn is_within(&self, limits: &[f64]) -> bool {
        self.loads.iter().zip(limits).all(|(load, limit)| load <= limit)
    }
}
