//! All that a router needs besides routes: devices, rules, sysctls, link states and addresses.

use std::net::Ipv4Addr;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::device::Device;
use super::edge::ProviderEdge;
use super::loopback::Loopback;
use super::wiring::{Port, kernel_name};
use super::{Change, Intent, LOOPBACK, Route, RouterState, Rule, Setting, Table, rule, sysctls};
use crate::labels::Label;
use crate::network::{Family, LabSite, NodeId, Site};

/// What a router's label table asks of it.
#[derive(Clone, Copy)]
pub(crate) struct LabelUse {
    pub highest: Option<Label>,
    /// Some label delivers into the main table, or some nexthop object needs that device.
    pub delivers: bool,
}

impl Intent<'_> {
    /// What `node` lacks, in the order of writing. A port joins its VRF before it forwards.
    pub fn groundwork(self, node: NodeId, state: &RouterState, labels: LabelUse) -> Vec<Change> {
        let mut ports: Vec<&Port> =
            self.topology.ports(node).iter().filter_map(|&arc| self.wiring.port(arc)).collect();
        // On a shared segment, one interface serves several links.
        let mut seen = FxHashSet::default();
        ports.retain(|port| seen.insert(port.index));

        let edge = self.wiring.edge(node);
        let mut work = Groundwork { intent: self, node, state, edge, changes: Vec::new() };
        work.release_former_ports();
        work.prepare_vrfs();
        work.prepare_deliveries(labels.delivers);
        work.prepare_router(&ports, labels.highest);
        ports.iter().for_each(|port| work.prepare_link(port));
        for (id, site) in self.topology.sites.at(node) {
            edge.ports[&id].iter().for_each(|&port| work.prepare_site(site, port));
        }
        work.changes
    }

    /// The removal of our devices and rules that no site needs, once no route `is_left` for them.
    pub fn leftovers(
        self,
        node: NodeId,
        state: &RouterState,
        is_left: impl Fn(&Device) -> bool,
    ) -> Vec<Change> {
        let edge = self.wiring.edge(node);
        let is_needed = |device: &Device| match device {
            Device::Vrf(vrf) => edge.vrfs.values().any(|own| own == vrf),
            Device::Delivery(delivery) => edge.deliveries.values().any(|own| own == delivery),
        };
        let devices = Device::all(&state.interfaces)
            .filter(|device| !is_needed(device) && !is_left(device))
            .map(|device| Change::Device { device, is_present: false });
        let too_big = self.too_big_rules(node, state);
        let rules = state.rules.iter().filter(|rule| {
            rule.is_ours()
                && (edge.vrfs.is_empty() || rule.is_for_too_big && !too_big.contains(rule))
        });
        let rules = rules.map(|rule| Change::Rule { rule: rule.clone(), is_present: false });
        devices.chain(rules).collect()
    }

    /// The addresses that we put on a site's port.
    pub(super) fn port_addresses(self, site: &Site) -> Vec<IpNet> {
        if self.topology.is_lab(site.node) {
            LabSite::of(site).router
        } else {
            site.addresses.clone()
        }
    }
}

impl RouterState {
    /// Whether one of our routes still leads into `device`.
    pub fn uses(&self, device: &Device) -> bool {
        self.routes.iter().any(|(key, route)| match device {
            Device::Vrf(vrf) => key.table() == Some(Table::numbered(vrf.table)),
            Device::Delivery(delivery) => *route == Route::Deliver(delivery.pop.index),
        })
    }
}

struct Groundwork<'a> {
    intent: Intent<'a>,
    node: NodeId,
    state: &'a RouterState,
    edge: &'a ProviderEdge,
    changes: Vec<Change>,
}

