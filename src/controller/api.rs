//! What the daemon and its clients agree on: where the socket is, and what crosses it.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::reconciler::{State, Status};
use crate::dataplane::safe_name;
use crate::network::Topology;

/// Holds a link to each running controller's socket, so that a client can find it.
pub(super) const RUN_DIRECTORY: &str = "/run/shimmer";

pub(super) const PLAN: &str = "/v1/plan";
pub(super) const VIEW: &str = "/v1/view";
pub(super) const REVISION: &str = "/v1/revision";
pub(super) const DEMANDS: &str = "/v1/demands";
pub(super) const REMOVE: &str = "/v1/demands/remove";
pub(super) const OPTIMISE: &str = "/v1/optimise";

pub(super) fn socket_in(state: &Path) -> PathBuf {
    state.join("control.sock")
}

pub(super) fn socket_of(network: &str) -> PathBuf {
    // Short enough for a socket address, whatever the name.
    let name = safe_name(network);
    let name =
        if name.len() > 64 { format!("{:016x}", crate::hash::stable(name.bytes())) } else { name };
    Path::new(RUN_DIRECTORY).join(format!("{name}.sock"))
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DemandStatus {
    pub name: String,
    pub from: String,
    pub to: String,
    pub bandwidth: String,
    pub priority: i32,
    pub protect: bool,
    pub protection: String,
    pub prefixes: Vec<String>,
    pub from_site: Option<String>,
    pub to_site: Option<String>,
    pub vpn: Option<String>,
    pub fallback: Option<String>,
    #[serde(default)]
    pub take_over: bool,
    pub state: State,
    pub reason: Option<String>,
    pub probe: Option<Ipv4Addr>,
    /// Where its traffic goes now.
    pub path: Option<Vec<String>>,
    pub standby: Option<Vec<String>>,
}

impl DemandStatus {
    pub(super) fn new(Status { demand, state, reason, lsps }: Status, topology: &Topology) -> Self {
        let name = |node| topology.name_of(node).to_owned();
        let mut paths = lsps.iter().map(|lsp| topology.routers_on(&lsp.route).map(name).collect());
        let [from_site, to_site] =
            demand.edge.sites.map(|site| site.map(|site| topology.sites[site].name.clone()));
        Self {
            name: demand.name.clone(),
            from: name(demand.from),
            to: name(demand.to),
            bandwidth: demand.bandwidth.to_string(),
            priority: demand.priority,
            protect: demand.is_protected(),
            protection: demand.protect.to_string(),
            prefixes: demand.prefixes.iter().map(ToString::to_string).collect(),
            from_site,
            to_site,
            vpn: demand.edge.vpn.map(|vpn| topology.sites.vpn_name(vpn).to_owned()),
            fallback: demand.edge.fallback.written().map(String::from),
            take_over: demand.edge.takes_over,
            state,
            reason,
            probe: lsps.first().map(|lsp| lsp.probe),
            path: paths.next(),
            standby: paths.next(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DemandList {
    pub demands: Vec<DemandStatus>,
}

/// What the controller's page shows beyond the plan. Links and routers go by their positions.
#[derive(Serialize)]
pub(crate) struct Live {
    pub down_links: Vec<u32>,
    pub held_links: Vec<u32>,
    pub unreachable: Vec<u32>,
    /// How many demands are simply up, and all the others.
    pub up: usize,
    pub troubled: Vec<DemandStatus>,
    #[serde(skip)]
    pub counts_parts: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Removal {
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Optimised {
    pub labels_before: usize,
    pub labels: usize,
    pub finished: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Refusal {
    pub error: String,
}
