//! The subpaths that are worth a tunnel label: those that begin at least two suffixes.
//!
//! A tunnel label that serves a single suffix can give way to that suffix's base label at no cost, so
//! leaving the others out changes no optimum.

use rustc_hash::FxHashMap;

use super::{
    forest::{Forest, Hop},
    lists::Lists,
};

/// Bounds memory on large networks of long routes, by leaving out the longest subpaths.
const MAX_OCCURRENCES: usize = 16_000_000;

/// Repeated subpaths, numbered shortest first.
pub(super) struct Subpaths {
    /// By subpath, the subpath without its first arc; `None` for a single arc.
    pub rests: Vec<Option<u32>>,
    /// By suffix, the subpaths of 1, 2, … arcs that begin it.
    pub prefixes: Lists<u32>,
    /// By suffix, whether a limit kept a further repeated subpath out of `prefixes`.
    pub truncated: Vec<bool>,
}

#[derive(Clone, Copy)]
struct Occurrence {
    suffix: u32,
    subpath: u32,
}

impl Subpaths {
    pub fn new(forest: &Forest) -> Self {
        let count = forest.hops.len();
        let mut rests = Vec::new();
        let mut occurrences: Vec<Occurrence> = Vec::new();
        let mut truncated = vec![false; count];
        let mut shorter = 0;
        for length in 1.. {
            let known = rests.len();
            let longer =
                lengthen(forest, (length > 1).then(|| &occurrences[shorter..]), &mut rests);
            if longer.is_empty() || occurrences.len() + longer.len() > MAX_OCCURRENCES {
                longer.iter().for_each(|found| truncated[found.suffix as usize] = true);
                rests.truncate(known);
                break;
            }
            shorter = occurrences.len();
            occurrences.extend(longer);
        }
        let prefixes = Lists::grouped(
            count,
            occurrences.iter().map(|found| (found.suffix as usize, found.subpath)),
        );
        Self { rests, prefixes, truncated }
    }
}

/// Finds and numbers the repeated subpaths one arc longer than `shorter`, or else those of one arc.
fn lengthen(
    forest: &Forest,
    shorter: Option<&[Occurrence]>,
    rests: &mut Vec<Option<u32>>,
) -> Vec<Occurrence> {
    // A suffix begins with a repeated subpath only if it and its rest both begin with shorter ones.
    let mut subpath_at = vec![None; forest.hops.len()];
    for found in shorter.unwrap_or_default() {
        subpath_at[found.suffix as usize] = Some(found.subpath);
    }
    let suffixes: Vec<u32> = match shorter {
        Some(shorter) => shorter.iter().map(|found| found.suffix).collect(),
        None => (0..forest.hops.len() as u32).collect(),
    };
    // A subpath gets its number when it is met for the second time.
    let (mut met, mut numbers) = (FxHashMap::default(), Vec::new());
    let mut extend = |suffix: u32| {
        let Hop { arc, rest } = forest.hops[suffix as usize]?;
        let rest =
            Some(subpath_at[rest as usize]).filter(|rest| rest.is_some() || shorter.is_none())?;
        let subpath: u32 = *met.entry((arc, rest)).or_insert(numbers.len() as u32);
        match numbers.get_mut(subpath as usize) {
            None => numbers.push(None),
            Some(number @ None) => {
                *number = Some(rests.len() as u32);
                rests.push(rest);
            }
            Some(Some(_)) => {}
        }
        Some(Occurrence { suffix, subpath })
    };
    let mut found: Vec<Occurrence> = suffixes.into_iter().filter_map(&mut extend).collect();
    found.retain_mut(|it| numbers[it.subpath as usize].map(|number| it.subpath = number).is_some());
    found
}
