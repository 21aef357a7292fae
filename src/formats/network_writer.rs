//! Writes a network file, one node, link, site or demand to a line, such that it reads back the same.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::lazy::List;
use super::network_file::VERSION;
use crate::network::{
    Bandwidth, DemandSpec, Disjoint, Link, Metric, Network, Node, Protection, SiteSpec, Topology,
};

#[derive(Clone, Copy, PartialEq)]
enum Audience {
    /// Quantities are numbers, and the usual keys are there even at their defaults.
    Program,
    Person,
}

impl Serialize for Network {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        json(self).serialize(serializer)
    }
}

impl std::fmt::Display for Network {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        crate::text::display(f, |out| yaml(out, self))
    }
}

pub(crate) fn json(network: &Network) -> impl Serialize {
    #[derive(Serialize)]
    struct Document<'a, Links, Demands> {
        version: u32,
        name: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        pools: Option<Value>,
        nodes: Value,
        links: Links,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        sites: Vec<Value>,
        demands: Demands,
    }
    let topology = &*network.topology;
    Document {
        version: VERSION,
        name: &topology.name,
        pools: pools(topology),
        nodes: nodes(topology),
        links: List(topology.links().iter().map(|each| link(each, topology, Audience::Program))),
        sites: sites(topology).collect(),
        demands: List(
            network.demands.iter().map(|each| demand(&each.spec(topology), Audience::Program)),
        ),
    }
}

pub(crate) fn yaml(out: &mut dyn Write, network: &Network) -> io::Result<()> {
    let topology = &*network.topology;
    writeln!(out, "version: {VERSION}\nname: {}", scalar(&topology.name))?;
    pools(topology).map_or(Ok(()), |pools| writeln!(out, "pools: {}", flow(&pools)))?;
    writeln!(out, "nodes:")?;
    match nodes(topology) {
        Value::Object(nodes) => {
            nodes.iter().try_for_each(|(name, attributes)| match scalar(name) {
                // YAML wants a long key announced.
                key if key.len() > 512 => writeln!(out, "  ? {key}\n  : {}", flow(attributes)),
                key => writeln!(out, "  {key}: {}", flow(attributes)),
            })?
        }
        _ => topology
            .nodes()
            .iter()
            .try_for_each(|node| writeln!(out, "  - {}", scalar(&node.name)))?,
    }
    list(out, "links", topology.links().iter().map(|each| link(each, topology, Audience::Person)))?;
    if !topology.sites.is_empty() {
        list(out, "sites", sites(topology))?;
    }
    list(
        out,
        "demands",
        network.demands.iter().map(|each| demand(&each.spec(topology), Audience::Person)),
    )
}

fn list(
    out: &mut dyn Write,
    key: &str,
    mut items: impl ExactSizeIterator<Item = Value>,
) -> io::Result<()> {
    writeln!(out, "{key}:{}", if items.len() == 0 { " []" } else { "" })?;
    items.try_for_each(|item| writeln!(out, "  - {}", flow(&item)))
}

/// One demand, as a network file has it.
pub(crate) fn demand_json(spec: &DemandSpec) -> Value {
    demand(spec, Audience::Person)
}

fn pools(topology: &Topology) -> Option<Value> {
    (topology.pools != Default::default()).then(|| record(json!(topology.pools)))
}

/// A list of names, unless some node has attributes.
fn nodes(topology: &Topology) -> Value {
    let attributes = |node: &Node| {
        record(json!({
            "latitude": node.latitude,
            "longitude": node.longitude,
            "x": node.x,
            "y": node.y,
            "max_labels": node.max_labels,
            "ports": node.ports,
            "target": (node.target != Default::default()).then(|| node.target.to_string()),
            "managed": node.is_unmanaged.then_some(false),
        }))
    };
    let nodes: Map<String, Value> =
        topology.nodes().iter().map(|node| (node.name.clone(), attributes(node))).collect();
    if nodes.values().all(|attributes| *attributes == json!({})) {
        nodes.keys().cloned().collect()
    } else {
        nodes.into()
    }
}

fn link(link: &Link, topology: &Topology, audience: Audience) -> Value {
    let has_metric = audience == Audience::Program || link.metric != Metric::ONE;
    record(json!({
        "endpoints": link.endpoints.map(|node| topology.name_of(node)),
        "directed": link.directed.then_some(true),
        "capacity": link.capacity.map(|capacity| bandwidth(capacity, audience)),
        "metric": has_metric.then(|| metric(link.metric)),
        "reverse_capacity": link.reverse_capacity.map(|capacity| bandwidth(capacity, audience)),
        "reverse_metric": link.reverse_metric.map(metric),
        "length": link.length,
        "interfaces": link.interfaces,
        "addresses": link.addresses,
        "mtu": link.mtu,
        "managed": link.is_unmanaged.then_some(false),
        "srlg": unless_empty(&link.risks),
        "colours": unless_empty(&link.colours),
        "availability": link.availability,
        "lighttour": link.lighttour,
    }))
}

