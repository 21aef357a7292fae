//! Routers that an operator also manages: their addresses, links, subnets and sysctls.

use crate::common::controller::{Controller, eventually};
use crate::common::hosts::{Existing, sites};

tests![
    what_an_operator_takes_away_is_waited_for,
    pools_avoid_what_routers_reach_and_their_own_loopbacks_are_used,
    a_prefix_takes_over_a_subnet_only_if_that_is_meant,
    settings_stay_as_others_would_have_them,
    others_ways_and_addresses_stay_theirs,
];

fn what_an_operator_takes_away_is_waited_for() {
    let routers = Existing::build("wait", &sites(""));
    routers.ip("a", "address add 10.0.1.10/24 dev eth1");
    routers.shimmer("apply").fails(1, &["router p", "eth1", "10.0.1.10/24", "does not guess"]);
    routers.run("p", "ip address add 10.0.1.11/24 dev eth1; ip address add 10.9.0.2 peer 10.9.0.3 dev eth2; ip link set eth1 up; ip link set eth2 up").ok();
    routers.run("q", "ip address add 10.9.0.3 peer 10.9.0.2 dev eth1; ip link set eth1 up").ok();
    routers.ip("a", "link set eth1 up");
    let controller = Controller::start(&routers, &["--hold", "100ms"]);
    controller.await_state("ha-hz", "up");
    assert!(routers.talks("ha", "hz", "10.2.0.2") && routers.talks("hz", "ha", "fd01::2"));
    assert!(!controller.log().contains("link down"), "{}", controller.log());

    // The link from q to z is ours, so it gets its address back, and yet stays down.
    routers.run("q", "ip link set eth2 down; ip address flush dev eth2").ok();
    routers.ip("a", "-4 address flush dev eth1");
    routers.ip("p", "-4 address flush dev eth1");
    eventually("it has seen all that", || {
        controller.log().contains("theirs to put back")
            && routers.ip("q", "address show eth2").contains("100.64.")
    });
    drop(controller);
    routers.shimmer("apply").fails(1, &["theirs to put back"]);
    assert_eq!(
        routers.ip("a", "-4 address show eth1") + &routers.ip("p", "-4 address show eth1"),
        ""
    );
    assert!(routers.ip("q", "-br link show eth2").contains(" DOWN "));

    routers.ip("a", "address add 10.0.1.10/24 dev eth1");
    routers.ip("p", "address add 10.0.1.11/24 dev eth1");
    routers.ip("q", "link set eth2 up");
    routers.shimmer("apply").ok();
    assert!(routers.talks("ha", "hz", "10.2.0.2"));
    routers.shimmer("clear").ok();
    assert!(routers.pings("a", "10.0.1.11") && routers.pings("p", "10.9.0.3"));
}

fn pools_avoid_what_routers_reach_and_their_own_loopbacks_are_used() {
    let routers = Existing::build("pools", &sites(""));
    // As Tailscale does it, and a proxy that answers from the range for benchmarks.
    routers.run("a", "ip route add 100.64.0.0/10 via 10.1.0.2 table 52; ip rule add pref 5270 lookup 52; ip route add 198.18.0.0/15 via 10.1.0.2").ok();
    routers.ip("z", "address add 10.255.0.4/32 dev lo");
    routers.shimmer("apply").fails(0, &["planned probe addresses of 2"]);
    let held =
        routers.everywhere("-4 address") + &routers.everywhere("-4 route show table all proto 83");
    assert!(!held.contains("100.") && !held.contains("198.1"), "{held}");
    assert_eq!(routers.ip("z", "-4 -o address show lo").lines().count(), 2);
    assert!(routers.pings("a", "10.255.0.4") && routers.talks("ha", "hz", "10.2.0.2"));
    assert_eq!(routers.shimmer("verify --json").exits(0).json()["answered"], 2);

    routers.shimmer("clear").ok();
    let pools = |links| {
        format!(
            "pools: {{links: {links}, loopbacks: 10.77.1.0/24, probes: 10.78.0.0/16}}\n{}",
            sites("")
        )
    };
    routers.rewrite(&pools("10.1.0.0/25"));
    routers.shimmer("apply").fails(1, &["pool for links has no free subnet"]);
    routers.rewrite(&pools("10.77.0.0/24"));
    routers.shimmer("apply").ok();
    let addresses = routers.ip("p", "-4 address");
    assert!(
        addresses.contains("10.77.0.2/30") && addresses.contains("10.77.1.2/32"),
        "{addresses}"
    );
    let probe = routers.probe("ha-hz");
    assert!(probe.starts_with("10.78.") && routers.pings("a", &probe));
}

