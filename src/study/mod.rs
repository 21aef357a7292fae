//! Questions about a network that touch no router.
//!
//! Each module has `Options`, which start from their defaults, and a function `run` that returns a
//! `Report`. A report serialises as its command prints it with `--json`, and displays as its command
//! prints it for people.

pub mod aols;
pub mod compare;
pub mod groom;
pub mod rwa;
pub mod whatif;

use crate::network::{Demand, NodeId, Topology};
use crate::text::counted;
use crate::{Method, Network, Plan};

/// Of every report's JSON. It rises if a field ever changes its meaning.
const VERSION: u32 = 1;

fn method_name<S: serde::Serializer>(method: &Method, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(method.name())
}

fn warn_of_gaps(plan: &Plan, network: &Network) {
    plan.warnings(network).iter().for_each(|warning| tracing::warn!("{warning}"));
}

/// Optical routes go by a demand's ends and bandwidth alone.
fn warn_of_ignored_attributes(network: &Network) {
    let has_wishes = |demand: &&Demand| {
        demand.pinned.is_some()
            || demand.is_protected()
            || demand.constraints.is_some()
            || demand.max_hops.is_some()
            || demand.priority != 0
    };
    if let count @ 1.. = network.demands.iter().filter(has_wishes).count() {
        tracing::warn!(
            "`path`, `protect`, `priority`, `max_hops` and link constraints are for LSPs, and are ignored in {}",
            counted(count, "demand")
        );
    }
}

fn names(topology: &Topology, nodes: impl Iterator<Item = NodeId>) -> Vec<String> {
    nodes.map(|node| topology.name_of(node).to_owned()).collect()
}
