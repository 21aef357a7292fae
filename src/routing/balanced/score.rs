//! How good a set of placements is, in exact bandwidths.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::TOLERANCE;
use super::problem::Setting;
use crate::network::Bandwidth;
use crate::routing::Placement;
use crate::routing::protection::Diversity;

/// Carrying this share of what is blocked is worth some moves, however little that is.
const RELIEF: f64 = 0.05;

pub(super) struct Score {
    service: Service,
    /// From the highest priority down.
    offered: Vec<Bandwidth>,
    pub peak: f64,
}

/// All that comes before the peak, in order. Greater is better.
#[derive(PartialEq, PartialOrd)]
struct Service {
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
        let mut by_priority: BTreeMap<i32, [Bandwidth; 2]> = BTreeMap::new();
        let [mut misplaced, mut without_bandwidth, mut backups, mut safe_backups] = [0; 4];
        for (position, (demand, placement)) in setting.demands.iter().zip(placements).enumerate() {
            let [offered, carried] = by_priority.entry(demand.priority).or_default();
            *offered += demand.bandwidth;
            if placement.is_empty() {
                continue;
            }
            *carried += demand.bandwidth;
            let amounts = [demand.bandwidth, demand.backup_bandwidth()];
            for (route, amount) in placement.routes().zip(amounts) {
                route.iter().for_each(|arc| loads[arc.index()] += amount);
            }
            let mut arcs = placement.routes().flatten();
            misplaced += usize::from(arcs.any(|arc| !setting.is_usable(position, arc.link())));
            without_bandwidth += usize::from(demand.bandwidth == Bandwidth::ZERO);
            backups += usize::from(placement.backup.is_some());
            safe_backups +=
                usize::from(Diversity::of(topology, demand, placement) > Diversity::LinkDisjoint);
        }
        let (mut overbooked, mut peak) = (Bandwidth::ZERO, 0.0f64);
        for (arc, load) in topology.arc_ids().zip(loads) {
            let Some(capacity) = topology.capacity(arc) else { continue };
            overbooked += load - capacity;
            if capacity > Bandwidth::ZERO {
                peak = peak.max(load.as_f64() / capacity.as_f64());
            }
        }
        let (offered, carried) = by_priority.into_values().rev().map(<(_, _)>::from).unzip();
        let service = Service {
            misplaced: Reverse(misplaced),
            carried,
            without_bandwidth,
            backups,
            safe_backups,
            overbooked: Reverse(overbooked),
        };
        Self { service, offered, peak }
    }

    pub fn beats(&self, other: &Self) -> bool {
        (&self.service, other.peak) > (&other.service, self.peak)
    }

    /// Whether it beats `other` by enough to be worth moving running demands for.
    pub fn clearly_beats(&self, other: &Self) -> bool {
        let (own, theirs) = (&self.service, &other.service);
        let gains_much = |((own, theirs), offered): ((&Bandwidth, &Bandwidth), &Bandwidth)| {
            let [gain, blocked] = [*own - *theirs, *offered - *theirs].map(Bandwidth::as_f64);
            gain > (TOLERANCE * offered.as_f64()).min(RELIEF * blocked)
        };
        let rest =
            |it: &Service| (it.without_bandwidth, it.backups, it.safe_backups, it.overbooked);
        self.beats(other)
            && (own.misplaced > theirs.misplaced
                || own.carried.iter().zip(&theirs.carried).zip(&self.offered).any(gains_much)
                || rest(own) > rest(theirs)
                || self.peak * (1.0 + TOLERANCE) < other.peak)
    }
}
