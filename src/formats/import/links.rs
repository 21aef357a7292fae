//! Another program's edges as links.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::{Edge, metrics};
use crate::formats::Notes;
use crate::formats::attributes::{Capacity, Weight};
use crate::network::{Link, NodeId, Unit};

/// Each with the position of its first edge. Opposite arcs make one link.
pub(super) fn join(edges: &[Edge], ends: &[[NodeId; 2]], notes: &mut Notes) -> Vec<(Link, usize)> {
    let weights: Vec<Weight> = edges.iter().map(|it| it.weight.unwrap_or(Weight::ONE)).collect();
    let metrics = metrics::from_weights(&weights, notes);
    let mut links: Vec<(Link, usize)> = Vec::with_capacity(edges.len());
    let mut unpaired: FxHashMap<([NodeId; 2], bool), VecDeque<usize>> = FxHashMap::default();
    for (position, edge) in edges.iter().enumerate() {
        let ([first, second], metric) = (ends[position], metrics[position]);
        let capacity = edge.capacity.and_then(Capacity::limit);
        if first == second {
            notes.add(1, "self-loop{s} dropped");
            continue;
        }
        if edge.is_directed {
            let opposites = unpaired.get_mut(&([second, first], capacity.is_some()));
            if let Some(earlier) = opposites.and_then(VecDeque::pop_front) {
                let (link, _) = &mut links[earlier];
                link.directed = false;
                link.reverse_capacity = capacity.filter(|_| capacity != link.capacity);
                link.reverse_metric = Some(metric).filter(|_| metric != link.metric);
                link.length = link.length.or(edge.length);
                notes.add(1, "pair{s} of opposite arcs merged, each into one link");
                continue;
            }
            unpaired
                .entry(([first, second], capacity.is_some()))
                .or_default()
                .push_back(links.len());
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

/// Bits a second, if any capacity is a rate.
pub(super) fn unit(edges: &[Edge], notes: &mut Notes) -> Option<Unit> {
    let capacities = || edges.iter().filter_map(|edge| edge.capacity);
    capacities().find(|capacity| matches!(capacity, Capacity::Rate(_)))?;
    let plain = capacities().filter(|capacity| matches!(capacity, Capacity::Plain(_))).count();
    notes.add(plain, "link{s} whose capacity has no unit, unlike the others, taken in bit/s");
    Some(Unit::BITS)
}
