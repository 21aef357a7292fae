//! Failures that keep the carrier, and things that only look like them.

use std::time::Duration;

use nix::sys::signal::{Signal, kill};

use crate::common::controller::{Controller, eventually};
use crate::common::lab::Lab;
use crate::common::sh;
use crate::common::watchdog::is_running;

tests![
    silent_and_one_way_loss_move_a_demand_and_outlast_a_restart,
    a_cable_to_the_wrong_neighbour_is_named_and_a_customer_cannot_stand_in,
    full_links_busy_cores_and_a_suspended_or_killed_watchdog_fail_no_link,
];

const SQUARE: &str = "links:
  - {endpoints: [a, m]}
  - {endpoints: [m, z]}
  - {endpoints: [a, n], metric: 5}
  - {endpoints: [n, z], metric: 5}
sites: [{name: ha, node: a, prefixes: [10.1.0.0/24]}, {name: hz, node: z, prefixes: [10.2.0.0/24]}]
demands: [{name: out, from: ha, to: hz, protect: true}, {name: back, from: hz, to: ha, protect: true}]
";

fn await_probes(controller: &Controller) {
    eventually("all links are probed", || {
        let metrics = controller.get("/metrics").unwrap().1;
        metrics
            .lines()
            .filter(|it| it.starts_with("shimmer_link_probes_arrive") && it.ends_with(" 1"))
            .count()
            == 8
    });
}

fn silent_and_one_way_loss_move_a_demand_and_outlast_a_restart() {
    let lab = Lab::up("silent", SQUARE, &[]);
    let controller = Controller::start(&lab, &["--hold", "500ms"]);
    await_probes(&controller);
    lab.run("m", "tc qdisc add dev eth2 root netem loss 100%").ok();
    controller.await_state("out", "backup");
    controller.await_event("m - z: probes from m to z are lost, and those back arrive");
    assert!(lab.talks("ha", "hz", "10.2.0.2"));
    let arrives = |ends| controller.metric(&format!("link_probes_arrive{{{ends}"));
    assert_eq!([r#"from="m",link="1""#, r#"from="z",link="1""#].map(arrives), [0.0, 1.0]);
    lab.run("m", "tc qdisc del dev eth2 root").ok();
    controller.await_state("out", "up");
    controller.await_event("link-up m - z: traffic returns after 500ms");

    lab.lab("cut --silent", "m");
    controller.await_event("link-down a - m: ");
    controller.await_state("out", "backup");
    controller.await_state("back", "backup");
    assert!(lab.ip("a", "link show eth1").contains("LOWER_UP"));
    let (stream, watchdog) = (lab.stream("ha", "hz", "10.2.0.2"), lab.watchdog("a").unwrap());
    drop(controller);
    eventually("the watchdog has gone with its controller", || !is_running(watchdog));
    let controller = Controller::start(&lab, &["--hold", "500ms"]);
    assert_eq!(controller.json("/v1/status")["links"][0]["fault"], "silent");
    lab.lab("mend", "m");
    controller.await_state("out", "up");
    stream.assert_no_loss();
    assert!(!lab.run("m", "tc qdisc show").ok().contains("clsact"));
}

fn a_cable_to_the_wrong_neighbour_is_named_and_a_customer_cannot_stand_in() {
    let lab = Lab::up("miswired", SQUARE, &[]);
    let controller = Controller::start(&lab, &["--hold", "100ms"]);
    await_probes(&controller);

    // All that m sends to a now comes out of a's customer, discriminators and all.
    let port =
        lab.ip("ha", "-br link").lines().nth(1).unwrap().split('@').next().unwrap().to_owned();
    sh(&format!(
        "ip -n miswired-m link add wire type veth peer wire netns miswired-ha
         ip -n miswired-m link set wire up; ip -n miswired-ha link set wire up
         tc -n miswired-ha qdisc add dev wire clsact
         tc -n miswired-ha filter add dev wire ingress matchall action mirred egress redirect dev {port}
         tc -n miswired-m qdisc add dev eth1 clsact
         tc -n miswired-m filter add dev eth1 egress matchall action mirred egress redirect dev wire"
    ))
    .ok();
    controller.await_event("a - m: probes from m to a are lost");
    let replayed = lab.run("a", "timeout 60 tcpdump -enc 3 -Q in -i to-ha ether proto 0x88b5");
    assert_eq!(replayed.ok().matches("0x88b5").count(), 3);
    assert_eq!(controller.metric(r#"link_up{from="a",link="0""#), 0.0);
    lab.run("m", "tc qdisc del dev eth1 clsact").ok();
    controller.await_state("out", "up");

    // The cable from a's eth1 is moved from m to z, and that of z's eth2 from n to m.
    let address = |node, port| {
        lab.ip(node, &format!("-br -4 address show {port}"))
            .split_whitespace()
            .nth(2)
            .unwrap()
            .to_owned()
    };
    let (of_m, of_z) = (address("m", "eth1"), address("z", "eth2"));
    drop(controller);
    sh(&format!(
        "ip -n miswired-m link set eth1 netns miswired-z name swap
         ip -n miswired-z link set eth2 netns miswired-m name eth1
         ip -n miswired-z link set swap name eth2
         ip -n miswired-m address add {of_m} dev eth1; ip -n miswired-m link set eth1 up
         ip -n miswired-z address add {of_z} dev eth2; ip -n miswired-z link set eth2 up"
    ))
    .ok();
    let controller = Controller::start(&lab, &[]);
    controller.await_event(r#"a - m: eth1 of a leads to "eth2" of "z", and not to eth1 of m"#);
    controller.await_state("out", "down");
    assert!(controller.client("status").out.contains("eth1 of a leads to"));
}

fn full_links_busy_cores_and_a_suspended_or_killed_watchdog_fail_no_link() {
    let lab = Lab::up("crowded", SQUARE, &[]);
    let controller = Controller::start(&lab, &[]);
    await_probes(&controller);
    // With queues of two packets, a flood leaves a probe next to no chance.
    for (node, port) in [("m", "eth2"), ("z", "eth1")] {
        lab.run(node, &format!("tc qdisc add dev {port} root netem rate 1mbit limit 2")).ok();
    }
    let flood = |from, to, address| {
        let (sender, _receiver, target) = lab.datagram_pair(from, to, address);
        let end = std::time::Instant::now() + Duration::from_secs(6);
        while std::time::Instant::now() < end {
            let _ = sender.send_to(&[0; 1000], target);
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| flood("ha", "hz", "10.2.0.2"));
        flood("hz", "ha", "10.1.0.2");
    });
    let statistics = lab.run("m", "tc -s -j qdisc show dev eth2").json();
    assert!(statistics[0]["drops"].as_u64() > statistics[0]["packets"].as_u64(), "{statistics}");

    let watchdog = lab.watchdog("a").unwrap();
    kill(watchdog, Signal::SIGSTOP).unwrap();
    controller.await_event("watch-down a: it does not answer");
    kill(watchdog, Signal::SIGCONT).unwrap();
    await_probes(&controller);
    kill(watchdog, Signal::SIGKILL).unwrap();
    eventually("another has started", || lab.watchdog("a").is_some_and(|other| other != watchdog));
    await_probes(&controller);
    assert_eq!(controller.metric("link_failures_total"), 0.0, "{:#?}", controller.events());
}
