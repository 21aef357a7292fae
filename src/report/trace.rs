//! One LSP, router by router.

use std::io::{self, Write};
use std::net::Ipv4Addr;

use serde::Serialize;

use super::plan::{next_hop, route};
use super::table::Table;
use super::{fast_reroute, share};
use crate::formats::SitesJson;
use crate::labels::{Detour, IlmEntry, Sending, Stack};
use crate::network::{ArcId, Bandwidth};
use crate::plan::{BypassLoad, Lsp, Plan};

#[derive(Serialize)]
pub(crate) struct Trace<'a> {
    name: &'a str,
    probe: Ipv4Addr,
    #[serde(flatten)]
    sites: SitesJson<'a>,
    hops: Vec<Visit<'a>>,
    #[serde(skip)]
    route: String,
}

/// The whole stack as the packet reaches a router, and as it leaves.
#[derive(Serialize)]
struct Visit<'a> {
    node: &'a str,
    #[serde(rename = "in")]
    before: Stack,
    operation: &'static str,
    out: Stack,
    next: Option<&'a str>,
    #[serde(skip)]
    way: String,
    /// In order of preference.
    #[serde(skip_serializing_if = "Option::is_none")]
    bypasses: Option<Vec<Diversion<'a>>>,
}

/// What a router does when the next link or router has failed.
#[derive(Serialize)]
struct Diversion<'a> {
    protects: &'static str,
    out: Stack,
    path: Vec<&'a str>,
    #[serde(flatten)]
    load: BypassLoad,
    #[serde(skip)]
    protected: String,
}

/// For each router of `lsp` but the last.
fn diversions<'a>(plan: &'a Plan, lsp: &Lsp) -> Option<Vec<Vec<Diversion<'a>>>> {
    let topology = &*plan.topology;
    let loads = plan.bypass_loads(|link| lsp.route.iter().any(|arc| arc.link() == link));
    plan.with_protector(|protector| {
        let at_router = |(_, Sending { arc, out, beneath })| {
            let diversion = |Detour { facility, bypass, out }: Detour| Diversion {
                protects: facility.kind(),
                out: out.over(&beneath),
                path: topology.names_on(&bypass.route),
                load: loads[&facility],
                protected: fast_reroute::protected(topology, facility),
            };
            protector.detours(arc, &out).into_iter().map(diversion).collect()
        };
        protector.sendings(lsp.route[0], &lsp.push).map(at_router).collect()
    })
}

impl<'a> Trace<'a> {
    pub fn new(plan: &'a Plan, lsp: &'a Lsp) -> Self {
        let topology = &plan.topology;
        let visit = |node, before, operation, out, next: Option<ArcId>| Visit {
            node: topology.name_of(node),
            before,
            operation,
            out,
            next: next.map(|arc| topology.name_of(topology.head(arc))),
            way: next_hop(topology, next, lsp.edge.vpn),
            bypasses: None,
        };
        let entering = if lsp.push.is_empty() { "forward" } else { "push" };
        let first = visit(
            lsp.ingress(topology),
            Stack::default(),
            entering,
            lsp.push.clone(),
            Some(lsp.route[0]),
        );
        let rest = plan.hops(lsp).into_iter().map(|hop| {
            let out = hop.entry.map(|entry| hop.stack.swapped(&entry.out)).unwrap_or_default();
            let operation = hop.entry.map_or("receive", IlmEntry::operation);
            visit(
                topology.head(hop.arc),
                hop.stack,
                operation,
                out,
                hop.entry.and_then(|entry| entry.next),
            )
        });
        let mut hops: Vec<Visit> = [first].into_iter().chain(rest).collect();
        let own = hops.iter_mut().zip(diversions(plan, lsp).into_iter().flatten());
        own.for_each(|(hop, bypasses)| hop.bypasses = Some(bypasses));
        let sites = SitesJson::new(lsp.edge, topology);
        let routers = route(topology, &lsp.route);
        let stops: Vec<&str> =
            [sites.from_site, Some(&*routers), sites.to_site].into_iter().flatten().collect();
        let route = stops.join(" > ");
        Self { name: &lsp.name, probe: lsp.probe, sites, hops, route }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&["router", "in", "operation", "out", "next"]);
        for hop in &self.hops {
            table.row(&[&hop.node, &hop.before, &hop.operation, &hop.out, &hop.way]);
        }
        table.write(out)?;
        let mut table = Table::new(&[
            "router",
            "protects",
            "out",
            "bypass",
            ">LSPs on it",
            ">traffic",
            ">peak load",
        ]);
        for (hop, bypasses) in
            self.hops.iter().filter_map(|hop| Some((hop, hop.bypasses.as_ref()?)))
        {
            if bypasses.is_empty() {
                table.row(&[
                    &hop.node,
                    &format!("link to {}", hop.way),
                    &"-",
                    &"(none)",
                    &"",
                    &"",
                    &"",
                ]);
            }
            for Diversion { out, path, load, protected, .. } in bypasses {
                let traffic = load
                    .bandwidth
                    .to_string()
                    .parse::<Bandwidth>()
                    .ok()
                    .filter(|&it| it > Bandwidth::ZERO);
                let (traffic, peak) =
                    (traffic.map(|it| it.to_string()), load.peak_utilisation.map(share));
                table.row(&[
                    &hop.node,
                    protected,
                    out,
                    &path.join(" > "),
                    &load.lsps,
                    &traffic.unwrap_or_default(),
                    &peak.unwrap_or_default(),
                ]);
            }
        }
        table.without_empty_columns().write(out)?;
        writeln!(out, "{}: {}, probe {}", self.name, self.route, self.probe)
    }
}
