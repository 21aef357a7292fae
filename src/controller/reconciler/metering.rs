//! Which routers are due to be told what to count and to police.

use std::collections::BTreeMap;

use super::Reconciler;
use super::service::Service;
use crate::dataplane::{Metered, TrafficControl, TrafficOptions};
use crate::network::NodeId;

impl Reconciler {
    /// That of each router whose demands have changed, or which has been read again, since the last
    /// call. Routes come first, so there is none while any is being written.
    pub fn take_traffic_control(
        &mut self,
        options: TrafficOptions,
    ) -> Vec<(NodeId, TrafficControl)> {
        if self.stale_meters.is_empty() || !self.has_converged || self.busy_since.is_some() {
            return Vec::new();
        }
        let stale = std::mem::take(&mut self.stale_meters).into_iter();
        let mut demands: BTreeMap<NodeId, Vec<Metered>> =
            stale.filter(|&node| self.is_reachable(node)).map(|node| (node, Vec::new())).collect();
        for service @ Service { demand, probes, .. } in self.services.all.values() {
            demands.entry(demand.from).and_modify(|own| {
                own.push(Metered {
                    name: &demand.name,
                    edge: demand.edge,
                    bandwidth: demand.bandwidth,
                    prefixes: &demand.prefixes,
                    probe: service.paths_to_install().next().and(probes[0]),
                });
            });
        }
        let intent = self.checker().intent;
        let control = |(node, own): (NodeId, Vec<Metered>)| {
            (node, intent.traffic_control(node, self.router(node), &own, options))
        };
        demands.into_iter().map(control).collect()
    }
}
