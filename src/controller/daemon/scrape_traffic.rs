//! The metrics of what demands and links really carry.

use prometheus::{IntCounterVec, Registry};

use super::engine::Engine;
use super::metrics::counter;
use super::scrape::gauge;
use crate::dataplane::{Measurement, MeterId, Tally};
use crate::network::NodeId;

/// The series that each router's counters are to fill.
pub(super) struct TrafficCounters {
    /// Bytes, packets and drops.
    demand_families: [IntCounterVec; 3],
    link_families: [IntCounterVec; 3],
    /// By ingress, each with whether it is policed.
    demands: Vec<Vec<(String, bool)>>,
    /// By router, each interface with its labels.
    links: Vec<Vec<(u32, [String; 3])>>,
}

impl TrafficCounters {
    /// The rates are exported at once.
    pub fn new(registry: &Registry, engine: &Engine) -> Self {
        let (Engine { topology, reconciler, config, .. }, scale) =
            (engine, engine.config.traffic.scale);
        let (of_demand, of_link) = (["demand"], ["link", "from", "to"]);
        let mut counters = Self {
            demand_families: [
                (
                    "demand_bytes_total",
                    "Bytes of the IP packets routed into the demand's LSP, before any policing",
                ),
                (
                    "demand_packets_total",
                    "Packets routed into the demand's LSP, before any policing",
                ),
                ("demand_policed_packets_total", "Packets that the demand's policer has dropped"),
            ]
            .map(|(name, help)| counter(registry, name, help, &of_demand)),
            link_families: [
                ("link_bytes_total", "Bytes of all frames sent in this direction"),
                ("link_packets_total", "Frames sent in this direction"),
                ("link_drops_total", "Frames that found no room in this direction"),
            ]
            .map(|(name, help)| counter(registry, name, help, &of_link)),
            demands: vec![Vec::new(); topology.nodes().len()],
            links: vec![Vec::new(); topology.nodes().len()],
        };
        let factor =
            gauge(registry, "scale", "The bits a second that one unit of the file is", &[]);
        factor.with_label_values(&[""; 0]).set(scale.factor());
        let help = "What the demand has lately sent, in the file's unit";
        let measured = gauge(registry, "demand_measured_bandwidth", help, &of_demand);
        for demand in reconciler.demands().filter(|_| config.exports_demands) {
            counters.demands[demand.from.index()]
                .push((demand.name.clone(), demand.edge.is_policed));
            if let Some(rate) = engine.metering.gauges.demand(demand.from, &demand.name) {
                measured.with_label_values(&[&demand.name]).set(scale.in_units(rate.bytes));
            }
        }
        let help = "What has lately been sent in this direction, in the file's unit";
        let measured = gauge(registry, "link_measured_bandwidth", help, &of_link);
        for arc in topology.arc_ids().filter(|&arc| topology.allows(arc)) {
            let rate = engine.link_rate(arc);
            let labels = [rate.link.to_string(), rate.from, rate.to];
            rate.measured
                .into_iter()
                .for_each(|rate| measured.with_label_values(&labels).set(rate));
            let own = &mut counters.links[topology.tail(arc).index()];
            own.extend(reconciler.interface(arc).map(|interface| (interface, labels)));
        }
        counters
    }

    pub fn fill(&self, node: NodeId, measurement: &Measurement) {
        let export = |families: &[IntCounterVec], labels: &[String], tally: Option<&Tally>| {
            let counts = tally.into_iter().flat_map(|it| [it.bytes, it.packets, it.drops]);
            families
                .iter()
                .zip(counts)
                .for_each(|(it, count)| it.with_label_values(labels).inc_by(count));
        };
        for (name, is_policed) in &self.demands[node.index()] {
            let families = &self.demand_families[..2 + usize::from(*is_policed)];
            export(
                families,
                std::slice::from_ref(name),
                measurement.demands.get(&MeterId::of(name)),
            );
        }
        for (interface, labels) in &self.links[node.index()] {
            export(&self.link_families, labels, measurement.interfaces.get(interface));
        }
    }
}
