//! The controller at a glance.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

#[derive(Serialize, Deserialize)]
pub(crate) struct Overview {
    pub network: String,
    pub ready: bool,
    /// In the order of the file, and then those that are leaving.
    pub routers: Vec<RouterStatus>,
    pub links: Vec<LinkStatus>,
    /// How many are in each state.
    pub demands: Map<String, Value>,
    /// The protected demands that are carried, and have no backup in the routers.
    pub unprotected: Vec<String>,
    pub drains: Vec<String>,
    /// Causes come before their effects.
    pub problems: Vec<Problem>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RouterStatus {
    pub name: String,
    pub state: RouterState,
    pub drained: bool,
    pub labels: usize,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RouterState {
    Up,
    Unreachable,
    Leaving,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LinkStatus {
    pub name: String,
    pub endpoints: [String; 2],
    pub interfaces: [String; 2],
    pub state: LinkState,
    pub drained: bool,
    /// From its first endpoint, and from its second, where that is known.
    #[serde(default)]
    pub probes_arrive: [Option<bool>; 2],
    /// `silent`, `one-way` or `miswired`, if it is down and has its carrier.
    #[serde(default)]
    pub fault: Option<String>,
    /// The share of its capacity that is reserved in the fuller direction, if that is limited.
    pub utilisation: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LinkState {
    Up,
    Held,
    Down,
    Leaving,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Problem {
    /// `controller`, `router`, `link` or `demand`.
    pub kind: String,
    pub subject: String,
    pub message: String,
}
