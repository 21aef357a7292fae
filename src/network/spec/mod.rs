//! A network as plain data, to build one in code or to edit one.
//!
//! The fields are named as the keys of the network file are. An item that comes from
//! [`Network::spec`] also keeps the attributes that have no field here.
//!
//! ```
//! use shimmer::spec::{Demand, Link, NetworkSpec};
//!
//! let mut spec = NetworkSpec::new("line");
//! spec.links.extend([Link::new("ams", "fra"), Link::new("fra", "zrh")]);
//! spec.demands.push(Demand::new("ams", "zrh"));
//! let network = spec.build()?;
//!
//! let mut wider = network.spec();
//! wider.links[0].capacity = Some("100G".parse()?);
//! assert!(wider.build()?.to_string().contains("capacity: 100G"));
//! # Ok::<(), shimmer::Invalid>(())
//! ```

mod demand;
mod graph;

pub use ipnet::IpNet;

pub use super::{Disjoint, Protection};
use super::{Invalid, Network, Topology};
pub use demand::{Demand, Site};
pub use graph::{Link, Node};

/// The parts of a network, which nothing checks until it is [built](Self::build).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NetworkSpec {
    /// The network's name.
    pub name: String,
    /// The routers. If there are none, they are those that the links name.
    pub nodes: Vec<Node>,
    /// The links. Their order numbers each router's interfaces.
    pub links: Vec<Link>,
    /// The customer ports.
    pub sites: Vec<Site>,
    /// What is to be carried.
    pub demands: Vec<Demand>,
    /// Holds only the address pools and the units.
    settings: Topology,
}

impl NetworkSpec {
    /// One with nothing in it yet.
    pub fn new(name: impl Into<String>) -> Self {
        let (nodes, links, sites, demands, settings) = Default::default();
        Self { name: name.into(), nodes, links, sites, demands, settings }
    }

    /// Checks the parts as those of a file are checked. An error names the part at fault.
    pub fn build(&self) -> Result<Network, Invalid> {
        super::check_name(&self.name)?;
        let mut topology = self.settings.clone();
        topology.name.clone_from(&self.name);
        each("nodes", &self.nodes, |node| topology.add_node(node.checked()?).map(drop))?;
        each("links", &self.links, |link| {
            let [first, second] = link.endpoints.each_ref().map(|name| match self.nodes.len() {
                0 => topology.mention(name),
                _ => topology.find(name),
            });
            topology.add_link(link.checked([first?, second?])?).map(drop)
        })?;
        if topology.nodes().is_empty() {
            return Err(Invalid::new("the network is empty: it has no `links` and no `nodes`"));
        }
        each("sites", &self.sites, |site| topology.add_site(site.checked()?).map(drop))?;
        let mut network = Network::new(topology);
        each("demands", &self.demands, |demand| network.add_demand(demand.checked()?).map(drop))?;
        Ok(network)
    }
}

fn each<T>(
    list: &str,
    items: &[T],
    mut add: impl FnMut(&T) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    items.iter().enumerate().try_for_each(|(position, item)| {
        add(item).map_err(|invalid| Invalid::new(format!("{list}[{position}]: {invalid}")))
    })
}

impl Network {
    /// A copy of its parts, to read or to edit.
    pub fn spec(&self) -> NetworkSpec {
        let topology = &*self.topology;
        let sites = topology.sites.iter().map(|(_, site)| Site::of(topology.site_spec(site)));
        NetworkSpec {
            name: topology.name.clone(),
            nodes: topology.nodes().iter().map(Node::of).collect(),
            links: topology.links().iter().map(|link| Link::of(link, topology)).collect(),
            sites: sites.collect(),
            demands: self.demands.iter().map(|demand| Demand::of(demand.spec(topology))).collect(),
            settings: topology.emptied(),
        }
    }
}
