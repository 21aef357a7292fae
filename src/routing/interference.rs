//! The link cost of the Least Interference Optimization Algorithm (LIOA), from Bagula's thesis,
//! *Hybrid Routing in Next Generation IP Networks*: `n^α / (C − f)^(1 − α)` for a link of capacity
//! `C` on which `n` LSPs reserve `f` (2.3). With α = 0 it is CSPF on inverse residual capacity.
//!
//! In the thesis an unused link costs nothing, so a route may wander over any number of them. Here
//! `n` counts the newcomer too, which is the interference that the link would have.

use super::usage::Usage;
use super::{Routing, Tuning};
use crate::hash;
use crate::network::{ArcId, Bandwidth, Topology};

#[derive(Clone, Debug)]
pub(super) struct Interference {
    alpha: f64,
    beta: f64,
    factors: Vec<Factors>,
    /// For a newcomer that takes no bandwidth.
    costs: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Factors {
    /// The share of the capacity that counts: γ of (7.3).
    subscribed: f64,
    /// What an LSP counts for: φ of (7.7).
    exposure: f64,
    tie_break: f64,
}

impl Interference {
    pub fn new(topology: &Topology, usage: &Usage, routing: Routing, tuning: &Tuning) -> Self {
        /// A link that never fails must still cost something.
        const LEAST_EXPOSURE: f64 = 1e-6;
        let up: Vec<f64> = topology.link_ids().map(|link| topology.availability(link)).collect();
        let most_up = up.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let most_down = up.iter().map(|up| 1.0 - up).fold(f64::MIN_POSITIVE, f64::max);
        let factors = topology.arc_ids().zip(tie_breaks(topology)).map(|(arc, tie_break)| {
            let up = up[arc.link().index()];
            Factors {
                subscribed: if routing == Routing::Lcs { up / most_up } else { 1.0 },
                exposure: match routing {
                    Routing::Slc => ((1.0 - up) / most_down).max(LEAST_EXPOSURE),
                    _ => 1.0,
                },
                tie_break,
            }
        });
        let alpha = if routing == Routing::Residual { 0.0 } else { tuning.alpha };
        let mut new =
            Self { alpha, beta: tuning.beta, factors: factors.collect(), costs: Vec::new() };
        new.costs = topology.arc_ids().map(|arc| new.price(usage, arc, Bandwidth::ZERO)).collect();
        new
    }

    pub fn cost(&self, arc: ArcId) -> f64 {
        self.costs[arc.index()]
    }

    pub fn update(&mut self, usage: &Usage, route: &[ArcId]) {
        for &arc in route {
            self.costs[arc.index()] = self.price(usage, arc, Bandwidth::ZERO);
        }
    }

    /// The cost with `more` reserved, as in (4.6).
    pub fn price(&self, usage: &Usage, arc: ArcId, more: Bandwidth) -> f64 {
        let Factors { subscribed, exposure, tie_break } = self.factors[arc.index()];
        let (load, residual) = (usage.of(arc), usage.residual(arc, subscribed, more));
        // The weights of (5.10), doubled so that β = ½ counts each LSP once.
        let [active, backups] = [load.active, load.backups].map(f64::from);
        let lsps = 1.0 + 2.0 * (self.beta * active + (1.0 - self.beta) * backups);
        tie_break * (exposure * lsps * residual).powf(self.alpha) / residual
    }
}

/// A factor for each arc, barely above 1. Equal costs then go to the lower metric, and beyond that
/// the same way from everywhere, so that routes which meet twice agree in between and can merge.
pub(super) fn tie_breaks(topology: &Topology) -> impl Iterator<Item = f64> {
    let metric = |arc| topology.metric(arc).as_f64();
    let highest = topology.arc_ids().map(metric).fold(f64::MIN_POSITIVE, f64::max);
    topology.arc_ids().map(move |arc| {
        let scatter = f64::from(hash::stable(arc.link().0.to_le_bytes()) as u16) / 65_536.0;
        1.0 + 1e-6 * metric(arc) / highest + 1e-10 * scatter
    })
}
