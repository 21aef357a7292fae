//! Follows LSPs through label tables as routers would. Shares nothing with the binder.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::{Forwarding, IlmEntry, Label, Problem, Stack, Tables};
use crate::network::{ArcId, NodeId, Topology, VpnId};

/// One link of an LSP, and what the router at its far end does.
pub(crate) struct Hop<'a> {
    pub arc: ArcId,
    /// The labels on the wire.
    pub stack: Stack,
    /// The entry that the top label finds. `None` on an unlabelled last link.
    pub entry: Option<&'a IlmEntry>,
}

/// Tables that do not carry a route. From the planner, this is a bug.
#[derive(Debug, thiserror::Error)]
#[error("at {router}: {cause}")]
pub(crate) struct WalkFault {
    router: String,
    cause: String,
}

impl WalkFault {
    pub fn new(topology: &Topology, node: NodeId, cause: impl Into<String>) -> Self {
        Self { router: topology.name_of(node).to_owned(), cause: cause.into() }
    }
}

/// The stacks of LSPs, over all their links.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Stacking {
    pub deepest: usize,
    /// The links that carry any label, and the labels that they carry.
    pub labelled_links: usize,
    pub labels: usize,
}

impl Stacking {
    pub fn of_link(depth: usize) -> Self {
        Self { deepest: depth, labelled_links: usize::from(depth > 0), labels: depth }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            deepest: self.deepest.max(other.deepest),
            labelled_links: self.labelled_links + other.labelled_links,
            labels: self.labels + other.labels,
        }
    }
}

/// Follows a packet that enters `route` with `push`, and fails wherever it would leave the route.
/// `visit` hears of each link, its labels with the top last, and the entry that the top one finds.
/// The result is the VPN that the packet ends up in.
fn follow<'a>(
    topology: &Topology,
    look_up: impl Fn(ArcId, Label) -> Option<&'a IlmEntry>,
    (route, push): (&[ArcId], &Stack),
    mut visit: impl FnMut(ArcId, &[Label], Option<&'a IlmEntry>),
) -> Result<Option<VpnId>, WalkFault> {
    let mut stack: SmallVec<[Label; 8]> = push.iter().rev().copied().collect();
    let mut vpn = None;
    for (position, &arc) in route.iter().enumerate() {
        let fault = |cause: String| Err(WalkFault::new(topology, topology.head(arc), cause));
        let onward = route.get(position + 1).copied();
        let entry = stack.last().and_then(|&top| look_up(arc, top));
        visit(arc, &stack, entry);
        match (stack.pop(), entry) {
            (None, _) if onward.is_some() => return fault("a packet arrives unlabelled".into()),
            (None, _) => {}
            (Some(top), None) => return fault(format!("label {top} is unknown")),
            (Some(top), Some(entry)) if entry.next != onward => {
                return fault(format!("label {top} leads off the route"));
            }
            (Some(_), Some(entry)) => {
                entry.out.iter().rev().for_each(|&label| stack.push(label));
                vpn = entry.vpn;
            }
        }
        if onward.is_none() && !stack.is_empty() {
            let left: Stack = stack.into_iter().rev().collect();
            return fault(format!("a packet is delivered with {left} left on it"));
        }
    }
    Ok(vpn)
}

/// The hops of a packet that enters `route` with `push`, unless it would leave the route.
pub(crate) fn walk<'a>(
    topology: &Topology,
    tables: &'a Tables,
    route: &[ArcId],
    push: &Stack,
) -> Result<Vec<Hop<'a>>, WalkFault> {
    let mut hops = Vec::with_capacity(route.len());
    let look_up = |arc, label| tables.at(topology, arc).get(&label);
    follow(topology, look_up, (route, push), |arc, stack, entry| {
        hops.push(Hop { arc, stack: stack.iter().rev().copied().collect(), entry });
    })?;
    Ok(hops)
}

/// Like [`walk`], and fails too unless the packet ends up in `vpn`.
pub(crate) fn walk_into<'a>(
    topology: &Topology,
    tables: &'a Tables,
    route: &[ArcId],
    push: &Stack,
    vpn: Option<VpnId>,
) -> Result<Vec<Hop<'a>>, WalkFault> {
    let hops = walk(topology, tables, route, push)?;
    let found = hops.last().and_then(|last| last.entry?.vpn);
    expect_vpn(topology, route, found, vpn).map(|()| hops)
}

fn expect_vpn(
    topology: &Topology,
    route: &[ArcId],
    found: Option<VpnId>,
    wanted: Option<VpnId>,
) -> Result<(), WalkFault> {
    route.last().filter(|_| found != wanted).map_or(Ok(()), |&last| {
        Err(WalkFault::new(
            topology,
            topology.head(last),
            "a packet is delivered into the wrong VPN",
        ))
    })
}

/// Checks that `forwarding` solves `problem` with no entry to spare, and measures the LSPs' stacks.
pub(crate) fn check(problem: &Problem, forwarding: &Forwarding) -> Result<Stacking, WalkFault> {
    let (topology, tables) = (problem.topology, &forwarding.tables);
    assert_eq!(problem.routes.len(), forwarding.pushes.len());
    let mut entries = FxHashMap::with_capacity_and_hasher(tables.len(), FxBuildHasher);
    entries.extend(
        tables.iter().map(|(node, label, it)| ((node, label), (it, AtomicBool::new(false)))),
    );
    let look_up = |arc, label| {
        let (entry, is_used) = entries.get(&(topology.head(arc), label))?;
        // Writing it again would make the threads fight over its cache line.
        if !is_used.load(Relaxed) {
            is_used.store(true, Relaxed);
        }
        Some(*entry)
    };
    let check_route = |position: usize| {
        let (route, vpn) = (problem.routes[position], problem.vpn(position));
        let is_bypass = position + problem.bypasses >= problem.routes.len();
        let bare = route.last().filter(|_| is_bypass || problem.php && vpn.is_none());
        let (mut stacking, mut misfit) = (Stacking::default(), None);
        let found =
            follow(topology, look_up, (route, &forwarding.pushes[position]), |arc, stack, _| {
                if stack.len() > problem.depth && !is_bypass
                    || stack.is_empty() != (bare == Some(&arc))
                {
                    misfit.get_or_insert((arc, stack.len()));
                }
                stacking = stacking.and(Stacking::of_link(stack.len()));
            })?;
        expect_vpn(topology, route, found, vpn)?;
        if let Some((arc, depth)) = misfit {
            let cause = format!("a packet arrives with {depth} labels");
            return Err(WalkFault::new(topology, topology.head(arc), cause));
        }
        Ok(if is_bypass { Stacking::default() } else { stacking })
    };
    let routes = problem.by_egress().into_par_iter().map(check_route);
    let stacking = routes.try_reduce(Stacking::default, |one, other| Ok(one.and(other)))?;

    for (node, label, _) in tables.iter() {
        if !problem.numbers.contains(label) {
            return Err(WalkFault::new(topology, node, format!("label {label} is out of range")));
        }
        if !problem.allows_spares && !entries[&(node, label)].1.load(Relaxed) {
            return Err(WalkFault::new(topology, node, format!("label {label} carries no LSP")));
        }
    }
    Ok(stacking)
}
