//! Another program's edges as links.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{Edge, metrics};
use crate::formats::Notes;
use crate::formats::attributes::{Capacity, Weight};
use crate::network::{Link, NodeId, Topology, Unit};

/// Each with the position of its first edge. Opposite arcs make one link. A link cannot be unlimited in just one
/// direction, so such arcs stay apart, unless all links are to be `two_way`.
pub(super) fn join(
    edges: &[Edge],
    ends: &[[NodeId; 2]],
    two_way: bool,
    notes: &mut Notes,
) -> Vec<(Link, usize)> {
    let weights: Vec<Weight> = edges.iter().map(|it| it.weight.unwrap_or(Weight::ONE)).collect();
    let metrics = metrics::from_weights(&weights, notes);
    let mut links: Vec<(Link, usize)> = Vec::with_capacity(edges.len());
    let mut unpaired: FxHashMap<([NodeId; 2], bool), VecDeque<usize>> = FxHashMap::default();
    for (position, edge) in edges.iter().enumerate() {
        let ([first, second], metric) = (ends[position], metrics[position]);
        let capacity = edge.capacity.and_then(Capacity::limit);
        let is_limited = capacity.is_some() || two_way;
        if first == second {
            notes.add(1, "self-loop{s} dropped");
            continue;
        }
        if edge.is_directed {
            let opposites = unpaired.get_mut(&([second, first], is_limited));
            if let Some(earlier) = opposites.and_then(VecDeque::pop_front) {
                let (link, _) = &mut links[earlier];
                link.directed = false;
                link.capacity = link.capacity.or(capacity);
                link.reverse_capacity = capacity.filter(|_| capacity != link.capacity);
                link.reverse_metric = Some(metric).filter(|_| metric != link.metric);
                let is_uneven =
                    link.length.zip(edge.length).is_some_and(|(one, other)| one != other);
                notes.add(
                    is_uneven.into(),
                    "link{s} with two lengths given that of the first direction",
                );
                link.length = link.length.or(edge.length);
                notes.add(1, "pair{s} of opposite arcs merged, each into one link");
                continue;
            }
            unpaired.entry(([first, second], is_limited)).or_default().push_back(links.len());
        }
        let link = Link {
            directed: edge.is_directed,
            capacity,
            metric,
            length: edge.length,
            risks: edge.risks.clone(),
            availability: edge.availability,
            ..Link::between(first, second)
        };
        links.push((link, position));
    }
    note_gaps(links.iter().map(|&(_, position)| &edges[position]), notes);
    links
}

/// How many edges have no opposite. Self-loops are their own.
pub(in crate::formats) fn count_unpaired(edges: &[Edge]) -> usize {
    let mut balance: FxHashMap<[&str; 2], isize> = FxHashMap::default();
    for Edge { ends: [first, second], .. } in edges {
        *balance.entry([first.min(second), first.max(second)]).or_default() +=
            first.cmp(second) as isize;
    }
    balance.values().map(|excess| excess.unsigned_abs()).sum()
}

fn note_gaps<'a>(edges: impl ExactSizeIterator<Item = &'a Edge<'a>> + Clone, notes: &mut Notes) {
    let mut note = |is_missing: fn(&Edge) -> bool, text| {
        let missing = edges.clone().filter(|edge| is_missing(edge)).count();
        notes.add(if missing < edges.len() { missing } else { 0 }, text);
    };
    note(
        |it| it.capacity.is_none(),
        "link{s} with no capacity, unlike the others, taken as unlimited",
    );
    note(
        |it| it.weight.is_none(),
        "link{s} with no metric, unlike the others, given a metric of 1",
    );
}

/// Capacities that are rates put the network in bits a second. If all were plain numbers under one unit, other
/// plain numbers are in that unit too.
pub(super) fn set_units(topology: &mut Topology, edges: &[Edge], notes: &mut Notes) {
    let capacities = || edges.iter().filter_map(|edge| edge.capacity);
    let mut units = capacities()
        .filter_map(|it| if let Capacity::Rate(_, unit) = it { Some(unit) } else { None });
    let Some(first) = units.next() else { return };
    topology.unit = Some(Unit::BITS);
    topology.plain_unit =
        first.filter(|&unit| unit != Unit::BITS && units.all(|other| other == first));
    let plain = capacities().filter(|capacity| matches!(capacity, Capacity::Plain(_))).count();
    notes.add(plain, "link{s} whose capacity has no unit, unlike the others, taken in bit/s");
}
