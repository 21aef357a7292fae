//! Reads routers, works out how they differ from a plan, and writes the difference.
//!
//! Knows nothing of how the plan was chosen. Only [`router`] and what lies beneath it touch the
//! kernel; the way from observed [`state`] to an ordered [`update`] is pure.

mod addressing;
mod apply;
mod batch;
mod change;
mod clear;
mod error;
mod fleet;
mod intent;
mod journal;
mod local;
mod monitor;
mod namespace;
mod netlink;
mod packet;
mod remote;
mod router;
mod settings;
mod state;
mod survey;
mod tap;
mod update;
mod wiring;

pub(crate) use apply::{Applied, ApplyOptions, apply};
pub(crate) use batch::batch_files;
pub(crate) use change::Change;
pub(crate) use clear::{Cleared, clear};
pub(crate) use error::{Error, failed};
pub(crate) use fleet::{Fleet, attach_each, raise_file_limit};
pub(crate) use intent::{Intent, Reply, Wanted};
pub(crate) use local::{Local, VethEnd};
pub(crate) use monitor::{News, watch};
pub(crate) use namespace::{Identity, NAMESPACE_DIRECTORY, Namespace, namespace_name, safe_name};
pub(crate) use netlink::counters::Counters;
pub(crate) use remote::agent;
pub(crate) use router::{Probe, Reach, Router};
pub(crate) use settings::Setting;
#[cfg(test)]
pub(crate) use state::Interface;
pub(crate) use state::{Key, Route, RouterState};
pub(crate) use survey::{Survey, entrance, installed};
pub(crate) use tap::Sighting;
pub(crate) use update::MOST_HOPS;
pub(crate) use wiring::{LAB_MTU, LABEL_BYTES, Wiring};

pub(crate) const DEEPEST_STACK: usize = 30;
