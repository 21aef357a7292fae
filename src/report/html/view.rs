//! What the page knows of a plan. `page/model.js` declares the same shapes.
//!
//! Routers and arcs go by their positions, and the long lists hold arrays, to keep the page small.

use serde::Serialize;

use super::charts::{self, Lighttours, MethodBar, PartsBar};
use crate::controller::Live;
use crate::labels::{Label, Stack};
use crate::network::{ArcId, VpnId};
use crate::plan::{Blocked, BypassLoad, Coverage, Plan, Summary};
use crate::report::layout::{self, Point};

#[derive(Serialize)]
pub(crate) struct View<'a> {
    name: &'a str,
    routing: &'static str,
    method: &'static str,
    summary: &'a Summary,
    routers: Vec<Router<'a>>,
    /// Two for each link: from its first end, and from its second.
    arcs: Vec<Arc>,
    lsps: Vec<Lsp<'a>>,
    blocked: &'a [Blocked],
    fast_reroute: Option<Coverage>,
    bypasses: Vec<Bypass<'a>>,
    methods: Vec<MethodBar>,
    bound: usize,
    aols: Result<Vec<PartsBar>, String>,
    pub lighttours: Option<Lighttours>,
    /// Only a controller's page has this.
    live: Option<&'a Live>,
}

#[derive(Serialize)]
struct Router<'a> {
    name: &'a str,
    x: f32,
    y: f32,
    unreduced: usize,
    table: Vec<Entry<'a>>,
    sites: Vec<Site<'a>>,
}

#[derive(Serialize)]
struct Bypass<'a> {
    arc: u32,
    /// The merge point, if it goes round the router at the end of `arc`.
    beyond: Option<u32>,
    arcs: Vec<u32>,
    push: &'a Stack,
    #[serde(flatten)]
    load: BypassLoad,
}

#[derive(Serialize)]
struct Site<'a> {
    name: &'a str,
    vpn: Option<&'a str>,
    port: String,
    prefixes: &'a [ipnet::IpNet],
}

/// Its label, what it puts on, the arc out, the arc in if it is for only one, its LSPs, and the VPN
/// that it delivers into.
type Entry<'a> = (Label, &'a Stack, Option<u32>, Option<u32>, usize, Option<&'a str>);

#[derive(Serialize)]
struct Arc {
    from: u32,
    interface: String,
    reserved: f64,
    capacity: Option<f64>,
    lsps: usize,
}

/// Its name, arcs, push, bandwidth and availability, and its two sites and its VPN if it has any.
type Lsp<'a> = (&'a str, Vec<u32>, &'a Stack, f64, Option<f64>, Option<[Option<&'a str>; 3]>);

impl<'a> View<'a> {
    /// Sets the plan beside other methods and optical designs, which takes more planning.
    pub fn compared(plan: &'a Plan) -> Self {
        let others = charts::alternatives(plan);
        Self::new(plan, &layout::places(&plan.topology), &others, true)
    }

    pub(super) fn live(plan: &'a Plan, places: &[Point], live: &'a Live) -> Self {
        Self { live: Some(live), ..Self::new(plan, places, &[], live.counts_parts) }
    }

    fn new(plan: &'a Plan, places: &[Point], others: &[Plan], counts_parts: bool) -> Self {
        let topology = &*plan.topology;
        let (users, crossing) = (plan.lsps_by_entry(), plan.lsps_by_arc());
        let number = |arc: Option<ArcId>| arc.map(|arc| arc.0);
        let vpn = |vpn: Option<VpnId>| vpn.map(|vpn| topology.sites.vpn_name(vpn));
        let places = places.iter().copied().zip(plan.unreduced_by_node());
        let routers = topology.node_ids().zip(places).map(|(node, ([x, y], unreduced))| {
            let entries = plan.tables.of(topology, node).flat_map(|(arc, table)| {
                let users = &users;
                table.iter().map(move |(&label, entry)| {
                    let lsps = users.get(&(node, arc, label)).copied().unwrap_or(0);
                    (label, &entry.out, number(entry.next), number(arc), lsps, vpn(entry.vpn))
                })
            });
            Router {
                name: topology.name_of(node),
                x: x as f32,
                y: y as f32,
                unreduced,
                table: entries.collect(),
                sites: (topology.sites.at(node))
                    .map(|(_, site)| Site {
                        name: &site.name,
                        vpn: vpn(site.vpn),
                        port: site.port(),
                        prefixes: &site.prefixes,
                    })
                    .collect(),
            }
        });
        let arcs = topology.arc_ids().zip(plan.loads()).map(|(arc, reserved)| Arc {
            from: topology.tail(arc).0,
            interface: topology.interface(arc),
            reserved: reserved.as_f64(),
            capacity: topology.capacity(arc).map(|capacity| capacity.as_f64()),
            lsps: crossing[arc.index()],
        });
        let lsps = plan.lsps.iter().zip(plan.availabilities()).map(|(lsp, up)| {
            let arcs = lsp.route.iter().map(|arc| arc.0).collect();
            let [from, to] = lsp.edge.site_names(topology);
            let edge = from.or(to).map(|_| [from, to, vpn(lsp.edge.vpn)]);
            (&*lsp.name, arcs, &lsp.push, lsp.bandwidth.as_f64(), up, edge)
        });
        Self {
            name: &topology.name,
            routing: plan.options.routing.name(),
            method: plan.options.method.name(),
            summary: &plan.summary,
            routers: routers.collect(),
            arcs: arcs.collect(),
            lsps: lsps.collect(),
            blocked: &plan.blocked,
            fast_reroute: plan.coverage(),
            bypasses: (plan.bypasses.iter().zip(plan.bypass_loads(|_| true).into_values()))
                .map(|((facility, bypass), load)| Bypass {
                    arc: facility.arc.0,
                    beyond: facility.beyond.map(|node| node.0),
                    arcs: bypass.route.iter().map(|arc| arc.0).collect(),
                    push: &bypass.push,
                    load,
                })
                .collect(),
            methods: charts::methods(plan, others),
            bound: charts::bound(plan, others),
            aols: match counts_parts {
                true => charts::parts(plan, others),
                false => Err("start the controller with --aols".into()),
            },
            lighttours: None,
            live: None,
        }
    }
}
