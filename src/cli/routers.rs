//! `apply` and `verify`, which work on routers that exist.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::output::Output;
use super::planning::{Planning, warn_of_gaps};
use crate::controller::client::Client;
use crate::dataplane::{self, ApplyOptions, Fleet};
use crate::lab::{host, verify};
use crate::report::{counted, routers};
use crate::{Network, Plan};

#[derive(Args)]
#[command(next_help_heading = "Routers")]
pub(super) struct Access {
    /// Let this node be the host's own namespace
    #[arg(long, value_name = "NODE")]
    pub allow_host: Vec<String>,
}

impl Access {
    /// Checks that this host could program the routers of `network`.
    pub fn check(&self, network: &Network) -> Result<(), Failure> {
        for node in &self.allow_host {
            network
                .topology
                .find(node)
                .map_err(|invalid| Failure::input(format!("--allow-host: {invalid}")))?;
        }
        Ok(host::prepare()?)
    }

    fn attach(&self, network: &Network) -> Result<Fleet, Failure> {
        self.check(network)?;
        Ok(Fleet::attach(&network.topology, &self.allow_host)?)
    }
}

#[derive(Args)]
pub(super) struct Drain {
    /// How long packets in flight get before old entries are removed
    #[arg(long, value_name = "TIME", default_value = "250ms", value_parser = duration, help_heading = "Routers")]
    pub drain: Duration,
}

/// Reads `250ms` or `2m`. A bare number is seconds.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let duration = match text.parse::<f64>() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())?,
        Err(_) => humantime::parse_duration(text).map_err(|error| error.to_string())?,
    };
    if duration > LONGEST { Err("it is longer than a year".into()) } else { Ok(duration) }
}

/// Make existing routers match the plan, without losing a packet
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer apply topologies/europe.yaml --dry-run")]
pub(super) struct ApplyCommand {
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    access: Access,
    /// Show the changes, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    drain: Drain,
    #[command(flatten)]
    output: Output,
}

impl ApplyCommand {
    pub fn run(self) -> Outcome {
        let Self { dry_run, drain: Drain { drain }, .. } = self;
        let network = self.planning.read_for_routers()?;
        let (mut fleet, plan) = (self.access.attach(&network)?, self.planning.plan_for(&network)?);
        let applied = dataplane::apply(&mut fleet, plan, &ApplyOptions { dry_run, drain })?;
        self.output.emit(
            || routers::applied_json(&applied, dry_run),
            |out| routers::write_applied(out, &applied, dry_run),
        )?;
        Ok(SUCCESS)
    }
}

/// Prove with probes and captures that the routers forward the plan
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer verify topologies/europe.yaml --pcap captures")]
pub(super) struct VerifyCommand {
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    proof: Proof,
}

impl VerifyCommand {
    pub fn run(self) -> Outcome {
        let network = self.planning.read_for_routers()?;
        let mut fleet = self.access.attach(&network)?;
        let plan = match Client::of_network(network.name()) {
            Some(controller) => {
                tracing::info!("a controller runs these routers, so its plan is the one verified");
                let plan = controller.plan(&network.topology)?;
                warn_of_gaps(&network, &plan);
                plan
            }
            None => self.planning.plan_for(&network)?,
        };
        self.proof.run(&mut fleet, plan)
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
    pub fn run(&self, fleet: &mut Fleet, plan: Plan) -> Outcome {
        let summary = crate::report::plan::summary(&plan);
        let report = verify::verify(fleet, plan, self.pcap.as_deref())?;
        let text = |out: &mut dyn Write| -> io::Result<()> {
            writeln!(out, "{summary}")?;
            routers::write_verified(out, &report)
        };
        self.output.emit(|| &report, text)?;
        if report.answered < report.verified {
            let count = counted(report.verified - report.answered, "LSP");
            tracing::warn!("{count} delivered, but the reply was lost on the plain IP routes back");
        }
        if report.lsps == 0 {
            return Err(Failure::new(CHECK_FAILED, "nothing was verified: the plan has no LSPs"));
        }
        Ok(if report.failed.is_empty() { SUCCESS } else { CHECK_FAILED })
    }
}
