//! Proofs that no routing has a lower peak.
//!
//! Give each arc any price for a unit of bandwidth. Every routing pays at least what the demands'
//! cheapest routes cost, and at most its peak times the price of all the capacity. So the quotient
//! is a bound, whatever the prices: a search that goes wrong can only make it weaker.

use std::cmp::Reverse;
use std::ops::Add;

use super::budget::Budget;
use super::choice::Choice;
use super::problem::Problem;
use super::router::follow;
use super::trees::PricedTree;
use crate::network::ArcId;
use crate::routing::tree::{self, Weight};

/// More than the rounding of floats can have added to a bound.
const MARGIN: f64 = 1.0 - 1e-10;

/// So many of the largest demands are tried for a bound of their own.
const LARGEST: usize = 16;

pub(super) struct Prover<'a> {
    problem: &'a Problem<'a>,
    budget: &'a Budget<'a>,
    /// They tell which items count, and which of those have a reserving backup.
    choices: &'a [Choice],
    trees: [PricedTree; 2],
}

impl<'a> Prover<'a> {
    pub fn new(problem: &'a Problem<'a>, budget: &'a Budget<'a>, choices: &'a [Choice]) -> Self {
        let trees = [PricedTree::new(problem.topology), PricedTree::new(problem.topology)];
        Self { problem, budget, choices, trees }
    }

    /// The bound that needs no prices.
    pub fn evident_peak(&self) -> f64 {
        let taken = self.problem.peak(&vec![0.0; self.problem.rooms.len()]);
        MARGIN * taken.max(self.busiest_router()).max(self.largest_demand())
    }

    /// Unlimited arcs must have no price.
    pub fn peak(&mut self, prices: &[f64]) -> f64 {
        let Problem { scarcities, taken, .. } = self.problem;
        let (mut paid, mut worth) = (self.least_cost(prices, &|_| false), 0.0);
        for (arc, price) in prices.iter().enumerate().filter(|(_, price)| **price > 0.0) {
            paid += price * taken[arc];
            worth += price / scarcities[arc];
        }
        Some(MARGIN * paid / worth).filter(|peak| peak.is_finite()).unwrap_or(0.0)
    }

    /// The least bandwidth that must be rejected for the rest to fit `rooms`, if a unit of that
    /// costs 1.
    pub fn rejected(
        &mut self,
        prices: &[f64],
        rooms: &[f64],
        is_optional: &dyn Fn(usize) -> bool,
    ) -> f64 {
        let limited = prices.iter().zip(rooms).filter(|(_, room)| room.is_finite());
        self.least_cost(prices, is_optional)
            - limited.map(|(price, room)| price * room).sum::<f64>()
    }

    /// Risk groups, and the hop limits of pairs, are left out, and so are the items for which no
    /// work is left. That can only lower it.
    fn least_cost(&mut self, prices: &[f64], is_optional: &dyn Fn(usize) -> bool) -> f64 {
        let (problem, mut total) = (self.problem, 0.0);
        let open = prices.iter().zip(&problem.lengths);
        let prices: Vec<f64> =
            open.map(|(&price, &length)| if length.is_finite() { price } else { length }).collect();
        for group in &problem.groups {
            let counts = |item: &usize| self.choices[*item].is_carried();
            let mut items = group.clone().filter(counts).peekable();
            let Some(&first) = items.peek() else { continue };
            let links = problem.links_of(first);
            let price = |arc: ArcId| match links[arc.link().index()] {
                true => prices[arc.index()],
                false => f64::INFINITY,
            };
            self.trees[0].grow(problem.items[first].demand.to, None, |arc, _, _| price(arc));
            self.budget.spend(prices.len() + group.len());
            for item in items {
                if self.budget.is_overdrawn() {
                    return total;
                }
                let cost = self.least_cost_of(item, price);
                let cost = if is_optional(item) { cost.min(1.0) } else { cost };
                // One that is carried where it could not be placed proves nothing.
                total += if cost.is_finite() { cost * problem.items[item].least_size } else { 0.0 };
            }
        }
        total
    }

