//! What a reading of the routers shows to be in the way of a demand's packets.
//!
//! It covers what routes do not: sysctls, addresses, devices and ports. The controller, `apply` and
//! `verify` all judge by it, so they name one fault in the same words.

use ipnet::IpNet;

use super::device::WIDEST_MTU;
use super::{Intent, Interface, Key, LOOPBACK, Route, RouterState, Rule, Setting, Table, rule};
use crate::network::{ArcId, Family, NodeId, SiteId, VpnId};
use crate::plan::Lsp;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fault {
    pub node: NodeId,
    /// Speaks of that router as "it".
    pub cause: String,
}

type Check = Result<(), Fault>;

fn fault<T>(node: NodeId, cause: String) -> Result<T, Fault> {
    Err(Fault { node, cause })
}

#[derive(Clone, Copy)]
pub(crate) struct Checker<'a> {
    pub intent: Intent<'a>,
    pub states: &'a [RouterState],
}

impl<'a> Checker<'a> {
    pub fn state(self, node: NodeId) -> &'a RouterState {
        &self.states[node.index()]
    }

    /// All that `lsp` needs from port to port, as far as it can be told without asking the kernel.
    pub fn demand(self, lsp: &Lsp) -> Check {
        let (topology, vpn) = (self.intent.topology, lsp.edge.vpn);
        let egress = lsp.egress(topology);
        self.transport(lsp, Family::Ipv4)?;
        for family in Family::among(&lsp.prefixes) {
            self.transport(lsp, family)?;
            self.forwarding(lsp, family)?;
            lsp.edge.sites[0].map_or(Ok(()), |site| self.injection(site, family))?;
        }
        lsp.prefixes.iter().try_for_each(|&prefix| {
            self.ingress_routes(lsp, prefix)?;
            let site = topology.sites.behind(egress, vpn, prefix);
            let port = site.map(|site| self.port(site, Family::of(prefix))).transpose()?;
            self.route(egress, vpn, prefix, port)
        })
    }

    /// Whether others' more specific routes leave any of `prefix` to `lsp`.
    fn ingress_routes(self, lsp: &Lsp, prefix: IpNet) -> Check {
        let node = lsp.ingress(self.intent.topology);
        let Some(table) = self.intent.wiring.edge(node).table(lsp.edge.vpn) else { return Ok(()) };
        let others = self.state(node).foreign.range(Key::within(table, prefix));
        let parts = others.filter_map(|(key, _)| key.prefix()).filter(|&part| part != prefix);
        if IpNet::aggregate(&parts.collect()) != [prefix] {
            return Ok(());
        }
        fault(node, format!("more specific routes that are not ours take all of {prefix}"))
    }

    /// The links of `lsp`, and its delivery.
    pub fn transport(self, lsp: &Lsp, family: Family) -> Check {
        let topology = self.intent.topology;
        if family == Family::Ipv6 {
            self.link_addresses(lsp.route[0], family)?;
            return self.delivery(lsp).map(drop);
        }
        let labelled = lsp.route.len() - usize::from(self.intent.ends_bare(lsp));
        for (position, &arc) in lsp.route.iter().enumerate() {
            self.link_addresses(arc, family)?;
            if let Some(far) =
                self.intent.wiring.port(arc.reversed()).filter(|_| position < labelled)
            {
                let input = Setting::MplsInput(far.name.clone());
                self.expect(topology.head(arc), input, 1, "it drops labelled packets")?;
            }
        }
        self.delivery(lsp).map(drop)
    }

    /// Without them its next hop cannot be found, once the neighbour cache has forgotten it.
    fn link_addresses(self, arc: ArcId, family: Family) -> Check {
        let Intent { topology, wiring, .. } = self.intent;
        arc.link().arcs().into_iter().try_for_each(|end| {
            let (node, port) = (topology.tail(end), wiring.port(end));
            let held = port.and_then(|port| self.state(node).interface(port.index));
            let Some((port, held)) = port.zip(held).filter(|(_, held)| !held.is_noarp) else {
                return Ok(());
            };
            // Solicitations may come from any address of the near end.
            let address = port.address(family);
            let has_any = held.addresses.iter().any(|held| Family::of(*held) == family);
            if held.addresses.contains(&address) || end == arc && has_any {
                return Ok(());
            }
            let peer = topology.name_of(topology.head(end));
            fault(
                node,
                format!("the link to {peer} ({}) lacks its {family} address {address}", port.name),
            )
        })
    }

    /// The interface on which the packets of `lsp` reach the IP stack of its egress.
    pub fn delivery(self, lsp: &Lsp) -> Result<Option<&'a Interface>, Fault> {
        let (Intent { topology, wiring, .. }, vpn) = (self.intent, lsp.edge.vpn);
        let (node, last) = (lsp.egress(topology), lsp.route[lsp.route.len() - 1]);
        let (state, edge) = (self.state(node), wiring.edge(node));
        if self.intent.ends_bare(lsp) {
            return Ok(wiring.port(last.reversed()).and_then(|port| state.interface(port.index)));
        }
        let Some(delivery) = edge.deliveries.get(&vpn) else { return Ok(None) };
        let [pop, arrival] =
            [&delivery.pop, &delivery.arrival].map(|end| state.interface(end.index));
        let (name, master) = (&delivery.arrival.name, edge.master(vpn));
        match pop.zip(arrival) {
            None if vpn.is_none() && state.pops_to_loopback() => Ok(state.interface(LOOPBACK)),
            None => fault(node, format!("its delivery device {name} is missing")),
            Some((pop, arrival)) if !(pop.is_up && arrival.is_up) => {
                fault(node, format!("its delivery device {name} is down"))
            }
            Some((_, arrival)) if arrival.master != master => {
                let vpn = topology.sites.describe_vpn(vpn);
                fault(node, format!("its delivery device {name} is not in the VRF for {vpn}"))
            }
            Some((pop, arrival)) if pop.mtu.min(arrival.mtu) < WIDEST_MTU => fault(
                node,
                format!("the MTU of its delivery device {name} has been lowered from {WIDEST_MTU}"),
            ),
            Some((_, arrival)) => Ok(Some(arrival)),
        }
    }

    /// Whether the two ends of `lsp` forward packets of that family.
    pub fn forwarding(self, lsp: &Lsp, family: Family) -> Check {
        let topology = self.intent.topology;
        let egress = lsp.egress(topology);
        let Some(arrival) = self.delivery(lsp)? else { return Ok(()) };
        self.forwards(egress, arrival, family)?;
        if family == Family::Ipv4 && self.intent.ends_bare(lsp) {
            return Ok(());
        }
        // With no address of its own, the delivery device fails even the loose filter.
        if family == Family::Ipv4 {
            return [Setting::ALL, &arrival.name].into_iter().try_for_each(|name| {
                let filter = Setting::ReversePathFilter(name.into());
                self.expect(egress, filter, 0, "reverse-path filtering drops it after the last pop")
            });
        }
        self.expect(egress, Setting::Ipv6Disabled(arrival.name.clone()), 0, "IPv6 is off")?;
        self.expect(lsp.ingress(topology), Setting::Ipv6Forwarding, 1, "IPv6 forwarding is off")?;
        self.ipv6_path_mtu(lsp)
    }

    /// Whether a customer that can send more than `lsp` admits is told so.
    fn ipv6_path_mtu(self, lsp: &Lsp) -> Check {
        let (topology, node) = (self.intent.topology, lsp.ingress(self.intent.topology));
        let state = self.state(node);
        let mut keys = self
            .intent
            .steering_keys(lsp)
            .filter(|key| key.prefix().is_some_and(|it| it.addr().is_ipv6()));
        let Some(payload) = keys.find_map(|key| state.flat_route(key)?.payload()) else {
            return Ok(());
        };
        topology.sites.of(node, lsp.edge.vpn).try_for_each(|(id, site)| {
            let port = state.named(&site.port()).filter(|port| port.mtu > payload);
            let Some((prefix, why)) = port.and_then(|_| self.intent.deaf_prefix(id, state)) else {
                return Ok(());
            };
            let name = &site.name;
            fault(node, format!("site {name}: IPv6 packets over the path's MTU of {payload} are lost, and it cannot tell {prefix} so: {why}"))
        })
    }

    /// Whether what comes in by `interface` is forwarded.
    pub fn forwards(self, node: NodeId, interface: &Interface, family: Family) -> Check {
        let name = &interface.name;
        match family {
            Family::Ipv4 => {
                let cause = format!("IPv4 forwarding is off on {name}");
                self.expect(node, Setting::Forwarding(name.clone()), 1, &cause)
            }
            Family::Ipv6 => self.expect(node, Setting::Ipv6Forwarding, 1, "IPv6 forwarding is off"),
        }
    }

    /// Whether a site's packets get in, and stay in their VPN.
    pub fn injection(self, id: SiteId, family: Family) -> Check {
        let site = &self.intent.topology.sites[id];
        let port = self.port(id, family)?;
        if site.has_prefix_in(family) {
            self.forwards(site.node, port, family)?;
        }
        let input = Setting::MplsInput(port.name.clone());
        self.expect(site.node, input, 0, "it takes labelled packets from a customer")?;
        site.vpn.map_or(Ok(()), |vpn| self.isolation(site.node, vpn))
    }

    fn isolation(self, node: NodeId, vpn: VpnId) -> Check {
        let (state, name) = (self.state(node), self.intent.topology.sites.vpn_name(vpn));
        let Some(table) = self.intent.wiring.edge(node).table(Some(vpn)) else { return Ok(()) };
        state.families().try_for_each(|family| {
            let default = Key::vrf_default(table, family);
            if !state.routes.contains_key(&default) && !state.foreign.contains_key(&default) {
                let cause = "has lost its unreachable default route, so its packets can reach the main table";
                return fault(node, format!("the VRF of {name} {cause} ({family})"));
            }
            if let Some(rule) = Rule::missing_for_vrfs(&state.rules, family) {
                return fault(node, format!("the {family} rule \"{rule}\" is missing, without which the VRF of {name} is not used"));
            }
            match rule::exposed_local(&state.rules, family) {
                Some(rule) => fault(node, format!("the {family} rule \"{rule}\" lets {name} reach its own addresses")),
                None => Ok(()),
            }
        })
    }

    /// A site's port, if it passes packets and is in the right VRF.
    pub fn port(self, id: SiteId, family: Family) -> Result<&'a Interface, Fault> {
        let site = &self.intent.topology.sites[id];
        let (state, edge) = (self.state(site.node), self.intent.wiring.edge(site.node));
        let fail = |cause: &str| fault(site.node, format!("site {}: {cause}", site.name));
        let port = match &edge.ports[&id] {
            Ok(index) => state.interface(*index),
            Err(cause) => return fail(cause),
        };
        let Some(port) = port else { return fail("its port has gone") };
        let (name, master) = (&port.name, edge.master(site.vpn));
        let mut addresses = self.intent.port_addresses(site).into_iter();
        if !port.is_up {
            fail(&format!("its port {name} is down"))
        } else if !port.has_carrier {
            fail(&format!("its port {name} has no carrier"))
        } else if port.master != master {
            let vpn = self.intent.topology.sites.describe_vpn(site.vpn);
            fail(&format!("its port {name} is not in the VRF for {vpn}"))
        } else if let Some(vrf) = master.and_then(|it| state.interface(it)).filter(|it| !it.is_up) {
            fail(&format!("its VRF {} is down", vrf.name))
        } else if family == Family::Ipv6
            && site.has_prefix_in(family)
            && state.setting(&Setting::Ipv6Disabled(name.clone())) != 0
        {
            fail(&format!("IPv6 is off on its port: {} is 1", Setting::Ipv6Disabled(name.clone())))
        } else if let Some(address) =
            addresses.find(|it| Family::of(*it) == family && !port.addresses.contains(it))
        {
            fail(&format!("its port {name} lacks its address {address}"))
        } else if port.cannot_solicit(family) && site.has_prefix_in(family) {
            fail(&format!("its port {name} has no link-local IPv6 address"))
        } else {
            Ok(port)
        }
    }

    /// Whether `node` has a route for any of `prefix`, and out of `port` if one is given. Under
    /// policy rules only the kernel can tell.
    pub fn route(
        self,
        node: NodeId,
        vpn: Option<VpnId>,
        prefix: IpNet,
        port: Option<&Interface>,
    ) -> Check {
        let state = self.state(node);
        let Some(table) = self.intent.wiring.edge(node).table(vpn) else { return Ok(()) };
        let is_way_out =
            |interface: Option<u32>| port.zip(interface).is_none_or(|(port, it)| port.index == it);
        let has_route = |table| {
            Key::overlapping(table, prefix).any(|keys| {
                let mut ours = state.routes.range(keys.clone()).map(|(_, route)| route);
                state.foreign.range(keys).any(|(_, it)| it.delivers && is_way_out(it.interface))
                    || ours.any(|route| match route {
                        Route::Forward(hop) => is_way_out(Some(hop.interface)),
                        Route::Via { .. } => port.is_none(),
                        route => *route == Route::Local && port.is_none(),
                    })
            })
        };
        let is_own = || vpn.is_none() && port.is_none() && has_route(Table::Local);
        if has_route(table) || is_own() || state.rules.iter().any(|rule| rule.is_policy()) {
            return Ok(());
        }
        fault(node, self.no_route(node, prefix, port))
    }

    /// Says that `node` has no route for `prefix`, with the likely reason.
    pub fn no_route(self, node: NodeId, prefix: IpNet, port: Option<&Interface>) -> String {
        let (state, family) = (self.state(node), Family::of(prefix));
        let holds = |it: &&Interface| it.subnets(family).any(|own| overlap(own.trunc(), prefix));
        let why = match (port, state.interfaces.iter().find(holds)) {
            (Some(port), _) if !holds(&port) => {
                format!(" by its port {}, which has no address in that prefix", port.name)
            }
            (None, Some(holder)) if !holder.is_up => format!(": {} is down", holder.name),
            (None, Some(holder)) => match state.vrf_of(holder) {
                Some(vrf) => format!(": {}", in_a_vrf(holder, vrf)),
                None => String::new(),
            },
            _ => String::new(),
        };
        format!("it has no route to {prefix}{why}")
    }

    fn expect(self, node: NodeId, setting: Setting, wanted: u32, otherwise: &str) -> Check {
        match self.state(node).settings.get(&setting) {
            Some(&value) if (value == 0) != (wanted == 0) => {
                fault(node, format!("{otherwise}: {setting} is {value}"))
            }
            _ => Ok(()),
        }
    }
}

pub(crate) fn overlap(first: IpNet, second: IpNet) -> bool {
    first.contains(&second) || second.contains(&first)
}

pub(crate) fn in_a_vrf(port: &Interface, vrf: &Interface) -> String {
    let cure = "make it a site with a `vpn`";
    format!("the port {} is in the VRF {}, and the demand is not; {cure}", port.name, vrf.name)
}
