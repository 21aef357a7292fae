//! Nodes and links as plain data.

use crate::network::{self, Bandwidth, Invalid, Metric, NodeId, Target, Topology};

/// A router.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// Its name.
    pub name: String,
    /// In degrees north.
    pub latitude: Option<f64>,
    /// In degrees east.
    pub longitude: Option<f64>,
    /// The most entries that its label table should have.
    pub max_labels: Option<u32>,
    /// How many optical routes can end at it.
    pub ports: Option<u32>,
    /// A namespace, a container or `ssh://[USER@]HOST[:PORT][/NAMESPACE]`. `None` is a lab's router.
    pub target: Option<String>,
    /// Whether it may be programmed.
    pub managed: bool,
    position: [Option<f64>; 2],
}

impl Node {
    /// A router of a lab.
    pub fn new(name: impl Into<String>) -> Self {
        Self::of(&network::Node::named(name))
    }

    pub(super) fn of(node: &network::Node) -> Self {
        Self {
            name: node.name.clone(),
            latitude: node.latitude,
            longitude: node.longitude,
            max_labels: node.max_labels,
            ports: node.ports,
            target: (node.target != Target::Lab).then(|| node.target.to_string()),
            managed: !node.is_unmanaged,
            position: [node.x, node.y],
        }
    }

    pub(super) fn checked(&self) -> Result<network::Node, Invalid> {
        Ok(network::Node {
            name: self.name.clone(),
            latitude: within("latitude", self.latitude, -90.0, 90.0)?,
            longitude: within("longitude", self.longitude, -180.0, 180.0)?,
            x: self.position[0],
            y: self.position[1],
            max_labels: self.max_labels,
            ports: self.ports,
            target: self.target.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
            is_unmanaged: !self.managed,
        })
    }
}

/// A link. Several may join the same two routers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// The names of its two routers.
    pub endpoints: [String; 2],
    /// LSPs may cross it only from the first endpoint to the second.
    pub directed: bool,
    /// In each direction. `None` is unlimited.
    pub capacity: Option<Bandwidth>,
    /// Its routing cost.
    pub metric: f64,
    /// From the second endpoint to the first, where that differs.
    pub reverse_capacity: Option<Bandwidth>,
    /// From the second endpoint to the first, where that differs.
    pub reverse_metric: Option<f64>,
    /// In kilometres.
    pub length: Option<f64>,
    /// At each endpoint. `None` is `eth1`, `eth2`, and so on, in the order of each router's links.
    pub interfaces: Option<[String; 2]>,
    /// Whether it can carry Shimmer's MPLS.
    pub managed: bool,
    /// Its shared risk link groups.
    pub srlg: Vec<String>,
    /// Its administrative groups, which demands may include or exclude.
    pub colours: Vec<String>,
    /// The share of time for which it works.
    pub availability: Option<f64>,
    addresses: Option<[ipnet::Ipv4Net; 2]>,
    mtu: Option<u32>,
    lighttour: Option<Box<str>>,
}

impl Link {
    /// A two-way link of unlimited capacity and metric 1.
    pub fn new(first: impl Into<String>, second: impl Into<String>) -> Self {
        let plain = network::Link::between(NodeId(0), NodeId(1));
        Self::joining([first.into(), second.into()], &plain)
    }

    pub(super) fn of(link: &network::Link, topology: &Topology) -> Self {
        Self::joining(link.endpoints.map(|node| topology.name_of(node).to_owned()), link)
    }

    fn joining(endpoints: [String; 2], link: &network::Link) -> Self {
        Self {
            endpoints,
            directed: link.directed,
            capacity: link.capacity,
            metric: link.metric.as_f64(),
            reverse_capacity: link.reverse_capacity,
            reverse_metric: link.reverse_metric.map(Metric::as_f64),
            length: link.length,
            interfaces: link.interfaces.as_deref().cloned(),
            managed: !link.is_unmanaged,
            srlg: link.risks.clone(),
            colours: link.colours.clone(),
            availability: link.availability,
            addresses: link.addresses,
            mtu: link.mtu,
            lighttour: link.lighttour.clone(),
        }
    }

    pub(super) fn checked(&self, endpoints: [NodeId; 2]) -> Result<network::Link, Invalid> {
        let metric = |metric: f64| metric.to_string().parse::<Metric>();
        self.srlg.iter().try_for_each(|name| network::check_name(name))?;
        Ok(network::Link {
            endpoints,
            directed: self.directed,
            capacity: self.capacity,
            metric: metric(self.metric)?,
            reverse_capacity: self.reverse_capacity,
            reverse_metric: self.reverse_metric.map(metric).transpose()?,
            length: within("length", self.length, 0.0, f64::MAX)?,
            interfaces: self.interfaces.clone().map(Box::new),
            addresses: self.addresses,
            mtu: self.mtu,
            is_unmanaged: !self.managed,
            risks: self.srlg.clone(),
            colours: self.colours.clone(),
            availability: within("availability", self.availability, 0.0, 1.0)?,
            lighttour: self.lighttour.clone(),
        })
    }
}

fn within(field: &str, value: Option<f64>, least: f64, most: f64) -> Result<Option<f64>, Invalid> {
    match value {
        Some(number) if !(least..=most).contains(&number) => {
            Err(Invalid::new(format!("`{field}` cannot be {number}")))
        }
        _ => Ok(value),
    }
}
