//! Nexthop objects, and routing tables that others write to as well.

use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::common::controller::{Controller, eventually};
use crate::common::lab::{Background, Lab};

tests![
    a_failover_rewrites_no_prefix_wherever_the_link_fails,
    a_crowded_ingress_uses_objects_beside_others,
    a_route_appended_behind_ours_stops_no_failover_and_survives,
    an_ipv6_route_that_linux_merges_with_ours_is_parted_from_it,
    ipv6_routes_are_all_found_while_others_change,
];

const SQUARE: &str = "links: [{endpoints: [a, b]}, {endpoints: [b, z]}, {endpoints: [a, c], metric: 5}, {endpoints: [c, z]}]";

fn prefixes(count: usize, make: impl Fn(usize) -> String) -> String {
    (0..count).map(make).collect::<Vec<_>>().join(", ")
}

fn a_failover_rewrites_no_prefix_wherever_the_link_fails() {
    let many = prefixes(40, |it| format!("10.2.{it}.0/24, 'fd02:{it}::/64'"));
    let lab = Lab::up(
        "moved",
        &format!(
            "{SQUARE}\nsites: [{{name: s, node: a, vpn: red, prefixes: [10.1.0.0/24, 'fd01::/64']}}, {{name: t, node: z, vpn: red, prefixes: [{many}]}}]
demands: [{{name: d, from: s, to: t, protect: true}}]"
        ),
        &[],
    );
    let stream = lab.stream("s", "t", "10.2.7.2");
    let controller = Controller::start(&lab, &["--hold", "200ms"]);
    stream.assert_no_loss();
    lab.shimmer("verify").ok();
    let monitor = lab.start("a", "sh -c 'echo watching; exec ip monitor route'", "watching");
    let works_by = |state, link| {
        controller.await_state("d", state);
        controller.await_state("t-s", "up");
        eventually("they talk", || {
            lab.talks("s", "t", "10.2.39.2") && lab.talks("s", "t", "fd02:39::2")
        });
        assert!(lab.ip("a", "route get 10.2.9.2 vrf red").contains(link));
    };
    // In transit; then the ingress loses its carrier; then it is the ingress that is put down.
    for (node, link) in [("b", "eth2"), ("b", "eth1"), ("a", "eth1")] {
        lab.ip(node, &format!("link set {link} down"));
        works_by("backup", "eth2");
        lab.ip(node, &format!("link set {link} up"));
        works_by("up", "eth1");
    }
    monitor.signal(Signal::SIGTERM);
    let events = monitor.finish();
    assert!(
        events.contains("100.96.") && !events.contains("10.2.") && !events.contains("fd02:"),
        "{events}"
    );
    assert_eq!(lab.run("a", "cat /proc/sys/net/ipv4/nexthop_compat_mode").ok(), "1\n");

    for damage in ["nexthop flush dev eth1", "nexthop flush groups", "link delete shimpop"] {
        let writes = controller.metric("writes_total");
        lab.ip("a", damage);
        eventually(damage, || controller.metric("writes_total") > writes);
        works_by("up", "eth1");
    }
    eventually("all is mended", || lab.shimmer("apply --dry-run").ok().contains("no changes"));
    drop(controller);
    assert_eq!(Controller::start(&lab, &[]).metric("writes_total"), 0.0);
}

