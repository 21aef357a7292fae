//! Picks addresses that stand for the parts of a prefix.
//!
//! The routes and rules that lie within a prefix cut it into parts, in each of which all addresses
//! fare alike. One address of each part therefore tests the whole.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::network::{Family, number};
use ipnet::IpNet;

/// What no customer has and no router forwards, and the probe addresses.
const UNUSABLE: [(IpAddr, u8); 8] = [
    (IpAddr::V4(Ipv4Addr::UNSPECIFIED), 8),
    (IpAddr::V4(Ipv4Addr::new(127, 0, 0, 0)), 8),
    (IpAddr::V4(Ipv4Addr::new(169, 254, 0, 0)), 16),
    (IpAddr::V4(Ipv4Addr::new(198, 18, 0, 0)), 15),
    (IpAddr::V4(Ipv4Addr::new(224, 0, 0, 0)), 3),
    (IpAddr::V6(Ipv6Addr::UNSPECIFIED), 16),
    (IpAddr::V6(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0)), 10),
    (IpAddr::V6(Ipv6Addr::new(0xff00, 0, 0, 0, 0, 0, 0, 0)), 8),
];

/// For documentation (RFC 5737 and RFC 3849), and so the first choice within a default route.
const PREFERRED: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::new(203, 0, 113, 2)),
    IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 2)),
];

pub(super) struct Parts {
    /// The whole, and then all that lies within it, in order.
    prefixes: Vec<IpNet>,
}

impl Parts {
    /// `cuts` may hold anything. Only what lies within `whole` counts.
    pub fn new(whole: IpNet, cuts: impl Iterator<Item = IpNet>) -> Self {
        let mut prefixes: Vec<IpNet> =
            cuts.filter(|cut| whole.contains(cut)).chain([whole]).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        Self { prefixes }
    }

    /// Each part that has addresses of its own, with one of those.
    pub fn each(&self) -> impl Iterator<Item = (IpNet, IpAddr)> {
        let whole = self.prefixes[0];
        let unusable = UNUSABLE.map(|(address, length)| IpNet::new_assert(address, length));
        let unusable = unusable.into_iter().filter(move |it| whole.contains(it) && whole != *it);
        self.prefixes.iter().enumerate().filter_map(move |(position, &part)| {
            let inner = self.prefixes[position + 1..].iter().take_while(|it| part.contains(*it));
            Some((part, pick(part, inner.copied().chain(unusable.clone()))?))
        })
    }

    /// The part that `address` is in.
    pub fn around(&self, address: IpAddr) -> Option<IpNet> {
        self.prefixes.iter().copied().rfind(|part| part.contains(&address))
    }
}

/// An address of `prefix` outside all `holes`. It is the one that a host would have, if it can be.
fn pick(prefix: IpNet, holes: impl Iterator<Item = IpNet>) -> Option<IpAddr> {
    let family = Family::of(prefix);
    let mut holes: Vec<IpNet> = holes.filter(|hole| Family::of(*hole) == family).collect();
    let is_free =
        |address: &IpAddr| prefix.contains(address) && !holes.iter().any(|it| it.contains(address));
    let [first, last] = [prefix.network(), prefix.broadcast()].map(number);
    let usual = [2, 1].into_iter().filter_map(|offset| first.checked_add(offset));
    let preferred = PREFERRED.into_iter().filter(|_| prefix.prefix_len() == 0);
    if let Some(address) = preferred.chain(usual.map(|it| family.numbered(it))).find(is_free) {
        return Some(address);
    }
    // Otherwise it is the start of the widest gap.
    holes.sort_unstable();
    let (mut next, mut gaps) = (Some(first), Vec::new());
    for [start, end] in holes.iter().map(|hole| [hole.network(), hole.broadcast()].map(number)) {
        gaps.extend(
            next.filter(|&next| next < start.min(last)).map(|next| (start.min(last) - next, next)),
        );
        next = next.and_then(|next| Some(next.max(end.checked_add(1)?)));
    }
    gaps.extend(
        next.filter(|&next| next <= last).map(|next| ((last - next).saturating_add(1), next)),
    );
    let widest = gaps.into_iter().min_by_key(|&(width, _)| std::cmp::Reverse(width));
    widest.map(|(_, start)| family.numbered(start))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn each_part_that_holds_an_address_gets_one_of_its_own(cuts in prop::collection::vec((any::<u8>(), 25..=32u8), 0..12)) {
            let at = |host: u8| IpAddr::from([10, 0, 0, host]);
            let cuts: Vec<IpNet> = cuts.iter().map(|&(host, length)| IpNet::new_assert(at(host % 64), length).trunc()).collect();
            let whole = IpNet::new_assert(at(0), 26);
            let longest = |address: IpAddr| {
                let around = cuts.iter().chain([&whole]).filter(|it| whole.contains(*it) && it.contains(&address));
                *around.max_by_key(|it| it.prefix_len()).unwrap()
            };
            let parts = Parts::new(whole, cuts.iter().copied());
            for (part, address) in parts.each() {
                prop_assert_eq!((longest(address), parts.around(address)), (part, Some(part)));
            }
            let expected: BTreeSet<IpNet> = (0..64).map(at).map(longest).collect();
            prop_assert_eq!(parts.each().map(|(part, _)| part).collect::<BTreeSet<_>>(), expected);
        }
    }

    #[test]
    fn a_wide_prefix_gets_an_address_that_routers_forward() {
        for (whole, address) in [
            ("0.0.0.0/0", "203.0.113.2"),
            ("0.0.0.0/1", "1.0.0.0"),
            ("::/1", "1::"),
            ("10.2.0.0/24", "10.2.0.2"),
        ] {
            let parts = Parts::new(whole.parse().unwrap(), std::iter::empty());
            assert_eq!(
                parts.each().map(|(_, picked)| picked.to_string()).collect::<Vec<_>>(),
                [address]
            );
        }
    }
}
