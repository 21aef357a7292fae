//! Judges a result by the topology and the limits alone. It shares no code with the algorithms.

use std::collections::{HashMap, HashSet};

use super::groom::{Architecture, Design, Rules};
use super::{OpticalRoute, Plant};
use crate::network::{Bandwidth, Demand, NodeId};

#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("route {0} is not a loop-free path of fibres")]
    Broken(usize),
    #[error("route {0} changes its wavelength, and there are no converters")]
    Discontinuous(usize),
    #[error("route {0} uses a wavelength that is taken or does not exist")]
    Clash(usize),
    #[error("route {0} is longer than light reaches")]
    TooLong(usize),
    #[error("route {0} ends at a node that has no port left")]
    NoPort(usize),
    #[error("route {0} takes on traffic at a node that has no transmitter left")]
    NoTransmitter(usize),
    #[error("route {0} carries more than a wavelength can")]
    Overloaded(usize),
    #[error("the demand {0:?} does not get from its source to its target as the rules allow")]
    Astray(String),
}

pub(crate) fn routes(plant: &Plant, routes: &[OpticalRoute]) -> Result<(), Fault> {
    let Plant { topology, equipment, ports, .. } = plant;
    let (mut lit, mut ending) = (HashMap::new(), vec![0; ports.len()]);
    for (index, route @ OpticalRoute { nodes, wavelengths }) in routes.iter().enumerate() {
        let is_simple = nodes.iter().collect::<HashSet<_>>().len() == nodes.len();
        require(
            is_simple && !wavelengths.is_empty() && nodes.len() == wavelengths.len() + 1,
            Fault::Broken(index),
        )?;
        require(
            equipment.converts || wavelengths.iter().all(|&each| each == wavelengths[0]),
            Fault::Discontinuous(index),
        )?;
        let mut metres = 0;
        for (ends, &wavelength) in nodes.windows(2).zip(wavelengths) {
            let links = || topology.arcs_between(ends[0], ends[1]);
            metres += links()
                .map(|arc| topology.metres(arc).unwrap_or(0))
                .max()
                .ok_or(Fault::Broken(index))?;
            let users = lit.entry((ends, wavelength)).or_insert(0);
            *users += 1;
            require(
                wavelength < equipment.wavelengths && *users <= links().count() * equipment.fibres,
                Fault::Clash(index),
            )?;
        }
        require(
            wavelengths.len() <= equipment.max_hops && metres <= equipment.max_metres,
            Fault::TooLong(index),
        )?;
        ending[route.end().index()] += 1;
        require(ending[route.end().index()] <= ports[route.end().index()], Fault::NoPort(index))?;
    }
    Ok(())
}

/// One route for each demand, from end to end.
pub(super) fn lightpaths(
    plant: &Plant,
    demands: &[&Demand],
    lightpaths: &[OpticalRoute],
) -> Result<(), Fault> {
    routes(plant, lightpaths)?;
    demands.iter().enumerate().try_for_each(|(index, demand)| {
        let ends = lightpaths.get(index).map(|route| (route.nodes[0], route.end()));
        require(ends == Some((demand.from, demand.to)), Fault::Astray(demand.name.clone()))
    })
}

pub(super) fn design(
    plant: &Plant,
    rules: Rules,
    demands: &[&Demand],
    design: &Design,
) -> Result<(), Fault> {
    routes(plant, &design.routes)?;
    let mut loads: Vec<Vec<Bandwidth>> =
        design.routes.iter().map(|route| vec![Bandwidth::ZERO; route.wavelengths.len()]).collect();
    let mut fed: HashMap<NodeId, HashSet<usize>> = HashMap::new();
    for (demand, journey) in
        demands.iter().zip(&design.journeys).filter(|(_, journey)| !journey.is_empty())
    {
        let astray = || Fault::Astray(demand.name.clone());
        let mut at = demand.from;
        for &index in journey {
            let route = design.routes.get(index).ok_or_else(astray)?;
            let place = route.nodes.iter().position(|&node| node == at).ok_or_else(astray)?;
            require(
                at != route.end() && (place == 0 || rules.architecture == Architecture::Lighttours),
                astray(),
            )?;
            for load in &mut loads[index][place..] {
                *load += demand.bandwidth;
                require(*load <= rules.capacity, Fault::Overloaded(index))?;
            }
            let fed = fed.entry(at).or_default();
            fed.insert(index);
            require(fed.len() <= plant.equipment.transmitters, Fault::NoTransmitter(index))?;
            at = route.end();
        }
        require(at == demand.to && (journey.len() == 1 || !rules.is_single_hop), astray())?;
    }
    Ok(())
}

fn require(holds: bool, fault: Fault) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(fault) }
}
