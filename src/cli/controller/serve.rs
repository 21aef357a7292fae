//! `serve`, the controller itself.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::Args;

use crate::Routing;
use crate::aols::Specification;
use crate::cli::failure::{Failure, Outcome, SUCCESS};
use crate::cli::idle::warn_of_assumptions;
use crate::cli::planning::Planning;
use crate::cli::router_options::{Access, Afresh, Drain, Liveness, Shaping};
use crate::cli::values::{duration, share};
use crate::controller::daemon::{self, Config, Watch};
use crate::controller::{Resizing, Timing};
use crate::dataplane::TrafficOptions;
use crate::lab::hosts::Arrears;
use crate::network::{Bandwidth, Network, Scale};
use crate::report::html::LivePage;
use crate::simulation::Pricing;

/// Keep live routers equal to the plan, through changes and failures
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer serve europe --state /tmp/shimmer --watch")]
pub(in crate::cli) struct ServeCommand {
    /// Serve the live page, /metrics, /healthz, /readyz and /v1/plan at this address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9469")]
    listen: SocketAddr,
    /// Keep the control socket, and what is changed at run time, in this directory [default: /var/lib/shimmer, or in a guest its memory]
    #[arg(long, value_name = "DIR", env = "SHIMMER_STATE")]
    state: Option<PathBuf>,
    /// Read the file again whenever it changes, as SIGHUP does
    #[arg(long)]
    watch: bool,
    /// Read every router this often, even though nothing has happened
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
    resync: Duration,
    /// Let a demand that finds no room take it from those of a lower priority
    #[arg(long)]
    preempt: bool,
    /// Export no metrics for each demand, which on a large network are many
    #[arg(long)]
    no_demand_metrics: bool,
    /// Also export the parts that the plan would need in all-optical hardware
    #[arg(long)]
    aols: bool,
    /// Count those parts for this many wavelengths on each fibre
    #[arg(short = 'w', long, default_value_t = 1, requires = "aols", value_parser = clap::value_parser!(u16).range(1..=1024))]
    wavelengths: u16,
    #[command(flatten)]
    planning: Planning,
    #[command(flatten)]
    liveness: Liveness,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    auto: AutoBandwidth,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    _afresh: Afresh,
    #[command(flatten)]
    drain: Drain,
}

#[derive(Args)]
#[command(next_help_heading = "Bandwidth")]
struct AutoBandwidth {
    /// Resize demands to their measured traffic at this interval, and reroute them as need be
    #[arg(long, value_name = "TIME", value_parser = interval)]
    auto_bandwidth: Option<Duration>,
    /// Reserve this share more than a demand has sent
    #[arg(long, value_name = "SHARE", default_value = "10%", value_parser = share(0.0, 10.0), requires = "auto_bandwidth")]
    margin: f64,
    /// Resize a demand only by more than this share, unless it sends more than it reserves
    #[arg(long, value_name = "SHARE", default_value = "10%", value_parser = share(0.0, 1.0), requires = "auto_bandwidth")]
    threshold: f64,
    /// Settle who gets contested room by trading at these prices, and not by who comes first
    #[arg(long, value_name = "PRICING", requires = "auto_bandwidth")]
    trading: Option<Pricing>,
}

fn interval(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|it| it.as_secs() > 0).ok_or("it must be at least 1s".into())
}

impl AutoBandwidth {
    fn resizing(&self, scale: Scale) -> Resizing {
        /// A ping a second is no reason to resize.
        const LEAST_BYTES_A_SECOND: f64 = 125.0;
        Resizing {
            margin: self.margin,
            threshold: self.threshold,
            least_step: Bandwidth::approximately(scale.in_units(LEAST_BYTES_A_SECOND)),
            trading: self.trading.filter(|pricing| pricing.trades()),
        }
    }
}

impl ServeCommand {
    /// `started` hears of the network, once the options are known to be usable.
    pub fn run(self, started: impl FnOnce(&Network)) -> Outcome {
        let Self { listen, state, resync, drain: Drain { drain }, .. } = self;
        let state = state.unwrap_or_else(super::usual_state);
        if resync < Duration::from_millis(100) {
            return Err(Failure::input("--resync must be at least 100ms"));
        }
        let input = self.planning.input.clone();
        let watched = [&input.file].into_iter().chain(&input.demands).filter(|_| self.watch);
        let watch = Watch::new(watched.cloned().collect()).map_err(daemon::Error::from)?;
        let network = self.planning.read_installable()?;
        let mut options = self.planning.options(&network);
        if let Routing::Joint { .. } = options.routing {
            return Err(Failure::input(
                "the controller chooses routes before labels, so it takes any --routing but joint",
            ));
        }
        options.tuning.recovery = self.planning.model.parameters.recovery(self.preempt);
        let aols = self
            .aols
            .then(|| Specification::for_all_plans(&options, self.wavelengths.into()))
            .transpose()?;
        warn_of_assumptions(&network, options.routing.weighs_availability(), false);
        let (applying, auto_bandwidth) =
            (self.liveness.options(&self.shaping), self.auto.auto_bandwidth);
        let policed = network.demands.iter().filter(|demand| demand.edge.is_policed);
        let traffic =
            applying.traffic(&network.topology, policed.map(|it| (&*it.name, it.bandwidth)));
        let config = Config {
            listen,
            state,
            options,
            aols,
            exports_demands: !self.no_demand_metrics,
            timing: Timing { drain, resync, timers: applying.timers(), auto_bandwidth },
            traffic: TrafficOptions {
                counts: !self.no_demand_metrics || auto_bandwidth.is_some(),
                ..traffic
            },
            resizing: self.auto.resizing(traffic.scale),
            reach: self.access.options().prepare(&network.topology)?,
            pictures: Arc::new(LivePage::default()),
            tend_hosts: |topology| {
                Arrears::of(topology).and_then(Arrears::settle).map_err(|error| error.to_string())
            },
            reread: Arc::new(move || {
                let network = input.read().map_err(Failure::into_message)?.programmable();
                match network.topology.nodes() {
                    [] => Err("none of this network's nodes can be programmed".into()),
                    _ => Ok(network),
                }
            }),
        };
        started(&network);
        daemon::run(network, config, watch)?;
        Ok(SUCCESS)
    }
}
