//! `apply` and `verify`, which work on routers that exist.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::output::Output;
use super::planning::Planning;
use super::values::duration;
use crate::controller::client::Client;
use crate::dataplane::{self, ApplyOptions, Fleet, Reach, Timers, TrafficOptions};
use crate::lab::hosts::{self, Arrears};
use crate::lab::{Lab, host};
use crate::network::{Bandwidth, Scale, Target, Topology};
use crate::report::{counted, routers};
use crate::verify;
use crate::{Network, Plan};

#[derive(Args)]
#[command(next_help_heading = "Routers")]
pub(super) struct Access {
    /// Let this node be the host's own namespace
    #[arg(long, value_name = "NODE")]
    allow_host: Vec<String>,
    /// The configuration file that ssh uses for remote routers
    #[arg(long, value_name = "FILE", env = "SHIMMER_SSH_CONFIG")]
    ssh_config: Option<PathBuf>,
    /// The shell command that starts the agent on a remote router
    #[arg(long, value_name = "CMD", env = "SHIMMER_AGENT", default_value = dataplane::agent::COMMAND)]
    agent: String,
}

impl Access {
    /// Checks that this host could program the routers of `network`.
    pub fn check(&self, Network { topology, .. }: &Network) -> Result<Reach, Failure> {
        let reach = self.reach(topology)?;
        if topology.nodes().iter().any(|node| !matches!(node.target, Target::Ssh(_))) {
            host::prepare()?;
        }
        Ok(reach)
    }

    pub fn reach(&self, topology: &Topology) -> Result<Reach, Failure> {
        for node in &self.allow_host {
            topology
                .find(node)
                .map_err(|invalid| Failure::input(format!("--allow-host: {invalid}")))?;
        }
        Ok(Reach {
            hosts: self.allow_host.clone(),
            ssh_config: self.ssh_config.clone(),
            agent: self.agent.clone(),
        })
    }

    pub fn attach(&self, network: &Network) -> Result<Fleet, Failure> {
        Ok(Fleet::attach(&network.topology, &self.check(network)?)?)
    }
}

/// The part of `network` that can be programmed, with a warning about the rest.
pub(super) fn managed(network: Network) -> Result<Network, Failure> {
    let (network, left_out) = network.managed();
    if left_out.nodes.len() + left_out.links > 0 {
        let names: Vec<&str> = left_out.nodes.iter().take(8).map(String::as_str).collect();
        let [nodes, links, sites, demands] = [
            (left_out.nodes.len(), "node"),
            (left_out.links, "link"),
            (left_out.sites, "site"),
            (left_out.demands, "demand"),
        ]
        .map(|(count, noun)| counted(count, noun));
        let sites = if left_out.sites > 0 { format!("{sites} and ") } else { String::new() };
        tracing::warn!(
            "left out, as they cannot carry our MPLS: {nodes} ({}), {links}, and {sites}{demands} that need them",
            names.join(", ")
        );
    }
    if network.topology.nodes().is_empty() {
        return Err(Failure::new(CHECK_FAILED, "none of this network's nodes can be programmed"));
    }
    Ok(network)
}

#[derive(Args)]
pub(super) struct Drain {
    /// How long packets in flight get before old entries are removed
    #[arg(long, value_name = "TIME", default_value = "250ms", value_parser = duration, help_heading = "Routers")]
    pub drain: Duration,
}

/// Make existing routers match the plan, without losing a packet
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer apply europe --dry-run")]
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
    liveness: Liveness,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    output: Output,
}

impl ApplyCommand {
    pub fn run(self) -> Outcome {
        let Self { dry_run, drain: Drain { drain }, .. } = self;
        let network = managed(self.planning.read_for_routers()?)?;
        let (mut fleet, plan) = (self.access.attach(&network)?, self.planning.plan_for(&network)?);
        let arrears = Arrears::of(&network.topology)?;
        let (making, removing) =
            if dry_run { ("would make", "would remove") } else { ("making", "removing") };
        arrears.stale.iter().for_each(|name| tracing::info!("{removing} the host {name}"));
        arrears
            .missing
            .iter()
            .for_each(|site| tracing::info!("{making} the host of {}", site.name));
        let is_audited = !dry_run || arrears.missing.is_empty();
        if !dry_run {
            arrears.settle_for(&mut fleet)?;
        }
        let applied = dataplane::apply(
            &mut fleet,
            plan,
            &ApplyOptions {
                dry_run,
                drain,
                timers: Some(self.liveness.timers()),
                traffic: self.shaping.options(&network),
            },
        )?;
        let has_customers = !network.topology.sites.is_empty()
            || applied.survey.plan.lsps.iter().any(|lsp| !lsp.prefixes.is_empty());
        let mut warnings = applied.cautions.clone();
        if is_audited && has_customers {
            let is_installed = !dry_run || applied.described().next().is_none();
            let findings = verify::audit(&mut fleet, &applied.outcome()?, is_installed)?;
            warnings.append(&mut routers::warnings(&findings));
        }
        routers::shortened(&warnings).for_each(|warning| tracing::warn!("{warning}"));
        self.output.emit(
            || routers::applied_json(&applied, dry_run, &warnings),
            |out| routers::write_applied(out, &applied, dry_run),
        )?;
        Ok(SUCCESS)
    }
}

