//! Routes and labels chosen together: the problem of section 3.4 of Solano's thesis, *Label Space
//! Reduction in GMPLS and All-Optical Label Swapping Networks*.
//!
//! It starts from a finished plan and moves its LSPs, within capacity, to where they need fewer
//! labels. The search counts labels by itself, for a stack of two; the plan's own method then
//! labels the new routes, and the better of the two plans stands. It never knows label values.

mod annealing;
mod bundle;
mod census;
mod search;
#[cfg(test)]
mod tests;

use self::annealing::Annealing;
use self::census::Census;
use super::{Cause, LabelSpace, Plan, PlanError};
use crate::labels::{self, Effort, Objective};
use crate::network::Network;

/// A plan for the same LSPs as `plan`, and never a worse one.
pub(super) fn improve(
    plan: Plan,
    network: &Network,
    max_stretch: f64,
    effort: &Effort,
) -> Result<Plan, PlanError> {
    let options = &plan.options;
    let (bundles, ways) = bundle::gather(&plan, network, max_stretch);
    if bundles.iter().all(|bundle| bundle.is_fixed) {
        return Ok(plan);
    }
    let census = Census::new(options.php, options.label_space == LabelSpace::PerLink);
    let stacks = options.depth() > 1 && options.method.about().deepest != Some(1);
    let ways = Annealing::new(&plan.topology, &bundles, ways, census, stacks).run(&effort.search);

    let mut lsps = plan.lsps.clone();
    for (bundle, way) in bundles.iter().zip(&ways) {
        bundle.lsps.iter().for_each(|&lsp| lsps[lsp].route.clone_from(&way.route));
    }
    if lsps == plan.lsps {
        return Ok(plan);
    }
    match Plan::labelled(&network.topology, options, lsps, plan.blocked.clone(), effort) {
        Ok(moved) if is_better(&moved, &plan) => Ok(moved),
        Err(bug @ PlanError(Cause::Labels(labels::Error::Unsound(_)))) => Err(bug),
        // A method may refuse the new routes, as too long for its stack or too many for its solver.
        _ => Ok(plan),
    }
}

/// Fewer labels in all, and no step back on the nodes' limits or on the objective.
fn is_better(moved: &Plan, plan: &Plan) -> bool {
    let rank = |plan: &Plan| {
        let overflows = plan.overflows();
        let excess: usize = overflows.iter().map(|table| table.labels - table.max_labels).sum();
        (excess, (plan.options.objective == Objective::Max).then_some(plan.summary.max_per_table))
    };
    moved.summary.labels < plan.summary.labels && rank(moved) <= rank(plan)
}
