//! The arguments that say how to plan.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::builder::{EnumValueParser, PossibleValue, TypedValueParser};
use clap::{Args, ValueEnum};

use super::failure::Failure;
use super::input::Input;
use super::log::Progress;
use super::routing::Parameters;
use super::values::{between, duration};
use crate::aols;
use crate::controller::client::Client;
use crate::labels::{FastReroute, Label, LabelRange};
use crate::network::Protection;
use crate::plan::{Lsp, Overflow};
use crate::report::counted;
use crate::{LabelSpace, Method, Network, Objective, Plan, PlanError, PlanOptions, Routing};

/// All the planning options but the method.
#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub(super) struct Model {
    /// The most labels that a packet may carry [default: 2, or what strip and sr need]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    depth: Option<u16>,
    /// Penultimate-hop popping: no label on the last link of a route
    #[arg(long)]
    php: bool,
    /// Add bypasses, which the router beside a failure switches to by itself
    #[arg(long, value_enum, value_name = "AGAINST", num_args = 0..=1, require_equals = true, default_missing_value = "node")]
    fast_reroute: Option<FastReroute>,
    /// What best and exact make as small as they can
    #[arg(long, value_enum, default_value_t)]
    objective: Objective,
    /// What has a label table of its own
    #[arg(long, default_value = "per-router", value_parser = EnumValueParser::<LabelSpace>::new().map(aols::Policy::from))]
    label_space: aols::Policy,
    /// The numbers that labels may have, to keep clear of another program's
    #[arg(long, value_name = "FIRST-LAST", default_value = "16-1048574", value_parser = label_range)]
    label_range: RangeInclusive<u32>,
    /// The same input and seed give the same plan
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Search this many times as long
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR")]
    effort: f64,
    /// Stop searching after this long, with the best plan so far
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time_limit: Option<Duration>,
    /// How demands are routed
    #[arg(long, value_enum, default_value_t, help_heading = "Routing")]
    routing: Routing,
    /// For joint routing, the most that a route's metric may be over the least possible
    #[arg(long, default_value_t = Routing::USUAL_STRETCH, value_name = "FACTOR", help_heading = "Routing")]
    max_stretch: f64,
    /// LIOA weighs only a link's free capacity at 0, and only its LSPs at 1 [default: 0.5]
    #[arg(long, value_parser = between(0.0, 1.0), help_heading = "Routing")]
    alpha: Option<f64>,
    #[command(flatten)]
    parameters: Parameters,
}

fn label_range(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let ends = text
        .split_once("..")
        .or(text.split_once(['-', ':']))
        .and_then(|(first, last)| Some(first.parse().ok()?..=last.parse().ok()?));
    let is_usable = |range: &RangeInclusive<u32>| {
        !range.is_empty()
            && [range.start(), range.end()].iter().all(|&&end| LabelRange::ALL.contains(Label(end)))
    };
    ends.filter(is_usable)
        .ok_or("it must be two labels in order, from 16 to 1048574, such as 100000-199999")
}

impl Model {
    fn routing(&self) -> Routing {
        match self.routing {
            Routing::Joint { .. } => Routing::Joint { max_stretch: self.max_stretch },
            routing => routing,
        }
    }

    pub fn warn(&self, network: &Network) {
        self.parameters.warn(&network.topology, &[self.routing], self.alpha.is_some());
    }

    pub fn options(&self, method: Method) -> PlanOptions {
        let Self { depth, php, objective, label_space, seed, effort, time_limit, .. } = *self;
        let (routing, depth) = (self.routing(), depth.map(usize::from));
        PlanOptions {
            routing,
            tuning: self.parameters.tuning(self.alpha),
            method,
            depth,
            php,
            objective,
            label_space: label_space.label_space(),
            label_range: self.label_range.clone(),
            seed,
            effort,
            time_limit,
            fast_reroute: self.fast_reroute,
        }
    }
}

pub(super) fn plan(network: &Network, options: &PlanOptions) -> Result<Plan, PlanError> {
    let progress = Progress::new("planning");
    Plan::watched(network, options, &|done, total| progress.show(done, total))
}

