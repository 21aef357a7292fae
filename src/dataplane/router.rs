//! One router, on this machine or another. Both take the same requests, so a remote one is simply
//! a local one at the far end of a pipe.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::change::Change;
use super::local::Local;
use super::remote::Remote;
use super::tap::Sighting;
use super::{Counters, Error, Identity, RouterState, namespace_name};
use crate::network::{NodeId, Target, Topology};

/// How routers may be reached. None of it comes from the network file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Reach {
    /// The nodes that may be their machine's own namespace.
    pub hosts: Vec<String>,
    pub ssh_config: Option<PathBuf>,
    /// The shell command that starts the agent on another machine.
    pub agent: String,
}

/// Which namespace to take, on whichever machine it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Address {
    pub router: String,
    /// `None` is the one that the process is in.
    pub namespace: Option<String>,
    /// The lab that it must belong to, if any lab made it.
    pub lab: Option<String>,
    pub may_be_host: bool,
}

/// Changing these, or anything that they hold, changes the [agent's protocol](super::remote).
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Request {
    Claim,
    Read,
    Write(Vec<Change>),
    Count,
    Journal,
    ClearJournal,
    OpenTap { tag: u32, keeps_frames: bool },
    Probe(Vec<Probe>),
    Collect,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Done,
    State(RouterState),
    Refusals(Vec<Refusal>),
    Counters(Vec<(u32, Counters)>),
    Changes(Vec<Change>),
    Sightings(Vec<Sighting>),
}

/// Something that the kernel did not do, by its position in the batch, and why.
pub(crate) type Refusal = (usize, String);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub serial: u32,
    pub to: Ipv4Addr,
    pub size: u32,
}

#[derive(Debug)]
pub(crate) struct Router {
    pub name: String,
    pub identity: Identity,
    pub(super) place: Place,
}

#[derive(Debug)]
pub(super) enum Place {
    Here(Local),
    There(Remote),
}

impl From<Local> for Router {
    fn from(local: Local) -> Self {
        Self { name: local.name.clone(), identity: local.identity, place: Place::Here(local) }
    }
}

/// Makes a request, and takes the one kind of answer that it has.
macro_rules! ask {
    ($router:expr, $request:expr, $answer:pat => $value:expr) => {
        match $router.ask($request)? {
            $answer => Ok($value),
            _ => Err(Error::Unreachable {
                router: $router.name.clone(),
                cause: "its agent answered something else".into(),
            }),
        }
    };
}

impl Router {
    pub fn attach(topology: &Topology, node: NodeId, reach: &Reach) -> Result<Self, Error> {
        let (router, target) =
            (topology.name_of(node).to_owned(), &topology.nodes()[node.index()].target);
        let lab = (*target == Target::Lab).then(|| topology.name.clone());
        let address = Address {
            may_be_host: reach.hosts.contains(&router),
            router,
            namespace: namespace_name(topology, node),
            lab,
        };
        let Target::Ssh(ssh) = target else { return Local::attach(address).map(Self::from) };
        let name = address.router.clone();
        let (remote, identity) = Remote::connect(ssh, address, reach)?;
        Ok(Self { name, identity, place: Place::There(remote) })
    }

    fn ask(&mut self, request: Request) -> Result<Answer, Error> {
        match &mut self.place {
            Place::Here(local) => local.answer(request),
            Place::There(remote) => remote.ask(request),
        }
    }

    pub fn local(&mut self) -> Option<&mut Local> {
        if let Place::Here(local) = &mut self.place { Some(local) } else { None }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.place, Place::There(_))
    }

    /// Whether its name no longer leads to it. An agent sees to that by itself.
    pub fn is_replaced(&self) -> bool {
        matches!(&self.place, Place::Here(local) if local.is_replaced())
    }

    /// Becomes the only Shimmer that may write here, for as long as this value lives.
    pub fn claim(&mut self) -> Result<(), Error> {
        ask!(self, Request::Claim, Answer::Done => ())
    }

    pub fn read(&mut self) -> Result<RouterState, Error> {
        ask!(self, Request::Read, Answer::State(state) => state)
    }

    /// Attempts every change, settings first.
    pub fn write(&mut self, changes: &[Change]) -> Result<Vec<Refusal>, Error> {
        let refused: Vec<Refusal> = match &mut self.place {
            Place::Here(local) => local.write(changes),
            Place::There(_) => {
                ask!(self, Request::Write(changes.to_vec()), Answer::Refusals(refused) => refused)
            }
        }?;
        Ok(refused.into_iter().filter(|(position, _)| *position < changes.len()).collect())
    }

    /// The MPLS counters of each interface that has any, by its index.
    pub fn counters(&mut self) -> Result<Vec<(u32, Counters)>, Error> {
        ask!(self, Request::Count, Answer::Counters(counters) => counters)
    }

    /// The changes made here that bear no mark of ours, oldest first.
    pub(super) fn journal(&mut self) -> Result<Vec<Change>, Error> {
        ask!(self, Request::Journal, Answer::Changes(changes) => changes)
    }

    pub(super) fn clear_journal(&mut self) -> Result<(), Error> {
        ask!(self, Request::ClearJournal, Answer::Done => ())
    }

    /// Starts to watch for probes that carry `tag`.
    pub fn open_tap(&mut self, tag: u32, keeps_frames: bool) -> Result<(), Error> {
        ask!(self, Request::OpenTap { tag, keeps_frames }, Answer::Done => ())
    }

    pub fn probe(&mut self, probes: Vec<Probe>) -> Result<Vec<Refusal>, Error> {
        ask!(self, Request::Probe(probes), Answer::Refusals(unsent) => unsent)
    }

    /// What the tap has seen since the last call.
    pub fn collect(&mut self) -> Result<Vec<Sighting>, Error> {
        ask!(self, Request::Collect, Answer::Sightings(sightings) => sightings)
    }
}
