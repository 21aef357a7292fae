//! The engine's side of bandwidth: it keeps routers counting and policing, measures them, and has
//! the reconciler resize demands.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::engine::Engine;
use super::gauges::Gauges;
use super::worker::WorkerRequest;
use crate::controller::api::{DemandRate, EventKind, LinkRate, Rates};
use crate::controller::reconciler::Usage;
use crate::dataplane::{Measurement, MeterId};
use crate::network::{ArcId, Bandwidth, NodeId};

/// Between two measurements, and more where there are so many demands that they take time.
const SAMPLING: Duration = Duration::from_secs(2);
const SAMPLING_FOR_EACH: Duration = Duration::from_millis(1);
/// A resizing waits this long for the measurements that were asked for with it, or for a failover.
const RESIZING_DELAY: Duration = Duration::from_millis(200);

pub(super) struct Metering {
    pub gauges: Gauges,
    /// Why each router does not count or police as it should.
    pub faults: BTreeMap<NodeId, String>,
    /// The routers that have yet to answer, for each of the two requests.
    regulating: Vec<NodeId>,
    measuring: BTreeSet<NodeId>,
    has_regulated: bool,
    sample_due: Instant,
    /// When the peaks were last emptied.
    interval_start: Instant,
    resizing_due: Option<Instant>,
}

impl Metering {
    pub fn new(now: Instant) -> Self {
        let (gauges, faults, regulating, measuring, has_regulated, resizing_due) =
            Default::default();
        Self {
            gauges,
            faults,
            regulating,
            measuring,
            has_regulated,
            sample_due: now,
            interval_start: now,
            resizing_due,
        }
    }

    pub fn deadline(&self) -> Instant {
        self.resizing_due.map_or(self.sample_due, |due| due.min(self.sample_due))
    }

    pub fn is_settled(&self) -> bool {
        self.regulating.is_empty()
    }

    /// Whether every router that could be reached at the start counts and polices.
    pub fn is_ready(&self) -> bool {
        self.has_regulated
    }

    /// Routers have other numbers from now on.
    pub fn renumber(&mut self, origins: &[Option<NodeId>]) {
        let new = |old: NodeId| {
            origins.iter().position(|&it| it == Some(old)).map(|it| NodeId(it as u32))
        };
        self.regulating = self.regulating.iter().copied().filter_map(new).collect();
        self.measuring = self.measuring.iter().copied().filter_map(new).collect();
        let faults = std::mem::take(&mut self.faults).into_iter();
        self.faults = faults.filter_map(|(node, fault)| Some((new(node)?, fault))).collect();
        self.gauges.forget_routers();
    }

    pub fn note_measured(&mut self, node: NodeId, measurement: Option<Measurement>) {
        self.measuring.remove(&node);
        match measurement {
            Some(measurement) => self.gauges.record(node, measurement),
            None => self.gauges.forget(node),
        }
    }
}

impl Engine {
    pub(super) fn regulate(&mut self) {
        for (node, control) in self.reconciler.take_traffic_control(self.config.traffic) {
            self.metering.regulating.push(node);
            self.workers.send(node, WorkerRequest::Regulate(control.into()));
        }
    }

    pub(super) fn note_regulated(&mut self, node: NodeId, fault: Option<String>) {
        let Metering { regulating, faults, has_regulated, .. } = &mut self.metering;
        regulating.iter().position(|&it| it == node).map(|at| regulating.swap_remove(at));
        *has_regulated |= regulating.is_empty();
        let Some(fault) = fault else { return drop(faults.remove(&node)) };
        if faults.insert(node, fault.clone()).as_ref() != Some(&fault) {
            let router = self.topology.name_of(node);
            tracing::warn!(router, "{fault}");
            self.events.push(EventKind::Warning, router, fault);
            self.revision += 1;
        }
    }

    /// Measures and resizes, if either is due.
    pub(super) fn follow_traffic(&mut self, now: Instant) {
        let interval = self.config.timing.auto_bandwidth;
        if self.metering.sample_due <= now {
            let usual = SAMPLING.max(SAMPLING_FOR_EACH * self.reconciler.demands().len() as u32);
            // An interval is a whole number of samples.
            let period = interval.map_or(usual, |it| it.div_f64(it.div_duration_f64(usual).ceil()));
            self.metering.sample_due = now + period;
            for node in
                self.topology.node_ids().filter(|&node| self.metering.measuring.insert(node))
            {
                self.workers.send(node, WorkerRequest::Measure);
            }
            if interval.is_some_and(|it| now + period / 2 >= self.metering.interval_start + it) {
                self.metering.resizing_due = Some(now + RESIZING_DELAY);
                self.metering.interval_start = now;
            }
        }
        if let Some(interval) =
            interval.filter(|_| self.metering.resizing_due.is_some_and(|due| due <= now))
        {
            self.metering.resizing_due = (!self.resize(interval)).then_some(now + RESIZING_DELAY);
        } else if interval.is_none() {
            self.metering.gauges.peaks.clear();
        }
    }

    fn resize(&mut self, interval: Duration) -> bool {
        let (peaks, scale) = (&mut self.metering.gauges.peaks, self.config.traffic.scale);
        let has_resized = self.reconciler.resize(self.config.resizing, |name| {
            let &(peak, watched) = peaks.get(&MeterId::of(name))?;
            Some(Usage { peak: scale.in_units(peak), is_whole: watched >= interval.mul_f64(0.8) })
        });
        if has_resized {
            peaks.clear();
            self.revision += 1;
        }
        has_resized
    }

    /// The `top` busiest demands, and as many links.
    pub(super) fn rates(&self, top: usize) -> Rates {
        let (gauges, scale) = (&self.metering.gauges, self.config.traffic.scale);
        let demands = self.reconciler.statuses().map(|status| {
            let rate = gauges.demand(status.demand.from, &status.demand.name);
            DemandRate {
                name: status.demand.name.clone(),
                reserved: status.lsps.first().map_or(0.0, |lsp| lsp.bandwidth.as_f64()),
                measured: rate.map(|rate| scale.in_units(rate.bytes)),
                drops: rate.filter(|_| status.demand.edge.is_policed).map(|rate| rate.drops),
            }
        });
        let links = self
            .topology
            .arc_ids()
            .filter(|&arc| self.topology.allows(arc))
            .map(|arc| self.link_rate(arc));
        Rates {
            scale: scale.factor(),
            demands: busiest(demands.collect(), top, |it| {
                it.reserved.max(it.measured.unwrap_or(0.0))
            }),
            links: busiest(links.collect(), top, |it| it.reserved.max(it.measured.unwrap_or(0.0))),
        }
    }

    pub(super) fn link_rate(&self, arc: ArcId) -> LinkRate {
        let (topology, tail) = (&self.topology, self.topology.tail(arc));
        let rate =
            self.reconciler.interface(arc).and_then(|it| self.metering.gauges.interface(tail, it));
        LinkRate {
            link: arc.link().index(),
            from: topology.name_of(tail).into(),
            to: topology.name_of(topology.head(arc)).into(),
            capacity: topology.capacity(arc).map(Bandwidth::as_f64),
            reserved: self.reconciler.load(arc).reserved.as_f64(),
            measured: rate.map(|rate| self.config.traffic.scale.in_units(rate.bytes)),
            drops: rate.map(|rate| rate.drops),
        }
    }
}

fn busiest<T>(mut all: Vec<T>, top: usize, load: impl Fn(&T) -> f64) -> Vec<T> {
    all.sort_by(|one, other| load(other).total_cmp(&load(one)));
    all.truncate(top);
    all
}
