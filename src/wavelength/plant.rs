//! Fibres, wavelengths, converters and ports.

use std::cell::Cell;
use std::sync::Arc;

use petgraph::graph::DiGraph;
use petgraph::visit::Reversed;

use super::{Error, OpticalRoute, at_most};
use crate::network::{NodeId, Topology};
use crate::shortest_paths::{Settled, search};

const MOST_NODES: usize = 1_000;
const MOST_LINKS: usize = 10_000;

/// What is the same throughout a network. The largest value of a limit stands for none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Equipment {
    /// On each fibre.
    pub wavelengths: usize,
    /// In each direction of each link.
    pub fibres: usize,
    /// Every node can move a route to another wavelength.
    pub converts: bool,
    /// How many routes a node can put traffic into.
    pub transmitters: usize,
    pub max_hops: usize,
    pub max_metres: u64,
}

impl Equipment {
    /// One fibre a link, no converters and no limits.
    pub fn plain(wavelengths: usize) -> Self {
        Self {
            wavelengths,
            fibres: 1,
            converts: false,
            transmitters: usize::MAX,
            max_hops: usize::MAX,
            max_metres: u64::MAX,
        }
    }
}

pub(crate) type SpanId = usize;

/// All the fibres from one node to another.
pub(crate) struct Span {
    pub from: NodeId,
    pub to: NodeId,
    pub fibres: usize,
    /// Of the longest.
    pub metres: u64,
}

pub(crate) struct Plant {
    pub topology: Arc<Topology>,
    pub equipment: Equipment,
    /// How many routes can end at each node.
    pub ports: Vec<usize>,
    pub spans: Vec<Span>,
    leaving: Vec<Vec<SpanId>>,
    entering: Vec<Vec<SpanId>>,
    graph: DiGraph<(), SpanId>,
}

/// The cheapest ways to one node.
pub(super) struct Tree {
    /// `u64::MAX` where there is none.
    pub distances: Vec<u64>,
    /// The first span of each way, nearest nodes first.
    pub spans: Vec<SpanId>,
}

impl Plant {
    /// With no limit on ports.
    pub fn new(topology: &Arc<Topology>, equipment: Equipment) -> Result<Self, Error> {
        let nodes = topology.nodes().len();
        at_most("the wavelength plane", nodes, MOST_NODES, "nodes")?;
        at_most("the wavelength plane", topology.links().len(), MOST_LINKS, "links")?;
        let mut spans: Vec<Span> = Vec::new();
        let (mut leaving, mut entering) =
            (vec![Vec::<SpanId>::new(); nodes], vec![Vec::new(); nodes]);
        for arc in topology.arc_ids().filter(|&arc| topology.allows(arc)) {
            let (from, to) = (topology.tail(arc), topology.head(arc));
            let metres = match topology.metres(arc) {
                None if equipment.max_metres < u64::MAX => {
                    return Err(Error::NoLength(format!(
                        "the link from {:?} to {:?}",
                        topology.name_of(from),
                        topology.name_of(to)
                    )));
                }
                known => known.unwrap_or(0),
            };
            if let Some(&known) = leaving[from.index()].iter().find(|&&span| spans[span].to == to) {
                spans[known].fibres += equipment.fibres;
                spans[known].metres = spans[known].metres.max(metres);
            } else {
                leaving[from.index()].push(spans.len());
                entering[to.index()].push(spans.len());
                spans.push(Span { from, to, fibres: equipment.fibres, metres });
            }
        }
        let mut graph = topology.graph().filter_map(|_, _| Some(()), |_, _| None);
        graph.extend_with_edges(spans.iter().zip(0..).map(|(span, id)| (span.from, span.to, id)));
        Ok(Self {
            graph,
            topology: Arc::clone(topology),
            equipment,
            ports: vec![usize::MAX; nodes],
            spans,
            leaving,
            entering,
        })
    }

    pub fn nodes(&self) -> usize {
        self.ports.len()
    }

    pub fn leaving(&self, node: NodeId) -> &[SpanId] {
        &self.leaving[node.index()]
    }

    pub fn entering(&self, node: NodeId) -> &[SpanId] {
        &self.entering[node.index()]
    }

    /// The nodes that `path` leaves, which are all but its last.
    pub fn tails(&self, path: &[SpanId]) -> impl Iterator<Item = NodeId> {
        path.iter().map(|&span| self.spans[span].from)
    }

    pub fn nodes_on(&self, path: &[SpanId]) -> Vec<NodeId> {
        self.tails(path).chain(path.last().map(|&span| self.spans[span].to)).collect()
    }

    /// Whether light gets through these spans, one after another.
    pub fn reaches<'a>(&self, spans: impl IntoIterator<Item = &'a SpanId>) -> bool {
        let (hops, metres) = spans
            .into_iter()
            .fold((0, 0), |(hops, metres), &span| (hops + 1, metres + self.spans[span].metres));
        hops <= self.equipment.max_hops && metres <= self.equipment.max_metres
    }

    /// Routes with real wavelengths, from paths with the colours of an [`Occupancy`](super::Occupancy).
    pub fn light<'a>(
        &self,
        paths: impl Iterator<Item = (&'a [SpanId], usize)>,
    ) -> Vec<OpticalRoute> {
        let mut taken = vec![0; self.spans.len()];
        let route = |(path, colour): (&[SpanId], usize)| {
            let wavelength = |&span: &SpanId| {
                taken[span] += 1;
                if self.equipment.converts {
                    (taken[span] - 1) / self.spans[span].fibres
                } else {
                    colour
                }
            };
            OpticalRoute {
                nodes: self.nodes_on(path),
                wavelengths: path.iter().map(wavelength).collect(),
            }
        };
        paths.map(route).collect()
    }

    pub(super) fn towards(&self, target: NodeId, cost: impl Fn(SpanId) -> u64) -> Tree {
        let mut tree = Tree {
            distances: vec![u64::MAX; self.nodes()],
            spans: Vec::with_capacity(self.nodes()),
        };
        // Of equal ways, the one through the node that was settled first wins.
        let settled = Cell::new(0);
        let extend =
            |near: Settled<u64, _>, span| Some((near.distance + cost(span), (settled.get(), span)));
        for Settled { node, distance, edge } in search(Reversed(&self.graph), target, extend) {
            tree.distances[node.index()] = distance;
            tree.spans.extend(edge);
            settled.set(settled.get() + 1);
        }
        tree
    }
}
