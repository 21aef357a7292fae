//! `serve` against damage and failures.

use serde_json::json;

use crate::common::controller::{Controller, eventually};
use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![
    damage_is_repaired_on_the_event,
    a_burst_that_overruns_the_socket_is_survived,
    recreated_links_and_namespaces_are_programmed_again,
    a_protected_lsp_switches_at_its_ingress_and_others_are_restored,
];

fn await_verified(lab: &Lab, lsps: usize) {
    eventually("all is verified", || lab.shimmer("verify --json").json()["answered"] == lsps);
}

fn damage_is_repaired_on_the_event() {
    let lab = Lab::up("mend", &topology("tunnel"), &[]);
    let controller = Controller::start(&lab, &["--resync", "1h", "--hold", "1s"]);
    for (node, damage) in [
        ("q", "ip -M route delete 16"),
        ("s", "ip -M route replace 16 as 16 via inet 100.64.0.22 proto 83"),
        ("r", "ip -M route replace 16 dev lo"),
        ("p", "echo 0 >/proc/sys/net/mpls/platform_labels"),
        ("p", "echo 0 >/proc/sys/net/mpls/conf/eth1/input"),
        ("x", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter"),
        ("a", "ip route delete 192.0.2.0/24"),
        ("a", "ip link set eth1 down; ip link set eth1 up"),
        ("q", "ip address flush dev eth2"),
    ] {
        let writes = controller.metric("writes_total");
        lab.run(node, damage).ok();
        eventually(damage, || controller.metric("writes_total") > writes);
        await_verified(&lab, 3);
    }
    assert!(lab.pings("a", "2001:db8::1"));
    assert!(lab.ip("r", "-M route").starts_with("16 dev lo \n"));
    assert!(controller.metric("repairs_total") >= 7.0);
}

fn a_burst_that_overruns_the_socket_is_survived() {
    let lab = Lab::up("burst", &topology("merge"), &[]);
    let controller = Controller::start(&lab, &["--resync", "1h"]);
    let routes: String = (0..2000)
        .map(|host| format!("route add blackhole 10.0.{}.{}\n", host / 250, host % 250))
        .collect();
    controller.signal(nix::sys::signal::Signal::SIGSTOP);
    lab.ip("q", &format!("-batch {}", lab.scratch.write("burst", routes)));
    lab.ip("q", "-M route delete 16");
    controller.signal(nix::sys::signal::Signal::SIGCONT);
    await_verified(&lab, 3);
    assert!(controller.metric("netlink_overruns_total") > 0.0);
}

fn recreated_links_and_namespaces_are_programmed_again() {
    let lab = Lab::up("anew", &topology("diamond"), &[]);
    let controller = Controller::start(&lab, &["--hold", "1s"]);
    lab.ip("south", "link delete eth2");
    controller.await_state("lower", "down");
    lab.ip("south", "link add eth2 type veth peer eth2 netns anew-z");
    controller.await_state("lower", "up");
    await_verified(&lab, 2);

    sh("ip netns delete anew-north").ok();
    eventually("upper goes south", || controller.demand("upper")["path"][2] == "south");
    controller.client("demand add late --from z --to a").ok();
    assert_eq!(
        [controller.metric("router_up"), controller.metric("lsps{state=\"up\"}")],
        [4.0, 3.0]
    );
    assert!(lab.pings("a", &lab.probe("upper")));

    eventually("its links are gone", || !lab.ip("p", "link").contains("eth2"));
    sh("ip netns add anew-north
        ip -n anew-north link add eth1 type veth peer eth2 netns anew-p
        ip -n anew-north link add eth2 type veth peer eth1 netns anew-z")
    .ok();
    eventually("upper returns", || controller.demand("upper")["path"][2] == "north");
    await_verified(&lab, 3);
    sh("ip netns delete anew-north").ok();
}

fn a_protected_lsp_switches_at_its_ingress_and_others_are_restored() {
    let links = "links: [{endpoints: [a, b]}, {endpoints: [b, c]}, {endpoints: [c, z]}, {endpoints: [a, d]}, {endpoints: [d, e], metric: 5}, {endpoints: [e, z]}]";
    let lab = Lab::up(
        "guard",
        &format!(
            "{links}\ndemands: [{{name: gold, from: a, to: z, protect: true, prefixes: [192.0.2.0/24]}}]"
        ),
        &[],
    );
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["verified"], 2);
    let controller = Controller::start(&lab, &["--hold", "3s"]);
    let labels = || lab.everywhere("-M route").replace("dead ", "").replace("linkdown ", "");
    let before = labels();
    lab.ip("b", "link set eth2 down");
    controller.await_state("gold", "backup");
    eventually("the prefix answers", || lab.pings("a", "192.0.2.1"));
    assert!(labels().lines().all(|route| before.contains(route)), "the switch needs no new label");
    lab.ip("b", "link set eth2 up");
    controller.await_state("gold", "up");
    assert_eq!(controller.metric("failover_duration_seconds_count"), 1.0);
    await_verified(&lab, 2);

    controller.client("demand add plain --from b --to z").ok();
    controller.client("demand add pin --path a,b,c").ok();
    lab.ip("c", "link set eth1 down");
    controller.await_state("pin", "down");
    controller.await_state("plain", "up");
    let plain = controller.demand("plain");
    assert_eq!(plain["path"], json!(["b", "a", "d", "e", "z"]));
    eventually("it answers", || lab.pings("b", plain["probe"].as_str().unwrap()));
    assert_eq!(controller.metric("link_up"), 10.0);
}
