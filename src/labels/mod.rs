//! Routes to label tables. Knows nothing of bandwidth or the kernel.
//!
//! A label stands for a stretch of a route: its [meaning](meaning). A method chooses where each
//! route is cut into segments, the [binder](binder) turns those cuts into tables, and the
//! [walker](walker) checks the tables without knowing how they came about.

mod best;
mod binder;
mod ledger;
mod meaning;
mod recover;
mod table;
mod walker;

use rustc_hash::FxHashSet;

use crate::network::{ArcId, NodeId, Topology};
pub(crate) use best::Search;
pub(crate) use ledger::{Importer, Ledger, Slots, labels as stack_of};
pub(crate) use meaning::Interpreter;
pub(crate) use recover::{Entrance, Installed, Purpose, renumber};
pub(crate) use table::{Entry, Exhausted, Forwarding, Label, Slot, Stack, Tables};
pub(crate) use walker::{Hop, WalkFault, check, walk};

/// How labels are shared between LSPs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// One label for each hop of each LSP.
    None,
    /// Full label merging: LSPs share a label wherever the rest of their routes agree.
    Merge,
    /// Merging and stacked tunnels, optimised together, with a proven lower bound.
    #[default]
    Best,
}

impl Method {
    pub(crate) const ALL: [Self; 3] = [Self::None, Self::Merge, Self::Best];

    /// Whether it ever puts one label on top of another.
    pub(crate) fn stacks(self) -> bool {
        !matches!(self, Self::None | Self::Merge)
    }

    /// The method's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Merge => "merge",
            Self::Best => "best",
        }
    }
}

/// The routes that need labels.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub topology: &'a Topology,
    pub routes: &'a [&'a [ArcId]],
    /// Penultimate-hop popping: the last link of a route carries no label.
    pub php: bool,
    /// The most labels that a packet may carry.
    pub depth: usize,
}

#[derive(Debug)]
pub(crate) struct Assignment {
    pub forwarding: Forwarding,
    /// No tables within the problem's depth are smaller.
    pub lower_bound: usize,
}

impl Problem<'_> {
    pub fn solve(&self, method: Method, search: &Search) -> Result<Assignment, Exhausted> {
        let merged = || binder::bind(self, self.routes.iter().map(|route| 1..=route.len() as u32));
        Ok(match method {
            Method::None => self.with_simple_bound(binder::bind_unshared(self)?),
            Method::Merge => self.with_simple_bound(merged()?),
            // With one label a packet, every distinct rest of a route needs its own.
            Method::Best if self.depth == 1 => {
                let forwarding = merged()?;
                Assignment { lower_bound: forwarding.tables.len(), forwarding }
            }
            Method::Best => {
                let topology = self.topology;
                let heads: Vec<NodeId> = topology.arc_ids().map(|arc| topology.head(arc)).collect();
                let problem = best::Problem { routes: self.routes, heads: &heads, php: self.php };
                let best::Solution { cuts, lower_bound } = best::solve(&problem, search);
                Assignment { forwarding: binder::bind(self, cuts.into_iter())?, lower_bound }
            }
        })
    }

    /// The count with no sharing at all.
    pub fn unreduced(&self) -> usize {
        self.routes.iter().map(|route| route.len() - usize::from(self.php)).sum()
    }

    /// However deep the stack, a router needs an entry for each way that labelled packets leave it.
    fn with_simple_bound(&self, forwarding: Forwarding) -> Assignment {
        let ways_out = self.topology.node_ids().map(|node| {
            forwarding.tables[node].values().map(|entry| entry.next).collect::<FxHashSet<_>>().len()
        });
        Assignment { lower_bound: ways_out.sum(), forwarding }
    }
}

#[cfg(test)]
mod tests;
