//! Timing, and one line for each ratio.

#![allow(dead_code, reason = "no benchmark uses all of it")]

pub mod outage;

use std::panic::{catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::common::{project, shimmer};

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
    let is_wanted = |name: &str| named.is_empty() || named.iter().any(|word| word == name);
    for (name, part) in parts.iter().filter(|(name, _)| is_wanted(name)) {
        let Err(stop) = catch_unwind(part) else { continue };
        match stop.downcast::<Lacking>() {
            Ok(lacking) => println!("left out: the rest of `{name}`, which needs {}", lacking.0),
            Err(panic) => resume_unwind(panic),
        }
    }
}

/// A file without which a part cannot go on.
struct Lacking(String);

fn existing(path: PathBuf, what: String) -> String {
    if !path.exists() {
        resume_unwind(Box::new(Lacking(what)));
    }
    path.to_str().unwrap().to_owned()
}

/// A public file, in the folder that `SHIMMER_DATA` names. Without it, the part is left out.
pub fn public(path: &str) -> String {
    let folder = std::env::var("SHIMMER_DATA").unwrap_or_else(|_| "../shared/data".into());
    let what = format!("{path} in the folder that SHIMMER_DATA names; see docs/data.md");
    existing(PathBuf::from(project(&folder)).join(path), what)
}

/// An instance with a known optimum, which is not published. Without it, the part is left out.
pub fn case(path: &str) -> String {
    let path = format!("../shared/cases/{path}");
    existing(project(&path).into(), path)
}

/// The text of a network of 37 routers with a full mesh: cost266, or else a generated one.
pub fn mesh_of_37() -> String {
    std::fs::read_to_string(project("../shared/cases/labels/cost266-mesh.json")).unwrap_or_else(
        |_| {
            println!("a generated mesh of 37 routers stands in for cost266");
            let words = ["generate", "gabriel", "--nodes", "37", "--traffic", "mesh", "--json"];
            shimmer(&words).ok()
        },
    )
}
