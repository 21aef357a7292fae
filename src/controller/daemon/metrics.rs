//! Prometheus metrics. Counts of events are kept as they happen; all else is read at each scrape,
//! so that no series outlives its router or link.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry, TextEncoder,
    exponential_buckets,
};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use super::engine::Engine;
use super::worker::Errand;
use crate::aols::{Hardware, HeaderFormat, Specification};
use crate::controller::State;
use crate::dataplane::Counters;
use crate::plan::{Plan, PlanError};

/// A router that is slower than this is left out of the scrape.
const COUNTER_PATIENCE: Duration = Duration::from_secs(2);
const VALID: &str = "metric names are fixed, valid and distinct";

pub(super) struct Metrics {
    registry: Registry,
    pub repairs: IntCounterVec,
    pub reloads: IntCounterVec,
    pub reoptimisations: IntCounter,
    pub reconcile_time: Histogram,
    pub failover_time: Histogram,
    writes: IntCounterVec,
    errors: IntCounterVec,
    overruns: IntCounterVec,
}

pub(super) struct RouterMetrics {
    pub writes: IntCounter,
    pub errors: IntCounter,
    pub overruns: IntCounter,
}

impl Metrics {
    pub fn new() -> Self {
        let registry = Registry::new();
        let by_node = |name, help| counter(&registry, name, help, &["node"]);
        let histogram = |name: &str, help: &str| {
            let buckets = exponential_buckets(0.001, 2.0, 15).expect(VALID);
            register(
                &registry,
                Histogram::with_opts(HistogramOpts::from(options(name, help)).buckets(buckets)),
            )
        };
        let reloads = counter(
            &registry,
            "reloads_total",
            "Readings of the network file after the first",
            &["result"],
        );
        for result in ["accepted", "rejected"] {
            reloads.with_label_values(&[result]);
        }
        Self {
            repairs: by_node(
                "repairs_total",
                "Routes and sysctls that were found changed or missing",
            ),
            writes: by_node("writes_total", "Routes, addresses and sysctls written"),
            errors: by_node("netlink_errors_total", "Reads and writes that the kernel refused"),
            overruns: by_node(
                "netlink_overruns_total",
                "Times that events were lost, and the router read again",
            ),
            reoptimisations: counter(
                &registry,
                "reoptimisations_total",
                "Moves to a fresh plan's labels",
                &[],
            )
            .with_label_values(&[""; 0]),
            reconcile_time: histogram(
                "reconcile_duration_seconds",
                "From the first write of a change to its last",
            ),
            failover_time: histogram(
                "failover_duration_seconds",
                "From noticing a link failure to the last write that it calls for",
            ),
            reloads,
            registry,
        }
    }

    /// Also starts the router's series at zero, so that their first increase shows in a rate.
    pub fn of_router(&self, name: &str) -> RouterMetrics {
        let [_, writes, errors, overruns] =
            [&self.repairs, &self.writes, &self.errors, &self.overruns]
                .map(|family| family.with_label_values(&[name]));
        RouterMetrics { writes, errors, overruns }
    }
}

/// A scrape that awaits the routers' own counters.
pub(super) struct Scrape {
    events: Registry,
    present: Registry,
    routers: Vec<Reading>,
    optical: Option<(Plan, Specification)>,
}

struct Reading {
    router: String,
    interfaces: Vec<(u32, String)>,
    counters: oneshot::Receiver<Vec<(u32, Counters)>>,
}

impl Scrape {
    pub fn begin(engine: &Engine) -> Result<Self, PlanError> {
        let Engine { topology, reconciler, .. } = engine;
        let (present, plan) = (Registry::new(), reconciler.plan()?);
        let gauge = |name, help, labels: &[&str]| {
            register(&present, GaugeVec::new(options(name, help), labels))
        };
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

        let lsps = gauge("lsps", "Demands by state", &["state"]);
        State::ALL.iter().for_each(|state| lsps.with_label_values(&[state.name()]).set(0.0));
        reconciler
            .statuses()
            .for_each(|status| lsps.with_label_values(&[status.state.name()]).inc());

        let ends = ["link", "from", "to"];
        let is_up = gauge("link_up", "Whether the link passes packets", &ends);
        let is_held = gauge("link_held", "Whether the link is up but not yet trusted again", &ends);
        let reserved = gauge(
            "link_reserved_bandwidth",
            "Bandwidth reserved in this direction, in the file's unit",
            &ends,
        );
        let capacity =
            gauge("link_capacity", "Capacity in this direction, where it is limited", &ends);
        for arc in topology.arc_ids().filter(|&arc| topology.allows(arc)) {
            let link = arc.link().index().to_string();
            let ends = [
                &*link,
                topology.name_of(topology.tail(arc)),
                topology.name_of(topology.head(arc)),
            ];
            is_up.with_label_values(&ends).set(reconciler.is_live(arc.link()).into());
            is_held.with_label_values(&ends).set(reconciler.is_held(arc.link()).into());
            reserved.with_label_values(&ends).set(reconciler.reserved(arc).as_f64());
            if let Some(limit) = topology.capacity(arc) {
                capacity.with_label_values(&ends).set(limit.as_f64());
            }
        }

        let labels = gauge("labels", "Entries in the router's label table", &["node"]);
        let is_reachable =
            gauge("router_up", "Whether the router can be read and written", &["node"]);
        let routers = topology.node_ids().map(|node| {
            let router = topology.name_of(node);
            labels.with_label_values(&[router]).set(plan.tables[node].len() as f64);
            is_reachable.with_label_values(&[router]).set(reconciler.is_reachable(node).into());
            let (reply, counters) = oneshot::channel();
            engine.workers.send(node, Errand::Count(reply));
            let interfaces = reconciler
                .router(node)
                .interfaces
                .iter()
                .map(|interface| (interface.index, interface.name.clone()));
            Reading { router: router.to_owned(), interfaces: interfaces.collect(), counters }
        });
        let (routers, events) = (routers.collect(), engine.metrics.registry.clone());
        Ok(Self {
            routers,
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
        for Reading { router, interfaces, counters } in self.routers {
            for (index, Counters(counts)) in
                timeout_at(deadline, counters).await.into_iter().flatten().flatten()
            {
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

fn export_parts(registry: &Registry, hardware: &Hardware) {
    let gauge = |name, help, labels: &[&str]| {
        register(registry, GaugeVec::new(options(name, help), labels))
    };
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

fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, format!("{help}.")).namespace("shimmer")
}

fn counter(registry: &Registry, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
    register(registry, IntCounterVec::new(options(name, help), labels))
}

fn register<C: Collector + Clone + 'static>(
    registry: &Registry,
    collector: prometheus::Result<C>,
) -> C {
    let collector = collector.expect(VALID);
    registry.register(Box::new(collector.clone())).expect(VALID);
    collector
}
