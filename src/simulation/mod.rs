//! Dynamic traffic: requests come and go, and a policy finds each a way or blocks it.
//!
//! One [`engine`] drives requests for [LSPs](lsps), for room in [tunnels that trade](market), and
//! for [wavelengths](optical). Knows nothing of label values or the kernel.

mod engine;
mod layers;
mod lsps;
mod market;
mod optical;
mod server;
mod signalling;
#[cfg(test)]
mod tests;

pub(crate) use engine::{Arrivals, Measures, Traffic};
pub(crate) use layers::{Grooming, Preference};
pub(crate) use lsps::Offer;
pub(crate) use market::{Exchange, Lane, Manager, Pricing, Terms, Tunnel};
pub(crate) use optical::{Policy, Scenario};
pub(crate) use server::Choice;
pub(crate) use signalling::{Arbitration, Signalling};

#[derive(Debug)]
pub(crate) struct Run {
    pub policy: &'static str,
    pub alpha: Option<f64>,
    /// In erlangs, over the whole network.
    pub load: Option<f64>,
    pub measures: Measures,
    /// Only requests for LSPs have one.
    pub means: Option<RunMeans>,
}

/// Means over a run, where they apply and are known.
#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub(crate) struct RunMeans {
    /// Over time, and over the limited arcs.
    pub utilisation: Option<f64>,
    pub peak_utilisation: Option<f64>,
    /// End to end, of the requests that were carried.
    pub availability: Option<f64>,
    /// The LSPs whose traffic the cut of one link stops.
    pub hit: Option<f64>,
    /// Those of them that get a new route.
    pub rerouted: Option<f64>,
    pub lost: Option<f64>,
    /// The LSPs on the link that has the most.
    pub busiest_link: Option<f64>,
    pub labels: Option<f64>,
    /// These two are counts.
    pub trades: Option<u64>,
    pub relocations: Option<u64>,
    /// The share of requests that were carried, and then lost their route to a higher priority.
    pub preempted: Option<f64>,
}
