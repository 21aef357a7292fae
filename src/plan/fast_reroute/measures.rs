//! What fast reroute costs and covers, and where traffic is until a controller has moved it.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::labels::{self, Bypass, Journey, Protector, Sending};
use crate::network::{ArcId, Bandwidth, LinkId};
use crate::plan::{Lsp, Plan};
use crate::routing::Facility;

#[derive(Default, Serialize)]
pub(crate) struct Coverage {
    pub protects: &'static str,
    pub bypasses: usize,
    /// The entries that only bypasses use.
    pub labels: usize,
    /// The most labels on a packet that is on a bypass.
    pub max_depth: usize,
    /// The most that a bypass adds to a packet, and takes from its LSP's MTU.
    pub extra_bytes: usize,
    /// The links of all LSPs.
    pub hops: usize,
    pub covered_hops: usize,
    /// Those that lead to a router in transit.
    pub transit_hops: usize,
    pub node_covered_hops: usize,
    pub bare: Vec<Gap>,
}

/// A failure for which some LSPs have no bypass.
#[derive(Serialize)]
pub(crate) struct Gap {
    /// `link`, `node` or `srlg`.
    pub kind: &'static str,
    pub name: String,
    pub lsps: usize,
}

/// What the routers do for one LSP by themselves.
pub(crate) enum Stopgap {
    /// Its ingress switches to the backup.
    Switched,
    Bypassed(Journey),
    Dropped,
}

/// The network from a failure until a controller acts.
pub(crate) struct Interim<'a> {
    /// The LSPs that carry traffic, and were hit.
    pub stopgaps: Vec<(&'a Lsp, Stopgap)>,
    /// The traffic on each arc.
    loads: Vec<Bandwidth>,
}

/// What a bypass carries while the link that it protects is down.
#[derive(Clone, Copy, Default, Serialize)]
pub(crate) struct BypassLoad {
    pub lsps: usize,
    pub bandwidth: f64,
    /// Of its fullest link, with all other traffic. `None` if its links are unlimited.
    pub peak_utilisation: Option<f64>,
}

impl Interim<'_> {
    /// The whole way of each LSP that is on a bypass, by its name.
    pub fn journeys(&self) -> BTreeMap<&str, &[ArcId]> {
        let journeys = self.stopgaps.iter().filter_map(|(lsp, stopgap)| match stopgap {
            Stopgap::Bypassed(journey) => Some((&*lsp.name, &journey.arcs[..])),
            _ => None,
        });
        journeys.collect()
    }

    pub fn peak_utilisation(&self, plan: &Plan, arcs: impl Iterator<Item = ArcId>) -> Option<f64> {
        let share = |arc: ArcId| {
            let capacity = plan.topology.capacity(arc).filter(|&it| it > Bandwidth::ZERO)?;
            Some(self.loads[arc.index()].as_f64() / capacity.as_f64())
        };
        arcs.filter_map(share).reduce(f64::max)
    }
}

impl Plan {
    pub(crate) fn coverage(&self) -> Option<Coverage> {
        self.with_protector(|protector| {
            let topology = protector.topology;
            let most = self.bypasses.values().map(|bypass| bypass.depth).max().unwrap_or(0);
            let (protects, bypasses) = (protector.mode.name(), self.bypasses.len());
            let mut coverage =
                Coverage { protects, bypasses, extra_bytes: 4 * most, ..Coverage::default() };
            let (mut used, mut gaps) = (FxHashSet::default(), BTreeMap::<_, usize>::new());
            for lsp in &self.lsps {
                used.extend(self.hops(lsp).iter().filter_map(|hop| self.address(hop)));
                let own = coverage.add(protector, lsp);
                own.into_iter().for_each(|gap| *gaps.entry(gap).or_default() += 1);
            }
            let name = |&weakness: &Weakness| match weakness {
                Weakness::Link(link) => ("link", topology.link_name(link)),
                Weakness::Node(node) => ("node", topology.name_of(node).to_owned()),
                Weakness::Srlg(group) => ("srlg", group.to_owned()),
            };
            let bare = gaps
                .iter()
                .map(|(gap, &lsps)| (name(gap), lsps))
                .map(|((kind, name), lsps)| Gap { kind, name, lsps });
            let of_lsps = used.len();
            for Bypass { route, push, .. } in self.bypasses.values() {
                let hops = labels::walk(topology, &self.tables, route, push).unwrap_or_default();
                used.extend(hops.iter().filter_map(|hop| self.address(hop)));
            }
            Coverage { labels: used.len() - of_lsps, bare: bare.collect(), ..coverage }
        })
    }

