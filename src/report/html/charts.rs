//! The figures behind the page's charts.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::{Value, json};

use crate::aols::{Design, Hardware, Parts, Specification};
use crate::labels::Method;
use crate::plan::{Plan, PlanOptions};
use crate::report::simulation;
use crate::simulation::Run;
use crate::study::groom;

/// Beyond this many LSPs, the published heuristics and the largest designs take too long to wait for.
const MOST_LSPS: usize = 5_000;
/// So does segment routing beyond this many routers.
const MOST_ROUTERS: usize = 1_000;

#[derive(Serialize)]
pub(super) struct MethodBar {
    name: &'static str,
    labels: usize,
    depth: usize,
}

#[derive(Serialize)]
pub(super) struct PartsBar {
    method: &'static str,
    design: Design,
    #[serde(flatten)]
    parts: Parts,
}

/// The same routes under the other methods that need no solver, and can label them.
pub(super) fn alternatives(plan: &Plan) -> Vec<Plan> {
    let is_quick = |method: &&Method| match method {
        Method::Aggregate | Method::Merge | Method::Best | Method::Strip => true,
        Method::SegmentRouting => plan.topology.nodes().len() <= MOST_ROUTERS,
        _ => !method.about().uses_solver && plan.lsps.len() <= MOST_LSPS,
    };
    let methods =
        Method::ALL.par_iter().filter(is_quick).filter(|&&method| method != plan.options.method);
    let relabel = |&method: &Method| {
        let depth = plan.options.depth.filter(|_| !method.sets_depth());
        plan.relabelled(|_| true, &PlanOptions { method, depth, ..plan.options.clone() }).ok()
    };
    methods.filter_map(relabel).collect()
}

/// In the order of [`Method::ALL`].
fn in_order<'a>(plan: &'a Plan, others: &'a [Plan]) -> Vec<&'a Plan> {
    let mut all: Vec<&Plan> = others.iter().chain([plan]).collect();
    all.sort_by_key(|plan| Method::ALL.iter().position(|&method| method == plan.options.method));
    all
}

pub(super) fn methods(plan: &Plan, others: &[Plan]) -> Vec<MethodBar> {
    let none = MethodBar { name: Method::None.name(), labels: plan.summary.unreduced, depth: 1 };
    let sharing =
        in_order(plan, others).into_iter().filter(|plan| plan.options.method != Method::None);
    let bars = sharing.map(|Plan { options, summary, .. }| MethodBar {
        name: options.method.name(),
        labels: summary.labels,
        depth: summary.max_depth,
    });
    [none].into_iter().chain(bars).collect()
}

/// The best lower bound that any of the plans has proven for the depth of `plan`.
pub(super) fn bound(plan: &Plan, others: &[Plan]) -> usize {
    let alike = in_order(plan, others)
        .into_iter()
        .filter(|other| other.options.depth() == plan.options.depth());
    alike.map(|plan| plan.summary.lower_bound).max().unwrap_or(0)
}

/// For one wavelength. If no plan can be built of optical parts, says why not.
pub(super) fn parts(plan: &Plan, others: &[Plan]) -> Result<Vec<PartsBar>, String> {
    const BIT_RATE: f64 = 40e9;
    let mut plans = in_order(plan, others);
    plans.retain(|other| {
        let method = other.options.method;
        method == plan.options.method
            || matches!(method, Method::None | Method::Merge | Method::Strip)
    });
    let count = |plan: &&Plan| {
        let (design, policy) = (Design::suiting(&plan.options), plan.options.label_space.into());
        let hardware =
            Hardware::new(plan, Specification { design, policy, ..Specification::default() });
        let parts = hardware.map_err(|error| error.to_string())?.parts(BIT_RATE);
        Ok(PartsBar { method: plan.options.method.name(), design, parts })
    };
    let bars: Vec<Result<PartsBar, String>> = plans.par_iter().map(count).collect();
    let has_any = bars.iter().any(Result::is_ok);
    bars.into_iter().filter(|bar| bar.is_ok() || !has_any).collect()
}

#[derive(Serialize)]
pub(crate) struct Lighttours {
    architecture: &'static str,
    summary: groom::Summary,
    tours: Vec<Tour>,
}

#[derive(Serialize)]
struct Tour {
    routers: Vec<u32>,
    /// One for each link.
    wavelengths: Vec<usize>,
    /// The routers where traffic boards.
    boardings: Vec<u32>,
    load: f64,
}

impl Lighttours {
    pub fn new(report: &groom::Report) -> Self {
        let (design, demands) =
            (&report.design, &report.network.demands.iter().collect::<Vec<_>>());
        let tours =
            design.routes.iter().zip(design.insertions(demands)).map(|(route, stops)| Tour {
                routers: route.nodes.iter().map(|node| node.0).collect(),
                wavelengths: route.wavelengths.clone(),
                boardings: stops.iter().map(|(node, _)| node.0).collect(),
                load: stops.iter().map(|(_, load)| load.as_f64()).sum(),
            });
        Self {
            architecture: report.architecture,
            summary: report.summary.clone(),
            tours: tours.collect(),
        }
    }
}

/// The data of a page that draws the runs of a simulation.
pub(crate) fn sweep(name: &str, runs: &[Run]) -> Value {
    let cells: Vec<_> = runs.iter().map(simulation::cells).collect();
    json!({"name": name, "runs": simulation::json(runs)["runs"], "cells": cells})
}
