//! An operator's commands on a running controller, under traffic.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};

use crate::common::controller::{Controller, eventually};
use crate::common::lab::{Background, Lab};
use crate::common::{SHIMMER, setting, soak};
use crate::stream::Streams;

tests![
    a_seeded_soak_loses_no_demand,
    a_drain_loses_no_packet_and_outlives_a_crash,
    a_reload_clears_a_router_that_leaves_and_renames_no_interface,
    a_change_that_does_not_fit_leaves_the_demand_running,
    status_events_and_metrics_name_what_went_wrong,
    watch_waits_for_the_writer,
    the_plain_lsp_between_sites_stays_until_its_successor_is_carried,
];

pub const SQUARE: &str = "links:
  - {endpoints: [a, b], capacity: 10}
  - {endpoints: [b, z], capacity: 10}
  - {endpoints: [a, c], capacity: 10, metric: 2}
  - {endpoints: [c, z], capacity: 7}
";

fn sent_by(lab: &Lab, node: &str, interface: &str) -> u64 {
    let link: Value =
        serde_json::from_str(&lab.ip(node, &format!("-s -j link show {interface}"))).unwrap();
    link[0]["stats64"]["tx"]["packets"].as_u64().unwrap()
}

/// `SHIMMER_STEPS` gives another number of steps, and `SHIMMER_SEED` draws others.
fn a_seeded_soak_loses_no_demand() {
    let tally = soak::run(setting("SHIMMER_SEED", 0), setting("SHIMMER_STEPS", 100) as usize);
    assert!(tally.cuts > 5 && tally.carried > 200, "{tally:?}");
}

fn a_drain_loses_no_packet_and_outlives_a_crash() {
    let demands = "demands: [{name: gold, from: a, to: z, bandwidth: 5, priority: 1}, {name: bronze, from: a, to: z, bandwidth: 4}]";
    let lab = Lab::up("drain", &format!("{SQUARE}{demands}"), &[]);
    let controller = Controller::start(&lab, &[]);
    let streams = Streams::start(&lab, &controller.json("/v1/demands"));
    controller.client("drain nowhere").fails(2, &["nowhere"]);
    controller.client("undrain b").fails(2, &["b is not drained"]);

    let routes = lab.everywhere("route");
    let mut preview = controller.client("drain b --dry-run --json").exits(0).json();
    assert_eq!(lab.everywhere("route"), routes);
    assert_eq!(preview["moved"], json!([{"name": "gold", "from": "a > b > z", "to": "a > c > z"}]));
    assert_eq!(
        [&preview["blocked"][0]["name"], &preview["blocked"][0]["forwarding"]],
        [&json!("bronze"), &json!(true)]
    );
    preview["dry_run"] = false.into();
    assert_eq!(controller.client("drain b --json").exits(0).json(), preview);

    drop(controller);
    let controller = Controller::start(&lab, &[]);
    assert!(
        controller.client("status").ok().contains("bronze  up: it cannot leave the link a - b")
    );
    controller.client("demand set bronze --bandwidth 2").ok();
    controller.client("reload").ok();
    lab.ip("b", "link set eth1 down");
    lab.ip("b", "link set eth1 up");
    controller.client("undrain b").ok();
    eventually("both are back", || {
        ["gold", "bronze"].iter().all(|it| controller.demand(it)["path"][1] == "b")
    });
    let before = sent_by(&lab, "b", "eth2");
    eventually("packets cross b again", || sent_by(&lab, "b", "eth2") > before + 50);
    assert!(streams.finish() > 100);
}

