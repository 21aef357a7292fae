//! Small seeded networks with every kind of link and demand, and books kept apart from the code.

mod bound;
mod placement;
mod rebalance;

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::Search;
use crate::network::{ArcId, Bandwidth, Constraints, Demand, Link, NodeId, Protection, Topology};
use crate::routing::tests::all_routes;
use crate::routing::{Blockage, Placement, Routing, Tuning, route_all, share_link};

const SEARCH: Search = Search { seed: 0, effort: 1.0, watch: &|_, _| ControlFlow::Continue(()) };

fn tenths(count: u64) -> Bandwidth {
    "0.1".parse::<Bandwidth>().unwrap().times(count)
}

fn sized(from: u32, to: u32, size: u64) -> Demand {
    Demand { bandwidth: tenths(size), ..Demand::between(NodeId(from), NodeId(to)) }
}

struct Case {
    topology: Topology,
    demands: Vec<Demand>,
}

impl Case {
    /// Each link is its ends and its capacity.
    fn new(nodes: u32, links: &[(u32, u32, u64)], demands: Vec<Demand>) -> Self {
        let mut topology = Topology::numbered(nodes, &[]);
        for &(first, second, capacity) in links {
            let link = Link::between(NodeId(first), NodeId(second));
            topology.add_link(Link { capacity: Some(tenths(capacity)), ..link }).unwrap();
        }
        Self { topology, demands }
    }

    /// A ring with chords. Unless it `is_plain`, links and demands have all that they can have.
    fn random(seed: u64, nodes: u32, demands: usize, is_plain: bool) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(seed);
        let mut below = |end: u32| random.random_range(0..end);
        let odds = |one_in: u32| if is_plain { u32::MAX } else { one_in };
        let mut topology = Topology::numbered(nodes, &[]);
        let width = (1 + below(4)) * demands as u32;
        for number in 0..nodes + 1 + below(nodes) {
            let first = number % nodes;
            let second = (first + 1 + if number < nodes { 0 } else { below(nodes - 1) }) % nodes;
            let capacity = if below(odds(15)) == 0 { 0 } else { 3 + width / 2 + below(width) };
            let capacity = (below(odds(10)) > 0).then(|| tenths(capacity.into()));
            let link = Link {
                capacity,
                reverse_capacity: capacity
                    .and((below(odds(5)) == 0).then(|| tenths(below(width).into()))),
                directed: below(odds(8)) == 0,
                metric: (1 + below(3)).to_string().parse().unwrap(),
                colours: (below(odds(5)) == 0).then(|| "red".into()).into_iter().collect(),
                risks: (below(odds(4)) == 0).then(|| "duct".into()).into_iter().collect(),
                ..Link::between(NodeId(first), NodeId(second))
            };
            topology.add_link(link).unwrap();
        }
        let demand = |_| {
            let from = below(nodes);
            let plain = sized(from, (from + 1 + below(nodes - 1)) % nodes, below(9).into());
            let mut routes = if below(odds(5)) == 0 {
                all_routes(&topology, plain.from, plain.to)
            } else {
                Vec::new()
            };
            routes.retain(|route| route.iter().all(|&arc| topology.allows(arc)));
            let pin = routes.get(below(routes.len().max(1) as u32) as usize);
            let exclude = (below(odds(4)) == 0).then(|| "red".into()).into_iter().collect();
            let protections = [Protection::Reserved, Protection::Shared, Protection::Duplicated];
            Demand {
                pinned: pin.map(|route| topology.routers_on(route).collect()),
                max_hops: (pin.is_none() && below(odds(4)) == 0).then(|| 1 + below(3)),
                constraints: Constraints { exclude, ..Constraints::default() }.boxed(),
                protect: protections.get(below(odds(10)) as usize).copied().unwrap_or_default(),
                priority: i32::from(below(odds(3)) == 0) + i32::from(below(odds(3)) == 0),
                ..plain
            }
        };
        Self { demands: (0..demands).map(demand).collect(), topology }
    }

    fn demands(&self) -> Vec<&Demand> {
        self.demands.iter().collect()
    }

    fn balanced(&self) -> Vec<Placement> {
        carried(super::route(&self.topology, &self.demands(), SEARCH).0)
    }

    fn cspf(&self) -> Vec<Placement> {
        carried(route_all(&self.topology, &self.demands(), Routing::Cspf, &Tuning::USUAL))
    }

    /// Every placement of a demand that it allows, with or without a backup, room aside.
    fn options(&self, demand: &Demand, has_backup: bool) -> Vec<Placement> {
        let mut routes = all_routes(&self.topology, demand.from, demand.to);
        routes.retain(|route| demand.accepts(&self.topology, route));
        let primaries = routes.iter().filter(|route| !demand.is_off_pin(&self.topology, route));
        let with = |primary: &Vec<ArcId>| -> Vec<Placement> {
            let backups = routes.iter().filter(|backup| !share_link(primary, backup));
            let pair =
                |it: &Vec<ArcId>| Placement { primary: primary.clone(), backup: Some(it.clone()) };
            if has_backup {
                backups.map(pair).collect()
            } else {
                vec![Placement::unprotected(primary.clone())]
            }
        };
        primaries.flat_map(with).collect()
    }

    fn loads(&self, placements: &[Placement]) -> Vec<Bandwidth> {
        let mut loads = vec![Bandwidth::ZERO; self.topology.arc_ids().count()];
        for (demand, placement) in self.demands.iter().zip(placements) {
            reserving(demand, placement).for_each(|arc| loads[arc.index()] += demand.bandwidth);
        }
        loads
    }

    fn capacity(&self, arc: ArcId) -> Bandwidth {
        self.topology.capacity(arc).unwrap_or(Bandwidth::UNLIMITED)
    }

    fn peak_of(&self, loads: &[Bandwidth]) -> f64 {
        let shares =
            self.topology.arc_ids().zip(loads).filter(|(_, load)| **load > Bandwidth::ZERO);
        let shares = shares
            .filter_map(|(arc, load)| Some(load.as_f64() / self.topology.capacity(arc)?.as_f64()));
        shares.fold(0.0, f64::max)
    }

    fn peak(&self, placements: &[Placement]) -> f64 {
        self.peak_of(&self.loads(placements))
    }

    /// The bandwidth carried from the highest priority down, and the number of backups.
    fn service(&self, placements: &[Placement]) -> (Vec<Bandwidth>, usize) {
        let mut carried: BTreeMap<i32, Bandwidth> = BTreeMap::new();
        for (demand, placement) in self.demands.iter().zip(placements) {
            *carried.entry(-demand.priority).or_default() +=
                demand.bandwidth.times(u64::from(!placement.is_empty()));
        }
        (
            carried.into_values().collect(),
            placements.iter().filter(|it| it.backup.is_some()).count(),
        )
    }

    fn is_valid(&self, demand: &Demand, placement: &Placement) -> bool {
        (demand.is_protected() || placement.backup.is_none())
            && self.options(demand, placement.backup.is_some()).contains(placement)
    }
}

fn carried(outcomes: Vec<Result<Placement, Blockage>>) -> Vec<Placement> {
    outcomes.into_iter().map(Result::unwrap_or_default).collect()
}

fn reserving<'a>(
    demand: &Demand,
    placement: &'a Placement,
) -> impl Iterator<Item = ArcId> + use<'a> {
    let routes = if demand.protect == Protection::Shared { 1 } else { 2 };
    placement.routes().take(routes).flatten().copied()
}

/// More can be asked for, as in `SHIMMER_CASES=5000`.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("SHIMMER_CASES").map_or(usual, |count| count.parse().unwrap())
}
