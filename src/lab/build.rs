//! Builds a topology out of namespaces and veth pairs.

use std::thread;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::{Error, Hosts, hosts};
use crate::dataplane::{self, Fleet, LAB_MTU, Local, Namespace, Router, VethEnd, failed};
use crate::network::{ArcId, Target, Topology};

const CARRIER_PATIENCE: Duration = Duration::from_secs(10);

/// Routers, and those of their sites' hosts that a lab made.
#[derive(Debug)]
pub(crate) struct Lab {
    pub fleet: Fleet,
    pub hosts: Hosts,
}

impl Lab {
    /// Lets the namespaces of a lab that is about to end go quickly.
    pub fn wind_down(&mut self) {
        let _ = self.fleet.each(|_, router| router.local().map_or(Ok(()), Local::release_nexthops));
    }
}

/// The namespaces have no names yet. Until they get them they live only as long as the lab, so
/// neither an error nor any signal can leave something behind.
pub(crate) fn build(topology: &Topology) -> Result<Lab, Error> {
    check_buildable(topology)?;
    dataplane::raise_file_limit();
    let create = |name: &str| {
        let mut router =
            Local::new(name, Namespace::create().map_err(failed(name, "make its namespace"))?)?;
        router.found(&topology.name)?;
        Ok(router)
    };
    let routers = topology.nodes().iter().map(|node| create(&node.name));
    let mut routers: Vec<Local> = routers.collect::<Result<_, dataplane::Error>>()?;

    // Any connection can make a link between any two namespaces; this one borrows neither.
    let mut builder = create(&topology.name)?;
    let end = |arc: ArcId| VethEnd {
        namespace: Some(&routers[topology.tail(arc).index()].namespace),
        name: topology.interface(arc),
        index: interface_index(arc),
        mtu: topology.link_of(arc).mtu.unwrap_or(LAB_MTU),
        ..VethEnd::default()
    };
    builder.add_veths(&topology.link_ids().map(|link| link.arcs().map(end)).collect::<Vec<_>>())?;
    for (node, router) in topology.node_ids().zip(&mut routers) {
        router.set_up(topology.ports(node).iter().copied().map(interface_index))?;
    }
    let mut hosts = Hosts::default();
    for (id, site) in topology.sites.iter() {
        hosts.insert(id, hosts::make(topology, site, &mut routers[site.node.index()])?);
    }
    routers.iter_mut().chain(hosts.values_mut()).try_for_each(await_carrier)?;
    Ok(Lab { fleet: Fleet::new(routers.into_iter().map(Router::from).collect())?, hosts })
}

/// A lab makes every link as a veth pair, under a name that Linux takes.
fn check_buildable(topology: &Topology) -> Result<(), Error> {
    if let Some(node) = topology.nodes().iter().find(|node| node.target != Target::Lab) {
        return Err(Error::NotALab(format!("the node {} has a `target`", node.name)));
    }
    let mut seen = FxHashSet::default();
    let links = topology.arc_ids().map(|arc| (topology.tail(arc), topology.interface(arc)));
    for (node, name) in links.chain(topology.sites.iter().map(|(_, site)| (site.node, site.port())))
    {
        let is_legal =
            name.len() < libc::IFNAMSIZ && name != "lo" && !name.contains(['/', ':', ' ', '%']);
        if !is_legal || !seen.insert((node, name.clone())) {
            return Err(Error::NotALab(format!(
                "{name} of {} cannot be made as one end of one link",
                topology.name_of(node)
            )));
        }
    }
    Ok(())
}

/// Unique across the lab. Where both ends of a veth pair have the same index, the kernel takes it
/// for an ordinary device, and holds back news of its carrier for up to a second.
fn interface_index(arc: ArcId) -> u32 {
    /// Leaves room for `lo`, and for the tunnel devices that some kernels put in every namespace.
    const FIRST: u32 = 32;
    FIRST + arc.0
}

fn await_carrier(router: &mut Local) -> Result<(), dataplane::Error> {
    let deadline = Instant::now() + CARRIER_PATIENCE;
    while router.interfaces()?.iter().any(|interface| interface.is_up && !interface.is_running) {
        if Instant::now() > deadline {
            return Err(failed(&router.name, "bring its links up")(
                std::io::ErrorKind::TimedOut.into(),
            ));
        }
        thread::sleep(Duration::from_millis(5));
    }
    Ok(())
}
