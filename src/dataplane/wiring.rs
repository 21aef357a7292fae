//! Ties a topology to real interfaces and addresses.

use ipnet::{IpNet, Ipv4Net};

use super::addressing::{Addressing, embed, rejoin};
use super::edge::ProviderEdge;
use super::lifeline::{self, Lifeline};
use super::loopback::Loopback;
use super::segments::address_links;
use super::state::NextHop;
use super::{Interface, RouterState};
use crate::labels::Stack;
use crate::network::{ArcId, Family, LinkId, NodeId, Topology};

pub(crate) const LABEL_BYTES: u32 = 4;
pub(crate) const ETHERNET_MTU: u32 = 1500;
/// Room for a full Ethernet payload under the deepest stack that Linux takes.
pub(crate) const LAB_MTU: u32 = ETHERNET_MTU + super::DEEPEST_STACK as u32 * LABEL_BYTES;

/// The interface from which an arc leaves.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Port {
    pub index: u32,
    pub name: String,
    pub mtu: u32,
    pub hardware: [u8; 6],
    pub address: Ipv4Net,
    /// It has no address yet, so it is ours to address.
    pub is_new: bool,
    /// An address of ours that it is to lose, since the other end is in another subnet.
    pub stray: Option<Ipv4Net>,
    /// It is down, and not because someone has put it down.
    pub is_ours_to_raise: bool,
    /// It passes packets, or will once the new ends of its link are up.
    pub is_live: bool,
    /// Its router is of our own lab.
    pub is_lab: bool,
    pub has_arp: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wiring {
    /// For each link, both ends or neither.
    links: Vec<Option<[Port; 2]>>,
    loopbacks: Vec<[Loopback; 2]>,
    edges: Vec<ProviderEdge>,
    lifelines: Vec<Vec<Lifeline>>,
}

/// The IPv6 address of a port that has this IPv4 one.
pub(super) fn link_local(address: Ipv4Net) -> IpNet {
    IpNet::new_assert(embed(0xfe80, address.addr()), 64)
}

impl Port {
    pub fn address(&self, family: Family) -> IpNet {
        match family {
            Family::Ipv4 => self.address.into(),
            Family::Ipv6 => link_local(self.address),
        }
    }
}

impl Wiring {
    pub fn new(topology: &Topology, states: &[RouterState]) -> Self {
        let mut addressing = Addressing::new(topology, states);
        let ends: Vec<Option<[&Interface; 2]>> = (topology.link_ids().map(LinkId::arcs))
            .map(|[near, far]| {
                Some([interface(topology, states, near)?, interface(topology, states, far)?])
            })
            .collect();
        let addresses = address_links(topology, &ends, &mut addressing);
        let links = ends.into_iter().zip(addresses).zip(topology.links()).map(
            |((ends, addresses), link)| {
                let are_lab = link.endpoints.map(|node| topology.is_lab(node));
                let ends = ends?;
                addresses.map(|addresses| wire(ends, addresses, are_lab)).or_else(|| {
                    let (addresses, stray) =
                        rejoin(topology, states, ends).filter(|_| link.addresses.is_none())?;
                    let [near, far] = wire(ends, addresses, are_lab);
                    Some([near, Port { stray: Some(stray), ..far }])
                })
            },
        );
        let edges = topology.node_ids().zip(states);
        let edges: Vec<_> =
            edges.map(|(node, state)| ProviderEdge::new(topology, node, state)).collect();
        let lifelines = topology.node_ids().zip(&edges);
        let lifelines =
            lifelines.map(|(node, edge)| lifeline::of(topology, states, node, edge)).collect();
        Self { links: links.collect(), loopbacks: addressing.loopbacks(), edges, lifelines }
    }

    pub fn lifelines(&self, node: NodeId) -> &[Lifeline] {
        &self.lifelines[node.index()]
    }

    pub fn edge(&self, node: NodeId) -> &ProviderEdge {
        &self.edges[node.index()]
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
            && self.edges == other.edges
            && self.links.iter().map(layout).eq(other.links.iter().map(layout))
    }

    pub fn is_live(&self, link: LinkId) -> bool {
        self.links[link.index()].as_ref().is_some_and(|ends| ends.iter().all(|end| end.is_live))
    }

