//! Ties a topology to real interfaces and addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use indexmap::IndexMap;
use ipnet::{IpNet, Ipv4Net};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxBuildHasher;

use super::addressing::{Addressing, Member};
use super::edge::ProviderEdge;
use super::state::NextHop;
use super::{Error, Interface, RouterState};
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
    /// It has no address yet, so it is ours to address and to bring up.
    pub is_new: bool,
    /// It passes packets, or will once the new ends of its link are up.
    pub is_live: bool,
    /// Its router is of our own lab.
    pub is_lab: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wiring {
    /// For each link, both ends or neither.
    links: Vec<Option<[Port; 2]>>,
    loopbacks: Vec<Ipv4Addr>,
    edges: Vec<ProviderEdge>,
}

impl Family {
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
    pub fn new<'a>(topology: &Topology, states: &'a [RouterState]) -> Self {
        // Links that share an interface are one segment, and need one subnet.
        let mut members: IndexMap<(NodeId, u32), (Member, LinkId), FxBuildHasher> =
            IndexMap::default();
        let mut enrol = |arc: ArcId, held: &'a Interface| {
            let wish = topology.link_of(arc).addresses.map(|addresses| addresses[arc.index() % 2]);
            let member = members.entry((topology.tail(arc), held.index));
            let position = member.index();
            member.or_insert(((held, wish), arc.link()));
            position
        };
        let ends: Vec<Option<[usize; 2]>> = (topology.link_ids().map(LinkId::arcs))
            .map(|[near, far]| {
                let (first, second) =
                    (interface(topology, states, near)?, interface(topology, states, far)?);
                Some([enrol(near, first), enrol(far, second)])
            })
            .collect();
        let mut segments = UnionFind::new(members.len());
        ends.iter().flatten().for_each(|&[near, far]| _ = segments.union(near, far));
        let mut grouped: IndexMap<usize, Vec<usize>, FxBuildHasher> = IndexMap::default();
        (0..members.len())
            .for_each(|member| grouped.entry(segments.find_mut(member)).or_default().push(member));

        let mut addressing = Addressing::new(states);
        let mut addresses = vec![None; members.len()];
        for positions in grouped.values() {
            let segment: Vec<Member> =
                positions.iter().map(|&position| members[position].0).collect();
            let chosen = addressing.segment(&segment, members[positions[0]].1.0);
            positions
                .iter()
                .zip(chosen)
                .for_each(|(&position, address)| addresses[position] = address);
        }
        let links = ends.into_iter().zip(topology.links()).map(|(ends, link)| {
            let [near, far] = ends?;
            let are_lab = link.endpoints.map(|node| topology.is_lab(node));
            Some(wire(
                [near, far].map(|end| members[end].0.0),
                [addresses[near]?, addresses[far]?],
                are_lab,
            ))
        });
        let loopbacks =
            states.iter().zip(1..).map(|(state, number)| addressing.loopback(state, number));
        let edges = topology.node_ids().zip(states);
        let edges = edges.map(|(node, state)| ProviderEdge::new(topology, node, state)).collect();
        Self { links: links.collect(), loopbacks: loopbacks.collect(), edges }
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

    /// The largest IP packet that crosses `arc` under `depth` labels. A lab link's spare room is
    /// never handed out, so that there a stack may grow without any ingress having to know.
    pub fn payload(&self, arc: ArcId, depth: usize) -> Option<u32> {
        let (near, far) = (self.port(arc)?, self.port(arc.reversed())?);
        Some(match near.mtu.min(far.mtu) {
            LAB_MTU if near.is_lab && far.is_lab => ETHERNET_MTU,
            mtu => mtu.saturating_sub(LABEL_BYTES * depth as u32),
        })
    }
}

/// Why the link of `arc` could not be wired.
pub(super) fn explain(topology: &Topology, states: &[RouterState], arc: ArcId) -> Error {
    let missing =
        arc.link().arcs().into_iter().find(|&end| interface(topology, states, end).is_none());
    let end = missing.unwrap_or(arc);
    let [router, peer] =
        [topology.tail(end), topology.head(end)].map(|node| topology.name_of(node).to_owned());
    let interface = topology.interface(end);
    if missing.is_some() {
        Error::NoInterface { router, interface, peer }
    } else {
        Error::NoSubnet { router, interface, peer }
    }
}

/// containerlab makes an alternative name of one that Linux would not take.
pub(super) fn kernel_name(topology: &Topology, arc: ArcId) -> String {
    topology.interface(arc).replace([' ', '/'], "-")
}

fn interface<'a>(
    topology: &Topology,
    states: &'a [RouterState],
    arc: ArcId,
) -> Option<&'a Interface> {
    states[topology.tail(arc).index()].named(&kernel_name(topology, arc))
}

fn wire(ends: [&Interface; 2], addresses: [Ipv4Net; 2], are_lab: [bool; 2]) -> [Port; 2] {
    let is_new = ends.map(|end| end.ipv4().next().is_none());
    let awaits_us = (0..2).any(|end| is_new[end] && !ends[end].is_up);
    [0, 1].map(|end| {
        let &Interface { index, ref name, mtu, hardware, is_up, has_carrier, .. } = ends[end];
        let is_live = if awaits_us { is_up || is_new[end] } else { is_up && has_carrier };
        Port {
            index,
            name: name.clone(),
            mtu,
            hardware,
            address: addresses[end],
            is_new: is_new[end],
            is_live,
            is_lab: are_lab[end],
        }
    })
}
