//! The routings that there are, and their parameters.

use super::Recovery;

/// How demands are routed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Routing {
    /// The shortest path by metric that has room.
    #[default]
    Cspf,
    /// CSPF, with each link costing the inverse of its residual capacity.
    Residual,
    /// Of the paths with the fewest hops, the one with the most room.
    WidestShortest,
    /// The Minimum Interference Routing Algorithm: off the links that other pairs depend on.
    Mira,
    /// The Least Interference Optimization Algorithm: off crowded links and full ones.
    Lioa,
    /// Small demands along the IGP's path, and large ones by LIOA.
    Hybrid,
    /// Link capacity subscription: LIOA, with capacities scaled by availability.
    Lcs,
    /// Scaled link cost: LIOA, with interference scaled by unavailability.
    Slc,
    /// Link and tunnel colouring: LIOA, over the links of a demand's class of availability.
    Ltc,
    /// Failure risk group avoidance: LIOA, over links that are unlikely to fail together.
    Frga,
    /// The Path-Interfering Routing Algorithm: along the segments that most routes already share.
    Pira,
    /// All routes chosen together: the most bandwidth by priority, and then the least peak load.
    Balanced,
    /// Routes and labels chosen together. It carries the demands that CSPF carries.
    Joint {
        /// The most that a route's metric may be, over the least that the topology allows. At
        /// least 1. A demand that CSPF sends further may go as far as that.
        max_stretch: f64,
    },
}

impl Routing {
    /// The stretch that the command line allows joint routing unless told otherwise.
    pub const USUAL_STRETCH: f64 = 2.0;

    pub(crate) const ALL: &[Self] = &[
        Self::Cspf,
        Self::Residual,
        Self::WidestShortest,
        Self::Mira,
        Self::Lioa,
        Self::Hybrid,
        Self::Lcs,
        Self::Slc,
        Self::Ltc,
        Self::Frga,
        Self::Pira,
        Self::Balanced,
        Self::Joint { max_stretch: Self::USUAL_STRETCH },
    ];

    /// The routing's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        self.about().0
    }

    /// Its name, and a line of help.
    pub(crate) fn about(self) -> (&'static str, &'static str) {
        match self {
            Self::Cspf => ("cspf", "The shortest path by metric that has room"),
            Self::Residual => ("residual", "CSPF on inverse residual capacity"),
            Self::WidestShortest => ("wsp", "Widest-shortest: the fewest hops, then the most room"),
            Self::Mira => ("mira", "Minimum interference: off the links that other pairs need"),
            Self::Lioa => ("lioa", "Least interference: off crowded and full links, by --alpha"),
            Self::Hybrid => ("hybrid", "Below --cut-off along the IGP's path, and above by LIOA"),
            Self::Lcs => ("lcs", "LIOA, with capacity subscribed by availability"),
            Self::Slc => ("slc", "LIOA, with cost scaled by unavailability"),
            Self::Ltc => ("ltc", "LIOA, over links coloured by availability"),
            Self::Frga => ("frga", "LIOA, around the failure risk groups within --coverage"),
            Self::Pira => ("pira", "Path-interfering: along the segments that most routes share"),
            Self::Balanced => {
                ("balanced", "All together: the most carried, then the least peak load")
            }
            Self::Joint { .. } => ("joint", "Routes and labels together, within --max-stretch"),
        }
    }

    /// Whether [`Tuning::alpha`] and [`Tuning::beta`] apply.
    pub(crate) fn weighs_interference(self) -> bool {
        matches!(self, Self::Lioa | Self::Hybrid | Self::Lcs | Self::Slc | Self::Ltc | Self::Frga)
    }

    pub(crate) fn weighs_availability(self) -> bool {
        matches!(self, Self::Lcs | Self::Slc | Self::Ltc | Self::Frga)
    }
}

/// The parameters of LIOA and of the routings built on it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// From 0, where only residual capacity counts, to 1, where only the number of LSPs does.
    pub alpha: f64,
    /// From 0, where only backups count among those LSPs, to 1, where only active ones do.
    pub beta: f64,
    /// For [`Routing::Hybrid`], the least bandwidth of a large demand. `None` is a twentieth of
    /// the narrowest link.
    pub cut_off: Option<f64>,
    /// For [`Routing::Frga`], the probability that the failure states considered add up to.
    pub coverage: f64,
    /// For [`Routing::Frga`], links that are down together more often than this are a risk group.
    pub risk: f64,
    pub(crate) recovery: Recovery,
    /// For [`Routing::Hybrid`], a large demand joins a route that its pair has already.
    pub aggregates: bool,
    /// For [`Routing::Hybrid`], what a link costs a large demand.
    pub hybrid_cost: HybridCost,
}

/// What a link costs a large demand under [`Routing::Hybrid`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum HybridCost {
    /// LIOA's cost with the demand on it already, as in Bagula's (4.6).
    #[default]
    Congestion,
    /// LIOA's own, of section 2.3.
    Lioa,
}

impl Tuning {
    pub(crate) const USUAL: Self = Self {
        alpha: 0.5,
        beta: 0.5,
        cut_off: None,
        coverage: 0.999,
        risk: 0.0,
        recovery: Recovery::USUAL,
        aggregates: true,
        hybrid_cost: HybridCost::Congestion,
    };

    pub(crate) fn is_valid(&self) -> bool {
        let shares = [self.alpha, self.beta, self.coverage, self.risk];
        shares.iter().all(|share| (0.0..=1.0).contains(share))
            && self.cut_off.is_none_or(|cut_off| cut_off >= 0.0)
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Self::USUAL
    }
}
