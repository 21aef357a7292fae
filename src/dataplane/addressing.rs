//! Chooses the IPv4 addresses of routers and of the interfaces that links join.
//!
//! Addresses that are there are used, and then those that the network file names. Others come from
//! 100.64.0.0/10, the shared address space of RFC 6598, which users' own prefixes seldom touch.

use std::net::Ipv4Addr;

use ipnet::Ipv4Net;
use rustc_hash::FxHashSet;

use super::{Interface, LOOPBACK, RouterState};

const LINKS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(100, 64, 0, 0), 11);
const LOOPBACKS: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(100, 96, 0, 0), 12);

/// An interface on a link or a shared segment, and the address that the file wishes for it.
pub(super) type Member<'a> = (&'a Interface, Option<Ipv4Net>);

pub(super) struct Addressing {
    taken: FxHashSet<Ipv4Addr>,
    /// The blocks of four addresses in our own range that some subnet covers.
    covered: FxHashSet<u32>,
}

impl Addressing {
    pub fn new(states: &[RouterState]) -> Self {
        // What a customer has in its VRF is no concern of the core's.
        let interfaces = states.iter().flat_map(|state| {
            state.interfaces.iter().filter(|interface| state.vrf_of(interface).is_none())
        });
        let held = interfaces.flat_map(Interface::ipv4);
        let mut addressing = Self {
            taken: held.clone().map(|address| address.addr()).collect(),
            covered: FxHashSet::default(),
        };
        held.for_each(|address| addressing.cover(address));
        addressing
    }

    fn cover(&mut self, subnet: Ipv4Net) {
        if LINKS.contains(&subnet) {
            self.covered.extend(blocks(subnet));
        }
    }

    /// `number` makes the choice the same each time, unless that address is in use.
    pub fn loopback(&mut self, state: &RouterState, number: u32) -> Ipv4Addr {
        let held = state
            .interface(LOOPBACK)
            .into_iter()
            .flat_map(Interface::ipv4)
            .map(|address| address.addr());
        let mut fresh =
            (number..).map(|offset| Ipv4Addr::from(LOOPBACKS.network().to_bits() + offset));
        (held.into_iter().find(|address| LOOPBACKS.contains(address)))
            .or_else(|| fresh.find(|&address| self.taken.insert(address)))
            .expect("the range outnumbers the nodes")
    }

    /// An address for each member, all in one subnet. A member gets none if it has addresses but
    /// none in that subnet, or if the subnet is full.
    pub fn segment(&mut self, members: &[Member], number: u32) -> Vec<Option<Ipv4Net>> {
        let holders = |subnet: &Ipv4Net| {
            members
                .iter()
                .filter(|(interface, _)| interface.ipv4().any(|held| subnet.contains(&held.addr())))
                .count()
        };
        let held =
            members.iter().flat_map(|(interface, _)| interface.ipv4()).map(|held| held.trunc());
        let wished = || members.iter().find_map(|(_, wish)| wish.map(|wish| wish.trunc()));
        // The first of those that most members are in, and the file's before any other.
        let candidates = wished().filter(|subnet| holders(subnet) > 0).into_iter().chain(held);
        let subnet = candidates
            .min_by_key(|subnet| std::cmp::Reverse(holders(subnet)))
            .or_else(wished)
            .or_else(|| self.fresh(members.len(), number));
        subnet.into_iter().for_each(|subnet| self.cover(subnet));
        let assign = |&(interface, wish): &Member| {
            let subnet = subnet?;
            if interface.ipv4().next().is_some() {
                return interface.ipv4().find(|held| subnet.contains(&held.addr()));
            }
            let is_wished_by_another = |host: &Ipv4Addr| {
                members.iter().any(|(_, wish)| wish.is_some_and(|wish| wish.addr() == *host))
            };
            let wish = wish.map(|wish| wish.addr()).filter(|wish| subnet.contains(wish));
            let host = wish.or_else(|| {
                subnet
                    .hosts()
                    .find(|host| !self.taken.contains(host) && !is_wished_by_another(host))
            })?;
            self.taken.insert(host);
            Some(Ipv4Net::new_assert(host, subnet.prefix_len()))
        };
        members.iter().map(assign).collect()
    }

    fn fresh(&self, members: usize, number: u32) -> Option<Ipv4Net> {
        let size = (members as u32 + 2).next_power_of_two();
        let starts = ((4 * number).next_multiple_of(size)..1 << (32 - LINKS.prefix_len()))
            .step_by(size as usize);
        let mut subnets = starts.map(|start| {
            Ipv4Net::new_assert((LINKS.network().to_bits() + start).into(), 32 - size.ilog2() as u8)
        });
        subnets.find(|&subnet| blocks(subnet).all(|block| !self.covered.contains(&block)))
    }
}

fn blocks(subnet: Ipv4Net) -> impl Iterator<Item = u32> {
    subnet.network().to_bits() / 4..=subnet.broadcast().to_bits() / 4
}
