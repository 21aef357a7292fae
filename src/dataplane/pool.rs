//! Hands out IPv4 subnets from our pools, around all that any router already reaches.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};

use super::{RouterState, Table};

/// All that the routers have or reach of `pools`. What a customer has in its VRF does not count.
pub(crate) fn reached(states: &[RouterState], pools: &[Ipv4Net]) -> Vec<Ipv4Net> {
    let mut found = Vec::new();
    for state in states {
        let interfaces = state.interfaces.iter().filter(|it| state.vrf_of(it).is_none());
        let subnets = interfaces.flat_map(|it| {
            let peers = it.peers.iter().map(|(_, peer)| peer);
            it.addresses.iter().chain(&it.given).chain(&it.theirs).chain(peers).map(IpNet::trunc)
        });
        let session = state.session.iter().flat_map(|it| [it.client, it.server]).map(IpAddr::into);
        found.extend(subnets.chain(session).filter_map(|subnet| match subnet {
            IpNet::V4(subnet) => Some(subnet),
            IpNet::V6(_) => None,
        }));
        found.extend(&state.policy_reach);
        for table in [Table::Main, Table::Local] {
            found.extend(pools.iter().flat_map(|&pool| state.reach(table, pool)));
        }
    }
    found.retain(|it| pools.iter().any(|pool| pool.contains(it) || it.contains(pool)));
    found
}

/// The first and last address of each range that is not free. None overlap.
pub(super) struct Allocator(BTreeMap<u32, u32>);

impl Allocator {
    pub fn avoiding(used: &Vec<Ipv4Net>) -> Self {
        Self(Ipv4Net::aggregate(used).into_iter().map(bounds).collect())
    }

    /// The first free subnet of that length from `offset` on, or else from the pool's start. The
    /// offset makes the choice the same each time.
    pub fn take(&mut self, pool: Ipv4Net, length: u8, offset: u32) -> Option<Ipv4Net> {
        let (first, last) = bounds(pool);
        let size = 1 << (32 - length);
        let search = |offset: u32| {
            let mut start = first.checked_add(offset)?.checked_next_multiple_of(size)?;
            loop {
                let end = Some(start + (size - 1)).filter(|&end| end <= last)?;
                match self.0.range(..=end).next_back().filter(|(_, used)| **used >= start) {
                    Some((_, used)) => {
                        start = used.checked_add(1)?.checked_next_multiple_of(size)?
                    }
                    None => return Some(Ipv4Net::new_assert(start.into(), length)),
                }
            }
        };
        let subnet = search(offset).or_else(|| search(u32::from(size == 1)))?;
        self.0.extend([bounds(subnet)]);
        Some(subnet)
    }
}

fn bounds(subnet: Ipv4Net) -> (u32, u32) {
    (subnet.network().to_bits(), subnet.broadcast().to_bits())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn a_subnet_is_found_exactly_when_one_is_free(
            used in prop::collection::vec((any::<u8>(), 25..=32u8), 0..8),
            wishes in prop::collection::vec((27..=30u8, 0..400u32), 1..30),
        ) {
            let subnet = |host, length| Ipv4Net::new_assert([10, 0, 0, host].into(), length).trunc();
            let mut used: Vec<Ipv4Net> = used.into_iter().map(|(host, length)| subnet(host, length)).collect();
            let (pool, mut allocator) = (subnet(0, 24), Allocator::avoiding(&used));
            for (length, offset) in wishes {
                let is_free = |it: &Ipv4Net| used.iter().all(|used| !used.contains(it) && !it.contains(used));
                let free: Vec<Ipv4Net> = pool.subnets(length).unwrap().filter(is_free).collect();
                let taken = allocator.take(pool, length, offset);
                prop_assert!(taken.map_or(free.is_empty(), |taken| free.contains(&taken)));
                used.extend(taken);
            }
        }
    }
}
