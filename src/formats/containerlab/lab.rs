//! What both of containerlab's files describe, and the network that it makes.

use ipnet::{IpNet, Ipv4Net};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::hosts::{Attachments, Host};
use crate::formats::attributes::{Attributes, Capacity, Owner, Role, Value};
use crate::formats::document::{Field, Mistake, Shape};
use crate::formats::network_file::{address, flag, names};
use crate::formats::{Notes, Source, number};
use crate::network::{
    Bandwidth, Invalid, Link, MOST_NODES, Network, Node, NodeId, Topology, Unit,
    parse_availability, within_limit,
};

/// The kinds whose namespace is an ordinary Linux router's.
const LINUX: [&str; 2] = ["linux", "ext-container"];
const BRIDGES: [&str; 2] = ["bridge", "ovs-bridge"];
/// Ends of a link that are not nodes.
const OUTSIDE: [&str; 3] = ["host", "mgmt-net", "macvlan"];
const CAPACITIES: [(&str, &str); 4] =
    [("capacity", ""), ("bandwidth", ""), ("capacity_mbps", "M"), ("capacity_gbps", "G")];

/// A list gives one value for each direction.
pub(super) const VARS: Shape = Shape::Wide(&[
    ("capacity", Shape::OneOrList),
    ("bandwidth", Shape::OneOrList),
    ("capacity_mbps", Shape::OneOrList),
    ("capacity_gbps", Shape::OneOrList),
    ("metric", Shape::OneOrList),
    ("directed", Shape::Scalar),
    ("srlg", Shape::OneOrList),
    ("colours", Shape::OneOrList),
    ("availability", Shape::Scalar),
]);

#[derive(Clone)]
pub(super) struct End {
    pub node: String,
    pub interface: String,
    pub address: Option<Ipv4Net>,
    /// Only a site has any use for it.
    pub ipv6: Option<IpNet>,
}

impl End {
    /// From a map with `node` and `interface`.
    pub fn of(field: &Field) -> Result<Self, Mistake> {
        let text = |key| {
            field
                .get(key)
                .map(|value| value.text().to_owned())
                .ok_or_else(|| field.mistake(format!("an endpoint needs `{key}`")))
        };
        Ok(Self {
            node: text("node")?,
            interface: text("interface")?,
            address: field.parse("ipv4", address)?,
            ipv6: field.get("ipv6").and_then(|given| given.text().parse().ok()),
        })
    }

    pub fn addresses(&self) -> impl Iterator<Item = IpNet> + use<> {
        self.address.map(IpNet::V4).into_iter().chain(self.ipv6)
    }
}

pub(super) struct Lab<'n> {
    topology: Topology,
    bridges: FxHashMap<String, usize>,
    segments: UnionFind<usize>,
    /// Each with its bridge, and the attributes of its link to that.
    attachments: Vec<(usize, NodeId, End, Link)>,
    hosts: FxHashMap<String, Host>,
    /// The ends of hosts on bridges, each with its bridge.
    bridged_hosts: Vec<(usize, End)>,
    sites: Attachments,
    used: FxHashSet<(String, String)>,
    /// The `vars` that are not our own.
    others: Attributes,
    notes: &'n mut Notes,
}

impl<'n> Lab<'n> {
    pub fn new(name: &str, source: &Source, notes: &'n mut Notes) -> Result<Self, Invalid> {
        let (bridges, attachments, used, hosts, bridged_hosts, sites) = Default::default();
        Ok(Self {
            topology: Topology::new(name)?,
            bridges,
            segments: UnionFind::new_empty(),
            attachments,
            hosts,
            bridged_hosts,
            sites,
            used,
            others: Attributes::new(Owner::Link, &source.options.mappings),
            notes,
        })
    }

    pub fn add_host(&mut self, name: &str, host: Host) -> Result<(), Invalid> {
        self.hosts.insert(name.into(), host);
        within_limit(self.hosts.len(), MOST_NODES, "hosts")
    }

