//! Most Profitable Tunnel First, MPTF (3.5.2): always build the tunnel that saves the most labels.
//!
//! The text updates profits by a formula that credits a tunnel with the labels it shares with an
//! earlier one, but also debits it with every LSP that could use them, so that no two would ever
//! merge. Here a profit is counted afresh from its definition, and a tunnel can become a new branch
//! of an earlier one. Every segment is a candidate, which includes those of the text's theorem 1.

use super::cover::{Cover, Shape, Sharers};
use crate::labels::Problem;

pub(in crate::labels) fn ends(problem: &Problem) -> Vec<Vec<u32>> {
    let mut cover = Cover::new(problem, Shape::Tree);
    let profit = |Sharers { joining, is_open }| joining - usize::from(!is_open);
    cover.exhaust(profit, |cover, tunnel| {
        cover.build(tunnel);
    });
    cover.ends()
}
