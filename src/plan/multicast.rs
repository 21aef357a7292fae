//! Puts a multicast demand's segments in its place, so that all else sees only ordinary LSPs.

use rustc_hash::FxHashMap;

use super::{Blocked, Part};
use crate::network::{Demand, Network};
use crate::routing::{self, Reservations};

#[derive(Default)]
pub(super) struct Expansion {
    /// Pinned, and of the highest priority, so that they are sure to get the room found for them.
    pub segments: Vec<Demand>,
    pub parts: FxHashMap<String, Part>,
    pub blocked: Vec<Blocked>,
}

pub(super) fn expand(network: &Network) -> Expansion {
    let topology = &network.topology;
    let mut trees: Vec<&Demand> =
        network.demands.iter().filter(|demand| demand.is_multicast()).collect();
    trees.sort_by_key(|demand| routing::precedence(demand));
    let (mut expansion, mut reservations) =
        (Expansion::default(), Reservations::shortest(topology));
    for demand in trees {
        let segments =
            routing::route_tree(topology, &mut reservations, demand).unwrap_or_else(|blockage| {
                expansion.blocked.push(Blocked::new(demand, blockage));
                Vec::new()
            });
        let mut names = (1..)
            .map(|number| format!("{}/{number}", demand.name))
            .filter(|name| network.demands.get(name).is_none());
        for (segment, name) in segments.into_iter().zip(&mut names) {
            let path: Box<[_]> = topology.routers_on(&segment.route).collect();
            let plain = Demand::between(path[0], path[path.len() - 1]);
            expansion
                .parts
                .insert(name.clone(), Part { of: demand.name.clone(), forks: segment.forks });
            expansion.segments.push(Demand {
                name,
                pinned: Some(path),
                bandwidth: demand.bandwidth,
                priority: i32::MAX,
                constraints: demand.constraints.clone(),
                ..plain
            });
        }
    }
    expansion
}