fn a_reload_clears_a_router_that_leaves_and_renames_no_interface() {
    let demands = "demands: [{name: over, from: a, to: z}, {name: beside, path: [a, c, z]}";
    let lab = Lab::up("leaves", &format!("{SQUARE}{demands}, {{name: own, from: b, to: z}}]"), &[]);
    let controller = Controller::start(&lab, &[]);
    let streams = Streams::start(
        &lab,
        &json!({"demands": [controller.demand("over"), controller.demand("beside")]}),
    );
    lab.rewrite("links: [{endpoints: [a]}]");
    for command in ["reload --dry-run", "reload"] {
        controller.client(command).fails(2, &["rejected", "leaves.yaml:1"]);
    }
    assert_eq!(controller.metric("reloads_total{result=\"rejected\"}"), 1.0);

    let without_b: String = SQUARE
        .lines()
        .filter(|line| !line.contains(" b]") && !line.contains("[b"))
        .map(|it| format!("{it}\n"))
        .collect();
    lab.rewrite(&format!("{without_b}{demands}]"));
    let preview = controller.client("reload --dry-run").ok();
    for part in [
        "the router b leaves",
        "the link a - b leaves",
        "removed: own",
        "from a > b > z to a > c > z",
    ] {
        assert!(preview.contains(part), "{preview}");
    }
    let ours = || lab.ip("b", "route show table all proto 83") + &lab.ip("b", "-M route");
    assert_ne!(ours(), "");
    assert_eq!(controller.client("reload --json").exits(0).json()["finished"], true);
    assert_eq!(ours(), "");
    assert!(!controller.get("/metrics").unwrap().1.contains("node=\"b\""));

    drop(controller);
    let controller = Controller::start(&lab, &[]);
    assert_eq!(controller.json("/v1/status")["links"][0]["interfaces"], json!(["eth2", "eth1"]));
    assert!(streams.finish() > 100);
    lab.shimmer("verify").ok();

    lab.rewrite(&format!("{SQUARE}{demands}]"));
    assert!(controller.client("reload").ok().contains("from a > c > z to a > b > z"));
    assert!(lab.pings("a", &lab.probe("over")));
}

fn a_change_that_does_not_fit_leaves_the_demand_running() {
    let file =
        |size| format!("{SQUARE}demands: [{{name: live, from: a, to: z, bandwidth: {size}}}]");
    let lab = Lab::up("refused", &file(8), &[]);
    let controller = Controller::start(&lab, &[]);
    let streams = Streams::start(&lab, &controller.json("/v1/demands"));
    controller
        .client("demand add big --from a --to z --bandwidth 9 --strict")
        .fails(1, &["the link c - z, with 7 free"]);
    controller
        .client("demand set live --bandwidth 11 --strict")
        .fails(1, &["the link a - b, with 10 free"]);
    controller
        .client("demand set live --protect --strict")
        .fails(1, &["no disjoint backup", "c - z"]);
    controller.client("demand set lvie --priority 1").fails(2, &["did you mean \"live\""]);
    assert_eq!(controller.json("/v1/demands")["demands"].as_array().unwrap().len(), 1);

    controller.client("demand add big --from a --to z --bandwidth 9").ok();
    let live = controller
        .client("demand set live --bandwidth 11 --prefix 10.1.0.0/24 --json")
        .exits(0)
        .json();
    assert_eq!(
        [&live["state"], &live["bandwidth"], &live["wanted"]["bandwidth"]],
        [&json!("up"), &json!("8"), &json!(11)]
    );
    drop(controller);
    let controller = Controller::start(&lab, &["--php"]);
    assert_eq!(controller.demand("live")["reason"], live["reason"]);

    // The file's new bandwidth replaces the one that was set, and the prefix stays.
    lab.rewrite(&file(1));
    controller.client("reload").ok();
    assert_eq!(
        [controller.demand("live")["bandwidth"].clone(), controller.demand("big")["state"].clone()],
        ["1", "up"]
    );
    assert!(lab.pings("a", "10.1.0.1") && streams.finish() > 50);
}

