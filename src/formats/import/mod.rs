//! Builds a network from another program's graph, which may break our rules in harmless ways:
//! repeated names, self-loops, links listed once for each direction.

mod demands;
mod links;
mod metrics;
mod names;

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::attributes::{Attribute, Attributes, Capacity, Owner, Role, Value, Weight};
use super::fault::Near;
use super::text::composed;
use super::{Fault, Notes, Source};
use crate::network::{
    MOST_LINKS, MOST_NODES, Network, Node, NodeId, Topology, check_name, within_limit,
};
pub(super) use demands::{add_demand, copy_demands, match_units, node_at, nodes_in_order};
pub(super) use links::count_unpaired;
use names::{Namer, tidy};

/// A node as another format has it. `at` is its place in the text, here and below.
#[derive(Clone, Default)]
pub(super) struct Vertex<'a> {
    pub at: &'a str,
    /// What its links call it.
    pub id: Cow<'a, str>,
    pub label: Option<Cow<'a, str>>,
    /// Longitude and latitude. If any node's are out of range, all are taken for a plane.
    pub degrees: [Option<f64>; 2],
    /// Where it is drawn.
    pub plane: [Option<f64>; 2],
}

#[derive(Clone, Default)]
pub(super) struct Edge<'a> {
    pub at: &'a str,
    pub ends: [Cow<'a, str>; 2],
    pub is_directed: bool,
    pub capacity: Option<Capacity>,
    pub weight: Option<Weight>,
    pub length: Option<f64>,
    pub availability: Option<f64>,
    pub risks: Vec<String>,
}

pub(super) fn is_any(word: &str, known: &[&str]) -> bool {
    known.iter().any(|known| known.eq_ignore_ascii_case(word))
}

pub(super) struct Graph<'a> {
    vertices: Vec<Vertex<'a>>,
    /// The boxes that a drawing has round some of its nodes.
    groups: Vec<Vertex<'a>>,
    pub edges: Vec<Edge<'a>>,
    ids: FxHashMap<Cow<'a, str>, NodeId>,
    pub of_nodes: Attributes,
    pub of_links: Attributes,
}

impl<'a> Graph<'a> {
    pub fn new(source: &Source) -> Self {
        let [of_nodes, of_links] =
            [Owner::Node, Owner::Link].map(|it| Attributes::new(it, &source.options.mappings));
        let (vertices, groups, edges, ids) = Default::default();
        Self { vertices, groups, edges, ids, of_nodes, of_links }
    }

    /// A vertex with whatever its attributes say. It is not added yet.
    pub fn vertex(
        &mut self,
        at: &'a str,
        id: Cow<'a, str>,
        attributes: &[Attribute<'a>],
    ) -> Result<Vertex<'a>, Fault> {
        let mut values = self.of_nodes.read(attributes)?;
        let degrees = [Role::Longitude, Role::Latitude].map(|axis| values.real(axis));
        let plane = [Role::X, Role::Y].map(|axis| values.real(axis));
        Ok(Vertex { at, id, label: values.text(Role::Name), degrees, plane })
    }

