//! Which of the routes with room a demand takes.
//!
//! A policy only states a preference. Pinned paths, backups, hop limits and the reasons for a
//! blockage are the same under all of them, and are left to [`Reservations`](super::Reservations).

use super::Route;
use super::path_interfering::Segments;
use crate::network::{ArcId, Demand, Topology};

/// An online routing policy, with whatever it remembers of the routes in place.
#[derive(Clone, Debug, Default)]
pub(crate) enum Policy {
    /// The lowest metric.
    #[default]
    Shortest,
    /// The most company from other routes.
    PathInterfering(Segments),
}

impl Policy {
    pub fn path_interfering() -> Self {
        Self::PathInterfering(Segments::default())
    }

    /// A route over open arcs, or `None` to settle for the shortest.
    pub(super) fn prefer(
        &self,
        topology: &Topology,
        demand: &Demand,
        is_open: impl Fn(ArcId) -> bool,
    ) -> Option<Route> {
        match self {
            Self::Shortest => None,
            Self::PathInterfering(segments) => segments.cheapest(topology, demand, is_open),
        }
    }

    pub(super) fn remember(&mut self, route: &[ArcId]) {
        if let Self::PathInterfering(segments) = self {
            segments.add(route);
        }
    }

    pub(super) fn forget(&mut self, route: &[ArcId]) {
        if let Self::PathInterfering(segments) = self {
            segments.remove(route);
        }
    }
}
