//! A plan for any depth, built from the bottom of the stack up with one dive for each layer.
//!
//! The tunnels of a plan are routes in their own right, with penultimate-hop popping and one label
//! fewer to spend. They will share labels in turn, so the layer that chooses them gets a discount.

use std::iter;

use rand::{Rng, RngExt};

use super::{
    Problem, Search,
    dive::{NOISE, bent},
    forest::Forest,
    goal::{Goal, Labels},
    model::{GIVEN, Model},
    multipliers::Multipliers,
    progress::{Progress, Schedule},
    relaxation::Relaxation,
};
use crate::network::ArcId;

/// What a tunnel label is expected to cost, for each further label that the stack has room for.
const DISCOUNT: f32 = 0.5;

/// Labels that carry the routes within `depth`.
pub(super) fn plan<'a>(
    routes: &[&'a [ArcId]],
    depth: usize,
    goal: &Goal,
    search: &Search,
    random: &mut impl Rng,
) -> Labels<'a> {
    let mut labels = Labels::default();
    let mut routes = routes.to_vec();
    let mut discounts: Vec<f32> =
        iter::successors(Some(1.0), |price| Some(price * DISCOUNT)).take(depth - 1).collect();
    let mut layer = 0;
    while let Some(discount) = discounts.pop() {
        let watch = |done, total| (search.watch)(layer * total + done, (depth as u64 - 1) * total);
        let search = Search { watch: &watch, ..*search };
        let ends = dive(&routes, discount, &goal.loads(&labels), goal, &search, random);
        routes = split(&routes, &ends, &mut labels);
        layer += 1;
    }
    merge(&routes, &mut labels);
    labels
}

/// Adds the base labels of routes whose segments have these ends, and returns the distinct tunnels.
pub(super) fn split<'a>(
    routes: &[&'a [ArcId]],
    ends: &[Vec<u32>],
    labels: &mut Labels<'a>,
) -> Vec<&'a [ArcId]> {
    let mut seen = Labels::default();
    let mut tunnels = Vec::new();
    for (route, ends) in iter::zip(routes, ends) {
        let mut start = 0;
        for end in ends.iter().map(|&end| end as usize) {
            labels.extend(Some(&route[end..]).filter(|rest| !rest.is_empty()));
            if end - start > 1 && seen.insert(&route[start + 1..end]) {
                tunnels.push(&route[start..end]);
            }
            start = end;
        }
    }
    tunnels
}

/// Adds the labels that carry the routes with no stack.
pub(super) fn merge<'a>(routes: &[&'a [ArcId]], labels: &mut Labels<'a>) {
    labels.extend(routes.iter().flat_map(|route| (1..route.len()).map(|start| &route[start..])));
}

/// The ends of each route's segments, given the labels that each router holds already.
fn dive(
    routes: &[&[ArcId]],
    discount: f32,
    held: &[usize],
    goal: &Goal,
    search: &Search,
    random: &mut impl Rng,
) -> Vec<Vec<u32>> {
    let forest = Forest::new(&Problem { routes, heads: goal.heads, php: true });
    let model = Model::new(&forest, true);

    // By item, its router and the labels that it is expected to put there.
    let mut items = vec![(0, 0.0); model.prices.len()];
    for (ways, hop) in iter::zip(model.ways.iter(), &forest.hops) {
        let Some(hop) = hop else { continue };
        for way in ways {
            let (item, share) =
                if way.tunnel == GIVEN { (way.base, 1.0) } else { (way.tunnel, discount) };
            items[item as usize] =
                (goal.router(hop.arc), share * model.prices[item as usize] as f32);
        }
    }
    let prices: Vec<f32> =
        items.iter().map(|(_, size)| size * (1.0 + random.random_range(-NOISE..NOISE))).collect();

    // Twice the usual steps, as there is no root relaxation and the multipliers have to settle.
    let steps = Schedule::new(&model, search.effort).dive_steps.saturating_mul(2);
    let mut relaxation = Relaxation::new(&model);
    let mut multipliers = Multipliers::new(goal, random);
    for step in Progress::new(search, steps).iterations(steps) {
        let mut loads: Vec<f32> = held.iter().map(|&load| load as f32).collect();
        for (&(router, size), primal) in iter::zip(&items, relaxation.primals()) {
            loads[router] += size * primal;
        }
        multipliers.follow(&loads);
        let (multipliers, elapsed) = (multipliers.prices(), step as f32 / steps as f32);
        relaxation.reprice(|item, primal| {
            bent(prices[item] * multipliers[items[item].0], primal, elapsed)
        });
        relaxation.step();
    }
    let open = relaxation.rounded().open;
    forest.cuts(|suffix| model.tunnel_length(suffix, &open))
}
