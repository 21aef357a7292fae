//! Probe addresses, one for each demand.
//!
//! An address follows from the demand's name and not from its position, so that adding or removing
//! other demands leaves it where it is, and a ping to it runs on through any change.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};
use rustc_hash::FxHashSet;

use crate::hash;
use crate::network::Pools;

const PREFERRED_ATTEMPTS: u32 = 16;
/// After so many, an address that is to be avoided is better than none.
const CAREFUL_ATTEMPTS: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct Probes {
    pools: [Ipv4Net; 2],
    taken: FxHashSet<Ipv4Addr>,
    /// How many more the preferred pool could give. Once it is full, no attempt is wasted on it.
    room: usize,
    /// In order, and with no overlap.
    avoided: Vec<Ipv4Net>,
}

impl Probes {
    /// Keeps clear of any of `prefixes` that lie inside the preferred pool.
    pub fn new<'a>(pools: Pools, prefixes: impl Iterator<Item = &'a IpNet>) -> Self {
        let pools = pools.for_probes();
        let size = pools[0].hostmask().to_bits() as usize + 1;
        let room = size - 2 * (size / 256);
        let mut probes = Self { pools, room, taken: FxHashSet::default(), avoided: Vec::new() };
        probes.avoid(prefixes.filter_map(|prefix| match prefix {
            IpNet::V4(prefix) if pools[0].contains(prefix) => Some(*prefix),
            _ => None,
        }));
        probes
    }

    pub fn avoid(&mut self, prefixes: impl IntoIterator<Item = Ipv4Net>) {
        self.avoided.extend(prefixes);
        self.avoided = Ipv4Net::aggregate(&self.avoided);
    }

    pub fn avoids(&self, address: Ipv4Addr) -> bool {
        let position = self.avoided.partition_point(|block| block.broadcast() < address);
        self.avoided.get(position).is_some_and(|block| block.contains(&address))
    }

    pub fn take(&mut self, name: &str) -> Ipv4Addr {
        let is_free = |&(attempt, address): &(usize, Ipv4Addr)| {
            (attempt >= CAREFUL_ATTEMPTS || !self.avoids(address)) && !self.taken.contains(&address)
        };
        let first = if self.room == 0 { PREFERRED_ATTEMPTS } else { 0 };
        let found = candidates(self.pools, name, first).enumerate().find(is_free);
        let (_, address) =
            found.expect("there are far more addresses than a network may have demands");
        self.reserve(address);
        address
    }

    pub fn reserve(&mut self, address: Ipv4Addr) {
        self.room -= usize::from(self.taken.insert(address) && self.is_preferred(address));
    }

    fn is_preferred(&self, address: Ipv4Addr) -> bool {
        self.pools[0].contains(&address) && is_host(&address)
    }

    /// Takes back an address that `name` had before, which `was_its` recognises.
    pub fn reclaim(&mut self, name: &str, was_its: impl Fn(Ipv4Addr) -> bool) -> Option<Ipv4Addr> {
        let mut likely = candidates(self.pools, name, 0).take(2 * PREFERRED_ATTEMPTS as usize);
        let found = likely.find(|&address| was_its(address) && !self.taken.contains(&address));
        found.inspect(|&address| self.reserve(address))
    }

    pub fn give_back(&mut self, address: Ipv4Addr) {
        self.room += usize::from(self.taken.remove(&address) && self.is_preferred(address));
    }
}

fn candidates(
    [preferred, overflow]: [Ipv4Net; 2],
    name: &str,
    first: u32,
) -> impl Iterator<Item = Ipv4Addr> {
    let candidate = move |attempt: u32| {
        let range = if attempt < PREFERRED_ATTEMPTS { preferred } else { overflow };
        let host = hash::stable(attempt.to_le_bytes().into_iter().chain(name.bytes())) as u32;
        Ipv4Addr::from(range.network().to_bits() | host & range.hostmask().to_bits())
    };
    (first..).map(candidate).filter(is_host)
}

fn is_host(address: &Ipv4Addr) -> bool {
    !matches!(address.octets()[3], 0 | 255)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn avoiding(prefixes: &[IpNet]) -> Probes {
        Probes::new(Pools::default(), prefixes.iter())
    }

    #[test]
    fn addresses_are_distinct_beyond_the_preferred_range() {
        let mut probes = avoiding(&[]);
        let addresses: FxHashSet<_> = (0..140_000).map(|n| probes.take(&format!("d{n}"))).collect();
        assert_eq!(addresses.len(), 140_000);
        assert!(addresses.iter().filter(|address| address.octets()[0] == 198).count() > 120_000);
    }

    #[test]
    fn an_address_depends_on_the_name_and_avoids_users_prefixes() {
        let mut crowded = avoiding(&[]);
        crowded.take("silver");
        let gold = avoiding(&[]).take("gold");
        assert_eq!(crowded.take("gold"), gold);

        let prefix = IpNet::V4(Ipv4Net::new(gold, 16).unwrap().trunc());
        let moved = avoiding(&[prefix]).take("gold");
        assert!(!prefix.contains(&std::net::IpAddr::V4(moved)));
    }
}
