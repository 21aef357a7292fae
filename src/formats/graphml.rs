//! GraphML, as the Internet Topology Zoo and NetworkX write it.

use rustc_hash::FxHashMap;

use super::fault::Near;
use super::import::{Edge, Graph, Vertex, is_any};
use super::xml::{self, Element};
use super::{Fault, Notes, Source};
use crate::network::Network;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    let keys = Keys::new(root);
    let top = root.child("graph").ok_or_else(|| Fault::near(root.at(), "there is no <graph>"))?;
    notes.add(root.children("graph").count() - 1, "further graph{s} dropped");
    notes.add(top.children("hyperedge").count(), "hyperedge{s} dropped");
    let are_directed =
        top.attribute("edgedefault").is_some_and(|default| is_any(default, &["directed"]));

    let mut graph = Graph::default();
    for node in top.children("node") {
        if let Some(inner) = node.child("graph") {
            return Err(Fault::near(
                inner.at(),
                "a graph within a node is not supported; ungroup it",
            ));
        }
        let mut vertex =
            Vertex { at: node.at(), id: node.require("id")?.into(), ..Vertex::default() };
        for (key, data) in keys.values(node) {
            vertex.set(key, data.text().into()).near(data.at())?;
        }
        graph.add_vertex(vertex)?;
    }
    for element in top.children("edge") {
        let is_directed =
            element.attribute("directed").map_or(are_directed, |flag| is_any(flag, &["true", "1"]));
        let ends = [element.require("source")?.into(), element.require("target")?.into()];
        let mut edge = Edge { at: element.at(), ends, is_directed, ..Edge::default() };
        for (key, data) in keys.values(element) {
            edge.set(key, data.text()).near(data.at())?;
        }
        graph.add_edge(edge)?;
    }
    graph.build(source, notes)
}

/// What each `<data>` key is called, and the defaults that some have.
struct Keys<'a> {
    names: FxHashMap<&'a str, &'a str>,
    /// For which elements, under which name, and what.
    defaults: Vec<(&'a str, &'a str, Element<'a>)>,
}

impl<'a> Keys<'a> {
    /// Each applies to every element, so their number multiplies the work.
    const MOST_DEFAULTS: usize = 256;

    fn new(root: Element<'a>) -> Self {
        let named =
            || root.children("key").filter_map(|key| Some((key, key.attribute("attr.name")?)));
        let defaults = named().filter_map(|(key, name)| {
            Some((key.attribute("for").unwrap_or("all"), name, key.child("default")?))
        });
        Self {
            names: named().filter_map(|(key, name)| Some((key.attribute("id")?, name))).collect(),
            defaults: defaults.take(Self::MOST_DEFAULTS).collect(),
        }
    }

    /// The defaults first, so that an element's own values override them.
    fn values(&self, element: Element<'a>) -> impl Iterator<Item = (&'a str, Element<'a>)> {
        let defaults = self
            .defaults
            .iter()
            .filter(move |(scope, ..)| is_any(scope, &["all", element.0.tag_name().name()]));
        let own = element.children("data").filter_map(|data| {
            let key = data.attribute("key")?;
            Some((self.names.get(key).copied().unwrap_or(key), data))
        });
        defaults.map(|&(_, name, default)| (name, default)).chain(own)
    }
}
