//! Millions of short lists in one allocation.

use std::ops::Index;

/// Lists numbered from zero, stored end to end.
#[derive(Clone)]
pub(super) struct Lists<T> {
    starts: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy> Lists<T> {
    pub fn new() -> Self {
        Self { starts: vec![0], values: Vec::new() }
    }

    /// Sorts `(list, value)` pairs into `count` lists, keeping their order.
    pub fn grouped(count: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Default,
    {
        let mut starts = vec![0; count + 1];
        pairs.clone().for_each(|(list, _)| starts[list + 1] += 1);
        for list in 0..count {
            starts[list + 1] += starts[list];
        }
        let mut values = vec![T::default(); starts[count] as usize];
        let mut next = starts.clone();
        pairs.for_each(|(list, value)| {
            values[next[list] as usize] = value;
            next[list] += 1;
        });
        Self { starts, values }
    }

    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.values.extend(list);
        self.starts.push(self.values.len() as u32);
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| &self[list])
    }

    /// Every list, end to end.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// Every value with the number of its list.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, T)> + Clone {
        self.iter()
            .enumerate()
            .flat_map(|(list, values)| values.iter().map(move |&value| (list, value)))
    }
}

impl<T: Copy> Index<usize> for Lists<T> {
    type Output = [T];

    fn index(&self, list: usize) -> &[T] {
        &self.values[self.starts[list] as usize..self.starts[list + 1] as usize]
    }
}
