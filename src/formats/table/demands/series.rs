//! Of demands at several times, those that the user wants.

use std::str::FromStr;

use indexmap::IndexMap;

use crate::Remedy;
use crate::formats::Fault;
use crate::network::{Bandwidth, Demand, Invalid};

/// Which of a series of matrices to take.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Series {
    /// From 1.
    Number(usize),
    /// For each pair, its largest value.
    Peak,
    /// The one with the largest sum.
    Busiest,
}

impl FromStr for Series {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match (text, text.parse()) {
            ("peak", _) => Ok(Self::Peak),
            ("busiest", _) => Ok(Self::Busiest),
            (_, Ok(number @ 1..)) => Ok(Self::Number(number)),
            _ => Err(Invalid::new("it must be a number from 1, `peak` or `busiest`")),
        }
    }
}

/// Takes the matrix of that `number` into account.
pub(super) fn choose(
    wanted: Option<Series>,
    number: usize,
    chosen: &mut Vec<Bandwidth>,
    matrix: Vec<Bandwidth>,
) {
    let sum = |matrix: &[Bandwidth]| matrix.iter().copied().sum::<Bandwidth>();
    match wanted.unwrap_or(Series::Number(1)) {
        Series::Number(wanted) if wanted != number => {}
        Series::Peak if number > 1 => {
            chosen.iter_mut().zip(matrix).for_each(|(most, it)| *most = it.max(*most))
        }
        Series::Busiest if number > 1 && sum(&matrix) <= sum(chosen) => {}
        _ => *chosen = matrix,
    }
}

/// For a series of `count` matrices, of which the user has chosen none, or one that is not there.
pub(super) fn unchosen(text: &str, count: usize) -> Fault {
    if count == 1 {
        return Fault::near(text, "there is only one matrix here");
    }
    let cause = format!("this is a series of {count} matrices, numbered from 1 to {count}");
    Fault::near(text, cause).remedied(["N", "peak", "busiest"].map(|it| Remedy::new("series", it)))
}

/// Of a list whose rows each have a time. Its times are numbered as they first appear.
pub(super) fn choose_rows<'a>(
    wanted: Series,
    rows: Vec<(String, &'a str, Demand)>,
    text: &str,
) -> Result<Vec<(&'a str, Demand)>, Fault> {
    let mut times: IndexMap<String, Vec<(&str, Demand)>> = IndexMap::new();
    rows.into_iter()
        .for_each(|(time, at, demand)| times.entry(time).or_default().push((at, demand)));
    let (count, mut steps) = (times.len(), times.into_values());
    let chosen = match wanted {
        Series::Number(number) => steps.nth(number - 1),
        Series::Busiest => {
            steps.rev().max_by_key(|it| it.iter().map(|(_, it)| it.bandwidth).sum::<Bandwidth>())
        }
        Series::Peak => {
            let mut peaks = IndexMap::new();
            for (at, demand) in steps.flatten() {
                let key = (demand.from, demand.to, demand.name.clone());
                if peaks
                    .get(&key)
                    .is_none_or(|(_, peak): &(_, Demand)| peak.bandwidth < demand.bandwidth)
                {
                    peaks.insert(key, (at, demand));
                }
            }
            Some(peaks.into_values().collect())
        }
    };
    chosen.ok_or_else(|| unchosen(text, count))
}
