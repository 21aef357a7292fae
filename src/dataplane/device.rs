//! The devices that Shimmer makes on a router: VRFs, and the pairs through which labels deliver.
//!
//! A label that pops to `lo` makes a customer's packet look like the router's own, and one that pops
//! to a VRF device sends it through the output chain. So the last label pops into one end of a veth
//! pair, and the packet arrives on the other like any forwarded one. Both ends have one MAC
//! address, which is where Linux sends a frame that has no next hop, so no neighbour is needed.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::interface::{Interface, Kind};
use crate::network::interface_name;

/// Marks our devices: `ip link show group 21320`. Unlike an alias, a group is set as the device is
/// made, so no crash can leave one unmarked.
pub(crate) const GROUP: u32 = 21_320;
/// Marks the devices through which `verify` injects, which last only as long as it runs.
pub(super) const PROBE_GROUP: u32 = GROUP + 1;

pub(super) const DELIVERY_MAC: [u8; 6] = [0x02, 0x53, 0x48, 0, 0, 1];
/// The largest that a veth takes, so that it is never the narrowest place.
pub(super) const WIDEST_MTU: u32 = 65_535;

/// We choose the index of a new device, so that routes can refer to it before it is there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Handle {
    pub index: u32,
    pub name: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Vrf {
    pub device: Handle,
    pub table: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Delivery {
    /// The end into which labels pop.
    pub pop: Handle,
    /// The end on which packets arrive, and which firewall rules see.
    pub arrival: Handle,
}

impl Delivery {
    /// Those of its two ends, for the VPN of that name or else for the main table.
    pub(super) fn names(vpn: Option<&str>) -> [String; 2] {
        let Some(vpn) = vpn else { return ["shimpop".into(), "shimmer".into()] };
        let pop = interface_name("shimpop-", vpn);
        let arrival = pop.replacen("shimpop", "shimmer", 1);
        [pop, arrival]
    }

    /// The pair that `pop` is the popping end of.
    fn with_end(pop: &Interface, interfaces: &[Interface]) -> Option<Self> {
        let name = format!("shimmer{}", pop.name.strip_prefix("shimpop")?);
        let arrival = interfaces.iter().find(|interface| interface.name == name)?;
        Some(Self { pop: pop.into(), arrival: arrival.into() })
    }
}

impl From<&Interface> for Handle {
    fn from(interface: &Interface) -> Self {
        Self { index: interface.index, name: interface.name.clone() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Device {
    Vrf(Vrf),
    Delivery(Delivery),
}

impl Device {
    /// Ours among `interfaces`.
    pub(super) fn all(interfaces: &[Interface]) -> impl Iterator<Item = Self> {
        interfaces.iter().filter(|interface| interface.is_ours()).filter_map(|interface| {
            match interface.vrf_table() {
                Some(table) => Some(Self::Vrf(Vrf { device: interface.into(), table })),
                None => Delivery::with_end(interface, interfaces).map(Self::Delivery),
            }
        })
    }

    /// Deleting this interface deletes it whole.
    pub(super) fn index(&self) -> u32 {
        match self {
            Self::Vrf(vrf) => vrf.device.index,
            Self::Delivery(delivery) => delivery.pop.index,
        }
    }

    /// As they are once it is made.
    pub(super) fn interfaces(&self) -> Vec<Interface> {
        let new = |Handle { index, name }: &Handle, kind| Interface {
            index: *index,
            name: name.clone(),
            kind,
            group: GROUP,
            mtu: WIDEST_MTU,
            is_noarp: true,
            ..Interface::default()
        };
        match self {
            Self::Vrf(Vrf { device, table }) => vec![new(device, Kind::Vrf { table: *table })],
            Self::Delivery(Delivery { pop, arrival }) => {
                [pop, arrival].map(|end| new(end, Kind::Ethernet)).into()
            }
        }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vrf(Vrf { device, table }) => write!(f, "vrf {} table {table}", device.name),
            Self::Delivery(Delivery { pop, arrival }) => {
                write!(f, "veth {} peer {}", pop.name, arrival.name)
            }
        }
    }
}
