//! GNPy's topologies and path requests, in JSON.
//!
//! A topology is a graph of optical elements. Its ROADMs are the nodes, and so is a transceiver that
//! is attached to none. Each chain of fibres and amplifiers between two nodes is one direction of a link.

use std::borrow::Cow;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::attributes::{Attribute, Role, Trust, fold};
use super::fault::Near;
use super::import::{self, Graph, Vertex};
use super::json::Json;
use super::{Fault, Notes, Source, number};
use crate::Remedy;
use crate::network::{Demand, MOST_LINKS, Network, NodeId, Unit, within_limit};

const REQUESTS: &str = "path-request";

pub(super) fn is_one(text: &str) -> bool {
    let has = |key: &str| text.contains(&format!("\"{key}\""));
    has("elements") && has("connections") && has("uid") || has(REQUESTS)
}

/// The value under `key`, perhaps within the wrappers of the YANG form.
fn part<'a>(object: Json<'a>, key: &str, depth: usize) -> Option<Json<'a>> {
    let mut found = object.get(&[key]);
    let walked = object.entries(|name, inner| {
        if found.is_none() && name.starts_with("gnpy-") && depth > 0 {
            found = part(inner, key, depth - 1);
        }
        Ok(())
    });
    walked.ok().and(found)
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Roadm,
    Transceiver,
    /// A fibre, an amplifier or a splice.
    InLine,
}

struct Element<'a> {
    json: Json<'a>,
    kind: Kind,
    next: Vec<usize>,
    /// Of a transceiver, the ROADM that it is attached to.
    host: Option<usize>,
}

type Elements<'a> = IndexMap<Cow<'a, str>, Element<'a>, FxBuildHasher>;

pub(super) fn read(source: &Source, notes: &mut Notes) -> Result<Network, Fault> {
    let root = Json::parse(source.text)?;
    let elements = elements(root)?;
    let is_node = |element: &Element| element.kind != Kind::InLine && element.host.is_none();
    let mut graph = Graph::new(source);
    graph.of_nodes.define("city", Role::Name, Trust::Sure);
    for (uid, element) in elements.iter().filter(|(_, element)| is_node(element)) {
        let vertex = vertex(uid.clone(), element.json, &mut graph)?;
        graph.add_vertex(vertex)?;
    }
    // A node goes by its city only if that tells all apart.
    let mut cities = FxHashSet::default();
    if !graph.vertices().iter().all(|it| it.label.clone().is_some_and(|city| cities.insert(city))) {
        graph.vertices().iter_mut().for_each(|vertex| vertex.label = None);
    }
    let node_of =
        |at: usize| elements.get_index(elements[at].host.unwrap_or(at)).map(|(uid, _)| uid.clone());
    let mut is_walked = vec![false; elements.len()];
    for (start, element) in elements.values().enumerate().filter(|(_, it)| it.kind != Kind::InLine)
    {
        for &first in &element.next {
            let Some((end, length)) = follow(&elements, first, &mut is_walked)? else {
                notes.add(1, "line{s} that end at no node dropped");
                continue;
            };
            let ends = [start, end].map(|at| node_of(at).unwrap_or_default());
            if ends[0] != ends[1] || first != end {
                let at = elements[first].json.0;
                let length = length.map(|length| Attribute::new(at, "length", length.to_string()));
                let edge = graph.edge(at, ends, true, length.as_slice())?;
                graph.add_edge(edge)?;
            }
        }
    }
    let is_stray =
        |(element, is_walked): &(&Element, &bool)| element.kind == Kind::InLine && !**is_walked;
    let strays = elements.values().zip(&is_walked).filter(is_stray).count();
    notes.add(strays, "element{s} that no node leads to dropped");
    let mut network = graph.build(source, notes)?;
    if part(root, REQUESTS, 2).is_some() {
        let unit = read_demands(source, &mut network, notes)?;
        network.set_unit(unit);
    }
    Ok(network)
}

fn elements(root: Json) -> Result<Elements, Fault> {
    let [Some(listed), Some(connections)] = ["elements", "connections"].map(|it| part(root, it, 2))
    else {
        let cause = "there are no `elements` and `connections`, and path requests are demands";
        return Err(Fault::near(root.0, cause).remedied([Remedy::new("demands", "FILE")]));
    };
    let mut elements = Elements::default();
    listed.items(|json| {
        within_limit(elements.len(), 4 * MOST_LINKS, "optical elements").near(json.0)?;
        let kind = match json.require("type")?.text().to_lowercase() {
            name if name.ends_with("roadm") => Kind::Roadm,
            name if name.ends_with("transceiver") => Kind::Transceiver,
            _ => Kind::InLine,
        };
        let uid = json.require("uid")?.text();
        match elements.insert(uid.clone(), Element { json, kind, next: Vec::new(), host: None }) {
            Some(_) => Err(Fault::near(json.0, format!("the element {uid:?} is repeated"))),
            None => Ok(()),
        }
    })?;
    let mut seen = FxHashSet::default();
    connections.items(|connection| {
        let [from, to] = ["from_node", "to_node"].map(|key| {
            let uid = connection.require(key)?;
            let unknown = || Fault::near(uid.0, format!("unknown element {}", uid.0));
            elements.get_index_of(&*uid.text()).ok_or_else(unknown)
        });
        let (from, to) = (from?, to?);
        elements[from].next.extend(seen.insert([from, to]).then_some(to));
        for (one, other) in [(from, to), (to, from)] {
            if elements[one].kind == Kind::Transceiver && elements[other].kind == Kind::Roadm {
                elements[one].host = Some(other);
            }
        }
        Ok(())
    })?;
    Ok(elements)
}

