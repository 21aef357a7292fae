//! Sites: the customer ports of routers, each with its prefixes and perhaps a VPN.

use indexmap::{IndexMap, IndexSet};
use ipnet::IpNet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Invalid, MOST_DEMANDS, NodeId, Target, Topology, check_name};
use crate::hash;

/// The longest name that Linux gives an interface.
const LONGEST_INTERFACE: usize = 15;

/// A site, numbered in the order given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SiteId(u32);

/// A VPN, numbered in order of first mention. Where one is optional, `None` is the main table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct VpnId(pub(crate) u32);

/// A site as it is written, with its router and VPN by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SiteSpec {
    pub name: String,
    pub node: String,
    pub prefixes: Vec<IpNet>,
    pub vpn: Option<String>,
    pub interface: Option<String>,
    pub addresses: Vec<IpNet>,
    pub host: Option<String>,
    pub takes_over: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Site {
    pub name: String,
    pub node: NodeId,
    pub prefixes: Vec<IpNet>,
    pub vpn: Option<VpnId>,
    /// The customer port. Only a lab's site may leave it open.
    pub interface: Option<String>,
    /// What an existing router's port is given, if it lacks them.
    pub addresses: Vec<IpNet>,
    /// The namespace of a host behind an existing router.
    pub host: Option<String>,
    /// As [`Edge::takes_over`](super::Edge::takes_over), for every demand that leads to it.
    pub takes_over: bool,
}

impl Site {
    pub(crate) fn has_prefix_in(&self, family: super::Family) -> bool {
        self.prefixes.iter().any(|&prefix| super::Family::of(prefix) == family)
    }

    /// The name of the customer port. In a lab it follows from the site's own name, so that no
    /// other site or link can change it.
    pub fn port(&self) -> String {
        self.interface.clone().unwrap_or_else(|| interface_name("to-", &self.name))
    }
}

/// `start` and then `name`, or a hash of `name` where that would not do for an interface.
pub(crate) fn interface_name(start: &str, name: &str) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    if is_plain && start.len() + name.len() <= LONGEST_INTERFACE {
        return format!("{start}{name}");
    }
    let mut hashed = format!("{start}{:016x}", hash::stable(name.bytes()));
    hashed.truncate(LONGEST_INTERFACE);
    hashed
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sites {
    all: IndexMap<String, Site, FxBuildHasher>,
    vpns: IndexSet<String, FxBuildHasher>,
    by_node: FxHashMap<NodeId, Vec<SiteId>>,
    owners: FxHashMap<(Option<VpnId>, IpNet), SiteId>,
    /// The sites of each VPN, and their prefixes.
    sizes: FxHashMap<Option<VpnId>, (usize, usize)>,
    /// The routes that take each site to the prefixes of the others.
    routes: usize,
}

impl PartialEq for Sites {
    fn eq(&self, other: &Self) -> bool {
        self.all.values().eq(other.all.values()) && self.vpns.iter().eq(&other.vpns)
    }
}

impl std::ops::Index<SiteId> for Sites {
    type Output = Site;

    fn index(&self, site: SiteId) -> &Site {
        &self.all[site.0 as usize]
    }
}

impl Sites {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (SiteId, &Site)> + Clone {
        self.all.values().enumerate().map(|(position, site)| (SiteId(position as u32), site))
    }

    pub fn get(&self, name: &str) -> Option<SiteId> {
        self.all.get_index_of(name).map(|position| SiteId(position as u32))
    }

    pub fn at(&self, node: NodeId) -> impl Iterator<Item = (SiteId, &Site)> + Clone {
        self.by_node.get(&node).into_iter().flatten().map(|&site| (site, &self[site]))
    }

    /// The sites of one VPN at one router.
    pub fn of(
        &self,
        node: NodeId,
        vpn: Option<VpnId>,
    ) -> impl Iterator<Item = (SiteId, &Site)> + Clone {
        self.at(node).filter(move |(_, site)| site.vpn == vpn)
    }

    /// The site of that VPN and router whose prefix is the closest around `prefix`.
    pub fn behind(&self, node: NodeId, vpn: Option<VpnId>, prefix: IpNet) -> Option<SiteId> {
        self.by_node.get(&node)?;
        std::iter::successors(Some(prefix), IpNet::supernet)
            .filter_map(|wider| self.owners.get(&(vpn, wider)).copied())
            .find(|&site| self[site].node == node)
    }

    pub fn vpn(&self, name: &str) -> Option<VpnId> {
        self.vpns.get_index_of(name).map(|position| VpnId(position as u32))
    }

    pub fn vpn_name(&self, vpn: VpnId) -> &str {
        &self.vpns[vpn.0 as usize]
    }

    /// As in "the site is in …".
    pub fn describe_vpn(&self, vpn: Option<VpnId>) -> String {
        vpn.map_or("no VPN".into(), |vpn| format!("the VPN {:?}", self.vpn_name(vpn)))
    }

    /// Leaves their ports and hosts for a lab to make.
    pub(super) fn forget_ports(&mut self) {
        for site in self.all.values_mut() {
            (site.interface, site.addresses, site.host) = (None, Vec::new(), None);
        }
    }

