//! The arguments that say how to plan.

use std::collections::HashSet;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::failure::Failure;
use super::input::Input;
use super::log::Progress;
use crate::plan::Lsp;
use crate::report::counted;
use crate::{Method, Network, Plan, PlanOptions};

/// All the planning options but the method.
#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub(super) struct Model {
    /// The most labels that a packet may carry
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=2))]
    depth: u8,
    /// How demands are routed
    #[arg(long, value_enum, default_value_t)]
    routing: Routing,
    /// Penultimate-hop popping: no label on the last link of a route
    #[arg(long)]
    php: bool,
    /// The same input and seed give the same plan
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Routing {
    /// The shortest path by metric that has room
    #[default]
    Cspf,
}

impl Model {
    fn options(&self, method: Method) -> PlanOptions {
        let Self { depth, routing: Routing::Cspf, php, seed } = *self;
        PlanOptions { method, depth: depth.into(), php, seed }
    }

    pub fn plan(&self, network: &Network, method: Method) -> Result<Plan, Failure> {
        let options = self.options(method);
        let progress = Progress::new("planning");
        Ok(Plan::watched(network, &options, &|done, total| progress.show(done, total))?)
    }
}

#[derive(Args)]
pub(super) struct Planning {
    #[command(flatten)]
    pub input: Input,
    /// How labels are shared
    #[arg(long, value_enum, default_value_t, help_heading = "Planning")]
    method: Method,
    #[command(flatten)]
    model: Model,
}

impl Planning {
    pub fn plan(&self) -> Result<Plan, Failure> {
        self.plan_for(&self.input.read()?)
    }

    pub fn plan_for(&self, network: &Network) -> Result<Plan, Failure> {
        self.model.plan(network, self.method).inspect(|plan| warn_of_gaps(network, plan))
    }

    pub fn options(&self) -> PlanOptions {
        self.model.options(self.method)
    }
}

pub(super) fn warn_of_gaps(network: &Network, plan: &Plan) {
    let protected =
        |lsp: &&Lsp| network.demands.get(&lsp.name).is_some_and(|demand| demand.protect);
    let backed: HashSet<&str> =
        plan.lsps.iter().filter_map(|lsp| lsp.backup_of.as_deref()).collect();
    let exposed: Vec<&Lsp> =
        plan.lsps.iter().filter(protected).filter(|lsp| !backed.contains(&*lsp.name)).collect();
    if let Some(first) = exposed.first() {
        let count = counted(exposed.len(), "protected demand");
        tracing::warn!("no disjoint backup for {count}, starting with {}", first.name);
    }
    match &plan.blocked[..] {
        [] if plan.lsps.is_empty() => {
            tracing::warn!("there are no demands; add some, or pass --mesh")
        }
        [] => {}
        [first, ..] => {
            let count = counted(plan.blocked.len(), "demand");
            tracing::warn!("{count} blocked, starting with {}: {}", first.name, first.reason);
        }
    }
}

impl ValueEnum for Method {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::None => "A label for each hop of each LSP",
            Self::Merge => "Full label merging",
            Self::Best => "Merging and stacked tunnels, with a proven lower bound",
        }))
    }
}
