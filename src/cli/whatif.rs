//! `whatif`: what failures would do to a plan.

use std::time::Duration;

use clap::{Args, ValueEnum};

use super::failure::{Failure, Outcome, SUCCESS};
use super::log::Progress;
use super::output::Output;
use super::planning::Planning;
use super::routing::warn_of_assumed_availability;
use super::values::duration;
use crate::Routing;
use crate::network::Topology;
use crate::plan::whatif::{Kind, Scenario, WhatIf};
use crate::report::counted;
use crate::report::whatif::Findings;
use crate::routing::Recovery;
use crate::routing::failure_states::{MOST_STATES, most_probable};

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
    /// How long the MPLS layer waits for the optical layer to recover a 1+1 demand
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
        let network = network.with_site_demands().map_err(Failure::input)?;
        let scenarios = self.scenarios(&network.topology)?;
        if self.preempt {
            super::routing::warn_of_equal_priorities(&network);
        }
        let mut plan = self.planning.plan_for(&network)?;
        let recovery = &mut plan.options.tuning.recovery;
        *recovery = Recovery {
            hold_off: self.hold_off,
            is_marked: !self.no_marking,
            preempts: self.preempt,
            ..*recovery
        };

        let what_if = WhatIf::new(&network, &plan, self.replan).map_err(Failure::input)?;
        what_if.check_size(&scenarios).map_err(Failure::input)?;
        let (progress, total) = (Progress::new("failing"), scenarios.len());
        let impacts = what_if.rank(scenarios, &|| progress.advance(total))?;
        drop(progress);
        let intact = what_if.evaluate(Scenario::NOTHING)?;
        let findings =
            Findings { plan: &plan, intact, impacts, top: self.top.unwrap_or(usize::MAX) };
        self.output
            .emit_document(|| findings.json(), |out| findings.write(out, !self.fail.is_empty()))?;
        Ok(SUCCESS)
    }

    fn scenarios(&self, topology: &Topology) -> Result<Vec<Scenario>, Failure> {
        if !self.fail.is_empty() {
            return Ok(vec![Scenario::named(topology, &self.fail).map_err(Failure::input)?]);
        }
        let options = self.planning.options();
        // Only `frga` has another use for a coverage.
        if self.probable || self.planning.has_coverage() && options.routing != Routing::Frga {
            warn_of_assumed_availability(topology);
            let states = most_probable(topology, options.tuning.coverage);
            if states.len() == MOST_STATES {
                tracing::warn!(
                    "stopped short of the coverage, at the limit of {}",
                    counted(MOST_STATES, "state")
                );
            }
            return Ok(states
                .into_iter()
                .map(|state| Scenario::of_state(topology, state))
                .collect());
        }
        let kind = |only: &Only| match only {
            Only::Link => Kind::Link,
            Only::Node => Kind::Node,
            Only::Srlg => Kind::Srlg,
        };
        let mut singles = Scenario::singles(topology);
        singles.retain(|single| {
            self.only.is_empty() || self.only.iter().map(kind).any(|kind| kind == single.kind)
        });
        Ok(singles)
    }
}
