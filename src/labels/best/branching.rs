//! Branch and bound, for the gap that the cutting planes leave.
//!
//! It refutes one cost at a time, from the bound up, so whenever its work runs out it has proven all
//! that it could. It branches on the item whose two branches both raise the relaxation most, which
//! it learns by trying the likeliest for a few steps: strong branching, ordered by pseudocosts.

use std::cmp::Reverse;

use super::{
    bound::Bound,
    model::{Choice, Item, Model},
    proof::Budget,
    relaxation::Relaxation,
};

/// The steps between two bounds, and the most bounds that a branch gets before it is split.
const STEPS_PER_CHECK: u64 = 30;
const MOST_CHECKS: usize = 12;
/// The candidates that are tried for every split.
const FEWEST_TRIALS: usize = 4;
/// The steps for which a candidate's branches are tried.
const TRIAL_STEPS: u64 = 40;
/// A primal this near to a whole number counts as that.
const WHOLE: f32 = 0.03;
/// The weight of the latest trial in a pseudocost.
const NOVELTY: f32 = 0.3;

pub(super) struct Tree {
    /// By item, how far closing it and opening it have raised the relaxation, for a unit of primal.
    pseudocosts: Vec<Option<[f32; 2]>>,
}

/// A branch, and how far it has raised the relaxation.
type Branch<'a> = (f32, Relaxation<'a>);

impl Tree {
    pub fn new(model: &Model) -> Self {
        Self { pseudocosts: vec![None; model.prices.len()] }
    }

    /// Whether it has proven that no plan of this branch is as cheap as `cost`. Any plan that it
    /// meets may replace the `best`.
    pub fn refutes(
        &mut self,
        mut branch: Relaxation,
        cost: u64,
        best: &mut Choice,
        budget: &mut Budget,
    ) -> bool {
        let mut estimate = 0.0;
        for check in 0..MOST_CHECKS {
            (0..STEPS_PER_CHECK).for_each(|_| branch.step());
            budget.spend(STEPS_PER_CHECK);
            let bound = Bound::new(&branch);
            if bound.ceiling() > cost {
                return true;
            }
            estimate = bound.estimate;
            if check > 0 && estimate < cost as f64 + 0.01 {
                break;
            }
        }
        let rounded = branch.rounded();
        if rounded.cost < best.cost {
            *best = rounded;
        }
        if budget.is_spent(best.cost, cost) {
            return false;
        }
        let shortfall = (cost as f64 - estimate).max(0.0) as f32;
        let Some(branches) = self.split(branch, estimate, shortfall, budget) else { return false };
        branches.into_iter().all(|(_, branch)| self.refutes(branch, cost, best, budget))
    }

    /// The two branches of the best item that it tries, the more promising first. A `shortfall`
    /// means a large tree beneath, which is worth more trials.
    fn split<'a>(
        &mut self,
        parent: Relaxation<'a>,
        estimate: f64,
        shortfall: f32,
        budget: &mut Budget,
    ) -> Option<[Branch<'a>; 2]> {
        let branch = |item: usize, is_open: bool| {
            let mut branch = parent.clone();
            branch.fixed.push((item as Item, is_open));
            (0..TRIAL_STEPS).for_each(|_| branch.step());
            ((Bound::new(&branch).estimate - estimate) as f32, branch)
        };
        let trials = FEWEST_TRIALS + (8.0 * shortfall.min(4.0).powi(2)) as usize;
        let mut chosen: Option<[Branch; 2]> = None;
        for item in self.candidates(parent.primals()).into_iter().take(trials) {
            let (closed, open) = rayon::join(|| branch(item, false), || branch(item, true));
            budget.spend(2 * TRIAL_STEPS);
            let primal = parent.primals()[item];
            let seen = [closed.0 / primal, open.0 / (1.0 - primal)];
            let known = self.pseudocosts[item].unwrap_or(seen);
            self.pseudocosts[item] =
                Some([0, 1].map(|it| known[it] + NOVELTY * (seen[it] - known[it])));

            let is_decisive = closed.0.min(open.0) > shortfall + 0.05;
            let rival = chosen.as_ref().map_or(0.0, |[one, other]| merit(one.0, other.0));
            if is_decisive || merit(closed.0, open.0) > rival {
                chosen = Some(if closed.0 < open.0 { [closed, open] } else { [open, closed] });
            }
            if is_decisive {
                break;
            }
        }
        chosen
    }

    /// The partly open items, the likeliest first. One that was never tried is given every hope.
    fn candidates(&self, primals: &[f32]) -> Vec<usize> {
        let is_partial = |&item: &usize| (WHOLE..1.0 - WHOLE).contains(&primals[item]);
        let mut items: Vec<usize> = (0..primals.len()).filter(is_partial).collect();
        items.sort_by_cached_key(|&item| {
            let [closing, opening] = self.pseudocosts[item].unwrap_or([1.0; 2]);
            Reverse(merit(closing * primals[item], opening * (1.0 - primals[item])).to_bits())
        });
        items
    }
}

/// A tree is small only if both branches rise.
fn merit(one: f32, other: f32) -> f32 {
    one.max(1e-3) * other.max(1e-3)
}
