//! Ties a topology to real interfaces and addresses.
//!
//! Addresses that are there are used. Others are chosen from 100.64.0.0/10, the shared address
//! space of RFC 6598, which users' own prefixes seldom touch.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net};
use rustc_hash::FxHashSet;

use super::state::{Interface, LOOPBACK, NextHop};
use super::{Error, RouterState};
use crate::labels::Stack;
use crate::network::{ArcId, LinkId, NodeId, Topology};

const LINKS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(100, 64, 0, 0), 11);
const LOOPBACKS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(100, 96, 0, 0), 12);

pub(crate) const LABEL_BYTES: u32 = 4;
const ETHERNET_MTU: u32 = 1500;
/// Room for a full Ethernet payload under the deepest stack that Linux takes.
pub(crate) const LAB_MTU: u32 = ETHERNET_MTU + super::DEEPEST_STACK as u32 * LABEL_BYTES;

/// The interface from which an arc leaves.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Port {
    pub index: u32,
    pub name: String,
    pub mtu: u32,
    pub address: Ipv4Net,
    /// It has no address yet, so it is ours to address and to bring up.
    pub is_new: bool,
    /// It passes packets, or will once the new ends of its link are up.
    pub is_live: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wiring {
    /// For each link, both ends or neither.
    links: Vec<Option<[Port; 2]>>,
    loopbacks: Vec<Ipv4Addr>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Family {
    Ipv4,
    Ipv6,
}

impl Family {
    pub fn of(prefix: IpNet) -> Self {
        if prefix.addr().is_ipv4() { Self::Ipv4 } else { Self::Ipv6 }
    }

    /// An IPv6 address is the IPv4 one under a fixed prefix, so it needs no allocating.
    fn address(self, ipv6_prefix: u16, address: Ipv4Addr) -> IpAddr {
        match self {
            Self::Ipv4 => address.into(),
            Self::Ipv6 => {
                Ipv6Addr::from(u128::from(ipv6_prefix) << 112 | u128::from(address.to_bits()))
                    .into()
            }
        }
    }
}

impl Port {
    pub fn address(&self, family: Family) -> IpNet {
        let length = if family == Family::Ipv4 { self.address.prefix_len() } else { 64 };
        IpNet::new_assert(family.address(0xfe80, self.address.addr()), length)
    }
}

impl Wiring {
    pub fn new(topology: &Topology, states: &[RouterState]) -> Self {
        let interfaces = states.iter().flat_map(|state| &state.interfaces);
        let mut taken: FxHashSet<Ipv4Addr> =
            interfaces.flat_map(ipv4_addresses).map(|address| address.addr()).collect();
        let links = topology.link_ids().map(|link| {
            let [near, far] = link.arcs().map(|arc| interface(topology, states, arc));
            Some(wire(link, [near?, far?], &mut taken))
        });
        let links = links.collect();
        let loopbacks = states.iter().zip(1..).map(|(state, number)| {
            let held = state.interface(LOOPBACK).into_iter().flat_map(ipv4_addresses);
            let mut fresh = (number..).map(|offset| offset_in(LOOPBACKS, offset));
            (held.map(|address| address.addr()).find(|address| LOOPBACKS.contains(address)))
                .or_else(|| fresh.find(|&address| taken.insert(address)))
                .expect("the range outnumbers the nodes")
        });
        Self { links, loopbacks: loopbacks.collect() }
    }

    pub fn port(&self, arc: ArcId) -> Option<&Port> {
        self.links[arc.link().index()].as_ref().map(|ends| &ends[arc.index() % 2])
    }

    /// Whether routes come out the same under both, whichever links are up.
    pub fn has_layout_of(&self, other: &Self) -> bool {
        let layout = |ends: &Option<[Port; 2]>| {
            ends.as_ref().map(|ends| ends.each_ref().map(|end| (end.index, end.mtu, end.address)))
        };
        self.loopbacks == other.loopbacks
            && self.links.iter().map(layout).eq(other.links.iter().map(layout))
    }

    pub fn is_live(&self, link: LinkId) -> bool {
        self.links[link.index()].as_ref().is_some_and(|ends| ends.iter().all(|end| end.is_live))
    }

    pub fn loopback(&self, node: NodeId, family: Family) -> IpAddr {
        family.address(0xfd53, self.loopbacks[node.index()])
    }

    pub fn next_hop(&self, arc: ArcId, family: Family, labels: Stack) -> Option<NextHop> {
        let (near, far) = (self.port(arc)?, self.port(arc.reversed())?);
        let gateway = far.address(family).addr();
        Some(NextHop { interface: near.index, gateway, labels, source: None, mtu: None })
    }

    /// The arc that a next hop of `node` sends along, if it is exactly that of one of its links.
    pub fn arc_of(&self, topology: &Topology, node: NodeId, hop: &NextHop) -> Option<ArcId> {
        let arc = self.arc_at(topology, node, hop.interface)?;
        let far = self.port(arc.reversed())?.address(Family::of(hop.gateway.into()));
        (far.addr() == hop.gateway).then_some(arc)
    }

    /// The arc that leaves `node` by that interface.
    pub fn arc_at(&self, topology: &Topology, node: NodeId, interface: u32) -> Option<ArcId> {
        let is_there = |&arc: &ArcId| self.port(arc).is_some_and(|port| port.index == interface);
        topology.ports(node).iter().copied().find(is_there)
    }

    /// The largest IP packet that crosses `arc` under `depth` labels. A lab link's spare room is
    /// never handed out, so that there a stack may grow without any ingress having to know.
    pub fn payload(&self, arc: ArcId, depth: usize) -> Option<u32> {
        Some(match self.port(arc)?.mtu.min(self.port(arc.reversed())?.mtu) {
            LAB_MTU => ETHERNET_MTU,
            mtu => mtu.saturating_sub(LABEL_BYTES * depth as u32),
        })
    }
}

/// Names the end of the link of `arc` that is not there, if one is not.
pub(super) fn require(
    topology: &Topology,
    states: &[RouterState],
    arc: ArcId,
) -> Result<(), Error> {
    match arc.link().arcs().into_iter().find(|&end| interface(topology, states, end).is_none()) {
        None => Ok(()),
        Some(end) => Err(Error::NoInterface {
            router: topology.name_of(topology.tail(end)).to_owned(),
            interface: topology.interface(end),
            peer: topology.name_of(topology.head(end)).to_owned(),
        }),
    }
}

fn interface<'a>(
    topology: &Topology,
    states: &'a [RouterState],
    arc: ArcId,
) -> Option<&'a Interface> {
    let name = topology.interface(arc);
    states[topology.tail(arc).index()].interfaces.iter().find(|interface| interface.name == name)
}

