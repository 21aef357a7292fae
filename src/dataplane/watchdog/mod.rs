//! The watchdog: a process on each machine that probes its routers' links, and repairs their routes
//! when one fails.
//!
//! [`bfd`] judges one link, [`notices`] spread those judgements among the routers, and [`repairs`]
//! chooses each route by them. All three are pure. [`prober`] and [`station`] give them sockets and
//! a clock, [`server`] is the process, and [`client`] is how everything else talks to it.
//!
//! It knows nothing of demands or plans. To a client a repaired route still reads as the one that it
//! wrote, so the two never undo each other's work.

mod bfd;
mod client;
mod damping;
mod diversions;
mod frames;
mod notices;
mod prober;
mod protocol;
mod repairs;
mod server;
mod station;

use std::time::Duration;

use ipnet::Ipv4Net;
use serde::{Deserialize, Serialize};

use super::{Intent, Wiring};
use crate::hash;
use crate::network::{ArcId, LinkId, NodeId, Topology};
pub(super) use client::Client;
pub(crate) use client::launch::start_own_watchdogs;
pub(crate) use damping::Damping;
pub(super) use diversions::Diversions;
pub(crate) use repairs::{Repair, Way};
pub(crate) use server::serve;

/// The name by which all routers know a link, whatever its place in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct LinkKey(u64);

impl LinkKey {
    /// By link.
    pub fn all(topology: &Topology) -> Vec<Self> {
        topology.link_ids().map(|link| Self::of(topology, link)).collect()
    }

    fn of(topology: &Topology, link: LinkId) -> Self {
        let end = |arc| {
            format!("{}\n{}\n", topology.name_of(topology.tail(arc)), topology.interface(arc))
        };
        let mut ends = link.arcs().map(end);
        ends.sort_unstable();
        Self(hash::stable(ends.concat().bytes()))
    }
}

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Health {
    Down,
    /// It is back, and its hold time has yet to pass.
    Held,
    Up,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timers {
    /// Without it, only a lost carrier is noticed.
    pub hello: Option<Duration>,
    /// How long a link must stay up before traffic returns to it.
    pub hold: Duration,
}

impl Default for Timers {
    fn default() -> Self {
        Self { hello: Some(Duration::from_millis(100)), hold: Duration::from_secs(5) }
    }
}

/// What the watchdog is to do for one router.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watch {
    /// A machine has a watchdog for each network.
    pub network: String,
    pub timers: Timers,
    /// It goes on when its client has gone.
    pub is_lasting: bool,
    /// Links have an IPv6 address of ours, which Linux deletes when they are put down.
    pub has_ipv6: bool,
    pub adjacencies: Vec<Adjacency>,
}

impl Watch {
    /// For the links of `node` that `is_ready` accepts.
    pub fn of(
        Intent { topology, wiring, has_ipv6, .. }: Intent,
        node: NodeId,
        is_ready: impl Fn(LinkId) -> bool,
    ) -> Self {
        let ports = topology.ports(node).iter().filter(|arc| is_ready(arc.link()));
        let adjacencies = ports.filter_map(|&arc| Adjacency::of(topology, wiring, arc)).collect();
        Self { network: topology.name.clone(), has_ipv6, adjacencies, ..Self::default() }
    }

    /// Whether it needs no watchdog at all.
    pub fn is_idle(&self) -> bool {
        self.timers.hello.is_none() && !self.is_lasting
    }
}

/// A link, as one of its routers has it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Adjacency {
    pub link: LinkKey,
    interface: u32,
    near: End,
    far: End,
    /// Of the near end and of the far one.
    hardware: [[u8; 6]; 2],
    has_arp: bool,
}

impl Adjacency {
    fn of(topology: &Topology, wiring: &Wiring, arc: ArcId) -> Option<Self> {
        let (near, far) = (wiring.port(arc)?, wiring.port(arc.reversed())?);
        let end = |node, port: &super::wiring::Port| End {
            router: topology.name_of(node).to_owned(),
            interface: port.name.clone(),
            address: port.address,
        };
        Some(Self {
            link: LinkKey::of(topology, arc.link()),
            interface: near.index,
            near: end(topology.tail(arc), near),
            far: end(topology.head(arc), far),
            hardware: [near.hardware, far.hardware],
            has_arp: near.has_arp && far.has_arp,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct End {
    pub router: String,
    pub interface: String,
    address: Ipv4Net,
}

/// What one end of a link makes of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Verdict {
    Up,
    NoCarrier,
    /// Nothing arrives from the neighbour.
    Silent,
    /// The neighbour's probes arrive, and say that ours do not.
    Unheard,
    /// This arrives in the neighbour's place.
    Miswired(End),
}

/// Those of one router, for each link that it has come to one on.
pub(crate) type Verdicts = Vec<(LinkKey, Verdict)>;
