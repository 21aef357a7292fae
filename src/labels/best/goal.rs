//! What makes one set of labels better than another.

use rustc_hash::FxHashSet;

use crate::network::{ArcId, NodeId};

/// Labels, each as the steps that it stands for. Delivery counts as one more arc.
pub(super) type Labels<'a> = FxHashSet<&'a [ArcId]>;

pub(super) struct Goal<'a> {
    /// By step, the router that takes it.
    pub tails: &'a [NodeId],
    /// By step, the router that it leads to.
    pub heads: &'a [NodeId],
    /// By router, the most labels that it should hold.
    pub limits: Vec<Option<usize>>,
    /// Whether the largest table counts before the total.
    pub levels_tables: bool,
}

impl Goal<'_> {
    /// The same network, where only the total counts.
    pub fn plain(&self) -> Self {
        Self { limits: vec![None; self.limits.len()], levels_tables: false, ..*self }
    }

    pub fn is_plain(&self) -> bool {
        !self.levels_tables && self.limits.iter().all(Option::is_none)
    }

    /// The same network, where no table should exceed `size` and then only the total counts.
    pub fn capped(&self, size: usize) -> Self {
        let limits = self.limits.iter().map(|limit| Some(limit.unwrap_or(size).min(size)));
        Self { limits: limits.collect(), ..self.plain() }
    }

    pub fn router(&self, step: ArcId) -> usize {
        self.tails[step.index()].index()
    }

    /// By router, how many of the labels it holds.
    pub fn loads(&self, labels: &Labels) -> Vec<usize> {
        let mut loads = vec![0; self.limits.len()];
        labels.iter().for_each(|label| loads[self.router(label[0])] += 1);
        loads
    }

    /// Lower is better, as for the tables that the labels become.
    pub fn rank(&self, loads: &[usize]) -> [usize; 3] {
        let limits = loads.iter().zip(&self.limits);
        let excess = limits.filter_map(|(load, limit)| load.checked_sub((*limit)?));
        let largest = loads.iter().copied().max().filter(|_| self.levels_tables);
        [excess.sum(), largest.unwrap_or(0), loads.iter().sum()]
    }

    pub fn rank_of(&self, labels: &Labels) -> [usize; 3] {
        self.rank(&self.loads(labels))
    }

    /// Whether nothing but the total is left to improve.
    pub fn is_met_by(&self, labels: &Labels) -> bool {
        !self.levels_tables && self.rank_of(labels)[0] == 0
    }

    pub fn better<'a>(&self, one: Labels<'a>, other: Labels<'a>) -> Labels<'a> {
        if self.rank_of(&other) < self.rank_of(&one) { other } else { one }
    }
}
