//! Routes and labels chosen together: the problem of section 3.4 of Solano's thesis, *Label Space
//! Reduction in GMPLS and All-Optical Label Swapping Networks*.
//!
//! It starts from a finished plan and moves its LSPs, within capacity, to where they need fewer
//! labels and overfill no table. The search counts labels by itself, for a stack of two; the plan's own method then
//! labels the new routes, and the better of the two plans stands. It never knows label values.

mod annealing;
mod bundle;
mod ref_counts;
mod search;
#[cfg(test)]
mod tests;

use self::annealing::Annealing;
use self::ref_counts::RefCounts;
use super::{LabelSpace, Plan, PlanError};
use crate::labels::{Effort, Objective};
use crate::network::Network;

/// The share of a time limit that is kept back from the first labelling, and then from the search.
const KEPT_FOR_SEARCH: f64 = 0.8;
const KEPT_FOR_LABELS: f64 = 0.3;

/// A plan for the same LSPs as that which `label` makes, and never a worse one.
pub(super) fn plan(
    label: impl FnOnce(&Effort) -> Result<Plan, PlanError>,
    network: &Network,
    max_stretch: f64,
    effort: &Effort,
) -> Result<Plan, PlanError> {
    let can_move = network.demands.iter().any(bundle::is_free);
    let plan = effort.keeping(if can_move { KEPT_FOR_SEARCH } else { 0.0 }, label)?;
    let options = &plan.options;
    let (bundles, ways) = bundle::gather(&plan, network, max_stretch);
    if bundles.iter().all(|bundle| bundle.is_fixed) {
        return Ok(plan);
    }
    let ref_counts =
        RefCounts::new(&plan.topology, options.php, options.label_space == LabelSpace::PerLink);
    let stacks = options.depth() > 1 && options.method.about().deepest != Some(1);
    let annealing = Annealing::new(&plan.topology, &bundles, ways, ref_counts, stacks);
    let ways = effort.keeping(KEPT_FOR_LABELS, |effort| annealing.run(effort));

    let (mut lsps, mut ends) = (plan.lsps.clone(), vec![Vec::new(); plan.lsps.len()]);
    for (bundle, way) in bundles.iter().zip(&ways) {
        for &lsp in &bundle.lsps {
            lsps[lsp].route.clone_from(&way.route);
            ends[lsp] = way.ends();
        }
    }
    if lsps == plan.lsps && effort.time_left().is_none() {
        return Ok(plan);
    }
    match Plan::labelled(&network.topology, options, (lsps, plan.blocked.clone()), &ends, effort) {
        Ok(moved) if rank(&moved) < rank(&plan) => Ok(moved),
        Err(bug) if bug.walk_fault().is_some() => Err(bug),
        // A method may refuse the new routes, as too long for its stack or too many for its solver.
        _ => Ok(plan),
    }
}

/// Lower is better: first the entries beyond the nodes' limits, and then the objective.
fn rank(plan: &Plan) -> [usize; 3] {
    let excess = plan.overflows().iter().map(|table| table.labels - table.max_labels).sum();
    let largest =
        if plan.options.objective == Objective::Max { plan.summary.max_per_table } else { 0 };
    [excess, largest, plan.summary.labels]
}
