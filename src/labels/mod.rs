//! Routes to label tables. Knows nothing of bandwidth or the kernel.
//!
//! A label stands for a stretch of a route: its [`fec`]. A [`method`] chooses the [`cuts`] of
//! each route, the [`binder`] turns those into tables, and the [`walker`] checks the tables without
//! knowing how they came about.

mod best;
mod binder;
mod bypass;
pub(crate) mod cuts;
mod exact;
mod fec;
mod label_base;
mod layout;
mod method;
mod published;
mod recover;
mod segment_routing;
mod table;
mod walker;

use std::ops::ControlFlow;
use std::time::Duration;

use rayon::prelude::*;

use crate::network::{ArcId, NodeId, Topology, VpnId};
use crate::search::Search;
use crate::{ErrorKind, Remedy, solver};
pub use bypass::FastReroute;
pub(crate) use bypass::{Bypass, Bypasses, Detour, Journey, Protector, Sending};
pub(crate) use fec::Interpreter;
pub(crate) use label_base::{Importer, LabelBase, LocalStack, labels as stack_of};
pub use method::Method;
pub(crate) use recover::{Ftn, Installed, Purpose, renumber};
pub(crate) use table::{
    Exhausted, Forwarding, IlmEntry, Label, LabelRange, LocalLabel, Stack, Tables,
};
pub(crate) use walker::{Hop, Stacking, WalkFault, check, walk, walk_into};

/// What `best` and `exact` make as small as they can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The entries in all tables together.
    #[default]
    Total,
    /// The largest table, which sets the width of a label, and then the total.
    Max,
}

/// The routes that need labels.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub topology: &'a Topology,
    pub routes: &'a [&'a [ArcId]],
    /// The VPN of each route. It may be empty if none has any.
    pub vpns: &'a [Option<VpnId>],
    /// Penultimate-hop popping: the last link of a route carries no label, except into a VPN.
    pub php: bool,
    /// The most labels that a packet may carry.
    pub depth: usize,
    /// Tunnels may end only at an egress.
    pub protects_nodes: bool,
    /// So many of the routes, at their end, are bypasses. They are checked and renumbered with the
    /// others, and get their labels afterwards.
    pub bypasses: usize,
    pub objective: Objective,
    pub numbers: LabelRange,
    /// Tables may hold entries that no route uses.
    pub allows_spares: bool,
    /// For each route, where its segments end in a plan with a stack of two that `best` must not lose
    /// to. It may be empty.
    pub known: &'a [Vec<u32>],
}

/// How hard to try.
pub(crate) struct Effort<'a> {
    pub search: Search<'a>,
    /// For the integer solvers, which cannot be watched.
    pub time_left: &'a (dyn Fn() -> Option<Duration> + Sync),
}

impl Effort<'_> {
    pub const USUAL: Effort<'static> = Effort {
        search: Search { seed: 0, effort: 1.0, watch: &|_, _| ControlFlow::Continue(()) },
        time_left: &|| None,
    };

    pub fn time_left(&self) -> Option<Duration> {
        (self.time_left)()
    }

    /// Does `work` in such time as leaves that `share` of what is left now.
    pub fn keeping<T>(&self, share: f64, work: impl FnOnce(&Effort) -> T) -> T {
        let kept = self.time_left().unwrap_or_default().mul_f64(share);
        let time_left = || Some(self.time_left()?.saturating_sub(kept));
        let watch = |done, total| match time_left() {
            Some(Duration::ZERO) => ControlFlow::Break(()),
            _ => (self.search.watch)(done, total),
        };
        work(&Effort { search: Search { watch: &watch, ..self.search }, time_left: &time_left })
    }

    /// The same search, run to its end whatever the time.
    fn unhurried(&self) -> Effort<'static> {
        let Search { seed, effort, .. } = self.search;
        Effort { search: Search { seed, effort, ..Effort::USUAL.search }, ..Effort::USUAL }
    }
}

#[derive(Debug)]
pub(crate) struct Assignment {
    pub forwarding: Forwarding,
    /// No tables within the problem's depth are smaller.
    pub lower_bound: usize,
    /// Nor is the largest of them.
    pub table_bound: usize,
}

