//! The numbers of nodes and links, where they stand above a table of links.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::Remedy;
use crate::formats::fault::Near;
use crate::formats::table::sheet::Row;
use crate::formats::{Fault, Format, rows};
use crate::network::{MOST_NODES, within_limit};

#[derive(Default)]
pub(super) struct Counts<'a> {
    /// How many rows they take.
    pub rows: usize,
    at: &'a str,
    nodes: Option<usize>,
    links: Option<usize>,
}

/// The cells of a row of one or two whole numbers.
pub(super) fn numbers(row: &Row) -> Option<Vec<usize>> {
    let words = row.filled().take(3).flat_map(|(_, cell)| cell.split_whitespace());
    words.map(|word| word.parse().ok()).collect::<Option<Vec<_>>>().filter(|it| it.len() <= 2)
}

impl<'a> Counts<'a> {
    /// Those that `rows` open with, which may be none.
    pub fn find(rows: &[Row<'a>], format: Option<Format>) -> Result<Self, Fault> {
        let [first, second] = [0, 1].map(|at| rows.get(at).and_then(numbers).unwrap_or_default());
        let (taken, nodes, links) = match (&first[..], &second[..]) {
            (&[nodes], &[links]) => (2, Some(nodes), Some(links)),
            (&[links], _) if links == rows.len() - 1 => (1, None, Some(links)),
            (&[nodes], _) => (1, Some(nodes), None),
            (&[nodes, links], _) if are_counts(rows, [nodes, links], format)? => {
                (1, Some(nodes), Some(links))
            }
            _ => return Ok(Self::default()),
        };
        within_limit(nodes.unwrap_or(0), MOST_NODES, "nodes").near(rows[0].at)?;
        Ok(Self { rows: taken, at: rows[0].at, nodes, links })
    }

    /// Checks them against the `ends` of all links. Returns the nodes' names, if those are their numbers.
    pub fn check<'e>(
        &self,
        ends: impl ExactSizeIterator<Item = [&'e str; 2]>,
        are_paired: bool,
    ) -> Result<Range<usize>, Fault> {
        let found = ends.len();
        // A link may be listed once for each direction.
        if let Some(links) =
            self.links.filter(|&links| !are_paired || links.checked_mul(2) != Some(found))
        {
            rows::check_count(self.at, links, found, "links")?;
        }
        let Some(nodes) = self.nodes else { return Ok(0..0) };
        let names: FxHashSet<&str> = ends.flatten().collect();
        if names.len() > nodes {
            return Err(Fault::near(
                self.at,
                format!("this announces {nodes} nodes, but the links have {}", names.len()),
            ));
        }
        let holds_all = |range: &Range<usize>| {
            names.iter().all(|name| {
                name.parse().is_ok_and(|it: usize| range.contains(&it) && it.to_string() == *name)
            })
        };
        let ranges = if names.is_empty() { [0..nodes, 0..0] } else { [1..nodes + 1, 0..nodes] };
        Ok(ranges.into_iter().find(holds_all).unwrap_or(0..0))
    }
}

/// Whether the first row, of two whole numbers, counts the nodes and links, and is no link itself.
fn are_counts(
    rows: &[Row],
    [nodes, links]: [usize; 2],
    format: Option<Format>,
) -> Result<bool, Fault> {
    let body = &rows[1..];
    let ends: Option<FxHashSet<usize>> =
        body.iter().flat_map(|row| [0, 1].map(|it| row.cell(it).parse().ok())).collect();
    let is_like_a_link = body.iter().all(|row| row.width() == 2);
    let Some(ends) = ends.filter(|_| is_like_a_link && format != Some(Format::CountedLinks)) else {
        return Ok(true);
    };
    let highest = ends.iter().copied().max().unwrap_or(0);
    let agree =
        (links == body.len() || links.checked_mul(2) == Some(body.len())) && highest <= nodes;
    let could_be_link =
        nodes != links && ends.contains(&links) && !(ends.contains(&0) && highest < nodes);
    match (agree, could_be_link) {
        (true, true) if format.is_none() => {
            Err(Fault::near(rows[0].at, "this could be a link, or the numbers of nodes and links")
                .remedied(["links", "counted-links"].map(|name| Remedy::new("format", name))))
        }
        (true, _) => Ok(format.is_none() || !could_be_link),
        // A file that has been cut off must not pass for one with no counts.
        (false, _) => Ok(format.is_none()
            && !body.is_empty()
            && highest <= nodes
            && links > highest.max(body.len())),
    }
}
