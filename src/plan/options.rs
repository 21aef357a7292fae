//! How to plan.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::{PlanError, Routes};
use crate::labels::{
    Effort, FastReroute, Label, LabelBase, LabelRange, Method, Objective, Problem,
};
use crate::network::{Demand, Network, Topology};
use crate::routing::{Reservations, Routing, Tuning};

/// How to plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanOptions {
    /// How demands are routed.
    pub routing: Routing,
    /// The routing's parameters.
    pub tuning: Tuning,
    /// How labels are shared.
    pub method: Method,
    /// The most labels that a packet may carry. `None` is 2, or what [`Method::Strip`] and
    /// [`Method::SegmentRouting`] need.
    pub depth: Option<usize>,
    /// Penultimate-hop popping: the last link of each route carries no label, except into a VPN.
    pub php: bool,
    /// What to make as small as possible.
    pub objective: Objective,
    /// What has a label table of its own.
    pub label_space: LabelSpace,
    /// The numbers that labels may have. Those below 16 and above 1,048,574 never are.
    pub label_range: RangeInclusive<u32>,
    /// The same network, options and seed give the same plan.
    pub seed: u64,
    /// Multiplies the iterations of a search.
    pub effort: f64,
    /// Stops a search early, with the best plan so far. That plan then depends on the machine.
    pub time_limit: Option<Duration>,
    /// Adds bypasses, which the router beside a failure switches to by itself.
    pub fast_reroute: Option<FastReroute>,
}

/// What has a label table of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LabelSpace {
    /// Each router, as in Linux.
    #[default]
    PerRouter,
    /// Each incoming link of each router, as the literature counts. Linux cannot forward this.
    PerLink,
}

impl Default for PlanOptions {
    fn default() -> Self {
        let (routing, method, objective, label_space) = Default::default();
        Self {
            routing,
            tuning: Tuning::USUAL,
            method,
            depth: None,
            php: false,
            objective,
            label_space,
            label_range: Label::LOWEST.0..=Label::HIGHEST.0,
            seed: 0,
            effort: 1.0,
            time_limit: None,
            fast_reroute: None,
        }
    }
}

impl PlanOptions {
    /// Says what is wrong with them, for that network.
    pub(super) fn check(&self, network: &Network) -> Result<(), &'static str> {
        if self.depth() == 0 || !(0.0..=1e6).contains(&self.effort) {
            return Err("the depth must be at least 1, and the effort from 0 to a million");
        }
        if let Routing::Joint { max_stretch } = self.routing
            && !(1.0..).contains(&max_stretch)
        {
            return Err("the stretch must be at least 1");
        }
        if self.label_range.is_empty() {
            return Err("the range of labels is empty");
        }
        if !self.tuning.is_valid() {
            return Err(
                "alpha, beta, coverage and risk must be from 0 to 1, and the cut-off not negative",
            );
        }
        let has_multicast = || network.demands.iter().any(Demand::is_multicast);
        let is_per_link = self.label_space == LabelSpace::PerLink;
        if self.fast_reroute.is_some() && (is_per_link || has_multicast()) {
            return Err("fast reroute takes neither multicast nor a label table for each link");
        }
        Ok(())
    }

    pub(crate) fn depth(&self) -> usize {
        self.depth.unwrap_or(if self.method.sets_depth() { usize::MAX } else { 2 })
    }

    /// With nothing reserved yet.
    pub(crate) fn reservations<'a>(
        &self,
        topology: &Topology,
        demands: impl Iterator<Item = &'a Demand>,
    ) -> Reservations {
        Reservations::new(topology, self.routing, &self.tuning, demands)
    }

    /// With no label bound yet.
    pub(crate) fn label_base(&self, topology: &Arc<Topology>) -> LabelBase {
        LabelBase::new(Arc::clone(topology), self.method, self.depth(), self.php, self.numbers())
            .protecting_nodes(self.protects_nodes())
    }

    pub(crate) fn protects_nodes(&self) -> bool {
        self.fast_reroute == Some(FastReroute::Node) && self.method != Method::SegmentRouting
    }

    /// How many labels the method needs for `routes`, at the usual effort.
    pub(crate) fn count_labels(
        &self,
        topology: &Topology,
        routes: &Routes,
    ) -> Result<usize, PlanError> {
        let (problem, effort) = (self.problem(topology, routes), &Effort::USUAL);
        let assignment = match self.label_space {
            LabelSpace::PerRouter => problem.solve(self.method, effort),
            LabelSpace::PerLink => {
                problem.solve_laid_out(self.method, effort, true, &vec![false; routes.arcs.len()])
            }
        };
        Ok(assignment?.forwarding.tables.len())
    }

    pub(crate) fn numbers(&self) -> LabelRange {
        let first = Label(*self.label_range.start()).clamp(Label::LOWEST, Label::HIGHEST);
        LabelRange { first, last: Label(*self.label_range.end()).clamp(first, Label::HIGHEST) }
    }

    pub(crate) fn problem<'a>(
        &self,
        topology: &'a Topology,
        routes: &'a Routes<'a>,
    ) -> Problem<'a> {
        Problem {
            vpns: &routes.vpns,
            php: self.php,
            depth: self.depth(),
            protects_nodes: self.protects_nodes(),
            bypasses: routes.bypasses,
            objective: self.objective,
            numbers: self.numbers(),
            allows_spares: self.method == Method::SegmentRouting,
            ..Problem::new(topology, &routes.arcs)
        }
    }
}