    pub fn add_node(&mut self, name: &str, kind: &str, container: &str) -> Result<(), Invalid> {
        let kind = kind.to_lowercase();
        if BRIDGES.contains(&&*kind) {
            within_limit(self.bridges.len(), MOST_NODES, "bridges")?;
            self.bridges.insert(name.into(), self.segments.new_set());
            self.notes.add(1, "bridge{s} taken as a shared segment, with a link between every two interfaces on it");
            return Ok(());
        }
        let is_unmanaged = !LINUX.contains(&&*kind);
        self.notes.add(
            is_unmanaged.into(),
            &format!("node{{s}} of kind {kind} can be planned for, but not programmed"),
        );
        self.topology
            .add_node(Node { target: container.parse()?, is_unmanaged, ..Node::named(name) })
            .map(drop)
    }

    pub fn add_link(&mut self, item: &Field, ends: Vec<End>) -> Result<(), Mistake> {
        let is_outside = |end: &End| {
            OUTSIDE.iter().any(|name| name.eq_ignore_ascii_case(&end.node))
                && self.topology.get(&end.node).is_none()
                && !self.hosts.contains_key(&end.node)
        };
        let [near, far] = match <[End; 2]>::try_from(ends) {
            Ok(ends) if !ends.iter().any(is_outside) => ends,
            _ => {
                self.notes.add(1, "link{s} with an end outside the lab, or none, dropped");
                return Ok(());
            }
        };
        if let Some(end) = [&near, &far]
            .into_iter()
            .find(|end| !self.used.insert((end.node.clone(), end.interface.clone())))
        {
            return Err(item.mistake(format!("{}:{} is in two links", end.node, end.interface)));
        }
        if [&near, &far].iter().any(|end| self.hosts.contains_key(&end.node)) {
            return self.attach_host([near, far]).map_err(|invalid| item.refuse(invalid));
        }
        let link = self.attributes(item)?;
        let find =
            |end: &End| self.topology.find(&end.node).map_err(|invalid| item.refuse(invalid));
        match [&near, &far].map(|end| self.bridges.get(&end.node).copied()) {
            [Some(first), Some(second)] => _ = self.segments.union(first, second),
            [Some(bridge), None] => self.attachments.push((bridge, find(&far)?, far, link)),
            [None, Some(bridge)] => self.attachments.push((bridge, find(&near)?, near, link)),
            [None, None] if near.node == far.node => self.notes.add(1, "self-loop{s} dropped"),
            [None, None] => self
                .join([(find(&near)?, &near), (find(&far)?, &far)], link)
                .map_err(|invalid| item.refuse(invalid))?,
        }
        Ok(())
    }

    fn attach_host(&mut self, mut ends: [End; 2]) -> Result<(), Invalid> {
        ends.sort_by_key(|end| !self.hosts.contains_key(&end.node));
        let [own, other] = ends;
        if self.hosts.contains_key(&other.node) {
            self.notes.add(1, "link{s} between two hosts dropped");
        } else if let Some(&bridge) = self.bridges.get(&other.node) {
            self.bridged_hosts.push((bridge, own));
        } else {
            self.topology.find(&other.node)?;
            self.sites.add(&self.hosts[&own.node], &own, &other)?;
        }
        Ok(())
    }

    fn join(&mut self, ends: [(NodeId, &End); 2], link: Link) -> Result<(), Invalid> {
        let interfaces = Some(Box::new(ends.map(|(_, end)| end.interface.clone())));
        // These addresses are only a wish: containerlab does not set them on Linux nodes.
        let addresses = ends[0]
            .1
            .address
            .zip(ends[1].1.address)
            .filter(|(near, far)| near.trunc() == far.trunc() && near != far)
            .map(Into::into);
        self.topology
            .add_link(Link { endpoints: ends.map(|(node, _)| node), interfaces, addresses, ..link })
            .map(drop)
    }

