//! The metrics that are read at each scrape, so that no series outlives its router, link or demand.

use std::time::Duration;

use prometheus::{GaugeVec, Registry, TextEncoder};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use super::engine::Engine;
use super::metrics::{counter, options, register};
use super::scrape_traffic::TrafficCounters;
use super::worker::WorkerRequest;
use crate::aols::{Hardware, HeaderFormat, Specification};
use crate::controller::State;
use crate::controller::reconciler::LinkFault;
use crate::dataplane::{Counters, Measurement};
use crate::network::NodeId;
use crate::plan::{Plan, PlanError};

/// A router that is slower than this is left out of the scrape.
const COUNTER_PATIENCE: Duration = Duration::from_secs(2);

/// A scrape that awaits the routers' own counters.
pub(super) struct Scrape {
    events: Registry,
    present: Registry,
    routers: Vec<Reading>,
    traffic: TrafficCounters,
    optical: Option<(Plan, Specification)>,
}

struct Reading {
    router: String,
    interfaces: Vec<(u32, String)>,
    counters: oneshot::Receiver<(Vec<(u32, Counters)>, Measurement)>,
}

impl Scrape {
    pub fn begin(engine: &Engine) -> Result<Self, PlanError> {
        let Engine { topology, reconciler, .. } = engine;
        let (present, plan) = (Registry::new(), reconciler.plan()?);
        let gauge = |name, help, labels: &[&str]| gauge(&present, name, help, labels);
        let single = |name, help, value: usize| {
            gauge(name, help, &[]).with_label_values(&[""; 0]).set(value as f64)
        };
        single(
            "labels_unreduced",
            "Labels that the same routes need with no sharing",
            plan.summary.unreduced,
        );
        single(
            "labels_lower_bound",
            "No plan for the same routes has fewer labels",
            plan.summary.lower_bound,
        );

        single(
            "state_writable",
            "Whether changes can be stored",
            engine.state_fault().is_none().into(),
        );
        single(
            "file_accepted",
            "Whether the network file was accepted when it was last read",
            engine.rejection.is_none().into(),
        );
        export_demands(&present, engine);
        export_links(&present, engine);

        let labels = gauge("labels", "Entries in the router's label table", &["node"]);
        let is_reachable =
            gauge("router_up", "Whether the router can be read and written", &["node"]);
        let is_watched = gauge("watchdog_up", "Whether the router's watchdog answers", &["node"]);
        let routers = topology.node_ids().map(|node| {
            let router = topology.name_of(node);
            labels.with_label_values(&[router]).set(reconciler.labels(node) as f64);
            is_reachable.with_label_values(&[router]).set(reconciler.is_reachable(node).into());
            if let Some(watchdog) = reconciler.watchdog(node) {
                is_watched.with_label_values(&[router]).set(watchdog.is_ok().into());
            }
            let (reply, counters) = oneshot::channel();
            engine.workers.send(node, WorkerRequest::Count(reply));
            let interfaces = reconciler
                .router(node)
                .interfaces
                .iter()
                .map(|interface| (interface.index, interface.name.clone()));
            Reading { router: router.to_owned(), interfaces: interfaces.collect(), counters }
        });
        engine.metrics.link_failures.settle(std::time::Instant::now());
        let (routers, events) = (routers.collect(), engine.metrics.registry.clone());
        Ok(Self {
            routers,
            traffic: TrafficCounters::new(&present, engine),
            events,
            present,
            optical: engine.config.aols.map(|specification| (plan, specification)),
        })
    }

    pub async fn finish(self) -> prometheus::Result<String> {
        let families = Counters::KINDS.map(|(kind, help)| {
            counter(&self.present, &format!("mpls_{kind}_total"), help, &["node", "interface"])
        });
        if let Some((plan, specification)) = &self.optical {
            let hardware = tokio::task::block_in_place(|| Hardware::new(plan, *specification));
            export_parts(
                &self.present,
                &hardware.map_err(|error| prometheus::Error::Msg(error.to_string()))?,
            );
        }
        let deadline = Instant::now() + COUNTER_PATIENCE;
        for (Reading { router, interfaces, counters }, node) in self.routers.into_iter().zip(0..) {
            let Ok(Ok((counters, measurement))) = timeout_at(deadline, counters).await else {
                continue;
            };
            self.traffic.fill(NodeId(node), &measurement);
            for (index, Counters(counts)) in counters {
                let Some((_, interface)) = interfaces.iter().find(|(known, _)| *known == index)
                else {
                    continue;
                };
                for (family, count) in families.iter().zip(counts) {
                    family.with_label_values(&[&router, interface]).inc_by(count);
                }
            }
        }
        TextEncoder::new().encode_to_string(&[self.present.gather(), self.events.gather()].concat())
    }
}

pub(super) fn gauge(registry: &Registry, name: &str, help: &str, labels: &[&str]) -> GaugeVec {
    register(registry, GaugeVec::new(options(name, help), labels))
}

