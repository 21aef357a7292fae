//! All the routers of a network, and the checks that each is safe to program.

use std::io;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::namespace::Identity;
use super::router::failed;
use super::{Error, Namespace, Router, RouterState, namespace_name, safe_name};
use crate::network::{NodeId, Topology};

/// The routers, in the order of the network's nodes.
#[derive(Debug)]
pub(crate) struct Fleet(pub Vec<Router>);

impl Fleet {
    /// Attaches to each node's namespace. Only the nodes in `hosts` may be the host's own.
    pub fn attach(topology: &Topology, hosts: &[String]) -> Result<Self, Error> {
        raise_file_limit();
        let nodes: Vec<NodeId> = topology.node_ids().collect();
        let routers = in_order(nodes.into_par_iter().map(|node| attach(topology, node, hosts)))?;
        let mut seen = FxHashMap::default();
        for (router, identity) in &routers {
            if let Some(twin) = seen.insert(identity, &router.name) {
                return Err(Error::SameNamespace(twin.clone(), router.name.clone()));
            }
        }
        Ok(Self(routers.into_iter().map(|(router, _)| router).collect()))
    }

    /// Does `work` on all routers in parallel.
    pub fn each<T: Send>(
        &mut self,
        work: impl Fn(NodeId, &mut Router) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let routers = self.0.par_iter_mut().enumerate().with_max_len(1);
        in_order(routers.map(|(index, router)| work(NodeId(index as u32), router)))
    }

    pub fn read(&mut self) -> Result<Vec<RouterState>, Error> {
        self.each(|_, router| router.read())
    }
}

/// Fails with the first router's error, whichever thread met its own first.
fn in_order<T: Send>(
    results: impl ParallelIterator<Item = Result<T, Error>>,
) -> Result<Vec<T>, Error> {
    results.collect::<Vec<_>>().into_iter().collect()
}

pub(crate) fn attach(
    topology: &Topology,
    node: NodeId,
    hosts: &[String],
) -> Result<(Router, Identity), Error> {
    let (name, namespace) = (topology.name_of(node), namespace_name(topology, node));
    let namespace = Namespace::open(&namespace).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::Absent { router: name.to_owned(), namespace },
        _ => failed(name, "open its namespace")(error),
    })?;
    let identity = namespace.identity().map_err(failed(name, "identify its namespace"))?;
    let mut router = Router::attach(name, namespace)?;
    let is_host = ["/proc/1/ns/net", "/proc/self/ns/net"]
        .iter()
        .any(|host| Identity::at(host).is_ok_and(|host| host == identity));
    match router.lab()? {
        Some(lab) if lab != safe_name(&topology.name) => {
            Err(Error::OtherLab { router: router.name, lab })
        }
        None if is_host && !hosts.contains(&router.name) => Err(Error::IsHost(router.name)),
        _ => Ok((router, identity)),
    }
}

/// A router takes several descriptors, and the usual soft limit of 1,024 is soon reached.
pub(crate) fn raise_file_limit() {
    if let Ok((_, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        // If this fails, opening a router will, with a better message.
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
}
