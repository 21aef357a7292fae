//! A plan's peak load, and the bound that no routing of its demands gets below.

use serde::Serialize;

use super::{Lsp, Plan};
use crate::network::{Bandwidth, Demand};
use crate::routing::{Placement, balanced};

/// A part of a link's capacity.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize)]
pub struct Utilisation(f64);

// It is always a number.
impl Eq for Utilisation {}

impl Utilisation {
    /// As a share of 1.
    pub fn share(self) -> f64 {
        self.0
    }
}

impl Plan {
    /// States the peak and its bound from the LSPs alone. They do not tell of pins, colours or hop
    /// limits, so the bound may be lower than that of a plan which was made from the demands.
    pub(crate) fn with_peak_bound(self) -> Self {
        let topology = &*self.topology;
        let carried = |lsps: &[Lsp]| {
            let (lsp, backup) =
                (&lsps[0], lsps.get(1).filter(|it| it.bandwidth == lsps[0].bandwidth));
            let plain = Demand::between(lsp.ingress(topology), lsp.egress(topology));
            let demand = Demand { bandwidth: lsp.bandwidth, protect: lsp.protection, ..plain };
            (
                demand,
                Placement { primary: lsp.route.clone(), backup: backup.map(|it| it.route.clone()) },
            )
        };
        let reserving = self.with_backups().filter(|lsps| lsps[0].bandwidth > Bandwidth::ZERO);
        let carried: Vec<_> = reserving.map(carried).collect();
        let bound = balanced::peak_bound(topology, carried.iter().map(|(demand, at)| (demand, at)));
        self.with_peak(bound)
    }

    pub(super) fn with_peak(mut self, bound: f64) -> Self {
        /// A proof gives up a little to be safe from rounding, and so ends this near to the peak.
        const ROUNDING: f64 = 1e-9;
        let reserves = self.lsps.iter().any(|lsp| lsp.bandwidth > Bandwidth::ZERO);
        let peak = reserves.then(|| self.peak_utilisation()).flatten();
        let bound = peak.map(|peak| if bound >= peak * (1.0 - ROUNDING) { peak } else { bound });
        self.summary.peak_utilisation = peak.map(Utilisation);
        self.summary.peak_lower_bound = bound.map(Utilisation);
        self
    }
}
