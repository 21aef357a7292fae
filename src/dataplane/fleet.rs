//! All the routers of a network, worked on in parallel.

use std::num::NonZero;
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rustc_hash::FxHashMap;

use super::{Error, Reach, Router, RouterState, failed};
use crate::network::{NodeId, Target, Topology};

const MOST_THREADS: usize = 128;
const SETTLING: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(crate) struct Fleet {
    /// In the order of the network's nodes.
    pub routers: Vec<Router>,
    pool: ThreadPool,
}

impl Fleet {
    pub fn new(routers: Vec<Router>) -> Result<Self, Error> {
        Ok(Self {
            pool: pool(routers.iter().filter(|router| router.is_remote()).count())?,
            routers,
        })
    }

    pub fn attach(topology: &Topology, reach: &Reach) -> Result<Self, Error> {
        Self::new(attach_each(topology, reach)?.into_iter().collect::<Result<_, _>>()?)
    }

    /// Does `work` on all routers, and fails with the first one's error, whichever came first.
    pub fn each<T: Send>(
        &mut self,
        work: impl Fn(NodeId, &mut Router) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let routers = self.routers.par_iter_mut().enumerate().with_max_len(1);
        let results: Vec<_> = self.pool.install(|| {
            routers.map(|(index, router)| work(NodeId(index as u32), router)).collect()
        });
        results.into_iter().collect()
    }

    /// Becomes the only Shimmer that may write to any of them.
    pub fn claim(&mut self) -> Result<(), Error> {
        self.each(|_, router| router.claim()).map(drop)
    }

    pub fn read(&mut self) -> Result<Vec<RouterState>, Error> {
        self.each(|_, router| router.read())
    }

    /// Reads them once the ports of sites are usable. After a port has come up, as it does on
    /// joining a VRF, that takes its carrier a moment, and its IPv6 addresses a second or two.
    pub fn read_settled(&mut self, topology: &Topology) -> Result<Vec<RouterState>, Error> {
        let deadline = Instant::now() + SETTLING;
        self.each(|node, router| {
            loop {
                let state = router.read()?;
                let mut ports =
                    topology.sites.at(node).filter_map(|(_, site)| state.named(&site.port()));
                let is_settled =
                    ports.all(|it| !it.has_carrier || it.is_running && !it.is_tentative);
                if is_settled || Instant::now() > deadline {
                    return Ok(state);
                }
                std::thread::sleep(SETTLING / 50);
            }
        })
    }
}

/// Each node's router, or why it is not to be had. It fails whole if two are one namespace.
pub(crate) fn attach_each(
    topology: &Topology,
    reach: &Reach,
) -> Result<Vec<Result<Router, Error>>, Error> {
    check_managed(topology)?;
    raise_file_limit();
    let remote =
        topology.nodes().iter().filter(|node| matches!(node.target, Target::Ssh(_))).count();
    let nodes = topology.node_ids().collect::<Vec<_>>().into_par_iter().with_max_len(1);
    let routers: Vec<_> =
        pool(remote)?.install(|| nodes.map(|node| Router::attach(topology, node, reach)).collect());
    let mut seen = FxHashMap::default();
    for router in routers.iter().flatten() {
        if let Some(twin) = seen.insert(router.identity, &router.name) {
            return Err(Error::SameNamespace(twin.clone(), router.name.clone()));
        }
    }
    Ok(routers)
}

/// Every way to an existing router leads past this.
pub(crate) fn check_managed(topology: &Topology) -> Result<(), Error> {
    let node = topology.nodes().iter().find(|node| node.is_unmanaged);
    let link = topology.link_ids().zip(topology.links()).find(|(_, link)| link.is_unmanaged);
    let link = link.map(|(id, _)| format!("the link {}", topology.link_name(id)));
    let found = node.map(|node| format!("the node {}", node.name)).or(link);
    found.map_or(Ok(()), |what| Err(Error::Unmanaged(what)))
}

/// A local router keeps a core busy. A remote one is mostly waited for, and gets a thread for that.
fn pool(remote: usize) -> Result<ThreadPool, Error> {
    let threads = std::thread::available_parallelism().map_or(1, NonZero::get) + remote;
    let pool = ThreadPoolBuilder::new().num_threads(threads.min(MOST_THREADS)).build();
    pool.map_err(std::io::Error::other).map_err(failed("any", "start threads"))
}

/// A router takes several descriptors, and the usual soft limit of 1,024 is soon reached.
pub(crate) fn raise_file_limit() {
    if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        // If this fails, opening a router will, with a better message.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
}
