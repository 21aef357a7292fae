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

    /// States the peak, and a `bound` that has been proven for it.
    pub(crate) fn with_peak(mut self, bound: f64) -> Self {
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

#[cfg(test)]
mod tests {
    use crate::network::{Bandwidth, DemandSpec, Network, Protection, Topology};
    use crate::plan::{Plan, PlanOptions};

    #[test]
    fn the_lsps_alone_prove_a_bound_in_which_only_reserving_backups_count() {
        for (protect, least) in [(Protection::Reserved, 0.2), (Protection::Shared, 0.1)] {
            let mut network = Network::new(Topology::numbered(2, &[(0, 1), (0, 1)]));
            network.set_capacities(Some(Bandwidth::ONE.times(10)));
            for name in ["one", "other"] {
                let [name, from, to] = [name, "0", "1"].map(|it| Some(it.to_owned()));
                let spec = DemandSpec {
                    name,
                    from,
                    to,
                    bandwidth: Bandwidth::ONE,
                    protect,
                    ..DemandSpec::default()
                };
                network.add_demand(spec).unwrap();
            }
            let summary =
                Plan::new(&network, &PlanOptions::default()).unwrap().with_peak_bound().summary;
            assert_eq!(summary.peak_utilisation.unwrap().share(), 0.2);
            assert!((summary.peak_lower_bound.unwrap().share() - least).abs() < 1e-9);
        }
    }
}
