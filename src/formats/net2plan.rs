//! Net2Plan's `.n2p` (Pavón-Mariño and Izquierdo-Zaragoza). Its links are one-way, and lie in layers.

use rustc_hash::FxHashSet;

use super::attributes::{Attribute, Capacity};
use super::fault::Near;
use super::import::{self, Graph};
use super::xml::{self, Element};
use super::{Fault, Notes, Source, number};
use crate::network::{Bandwidth, Demand, Network, Unit};

/// The attributes that are neither of the file's bookkeeping nor of its drawing, under the names of all versions.
const OF_NODES: [&str; 3] = ["name", "xCoord", "yCoord"];
const OF_LINKS: [(&str, &str); 4] = [
    ("capacity", "capacity"),
    ("linkCapacityInErlangs", "capacity"),
    ("lengthInKm", "length"),
    ("linkLengthInKm", "length"),
];

pub(super) fn is_one(text: &str) -> bool {
    !xml::opens_with_any(text, &["networkStructure"])
        && (text.contains("xCoord") || xml::opens_with_any(text, &["layer", "physicalTopology"]))
}

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    // The first version has no layers, and numbers its nodes by their order.
    let physical = root.child("physicalTopology");
    let layer = physical.or_else(|| choose_layer(root, notes)).unwrap_or(root);
    let mut graph = Graph::new(source);
    let mut virtual_ids = FxHashSet::default();
    for (position, node) in physical.unwrap_or(root).children("node").enumerate() {
        let id = node.attribute("id").map_or(position.to_string().into(), Into::into);
        if node
            .children("tag")
            .any(|tag| tag.attribute("value").is_some_and(|it| it.contains("INDICATIONVIRTUAL")))
        {
            notes.add(1, "virtual node{s} for anycast dropped, with their links");
            virtual_ids.insert(id);
            continue;
        }
        let vertex = graph.vertex(node.at(), id, &attributes(node, OF_NODES.map(|it| (it, it))))?;
        graph.add_vertex(vertex)?;
    }
    let is_real = |ends: &[&str; 2]| !ends.iter().any(|&end| virtual_ids.contains(end));
    for link in layer.children("link") {
        let ends = [link.require("originNodeId")?, link.require("destinationNodeId")?];
        if is_real(&ends) {
            let edge =
                graph.edge(link.at(), ends.map(Into::into), true, &attributes(link, OF_LINKS))?;
            notes.add(
                (link.attribute("isUp") == Some("false")).into(),
                "failed link{s} taken as up",
            );
            graph.add_edge(edge)?;
        }
    }
    if graph
        .edges
        .iter()
        .all(|edge| edge.capacity.and_then(Capacity::limit) == Some(Bandwidth::ZERO))
    {
        notes
            .add(graph.edges.len(), "arc{s} with a capacity yet to be designed taken as unlimited");
        graph.edges.iter_mut().for_each(|edge| edge.capacity = None);
    }
    let mut network = graph.build(source, notes)?;
    for demand in
        layer.children("demand").chain(root.children("demandSet").flat_map(Element::elements))
    {
        let (at, ends) =
            (demand.at(), [demand.require("ingressNodeId")?, demand.require("egressNodeId")?]);
        if !is_real(&ends) {
            notes.add(1, "anycast demand{s} dropped");
            continue;
        }
        let offered = demand.attribute("offeredTrafficInErlangs");
        let bandwidth =
            number::parse(offered.map_or_else(|| demand.require("offeredTraffic"), Ok)?)
                .near(at)?;
        let plain = Demand::between(graph.find(at, ends[0])?, graph.find(at, ends[1])?);
        import::add_demand(&mut network, at, Demand { bandwidth, ..plain }, notes)?;
    }
    for kind in ["srg", "route", "multicastDemand", "forwardingRule"] {
        if root.descendants().any(|element| element.is(kind)) {
            notes.unused(format!("<{kind}>"));
        }
    }
    match_units(layer, &mut network, notes)?;
    Ok(network)
}

/// The default layer, or else the first that has links.
fn choose_layer<'a>(root: Element<'a>, notes: &mut Notes) -> Option<Element<'a>> {
    let merit = |layer: &Element| {
        let has = |kind| layer.child(kind).is_some();
        (!has("link"), layer.attribute("isDefaultLayer") != Some("true"), !has("demand"))
    };
    let chosen = root.children("layer").min_by_key(merit)?;
    for other in root.children("layer").filter(|layer| layer.0 != chosen.0) {
        notes.unused(format!("the layer {:?}", other.attribute("name").unwrap_or_default()));
    }
    Some(chosen)
}

/// The element's own attributes that are `wanted`, each under its second name, and the user's.
fn attributes<'a, const N: usize>(
    element: Element<'a>,
    wanted: [(&str, &'a str); N],
) -> Vec<Attribute<'a>> {
    let own = |(key, name)| Some(Attribute::new(element.at(), name, element.attribute(key)?));
    let added = |it: Element<'a>| {
        Some(Attribute::new(it.at(), it.attribute("key")?, it.attribute("value")?))
    };
    // Names that start with a dollar are those of Net2Plan's own libraries.
    let added =
        element.children("attribute").filter_map(added).filter(|it| !it.name.starts_with('$'));
    added.chain(wanted.into_iter().filter_map(own)).collect()
}

fn match_units(layer: Element, network: &mut Network, notes: &mut Notes) -> Result<(), Fault> {
    let [of_links, of_demands] = ["linkCapacityUnitsName", "demandTrafficUnitsName"]
        .map(|key| layer.attribute(key).unwrap_or_default());
    network.set_unit(network.topology.unit.or(Unit::named(of_links)));
    if of_links != of_demands
        && [of_links, of_demands].iter().any(|it| !it.is_empty() && Unit::named(it).is_none())
    {
        notes.warn(format!("its capacities are in {of_links:?} and its demands in {of_demands:?}, which are compared as they stand"));
        return Ok(());
    }
    import::match_units(network, Unit::named(of_demands), notes)
}
