//! What one router holds, as plain data.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv4Net};
use serde::{Deserialize, Serialize};

use super::session::Session;
use super::{Change, Interface, Key, LABEL_BYTES, NexthopId, Repair, Rule, Setting, Table};
use crate::labels::Stack;
use crate::network::Family;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct RouterState {
    pub interfaces: Vec<Interface>,
    pub settings: BTreeMap<Setting, u32>,
    /// The routes and nexthop objects that carry our protocol number.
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
    pub has_nexthop_groups: bool,
    /// It has a watchdog that outlasts its clients.
    pub is_protected: bool,
    /// Some routes are diverted in the kernel, and are shown here as those that they stand in for.
    pub is_repairing: bool,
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
    /// The gateway, if this is an IPv4 default route.
    pub default_gateway: Option<Ipv4Addr>,
}

/// Whether `prefix` is a default route or a part of one, as 128.0.0.0/1 and 2000::/3 are. It then
/// says nothing of where an address is in use.
pub(super) fn is_like_default(prefix: IpNet) -> bool {
    prefix.prefix_len() <= if prefix.addr().is_ipv4() { 7 } else { 3 }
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

    /// What others' routes in `table` reach of `pool`. Default routes do not count.
    pub(super) fn reach(&self, table: Table, pool: Ipv4Net) -> impl Iterator<Item = Ipv4Net> {
        let routes = Key::overlapping(table, pool.into()).flat_map(|keys| self.foreign.range(keys));
        routes.filter_map(|(key, route)| match key.prefix()? {
            IpNet::V4(prefix) if route.delivers && !is_like_default(prefix.into()) => Some(prefix),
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
            Key::Label(_) | Key::Repair(_) | Key::Nexthop(_) => key,
        };
        self.foreign.range(best..=key).next().map(|(_, route)| route.protocol)
    }

    /// Whether some label delivers to `lo`, as those of an earlier Shimmer do.
    pub fn pops_to_loopback(&self) -> bool {
        let mut labels = self.routes.iter().take_while(|(key, _)| key.label().is_some());
        labels.any(|(_, route)| *route == Route::Local)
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
    /// An IP route into a group of nexthop objects.
    Via {
        group: NexthopId,
        source: Option<IpAddr>,
        mtu: Option<u32>,
    },
    Group(Box<[NexthopId]>),
    /// A nexthop object that drops packets, by way of the device of this index.
    Discard(u32),
    Repair(Repair),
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
    /// This route, admitting `excess` bytes less.
    pub(super) fn narrowed_by(&self, excess: u32) -> Self {
        let mut route = self.clone();
        if let Self::Forward(NextHop { mtu: Some(mtu), .. }) | Self::Via { mtu: Some(mtu), .. } =
            &mut route
        {
            *mtu -= excess;
        }
        route
    }

    /// The largest IP packet that a plain route admits, if it says.
    pub fn payload(&self) -> Option<u32> {
        self.next_hop()?.payload()
    }

    /// Whether it sends packets to a neighbour, or is an object by which other routes do.
    pub fn leads_on(&self) -> bool {
        matches!(self, Self::Forward(_) | Self::Via { .. } | Self::Group(_))
    }

    pub fn repair(&self) -> Option<&Repair> {
        if let Self::Repair(repair) = self { Some(repair) } else { None }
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
            (Self::Local, _) => return "local".into(),
            (Self::Via { group, mtu, .. }, _) => return format!("nhid {group}{}", words_for(*mtu)),
            (Self::Group(members), _) => {
                let members: Vec<String> = members.iter().map(ToString::to_string).collect();
                return format!("group {}", members.join("/"));
            }
            (Self::Discard(device), _) => return format!("discard dev {}", state.name_of(*device)),
            (Self::Repair(repair), _) => {
                let others =
                    repair.others().map(|it| it.describe(key.protected().unwrap_or(key), state));
                let others = others.reduce(|all, next| format!("{all}, or else {next}"));
                return others.unwrap_or("put it back when its link returns".into());
            }
            (Self::Unusual(_), _) => return "a kind of route that Shimmer does not write".into(),
        };
        let operation = match (key, labels.is_empty()) {
            (Key::Label(_), true) => "pop ".into(),
            (Key::Label(_), false) => format!("swap {labels} "),
            (_, true) => String::new(),
            (_, false) => format!("push {labels} "),
        };
        let device = state.name_of(*interface);
        format!("{operation}via {gateway} dev {device}{}", words_for(*mtu))
    }
}

fn words_for(mtu: Option<u32>) -> String {
    mtu.map(|mtu| format!(" mtu {mtu}")).unwrap_or_default()
}
