//! Chooses the addresses of the interfaces that links join.
//!
//! Addresses that are there are used, and then those that the network file names. Others come only
//! from a subnet of our own, since any other may have stations that we cannot see. An address that
//! someone else had put there and that has gone is theirs to put back.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net};

use super::pool::{Allocator, reached};
use super::{Interface, RouterState};
use crate::network::Topology;

/// An interface on a link or a shared segment.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub interface: &'a Interface,
    /// The address that the file names for it.
    pub wish: Option<Ipv4Net>,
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

/// The addresses for a link whose ends each have half a subnet of ours, and the one that the far end
/// gives up. An end whose subnet has another station is cabled elsewhere, and is left alone.
pub(super) fn rejoin(
    topology: &Topology,
    states: &[RouterState],
    ends: [&Interface; 2],
) -> Option<([Ipv4Net; 2], Ipv4Net)> {
    let half = |end: &Interface| {
        let [address] = end.ipv4().collect::<Vec<_>>()[..] else { return None };
        let stations = states.iter().flat_map(|it| &it.interfaces).flat_map(Interface::ipv4);
        let is_ours = topology.pools.for_links().any(|pool| pool.contains(&address))
            && !end.awaits(address.addr().into());
        (is_ours && stations.filter(|it| address.contains(&it.addr())).count() == 1)
            .then_some(address)
    };
    let (near, stray) = (half(ends[0])?, half(ends[1])?);
    let far = near.hosts().find(|&host| host != near.addr())?;
    Some(([near, Ipv4Net::new_assert(far, near.prefix_len())], stray))
}

pub(super) struct Addressing<'a> {
    pub topology: &'a Topology,
    pub states: &'a [RouterState],
    /// Made only if an address is missing, which in a running network none is.
    allocator: Option<Allocator>,
}

impl<'a> Addressing<'a> {
    pub fn new(topology: &'a Topology, states: &'a [RouterState]) -> Self {
        Self { topology, states, allocator: None }
    }

    pub fn allocator(&mut self) -> &mut Allocator {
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
