//! Chooses the addresses of routers and of the interfaces that links join.
//!
//! Addresses that are there are used, and then those that the network file names. Others come only
//! from a subnet of our own, since any other may have stations that we cannot see. An address that
//! someone else had put there and that has gone is theirs to put back.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net};
use rustc_hash::FxHashMap;

use super::pool::{Allocator, reached};
use super::{Interface, LOOPBACK, RouterState};
use crate::network::{Family, NodeId, Topology};

const IPV6_LOOPBACKS: u16 = 0xfd53;

/// An interface on a link or a shared segment.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub interface: &'a Interface,
    /// The address that the file names for it.
    pub wish: Option<Ipv4Net>,
}

/// The address by which a router sends into LSPs, and is answered.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loopback {
    Ours(IpAddr),
    /// The operator's. Adding another would change the router ID of a routing daemon.
    Borrowed(IpAddr),
    /// The operator's, which has gone for now.
    Awaited(IpAddr),
    /// The pool has none left.
    Lacking,
}

impl Loopback {
    pub fn usable(self) -> Option<IpAddr> {
        if let Self::Ours(address) | Self::Borrowed(address) = self { Some(address) } else { None }
    }
}

/// An IPv6 address of ours is the IPv4 one under a fixed prefix, so it needs no allocating.
pub(super) fn embed(ipv6_prefix: u16, address: Ipv4Addr) -> IpAddr {
    Ipv6Addr::from(u128::from(ipv6_prefix) << 112 | u128::from(address.to_bits())).into()
}

/// The addresses of a link whose ends reach each other by `peer`, on at least one side.
pub(super) fn point_to_point([near, far]: [&Interface; 2]) -> Option<[Ipv4Net; 2]> {
    let reaches = |interface: &Interface, own: Ipv4Net, other: Ipv4Net| {
        let other = IpAddr::V4(other.addr());
        let mut peers = interface.peers.iter().filter(|(address, _)| *address == own.addr());
        peers.any(|(_, peer)| peer.contains(&other)) || IpNet::V4(own).contains(&other)
    };
    let has_peers = !(near.peers.is_empty() && far.peers.is_empty());
    let mut pairs = near.ipv4().filter(|_| has_peers).flat_map(|a| far.ipv4().map(move |b| [a, b]));
    pairs.find(|&[a, b]| a.addr() != b.addr() && reaches(near, a, b) && reaches(far, b, a))
}

pub(super) struct Addressing<'a> {
    topology: &'a Topology,
    states: &'a [RouterState],
    /// Made only if an address is missing, which in a running network none is.
    allocator: Option<Allocator>,
}

impl<'a> Addressing<'a> {
    pub fn new(topology: &'a Topology, states: &'a [RouterState]) -> Self {
        Self { topology, states, allocator: None }
    }

    fn allocator(&mut self) -> &mut Allocator {
        let Self { topology, states, allocator } = self;
        allocator.get_or_insert_with(|| {
            let pools: Vec<_> =
                topology.pools.for_links().chain(topology.pools.for_loopbacks()).collect();
            let mut used = reached(states, &pools);
            used.extend(
                topology.links().iter().filter_map(|link| Some(link.addresses?[0].trunc())),
            );
            Allocator::avoiding(&used)
        })
    }

    /// Those of each router, for IPv4 and for IPv6.
    pub fn loopbacks(&mut self) -> Vec<[Loopback; 2]> {
        // An address that several routers have, as for anycast, names none of them.
        let mut holders: FxHashMap<IpAddr, Option<usize>> = FxHashMap::default();
        for (position, state) in self.states.iter().enumerate() {
            let interfaces = state.interfaces.iter().filter(|it| state.vrf_of(it).is_none());
            for address in interfaces.flat_map(|it| it.addresses.iter().chain(&it.theirs)) {
                let holder = holders.entry(address.addr()).or_insert(Some(position));
                holder.take_if(|holder| *holder != position);
            }
        }
        let topology = self.topology;
        let choose = |node: NodeId| {
            let position = node.index();
            let is_unique = |address: &IpAddr| holders.get(address) == Some(&Some(position));
            let [ipv4, ipv6] =
                Family::BOTH.map(|family| self.held_loopback(node, family, is_unique));
            let ipv4 = ipv4.unwrap_or_else(|| self.fresh_loopback(position as u32 + 1));
            let ipv6 = ipv6.unwrap_or(match ipv4 {
                Loopback::Ours(IpAddr::V4(address))
                | Loopback::Borrowed(IpAddr::V4(address))
                | Loopback::Awaited(IpAddr::V4(address)) => {
                    Loopback::Ours(embed(IPV6_LOOPBACKS, address))
                }
                _ => Loopback::Lacking,
            });
            [ipv4, ipv6]
        };
        topology.node_ids().map(choose).collect()
    }

