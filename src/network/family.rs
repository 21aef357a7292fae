//! The two IP families, and addresses of either as plain numbers.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Family {
    Ipv4,
    Ipv6,
}

impl Family {
    pub const BOTH: [Self; 2] = [Self::Ipv4, Self::Ipv6];

    pub fn of(prefix: IpNet) -> Self {
        if prefix.addr().is_ipv4() { Self::Ipv4 } else { Self::Ipv6 }
    }

    /// The families that some of `prefixes` are of.
    pub fn among(prefixes: &[IpNet]) -> impl Iterator<Item = Self> {
        Self::BOTH.into_iter().filter(|&family| prefixes.iter().any(|&it| Self::of(it) == family))
    }

    /// The inverse of [`number`].
    pub fn numbered(self, number: u128) -> IpAddr {
        match self {
            Self::Ipv4 => Ipv4Addr::from(number as u32).into(),
            Self::Ipv6 => Ipv6Addr::from(number).into(),
        }
    }

    /// The prefix of a default route.
    pub fn everything(self) -> IpNet {
        IpNet::new_assert(self.numbered(0), 0)
    }

    /// An address that RFC 2544 or RFC 5180 sets aside for tests, and that no probe address is.
    pub fn test_address(self) -> IpAddr {
        match self {
            Self::Ipv4 => Ipv4Addr::new(198, 18, 0, 0).into(),
            Self::Ipv6 => Ipv6Addr::new(0x2001, 2, 0, 0, 0, 0, 0, 1).into(),
        }
    }
}

pub(crate) fn number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ipv4 { "IPv4" } else { "IPv6" })
    }
}
