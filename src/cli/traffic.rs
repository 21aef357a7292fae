//! `traffic`: each demand's bandwidth as real packets.

use std::time::Duration;

use clap::Args;

use super::failure::{CHECK_FAILED, Failure, Outcome, SUCCESS};
use super::output::Output;
use super::planning::PlanSource;
use super::progress::Progress;
use super::router_options::{Access, Afresh, Scaling};
use super::values::{duration, share};
use crate::controller::client::Client;
use crate::lab::traffic::{self, Options};
use crate::network::Bandwidth;
use crate::{Network, Plan};

/// Send every demand's bandwidth as real packets, and report what arrived
#[derive(Args)]
#[command(after_help = "Example:\n  shimmer traffic europe --scale 1e-4 --duration 10s")]
pub(super) struct TrafficCommand {
    /// Send for this long, from 100ms to an hour
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = run_time)]
    duration: Duration,
    /// Send this share of each demand's bandwidth, such as 0.5 or 150%
    #[arg(long, value_name = "SHARE", default_value = "1", value_parser = share(1e-9, 1e3))]
    load: f64,
    /// Send even through routers that are not a lab's, whose other traffic may suffer
    #[arg(long, visible_alias = "force")]
    allow_real_routers: bool,
    #[command(flatten)]
    scaling: Scaling,
    #[command(flatten)]
    source: PlanSource,
    #[command(flatten)]
    _afresh: Afresh,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    output: Output,
}

fn run_time(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(100)..=Duration::from_secs(3_600);
    Some(duration(text)?)
        .filter(|it| allowed.contains(it))
        .ok_or("it must be from 100ms to 1h".into())
}

impl TrafficCommand {
    pub fn run(self) -> Outcome {
        let network = self.source.planning.read_installable()?;
        let real = network.topology.node_ids().find(|&node| !network.topology.is_lab(node));
        if let Some(node) = real.filter(|_| !self.allow_real_routers) {
            return Err(Failure::input(format!(
                "the router {} is not one of Shimmer's labs, and this would load its links; if that is meant, pass --allow-real-routers",
                network.topology.name_of(node)
            )));
        }
        let controller = Client::of_network(network.name());
        let running = || controller.as_ref().map(|it| it.plan(&network.topology)).transpose();
        let plan = self.source.installed_plan(&network, || Ok(running()?))?;
        plan.check_installable()?;
        let demands = bandwidths(&network, &plan, controller.as_ref())?;
        let mut fleet = self.access.options().attach(&network.topology)?;
        let options =
            Options { duration: self.duration, load: self.load, scale: self.scaling.scale };
        tracing::info!("sending for {}", humantime::format_duration(self.duration));
        let progress = Progress::new("sending");
        let report = traffic::run(&mut fleet, &plan, &demands, options, |elapsed| {
            let _ = progress.show(elapsed.as_millis() as u64, self.duration.as_millis() as u64);
        })?;
        drop(progress);
        self.output.emit_document(|| &report, |out| crate::report::traffic::write(out, &report))?;
        report.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        match report.demands.iter().all(|demand| demand.unsent.is_some()) {
            true => Err(Failure::new(
                CHECK_FAILED,
                "nothing was sent: no demand has an LSP on the routers",
            )),
            false => Ok(SUCCESS),
        }
    }
}

/// Those that were asked for, whatever the controller has resized them to.
fn bandwidths(
    network: &Network,
    plan: &Plan,
    controller: Option<&Client>,
) -> Result<Vec<(String, Bandwidth)>, Failure> {
    let mut demands: Vec<(String, Bandwidth)> = match controller {
        // A saved plan brings its own demands.
        _ if plan.is_saved => {
            let carried = plan.with_backups().map(|it| (it[0].name.clone(), it[0].bandwidth));
            let blocked = plan.blocked().filter_map(|(name, _)| network.demands.get(name));
            carried.chain(blocked.map(|it| (it.name.clone(), it.bandwidth))).collect()
        }
        None => network.demands.iter().map(|it| (it.name.clone(), it.bandwidth)).collect(),
        Some(controller) => (controller.list()?.demands.into_iter())
            .filter_map(|it| {
                Some((it.name, it.configured_bandwidth.unwrap_or(it.bandwidth).parse().ok()?))
            })
            .collect(),
    };
    demands.retain(|&(_, bandwidth)| bandwidth > Bandwidth::ZERO);
    match demands.is_empty() {
        true => Err(Failure::new(CHECK_FAILED, "nothing was sent: no demand has a `bandwidth`")),
        false => Ok(demands),
    }
}
