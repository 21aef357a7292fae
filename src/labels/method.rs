//! The label methods, and which code each one runs.

use rustc_hash::FxHashMap;

use super::cuts::{self, Cuts};
use super::published::{
    decompose_and_match, fewest_trees, longest_segment, merging_trees, most_congested_space,
    most_profitable_tunnel,
};
use super::{Assignment, Effort, Error, Problem, best, binder, exact};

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
    /// Decompose and Match: merged tunnels, by an integer program where that is small enough.
    DecomposeAndMatch,
    /// Merging and stacked tunnels, optimised together, with a proven lower bound.
    #[default]
    Best,
    /// The optimum for a stack of two, by an integer program.
    Exact,
    /// Label stripping: one label for each link, and the whole route in the stack.
    Strip,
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
    ];

    /// The method's name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        self.about().name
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
            Self::DecomposeAndMatch => ("dm", Some(2), true, "Decompose and Match"),
            Self::Best => {
                ("best", None, false, "Merging and stacked tunnels, with a proven lower bound")
            }
            Self::Exact => {
                ("exact", Some(2), true, "The optimum for a stack of two, by an integer program")
            }
            Self::Strip => {
                ("strip", None, false, "One label for each link, and the whole route in the stack")
            }
        };
        About { name, help, deepest, uses_solver }
    }
}

impl Problem<'_> {
    pub fn solve(&self, method: Method, effort: &Effort) -> Result<Assignment, Error> {
        if self.protects_nodes && self.depth > 1 && method.about().deepest != Some(1) {
            return Ok(self.solve_whole()?);
        }
        if self.has_vpns() {
            return self.solve_laid_out(method, effort, false, &vec![false; self.routes.len()]);
        }
        let steps = || self.routes.iter().map(|route| self.steps(route));
        let bind = |cuts: Vec<Cuts>| self.bind(cuts.into_iter(), 0);
        match method {
            Method::None => {
                self.bind(steps().zip(0..).map(|(steps, group)| cuts::flat(steps, group)), 0)
            }
            Method::Aggregate => {
                let mut groups = FxHashMap::default();
                let groups = self
                    .routes
                    .iter()
                    .zip(0..)
                    .map(|(route, index)| *groups.entry(route).or_insert(index));
                self.bind(steps().zip(groups).map(|(steps, group)| cuts::flat(steps, group)), 0)
            }
            Method::Merge => self.bind(steps().map(|steps| cuts::flat(steps, 0)), 0),
            Method::Strip => match steps().map(|steps| steps - 1).max() {
                Some(needed) if needed > self.depth => Err(Error::TooShallow { method, needed }),
                _ => self.bind(steps().map(cuts::stripped), 0),
            },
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
            Method::LongestSegment => bind(longest_segment::cuts(self)),
            Method::MostCongestedSpace => bind(most_congested_space::cuts(self)),
            Method::MostProfitableTunnel => bind(most_profitable_tunnel::cuts(self)),
            Method::DecomposeAndMatch => bind(decompose_and_match::cuts(self, effort)?),
            // With one label a packet, every distinct rest of a route needs its own.
            Method::Best | Method::Exact if self.depth == 1 => {
                let merged = self.solve(Method::Merge, effort)?;
                Ok(Assignment { lower_bound: merged.forwarding.tables.len(), ..merged })
            }
            Method::Best => best::climb(self, &effort.search),
            Method::Exact => exact::solve(self, effort),
        }
    }

    /// Tables for the cuts of each route, and the better of `lower_bound` and the simplest one:
    /// however deep the stack, a router needs an entry for each way that labelled packets leave it.
    pub(crate) fn bind(
        &self,
        cuts: impl Iterator<Item = Cuts>,
        lower_bound: usize,
    ) -> Result<Assignment, Error> {
        let forwarding = binder::bind(self, cuts)?;
        let ways_out = self.topology.node_ids().map(|node| {
            forwarding.tables[node]
                .values()
                .map(|entry| entry.next)
                .collect::<rustc_hash::FxHashSet<_>>()
                .len()
        });
        Ok(Assignment { lower_bound: lower_bound.max(ways_out.sum()), forwarding })
    }
}
