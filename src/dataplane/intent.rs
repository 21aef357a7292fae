//! What each router should hold, in the kernel's terms.

use std::net::Ipv4Addr;

use ipnet::IpNet;

use super::state::NextHop;
use super::wiring::Wiring;
use super::{Key, Route, RouterState, Table};
use crate::labels::IlmEntry;
use crate::network::{Edge, Fallback, Family, LabSite, NodeId, Topology, VpnId};
use crate::plan::Lsp;

/// A route that one router should hold.
#[derive(Clone)]
pub(crate) struct Wanted {
    pub node: NodeId,
    pub key: Key,
    pub route: Route,
}

/// Renders a plan's parts as routes. A part that needs a missing link has none.
#[derive(Clone, Copy)]
pub(crate) struct Intent<'a> {
    pub topology: &'a Topology,
    pub wiring: &'a Wiring,
    /// IPv6 is set up only where some demand or site has it.
    pub has_ipv6: bool,
    pub php: bool,
}

/// Whether any site has an IPv6 prefix.
pub(crate) fn has_ipv6_sites(topology: &Topology) -> bool {
    topology.sites.iter().flat_map(|(_, site)| &site.prefixes).any(|prefix| prefix.addr().is_ipv6())
}

impl Intent<'_> {
    pub(super) fn families(self) -> impl Iterator<Item = Family> {
        [Family::Ipv4].into_iter().chain(self.has_ipv6.then_some(Family::Ipv6))
    }

    /// Whether the last link of `lsp` carries no label.
    pub fn ends_bare(self, lsp: &Lsp) -> bool {
        self.php && lsp.edge.vpn.is_none()
    }

    pub fn entry(self, node: NodeId, entry: &IlmEntry) -> Option<Route> {
        match entry.next {
            None => {
                Some(Route::Deliver(self.wiring.edge(node).deliveries.get(&entry.vpn)?.pop.index))
            }
            Some(arc) => {
                self.wiring.next_hop(arc, Family::Ipv4, entry.out.clone()).map(Route::Forward)
            }
        }
    }

    /// The routes that keep a demand's packets from leaking while it has no LSP. They lie beneath
    /// its ingress routes all the time, since the kernel deletes those by itself with their link.
    pub fn guards(
        self,
        node: NodeId,
        edge: Edge,
        prefixes: &[IpNet],
    ) -> impl Iterator<Item = Wanted> {
        let table =
            self.wiring.edge(node).table(edge.vpn).filter(|_| edge.fallback == Fallback::None);
        prefixes.iter().filter_map(move |&prefix| {
            Some(Wanted { node, key: Key::guard(table?, prefix), route: Route::Unreachable })
        })
    }

    /// The routes by which the egress of an LSP answers.
    pub fn landing(self, lsp: &Lsp) -> impl Iterator<Item = Wanted> {
        self.steering_keys(lsp).filter_map(move |key| self.landing_for(lsp, key))
    }

    /// The egress's counterpart of one ingress route. Only a lab's egress answers for prefixes, and
    /// not for a default route or for a site's.
    pub fn landing_for(self, lsp: &Lsp, ingress_routes: Key) -> Option<Wanted> {
        let (node, prefix) = (lsp.egress(self.topology), ingress_routes.prefix()?);
        if ingress_routes == Key::probing(lsp.probe) {
            return self.probe_landing(node, lsp.edge.vpn, lsp.probe);
        }
        let is_answered = prefix.prefix_len() > 0
            && self.topology.is_lab(node)
            && lsp.edge.vpn.is_none()
            && self.topology.sites.behind(node, None, prefix).is_none();
        is_answered.then(|| Wanted { node, key: Key::sink(prefix), route: Route::Local })
    }

    /// A probe address is the egress's own. In a VPN it is a blackhole instead, since a reply would
    /// have to leave the VPN, and with no route at all the probe could reach a customer.
    pub fn probe_landing(
        self,
        node: NodeId,
        vpn: Option<VpnId>,
        probe: Ipv4Addr,
    ) -> Option<Wanted> {
        let (table, route) = match vpn {
            None => (Table::Local, Route::Local),
            Some(_) => (self.wiring.edge(node).table(vpn)?, Route::Blackhole),
        };
        Some(Wanted { node, key: Key::ingress_routes(table, IpNet::V4(probe.into())), route })
    }

    /// The routes that the sites of `node` need whatever the demands.
    pub fn site_routes(self, node: NodeId, state: &RouterState) -> Vec<Wanted> {
        let edge = self.wiring.edge(node);
        let mut routes = Vec::new();
        // Both families, since a customer can send either whatever its prefixes are.
        for table in edge.vrfs.values().map(|vrf| Table::numbered(vrf.table)) {
            let keys = state.families().map(|family| Key::vrf_default(table, family));
            routes.extend(keys.map(|key| Wanted { node, key, route: Route::Unreachable }));
        }
        for (id, site) in self.topology.sites.at(node).filter(|_| self.topology.is_lab(node)) {
            let lab = LabSite::of(site);
            let port = edge.ports[&id].as_ref().ok().and_then(|&port| state.interface(port));
            routes.extend(lab.routed.iter().filter_map(|&prefix| {
                let [_, gateway] = lab.neighbours_of(Family::of(prefix))?;
                let interface = port.filter(|port| port.is_up)?.index;
                let hop = NextHop {
                    interface,
                    gateway,
                    labels: Default::default(),
                    source: None,
                    mtu: None,
                };
                let key = Key::ingress_routes(edge.table(site.vpn)?, prefix);
                Some(Wanted { node, key, route: Route::Forward(hop) })
            }));
        }
        routes
    }
}
