//! Partition crossover: the best of two plans, region by region.
//!
//! Two good plans differ in a few regions that have no bearing on each other, and each is the better
//! in some. After Whitley, Hains and Howe, *Tunneling between Optima*.

use petgraph::unionfind::UnionFind;

use super::model::{Choice, Model};

/// A choice that is no dearer than either. Where they cost the same, it follows `other`.
pub(super) fn cross(model: &Model, one: &Choice, other: &Choice) -> Choice {
    let differs = |item: &usize| one.open[*item] != other.open[*item];
    let either: Vec<bool> = one.open.iter().zip(&other.open).map(|(a, b)| a | b).collect();
    let mut regions = UnionFind::new(either.len());
    // By item at first, how much dearer `other` is.
    let price =
        |choice: &Choice, item: usize| i64::from(model.prices[item] * u32::from(choice.open[item]));
    let mut rises: Vec<i64> =
        (0..either.len()).map(|it| price(other, it) - price(one, it)).collect();

    for (item, need) in model.needs.pairs() {
        if differs(&item) && differs(&(need as usize)) {
            regions.union(item, need as usize);
        }
    }
    for ways in model.ways.iter() {
        if ways.iter().any(|way| way.is_open(&one.open) && way.is_open(&other.open)) {
            continue;
        }
        let usable = ways.iter().filter(|way| way.is_open(&either));
        let mut disputed = usable.flat_map(|way| way.items()).filter(differs);
        let Some(first) = disputed.next() else { continue };
        disputed.for_each(|item| _ = regions.union(first, item));
        let is_served = |choice: &Choice| ways.iter().any(|way| way.is_open(&choice.open));
        rises[first] += i64::from(is_served(one)) - i64::from(is_served(other));
    }

    let regions = regions.into_labeling();
    let mut totals = vec![0; rises.len()];
    regions.iter().zip(rises).for_each(|(&region, rise)| totals[region] += rise);
    model.choose(|item| if totals[regions[item]] > 0 { one.open[item] } else { other.open[item] })
}
