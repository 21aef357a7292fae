//! The label methods side by side.

use std::hash::{Hash, Hasher};
use std::time::{Duration, Instant};

use rustc_hash::FxHasher;
use serde::Serialize;

use super::{VERSION, method_name};
use crate::plan::{Outline, Rank};
use crate::{Error, Method, Network, Plan, PlanOptions, Summary};

/// What each method that runs an integer solver is allowed, unless there is a time limit.
const SOLVER_PATIENCE: Duration = Duration::from_secs(10);

/// What to compare.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// For every method. Its own `method` is not used.
    pub plan: PlanOptions,
    /// With none it is all of them, and those that cannot label the routes are skipped.
    pub methods: Vec<Method>,
}

/// The methods side by side.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    version: u32,
    #[serde(skip)]
    pub(crate) outline: Outline,
    /// The least of the methods' depths.
    #[serde(skip)]
    pub depth: usize,
    /// No plan for any method's routes has fewer labels within that depth.
    pub lower_bound: usize,
    /// Those that made a plan.
    pub methods: Vec<Row>,
    /// Those that could not.
    pub skipped: Vec<Skipped>,
}

/// One method's plan.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// The method.
    #[serde(serialize_with = "method_name")]
    pub method: Method,
    /// Its size, with the best bound that any method has proven for its routes and depth.
    #[serde(flatten)]
    pub summary: Summary,
    /// The share of the unreduced labels that it does without.
    pub saving: f64,
    /// The share by which it is above the bound.
    pub gap: f64,
    /// Over every link of every LSP.
    pub mean_header_bytes: f64,
    /// The greatest share of a link's capacity that is reserved. `None` if no link is limited.
    pub peak_utilisation: Option<f64>,
    /// How long it took.
    pub seconds: f64,
    pub(crate) by_distance: Vec<Rank>,
    #[serde(skip)]
    scope: Scope,
}

/// What a row's bound is about. It holds for any plan on the same routes whose stacks are no deeper.
#[derive(Clone, Copy, Debug)]
struct Scope {
    routes: u64,
    /// The depth that the method was allowed, and the bound that it proved for that.
    allowed: usize,
    proven: usize,
    /// The depth at which the row is judged.
    depth: usize,
    /// No bound counts the labels of bypasses.
    own_labels: usize,
}

/// A method that made no plan.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// The method.
    #[serde(serialize_with = "method_name")]
    pub method: Method,
    /// Why not.
    pub reason: String,
}

/// Plans `network` by each method.
pub fn run(network: &Network, options: &Options) -> Result<Report, Error> {
    let (outline, depth, lower_bound, methods, skipped) = Default::default();
    let mut report = Report { version: VERSION, outline, depth, lower_bound, methods, skipped };
    let takes_all = options.methods.is_empty();
    let mut warnings = None;
    for &method in if takes_all { Method::ALL } else { &options.methods } {
        let mut options = PlanOptions { method, ..options.plan.clone() };
        if method.about().uses_solver {
            options.time_limit.get_or_insert(SOLVER_PATIENCE);
        }
        let start = Instant::now();
        match Plan::new(network, &options) {
            Ok(plan) => {
                report.methods.push(Row::new(&plan, start.elapsed()));
                report.outline = plan.outline();
                warnings.get_or_insert_with(|| plan.warnings(network));
                // Freeing a large plan takes a tenth as long as making it.
                rayon::spawn(move || drop(plan));
            }
            Err(error) if takes_all && method != Method::None => {
                report.skipped.push(Skipped { method, reason: error.to_string() });
            }
            Err(error) => return Err(error.into()),
        }
    }
    warnings.iter().flatten().for_each(|warning| tracing::warn!("{warning}"));
    report.share_bounds();
    Ok(report)
}

impl Row {
    fn new(plan: &Plan, time: Duration) -> Self {
        let hash_routes = || {
            let mut hasher = FxHasher::default();
            plan.lsps.iter().for_each(|lsp| lsp.route.hash(&mut hasher));
            hasher.finish()
        };
        let (routes, by_distance) = rayon::join(hash_routes, || plan.savings_by_distance());
        let Summary { labels, unreduced, lower_bound, max_depth, .. } = plan.summary;
        let (method, allowed) = (plan.options.method, plan.options.depth());
        let scope = Scope {
            routes,
            allowed,
            proven: lower_bound,
            depth: if method.sets_depth() { allowed.min(max_depth.max(2)) } else { allowed },
            own_labels: labels - plan.coverage().map_or(0, |coverage| coverage.labels),
        };
        Self {
            method,
            // The row has a peak of its own, which is there even if nothing is reserved.
            summary: Summary { peak_utilisation: None, ..plan.summary.clone() },
            saving: saving(labels, unreduced),
            gap: 0.0,
            mean_header_bytes: plan.mean_header_bytes(),
            peak_utilisation: plan.peak_utilisation(),
            seconds: time.as_secs_f64(),
            by_distance,
            scope,
        }
    }
}

impl Report {
    fn share_bounds(&mut self) {
        let scopes: Vec<Scope> = self.methods.iter().map(|row| row.scope).collect();
        let bound = |routes: u64, depth: usize| {
            let valid = scopes.iter().filter(|it| it.routes == routes && it.allowed >= depth);
            valid.map(|it| it.proven).max().unwrap_or(0)
        };
        for Row { summary, gap, scope, .. } in &mut self.methods {
            summary.lower_bound = bound(scope.routes, scope.depth);
            let excess = scope.own_labels.saturating_sub(summary.lower_bound);
            *gap = excess as f64 / summary.lower_bound.max(1) as f64;
        }
        self.depth = scopes.iter().map(|it| it.depth).min().unwrap_or(0);
        self.lower_bound = scopes.iter().map(|it| bound(it.routes, self.depth)).min().unwrap_or(0);
    }
}

/// It is negative for a method that needs more labels than no sharing does.
pub(crate) fn saving(labels: usize, unreduced: usize) -> f64 {
    if unreduced == 0 { 0.0 } else { (unreduced as f64 - labels as f64) / unreduced as f64 }
}
