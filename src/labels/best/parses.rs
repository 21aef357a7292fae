//! The ways in which labels can carry one run of steps within a depth, all at once.
//!
//! The steps from `start` to `end` are carried by a last label, for the steps from some `split` on.
//! The steps before that have one label fewer, as it lies beneath them, and those after its first
//! step have as many. That is a grammar, so the cheapest parse and each label's share of all parses
//! follow from the inside and outside sums.

use std::ops::Range;

use super::subpath_index::position;

/// Working space, reused from one run to the next.
#[derive(Default)]
pub(super) struct Parses {
    inside: Vec<f64>,
    outside: Vec<f64>,
}

/// The stretches of a run at each level of a stack.
#[derive(Clone, Copy)]
struct Chart {
    length: usize,
    depth: usize,
}

/// One way to carry a stretch: the cells of its two parts, and the position of its last label.
struct Rule {
    front: usize,
    label: usize,
    rest: usize,
}

impl Chart {
    fn new(length: usize, depth: usize) -> Self {
        Self { length, depth: depth.min(length) }
    }

    fn size(self) -> usize {
        1 + self.depth * self.length * self.length
    }

    /// All empty stretches share the first cell.
    fn cell(self, level: usize, Range { start, end }: Range<usize>) -> usize {
        if start == end {
            0
        } else {
            1 + ((level - 1) * self.length + end - 1) * self.length + start
        }
    }

    fn whole(self) -> usize {
        self.cell(self.depth, 0..self.length)
    }

    /// Each stretch that a parse can have, after its parts.
    fn stretches(self) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
        (1..=self.depth).flat_map(move |level| {
            let ends = if level == self.depth { self.length } else { 1 }..=self.length;
            ends.flat_map(move |end| (0..end).rev().map(move |start| (level, start..end)))
        })
    }

    fn rules(self, level: usize, Range { start, end }: Range<usize>) -> impl Iterator<Item = Rule> {
        (start..if level == 1 { start + 1 } else { end }).map(move |split| Rule {
            front: self.cell(level - 1, start..split),
            label: position(split, end),
            rest: self.cell(level, split + 1..end),
        })
    }
}

impl Parses {
    /// About how many rules one pass looks at.
    pub fn work(length: usize, depth: usize) -> usize {
        length * length + depth.min(length).saturating_sub(2) * length.pow(3) / 6
    }

    /// Where a parse is as likely as the product of its labels' `weights`, sets each label's chance
    /// of being used. Labels are in the subpath index's order.
    pub fn chances(&mut self, length: usize, depth: usize, weights: &[f64], chances: &mut [f32]) {
        let (chart, Self { inside, outside }) = (Chart::new(length, depth), self);
        inside.resize(chart.size(), 0.0);
        inside[0] = 1.0;
        for (level, stretch) in chart.stretches() {
            let rules = chart.rules(level, stretch.clone());
            let sum = rules.map(|it| inside[it.front] * weights[it.label] * inside[it.rest]).sum();
            inside[chart.cell(level, stretch)] = sum;
        }
        outside.clear();
        outside.resize(chart.size(), 0.0);
        outside[chart.whole()] = inside[chart.whole()].max(1e-300).recip();
        chances.fill(0.0);
        for (level, stretch) in chart.stretches().rev() {
            let around = outside[chart.cell(level, stretch.clone())];
            for Rule { front, label, rest } in chart.rules(level, stretch) {
                let share = around * weights[label];
                chances[label] += (share * inside[front] * inside[rest]) as f32;
                outside[front] += share * inside[rest];
                outside[rest] += share * inside[front];
            }
        }
    }

    /// What the labels of the cheapest parse cost.
    pub fn cheapest(length: usize, depth: usize, prices: &[i64]) -> i64 {
        let chart = Chart::new(length, depth);
        let mut costs = vec![0; chart.size()];
        for (level, stretch) in chart.stretches() {
            let rules = chart.rules(level, stretch.clone());
            let least = rules.map(|it| costs[it.front] + prices[it.label] + costs[it.rest]).min();
            costs[chart.cell(level, stretch)] = least.expect("a stretch can be one label");
        }
        costs[chart.whole()]
    }
}
