//! The label methods, and which code each one runs.

use rustc_hash::FxHashSet;

use super::cuts::{self, Cuts};
use super::published::{
    self, decompose_and_match, fewest_trees, longest_segment, merging_trees, most_congested_space,
    most_profitable_tunnel,
};
use super::{Assignment, Effort, Error, Problem, best, binder, exact, segment_routing};

/// How labels are shared between LSPs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// One label for each hop of each LSP.
    None,
    /// LSPs on one and the same route share their labels.
    Aggregate,
    /// Multipoint-to-point trees, by Bhatnagar's merging algorithm.
    Trees,
    /// The fewest multipoint-to-point trees, by Saito's integer program.
    TreesExact,
    /// Full label merging: LSPs share a label wherever the rest of their routes agree.
    Merge,
    /// Longest Segment First: tunnels, greedily by their length.
    LongestSegment,
    /// Most Congested Space First: tunnels, greedily by the size of the table where they end.
    MostCongestedSpace,
    /// Most Profitable Tunnel First: merged tunnels, greedily by the labels that they save.
    MostProfitableTunnel,
    /// Decompose and Match: the best merged tunnels along runs of converging segments.
    DecomposeAndMatch,
    /// Merging and stacked tunnels, optimised together, with a proven lower bound.
    #[default]
    Best,
    /// The optimum for a stack of two, by an integer program.
    Exact,
    /// Label stripping: one label for each link, and the whole route in the stack.
    Strip,
    /// Segment routing: every router has a label for every other and for each of its links, and the
    /// ingress pushes the fewest that spell the route.
    SegmentRouting,
}

/// A method's entry in the list that users see.
pub(crate) struct About {
    pub name: &'static str,
    pub help: &'static str,
    /// The deepest stack that it can make, where it has a limit.
    pub deepest: Option<usize>,
    /// It runs an integer solver, and so may be slow or refuse a large problem.
    pub uses_solver: bool,
}

impl Method {
    /// From the least sharing to the most.
    pub(crate) const ALL: &[Self] = &[
        Self::None,
        Self::Aggregate,
        Self::Trees,
        Self::TreesExact,
        Self::Merge,
        Self::LongestSegment,
        Self::MostCongestedSpace,
        Self::MostProfitableTunnel,
        Self::DecomposeAndMatch,
        Self::Best,
        Self::Exact,
        Self::Strip,
        Self::SegmentRouting,
    ];

    /// The method's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        self.about().name
    }

    /// Whether its stack is as deep as the routes make it, unless a depth is given.
    pub(crate) fn sets_depth(self) -> bool {
        matches!(self, Self::Strip | Self::SegmentRouting)
    }

    pub(crate) fn about(self) -> About {
        let (name, deepest, uses_solver, help) = match self {
            Self::None => ("none", Some(1), false, "A label for each hop of each LSP"),
            Self::Aggregate => ("aggregate", Some(1), false, "LSPs on the same route share labels"),
            Self::Trees => ("trees", Some(1), false, "Bhatnagar's multipoint-to-point trees"),
            Self::TreesExact => {
                ("trees-exact", Some(1), true, "The fewest trees, by Saito's integer program")
            }
            Self::Merge => ("merge", Some(1), false, "Full label merging"),
            Self::LongestSegment => ("lsf", Some(2), false, "Longest Segment First"),
            Self::MostCongestedSpace => ("mcsf", Some(2), false, "Most Congested Space First"),
            Self::MostProfitableTunnel => ("mptf", Some(2), false, "Most Profitable Tunnel First"),
            Self::DecomposeAndMatch => ("dm", Some(2), false, "Decompose and Match"),
            Self::Best => {
                ("best", None, false, "Merging and stacked tunnels, with a proven lower bound")
            }
            Self::Exact => {
                ("exact", Some(2), true, "The optimum for a stack of two, by an integer program")
            }
            Self::Strip => {
                ("strip", None, false, "One label for each link, and the whole route in the stack")
            }
            Self::SegmentRouting => {
                ("sr", None, false, "Segment routing: node and adjacency labels")
            }
        };
        About { name, help, deepest, uses_solver }
    }
}

