//! Keeps the label count near what a fresh plan reaches, by making one in the background.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::services::Services;
use super::shadow_fib::ShadowFib;
use super::{Note, Reconciler};
use crate::labels::{Assignment, Effort, Importer, Stack, Tables};
use crate::network::{Topology, VpnId};
use crate::plan::{PlanOptions, Routes};
use crate::routing::Route;
use crate::search::Search;

/// The count may exceed a fresh plan's by this many percent.
const DRIFT_PERCENT: usize = 10;
/// Changes tend to come in bursts, so a check waits this long after the first.
const DELAY: Duration = Duration::from_secs(1);
/// After a check, the next waits this many times as long as that one took.
const REST: u32 = 4;

/// A fresh plan to be made for the routes of one moment.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    topology: Arc<Topology>,
    options: PlanOptions,
    routes: Vec<(Route, Option<VpnId>)>,
    /// How the same routes were labelled at that moment.
    tables: Tables,
}

#[derive(Debug)]
pub(crate) struct Fresh {
    job: Job,
    /// `None` if the routes take more labels than routers have.
    assignment: Option<Assignment>,
}

impl Fresh {
    pub(super) fn lower_bound(&self) -> usize {
        self.assignment.as_ref().map_or(0, |assignment| assignment.lower_bound)
    }
}

impl Job {
    /// Takes as long as planning does, unless it `is_cancelled`.
    pub fn run(self, is_cancelled: &(dyn Fn() -> bool + Sync)) -> Fresh {
        let routes: Routes = self.routes.iter().map(|(route, vpn)| (&route[..], *vpn)).collect();
        let watch =
            |_, _| if is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let search = Search { seed: self.options.seed, effort: self.options.effort, watch: &watch };
        let effort = Effort { search, time_left: &|| self.options.time_limit };
        let problem = self.options.problem(&self.topology, &routes);
        let assignment = problem.solve(self.options.method, &effort).ok();
        let assignment =
            assignment.filter(|fresh| crate::labels::check(&problem, &fresh.forwarding).is_ok());
        Fresh { job: self, assignment }
    }
}

#[derive(Clone, Default)]
pub(super) struct Upkeep {
    due: Option<Instant>,
    not_before: Option<Instant>,
    /// When the job under way started, and whether it was asked for.
    running: Option<(Instant, bool)>,
    is_asked: bool,
}

impl Upkeep {
    pub fn schedule(&mut self, now: Instant) {
        self.due.get_or_insert(now + DELAY);
    }

    pub fn insist(&mut self) {
        self.is_asked = true;
    }

    pub fn is_insisting(&self) -> bool {
        self.is_asked || matches!(self.running, Some((_, true)))
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.due
            .filter(|_| self.running.is_none())
            .map(|due| due.max(self.not_before.unwrap_or(due)))
    }

    /// Whether a job is to start now.
    pub fn take_due(&mut self, now: Instant) -> bool {
        let is_due = self.running.is_none()
            && (self.is_asked || self.deadline().is_some_and(|due| due <= now));
        if is_due {
            (self.running, self.due) = (Some((now, std::mem::take(&mut self.is_asked))), None);
        }
        is_due
    }
}

impl Reconciler {
    pub(super) fn consider(&mut self, now: Instant, fresh: Fresh) {
        let Some((started, was_asked)) = self.upkeep.running.take() else { return };
        self.upkeep.not_before = Some(now + (now - started) * REST);
        if !Arc::ptr_eq(&fresh.job.topology, &self.topology) {
            self.upkeep.is_asked |= was_asked;
            return;
        }
        let Some(assignment) = &fresh.assignment else { return };
        let none = Routes::default();
        let problem = fresh.job.options.problem(&self.topology, &none);
        let [running @ [.., from], planned @ [.., to]] =
            [&fresh.job.tables, &assignment.forwarding.tables].map(|tables| problem.rank(tables));
        let allowed = 100 + if was_asked { 0 } else { DRIFT_PERCENT };
        if planned < running
            && running
                .into_iter()
                .zip(planned)
                .any(|(running, planned)| running * 100 > planned * allowed)
            && self.services.take_labels(&fresh, &self.shadow_fib)
        {
            self.note(Note::Reoptimised { from, to });
        }
        // A bound holds only for its own routes. If they have changed, another check is due.
        if self.upkeep.due.is_none() {
            self.services.lower_bound = fresh.lower_bound();
        }
    }
}

impl Services {
    pub fn job(&self) -> Job {
        let routes = self.all.values().flat_map(|service| {
            service.paths().map(|(route, _)| (route.clone(), service.demand.edge.vpn))
        });
        Job {
            topology: Arc::clone(&self.topology),
            options: self.options.clone(),
            routes: routes.collect(),
            tables: self.label_base.tables(self.pushes()),
        }
    }

    /// Moves every route to the labels of `fresh`, and tells whether there were enough beside those
    /// in use. One that is newer than `fresh` is fitted in among them.
    pub fn take_labels(
        &mut self,
        Fresh { job, assignment }: &Fresh,
        shadow_fib: &ShadowFib,
    ) -> bool {
        let Some(Assignment { forwarding, .. }) = assignment else { return false };
        let is_taken =
            |local_label| shadow_fib.is_taken(local_label) || self.promised.contains(&local_label);
        let Ok(mut importer) =
            Importer::new(&mut self.label_base, &job.topology, &forwarding.tables, Some(&is_taken))
        else {
            return false;
        };
        let mut pushes: FxHashMap<&(Route, Option<VpnId>), Vec<&Stack>> = FxHashMap::default();
        for (route, push) in job.routes.iter().zip(&forwarding.pushes).rev() {
            pushes.entry(route).or_default().push(push);
        }
        let left = self.relabel(
            |_, _, _, _| true,
            |services, route, vpn| {
                let planned = pushes.get_mut(&(route.clone(), vpn)).and_then(Vec::pop);
                let planned = planned.and_then(|push| importer.translate(route[0], push));
                planned
                    .inspect(|push| services.label_base.retain(push))
                    .or_else(|| services.label(route, vpn, shadow_fib).ok())
            },
        );
        self.dropped.push(importer.finish().into());
        left.is_empty()
    }
}
