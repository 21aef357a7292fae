//! Timing, and one line for each ratio.

#![allow(dead_code, reason = "no benchmark uses all of it")]

pub mod outage;

use std::time::{Duration, Instant};

/// The one for which Debian installs NetworkX.
pub const PYTHON: &str = "/usr/bin/python3";

pub enum Target {
    /// At least this many times as fast as the peer.
    Faster(f64),
    /// At most this many times as long as the peer.
    Within(f64),
}

/// The result is freed after the clock has stopped, as in the peers.
pub fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    let _result = std::hint::black_box(work());
    start.elapsed()
}

pub fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times[times.len() / 2]
}

pub fn report(what: &str, ours: Duration, theirs: Duration, target: Target) {
    let speed = theirs.div_duration_f64(ours);
    let (ratio, kind, wanted, is_met) = match target {
        Target::Faster(wanted) => (speed, "fast", wanted, speed >= wanted),
        Target::Within(wanted) => (1.0 / speed, "long", wanted, 1.0 / speed <= wanted),
    };
    let verdict = if is_met { "met" } else { "MISSED" };
    println!(
        "{what}: {ours:.2?} against {theirs:.2?}, {ratio:.2} times as {kind} (target {wanted}, {verdict})"
    );
}

/// Runs the parts that the command line names, or all if it names none.
pub fn run(parts: &[(&str, fn())]) {
    let named: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    parts
        .iter()
        .filter(|(name, _)| named.is_empty() || named.iter().any(|word| word == name))
        .for_each(|(_, part)| part());
}
