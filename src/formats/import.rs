//! Builds a network from another program's graph, which may break our rules in harmless ways:
//! repeated names, self-loops, links listed once for each direction.

use std::borrow::Cow;
use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::fault::Near;
use super::text::composed;
use super::{Fault, Notes, Source, number};
use crate::network::{
    Bandwidth, Demand, Invalid, Link, MOST_LINKS, MOST_NODES, Metric, Network, Node, NodeId,
    Topology, within_limit,
};

/// A node as another format has it. `at` is its place in the text, here and below.
#[derive(Clone, Default)]
pub(super) struct Vertex<'a> {
    pub at: &'a str,
    /// What its links call it.
    pub id: Cow<'a, str>,
    pub label: Option<Cow<'a, str>>,
    /// Longitude and latitude, or any other plane's x and y.
    pub x: Option<f64>,
    pub y: Option<f64>,
}

#[derive(Clone, Default)]
pub(super) struct Edge<'a> {
    pub at: &'a str,
    pub ends: [Cow<'a, str>; 2],
    pub is_directed: bool,
    pub capacity: Option<Bandwidth>,
    pub metric: Option<Metric>,
    pub length: Option<f64>,
}

/// The attributes that GraphML, GML and node-link files have in common.
impl<'a> Vertex<'a> {
    pub fn set(&mut self, key: &str, value: Cow<'a, str>) -> Result<(), Invalid> {
        match key {
            _ if value.trim().is_empty() => {}
            _ if is_any(key, &["label"]) => self.label = Some(value),
            _ if is_any(key, &["name"]) => _ = self.label.get_or_insert(value),
            _ if is_any(key, &["longitude", "lon"]) => self.x = Some(number::real(&value)?),
            _ if is_any(key, &["latitude", "lat"]) => self.y = Some(number::real(&value)?),
            _ if is_any(key, &["x"]) => self.x = self.x.or(number::real(&value).ok()),
            _ if is_any(key, &["y"]) => self.y = self.y.or(number::real(&value).ok()),
            _ => {}
        }
        Ok(())
    }
}

impl Edge<'_> {
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Invalid> {
        let about = |invalid: Invalid| Invalid::new(format!("{key}: {invalid}"));
        match key {
            _ if value.trim().is_empty() => {}
            _ if is_any(key, &["LinkSpeedRaw", "capacity", "bandwidth"]) => {
                self.capacity = Some(number::parse(value).map_err(about)?)
            }
            _ if is_any(key, &["metric", "weight"]) => {
                self.metric = Some(number::parse(value).map_err(about)?)
            }
            _ if is_any(key, &["length", "dist"]) => {
                self.length =
                    Some(number::real(value).map_err(about)?).filter(|&length| length >= 0.0)
            }
            _ => {}
        }
        Ok(())
    }
}

pub(super) fn is_any(word: &str, known: &[&str]) -> bool {
    known.iter().any(|known| known.eq_ignore_ascii_case(word))
}

#[derive(Default)]
pub(super) struct Graph<'a> {
    vertices: Vec<Vertex<'a>>,
    edges: Vec<Edge<'a>>,
    ids: FxHashMap<Cow<'a, str>, NodeId>,
}

impl<'a> Graph<'a> {
    pub fn add_vertex(&mut self, vertex: Vertex<'a>) -> Result<(), Fault> {
        within_limit(self.vertices.len() + 1, MOST_NODES, "nodes").near(vertex.at)?;
        if self.ids.insert(vertex.id.clone(), NodeId(self.vertices.len() as u32)).is_some() {
            return Err(Fault::near(vertex.at, format!("the node {:?} is repeated", vertex.id)));
        }
        self.vertices.push(vertex);
        Ok(())
    }

    /// Adds the node of that id, unless it is there.
    pub fn mention(&mut self, at: &'a str, id: Cow<'a, str>) -> Result<(), Fault> {
        if self.ids.contains_key(&id) {
            Ok(())
        } else {
            self.add_vertex(Vertex { at, id, ..Vertex::default() })
        }
    }

    pub fn add_edge(&mut self, edge: Edge<'a>) -> Result<(), Fault> {
        // Each link may be listed twice.
        within_limit(self.edges.len() / 2, MOST_LINKS, "links").near(edge.at)?;
        self.edges.push(edge);
        Ok(())
    }

    pub fn find(&self, at: &str, id: &str) -> Result<NodeId, Fault> {
        self.ids.get(id).copied().ok_or_else(|| Fault::near(at, format!("unknown node {id:?}")))
    }

    /// For a format that does not say: takes the edges as directed if each has an opposite.
    pub fn infer_directions(&mut self) {
        let mut balance: FxHashMap<[&str; 2], isize> = FxHashMap::default();
        for Edge { ends: [first, second], .. } in &self.edges {
            *balance.entry([first.min(second), first.max(second)]).or_default() +=
                first.cmp(second) as isize;
        }
        let are_directed = balance.values().all(|&excess| excess == 0);
        self.set_directed(are_directed);
    }

    pub fn set_directed(&mut self, are_directed: bool) {
        self.edges.iter_mut().for_each(|edge| edge.is_directed = are_directed);
    }

