//! The addresses between a lab's router and the host of one of its sites.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;

use super::Site;
use super::family::{Family, number};

/// The host's one interface.
pub(crate) const HOST_PORT: &str = "eth0";

/// The router has the first address of each prefix, and the host has the second.
#[derive(Default)]
pub(crate) struct LabSite {
    pub router: Vec<IpNet>,
    pub host: Vec<IpNet>,
    /// Those of the host's addresses that lie in the site's prefixes.
    pub reachable: Vec<IpAddr>,
    /// For each family, the router's address and the host's, by which they route to each other.
    pub neighbours: Vec<[IpAddr; 2]>,
    /// The prefixes that have no room for two addresses, or start at zero as a default route does.
    /// The router sends them to the host.
    pub routed: Vec<IpNet>,
}

impl LabSite {
    pub fn of(site: &Site) -> Self {
        let mut lab = Self::default();
        for family in Family::BOTH {
            let prefixes = site.prefixes.iter().copied().filter(|&it| Family::of(it) == family);
            let mut first = None;
            for prefix in prefixes.clone() {
                if prefix.network().is_unspecified() {
                    lab.routed.push(prefix);
                } else if prefix.prefix_len() == prefix.max_prefix_len() {
                    lab.routed.push(prefix);
                    lab.host.push(prefix);
                    lab.reachable.push(prefix.addr());
                } else {
                    let ends = lab.join(prefix);
                    lab.reachable.push(ends[1]);
                    first.get_or_insert(ends);
                }
            }
            // IPv6 cannot do without link-local addresses, and a lab's interfaces make none.
            if prefixes.count() > 0 && (first.is_none() || family == Family::Ipv6) {
                first.get_or_insert(lab.join(match family {
                    Family::Ipv4 => IpNet::new_assert(Ipv4Addr::new(169, 254, 0, 0).into(), 30),
                    Family::Ipv6 => IpNet::new_assert(Ipv6Addr::from(0xfe80 << 112).into(), 64),
                }));
            }
            lab.neighbours.extend(first);
        }
        lab
    }

    /// The router's address and the host's in one family.
    pub fn neighbours_of(&self, family: Family) -> Option<[IpAddr; 2]> {
        self.neighbours.iter().copied().find(|[router, _]| Family::of((*router).into()) == family)
    }

    /// The source address that the host's default route must name. IPv4 could otherwise choose a
    /// link-local one, which IPv6 never does.
    pub fn source_by(&self, gateway: IpAddr) -> Option<IpAddr> {
        self.reachable.iter().copied().find(|own| own.is_ipv4() && gateway.is_ipv4())
    }

    fn join(&mut self, subnet: IpNet) -> [IpAddr; 2] {
        // A subnet of two addresses sets none aside (RFC 3021).
        let first = u128::from(subnet.max_prefix_len() - subnet.prefix_len() > 1);
        let family = Family::of(subnet);
        let ends =
            [first, first + 1].map(|offset| family.numbered(number(subnet.network()) + offset));
        self.router.push(IpNet::new_assert(ends[0], subnet.prefix_len()));
        self.host.push(IpNet::new_assert(ends[1], subnet.prefix_len()));
        ends
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::network::NodeId;

    fn addresses(prefixes: &[&str]) -> [String; 3] {
        let prefixes = prefixes.iter().map(|prefix| prefix.parse().unwrap()).collect();
        let (name, vpn, interface, addresses, host, takes_over) = Default::default();
        let lab = LabSite::of(&Site {
            name,
            node: NodeId(0),
            prefixes,
            vpn,
            interface,
            addresses,
            host,
            takes_over,
        });
        [lab.router, lab.host, lab.routed].map(|list| format!("{list:?}"))
    }

    #[test]
    fn the_router_has_the_first_address_and_the_host_the_second() {
        assert_eq!(
            addresses(&["10.1.0.0/24", "2001:db8::/64", "10.2.0.4/31"]),
            [
                "[10.1.0.1/24, 10.2.0.4/31, 2001:db8::1/64, fe80::1/64]",
                "[10.1.0.2/24, 10.2.0.5/31, 2001:db8::2/64, fe80::2/64]",
                "[]"
            ]
        );
        assert_eq!(
            addresses(&["0.0.0.0/0", "10.9.9.9/32"]),
            ["[169.254.0.1/30]", "[10.9.9.9/32, 169.254.0.2/30]", "[0.0.0.0/0, 10.9.9.9/32]"]
        );
    }
}
