//! Node-link JSON, as NetworkX and D3 write it, with the positions and demands that TopoHub adds.

use std::borrow::Cow;

use super::attributes::{self, Attribute, Role, end_named, fold};
use super::fault::Near;
use super::import::{self, Graph, Vertex, is_any};
use super::json::Json;
use super::{Fault, Notes, Source, number};
use crate::network::{Demand, Network, NodeId, Unit};

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let root = Json::parse(source.text)?;
    let (mut nodes, mut links, mut demands, mut are_directed) = (None, None, None, false);
    // Only TopoHub, which adds these statistics, means degrees by `pos`.
    let mut is_topohub = false;
    let mut other = |key: &str, value, notes: &mut Notes| {
        is_topohub |= key == "stats";
        match is_any(key, &["demands"]) && demands.is_none() {
            true => demands = Some(value),
            false => attributes::pass_over(key, notes),
        }
        Ok(())
    };
    root.entries(|key, value| {
        match &*key.to_ascii_lowercase() {
            "directed" => are_directed = is_any(&value.text(), &["true", "1"]),
            "nodes" => nodes = Some(value),
            "links" | "edges" if links.replace(value).is_some() => {
                return Err(Fault::near(value.0, "there is a second list of links or edges"));
            }
            "graph" if value.0.starts_with('{') => {
                value.entries(|key, it| other(key, it, notes))?
            }
            _ => other(key, value, notes)?,
        }
        Ok(())
    })?;
    let links =
        links.ok_or_else(|| Fault::near(root.0, "there is no list of `links` or `edges`"))?;
    let mut graph = Graph::new(source);
    let axes = if is_topohub { ["longitude", "latitude"] } else { ["x", "y"] };
    nodes.unwrap_or(Json("[]")).items(|node| add_node(node, axes, &mut graph))?;
    links.items(|link| add_link(link, are_directed, source, &mut graph, notes))?;
    if nodes.is_none() {
        graph.mention_ends()?;
    }
    resolve_positions(&mut graph, notes);
    let mut network = graph.build(source, notes)?;
    let Some(demands) = demands.filter(|demands| demands.0 != "null") else { return Ok(network) };
    let mut reader = Demands { graph: &graph, network: &mut network, source, notes, unit: None };
    match demands.0.starts_with('[') {
        true => demands.items(|demand| reader.add_listed(demand))?,
        false => {
            demands.entries(|from, row| row.entries(|to, it| reader.add_cell([from, to], it)))?
        }
    }
    let unit = reader.unit;
    import::match_units(&mut network, unit, notes)?;
    Ok(network)
}

/// Takes the entries of an object within it, such as NetJSON's `properties`, for its own.
fn gather<'a>(
    key: &str,
    value: Json<'a>,
    attributes: &mut Vec<Attribute<'a>>,
) -> Result<(), Fault> {
    let mut add = |key: &str, value: Json<'a>| {
        attributes.push(Attribute::new(value.0, key.to_owned(), value.text()));
        Ok(())
    };
    let is_holder = is_any(key, &["properties", "attributes", "data", "position"]);
    if is_holder && value.0.starts_with('{') { value.entries(add) } else { add(key, value) }
}

fn add_node<'a>(node: Json<'a>, axes: [&'a str; 2], graph: &mut Graph<'a>) -> Result<(), Fault> {
    if !node.0.starts_with('{') {
        return graph.add_vertex(Vertex { at: node.0, id: node.id(), ..Vertex::default() });
    }
    let (mut attributes, mut id) = (Vec::new(), None);
    node.entries(|key, value| {
        if is_any(key, &["pos"]) && value.0.starts_with('[') {
            let mut axes = axes.into_iter();
            return value.items(|part| {
                attributes
                    .extend(axes.next().map(|axis| Attribute::new(part.0, axis, part.text())));
                Ok(())
            });
        }
        match is_any(key, &["id"]) {
            true => id = Some(value.id()),
            false => gather(key, value, &mut attributes)?,
        }
        Ok(())
    })?;
    let vertex = graph.vertex(node.0, "".into(), &attributes)?;
    let id =
        id.or(vertex.label.clone()).ok_or_else(|| Fault::near(node.0, "a node needs an `id`"))?;
    graph.add_vertex(Vertex { id, ..vertex })
}

