//! `best` beside HiGHS, and on the largest maps.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;
use std::time::Duration;

use common::{Scratch, finish, project, sh, shared, shimmer};
use measure::{Target, report, timed};
use nix::sys::resource::{UsageWho, getrusage};

fn main() {
    measure::run(&[("scale", scale), ("released", released), ("gaps", gaps), ("highs", highs)]);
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

fn released() {
    let (old, file) =
        (sh(&project("scripts/released.sh")).ok(), shared("data/zoo/graphml/Kdl.graphml"));
    for (method, target) in [("merge", 5.0), ("best", 3.0)] {
        let (arguments, mut printed) = ([&*file, "--mesh", "--method", method], String::new());
        let theirs = timed(|| {
            printed = finish(Command::new(old.trim()).arg("compare").args(arguments)).ok()
        });
        let labels = printed.lines().nth(1).unwrap().split_whitespace().nth(1).unwrap();
        let (ours, row) = plan(&arguments);
        report(
            &format!("Kdl, {row}, against the release's {labels} labels"),
            ours,
            theirs,
            Target::Faster(target),
        );
    }
}

/// Where the plan and its bound do not meet at once.
fn gaps() {
    let scratch = Scratch::new();
    let links = (0..150).map(|it| format!("  - endpoints: [r{it}, r{}]\n", (it + 1) % 150));
    let ring = scratch.write("ring.yaml", format!("links:\n{}", links.collect::<String>()));
    let mut runs = vec![("ring of 150", ring, "--mesh")];
    let mut add =
        |case, options| runs.push((case, shared(&format!("cases/labels/{case}.json")), options));
    for options in ["--php", "--objective max"] {
        let cases = [
            "cost266-te500",
            "cost266-mesh",
            "germany50-mesh",
            "germany50-te2000",
            "cogentco-mesh",
        ];
        cases.into_iter().for_each(|case| add(case, options));
    }
    add("germany50-mesh", "--depth 3");
    add("germany50-te2000", "--effort 1");
    add("germany50-te2000", "--effort 10");
    for (name, file, options) in runs {
        let (arguments, mut printed) =
            (["plan", &file].into_iter().chain(options.split(' ')), String::new());
        let time = timed(|| printed = shimmer(&arguments.clone().collect::<Vec<_>>()).ok());
        println!("{name} {options}: {time:.1?}; {}", printed.lines().last().unwrap());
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
