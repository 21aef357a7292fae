//! The traffic control that a router's demands and links call for.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use ipnet::IpNet;

use super::{MeterId, Policer, Shaper, TrafficControl, TrafficOptions};
use crate::dataplane::{Intent, Key, RouterState, Survey, Table};
use crate::network::{ArcId, Bandwidth, Edge, NodeId, Scale};

/// Of the other routes that lie within a router's demands' prefixes, so many are told from them.
const MOST_OTHER_ROUTES: usize = 4_096;
/// Packets to these never follow a route.
const UNROUTED: [&str; 3] = ["224.0.0.0/3", "fe80::/10", "ff00::/8"];
const LONGEST_DELAY_MICROSECONDS: u64 = 60_000_000;

/// A demand, as its ingress counts it.
#[derive(Clone, Copy)]
pub(crate) struct Metered<'a> {
    pub name: &'a str,
    pub edge: Edge,
    pub bandwidth: Bandwidth,
    pub prefixes: &'a [IpNet],
    /// It has none while it has no LSP. Its counter then stands still.
    pub probe: Option<Ipv4Addr>,
}

impl Intent<'_> {
    /// For `demands` that all start at `node`.
    pub fn traffic_control(
        self,
        node: NodeId,
        state: &RouterState,
        demands: &[Metered],
        options: TrafficOptions,
    ) -> TrafficControl {
        let (edge, arcs) = (self.wiring.edge(node), self.topology.ports(node));
        let ports = || arcs.iter().filter_map(|&arc| Some((arc, self.wiring.port(arc)?)));
        let vrfs = state.interfaces.iter().filter(|it| it.vrf_table().is_some()).map(|it| it.index);
        // On a shared segment, the first link of an interface speaks for it.
        let shapers =
            ports().rev().map(|(arc, port)| (port.index, self.shaper(arc, options.scale)));
        let shapers = shapers.filter(|(_, shaper)| *shaper != Shaper::default());
        let mut control = TrafficControl {
            links: ports().map(|(_, port)| (port.index, port.name.clone())).collect(),
            vrfs: vrfs.chain(edge.vrfs.values().map(|vrf| vrf.device.index)).collect(),
            counts: options.counts,
            shapers: options.shapes.then(|| shapers.collect()),
            ..TrafficControl::default()
        };
        let mut others = BTreeMap::new();
        for demand in demands {
            let (meter, vrf) = (MeterId::of(demand.name), edge.master(demand.edge.vpn));
            control.meters.insert(meter);
            if demand.edge.is_policed && demand.bandwidth > Bandwidth::ZERO {
                let rate = whole_rate(options.scale, demand.bandwidth);
                control.policers.insert(meter, Policer { demand: demand.name.into(), rate });
            }
            let Some((probe, table)) = demand.probe.zip(edge.table(demand.edge.vpn)) else {
                continue;
            };
            control.classes.insert((None, IpNet::V4(probe.into())), Some(meter));
            for &prefix in demand.prefixes {
                control.classes.insert((vrf, prefix), Some(meter));
                let room = MOST_OTHER_ROUTES.saturating_sub(others.len());
                others.extend(
                    routes_within(state, table, prefix).take(room).map(|it| ((vrf, it), None)),
                );
            }
        }
        others.append(&mut control.classes);
        TrafficControl { classes: others, ..control }
    }

    fn shaper(self, arc: ArcId, scale: Scale) -> Shaper {
        let delay = self.topology.delay(arc).as_micros() as u64;
        Shaper {
            rate: self.topology.capacity(arc).map(|capacity| whole_rate(scale, capacity)),
            delay_microseconds: delay.min(LONGEST_DELAY_MICROSECONDS),
        }
    }
}

/// The kernel takes no rate of zero.
fn whole_rate(scale: Scale, bandwidth: Bandwidth) -> u64 {
    (scale.bytes_per_second(bandwidth).round() as u64).clamp(1, 1 << 56)
}

/// The longer prefixes that take packets out of `prefix`. Those of the router's own links come first.
fn routes_within(state: &RouterState, table: Table, prefix: IpNet) -> impl Iterator<Item = IpNet> {
    let unrouted =
        UNROUTED.iter().filter(move |_| prefix.prefix_len() < 10).flat_map(|it| it.parse());
    let links = state.interfaces.iter().filter(move |_| table == Table::Main);
    let ours = state.routes.range(Key::within(table, prefix)).map(|(key, _)| key);
    let foreign = state.foreign.range(Key::within(table, prefix)).map(|(key, _)| key);
    unrouted
        .chain(links.flat_map(|interface| interface.on_link.iter().copied()))
        .chain(ours.chain(foreign).filter_map(|key| key.prefix()))
        .filter(move |other| *other != prefix && prefix.contains(other))
}

impl Survey {
    /// That of each router, once they are in `states`.
    pub fn traffic_control(
        &self,
        states: &[RouterState],
        options: TrafficOptions,
    ) -> Vec<TrafficControl> {
        let (plan, mut demands) = (&self.plan, vec![Vec::new(); states.len()]);
        for lsp in plan.lsps.iter().filter(|lsp| lsp.backup_of.is_none()) {
            demands[lsp.ingress(&plan.topology).index()].push(Metered {
                name: &lsp.name,
                edge: lsp.edge,
                bandwidth: lsp.bandwidth,
                prefixes: &lsp.prefixes,
                probe: Some(lsp.probe),
            });
        }
        let routers = plan.topology.node_ids().zip(states).zip(demands);
        routers
            .map(|((node, state), own)| self.intent().traffic_control(node, state, &own, options))
            .collect()
    }
}
