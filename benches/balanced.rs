//! Balanced routing: its speed beside HiGHS and beside CSPF, and what it gains and costs.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;
use std::time::Duration;

use common::{Scratch, finish, project, shimmer};
use measure::{Target, median, report, timed};
use serde_json::Value;
use shimmer::{Method, Plan, PlanOptions, Routing};

/// HiGHS is stopped after so many seconds for each of its methods.
const PATIENCE: &str = "120";

/// HiGHS solves every SNDlib map and the other REPETITA ones within a second.
const SMALLER: [[&str; 2]; 4] = [
    ["2015DEFO/synth50_opt_hard", "demands"],
    ["2015DEFO/rf1755_real_hard", "demands"],
    ["2015DEFO/rf1221_real_hard", "demands"],
    ["2016TopologyZooUCL_inverseCapacity/Cogentco", "0000.demands"],
];
const RF1239: [&str; 2] = ["2016RocketFuelUCL/rf1239_real_hard", "0004.demands"];

fn main() {
    measure::run(&[
        ("cases", cases),
        ("cspf", cspf),
        ("highs", || highs(&SMALLER)),
        ("highs-rf1239", || highs(&[RF1239])),
    ]);
}

/// A REPETITA instance as a network file.
fn repetita(scratch: &Scratch, [name, demands]: [&str; 2]) -> String {
    let [graph, demands] =
        ["graph", demands].map(|it| measure::public(&format!("repetita/{name}.{it}")));
    scratch
        .write("network.json", shimmer(&["convert", &graph, "--demands", &demands, "--json"]).ok())
}

/// A whole plan, with its labels merged and checked, and the median time that it takes.
fn plan(file: &str, routing: Routing) -> (Plan, Duration) {
    let network = shimmer::read_network(file).unwrap();
    let mut options = PlanOptions::default();
    (options.routing, options.method) = (routing, Method::Merge);
    let plan = || Plan::new(&network, &options).unwrap();
    (plan(), median((0..5).map(|_| timed(plan)).collect()))
}

/// In percent, the peak and its bound.
fn peak(plan: &Plan) -> [f64; 2] {
    let summary = plan.summary();
    [summary.peak_utilisation, summary.peak_lower_bound].map(|it| 100.0 * it.unwrap().share())
}

fn highs(instances: &[[&str; 2]]) {
    let scratch = Scratch::new();
    for &instance in instances {
        let file = repetita(&scratch, instance);
        let (plan, ours) = plan(&file, Routing::Balanced);
        // `make bench` installs highspy there, as Debian has no package of it.
        let mut python = Command::new(project("target/peers/bin/python"));
        let printed =
            finish(python.args(["-B", &project("benches/peers/split_highs.py"), &file, PATIENCE]))
                .ok();
        let [seconds, split, method] = printed.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("the peer printed {printed:?}");
        };
        let theirs = Duration::from_secs_f64(seconds.parse().unwrap());
        let ([peak, bound], split) = (peak(&plan), 100.0 * split.parse::<f64>().unwrap());
        let what = format!(
            "{}, peak {peak:.2}%, bound {bound:.2}%, HiGHS ({method}) {split:.2}%",
            instance[0]
        );
        if theirs > Duration::from_secs(2) {
            report(&what, ours, theirs, Target::Faster(20.0));
        } else {
            println!("{what}: {ours:.2?} against {theirs:.2?}, which is too short for the target");
        }
    }
}

fn cspf() {
    let scratch = Scratch::new();
    let file = repetita(&scratch, RF1239);
    let [(cspf, theirs), (balanced, ours)] =
        [Routing::Cspf, Routing::Balanced].map(|it| plan(&file, it));
    let [peak, bound] = peak(&balanced);
    let [blocked, usually_blocked] = [&balanced, &cspf].map(|plan| plan.blocked().count());
    let [labels, usual_labels] = [&balanced, &cspf].map(|plan| plan.summary().labels);
    println!(
        "rf1239: peak {peak:.2}%, {:.2}% above the bound of {bound:.2}% (target 2); {blocked} blocked \
         and {labels} labels, where cspf has {usually_blocked} and {usual_labels}",
        100.0 * (peak / bound - 1.0)
    );
    report("rf1239 beside cspf", ours, theirs, Target::Within(20.0));
}

fn cases() {
    for name in [
        "polska-0.6",
        "janos-us-0.6",
        "germany50-0.6",
        "Geant2012-0.6",
        "polska-1.3",
        "janos-us-1.3",
    ] {
        let file = measure::case(&format!("placement/{name}.json"));
        let network: Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
        for routing in [Routing::Cspf, Routing::Balanced] {
            let (merged, time) = plan(&file, routing);
            let best =
                shimmer(&["plan", &file, "--json", "--routing", routing.name()]).exits(0).json();
            let (mut offered, mut carried) = (0.0, 0.0);
            for demand in network["demands"].as_array().unwrap() {
                let bandwidth = demand["bandwidth"].as_f64().unwrap();
                offered += bandwidth;
                if merged.blocked().all(|(name, _)| demand["name"] != name) {
                    carried += bandwidth;
                }
            }
            let [peak, bound] = peak(&merged);
            println!(
                "{name}, {}: peak {peak:.2}%, bound {bound:.2}%, carried {:.2}%, {} labels merged \
                 and {} at best, {time:.1?}",
                routing.name(),
                100.0 * carried / offered,
                merged.summary().labels,
                best["summary"]["labels"],
            );
        }
    }
}
