//! The runs of arcs that are worth a tunnel label: those that begin at least two suffixes.
//!
//! A tunnel label that serves a single suffix can give way to that suffix's base label at no cost, so
//! leaving such runs out changes no optimum.

use rustc_hash::FxHashMap;

use super::{forest::Forest, lists::Lists};

/// Cutting a tunnel this long adds under 2% to its labels, whereas listing every run is quadratic.
const MAX_LENGTH: usize = 64;

/// Bounds memory on large networks of long routes, by lowering the length further.
const MAX_OCCURRENCES: usize = 16_000_000;

/// Repeated runs of arcs, numbered shortest first.
pub(super) struct Words {
    /// By word, the word without its first arc; `None` for a single arc.
    pub rests: Vec<Option<u32>>,
    /// By suffix, the words of 1, 2, … arcs that begin it.
    pub prefixes: Lists<u32>,
    /// By suffix, whether a limit kept a further repeated word out of `prefixes`.
    pub truncated: Vec<bool>,
}

#[derive(Clone, Copy)]
struct Occurrence {
    suffix: u32,
    word: u32,
}

impl Words {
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
            if longer.is_empty()
                || length > MAX_LENGTH
                || occurrences.len() + longer.len() > MAX_OCCURRENCES
            {
                longer.iter().for_each(|found| truncated[found.suffix as usize] = true);
                rests.truncate(known);
                break;
            }
            shorter = occurrences.len();
            occurrences.extend(longer);
        }
        let prefixes = Lists::grouped(
            count,
            occurrences.iter().map(|found| (found.suffix as usize, found.word)),
        );
        Self { rests, prefixes, truncated }
    }
}

/// Finds and numbers the repeated words one arc longer than `shorter`, or else those of one arc.
fn lengthen(
    forest: &Forest,
    shorter: Option<&[Occurrence]>,
    rests: &mut Vec<Option<u32>>,
) -> Vec<Occurrence> {
    let mut word_at = vec![None; forest.hops.len()];
    for found in shorter.unwrap_or_default() {
        word_at[found.suffix as usize] = Some(found.word);
    }
    let candidates = (0..).zip(&forest.hops).filter_map(|(suffix, hop)| {
        let hop = hop.as_ref()?;
        let rest = word_at[hop.rest as usize];
        (rest.is_some() || shorter.is_none()).then_some((suffix, (hop.arc, rest)))
    });

    // A word gets its number when it is met for the second time.
    let mut numbers = FxHashMap::default();
    for (_, spelling @ (_, rest)) in candidates.clone() {
        numbers
            .entry(spelling)
            .and_modify(|number: &mut Option<u32>| {
                number.get_or_insert_with(|| {
                    rests.push(rest);
                    rests.len() as u32 - 1
                });
            })
            .or_default();
    }
    candidates
        .filter_map(|(suffix, spelling)| Some(Occurrence { suffix, word: numbers[&spelling]? }))
        .collect()
}
