//! The Prometheus metrics that count events as they happen. A [scrape](super::scrape) adds the rest.

use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts, Registry, exponential_buckets,
};

use super::link_failures::LinkFailures;
use crate::controller::api::EventKind;

const VALID: &str = "metric names are fixed, valid and distinct";

pub(super) struct Metrics {
    pub registry: Registry,
    pub demand_events: IntCounterVec,
    pub link_failures: LinkFailures,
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
        let demand_events =
            counter(&registry, "demand_events_total", "What has happened to demands", &["kind"]);
        for kind in [
            EventKind::Down,
            EventKind::Moved,
            EventKind::Resized,
            EventKind::Switched,
            EventKind::Preempted,
            EventKind::Yielded,
            EventKind::Refused,
        ] {
            demand_events.with_label_values(&[kind.name()]);
        }
        let link_failures = LinkFailures::new(counter(
            &registry,
            "link_failures_total",
            "Links that went down",
            &["cause"],
        ));
        Self {
            link_failures,
            demand_events,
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

    pub fn forget_router(&self, name: &str) {
        for family in [&self.repairs, &self.writes, &self.errors, &self.overruns] {
            let _ = family.remove_label_values(&[name]);
        }
    }
}

pub(super) fn options(name: &str, help: &str) -> Opts {
    Opts::new(name, format!("{help}.")).namespace("shimmer")
}

pub(super) fn counter(
    registry: &Registry,
    name: &str,
    help: &str,
    labels: &[&str],
) -> IntCounterVec {
    register(registry, IntCounterVec::new(options(name, help), labels))
}

pub(super) fn register<C: Collector + Clone + 'static>(
    registry: &Registry,
    collector: prometheus::Result<C>,
) -> C {
    let collector = collector.expect(VALID);
    registry.register(Box::new(collector.clone())).expect(VALID);
    collector
}