fn a_prefix_takes_over_a_subnet_only_if_that_is_meant() {
    let demand = |rest: &str| format!("demands: [{{name: d, from: a, to: z, prefixes: {rest}}}]");
    let routers = Existing::build("takeover", "");
    routers.run("a", "ip address add 10.7.0.1/24 dev cust metric 100; ip route add default via 10.1.0.2 metric 100").ok();
    for (prefix, subnet) in [
        ("10.7.0.0/24", "10.7.0.0/24"),
        ("10.1.0.128/25", "10.1.0.0/24"),
        ("'fd01::/64'", "fd01::/64"),
        ("'fd01::2/128'", "fd01::/64"),
    ] {
        routers.rewrite(&demand(&format!("[{prefix}]")));
        routers
            .shimmer("apply")
            .fails(1, &["router a", &format!("subnet {subnet} on cust"), "take_over"]);
    }
    assert_eq!(routers.ip("a", "route show table all proto 83"), "");

    let controller = Controller::start(&routers, &[]);
    controller.await_state("d", "down");
    assert!(controller.demand("d")["reason"].as_str().unwrap().contains("subnet fd01::/64"));
    controller.client("demand add e --from a --to z --prefix 10.1.0.2/32").fails(2, &["take over"]);
    assert!(routers.talks("a", "ha", "fd01::2") && routers.talks("a", "ha", "10.1.0.2"));
    drop(controller);

    routers.rewrite(&demand("[10.1.0.128/25, 10.0.0.0/8, 0.0.0.0/0], take_over: true"));
    routers.shimmer("apply").fails(0, &["0.0.0.0/0 outranks its default route by cust"]);
    assert!(routers.ip("a", "route get 10.1.0.200").contains("encap mpls"));
}

fn others_ways_and_addresses_stay_theirs() {
    let routers = Existing::build("ways", &sites(""));
    let written = std::fs::read_to_string(&routers.file).unwrap();
    let clashing = written.replace("[a, p]", "[a, p], addresses: [10.1.0.9/30, 10.1.0.10/30]");
    std::fs::write(&routers.file, clashing).unwrap();
    routers.shimmer("apply").fails(1, &["10.1.0.9/30", "subnet 10.1.0.0/24 on cust"]);

    routers.run("a", "ip route add 10.255.0.0/16 via 10.1.0.2; ip route add 192.0.2.1 dev cust; ip route add default via 192.0.2.1").ok();
    routers.rewrite("demands: [{from: a, to: z, prefixes: [192.0.2.1/32]}]");
    routers.shimmer("apply").fails(1, &["its gateway 192.0.2.1"]);

    routers.rewrite(&sites(""));
    routers.run("q", "echo 1 >/proc/sys/net/ipv6/conf/eth1/disable_ipv6").ok();
    routers.shimmer("apply").fails(1, &["router q", "eth1.disable_ipv6"]);
    routers.run("q", "echo 0 >/proc/sys/net/ipv6/conf/eth1/disable_ipv6").ok();

    routers.ip("z", "address add 10.255.0.4/32 dev lo");
    routers.ip("a", "address add 10.0.1.10/24 dev eth1");
    routers.ip("p", "address add 10.0.1.11/24 dev eth1");
    ["a", "p"].into_iter().for_each(|node| _ = routers.ip(node, "link set eth1 up"));
    routers.shimmer("apply").ok();
    assert!(routers.ip("a", "route get 10.255.0.4").contains("via 10.1.0.2 dev cust src 10.1.0.1"));
    assert!(routers.pings("p", "10.255.0.4"));

    routers.run("a", "ip link delete eth1; ip link add eth1 type veth peer eth1 netns ways-p").ok();
    routers.shimmer("apply").fails(1, &["theirs to put back"]);

    routers.ip("q", "address add 100.64.0.10/30 dev eth2");
    routers.shimmer("clear").ok();
    assert!(routers.ip("q", "-4 -br address show eth2").trim().ends_with(" 100.64.0.10/30"));
}

fn settings_stay_as_others_would_have_them() {
    let routers = Existing::build("settings", &sites(""));
    let read = |node, files: &str| {
        routers.run(node, &format!("cd /proc/sys/net; cat {files}")).ok().replace('\n', " ")
    };
    routers.run("a", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter; ip link add mgmt up type veth peer uplink netns settings-ha; ip address add fe80::a/64 dev mgmt nodad").ok();
    routers.run("ha", "ip link set uplink up; ip address add fe80::b/64 dev uplink nodad").ok();
    let advertise = "import socket, struct; s = socket.socket(10, 3, 58); s.setsockopt(41, 18, 255); \
        s.sendto(struct.pack('!BBHBBHII', 134, 0, 0, 64, 0, 1800, 0, 0), ('ff02::1', 0, 0, socket.if_nametoindex('uplink')))";
    let has_default = || routers.ip("a", "-6 route show default").contains("proto ra");
    eventually("it has learnt a default route", || {
        routers.run("ha", &format!("/usr/bin/python3 -IS -c \"{advertise}\""));
        has_default()
    });
    for (node, links) in [("a", "1"), ("p", "1 2"), ("q", "1 2"), ("z", "1")] {
        routers
            .run(node, &format!("for link in {links}; do ip link set eth$link mtu 65535; done"))
            .ok();
    }

    routers.shimmer("apply").ok();
    assert!(routers.shimmer("apply").ok().contains("no changes"));
    routers.shimmer("verify").ok();
    assert!(has_default());
    routers.ip("a", "link add later type veth peer later2");
    assert_eq!(
        read("a", "ipv4/conf/later/rp_filter ipv4/conf/eth1/rp_filter ipv6/conf/later/forwarding"),
        "1 0 0 "
    );

    routers
        .run("p", "cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding")
        .ok();
    routers.shimmer("clear").ok();
    let forwarding = "ipv4/conf/eth1/forwarding ipv6/conf/all/forwarding";
    assert_eq!([read("p", forwarding), read("q", forwarding)], ["1 1 ", "0 0 "]);
    assert_eq!(read("a", "ipv6/conf/mgmt/accept_ra ipv4/conf/default/rp_filter"), "1 0 ");
    assert!(has_default());
}
