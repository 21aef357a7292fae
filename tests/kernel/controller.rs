//! `serve` through changes, stops and crashes, under traffic.

use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::Duration;

use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::common::controller::{Controller, eventually, exchange, free_address};
use crate::common::lab::{Lab, topology};
use crate::common::shimmer;
use crate::stream::Streams;

tests![
    a_hundred_random_changes_lose_no_packet,
    a_crash_at_any_moment_loses_no_demand_and_no_packet,
    demands_change_through_the_client_and_bad_ones_change_nothing,
    the_file_is_read_again_on_sighup_and_with_watch,
    a_second_controller_is_refused,
];

/// Two rings of five, joined rung by rung, and a metric for each link.
fn prism(metrics: &[u32; 15], demands: &str) -> String {
    let ends = (0..5).flat_map(|node| {
        [(node, (node + 1) % 5), (node + 5, (node + 1) % 5 + 5), (node, node + 5)]
    });
    let links = ends
        .zip(metrics)
        .map(|((a, b), metric)| format!("  - {{endpoints: [r{a}, r{b}], metric: {metric}}}\n"));
    format!("links:\n{}demands: [{demands}]\n", links.collect::<String>())
}

fn assert_tidy(lab: &Lab, controller: &Controller) {
    eventually("only the plan's labels are left", || {
        controller.metric("labels{") == lab.everywhere("-M route").lines().count() as f64
    });
    eventually("the controller's plan verifies", || lab.shimmer("verify").status == 0);
}

fn a_hundred_random_changes_lose_no_packet() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut metrics = [1; 15];
    let standing: Vec<String> =
        (1..10).map(|to| format!("{{from: r0, to: r{to}}}, {{from: r{to}, to: r0}}")).collect();
    let lab = Lab::up("churn", &prism(&metrics, &standing.join(", ")), &[]);
    let controller = Controller::start(&lab, &[]);
    let streams = Streams::start(&lab, &controller.json("/v1/demands"));
    let (mut added, mut reloads): (Vec<String>, _) = (Vec::new(), 0.0);
    for _ in 0..100 {
        // Shorter than the drain, so that changes overlap, yet long enough for several to pass.
        thread::sleep(Duration::from_millis(random.random_range(0..200)));
        match random.random_range(0..10) {
            0..2 if !added.is_empty() => {
                let name = added.swap_remove(random.random_range(0..added.len()));
                streams.stop(&name);
                controller.post("/v1/demands/remove", &json!({"name": name}));
            }
            2..4 => {
                metrics = metrics.map(|_| random.random_range(1..20));
                lab.rewrite(&prism(&metrics, &standing.join(", ")));
                controller.signal(Signal::SIGHUP);
                reloads += 1.0;
                eventually("the file is read", || controller.metric("reloads_total") == reloads);
            }
            4..6 => drop(controller.post("/v1/optimise", &json!({}))),
            _ => {
                let (from, offset) = (random.random_range(0..10), random.random_range(1..10));
                let demand = json!({"from": format!("r{from}"), "to": format!("r{}", (from + offset) % 10), "protect": offset == 5});
                let name =
                    controller.post("/v1/demands", &demand)["name"].as_str().unwrap().to_owned();
                controller.await_state(&name, "up");
                streams.add(&controller.demand(&name));
                added.push(name);
            }
        }
    }
    let work = ["reoptimisations_total", "writes_total"].map(|name| controller.metric(name));
    assert!(work[0] > 5.0 && work[1] > 500.0, "{work:?}");
    assert!(streams.finish() > 1000);
    assert_tidy(&lab, &controller);
}

fn a_crash_at_any_moment_loses_no_demand_and_no_packet() {
    let lab = Lab::up(
        "crash",
        &prism(&[1; 15], "{from: r0, to: r7}, {from: r8, to: r1, protect: true}"),
        &[],
    );
    let mut controller = Controller::start(&lab, &[]);
    assert_eq!(controller.metric("writes_total"), 0.0);
    let streams = Streams::start(&lab, &controller.json("/v1/demands"));
    let mut acknowledged = Vec::new();
    for round in 0..6 {
        let sockets: Vec<_> = (0..8).map(|_| controller.socket()).collect();
        let adding = thread::spawn(move || {
            let names = sockets.into_iter().enumerate().map_while(|(number, socket)| {
                let demand = json!({"name": format!("d{round}-{number}"), "from": format!("r{round}"), "to": format!("r{}", (round + 1 + number) % 10)});
                exchange(socket, "POST /v1/demands", &demand.to_string()).map(|_| demand["name"].as_str().unwrap().to_owned())
            });
            names.collect::<Vec<_>>()
        });
        thread::sleep(Duration::from_millis(20 << round));
        // However slow the machine, some demands are acknowledged.
        eventually("the last round is added", || round < 5 || adding.is_finished());
        controller.signal(Signal::SIGKILL);
        assert_eq!(controller.child.wait().unwrap().signal(), Some(9));
        acknowledged.extend(adding.join().unwrap());
        controller = Controller::start(&lab, &[]);
        acknowledged.iter().for_each(|name| controller.await_state(name, "up"));
    }
    assert!(!acknowledged.is_empty());
    controller.post("/v1/optimise", &json!({}));
    assert_tidy(&lab, &controller);

    controller.signal(Signal::SIGTERM);
    assert_eq!(controller.child.wait().unwrap().code(), Some(0));
    let controller = Controller::start(&lab, &[]);
    // This returns once the controller has nothing left to do.
    controller.client("reload").ok();
    assert_eq!(controller.metric("writes_total"), 0.0);
    assert!(streams.finish() > 100);
}

