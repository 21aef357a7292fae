//! A network routed, labelled and checked: the value that everything downstream works from.

mod error;
mod fast_reroute;
mod joint;
mod lsp;
mod measures;
mod multicast;
mod options;
mod peak;
mod probe;
mod routes;
pub(crate) mod whatif;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use serde::Serialize;

use crate::labels::{
    self, Assignment, Bypasses, Effort, Forwarding, Hop, Objective, Problem, Stacking, Tables,
};
use crate::network::{Demand, Edge, Network, NodeId, Topology};
use crate::routing::Routing;
use crate::search::Search;
use crate::solver::Program;
use error::Cause;
pub use error::PlanError;
pub(crate) use fast_reroute::{BypassLoad, Coverage, Interim, Stopgap};
pub(crate) use lsp::{Blocked, Claim, Lsp, Part, Routes};
pub(crate) use measures::{Overflow, Rank};
pub use options::{LabelSpace, PlanOptions};
pub use peak::Utilisation;
pub(crate) use probe::Probes;

/// Routes and label tables for a network's demands. Every LSP has been walked through the tables.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) topology: Arc<Topology>,
    pub(crate) options: PlanOptions,
    pub(crate) lsps: Vec<Lsp>,
    pub(crate) blocked: Vec<Blocked>,
    pub(crate) bypasses: Bypasses,
    pub(crate) tables: Tables,
    pub(crate) summary: Summary,
    /// The labels on all links of all LSPs.
    carried_labels: usize,
}

/// The size of a plan.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The entries in all label tables.
    pub labels: usize,
    /// The entries that the same routes need with no sharing.
    pub unreduced: usize,
    /// No plan for these routes within the depth has fewer labels. Under fast reroute that holds for
    /// the LSPs' own, among the plans that protect as much.
    pub lower_bound: usize,
    /// The most entries on one router.
    pub max_per_node: usize,
    /// The largest table, which is less than that only with a table for each link.
    pub max_per_table: usize,
    /// Under [`Objective::Max`], no plan for these routes within the depth has a smaller largest table.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table_lower_bound: Option<usize>,
    /// The most labels on any packet, while no link is down.
    pub max_depth: usize,
    /// The greatest share of any link's capacity that is reserved, in one direction. There is none
    /// if no link is limited, or nothing has bandwidth.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_utilisation: Option<Utilisation>,
    /// No routing of the same demands and reserving backups, each on one path, has a lower peak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_lower_bound: Option<Utilisation>,
}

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
        })
    }
}

/// Whether the methods must be given another topology than the real one.
fn is_laid_out(options: &PlanOptions, lsps: &[Lsp]) -> bool {
    options.label_space == LabelSpace::PerLink || lsps.iter().any(Lsp::forks)
}

impl Plan {
    /// Routes the network's demands and those that its sites imply, and finds labels for them.
    pub fn new(network: &Network, options: &PlanOptions) -> Result<Self, PlanError> {
        Self::watched(network, options, &|_, _| ControlFlow::Continue(()))
    }

    /// Plans while telling `watch` how many steps of the search are done, and of how many.
    pub(crate) fn watched(
        network: &Network,
        options: &PlanOptions,
        watch: &(dyn Fn(u64, u64) -> ControlFlow<()> + Sync),
    ) -> Result<Self, PlanError> {
        if options.depth() == 0 || !(0.0..=1e6).contains(&options.effort) {
            return Err(Cause::Options(
                "the depth must be at least 1, and the effort from 0 to a million",
            )
            .into());
        }
        if matches!(options.routing, Routing::Joint { max_stretch } if !(1.0..).contains(&max_stretch))
        {
            return Err(Cause::Options("the stretch must be at least 1").into());
        }
        if !options.tuning.is_valid() {
            return Err(Cause::Options(
                "alpha, beta, coverage and risk must be from 0 to 1, and the cut-off not negative",
            )
            .into());
        }
        let network = &*network.with_site_demands().map_err(Cause::Network)?;
        if options.fast_reroute.is_some()
            && (options.label_space == LabelSpace::PerLink
                || network.demands.iter().any(Demand::is_multicast))
        {
            return Err(Cause::Options(
                "fast reroute takes neither multicast nor a label table for each link",
            )
            .into());
        }
        with_effort(options, watch, |effort| {
            let (lsps, blocked, peak_bound) = routes::route(network, options, &effort.search);
            if options.routing == Routing::Balanced && effort.time_left() == Some(Duration::ZERO) {
                tracing::warn!("the time limit came before the routes were balanced");
            }
            let label = |effort: &Effort| {
                Self::labelled(&network.topology, options, (lsps, blocked), &[], effort)
            };
            let plan = match options.routing {
                Routing::Joint { max_stretch } => joint::plan(label, network, max_stretch, effort)?,
                _ => label(effort)?,
            };
            Ok(plan.with_peak(peak_bound))
        })
    }

    /// New labels for those of this plan's LSPs that `keep` accepts, on the same routes.
    pub(crate) fn relabelled(
        &self,
        keep: impl Fn(&Lsp) -> bool,
        options: &PlanOptions,
    ) -> Result<Self, PlanError> {
        let lsps = self.lsps.iter().filter(|lsp| keep(lsp)).cloned().collect();
        with_effort(options, &|_, _| ControlFlow::Continue(()), |effort| {
            Self::labelled(&self.topology, options, (lsps, Vec::new()), &[], effort)
        })
    }

