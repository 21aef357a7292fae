//! What each router should hold, in the kernel's terms.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::change::Change;
use super::state::{LOOPBACK, NextHop};
use super::wiring::{Family, LABEL_BYTES, Port, Wiring};
use super::{Key, Route, RouterState, Setting};
use crate::labels::{Entry, Label};
use crate::network::{ArcId, LinkId, NodeId, Target, Topology};
use crate::plan::Lsp;

/// A route that one router should hold.
pub(crate) struct Wanted {
    pub node: NodeId,
    pub key: Key,
    pub route: Route,
}

pub(crate) struct Reply {
    pub wanted: Wanted,
    pub next: NodeId,
    /// The hops that remain.
    pub distance: usize,
}

/// Renders a plan's parts as routes. A part that needs a missing link has none.
#[derive(Clone, Copy)]
pub(crate) struct Intent<'a> {
    pub topology: &'a Topology,
    pub wiring: &'a Wiring,
    /// IPv6 is set up only where some demand steers it.
    pub has_ipv6: bool,
}

impl Intent<'_> {
    fn families(self) -> impl Iterator<Item = Family> {
        [Family::Ipv4].into_iter().chain(self.has_ipv6.then_some(Family::Ipv6))
    }

    fn is_lab(self, node: NodeId) -> bool {
        self.topology.nodes()[node.index()].target == Target::Lab
    }

    pub fn entry(self, entry: &Entry) -> Option<Route> {
        match entry.next {
            None => Some(Route::Local),
            Some(arc) => {
                self.wiring.next_hop(arc, Family::Ipv4, entry.out.clone()).map(Route::Forward)
            }
        }
    }

    /// The ingress routes of an LSP: to its probe address, and to its prefixes.
    /// `depths` are the numbers of labels on its links.
    pub fn steering(
        self,
        lsp: &Lsp,
        depths: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Wanted> {
        // A push in transit drops an oversize packet silently, so the ingress allows for it.
        let payload = lsp
            .route
            .iter()
            .zip(depths)
            .map(|(&arc, depth)| self.wiring.payload(arc, depth))
            .min()
            .flatten();
        let mtu = payload.map(|payload| payload + LABEL_BYTES * lsp.push.len() as u32);
        let node = lsp.ingress(self.topology);
        lsp.destinations().filter_map(move |prefix| {
            let family = Family::of(prefix);
            let hop = self.wiring.next_hop(lsp.route[0], family, lsp.push.clone())?;
            let source = Some(self.wiring.loopback(node, family));
            Some(Wanted {
                node,
                key: Key::steering(prefix),
                route: Route::Forward(NextHop { source, mtu, ..hop }),
            })
        })
    }

    /// The routes by which the egress of an LSP answers.
    pub fn landing(self, lsp: &Lsp) -> impl Iterator<Item = Wanted> {
        let node = lsp.egress(self.topology);
        let keys = lsp
            .destinations()
            .filter_map(move |prefix| self.landing_for(lsp, Key::steering(prefix)));
        keys.map(move |key| Wanted { node, key, route: Route::Local })
    }

    /// The egress's counterpart of one ingress route. Only a lab's egress answers for prefixes, and
    /// not for a default route.
    pub fn landing_for(self, lsp: &Lsp, steering: Key) -> Option<Key> {
        match steering {
            Key::Ip { prefix, .. } if prefix == IpNet::V4(lsp.probe.into()) => {
                Some(Key::probe(lsp.probe))
            }
            Key::Ip { prefix, .. }
                if prefix.prefix_len() > 0 && self.is_lab(lsp.egress(self.topology)) =>
            {
                Some(Key::sink(prefix))
            }
            _ => None,
        }
    }

    /// Plain routes to the loopback addresses of `root` over the live links, whatever their
    /// direction, and over a `shunned` link only where there is no other way. They carry replies,
    /// as an IGP's routes would.
    pub fn replies(self, root: NodeId, shunned: impl Fn(LinkId) -> bool) -> Vec<Reply> {
        let Self { topology, wiring, .. } = self;
        let mut reached = vec![false; topology.nodes().len()];
        let mut routes = Vec::new();
        let mut frontier = BinaryHeap::from([Reverse((0, 0, root, None::<ArcId>))]);
        while let Some(Reverse((shunned_links, distance, node, way))) = frontier.pop() {
            if std::mem::replace(&mut reached[node.index()], true) {
                continue;
            }
            for &arc in topology.ports(node).iter().filter(|arc| wiring.is_live(arc.link())) {
                let shunned_links = shunned_links + usize::from(shunned(arc.link()));
                frontier.push(Reverse((
                    shunned_links,
                    distance + 1,
                    topology.head(arc),
                    Some(arc.reversed()),
                )));
            }
            let Some(arc) = way else { continue };
            routes.extend(self.families().filter_map(|family| {
                let hop = wiring.next_hop(arc, family, Default::default())?;
                let route =
                    Route::Forward(NextHop { source: Some(wiring.loopback(node, family)), ..hop });
                let wanted = Wanted { node, key: Key::reply(wiring.loopback(root, family)), route };
                Some(Reply { wanted, next: topology.head(arc), distance })
            }));
        }
        routes
    }

    /// The sysctls, link states and addresses that `node` lacks for labels up to `highest`.
    pub fn groundwork(
        self,
        node: NodeId,
        state: &RouterState,
        highest: Option<Label>,
    ) -> Vec<Change> {
        let mut ports: Vec<&Port> =
            self.topology.ports(node).iter().filter_map(|&arc| self.wiring.port(arc)).collect();
        // On a shared segment, one interface serves several links.
        let mut seen = FxHashSet::default();
        ports.retain(|port| seen.insert(port.index));
        let ports = ports.into_iter();

        // Elsewhere than in a lab, the other interfaces are left not to forward, and to filter as
        // strictly as `all` made them.
        let mut settings = Vec::from_iter(
            self.is_lab(node).then(|| (Setting::Forwarding(Setting::ALL.into()), 1)),
        );
        let filter = |name: &str| {
            state.settings.get(&Setting::ReversePathFilter(name.into())).copied().unwrap_or(0)
        };
        for other in state
            .interfaces
            .iter()
            .filter(|other| other.index != LOOPBACK && !seen.contains(&other.index))
        {
            settings.push((
                Setting::ReversePathFilter(other.name.clone()),
                filter(&other.name).max(filter(Setting::ALL)),
            ));
        }
        settings
            .extend([Setting::ALL, "lo"].map(|name| (Setting::ReversePathFilter(name.into()), 0)));
        settings.push((Setting::Forwarding("lo".into()), 1));
        settings.extend(self.has_ipv6.then_some((Setting::Ipv6Forwarding, 1)));
        for port in ports.clone() {
            settings.push((Setting::Forwarding(port.name.clone()), 1));
            settings.push((Setting::ReversePathFilter(port.name.clone()), 0));
            settings.push((Setting::MplsInput(port.name.clone()), 1));
        }
        let size = state.settings.get(&Setting::PlatformLabels).copied().unwrap_or(0);
        if let Some(highest) = highest.filter(|highest| highest.0 >= size) {
            // Growing copies the table, so it grows in large steps.
            let size = (highest.0 + 1).next_multiple_of(1024).min(Label::HIGHEST.0 + 1);
            settings.push((Setting::PlatformLabels, size));
        }
        let settings = settings.into_iter().filter_map(|(setting, to)| {
            let from = state.settings.get(&setting).copied().unwrap_or(0);
            (from != to).then_some(Change::Setting { setting, from, to })
        });

        // A link that has an address and is down was put down by someone, and stays so.
        let raised =
            ports.clone().filter(|port| port.is_new).map(|port| port.index).chain([LOOPBACK]);
        let links = raised
            .filter(|&index| state.interface(index).is_some_and(|interface| !interface.is_up))
            .map(|interface| Change::Link { interface, is_up: true });

        let addresses = self.families().flat_map(|family| {
            let own = (LOOPBACK, self.wiring.loopback(node, family).into());
            ports.clone().map(move |port| (port.index, port.address(family))).chain([own])
        });
        let addresses = addresses
            .filter(|(index, address)| {
                state.interface(*index).is_some_and(|held| !held.addresses.contains(address))
            })
            .map(|(interface, address)| Change::Address { interface, address, is_present: true });
        settings.chain(links).chain(addresses).collect()
    }
}
