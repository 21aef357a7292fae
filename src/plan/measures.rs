//! Figures about a plan, beyond its summary.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::{LabelSpace, Lsp, Plan};
use crate::labels::{Hop, Label};
use crate::network::{ArcId, Availabilities, Bandwidth, NodeId};

/// A router, the arc into it if each has a table of its own, and a label.
type Address = (NodeId, Option<ArcId>, Label);

const LABEL_BYTES: f64 = 4.0;

/// The routers at one distance from the nearest ingress or egress.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Rank {
    pub distance: usize,
    pub routers: usize,
    pub labels: usize,
    pub unreduced: usize,
}

/// A table with more entries than its node's `max_labels`.
#[derive(Serialize)]
pub(crate) struct Overflow<'a> {
    pub node: &'a str,
    pub labels: usize,
    pub max_labels: usize,
}

/// What a heading says of a plan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outline {
    pub network: String,
    pub routers: usize,
    pub links: usize,
    pub sites: usize,
    pub lsps: usize,
    pub blocked: usize,
    /// Its bounds hold only for the routes that were chosen with its labels.
    pub is_joint: bool,
    /// Its bounds hold only for tunnels that end at the egress.
    pub is_restricted: bool,
}

impl Plan {
    pub(crate) fn outline(&self) -> Outline {
        Outline {
            network: self.topology.name.clone(),
            routers: self.topology.nodes().len(),
            links: self.topology.links().len(),
            sites: self.topology.sites.iter().len(),
            lsps: self.lsps.len(),
            blocked: self.blocked.len(),
            is_joint: matches!(self.options.routing, crate::Routing::Joint { .. }),
            is_restricted: self.options.protects_nodes() && self.options.depth() > 1,
        }
    }

    /// Over every link of every LSP.
    pub(crate) fn mean_header_bytes(&self) -> f64 {
        let hops: usize = self.lsps.iter().map(|lsp| lsp.route.len()).sum();
        LABEL_BYTES * self.carried_labels as f64 / hops.max(1) as f64
    }

    /// For each LSP, the share of time for which it or its backup works, if that is known.
    pub(crate) fn availabilities(&self) -> Vec<Option<f64>> {
        let known = Availabilities::known(&self.topology);
        self.with_backups()
            .flat_map(|lsps| {
                (0..lsps.len()).map(|first| known.of(lsps[first..].iter().map(|lsp| &lsp.route)))
            })
            .collect()
    }

    /// The LSPs of each demand: one, or one and its backup.
    pub(crate) fn with_backups(&self) -> impl Iterator<Item = &[Lsp]> {
        self.lsps.chunk_by(|lsp, next| next.backup_of.as_ref() == Some(&lsp.name))
    }

    /// The bandwidth reserved on each arc.
    pub(crate) fn loads(&self) -> Vec<Bandwidth> {
        let mut loads = vec![Bandwidth::ZERO; 2 * self.topology.links().len()];
        for lsp in self.lsps.iter().filter(|lsp| lsp.bandwidth > Bandwidth::ZERO) {
            lsp.route.iter().for_each(|arc| loads[arc.index()] += lsp.bandwidth);
        }
        loads
    }

    /// By arc, the share of its capacity that is reserved, if it has any and that is limited.
    pub(crate) fn utilisations(&self) -> impl Iterator<Item = Option<f64>> {
        self.topology.arc_ids().zip(self.loads()).map(|(arc, load)| {
            let capacity =
                self.topology.capacity(arc).filter(|&capacity| capacity > Bandwidth::ZERO)?;
            Some(load.as_f64() / capacity.as_f64())
        })
    }

    /// The greatest of those. `None` if all arcs are unlimited.
    pub(crate) fn peak_utilisation(&self) -> Option<f64> {
        self.utilisations().flatten().reduce(f64::max)
    }

    /// How many LSPs cross each arc.
    pub(crate) fn lsps_by_arc(&self) -> Vec<usize> {
        let mut counts = vec![0; 2 * self.topology.links().len()];
        self.lsps.iter().flat_map(|lsp| &lsp.route).for_each(|arc| counts[arc.index()] += 1);
        counts
    }

