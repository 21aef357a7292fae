//! Shimmer's own network file, in YAML or JSON.

use super::document::{self, Field, Mistake, Shape};
use super::{Fault, Source, number};
use crate::network::{
    BandwidthRange, Constraints, DemandSpec, Invalid, Link, Network, Node, NodeId, Pools, SiteSpec,
    Topology, Unit, parse_availability, parse_prefix,
};

pub(super) const VERSION: u32 = 1;

const NAMES: Shape = Shape::List(&Shape::Name);
const NODE: Shape = Shape::Record(&[
    ("latitude", Shape::Scalar),
    ("longitude", Shape::Scalar),
    ("x", Shape::Scalar),
    ("y", Shape::Scalar),
    ("max_labels", Shape::Scalar),
    ("ports", Shape::Scalar),
    ("target", Shape::Scalar),
    ("managed", Shape::Scalar),
]);
const LINK: Shape = Shape::Record(&[
    ("endpoints", NAMES),
    ("directed", Shape::Scalar),
    ("capacity", Shape::Scalar),
    ("metric", Shape::Scalar),
    ("reverse_capacity", Shape::Scalar),
    ("reverse_metric", Shape::Scalar),
    ("length", Shape::Scalar),
    ("interfaces", NAMES),
    ("addresses", NAMES),
    ("mtu", Shape::Scalar),
    ("managed", Shape::Scalar),
    ("srlg", Shape::OneOrList),
    ("colours", Shape::OneOrList),
    ("availability", Shape::Scalar),
    ("lighttour", Shape::Scalar),
]);
const SITE: Shape = Shape::Record(&[
    ("name", Shape::Name),
    ("node", Shape::Name),
    ("prefixes", Shape::OneOrList),
    ("vpn", Shape::Name),
    ("interface", Shape::Name),
    ("addresses", Shape::OneOrList),
    ("host", Shape::Name),
    ("take_over", Shape::Scalar),
]);
const DEMAND: Shape = Shape::Record(&[
    ("name", Shape::Name),
    ("from", Shape::Name),
    ("to", Shape::OneOrList),
    ("path", NAMES),
    ("bandwidth", Shape::Scalar),
    ("prefixes", Shape::List(&Shape::Scalar)),
    ("protect", Shape::Scalar),
    ("priority", Shape::Scalar),
    ("max_hops", Shape::Scalar),
    ("include", Shape::OneOrList),
    ("exclude", Shape::OneOrList),
    ("min_availability", Shape::Scalar),
    ("disjoint", Shape::Scalar),
    ("police", Shape::Scalar),
    ("min_bandwidth", Shape::Scalar),
    ("max_bandwidth", Shape::Scalar),
    ("fallback", Shape::Scalar),
    ("take_over", Shape::Scalar),
]);
const POOLS: Shape = Shape::Record(&[
    ("links", Shape::Scalar),
    ("loopbacks", Shape::Scalar),
    ("probes", Shape::Scalar),
]);
const FILE: Shape = Shape::Record(&[
    ("version", Shape::Scalar),
    ("name", Shape::Name),
    ("pools", POOLS),
    ("nodes", Shape::Named(&NODE)),
    ("links", Shape::List(&LINK)),
    ("sites", Shape::List(&SITE)),
    ("demands", Shape::List(&DEMAND)),
]);

/// Whether `line` starts with one of the file's own keys.
pub(super) fn is_opening(line: &str) -> bool {
    let key = line.split_once(':').map_or("", |(key, _)| key.trim().trim_matches(['"', '\'']));
    let Shape::Record(keys) = &FILE else { return false };
    keys.iter().any(|(known, _)| known.eq_ignore_ascii_case(key))
}

pub(super) fn read(source: &Source) -> Result<Network, Fault> {
    document::read(source, &FILE, |file| {
        file.parse("version", check_version)?;
        let mut network = Network::new(topology(file, source.stem)?);
        network.set_unit(unit(file, "links", "capacity").or(unit(file, "demands", "bandwidth")));
        add_demands(file, &mut network)?;
        Ok(network)
    })
}

/// Takes only the demands of a network file, which then needs no links of its own.
pub(super) fn read_demands(source: &Source, network: &mut Network) -> Result<Option<Unit>, Fault> {
    document::read(source, &FILE, |file| {
        file.parse("version", check_version)?;
        file.get("demands").ok_or_else(|| file.mistake("the file has no `demands`"))?;
        add_demands(file, network).map(|()| unit(file, "demands", "bandwidth"))
    })
}

/// Bits a second, if any item of the `list` has a rate under `key`.
fn unit(file: &Field, list: &str, key: &str) -> Option<Unit> {
    file.get(list)?.items().find_map(|item| Unit::shown_by(item.get(key)?.text()))
}

