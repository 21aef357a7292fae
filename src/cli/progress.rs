//! Progress bars, on standard error.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;

/// Of the events by which the library tells how far it has come.
pub(super) const TARGET: &str = "shimmer::progress";

/// The bar that shows those events.
fn following() -> MutexGuard<'static, Option<ProgressBar>> {
    static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does `work` under a bar that follows the library's progress.
pub(super) fn follow<T>(activity: &'static str, work: impl FnOnce() -> T) -> T {
    let progress = Progress::new(activity);
    *following() = Some(progress.0.clone());
    let result = work();
    *following() = None;
    result
}

/// Moves that bar, and takes it away before a line is logged.
pub(super) struct Follower;

impl<S: Subscriber> Layer<S> for Follower {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let Some(bar) = following().clone() else { return };
        if event.metadata().target() == TARGET {
            let mut step = Step::default();
            event.record(&mut step);
            draw(&bar, step.done, step.total);
        } else if bar.length().is_some() {
            bar.finish_and_clear();
        }
    }
}

#[derive(Default)]
struct Step {
    done: u64,
    total: u64,
}

impl Visit for Step {
    fn record_u64(&mut self, field: &Field, value: u64) {
        *if field.name() == "done" { &mut self.done } else { &mut self.total } = value;
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}

fn draw(bar: &ProgressBar, done: u64, total: u64) {
    if bar.elapsed() > Duration::from_millis(300) {
        bar.set_length(total);
        bar.set_position(done);
    }
}

/// A bar that shows only on a terminal, and only once the work has proved slow.
pub(super) struct Progress(ProgressBar, AtomicU64);

impl Progress {
    pub fn new(activity: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {elapsed}");
        let bar = if tracing::enabled!(Level::INFO) {
            ProgressBar::no_length()
        } else {
            ProgressBar::hidden()
        };
        bar.set_style(style.expect("the template is valid"));
        Self(bar.with_message(activity), AtomicU64::new(0))
    }

    /// One more of `total` pieces of work is done, on any thread.
    pub fn advance(&self, total: usize) {
        let _ = self.show(self.1.fetch_add(1, Ordering::Relaxed) + 1, total as u64);
    }

    pub fn show(&self, done: u64, total: u64) -> ControlFlow<()> {
        draw(&self.0, done, total);
        ControlFlow::Continue(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
