//! A network's demands as LSPs that have their routes and probe addresses.

use rayon::prelude::*;

use super::{Blocked, Lsp, PlanOptions, Probes, multicast};
use crate::network::{Demand, Network, Topology};
use crate::routing::{self, Blockage, Placement, Routing, balanced};
use crate::search::Search;

/// The LSPs, as yet without labels, the demands that found no route, and a bound on the peak.
pub(super) fn route(
    network: &Network,
    options: &PlanOptions,
    search: &Search,
) -> (Vec<Lsp>, Vec<Blocked>, f64) {
    let multicast::Expansion { segments, parts, mut blocked } = multicast::expand(network);
    let unicast = network.demands.iter().filter(|demand| !demand.is_multicast());
    let demands: Vec<&Demand> = segments.iter().chain(unicast).collect();
    let prefixes = demands.iter().flat_map(|demand| &demand.prefixes);
    let mut probes = Probes::new(network.topology.pools, prefixes);
    let addresses = |demand: &&Demand| {
        (
            probes.take(&demand.name),
            demand.is_protected().then(|| probes.take(&demand.backup_name())),
        )
    };
    let ((placements, peak_bound), addresses): (_, Vec<_>) = rayon::join(
        || place(&network.topology, &demands, options, search),
        || demands.iter().map(addresses).collect(),
    );
    let mut routed = Vec::with_capacity(demands.len());
    for ((&demand, placement), (probe, spare)) in demands.iter().zip(placements).zip(addresses) {
        match placement {
            Ok(Placement { primary, backup }) => {
                routed.push((demand, primary, probe, false));
                routed.extend(backup.zip(spare).map(|(route, probe)| (demand, route, probe, true)));
            }
            Err(blockage) => blocked.push(Blocked::new(demand, blockage)),
        }
    }
    let lsp = |(demand, route, probe, is_backup): (&Demand, _, _, _)| match is_backup {
        true => Lsp::standing_by(demand, route, probe),
        false => {
            let part = parts.get(&demand.name).cloned().map(Box::new);
            Lsp { part, ..Lsp::carrying(demand, route, probe) }
        }
    };
    (routed.into_par_iter().map(lsp).collect(), blocked, peak_bound)
}

/// Where each demand goes, and a bound on the peak of those that are carried.
fn place(
    topology: &Topology,
    demands: &[&Demand],
    options: &PlanOptions,
    search: &Search,
) -> (Vec<Result<Placement, Blockage>>, f64) {
    if options.routing == Routing::Balanced {
        return balanced::route(topology, demands, *search);
    }
    let placements = routing::route_all(topology, demands, options.routing, &options.tuning);
    let carried = demands.iter().zip(&placements);
    let carried =
        carried.filter_map(|(&demand, placement)| Some((demand, placement.as_ref().ok()?)));
    let bound = balanced::peak_bound(topology, carried);
    (placements, bound)
}
