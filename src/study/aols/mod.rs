//! A plan as all-optical label swapping (AOLS) hardware: its parts, their price, and packets sent
//! through them.

pub(crate) mod bill;
mod options;
pub(crate) mod trace;

use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;

use super::{VERSION, warn_of_gaps};
use crate::aols::{self, Fate, Hardware, PacketLoad, Specification};
pub use crate::aols::{Contention, Design, Loss, Parts, Policy, Prices};
use crate::labels::Label;
use crate::network::{Invalid, suggestion};
pub use crate::statistics::Estimate;
use crate::{Error, Method, Network, Plan, PlanOptions};
use bill::Speed;
pub use bill::{Line, Priced, Report, Summary};
pub use options::Options;
pub use trace::Trace;

/// Plans `network`, prices the hardware for that plan, and sends a packet down each LSP through it.
pub fn run(network: &Network, options: &Options) -> Result<Report, Error> {
    let (hardware, [planning_seconds, dimensioning_seconds]) = build(network, options)?;
    let mut report = Report::new(&hardware, options);
    let (slots, seed) = (options.slots as usize, options.plan.seed);
    let offer = |&load: &f64| hardware.offer(PacketLoad { load, slots, seed });
    report.traffic = options.loads.par_iter().map(offer).collect();
    report.speed = options.benchmark.map(|packets| Speed {
        planning_seconds,
        dimensioning_seconds,
        hops_per_second: hops_per_second(&hardware, packets),
    });
    Ok(report)
}

/// Follows one packet of the LSP of that name through each stage of each block.
pub fn trace(network: &Network, options: &Options, lsp: &str) -> Result<Trace, Error> {
    let (hardware, _) = build(network, options)?;
    let flow = hardware.flows.iter().find(|flow| flow.name == lsp).ok_or_else(|| {
        let hint = suggestion(lsp, hardware.flows.iter().map(|flow| flow.name.as_str()));
        Invalid::new(format!("there is no LSP named {lsp:?}{}", hint.unwrap_or_default()))
    })?;
    Ok(Trace::new(&hardware, flow))
}

/// Label spaces, methods and designs side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    version: u32,
    /// By label space, and then by method.
    #[serde(rename = "comparison")]
    pub rows: Vec<Summary>,
}

/// Prices each of `methods` on the design that it calls for, in each label space that can work.
/// With none, it takes all that suit some design and need no solver.
pub fn compare(
    network: &Network,
    options: &Options,
    methods: &[Method],
) -> Result<Comparison, Error> {
    let (network, specification) = (options.limited(network)?, options.specification());
    Specification { policy: Policy::Global, ..specification }.check(&options.plan)?;
    let is_wanted = |method: &&Method| match methods {
        [] => !method.about().uses_solver && **method != Method::SegmentRouting,
        _ => methods.contains(method),
    };
    let mut rows = Vec::new();
    for &method in Method::ALL.iter().filter(is_wanted) {
        let planning =
            PlanOptions { method, label_space: Default::default(), ..options.plan.clone() };
        let (plan, design) = (Plan::new(&network, &planning)?, Design::suiting(&planning));
        for policy in Policy::ALL {
            match Hardware::new(&plan, Specification { design, policy, ..specification }) {
                Err(aols::Error::Misforwards(..)) => {}
                hardware => rows.push(Summary::new(method, &hardware?, options)),
            }
        }
    }
    rows.sort_by_key(|row| Policy::ALL.iter().position(|&policy| policy == row.label_space));
    Ok(Comparison { version: VERSION, rows })
}

/// With the seconds that planning took, and then dimensioning.
fn build(network: &Network, options: &Options) -> Result<(Hardware, [f64; 2]), Error> {
    let (network, specification) = (options.limited(network)?, options.specification());
    let label_space = options.label_space.label_space();
    let planning = PlanOptions { label_space, ..options.plan.clone() };
    specification.check(&planning)?;
    let started = Instant::now();
    let plan = Plan::new(&network, &planning)?;
    let planned = Instant::now();
    let mut hardware = Hardware::new(&plan, specification)?;
    let times = [planned - started, planned.elapsed()].map(|time| time.as_secs_f64());
    // With a width, the report itself names the nodes that do not fit.
    if options.bits.is_none() {
        warn_of_gaps(&plan, &network);
    }
    for (node, label) in &options.removed {
        if !hardware.remove_correlator(plan.topology.find(node)?, Label(*label)) {
            return Err(Error::options(format!("{node} has no such label as {label}")));
        }
    }
    Ok((hardware, times))
}

fn hops_per_second(hardware: &Hardware, packets: usize) -> f64 {
    let started = Instant::now();
    let sent = hardware.flows.iter().cycle().take(packets);
    let arrived = sent.filter(|flow| std::hint::black_box(hardware).send(flow, 0) == Fate::Arrived);
    let hops: usize = arrived.map(|flow| flow.route.len()).sum();
    hops as f64 / started.elapsed().as_secs_f64()
}
