//! One LSP, router by router.

use std::io::{self, Write};
use std::net::Ipv4Addr;

use serde::Serialize;

use super::plan::{next_hop, route};
use super::table::Table;
use crate::labels::{Entry, Stack};
use crate::network::ArcId;
use crate::plan::{Lsp, Plan};

#[derive(Serialize)]
pub(crate) struct Trace<'a> {
    name: &'a str,
    probe: Ipv4Addr,
    #[serde(skip_serializing_if = "Option::is_none")]
    from_site: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    to_site: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    vpn: Option<&'a str>,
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
            let operation = hop.entry.map_or("receive", Entry::operation);
            visit(
                topology.head(hop.arc),
                hop.stack,
                operation,
                out,
                hop.entry.and_then(|entry| entry.next),
            )
        });
        let hops = [first].into_iter().chain(rest).collect();
        let [from_site, to_site] =
            lsp.edge.sites.map(|site| site.map(|site| &*topology.sites[site].name));
        let routers = route(topology, &lsp.route);
        let stops: Vec<&str> =
            [from_site, Some(&*routers), to_site].into_iter().flatten().collect();
        let vpn = lsp.edge.vpn.map(|vpn| topology.sites.vpn_name(vpn));
        let route = stops.join(" > ");
        Self { name: &lsp.name, probe: lsp.probe, from_site, to_site, vpn, hops, route }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(&["router", "in", "operation", "out", "next"]);
        for hop in &self.hops {
            table.row(&[&hop.node, &hop.before, &hop.operation, &hop.out, &hop.way]);
        }
        table.write(out)?;
        writeln!(out, "{}: {}, probe {}", self.name, self.route, self.probe)
    }
}
