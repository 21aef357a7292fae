//! One interface of a router, as plain data.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::device::GROUP;
use crate::network::Family;

/// Every namespace's `lo`.
pub(crate) const LOOPBACK: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interface {
    pub index: u32,
    pub name: String,
    pub other_names: Vec<String>,
    pub alias: Option<String>,
    pub kind: Kind,
    pub group: u32,
    /// The VRF, bridge or bond that it is in.
    pub master: Option<u32>,
    pub hardware: [u8; 6],
    pub mtu: u32,
    /// Administratively.
    pub is_up: bool,
    pub has_carrier: bool,
    /// The kernel has acted on the carrier, which it does a moment later.
    pub is_running: bool,
    /// It sends without ARP or neighbour discovery, as a tunnel does.
    pub is_noarp: bool,
    pub addresses: Vec<IpNet>,
    /// Duplicate address detection has yet to pass one of its IPv6 addresses.
    pub is_tentative: bool,
    /// Each of its addresses that was set with `peer`, and what that reaches.
    pub peers: Vec<(IpAddr, IpNet)>,
    /// The subnets that the kernel has routes to by it, with no gateway.
    pub on_link: Vec<IpNet>,
    /// The addresses that we have put on it, whether or not they are still there.
    pub given: Vec<IpNet>,
    /// Those that others have had on it while we looked, whether or not they are still there.
    pub theirs: Vec<IpNet>,
    /// We have seen it up. If it is down, someone has put it down.
    pub was_up: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    #[default]
    Ethernet,
    Vrf {
        table: u32,
    },
    /// It only holds addresses: nothing is behind it.
    Dummy,
    /// Its packets have no Ethernet header.
    Other,
}

impl Interface {
    pub fn ipv4(&self) -> impl Iterator<Item = Ipv4Net> + Clone {
        super::addressing::ipv4(&self.addresses)
    }

    /// Its addresses of that family, less the link-local ones of IPv6.
    pub fn subnets(&self, family: Family) -> impl Iterator<Item = IpNet> + Clone {
        let all = self.addresses.iter().copied();
        all.filter(move |held| Family::of(*held) == family && !is_link_local(held))
    }

    /// The addresses that it has now, and that neither we nor the kernel put there.
    pub(super) fn foreign_addresses(&self) -> impl Iterator<Item = IpNet> {
        let is_automatic = |it: &IpNet| is_link_local(it) || it.addr().is_loopback();
        self.addresses
            .iter()
            .copied()
            .filter(move |it| !is_automatic(it) && !self.given.contains(it))
    }

    /// Whether nobody has set it up, or taken it out of service.
    pub(super) fn is_untouched(&self) -> bool {
        !self.was_up && self.addresses.is_empty()
    }

    /// Whether `address` is someone else's to put back.
    pub(super) fn awaits(&self, address: IpAddr) -> bool {
        self.theirs.iter().any(|it| it.addr() == address)
    }

    pub(super) fn link_local(&self) -> impl Iterator<Item = IpNet> {
        self.addresses.iter().copied().filter(is_link_local)
    }

    /// Whether it lacks the address from which it would ask for the neighbours of forwarded packets.
    pub fn cannot_solicit(&self, family: Family) -> bool {
        family == Family::Ipv6 && self.resolves_neighbours() && self.link_local().next().is_none()
    }

    /// Whether Shimmer made it.
    pub fn is_ours(&self) -> bool {
        self.group == GROUP
    }

    pub fn vrf_table(&self) -> Option<u32> {
        if let Kind::Vrf { table } = self.kind { Some(table) } else { None }
    }

    /// Whether its neighbours are found by ARP and neighbour discovery.
    pub fn resolves_neighbours(&self) -> bool {
        self.kind == Kind::Ethernet && !self.is_noarp
    }
}

fn is_link_local(address: &IpNet) -> bool {
    matches!(address, IpNet::V6(address) if address.addr().is_unicast_link_local())
}
