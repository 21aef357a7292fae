//! GraphML, as the Internet Topology Zoo and NetworkX write it.

use rustc_hash::FxHashMap;

use super::fault::Near;
use super::import::{Edge, Graph, Vertex, is_any};
use super::xml::{self, Element};
use super::{Fault, Notes, Source};
use crate::network::{Network, check_name};

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let document = xml::parse(source.text)?;
    let root = Element(document.root_element());
    let keys = Keys::new(root);
    let top = root.child("graph").ok_or_else(|| Fault::near(root.at(), "there is no <graph>"))?;
    notes.add(root.children("graph").count() - 1, "further graph{s} dropped");
    notes.add(top.children("hyperedge").count(), "hyperedge{s} dropped");
    let are_directed =
        top.attribute("edgedefault").is_some_and(|default| is_any(default, &["directed"]));

    let (mut usual_vertex, mut usual_edge) = (Vertex::default(), Edge::default());
    for (key, default) in defaults(root, "node") {
        usual_vertex.set(key, default.text().into()).near(default.at())?;
    }
    for (key, default) in defaults(root, "edge") {
        usual_edge.set(key, default.text()).near(default.at())?;
    }
    let usual_label = usual_vertex.label.take();
    usual_label.as_deref().map_or(Ok(()), check_name).near(root.at())?;

    let mut graph = Graph::default();
    for node in top.children("node") {
        if let Some(inner) = node.child("graph") {
            return Err(Fault::near(
                inner.at(),
                "a graph within a node is not supported; ungroup it",
            ));
        }
        let mut vertex =
            Vertex { at: node.at(), id: node.require("id")?.into(), ..usual_vertex.clone() };
        for (key, data) in keys.values(node) {
            vertex.set(key, data.text().into()).near(data.at())?;
        }
        vertex.label = vertex.label.or_else(|| usual_label.clone());
        graph.add_vertex(vertex)?;
    }
    for element in top.children("edge") {
        let is_directed =
            element.attribute("directed").map_or(are_directed, |flag| is_any(flag, &["true", "1"]));
        let ends = [element.require("source")?.into(), element.require("target")?.into()];
        let mut edge = Edge { at: element.at(), ends, is_directed, ..usual_edge.clone() };
        for (key, data) in keys.values(element) {
            edge.set(key, data.text()).near(data.at())?;
        }
        graph.add_edge(edge)?;
    }
    graph.build(source, notes)
}

/// The name and the `<default>` of each key that has one for elements of that `kind`.
fn defaults<'a>(root: Element<'a>, kind: &str) -> impl Iterator<Item = (&'a str, Element<'a>)> {
    root.children("key")
        .filter(move |key| key.attribute("for").is_none_or(|scope| is_any(scope, &["all", kind])))
        .filter_map(|key| Some((key.attribute("attr.name")?, key.child("default")?)))
}

/// What each `<data>` key is called.
struct Keys<'a>(FxHashMap<&'a str, &'a str>);

impl<'a> Keys<'a> {
    fn new(root: Element<'a>) -> Self {
        let keys = root.children("key");
        Self(keys.filter_map(|key| key.attribute("id").zip(key.attribute("attr.name"))).collect())
    }

    fn values(&self, element: Element<'a>) -> impl Iterator<Item = (&'a str, Element<'a>)> {
        element.children("data").filter_map(|data| {
            let key = data.attribute("key")?;
            Some((self.0.get(key).copied().unwrap_or(key), data))
        })
    }
}
