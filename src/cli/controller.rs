//! `serve`, and the commands that talk to it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::{Args, Subcommand};
use ipnet::IpNet;

use super::failure::{Failure, Outcome, SUCCESS};
use super::machine::is_in_guest;
use super::output::Output;
use super::planning::Planning;
use super::routers::{Access, Drain, managed};
use super::values::duration;
use crate::Routing;
use crate::aols::Specification;
use crate::controller::client::Client;
use crate::controller::daemon::{self, Config, Pictures, Watch};
use crate::controller::{State, Timing};
use crate::lab::hosts::Arrears;
use crate::network::{
    Bandwidth, Constraints, DemandSpec, Fallback, Protection, parse_availability, parse_prefix,
};
use crate::report::html::{self, View};
use crate::report::{self, counted};

/// Keep live routers equal to the plan, through changes and failures
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer serve europe --state /tmp/shimmer --watch")]
pub(super) struct ServeCommand {
    /// Where to serve the live page, /metrics, /healthz, /readyz and /v1/plan
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9469")]
    listen: SocketAddr,
    /// Where to keep the demands added at run time, and the control socket [default: /var/lib/shimmer, or in a guest its memory]
    #[arg(long, value_name = "DIR", env = "SHIMMER_STATE")]
    state: Option<PathBuf>,
    /// Read the file again whenever it changes, as SIGHUP does
    #[arg(long)]
    watch: bool,
    /// How long a link must stay up before traffic returns to it; longer if it keeps failing
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = duration)]
    hold: Duration,
    /// How often to read every router even though nothing has happened
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    resync: Duration,
    /// Also export the parts that the plan would need in all-optical hardware
    #[arg(long)]
    aols: bool,
    /// On each fibre, for those counts
    #[arg(short = 'w', long, default_value_t = 1, requires = "aols", value_parser = clap::value_parser!(u16).range(1..=1024))]
    wavelengths: u16,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    drain: Drain,
}

impl ServeCommand {
    pub fn run(self) -> Outcome {
        let Self { listen, state, hold, resync, drain: Drain { drain }, .. } = self;
        // A guest cannot write to the host's /var, and its routers end with it anyway.
        let usual = if is_in_guest() { "/run/shimmer-state" } else { "/var/lib/shimmer" };
        let state = state.unwrap_or_else(|| usual.into());
        if resync < Duration::from_millis(100) {
            return Err(Failure::input("--resync must be at least 100ms"));
        }
        let input = self.planning.input.clone();
        let watched = [&input.file].into_iter().chain(&input.demands).filter(|_| self.watch);
        let watch = Watch::new(watched.cloned().collect()).map_err(daemon::Error::from)?;
        if let Routing::Joint { .. } = self.planning.options().routing {
            return Err(Failure::input(
                "the controller routes one demand at a time, so it takes any --routing but joint",
            ));
        }
        let options = self.planning.options();
        let aols = self
            .aols
            .then(|| Specification::for_all_plans(&options, self.wavelengths.into()))
            .transpose()?;
        let network = managed(self.planning.read_for_routers()?)?;
        self.planning.model.warn(&network);
        let config = Config {
            listen,
            state,
            options,
            aols,
            timing: Timing { drain, hold, resync },
            reach: self.access.check(&network)?,
            pictures: Pictures {
                page: |out, plan, live| {
                    html::write(out, &plan.topology.name, &View::live(plan, live))
                },
                view: |out, plan, live| Ok(serde_json::to_writer(out, &View::live(plan, live))?),
            },
            tend_hosts: |topology| {
                Arrears::of(topology).and_then(Arrears::settle).map_err(|error| error.to_string())
            },
            reread: Arc::new(move || input.read().and_then(managed).map_err(Failure::into_message)),
        };
        daemon::run(network, config, watch)?;
        Ok(SUCCESS)
    }
}

#[derive(Args)]
pub(super) struct Session {
    /// The controller's state directory; not needed if only one controller runs
    #[arg(long, value_name = "DIR", env = "SHIMMER_STATE")]
    state: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
}

impl Session {
    fn client(&self) -> Result<Client, Failure> {
        Ok(self.state.as_deref().map_or_else(Client::only, |state| Ok(Client::of_state(state)))?)
    }
}

/// Change or list the demands of a running controller
#[derive(Subcommand)]
#[command(
    after_help = "Example:\n  shimmer demand add gold --from amsterdam --to rome --bandwidth 2G"
)]
pub(super) enum DemandCommand {
    /// Add a demand, and wait until it is installed
    #[command(
        after_help = "Example:\n  shimmer demand add gold --from amsterdam --to rome --protect"
    )]
    Add {
        #[command(flatten)]
        demand: Box<NewDemand>,
        #[command(flatten)]
        session: Session,
    },
    /// Remove a demand, be it the file's or one that was added
    #[command(after_help = "Example:\n  shimmer demand remove gold")]
    Remove {
        /// The demand's name
        name: String,
        #[command(flatten)]
        session: Session,
    },
    /// List the demands, each with its state and route
    #[command(after_help = "Example:\n  shimmer demand list --json")]
    List {
        #[command(flatten)]
        session: Session,
    },
}

