//! Shimmer's own network file, in YAML or JSON.

use super::document::{self, Field, Mistake, Shape};
use super::{Fault, Source};
use crate::network::{DemandSpec, Invalid, Link, Network, Node, NodeId, Topology, parse_prefix};

const VERSION: &str = "1";

const NAMES: Shape = Shape::List(&Shape::Name);
const NODE: Shape = Shape::Record(&[("latitude", Shape::Scalar), ("longitude", Shape::Scalar)]);
const LINK: Shape = Shape::Record(&[
    ("endpoints", NAMES),
    ("directed", Shape::Scalar),
    ("capacity", Shape::Scalar),
    ("metric", Shape::Scalar),
    ("srlg", Shape::OneOrList),
]);
const DEMAND: Shape = Shape::Record(&[
    ("name", Shape::Name),
    ("from", Shape::Name),
    ("to", Shape::Name),
    ("path", NAMES),
    ("bandwidth", Shape::Scalar),
    ("prefixes", Shape::List(&Shape::Scalar)),
    ("protect", Shape::Scalar),
    ("priority", Shape::Scalar),
]);
const FILE: Shape = Shape::Record(&[
    ("version", Shape::Scalar),
    ("name", Shape::Name),
    ("nodes", Shape::Named(&NODE)),
    ("links", Shape::List(&LINK)),
    ("demands", Shape::List(&DEMAND)),
]);

pub(super) fn read(source: &Source, default_name: &str) -> Result<Network, Fault> {
    document::read(source, &FILE, |file| {
        file.parse("version", check_version)?;
        let mut network = Network::new(topology(file, default_name)?);
        add_demands(file, &mut network)?;
        Ok(network)
    })
}

/// Takes only the demands of a network file, which then needs no links of its own.
pub(super) fn read_demands(source: &Source, network: &mut Network) -> Result<(), Fault> {
    document::read(source, &FILE, |file| {
        file.parse("version", check_version)?;
        file.get("demands").ok_or_else(|| file.mistake("the file has no `demands`"))?;
        add_demands(file, network)
    })
}

/// Reads one demand, written as it would be in a network file.
pub(crate) fn parse_demand(text: &str) -> Result<DemandSpec, String> {
    document::read(&Source { text, named_json: false }, &DEMAND, demand)
        .map_err(|fault| fault.cause)
}

/// One demand in the form that a network file has, without the keys that are at their defaults.
pub(crate) fn demand_json(spec: &DemandSpec) -> serde_json::Value {
    let prefixes: Vec<String> = spec.prefixes.iter().map(ToString::to_string).collect();
    let mut demand = serde_json::json!({
        "name": spec.name,
        "from": spec.from,
        "to": spec.to,
        "path": spec.path,
        "bandwidth": (spec.bandwidth != Default::default()).then(|| spec.bandwidth.to_string()),
        "prefixes": (!prefixes.is_empty()).then_some(prefixes),
        "protect": spec.protect.then_some(true),
        "priority": (spec.priority != 0).then_some(spec.priority),
    });
    if let Some(keys) = demand.as_object_mut() {
        keys.retain(|_, value| !value.is_null());
    }
    demand
}

fn check_version(version: &str) -> Result<(), Invalid> {
    if version != VERSION {
        return Err(Invalid::new(format!("this Shimmer reads version {VERSION}, not {version:?}")));
    }
    Ok(())
}

fn topology(file: &Field, default_name: &str) -> Result<Topology, Mistake> {
    let mut topology = match file.parse("name", Topology::new)? {
        Some(topology) => topology,
        None => Topology::new(default_name).map_err(|invalid| file.refuse(invalid))?,
    };
    let nodes = file.get("nodes");
    if let Some(nodes) = &nodes {
        for item in nodes.items() {
            topology.add_node(Node::named(item.text())).map_err(|invalid| item.refuse(invalid))?;
        }
        for (name, attributes) in nodes.entries() {
            let node = node(name, &attributes)?;
            topology.add_node(node).map_err(|invalid| attributes.refuse(invalid))?;
        }
    }
    for item in file.get("links").iter().flat_map(Field::items) {
        let link = link(&item, |name| match nodes {
            Some(_) => topology.find(name),
            None => topology.mention(name),
        })?;
        topology.add_link(link).map_err(|invalid| item.refuse(invalid))?;
    }
    if topology.nodes().is_empty() {
        return Err(file.mistake("the network is empty: it has no `links` and no `nodes`"));
    }
    Ok(topology)
}

fn node(name: &str, attributes: &Field) -> Result<Node, Mistake> {
    Ok(Node {
        latitude: attributes.parse("latitude", |text| degrees(text, 90.0))?,
        longitude: attributes.parse("longitude", |text| degrees(text, 180.0))?,
        ..Node::named(name)
    })
}

fn link(
    item: &Field,
    mut find: impl FnMut(&str) -> Result<NodeId, Invalid>,
) -> Result<Link, Mistake> {
    let endpoints =
        item.get("endpoints").ok_or_else(|| item.mistake("a link needs `endpoints`"))?;
    let ends = endpoints.items().map(|end| find(end.text()).map_err(|invalid| end.refuse(invalid)));
    let [first, second] = ends.collect::<Result<Vec<_>, _>>()?[..] else {
        return Err(endpoints.mistake("a link needs exactly two endpoints"));
    };
    let plain = Link::between(first, second);
    Ok(Link {
        directed: item.parse("directed", flag)?.unwrap_or(plain.directed),
        capacity: item.parse("capacity", str::parse)?,
        metric: item.parse("metric", str::parse)?.unwrap_or(plain.metric),
        risks: item
            .get("srlg")
            .iter()
            .flat_map(Field::items)
            .map(|risk| risk.text().to_owned())
            .collect(),
        ..plain
    })
}

fn add_demands(file: &Field, network: &mut Network) -> Result<(), Mistake> {
    for item in file.get("demands").iter().flat_map(Field::items) {
        network.add_demand(demand(&item)?).map_err(|invalid| item.refuse(invalid))?;
    }
    Ok(())
}

fn demand(item: &Field) -> Result<DemandSpec, Mistake> {
    let text = |field: Field| field.text().to_owned();
    let prefix = |field: Field| parse_prefix(field.text()).map_err(|invalid| field.refuse(invalid));
    let prefixes = item.get("prefixes");
    Ok(DemandSpec {
        name: item.get("name").map(text),
        from: item.get("from").map(text),
        to: item.get("to").map(text),
        path: item.get("path").map(|path| path.items().map(text).collect()),
        bandwidth: item.parse("bandwidth", str::parse)?.unwrap_or_default(),
        prefixes: prefixes.iter().flat_map(Field::items).map(prefix).collect::<Result<_, _>>()?,
        protect: item.parse("protect", flag)?.unwrap_or_default(),
        priority: item.parse("priority", whole_number)?.unwrap_or_default(),
    })
}

fn flag(text: &str) -> Result<bool, Invalid> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(Invalid::new(format!("{text:?} is neither true nor false"))),
    }
}

fn whole_number<T: std::str::FromStr<Err = std::num::ParseIntError>>(
    text: &str,
) -> Result<T, Invalid> {
    text.parse()
        .map_err(|error| Invalid::new(format!("{text:?} is not a usable whole number: {error}")))
}

fn degrees(text: &str, most: f64) -> Result<f64, Invalid> {
    let degrees = text.parse().ok().filter(|degrees: &f64| degrees.abs() <= most);
    degrees.ok_or_else(|| Invalid::new(format!("{text:?} is not a number from -{most} to {most}")))
}