/// Prove with probes and captures that the routers forward the plan, and customers' packets by it
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer verify europe --pcap captures")]
pub(super) struct VerifyCommand {
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    proof: Proof,
    /// Taken and ignored, so that `apply` can be turned into `verify`
    #[command(flatten)]
    _shaping: Shaping,
}

impl VerifyCommand {
    pub fn run(self) -> Outcome {
        let network = managed(self.planning.read_for_routers()?)?;
        let mut lab =
            Lab { fleet: self.access.attach(&network)?, hosts: hosts::attach(&network.topology)? };
        let controller = Client::of_network(network.name());
        let plan = self.planning.installed_plan(&network, controller.as_ref())?;
        self.proof.run(&mut lab, plan)
    }
}

/// Take everything that Shimmer added off the routers, and nothing else
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer clear lab.clab.yml", mut_args = super::help::hide_planning)]
pub(super) struct ClearCommand {
    /// Planning options are taken and ignored, so that `apply` can be turned into `clear`
    #[command(flatten)]
    planning: Planning,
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
        let mut fleet = self.access.attach(&managed(self.planning.input.read()?)?)?;
        let cleared = dataplane::clear(&mut fleet, self.dry_run)?;
        self.output.emit(|| &cleared, |out| routers::write_cleared(out, &cleared, self.dry_run))?;
        Ok(SUCCESS)
    }
}

/// Serves a remote controller.
pub(super) fn agent() -> Outcome {
    // This loads the MPLS modules if it can. Whatever is still lacking shows in the first answer.
    let _ = host::prepare();
    dataplane::agent::serve().map(|()| SUCCESS).map_err(|error| Failure::new(CHECK_FAILED, error))
}

pub(super) fn watchdog() -> Outcome {
    dataplane::serve_watchdog().map(|()| SUCCESS).map_err(Failure::input)
}

/// How links are watched.
#[derive(Args)]
#[command(next_help_heading = "Liveness")]
pub(super) struct Liveness {
    /// How often each link is probed, from 5ms to 10s; three misses fail it
    #[arg(long, value_name = "TIME|off", default_value = "100ms", value_parser = hello)]
    hello: Hello,
    /// How long a link must stay up before traffic returns to it; longer if it keeps failing
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration)]
    hold: Duration,
}

#[derive(Clone, Copy)]
struct Hello(Option<Duration>);

fn hello(text: &str) -> Result<Hello, &'static str> {
    let allowed = Duration::from_millis(5)..=Duration::from_secs(10);
    let interval = duration(text).ok().filter(|it| allowed.contains(it));
    (interval.is_some() || text == "off")
        .then_some(Hello(interval))
        .ok_or("it must be `off`, or a time from 5ms to 10s")
}

impl Liveness {
    pub fn timers(&self) -> Timers {
        Timers { hello: self.hello.0, hold: self.hold }
    }
}

#[derive(Args)]
pub(super) struct Scaling {
    /// The bits a second that one unit of the file is in the kernel, such as 1e-4 or 1k
    #[arg(long, value_name = "F", default_value = "1", help_heading = "Bandwidth")]
    pub scale: Scale,
}

/// What bandwidths mean in the kernel.
#[derive(Args)]
pub(super) struct Shaping {
    /// Give each link its capacity, and the delay of its length
    #[arg(long, help_heading = "Bandwidth")]
    shape: bool,
    #[command(flatten)]
    scaling: Scaling,
}

impl Shaping {
    /// Warns of a scale at which nothing would get through.
    pub fn options(&self, Network { topology, demands }: &Network) -> TrafficOptions {
        /// A full-size packet a second.
        const SLOWEST: f64 = 1_500.0;
        let scale = self.scaling.scale;
        let links = topology.arc_ids().filter(|_| self.shape).filter_map(|arc| {
            Some(("link", topology.link_name(arc.link()), topology.capacity(arc)?))
        });
        let policed = demands.iter().filter(|demand| demand.edge.is_policed);
        let mut limits = links.chain(policed.map(|it| ("demand", it.name.clone(), it.bandwidth)));
        let is_slow = |rate| (f64::MIN_POSITIVE..SLOWEST).contains(&scale.bytes_per_second(rate));
        if let Some((kind, name, rate)) = limits.find(|&(.., rate)| is_slow(rate)) {
            let bits = Bandwidth::approximately(8.0 * scale.bytes_per_second(rate));
            tracing::warn!(
                "the {kind} {name} is held to {bits}bit/s; --scale says how many bit/s one unit of the file is"
            );
        }
        TrafficOptions { scale, shapes: self.shape, counts: false }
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
    pub fn run(&self, lab: &mut Lab, plan: Plan) -> Outcome {
        let summary = crate::report::plan::summary(&plan);
        let report = verify::verify(lab, plan, self.pcap.as_deref())?;
        let text = |out: &mut dyn Write| -> io::Result<()> {
            writeln!(out, "{summary}")?;
            routers::write_verified(out, &report)
        };
        self.output.emit(|| &report, text)?;
        if report.answered < report.verified {
            let count = counted(report.verified - report.answered, "LSP");
            tracing::warn!("{count} delivered, but no reply came back over the plain IP routes");
        }
        if report.lsps + report.findings.forwarded == 0 && report.findings.failed.is_empty() {
            return Err(Failure::new(CHECK_FAILED, "nothing was verified: the plan has no LSPs"));
        }
        Ok(if report.findings.failed.is_empty() { SUCCESS } else { CHECK_FAILED })
    }
}