fn a_crowded_ingress_uses_objects_beside_others() {
    let lab = Lab::up("crowd", SQUARE, &["--method", "none"]);
    let network = |count, via| {
        let demands = prefixes(count, |it| {
            format!(
                "{{name: d{it}, path: [a, {via}, z], prefixes: [10.{}.{}.0/24]}}",
                it / 256,
                it % 256
            )
        });
        format!("{SQUARE}\ndemands: [{demands}]")
    };
    lab.rewrite(&network(510, "b"));
    let wanted = 1 << 31 | lab.probe("d7").parse::<std::net::Ipv4Addr>().unwrap().to_bits() << 2;
    lab.run("a", &format!("ip nexthop add id {wanted} blackhole; ip nexthop add id 1 via 100.64.0.2 dev eth1 proto zebra; ip route add 203.0.113.0/24 nhid 1")).ok();
    let theirs = || lab.ip("a", "nexthop") + &lab.ip("a", "route show 203.0.113.0/24");
    let before = theirs();
    lab.shimmer("apply").fails(0, &["at a: its LSPs use nexthop objects"]);
    assert_eq!(lab.ip("a", "nexthop show groups protocol 83").lines().count(), 509);
    assert!(!lab.ip("a", "route show 10.0.7.0/24").contains("nhid") && lab.pings("a", "10.0.7.1"));

    let stream = lab.stream("a", "z", "10.0.1.1");
    lab.rewrite(&network(3, "c"));
    assert_eq!(lab.shimmer("apply --json").exits(0).json()["replaced"], json!(3));
    stream.assert_no_loss();
    assert_eq!(lab.ip("a", "nexthop show protocol 83").lines().count(), 7);
    lab.ip("a", "nexthop flush dev eth2");
    assert!(lab.shimmer("verify").exits(1).out.contains("the nexthop object of its route"));
    lab.shimmer("clear").ok();
    assert_eq!(theirs(), before);
}

fn a_route_appended_behind_ours_stops_no_failover_and_survives() {
    let demand = "demands: [{name: d, from: a, to: z, protect: true, prefixes: [192.0.2.0/24]}]";
    let lab = Lab::up("behind", &format!("{SQUARE}\n{demand}"), &[]);
    let controller = Controller::start(&lab, &[]);
    lab.ip("a", "route append blackhole 192.0.2.0/24");
    lab.ip("b", "link set eth2 down");
    controller.await_state("d", "backup");
    eventually("it answers", || lab.pings("a", "192.0.2.1"));
    drop(controller);
    lab.shimmer("clear").ok();
    assert_eq!(lab.ip("a", "route show 192.0.2.0/24").trim(), "blackhole 192.0.2.0/24");
}

fn an_ipv6_route_that_linux_merges_with_ours_is_parted_from_it() {
    let demand = "demands: [{name: d, from: a, to: z, protect: true, prefixes: ['2001:db8::/48']}]";
    let lab = Lab::up("merged", &format!("{SQUARE}\n{demand}"), &[]);
    lab.ip("a", "link add side up type dummy");
    let theirs = "2001:db8::/48 via fe80::9 dev side proto static metric 1 mtu 1400 pref medium";
    let clear = || {
        lab.shimmer("clear").ok();
        assert_eq!(lab.ip("a", "-6 route show 2001:db8::/48").trim(), theirs);
    };
    lab.ip("a", &format!("route append {theirs}"));
    clear();

    lab.ip("a", &format!("route delete {theirs}"));
    let controller = Controller::start(&lab, &[]);
    lab.ip("a", &format!("route append {theirs}"));
    eventually("ours is first", || lab.ip("a", "-6 route show 2001:db8::/48").contains("nhid"));
    lab.ip("b", "link set eth2 down");
    controller.await_state("d", "backup");
    eventually("all flows answer", || (1..9).all(|it| lab.pings("a", &format!("2001:db8::{it}"))));
    drop(controller);
    clear();
}

fn ipv6_routes_are_all_found_while_others_change() {
    let lab = Lab::up("churn", SQUARE, &[]);
    let many = prefixes(600, |it| format!("'2001:db8:{it:x}::/48'"));
    lab.rewrite(&format!("{SQUARE}\ndemands: [{{from: a, to: z, prefixes: [{many}]}}]"));
    let lines = ["add", "delete"]
        .map(|verb| (1..40).map(move |it| format!("route {verb} blackhole 2001:{it}::/32\n")));
    let batch =
        lab.scratch.write("churn", lines.into_iter().flatten().collect::<String>().repeat(5000));
    let mut churn = Command::new("sh");
    churn.args(["-c", &format!("echo started; exec ip -n churn-a -6 -batch {batch}")]);
    let mut churn = Background::start(churn, "started");

    lab.shimmer("apply").ok();
    (0..2).for_each(|_| assert!(lab.shimmer("apply").ok().contains("no changes")));
    lab.shimmer("clear").ok();
    assert_eq!(churn.child.try_wait().unwrap(), None, "the churn ended too soon");
    drop(churn);
    assert_eq!(lab.everywhere("-6 route show table all proto 83"), "");
}
