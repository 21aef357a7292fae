//! Which of the routes with room a demand takes.
//!
//! Nearly every policy is one Dijkstra under its own cost and pruning rule. Pinned paths, backups
//! and the reasons for a blockage are left to [`Reservations`](super::Reservations).

use std::cmp::Reverse;
use std::sync::Arc;

use super::balanced::LeastPeak;
use super::cheapest::Cheapest;
use super::critical_links::CriticalLinks;
use super::hybrid::Hybrid;
use super::interference::Interference;
use super::path_interfering::Segments;
use super::risk_groups::RiskGroups;
use super::usage::{Role, Usage};
use super::{Route, Routing, Tuning, tree};
use crate::network::{ArcId, Bandwidth, Demand, LinkId, Topology};

/// An online routing policy, with whatever it remembers of the routes in place.
#[derive(Clone, Debug)]
pub(super) enum Policy {
    Shortest,
    WidestShortest,
    LeastPeak(LeastPeak),
    PathInterfering(Segments),
    MinimumInterference(Box<Mira>),
    LeastInterference(Box<Lioa>),
}

#[derive(Clone, Debug)]
pub(super) struct Mira {
    search: Cheapest,
    critical: CriticalLinks,
}

#[derive(Clone, Debug)]
pub(super) struct Lioa {
    search: Cheapest,
    costs: Interference,
    pruning: Pruning,
}

/// What a relative of LIOA leaves out, beyond the links with no room.
#[derive(Clone, Debug)]
pub(super) enum Pruning {
    Nothing,
    Hybrid(Hybrid),
    /// The nines of each link's availability.
    Classes(Vec<u8>),
    Risks(Arc<RiskGroups>),
}

pub(super) enum Preference {
    /// The best route there is, if there is any.
    Found(Option<Route>),
    /// The lowest metric among the routes with room.
    Shortest,
    /// The lowest metric, whether or not it has room.
    Igp,
}

