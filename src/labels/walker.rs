//! Follows LSPs through label tables as routers would. Shares nothing with the binder.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;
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
/// The result is the VPN that the packet ends up in, unless `visit` has ended the walk.
fn follow<'a>(
    topology: &Topology,
    look_up: impl Fn(ArcId, Label) -> Option<&'a IlmEntry>,
    (route, push): (&[ArcId], &Stack),
    mut visit: impl FnMut(ArcId, &[Label], Option<&'a IlmEntry>) -> ControlFlow<()>,
) -> Result<ControlFlow<(), Option<VpnId>>, WalkFault> {
    let mut stack: SmallVec<[Label; 8]> = push.iter().rev().copied().collect();
    let mut vpn = None;
    for (position, &arc) in route.iter().enumerate() {
        let fault = |cause: String| Err(WalkFault::new(topology, topology.head(arc), cause));
        let onward = route.get(position + 1).copied();
        let entry = stack.last().and_then(|&top| look_up(arc, top));
        if visit(arc, &stack, entry).is_break() {
            return Ok(ControlFlow::Break(()));
        }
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
    Ok(ControlFlow::Continue(vpn))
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
    _ = follow(topology, look_up, (route, push), |arc, stack, entry| {
        hops.push(Hop { arc, stack: stack.iter().rev().copied().collect(), entry });
        ControlFlow::Continue(())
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
    /// So many routes share what is known of their ends.
    const BATCH: usize = 2_048;
    let (topology, tables) = (problem.topology, &forwarding.tables);
    assert_eq!(problem.routes.len(), forwarding.pushes.len());
    let nodes: Vec<NodeId> = topology.node_ids().collect();
    let index = |&node: &NodeId| {
        tables[node].iter().map(|(&label, it)| (label, (it, AtomicBool::new(false)))).collect()
    };
    let entries: Vec<Entries> = nodes.par_iter().map(index).collect();
    let check_batch = |positions: &[usize]| {
        let (walked, hops) = Default::default();
        let mut checker = Checker { problem, entries: &entries, walked, hops };
        positions.iter().try_fold(Stacking::default(), |all, &position| {
            Ok(all.and(checker.check(position, &forwarding.pushes[position])?))
        })
    };
    let order = problem.by_egress();
    let batches = order.par_chunks(BATCH).map(check_batch);
    let stacking = batches.try_reduce(Stacking::default, |one, other| Ok(one.and(other)))?;

    for (node, entries) in nodes.into_iter().zip(&entries) {
        let fault =
            |label, cause| Err(WalkFault::new(topology, node, format!("label {label} {cause}")));
        if let Some(label) = entries.keys().filter(|&&it| !problem.numbers.contains(it)).min() {
            return fault(label, "is out of range");
        }
        let spares = entries.iter().filter(|(_, (_, is_used))| !is_used.load(Relaxed));
        if let Some(label) = spares.map(|(label, _)| label).min().filter(|_| !problem.allows_spares)
        {
            return fault(label, "carries no LSP");
        }
    }
    Ok(stacking)
}

/// One router's entries, and whether any route has used each.
type Entries<'a> = FxHashMap<Label, (&'a IlmEntry, AtomicBool)>;

/// Labels, with the top last.
type Wire = SmallVec<[Label; 4]>;

/// The end of a route, along which a packet with these labels is known to go as it should.
struct Walked<'a> {
    labels: Wire,
    rest: &'a [ArcId],
    /// The route's VPN, and whether it is a bypass.
    kind: (Option<VpnId>, bool),
    stacking: Stacking,
}

/// Checks routes one after another. A walk ends where it joins one that has been checked.
struct Checker<'a> {
    problem: &'a Problem<'a>,
    /// By router.
    entries: &'a [Entries<'a>],
    /// The latest from each arc on.
    walked: FxHashMap<ArcId, Walked<'a>>,
    /// The labels on each link of the route at hand.
    hops: Vec<Wire>,
}

impl Checker<'_> {
    fn check(&mut self, position: usize, push: &Stack) -> Result<Stacking, WalkFault> {
        let Self { problem, entries, walked, hops } = self;
        let (topology, route, vpn) =
            (problem.topology, problem.routes[position], problem.vpn(position));
        let is_bypass = position + problem.bypasses >= problem.routes.len();
        let look_up = |arc, label| {
            let (entry, is_used) = entries[topology.head(arc).index()].get(&label)?;
            // Writing it again would make the threads fight over its cache line.
            if !is_used.load(Relaxed) {
                is_used.store(true, Relaxed);
            }
            Some(*entry)
        };
        let (kind, mut stacking) = ((vpn, is_bypass), Stacking::default());
        hops.clear();
        let end = follow(topology, look_up, (route, push), |arc, labels, _| {
            let is_same = |it: &&Walked| {
                it.kind == kind && *it.labels == *labels && it.rest == &route[hops.len()..]
            };
            if let Some(known) = walked.get(&arc).filter(is_same) {
                stacking = known.stacking;
                return ControlFlow::Break(());
            }
            hops.push(labels.into());
            ControlFlow::Continue(())
        })?;
        if let ControlFlow::Continue(found) = end {
            expect_vpn(topology, route, found, vpn)?;
        }

        let is_last_bare = is_bypass || problem.php && vpn.is_none();
        for (step, labels) in hops.drain(..).enumerate().rev() {
            let (arc, depth, rest) = (route[step], labels.len(), &route[step..]);
            if depth > problem.depth && !is_bypass
                || (depth == 0) != (is_last_bare && rest.len() == 1)
            {
                let cause = format!("a packet arrives with {depth} labels");
                return Err(WalkFault::new(topology, topology.head(arc), cause));
            }
            stacking = stacking.and(Stacking::of_link(depth));
            walked.insert(arc, Walked { labels, rest, kind, stacking });
        }
        Ok(if is_bypass { Stacking::default() } else { stacking })
    }
}
