//! What every long search is told: its seed, how hard to try, and who may interrupt.

use std::ops::ControlFlow;

/// Hears how much of a search is done, and of how much. `Break` ends it with the best so far.
pub(crate) type Watch<'a> = &'a (dyn Fn(u64, u64) -> ControlFlow<()> + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub seed: u64,
    /// Multiplies the usual amount of work.
    pub effort: f64,
    pub watch: Watch<'a>,
}

/// Of the events at the level `TRACE` that tell how far a long piece of work has come.
const PROGRESS: &str = "shimmer::progress";

pub(crate) fn report_progress(done: u64, total: u64) -> ControlFlow<()> {
    tracing::trace!(target: PROGRESS, done, total);
    ControlFlow::Continue(())
}