impl Policy {
    /// `demands` are those that are expected. Others may come too.
    pub fn new<'a>(
        topology: &Topology,
        usage: &Usage,
        routing: Routing,
        tuning: &Tuning,
        demands: impl Iterator<Item = &'a Demand>,
    ) -> Self {
        let pruning = match routing {
            // Joint routing starts from the shortest routes.
            Routing::Cspf | Routing::Joint { .. } => return Self::Shortest,
            Routing::WidestShortest => return Self::WidestShortest,
            Routing::Balanced => return Self::LeastPeak(LeastPeak::new(usage)),
            Routing::Pira => return Self::PathInterfering(Segments::default()),
            Routing::Mira => {
                let critical = CriticalLinks::new(topology, usage, demands);
                let search = Cheapest::new(topology);
                return Self::MinimumInterference(Box::new(Mira { search, critical }));
            }
            Routing::Residual | Routing::Lioa | Routing::Lcs | Routing::Slc => Pruning::Nothing,
            Routing::Hybrid => Pruning::Hybrid(Hybrid::new(topology, tuning)),
            Routing::Ltc => Pruning::Classes(
                topology.link_ids().map(|link| nines(topology.availability(link))).collect(),
            ),
            Routing::Frga => Pruning::Risks(Arc::new(RiskGroups::new(topology, tuning))),
        };
        let costs = Interference::new(topology, usage, routing, tuning);
        Self::LeastInterference(Box::new(Lioa { search: Cheapest::new(topology), costs, pruning }))
    }

    pub fn prefer(
        &mut self,
        topology: &Topology,
        usage: &Usage,
        demand: &Demand,
        is_open: impl Fn(ArcId) -> bool + Copy,
    ) -> Preference {
        Preference::Found(match self {
            Self::Shortest => return Preference::Shortest,
            Self::WidestShortest => tree::shortest(topology, demand, |arc| {
                is_open(arc).then(|| Breadth { hops: 1, room: Reverse(usage.of(arc).free()) })
            }),
            Self::LeastPeak(_) if demand.bandwidth == Bandwidth::ZERO => {
                return Preference::Shortest;
            }
            Self::LeastPeak(policy) => policy.route(topology, usage, demand, is_open),
            Self::PathInterfering(segments) => match segments.cheapest(topology, demand, is_open) {
                Some(route) if !demand.allows_hops(route.len()) => return Preference::Shortest,
                found => found,
            },
            Self::MinimumInterference(parts) => {
                let Mira { search, critical } = &mut **parts;
                critical.prepare(usage, demand);
                search.route(topology, demand, critical.costs(demand), is_open)
            }
            Self::LeastInterference(parts) => {
                let Lioa { search, costs, pruning } = &mut **parts;
                let cost = |arc| costs.cost(arc);
                let mut over = |is_kept: &dyn Fn(LinkId) -> bool| {
                    search.route(topology, demand, cost, |arc| is_kept(arc.link()) && is_open(arc))
                };
                match pruning {
                    Pruning::Nothing => search.route(topology, demand, cost, is_open),
                    Pruning::Hybrid(hybrid) if hybrid.is_small(demand) => return Preference::Igp,
                    Pruning::Hybrid(hybrid) => hybrid.join(demand, is_open).or_else(|| {
                        let price = |arc| costs.price(usage, arc, hybrid.counted(demand));
                        search.route(topology, demand, price, is_open)
                    }),
                    // A demand that names its availability has had the other links pruned. The
                    // thesis has no other kind; here they get the best class that has a route.
                    Pruning::Classes(_) if demand.min_availability().is_some() => over(&|_| true),
                    Pruning::Classes(nines) => (0..=MOST_NINES)
                        .rev()
                        .find_map(|least| over(&|link| nines[link.index()] >= least)),
                    Pruning::Risks(groups) => groups
                        .avoid(topology, cost, |left_out| over(&|link| !left_out.contains(&link))),
                }
            }
        })
    }

    /// What `arc` costs a backup of `demand`.
    pub fn backup_cost(
        &self,
        topology: &Topology,
        usage: &Usage,
        demand: &Demand,
        arc: ArcId,
    ) -> f64 {
        match self {
            Self::LeastPeak(policy) => policy.backup_cost(topology, usage, demand, arc),
            Self::MinimumInterference(parts) => parts.critical.costs(demand)(arc),
            Self::LeastInterference(parts) => parts.costs.cost(arc),
            _ => topology.metric(arc).millionths() as f64,
        }
    }

    pub fn risk_groups(&self) -> Option<&RiskGroups> {
        let Self::LeastInterference(parts) = self else { return None };
        if let Pruning::Risks(groups) = &parts.pruning { Some(groups) } else { None }
    }

    /// Takes in a route that has just been added to `usage`, or else removed from it.
    pub fn note(
        &mut self,
        usage: &Usage,
        demand: &Demand,
        route: &Route,
        role: Role,
        is_new: bool,
    ) {
        match self {
            Self::Shortest | Self::WidestShortest => {}
            Self::LeastPeak(policy) => policy.update(usage, route),
            Self::PathInterfering(segments) if is_new => segments.add(route),
            Self::PathInterfering(segments) => segments.remove(route),
            Self::MinimumInterference(_) if demand.bandwidth == Bandwidth::ZERO => {}
            Self::MinimumInterference(parts) => parts.critical.outdate(),
            Self::LeastInterference(parts) => {
                parts.costs.update(usage, route);
                match (&mut parts.pruning, role) {
                    (Pruning::Hybrid(hybrid), Role::Active) if is_new => hybrid.add(demand, route),
                    (Pruning::Hybrid(hybrid), Role::Active) => hybrid.remove(demand, route),
                    _ => {}
                }
            }
        }
    }
}

const MOST_NINES: u8 = 6;

/// 3 for an availability from 0.999 to just below 0.9999.
fn nines(availability: f64) -> u8 {
    ((1e-6 - (1.0 - availability).log10()) as u8).min(MOST_NINES)
}

/// The cost of widest-shortest routing: fewer hops win, and then more room at the narrowest link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Breadth {
    hops: u32,
    room: Reverse<Bandwidth>,
}

impl Default for Breadth {
    fn default() -> Self {
        Self { hops: 0, room: Reverse(Bandwidth::UNLIMITED) }
    }
}

impl std::ops::Add for Breadth {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { hops: self.hops + other.hops, room: self.room.max(other.room) }
    }
}