fn sites(topology: &Topology) -> impl ExactSizeIterator<Item = Value> {
    topology.sites.iter().map(|(_, site)| {
        let SiteSpec { name, node, prefixes, vpn, interface, addresses, host, takes_over } =
            topology.site_spec(site);
        record(json!({
            "name": name,
            "node": node,
            "prefixes": prefixes,
            "vpn": vpn,
            "interface": interface,
            "addresses": (!addresses.is_empty()).then_some(addresses),
            "host": host,
            "take_over": takes_over.then_some(true),
        }))
    })
}

fn demand(spec: &DemandSpec, audience: Audience) -> Value {
    let prefixes: Vec<String> = spec.prefixes.iter().map(ToString::to_string).collect();
    let constraints = spec.constraints.as_deref();
    let has_bandwidth = audience == Audience::Program || spec.bandwidth != Bandwidth::ZERO;
    let to = match spec.also_to.is_empty() {
        true => json!(spec.to),
        false => spec.to.iter().chain(&spec.also_to).cloned().collect(),
    };
    let range = spec.range.as_deref().copied().unwrap_or_default();
    record(json!({
        "name": spec.name,
        "from": spec.from,
        "to": to,
        "path": spec.path,
        "bandwidth": has_bandwidth.then(|| bandwidth(spec.bandwidth, audience)),
        "prefixes": unless_empty(&prefixes),
        "protect": match spec.protect {
            Protection::None => Value::Null,
            Protection::Reserved => true.into(),
            named => named.to_string().into(),
        },
        "priority": (spec.priority != 0).then_some(spec.priority),
        "max_hops": spec.max_hops,
        "include": constraints.and_then(|constraints| unless_empty(&constraints.include)),
        "exclude": constraints.and_then(|constraints| unless_empty(&constraints.exclude)),
        "min_availability": constraints.and_then(|constraints| constraints.min_availability),
        "disjoint": constraints.filter(|it| it.disjoint == Disjoint::Node).map(|_| "node"),
        "fallback": spec.fallback.written(),
        "police": spec.is_policed.then_some(true),
        "min_bandwidth": range.least.map(|least| bandwidth(least, audience)),
        "max_bandwidth": range.most.map(|most| bandwidth(most, audience)),
        "take_over": spec.takes_over.then_some(true),
    }))
}

fn unless_empty(names: &[String]) -> Option<&[String]> {
    (!names.is_empty()).then_some(names)
}

fn record(mut value: Value) -> Value {
    if let Some(keys) = value.as_object_mut() {
        keys.retain(|_, value| !value.is_null());
    }
    value
}

fn bandwidth(bandwidth: Bandwidth, audience: Audience) -> Value {
    let (plain, scaled) = (format!("{bandwidth:#}"), bandwidth.to_string());
    if audience == Audience::Person && scaled.len() + 2 < plain.len() {
        scaled.into()
    } else {
        exact(plain)
    }
}

fn metric(metric: Metric) -> Value {
    exact(metric.to_string())
}

/// A JSON number if one holds exactly these digits, and otherwise text.
fn exact(digits: String) -> Value {
    let fraction = || digits.parse::<f64>().ok().filter(|_| digits.len() <= 15).map(Value::from);
    digits.parse::<u64>().ok().map(Value::from).or_else(fraction).unwrap_or(digits.into())
}

/// YAML on one line.
pub(crate) fn flow(value: &Value) -> String {
    match value {
        Value::String(text) => scalar(text),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Value::Object(entries) => {
            let entries: Vec<String> =
                entries.iter().map(|(key, value)| format!("{key}: {}", flow(value))).collect();
            format!("{{{}}}", entries.join(", "))
        }
        _ => value.to_string(),
    }
}

/// Bare only where every YAML reader takes it for the same text.
fn scalar(text: &str) -> String {
    let is_word = text.starts_with(char::is_alphabetic)
        && !["true", "false", "yes", "no", "on", "off", "null", "y", "n"]
            .contains(&&*text.to_ascii_lowercase());
    let is_quantity = text.starts_with(|letter: char| letter.is_ascii_digit())
        && text.ends_with(['k', 'M', 'G', 'T', 'P']);
    if (is_word || is_quantity)
        && text.chars().all(|letter| letter.is_alphanumeric() || "-_.".contains(letter))
    {
        return text.into();
    }
    // JSON's quoting is YAML's too, but for the few characters that only YAML may not hold bare.
    let mut quoted = Value::from(text).to_string();
    for letter in ['\u{2028}', '\u{2029}', '\u{feff}', '\u{fffe}', '\u{ffff}'] {
        quoted = quoted.replace(letter, &format!("\\u{:04x}", u32::from(letter)));
    }
    quoted
}
