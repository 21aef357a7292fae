//! What one router holds, as plain data.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::session::Session;
use super::{Change, Interface, LABEL_BYTES, Rule, Setting};
use crate::labels::{Label, Stack};
use crate::network::Family;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RouterState {
    pub interfaces: Vec<Interface>,
    pub settings: BTreeMap<Setting, u32>,
    /// The routes that carry our protocol number.
    pub routes: BTreeMap<Key, Route>,
    /// Everyone else's, in the main and local tables and in those of VRFs.
    pub foreign: BTreeMap<Key, Foreign>,
    /// The keys at which a foreign route waits behind ours. It is not among the others.
    pub contested: BTreeSet<Key>,
    pub rules: Vec<Rule>,
    /// The changes made here that bear no mark of ours, oldest first.
    pub journal: Vec<Change>,
    /// It is not a lab's, so a journal is kept of it.
    pub has_journal: bool,
    /// Another program has added label routes since we came, which may need our sysctls.
    pub has_new_labels: bool,
    /// What the tables of its policy rules have within our pools.
    pub policy_reach: Vec<Ipv4Net>,
    /// It is the namespace that this Shimmer, or its agent, runs in.
    pub is_home: bool,
    pub session: Option<Session>,
}

/// The little that is kept of another program's route.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Foreign {
    pub protocol: u8,
    /// `None` if it has several, or none.
    pub interface: Option<u32>,
    /// It forwards packets or takes them in, and does not drop them.
    pub delivers: bool,
    /// It leads to a connected subnet.
    pub is_on_link: bool,
}

impl RouterState {
    pub fn interface(&self, index: u32) -> Option<&Interface> {
        self.interfaces.iter().find(|interface| interface.index == index)
    }

    /// By its name, or by one of its alternative names.
    pub fn named(&self, name: &str) -> Option<&Interface> {
        let mut interfaces = self.interfaces.iter();
        interfaces.find(|it| it.name == name || it.other_names.iter().any(|other| other == name))
    }

    pub fn name_of(&self, index: u32) -> &str {
        self.interface(index).map_or("?", |interface| &interface.name)
    }

    pub fn vrf_of(&self, interface: &Interface) -> Option<&Interface> {
        self.interface(interface.master?).filter(|master| master.vrf_table().is_some())
    }

    pub(super) fn holder_of(&self, address: IpAddr) -> Option<&Interface> {
        self.interfaces.iter().find(|it| it.addresses.iter().any(|own| own.addr() == address))
    }

    /// What others' routes in `table` reach of `pool`. A route shorter than /8 is a default route,
    /// or a part of one, and says nothing of where an address is in use.
    pub(super) fn reach(&self, table: Table, pool: Ipv4Net) -> impl Iterator<Item = Ipv4Net> {
        let routes = Key::overlapping(table, pool.into()).flat_map(|keys| self.foreign.range(keys));
        routes.filter_map(|(key, route)| match key.prefix()? {
            IpNet::V4(prefix) if route.delivers && prefix.prefix_len() >= 8 => Some(prefix),
            _ => None,
        })
    }

    /// Zero if there is no such setting.
    pub fn setting(&self, setting: &Setting) -> u32 {
        self.settings.get(setting).copied().unwrap_or(0)
    }

    /// Those that its kernel has.
    pub fn families(&self) -> impl Iterator<Item = Family> + use<> {
        let has_ipv6 = self.settings.contains_key(&Setting::Ipv6Forwarding);
        [Family::Ipv4].into_iter().chain(has_ipv6.then_some(Family::Ipv6))
    }

    /// The protocol of a foreign route that the kernel would use instead of one at `key`.
    pub fn shadowing(&self, key: Key) -> Option<u8> {
        let best = match key {
            Key::Ip { table, prefix, .. } => Key::Ip { table, prefix, metric: 0 },
            Key::Label(_) => key,
        };
        self.foreign.range(best..=key).next().map(|(_, route)| route.protocol)
    }

