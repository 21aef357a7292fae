//! Follows LSPs through label tables as routers would. Shares nothing with the binder.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::{Entry, Forwarding, Label, Problem, Stack, Tables};
use crate::network::{ArcId, NodeId, Topology, VpnId};

/// One link of an LSP, and what the router at its far end does.
pub(crate) struct Hop<'a> {
    pub arc: ArcId,
    /// The labels on the wire.
    pub stack: Stack,
    /// The entry that the top label finds. `None` on an unlabelled last link.
    pub entry: Option<&'a Entry>,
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

/// Follows a packet that enters `route` with `push`, and fails wherever it would leave the route.
pub(crate) fn walk<'a>(
    topology: &Topology,
    tables: &'a Tables,
    route: &[ArcId],
    push: &Stack,
) -> Result<Vec<Hop<'a>>, WalkFault> {
    let mut hops = Vec::with_capacity(route.len());
    let mut stack = push.clone();
    for (position, &arc) in route.iter().enumerate() {
        let node = topology.head(arc);
        let fault = |cause: String| Err(WalkFault::new(topology, node, cause));
        let onward = route.get(position + 1).copied();
        let entry = stack.first().and_then(|top| tables.at(topology, arc).get(top));
        let after = entry.map(|entry| stack.swapped(&entry.out)).unwrap_or_default();
        match (stack.first(), entry) {
            (None, _) if onward.is_some() => return fault("a packet arrives unlabelled".into()),
            (Some(top), None) => return fault(format!("label {top} is unknown")),
            (Some(top), Some(entry)) if entry.next != onward => {
                return fault(format!("label {top} leads off the route"));
            }
            _ if onward.is_none() && !after.is_empty() => {
                return fault(format!("a packet is delivered with {after} left on it"));
            }
            _ => hops.push(Hop { arc, stack: std::mem::replace(&mut stack, after), entry }),
        }
    }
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
    match hops.last() {
        Some(last) if last.entry.and_then(|entry| entry.vpn) != vpn => Err(WalkFault::new(
            topology,
            topology.head(last.arc),
            "a packet is delivered into the wrong VPN",
        )),
        _ => Ok(hops),
    }
}

/// Checks that `forwarding` solves `problem` with no entry to spare, and returns the deepest stack
/// of an LSP.
pub(crate) fn check(problem: &Problem, forwarding: &Forwarding) -> Result<usize, WalkFault> {
    type Usage = (usize, FxHashSet<(NodeId, Label)>);
    let (topology, tables) = (problem.topology, &forwarding.tables);
    let lsps = problem.routes.par_iter().zip_eq(&forwarding.pushes).enumerate();
    let (deepest, used) = lsps
        .try_fold(Usage::default, |(mut deepest, mut used), (position, (route, push))| {
            let vpn = problem.vpn(position);
            let is_bypass = position + problem.bypasses >= problem.routes.len();
            for Hop { arc, stack, .. } in walk_into(topology, tables, route, push, vpn)? {
                let node = topology.head(arc);
                let is_bare =
                    (is_bypass || problem.php && vpn.is_none()) && route.last() == Some(&arc);
                if stack.len() > problem.depth && !is_bypass || stack.is_empty() != is_bare {
                    let cause = format!("a packet arrives with {} labels", stack.len());
                    return Err(WalkFault::new(topology, node, cause));
                }
                deepest = deepest.max(if is_bypass { 0 } else { stack.len() });
                used.extend(stack.first().map(|&top| (node, top)));
            }
            Ok((deepest, used))
        })
        .try_reduce(Usage::default, |(deepest, mut used), (other_deepest, other_used)| {
            used.extend(other_used);
            Ok((deepest.max(other_deepest), used))
        })?;

    for (node, label, _) in tables.iter() {
        if !problem.numbers.contains(label) {
            return Err(WalkFault::new(topology, node, format!("label {label} is out of range")));
        }
        if !used.contains(&(node, label)) {
            return Err(WalkFault::new(topology, node, format!("label {label} carries no LSP")));
        }
    }
    Ok(deepest)
}
