//! Whether a set of labels can carry a run of steps within a depth, and by which spans.
//!
//! A stack of `level` labels carries a run if each of its suffixes has a way: a front part, perhaps
//! empty, that one label fewer can carry, and a label for all that remains. What carries a run thus
//! carries its suffixes, so one number for each end says it all: the earliest start, or *reach*.

use std::iter;

use crate::labels::cuts::{Cuts, Span};

/// For an end, whether the one, two, … steps before it are a label. It may stop after the last that is.
pub(super) trait Endings {
    fn before(&self, end: usize) -> impl Iterator<Item = bool>;
}

/// Working space, reused from one run to the next.
#[derive(Default)]
pub(super) struct Nesting {
    /// By level and then by end.
    reaches: Vec<u32>,
    /// The runs looked at so far, as a measure of effort.
    pub work: u64,
}

impl Nesting {
    /// The least depth, up to `depth`, at which the labels carry a run of `length` steps.
    pub fn least_depth(
        &mut self,
        length: usize,
        depth: usize,
        labels: &impl Endings,
    ) -> Option<usize> {
        let width = length + 1;
        self.reaches.clear();
        self.reaches.extend(0..width as u32);
        for level in 1..=depth.min(length) {
            self.reaches.resize((level + 1) * width, 0);
            let (below, reaches) = self.reaches[(level - 1) * width..].split_at_mut(width);
            for end in (1..=length).rev() {
                let mut reach = end;
                let mut is_label = labels.before(end);
                let mut start = end;
                while reach > 0 && start >= reach {
                    start -= 1;
                    match is_label.next() {
                        Some(true) => reach = reach.min(below[start] as usize),
                        Some(false) => {}
                        None => break,
                    }
                }
                self.work += (1 + end - start) as u64;
                if end == length && (reach == 0 || level == depth) {
                    return (reach == 0).then_some(level);
                }
                reaches[end] = reach as u32;
            }
            // A level that reaches no further than the last is followed by none that does.
            if reaches == below {
                return None;
            }
        }
        (length == 0).then_some(0)
    }

    /// The shallowest spans for a route whose steps after the first are the run.
    pub fn cuts(&mut self, length: usize, labels: &impl Endings) -> Option<Cuts> {
        let depth = self.least_depth(length, length, labels)?;
        let mut cuts = vec![Span { end: 0, group: 0 }; length];
        let mut pending = vec![(0, length, depth)];
        while let Some((mut start, end, level)) = pending.pop() {
            if start == end {
                continue;
            }
            let below = &self.reaches[(level - 1) * (length + 1)..];
            let mut starts: Vec<usize> = iter::zip((start..end).rev(), labels.before(end))
                .filter_map(|(start, is_label)| is_label.then_some(start))
                .collect();
            while let Some(label) = starts.pop() {
                if below[label] as usize <= start {
                    cuts[label].end = end as u32 + 1;
                    pending.push((start, label, level - 1));
                    start = label + 1;
                }
            }
        }
        Some(cuts)
    }
}