    /// Whether some label delivers to `lo`, as those of an earlier Shimmer do.
    pub fn pops_to_loopback(&self) -> bool {
        let mut labels = self.routes.iter().take_while(|(key, _)| key.label().is_some());
        labels.any(|(_, route)| *route == Route::Local)
    }
}

/// What the kernel tells routes apart by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Key {
    Label(Label),
    Ip { table: Table, prefix: IpNet, metric: u32 },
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

    pub fn table(self) -> Option<Table> {
        if let Self::Ip { table, .. } = self { Some(table) } else { None }
    }

    pub fn prefix(self) -> Option<IpNet> {
        if let Self::Ip { prefix, .. } = self { Some(prefix) } else { None }
    }

    /// The route that steers `prefix` into an LSP, at the best metric that its family has.
    pub fn steering(table: Table, prefix: IpNet) -> Self {
        Self::Ip { table, prefix, metric: u32::from(prefix.addr().is_ipv6()) }
    }

    /// The route that steers a probe address. It is in the main table whatever the LSP's VPN.
    pub fn probing(address: Ipv4Addr) -> Self {
        Self::steering(Table::Main, IpNet::V4(address.into()))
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
            Self::Ip { table: Table::Other(table), prefix, .. } => {
                write!(f, "{prefix} in table {table}")
            }
            Self::Ip { prefix, .. } => write!(f, "{prefix}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Route {
    Forward(NextHop),
    /// To this router's own IP stack. As a label route it pops to `lo`, which is no longer written.
    Local,
    /// Pops into the delivery device of this index.
    Deliver(u32),
    Unreachable,
    Blackhole,
    /// Marked as ours, yet nothing that we write. Its netlink message is kept, to put it back.
    Unusual(Box<[u8]>),
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct NextHop {
    pub interface: u32,
    pub gateway: IpAddr,
    pub labels: Stack,
    pub source: Option<IpAddr>,
    /// Counts the labels pushed here as well as the IP packet.
    pub mtu: Option<u32>,
}

impl NextHop {
    /// The largest IP packet that it admits, if it says.
    pub fn payload(&self) -> Option<u32> {
        self.mtu.map(|mtu| mtu.saturating_sub(LABEL_BYTES * self.labels.len() as u32))
    }
}

impl Route {
    /// This route, admitting no more than `other` does, if it admits more.
    pub(super) fn narrowed_to(&self, other: &Self) -> Option<Self> {
        let hop = self.next_hop()?;
        let excess = hop
            .payload()?
            .checked_sub(other.next_hop()?.payload()?)
            .filter(|&excess| excess > 0)?;
        Some(Self::Forward(NextHop { mtu: Some(hop.mtu? - excess), ..hop.clone() }))
    }

    pub fn next_hop(&self) -> Option<&NextHop> {
        if let Self::Forward(hop) = self { Some(hop) } else { None }
    }

    /// In the words of `ip route`, with the interface named as in `state`.
    pub fn describe(&self, key: Key, state: &RouterState) -> String {
        let NextHop { interface, gateway, labels, mtu, .. } = match (self, key) {
            (Self::Forward(hop), _) => hop,
            (Self::Local, Key::Label(_)) => return "pop dev lo".into(),
            (Self::Deliver(device), _) => return format!("pop dev {}", state.name_of(*device)),
            (Self::Unreachable, _) => return "unreachable".into(),
            (Self::Blackhole, _) => return "blackhole".into(),
            (Self::Local, Key::Ip { .. }) => return "local".into(),
            (Self::Unusual(_), _) => return "a kind of route that Shimmer does not write".into(),
        };
        let operation = match (key, labels.is_empty()) {
            (Key::Label(_), true) => "pop ".into(),
            (Key::Label(_), false) => format!("swap {labels} "),
            (Key::Ip { .. }, true) => String::new(),
            (Key::Ip { .. }, false) => format!("push {labels} "),
        };
        let device = state.name_of(*interface);
        let mtu = mtu.map(|mtu| format!(" mtu {mtu}")).unwrap_or_default();
        format!("{operation}via {gateway} dev {device}{mtu}")
    }
}
