//! Static routing and wavelength assignment (RWA): a lightpath for each demand, on the fewest
//! wavelengths.

mod bound;
mod ejection;
#[cfg(test)]
mod tests;

use super::{Blocked, Equipment, Error, OpticalRoute, Paths, Plant, at_most, check, unicast};
use crate::network::{Demand, Network};

const MOST_LIGHTPATHS: usize = 50_000;

pub(crate) struct Assignment<'a> {
    /// Those that got a lightpath, in the same order as these.
    pub demands: Vec<&'a Demand>,
    pub lightpaths: Vec<OpticalRoute>,
    pub blocked: Vec<Blocked>,
    pub wavelengths: usize,
    /// No assignment has fewer, even with converters.
    pub lower_bound: usize,
}

/// `effort` multiplies the work after which the search stops short of the bound.
pub(crate) fn assign(
    network: &Network,
    fibres: usize,
    seed: u64,
    effort: f64,
) -> Result<Assignment<'_>, Error> {
    let demands = unicast(network)?;
    at_most("wavelength assignment", demands.len(), MOST_LIGHTPATHS, "lightpaths")?;
    let mut plant =
        Plant::new(&network.topology, Equipment { fibres, ..Equipment::plain(demands.len()) })?;
    let paths = Paths::new(&plant, 1);
    let (demands, cut_off): (Vec<_>, Vec<_>) =
        demands.into_iter().partition(|demand| paths.hops(demand.from, demand.to).is_some());
    let blocked = cut_off.into_iter().map(|demand: &Demand| {
        let [from, to] = [demand.from, demand.to].map(|node| network.topology.name_of(node));
        Blocked {
            name: demand.name.clone(),
            resource: "fibre",
            reason: format!("no fibre leads from {from} to {to}"),
        }
    });

    let bound = bound::find(&plant, &demands);
    let placed = ejection::solve(&plant, &demands, &bound, seed, effort);
    let lightpaths = plant.light(placed.iter().map(|(path, colour)| (&path[..], *colour)));
    plant.equipment.wavelengths = placed.iter().map(|(_, colour)| colour + 1).max().unwrap_or(0);
    check::lightpaths(&plant, &demands, &lightpaths)?;
    Ok(Assignment {
        demands,
        lightpaths,
        blocked: blocked.collect(),
        wavelengths: plant.equipment.wavelengths,
        lower_bound: bound.wavelengths,
    })
}
