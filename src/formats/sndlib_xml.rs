//! SNDlib's XML, which holds the same as its [native format](super::sndlib).

use super::fault::Near;
use super::import::{Edge, Vertex};
use super::sndlib::{Instance, Request, installed};
use super::xml::{self, Element};
use super::{Fault, Notes, Source, number};
use crate::network::Network;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    let structure = |list, item| {
        root.children("networkStructure")
            .flat_map(move |part| part.children(list))
            .flat_map(move |list| list.children(item))
    };
    let mut instance = Instance::default();
    for node in structure("nodes", "node") {
        let [x, y] = ["x", "y"].map(|axis| {
            let value = node.child("coordinates").and_then(|coordinates| coordinates.child(axis));
            value.map(|value| number::real(value.text()).near(value.at())).transpose()
        });
        instance.graph.add_vertex(Vertex {
            at: node.at(),
            id: node.require("id")?.into(),
            label: None,
            x: x?,
            y: y?,
        })?;
    }
    for link in structure("links", "link") {
        let module = link.child("preInstalledModule");
        let capacity = module
            .map(|module| installed(module.require("capacity")?).near(module.at()))
            .transpose()?
            .flatten();
        let ends = [link.require("source")?.into(), link.require("target")?.into()];
        instance.graph.add_edge(Edge { at: link.at(), ends, capacity, ..Edge::default() })?;
    }
    for demand in root.children("demands").flat_map(|list| list.children("demand")) {
        let (at, limit) = (demand.at(), demand.child("maxPathLength"));
        instance.restricted += usize::from(demand.child("admissiblePaths").is_some());
        instance.add_demand(Request {
            at,
            name: demand.attribute("id").unwrap_or_default(),
            ends: [demand.require("source")?, demand.require("target")?],
            bandwidth: number::parse(demand.require("demandValue")?).near(at)?,
            max_hops: limit
                .map(|limit| number::count(limit.text()).near(limit.at()))
                .transpose()?,
        })?;
    }
    instance.build(source, notes)
}
