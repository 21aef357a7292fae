//! What the routes in place take of each arc.

use crate::network::{ArcId, Bandwidth, Topology};

/// What a route does for its demand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Active,
    Backup,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Load {
    pub reserved: Bandwidth,
    /// [`Bandwidth::UNLIMITED`] for a link that has none.
    pub capacity: Bandwidth,
    pub active: u32,
    pub backups: u32,
}

impl Load {
    pub fn free(&self) -> Bandwidth {
        self.capacity - self.reserved
    }

    pub fn is_overbooked(&self) -> bool {
        self.reserved > self.capacity
    }

    /// The share of its capacity that `taken` is, if it has any and that is limited.
    pub fn share(&self, taken: Bandwidth) -> Option<f64> {
        let is_limited = Bandwidth::ZERO < self.capacity && self.capacity < Bandwidth::UNLIMITED;
        is_limited.then(|| taken.as_f64() / self.capacity.as_f64())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Usage {
    pub loads: Vec<Load>,
    /// The greatest limited capacity.
    widest: Bandwidth,
}

impl Usage {
    pub fn new(topology: &Topology) -> Self {
        let load = |arc| {
            let capacity = topology.capacity(arc).unwrap_or(Bandwidth::UNLIMITED);
            Load { reserved: Bandwidth::ZERO, capacity, active: 0, backups: 0 }
        };
        let widest = topology.arc_ids().filter_map(|arc| topology.capacity(arc)).max();
        Self {
            loads: topology.arc_ids().map(load).collect(),
            widest: widest.filter(|&widest| widest > Bandwidth::ZERO).unwrap_or(Bandwidth::ONE),
        }
    }

    pub fn of(&self, arc: ArcId) -> &Load {
        &self.loads[arc.index()]
    }

    pub fn has_room(&self, arc: ArcId, wanted: Bandwidth) -> bool {
        self.of(arc).free() >= wanted
    }

    /// The residual capacity if only `subscribed` of the whole counts and `more` is taken too, for
    /// a cost to divide by. It is never zero, and an unlimited arc is like the widest when empty.
    pub fn residual(&self, arc: ArcId, subscribed: f64, more: Bandwidth) -> f64 {
        const LEAST: f64 = 1e-9;
        let Load { reserved, capacity, .. } = *self.of(arc);
        let (capacity, taken) = match capacity {
            Bandwidth::UNLIMITED => (self.widest.as_f64(), 0.0),
            _ => (capacity.as_f64(), (reserved + more).as_f64()),
        };
        (subscribed * capacity - taken).max(LEAST * capacity.max(LEAST))
    }

    pub fn add(&mut self, route: &[ArcId], bandwidth: Bandwidth, role: Role) {
        for arc in route {
            let load = &mut self.loads[arc.index()];
            load.reserved += bandwidth;
            *(if role == Role::Active { &mut load.active } else { &mut load.backups }) += 1;
        }
    }

    pub fn remove(&mut self, route: &[ArcId], bandwidth: Bandwidth, role: Role) {
        for arc in route {
            let load = &mut self.loads[arc.index()];
            load.reserved -= bandwidth;
            *(if role == Role::Active { &mut load.active } else { &mut load.backups }) -= 1;
        }
    }
}