    /// The first of the trees is that of the item's group.
    fn least_cost_of(&mut self, item: usize, price: impl Fn(ArcId) -> f64) -> f64 {
        let (topology, demand) = (self.problem.topology, self.problem.items[item].demand);
        let ([first, second], arcs) = (&mut self.trees, self.problem.rooms.len());
        let cheapest = first.distance(demand.from);
        if cheapest.is_infinite() {
            return cheapest;
        }
        let cost = |route: Option<&Vec<ArcId>>| {
            route.map_or(f64::INFINITY, |route| route.iter().map(|&arc| price(arc)).sum())
        };
        let has_backup = self.choices[item].has_reserving_backup();
        if let Some(path) = &demand.pinned {
            let primary = follow(topology, path, &price);
            let Some(route) = primary.as_ref().filter(|_| has_backup) else {
                return cost(primary.as_ref());
            };
            let is_forced = |arc: ArcId| {
                route.contains(&arc)
                    && topology.arcs_between(topology.tail(arc), topology.head(arc)).count() == 1
            };
            self.budget.spend(arcs);
            second.grow(demand.to, Some(demand.from), |arc, _, _| match is_forced(arc) {
                true => f64::INFINITY,
                false => price(arc),
            });
            return cost(Some(route)) + second.distance(demand.from);
        }
        if has_backup {
            self.budget.spend(arcs);
            return second.grow_second(first, demand.from, price);
        }
        if demand.max_hops.is_none() || demand.allows_hops(first.arcs_from(demand.from).count()) {
            return cheapest;
        }
        self.budget.spend(6 * arcs);
        let weight = |arc| Some(price(arc)).filter(|price| price.is_finite()).map(Weight::from);
        cost(tree::shortest(topology, demand, weight).as_ref())
    }

    /// All that starts at a router must leave by its links, and all that ends there must enter.
    fn busiest_router(&self) -> f64 {
        let (problem, topology) = (self.problem, self.problem.topology);
        let mut traffic = vec![[0.0; 2]; topology.nodes().len()];
        for (item, choice) in problem.items.iter().zip(self.choices) {
            let routes = u8::from(choice.is_carried()) + u8::from(choice.has_reserving_backup());
            traffic[item.demand.from.index()][0] += item.least_size * f64::from(routes);
            traffic[item.demand.to.index()][1] += item.least_size * f64::from(routes);
        }
        let mut capacities = vec![[0.0; 2]; traffic.len()];
        for arc in topology.arc_ids().filter(|arc| problem.lengths[arc.index()].is_finite()) {
            let capacity = 1.0 / problem.scarcities[arc.index()];
            capacities[topology.tail(arc).index()][0] += capacity;
            capacities[topology.head(arc).index()][1] += capacity;
        }
        let sides = traffic.iter().flatten().zip(capacities.iter().flatten());
        let shares = sides.map(|(traffic, capacity)| traffic / capacity);
        shares.filter(|share| share.is_finite()).fold(0.0, f64::max)
    }

    /// A demand is not split, so all of it crosses the narrowest link of its widest route.
    fn largest_demand(&self) -> f64 {
        let problem = self.problem;
        let mut items: Vec<usize> =
            (0..problem.items.len()).filter(|&item| self.choices[item].is_carried()).collect();
        if items.len() > LARGEST {
            let rank = |&item: &usize| (Reverse(problem.items[item].size as u64), item);
            items.select_nth_unstable_by_key(LARGEST, rank);
        }
        let alone = |&item: &usize| {
            let (demand, size) = (problem.items[item].demand, problem.items[item].least_size);
            let share = |arc: ArcId| problem.utilisation(arc.index(), size);
            let route = tree::shortest(problem.topology, demand, |arc| {
                let is_open = problem.lengths[arc.index()].is_finite()
                    && problem.links_of(item)[arc.link().index()]
                    && demand.may_cross(problem.topology, arc);
                is_open.then(|| Bottleneck::from(share(arc)))
            });
            route.into_iter().flatten().map(share).fold(0.0, f64::max)
        };
        items.iter().take(LARGEST).map(alone).fold(0.0, f64::max)
    }
}

/// The cost of a route as that of its dearest arc.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Bottleneck(u64);

impl From<f64> for Bottleneck {
    fn from(cost: f64) -> Self {
        Self(cost.to_bits())
    }
}

impl Add for Bottleneck {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.max(other)
    }
}
