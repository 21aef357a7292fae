//! The hosts behind a lab's sites: a namespace each, on a veth pair whose other end is the port.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Error, names};
use crate::dataplane::{
    self, ETHERNET_MTU, Fleet, Kind, Local, Namespace, VethEnd, failed, host_namespace_name,
    namespace_name,
};
use crate::hash;
use crate::network::{HOST_PORT, LabSite, Site, SiteId, Topology};

/// Starts the alias of a host's interface. A hash of all that the host was made for follows.
pub(crate) const MARK: &str = "shimmer site ";
/// Leaves room for `lo`, and for the tunnel devices that some kernels put in every namespace.
const HOST_INDEX: u32 = 16;

pub(crate) type Hosts = FxHashMap<SiteId, Local>;

fn mark(topology: &Topology, site: &Site) -> String {
    let purpose = format!("{}\n{}\n{:?}", topology.name_of(site.node), site.port(), site.prefixes);
    format!("{MARK}{:016x}", hash::stable(purpose.bytes()))
}

/// Makes a host that has no name yet, and its port on `router`. That port is left bare for `apply`.
pub(super) fn make(topology: &Topology, site: &Site, router: &mut Local) -> Result<Local, Error> {
    let namespace = Namespace::create().map_err(failed(&site.name, "make its namespace"))?;
    let mut host = Local::new(&site.name, namespace)?;
    host.found(&topology.name)?;
    // The two ends need different indices, as those of a link do.
    let taken: FxHashSet<u32> = router.interfaces()?.iter().map(|it| it.index).collect();
    let port = (HOST_INDEX + 1..).find(|index| !taken.contains(index)).unwrap_or_default();
    let end = |name: String| VethEnd { name, mtu: ETHERNET_MTU, ..VethEnd::default() };
    let near = VethEnd { namespace: Some(&router.namespace), index: port, ..end(site.port()) };
    host.add_veths(&[[VethEnd { index: HOST_INDEX, ..end(HOST_PORT.into()) }, near]])?;
    router.set_up([port].into_iter())?;
    host.set_alias(HOST_INDEX, &mark(topology, site))?;
    host.equip_host(HOST_INDEX, &LabSite::of(site))?;
    Ok(host)
}

fn open(name: &str) -> Option<Local> {
    Local::new(name, Namespace::open(name).ok()?).ok()
}

/// The hosts of a lab that is up.
pub(crate) fn attach(topology: &Topology) -> Result<Hosts, Error> {
    let mut hosts = Hosts::default();
    for (id, site) in topology.sites.iter().filter(|(_, site)| topology.is_lab(site.node)) {
        let Some(mut host) = host_namespace_name(topology, site).as_deref().and_then(open) else {
            continue;
        };
        let mark = Some(mark(topology, site));
        if host.interfaces()?.iter().any(|interface| interface.alias == mark) {
            hosts.insert(id, host);
        }
    }
    Ok(hosts)
}

/// How the hosts of a lab that is up differ from the network's sites.
pub(crate) struct Arrears<'a> {
    topology: &'a Topology,
    pub missing: Vec<&'a Site>,
    /// The namespaces of those whose site has gone or has changed.
    pub stale: Vec<String>,
}

impl<'a> Arrears<'a> {
    pub fn of(topology: &'a Topology) -> Result<Self, Error> {
        let mut arrears = Self { topology, missing: Vec::new(), stale: Vec::new() };
        if !topology.node_ids().any(|node| topology.is_lab(node)) {
            return Ok(arrears);
        }
        let current = attach(topology)?;
        let routers = topology.node_ids().map(|node| namespace_name(topology, node));
        let hosts = current.keys().map(|&id| host_namespace_name(topology, &topology.sites[id]));
        let in_use: FxHashSet<String> = routers.chain(hosts).flatten().collect();
        for name in names::owned(&topology.name, |name| !in_use.contains(name))? {
            let Some(mut found) = open(&name) else { continue };
            // One with any other link is a router that has left the file.
            let mut links = found.interfaces()?.into_iter().filter(|it| it.kind == Kind::Ethernet);
            if links
                .all(|link| link.alias.is_some_and(|alias| alias.starts_with(MARK)) || !link.is_up)
            {
                arrears.stale.push(name);
            }
        }
        let sites = topology.sites.iter().filter(|(id, _)| !current.contains_key(id));
        arrears.missing =
            sites.map(|(_, site)| site).filter(|it| topology.is_lab(it.node)).collect();
        Ok(arrears)
    }

    /// Logs what settling does, or in a dry run what it would.
    pub fn announce(&self, is_dry: bool) {
        let (making, removing) =
            if is_dry { ("would make", "would remove") } else { ("making", "removing") };
        self.stale.iter().for_each(|name| tracing::info!("{removing} the host {name}"));
        self.missing.iter().for_each(|site| tracing::info!("{making} the host of {}", site.name));
    }

    /// Like [`Self::settle`], unless another Shimmer is programming the routers.
    pub fn settle_for(self, fleet: &mut Fleet) -> Result<(), Error> {
        if !(self.missing.is_empty() && self.stale.is_empty()) {
            fleet.claim()?;
        }
        self.settle()
    }

    /// Removes and makes hosts, and touches no other.
    pub fn settle(self) -> Result<(), Error> {
        let topology = self.topology;
        for mut host in self.stale.iter().filter_map(|name| open(name)) {
            // A process may keep the namespace alive, and the port must go all the same.
            let own = host.interfaces()?.into_iter().find(|it| it.name == HOST_PORT);
            own.map_or(Ok::<_, dataplane::Error>(()), |own| host.delete_link(own.index))?;
        }
        names::remove_all(&self.stale)?;
        for site in self.missing {
            let router = namespace_name(topology, site.node);
            let Some(mut router) = router.as_deref().and_then(open) else { continue };
            // A port that is there has a host of someone's own making.
            if router.interfaces()?.iter().all(|interface| interface.name != site.port()) {
                let host = make(topology, site, &mut router)?;
                let name = host_namespace_name(topology, site).unwrap_or_default();
                names::give(&topology.name, [(name, &host.namespace)].into_iter())?;
            }
        }
        Ok(())
    }
}