impl Groundwork<'_> {
    /// A customer whose site has gone must not find itself forwarded in the main table.
    fn release_former_ports(&mut self) {
        let (topology, state) = (self.intent.topology, self.state);
        if state.journal.is_empty() {
            return;
        }
        let links = topology.ports(self.node).iter().map(|&arc| kernel_name(topology, arc));
        let names = links.chain(topology.sites.at(self.node).map(|(_, site)| site.port()));
        let current: FxHashSet<u32> =
            names.filter_map(|name| Some(state.named(&name)?.index)).collect();
        let forwards_anyway = state.setting(&Setting::Forwarding(Setting::ALL.into())) == 1;
        let is_about_a_former_port = |change: &Change| {
            let interface = match change {
                Change::Setting { setting: Setting::Forwarding(name), .. } if !forwards_anyway => {
                    state.named(name)
                }
                Change::Master { interface, .. } | Change::Address { interface, .. } => {
                    state.interface(*interface)
                }
                _ => None,
            };
            // A link that has left the file still takes labels, and may be draining.
            interface.is_some_and(|it| {
                !(it.index == LOOPBACK || it.is_ours() || current.contains(&it.index))
                    && state.setting(&Setting::MplsInput(it.name.clone())) == 0
            })
        };
        let mut undoing = super::journal::undo(state, is_about_a_former_port);
        undoing.sort_by_key(|change| !matches!(change, Change::Setting { .. }));
        self.changes.extend(undoing);
    }

    fn prepare_vrfs(&mut self) {
        for vrf in self.edge.vrfs.values() {
            let held = self.state.interface(vrf.device.index);
            if held.is_none() {
                self.make(Device::Vrf(vrf.clone()));
            }
            if held.is_none_or(|held| held.is_ours()) {
                self.raise(vrf.device.index);
            }
        }
        if !self.edge.vrfs.is_empty() {
            let rules = Family::BOTH.map(|family| rule::skip_local(&self.state.rules, family));
            self.changes.extend(rules.into_iter().flatten());
        }
        let state = self.state;
        let has_vrf = self.edge.vrfs.values().any(|it| state.interface(it.device.index).is_some());
        let lost = state.families().filter(|_| has_vrf);
        let lost = lost.filter_map(|family| Rule::missing_for_vrfs(&state.rules, family));
        let too_big = self.intent.too_big_rules(self.node, state).into_iter();
        let missing = lost.chain(too_big.filter(|rule| !state.rules.contains(rule)));
        self.changes.extend(missing.map(|rule| Change::Rule { rule, is_present: true }));
    }

    fn prepare_deliveries(&mut self, delivers: bool) {
        for (&vpn, delivery) in self.edge.deliveries.iter().filter(|it| it.0.is_some() || delivers)
        {
            let name = || delivery.arrival.name.clone();
            let mut settings =
                vec![(Setting::Forwarding(name()), 1), (Setting::ReversePathFilter(name()), 0)];
            settings.extend(self.intent.has_ipv6.then(|| (Setting::Ipv6Disabled(name()), 0)));
            let is_new = self.state.interface(delivery.pop.index).is_none();
            if is_new {
                self.make(Device::Delivery(delivery.clone()));
            }
            self.enslave(delivery.arrival.index, self.edge.master(vpn));
            for (setting, to) in settings {
                // What a new device inherits is not known, so it is taken to be wrong.
                let from = if is_new { 1 - to } else { self.state.setting(&setting) };
                self.changes.extend((from != to).then_some(Change::Setting { setting, from, to }));
            }
            self.raise(delivery.arrival.index);
            self.raise(delivery.pop.index);
        }
    }

    fn prepare_router(&mut self, links: &[&Port], highest: Option<Label>) {
        let state = self.state;
        // Elsewhere than in a lab, the other interfaces are left not to forward, and to filter as
        // strictly as `all` made them.
        if self.intent.topology.is_lab(self.node) {
            self.set(Setting::Forwarding(Setting::ALL.into()), 1);
        }
        let mut ports: Vec<u32> = links.iter().map(|link| link.index).collect();
        self.changes.extend(sysctls::relax_reverse_path_filter(state, &ports));
        // A Shimmer was killed in the moment for which it turns this off.
        let is_left_off = |it: &Change| {
            matches!(it, Change::Setting { setting: Setting::NexthopCompatibility, .. })
        };
        self.changes.extend(super::journal::undo(state, is_left_off));
        if self.intent.has_ipv6 {
            ports.extend(self.edge.ports.values().flatten());
            self.changes.extend(sysctls::forward_ipv6(state, &ports));
        }
        if let Some(highest) = highest.filter(|it| it.0 >= state.setting(&Setting::PlatformLabels))
        {
            // Growing copies the table, so it grows in large steps.
            let size = (highest.0 + 1).next_multiple_of(1024).min(Label::HIGHEST.0 + 1);
            self.set(Setting::PlatformLabels, size);
        }
        if state.interface(LOOPBACK).is_some_and(|it| !it.is_up) {
            // The kernel would add it as `lo` comes up, and leave it there after `clear`.
            if state.has_journal {
                self.address(LOOPBACK, IpNet::new_assert(Ipv4Addr::LOCALHOST.into(), 8));
            }
            self.raise(LOOPBACK);
        }
        for family in self.intent.families() {
            if let Loopback::Ours(address) = self.intent.wiring.loopback(self.node, family) {
                self.address(LOOPBACK, address.into());
            }
        }
    }

    fn prepare_link(&mut self, port: &Port) {
        self.forward_ipv4(&port.name);
        self.set(Setting::ReversePathFilter(port.name.clone()), 0);
        if port.is_ours_to_raise {
            self.raise(port.index);
        }
        self.set(Setting::MplsInput(port.name.clone()), 1);
        if let Some(address) = port.stray {
            let (interface, former) = (port.index, Port { address, ..port.clone() });
            let held = self.state.interface(interface).map_or(&[][..], |it| &it.addresses);
            let strays = Family::BOTH
                .map(|family| former.address(family))
                .into_iter()
                .filter(|it| held.contains(it));
            self.changes.extend(strays.map(|address| Change::Address {
                interface,
                address,
                is_present: false,
            }));
        }
        for family in self.intent.families() {
            self.address(port.index, port.address(family));
        }
    }

    fn prepare_site(&mut self, site: &Site, index: u32) {
        let Some(port) = self.state.interface(index) else { return };
        self.set(Setting::MplsInput(port.name.clone()), 0);
        self.enslave(index, self.edge.master(site.vpn));
        if site.has_prefix_in(Family::Ipv4) {
            self.forward_ipv4(&port.name);
        }
        let mut addresses = self.intent.port_addresses(site);
        addresses.retain(|address| !port.awaits(address.addr()));
        if !site.addresses.is_empty() && port.is_untouched() {
            self.raise(index);
        }
        addresses.into_iter().for_each(|address| self.address(index, address));
    }

    fn forward_ipv4(&mut self, interface: &str) {
        let setting = Setting::Forwarding(interface.into());
        if self.state.setting(&setting) == 0 {
            let note = sysctls::note_ipv4_forwarding(self.state);
            let note = note.filter(|note| !self.changes.contains(note));
            self.changes.extend(note);
            self.set(setting, 1);
        }
    }

    fn make(&mut self, device: Device) {
        self.changes.push(Change::Device { device, is_present: true });
    }

    fn set(&mut self, setting: Setting, to: u32) {
        let from = self.state.setting(&setting);
        self.changes.extend((from != to).then_some(Change::Setting { setting, from, to }));
    }

    fn raise(&mut self, interface: u32) {
        if self.state.interface(interface).is_none_or(|held| !held.is_up) {
            self.changes.push(Change::Link { interface, is_up: true });
        }
    }

    fn enslave(&mut self, interface: u32, to: Option<u32>) {
        let from = self.state.interface(interface).and_then(|held| held.master);
        self.changes.extend((from != to).then_some(Change::Master { interface, from, to }));
    }

    fn address(&mut self, interface: u32, address: IpNet) {
        if self.state.interface(interface).is_some_and(|held| !held.addresses.contains(&address)) {
            self.changes.push(Change::Address { interface, address, is_present: true });
        }
    }
}
