//! What one router holds, as plain data.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::{LABEL_BYTES, Setting};
use crate::labels::{Label, Stack};

/// Every namespace's `lo`.
pub(super) const LOOPBACK: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RouterState {
    pub interfaces: Vec<Interface>,
    pub settings: BTreeMap<Setting, u32>,
    /// The routes that carry our protocol number.
    pub routes: BTreeMap<Key, Route>,
    /// Everyone else's, each with its protocol number.
    pub foreign: BTreeMap<Key, u8>,
}

impl RouterState {
    pub fn interface(&self, index: u32) -> Option<&Interface> {
        self.interfaces.iter().find(|interface| interface.index == index)
    }

    /// A foreign route that the kernel would use instead of one at `key`.
    pub fn shadowing(&self, key: Key) -> Option<u8> {
        let best = match key {
            Key::Ip { table, prefix, .. } => Key::Ip { table, prefix, metric: 0 },
            Key::Label(_) => key,
        };
        self.foreign.range(best..=key).next().map(|(_, &protocol)| protocol)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interface {
    pub index: u32,
    pub name: String,
    pub other_names: Vec<String>,
    pub alias: Option<String>,
    pub hardware: [u8; 6],
    pub mtu: u32,
    /// Administratively.
    pub is_up: bool,
    pub has_carrier: bool,
    /// The kernel has acted on the carrier, which it does a moment later.
    pub is_running: bool,
    pub addresses: Vec<IpNet>,
}

impl Interface {
    pub(super) fn ipv4(&self) -> impl Iterator<Item = Ipv4Net> + Clone {
        self.addresses.iter().filter_map(|address| match address {
            IpNet::V4(address) => Some(*address),
            IpNet::V6(_) => None,
        })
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
}

impl Key {
    pub fn label(self) -> Option<Label> {
        if let Self::Label(label) = self { Some(label) } else { None }
    }

    /// The route that steers `prefix` into an LSP, at the best metric that its family has.
    pub fn steering(prefix: IpNet) -> Self {
        Self::Ip { table: Table::Main, prefix, metric: u32::from(prefix.addr().is_ipv6()) }
    }

    /// The route that makes a probe address the egress's own.
    pub fn probe(address: std::net::Ipv4Addr) -> Self {
        Self::Ip { table: Table::Local, prefix: IpNet::V4(address.into()), metric: 0 }
    }

    /// The plain route to a router's loopback address. A routing daemon's would win over it.
    pub fn reply(address: IpAddr) -> Self {
        Self::Ip { table: Table::Main, prefix: address.into(), metric: 100 }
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
            Self::Ip { prefix, .. } => write!(f, "{prefix}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Route {
    Forward(NextHop),
    /// To this router's own IP stack.
    Local,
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
            (Self::Local, Key::Label(_)) => return "pop and deliver".into(),
            (Self::Local, Key::Ip { .. }) => return "local".into(),
            (Self::Unusual(_), _) => return "a kind of route that Shimmer does not write".into(),
        };
        let operation = match (key, labels.is_empty()) {
            (Key::Label(_), true) => "pop ".into(),
            (Key::Label(_), false) => format!("swap {labels} "),
            (Key::Ip { .. }, true) => String::new(),
            (Key::Ip { .. }, false) => format!("push {labels} "),
        };
        let device = state.interface(*interface).map_or("?", |interface| &interface.name);
        let mtu = mtu.map(|mtu| format!(" mtu {mtu}")).unwrap_or_default();
        format!("{operation}via {gateway} dev {device}{mtu}")
    }
}
