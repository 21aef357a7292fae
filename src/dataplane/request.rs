//! What can be asked of a router and what it answers, on this machine or another.

use std::net::IpAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::change::Change;
use super::traffic_control::Regulation;
use super::{
    CapturedProbe, Counters, Lookup, Measurement, Order, Outcome, Probe, Query, RouterState,
    TrafficControl, Watch, discovery,
};
use crate::network::Pools;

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
    pub pools: Pools,
}

/// Changing these, or anything that they hold, changes the [agent's protocol](super::remote).
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Request {
    Claim,
    Read,
    Write(Vec<Change>),
    Count,
    ClearJournal,
    OpenTap {
        tag: u32,
        keeps_frames: bool,
    },
    SetTrap {
        router: u32,
        links: Vec<u32>,
    },
    /// Each with its serial number.
    Probe(Vec<(u32, Probe)>),
    Collect,
    CloseTap,
    LookUp(Vec<Query>),
    Inspect,
    Resolve(Vec<(u32, IpAddr)>),
    Watch(Watch),
    EndWatch,
    Regulate {
        control: Box<TrafficControl>,
        dry_run: bool,
    },
    Measure,
    Generate(Order),
    Discover(discovery::Step),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Done,
    State(Box<RouterState>),
    Refusals(Vec<Refusal>),
    Counters(Vec<(u32, Counters)>),
    Lookups(Vec<Lookup>),
    Surroundings(Surroundings),
    Neighbours(Vec<(u32, IpAddr)>),
    Captured(Vec<CapturedProbe>),
    Regulation(Regulation),
    Measurement(Measurement),
    Generated(Outcome),
    Discovered(discovery::Findings),
}

/// Something that the kernel did not do, by its position in the batch, and why.
pub(crate) type Refusal = (usize, String);

/// What bears on customers' packets, and is no part of a router's state.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Surroundings {
    /// The stations that it has heard from, each with its interface.
    pub neighbours: Vec<(u32, IpAddr)>,
    /// Those whose MAC address was set by hand, and may be wrong.
    pub static_neighbours: Vec<(u32, IpAddr)>,
    /// The interfaces with a tc filter or a netdev chain on their way out.
    pub filtered_ports: Vec<u32>,
    /// Those of the routes in the tables that policy rules lead to.
    pub policy_prefixes: Vec<IpNet>,
    /// The table and name of each forward chain whose policy is to drop.
    pub dropping_chains: Vec<(String, String)>,
    /// Its firewall has an output chain.
    pub filters_own_packets: bool,
}

/// Breaks off a router's reading from another thread, to make way for a write.
pub(crate) type Interrupter = Box<dyn FnOnce() + Send>;