    /// There is none without fast reroute.
    pub(crate) fn interim(&self, down: &[LinkId]) -> Option<Interim<'_>> {
        let mut is_down = vec![false; self.topology.links().len()];
        down.iter().for_each(|link| is_down[link.index()] = true);
        let is_hit = |lsp: &Lsp| lsp.route.iter().any(|arc| is_down[arc.link().index()]);
        self.with_protector(|protector| {
            let (mut stopgaps, mut loads) = (Vec::new(), vec![Bandwidth::ZERO; 2 * is_down.len()]);
            for lsps in self.with_backups() {
                let (lsp, standby) = (&lsps[0], lsps.get(1).filter(|standby| !is_hit(standby)));
                let mut carry = |arcs: &[ArcId]| {
                    arcs.iter().for_each(|arc| loads[arc.index()] += lsp.bandwidth)
                };
                if !is_hit(lsp) {
                    carry(&lsp.route);
                } else if let Some(standby) = standby {
                    carry(&standby.route);
                    stopgaps.push((lsp, Stopgap::Switched));
                } else {
                    let start = Sending {
                        arc: lsp.route[0],
                        out: lsp.push.clone(),
                        beneath: Default::default(),
                    };
                    let journey = protector.follow(start, |link| is_down[link.index()]);
                    carry(&journey.arcs);
                    stopgaps.push((
                        lsp,
                        if journey.end.is_some() {
                            Stopgap::Bypassed(journey)
                        } else {
                            Stopgap::Dropped
                        },
                    ));
                }
            }
            Interim { stopgaps, loads }
        })
    }

    /// For the bypasses of the links that `is_wanted`.
    pub(crate) fn bypass_loads(
        &self,
        is_wanted: impl Fn(LinkId) -> bool,
    ) -> BTreeMap<Facility, BypassLoad> {
        let links: BTreeSet<LinkId> =
            self.bypasses.keys().map(|it| it.arc.link()).filter(|&it| is_wanted(it)).collect();
        let of_link = |link: LinkId| {
            let Some(interim) = self.interim(&[link]) else { return BTreeMap::new() };
            let own = self.bypasses.iter().filter(|(facility, _)| facility.arc.link() == link);
            let peak = |route: &[ArcId]| interim.peak_utilisation(self, route.iter().copied());
            let mut loads: BTreeMap<Facility, BypassLoad> = own
                .map(|(&facility, it)| {
                    (
                        facility,
                        BypassLoad { peak_utilisation: peak(&it.route), ..Default::default() },
                    )
                })
                .collect();
            for (lsp, stopgap) in &interim.stopgaps {
                let Stopgap::Bypassed(Journey { bypassed, .. }) = stopgap else { continue };
                loads.entry(bypassed[0]).and_modify(|load| {
                    (load.lsps, load.bandwidth) =
                        (load.lsps + 1, load.bandwidth + lsp.bandwidth.as_f64())
                });
            }
            loads
        };
        links.into_par_iter().flat_map_iter(of_link).collect()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Weakness<'a> {
    Link(LinkId),
    Node(crate::network::NodeId),
    Srlg(&'a str),
}

impl Coverage {
    /// Counts the hops of `lsp`, and returns the failures that it has no bypass for.
    fn add<'a>(&mut self, protector: Protector<'a>, lsp: &Lsp) -> BTreeSet<Weakness<'a>> {
        let (topology, mut weaknesses) = (protector.topology, BTreeSet::new());
        for (_, Sending { arc, out, beneath }) in protector.sendings(lsp.route[0], &lsp.push) {
            let detours = protector.detours(arc, &out);
            let is_transit = lsp.route.last() != Some(&arc);
            let skips_router = detours.iter().any(|detour| detour.facility.beyond.is_some());
            self.hops += 1;
            self.covered_hops += usize::from(!detours.is_empty());
            self.transit_hops += usize::from(is_transit);
            self.node_covered_hops += usize::from(skips_router);
            for detour in &detours {
                let expected = detour.out.len() - detour.bypass.push.len() + beneath.len();
                self.max_depth = self.max_depth.max(expected + detour.bypass.depth);
            }
            if is_transit && !skips_router && protector.mode == crate::labels::FastReroute::Node {
                weaknesses.insert(Weakness::Node(topology.head(arc)));
            }
            if detours.is_empty() {
                weaknesses.insert(Weakness::Link(arc.link()));
                continue;
            }
            let is_in = |group: &String, route: &[ArcId]| {
                route.iter().any(|&it| topology.link_of(it).risks.contains(group))
            };
            let groups = topology.link_of(arc).risks.iter();
            weaknesses.extend(
                groups
                    .filter(|group| detours.iter().all(|it| is_in(group, &it.bypass.route)))
                    .map(|it| Weakness::Srlg(it)),
            );
        }
        weaknesses
    }
}
