//! How a router gets a packet round a failure: it pushes a bypass's labels on top of those that the
//! merge point expects.
//!
//! To go round the next router, it must know what that router would have done. So the label which
//! that router looks up must be one that this one puts on, and not one from beneath a tunnel's.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::{IlmEntry, LocalLabel, Stack};
use crate::network::{ArcId, LinkId, NodeId, Topology, VpnId};
use crate::routing::{Facility, Route};

/// What fast reroute protects against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FastReroute {
    /// Links and routers. Tunnels then end only at an egress.
    Node,
    /// Links only. LSPs keep the labels that they have without it.
    Link,
}

impl FastReroute {
    pub(crate) fn name(self) -> &'static str {
        if self == Self::Node { "node" } else { "link" }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Bypass {
    pub route: Route,
    /// The last of them is popped before the merge point.
    pub push: Stack,
    /// The most labels of its own that a packet carries.
    pub depth: usize,
    pub shares_risk: bool,
}

pub(crate) type Bypasses = BTreeMap<Facility, Bypass>;

/// A router sends packets along `arc`, and puts on `out`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sending {
    pub arc: ArcId,
    pub out: Stack,
    /// The labels beneath, which it does not see.
    pub beneath: Stack,
}

/// What it does in place of that.
pub(crate) struct Detour<'a> {
    pub facility: Facility,
    pub bypass: &'a Bypass,
    pub out: Stack,
}

/// Where a packet has gone, with some links down.
#[derive(Debug, Default)]
pub(crate) struct Journey {
    pub arcs: Vec<ArcId>,
    pub bypassed: Vec<Facility>,
    pub deepest: usize,
    /// The router and the VPN that it was delivered to, unless it was dropped.
    pub end: Option<(NodeId, Option<VpnId>)>,
}

/// Label tables with their bypasses.
#[derive(Clone, Copy)]
pub(crate) struct Protector<'a> {
    pub topology: &'a Topology,
    pub mode: FastReroute,
    pub bypasses: &'a Bypasses,
    pub entry: &'a (dyn Fn(LocalLabel) -> Option<IlmEntry> + Sync),
}

impl<'a> Protector<'a> {
    /// What could be gone round, each with the labels that its merge point expects.
    pub fn facilities(
        self,
        arc: ArcId,
        out: &Stack,
    ) -> impl Iterator<Item = (Facility, Stack)> + use<> {
        let topology = self.topology;
        let next = out.first().filter(|_| self.mode == FastReroute::Node);
        let past =
            next.and_then(|&label| (self.entry)((topology.head(arc), label))).and_then(|entry| {
                let beyond =
                    Some(topology.head(entry.next?)).filter(|&it| it != topology.tail(arc))?;
                Some((Facility::node(arc, beyond), out.swapped(&entry.out)))
            });
        let out = out.clone();
        past.into_iter().chain(Facility::of_link(topology, arc).map(move |it| (it, out.clone())))
    }

    /// In order of preference: one that shares no risk with the link, and then one round the router.
    pub fn detours(self, arc: ArcId, out: &Stack) -> SmallVec<[Detour<'a>; 2]> {
        let detour = |(facility, expected): (Facility, Stack)| {
            let bypass = self.bypasses.get(&facility)?;
            Some(Detour { facility, bypass, out: bypass.push.over(&expected) })
        };
        let mut detours: SmallVec<_> = self.facilities(arc, out).filter_map(detour).collect();
        detours.sort_by_key(|it: &Detour| it.bypass.shares_risk);
        detours
    }

    /// What the ingress of an LSP does, and then each router in transit, with the entry that does it.
    pub fn sendings(
        self,
        first: ArcId,
        push: &Stack,
    ) -> impl Iterator<Item = (Option<LocalLabel>, Sending)> + use<'a> {
        let start = Sending { arc: first, out: push.clone(), beneath: Stack::default() };
        std::iter::successors(Some((None, start)), move |(_, Sending { arc, out, beneath })| {
            let stack = out.over(beneath);
            let local_label = (self.topology.head(*arc), *stack.first()?);
            let IlmEntry { out, next, .. } = (self.entry)(local_label)?;
            Some((
                Some(local_label),
                Sending { arc: next?, out, beneath: stack.swapped(&Stack::default()) },
            ))
        })
    }

    /// Follows a packet as routers would that know which links are down. None uses a bypass that is
    /// broken itself.
    pub fn follow(self, mut sending: Sending, is_down: impl Fn(LinkId) -> bool) -> Journey {
        /// Tables that lead further than this have a loop.
        const LONGEST: usize = 1 << 12;
        let mut journey = Journey::default();
        while journey.arcs.len() < LONGEST {
            let Sending { mut arc, mut out, beneath } = sending;
            if is_down(arc.link()) {
                let is_whole = |it: &Detour| !it.bypass.route.iter().any(|arc| is_down(arc.link()));
                let Some(detour) = self.detours(arc, &out).into_iter().find(is_whole) else {
                    break;
                };
                journey.bypassed.push(detour.facility);
                (arc, out) = (detour.bypass.route[0], detour.out);
            }
            let (node, stack) = (self.topology.head(arc), out.over(&beneath));
            journey.arcs.push(arc);
            journey.deepest = journey.deepest.max(stack.len());
            let entry = stack.first().map(|&top| (self.entry)((node, top)));
            let beneath = stack.swapped(&Stack::default());
            journey.end = match entry {
                Some(Some(IlmEntry { out, next: Some(arc), .. })) => {
                    sending = Sending { arc, out, beneath };
                    continue;
                }
                Some(entry) => entry.filter(|_| beneath.is_empty()).map(|entry| (node, entry.vpn)),
                None => Some((node, None)),
            };
            break;
        }
        journey
    }
}
