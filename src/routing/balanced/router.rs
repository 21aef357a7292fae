//! One demand's cheapest choice under given costs. This is where pins, colours, hop limits and
//! protection are honoured, so that the searches need not know of them.

use super::budget::Budget;
use super::choice::Choice;
use super::problem::Problem;
use super::trees::PricedTree;
use crate::network::{ArcId, Demand, NodeId, Protection, Topology};
use crate::routing::cheapest::Cheapest;
use crate::routing::protection::{Diversity, Guard};
use crate::routing::{Placement, Route, tree};

pub(super) struct Router<'a> {
    pub problem: &'a Problem<'a>,
    pub budget: &'a Budget<'a>,
    search: Cheapest,
    trees: [PricedTree; 2],
}

impl<'a> Router<'a> {
    pub fn new(problem: &'a Problem<'a>, budget: &'a Budget<'a>) -> Self {
        let topology = problem.topology;
        let trees = [PricedTree::new(topology), PricedTree::new(topology)];
        Self { problem, budget, search: Cheapest::new(topology), trees }
    }

    /// A choice with at least that `diversity`. `cost` is what it costs to reserve on an arc: above
    /// zero, and infinite where that cannot be done.
    pub fn cheapest(
        &mut self,
        item: usize,
        diversity: Diversity,
        cost: impl Fn(ArcId) -> f64,
    ) -> Option<Choice> {
        let (problem, budget) = (self.problem, self.budget);
        let (topology, demand) = (problem.topology, problem.items[item].demand);
        let links = problem.links_of(item);
        let is_open = |arc: ArcId| {
            budget.spend(1);
            links[arc.link().index()] && problem.lengths[arc.index()].is_finite()
        };
        let cost = |arc| if is_open(arc) { cost(arc) } else { f64::INFINITY };
        budget.spend(20);
        let is_shared = demand.protect == Protection::Shared;
        if diversity > Diversity::NoBackup && !is_shared && demand.pinned.is_none() {
            let choice = Choice::of(topology, demand, &self.cheapest_pair(demand, cost)?);
            if choice.diversity >= diversity {
                return Some(choice);
            }
        }
        let primary = match &demand.pinned {
            Some(path) => follow(topology, path, cost)?,
            None => self.search.route(topology, demand, cost, |arc| cost(arc).is_finite())?,
        };
        if diversity == Diversity::NoBackup {
            return Some(Choice::single(primary));
        }
        // The guard's searches take several times as long over each arc.
        let reserving = |arc| {
            budget.spend(3);
            Some(cost(arc)).filter(|cost| cost.is_finite())
        };
        let idle = |arc: ArcId| {
            budget.spend(4);
            let is_open = topology.allows(arc) && links[arc.link().index()];
            is_open.then(|| topology.metric(arc).as_f64())
        };
        let backup_cost = is_shared.then_some(&idle as &dyn Fn(ArcId) -> Option<f64>);
        let guard = Guard { topology, demand, cost: &reserving, backup_cost, risks: None };
        let placement = match guard.least_risky_backup(&primary) {
            (backup, found) if found >= diversity => Placement { primary, backup },
            _ => guard.protect(primary).0,
        };
        Some(Choice::of(topology, demand, &placement)).filter(|it| it.diversity >= diversity)
    }

    /// `None` if there are no two routes, and an empty placement if the cheapest will not do.
    fn cheapest_pair(&mut self, demand: &Demand, cost: impl Fn(ArcId) -> f64) -> Option<Placement> {
        let (topology, [first, second]) = (self.problem.topology, &mut self.trees);
        first.grow(demand.to, None, |arc, _, _| cost(arc));
        if first.distance(demand.from).is_infinite()
            || second.grow_second(first, demand.from, &cost).is_infinite()
        {
            return None;
        }
        let suits =
            |route: &Route| demand.allows_hops(route.len()) && tree::is_simple(topology, route);
        let pair = second.pair(first, topology, demand.from).filter(|it| it.iter().all(suits));
        Some(pair.map_or_else(Placement::default, |mut pair| {
            pair.sort_by_key(|route| length(topology, route));
            let [primary, backup] = pair;
            Placement { primary, backup: Some(backup) }
        }))
    }
}

/// The cheapest of the parallel links at each hop of a pinned path.
pub(super) fn follow(
    topology: &Topology,
    path: &[NodeId],
    cost: impl Fn(ArcId) -> f64,
) -> Option<Route> {
    let hop = |ends: &[NodeId]| {
        let parallel = topology.arcs_between(ends[0], ends[1]).map(|arc| (cost(arc), arc));
        let open = parallel.filter(|(cost, _)| cost.is_finite());
        open.min_by_key(|&(cost, arc)| (cost.to_bits(), arc)).map(|(_, arc)| arc)
    };
    path.windows(2).map(hop).collect()
}

/// What CSPF makes least: the metric, and then the hops.
pub(super) fn length(topology: &Topology, arcs: &[ArcId]) -> (u128, usize) {
    (arcs.iter().map(|&arc| u128::from(topology.metric(arc).millionths())).sum(), arcs.len())
}