/// Reads one demand, written as it would be in a network file.
pub(crate) fn parse_demand(text: &str) -> Result<DemandSpec, String> {
    let options = &Default::default();
    let source = Source { text, path: "".as_ref(), stem: "", sheet: None, options };
    document::read(&source, &DEMAND, demand).map_err(|fault| fault.cause)
}

fn check_version(version: &str) -> Result<(), Invalid> {
    if version.parse::<f64>() != Ok(VERSION.into()) {
        return Err(Invalid::new(format!("this Shimmer reads version {VERSION}, not {version:?}")));
    }
    Ok(())
}

fn topology(file: &Field, default_name: &str) -> Result<Topology, Mistake> {
    let mut topology = match file.parse("name", Topology::new)? {
        Some(topology) => topology,
        None => Topology::new(default_name).map_err(|invalid| file.refuse(invalid))?,
    };
    topology.pools = file.get("pools").as_ref().map(pools).transpose()?.unwrap_or_default();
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
    for item in file.get("sites").iter().flat_map(Field::items) {
        topology.add_site(site(&item)?).map_err(|invalid| item.refuse(invalid))?;
    }
    Ok(topology)
}

fn pools(item: &Field) -> Result<Pools, Mistake> {
    let pool = |key, longest| item.parse(key, |text| Pools::parse(text, longest));
    let (links, loopbacks, probes) =
        (pool("links", 30)?, pool("loopbacks", 30)?, pool("probes", 24)?);
    Pools { links, loopbacks, probes }.checked().map_err(|invalid| item.refuse(invalid))
}

fn site(item: &Field) -> Result<SiteSpec, Mistake> {
    let text = |key| item.get(key).map(|field| field.text().to_owned());
    let required = |key| text(key).ok_or_else(|| item.mistake(format!("a site needs `{key}`")));
    Ok(SiteSpec {
        name: required("name")?,
        node: required("node")?,
        prefixes: each(item, "prefixes", parse_prefix)?,
        vpn: text("vpn"),
        interface: text("interface"),
        addresses: each(item, "addresses", port_address)?,
        host: text("host"),
        takes_over: item.parse("take_over", flag)? == Some(true),
    })
}

/// Converts every item of the list under `key`.
fn each<T>(
    item: &Field,
    key: &str,
    convert: impl Fn(&str) -> Result<T, Invalid>,
) -> Result<Vec<T>, Mistake> {
    let one = |field: Field| convert(field.text()).map_err(|invalid| field.refuse(invalid));
    item.get(key).iter().flat_map(Field::items).map(one).collect()
}

pub(super) fn port_address(text: &str) -> Result<ipnet::IpNet, Invalid> {
    text.trim().parse().map_err(|_| {
        Invalid::new(format!("{text:?} is not an address with its length, such as 10.1.0.1/24"))
    })
}

fn node(name: &str, attributes: &Field) -> Result<Node, Mistake> {
    Ok(Node {
        latitude: attributes.parse("latitude", |text| degrees(text, 90.0))?,
        longitude: attributes.parse("longitude", |text| degrees(text, 180.0))?,
        x: attributes.parse("x", number::real)?,
        y: attributes.parse("y", number::real)?,
        max_labels: attributes.parse("max_labels", whole_number)?,
        ports: attributes.parse("ports", whole_number)?,
        target: attributes.parse("target", str::parse)?.unwrap_or_default(),
        is_unmanaged: attributes.parse("managed", flag)? == Some(false),
        ..Node::named(name)
    })
}

fn link(
    item: &Field,
    mut find: impl FnMut(&str) -> Result<NodeId, Invalid>,
) -> Result<Link, Mistake> {
    let [first, second] = pair(item, "endpoints", &mut find)?
        .ok_or_else(|| item.mistake("a link needs `endpoints`"))?;
    let plain = Link::between(first, second);
    Ok(Link {
        directed: item.parse("directed", flag)?.unwrap_or(plain.directed),
        capacity: item.parse("capacity", number::parse)?,
        metric: item.parse("metric", number::parse)?.unwrap_or(plain.metric),
        reverse_capacity: item.parse("reverse_capacity", number::parse)?,
        reverse_metric: item.parse("reverse_metric", number::parse)?,
        length: item.parse("length", kilometres)?,
        interfaces: pair(item, "interfaces", |name| Ok(name.to_owned()))?.map(Box::new),
        addresses: pair(item, "addresses", address)?,
        mtu: item.parse("mtu", mtu)?,
        is_unmanaged: item.parse("managed", flag)? == Some(false),
        risks: names(item, "srlg"),
        colours: names(item, "colours"),
        availability: item.parse("availability", parse_availability)?,
        lighttour: item.parse("lighttour", |name| Ok(name.into()))?,
        ..plain
    })
}

