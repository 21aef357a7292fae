//! `apply`, `verify` and `clear`, which work on routers that exist.

use std::path::PathBuf;

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::input::edited;
use super::output::Output;
use super::planning::PlanSource;
use super::router_options::{Access, Afresh, Drain, Liveness, Shaping};
use crate::{ClearOptions, Network, Plan, Routers, VerifyOptions};

const WARNINGS_SHOWN: usize = 20;

/// Make existing routers match the plan, without losing a packet
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer apply europe --dry-run")]
pub(super) struct ApplyCommand {
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    _afresh: Afresh,
    /// Show the changes, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    drain: Drain,
    #[command(flatten)]
    liveness: Liveness,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    output: Output,
}

impl ApplyCommand {
    /// `installed` hears of a plan that the routers now have.
    pub fn run(self, installed: impl FnOnce(&Network, &Plan)) -> Outcome {
        let network = self.source.planning.read_installable()?;
        let mut routers = Routers::attach_with(&network, &self.access.options())?;
        let plan = self.source.plan_for(&network)?;
        let mut options = self.liveness.options(&self.shaping);
        (options.dry_run, options.drain) = (self.dry_run, self.drain.drain);
        let applied = routers.apply_with(&plan, &options)?;
        if !self.dry_run {
            installed(&network, &plan);
        }
        for warning in applied.warnings.iter().take(WARNINGS_SHOWN) {
            tracing::warn!("{warning}");
        }
        if let more @ 1.. = applied.warnings.len().saturating_sub(WARNINGS_SHOWN) {
            tracing::warn!("and {more} more, which --json lists");
        }
        self.output.show(&applied)?;
        Ok(SUCCESS)
    }
}

/// Prove with probes and captures that the routers forward the plan, and customers' packets by it
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer verify europe --pcap captures", mut_args = super::help::hide_bandwidth)]
pub(super) struct VerifyCommand {
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    _afresh: Afresh,
    #[command(flatten)]
    proof: Proof,
    /// Taken and ignored, so that `apply` can be turned into `verify`
    #[command(flatten)]
    _shaping: Shaping,
}

impl VerifyCommand {
    pub fn run(self) -> Outcome {
        let network = self.source.planning.read_installable()?;
        let mut routers = Routers::attach_with(&network, &self.access.options())?;
        let plan = self.source.installed_plan(&network, || Ok(routers.controller_plan()?))?;
        self.proof.run(&mut routers, &plan)
    }
}

/// Take everything that Shimmer added off the routers, and nothing else
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer clear lab.clab.yml", mut_args = super::help::hide_planning)]
pub(super) struct ClearCommand {
    /// Planning options are taken and ignored, so that `apply` can be turned into `clear`
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    _liveness: Liveness,
    #[command(flatten)]
    _shaping: Shaping,
    #[command(flatten)]
    access: Access,
    /// Count what would go, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    output: Output,
}

impl ClearCommand {
    pub fn run(self) -> Outcome {
        let network = edited(self.source.planning.input.read()?, |spec| spec.demands.clear())?;
        let mut routers = Routers::attach_with(&network.installable()?, &self.access.options())?;
        let mut options = ClearOptions::default();
        options.dry_run = self.dry_run;
        self.output.show(&routers.clear(&options)?)?;
        Ok(SUCCESS)
    }
}

/// How a verification is reported.
#[derive(Args)]
pub(super) struct Proof {
    /// Write what crossed each link into this directory, for tcpdump or Wireshark
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub pcap: Option<PathBuf>,
    #[command(flatten)]
    pub output: Output,
}

impl Proof {
    pub fn run(&self, routers: &mut Routers, plan: &Plan) -> Outcome {
        let mut options = VerifyOptions::default();
        options.pcap.clone_from(&self.pcap);
        let verification = routers.verify_with(plan, &options)?;
        self.output
            .emit_document(|| &verification, |out| write!(out, "{plan:#}\n{verification}"))?;
        if !verification.failed.is_empty() {
            return Ok(CHECK_FAILED);
        }
        match verification.lsps + verification.forwarded {
            0 => Err(Failure::new(CHECK_FAILED, "nothing was verified: the plan has no LSPs")),
            _ => Ok(SUCCESS),
        }
    }
}