    /// Whether both ends of the link already have their addresses, which shows that they meet.
    pub fn is_addressed(&self, link: LinkId) -> bool {
        let ends = self.links[link.index()].as_ref();
        ends.is_some_and(|ends| ends.iter().all(|end| !end.is_new && end.stray.is_none()))
    }

    /// Whether the link is taken to be live only because we are about to bring it up.
    pub fn is_starting(&self, link: LinkId) -> bool {
        self.links[link.index()].iter().flatten().any(|end| end.is_ours_to_raise)
    }

    pub fn loopback(&self, node: NodeId, family: Family) -> Loopback {
        self.loopbacks[node.index()][family as usize]
    }

    pub fn next_hop(&self, arc: ArcId, family: Family, labels: Stack) -> Option<NextHop> {
        let (near, far) = (self.port(arc)?, self.port(arc.reversed())?);
        let gateway = far.address(family).addr();
        Some(NextHop { interface: near.index, gateway, labels, source: None, mtu: None })
    }

    /// The arc that a next hop of `node` sends along, if it is exactly that of one of its links.
    pub fn arc_of(&self, topology: &Topology, node: NodeId, hop: &NextHop) -> Option<ArcId> {
        let family = Family::of(hop.gateway.into());
        self.arcs_at(topology, node, hop.interface)
            .find(|(_, far)| far.address(family).addr() == hop.gateway)
            .map(|(arc, _)| arc)
    }

    /// The arc along which a frame came to that interface of `node`. Only on a shared segment does
    /// it matter who sent it.
    pub fn arc_into(
        &self,
        topology: &Topology,
        node: NodeId,
        interface: u32,
        sender: [u8; 6],
    ) -> Option<ArcId> {
        self.arcs_at(topology, node, interface)
            .min_by_key(|(_, far)| far.hardware != sender)
            .map(|(arc, _)| arc.reversed())
    }

    /// Whether that interface of `node` is on one of its links.
    pub fn is_link(&self, topology: &Topology, node: NodeId, interface: u32) -> bool {
        self.arcs_at(topology, node, interface).next().is_some()
    }

    /// The arcs that leave `node` by that interface, each with its far end.
    pub fn arcs_at(
        &self,
        topology: &Topology,
        node: NodeId,
        interface: u32,
    ) -> impl Iterator<Item = (ArcId, &Port)> {
        let own = topology
            .ports(node)
            .iter()
            .filter(move |&&arc| self.port(arc).is_some_and(|port| port.index == interface));
        own.filter_map(|&arc| Some((arc, self.port(arc.reversed())?)))
    }

    /// The MTU of a link, and whether it is a lab's with all the room that a lab gives it.
    pub fn mtu(&self, arc: ArcId) -> Option<(u32, bool)> {
        let (near, far) = (self.port(arc)?, self.port(arc.reversed())?);
        let mtu = near.mtu.min(far.mtu);
        Some((mtu, mtu == LAB_MTU && near.is_lab && far.is_lab))
    }
}

/// containerlab makes an alternative name of one that Linux would not take.
pub(super) fn kernel_name(topology: &Topology, arc: ArcId) -> String {
    topology.interface(arc).replace([' ', '/'], "-")
}

pub(super) fn interface<'a>(
    topology: &Topology,
    states: &'a [RouterState],
    arc: ArcId,
) -> Option<&'a Interface> {
    states[topology.tail(arc).index()].named(&kernel_name(topology, arc))
}

fn wire(ends: [&Interface; 2], addresses: [Ipv4Net; 2], are_lab: [bool; 2]) -> [Port; 2] {
    let is_new = ends.map(|end| end.ipv4().next().is_none());
    let is_to_raise = ends.map(|end| !end.is_up && !end.was_up && end.ipv4().next().is_none());
    let awaits_us = is_to_raise.contains(&true);
    [0, 1].map(|end| {
        let &Interface { index, ref name, mtu, hardware, is_up, has_carrier, .. } = ends[end];
        let is_live = if awaits_us { is_up || is_to_raise[end] } else { is_up && has_carrier };
        Port {
            index,
            name: name.clone(),
            mtu,
            hardware,
            address: addresses[end],
            is_new: is_new[end],
            stray: None,
            is_ours_to_raise: is_to_raise[end],
            is_live,
            is_lab: are_lab[end],
            has_arp: ends[end].resolves_neighbours(),
        }
    })
}
