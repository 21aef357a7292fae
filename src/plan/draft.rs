//! From a plan's parts to a plan, by way of the walker.

use std::sync::Arc;

use super::{Blocked, LabelSpace, Lsp, Plan, PlanError, PlanOptions, Routes, Summary};
use crate::labels::{self, Bypasses, Forwarding, Stacking, Tables};
use crate::network::Topology;

/// The parts of a plan, before the walker has seen them.
pub(crate) struct Draft {
    pub topology: Arc<Topology>,
    pub options: PlanOptions,
    pub lsps: Vec<Lsp>,
    pub blocked: Vec<Blocked>,
    pub bypasses: Bypasses,
    pub tables: Tables,
    pub lower_bound: usize,
}

impl Draft {
    pub fn check(self) -> Result<Plan, PlanError> {
        let is_laid_out = is_laid_out(&self.options, &self.lsps);
        let plan = self.finish(is_laid_out)?;
        plan.check_failures()?;
        Ok(plan)
    }

    /// For LSPs of which some were labelled under other options. They need only follow their routes.
    pub fn walk(self) -> Result<Plan, PlanError> {
        self.finish(true)
    }

    fn finish(self, only_walks: bool) -> Result<Plan, PlanError> {
        let Self { topology, options, lsps, blocked, bypasses, tables, lower_bound } = self;
        let (routes, pushes) = Routes::labelled(&lsps, &bypasses);
        let problem = options.problem(&topology, &routes);
        let forwarding = Forwarding { pushes, tables };
        let (unreduced, stacking) = if only_walks {
            // For a plan that was laid out, the full check was made on the layout, where its rules
            // hold. This one follows the LSPs through the tables that came of it.
            let of_bypasses: usize = bypasses.values().map(|bypass| bypass.route.len() - 1).sum();
            let mut stacking = Stacking::default();
            for Lsp { route, push, edge, .. } in &lsps {
                let hops = labels::walk_into(&topology, &forwarding.tables, route, push, edge.vpn)?;
                stacking = hops
                    .iter()
                    .fold(stacking, |all, hop| all.and(Stacking::of_link(hop.stack.len())));
            }
            (stacking.labelled_links + of_bypasses, stacking)
        } else {
            (problem.unreduced(), labels::check(&problem, &forwarding)?)
        };
        let tables = forwarding.tables;
        let max_per_node = tables.sizes_by_node(&topology).into_iter().max().unwrap_or(0);
        let summary = Summary {
            labels: tables.len(),
            unreduced,
            lower_bound,
            max_per_node,
            max_per_table: tables.largest(),
            table_lower_bound: None,
            max_depth: stacking.deepest,
            peak_utilisation: None,
            peak_lower_bound: None,
        };
        Ok(Plan {
            topology,
            options,
            lsps,
            blocked,
            bypasses,
            tables,
            summary,
            carried_labels: stacking.labels,
            is_saved: false,
        })
    }
}

/// Whether the methods must be given another topology than the real one.
pub(super) fn is_laid_out(options: &PlanOptions, lsps: &[Lsp]) -> bool {
    options.label_space == LabelSpace::PerLink || lsps.iter().any(Lsp::forks)
}
