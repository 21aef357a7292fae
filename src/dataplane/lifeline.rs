//! What a router must go on reaching, and the prefixes that would take that over.

use std::net::IpAddr;

use ipnet::IpNet;

use super::edge::ProviderEdge;
use super::state::is_like_default;
use super::{Checker, Interface, Key, LOOPBACK, RouterState, Table};
use crate::network::{Edge, Family, NodeId, Target, Topology};

/// A connected subnet, a default gateway, or the route that carries the management of the network.
#[derive(Clone, Debug, PartialEq, Hash)]
pub(crate) struct Lifeline {
    table: Table,
    route: IpNet,
    /// The one address that matters, where not all do.
    address: Option<IpAddr>,
    /// Speaks of the router as "it".
    description: String,
}

impl Lifeline {
    /// Whether a route to `prefix` at the best metric would have any of it.
    fn yields_to(&self, table: Table, prefix: IpNet) -> bool {
        self.table == table
            && self.route.contains(&prefix)
            && self.address.is_none_or(|address| prefix.contains(&address))
    }

    /// Whether one at the worst metric would.
    pub(super) fn yields_even_to_last(&self, table: Table, prefix: IpNet) -> bool {
        self.yields_to(table, prefix) && self.route != prefix
    }
}

/// Those of `node`, as they will be once its sites' ports are in their VRFs and have their addresses.
pub(super) fn of(
    topology: &Topology,
    states: &[RouterState],
    node: NodeId,
    edge: &ProviderEdge,
) -> Vec<Lifeline> {
    let state = &states[node.index()];
    let mut lifelines = management(topology, states, node);
    for interface in state.interfaces.iter().filter(|it| it.index != LOOPBACK && !it.is_ours()) {
        let site = edge.ports.iter().find(|(_, port)| **port == Ok(interface.index));
        let site = site.map(|(&id, _)| &topology.sites[id]);
        // A lab's host is made to let other sites' prefixes lie within its own.
        if site.is_some() && topology.is_lab(node) {
            continue;
        }
        let table =
            site.and_then(|it| edge.table(it.vpn)).unwrap_or_else(|| table_of(state, interface));
        let coming = site.iter().flat_map(|site| &site.addresses).filter_map(subnet_of);
        let mut subnets: Vec<IpNet> = subnets_on(interface).chain(coming).collect();
        subnets.sort_unstable();
        subnets.dedup();
        lifelines.extend(subnets.into_iter().map(|route| {
            let description = format!("its connected subnet {route} on {}", interface.name);
            Lifeline { table, route, address: None, description }
        }));
    }
    // A cloud's DHCP gives an address with no subnet, and a host route to the gateway.
    let defaults = state.foreign.range(Key::exactly(Table::Main, Family::Ipv4.everything()));
    lifelines.extend(defaults.filter_map(|(_, route)| route.default_gateway).map(|gateway| {
        let (route, description) = (IpNet::V4(gateway.into()), format!("its gateway {gateway}"));
        Lifeline { table: Table::Main, route, address: None, description }
    }));
    lifelines
}

fn subnet_of(address: &IpNet) -> Option<IpNet> {
    (1..address.max_prefix_len()).contains(&address.prefix_len()).then(|| address.trunc())
}

fn subnets_on(interface: &Interface) -> impl Iterator<Item = IpNet> {
    let others = interface.peers.iter().map(|(_, peer)| peer).chain(&interface.on_link);
    let others = others.filter(|it| it.prefix_len() > 0).map(IpNet::trunc);
    interface.addresses.iter().filter_map(subnet_of).chain(others)
}

/// Why `interface` is not to get an `address` of the network file, once it is in `table`.
pub(super) fn clash(
    state: &RouterState,
    interface: &Interface,
    table: Table,
    address: IpNet,
) -> Option<String> {
    let is_link_local = matches!(address, IpNet::V6(it) if it.addr().is_unicast_link_local());
    let is_new = !is_link_local && !interface.addresses.contains(&address);
    let subnet = subnet_of(&address).filter(|_| is_new)?;
    let is_beside = |it: &&Interface| {
        ![interface.index, LOOPBACK].contains(&it.index) && table_of(state, it) == table
    };
    let connected = state.interfaces.iter().filter(is_beside).find_map(|other| {
        let held = subnets_on(other).find(|held| held.contains(&subnet))?;
        Some(format!("its connected subnet {held} on {}", other.name))
    });
    let session = || {
        let (client, route) = state.session.and_then(|it| Some((it.client, it.route?)))?;
        let is_elsewhere = route.table == table && route.interface != Some(interface.index);
        (is_elsewhere && route.prefix.contains(&subnet) && subnet.contains(&client))
            .then(|| format!("its way back to the SSH session from {client}"))
    };
    let victim = connected.or_else(session)?;
    Some(format!("the file's {address} would take over {victim}; name another subnet"))
}