    /// How many LSPs look up each entry that any does.
    pub(crate) fn lsps_by_entry(&self) -> FxHashMap<Address, usize> {
        let mut counts = FxHashMap::default();
        let hops = self.lsps.iter().flat_map(|lsp| self.hops(lsp));
        hops.filter_map(|hop| self.address(&hop))
            .for_each(|it| *counts.entry(it).or_default() += 1);
        counts
    }

    /// The entries that each router would need with no sharing.
    pub(crate) fn unreduced_by_node(&self) -> Vec<usize> {
        let mut counts = vec![0; self.topology.nodes().len()];
        for (arc, lsps) in self.topology.arc_ids().zip(self.lsps_by_arc()) {
            counts[self.topology.head(arc).index()] += lsps;
        }
        let ends_bare = |lsp: &&Lsp| self.options.php && !lsp.forks() && lsp.edge.vpn.is_none();
        self.lsps
            .iter()
            .filter(ends_bare)
            .for_each(|lsp| counts[lsp.egress(&self.topology).index()] -= 1);
        let inner = self.bypasses.values().flat_map(|bypass| &bypass.route[1..]);
        inner.for_each(|&arc| counts[self.topology.tail(arc).index()] += 1);
        counts
    }

    pub(crate) fn savings_by_distance(&self) -> Vec<Rank> {
        let topology = &self.topology;
        let (labels, unreduced) = (self.tables.sizes_by_node(topology), self.unreduced_by_node());
        let ends = self.lsps.iter().flat_map(|lsp| [lsp.ingress(topology), lsp.egress(topology)]);
        let mut is_seen = vec![false; labels.len()];
        let mut is_new = |node: &NodeId| !std::mem::replace(&mut is_seen[node.index()], true);
        let mut frontier: VecDeque<(NodeId, usize)> =
            ends.filter(&mut is_new).map(|node| (node, 0)).collect();
        let mut ranks: Vec<Rank> = Vec::new();
        while let Some((node, distance)) = frontier.pop_front() {
            ranks.resize(distance + 1, Rank { distance, ..Rank::default() });
            ranks[distance].routers += 1;
            ranks[distance].labels += labels[node.index()];
            ranks[distance].unreduced += unreduced[node.index()];
            let neighbours = topology.ports(node).iter().map(|&arc| topology.head(arc));
            frontier
                .extend(neighbours.filter(&mut is_new).map(|neighbour| (neighbour, distance + 1)));
        }
        ranks
    }

    /// For each entry that replicates, the segments that it feeds.
    pub(crate) fn branches(&self) -> FxHashMap<Address, Vec<&Lsp>> {
        let mut starting: FxHashMap<(&str, NodeId), Vec<&Lsp>> = FxHashMap::default();
        for lsp in &self.lsps {
            if let Some(part) = &lsp.part {
                starting.entry((&part.of, lsp.ingress(&self.topology))).or_default().push(lsp);
            }
        }
        let forking = self.lsps.iter().filter(|lsp| lsp.forks());
        let branches = forking.filter_map(|lsp| {
            let fed = starting.get(&(&lsp.part.as_ref()?.of, lsp.egress(&self.topology)))?;
            Some((self.address(self.hops(lsp).last()?)?, fed.clone()))
        });
        branches.collect()
    }

    /// The entry that `hop` looks up, if any.
    pub(crate) fn address(&self, hop: &Hop) -> Option<Address> {
        let arc = (self.options.label_space == LabelSpace::PerLink).then_some(hop.arc);
        Some((self.topology.head(hop.arc), arc, *hop.stack.first()?))
    }

    pub(crate) fn overflows(&self) -> Vec<Overflow<'_>> {
        let overflow = |(node, _, table): (NodeId, _, &std::collections::BTreeMap<_, _>)| {
            let max_labels = self.topology.nodes()[node.index()].max_labels? as usize;
            (table.len() > max_labels).then(|| Overflow {
                node: self.topology.name_of(node),
                labels: table.len(),
                max_labels,
            })
        };
        self.tables.each(&self.topology).filter_map(overflow).collect()
    }
}
