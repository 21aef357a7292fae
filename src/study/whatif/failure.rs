//! What one failure would do.

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::{Fate, Kind};
use crate::network::Topology;
use crate::plan::whatif::Impact;
use crate::plan::{Interim, Plan, Stopgap};
use crate::routing::Outcome;

/// The network once it has recovered from one failure.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Failure<'a> {
    /// What sort of thing has failed.
    pub kind: Kind,
    /// Its name.
    pub name: String,
    /// The positions of the links that are down.
    pub links: Vec<usize>,
    /// For a probable state, how probable it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
    /// The demands that have no route.
    pub lost: usize,
    /// Those that went over to their backup.
    pub switched: usize,
    /// Those that got a new route.
    pub rerouted: usize,
    /// Of the lost ones together.
    pub lost_bandwidth: f64,
    /// Of the traffic that flows, which an idle backup's does not. `None` if no link is limited.
    pub peak_utilisation: Option<f64>,
    /// The entries in all label tables.
    pub labels: usize,
    /// The demands that were hit, in the order in which they were seen to.
    pub lsps: Vec<Hit<'a>>,
    /// Under fast reroute, what the routers do by themselves before that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fast_reroute: Option<LocalRepair<'a>>,
}

/// A demand that a failure has hit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Hit<'a> {
    /// Its name.
    pub name: &'a str,
    /// What becomes of it.
    pub fate: Fate,
    /// It gave way to a higher priority.
    pub preempted: bool,
    /// Its routers afterwards, unless it has no route.
    pub path: Option<Vec<&'a str>>,
    pub(crate) layer: Option<&'static str>,
    /// For how long its traffic stopped, if it came back.
    pub outage_seconds: Option<f64>,
    #[serde(skip)]
    pub(crate) has_backup: bool,
}

/// What the routers do for the LSPs that were hit, before a controller acts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LocalRepair<'a> {
    /// Those that arrive over a bypass.
    pub bypassed: usize,
    /// Those whose ingress switches to the backup.
    pub switched: usize,
    /// Those that nothing saves.
    pub dropped: usize,
    /// Meanwhile. `None` if no link is limited.
    pub peak_utilisation: Option<f64>,
    pub(crate) lsps: Vec<Repaired<'a>>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Repaired<'a> {
    pub name: &'a str,
    pub fate: &'static str,
    /// All the routers that a bypassed packet crosses.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub path: Vec<&'a str>,
}

/// The plan's own copy of each LSP's name.
type Names<'a> = FxHashSet<&'a str>;

fn own<'a>(names: &Names<'a>, name: &str) -> &'a str {
    names.get(name).copied().unwrap_or_default()
}

impl<'a> Failure<'a> {
    pub(super) fn new(impact: Impact, plan: &'a Plan, names: &Names<'a>) -> Self {
        let topology = &*plan.topology;
        let hits = impact.outcomes.iter();
        let hits =
            hits.map(|(demand, outcome)| Hit::new(own(names, &demand.name), outcome, topology));
        Self {
            kind: impact.scenario.kind,
            links: impact.scenario.links.iter().map(|&link| topology.position(link)).collect(),
            probability: impact.scenario.probability,
            lost: impact.count(Fate::Lost),
            switched: impact.count(Fate::Switched),
            rerouted: impact.count(Fate::Rerouted),
            lost_bandwidth: impact.lost_bandwidth(),
            peak_utilisation: impact.peak_utilisation,
            labels: impact.labels,
            lsps: hits.collect(),
            fast_reroute: impact.interim.map(|interim| LocalRepair::new(&interim, plan, names)),
            name: impact.scenario.name,
        }
    }
}

impl<'a> Hit<'a> {
    fn new(name: &'a str, outcome: &Outcome, topology: &'a Topology) -> Self {
        let Outcome { fate, placement, .. } = outcome;
        let is_back = matches!(fate, Fate::Switched | Fate::Rerouted);
        Self {
            name,
            fate: *fate,
            preempted: outcome.is_preempted,
            path: (!placement.is_empty()).then(|| topology.names_on(&placement.primary)),
            layer: is_back.then_some(if outcome.is_optical { "optical" } else { "mpls" }),
            outage_seconds: is_back.then_some(outcome.outage.as_secs_f64()),
            has_backup: placement.backup.is_some(),
        }
    }
}

impl<'a> LocalRepair<'a> {
    fn new(interim: &Interim, plan: &'a Plan, names: &Names<'a>) -> Self {
        let lsps = interim.stopgaps.iter().map(|(lsp, stopgap)| {
            let (fate, arcs) = match stopgap {
                Stopgap::Switched => ("switched", &[][..]),
                Stopgap::Bypassed(journey) => ("bypassed", &journey.arcs[..]),
                Stopgap::Dropped => ("dropped", &[][..]),
            };
            Repaired { name: own(names, &lsp.name), fate, path: plan.topology.names_on(arcs) }
        });
        let lsps: Vec<Repaired> = lsps.collect();
        let count = |fate: &str| lsps.iter().filter(|lsp| lsp.fate == fate).count();
        Self {
            bypassed: count("bypassed"),
            switched: count("switched"),
            dropped: count("dropped"),
            peak_utilisation: interim.peak_utilisation(plan, plan.topology.arc_ids()),
            lsps,
        }
    }
}