    /// Finds labels for LSPs that have their routes. `known` is as in a [`Problem`].
    fn labelled(
        topology: &Arc<Topology>,
        options: &PlanOptions,
        (mut lsps, blocked): (Vec<Lsp>, Vec<Blocked>),
        known: &[Vec<u32>],
        effort: &Effort,
    ) -> Result<Self, PlanError> {
        let routes = Routes::of(&lsps);
        let problem = Problem { known, ..options.problem(topology, &routes) };
        let Assignment { forwarding, lower_bound, table_bound } = if is_laid_out(options, &lsps) {
            let forks: Vec<bool> = lsps.iter().map(Lsp::forks).collect();
            problem.solve_laid_out(
                options.method,
                effort,
                options.label_space == LabelSpace::PerLink,
                &forks,
            )?
        } else {
            problem.solve(options.method, effort)?
        };
        let Forwarding { pushes, tables } = forwarding;
        lsps.iter_mut().zip(pushes).for_each(|(lsp, push)| lsp.push = push);
        let draft = Draft {
            topology: Arc::clone(topology),
            options: options.clone(),
            lsps,
            blocked,
            bypasses: Bypasses::new(),
            tables,
            lower_bound,
        };
        let mut plan = draft.with_bypasses(effort)?.check()?;
        plan.summary.table_lower_bound =
            (options.objective == Objective::Max).then_some(table_bound);
        Ok(plan)
    }

    /// The plan's size.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Each LSP's name, and its routers from ingress to egress.
    pub fn routes(&self) -> impl Iterator<Item = (&str, Vec<&str>)> {
        let name = |node| self.topology.name_of(node);
        self.lsps
            .iter()
            .map(move |lsp| (&*lsp.name, self.topology.routers_on(&lsp.route).map(name).collect()))
    }

    /// The name of each demand that has no route, and the reason.
    pub fn blocked(&self) -> impl Iterator<Item = (&str, &str)> {
        self.blocked.iter().map(|demand| (&*demand.name, &*demand.reason))
    }

    /// The same plan in the label numbers that routers already use, checked again.
    pub(crate) fn renumbered(
        mut self,
        installed: &labels::Installed,
        purpose: labels::Purpose,
    ) -> Result<Self, PlanError> {
        if installed.occupied.is_empty() && installed.ftns.is_empty() {
            return Ok(self);
        }
        let topology = &self.topology;
        let (routes, pushes) = Routes::labelled(&self.lsps, &self.bypasses);
        let planned = Forwarding { pushes, tables: self.tables.clone() };
        let problem = self.options.problem(topology, &routes);
        let forwarding = labels::renumber(&problem, &planned, installed, purpose)?;
        if purpose == labels::Purpose::Update {
            labels::check(&problem, &forwarding)?;
        }
        let own = self
            .lsps
            .iter_mut()
            .map(|it| &mut it.push)
            .chain(self.bypasses.values_mut().map(|it| &mut it.push));
        own.zip(forwarding.pushes).for_each(|(own, push)| *own = push);
        let plan = Self { tables: forwarding.tables, ..self };
        if purpose == labels::Purpose::Update {
            plan.check_failures()?;
        }
        Ok(plan)
    }

    /// The integer program whose optimum is the fewest labels for this plan's routes.
    pub(crate) fn program(&self) -> Result<Program, PlanError> {
        let routes = Routes::of(&self.lsps);
        let problem = self.options.problem(&self.topology, &routes);
        let forks: Vec<bool> = self.lsps.iter().map(Lsp::forks).collect();
        Ok(problem.laid_out(
            self.options.label_space == LabelSpace::PerLink,
            &forks,
            |problem, _| Ok(problem.program()?),
        )?)
    }

    /// Each demand's name, its ingress, and the prefixes that it steers there, with or without an LSP.
    pub(crate) fn claims(&self) -> impl Iterator<Item = (&str, NodeId, Edge, &[IpNet])> {
        let carried = self
            .lsps
            .iter()
            .map(|it| (&*it.name, it.ingress(&self.topology), it.edge, &*it.prefixes));
        carried.chain(self.blocked.iter().filter_map(|blocked| {
            let Claim { ingress, prefixes, edge } = blocked.claim.as_deref()?;
            Some((&*blocked.name, *ingress, *edge, &**prefixes))
        }))
    }

    pub(crate) fn hops(&self, lsp: &Lsp) -> Vec<Hop<'_>> {
        labels::walk(&self.topology, &self.tables, &lsp.route, &lsp.push)
            .expect("a plan's LSPs are walked when it is made")
    }
}

/// Runs `search` with the effort that `options` allow, from now on.
fn with_effort<T>(
    options: &PlanOptions,
    watch: &(dyn Fn(u64, u64) -> ControlFlow<()> + Sync),
    search: impl FnOnce(&Effort) -> T,
) -> T {
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let time_left = || Some(deadline?.saturating_duration_since(Instant::now()));
    let watch = |done, total| {
        if time_left() == Some(Duration::ZERO) {
            ControlFlow::Break(())
        } else {
            watch(done, total)
        }
    };
    search(&Effort {
        search: Search { seed: options.seed, effort: options.effort, watch: &watch },
        time_left: &time_left,
    })
}
