//! What a unit of bandwidth is worth to a tunnel: the fall in its LIOA cost (8.1.1).

use crate::network::{Availabilities, Topology};
use crate::routing::Placement;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pricing {
    /// Tunnels keep their sizes.
    Fixed,
    /// Route capacity subscription (RCS): a tunnel counts its size scaled by its availability.
    Subscription,
    /// Differentiated availability pricing (DAP): the less available also ignore their own load.
    Differentiated,
}

impl Pricing {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fixed => "fixed",
            Self::Subscription => "rcs",
            Self::Differentiated => "dap",
        }
    }

    pub fn trades(self) -> bool {
        self != Self::Fixed
    }
}

/// The broker of one tunnel.
pub(crate) struct Manager {
    pub alpha: f64,
    /// The revenue `θ`. The planning horizon is the same for all, and drops out.
    pub hops: f64,
    /// `A⁺`.
    pub subscribed: f64,
    /// `δ`.
    pub minds_load: bool,
}

impl Manager {
    pub fn of_all(
        topology: &Topology,
        placements: &[Placement],
        pricing: Pricing,
        threshold: Option<f64>,
        alpha: f64,
    ) -> Vec<Self> {
        let links = Availabilities::assumed(topology);
        let up = |placement: &Placement| links.of(placement.routes()).unwrap_or(0.0);
        let mut sorted: Vec<f64> =
            placements.iter().filter(|held| !held.primary.is_empty()).map(up).collect();
        sorted.sort_by(f64::total_cmp);
        let most = sorted.last().map_or(1.0, |most| most.max(f64::MIN_POSITIVE));
        let median = sorted.get(sorted.len().saturating_sub(1) / 2).copied();
        let threshold = threshold.or(median).unwrap_or(0.0);
        let manager = |placement: &Placement| Self {
            alpha,
            hops: placement.primary.len() as f64,
            subscribed: up(placement) / most,
            minds_load: pricing != Pricing::Differentiated || up(placement) > threshold,
        };
        placements.iter().map(manager).collect()
    }

    /// The buying price at `size` units, which is the selling price at one more.
    ///
    /// The thesis's cost is zero with no LSP, and infinite with no room. Here it counts one more LSP
    /// and half a unit more room, and below no room it goes on in a straight line.
    pub fn worth(&self, size: f64, used: f64, lsps: u32) -> f64 {
        let power = self.alpha - 1.0;
        let cost = |room: f64| {
            (room.max(0.0) + 0.5).powf(power) + room.min(0.0) * power * 0.5f64.powf(power - 1.0)
        };
        let room = self.subscribed * size - if self.minds_load { used } else { 0.0 };
        f64::from(lsps + 1).powf(self.alpha) * self.hops * (cost(room) - cost(room + 1.0))
    }
}
