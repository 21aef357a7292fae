//! Demands, each with its settings and its state.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::controller::reconciler::{State, Status};
use crate::formats::demand_json;
use crate::network::{DemandSpec, Protection, Topology};

#[derive(Serialize, Deserialize)]
pub(crate) struct DemandStatus {
    pub name: String,
    pub from: String,
    pub to: String,
    pub bandwidth: String,
    /// The one that was asked for, if it has been resized to its traffic since.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub configured_bandwidth: Option<String>,
    #[serde(default)]
    pub police: bool,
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
    /// The settings that it is to have, as in a network file, for as long as they do not fit.
    #[serde(default)]
    pub wanted: Option<Value>,
    /// Only in the answer to a change: the demands that gave way to it, and have no route.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub displaced: Vec<String>,
}

impl DemandStatus {
    pub(in crate::controller) fn new(
        Status { demand, wanted, configured, state, reason, lsps, .. }: Status,
        topology: &Topology,
    ) -> Self {
        let name = |node| topology.name_of(node).to_owned();
        let mut paths = lsps.iter().map(|lsp| topology.routers_on(&lsp.route).map(name).collect());
        let [from_site, to_site] =
            demand.edge.site_names(topology).map(|site| site.map(String::from));
        Self {
            name: demand.name.clone(),
            from: name(demand.from),
            to: name(demand.to),
            bandwidth: demand.bandwidth.to_string(),
            configured_bandwidth: configured.map(|it| it.to_string()),
            police: demand.edge.is_policed,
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
            displaced: Vec::new(),
            wanted: wanted.map(|wanted| demand_json(&wanted.spec(topology))),
        }
    }

    /// A stored demand that has no place in the network, or no controller to give it one.
    pub(in crate::controller) fn unplaced(
        name: &str,
        spec: DemandSpec,
        state: State,
        reason: Option<String>,
    ) -> Self {
        let path = spec.path.unwrap_or_default();
        Self {
            name: name.into(),
            from: spec.from.or(path.first().cloned()).unwrap_or_default(),
            to: spec.to.or(path.last().cloned()).unwrap_or_default(),
            bandwidth: spec.bandwidth.to_string(),
            configured_bandwidth: None,
            police: spec.is_policed,
            priority: spec.priority,
            protect: spec.protect != Protection::None,
            protection: spec.protect.to_string(),
            prefixes: spec.prefixes.iter().map(ToString::to_string).collect(),
            from_site: None,
            to_site: None,
            vpn: None,
            fallback: spec.fallback.written().map(String::from),
            take_over: spec.takes_over,
            state,
            reason,
            probe: None,
            path: None,
            standby: None,
            wanted: None,
            displaced: Vec::new(),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DemandList {
    pub demands: Vec<DemandStatus>,
}

/// What a controller that is stopped has in its state.
#[derive(Serialize)]
pub(crate) struct StoredDemands {
    /// Those that were added at run time.
    pub demands: Vec<DemandStatus>,
    /// Those of the file that were removed, and those that were changed.
    pub removed: Vec<String>,
    pub changed: Vec<String>,
}

/// A change to some of a demand's settings.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Amendment {
    pub name: String,
    /// As in a network file. Null stands for the default.
    pub settings: Map<String, Value>,
    /// It is refused unless it fits.
    #[serde(default)]
    pub strict: bool,
}
