//! Chooses each router's loopback address: the one that we gave it, its own, or one from the pool.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::LOOPBACK;
use super::addressing::{Addressing, embed};
use crate::network::{Family, NodeId};

const IPV6_LOOPBACKS: u16 = 0xfd53;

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

impl Addressing<'_> {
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
}

fn is_routable(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => !address.is_loopback() && !address.is_link_local(),
        IpAddr::V6(address) => !address.is_loopback() && !address.is_unicast_link_local(),
    }
}
