//! SNDlib's XML, which holds the same as its [native format](super::sndlib).

use super::fault::Near;
use super::import::Vertex;
use super::sndlib::{Instance, Request};
use super::xml::{self, Element};
use super::{Fault, Notes, Source, number};
use crate::network::{Network, Unit};

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    let structure = |list, item| {
        root.children("networkStructure")
            .flat_map(move |part| part.children(list))
            .flat_map(move |list| list.children(item))
    };
    let mut instance = Instance::new(source);
    instance.unit = root.child("meta").and_then(|meta| Unit::named(meta.child("unit")?.text()));
    let nodes = root.child("networkStructure").and_then(|structure| structure.child("nodes"));
    let is_drawn = nodes.is_some_and(|nodes| nodes.attribute("coordinatesType") == Some("pixel"));
    for node in structure("nodes", "node") {
        let [x, y] = ["x", "y"].map(|axis| {
            let value = node.child("coordinates").and_then(|coordinates| coordinates.child(axis));
            value.map(|value| number::real(value.text()).near(value.at())).transpose()
        });
        let vertex = Vertex { at: node.at(), id: node.require("id")?.into(), ..Vertex::default() };
        let place = [x?, y?];
        instance.graph.add_vertex(match is_drawn {
            true => Vertex { plane: place, ..vertex },
            false => Vertex { degrees: place, ..vertex },
        })?;
    }
    for link in structure("links", "link") {
        let installed = link.child("preInstalledModule");
        let offered =
            link.child("additionalModules").and_then(|modules| modules.child("addModule"));
        let capacity = installed.map(|module| module.require("capacity")).transpose()?;
        let numbers = [
            capacity,
            number_in(installed, "cost"),
            number_in(Some(link), "routingCost"),
            number_in(Some(link), "setupCost"),
            number_in(offered, "capacity"),
            number_in(offered, "cost"),
        ];
        instance.add_link(
            link.at(),
            [link.require("source")?, link.require("target")?],
            numbers,
        )?;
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

fn number_in<'a>(holder: Option<Element<'a>>, name: &'static str) -> Option<&'a str> {
    holder?.child(name).map(Element::text)
}