/// The ends of a link or a demand, and its other attributes.
fn parts<'a>(
    object: Json<'a>,
    source: &Source,
    notes: &mut Notes,
) -> Result<([Cow<'a, str>; 2], Vec<Attribute<'a>>), Fault> {
    let (mut attributes, mut ends) = (Vec::new(), [None, None]);
    object.entries(|key, value| {
        let usual = ["source", "target"].iter().position(|end| end.eq_ignore_ascii_case(key));
        let is_free = |&end: &usize| ends[end].is_none() && key.len() > 1;
        match source.mapped_end(key, notes).or(usual).or_else(|| end_named(key).filter(is_free)) {
            // D3 puts the nodes themselves there.
            Some(end) => ends[end] = Some(value.get(&["id"]).unwrap_or(value).id()),
            None => gather(key, value, &mut attributes)?,
        }
        Ok(())
    })?;
    match ends {
        [Some(from), Some(to)] => Ok(([from, to], attributes)),
        _ => Err(Fault::near(object.0, "this needs a `source` and a `target`")),
    }
}

fn add_link<'a>(
    link: Json<'a>,
    is_directed: bool,
    source: &Source,
    graph: &mut Graph<'a>,
    notes: &mut Notes,
) -> Result<(), Fault> {
    let (ends, attributes) = parts(link, source, notes)?;
    let edge = graph.edge(link.0, ends, is_directed, &attributes)?;
    graph.add_edge(edge)
}

/// D3 and early NetworkX give an end as its position in `nodes`.
fn resolve_positions(graph: &mut Graph, notes: &mut Notes) {
    let count = graph.vertices().len();
    let position = |end: &str| end.parse::<usize>().ok().filter(|&position| position < count);
    let mut ends = graph.edges.iter().flat_map(|edge| &edge.ends);
    if ends.clone().all(|end| graph.has(end)) || !ends.all(|end| position(end).is_some()) {
        return;
    }
    let ids: Vec<Cow<str>> = graph.vertices().iter().map(|vertex| vertex.id.clone()).collect();
    for end in graph.edges.iter_mut().flat_map(|edge| &mut edge.ends) {
        *end = ids[position(end).unwrap_or_default()].clone();
    }
    notes.used("each link's ends as positions in \"nodes\"");
}

struct Demands<'a> {
    graph: &'a Graph<'a>,
    network: &'a mut Network,
    source: &'a Source<'a>,
    notes: &'a mut Notes,
    unit: Option<Unit>,
}

impl Demands<'_> {
    /// In order of precedence.
    const BANDWIDTHS: [&'static str; 9] =
        ["bandwidth", "demandvalue", "demand", "bw", "traffic", "rate", "volume", "value", "size"];

    /// By its id, or else by its name.
    fn find(&self, at: &str, id: &str) -> Result<NodeId, Fault> {
        self.graph.find(at, id).or_else(|fault| self.network.topology.get(id).ok_or(fault))
    }

    fn add(&mut self, at: &str, ends: [&str; 2], name: &str, bandwidth: &str) -> Result<(), Fault> {
        let plain = Demand::between(self.find(at, ends[0])?, self.find(at, ends[1])?);
        self.unit = self.unit.or(Unit::shown_by(bandwidth));
        let (name, bandwidth) =
            (super::text::composed(name).into(), number::parse(bandwidth).near(at)?);
        import::add_demand(self.network, at, Demand { name, bandwidth, ..plain }, self.notes)
    }

    /// Of a map from each source, to each target, to a bandwidth.
    fn add_cell(&mut self, ends: [&str; 2], cell: Json) -> Result<(), Fault> {
        if cell.0 == "null" {
            self.notes.add(1, "null{s} taken as no demand");
            return Ok(());
        }
        self.add(cell.0, ends, "", &cell.text())
    }

    fn add_listed(&mut self, demand: Json) -> Result<(), Fault> {
        let ([from, to], attributes) = parts(demand, self.source, self.notes)?;
        let named = |wanted: &str| attributes.iter().find(|it| fold(&it.name) == wanted);
        let mapping = self.source.mapping(Role::Bandwidth);
        let mapped = attributes.iter().find(|it| mapping.is_some_and(|to| to.names(&it.name)));
        let amount = mapped.or_else(|| Self::BANDWIDTHS.into_iter().find_map(named));
        let name = named("name").or(named("id"));
        for Attribute { name: key, .. } in &attributes {
            let is = |taken: Option<&Attribute>| taken.is_some_and(|it| it.name == *key);
            self.notes.meet(key, is(mapped).then_some(Role::Bandwidth));
            if !is(amount) && !is(name) {
                self.notes.unused(format!("{key:?} of demands"));
            }
        }
        let unit = mapped.and(mapping).and_then(|it| it.unit.as_deref()).unwrap_or_default();
        self.notes.add(amount.is_none().into(), "demand{s} with no bandwidth taken as 0");
        let amount = amount.map_or("0".into(), |amount| format!("{}{unit}", amount.text));
        self.add(demand.0, [&from, &to], name.map_or("", |name| &name.text), &amount)
    }
}