    /// One that we have given it stays, even if it gets one of its own later.
    fn held_loopback(
        &self,
        node: NodeId,
        family: Family,
        is_unique: impl Fn(&IpAddr) -> bool,
    ) -> Option<Loopback> {
        let state = &self.states[node.index()];
        let (lo, is_lab) =
            (state.interface(LOOPBACK)?, self.topology.is_lab(node) || !state.has_journal);
        let of_family = |addresses: &[IpNet]| -> Vec<IpAddr> {
            let addresses =
                addresses.iter().filter(|it| Family::of(**it) == family).map(IpNet::addr);
            addresses.filter(|it| is_routable(*it)).collect()
        };
        let (held, given) = (of_family(&lo.addresses), of_family(&lo.given));
        let is_in_pool = |address: &&IpAddr| match address {
            IpAddr::V4(address) => {
                self.topology.pools.for_loopbacks().any(|it| it.contains(address))
            }
            IpAddr::V6(address) => address.segments()[..6] == [IPV6_LOOPBACKS, 0, 0, 0, 0, 0],
        };
        let ours = given.first().or_else(|| held.iter().filter(|_| is_lab).find(is_in_pool));
        (ours.copied().map(Loopback::Ours))
            .or_else(|| held.iter().copied().find(&is_unique).map(Loopback::Borrowed))
            .or_else(|| of_family(&lo.theirs).into_iter().find(&is_unique).map(Loopback::Awaited))
    }

    fn fresh_loopback(&mut self, number: u32) -> Loopback {
        let found = self
            .topology
            .pools
            .for_loopbacks()
            .find_map(|it| self.allocator().take(it, 32, number));
        found.map_or(Loopback::Lacking, |address| Loopback::Ours(address.addr().into()))
    }

    /// An address for each member that can have one, all in one subnet.
    pub fn segment(&mut self, members: &[Member], number: u32) -> Vec<Option<Ipv4Net>> {
        let found = self.subnet_in_use(members);
        let subnet = found.or_else(|| self.fresh_subnet(members, number));
        let Some(subnet) = subnet else { return vec![None; members.len()] };
        let is_inside = |address: &Ipv4Net| subnet.contains(&address.addr());
        let known = |member: &Member| {
            let Member { interface, wish, .. } = *member;
            if interface.ipv4().next().is_some() {
                return interface.ipv4().find(is_inside);
            }
            let wish = wish.map(|wish| Ipv4Net::new_assert(wish.addr(), subnet.prefix_len()));
            let wish = wish.filter(|wish| !interface.awaits(wish.addr().into()));
            wish.into_iter().chain(ipv4(&interface.given)).find(is_inside)
        };
        let mut addresses: Vec<Option<Ipv4Net>> = members.iter().map(known).collect();
        if addresses.contains(&None) && (found.is_none() || self.is_ours(subnet, members)) {
            let interfaces =
                self.states.iter().filter(|_| found.is_some()).flat_map(|it| &it.interfaces);
            let used = interfaces.flat_map(|it| it.ipv4().chain(ipv4(&it.given))).filter(is_inside);
            let used: Vec<Ipv4Addr> = used.map(|it| it.addr()).collect();
            let mut free = subnet.hosts().filter(|host| !used.contains(host));
            for (address, member) in addresses.iter_mut().zip(members) {
                if address.is_none() && member.is_blank() {
                    *address =
                        free.next().map(|host| Ipv4Net::new_assert(host, subnet.prefix_len()));
                }
            }
        }
        addresses
    }

    /// The first of those that most members are in, and the file's before any other.
    fn subnet_in_use(&self, members: &[Member]) -> Option<Ipv4Net> {
        let holders = |subnet: &Ipv4Net| {
            let holds =
                |it: &&Member| it.interface.ipv4().any(|held| subnet.contains(&held.addr()));
            members.iter().filter(holds).count()
        };
        let held = members.iter().flat_map(|member| member.interface.ipv4());
        let wished = members.iter().find_map(|member| member.wish);
        let candidates = wished.filter(|it| holders(&it.trunc()) > 0).into_iter().chain(held);
        let subnet = candidates.min_by_key(|it| std::cmp::Reverse(holders(&it.trunc())));
        let given = || members.iter().find_map(|member| ipv4(&member.interface.given).next());
        subnet.or(wished).or_else(given).map(|it| it.trunc())
    }

    fn fresh_subnet(&mut self, members: &[Member], number: u32) -> Option<Ipv4Net> {
        let length = 32 - (members.len() as u32 + 2).next_power_of_two().ilog2() as u8;
        let mut pools =
            self.topology.pools.for_links().filter(|_| members.iter().all(Member::is_blank));
        pools.find_map(|pool| self.allocator().take(pool, length, 4 * number))
    }

    /// Whether we took it from a pool. A lab keeps no record of that, and needs none.
    fn is_ours(&self, subnet: Ipv4Net, members: &[Member]) -> bool {
        let has_only_ours = |member: &Member| {
            let mut theirs = ipv4(&member.interface.theirs);
            member.wish.is_none() && !theirs.any(|it| subnet.contains(&it.addr()))
        };
        self.topology.pools.for_links().any(|pool| pool.contains(&subnet))
            && members.iter().all(has_only_ours)
    }
}

impl Member<'_> {
    /// Whether nobody else has given it an IPv4 address, now or before.
    fn is_blank(&self) -> bool {
        self.interface.ipv4().chain(ipv4(&self.interface.theirs)).next().is_none()
    }
}

pub(super) fn ipv4(addresses: &[IpNet]) -> impl Iterator<Item = Ipv4Net> + Clone {
    addresses.iter().filter_map(|address| match address {
        IpNet::V4(address) => Some(*address),
        IpNet::V6(_) => None,
    })
}

fn is_routable(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => !address.is_loopback() && !address.is_link_local(),
        IpAddr::V6(address) => !address.is_loopback() && !address.is_unicast_link_local(),
    }
}
