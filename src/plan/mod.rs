//! A network routed, labelled and checked: the value that everything downstream works from.

mod draft;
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
mod summary;
pub(crate) mod view;
mod warnings;
pub(crate) mod whatif;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnet::IpNet;

use crate::labels::{
    self, Assignment, Bypasses, Effort, Forwarding, Hop, Objective, Problem, Tables,
};
use crate::network::{Edge, Network, NodeId, Protection, Topology};
use crate::routing::Routing;
use crate::search::{Search, report_progress};
use crate::{Error, text};
pub(crate) use draft::Draft;
use draft::is_laid_out;
use error::Cause;
pub use error::PlanError;
pub(crate) use fast_reroute::{BypassLoad, Coverage, Interim, Stopgap};
pub(crate) use lsp::{Blocked, Claim, Lsp, Part, Routes};
pub(crate) use measures::{Outline, Overflow, Rank};
pub use options::{LabelSpace, PlanOptions};
pub use peak::Utilisation;
pub(crate) use probe::Probes;
pub use summary::Summary;

/// Routes and label tables for a network's demands. Every LSP has been walked through the tables.
///
/// It serialises as `shimmer plan --json` prints it, and [`Plan::read`] reads that back. It displays
/// as `shimmer plan` prints it, and `{:#}` writes only the closing summary.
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
    /// It was read from a file, and its label numbers are kept wherever routers have them free.
    pub(crate) is_saved: bool,
}

impl Plan {
    /// Routes the network's demands and those that its sites imply, and finds labels for them.
    pub fn new(network: &Network, options: &PlanOptions) -> Result<Self, PlanError> {
        Self::watched(network, options, &report_progress)
    }

    /// Plans while telling `watch` how many steps of the search are done, and of how many.
    pub(crate) fn watched(
        network: &Network,
        options: &PlanOptions,
        watch: &(dyn Fn(u64, u64) -> ControlFlow<()> + Sync),
    ) -> Result<Self, PlanError> {
        options.check(network).map_err(Cause::Options)?;
        let network = &*network.with_site_demands().map_err(Cause::Network)?;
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
        let forwarding = labels::renumber(&problem, &planned, installed, purpose, self.is_saved)?;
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

    /// The integer program whose optimum is the fewest labels for this plan's routes, with a stack of
    /// two. It displays in CPLEX's LP format.
    pub fn integer_program(&self) -> Result<impl std::fmt::Display + use<>, Error> {
        struct Lp(crate::solver::Program);

        impl std::fmt::Display for Lp {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                text::display(f, |out| self.0.write_lp(out))
            }
        }
        if self.options.depth() != 2 {
            return Err(Error::options("the integer program is for a depth of 2"));
        }
        let routes = Routes::of(&self.lsps);
        let problem = self.options.problem(&self.topology, &routes);
        let forks: Vec<bool> = self.lsps.iter().map(Lsp::forks).collect();
        let is_per_link = self.options.label_space == LabelSpace::PerLink;
        let program = problem.laid_out(is_per_link, &forks, |problem, _| Ok(problem.program()?));
        Ok(Lp(program.map_err(PlanError::from)?))
    }

    /// Refuses a plan that Linux cannot forward.
    pub(crate) fn check_installable(&self) -> Result<(), Error> {
        let lack = if self.options.label_space == LabelSpace::PerLink {
            "has a label table for each link, and Linux has one for all links"
        } else if self.lsps.iter().any(|lsp| lsp.part.is_some()) {
            "has multicast, and Linux cannot replicate labelled packets"
        } else if self.lsps.iter().any(|lsp| lsp.protection == Protection::Duplicated) {
            "has 1+1 protection, and Linux cannot duplicate packets"
        } else {
            return Ok(());
        };
        Err(Error::new(crate::ErrorKind::InvalidInput, format!("the plan {lack}")))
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
