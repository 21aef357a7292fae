//! What `verify` and `apply` say of customers' traffic, and what they send.

use nix::sys::signal::Signal;

use crate::common::hosts::{CHAIN, Existing, plain_demands, sites};
use crate::common::lab::Lab;

tests![
    each_cause_is_named_by_verify_and_by_apply,
    part_of_a_prefix_and_a_guessed_port_are_in_the_summary,
    lost_errors_and_nat_fail_and_what_probes_cannot_show_is_counted,
    a_prefix_that_loops_between_demands_fails,
    nothing_like_its_own_traffic_reaches_a_customer_and_nothing_is_left,
    tunnels_pass_as_links_and_a_false_mtu_is_named,
];

fn each_cause_is_named_by_verify_and_by_apply() {
    let routers = Existing::applied("causes", &plain_demands());
    let policy_drop = "nft 'add table ip guard; add chain ip guard through { type filter hook forward priority 0; policy drop; }'";
    for (node, damage, cure, cause) in [
        (
            "a",
            "ip route add 10.2.0.0/16 dev cust table 52; ip rule add pref 5000 lookup 52",
            "ip rule delete pref 5000",
            "\"pref 5000 lookup 52\"",
        ),
        (
            "a",
            "ip rule add pref 5 ipproto tcp prohibit",
            "ip rule delete pref 5",
            "\"pref 5 ipproto 6\"",
        ),
        (
            "a",
            "for half in 0 128; do ip route add 10.2.0.$half/25 dev cust; done",
            "ip route flush proto boot",
            "more specific route",
        ),
        (
            "a",
            "echo 0 >/proc/sys/net/ipv4/conf/cust/forwarding",
            "echo 1 >/proc/sys/net/ipv4/conf/cust/forwarding",
            "forwarding is off on cust",
        ),
        ("z", policy_drop, "nft flush ruleset", "chain through in the table ip guard"),
        (
            "z",
            "ip address delete 10.2.0.1/24 dev cust; ip link add wan up type dummy; ip route add default dev wan",
            "ip address add 10.2.0.1/24 dev cust",
            "no route to 10.2.0.0/24",
        ),
        (
            "z",
            "ip link add blue up type vrf table 10; ip link set cust master blue",
            "true",
            "cust is in the VRF blue",
        ),
    ] {
        routers.run(node, damage).ok();
        let report = routers.shimmer("verify --json").exits(1).json();
        let is_it = |failure: &serde_json::Value| {
            failure["node"] == node && failure["cause"].as_str().unwrap().contains(cause)
        };
        assert!(report["failed"].as_array().unwrap().iter().any(is_it), "{report}");
        routers.shimmer("apply").fails(0, &["warning", cause]);
        routers.run(node, cure).ok();
    }
}

fn part_of_a_prefix_and_a_guessed_port_are_in_the_summary() {
    let routers = Existing::applied("partly", &plain_demands());
    let summary =
        |status| routers.shimmer("verify").exits(status).out.lines().last().unwrap().to_owned();
    assert!(summary(0).ends_with("; 4 of 4 prefixes forwarded"));
    routers.ip("a", "route add blackhole 10.2.0.128/26");
    assert!(summary(0).ends_with("; 3 of 4 prefixes forwarded; 1 prefix partly diverted"));
    routers.shimmer("apply").fails(0, &["only part of 10.2.0.0/24", "10.2.0.128/26"]);
    // Once a host has been heard there, that part matters.
    routers.ip("hz", "address add 10.2.0.130/24 dev eth0");
    assert!(routers.pings("z", "10.2.0.130"));
    assert!(summary(1).ends_with("; 1 prefix partly diverted"));
    routers.ip("a", "route delete 10.2.0.128/26");

    routers.rewrite("demands: [{from: a, to: z, prefixes: [10.2.0.0/24]}]");
    routers.shimmer("apply").fails(0, &["no site names its customer port"]);
    assert!(summary(0).ends_with("; 1 of 1 prefix forwarded; 1 thing not tested"));
    routers.run("a", "echo 0 >/proc/sys/net/ipv4/conf/cust/forwarding").ok();
    assert!(routers.shimmer("verify").exits(1).out.contains("forwarding is off on cust"));
}

