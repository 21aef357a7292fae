//! The rules that lead ICMPv6's "packet too big" back into a VRF.
//!
//! Linux routes that error by the VRF of the interface that the packet was to leave by. For an LSP
//! that is a core link, in none, so the customer would never hear of the path's MTU. The error
//! carries no sign of its VPN, so a rule can only go by a prefix that is one VPN's alone.

use ipnet::IpNet;

use super::rule::{Action, Rule};
use super::{Intent, Key, RouterState, Table, overlap};
use crate::network::{Family, NodeId, Site, SiteId};

/// Just behind the kernel's rule for VRFs, which deals with errors that do have one.
const PRIORITY: u32 = 1001;

/// Who else on a site's router an error for its prefix might be meant for.
enum Rival {
    Vpn,
    Main,
}

impl Intent<'_> {
    pub(super) fn too_big_rules(self, node: NodeId, state: &RouterState) -> Vec<Rule> {
        let edge = self.wiring.edge(node);
        let mut rules = Vec::new();
        for (id, site) in self.topology.sites.at(node) {
            let Some(table) = edge.table(site.vpn).filter(|_| site.vpn.is_some()) else { continue };
            for prefix in ipv6_prefixes(site) {
                let action = match self.rival(id, prefix, state) {
                    None => Action::Lookup(table),
                    // The error quotes the customer's packet, which the main table must not get.
                    Some(Rival::Vpn) => Action::Drop,
                    Some(Rival::Main) => continue,
                };
                let rule = Rule {
                    destination: Some(prefix),
                    interface: Some("lo".into()),
                    ip_protocol: Some(libc::IPPROTO_ICMPV6 as u8),
                    is_for_too_big: true,
                    ..Rule::plain(Family::Ipv6, PRIORITY, action)
                };
                rules.extend((!rules.contains(&rule)).then_some(rule));
            }
        }
        rules
    }

    fn rival(self, id: SiteId, prefix: IpNet, state: &RouterState) -> Option<Rival> {
        let sites = &self.topology.sites;
        let (site, edge) = (&sites[id], self.wiring.edge(sites[id].node));
        let is_rival = |other: &Site| {
            other.vpn != site.vpn && other.prefixes.iter().any(|&it| overlap(it, prefix))
        };
        // The routes of a port that is yet to join its VRF will go with it.
        let is_of_the_vpn = |interface: Option<u32>| {
            let mut ports = sites.of(site.node, site.vpn).flat_map(|(id, _)| &edge.ports[&id]);
            ports.any(|&port| Some(port) == interface)
        };
        let is_specific = |key: &Key| key.prefix().is_some_and(|it| it.prefix_len() > 0);
        let is_in_main = Key::overlapping(Table::Main, prefix).any(|keys| {
            let mut others = state.foreign.range(keys.clone());
            others.any(|(key, route)| is_specific(key) && !is_of_the_vpn(route.interface))
                || state.routes.range(keys).any(|(key, _)| is_specific(key))
        });
        let is_a_plain_sites = || sites.iter().any(|(_, it)| it.vpn.is_none() && is_rival(it));
        if prefix.prefix_len() == 0 || is_in_main || is_a_plain_sites() {
            return Some(Rival::Main);
        }
        sites.at(site.node).any(|(_, other)| is_rival(other)).then_some(Rival::Vpn)
    }

    /// A prefix of a site whose hosts would not hear that a packet is too big, and why not.
    pub(super) fn deaf_prefix(
        self,
        id: SiteId,
        state: &RouterState,
    ) -> Option<(IpNet, &'static str)> {
        let site = &self.topology.sites[id];
        let has_rule = |prefix| {
            state.rules.iter().any(|rule| {
                rule.is_for_too_big
                    && rule.action != Action::Drop
                    && rule.destination == Some(prefix)
            })
        };
        let prefix = ipv6_prefixes(site).find(|&prefix| site.vpn.is_some() && !has_rule(prefix))?;
        let why = if self.rival(id, prefix, state).is_some() {
            "others on this router have those addresses too; raise the links' MTU"
        } else {
            "the rule for that is missing"
        };
        Some((prefix, why))
    }
}

fn ipv6_prefixes(site: &Site) -> impl Iterator<Item = IpNet> {
    site.prefixes.iter().copied().filter(|prefix| prefix.addr().is_ipv6())
}
