//! Balanced routing for one demand that cannot wait, with all others left where they are.
//!
//! It takes the shortest route that does not raise the peak, or else that raises it least.

use super::bound::Bottleneck;
use crate::network::{ArcId, Bandwidth, Demand, Topology};
use crate::routing::usage::Usage;
use crate::routing::{Route, tree};

#[derive(Clone, Debug)]
pub(in crate::routing) struct LeastPeak {
    /// By arc.
    utilisations: Vec<f64>,
    peak: f64,
}

impl LeastPeak {
    pub fn new(usage: &Usage) -> Self {
        Self { utilisations: vec![0.0; usage.loads.len()], peak: 0.0 }
    }

    /// Takes in a route that has been added to `usage` or removed from it.
    pub fn update(&mut self, usage: &Usage, route: &[ArcId]) {
        let mut has_fallen = false;
        for &arc in route {
            let new = utilisation(usage, arc, Bandwidth::ZERO);
            let old = std::mem::replace(&mut self.utilisations[arc.index()], new);
            has_fallen |= new < old && old >= self.peak;
            self.peak = self.peak.max(new);
        }
        if has_fallen {
            self.peak = self.utilisations.iter().copied().fold(0.0, f64::max);
        }
    }

    pub fn route(
        &self,
        topology: &Topology,
        usage: &Usage,
        demand: &Demand,
        is_open: impl Fn(ArcId) -> bool,
    ) -> Option<Route> {
        let with_it = |arc| utilisation(usage, arc, demand.bandwidth);
        let shortest_within = |peak: f64| {
            let is_kept = |arc| is_open(arc) && with_it(arc) <= peak;
            tree::shortest(topology, demand, |arc| is_kept(arc).then(|| topology.metric(arc)))
        };
        shortest_within(self.peak).or_else(|| {
            let cost = |arc| is_open(arc).then(|| Bottleneck::from(with_it(arc)));
            let widest = tree::shortest(topology, demand, cost)?;
            shortest_within(widest.into_iter().map(with_it).fold(0.0, f64::max))
        })
    }

    /// The metric, and many times that where the backup would raise the peak.
    pub fn backup_cost(
        &self,
        topology: &Topology,
        usage: &Usage,
        demand: &Demand,
        arc: ArcId,
    ) -> f64 {
        let rise = (utilisation(usage, arc, demand.backup_bandwidth()) - self.peak).max(0.0);
        topology.metric(arc).millionths() as f64 * (1.0 + 1e4 * rise)
    }
}

fn utilisation(usage: &Usage, arc: ArcId, more: Bandwidth) -> f64 {
    let load = usage.of(arc);
    load.share(load.reserved + more).unwrap_or(0.0)
}