    fn check_prefixes(&self, prefixes: &[IpNet], vpn: Option<VpnId>) -> Result<(), Invalid> {
        if prefixes.is_empty() {
            return Err(Invalid::new("a site needs `prefixes`"));
        }
        let mut listed = rustc_hash::FxHashSet::default();
        for (position, &prefix) in prefixes.iter().enumerate() {
            let cause = match self.owners.get(&(vpn, prefix)) {
                Some(&owner) => format!(
                    "the prefix {prefix} is already that of the site {:?}; only sites of different VPNs may have the same",
                    self[owner].name
                ),
                None if !listed.insert(prefix) => format!("the prefix {prefix} is listed twice"),
                None if !is_routable(prefix) => format!("no router forwards packets to {prefix}"),
                None => continue,
            };
            return Err(Invalid::new(cause).about("prefixes").item(position));
        }
        Ok(())
    }

    fn insert(&mut self, site: Site) -> Result<SiteId, Invalid> {
        let (sites, prefixes) = self.sizes.get(&site.vpn).copied().unwrap_or_default();
        let routes = self.routes + prefixes + sites * site.prefixes.len();
        if routes > MOST_DEMANDS {
            return Err(Invalid::new(format!(
                "the sites may need at most {MOST_DEMANDS} routes to one another's prefixes"
            )));
        }
        let id = SiteId(self.all.len() as u32);
        self.routes = routes;
        self.sizes.insert(site.vpn, (sites + 1, prefixes + site.prefixes.len()));
        self.by_node.entry(site.node).or_default().push(id);
        self.owners.extend(site.prefixes.iter().map(|&prefix| ((site.vpn, prefix), id)));
        self.all.insert(site.name.clone(), site);
        Ok(id)
    }
}

/// Loopback, multicast and IPv6 link-local addresses never cross a router.
fn is_routable(prefix: IpNet) -> bool {
    let is_confined = |address: std::net::IpAddr| {
        let is_link_local =
            matches!(address, std::net::IpAddr::V6(address) if address.is_unicast_link_local());
        address.is_loopback() || address.is_multicast() || is_link_local
    };
    !(is_confined(prefix.network()) && is_confined(prefix.broadcast()))
}

impl Topology {
    /// Call it once the links are there, since a customer port can be none of theirs.
    pub fn add_site(&mut self, spec: SiteSpec) -> Result<SiteId, Invalid> {
        let SiteSpec { name, node, prefixes, vpn, interface, addresses, host, takes_over } = spec;
        check_name(&name).map_err(|invalid| invalid.about("name"))?;
        if self.get(&name).is_some() || self.sites.get(&name).is_some() {
            let cause = format!("the name {name:?} is already that of a node or a site");
            return Err(Invalid::new(cause).about("name"));
        }
        for (attribute, text) in [("vpn", &vpn), ("interface", &interface)] {
            text.as_deref().map_or(Ok(()), check_name).map_err(|it| it.about(attribute))?;
        }
        let node = self.find(&node).map_err(|invalid| invalid.about("node"))?;
        let unused = VpnId(self.sites.vpns.len() as u32);
        let id = vpn.as_deref().map(|name| self.sites.vpn(name).unwrap_or(unused));
        self.sites.check_prefixes(&prefixes, id)?;
        let site = Site { name, node, prefixes, vpn: id, interface, addresses, host, takes_over };
        self.check_port(&site)?;
        let site = self.sites.insert(site)?;
        self.sites.vpns.extend(vpn);
        Ok(site)
    }

    fn check_port(&self, site: &Site) -> Result<(), Invalid> {
        let (router, port) = (self.name_of(site.node), site.port());
        let is_lab = self.is_lab(site.node);
        let (cause, attribute) = if !is_lab && site.interface.is_none() {
            (format!("{router:?} is an existing router, so the site needs its `interface`"), "node")
        } else if is_lab && !site.addresses.is_empty() {
            ("a lab's site takes its addresses from its prefixes".into(), "addresses")
        } else if is_lab && site.host.is_some() {
            ("a lab makes the hosts of its sites itself".into(), "host")
        } else if let Some(host) = &site.host
            && !matches!(host.parse(), Ok(Target::Namespace(_)))
        {
            (format!("{host:?} is not the name of a namespace"), "host")
        } else if port == "lo" {
            ("`lo` is no customer port".into(), "interface")
        } else if self.ports(site.node).iter().any(|&arc| self.interface(arc) == port) {
            (format!("{port} of {router:?} is one of its links, not a customer port"), "interface")
        } else if let Some((_, other)) = self.sites.at(site.node).find(|it| it.1.port() == port) {
            (format!("{port} of {router:?} is already the port of {:?}", other.name), "interface")
        } else if self.sites.at(site.node).count() == MOST_SITES_AT_A_NODE {
            (format!("a node may have at most {MOST_SITES_AT_A_NODE} sites"), "node")
        } else {
            return Ok(());
        };
        Err(Invalid::new(cause).about(attribute))
    }

    /// The site as a file has it.
    pub fn site_spec(&self, site: &Site) -> SiteSpec {
        let Site { name, prefixes, interface, addresses, host, takes_over, .. } = site.clone();
        let node = self.name_of(site.node).to_owned();
        let vpn = site.vpn.map(|vpn| self.sites.vpn_name(vpn).to_owned());
        SiteSpec { name, node, prefixes, vpn, interface, addresses, host, takes_over }
    }
}

/// As many as one trunk has VLANs.
const MOST_SITES_AT_A_NODE: usize = 4_094;
