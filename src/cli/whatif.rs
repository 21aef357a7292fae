//! `whatif`: what failures would do to a plan.

use std::time::Duration;

use clap::{Args, ValueEnum};

use super::failure::{Outcome, SUCCESS};
use super::output::Output;
use super::planning::Planning;
use super::progress::follow;
use super::values::duration;
use crate::study::whatif::{self, Failures, Kind};
use crate::{PlanOptions, Routing};

/// Fail each link, node and risk group in turn, and list what it would do, worst first
#[derive(Args)]
#[command(
    after_help = "Examples:\n  shimmer whatif europe\n  shimmer whatif europe --fail milan-rome\n  shimmer whatif europe --probable --coverage 0.9999"
)]
pub(super) struct WhatIfCommand {
    /// Fail only these kinds of thing [default: all]
    #[arg(long, value_enum, value_delimiter = ',', value_name = "KIND,...")]
    only: Vec<Only>,
    /// Fail this link, node or risk group, and show each LSP; if repeated, they fail together
    #[arg(long, value_name = "NAME", conflicts_with = "only")]
    fail: Vec<String>,
    /// Take the most probable states instead, up to --coverage
    #[arg(long, conflicts_with_all = ["only", "fail"])]
    probable: bool,
    /// List only the worst so many
    #[arg(long, value_name = "COUNT")]
    top: Option<usize>,
    /// Count the labels of a fresh plan, not those that a controller has straight after the failure
    #[arg(long)]
    replan: bool,
    /// Let the MPLS layer wait this long for the optical layer to recover a 1+1 demand
    #[arg(long, value_name = "TIME", default_value = "100ms", value_parser = duration)]
    hold_off: Duration,
    /// Let every demand wait that long, as if none were marked with its layer
    #[arg(long)]
    no_marking: bool,
    /// Let a demand that finds no room take it from those of a lower priority
    #[arg(long)]
    preempt: bool,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, ValueEnum)]
enum Only {
    #[value(alias = "links")]
    Link,
    #[value(alias = "nodes")]
    Node,
    #[value(alias = "srlgs")]
    Srlg,
}

impl WhatIfCommand {
    pub fn run(self) -> Outcome {
        let network = self.planning.input.read()?;
        let mut options = whatif::Options::default();
        options.failures = self.failures(&self.planning.options(&network));
        options.top = self.top;
        options.replan = self.replan;
        options.recovery = self.planning.model.parameters.recovery(self.preempt);
        options.recovery.hold_off = self.hold_off;
        options.recovery.is_marked = !self.no_marking;
        let plan = self.planning.plan_for(&network)?;
        self.output.show(&follow("failing", || whatif::run(&network, &plan, &options))?)?;
        Ok(SUCCESS)
    }

    fn failures(&self, options: &PlanOptions) -> Failures {
        // Only `frga` has another use for a coverage.
        let has_coverage =
            self.planning.model.parameters.coverage.is_some() && options.routing != Routing::Frga;
        let kind = |only: &Only| match only {
            Only::Link => Kind::Link,
            Only::Node => Kind::Node,
            Only::Srlg => Kind::Srlg,
        };
        if !self.fail.is_empty() {
            Failures::Together(self.fail.clone())
        } else if self.probable || has_coverage {
            Failures::Probable(options.tuning.coverage)
        } else if self.only.is_empty() {
            Failures::Each
        } else {
            Failures::EachOf(self.only.iter().map(kind).collect())
        }
    }
}