fn status_events_and_metrics_name_what_went_wrong() {
    let demands = "demands:
  - {name: gold, from: a, to: z, protect: true}
  - {name: pinned, path: [a, b, z], bandwidth: 6, priority: 1}
  - {name: bronze, path: [a, b], bandwidth: 4}";
    let lab = Lab::up("told", &format!("{SQUARE}{demands}"), &[]);
    let controller = Controller::start(&lab, &["--preempt"]);
    assert!(controller.client("status").ok().ends_with("nothing is wrong\n"));
    let mut follow = Command::new(SHIMMER);
    follow.args(["events", "--follow", "--state", &controller.state]);
    let follow = Background::start(follow, "started");

    controller.client("demand set pinned --bandwidth 7").ok();
    lab.ip("b", "link delete eth2");
    controller.await_state("gold", "backup");
    controller.await_state("bronze", "up");
    controller.client("reload").ok();
    let status = controller.client("status").ok();
    for part in [
        "3 up, 1 down",
        "1 up, 1 backup, 1 down",
        "no backup  gold",
        "router b has no interface eth2",
        "demand pinned",
    ] {
        assert!(status.contains(part), "{status}");
    }
    let series = [
        "demand_up{demand=\"pinned\"}",
        "demand_up{demand=\"gold\"}",
        "demand_protected{",
        "lsps_unprotected",
    ];
    assert_eq!(series.map(|it| controller.metric(it)), [0.0, 1.0, 0.0, 1.0]);
    assert_eq!(controller.metric("labels{"), lab.everywhere("-M route").lines().count() as f64);

    let (events, log, page) =
        (controller.client("events").ok(), controller.log(), controller.get("/v1/view").unwrap().1);
    drop(controller);
    let controller = Controller::start(&lab, &["--no-demand-metrics"]);
    assert!(!controller.get("/metrics").unwrap().1.contains("demand=\""));
    follow.signal(nix::sys::signal::Signal::SIGTERM);
    for text in [events, log, page, follow.finish()] {
        for cause in
            ["pinned has a higher priority", "from a > b > z to a > c > z: the link b - z failed"]
        {
            assert!(text.contains(cause), "{cause} is not in {text}");
        }
    }
}

fn watch_waits_for_the_writer() {
    let demands = "demands:\n  - {name: first, from: a, to: b}\n";
    let lab =
        Lab::up("stalls", &format!("{SQUARE}{demands}  - {{name: last, from: a, to: z}}\n"), &[]);
    let controller = Controller::start(&lab, &["--watch"]);
    let mut file = std::fs::File::create(&lab.file).unwrap();
    write!(file, "{SQUARE}{demands}").unwrap();
    eventually("it has seen the half", || controller.log().contains("waiting for its writer"));
    assert_eq!(
        (controller.metric("reloads_total"), &controller.demand("last")["state"]),
        (0.0, &json!("up"))
    );
    writeln!(file, "  - {{name: last, from: a, to: z, priority: 3}}").unwrap();
    drop(file);
    eventually("it has read the whole", || controller.demand("last")["priority"] == 3);
    assert_eq!(controller.metric("reloads_total"), 1.0);
}

fn the_plain_lsp_between_sites_stays_until_its_successor_is_carried() {
    let sites = "sites:
  - {name: ra, node: a, vpn: red, prefixes: [10.1.0.0/24]}
  - {name: rb, node: b, vpn: red, prefixes: [10.2.0.0/24]}
  - {name: rz, node: z, vpn: red, prefixes: [10.3.0.0/24]}
demands: [{name: gold, from: ra, to: rb, bandwidth: 4}]";
    let lab = Lab::up("heir", &format!("{SQUARE}{sites}"), &[]);
    let controller = Controller::start(&lab, &[]);
    let ping = lab.start("ra", "ping -i 0.05 -w 300 10.3.0.2", "bytes from");
    let states = |controller: &Controller| {
        json!(["ra-rz", "big"].map(|it| controller.demand(it)["state"].clone()))
    };
    controller.client("demand set gold --to rz --bandwidth 50").ok();
    assert!(lab.pings("ra", "10.2.0.2"));
    controller.client("demand set gold --to rb --bandwidth 4").ok();
    controller.client("demand add big --from ra --to rz --bandwidth 50").ok();
    drop(controller);
    let controller = Controller::start(&lab, &[]);
    controller.client("reload").ok();
    assert_eq!(states(&controller), json!(["up", "blocked"]));

    controller.client("demand set big --bandwidth 5").ok();
    controller.client("reload").ok();
    assert_eq!(states(&controller), json!([null, "up"]));
    assert!(lab.ip("a", "route show table all 10.3.0.0/24").contains("unreachable"));
    ping.signal(nix::sys::signal::Signal::SIGINT);
    crate::stream::assert_no_gap(&ping.finish());
}
