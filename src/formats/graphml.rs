//! GraphML, as the Internet Topology Zoo, NetworkX, igraph and yEd write it.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::attributes::{self, Attribute};
use super::import::{Graph, is_any};
use super::text::without_markup;
use super::xml::{self, Element};
use super::{Fault, Notes, Source};
use crate::network::Network;

/// Each is read again for every node or edge.
const MOST_DEFAULTS: usize = 256;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    let top = root.child("graph").ok_or_else(|| Fault::near(root.at(), "there is no <graph>"))?;
    notes.add(root.children("graph").count() - 1, "further graph{s} dropped");
    let keys = root.children("key");
    let mut reader = Reader {
        graph: Graph::new(source),
        names: keys.filter_map(|key| key.attribute("id").zip(key.attribute("attr.name"))).collect(),
        defaults: [defaults(root, "node")?, defaults(root, "edge")?],
        attributes: Vec::new(),
    };
    for data in top.children("data") {
        attributes::pass_over(reader.name(data), notes);
    }
    reader.add(top, notes)?;
    reader.graph.build(source, notes)
}

/// The `<default>` of each key that has one for elements of that `kind`.
fn defaults<'a>(root: Element<'a>, kind: &str) -> Result<Vec<Attribute<'a>>, Fault> {
    let default = |key: Element<'a>| {
        let default = key.child("default")?;
        Some(Attribute::new(default.at(), key.attribute("attr.name")?, default.text()))
    };
    let is_for = |key: &Element| key.attribute("for").is_none_or(|it| is_any(it, &["all", kind]));
    let defaults: Vec<_> = root.children("key").filter(is_for).filter_map(default).collect();
    let long = defaults.iter().find(|it| it.text.len() + it.name.len() > 1_000);
    match defaults.get(MOST_DEFAULTS).or(long) {
        Some(over) => Err(Fault::near(
            over.at,
            format!(
                "this is over the limit of {MOST_DEFAULTS} defaults, each of at most 1000 bytes"
            ),
        )),
        None => Ok(defaults),
    }
}

struct Reader<'a> {
    graph: Graph<'a>,
    /// What each `<data>` key is called.
    names: FxHashMap<&'a str, &'a str>,
    /// For nodes, and for edges.
    defaults: [Vec<Attribute<'a>>; 2],
    /// Those of the element at hand.
    attributes: Vec<Attribute<'a>>,
}

impl<'a> Reader<'a> {
    fn name(&self, data: Element<'a>) -> &'a str {
        let key = data.attribute("key").unwrap_or_default();
        self.names.get(key).copied().unwrap_or(key)
    }

    /// Adds a graph's nodes and edges, and those of the groups in it.
    fn add(&mut self, graph: Element<'a>, notes: &mut Notes) -> Result<(), Fault> {
        let are_directed =
            graph.attribute("edgedefault").is_some_and(|it| is_any(it, &["directed"]));
        for element in graph.elements() {
            if element.is("node") {
                self.add_node(element, notes)?;
            } else if element.is("edge") {
                self.add_edge(element, are_directed)?;
            } else if element.is("hyperedge") {
                notes.add(1, "hyperedge{s} dropped");
            }
        }
        Ok(())
    }

    /// Gathers an element's attributes, and returns the data that hold its drawing.
    fn gather(&mut self, element: Element<'a>, kind: usize) -> Vec<Element<'a>> {
        self.attributes.clone_from(&self.defaults[kind]);
        let mut drawing = Vec::new();
        for data in element.children("data") {
            if data.elements().next().is_some() {
                drawing.extend(data.descendants());
            } else {
                self.attributes.push(Attribute::new(data.at(), self.name(data), data.text()));
            }
        }
        drawing
    }

    fn add_node(&mut self, node: Element<'a>, notes: &mut Notes) -> Result<(), Fault> {
        let drawing = self.gather(node, 0);
        self.attributes.extend(labels(&drawing, "NodeLabel").next());
        if let Some(frame) = drawing.iter().find(|part| part.is("Geometry") || part.is("RectD")) {
            let axis = |axis| Some(Attribute::new(frame.at(), axis, frame.attribute(axis)?));
            self.attributes.splice(..0, ["x", "y"].into_iter().filter_map(axis));
        }
        let vertex = self.graph.vertex(node.at(), node.require("id")?.into(), &self.attributes)?;
        match node.child("graph") {
            Some(members) => self.graph.add_group(vertex).and_then(|()| self.add(members, notes)),
            None => self.graph.add_vertex(vertex),
        }
    }

    fn add_edge(&mut self, element: Element<'a>, are_directed: bool) -> Result<(), Fault> {
        let drawing = self.gather(element, 1);
        let captions = labels(&drawing, "EdgeLabel");
        self.attributes.extend(captions.map(|it| Attribute { name: "label".into(), ..it }));
        let mut ends = [element.require("source")?.into(), element.require("target")?.into()];
        let mut is_directed =
            element.attribute("directed").map_or(are_directed, |flag| is_any(flag, &["true", "1"]));
        // yEd calls every graph directed, and only its arrowheads tell.
        if let Some(arrows) = drawing.iter().find(|part| part.is("Arrows")) {
            let [tail, head] = ["source", "target"]
                .map(|end| arrows.attribute(end).is_some_and(|it| it != "none"));
            is_directed &= tail != head;
            if is_directed && tail {
                ends.reverse();
            }
        }
        let edge = self.graph.edge(element.at(), ends, is_directed, &self.attributes)?;
        self.graph.add_edge(edge)
    }
}

/// The texts that yEd, or yEd Live, draws on a node or an edge.
fn labels<'a>(drawing: &[Element<'a>], kind: &'static str) -> impl Iterator<Item = Attribute<'a>> {
    drawing.iter().filter_map(move |part| {
        let text = match part {
            _ if part.is(kind) || part.is("Label.Text") => part.text(),
            _ if part.is("Label") => part.attribute("Text")?,
            _ => return None,
        };
        let text: Cow<str> =
            if text.starts_with("<html") { without_markup(text).into() } else { text.into() };
        (!text.is_empty()).then(|| Attribute::new(part.at(), kind, text))
    })
}