impl Problem<'_> {
    pub fn solve(&self, method: Method, effort: &Effort) -> Result<Assignment, Error> {
        if method != Method::SegmentRouting {
            if self.protects_nodes && self.depth > 1 && method.about().deepest != Some(1) {
                return Ok(self.solve_whole()?);
            }
            if self.has_vpns() {
                return self.solve_laid_out(method, effort, false, &vec![false; self.routes.len()]);
            }
        }
        let steps = |position: usize| self.steps(self.routes[position]);
        let bind = |cuts: Vec<Cuts>| self.bind(|position| cuts[position].clone(), 0);
        match method {
            Method::None => self.bind(|position| cuts::flat(steps(position), position as u32), 0),
            Method::Aggregate => {
                let (_, groups) = published::distinct(self.routes);
                self.bind(|position| cuts::flat(steps(position), groups[position] as u32), 0)
            }
            Method::Merge => self.bind(self.merged(), 0),
            Method::Strip => match (0..self.routes.len()).map(|position| steps(position) - 1).max()
            {
                Some(needed) if needed > self.depth => Err(Error::TooShallow { method, needed }),
                _ => self.bind(|position| cuts::stripped(steps(position)), 0),
            },
            Method::SegmentRouting => segment_routing::solve(self),
            Method::Trees => bind(merging_trees::cuts(self)),
            Method::TreesExact => bind(fewest_trees::cuts(self, effort)?),
            Method::LongestSegment
            | Method::MostCongestedSpace
            | Method::MostProfitableTunnel
            | Method::DecomposeAndMatch
                if self.depth == 1 =>
            {
                Err(Error::TooShallow { method, needed: 2 })
            }
            Method::LongestSegment => published::tunnel(self, longest_segment::ends),
            Method::MostCongestedSpace => published::tunnel(self, most_congested_space::ends),
            Method::MostProfitableTunnel => published::tunnel(self, most_profitable_tunnel::ends),
            Method::DecomposeAndMatch => published::tunnel(self, |problem| {
                decompose_and_match::ends(problem, &effort.search)
            }),
            // With one label a packet, every distinct rest of a route needs its own.
            Method::Best | Method::Exact if self.depth == 1 => {
                Ok(Assignment::least(self.solve(Method::Merge, effort)?.forwarding))
            }
            Method::Best => best::solve_by_continuation(self, &effort.search),
            Method::Exact => exact::solve(self, effort),
        }
    }

    /// The cuts of full merging, for the route at any position.
    pub(super) fn merged(&self) -> impl Fn(usize) -> Cuts + Sync {
        |position| cuts::flat(self.steps(self.routes[position]), 0)
    }

    /// The same for segments with these ends. What lies beyond a route's last is one more.
    pub(super) fn segmented(&self, ends: &[Vec<u32>]) -> impl Fn(usize) -> Cuts + Sync {
        |position| {
            let (route, ends) = (self.routes[position], &ends[position]);
            let rest = Some(route.len() as u32).filter(|last| ends.last() != Some(last));
            cuts::segmented(self.steps(route), ends.iter().copied().chain(rest))
        }
    }

    /// Tables for the cuts of each route, and the better of `lower_bound` and the simplest one:
    /// however deep the stack, a router needs an entry for each way that labelled packets leave it.
    pub(crate) fn bind(
        &self,
        cuts: impl Fn(usize) -> Cuts + Sync,
        lower_bound: usize,
    ) -> Result<Assignment, Error> {
        let forwarding = binder::bind(self, cuts)?;
        let ways_out = |node| {
            forwarding.tables[node].values().map(|entry| entry.next).collect::<FxHashSet<_>>().len()
        };
        let ways_out: Vec<usize> = self.topology.node_ids().map(ways_out).collect();
        let lower_bound = lower_bound.max(ways_out.iter().sum());
        Ok(Assignment {
            forwarding,
            lower_bound,
            table_bound: ways_out.into_iter().max().unwrap_or(0),
        })
    }
}