    /// The same for an edge.
    pub fn edge(
        &mut self,
        at: &'a str,
        ends: [Cow<'a, str>; 2],
        is_directed: bool,
        attributes: &[Attribute<'a>],
    ) -> Result<Edge<'a>, Fault> {
        let mut values = self.of_links.read(attributes)?;
        let mut edge = Edge { at, ends, is_directed, ..Edge::default() };
        for role in [Role::Capacity, Role::Metric, Role::Directed, Role::Srlg] {
            match values.take(role) {
                Some(Value::Capacity(capacity)) => edge.capacity = Some(capacity),
                Some(Value::Weight(weight)) => edge.weight = Some(weight),
                Some(Value::Flag(is_directed)) => edge.is_directed = is_directed,
                Some(Value::Text(groups)) => edge.risks = risks(&groups, at)?,
                _ => {}
            }
        }
        let [length, availability] = [Role::Length, Role::Availability].map(|it| values.real(it));
        Ok(Edge { length, availability, ..edge })
    }

    pub fn add_vertex(&mut self, vertex: Vertex<'a>) -> Result<(), Fault> {
        within_limit(self.vertices.len() + 1, MOST_NODES, "nodes").near(vertex.at)?;
        if self.ids.insert(vertex.id.clone(), NodeId(self.vertices.len() as u32)).is_some() {
            return Err(Fault::near(vertex.at, format!("the node {:?} is repeated", vertex.id)));
        }
        self.vertices.push(vertex);
        Ok(())
    }

    /// A group becomes a node only if an edge ends at it.
    pub fn add_group(&mut self, group: Vertex<'a>) -> Result<(), Fault> {
        within_limit(self.groups.len() + 1, MOST_NODES, "groups").near(group.at)?;
        self.groups.push(group);
        Ok(())
    }

    /// Adds the node of that id, unless it is there.
    pub fn mention(&mut self, at: &'a str, id: Cow<'a, str>) -> Result<(), Fault> {
        if self.has(&id) { Ok(()) } else { self.add_vertex(Vertex { at, id, ..Vertex::default() }) }
    }

    /// Adds the ends of edges that are not nodes yet, and returns them.
    pub fn mention_ends(&mut self) -> Result<&[Vertex<'a>], Fault> {
        let (edges, known) = (std::mem::take(&mut self.edges), self.vertices.len());
        for Edge { at, ends, .. } in &edges {
            ends.iter().try_for_each(|end| self.mention(at, end.clone()))?;
        }
        self.edges = edges;
        Ok(&self.vertices[known..])
    }

    pub fn add_edge(&mut self, edge: Edge<'a>) -> Result<(), Fault> {
        // Each link may be listed twice.
        within_limit(self.edges.len() / 2, MOST_LINKS, "links").near(edge.at)?;
        self.edges.push(edge);
        Ok(())
    }

    pub fn vertices(&mut self) -> &mut [Vertex<'a>] {
        &mut self.vertices
    }

    pub fn has(&self, id: &str) -> bool {
        self.ids.contains_key(id)
    }

    pub fn find(&self, at: &str, id: &str) -> Result<NodeId, Fault> {
        self.ids.get(id).copied().ok_or_else(|| Fault::near(at, format!("unknown node {id:?}")))
    }

    pub fn set_directed(&mut self, are_directed: bool) {
        self.edges.iter_mut().for_each(|edge| edge.is_directed = are_directed);
    }

    pub fn build(&mut self, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
        self.flatten_groups(notes)?;
        self.of_nodes.account(notes);
        self.of_links.account(notes);
        let mut topology = Topology::new(source.stem).near(source.text)?;
        if self.vertices.is_empty() {
            return Err(Fault::near(source.text, "the network is empty: it has no nodes"));
        }
        topology.reserve(self.vertices.len(), self.edges.len());
        self.add_nodes(&mut topology, notes)?;
        let find =
            |Edge { at, ends, .. }: &Edge| Ok([self.find(at, &ends[0])?, self.find(at, &ends[1])?]);
        let ends: Vec<[NodeId; 2]> = self.edges.iter().map(find).collect::<Result<_, Fault>>()?;
        let mut one_way = 0;
        for (link, position) in links::join(&self.edges, &ends, source.options.two_way, notes) {
            one_way += usize::from(link.directed);
            topology.add_link(link).near(self.edges[position].at)?;
        }
        if one_way > 0 && source.options.two_way {
            notes.add(topology.make_two_way(), MADE_TWO_WAY);
        } else {
            notes.add(one_way, "one-way link{s}; if traffic goes both ways, pass --two-way");
        }
        links::set_units(&mut topology, &self.edges, notes);
        Ok(Network::new(topology))
    }

    fn flatten_groups(&mut self, notes: &mut Notes) -> Result<(), Fault> {
        let all_ends = self.edges.iter().flat_map(|edge| &edge.ends);
        let is_open = |end: &&Cow<str>| !self.groups.is_empty() && !self.has(end);
        let open_ends: FxHashSet<Cow<str>> = all_ends.filter(is_open).cloned().collect();
        for group in std::mem::take(&mut self.groups) {
            if open_ends.contains(&group.id) {
                notes.add(1, "group{s} with a link of its own kept as a node");
                self.add_vertex(group)?;
            } else {
                notes.add(1, "group{s} flattened");
            }
        }
        Ok(())
    }

    fn add_nodes(&self, topology: &mut Topology, notes: &mut Notes) -> Result<(), Fault> {
        let label = |vertex| tidy(Vertex::label(vertex), notes);
        let labels: Vec<Cow<str>> = self.vertices.iter().map(label).collect();
        let mut namer = Namer::new(labels.iter().map(|label| &**label));
        let mut degrees = self.vertices.iter().map(|vertex| vertex.degrees);
        let has_degrees = degrees.clone().any(|place| place != [None; 2]);
        let is_geographic = has_degrees
            && degrees.all(|[x, y]| {
                x.is_none_or(|x| x.abs() <= 180.0) && y.is_none_or(|y| y.abs() <= 90.0)
            });
        for (label, vertex) in labels.iter().zip(&self.vertices) {
            let renamed = "node{s} with a repeated name renamed, as NAME.2 and so on";
            let node = Node::named(namer.unique(label, renamed, notes));
            let [x, y] = if has_degrees { vertex.degrees } else { vertex.plane };
            let node = match is_geographic {
                true => Node { longitude: x, latitude: y, ..node },
                false => Node { x, y, ..node },
            };
            topology.add_node(node).near(vertex.at)?;
        }
        Ok(())
    }
}

impl Vertex<'_> {
    fn label(&self) -> &str {
        self.label.as_ref().unwrap_or(&self.id)
    }
}

pub(super) const MADE_TWO_WAY: &str = "one-way link{s} made two-way";

/// From `duct 7; bridge`, or from a list as JSON or Python writes it.
fn risks(groups: &str, at: &str) -> Result<Vec<String>, Fault> {
    let names = groups.split([',', ';', '|']).map(|it| it.trim_matches(['[', ']', '"', '\'', ' ']));
    let name = |name: &str| check_name(name).near(at).map(|()| composed(name).into_owned());
    names.filter(|name| !name.is_empty()).map(name).collect()
}
