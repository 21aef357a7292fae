//! Where customers' packets enter a router, and from which addresses.
//!
//! A site names its port. Without one, the prefixes that other demands deliver at a router show
//! where its customers are. Without those, every port that is not the core's is tried.

use std::net::IpAddr;

use ipnet::IpNet;

use super::parts::Parts;
use crate::dataplane::{
    Checker, Fault, Injection, Interface, Key, Kind, LOOPBACK, RouterState, Surroundings, Table,
    in_a_vrf, overlap,
};
use crate::network::{Family, NodeId, SiteId, VpnId};

/// Of ports that are only guessed at, so many are tried.
const MOST_GUESSES: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Source {
    pub injection: Injection,
    pub address: IpAddr,
    pub site: Option<SiteId>,
    /// Its port has another source that is tried with every destination, so this one need not be.
    pub is_spare: bool,
    /// Why nothing gets in there.
    pub fault: Option<Fault>,
}

#[derive(Default)]
pub(super) struct Sources {
    pub all: Vec<Source>,
    /// Nothing tells that customers are behind these ports.
    pub are_guessed: bool,
    /// How far this falls short of entering at a customer port.
    pub doubt: Option<String>,
}

/// One VPN and family of one router.
pub(super) struct Ingress<'a> {
    pub checker: Checker<'a>,
    pub node: NodeId,
    pub vpn: Option<VpnId>,
    pub family: Family,
    pub surroundings: &'a Surroundings,
    /// The prefixes that demands deliver here, in this VPN.
    pub delivered: &'a [IpNet],
}

impl Ingress<'_> {
    fn state(&self) -> &RouterState {
        self.checker.state(self.node)
    }

    /// Unless the packets are `for_hosts`, they may well be the router's own.
    pub fn sources(&self, for_hosts: bool) -> Sources {
        let mut all = self.of_sites();
        let has_sites = self.checker.intent.topology.sites.of(self.node, self.vpn).next().is_some();
        if self.vpn.is_none() {
            self.add_inferred(&mut all);
        }
        match (all.is_empty(), has_sites) {
            (false, _) => Sources { all, ..Sources::default() },
            (true, true) => self.stand_in(None),
            (true, false) => self.guess(for_hosts),
        }
    }

    fn of_sites(&self) -> Vec<Source> {
        let edge = self.checker.intent.wiring.edge(self.node);
        let mut sources = Vec::new();
        for (id, site) in self.checker.intent.topology.sites.of(self.node, self.vpn) {
            let (port, fault) = (
                edge.ports[&id].clone().unwrap_or(0),
                self.checker.injection(id, self.family).err(),
            );
            for &prefix in site.prefixes.iter().filter(|&&prefix| Family::of(prefix) == self.family)
            {
                self.add(&mut sources, port, prefix, Some(id), &fault);
            }
        }
        sources
    }

    fn add_inferred(&self, sources: &mut Vec<Source>) {
        let sites = &self.checker.intent.topology.sites;
        for &prefix in self.delivered.iter().filter(|&&prefix| Family::of(prefix) == self.family) {
            if sites.behind(self.node, None, prefix).is_none() {
                for (port, part) in ports_towards(self.checker, self.node, prefix) {
                    self.add(sources, port.index, part, None, &self.admits(port).err());
                }
            }
        }
    }

    fn guess(&self, for_hosts: bool) -> Sources {
        let state = self.state();
        let ports = state.interfaces.iter().filter(|port| {
            port.is_up
                && port.subnets(self.family).next().is_some()
                && is_outside(self.checker, self.node, port)
        });
        let is_own = |prefix: &IpNet| {
            let mut own =
                state.interfaces.iter().filter(|it| it.index == LOOPBACK || it.kind == Kind::Dummy);
            own.any(|it| it.subnets(self.family).any(|address| overlap(address.trunc(), *prefix)))
        };
        if ports.clone().next().is_none() || self.delivered.iter().any(is_own) {
            return self.stand_in(None);
        }
        // The way to the default route is taken to be the router's management.
        let default = Key::Ip { table: Table::Main, prefix: self.family.everything(), metric: 0 };
        let defaults =
            state.foreign.range(default..).take_while(|(key, _)| key.prefix() == default.prefix());
        let ports =
            ports.filter(|port| defaults.clone().all(|(_, it)| it.interface != Some(port.index)));
        let (open, shut): (Vec<_>, Vec<_>) = ports.partition(|port| self.admits(port).is_ok());
        let tried = if open.is_empty() && for_hosts { &shut } else { &open };
        let tried = &tried[..tried.len().min(MOST_GUESSES)];
        let unnamed = "no site names its customer port";
        if tried.is_empty() {
            return self.stand_in(Some(format!("{unnamed}, so probes enter by a stand-in")));
        }
        let mut all = Vec::new();
        for port in tried {
            let subnet = port.subnets(self.family).take(1);
            subnet.for_each(|it| {
                self.add(&mut all, port.index, it.trunc(), None, &self.admits(port).err())
            });
        }
        let names: Vec<&str> = tried.iter().map(|port| &*port.name).collect();
        let closed =
            shut.iter().filter(|_| !open.is_empty()).filter_map(|port| self.admits(port).err());
        let closed: String =
            closed.take(MOST_GUESSES).map(|fault| format!("; {}", fault.cause)).collect();
        let doubt = format!("{unnamed}, so probes enter by {}{closed}", names.join(", "));
        Sources { all, are_guessed: true, doubt: Some(doubt) }
    }

    fn stand_in(&self, doubt: Option<String>) -> Sources {
        let vrf = self.checker.intent.wiring.edge(self.node).master(self.vpn);
        let (injection, address) = (Injection::StandIn { vrf }, self.family.test_address());
        let source = Source { injection, address, site: None, is_spare: false, fault: None };
        Sources { all: vec![source], are_guessed: false, doubt }
    }

    /// Whether a port that is no site's gets packets into the main table.
    fn admits(&self, port: &Interface) -> Result<(), Fault> {
        let fault = |cause| Err(Fault { node: self.node, cause });
        match self.state().vrf_of(port) {
            Some(vrf) => fault(in_a_vrf(port, vrf)),
            None if !(port.is_up && port.has_carrier) => {
                fault(format!("the port {} is down", port.name))
            }
            None => self.checker.forwards(self.node, port, self.family),
        }
    }

    /// Adds a source in `prefix`, and one more wherever a policy rule tells its sources apart.
    fn add(
        &self,
        sources: &mut Vec<Source>,
        port: u32,
        prefix: IpNet,
        site: Option<SiteId>,
        fault: &Option<Fault>,
    ) {
        let state = self.state();
        let selectors = || state.rules.iter().filter_map(|rule| rule.source);
        let subnets = state.interface(port).into_iter().flat_map(|port| port.subnets(self.family));
        let own: Vec<IpNet> = subnets.clone().map(|address| address.addr().into()).collect();
        let on_link = subnets.map(|address| address.trunc()).find(|subnet| prefix.contains(subnet));
        let whole = on_link.filter(|_| prefix.prefix_len() > 0).unwrap_or(prefix);
        let parts = Parts::new(whole, selectors().chain(own.iter().copied()));
        let heard = self.surroundings.neighbours.iter();
        let heard =
            heard.filter(|(interface, station)| *interface == port && whole.contains(station));
        for (part, picked) in parts.each().filter(|(part, _)| !own.contains(part)) {
            let mut stations = heard.clone().map(|&(_, station)| station);
            let address =
                stations.find(|&station| parts.around(station) == Some(part)).unwrap_or(picked);
            let injection = Injection::Port(port);
            let is_first = sources.iter().rev().all(|other| other.injection != injection);
            let is_spare = !is_first && selectors().all(|selector| !selector.contains(&address));
            sources.push(Source { injection, address, site, is_spare, fault: fault.clone() });
        }
    }
}

