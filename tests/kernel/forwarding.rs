//! Real traffic, seen with the system's own tools.

use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![
    the_nsfnet_mesh_forwards_and_the_kernel_holds_exactly_the_plan,
    every_method_forwards_with_and_without_php,
    ping_and_tcpdump_show_a_two_label_stack,
    bulk_tcp_crosses_a_stacked_lsp,
    ipv4_and_ipv6_prefixes_are_steered,
    routers_that_start_with_strict_rp_filter_forward,
    a_push_in_transit_fits_a_link_with_no_headroom,
];

fn the_nsfnet_mesh_forwards_and_the_kernel_holds_exactly_the_plan() {
    let lab = Lab::up("mesh", &topology("nsfnet"), &["--mesh"]);
    let report = lab.shimmer("verify --json").exits(0).json();
    assert_eq!([&report["lsps"], &report["verified"], &report["answered"]], [182; 3]);

    let plan = lab.plan();
    assert_eq!(plan["summary"]["labels"], lab.everywhere("-M route").lines().count());
    for (node, table) in plan["tables"].as_object().unwrap() {
        for (entry, line) in table.as_array().unwrap().iter().zip(lab.ip(node, "-M route").lines())
        {
            let out: Vec<_> =
                entry["out"].as_array().unwrap().iter().map(ToString::to_string).collect();
            let action = match (&out[..], entry["next"].is_null()) {
                ([], true) => "dev shimpop".into(),
                ([], false) => "via inet".into(),
                _ => format!("as to {} via inet", out.join("/")),
            };
            assert!(line.starts_with(&format!("{} {action} ", entry["label"])), "{node}: {line}");
        }
    }
}

fn every_method_forwards_with_and_without_php() {
    let comparison =
        Lab::planned("methods", &topology("europe"), &[]).shimmer("compare --json").exits(0).json();
    assert_eq!(comparison["skipped"], serde_json::json!([]));
    let methods = comparison["methods"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| ["--method", row["method"].as_str().unwrap()]);
    for options in methods.chain([
        ["--depth", "4"],
        ["--objective", "max"],
        ["--routing", "pira"],
        ["--routing", "joint"],
    ]) {
        for php in [&[][..], &["--php"]] {
            let lab = Lab::planned("methods", &topology("europe"), &[&options, php].concat());
            let report = lab.shimmer("lab run --json").exits(0).json();
            assert_eq!([&report["verified"], &report["answered"]], [16; 2], "{options:?} {php:?}");
        }
    }
}

fn ping_and_tcpdump_show_a_two_label_stack() {
    let lab = Lab::up("stack", &topology("tunnel"), &[]);
    let push = lab.plan()["lsps"][2]["push"].clone();
    let tcpdump = lab.start("p", "timeout 60 tcpdump -nlc 1 -i eth1 mpls", "listening on");
    assert!(lab.pings("a", &format!("-M do -s 1472 {}", lab.probe("a-z"))));
    let line = tcpdump.finish();
    let stack =
        format!("MPLS (label {}, tc 0, ttl 64) (label {}, tc 0, [S], ttl 64)", push[0], push[1]);
    assert!(line.contains(&stack) && line.contains("ICMP echo request"), "{line}");
}

fn bulk_tcp_crosses_a_stacked_lsp() {
    let lab = Lab::up("bulk", &topology("tunnel"), &[]);
    let _server = lab.start("x", "iperf3 --server --one-off --forceflush", "listening");
    // iperf3 stops counting when the sender has written its last byte. Small buffers bound what is then on its way.
    let client = "timeout 120 iperf3 --json --bytes 16M --window 128K --client 192.0.2.1";
    let result = lab.run("a", client).exits(0).json();
    assert!(result["end"]["sum_received"]["bytes"].as_u64().unwrap() > 8 << 20, "{result}");
    let counters = lab.ip("q", "-json stats show dev eth1 group afstats subgroup mpls");
    let counters: serde_json::Value = serde_json::from_str(&counters).unwrap();
    assert!(counters[0]["mpls_stats"]["rx"]["bytes"].as_u64().unwrap() > 8 << 20, "{counters}");
}

fn ipv4_and_ipv6_prefixes_are_steered() {
    for options in [&[][..], &["--php"]] {
        let lab = Lab::up("steer", &topology("tunnel"), options);
        let tcpdump = lab.start("q", "timeout 60 tcpdump -nlc 2 -i eth1 mpls", "listening on");
        assert!(lab.pings("a", "192.0.2.7"));
        assert!(lab.pings("a", "-M do -s 1452 2001:db8::7"));
        let lines = tcpdump.finish();
        assert!(lines.contains("> 192.0.2.7") && lines.contains("> 2001:db8::7"), "{lines}");
        assert!(lab.shimmer("apply").ok().contains("no changes"));
    }
}

fn routers_that_start_with_strict_rp_filter_forward() {
    let lab =
        Lab::planned("strict", "{links: [{endpoints: [a, b]}, {endpoints: [b, c]}]}", &["--mesh"]);
    sh("for node in a b c; do
          ip netns add strict-$node
          ip netns exec strict-$node sh -c 'for each in /proc/sys/net/ipv4/conf/*/rp_filter; do echo 1 >$each; done'
        done
        ip -n strict-a link add eth1 type veth peer eth1 netns strict-b
        ip -n strict-b link add eth2 type veth peer eth1 netns strict-c
        ip -n strict-a link set eth1 up")
    .ok();
    lab.shimmer("apply").ok();
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["answered"], 6);
    sh("for node in a b c; do ip netns delete strict-$node; done").ok();
}

fn a_push_in_transit_fits_a_link_with_no_headroom() {
    let lab = Lab::up("tight", &topology("nsfnet"), &["--mesh"]);
    for node in lab.namespaces() {
        sh(&format!(
            "for port in 1 2 3 4; do echo link set eth$port mtu 1500; done | ip -force -n {node} -batch -"
        ));
    }
    lab.shimmer("verify").exits(1);
    lab.shimmer("apply").ok();
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["verified"], 182);
}
