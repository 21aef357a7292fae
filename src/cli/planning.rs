//! The arguments that say how to plan.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use clap::builder::{EnumValueParser, TypedValueParser};

use super::failure::Failure;
use super::input::{Input, warn_of_no_demands};
use super::progress::follow;
use super::routing::Parameters;
use super::values::{between, duration};
use crate::study::aols::Policy;
use crate::{
    ErrorKind, FastReroute, LabelSpace, Method, Network, Objective, Plan, PlanOptions, ReadError,
    Routing,
};

/// All the planning options but the method.
#[derive(Args)]
#[command(next_help_heading = "Planning")]
pub(super) struct Model {
    /// Let a packet carry at most this many labels [default: 2, or what strip and sr need]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    depth: Option<u16>,
    /// Pop the label one router early (penultimate-hop popping), so that a route's last link has none
    #[arg(long)]
    php: bool,
    /// Add bypasses, which the router beside a failure switches to by itself
    #[arg(long, value_enum, value_name = "AGAINST", num_args = 0..=1, require_equals = true, default_missing_value = "node")]
    fast_reroute: Option<FastReroute>,
    /// Choose what best and exact make as small as they can
    #[arg(long, value_enum, default_value_t)]
    objective: Objective,
    /// Choose what has a label table of its own
    #[arg(long, default_value = "per-router", value_parser = EnumValueParser::<LabelSpace>::new().map(Policy::from))]
    pub label_space: Policy,
    /// Take label numbers from this range, to keep clear of another program's
    #[arg(long, value_name = "FIRST-LAST", default_value = "16-1048574", value_parser = label_range)]
    label_range: RangeInclusive<u32>,
    /// Seed the search; the same input and seed give the same plan
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Search this many times as long
    #[arg(long, default_value_t = 1.0, value_name = "FACTOR")]
    effort: f64,
    /// Stop searching after this long, with the best plan so far
    #[arg(long, value_name = "TIME", value_parser = duration)]
    time_limit: Option<Duration>,
    /// Choose how demands are routed
    #[arg(long, value_enum, default_value_t, help_heading = "Routing")]
    routing: Routing,
    /// Let joint routing make a route's metric up to this many times the least possible
    #[arg(long, default_value_t = Routing::USUAL_STRETCH, value_name = "FACTOR", help_heading = "Routing")]
    max_stretch: f64,
    /// Let LIOA weigh only a link's free capacity at 0, and only its LSPs at 1 [default: 0.5]
    #[arg(long, value_parser = between(0.0, 1.0), help_heading = "Routing")]
    alpha: Option<f64>,
    #[command(flatten)]
    pub parameters: Parameters,
}

fn label_range(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let ends = text
        .split_once("..")
        .or(text.split_once(['-', ':']))
        .and_then(|(first, last)| Some(first.parse().ok()?..=last.parse().ok()?));
    let is_usable = |range: &RangeInclusive<u32>| {
        let widest = PlanOptions::default().label_range;
        !range.is_empty() && widest.contains(range.start()) && widest.contains(range.end())
    };
    ends.filter(is_usable)
        .ok_or("it must be two labels in order, from 16 to 1048574, such as 100000-199999")
}

impl Model {
    pub fn options(&self, method: Method, network: &Network) -> PlanOptions {
        let mut options = PlanOptions::default();
        options.routing = match self.routing {
            Routing::Joint { .. } => Routing::Joint { max_stretch: self.max_stretch },
            routing => routing,
        };
        options.tuning = self.parameters.tuning(self.alpha, network);
        options.method = method;
        options.depth = self.depth.map(usize::from);
        options.php = self.php;
        options.objective = self.objective;
        if matches!(self.label_space, Policy::PerFibre | Policy::PerWavelength) {
            options.label_space = LabelSpace::PerLink;
        }
        options.label_range = self.label_range.clone();
        options.seed = self.seed;
        options.effort = self.effort;
        options.time_limit = self.time_limit;
        options.fast_reroute = self.fast_reroute;
        options
    }
}

#[derive(Args)]
pub(super) struct Planning {
    #[command(flatten)]
    pub input: Input,
    /// Choose how labels are shared [default: best]
    #[arg(long, value_enum, help_heading = "Planning")]
    pub method: Option<Method>,
    #[command(flatten)]
    pub model: Model,
}

impl Planning {
    pub fn options(&self, network: &Network) -> PlanOptions {
        self.model.options(self.method.unwrap_or_default(), network)
    }

    pub fn plan_for(&self, network: &Network) -> Result<Plan, Failure> {
        let options = self.options(network);
        Ok(warned(follow("planning", || Plan::new(network, &options))?, network))
    }

    /// Reads the network, with options that real routers can follow.
    pub fn read_for_linux(&self) -> Result<Network, Failure> {
        if self.model.label_space != Policy::Global {
            return Err(Failure::input(
                "--label-space per-link is for planning only: Linux has one label table for all links",
            ));
        }
        self.input.read()
    }

    /// The part of it that can be programmed.
    pub fn read_installable(&self) -> Result<Network, Failure> {
        Ok(self.read_for_linux()?.installable()?)
    }
}

/// A plan to make, or one that was saved.
#[derive(Args)]
pub(super) struct PlanSource {
    /// Take the plan that `plan --json` saved in this file, with its demands and options
    #[arg(long, value_name = "FILE", help_heading = "Planning")]
    pub plan: Option<PathBuf>,
    #[command(flatten)]
    pub planning: Planning,
}

impl PlanSource {
    pub fn plan_for(&self, network: &Network) -> Result<Plan, Failure> {
        match &self.plan {
            Some(file) => Ok(warned(Plan::read(file, network).map_err(with_hint)?, network)),
            None => self.planning.plan_for(network),
        }
    }

    /// Unless a plan is named, that of the routers' `controller` counts, if they have one.
    pub fn installed_plan(
        &self,
        network: &Network,
        controller: impl FnOnce() -> Result<Option<Plan>, Failure>,
    ) -> Result<Plan, Failure> {
        let running = if self.plan.is_none() { controller()? } else { None };
        let Some(plan) = running else { return self.plan_for(network) };
        tracing::info!("a controller runs these routers, so its plan is the one that counts");
        Ok(warned(plan, network))
    }
}

/// The likeliest reason for a misfit with a file that nobody has edited.
fn with_hint(error: ReadError) -> Failure {
    if error.kind() != ErrorKind::PlanMismatch {
        return error.into();
    }
    Failure::input(format!(
        "{error}; a plan does not keep the options by which its network was read, such as --two-way or --link-capacity"
    ))
}

fn warned(plan: Plan, network: &Network) -> Plan {
    plan.warnings(network).iter().for_each(|warning| tracing::warn!("{warning}"));
    if plan.lsps().len() == 0 && plan.blocked().next().is_none() {
        warn_of_no_demands();
    }
    plan
}