    pub fn build(&self, source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
        let mut topology = Topology::new(source.stem).near(source.text)?;
        if self.vertices.is_empty() {
            return Err(Fault::near(source.text, "the network is empty: it has no nodes"));
        }
        for (node, vertex) in self.nodes(notes).into_iter().zip(&self.vertices) {
            topology.add_node(node).near(vertex.at)?;
        }
        let links = self.links(notes)?;
        let unlimited = links.iter().filter(|(link, _)| link.capacity.is_none()).count();
        if unlimited < links.len() {
            notes.add(unlimited, "link{s} with no capacity, unlike the others, taken as unlimited");
        }
        for (link, at) in links {
            topology.add_link(link).near(at)?;
        }
        Ok(Network::new(topology))
    }

    fn nodes(&self, notes: &mut Notes) -> Vec<Node> {
        let labels: Vec<Cow<str>> = self
            .vertices
            .iter()
            .map(|vertex| tidy(vertex.label.as_ref().unwrap_or(&vertex.id), notes))
            .collect();
        let mut namer = Namer::new(labels.iter().map(|label| &**label));
        let is_geographic = self.vertices.iter().all(|vertex| {
            vertex.x.is_none_or(|x| x.abs() <= 180.0) && vertex.y.is_none_or(|y| y.abs() <= 90.0)
        });
        let nodes = labels.iter().zip(&self.vertices).map(|(label, &Vertex { x, y, .. })| {
            let node = Node::named(namer.unique(
                label,
                "node{s} with a repeated name renamed, as NAME.2 and so on",
                notes,
            ));
            if is_geographic {
                Node { longitude: x, latitude: y, ..node }
            } else {
                Node { x, y, ..node }
            }
        });
        nodes.collect()
    }

    fn links(&self, notes: &mut Notes) -> Result<Vec<(Link, &'a str)>, Fault> {
        let mut links: Vec<(Link, &str)> = Vec::with_capacity(self.edges.len());
        let mut unpaired: FxHashMap<([NodeId; 2], bool), VecDeque<usize>> = FxHashMap::default();
        for &Edge { at, ref ends, is_directed, capacity, metric, length } in &self.edges {
            let (first, second) = (self.find(at, &ends[0])?, self.find(at, &ends[1])?);
            let metric = metric.unwrap_or(Metric::ONE);
            if first == second {
                notes.add(1, "self-loop{s} dropped");
            } else if let Some(earlier) = is_directed
                .then(|| unpaired.get_mut(&([second, first], capacity.is_some()))?.pop_front())
                .flatten()
            {
                let (link, _) = &mut links[earlier];
                link.directed = false;
                link.reverse_capacity = capacity.filter(|_| capacity != link.capacity);
                link.reverse_metric = Some(metric).filter(|_| metric != link.metric);
                notes.add(1, "pair{s} of opposite arcs merged, each into one link");
            } else {
                if is_directed {
                    unpaired
                        .entry(([first, second], capacity.is_some()))
                        .or_default()
                        .push_back(links.len());
                }
                links.push((
                    Link {
                        directed: is_directed,
                        capacity,
                        metric,
                        length,
                        ..Link::between(first, second)
                    },
                    at,
                ));
            }
        }
        Ok(links)
    }
}

/// A label as a name: trimmed, and on one line.
fn tidy<'a>(label: &'a str, notes: &mut Notes) -> Cow<'a, str> {
    if let Cow::Owned(changed) = composed(label)
        && changed != label
    {
        return tidy(&changed, notes).into_owned().into();
    }
    if !label.trim().contains(char::is_control) {
        return label.trim().into();
    }
    notes.add(1, "name{s} with control characters renamed, with spaces in their place");
    label
        .split(char::is_control)
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
        .into()
}

/// Tells repeated names apart, without taking one that something else has.
struct Namer<'a> {
    reserved: FxHashSet<&'a str>,
    repeats: FxHashMap<&'a str, usize>,
}

impl<'a> Namer<'a> {
    fn new(names: impl Iterator<Item = &'a str>) -> Self {
        Self { reserved: names.collect(), repeats: FxHashMap::default() }
    }

    fn unique(&mut self, name: &'a str, note: &str, notes: &mut Notes) -> String {
        let repeat = self.repeats.entry(name).or_default();
        *repeat += 1;
        if *repeat == 1 {
            return name.to_owned();
        }
        notes.add(1, note);
        while self.reserved.contains(&*format!("{name}.{repeat}")) {
            *repeat += 1;
        }
        format!("{name}.{repeat}")
    }
}

/// Adds a demand as another format has it, which may repeat a name or end where it starts.
pub(super) fn add_demand(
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
pub(super) fn node_at(network: &Network, index: &str) -> Result<NodeId, Fault> {
    let count = network.topology.nodes().len();
    match number::count(index).near(index)? {
        position if position < count => Ok(NodeId(position as u32)),
        position => Err(Fault::near(
            index,
            format!("there is no node {position}: the network's {count} nodes are numbered from 0"),
        )),
    }
}

/// Gives `network` the demands of `other`, by the names of their nodes.
pub(super) fn copy_demands(other: &Network, network: &mut Network) -> Result<(), Fault> {
    if other.demands.iter().len() == 0 {
        return Err(Fault::at(1, "this network has no demands"));
    }
    other.demands.iter().try_for_each(|demand| {
        match network.add_demand(demand.spec(&other.topology)) {
            Ok(_) => Ok(()),
            Err(invalid) => Err(Fault::new(format!("the demand {:?}: {invalid}", demand.name))),
        }
    })
}
