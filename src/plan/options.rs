//! How to plan.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::labels::{Label, LabelRange, Method, Objective, Problem};
use crate::network::{ArcId, Topology};
use crate::routing::Policy;

/// How to plan.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanOptions {
    /// How demands are routed.
    pub routing: Routing,
    /// How labels are shared.
    pub method: Method,
    /// The most labels that a packet may carry. `None` is 2, or for [`Method::Strip`] what it needs.
    pub depth: Option<usize>,
    /// Penultimate-hop popping: the last link of each route carries no label.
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
}

/// How demands are routed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Routing {
    /// The shortest path by metric that has room.
    #[default]
    Cspf,
    /// The Path-Interfering Routing Algorithm: along the segments that most routes already share.
    Pira,
    /// Routes and labels chosen together. It carries the demands that CSPF carries.
    Joint {
        /// The most that a route's metric may be, over the least that the topology allows. At
        /// least 1. A demand that CSPF sends further may go as far as that.
        max_stretch: f64,
    },
}

impl Routing {
    /// The stretch that the command line allows joint routing unless told otherwise.
    pub const USUAL_STRETCH: f64 = 2.0;

    /// How demands are placed one at a time. Joint routing starts from the shortest routes.
    pub(crate) fn policy(self) -> Policy {
        match self {
            Self::Cspf | Self::Joint { .. } => Policy::Shortest,
            Self::Pira => Policy::path_interfering(),
        }
    }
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
            method,
            depth: None,
            php: false,
            objective,
            label_space,
            label_range: Label::LOWEST.0..=Label::HIGHEST.0,
            seed: 0,
            effort: 1.0,
            time_limit: None,
        }
    }
}

impl PlanOptions {
    pub(crate) fn depth(&self) -> usize {
        self.depth.unwrap_or(if self.method == Method::Strip { usize::MAX } else { 2 })
    }

    pub(crate) fn numbers(&self) -> LabelRange {
        let first = Label(*self.label_range.start()).clamp(Label::LOWEST, Label::HIGHEST);
        LabelRange { first, last: Label(*self.label_range.end()).clamp(first, Label::HIGHEST) }
    }

    pub(crate) fn problem<'a>(
        &self,
        topology: &'a Topology,
        routes: &'a [&'a [ArcId]],
    ) -> Problem<'a> {
        Problem {
            php: self.php,
            depth: self.depth(),
            objective: self.objective,
            numbers: self.numbers(),
            ..Problem::new(topology, routes)
        }
    }
}