#[derive(Args)]
pub(super) struct NewDemand {
    /// The demand's name [default: FROM-TO]
    name: Option<String>,
    /// The ingress, or a site
    #[arg(long, value_name = "NODE", required_unless_present = "path")]
    from: Option<String>,
    /// The egress, or a site
    #[arg(long, value_name = "NODE", required_unless_present = "path")]
    to: Option<String>,
    /// Pin it to these routers
    #[arg(long, value_name = "NODE,...", value_delimiter = ',')]
    path: Option<Vec<String>>,
    /// To reserve on every link, such as 10M or OC-48
    #[arg(long, default_value = "0")]
    bandwidth: Bandwidth,
    /// Steer this IPv4 or IPv6 prefix into it; may be repeated
    #[arg(long = "prefix", value_name = "PREFIX", value_delimiter = ',', value_parser = parse_prefix)]
    prefixes: Vec<IpNet>,
    /// Pre-install a disjoint backup, with its bandwidth reserved
    #[arg(long)]
    protect: bool,
    /// Or give it this protection: none, reserved or 1:1
    #[arg(long, value_name = "MODE", conflicts_with = "protect")]
    protection: Option<Protection>,
    /// The highest is restored first
    #[arg(long, default_value_t = 0, allow_negative_numbers = true)]
    priority: i32,
    /// The most links that its route may have
    #[arg(long, value_name = "COUNT")]
    max_hops: Option<u32>,
    /// Use only links that have one of these colours
    #[arg(long, value_name = "COLOUR,...", value_delimiter = ',')]
    include: Vec<String>,
    /// Use no link that has any of these
    #[arg(long, value_name = "COLOUR,...", value_delimiter = ',')]
    exclude: Vec<String>,
    /// Use only links that are at least this available
    #[arg(long, value_name = "SHARE", value_parser = parse_availability)]
    min_availability: Option<f64>,
    /// While it has no LSP, its prefixes are unreachable (none) or follow other routes (ip)
    #[arg(long, value_name = "MODE", default_value = "none")]
    fallback: Fallback,
    /// Steer its prefixes even if they take over a subnet of the ingress, or the way back to the controller
    #[arg(long)]
    take_over: bool,
}

impl From<NewDemand> for DemandSpec {
    fn from(new: NewDemand) -> Self {
        let NewDemand { name, from, to, path, bandwidth, prefixes, priority, max_hops, .. } = new;
        let NewDemand { include, exclude, min_availability, fallback, take_over, .. } = new;
        let protect =
            new.protection.or(new.protect.then_some(Protection::Reserved)).unwrap_or_default();
        let (constraints, also_to) =
            (Constraints { include, exclude, min_availability }.boxed(), Vec::new());
        Self {
            name,
            from,
            to,
            also_to,
            path,
            bandwidth,
            prefixes,
            protect,
            priority,
            max_hops,
            constraints,
            fallback,
            takes_over: take_over,
        }
    }
}

impl DemandCommand {
    pub fn run(self) -> Outcome {
        match self {
            Self::Add { demand, session } => {
                let added = session.client()?.add(&(*demand).into())?;
                if added.state != State::Up {
                    tracing::warn!("{} is stored, but is {}", added.name, added.state.name());
                }
                session.output.emit(
                    || &added,
                    |out| report::demands::write(out, std::slice::from_ref(&added)),
                )?;
            }
            Self::Remove { name, session } => {
                session.client()?.remove(&name)?;
                session.output.emit(
                    || serde_json::json!({ "removed": name }),
                    |out| writeln!(out, "removed {name}"),
                )?;
            }
            Self::List { session } => {
                let list = session.client()?.list()?;
                session.output.emit(
                    || &list,
                    |out| {
                        report::demands::write(out, &list.demands)?;
                        writeln!(out, "{}", counted(list.demands.len(), "demand"))
                    },
                )?;
            }
        }
        Ok(SUCCESS)
    }
}

/// Have a running controller move every LSP to its best route and labels, without losing a packet
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer optimise")]
pub(super) struct OptimiseCommand {
    #[command(flatten)]
    session: Session,
}

impl OptimiseCommand {
    pub fn run(self) -> Outcome {
        let result = self.session.client()?.optimise()?;
        let ending = if result.finished { "" } else { "; it is still at work" };
        self.session.output.emit(
            || &result,
            |out| {
                writeln!(
                    out,
                    "{} before, {} now{ending}",
                    counted(result.labels_before, "label"),
                    result.labels
                )
            },
        )?;
        Ok(SUCCESS)
    }
}
