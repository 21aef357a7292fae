//! Builds a topology out of namespaces and veth pairs.

use std::thread;
use std::time::{Duration, Instant};

use super::Error;
use crate::dataplane::{self, Fleet, LAB_MTU, Namespace, Router, VethEnd, failed};
use crate::network::{ArcId, Topology};

const CARRIER_PATIENCE: Duration = Duration::from_secs(10);

/// The routers have no names yet. Until they get them they live only as long as the fleet, so
/// neither an error nor any signal can leave something behind.
pub(crate) fn build(topology: &Topology) -> Result<Fleet, Error> {
    dataplane::raise_file_limit();
    let create = |name: &str| {
        let mut router =
            Router::attach(name, Namespace::create().map_err(failed(name, "make its namespace"))?)?;
        router.found(&topology.name)?;
        Ok(router)
    };
    let routers = topology.nodes().iter().map(|node| create(&node.name));
    let mut fleet = Fleet(routers.collect::<Result<_, dataplane::Error>>()?);

    // Any connection can make a link between any two namespaces; this one borrows neither.
    let mut builder = create(&topology.name)?;
    let end = |arc: ArcId| VethEnd {
        namespace: &fleet.0[topology.tail(arc).index()].namespace,
        name: topology.interface(arc),
        index: interface_index(arc),
        mtu: LAB_MTU,
    };
    builder.add_veths(&topology.link_ids().map(|link| link.arcs().map(end)).collect::<Vec<_>>())?;
    fleet.each(|node, router| {
        router.set_up(topology.ports(node).iter().copied().map(interface_index))
    })?;
    fleet.each(|_, router| await_carrier(router))?;
    Ok(fleet)
}

/// Unique across the lab. Where both ends of a veth pair have the same index, the kernel takes it
/// for an ordinary device, and holds back news of its carrier for up to a second.
fn interface_index(arc: ArcId) -> u32 {
    /// Leaves room for `lo`, and for the tunnel devices that some kernels put in every namespace.
    const FIRST: u32 = 32;
    FIRST + arc.0
}

fn await_carrier(router: &mut Router) -> Result<(), dataplane::Error> {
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
