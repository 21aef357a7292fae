//! What became of one demand in a plan: a label switched path, or none.

use std::net::Ipv4Addr;

use ipnet::IpNet;
use serde::Serialize;

use crate::labels::{Bypasses, Stack};
use crate::network::{ArcId, Bandwidth, Demand, Edge, NodeId, Protection, Topology, VpnId};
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
    pub edge: Edge,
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
            edge: demand.edge,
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
}

/// A demand that has no LSP.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Blocked {
    pub name: String,
    pub reason: String,
    /// It would have one, were it not for a failure. Only a controller's plan has such demands.
    #[serde(skip)]
    pub is_down: bool,
    #[serde(skip)]
    pub claim: Option<Box<Claim>>,
}

/// The prefixes that a demand steers at its ingress.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub ingress: NodeId,
    pub prefixes: Vec<IpNet>,
    pub edge: Edge,
}

impl Blocked {
    pub fn new(demand: &Demand, reason: impl ToString) -> Self {
        let claim =
            || Claim { ingress: demand.from, prefixes: demand.prefixes.clone(), edge: demand.edge };
        Self {
            name: demand.name.clone(),
            reason: reason.to_string(),
            is_down: false,
            claim: (!demand.prefixes.is_empty()).then(claim).map(Box::new),
        }
    }
}

/// Routes and their VPNs, as the label methods take them.
#[derive(Default)]
pub(crate) struct Routes<'a> {
    pub arcs: Vec<&'a [ArcId]>,
    pub vpns: Vec<Option<VpnId>>,
    /// So many, at the end, are bypasses.
    pub bypasses: usize,
}

impl<'a> Routes<'a> {
    pub fn of(lsps: &'a [Lsp]) -> Self {
        lsps.iter().map(|lsp| (&lsp.route[..], lsp.edge.vpn)).collect()
    }

    /// With what the start of each pushes.
    pub fn labelled(lsps: &'a [Lsp], bypasses: &'a Bypasses) -> (Self, Vec<Stack>) {
        let mut routes = Self { bypasses: bypasses.len(), ..Self::of(lsps) };
        routes.arcs.extend(bypasses.values().map(|bypass| &bypass.route[..]));
        let pushes = lsps.iter().map(|it| &it.push).chain(bypasses.values().map(|it| &it.push));
        (routes, pushes.cloned().collect())
    }
}

impl<'a> FromIterator<(&'a [ArcId], Option<VpnId>)> for Routes<'a> {
    fn from_iter<I: IntoIterator<Item = (&'a [ArcId], Option<VpnId>)>>(routes: I) -> Self {
        let (arcs, vpns) = routes.into_iter().unzip();
        Self { arcs, vpns, bypasses: 0 }
    }
}
