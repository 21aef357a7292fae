//! Runs of steps, numbered: those that are labels, or every one that could be.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    goal::Labels,
    lists::Lists,
    nesting::{Endings, Nesting},
};
use crate::{labels::cuts::Cuts, network::ArcId};

/// Listing every run is quadratic in the length of a route, so memory has to be bounded.
const MAX_OCCURRENCES: usize = 8_000_000;

/// Numbers runs by their first step and the rest. The empty run is zero.
#[derive(Default)]
struct Trie(FxHashMap<(ArcId, u32), u32>);

impl Trie {
    fn add(&mut self, step: ArcId, rest: u32) -> u32 {
        let next = self.0.len() as u32 + 1;
        *self.0.entry((step, rest)).or_insert(next)
    }

    /// The last one, two, … steps, for as long as they are known.
    fn suffixes(&self, steps: &[ArcId]) -> impl Iterator<Item = u32> {
        steps.iter().rev().scan(0, |run, &step| {
            *run = *self.0.get(&(step, *run))?;
            Some(*run)
        })
    }

    fn find(&self, steps: &[ArcId]) -> Option<u32> {
        self.suffixes(steps).nth(steps.len().checked_sub(1)?)
    }
}

/// The spans of the route at any position, under labels that carry them all.
pub(super) fn cuts(routes: &[&[ArcId]], labels: &Labels) -> impl Fn(usize) -> Cuts + Sync {
    struct Lookup<'a>(&'a Trie, &'a [bool], &'a [ArcId]);
    impl Endings for Lookup<'_> {
        fn before(&self, end: usize) -> impl Iterator<Item = bool> {
            let Self(trie, is_label, steps) = self;
            trie.suffixes(&steps[..end]).map(|run| is_label[run as usize])
        }
    }

    let mut trie = Trie::default();
    let mut is_label = Vec::new();
    for label in labels {
        let run = label.iter().rfold(0, |rest, &step| trie.add(step, rest));
        is_label.resize(trie.0.len() + 1, false);
        is_label[run as usize] = true;
    }
    move |position| {
        let text = &routes[position][1..];
        let cuts = Nesting::default().cuts(text.len(), &Lookup(&trie, &is_label, text));
        cuts.expect("the labels carry every route")
    }
}

/// Every run in the *texts*: the routes less their first steps, and less those that end another.
pub(super) struct SubpathIndex<'a> {
    trie: Trie,
    /// By run.
    pub subpaths: Vec<&'a [ArcId]>,
    /// By text.
    pub lengths: Vec<usize>,
    /// By text, its runs in order of end and then of length.
    pub runs: Lists<u32>,
    /// By run, where it occurs.
    pub places: Lists<Occurrence>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Occurrence {
    pub text: u32,
    pub end: u32,
}

impl<'a> SubpathIndex<'a> {
    /// `None` if there are too many runs.
    pub fn new(routes: &[&'a [ArcId]]) -> Option<Self> {
        let mut texts: Vec<&[ArcId]> = routes.iter().map(|route| &route[1..]).collect();
        texts.sort_by_key(|text| Reverse(text.len()));
        let mut trie = Trie::default();
        let mut covered = FxHashSet::default();
        let (mut subpaths, mut lengths, mut runs) = (vec![&[][..]], Vec::new(), Lists::new());
        let mut places = Vec::new();
        for text in texts {
            if text.is_empty() || trie.find(text).is_some_and(|run| covered.contains(&run)) {
                continue;
            }
            let first = places.len();
            if first + runs_up_to(text.len()) > MAX_OCCURRENCES {
                return None;
            }
            for end in 1..=text.len() {
                let mut run = 0;
                for start in (0..end).rev() {
                    run = trie.add(text[start], run);
                    if run as usize == subpaths.len() {
                        subpaths.push(&text[start..end]);
                    }
                    places.push((run, Occurrence { text: lengths.len() as u32, end: end as u32 }));
                }
            }
            covered.extend(trie.suffixes(text));
            runs.push(places[first..].iter().map(|&(run, _)| run));
            lengths.push(text.len());
        }
        let places = places.iter().map(|&(run, place)| (run as usize, place));
        let places = Lists::grouped(subpaths.len(), places);
        Some(Self { trie, subpaths, lengths, runs, places })
    }

    /// That of as many of the routes as fit, evenly spread. What bounds those bounds them all.
    pub fn sampled(routes: &[&'a [ArcId]]) -> Option<Self> {
        let runs: usize = routes.iter().map(|route| runs_up_to(route.len())).sum();
        let step_size = (4 * runs).div_ceil(MAX_OCCURRENCES).max(1);
        Self::new(&routes.iter().copied().step_by(step_size).collect::<Vec<_>>())
    }

    /// The labels' runs, ascending.
    pub fn numbers(&self, labels: &Labels) -> Vec<u32> {
        let mut runs: Vec<u32> = labels.iter().filter_map(|label| self.trie.find(label)).collect();
        runs.sort_unstable();
        runs
    }

    pub fn run(&self, text: usize, start: usize, end: usize) -> u32 {
        self.runs[text][position(start, end)]
    }

    /// The labels within a text, given by run whether it is one.
    pub fn endings<'b>(&'b self, text: usize, is_label: &'b [bool]) -> impl Endings {
        struct Lookup<'a>(&'a [u32], &'a [bool]);
        impl Endings for Lookup<'_> {
            fn before(&self, end: usize) -> impl Iterator<Item = bool> {
                let Self(runs, is_label) = self;
                runs[runs_up_to(end - 1)..][..end].iter().map(|&run| is_label[run as usize])
            }
        }
        Lookup(&self.runs[text], is_label)
    }
}

/// How many runs a text has that end at or before `end`.
fn runs_up_to(end: usize) -> usize {
    end * (end + 1) / 2
}

/// Where the run from `start` to `end` stands among those of its text.
pub(super) fn position(start: usize, end: usize) -> usize {
    runs_up_to(end - 1) + end - 1 - start
}
