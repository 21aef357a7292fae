//! NetworkX's node-link JSON, with the positions and demands that TopoHub adds.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::fault::Near;
use super::import::{self, Edge, Graph, Vertex, is_any};
use super::{Fault, Notes, Source, number};
use crate::network::{Demand, Network};

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let root = Json(serde_json::from_str::<&RawValue>(source.text)?.get());
    let (mut graph, mut are_directed, mut demands) = (Graph::default(), false, None);
    let mut has_links = false;
    root.entries(|key, value| match &*key.to_ascii_lowercase() {
        "directed" => {
            are_directed = is_any(&value.text(), &["true", "1"]);
            Ok(())
        }
        "nodes" => value.items(|node| graph.add_vertex(vertex(node)?)),
        "links" | "edges" if std::mem::replace(&mut has_links, true) => {
            Err(Fault::near(value.0, "there is a second list of links or edges"))
        }
        "links" | "edges" => value.items(|link| graph.add_edge(edge(link)?)),
        "graph" if value.0.starts_with('{') => value.entries(|key, value| {
            demands = demands.or(Some(value).filter(|_| is_any(key, &["demands"])));
            Ok(())
        }),
        _ => Ok(()),
    })?;
    if !has_links {
        return Err(Fault::near(root.0, "there is no list of `links` or `edges`"));
    }
    graph.set_directed(are_directed);
    let mut network = graph.build(source, notes)?;
    // From each source's id, to each target's id, to a bandwidth.
    demands.unwrap_or(Json("{}")).entries(|from, row| {
        row.entries(|to, cell| {
            if cell.0 == "null" {
                notes.add(1, "null{s} taken as no demand");
                return Ok(());
            }
            let plain = Demand::between(graph.find(row.0, from)?, graph.find(cell.0, to)?);
            let bandwidth = number::parse(&cell.text()).near(cell.0)?;
            import::add_demand(&mut network, cell.0, Demand { bandwidth, ..plain }, notes)
        })
    })?;
    Ok(network)
}

fn vertex(node: Json) -> Result<Vertex, Fault> {
    let (mut vertex, mut id) = (Vertex { at: node.0, ..Vertex::default() }, None);
    node.entries(|key, value| match key {
        _ if is_any(key, &["id"]) => {
            id = Some(value.id());
            Ok(())
        }
        _ if is_any(key, &["pos"]) && value.0.starts_with('[') => {
            let mut axes = ["x", "y"].into_iter();
            value
                .items(|part| vertex.set(axes.next().unwrap_or_default(), part.text()).near(part.0))
        }
        _ => vertex.set(key, value.text()).near(value.0),
    })?;
    let id =
        id.or(vertex.label.clone()).ok_or_else(|| Fault::near(node.0, "a node needs an `id`"))?;
    Ok(Vertex { id, ..vertex })
}

fn edge(link: Json) -> Result<Edge, Fault> {
    let (mut edge, mut ends) = (Edge { at: link.0, ..Edge::default() }, [None, None]);
    link.entries(|key, value| {
        match ["source", "target"].iter().position(|end| end.eq_ignore_ascii_case(key)) {
            Some(end) => ends[end] = Some(value.id()),
            None => edge.set(key, &value.text()).near(value.0)?,
        }
        Ok(())
    })?;
    let [Some(source), Some(target)] = ends else {
        return Err(Fault::near(link.0, "a link needs a `source` and a `target`"));
    };
    Ok(Edge { ends: [source, target], ..edge })
}

/// A slice of the file that is one valid JSON value. Staying a slice, it knows its own line.
#[derive(Clone, Copy)]
struct Json<'a>(&'a str);

impl<'a> Json<'a> {
    /// A string's contents, nothing for null, and anything else as written. An id may be a tuple.
    fn text(self) -> Cow<'a, str> {
        match self.0.as_bytes() {
            b"null" => "".into(),
            [b'"', ..] => serde_json::from_str::<String>(self.0).map_or(self.0.into(), Cow::Owned),
            [b'[', ..] => self.0.split_whitespace().collect::<String>().into(),
            _ => self.0.into(),
        }
    }

    /// To Python, `1.0` and `1` are the same node.
    fn id(self) -> Cow<'a, str> {
        self.0.strip_suffix(".0").map_or_else(|| self.text(), Cow::Borrowed)
    }

    fn items(self, mut visit: impl FnMut(Self) -> Result<(), Fault>) -> Result<(), Fault> {
        self.walk('[', "a list", &mut |_, item| visit(item))
    }

    fn entries(self, mut visit: impl FnMut(&str, Self) -> Result<(), Fault>) -> Result<(), Fault> {
        self.walk('{', "an object", &mut visit)
    }

    fn walk(self, opening: char, kind: &str, visit: Visit<'a, '_>) -> Result<(), Fault> {
        if !self.0.starts_with(opening) {
            return Err(Fault::near(self.0, format!("expected {kind}")));
        }
        let walked = Walker(visit).deserialize(&mut serde_json::Deserializer::from_str(self.0));
        walked.map_err(|error| Fault::near(self.0, Fault::from(error).cause))?
    }
}

type Visit<'a, 'v> = &'v mut dyn FnMut(&str, Json<'a>) -> Result<(), Fault>;

/// Hands over the parts of a list or object one by one, so that none are held in memory.
struct Walker<'a, 'v>(Visit<'a, 'v>);

impl<'a> DeserializeSeed<'a> for Walker<'a, '_> {
    type Value = Result<(), Fault>;

    fn deserialize<D: Deserializer<'a>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Walker<'a, '_> {
    type Value = Result<(), Fault>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        while let Some(item) = items.next_element::<&RawValue>()? {
            if let Err(fault) = self.0("", Json(item.get())) {
                return IgnoredAny.visit_seq(items).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        while let Some((key, value)) = entries.next_entry::<String, &RawValue>()? {
            if let Err(fault) = self.0(key.trim(), Json(value.get())) {
                return IgnoredAny.visit_map(entries).map(|_| Err(fault));
            }
        }
        Ok(Ok(()))
    }
}