    pub fn finish(mut self) -> Result<Network, Invalid> {
        let mut attachments = std::mem::take(&mut self.attachments);
        attachments.iter_mut().for_each(|(bridge, ..)| *bridge = self.segments.find_mut(*bridge));
        attachments.sort_by_key(|&(segment, node, ..)| (segment, node));
        for (bridge, own) in std::mem::take(&mut self.bridged_hosts) {
            let segment = self.segments.find_mut(bridge);
            let mut routers = attachments.iter().filter(|(bridge, ..)| *bridge == segment);
            let (Some((_, _, port, _)), None) = (routers.next(), routers.next()) else {
                let cause = format!(
                    "the host {:?} is on a bridge, which must then have exactly one router",
                    own.node
                );
                return Err(Invalid::new(cause));
            };
            self.sites.add(&self.hosts[&own.node], &own, port)?;
        }
        for segment in attachments.chunk_by(|a, b| a.0 == b.0) {
            for (_, first, near, own) in segment {
                for (_, second, far, other) in
                    &segment[segment.partition_point(|(_, node, ..)| node <= first)..]
                {
                    let capacity = own.capacity.into_iter().chain(other.capacity).min();
                    self.join(
                        [(*first, near), (*second, far)],
                        Link {
                            capacity,
                            metric: own.metric.max(other.metric),
                            ..Link::between(*first, *second)
                        },
                    )?;
                }
            }
        }
        if self.topology.nodes().is_empty() {
            return Err(Invalid::new("the lab has no nodes but bridges and hosts"));
        }
        self.sites.add_to(&mut self.topology)?;
        self.others.account(self.notes);
        Ok(Network::new(self.topology))
    }

    /// A link between no nodes yet, with what its `vars` say.
    fn attributes(&mut self, item: &Field) -> Result<Link, Mistake> {
        let Some(vars) = item.get("vars") else { return Ok(Link::between(NodeId(0), NodeId(0))) };
        let mut link = self.by_other_names(&vars)?;
        for (key, unit) in CAPACITIES {
            if let [Some(forward), reverse] = each_way::<Bandwidth>(&vars, key, unit)? {
                (link.capacity, link.reverse_capacity) = (Some(forward), reverse);
                let shown =
                    names(&vars, key).iter().find_map(|it| Unit::shown_by(&format!("{it}{unit}")));
                self.topology.unit = self.topology.unit.or(shown);
            }
        }
        let [metric, reverse_metric] = each_way(&vars, "metric", "")?;
        Ok(Link {
            metric: metric.unwrap_or(link.metric),
            reverse_metric,
            directed: vars.parse("directed", flag)?.unwrap_or_default(),
            risks: names(&vars, "srlg"),
            colours: names(&vars, "colours"),
            availability: vars.parse("availability", parse_availability)?,
            ..link
        })
    }

    /// With what such `vars` as `speed` and `cost` say.
    fn by_other_names(&mut self, vars: &Field) -> Result<Link, Mistake> {
        let mut attributes = Vec::new();
        let is_own = |key: &str| match VARS {
            Shape::Wide(own) => own.iter().any(|(name, _)| *name == key),
            _ => false,
        };
        for (key, value) in vars.entries().filter(|(key, _)| !is_own(key)) {
            value.attributes(key, &mut attributes);
        }
        let mut values = vars.check(self.others.read(&attributes))?;
        let mut link =
            Link { length: values.real(Role::Length), ..Link::between(NodeId(0), NodeId(0)) };
        if let Some(Value::Capacity(capacity)) = values.take(Role::Capacity) {
            let is_rate = matches!(capacity, Capacity::Rate(..));
            self.topology.unit = self.topology.unit.or(is_rate.then_some(Unit::BITS));
            link.capacity = capacity.limit();
        }
        if let Some(Value::Weight(weight)) = values.take(Role::Metric) {
            link.metric = weight.metric;
        }
        Ok(link)
    }
}

fn each_way<T: std::str::FromStr<Err = Invalid>>(
    vars: &Field,
    key: &str,
    unit: &str,
) -> Result<[Option<T>; 2], Mistake> {
    let field = vars.get(key);
    let parse = |item: Field| {
        number::parse(&format!("{}{unit}", item.text()))
            .map_err(|invalid| item.mistake(format!("{key}: {invalid}")))
    };
    let mut values = field.iter().flat_map(Field::items).map(parse);
    Ok([values.next().transpose()?, values.next().transpose()?])
}
