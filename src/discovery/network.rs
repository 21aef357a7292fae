//! The network that the cabling makes, and the ports that are no part of it.

use ipnet::{IpNet, Ipv4Net};
use rustc_hash::FxHashSet;

use super::{Cable, Cabling, End, Router};
use crate::dataplane::Kind;
use crate::lab::hosts;
use crate::network::{Bandwidth, Family, Invalid, Link, Network, Node, NodeId, Target, Topology};

/// A port that leads to none of the routers.
pub(crate) struct LoosePort {
    pub node: String,
    pub interface: String,
    pub prefixes: Vec<IpNet>,
    pub vrf: Option<String>,
    pub has_carrier: bool,
    /// It is the router's way to the outside, and so hardly a customer's port.
    pub is_management: bool,
}

/// What a router is called unless the user says: its namespace, or else its host.
pub(crate) fn router_name(target: &Target) -> String {
    match target {
        Target::Ssh(ssh) => ssh.namespace.clone().unwrap_or_else(|| ssh.host.clone()),
        _ => target.to_string(),
    }
}

impl Router {
    /// It is the host of a lab's site, which came along with the lab's other namespaces.
    fn is_host(&self) -> bool {
        self.ports
            .iter()
            .any(|port| port.interface.alias.as_ref().is_some_and(|it| it.starts_with(hosts::MARK)))
    }
}

impl Cabling {
    /// The name of the lab whose routers these are. Those that go by their namespaces lose that name's
    /// prefix, as do containerlab's.
    pub fn shorten_names(&mut self) -> Option<String> {
        let first = self.routers.first()?;
        let (lab, prefix) = match &first.lab {
            Some(lab) => (lab.clone(), format!("{lab}-")),
            None => {
                let prefixes = first.name.rmatch_indices('-').map(|(at, _)| &first.name[..=at]);
                let mut shared = prefixes
                    .filter(|prefix| self.routers.iter().all(|it| it.name.starts_with(prefix)));
                let prefix = shared.next().filter(|_| self.routers.len() > 1)?;
                (prefix.strip_prefix("clab-")?.trim_end_matches('-').to_owned(), prefix.to_owned())
            }
        };
        let short = |it: &Router| {
            it.name
                .strip_prefix(&prefix)
                .filter(|_| it.name == router_name(&it.target))
                .unwrap_or(&it.name)
                .to_owned()
        };
        let names: Vec<String> = self.routers.iter().map(short).collect();
        if names.iter().filter(|name| !name.is_empty()).collect::<FxHashSet<_>>().len()
            == names.len()
        {
            self.routers.iter_mut().zip(names).for_each(|(router, name)| router.name = name);
        }
        Some(lab).filter(|lab| !lab.is_empty())
    }

    /// The cables that are links of the network.
    pub fn links(&self) -> impl Iterator<Item = &Cable> {
        self.cables.iter().filter(|cable| {
            !cable.is_management && cable.ends.iter().all(|end| !self.routers[end.0].is_host())
        })
    }

    pub fn network(&self, name: &str) -> Result<Network, Invalid> {
        let mut topology = Topology::new(name)?;
        for router in self.routers.iter().filter(|router| !router.is_host()) {
            topology
                .add_node(Node { target: router.target.clone(), ..Node::named(&router.name) })?;
        }
        // A lab numbers its interfaces in the order of its file.
        let rank = |end: End| {
            (self.routers[end.0].lab.as_ref().map(|_| self.port(end).interface.index), end)
        };
        let mut cables: Vec<Cable> =
            self.links().map(|it| Cable { ends: sorted(it.ends, rank), ..*it }).collect();
        cables.sort_by_key(|cable| cable.ends.map(rank));
        for cable in &cables {
            let [first, second]: [Result<NodeId, Invalid>; 2] =
                cable.ends.map(|end| topology.find(&self.routers[end.0].name));
            topology.add_link(Link {
                capacity: self.speed(cable),
                interfaces: Some(
                    cable.ends.map(|end| self.port(end).interface.name.clone()).into(),
                ),
                addresses: self.addresses(cable),
                mtu: Some(self.mtu(cable)).filter(|mtu| (68..=65_535).contains(mtu)),
                ..Link::between(first?, second?)
            })?;
        }
        Ok(Network::new(topology))
    }

    /// That of the slower end.
    pub(super) fn speed(&self, cable: &Cable) -> Option<Bandwidth> {
        let megabits = cable.ends.iter().filter_map(|&end| self.port(end).speed).min()?;
        Some(Bandwidth::ONE.times(u64::from(megabits) * 1_000_000))
    }

    pub(super) fn mtu(&self, cable: &Cable) -> u32 {
        let [near, far] = cable.ends.map(|end| self.port(end).interface.mtu);
        near.min(far)
    }

    /// The first two that are in one subnet.
    pub(super) fn addresses(&self, cable: &Cable) -> Option<[Ipv4Net; 2]> {
        let [near, far] = cable.ends.map(|end| self.port(end).interface.ipv4());
        let mut pairs = near.flat_map(|one| far.clone().map(move |other| [one, other]));
        pairs.find(|[one, other]| one.trunc() == other.trunc() && one != other)
    }

    /// Whether a speed is only what every veth claims.
    pub fn has_nominal_speeds(&self) -> bool {
        self.links().any(|cable| cable.ends.iter().all(|&end| self.port(end).peer.is_some()))
    }

    pub fn loose_ports(&self) -> Vec<LoosePort> {
        let linked: FxHashSet<End> = self.links().flat_map(|cable| cable.ends).collect();
        let managing: FxHashSet<End> =
            self.cables.iter().filter(|it| it.is_management).flat_map(|it| it.ends).collect();
        let mut loose = Vec::new();
        for (position, router) in
            self.routers.iter().enumerate().filter(|(_, router)| !router.is_host())
        {
            for (at, port) in
                router.ports.iter().enumerate().filter(|&(at, _)| !linked.contains(&(position, at)))
            {
                let interface = &port.interface;
                // Tunnel modules put idle devices into every namespace.
                if !interface.is_up
                    && interface.addresses.is_empty()
                    && (interface.kind == Kind::Other || interface.hardware == [0; 6])
                {
                    continue;
                }
                loose.push(LoosePort {
                    node: router.name.clone(),
                    interface: interface.name.clone(),
                    prefixes: Family::BOTH
                        .into_iter()
                        .flat_map(|it| interface.subnets(it))
                        .map(|it| it.trunc())
                        .collect(),
                    vrf: port.vrf.clone(),
                    has_carrier: interface.has_carrier,
                    is_management: port.has_session
                        || port.gateway.is_some()
                        || managing.contains(&(position, at)),
                });
            }
        }
        loose
    }
}

fn sorted<K: Ord>(mut ends: [End; 2], rank: impl Fn(End) -> K) -> [End; 2] {
    ends.sort_by_key(|&end| rank(end));
    ends
}