fn lost_errors_and_nat_fail_and_what_probes_cannot_show_is_counted() {
    let routers = Existing::applied("unseen", &sites(""));
    let nft = |chain: &str, rule: &str| {
        let (family, kind) = chain.split_once(' ').unwrap();
        format!("nft 'add table {family} f; add chain {family} f c {{ {kind} }}; add rule {rule}'")
    };
    let forward = "inet type filter hook forward priority 0;";
    for (node, damage, status, words) in [
        (
            "a",
            nft("ip type filter hook output priority 0;", "ip f c icmp type destination-unreachable drop"),
            1,
            "packets of 1497 bytes exceed the path's MTU",
        ),
        (
            "a",
            nft("ip type nat hook prerouting priority 0;", "ip f c iif cust meta l4proto tcp dnat to 10.2.0.77"),
            1,
            "its NAT turns TCP packets for 10.2.0.0/24 into ones from 10.1.0.2 to 10.2.0.77",
        ),
        ("z", nft(forward, "inet f c icmp type echo-request drop"), 1, "only ping, and TCP and UDP pass"),
        ("z", nft(forward, "inet f c ct state established drop"), 0, "the table inet f of its firewall"),
        (
            "z",
            nft("netdev type filter hook egress device cust priority 0;", "netdev f c meta l4proto tcp drop"),
            0,
            "its port cust filters what it sends",
        ),
        (
            "z",
            "tc qdisc add dev cust clsact; tc filter add dev cust egress protocol ip u32 match ip src 10.1.0.0/24 action drop".into(),
            0,
            "its port cust filters what it sends",
        ),
        (
            "z",
            "ip neighbour replace 10.2.0.2 lladdr 02:00:00:00:00:99 dev cust".into(),
            0,
            "its neighbour entry for 10.2.0.2 on cust is static",
        ),
    ] {
        routers.run(node, &damage).ok();
        let said = routers.shimmer("verify").exits(status).out;
        assert!(said.contains(words), "{damage}\n{said}");
        assert!(status == 1 || said.contains("; 1 thing not tested"), "{said}");
        routers.run(node, "nft flush ruleset; tc qdisc delete dev cust clsact || true").ok();
    }
}

fn a_prefix_that_loops_between_demands_fails() {
    let demand = |from, to| format!("- {{from: {from}, to: {to}, prefixes: [192.0.2.0/24]}}\n");
    let relayed = format!("{CHAIN}demands:\n{}{}", demand("a", "q"), demand("q", "z"));
    let lab = Lab::up("loops", &relayed, &[]);
    assert!(lab.reaches("a", "z", "192.0.2.1"));
    lab.shimmer("verify").ok();
    lab.rewrite(&(relayed + &demand("z", "a")));
    lab.shimmer("apply").fails(
        0,
        &["192.0.2.0/24 loops between the demand a-q and the demand q-z and the demand z-a"],
    );
    assert!(!lab.reaches("a", "z", "192.0.2.1"));
    assert_eq!(lab.shimmer("verify --json").exits(1).json()["verified"], 0);
}

fn nothing_like_its_own_traffic_reaches_a_customer_and_nothing_is_left() {
    let routers = Existing::applied("quiet", &sites("vpn: red"));
    assert!(routers.talks("ha", "hz", "10.2.0.2") && routers.talks("ha", "hz", "fd02::2"));
    let picture = || routers.run("a", "ip -o link; nft list ruleset; tc qdisc").ok();
    // Whatever is not ARP, neighbour discovery or MLD, and is not from an address for tests.
    let others = "'(ip or ip6) and not ip6 multicast and not (icmp6 and ip6[40] >= 133) and not src net 198.18.0.0/15 and not src net 2001:2::/48'";
    let captures = ["ha", "hz"].map(|host| {
        routers.start(
            host,
            &format!("tcpdump -nl --immediate-mode -Q in -i eth0 {others}"),
            "listening on",
        )
    });
    routers.shimmer("verify").ok();
    // Nor do the errors that probes provoke.
    routers.run("a", "nft 'add table inet f; add chain inet f c { type filter hook forward priority 0; }; add rule inet f c meta l4proto tcp reject with tcp reset; add rule inet f c reject'").ok();
    let before = picture();
    routers.shimmer("verify").exits(1);
    assert_eq!(picture(), before);
    for capture in captures {
        capture.signal(Signal::SIGINT);
        let seen = capture.finish();
        // Its count of those "received by filter" includes any that came before the filter was set.
        assert!(seen.contains("\n0 packets captured"), "{seen}");
    }
}

fn tunnels_pass_as_links_and_a_false_mtu_is_named() {
    // Loading these modules would otherwise add devices to every other test's namespaces.
    std::fs::write("/proc/sys/net/core/fb_tunnels_only_for_init_net", "1").unwrap();
    let routers = Existing::applied("tunnels", &sites(""));
    let file = std::fs::read_to_string(&routers.file).unwrap();
    routers.0.rewrite(&file.replace("[p, q]}", "[p, q], interfaces: [tun, tun]}"));
    for kind in ["gre", "ipip mode any"] {
        for (node, near, far) in [("p", 5, 6), ("q", 6, 5)] {
            let ends = format!("local 100.64.0.{near} remote 100.64.0.{far} ttl 64");
            routers.run(node, &format!("ip link delete tun || true; ip link add tun up type {kind} {ends}; ip address add 10.7.0.{near}/30 dev tun")).ok();
        }
        routers.shimmer("apply").ok();
        assert!(
            routers.talks("ha", "hz", "10.2.0.2") && routers.talks("hz", "ha", "fd01::2"),
            "{kind}"
        );
        routers.shimmer("verify").ok();
    }
    routers.ip("q", "link set eth1 mtu 1400");
    let out = routers.shimmer("verify").exits(1).out;
    assert!(
        out.contains("though small packets pass") && out.contains("claims an MTU of 1480"),
        "{out}"
    );
}