pub(super) fn names(item: &Field, key: &str) -> Vec<String> {
    item.get(key).iter().flat_map(Field::items).map(|name| name.text().to_owned()).collect()
}

/// A list with something for each end of a link.
fn pair<T>(
    link: &Field,
    key: &str,
    mut convert: impl FnMut(&str) -> Result<T, Invalid>,
) -> Result<Option<[T; 2]>, Mistake> {
    let Some(list) = link.get(key) else { return Ok(None) };
    let values =
        list.items().map(|item| convert(item.text()).map_err(|invalid| item.refuse(invalid)));
    let values = <[T; 2]>::try_from(values.collect::<Result<Vec<T>, _>>()?);
    values.map(Some).map_err(|_| list.mistake(format!("a link needs exactly two {key}")))
}

pub(super) fn address(text: &str) -> Result<ipnet::Ipv4Net, Invalid> {
    text.parse().map_err(|_| {
        Invalid::new(format!(
            "{text:?} is not an IPv4 address with its length, such as 10.0.0.1/30"
        ))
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
    let to = item.get("to");
    let mut targets = to.iter().flat_map(Field::items).map(text);
    Ok(DemandSpec {
        name: item.get("name").map(text),
        from: item.get("from").map(text),
        to: targets.next(),
        also_to: targets.collect(),
        path: item.get("path").map(|path| path.items().map(text).collect()),
        bandwidth: item.parse("bandwidth", number::parse)?.unwrap_or_default(),
        prefixes: each(item, "prefixes", parse_prefix)?,
        protect: item.parse("protect", str::parse)?.unwrap_or_default(),
        priority: item.parse("priority", whole_number)?.unwrap_or_default(),
        max_hops: item.parse("max_hops", whole_number)?,
        constraints: Constraints {
            include: names(item, "include"),
            exclude: names(item, "exclude"),
            min_availability: item.parse("min_availability", parse_availability)?,
            disjoint: item.parse("disjoint", str::parse)?.unwrap_or_default(),
        }
        .boxed(),
        fallback: item.parse("fallback", str::parse)?.unwrap_or_default(),
        is_policed: item.parse("police", flag)? == Some(true),
        range: BandwidthRange {
            least: item.parse("min_bandwidth", str::parse)?,
            most: item.parse("max_bandwidth", str::parse)?,
        }
        .boxed(),
        takes_over: item.parse("take_over", flag)? == Some(true),
    })
}

pub(super) fn flag(text: &str) -> Result<bool, Invalid> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(Invalid::new(format!("{text:?} is neither true nor false"))),
    }
}

pub(super) fn whole_number<T: std::str::FromStr<Err = std::num::ParseIntError>>(
    text: &str,
) -> Result<T, Invalid> {
    text.parse()
        .map_err(|error| Invalid::new(format!("{text:?} is not a usable whole number: {error}")))
}

fn mtu(text: &str) -> Result<u32, Invalid> {
    let bytes = text.parse().ok().filter(|bytes| (68..=65_535).contains(bytes));
    bytes.ok_or_else(|| Invalid::new(format!("{text:?} is not a number of bytes from 68 to 65535")))
}

fn kilometres(text: &str) -> Result<f64, Invalid> {
    number::real(text).and_then(|length| {
        if length < 0.0 { Err(Invalid::new(format!("{text} is negative"))) } else { Ok(length) }
    })
}

fn degrees(text: &str, most: f64) -> Result<f64, Invalid> {
    let degrees = number::real(text).ok().filter(|degrees: &f64| degrees.abs() <= most);
    degrees.ok_or_else(|| Invalid::new(format!("{text:?} is not a number from -{most} to {most}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_schema_has_the_keys_that_are_read() {
        let schema: serde_json::Value = serde_json::from_str(crate::formats::SCHEMA).unwrap();
        let definitions = &schema["definitions"];
        for (shape, described) in [
            (&FILE, &schema),
            (&POOLS, &schema["properties"]["pools"]),
            (&NODE, &definitions["node"]),
            (&LINK, &definitions["link"]),
            (&SITE, &definitions["site"]),
            (&DEMAND, &definitions["demand"]),
        ] {
            let Shape::Record(fields) = shape else { panic!() };
            let keys: Vec<&String> = described["properties"].as_object().unwrap().keys().collect();
            assert_eq!(keys, fields.iter().map(|(key, _)| key).collect::<Vec<_>>());
        }
    }
}
