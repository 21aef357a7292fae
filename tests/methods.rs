//! Segment routing, the planner's bounds and `joint` under limits, from the command line.

mod common;

use common::{Ran, run_on, run_on_text, shimmer};
use serde_json::{Value, json};

fn run(command: &str, network: &str) -> Ran {
    if network.contains(':') { run_on_text(command, network) } else { run_on(command, network) }
}

fn summary(options: &str, network: &str) -> Value {
    run(&format!("plan --json {options}"), network).exits(0).json()["summary"].take()
}

fn ring(routers: usize) -> String {
    let links = (0..routers).map(|it| format!("  - endpoints: [r{it}, r{}]\n", (it + 1) % routers));
    format!("links:\n{}", links.collect::<String>())
}

#[test]
fn segment_routing_has_a_label_for_every_router_and_link() {
    // NSFNET has 14 routers and 21 links.
    for (options, labels) in [("--php", 14 * 13 + 42), ("--depth 1", 14 * 14 + 42)] {
        let found = summary(&format!("--mesh --method sr {options}"), "nsfnet");
        assert_eq!([&found["labels"], &found["max_depth"]], [labels, 1]);
    }
    let rows = run("compare --mesh --json", "nsfnet").exits(0).json();
    assert_eq!(rows["methods"].as_array().unwrap().last().unwrap()["method"], "sr");
    run("plan --mesh --method sr --label-space per-link", "nsfnet").fails(2, &["one label table"]);
    run("plan --mesh --method sr --label-range 16-20", "nsfnet").fails(1, &["needs more labels"]);
}

#[test]
fn the_long_way_round_takes_a_segment_for_each_half() {
    let network = format!("{}demands: [{{path: [r0, r1, r2, r3, r4, r5, r6]}}]", ring(7));
    let plan = run("plan --json --method sr --php", &network).exits(0).json();
    assert_eq!(plan["lsps"][0]["push"], json!([16 + 3, 16 + 6]));
    run("plan --method sr --php --depth 1", &network).fails(2, &["pass --depth 2"]);
}

#[test]
fn segment_routing_serves_vpns_and_takes_bypasses() {
    for options in ["--php", "--fast-reroute", "--fast-reroute --php"] {
        assert!(summary(&format!("--method sr {options}"), "vpn")["max_depth"].as_u64() > Some(1));
    }
}

#[test]
fn the_largest_table_has_a_bound_when_it_is_the_objective() {
    assert!(summary("--mesh", "nsfnet").get("table_lower_bound").is_none());
    let [best, exact] = ["best", "exact"].map(|method| {
        summary(&format!("--mesh --objective max --effort 0.2 --method {method}"), &ring(7))
    });
    assert_eq!(exact["table_lower_bound"], exact["max_per_table"]);
    let [bound, least] =
        [&best["table_lower_bound"], &exact["max_per_table"]].map(|it| it.as_u64().unwrap());
    assert!((bound..=bound + 1).contains(&least), "{bound} against {least}");
}

/// Three egresses lie behind `p`, and one of them behind `q` too.
const FORK: &str = "nodes: {s: {}, p: {max_labels: 2}, q: {}, u: {}, v: {}, w: {}}
links: [{endpoints: [s, p]}, {endpoints: [s, q], metric: 2}, {endpoints: [p, u]}, {endpoints: [p, v]},
        {endpoints: [p, w]}, {endpoints: [q, w]}]
demands: [{from: s, to: u}, {from: s, to: v}, {from: s, to: w}]
";

#[test]
fn joint_routing_goes_round_a_full_table_and_says_what_it_has_proven() {
    assert!(run("plan", FORK).exits(0).err.contains("max_labels is not met"));
    let printed = run("plan --routing joint", FORK).ok();
    assert!(
        printed.contains("s > q > w") && printed.contains("proven optimal for the chosen routes"),
        "{printed}"
    );
    run("aols --bits 1 --routing joint", &FORK.replace("{max_labels: 2}", "{}")).ok();
}

#[test]
fn joint_routing_keeps_time_for_its_labels() {
    let options = "plan --json --mesh --routing joint --effort 10000 --time-limit 2s";
    let hurried = run(options, "europe").exits(0).json();
    let pins = hurried["lsps"].as_array().unwrap().iter().map(|lsp| json!({"path": lsp["path"]}));
    let mut network = run("convert --json", "europe").exits(0).json();
    network["demands"] = pins.collect();
    let [found, least] = [&hurried["summary"], &summary("--ignore-capacity", &network.to_string())]
        .map(|summary| summary["labels"].as_u64().unwrap());
    assert!(10 * found <= 11 * least, "{found} labels for routes that need {least}");
}

#[test]
fn compare_states_a_bound_that_holds_for_its_whole_table_in_any_order() {
    let compare = |options: &str| {
        let arguments =
            ["compare", "nsfnet", "--mesh", "--json"].into_iter().chain(options.split(' '));
        shimmer(&arguments.collect::<Vec<_>>()).exits(0).json()
    };
    let (one, other) = (compare("--method sr,best"), compare("--method best,sr"));
    assert_eq!([&one["lower_bound"], &other["lower_bound"]], [72, 72]);
    assert_eq!(one["methods"][0]["gap"], other["methods"][1]["gap"]);
    assert_eq!(compare("--php --method sr")["methods"][0]["saving"], (208.0 - 224.0) / 208.0);
    assert_eq!(compare("--fast-reroute --method best")["methods"][0]["gap"], 0.0);

    let joint = compare("--routing joint --method merge,best --effort 0.1");
    for row in joint["methods"].as_array().unwrap() {
        assert!(joint["lower_bound"].as_u64() <= row["labels"].as_u64(), "{joint}");
    }
}
