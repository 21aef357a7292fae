//! The ranges from which Shimmer takes addresses of its own.

use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::{Invalid, parse_prefix};

const fn range(first: u8, second: u8, length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(first, second, 0, 0), length)
}

// The first of each is set aside by RFC 6598 or RFC 2544. The second is in reserved space, which
// Linux routes like any other.
const LINKS: [Ipv4Net; 2] = [range(100, 64, 11), range(250, 64, 11)];
const LOOPBACKS: [Ipv4Net; 2] = [range(100, 96, 12), range(250, 96, 12)];
const PROBES: [Ipv4Net; 2] = [range(198, 18, 15), range(240, 0, 5)];
const UNROUTABLE: [Ipv4Net; 4] =
    [range(0, 0, 8), range(127, 0, 8), range(224, 0, 4), range(255, 0, 8)];

/// Those that the network file has chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pools {
    pub links: Option<Ipv4Net>,
    pub loopbacks: Option<Ipv4Net>,
    pub probes: Option<Ipv4Net>,
}

impl Pools {
    /// Reads a pool whose prefix is no longer than `longest`.
    pub fn parse(text: &str, longest: u8) -> Result<Ipv4Net, Invalid> {
        let cause = match parse_prefix(text)? {
            IpNet::V6(_) => "is not IPv4; IPv6 addresses are derived from the IPv4 ones".into(),
            IpNet::V4(pool) if !(8..=longest).contains(&pool.prefix_len()) => {
                format!("must have a length from 8 to {longest}")
            }
            IpNet::V4(pool) if UNROUTABLE.iter().any(|it| it.contains(&pool)) => {
                "is not for unicast between routers".into()
            }
            IpNet::V4(pool) => return Ok(pool),
        };
        Err(Invalid::new(format!("the pool {text} {cause}")))
    }

    /// Probe addresses are chosen before any router is read, so they cannot share a range.
    pub fn checked(self) -> Result<Self, Invalid> {
        let mut others = self.for_links().chain(self.for_loopbacks());
        let overlaps = |it: &Ipv4Net| {
            self.for_probes().iter().any(|probes| it.contains(probes) || probes.contains(it))
        };
        others.find(overlaps).map_or(Ok(self), |pool| {
            let [usual, spare] = self.for_probes();
            Err(Invalid::new(format!(
                "the pool {pool} overlaps one for probes, {usual} or {spare}"
            )))
        })
    }

    /// In order of preference.
    pub fn for_links(self) -> impl Iterator<Item = Ipv4Net> {
        chosen_or(self.links, LINKS)
    }

    pub fn for_loopbacks(self) -> impl Iterator<Item = Ipv4Net> {
        chosen_or(self.loopbacks, LOOPBACKS)
    }

    /// The second takes those for which the first has no room.
    pub fn for_probes(self) -> [Ipv4Net; 2] {
        [self.probes.unwrap_or(PROBES[0]), PROBES[1]]
    }

    pub fn all(self) -> impl Iterator<Item = Ipv4Net> {
        self.for_links().chain(self.for_loopbacks()).chain(self.for_probes())
    }
}

fn chosen_or(chosen: Option<Ipv4Net>, usual: [Ipv4Net; 2]) -> impl Iterator<Item = Ipv4Net> {
    chosen.into_iter().chain(usual.into_iter().filter(move |_| chosen.is_none()))
}
