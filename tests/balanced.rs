//! `--routing balanced` and the bound on the peak load, from the command line.

mod common;

use std::process::Command;

use common::{SHIMMER, Scratch, finish, project, shimmer};
use serde_json::Value;

/// CSPF fills the direct link, though the way through `c` is as wide.
const TRIANGLE: &str = "links:
  - {endpoints: [a, b], capacity: 10G}
  - {endpoints: [a, c], capacity: 10G}
  - {endpoints: [c, b], capacity: 10G}
demands:
  - {name: large, from: a, to: b, bandwidth: 4G}
  - {name: medium, from: a, to: b, bandwidth: 3G}
  - {name: small, from: a, to: b, bandwidth: 1G}
  - {name: idle, from: a, to: b}
";

fn run(network: &str, command: &str) -> common::Ran {
    common::run_on_text(command, network).exits(0)
}

fn peaks(plan: &Value) -> [Option<f64>; 2] {
    ["peak_utilisation", "peak_lower_bound"].map(|key| plan["summary"].get(key)?.as_f64())
}

#[test]
fn balanced_routing_reaches_the_bound_that_every_routing_states() {
    let usual = run(TRIANGLE, "plan").out;
    assert!(usual.ends_with("peak load 80.0%, 100.0% above the lower bound of 40.0%\n"), "{usual}");
    assert!(
        run(TRIANGLE, "plan --routing balanced").out.ends_with("peak load 40.0%, proven optimal\n")
    );

    let plan = run(TRIANGLE, "plan --routing balanced --json").json();
    assert_eq!(peaks(&plan), [Some(0.4); 2]);
    assert_eq!(plan["lsps"][3]["path"], serde_json::json!(["a", "b"]));
    for routing in ["residual", "pira", "joint"] {
        let [peak, bound] =
            peaks(&run(TRIANGLE, &format!("plan --json --routing {routing}")).json());
        assert!(bound <= peak && (bound.unwrap() - 0.4).abs() < 1e-6, "{routing}");
    }
}

#[test]
fn a_gap_never_reads_as_none() {
    let out = run(&TRIANGLE.replace("1G}", "1.001G}"), "plan --routing balanced").out;
    assert!(
        out.ends_with("peak load 40.0%, less than 0.1% above the lower bound of 40.0%\n"),
        "{out}"
    );
}

#[test]
fn there_is_no_peak_without_capacities_or_without_bandwidth() {
    let unlimited = TRIANGLE.replace(", capacity: 10G", "");
    let idle = TRIANGLE.replace("bandwidth", "priority").replace("G}\n  - {name", "}\n  - {name");
    for network in [unlimited, idle] {
        let summary = &run(&network, "plan --routing balanced --json").json()["summary"];
        assert!(
            summary.get("peak_utilisation").is_none() && summary.get("peak_lower_bound").is_none()
        );
        assert!(!run(&network, "plan").out.contains("peak load"));
    }
}

#[test]
fn what_cannot_be_carried_is_blocked_with_its_reason() {
    let network = format!("{TRIANGLE}  - {{name: huge, from: a, to: b, bandwidth: 11G}}\n");
    let plan = run(&network, "plan --routing balanced --json").json();
    assert_eq!(
        plan["blocked"],
        serde_json::json!([{"name": "huge", "reason": "no path with 11G free"}])
    );
    assert_eq!(peaks(&plan), [Some(0.4); 2]);
}

#[test]
fn a_search_that_is_given_no_time_still_makes_a_plan() {
    for limit in ["--effort 0", "--time-limit 1ns"] {
        let plan = run(TRIANGLE, &format!("plan --routing balanced --json {limit}")).json();
        let [peak, bound] = peaks(&plan);
        assert!(bound <= peak && peak <= Some(0.8) && plan["lsps"].as_array().unwrap().len() == 4);
    }
}

#[test]
fn a_plan_is_the_same_on_any_number_of_threads() {
    let scratch = Scratch::new();
    let nsfnet = project("topologies/nsfnet.yaml");
    let network = shimmer(&["generate", "--traffic", "gravity", "--topology", &nsfnet]).ok();
    let file = scratch.write("gravity.yaml", network);
    let [one, four] = ["1", "4"].map(|threads| {
        let arguments = [
            "plan",
            &file,
            "--routing",
            "balanced",
            "--link-capacity",
            "20G",
            "--effort",
            "0.1",
            "--json",
        ];
        finish(Command::new(SHIMMER).args(arguments).env("RAYON_NUM_THREADS", threads)).exits(0)
    });
    assert!(peaks(&one.json())[0].is_some());
    assert_eq!(one.out, four.out);
}

#[test]
fn failures_are_tried_on_a_balanced_plan() {
    assert!(run(TRIANGLE, "whatif --routing balanced --only link").out.contains("peak load 40.0%"));
}
