//! Chooses each label's bits, so that blocks need few outgoing delay lines.
//!
//! A delay line makes one word, whichever neighbour that is meant for. So where a node's neighbours
//! agree on words, it needs fewer lines. From words in the labels' order, two words of one space are
//! swapped whenever that costs nothing, aiming each at a word that some user of it already makes.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashSet;

use super::bits_for;
use super::spaces::{Layout, Space};

const TRIES_PER_LABEL: usize = 150;

/// The distinct words that `space` generates when each label's word is its position.
pub(super) fn in_order(layout: &Layout, space: &Space) -> usize {
    made_by(layout, space).map(|rule| position(layout, rule)).collect::<FxHashSet<_>>().len()
}

fn made_by(layout: &Layout, space: &Space) -> impl Iterator<Item = usize> {
    layout.rules[space.rules.clone()].iter().flat_map(|rule| rule.out.iter().copied())
}

fn position(layout: &Layout, rule: usize) -> u32 {
    (rule - layout.spaces[layout.rules[rule].space].rules.start) as u32
}

/// The word of each rule.
pub(super) fn assign(layout: &Layout, seed: u64) -> Vec<u32> {
    let mut search = Search::new(layout);
    let movable: Vec<usize> =
        (0..layout.rules.len()).filter(|&rule| !search.users[rule].is_empty()).collect();
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut pick = |list: &[usize]| list[random.random_range(0..list.len())];
    for _ in 0..TRIES_PER_LABEL * movable.len() {
        let rule = pick(&movable);
        let user = pick(&search.users[rule]);
        let (old, new) = (search.words[rule], search.words[pick(&search.made[user])]);
        if old != new && search.swap(rule, new) > 0 {
            search.swap(rule, old);
        }
    }
    search.words
}

struct Search<'a> {
    layout: &'a Layout,
    words: Vec<u32>,
    /// For each rule, the spaces that generate it; and for each space, the rules that it generates.
    users: Vec<Vec<usize>>,
    made: Vec<Vec<usize>>,
    /// For each space and word: its own rule with that word, and how many that it generates have it.
    holders: Vec<Vec<Option<usize>>>,
    uses: Vec<Vec<u32>>,
}

impl<'a> Search<'a> {
    fn new(layout: &'a Layout) -> Self {
        let vocabulary =
            1 << bits_for(layout.spaces.iter().map(|space| space.rules.len()).max().unwrap_or(0));
        let words: Vec<u32> = (0..layout.rules.len()).map(|rule| position(layout, rule)).collect();
        let mut search = Self {
            layout,
            users: vec![Vec::new(); words.len()],
            words,
            made: Vec::new(),
            holders: Vec::new(),
            uses: Vec::new(),
        };
        for (index, space) in layout.spaces.iter().enumerate() {
            let size = if space.rules.is_empty() { 0 } else { vocabulary };
            let (mut made, mut uses): (Vec<usize>, _) =
                (made_by(layout, space).collect(), vec![0; size]);
            made.sort_unstable();
            made.dedup();
            for &rule in &made {
                search.users[rule].push(index);
                uses[search.words[rule] as usize] += 1;
            }
            search.holders.push(
                space.rules.clone().map(Some).chain(std::iter::repeat(None)).take(size).collect(),
            );
            search.made.push(made);
            search.uses.push(uses);
        }
        search
    }

    /// Gives `rule` that word, and its own to any rule of its space that had it. Returns the
    /// number of delay lines that this adds.
    fn swap(&mut self, rule: usize, word: u32) -> isize {
        let (holders, old) = (&mut self.holders[self.layout.rules[rule].space], self.words[rule]);
        holders.swap(old as usize, word as usize);
        let displaced = holders[old as usize];
        self.reword(rule, word) + displaced.map_or(0, |other| self.reword(other, old))
    }

    fn reword(&mut self, rule: usize, word: u32) -> isize {
        let old = std::mem::replace(&mut self.words[rule], word);
        let change = |&user: &usize| {
            let (uses, space) = (&mut self.uses[user], &self.layout.spaces[user]);
            uses[old as usize] -= 1;
            uses[word as usize] += 1;
            let lines =
                isize::from(uses[word as usize] == 1) - isize::from(uses[old as usize] == 0);
            lines * space.blocks.len() as isize
        };
        self.users[rule].iter().map(change).sum()
    }
}
