//! Where in a router a route lies, and at which metric each kind of ours does.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::NexthopId;
use crate::labels::Label;
use crate::network::Family;

/// What the kernel tells routes and nexthop objects apart by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Key {
    Label(Label),
    Ip {
        table: Table,
        prefix: IpNet,
        metric: u32,
    },
    /// What the watchdog holds for another key. The kernel knows nothing of it.
    Repair(Protected),
    Nexthop(NexthopId),
}

/// Any key but that of a repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Protected {
    Label(Label),
    Ip { table: Table, prefix: IpNet, metric: u32 },
    Nexthop(NexthopId),
}

impl From<Protected> for Key {
    fn from(protected: Protected) -> Self {
        match protected {
            Protected::Label(label) => Self::Label(label),
            Protected::Ip { table, prefix, metric } => Self::Ip { table, prefix, metric },
            Protected::Nexthop(id) => Self::Nexthop(id),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Table {
    Main,
    Local,
    Other(u32),
}

impl Table {
    pub fn numbered(number: u32) -> Self {
        [Self::Main, Self::Local]
            .into_iter()
            .find(|it| it.number() == number)
            .unwrap_or(Self::Other(number))
    }

    pub fn number(self) -> u32 {
        match self {
            Self::Main => libc::RT_TABLE_MAIN.into(),
            Self::Local => libc::RT_TABLE_LOCAL.into(),
            Self::Other(number) => number,
        }
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Main => f.write_str("main"),
            Self::Local => f.write_str("local"),
            Self::Other(number) => number.fmt(f),
        }
    }
}

/// The worst metric that FRR can give a route, and so the customary one for a VRF's last resort.
const LAST_RESORT: u32 = 4_278_198_272;

impl Key {
    pub fn label(self) -> Option<Label> {
        if let Self::Label(label) = self { Some(label) } else { None }
    }

    /// Where the repair of this route is.
    pub fn repair(self) -> Option<Self> {
        Some(Self::Repair(match self {
            Self::Label(label) => Protected::Label(label),
            Self::Ip { table, prefix, metric } => Protected::Ip { table, prefix, metric },
            Self::Nexthop(id) => Protected::Nexthop(id),
            Self::Repair(_) => return None,
        }))
    }

    /// The route that this is the repair of.
    pub fn protected(self) -> Option<Self> {
        if let Self::Repair(protected) = self { Some(protected.into()) } else { None }
    }

    pub fn nexthop(self) -> Option<NexthopId> {
        if let Self::Nexthop(id) = self { Some(id) } else { None }
    }

    pub fn table(self) -> Option<Table> {
        if let Self::Ip { table, .. } = self { Some(table) } else { None }
    }

    pub fn prefix(self) -> Option<IpNet> {
        if let Self::Ip { prefix, .. } = self { Some(prefix) } else { None }
    }

    /// The route that steers `prefix` into an LSP, at the best metric that its family has.
    pub fn ingress_routes(table: Table, prefix: IpNet) -> Self {
        Self::Ip { table, prefix, metric: u32::from(prefix.addr().is_ipv6()) }
    }

    /// The route that steers a probe address. It is in the main table whatever the LSP's VPN.
    pub fn probing(address: Ipv4Addr) -> Self {
        Self::ingress_routes(Table::Main, IpNet::V4(address.into()))
    }

    /// The unreachable route that `prefix` is left with when its LSP is gone. Any other route for
    /// that very prefix wins over it, and no shorter one does.
    pub fn guard(table: Table, prefix: IpNet) -> Self {
        Self::Ip { table, prefix, metric: LAST_RESORT - 1 }
    }

    /// The unreachable route without which a lookup in a VRF would go on in the main table.
    pub fn vrf_default(table: Table, family: Family) -> Self {
        Self::Ip { table, prefix: family.everything(), metric: LAST_RESORT }
    }

    pub fn is_vrf_default(self) -> bool {
        matches!(self, Self::Ip { metric: LAST_RESORT, .. })
    }

    /// The keys of `prefix` and of all that lies within it.
    pub fn within(table: Table, prefix: IpNet) -> RangeInclusive<Self> {
        Self::Ip { table, prefix, metric: 0 }..=Self::Ip {
            table,
            prefix: prefix.broadcast().into(),
            metric: u32::MAX,
        }
    }

    /// The keys of `prefix` at every metric.
    pub fn exactly(table: Table, prefix: IpNet) -> RangeInclusive<Self> {
        Self::Ip { table, prefix, metric: 0 }..=Self::Ip { table, prefix, metric: u32::MAX }
    }

    /// Those [within](Self::within) `prefix`, and then the keys of each shorter prefix around it.
    pub fn overlapping(table: Table, prefix: IpNet) -> impl Iterator<Item = RangeInclusive<Self>> {
        let around = std::iter::successors(prefix.supernet(), IpNet::supernet);
        [Self::within(table, prefix)]
            .into_iter()
            .chain(around.map(move |it| Self::exactly(table, it)))
    }

    /// The plain route to a router's loopback address. A routing daemon's would win over it.
    ///
    /// FRR takes the metric's first byte for a distance, and would withdraw its own route for one at
    /// a low metric. So the route to an address that `is_borrowed` from the operator has the worst.
    pub fn reply(address: IpAddr, is_borrowed: bool) -> Self {
        let metric = if is_borrowed { LAST_RESORT - 2 } else { 100 };
        Self::Ip { table: Table::Main, prefix: address.into(), metric }
    }

    /// The route by which a lab's egress answers for `prefix`, until a real one is attached.
    pub fn sink(prefix: IpNet) -> Self {
        Self::Ip { table: Table::Main, prefix, metric: 65_535 }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(label) => write!(f, "label {label}"),
            Self::Nexthop(id) => write!(f, "nexthop {id}"),
            Self::Repair(protected) => write!(f, "the repair of {}", Self::from(*protected)),
            Self::Ip { table: Table::Other(table), prefix, .. } => {
                write!(f, "{prefix} in table {table}")
            }
            Self::Ip { prefix, .. } => write!(f, "{prefix}"),
        }
    }
}
