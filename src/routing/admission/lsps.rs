//! The LSPs that admission works on, as whoever keeps them shows them.

use std::ops::Deref;

use rustc_hash::FxHashMap;
use slab::Slab;

use super::{Right, Tenure};
use crate::network::{Demand, LinkId};
use crate::routing::{Blockage, Placement};

/// What a link is good for, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Condition {
    Down,
    /// Routes are to leave it.
    Drained,
    /// It forwards, but no new route can be installed over it.
    Frozen,
    /// It waits to be restored, and is only for those with no other way.
    Held,
    Trusted,
}

/// Why an LSP's routes change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    Admission,
    /// Its demand has changed, its route is drained, or a better one has opened.
    Revision,
    /// It gets a new backup.
    Protection,
    Failure,
    Displacement {
        by: usize,
        right: Right,
    },
}

pub(crate) trait Lsps {
    type Demand: Deref<Target = Demand> + Clone;

    fn ids(&self) -> impl Iterator<Item = usize>;

    /// The demand that its routes are for.
    fn demand(&self, id: usize) -> &Self::Demand;

    fn placement(&self, id: usize) -> &Placement;

    /// Moves an LSP, or refuses and leaves it as it was. Routes that it has are never refused.
    fn assign(
        &mut self,
        id: usize,
        demand: &Self::Demand,
        placement: Placement,
        cause: Cause,
    ) -> Result<(), Blockage>;

    /// Promises that each of `moves` can be assigned, or else promises nothing.
    fn prepare(&mut self, _moves: &[(usize, Self::Demand, Placement)]) -> bool {
        true
    }

    fn condition(&self, _demand: &Demand, _link: LinkId) -> Condition {
        Condition::Trusted
    }

    /// Only LSPs that outlive failures have one.
    fn tenure(&self, _id: usize) -> Option<&Tenure> {
        None
    }
}

/// LSPs on paper, with every link up.
impl<D: Deref<Target = Demand> + Clone> Lsps for &mut Slab<(D, Placement)> {
    type Demand = D;

    fn ids(&self) -> impl Iterator<Item = usize> {
        self.iter().map(|(id, _)| id)
    }

    fn demand(&self, id: usize) -> &D {
        &self[id].0
    }

    fn placement(&self, id: usize) -> &Placement {
        &self[id].1
    }

    fn assign(&mut self, id: usize, demand: &D, to: Placement, _: Cause) -> Result<(), Blockage> {
        self[id] = (demand.clone(), to);
        Ok(())
    }
}

/// What becomes of LSPs on paper while some links are down. The originals stay as they are.
pub(crate) struct Overlay<'a, D> {
    intact: &'a Slab<(D, Placement)>,
    /// In ascending order.
    down: &'a [LinkId],
    moved: FxHashMap<usize, Placement>,
}

impl<'a, D> Overlay<'a, D> {
    pub fn new(intact: &'a Slab<(D, Placement)>, down: &'a [LinkId]) -> Self {
        Self { intact, down, moved: FxHashMap::default() }
    }
}

impl<D: Deref<Target = Demand> + Clone> Lsps for Overlay<'_, D> {
    type Demand = D;

    fn ids(&self) -> impl Iterator<Item = usize> {
        self.intact.iter().map(|(id, _)| id)
    }

    fn demand(&self, id: usize) -> &D {
        &self.intact[id].0
    }

    fn placement(&self, id: usize) -> &Placement {
        self.moved.get(&id).unwrap_or(&self.intact[id].1)
    }

    fn assign(&mut self, id: usize, _: &D, to: Placement, _: Cause) -> Result<(), Blockage> {
        self.moved.insert(id, to);
        Ok(())
    }

    fn condition(&self, _: &Demand, link: LinkId) -> Condition {
        if self.down.binary_search(&link).is_ok() { Condition::Down } else { Condition::Trusted }
    }
}
