//! `best` beside HiGHS, and on the largest maps.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;
use std::time::Duration;

use common::{Scratch, finish, project, sh, shimmer};
use measure::{Target, median, report, timed};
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
    for name in ["Cogentco", "Kdl"] {
        let file = measure::public(&format!("zoo/graphml/{name}.graphml"));
        let (time, row) = plan(&[&file, "--mesh", "--method", "best"]);
        let peak = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss() / 1024;
        println!("{name}, full mesh: {time:.1?}, {peak} MiB; {row}");
    }
}

fn released() {
    let file = measure::public("zoo/graphml/Kdl.graphml");
    let old = sh(&project("scripts/released.sh")).ok();
    for (method, target, rounds) in [("merge", 5.0, 7), ("best", 3.0, 1)] {
        let arguments = [&*file, "--mesh", "--method", method];
        let (mut printed, mut row) = (String::new(), String::new());
        // The two take turns, so that a busy machine slows both.
        let round = |_| {
            let mut release = Command::new(old.trim());
            let theirs = timed(|| printed = finish(release.arg("compare").args(arguments)).ok());
            let ours;
            (ours, row) = plan(&arguments);
            (ours, theirs)
        };
        let (ours, theirs) = (0..rounds).map(round).unzip();
        let labels = printed.lines().nth(1).unwrap().split_whitespace().nth(1).unwrap();
        report(
            &format!("Kdl, {row}, against the release's {labels} labels"),
            median(ours),
            median(theirs),
            Target::Faster(target),
        );
    }
}

/// Where the plan and its bound do not meet at once.
fn gaps() {
    let scratch = Scratch::new();
    for (size, options) in [(150, "--mesh"), (24, "--mesh --php")] {
        let links = (0..size).map(|it| format!("  - endpoints: [r{it}, r{}]\n", (it + 1) % size));
        let ring = scratch.write("ring.yaml", format!("links:\n{}", links.collect::<String>()));
        show_gap(&format!("ring of {size}"), &ring, options);
    }
    let add =
        |case, options| show_gap(case, &measure::case(&format!("labels/{case}.json")), options);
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
}

fn show_gap(name: &str, file: &str, options: &str) {
    let arguments: Vec<&str> = ["plan", file].into_iter().chain(options.split(' ')).collect();
    let mut printed = String::new();
    let time = timed(|| printed = shimmer(&arguments).ok());
    println!("{name} {options}: {time:.1?}; {}", printed.lines().last().unwrap());
}

fn highs() {
    if !cfg!(feature = "highs") {
        return println!("HiGHS: not measured; pass --features highs");
    }
    for case in ["nsfnet-mesh", "telstra-te500", "cost266-te500", "cost266-mesh", "germany50-mesh"]
    {
        let file = measure::case(&format!("labels/{case}.json"));
        let [ours, theirs] = ["best", "exact"]
            .map(|method| timed(|| shimmer(&["plan", &file, "--method", method]).ok()));
        // The target is for the cases that HiGHS finds hard.
        let target = if theirs > Duration::from_secs(2) { 5.0 } else { 1.0 };
        report(&format!("{case}, best against HiGHS"), ours, theirs, Target::Faster(target));
    }
}
