//! Adds other programs' demands to a network, in its unit.

use crate::formats::fault::Near;
use crate::formats::{Fault, Notes, number};
use crate::network::{Bandwidth, Demand, Network, NodeId, Topology, Unit};

/// Adds a demand as another format has it, which may repeat a name or end where it starts.
pub(in crate::formats) fn add_demand(
    network: &mut Network,
    at: &str,
    demand: Demand,
    notes: &mut Notes,
) -> Result<(), Fault> {
    if demand.from == demand.to {
        notes.add(1, "demand{s} from a node to itself dropped");
    } else if network.demands.insert_renaming(demand, &network.topology).near(at)? {
        notes.add(1, "demand{s} with a repeated name renamed, as NAME.2 and so on");
    }
    Ok(())
}

/// The node at a position in the network's own order, as some demand files name them.
pub(in crate::formats) fn node_at(network: &Network, index: &str) -> Result<NodeId, Fault> {
    let count = network.topology.nodes().len();
    match number::count(index).near(index)? {
        position if position < count => Ok(NodeId(position as u32)),
        position => Err(Fault::near(
            index,
            format!("there is no node {position}: the network's {count} nodes are numbered from 0"),
        )),
    }
}

/// The nodes in the order that a file without their names means: by their numbers if they are named
/// 0, 1, 2 or 1, 2, 3 and so on, and otherwise as the network lists them.
pub(in crate::formats) fn nodes_in_order(topology: &Topology) -> Vec<NodeId> {
    let count = topology.nodes().len();
    let numbered = |first: usize| {
        (first..first + count).map(|it| topology.get(&it.to_string())).collect::<Option<_>>()
    };
    numbered(0).or_else(|| numbered(1)).unwrap_or_else(|| topology.node_ids().collect())
}

/// Gives `network` the demands of `other`, by the names of their nodes. A traffic matrix that has
/// other names for as many nodes goes by their order.
pub(in crate::formats) fn copy_demands(
    other: &Network,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<(), Fault> {
    if other.demands.iter().len() == 0 {
        return Err(Fault::at(1, "this network has no demands"));
    }
    let nodes = other.topology.nodes();
    let is_matrix = other.topology.links().is_empty()
        && nodes.len() == network.topology.nodes().len()
        && nodes.iter().all(|node| network.topology.get(&node.name).is_none());
    if is_matrix {
        notes.add(nodes.len(), "node{s} matched to the network's by order, as no name is the same");
    }
    other.demands.iter().try_for_each(|demand| {
        let spec = demand.spec(if is_matrix { &network.topology } else { &other.topology });
        match network.add_demand(spec) {
            Ok(_) => Ok(()),
            Err(invalid) => Err(Fault::new(format!("the demand {:?}: {invalid}", demand.name))),
        }
    })
}

/// Makes the network's demands, which are in `unit`, comparable with its capacities, or warns that
/// they may not be. Numbers change only where there are capacities to compare them with.
pub(in crate::formats) fn match_units(
    network: &mut Network,
    unit: Option<Unit>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    /// Demands that are all so many times smaller than any link were hardly meant in its unit.
    const IMPLAUSIBLE: u64 = 100_000;
    let (own, topology) = (network.topology.unit, &network.topology);
    let assumed = topology.plain_unit.filter(|_| unit.is_none());
    let unit = unit.or(assumed);
    let narrowest = topology.arc_ids().filter_map(|arc| topology.capacity(arc)).min();
    let largest = network.demands.iter().map(|demand| demand.bandwidth).max();
    let Some((narrowest, largest)) = narrowest.zip(largest.filter(|&it| it > Bandwidth::ZERO))
    else {
        if assumed.is_none() {
            network.set_unit(unit.or(own));
            return Ok(());
        }
        return convert(network, unit.zip(own));
    };
    match (unit, own) {
        (Some(unit), Some(own)) if unit != own => {
            notes.warn(match assumed {
                Some(_) => format!(
                    "the demands name no unit, and are taken as {unit}, like the capacities"
                ),
                None => format!(
                    "the demands were converted from {unit} to {own}, the unit of the capacities"
                ),
            });
            convert(network, Some((unit, own)))?;
        }
        (Some(unit), None) => {
            notes.warn(format!("the demands are in {unit}, and the capacities, which name no unit, are taken as {unit} too"));
            network.set_unit(Some(unit));
        }
        (None, Some(own)) if own != Unit::BITS || largest.times(IMPLAUSIBLE) < narrowest => {
            notes.warn(format!(
                "the demands name no unit, and are taken as {own}, like the capacities"
            ));
        }
        _ => {}
    }
    Ok(())
}

/// From the first unit to the second.
fn convert(network: &mut Network, units: Option<(Unit, Unit)>) -> Result<(), Fault> {
    let Some((from, to)) = units else { return Ok(()) };
    let converted = network.with_demands(|demand| {
        let range = demand.range.iter_mut().flat_map(|it| [&mut it.least, &mut it.most]);
        let amounts = range.flatten().chain([&mut demand.bandwidth]);
        amounts.for_each(|amount| *amount = from.convert(*amount, to));
    });
    *network = converted.map_err(|invalid| Fault::at(1, invalid.cause))?;
    Ok(())
}
