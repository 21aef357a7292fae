//! `verify` against routers that were damaged by hand.

use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![
    a_deleted_entry_is_named_and_cannot_answer,
    a_redirected_entry_is_named_though_it_delivers,
    each_kind_of_fault_gets_its_cause,
    captures_open_in_tcpdump,
    no_lsps_is_not_a_pass,
];

/// Asserts that exactly `lsps` fail, all at `node`, and for a cause that mentions `cause`.
#[track_caller]
fn assert_fault(lab: &Lab, lsps: &[&str], node: &str, cause: &str) {
    let report = lab.shimmer("verify --json").exits(1).json();
    let failed = report["failed"].as_array().unwrap();
    assert_eq!(failed.iter().map(|failure| &failure["name"]).collect::<Vec<_>>(), lsps, "{report}");
    for failure in failed {
        assert!(
            failure["node"] == node && failure["cause"].as_str().unwrap().contains(cause),
            "{failure}"
        );
        assert_ne!(failure["expected"], failure["seen"]);
    }
}

fn a_deleted_entry_is_named_and_cannot_answer() {
    let lab = Lab::up("deleted", &topology("tunnel"), &[]);
    let label = &lab.plan()["lsps"][1]["push"][1];
    lab.ip("s", &format!("-M route delete {label}"));
    assert_fault(&lab, &["a-y"], "s", &format!("label {label} is missing"));
    assert!(!lab.pings("a", &lab.probe("a-y")));
    assert!(lab.pings("a", &lab.probe("a-x")));
}

fn a_redirected_entry_is_named_though_it_delivers() {
    let lab = Lab::up("detour", &topology("diamond"), &["--method", "merge"]);
    for (protocol, cause) in [("83", "but the plan has"), ("boot", "not ours")] {
        lab.ip("p", &format!("-M route replace 16 as 16 via inet 100.64.0.14 proto {protocol}"));
        assert!(lab.pings("a", &lab.probe("upper")));
        assert_fault(&lab, &["upper"], "p", cause);
        assert!(lab.shimmer("verify").out.contains("seen      16 to south"));
    }
    lab.shimmer("apply").ok();
    lab.shimmer("verify").ok();
}

fn each_kind_of_fault_gets_its_cause() {
    let lab = Lab::up("faults", &topology("tunnel"), &[]);
    let (all, probe) = (["a-x", "a-y", "a-z"], lab.probe("a-z"));
    for (node, damage, lsps, cause) in [
        ("q", "echo 0 >/proc/sys/net/mpls/conf/eth1/input", &all[..], "eth1.input is 0"),
        ("r", "echo 16 >/proc/sys/net/mpls/platform_labels", &all, "platform_labels is 16"),
        ("x", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter", &all[..1], "reverse-path"),
        ("a", "ip route delete 192.0.2.0/24", &all[..1], "192.0.2.0/24 is missing"),
        ("a", &format!("ip route delete {probe}"), &all[2..], "is missing"),
        ("z", &format!("ip route delete local {probe} table local"), &all[2..], "is missing"),
        ("q", "ip link set eth2 mtu 1400", &all, "MTU of 1400"),
    ] {
        lab.run(node, damage).ok();
        assert_fault(&lab, lsps, node, cause);
        lab.shimmer("apply").ok();
    }
    lab.shimmer("verify").ok();
    lab.ip("z", "link set eth1 down");
    assert_fault(&lab, &["a-z"], "s", "is down");
    lab.ip("z", "link delete eth1");
    assert_fault(&lab, &["a-z"], "s", "does not exist");
}

fn captures_open_in_tcpdump() {
    let lab = Lab::planned("pcap", &topology("tunnel"), &[]);
    let directory = lab.scratch.path("captures");
    lab.shimmer(&format!("lab run --pcap {directory}")).ok();
    assert_eq!(std::fs::read_dir(&directory).unwrap().count(), 7);
    let lines = sh(&format!("tcpdump -nvr {directory}/p-eth2--q-eth1.pcap")).ok();
    // Three LSPs and two prefixes, each at two sizes. Only the LSPs' probes are answered.
    let count = |part| lines.matches(part).count();
    assert_eq!(
        [count("(label"), count("echo request"), count("echo reply")],
        [20, 10, 6],
        "{lines}"
    );
    assert_eq!([count("length 1500"), count("cksum") + count("bad")], [7, 0], "{lines}");
}

fn no_lsps_is_not_a_pass() {
    Lab::planned("idle", "links: [{endpoints: [a, b]}]", &[])
        .shimmer("lab run")
        .fails(1, &["nothing was verified"]);
}
