//! A plan's LSPs and tables, with routers by name.

use std::net::Ipv4Addr;

use ipnet::IpNet;

use super::Plan;
use crate::labels::Stack;
use crate::network::{ArcId, Bandwidth};

/// A label switched path of a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lsp<'a> {
    /// That of its demand. A backup's ends in ` (backup)`.
    pub name: &'a str,
    /// Its routers, from ingress to egress.
    pub path: Vec<&'a str>,
    /// Its links, by their positions in the network, which tell parallel links apart.
    pub links: Vec<usize>,
    /// The labels that its ingress pushes, top first.
    pub push: Vec<u32>,
    /// An address at the egress that only this LSP reaches.
    pub probe: Ipv4Addr,
    /// What it reserves on each link.
    pub bandwidth: Bandwidth,
    /// What its ingress steers into it.
    pub prefixes: &'a [IpNet],
    /// The VPN that it belongs to.
    pub vpn: Option<&'a str>,
    /// The demand that it stands by for.
    pub backup_of: Option<&'a str>,
}

/// An entry of a router's incoming label map (RFC 3031). It removes `label` from the top of the
/// stack, puts on `out`, and sends the packet to `next`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableEntry<'a> {
    /// The router that has it.
    pub router: &'a str,
    /// With a table for each link, the position of the link that it is for.
    pub in_link: Option<usize>,
    /// The label that it matches.
    pub label: u32,
    /// Top first. With none it is a pop, and with one a swap.
    pub out: Vec<u32>,
    /// `None` delivers the packet at this router.
    pub next: Option<&'a str>,
    /// The position of the link to `next`.
    pub link: Option<usize>,
    /// The VPN that it delivers into.
    pub vpn: Option<&'a str>,
}

fn numbers(stack: &Stack) -> Vec<u32> {
    stack.iter().map(|label| label.0).collect()
}

impl Plan {
    /// Its LSPs in the order of their demands, each backup after its primary.
    pub fn lsps(&self) -> impl ExactSizeIterator<Item = Lsp<'_>> {
        let topology = &*self.topology;
        self.lsps.iter().map(move |lsp| Lsp {
            name: &lsp.name,
            path: topology.names_on(&lsp.route),
            links: lsp.route.iter().map(|arc| topology.position(arc.link())).collect(),
            push: numbers(&lsp.push),
            probe: lsp.probe,
            bandwidth: lsp.bandwidth,
            prefixes: &lsp.prefixes,
            vpn: lsp.edge.vpn.map(|vpn| topology.sites.vpn_name(vpn)),
            backup_of: lsp.backup_of.as_deref(),
        })
    }

    /// The entries of all its label tables, router by router and in order of label.
    pub fn entries(&self) -> impl Iterator<Item = TableEntry<'_>> {
        let topology = &*self.topology;
        let position = move |arc: ArcId| topology.position(arc.link());
        self.tables.each(topology).flat_map(move |(node, arc, table)| {
            table.iter().map(move |(label, entry)| TableEntry {
                router: topology.name_of(node),
                in_link: arc.map(position),
                label: label.0,
                out: numbers(&entry.out),
                next: entry.next.map(|arc| topology.name_of(topology.head(arc))),
                link: entry.next.map(position),
                vpn: entry.vpn.map(|vpn| topology.sites.vpn_name(vpn)),
            })
        })
    }
}