fn vertex<'a>(
    uid: Cow<'a, str>,
    json: Json<'a>,
    graph: &mut Graph<'a>,
) -> Result<Vertex<'a>, Fault> {
    let location = json.get(&["metadata", "location"]).or(json.get(&["metadata"]));
    let value = |key: &'a str| location?.get(&[key]).map(|it| Attribute::new(it.0, key, it.text()));
    let mut place: Vec<Attribute> =
        ["longitude", "latitude"].into_iter().filter_map(value).collect();
    // The origin stands for a position that is not known.
    if place.iter().all(|axis| axis.text.parse() == Ok(0.0)) {
        place.clear();
    }
    place.extend(value("city").into_iter().chain([Attribute::new(json.0, "uid", uid.clone())]));
    graph.vertex(json.0, uid, &place)
}

/// The node or transceiver at which the line through `at` ends, and the kilometres of its fibres.
fn follow(
    elements: &Elements,
    mut at: usize,
    is_walked: &mut [bool],
) -> Result<Option<(usize, Option<f64>)>, Fault> {
    let mut metres = None;
    while let Element { kind: Kind::InLine, json, next, .. } = &elements[at] {
        if std::mem::replace(&mut is_walked[at], true) || next.len() > 1 {
            return Err(Fault::near(
                json.0,
                "lines join or part at this element, which is no ROADM",
            ));
        }
        if let Some(length) = json.get(&["params", "length"]) {
            let is_in_metres =
                json.get(&["params", "length_units"]).is_some_and(|it| it.text() == "m");
            let length = number::real(&length.text()).near(length.0)?;
            *metres.get_or_insert(0.0) += if is_in_metres { length } else { 1e3 * length };
        }
        let Some(&following) = next.first() else { return Ok(None) };
        at = following;
    }
    Ok(Some((at, metres.map(|metres: f64| metres.round() / 1e3))))
}

/// A request names transceivers, such as `trx Brest`, where the network has `Brest` or `roadm Brest`.
fn site(name: &str) -> String {
    let name = name.to_lowercase();
    let mut kinds = ["transceiver", "trx", "roadm"].into_iter();
    let site = kinds.find_map(|kind| name.strip_prefix(kind).or(name.strip_suffix(kind)));
    fold(site.unwrap_or(&name))
}

pub(super) fn read_demands(
    source: &Source,
    network: &mut Network,
    notes: &mut Notes,
) -> Result<Option<Unit>, Fault> {
    let root = Json::parse(source.text)?;
    let requests = part(root, REQUESTS, 2);
    let requests = requests.ok_or_else(|| Fault::near(root.0, "there is no `path-request`"))?;
    let topology = std::sync::Arc::clone(&network.topology);
    let mut sites: FxHashMap<String, Option<NodeId>> = FxHashMap::default();
    for node in topology.node_ids() {
        sites
            .entry(site(topology.name_of(node)))
            .and_modify(|only| *only = None)
            .or_insert(Some(node));
    }
    let find = |end: Json| {
        let name = end.text();
        let found = topology.get(&name).or_else(|| *sites.get(&site(&name))?);
        found.map_or_else(|| topology.find(&name).near(end.0), Ok)
    };
    requests.items(|request| {
        let (from, to) =
            (find(request.require("source")?)?, find(request.require("destination")?)?);
        let rate = request.get(&["path-constraints", "te-bandwidth", "path_bandwidth"]);
        let bandwidth = rate.map(|rate| number::parse(&rate.text()).near(rate.0)).transpose()?;
        notes.add(rate.is_none().into(), "request{s} with no path_bandwidth taken as 0");
        if request.get(&["explicit-route-objects"]).is_some() {
            notes.unused("\"explicit-route-objects\"");
        }
        let name = request.get(&["request-id"]).map(Json::text).unwrap_or_default();
        let name = super::text::composed(&name);
        let mut add = |name: String, from, to| {
            let demand = Demand {
                name,
                bandwidth: bandwidth.unwrap_or_default(),
                ..Demand::between(from, to)
            };
            import::add_demand(network, request.0, demand, notes)
        };
        add(name.to_string(), from, to)?;
        match request.get(&["bidirectional"]) {
            Some(flag) if flag.text() == "true" => {
                add(format!("{name} back").trim().into(), to, from)
            }
            _ => Ok(()),
        }
    })?;
    if part(root, "synchronization", 2).is_some() {
        notes.unused("\"synchronization\"");
    }
    Ok(Some(Unit::BITS))
}
