//! Multipoint-to-point trees by the merging algorithm of Bhatnagar, Ganguly and Nath (1.2.2).
//!
//! Of the trees to one egress that can merge, the two with the longest common ending do. The text
//! gives the new tree the merging indices of its first half in its pseudocode, and of either half
//! in its prose. This follows the prose. An index is then the length of a common ending or zero, so
//! trying endings from the longest down needs no table of pairs.

use rustc_hash::FxHashMap;

use super::distinct;
use crate::labels::Problem;
use crate::labels::cuts::{self, Cuts};
use crate::network::{ArcId, NodeId, Topology};

pub(in crate::labels) fn cuts(problem: &Problem) -> Vec<Cuts> {
    let forests = by_egress(problem).into_iter().map(|paths| merge(problem.topology, &paths));
    label(problem, forests.flatten())
}

/// Paths to one egress, which leave each router by one arc.
#[derive(Default)]
pub(super) struct Tree<'a> {
    pub paths: Vec<&'a [ArcId]>,
    exits: FxHashMap<NodeId, ArcId>,
}

impl<'a> Tree<'a> {
    pub fn of(topology: &Topology, path: &'a [ArcId]) -> Self {
        Self {
            paths: vec![path],
            exits: path.iter().map(|&arc| (topology.tail(arc), arc)).collect(),
        }
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        let (few, many) =
            if self.exits.len() < other.exits.len() { (self, other) } else { (other, self) };
        few.exits.iter().all(|(node, arc)| many.exits.get(node).is_none_or(|exit| exit == arc))
    }

    pub fn absorb(&mut self, other: Self) {
        self.paths.extend(other.paths);
        self.exits.extend(other.exits);
    }

    /// Joins the first tree of `forest` that it agrees with, or else stands beside them.
    pub fn join(self, forest: &mut Vec<Self>) {
        match forest.iter_mut().find(|tree| tree.agrees_with(&self)) {
            Some(tree) => tree.absorb(self),
            None => forest.push(self),
        }
    }
}

/// The distinct routes to each router.
pub(super) fn by_egress<'a>(problem: &Problem<'a>) -> Vec<Vec<&'a [ArcId]>> {
    let mut groups = vec![Vec::new(); problem.topology.nodes().len()];
    for path in distinct(problem.routes).0 {
        groups[problem.topology.head(path[path.len() - 1]).index()].push(path);
    }
    groups
}

pub(super) fn merge<'a>(topology: &Topology, paths: &[&'a [ArcId]]) -> Vec<Tree<'a>> {
    let mut trees: Vec<Tree> = paths.iter().map(|path| Tree::of(topology, path)).collect();
    trees.sort_by(|first, second| first.paths[0].iter().rev().cmp(second.paths[0].iter().rev()));
    for length in (0..paths.iter().map(|path| path.len()).max().unwrap_or(0)).rev() {
        let ending = |tree: &Tree<'a>| &tree.paths[0][tree.paths[0].len().saturating_sub(length)..];
        let mut rest = std::mem::take(&mut trees).into_iter().peekable();
        while let Some(common) = rest.peek().map(ending) {
            let mut forest = Vec::new();
            while let Some(tree) = rest.next_if(|tree| ending(tree) == common) {
                tree.join(&mut forest);
            }
            trees.extend(forest);
        }
    }
    trees
}

/// Labels are shared within a tree, and never between two.
pub(super) fn label<'a>(problem: &Problem, trees: impl IntoIterator<Item = Tree<'a>>) -> Vec<Cuts> {
    let mut groups = FxHashMap::default();
    for (tree, group) in trees.into_iter().zip(0..) {
        groups.extend(tree.paths.into_iter().map(|path| (path, group)));
    }
    problem.routes.iter().map(|&route| cuts::flat(problem.steps(route), groups[route])).collect()
}