impl Assignment {
    /// For tables none of which could be smaller.
    fn least(forwarding: Forwarding) -> Self {
        Self {
            lower_bound: forwarding.tables.len(),
            table_bound: forwarding.tables.largest(),
            forwarding,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Exhausted(#[from] Exhausted),
    #[error("`{}` needs a depth of {needed} for these routes", method.name())]
    TooShallow { method: Method, needed: usize },
    #[error("`{}` works up to a depth of {deepest}", method.name())]
    TooDeep { method: Method, deepest: usize },
    #[error(transparent)]
    Solver(#[from] solver::Error),
    #[error("`sr` has one label table for each router, and takes no multicast")]
    NoSegments,
    #[error(
        "`sr` takes at most {} routers, as each has a label for every other",
        segment_routing::MOST_ROUTERS
    )]
    TooManySegments,
    #[error("this would take more label tables than a network may have nodes")]
    TooManyTables,
    #[error("the plan failed its own check, which is a bug in Shimmer: {0}")]
    Unsound(#[from] WalkFault),
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Exhausted(_) | Self::TooManyTables => ErrorKind::OutOfLabels,
            Self::TooShallow { .. } | Self::TooDeep { .. } | Self::NoSegments => {
                ErrorKind::InvalidOptions
            }
            Self::Solver(error) => error.kind(),
            Self::TooManySegments => ErrorKind::TooLarge,
            Self::Unsound(_) => ErrorKind::Internal,
        }
    }

    pub fn remedies(&self) -> Vec<Remedy> {
        match self {
            Self::TooShallow { needed, .. } => vec![Remedy::new("depth", needed)],
            Self::TooDeep { deepest, .. } => {
                vec![Remedy::new("depth", deepest), Remedy::new("method", "best")]
            }
            _ => Vec::new(),
        }
    }
}

impl<'a> Problem<'a> {
    /// The fewest labels in all, with a stack of two and no penultimate-hop popping.
    pub fn new(topology: &'a Topology, routes: &'a [&'a [ArcId]]) -> Self {
        Self {
            topology,
            routes,
            vpns: &[],
            php: false,
            depth: 2,
            protects_nodes: false,
            bypasses: 0,
            objective: Objective::Total,
            numbers: LabelRange::ALL,
            allows_spares: false,
            known: &[],
        }
    }

    pub fn vpn(&self, position: usize) -> Option<VpnId> {
        self.vpns.get(position).copied().flatten()
    }

    fn has_vpns(&self) -> bool {
        self.vpns.iter().any(Option::is_some)
    }

    /// The routes' positions. In this order, those that follow one another meet the same labels.
    fn by_egress(&self) -> Vec<usize> {
        let egress = |route: &&[ArcId]| route.last().map(|&last| self.topology.head(last));
        let mut by_egress = vec![Vec::new(); self.topology.nodes().len()];
        let egresses: Vec<Option<NodeId>> = self.routes.par_iter().map(egress).collect();
        for (position, egress) in egresses.into_iter().enumerate() {
            by_egress[egress.map_or(0, NodeId::index)].push(position);
        }
        by_egress.concat()
    }

    /// The number of a route's steps, where there are no VPNs. See [`cuts`].
    pub fn steps(&self, route: &[ArcId]) -> usize {
        route.len() + usize::from(!self.php)
    }

    /// The count with no sharing at all.
    pub fn unreduced(&self) -> usize {
        let kept = if self.php { self.vpns.iter().flatten().count() } else { 0 };
        self.routes.iter().map(|route| self.steps(route) - 1).sum::<usize>() + kept
            - if self.php { 0 } else { self.bypasses }
    }

    /// The most entries that the table of `node` should have.
    pub fn limit(&self, node: NodeId) -> Option<usize> {
        self.topology.nodes()[node.index()].max_labels.map(|limit| limit as usize)
    }

    /// Lower is better: first the entries beyond the nodes' limits, and then the objective.
    pub fn rank(&self, tables: &Tables) -> [usize; 3] {
        let excess =
            |node| self.limit(node).map_or(0, |limit| tables[node].len().saturating_sub(limit));
        let largest = if self.objective == Objective::Max { tables.largest() } else { 0 };
        [self.topology.node_ids().map(excess).sum(), largest, tables.len()]
    }
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod vpn_tests;
