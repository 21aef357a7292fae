//! `best` beside HiGHS, and on the largest maps.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::time::Duration;

use common::{shared, shimmer};
use measure::{Target, report, timed};
use nix::sys::resource::{UsageWho, getrusage};

fn main() {
    measure::run(&[("scale", scale), ("highs", highs)]);
}

/// From reading the file to the checked plan, and the table's row for it.
fn plan(arguments: &[&str]) -> (Duration, String) {
    let mut printed = String::new();
    let time = timed(|| printed = shimmer(&[&["compare"], arguments].concat()).ok());
    (time, printed.lines().nth(1).unwrap().split_whitespace().collect::<Vec<_>>().join(" "))
}

fn scale() {
    for (name, file) in
        [("Cogentco", "cases/labels/cogentco-mesh.json"), ("Kdl", "data/zoo/graphml/Kdl.graphml")]
    {
        let (time, row) = plan(&[&shared(file), "--mesh", "--method", "best"]);
        let peak = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss() / 1024;
        println!("{name}, full mesh: {time:.1?}, {peak} MiB; {row}");
    }
}

fn highs() {
    if !cfg!(feature = "highs") {
        return println!("HiGHS: not measured; pass --features highs");
    }
    for case in ["nsfnet-mesh", "telstra-te500", "cost266-te500", "cost266-mesh", "germany50-mesh"]
    {
        let file = shared(&format!("cases/labels/{case}.json"));
        let [ours, theirs] = ["best", "exact"]
            .map(|method| timed(|| shimmer(&["plan", &file, "--method", method]).ok()));
        // The target is for the cases that HiGHS finds hard.
        let target = if theirs > Duration::from_secs(2) { 5.0 } else { 1.0 };
        report(&format!("{case}, best against HiGHS"), ours, theirs, Target::Faster(target));
    }
}