fn export_demands(registry: &Registry, engine: &Engine) {
    let lsps = gauge(registry, "lsps", "Demands by state", &["state"]);
    State::ALL.iter().for_each(|state| lsps.with_label_values(&[state.name()]).set(0.0));
    let total = |name, help| gauge(registry, name, help, &[]).with_label_values(&[""; 0]);
    let unprotected =
        total("lsps_unprotected", "Protected demands that forward and have no backup");
    let refused =
        total("lsps_refused", "Demands that run as before, as a change or a drain does not fit");
    let each = |name, help| gauge(registry, name, help, &["demand"]);
    let is_up = each("demand_up", "Whether the routers hold all that the demand needs");
    let is_on_backup =
        each("demand_on_backup", "Whether the protected demand has switched to its backup");
    let has_backup =
        each("demand_protected", "Whether the routers hold a backup for the protected demand");
    let is_refused = each(
        "demand_refused",
        "Whether the demand runs as before, as a change or a drain does not fit",
    );
    let reserved =
        each("demand_reserved_bandwidth", "What the demand's route reserves, in the file's unit");
    let set = |family: &GaugeVec, name: &str, value: f64| {
        if engine.config.exports_demands {
            family.with_label_values(&[name]).set(value);
        }
    };
    for status in engine.reconciler.statuses() {
        let (demand, state) = (status.demand, status.state);
        lsps.with_label_values(&[state.name()]).inc();
        unprotected.add(status.is_unprotected().into());
        refused.add(status.is_refused.into());
        set(&is_up, &demand.name, state.is_forwarding().into());
        set(&is_refused, &demand.name, status.is_refused.into());
        set(&reserved, &demand.name, status.lsps.first().map_or(0.0, |lsp| lsp.bandwidth.as_f64()));
        if demand.is_protected() {
            set(&is_on_backup, &demand.name, (state == State::Backup).into());
            set(&has_backup, &demand.name, status.has_backup.into());
        }
    }
    for demand in engine.catalogue.set_aside() {
        lsps.with_label_values(&[demand.state.name()]).inc();
        if engine.reconciler.status(&demand.name).is_none() {
            set(&is_up, &demand.name, 0.0);
        }
    }
}

fn export_links(registry: &Registry, Engine { topology, reconciler, .. }: &Engine) {
    let each = |name, help| gauge(registry, name, help, &["link", "from", "to"]);
    let is_up = each("link_up", "Whether the link passes packets");
    let is_held = each("link_held", "Whether the link is up but not yet trusted again");
    let is_drained = each("link_drained", "Whether the link or one of its routers is drained");
    let reserved =
        each("link_reserved_bandwidth", "Bandwidth reserved in this direction, in the file's unit");
    let capacity = each("link_capacity", "Capacity in this direction, where it is limited");
    let delivers = each("link_probes_arrive", "Whether probes in this direction arrive");
    let is_miswired = each("link_miswired", "Whether the cable leads to a wrong neighbour");
    for arc in topology.arc_ids() {
        let link = arc.link().index().to_string();
        let ends =
            [&*link, topology.name_of(topology.tail(arc)), topology.name_of(topology.head(arc))];
        if let Some(is_so) = reconciler.delivers_probes(arc) {
            delivers.with_label_values(&ends).set(is_so.into());
            let fault = reconciler.fault(arc.link());
            is_miswired
                .with_label_values(&ends)
                .set(matches!(fault, Some(LinkFault::Miswired(..))).into());
        }
        if !topology.allows(arc) {
            continue;
        }
        is_up.with_label_values(&ends).set(reconciler.is_live(arc.link()).into());
        is_held.with_label_values(&ends).set(reconciler.is_held(arc.link()).into());
        is_drained.with_label_values(&ends).set(reconciler.is_drained(arc.link()).into());
        reserved.with_label_values(&ends).set(reconciler.load(arc).reserved.as_f64());
        if let Some(limit) = topology.capacity(arc) {
            capacity.with_label_values(&ends).set(limit.as_f64());
        }
    }
}

fn export_parts(registry: &Registry, hardware: &Hardware) {
    let gauge = |name, help, labels: &[&str]| gauge(registry, name, help, labels);
    let families = [
        gauge("aols_correlators", "XOR correlators in the node's optical blocks", &["node"]),
        gauge("aols_odls", "Optical delay lines in them, incoming and outgoing", &["node"]),
        gauge("aols_flip_flops", "Optical flip-flops in them", &["node"]),
    ];
    // The bit rate sets only the lengths, which are not exported.
    for (node, parts) in hardware.parts_by_node(1.0) {
        for (family, count) in
            families.iter().zip([parts.correlators, parts.odls, parts.flip_flops])
        {
            family.with_label_values(&[hardware.topology.name_of(node)]).set(count as f64);
        }
    }
    let header = HeaderFormat::default().bits(hardware.slots, hardware.bits);
    gauge("aols_label_width", "The bits of an optical label", &[])
        .with_label_values(&[""; 0])
        .set(hardware.bits.into());
    gauge("aols_header_size", "The bits of an optical header", &[])
        .with_label_values(&[""; 0])
        .set(header as f64);
}
