//! One router, on this machine or another. Both take the same requests, so a remote one is simply
//! a local one at the far end of a pipe.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::change::Change;
use super::local::Local;
use super::remote::Remote;
use super::request::{Address, Answer, Interrupter, Reach, Refusal, Request, Surroundings};
use super::traffic_control::Regulation;
use super::{
    CapturedProbe, Counters, Error, Identity, Lookup, Measurement, Order, Outcome, Probe, Query,
    RouterState, TrafficControl, Watch, discovery, namespace_name,
};
use crate::network::{NodeId, Target, Topology};

#[derive(Debug)]
pub(crate) struct Router {
    pub name: String,
    pub identity: Identity,
    pub(super) place: Location,
}

#[derive(Debug)]
pub(super) enum Location {
    Here(Local),
    There(Remote),
}

impl From<Local> for Router {
    fn from(local: Local) -> Self {
        Self { name: local.name.clone(), identity: local.identity, place: Location::Here(local) }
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
            pools: topology.pools,
        };
        let Target::Ssh(ssh) = target else { return Local::attach(address).map(Self::from) };
        let name = address.router.clone();
        let (remote, identity) = Remote::connect(ssh, address, reach)?;
        Ok(Self { name, identity, place: Location::There(remote) })
    }

    fn ask(&mut self, request: Request) -> Result<Answer, Error> {
        match &mut self.place {
            Location::Here(local) => local.answer(request),
            Location::There(remote) => remote.ask(request),
        }
    }

    pub fn local(&mut self) -> Option<&mut Local> {
        if let Location::Here(local) = &mut self.place { Some(local) } else { None }
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.place, Location::There(_))
    }

    /// Whether its name no longer leads to it. An agent sees to that by itself.
    pub fn is_replaced(&self) -> bool {
        matches!(&self.place, Location::Here(local) if local.is_replaced())
    }

    /// Becomes the only Shimmer that may write here, for as long as this value lives.
    pub fn claim(&mut self) -> Result<(), Error> {
        ask!(self, Request::Claim, Answer::Done => ())
    }

    pub fn read(&mut self) -> Result<RouterState, Error> {
        ask!(self, Request::Read, Answer::State(state) => *state)
    }

    /// Once that has been called, readings may fail as [`Error::Interrupted`] until the next write.
    pub fn interrupter(&self) -> Interrupter {
        match &self.place {
            Location::Here(local) => {
                let interrupt = Arc::clone(&local.reader.interrupt);
                Box::new(move || interrupt.store(true, Ordering::Relaxed))
            }
            Location::There(remote) => remote.interrupter(),
        }
    }

    /// Attempts every change, in order.
    pub fn write(&mut self, changes: &[Change]) -> Result<Vec<Refusal>, Error> {
        let refused: Vec<Refusal> = match &mut self.place {
            Location::Here(local) => local.write(changes),
            Location::There(_) => {
                ask!(self, Request::Write(changes.to_vec()), Answer::Refusals(refused) => refused)
            }
        }?;
        Ok(refused.into_iter().filter(|(position, _)| *position < changes.len()).collect())
    }

    /// The MPLS counters of each interface that has any, by its index.
    pub fn counters(&mut self) -> Result<Vec<(u32, Counters)>, Error> {
        ask!(self, Request::Count, Answer::Counters(counters) => counters)
    }

    /// Gives it those counters, policers and shapers, and no others of ours.
    pub fn regulate(
        &mut self,
        control: TrafficControl,
        dry_run: bool,
    ) -> Result<Regulation, Error> {
        let request = Request::Regulate { control: control.into(), dry_run };
        ask!(self, request, Answer::Regulation(regulation) => regulation)
    }

    pub fn measure(&mut self) -> Result<Measurement, Error> {
        ask!(self, Request::Measure, Answer::Measurement(measurement) => measurement)
    }

    /// Has its machine send or receive test traffic, in any of that machine's namespaces.
    pub fn generate(&mut self, order: Order) -> Result<Outcome, Error> {
        ask!(self, Request::Generate(order), Answer::Generated(outcome) => outcome)
    }

    /// Takes one step in finding out where its interfaces lead.
    pub fn discover(&mut self, step: discovery::Step) -> Result<discovery::Findings, Error> {
        ask!(self, Request::Discover(step), Answer::Discovered(findings) => findings)
    }

    /// What the kernel would do with each packet.
    pub fn look_up(&mut self, queries: Vec<Query>) -> Result<Vec<Lookup>, Error> {
        let count = queries.len();
        let mut lookups =
            ask!(self, Request::LookUp(queries), Answer::Lookups(lookups) => lookups)?;
        lookups.resize(count, Err(libc::EPROTO));
        Ok(lookups)
    }

    /// Starts to look for those stations, and returns all that it has heard from so far.
    pub fn resolve(&mut self, stations: Vec<(u32, IpAddr)>) -> Result<Vec<(u32, IpAddr)>, Error> {
        ask!(self, Request::Resolve(stations), Answer::Neighbours(heard) => heard)
    }

    pub fn inspect(&mut self) -> Result<Surroundings, Error> {
        ask!(self, Request::Inspect, Answer::Surroundings(surroundings) => surroundings)
    }

    /// Tells its watchdog what to do, and starts one if need be.
    pub fn set_watch(&mut self, watch: Watch) -> Result<(), Error> {
        ask!(self, Request::Watch(watch), Answer::Done => ())
    }

    /// Takes it from its watchdog, if it has one. Routes stay as they are at that moment.
    pub fn end_watch(&mut self) -> Result<(), Error> {
        ask!(self, Request::EndWatch, Answer::Done => ())
    }

    pub(super) fn clear_journal(&mut self) -> Result<(), Error> {
        ask!(self, Request::ClearJournal, Answer::Done => ())
    }

    /// Starts to watch for probes that carry `tag`.
    pub fn open_tap(&mut self, tag: u32, keeps_frames: bool) -> Result<(), Error> {
        ask!(self, Request::OpenTap { tag, keeps_frames }, Answer::Done => ())
    }

    /// From now on, the tap lets probes leave only by `links`, and none whose egress is `router`.
    pub fn set_trap(&mut self, router: u32, links: Vec<u32>) -> Result<(), Error> {
        ask!(self, Request::SetTrap { router, links }, Answer::Done => ())
    }

    pub fn close_tap(&mut self) -> Result<(), Error> {
        ask!(self, Request::CloseTap, Answer::Done => ())
    }

    pub fn probe(&mut self, probes: Vec<(u32, Probe)>) -> Result<Vec<Refusal>, Error> {
        ask!(self, Request::Probe(probes), Answer::Refusals(unsent) => unsent)
    }

    /// What the tap has seen since the last call.
    pub fn collect(&mut self) -> Result<Vec<CapturedProbe>, Error> {
        ask!(self, Request::Collect, Answer::Captured(captured) => captured)
    }
}
