//! One label switched path of a plan.

use std::net::Ipv4Addr;

use ipnet::IpNet;

use crate::labels::Stack;
use crate::network::{Bandwidth, Demand, NodeId, Protection, Topology};
use crate::routing::Route;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lsp {
    pub name: String,
    pub route: Route,
    pub push: Stack,
    /// An address at the egress that only this LSP reaches.
    pub probe: Ipv4Addr,
    pub bandwidth: Bandwidth,
    pub prefixes: Vec<IpNet>,
    /// The demand that this LSP stands by for.
    pub backup_of: Option<String>,
    /// What its demand asks for, whether or not a backup was found.
    pub protection: Protection,
    pub part: Option<Box<Part>>,
}

/// An LSP's place in a multicast demand.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    pub of: String,
    /// Packets are replicated at its end.
    pub forks: bool,
}

impl Lsp {
    /// The LSP that carries `demand`, as yet without labels.
    pub fn carrying(demand: &Demand, route: Route, probe: Ipv4Addr) -> Self {
        let (name, prefixes, push) =
            (demand.name.clone(), demand.prefixes.clone(), Stack::default());
        Self {
            name,
            route,
            push,
            probe,
            bandwidth: demand.bandwidth,
            prefixes,
            backup_of: None,
            protection: demand.protect,
            part: None,
        }
    }

    /// The LSP that stands by for `demand`. Only its own probe address leads into it.
    pub fn standing_by(demand: &Demand, route: Route, probe: Ipv4Addr) -> Self {
        let (name, backup_of) = (demand.backup_name(), Some(demand.name.clone()));
        let bandwidth = demand.backup_bandwidth();
        Self {
            name,
            prefixes: Vec::new(),
            backup_of,
            bandwidth,
            ..Self::carrying(demand, route, probe)
        }
    }

    pub fn forks(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.forks)
    }

    pub fn ingress(&self, topology: &Topology) -> NodeId {
        topology.tail(self.route[0])
    }

    pub fn egress(&self, topology: &Topology) -> NodeId {
        topology.head(self.route[self.route.len() - 1])
    }

    /// Everything that the ingress steers into this LSP.
    pub fn destinations(&self) -> impl Iterator<Item = IpNet> {
        std::iter::once(IpNet::V4(self.probe.into())).chain(self.prefixes.iter().copied())
    }
}
