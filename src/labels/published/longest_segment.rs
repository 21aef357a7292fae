//! Longest Segment First, LSF (2.2.2): always tunnel the longest stretch that two LSPs share.

use super::cover::{Arrival, Cover, Shape};
use crate::labels::Problem;

pub(in crate::labels) fn ends(problem: &Problem) -> Vec<Vec<u32>> {
    let mut cover = Cover::new(problem, Shape::Path);
    let length = |_| 1;
    cover.exhaust(length, |cover, tunnel| {
        // The text takes a tunnel's routers from each LSP, not just its links, as its example
        // shows. The link before the tunnel and the link after it go with them.
        for (Arrival { lsp, end }, length) in cover.build(tunnel) {
            cover.bar(lsp, end - length - 1);
            cover.bar(lsp, end + 1);
        }
    });
    cover.ends()
}