/// Whether `interface` could have customers behind it that no site names.
fn is_outside(checker: Checker, node: NodeId, interface: &Interface) -> bool {
    let wiring = checker.intent.wiring;
    matches!(interface.kind, Kind::Ethernet | Kind::Other)
        && interface.index != LOOPBACK
        && !interface.is_ours()
        && !wiring.is_link(checker.intent.topology, node, interface.index)
        && !wiring.edge(node).ports.values().any(|port| *port == Ok(interface.index))
}

/// The ports of `node` that some of `prefix` lies behind, each with that part. Those in a VRF
/// count only if no other does.
pub(super) fn ports_towards<'a>(
    checker: Checker<'a>,
    node: NodeId,
    prefix: IpNet,
) -> Vec<(&'a Interface, IpNet)> {
    let state = checker.state(node);
    let narrower = |other: IpNet| if prefix.contains(&other) { other } else { prefix };
    let connected = state.interfaces.iter().filter(|_| prefix.prefix_len() > 0).flat_map(|port| {
        let subnets = port.subnets(Family::of(prefix)).map(|address| address.trunc());
        subnets.filter(move |&subnet| overlap(subnet, prefix)).map(move |it| (port, narrower(it)))
    });
    let routes = Key::overlapping(Table::Main, prefix).flat_map(|keys| state.foreign.range(keys));
    let routed = routes.filter_map(|(key, route)| {
        // A default route tells of customers only if it is the very thing that is delivered.
        let own =
            key.prefix().filter(|own| (own.prefix_len() == 0) == (prefix.prefix_len() == 0))?;
        Some((state.interface(route.interface.filter(|_| route.delivers)?)?, narrower(own)))
    });
    let mut ports: Vec<_> =
        connected.chain(routed).filter(|(port, _)| is_outside(checker, node, port)).collect();
    if ports.iter().any(|(port, _)| state.vrf_of(port).is_none()) {
        ports.retain(|(port, _)| state.vrf_of(port).is_none());
    }
    ports.sort_by_key(|(port, _)| port.index);
    ports.dedup_by_key(|(port, _)| port.index);
    ports
}
