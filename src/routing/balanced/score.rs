//! How good a set of placements is, in exact bandwidths.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::problem::Setting;
use crate::network::Bandwidth;
use crate::routing::Placement;
use crate::routing::protection::Diversity;

#[derive(Debug)]
pub(super) struct Score {
    pub service: Service,
    pub peak: f64,
}

/// All that comes before the peak, in order. Greater is better.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Service {
    /// Demands with a route over a link that they may not use.
    misplaced: Reverse<usize>,
    /// From the highest priority down.
    carried: Vec<Bandwidth>,
    /// Those that have none count too.
    without_bandwidth: usize,
    backups: usize,
    safe_backups: usize,
    overbooked: Reverse<Bandwidth>,
}

impl Score {
    pub fn of(setting: Setting, placements: &[Placement]) -> Self {
        let topology = setting.topology;
        let mut loads: Vec<Bandwidth> = topology.arc_ids().map(|arc| setting.taken(arc)).collect();
        let mut carried: BTreeMap<i32, Bandwidth> = BTreeMap::new();
        let [mut misplaced, mut without_bandwidth, mut backups, mut safe_backups] = [0; 4];
        for (position, (demand, placement)) in setting.demands.iter().zip(placements).enumerate() {
            let of_priority = carried.entry(demand.priority).or_default();
            if placement.is_empty() {
                continue;
            }
            *of_priority += demand.bandwidth;
            let amounts = [demand.bandwidth, demand.backup_bandwidth()];
            for (route, amount) in placement.routes().zip(amounts) {
                route.iter().for_each(|arc| loads[arc.index()] += amount);
            }
            let mut arcs = placement.routes().flatten();
            misplaced += usize::from(arcs.any(|arc| !setting.is_usable(position, arc.link())));
            without_bandwidth += usize::from(demand.bandwidth == Bandwidth::ZERO);
            backups += usize::from(placement.backup.is_some());
            safe_backups +=
                usize::from(Diversity::of(topology, placement) > Diversity::LinkDisjoint);
        }
        let (mut overbooked, mut peak) = (Bandwidth::ZERO, 0.0f64);
        for (arc, load) in topology.arc_ids().zip(loads) {
            let Some(capacity) = topology.capacity(arc) else { continue };
            overbooked += load - capacity;
            if capacity > Bandwidth::ZERO {
                peak = peak.max(load.as_f64() / capacity.as_f64());
            }
        }
        let service = Service {
            misplaced: Reverse(misplaced),
            carried: carried.into_values().rev().collect(),
            without_bandwidth,
            backups,
            safe_backups,
            overbooked: Reverse(overbooked),
        };
        Self { service, peak }
    }

    /// Whether it serves more, or as much with a peak that is lower by more than that share.
    pub fn beats(&self, other: &Self, margin: f64) -> bool {
        self.service > other.service
            || (self.service == other.service && self.peak * (1.0 + margin) < other.peak)
    }
}
