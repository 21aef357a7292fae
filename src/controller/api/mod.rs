//! What the daemon and its clients agree on: where the socket is, and what crosses it.

mod demands;
mod effects;
mod events;
mod overview;
mod traffic;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::dataplane::socket_name;
pub(crate) use demands::{Amendment, DemandList, DemandStatus, StoredDemands};
pub(crate) use effects::{Effects, Outlooks};
pub(crate) use events::{Event, EventKind, EventList};
pub(crate) use overview::{LinkState, LinkStatus, Overview, Problem, RouterState, RouterStatus};
pub(super) use traffic::{DemandRate, LinkRate, Rates};

/// Holds a link to each running controller's socket, so that a client can find it.
pub(super) const RUN_DIRECTORY: &str = "/run/shimmer";

pub(super) const PLAN: &str = "/v1/plan";
pub(super) const VIEW: &str = "/v1/view";
pub(super) const REVISION: &str = "/v1/revision";
pub(super) const DEMANDS: &str = "/v1/demands";
pub(super) const REMOVE: &str = "/v1/demands/remove";
pub(super) const ADMIT: &str = "/v1/demands/admit";
pub(super) const SET: &str = "/v1/demands/set";
pub(super) const STATUS: &str = "/v1/status";
pub(super) const TRAFFIC: &str = "/v1/traffic";
pub(super) const EVENTS: &str = "/v1/events";
pub(super) const RELOAD: &str = "/v1/reload";
pub(super) const DRAIN: &str = "/v1/drain";
pub(super) const UNDRAIN: &str = "/v1/undrain";
pub(super) const OPTIMISE: &str = "/v1/optimise";

pub(super) fn socket_in(state: &Path) -> PathBuf {
    state.join("control.sock")
}

pub(super) fn socket_of(network: &str) -> PathBuf {
    Path::new(RUN_DIRECTORY).join(format!("{}.sock", socket_name(network)))
}

/// What the controller's page shows beyond the plan. Links and routers go by their positions.
#[derive(Serialize)]
pub(crate) struct Live {
    pub down_links: Vec<u32>,
    pub held_links: Vec<u32>,
    /// The name of each link that its probes have found dead, and why.
    pub faults: Vec<(String, String)>,
    pub drained_links: Vec<u32>,
    pub unreachable: Vec<u32>,
    /// How many demands are simply up, and all the others.
    pub up: usize,
    pub troubled: Vec<DemandStatus>,
    /// The latest few, oldest first.
    pub events: Vec<Event>,
    #[serde(skip)]
    pub counts_parts: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Removal {
    pub name: String,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Reload {
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Drain {
    /// A node, a link or a risk group.
    pub what: String,
    #[serde(default)]
    pub dry_run: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Optimised {
    pub labels_before: usize,
    pub labels: usize,
    /// Shares of the fullest link, if any is limited.
    pub peak_before: Option<f64>,
    pub peak: Option<f64>,
    pub finished: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Refusal {
    pub error: String,
}