fn demands_change_through_the_client_and_bad_ones_change_nothing() {
    let lab = Lab::up("client", &topology("diamond"), &[]);
    let controller = Controller::start(&lab, &[]);
    let added = controller
        .client("demand add gold --from z --to a --bandwidth 2G --prefix 2001:db8::/32 --json")
        .exits(0)
        .json();
    assert_eq!([&added["state"], &added["path"]], [&json!("up"), &json!(["z", "north", "p", "a"])]);
    assert!(lab.pings("z", "2001:db8::1"));

    let before = controller.json("/v1/plan")["tables"].clone();
    controller.client("demand add gold --from a --to z").fails(2, &["repeated"]);
    controller.client("demand add --from a --to nord").fails(2, &["unknown node \"nord\""]);
    controller.client("demand add --path z,a").fails(2, &["broken"]);
    controller
        .client("demand add --from z --to p --prefix 2001:db8::/32")
        .fails(2, &["already claimed"]);
    controller.client("demand remove gild").fails(2, &["did you mean \"gold\""]);
    assert_eq!(controller.json("/v1/plan")["tables"], before);

    let probe = lab.probe("lower");
    controller.client("demand remove lower").ok();
    assert!(!lab.pings("a", &probe));
    drop(controller);
    shimmer(&["status", "--state", &lab.scratch.path("state")])
        .fails(1, &["no controller answers"]);

    let controller = Controller::start(&lab, &[]);
    let list = controller.client("demand list").ok();
    assert!(list.contains("gold") && list.contains("upper") && !list.contains("lower"), "{list}");
    assert_tidy(&lab, &controller);
}

fn the_file_is_read_again_on_sighup_and_with_watch() {
    let network = topology("diamond");
    let lab = Lab::up("reload", &network, &[]);
    let controller = Controller::start(&lab, &["--watch", "--log-format", "json"]);
    controller.client("demand add kept --from south --to a").ok();
    let streams = Streams::start(&lab, &controller.json("/v1/demands"));
    for (count, bad) in [
        format!("{network}  - {{name: more, from: z, to: a}}\n  - {{from: a, to: b}}\n"),
        network.replace("south", "east"),
    ]
    .iter()
    .enumerate()
    {
        lab.rewrite(bad);
        eventually("it is rejected", || {
            controller.metric("reloads_total{result=\"rejected\"}") > count as f64
        });
    }
    assert_eq!(controller.metric("lsps{state=\"up\"}"), 3.0);
    let log: Vec<serde_json::Value> =
        controller.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(
        log.iter().any(|line| line["cause"]
            .as_str()
            .is_some_and(|cause| cause.contains("reload.yaml:17: unknown node"))),
        "{log:?}"
    );

    lab.rewrite(&format!(
        "{}  - {{name: more, from: z, to: a}}\n",
        network.replace("[a, p, south, z]", "[a, p, north, z]")
    ));
    controller.await_state("more", "up");
    assert_eq!(controller.demand("lower")["path"][2], "north");
    assert_tidy(&lab, &controller);
    streams.finish();
}

fn a_second_controller_is_refused() {
    let lab = Lab::up("twice", &topology("merge"), &[]);
    let controller = Controller::start(&lab, &[]);
    let serve =
        |state: &str| lab.shimmer(&format!("serve --listen {} --state {state}", free_address()));
    serve(&controller.state).fails(1, &["already running on the state"]);
    serve(&lab.scratch.path("other")).fails(1, &["another Shimmer is programming"]);
    lab.shimmer("apply --method none").fails(1, &["another Shimmer is programming"]);
    controller.client("demand list").ok();
}