#[derive(Args)]
pub(super) struct Planning {
    #[command(flatten)]
    pub input: Input,
    /// How labels are shared [default: best]
    #[arg(long, value_enum, help_heading = "Planning")]
    pub method: Option<Method>,
    #[command(flatten)]
    pub model: Model,
}

impl Planning {
    pub fn plan(&self) -> Result<Plan, Failure> {
        self.plan_for(&self.input.read()?)
    }

    pub fn plan_for(&self, network: &Network) -> Result<Plan, Failure> {
        self.model.warn(network);
        let plan = plan(network, &self.options())?;
        warn_of_gaps(&plan);
        warn_of_shared_routers(network, &plan);
        Ok(plan)
    }

    /// That of the routers' controller if they have one, and otherwise the one that `apply` makes.
    pub fn installed_plan(
        &self,
        network: &Network,
        controller: Option<&Client>,
    ) -> Result<Plan, Failure> {
        let Some(controller) = controller else { return self.plan_for(network) };
        tracing::info!("a controller runs these routers, so its plan is the one that counts");
        Ok(controller.plan(&network.topology).inspect(warn_of_gaps)?)
    }

    /// Reads the network, and refuses what real routers could not forward.
    pub fn read_for_routers(&self) -> Result<Network, Failure> {
        let network = self.input.read()?;
        network.check_installable().map_err(Failure::input)?;
        if self.label_space() != aols::Policy::Global {
            return Err(Failure::input(
                "--label-space per-link is for planning only: Linux has one label table for all links",
            ));
        }
        Ok(network)
    }

    pub fn options(&self) -> PlanOptions {
        self.model.options(self.method.unwrap_or_default())
    }

    pub fn has_coverage(&self) -> bool {
        self.model.parameters.coverage.is_some()
    }

    /// Only `aols` accepts those that depend on the wavelength.
    pub fn label_space(&self) -> aols::Policy {
        self.model.label_space
    }
}

fn warn_of_shared_routers(network: &Network, plan: &Plan) {
    let shares_router = |lsps: &&[Lsp]| match lsps {
        [lsp, backup] => (network.demands.get(&lsp.name))
            .is_some_and(|demand| demand.shares_router(&plan.topology, &lsp.route, &backup.route)),
        _ => false,
    };
    if let exposed @ [first, ..] =
        &plan.with_backups().filter(shares_router).collect::<Vec<_>>()[..]
    {
        let count = counted(exposed.len(), "demand");
        tracing::warn!("only the links are disjoint for {count}, starting with {}", first[0].name);
    }
}

pub(super) fn warn_of_gaps(plan: &Plan) {
    let protected = |lsp: &&Lsp| lsp.protection != Protection::None && lsp.backup_of.is_none();
    let backed: HashSet<&str> =
        plan.lsps.iter().filter_map(|lsp| lsp.backup_of.as_deref()).collect();
    let exposed: Vec<&Lsp> =
        plan.lsps.iter().filter(protected).filter(|lsp| !backed.contains(&*lsp.name)).collect();
    if let Some(first) = exposed.first() {
        let count = counted(exposed.len(), "protected demand");
        tracing::warn!("no disjoint backup for {count}, starting with {}", first.name);
    }
    if let overflows @ [first, ..] = &plan.overflows()[..] {
        let (count, Overflow { node, labels, max_labels }) =
            (counted(overflows.len(), "table"), first);
        tracing::warn!(
            "max_labels is not met in {count}, starting with {node}: {labels} labels, not {max_labels}"
        );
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
        Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(self.about().help))
    }
}

impl ValueEnum for Objective {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Total, Self::Max]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Total => PossibleValue::new("total").help("The entries in all tables together"),
            Self::Max => PossibleValue::new("max").help("The largest table, and then the total"),
        })
    }
}

impl ValueEnum for FastReroute {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Node, Self::Link]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Node => "The failure of a link or a router, as with no value",
            Self::Link => "That of a link only, for fewer labels",
        }))
    }
}

impl ValueEnum for LabelSpace {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::PerRouter, Self::PerLink]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::PerRouter => PossibleValue::new("per-router").help("Each router, as in Linux"),
            Self::PerLink => PossibleValue::new("per-link")
                .help("Each incoming link, as the papers count; for planning only"),
        })
    }
}
