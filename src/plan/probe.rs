//! Probe addresses, one for each demand.
//!
//! An address follows from the demand's name and not from its position, so that adding or removing
//! other demands leaves it where it is, and a ping to it runs on through any change.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};
use rustc_hash::FxHashSet;

use crate::hash;

/// Set aside for benchmarking by RFC 2544.
const PREFERRED: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(198, 18, 0, 0), 15);
/// For meshes too large for that: reserved space, which Linux routes like any other.
const OVERFLOW: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::new(240, 0, 0, 0), 5);
const PREFERRED_ATTEMPTS: u32 = 16;

#[derive(Clone, Debug, Default)]
pub(crate) struct Probes {
    taken: FxHashSet<Ipv4Addr>,
}

impl Probes {
    /// Keeps clear of any of `prefixes` that lie inside the preferred range.
    pub fn avoiding<'a>(prefixes: impl Iterator<Item = &'a IpNet>) -> Self {
        let inside = prefixes.filter_map(|prefix| match prefix {
            IpNet::V4(prefix) if PREFERRED.contains(prefix) => Some(*prefix),
            _ => None,
        });
        let blocks = Ipv4Net::aggregate(&inside.collect());
        let addresses = blocks.iter().flat_map(|block| block.network()..=block.broadcast());
        Self { taken: addresses.collect() }
    }

    pub fn take(&mut self, name: &str) -> Ipv4Addr {
        candidates(name)
            .find(|&address| self.taken.insert(address))
            .expect("there are far more addresses than a network may have demands")
    }

    /// Takes back an address that `name` had before, which `was_its` recognises.
    pub fn reclaim(&mut self, name: &str, was_its: impl Fn(Ipv4Addr) -> bool) -> Option<Ipv4Addr> {
        let mut likely = candidates(name).take(2 * PREFERRED_ATTEMPTS as usize);
        likely.find(|&address| was_its(address) && self.taken.insert(address))
    }

    pub fn give_back(&mut self, address: Ipv4Addr) {
        self.taken.remove(&address);
    }
}

fn candidates(name: &str) -> impl Iterator<Item = Ipv4Addr> {
    let candidate = |attempt: u32| {
        let range = if attempt < PREFERRED_ATTEMPTS { PREFERRED } else { OVERFLOW };
        let host = hash::stable(attempt.to_le_bytes().into_iter().chain(name.bytes())) as u32;
        Ipv4Addr::from(range.network().to_bits() | host & range.hostmask().to_bits())
    };
    (0..).map(candidate).filter(|address| !matches!(address.octets()[3], 0 | 255))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_distinct_beyond_the_preferred_range() {
        let mut probes = Probes::default();
        let addresses: FxHashSet<_> = (0..140_000).map(|n| probes.take(&format!("d{n}"))).collect();
        assert_eq!(addresses.len(), 140_000);
        assert!(addresses.iter().filter(|address| PREFERRED.contains(*address)).count() > 120_000);
    }

    #[test]
    fn an_address_depends_on_the_name_and_avoids_users_prefixes() {
        let mut crowded = Probes::default();
        crowded.take("silver");
        let gold = Probes::default().take("gold");
        assert_eq!(crowded.take("gold"), gold);

        let prefix = IpNet::V4(Ipv4Net::new(gold, 16).unwrap().trunc());
        let moved = Probes::avoiding([prefix].iter()).take("gold");
        assert!(!prefix.contains(&std::net::IpAddr::V4(moved)));
    }
}
