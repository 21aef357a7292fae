//! One step of the continuation over depth: better labels for a given depth and goal.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::{
    Search, cost_sharing, exchange,
    goal::{Goal, Labels},
    layers,
    progress::{Stages, twice},
    subpath_index::SubpathIndex,
};
use crate::{labels::Objective, network::ArcId};

/// Deeper than this, building a plan afresh seldom beats improving the one from the depth below.
const DEEPEST_LAYERED: usize = 4;

/// Further plans built at a depth of two, where the relaxation sees the tables exactly.
const RETRIES: u64 = 4;

/// The first retry aims to take one part in this many off the largest table.
const FIRST_CUT: usize = 10;

/// Dives differ widely in luck, so routes with fewer steps than this in all get several.
const STEPS_PER_BUILD: usize = 100_000;
const MOST_PLANS: usize = 8;

pub(super) struct DepthSearch<'a> {
    routes: &'a [&'a [ArcId]],
    subpath_index: Option<SubpathIndex<'a>>,
    stages: &'a Stages<'a>,
}

impl<'a> DepthSearch<'a> {
    pub fn new(routes: &'a [&'a [ArcId]], stages: &'a Stages<'a>) -> Self {
        Self { routes, subpath_index: SubpathIndex::new(routes), stages }
    }

    /// How many stages `improve` takes.
    pub fn stages(depth: usize) -> u64 {
        if depth == 2 { 2 * (1 + RETRIES) } else { 1 + u64::from(depth <= DEEPEST_LAYERED) }
    }

    /// No labels within `depth` do better by the objective. It takes one stage.
    pub fn bound(&self, depth: usize, objective: Objective, goal: &Goal) -> usize {
        let bound = self.stages.run(|search| {
            let sample =
                self.subpath_index.is_none().then(|| SubpathIndex::sampled(self.routes)).flatten();
            let subpath_index = self.subpath_index.as_ref().or(sample.as_ref())?;
            Some(cost_sharing::bound(subpath_index, depth, objective, goal, search))
        });
        bound.flatten().unwrap_or(0)
    }

    /// Replaces the labels with some that are no worse, and says whether they differ.
    pub fn improve(&self, labels: &mut Labels<'a>, depth: usize, goal: &Goal) -> bool {
        let random = &mut Pcg64Mcg::seed_from_u64(self.stages.seed() ^ ((depth as u64) << 32));
        let mut best = labels.clone();
        if depth <= DEEPEST_LAYERED
            && let Some(built) = self.build(depth, goal, random)
        {
            best = goal.better(best, built);
        }
        best = self.exchange(best, depth, goal, random);
        if depth == 2 {
            best = self.retry(best, goal, random);
        }
        std::mem::replace(labels, best) != *labels
    }

    /// A dive meets a fixed size more surely than it finds the least one, so each is given a size.
    fn retry(&self, mut best: Labels<'a>, goal: &Goal, random: &mut Pcg64Mcg) -> Labels<'a> {
        let mut cut = goal.rank_of(&best)[1].div_ceil(FIRST_CUT);
        for retry in 1..=RETRIES {
            let largest = goal.rank_of(&best)[1];
            // The last one keeps the size, and seeks a lower total.
            let size = if retry == RETRIES { largest } else { largest.saturating_sub(cut) };
            let capped = goal.levels_tables.then(|| goal.capped(size));
            let aim = capped.as_ref().unwrap_or(goal);
            let Some(built) = self.build(2, aim, random) else { break };
            best = goal.better(best, self.exchange(built, 2, aim, random));
            if goal.rank_of(&best)[1] > size {
                cut = cut.div_ceil(2);
            }
        }
        best
    }

    /// The best of a few fresh plans, or `None` if the search has been stopped.
    fn build(&self, depth: usize, goal: &Goal, random: &mut Pcg64Mcg) -> Option<Labels<'a>> {
        let steps: usize = self.routes.iter().map(|route| route.len()).sum();
        let count = (STEPS_PER_BUILD / steps.max(1)).clamp(1, MOST_PLANS) as u64;
        let routes = self.routes;
        let best_of_some = |search: &Search, random: &mut Pcg64Mcg| {
            let parts = Stages::new(search, count);
            let mut plan = |search: &Search| layers::plan(routes, depth, goal, search, random);
            (0..count).map_while(|_| parts.run(&mut plan)).min_by_key(|labels| goal.rank_of(labels))
        };
        let plans = self.stages.run(|search| twice(search, random, best_of_some))?;
        plans.into_iter().flatten().min_by_key(|labels| goal.rank_of(labels))
    }

    fn exchange(
        &self,
        labels: Labels<'a>,
        depth: usize,
        goal: &Goal,
        random: &mut Pcg64Mcg,
    ) -> Labels<'a> {
        let improved = self.stages.run(|search| {
            let subpath_index = self.subpath_index.as_ref()?;
            let [one, other] = twice(search, random, |search, random| {
                exchange::improve(subpath_index, &labels, depth, goal, search, random)
            });
            Some(goal.better(one, other))
        });
        improved.flatten().unwrap_or(labels)
    }
}