fn table_of(state: &RouterState, interface: &Interface) -> Table {
    let vrf = state.vrf_of(interface).unwrap_or(interface);
    vrf.vrf_table().map_or(Table::Main, Table::numbered)
}

fn management(topology: &Topology, states: &[RouterState], node: NodeId) -> Vec<Lifeline> {
    let is_remote = |node: NodeId| matches!(topology.nodes()[node.index()].target, Target::Ssh(_));
    let state = &states[node.index()];
    let inward = state.session.and_then(|session| {
        let (route, client) = (session.route?, session.client);
        let who = if is_remote(node) { "the controller" } else { "your SSH session" };
        let description = format!("its way back to {who} at {client}");
        Some(Lifeline {
            table: route.table,
            route: route.prefix,
            address: Some(client),
            description,
        })
    });
    // The controller's own machine may be a router too.
    let others = topology.node_ids().zip(states).take_while(|_| state.is_home && !is_remote(node));
    let outward = others.filter(|&(other, _)| is_remote(other)).filter_map(|(other, theirs)| {
        let server = theirs.session?.server;
        let mut keys = Key::overlapping(Table::Main, server.into());
        let route = keys.find_map(|keys| state.foreign.range(keys).next()?.0.prefix())?;
        let description =
            format!("the controller's way to {} at {server}", topology.name_of(other));
        Some(Lifeline { table: Table::Main, route, address: Some(server), description })
    });
    inward.into_iter().chain(outward).collect()
}

impl Checker<'_> {
    /// Why `prefix` is not to be steered at `node`. One that is steered already has done what harm
    /// it can, and taking it away would do more.
    pub fn objection(self, node: NodeId, edge: Edge, prefix: IpNet) -> Option<String> {
        let takeover = self.takeover(node, edge, prefix)?;
        let (routes, table) =
            (&self.state(node).routes, self.intent.wiring.edge(node).table(edge.vpn)?);
        let is_steered = [Key::ingress_routes, Key::guard]
            .iter()
            .any(|key| routes.contains_key(&key(table, prefix)));
        (!is_steered).then(|| {
            format!("{prefix} would take over {takeover}; if that is meant, say `take_over: true`")
        })
    }

    /// What an operator should know of a prefix to which there is no [`Self::objection`].
    pub fn caution(self, node: NodeId, edge: Edge, prefix: IpNet) -> Option<String> {
        if let Some(takeover) = self.takeover(node, edge, prefix) {
            return Some(format!(
                "{prefix} takes over {takeover}, and stays only as it is installed already"
            ));
        }
        let everything = IpNet::new_assert(prefix.addr(), 0).trunc();
        let table =
            self.intent.wiring.edge(node).table(edge.vpn).filter(|_| is_like_default(prefix))?;
        let state = self.state(node);
        let defaults = state.foreign.range(Key::exactly(table, everything));
        let (_, route) = defaults.into_iter().find(|(_, route)| route.delivers)?;
        let way =
            route.interface.map(|it| format!(" by {}", state.name_of(it))).unwrap_or_default();
        Some(format!(
            "{prefix} outranks its default route{way}, so whoever reaches it that way gets answers through the LSP"
        ))
    }

    /// In words, what `prefix` takes over at `node` without the user's having said so.
    fn takeover(self, node: NodeId, edge: Edge, prefix: IpNet) -> Option<String> {
        let wiring = self.intent.wiring;
        let table = wiring.edge(node).table(edge.vpn)?;
        let lifeline = wiring.lifelines(node).iter().find(|it| it.yields_to(table, prefix))?;
        let is_meant = edge.takes_over
            || edge.sites[1].is_some_and(|it| self.intent.topology.sites[it].takes_over);
        let part =
            if lifeline.address.is_none() && lifeline.route != prefix { "part of " } else { "" };
        (!is_meant).then(|| format!("{part}{}", lifeline.description))
    }
}
