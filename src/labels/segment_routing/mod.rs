//! Segment routing (RFC 8402 and RFC 8660). Every router has a node label for each other router, which
//! follows the shortest path, and an adjacency label for each of its own links. Only the ingress knows
//! of an LSP: it picks the first link, and pushes the fewest labels that spell the rest.
//!
//! A node label has one number on all routers, as from a common global block. It follows one path
//! where a real IGP would spread packets over all that are as short.

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::fec::Step;
use super::{Assignment, Error, Exhausted, Forwarding, Label, Method, Problem, Stack, Tables};
use crate::network::{ArcId, NodeId, Topology, VpnId};
use crate::routing::Tree;

/// The tables grow with the square of this.
pub(super) const MOST_ROUTERS: usize = 2_000;

/// The shortest paths towards each router, found when first asked for.
pub(super) struct Igp(Vec<OnceLock<Tree>>);

/// What one label does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Segment {
    /// At that router itself, it delivers.
    Node(NodeId),
    Adjacency(ArcId),
    Vpn(NodeId, VpnId),
}

impl Igp {
    pub fn new(topology: &Topology) -> Self {
        Self(vec![OnceLock::new(); topology.nodes().len()])
    }

    fn next_hop(&self, topology: &Topology, from: NodeId, to: NodeId) -> Option<ArcId> {
        self.0[to.index()].get_or_init(|| Tree::shortest(topology, to)).first_arc(from)
    }

    /// Whether a node label would take the last of `arcs`.
    pub fn ends_on_shortest(&self, topology: &Topology, arcs: &[ArcId]) -> bool {
        arcs.last().is_none_or(|&it| {
            self.next_hop(topology, topology.tail(it), topology.head(it)) == Some(it)
        })
    }

    /// The fewest stretches of `arcs` that are each a shortest path or a single link. Any part of a
    /// shortest path is one too, so it does no harm to make each as long as it can be.
    pub fn stretches(&self, topology: &Topology, arcs: &[ArcId]) -> SmallVec<[Range<usize>; 4]> {
        let (mut stretches, mut end) = (SmallVec::<[_; 4]>::new(), arcs.len());
        while end > 0 {
            let waypoint = topology.head(arcs[end - 1]);
            let is_shortest =
                |&&arc: &&ArcId| self.next_hop(topology, topology.tail(arc), waypoint) == Some(arc);
            let length = arcs[..end].iter().rev().take_while(is_shortest).count().max(1);
            stretches.push(end - length..end);
            end -= length;
        }
        stretches.reverse();
        stretches
    }
}

pub(super) fn solve(problem: &Problem) -> Result<Assignment, Error> {
    let topology = problem.topology;
    if topology.nodes().len() > MOST_ROUTERS {
        return Err(Error::TooManySegments);
    }
    let igp = Igp::new(topology);
    let positions = (0..problem.routes.len()).into_par_iter();
    let mut lists: Vec<_> = positions.map(|position| segments(problem, &igp, position)).collect();

    // A router looks up one label, so one that has another beneath it must go a hop earlier.
    let mut is_popped = vec![problem.php; topology.nodes().len()];
    for segment in lists.iter().flat_map(|list| list.iter().rev().skip(1)) {
        if let Segment::Node(waypoint) = segment {
            is_popped[waypoint.index()] = true;
        }
    }
    for (list, route) in lists.iter_mut().zip(problem.routes).filter(|_| !problem.php) {
        if let Some(&last @ Segment::Node(egress)) = list.last()
            && is_popped[egress.index()]
            && route.len() > 1
            && !matches!(list[..], [.., Segment::Adjacency(arc), _] if Some(&arc) == route.last())
        {
            list.push(last);
        }
    }
    if let Some(needed) = lists.iter().map(|list| list.len()).max().filter(|&it| it > problem.depth)
    {
        return Err(Error::TooShallow { method: Method::SegmentRouting, needed });
    }

    let mut tables = node_and_adjacency_tables(problem, &igp, &is_popped)?;
    for &segment in lists.iter().filter_map(|list| list.last()) {
        if let Segment::Vpn(egress, vpn) = segment {
            let entry = Step::Deliver(egress, Some(vpn)).entry(Stack::default());
            tables[egress].insert(label(problem, segment)?, entry);
        }
    }
    let push = |list: &SmallVec<[Segment; 4]>| list.iter().map(|&it| label(problem, it)).collect();
    let pushes = lists.iter().map(push).collect::<Result<_, Exhausted>>()?;
    let onward: FxHashSet<ArcId> = problem.routes.iter().flat_map(|it| &it[1..]).copied().collect();
    Ok(Assignment {
        forwarding: Forwarding { pushes, tables },
        lower_bound: onward.len(),
        table_bound: 0,
    })
}

/// Those of one route, if no node label of its egress is popped early.
fn segments(problem: &Problem, igp: &Igp, position: usize) -> SmallVec<[Segment; 4]> {
    let (topology, route, vpn) =
        (problem.topology, problem.routes[position], problem.vpn(position));
    let (arcs, egress) = (&route[1..], topology.head(route[route.len() - 1]));
    let segment = |stretch: Range<usize>| match arcs[stretch] {
        [arc] if !problem.php || !igp.ends_on_shortest(topology, &[arc]) => Segment::Adjacency(arc),
        ref arcs => Segment::Node(topology.head(arcs[arcs.len() - 1])),
    };
    let mut list: SmallVec<_> = igp.stretches(topology, arcs).into_iter().map(segment).collect();
    match vpn {
        Some(vpn) => list.push(Segment::Vpn(egress, vpn)),
        None if problem.php => {}
        None => {
            // The egress's own label can take the last stretch as well.
            list.truncate(list.len().saturating_sub(igp.ends_on_shortest(topology, arcs).into()));
            list.push(Segment::Node(egress));
        }
    }
    list
}

fn node_and_adjacency_tables(
    problem: &Problem,
    igp: &Igp,
    is_popped: &[bool],
) -> Result<Tables, Exhausted> {
    let (topology, mut tables) = (problem.topology, Tables::new(problem.topology));
    for target in topology.node_ids() {
        let own = label(problem, Segment::Node(target))?;
        for arc in topology.node_ids().filter_map(|node| igp.next_hop(topology, node, target)) {
            let is_kept = topology.head(arc) != target || !is_popped[target.index()];
            let out = is_kept.then_some(own).into_iter().collect();
            tables[topology.tail(arc)].insert(own, Step::Send(arc).entry(out));
        }
        if !problem.php {
            tables[target].insert(own, Step::Deliver(target, None).entry(Stack::default()));
        }
    }
    for arc in topology.arc_ids().filter(|&arc| topology.allows(arc)) {
        let entry = Step::Send(arc).entry(Stack::default());
        tables[topology.tail(arc)].insert(label(problem, Segment::Adjacency(arc))?, entry);
    }
    Ok(tables)
}

/// The routers come first, in the network's order, and then each one's own links and VPNs.
fn label(problem: &Problem, segment: Segment) -> Result<Label, Exhausted> {
    let (topology, routers) = (problem.topology, problem.topology.nodes().len());
    let (node, offset) = match segment {
        Segment::Node(node) => (node, node.index()),
        Segment::Adjacency(arc) => {
            let node = topology.tail(arc);
            (node, routers + topology.ports(node).iter().take_while(|&&port| port != arc).count())
        }
        Segment::Vpn(node, vpn) => (node, routers + topology.ports(node).len() + vpn.0 as usize),
    };
    problem.numbers.take(&mut Label(problem.numbers.first.0 + offset as u32), node, topology)
}
