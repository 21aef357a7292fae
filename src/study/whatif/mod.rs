//! What failures would do to a plan: the controller's own recovery, run on paper.

mod failure;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::Serialize;

use super::VERSION;
use crate::network::Topology;
use crate::plan::Outline;
pub use crate::plan::whatif::Kind;
use crate::plan::whatif::{Scenario, WhatIf};
use crate::routing::failure_states::{MOST_STATES, most_probable};
pub use crate::routing::{Fate, Order, Recovery};
use crate::search::report_progress;
use crate::text::counted;
use crate::{Error, ErrorKind, Network, Plan, error};
pub use failure::{Failure, Hit, LocalRepair};

/// Which failures to try, and how the network recovers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Which to try.
    pub failures: Failures,
    /// List only the worst so many.
    pub top: Option<usize>,
    /// Count the labels of a fresh plan, and not those that a controller has straight afterwards.
    pub replan: bool,
    /// How demands are brought back.
    pub recovery: Recovery,
}

/// A choice of failures.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Failures {
    /// Each link, node and risk group in turn.
    #[default]
    Each,
    /// Each thing of these kinds in turn.
    EachOf(Vec<Kind>),
    /// These links, nodes and risk groups at once. A link goes by its ends, as in `ams-fra`.
    Together(Vec<String>),
    /// The most probable states, until their probabilities add up to this.
    Probable(f64),
}

/// What each failure would do. Its names are borrowed from the plan.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report<'a> {
    version: u32,
    network: &'a str,
    /// With nothing down. `None` if no link is limited.
    pub peak_utilisation: Option<f64>,
    /// With nothing down.
    pub labels: usize,
    /// For probable states, the probability that those tried add up to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<f64>,
    /// The worst first: by demands lost, then bandwidth lost, utilisation, and demands moved.
    pub failures: Vec<Failure<'a>>,
    /// How many were tried, listed or not.
    #[serde(skip)]
    pub tried: usize,
    /// How many of those lose a demand.
    #[serde(skip)]
    pub losing: usize,
    #[serde(skip)]
    pub(crate) outline: Outline,
    /// The failure was asked for by name, so people want to see each LSP.
    #[serde(skip)]
    pub(crate) is_named: bool,
}

/// Tries failures on `plan`, which must be one for the demands of `network`.
pub fn run<'a>(network: &Network, plan: &'a Plan, options: &Options) -> Result<Report<'a>, Error> {
    let network = network.with_site_demands()?;
    let scenarios = options.failures.scenarios(&network.topology)?;
    let mut what_if = WhatIf::new(&network, check_fit(plan, &network)?, options.replan)?;
    what_if.recovery = options.recovery;
    what_if.check_size(&scenarios)?;

    let (done, tried) = (AtomicU64::new(0), scenarios.len());
    let on_each = || _ = report_progress(done.fetch_add(1, Ordering::Relaxed) + 1, tried as u64);
    let impacts = what_if.rank(scenarios, &on_each)?;
    let intact = what_if.evaluate(Scenario::NOTHING)?;
    if options.recovery.preempts && network.has_equal_priorities() {
        tracing::warn!("pre-emption has no effect, as all demands have the same `priority`");
    }

    let probabilities = impacts.iter().map(|impact| impact.scenario.probability);
    let names = plan.lsps.iter().map(|lsp| &*lsp.name).collect();
    Ok(Report {
        version: VERSION,
        network: &plan.topology.name,
        peak_utilisation: intact.peak_utilisation,
        labels: intact.labels,
        coverage: probabilities.reduce(|sum, next| Some(sum? + next?)).flatten(),
        tried,
        losing: impacts.iter().filter(|impact| impact.count(Fate::Lost) > 0).count(),
        failures: (impacts.into_iter().take(options.top.unwrap_or(usize::MAX)))
            .map(|impact| Failure::new(impact, plan, &names))
            .collect(),
        outline: plan.outline(),
        is_named: matches!(options.failures, Failures::Together(_)),
    })
}

fn check_fit<'a>(plan: &'a Plan, network: &Network) -> Result<&'a Plan, Error> {
    let mismatch = |cause: String| Err(Error::new(ErrorKind::PlanMismatch, cause));
    if !Arc::ptr_eq(&plan.topology, &network.topology) && plan.topology != network.topology {
        return mismatch("the plan is for a network with other nodes, links or sites".into());
    }
    for lsp in plan.with_backups().map(|lsps| &lsps[0]).filter(|lsp| lsp.part.is_none()) {
        let ends = [lsp.ingress(&plan.topology), lsp.egress(&plan.topology)];
        if network.demands.get(&lsp.name).is_none_or(|demand| [demand.from, demand.to] != ends) {
            return mismatch(format!("the network has no demand for the LSP {:?}", lsp.name));
        }
    }
    Ok(plan)
}

impl Failures {
    fn scenarios(&self, topology: &Topology) -> Result<Vec<Scenario>, Error> {
        match self {
            Self::Each => Ok(Scenario::singles(topology)),
            Self::EachOf(kinds) => {
                let singles = Scenario::singles(topology).into_iter();
                Ok(singles.filter(|single| kinds.contains(&single.kind)).collect())
            }
            Self::Together(names) => Ok(vec![Scenario::named(topology, names)?]),
            &Self::Probable(coverage) => {
                error::check_range("coverage", coverage, 0.0..=1.0)?;
                topology.assumed_availability().inspect(|warning| tracing::warn!("{warning}"));
                let states = most_probable(topology, coverage);
                if states.len() == MOST_STATES {
                    let limit = counted(MOST_STATES, "state");
                    tracing::warn!("stopped short of the coverage, at the limit of {limit}");
                }
                Ok(states.into_iter().map(|state| Scenario::of_state(topology, state)).collect())
            }
        }
    }
}
