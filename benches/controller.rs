//! What one change costs a running controller on real routers, in time and in memory.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use common::controller::Controller;
use common::lab::{Lab, topology};
use measure::{Target, median, report, timed};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

fn main() {
    common::move_into_guest();
    measure::run(&[("add", one_more_lsp), ("memory", memory), ("soak", soak)]);
}

/// From the request to the acknowledgement: checked, stored, routed, labelled and installed.
fn one_more_lsp() {
    const ROUTERS: usize = 101;
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    // A ring, with a chord to a near router from every second one.
    let ring = (0..ROUTERS).map(|node| (node, 1));
    let chords: Vec<_> =
        (0..ROUTERS).step_by(2).map(|node| (node, random.random_range(2..15))).collect();
    let link = |(node, span)| json!({"endpoints": [format!("r{node}"), format!("r{}", (node + span) % ROUTERS)]});
    let lab = Lab::up(
        "large",
        &json!({"links": ring.chain(chords).map(link).collect::<Vec<Value>>()}).to_string(),
        &["--mesh"],
    );
    let afresh =
        median((0..3).map(|_| timed(|| lab.shimmer("plan --json -o /dev/null").ok())).collect());

    let controller = Controller::start(&lab, &[]);
    controller.post("/v1/optimise", &json!({}));
    let add = |from: usize| {
        let demand =
            json!({"from": format!("r{from}"), "to": format!("r{}", (from + 40) % ROUTERS)});
        timed(|| assert_eq!(controller.post("/v1/demands", &demand)["state"], "up"))
    };
    report(
        "add one LSP to 10,100 against planning them",
        median((0..31).map(add).collect()),
        afresh,
        Target::Faster(100.0),
    );
}

fn memory() {
    const CHANGES: usize = 10_000;
    let lab = Lab::up("steady", &topology("nsfnet"), &[]);
    let controller = Controller::start(&lab, &[]);
    let plan = Lab::planned("steady-names", &topology("nsfnet"), &["--mesh"]).plan();
    let paths: Vec<&Value> =
        plan["lsps"].as_array().unwrap().iter().map(|lsp| &lsp["path"]).collect();
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut resident = Vec::new();
    for round in 0..CHANGES / 2 + 50 {
        let path = paths[random.random_range(0..paths.len())];
        controller.post("/v1/demands", &json!({"name": format!("d{round}"), "path": path}));
        if let Some(oldest) = round.checked_sub(100) {
            controller.post("/v1/demands/remove", &json!({"name": format!("d{oldest}")}));
        }
        if round % 1000 == 999 {
            let status =
                std::fs::read_to_string(format!("/proc/{}/status", controller.child.id())).unwrap();
            let line = status.lines().find(|line| line.starts_with("RssAnon")).unwrap();
            resident.push(line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap());
        }
    }
    let growth = resident[resident.len() - 1] / resident[0];
    println!(
        "memory after each fifth of {CHANGES} changes: {resident:?} KiB, last to first {growth:.2}"
    );
}

/// The long form of the kernel tests' soak. It stops at the first demand that is lost without cause.
fn soak() {
    let (seed, steps) =
        (common::setting("SHIMMER_SEED", 0), common::setting("SHIMMER_STEPS", 10_000));
    let common::soak::Tally { restarts, cuts, carried, failed, displaced } =
        common::soak::run(seed, steps as usize);
    println!(
        "soak of {steps} steps with {restarts} starts and {cuts} cuts: of {carried} demands carried into a step, \
         {failed} were cut off, {displaced} gave way by right, and none was lost"
    );
}
