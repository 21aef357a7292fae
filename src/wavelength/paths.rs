//! The shortest loop-free paths between two nodes that light can cover, found when first asked for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::{Plant, SpanId};
use crate::network::NodeId;

pub(crate) type Path = SmallVec<[SpanId; 6]>;

/// Partial paths tried since the last whole one, before a pair is taken to have no more.
const PATIENCE: usize = 2_000;

pub(crate) struct Paths<'a> {
    plant: &'a Plant,
    /// For each pair.
    most: usize,
    /// The fewest hops and the fewest metres, by target and then source.
    nearest: Vec<OnceLock<[Vec<u64>; 2]>>,
    pairs: Vec<OnceLock<Vec<Path>>>,
}

impl<'a> Paths<'a> {
    pub fn new(plant: &'a Plant, most: usize) -> Self {
        Self {
            plant,
            most,
            nearest: vec![OnceLock::new(); plant.nodes()],
            pairs: vec![OnceLock::new(); plant.nodes().pow(2)],
        }
    }

    /// Fewest hops first.
    pub fn between(&self, from: NodeId, to: NodeId) -> &[Path] {
        self.pairs[from.index() * self.plant.nodes() + to.index()]
            .get_or_init(|| self.find(from, to))
    }

    /// However far light reaches.
    pub fn hops(&self, from: NodeId, to: NodeId) -> Option<u64> {
        Some(self.nearest(to)[0][from.index()]).filter(|&hops| hops < u64::MAX)
    }

    fn nearest(&self, to: NodeId) -> &[Vec<u64>; 2] {
        let plant = self.plant;
        self.nearest[to.index()].get_or_init(|| {
            [
                plant.towards(to, |_| 1).distances,
                plant.towards(to, |span| plant.spans[span].metres).distances,
            ]
        })
    }

    /// Best first over partial paths. Among equals the longest goes on, which finishes one soonest.
    fn find(&self, from: NodeId, to: NodeId) -> Vec<Path> {
        let (plant, [hops, metres]) = (self.plant, self.nearest(to));
        let (mut found, mut tried) = (Vec::new(), 0);
        let mut frontier = BinaryHeap::from([Reverse((0, Reverse(0), Path::new(), from, 0))]);
        while let Some(Reverse((_, _, path, node, covered))) = frontier.pop() {
            if found.len() == self.most || tried == PATIENCE {
                break;
            }
            if node == to {
                found.push(path);
                tried = 0;
                continue;
            }
            tried += 1;
            for &span in plant.leaving(node) {
                let (next, covered): (_, u64) =
                    (plant.spans[span].to, covered + plant.spans[span].metres);
                let least = hops[next.index()].saturating_add(path.len() as u64 + 1);
                let is_in_reach = least < u64::MAX
                    && least <= plant.equipment.max_hops as u64
                    && covered + metres[next.index()] <= plant.equipment.max_metres;
                if is_in_reach && plant.tails(&path).all(|seen| seen != next) {
                    let longer: Path = path.iter().copied().chain([span]).collect();
                    frontier.push(Reverse((least, Reverse(longer.len()), longer, next, covered)));
                }
            }
        }
        found
    }
}
