//! Ties sites and VPNs to the ports, VRFs and delivery devices of one router.

use std::collections::BTreeMap;

use super::device::{Delivery, Handle, Vrf};
use super::{Interface, Key, RouterState, Table};
use crate::hash;
use crate::network::{NodeId, Site, SiteId, Topology, VpnId, interface_name};

/// Far above what the kernel hands out by itself on most machines.
const FIRST_INDEX: u32 = 8_300;
/// Our VRFs take a table from this block, by a hash of their VPN's name.
const TABLES: std::ops::Range<u32> = 83_000_000..84_000_000;

/// The customer side of one router. Devices that it lacks are here as they will be made.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ProviderEdge {
    pub vrfs: BTreeMap<VpnId, Vrf>,
    pub deliveries: BTreeMap<Option<VpnId>, Delivery>,
    /// The index of each site's port, or why that port cannot be used.
    pub ports: BTreeMap<SiteId, Result<u32, String>>,
}

impl ProviderEdge {
    pub(super) fn new(topology: &Topology, node: NodeId, state: &RouterState) -> Self {
        let (vrfs, deliveries, ports) = Default::default();
        let mut edge = Self { vrfs, deliveries, ports };
        let sites: Vec<_> = topology.sites.at(node).collect();
        for &(_, site) in &sites {
            let held = state.named(&site.port()).and_then(|port| foreign_vrf(state, port));
            if let Some((vpn, vrf)) = site.vpn.zip(held)
                && !edge.vrfs.values().any(|taken| *taken == vrf)
            {
                edge.vrfs.entry(vpn).or_insert(vrf);
            }
        }
        let mut unused = (FIRST_INDEX..).filter(|&index| state.interface(index).is_none());
        let mut handle = |name: String| {
            let held = state.named(&name).filter(|held| held.is_ours());
            Handle {
                index: held.map(|held| held.index).or_else(|| unused.next()).unwrap_or(0),
                name,
            }
        };
        for vpn in [None].into_iter().chain(sites.iter().map(|(_, site)| site.vpn)) {
            let name = vpn.map(|vpn| topology.sites.vpn_name(vpn));
            edge.deliveries.entry(vpn).or_insert_with(|| {
                let [pop, arrival] = Delivery::names(name).map(&mut handle);
                Delivery { pop, arrival }
            });
            if let Some((vpn, name)) = vpn.zip(name).filter(|(vpn, _)| !edge.vrfs.contains_key(vpn))
            {
                let device = handle(vrf_name(state, name));
                let held = state.interface(device.index).and_then(Interface::vrf_table);
                let table = held.unwrap_or_else(|| edge.free_table(state, name));
                edge.vrfs.insert(vpn, Vrf { device, table });
            }
        }
        edge.ports =
            sites.iter().map(|&(id, site)| (id, edge.port(topology, state, site))).collect();
        edge
    }

    fn free_table(&self, state: &RouterState, vpn: &str) -> u32 {
        let first = TABLES.start + (hash::stable(vpn.bytes()) % TABLES.len() as u64) as u32;
        let held = state.interfaces.iter().filter_map(Interface::vrf_table);
        let taken: Vec<u32> = held.chain(self.vrfs.values().map(|vrf| vrf.table)).collect();
        (first..).find(|table| !taken.contains(table)).unwrap_or(first)
    }

    fn port(&self, topology: &Topology, state: &RouterState, site: &Site) -> Result<u32, String> {
        let name = site.port();
        let port = state.named(&name).ok_or_else(|| format!("it has no interface {name}"))?;
        let master = port.master.and_then(|master| state.interface(master));
        let wanted = site.vpn.map(|vpn| &self.vrfs[&vpn].device);
        // A lab's ports get their addresses from their sites' prefixes.
        let table = self.table(site.vpn).unwrap_or(Table::Main);
        let mut addresses = site.addresses.iter().filter(|_| !topology.is_lab(site.node));
        if let Some(cause) =
            addresses.find_map(|&it| super::lifeline::clash(state, port, table, it))
        {
            return Err(cause);
        }
        match master {
            _ if port.master == wanted.map(|vrf| vrf.index) => Ok(port.index),
            Some(master) if master.vrf_table().is_none() => {
                Err(format!("{name} is a member of {0}; name {0} as the port", master.name))
            }
            Some(master) if !master.is_ours() => Err(match site.vpn {
                None => format!("{name} is in the VRF {}, but the site has no `vpn`", master.name),
                Some(_) => format!(
                    "{name} is in the VRF {}, which is not that of {} here; a VPN has one VRF on a router, and a VRF one VPN",
                    master.name,
                    topology.sites.describe_vpn(site.vpn)
                ),
            }),
            _ if carries_management(state, port) => Err(format!(
                "moving {name} to another VRF would cut the SSH session that Shimmer runs under"
            )),
            _ => match static_route(state, port) {
                None => Ok(port.index),
                Some(route) => Err(format!(
                    "moving {name} to another VRF would delete its route to {route}; put the port and its routes into a VRF yourself"
                )),
            },
        }
    }

    /// The table of a VPN that has a site here, or else the main one.
    pub fn table(&self, vpn: Option<VpnId>) -> Option<Table> {
        vpn.map_or(Some(Table::Main), |vpn| Some(Table::numbered(self.vrfs.get(&vpn)?.table)))
    }

    /// The index of the VRF that the ports of `vpn` are to be in.
    pub fn master(&self, vpn: Option<VpnId>) -> Option<u32> {
        Some(self.vrfs.get(&vpn?)?.device.index)
    }
}

fn foreign_vrf(state: &RouterState, port: &Interface) -> Option<Vrf> {
    let master = state.interface(port.master?).filter(|master| !master.is_ours())?;
    Some(Vrf { device: master.into(), table: master.vrf_table()? })
}

/// The VPN's own name, unless Linux would not take it or another interface has it.
fn vrf_name(state: &RouterState, vpn: &str) -> String {
    let (plain, marked) = (interface_name("", vpn), interface_name("vrf-", vpn));
    let is_reserved = ["all", "default"].contains(&vpn) || vpn.starts_with(['-', '_']);
    let is_like_ours = ["shim", "vrf-", "to-"].iter().any(|start| vpn.starts_with(start));
    let is_free = state.named(&plain).is_none_or(Interface::is_ours);
    let is_kept = state.named(&marked).is_some_and(Interface::is_ours);
    if plain == vpn && is_free && !(is_reserved || is_like_ours || is_kept) {
        plain
    } else {
        marked
    }
}

fn carries_management(state: &RouterState, port: &Interface) -> bool {
    state.session.is_some_and(|session| {
        let holds = port.addresses.iter().any(|own| own.addr() == session.server);
        session.route.is_some_and(|route| holds || route.interface == Some(port.index))
    })
}

/// Joining or leaving a VRF takes a port down and up, and only its connected routes come back.
fn static_route(state: &RouterState, port: &Interface) -> Option<Key> {
    let mut routes = state.foreign.iter();
    let (key, _) = routes.find(|(key, route)| {
        key.label().is_none()
            && route.interface == Some(port.index)
            && route.protocol != libc::RTPROT_KERNEL
    })?;
    Some(*key)
}
