//! Reads routers, works out how they differ from a plan, and writes the difference.
//!
//! Knows nothing of how the plan was chosen. Only [`router`] and what lies beneath it touch the
//! kernel; the way from observed [`state`] to an ordered [`update`] is pure.

mod addressing;
mod apply;
mod batch;
mod cabling;
mod change;
mod clear;
mod container;
mod device;
pub(crate) mod discovery;
mod edge;
mod error;
mod fast_reroute;
mod fault;
mod fleet;
mod generator;
mod groundwork;
mod history;
mod ingress_routes;
mod intent;
mod interface;
mod journal;
mod key;
mod lifeline;
mod local;
mod loopback;
mod monitor;
mod namespace;
mod netlink;
mod nexthop;
mod pool;
mod preflight;
mod probe;
mod reader;
mod remote;
mod replies;
mod request;
mod router;
mod rule;
mod segments;
mod session;
mod settings;
mod state;
mod survey;
mod sysctls;
mod too_big;
mod traffic_control;
mod update;
mod watchdog;
mod wiring;
mod writer;

pub(crate) use apply::{Applied, ApplyOptions, Described, apply};
pub(crate) use batch::batch_files;
pub(crate) use cabling::{is_numbered, trace_cables};
pub(crate) use change::Change;
pub(crate) use clear::{Cleared, clear, clear_one};
pub(crate) use error::{Error, failed};
pub(crate) use fast_reroute::Courses;
pub(crate) use fault::{Checker, Fault, in_a_vrf, overlap};
pub(crate) use fleet::{Fleet, attach_each, check_managed, raise_file_limit};
pub(crate) use generator::{
    Counts, Flow, Listener, Order, Outcome, Receipt, SMALLEST_PACKET, Station,
};
pub(crate) use groundwork::LabelUse;
pub(crate) use ingress_routes::{Circumstances, IngressRoutes, MOST_PLAIN_LSPS};
pub(crate) use intent::{Intent, Wanted, has_ipv6_sites};
pub(crate) use interface::{Interface, Kind, LOOPBACK};
pub(crate) use key::{Key, Table};
pub(crate) use local::Local;
pub(crate) use monitor::{News, watch};
pub(crate) use namespace::{
    Identity, NAMESPACE_DIRECTORY, Namespace, host_namespace_name, namespace_name, safe_name,
    socket_name,
};
pub(crate) use netlink::counters::Counters;
pub(crate) use netlink::link::VethEnd;
pub(crate) use netlink::lookup::{Lookup, Match, Origin, Query};
pub(crate) use netlink::route::PROTOCOL;
pub(crate) use nexthop::NexthopId;
pub(crate) use pool::reached;
pub(crate) use probe::{
    CapturedProbe, Filter, Injection, Packet, Pinger, Probe, Seen, Standby, Transport,
};
pub(crate) use remote::agent;
pub(crate) use replies::Reply;
pub(crate) use request::{Interrupter, Reach, Surroundings};
pub(crate) use router::Router;
pub(crate) use rule::{Action, Rule};
pub(crate) use segments::why_unwired;
pub(crate) use settings::Setting;
pub(crate) use state::{Route, RouterState};
pub(crate) use survey::{Survey, ftn, installed};
pub(crate) use traffic_control::{
    Measurement, MeterId, Metered, Tally, TrafficControl, TrafficOptions, frame_overhead,
};
pub(crate) use update::MOST_HOPS;
#[cfg(test)]
pub(crate) use watchdog::Health;
pub(crate) use watchdog::{
    Damping, LinkKey, Repair, Timers, Verdict, Verdicts, Watch, Way, serve as serve_watchdog,
    start_own_watchdogs,
};
pub(crate) use wiring::{ETHERNET_MTU, LAB_MTU, LABEL_BYTES, Wiring};

pub(crate) const DEEPEST_STACK: usize = 30;