fn ipv4_addresses(interface: &Interface) -> impl Iterator<Item = Ipv4Net> + Clone {
    interface.addresses.iter().filter_map(|address| match address {
        IpNet::V4(address) => Some(*address),
        IpNet::V6(_) => None,
    })
}

fn offset_in(range: Ipv4Net, offset: u32) -> Ipv4Addr {
    Ipv4Addr::from(range.network().to_bits() + offset)
}

fn wire(link: LinkId, ends: [&Interface; 2], taken: &mut FxHashSet<Ipv4Addr>) -> [Port; 2] {
    let addresses = existing_pair(ends, taken).unwrap_or_else(|| {
        let hosts = |subnet: u32| [1, 2].map(|host| offset_in(LINKS, subnet * 4 + host));
        let free =
            (link.0..).map(hosts).find(|hosts| hosts.iter().all(|host| !taken.contains(host)));
        free.expect("the range outnumbers the links").map(|host| Ipv4Net::new_assert(host, 30))
    });
    taken.extend(addresses.map(|address| address.addr()));
    let is_new = ends.map(|end| ipv4_addresses(end).next().is_none());
    let awaits_us = (0..2).any(|end| is_new[end] && !ends[end].is_up);
    [0, 1].map(|end| {
        let &Interface { index, ref name, mtu, is_up, has_carrier, .. } = ends[end];
        let is_live = if awaits_us { is_up || is_new[end] } else { is_up && has_carrier };
        Port {
            index,
            name: name.clone(),
            mtu,
            address: addresses[end],
            is_new: is_new[end],
            is_live,
        }
    })
}

/// Addresses that the ends hold in one subnet, or else one that an end holds and a free one
/// beside it for an end that has none.
fn existing_pair(ends: [&Interface; 2], taken: &FxHashSet<Ipv4Addr>) -> Option<[Ipv4Net; 2]> {
    let [mut near, mut far] = ends.map(ipv4_addresses);
    let shared = near.clone().find_map(|own| {
        Some([
            own,
            far.clone().find(|peer| own.contains(&peer.addr()) && peer.contains(&own.addr()))?,
        ])
    });
    let beside = |own: Ipv4Net| {
        let host = own.hosts().find(|host| !taken.contains(host))?;
        Some(Ipv4Net::new_assert(host, own.prefix_len()))
    };
    shared.or_else(|| match (near.next(), far.next()) {
        (Some(own), None) => Some([own, beside(own)?]),
        (None, Some(own)) => Some([beside(own)?, own]),
        _ => None,
    })
}
