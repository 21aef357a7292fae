//! Sites and VPNs, judged by their hosts' own traffic.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::common::controller::{Controller, eventually};
use crate::common::hosts::{CHAIN, Existing, plain_demands, sites};
use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![
    two_customers_with_equal_prefixes_reach_only_their_own,
    a_labelled_packet_from_a_customer_is_dropped,
    sites_forward_under_every_kind_of_plan,
    nested_single_and_default_prefixes_and_neighbouring_sites_work,
    existing_routers_get_a_vrf_and_are_left_as_they_were,
    a_vpn_hears_of_the_ipv6_path_mtu_or_verify_fails,
    an_operators_vrf_is_used_as_it_is,
    a_port_that_cannot_be_served_is_refused_before_any_write,
    a_site_that_leaves_the_file_is_not_let_into_the_core,
    customers_do_not_pass_for_loopback_traffic,
    routers_that_pop_to_lo_move_over_without_loss,
    a_demand_with_no_lsp_does_not_leak,
    the_controller_adds_and_removes_sites_without_a_break,
    a_protected_site_demand_fails_over,
    the_controller_says_up_only_of_what_the_kernels_hold,
    exported_files_build_the_sites,
];

fn two_customers_with_equal_prefixes_reach_only_their_own() {
    // Blue's second prefix holds an address of the core, as a customer's may.
    let network = topology("vpn")
        .replace("blue, prefixes: [10.2.0.0/24]", "blue, prefixes: [10.2.0.0/24, 100.64.0.0/24]");
    let lab = Lab::up("two", &network, &[]);
    for (vpn, other) in [("red", "blue"), ("blue", "red")] {
        let [ams, rome, wrong] =
            [format!("{vpn}-ams"), format!("{vpn}-rome"), format!("{other}-rome")];
        assert!(lab.talks(&ams, &rome, "10.2.0.2") && lab.talks(&rome, &ams, "10.1.0.2"));
        assert!(!lab.reaches(&ams, &wrong, "10.2.0.2"));
    }
    assert!(
        lab.talks("red-ams", "red-rome", "2001:db8:2::2")
            && lab.talks("blue-ams", "blue-rome", "100.64.0.2")
    );
    for (router, address) in [
        ("ams", "100.96.0.1"),
        ("ams", "100.64.0.1"),
        ("ams", "10.1.0.1"),
        ("fra", "100.64.0.2"),
        ("rome", "100.96.0.5"),
        ("rome", "10.2.0.1"),
        ("fra", "fd53::6460:2"),
    ] {
        assert!(!lab.reaches("red-ams", router, address), "{address}");
    }
    let pinged = ["10.1.0.1", "100.96.0.1", "100.64.0.1", "fd53::6460:1", &lab.probe("gold")];
    assert_eq!(
        pinged.map(|address| lab.pings("red-ams", address)),
        [true, false, false, false, false]
    );

    let tcpdump = lab.start("zrh", "timeout 60 tcpdump -nlc 1 -i eth1 mpls", "listening on");
    let exec = ["lab", "exec", &lab.file, "red-ams", "--", "ping", "-c", "1", "10.2.0.2"];
    crate::common::shimmer(&exec).ok();
    let line = tcpdump.finish();
    assert!(line.matches("(label").count() == 2 && line.contains("10.1.0.2 > 10.2.0.2"), "{line}");
    assert_eq!(lab.plan()["summary"]["labels"], lab.everywhere("-M route").lines().count());
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["caveats"], json!([]));
    lab.shimmer("lab down").ok();
    assert_eq!(lab.namespaces(), [""; 0]);
}

fn a_labelled_packet_from_a_customer_is_dropped() {
    let lab = Lab::up("forged", &topology("vpn"), &[]);
    let table = lab.plan()["tables"]["ams"].clone();
    lab.ip("blue-ams", "address add 10.7.7.7/32 dev eth0");
    let label =
        &table.as_array().unwrap().iter().find(|entry| entry["vpn"] == "red").unwrap()["label"];
    lab.ip(
        "blue-ams",
        &format!(
            "route add 192.0.2.0/24 encap mpls {label} via 10.1.0.1 dev eth0 onlink src 10.7.7.7"
        ),
    );
    lab.ip("red-ams", "address add 192.0.2.9/32 dev eth0");
    lab.ip("ams", "route add 192.0.2.9 via 10.1.0.2 vrf red");
    assert!(!lab.reaches("blue-ams", "red-ams", "192.0.2.9"));

    lab.run("ams", "echo 1 >/proc/sys/net/mpls/conf/to-blue-ams/input").ok();
    assert!(lab.reaches("blue-ams", "red-ams", "192.0.2.9"));
    assert!(lab.shimmer("verify").exits(1).out.contains("takes labelled packets from a customer"));
    lab.shimmer("apply").ok();
    assert!(!lab.reaches("blue-ams", "red-ams", "192.0.2.9"));
}

fn sites_forward_under_every_kind_of_plan() {
    let main = "sites:\n  - {name: m-ams, node: ams, prefixes: [10.1.0.0/24]}\n  - {name: m-rome, node: rome, prefixes: [10.2.0.0/24]}";
    let mut lab = Lab::up("kinds", &topology("vpn").replace("sites:", main), &[]);
    let streams = ["red", "blue", "m"]
        .map(|vpn| lab.stream(&format!("{vpn}-ams"), &format!("{vpn}-rome"), "10.2.0.2"));
    for options in
        ["--php", "--depth 1", "--method strip --php", "--method none", "--mesh --routing joint"]
    {
        lab.options = options.split(' ').map(String::from).collect();
        lab.shimmer("apply").ok();
        let report = lab.shimmer("verify --json").exits(0).json();
        assert_eq!([&report["prefixes"], &report["forwarded"]], [8; 2], "{options}");
    }
    streams.into_iter().for_each(|stream| stream.assert_no_loss());
}

fn nested_single_and_default_prefixes_and_neighbouring_sites_work() {
    let sites = "sites:
- {name: hub, node: a, vpn: a long name/with marks, prefixes: [0.0.0.0/0, 10.0.0.0/8]}
- {name: one, node: z, vpn: a long name/with marks, prefixes: [10.9.9.9/32, 'fd09::9/128']}
- {name: the site next door, node: z, vpn: a long name/with marks, prefixes: [10.2.0.0/31, 'fd02::/64']}";
    let lab = Lab::up("shapes", &format!("{CHAIN}{sites}"), &[]);
    let next = lab
        .namespaces()
        .into_iter()
        .find(|name| name.contains("door"))
        .unwrap()
        .replace("shapes-", "");
    for (from, to, address) in [
        ("hub", "one", "10.9.9.9"),
        ("one", "hub", "10.0.0.2"),
        (&next, "hub", "10.0.0.2"),
        ("one", &next, "10.2.0.1"),
        (&next, "one", "fd09::9"),
    ] {
        assert!(lab.talks(from, to, address), "{from} to {address}");
    }
    lab.ip("hub", "address add 198.51.100.7/32 dev lo");
    assert!(lab.talks("one", "hub", "198.51.100.7"));
    let report = lab.shimmer("verify --json").exits(0).json();
    assert_eq!(
        [&report["lsps"], &report["prefixes"], &report["forwarded"]],
        [3, 10, 10],
        "{report}"
    );
    assert!(lab.shimmer("apply").ok().contains("no changes"));

    lab.run("z", "nft 'add table ip f; add chain ip f c { type filter hook forward priority 0; }; add rule ip f c ip saddr 10.9.9.9 ip daddr 10.2.0.1 drop'").ok();
    assert_eq!(
        lab.shimmer("verify --json").exits(1).json()["failed"][0]["name"],
        "one-the site next door"
    );
}

/// Without the rule that the kernel adds with the first VRF, and never takes away.
fn picture(routers: &Lab) -> [String; 2] {
    let script = "ip -o link | cut -d' ' -f2,8,9; ip -o address show scope global; ip -4 route show table all; for family in 4 6; do ip -$family rule | grep -v ^1000:; done
        ip -6 route show table all root fd00::/8; ip -M route; cd /proc/sys/net; grep . ipv4/conf/*/forwarding ipv6/conf/cust/keep*";
    ["a", "z"].map(|node| routers.run(node, script).ok())
}

fn existing_routers_get_a_vrf_and_are_left_as_they_were() {
    let routers = Existing::build("given", &sites("vpn: red"));
    let before = picture(&routers);
    assert_eq!(routers.shimmer("apply --dry-run").exits(0).err, "");
    assert_eq!(picture(&routers), before);
    assert_eq!(routers.shimmer("apply").exits(0).err, "");
    assert!(routers.ip("a", "link show cust").contains("master red"));
    assert!(routers.talks("ha", "hz", "10.2.0.2") && routers.talks("hz", "ha", "fd01::2"));
    routers.shimmer("verify").ok();
    routers.shimmer("clear").ok();
    assert_eq!(picture(&routers), before);
}

fn a_vpn_hears_of_the_ipv6_path_mtu_or_verify_fails() {
    let routers = Existing::applied("toobig", &sites("vpn: red"));
    let talks = || {
        ["ha", "hz"].iter().for_each(|host| drop(routers.ip(host, "-6 route flush cache")));
        routers.talks("ha", "hz", "fd02::2")
    };
    assert!(talks());
    assert!(routers.run("ha", "ip route get fd02::2").ok().contains("mtu 1496"));
    routers.shimmer("verify").ok();

    // The error might now be for someone in the main table, who must not lose it to a customer.
    routers.ip("a", "route add fd01::/48 dev eth1");
    routers.shimmer("apply").fails(0, &["MTU of 1496", "raise the links' MTU"]);
    assert!(!talks());
    assert!(routers.shimmer("verify").exits(1).out.contains("MTU of 1496"));

    for (node, link) in [("a", 1), ("p", 1), ("p", 2), ("q", 1), ("q", 2), ("z", 1)] {
        routers.ip(node, &format!("link set eth{link} mtu 1600"));
    }
    assert_eq!(routers.shimmer("apply").exits(0).err, "");
    assert!(talks());
    routers.shimmer("verify").ok();
}

fn an_operators_vrf_is_used_as_it_is() {
    let routers = Existing::build("theirs", &sites("vpn: red"));
    routers.run("z", "echo 1 >/proc/sys/net/ipv6/conf/cust/keep_addr_on_down; ip link add blue up type vrf table 10; ip link set cust master blue; ip address add fe80::1/64 dev cust nodad").ok();
    let before = picture(&routers);
    routers.shimmer("apply").ok();
    assert_eq!(routers.ip("z", "-brief link show type vrf").lines().count(), 1);
    assert!(routers.ip("z", "route show table 10").contains("encap mpls"));
    assert!(routers.talks("ha", "hz", "fd02::2") && routers.talks("hz", "ha", "10.1.0.2"));
    assert!(!routers.pings("hz", "100.96.0.4") && !routers.reaches("hz", "q", "100.96.0.3"));
    routers.shimmer("verify").ok();
    routers.run("z", "echo 1 >/proc/sys/net/ipv4/tcp_l3mdev_accept").ok();
    assert!(routers.shimmer("verify").ok().ends_with("; 1 exposure\n"));
    routers.shimmer("clear").ok();
    assert_eq!(picture(&routers), before);
}

fn a_port_that_cannot_be_served_is_refused_before_any_write() {
    let routers = Existing::build("unfit", &sites("vpn: red").replacen("cust", "eth9", 1));
    routers.shimmer("apply").fails(1, &["router a", "site ha", "no interface eth9"]);
    routers.rewrite(&sites("vpn: red"));
    routers.ip("z", "route add default via 10.2.0.2");
    routers.shimmer("apply").fails(1, &["router z", "would delete its route to 0.0.0.0/0"]);
    routers.rewrite(&sites(""));
    routers.run("z", "ip link add blue up type vrf table 10; ip link set cust master blue").ok();
    routers.shimmer("apply").fails(1, &["VRF blue", "no `vpn`"]);
    assert_eq!(routers.everywhere("route show table all proto 83"), "");
}

fn a_site_that_leaves_the_file_is_not_let_into_the_core() {
    let routers = Existing::build("former", &sites("vpn: red"));
    routers.shimmer("apply").ok();
    routers.rewrite(&sites("vpn: green"));
    routers.shimmer("apply").ok();
    assert!(
        routers.talks("ha", "hz", "fd02::2")
            && routers.ip("a", "link show cust").contains("master green")
    );
    routers.rewrite("demands: [{from: a, to: z}]");
    routers.shimmer("apply").ok();
    assert!(!routers.reaches("ha", "p", "100.96.0.2"));
    let left = routers.run("a", "ip link; ip rule; ip route show table all").ok();
    assert!(
        ["red", "green", "l3mdev-table] goto", "unreachable"].iter().all(|it| !left.contains(it)),
        "{left}"
    );
    // From now on the port is the operator's again.
    routers.run("a", "echo 1 >/proc/sys/net/ipv4/conf/cust/forwarding").ok();
    assert!(routers.shimmer("apply").ok().contains("no changes"));
}

/// Leaves the routers as version 1 programmed them.
fn pop_to_lo(routers: &Lab) {
    let script = "echo 1 >/proc/sys/net/ipv4/conf/lo/forwarding
        ip -M route | awk '/shimpop/ { print \"route replace\", $1, \"dev lo proto 83\" }' | ip -M -batch -
        ip link delete shimmer; ip route flush type unreachable; ip -6 route flush type unreachable";
    for node in ["a", "z"] {
        routers.run(node, script).ok();
    }
}

fn customers_do_not_pass_for_loopback_traffic() {
    let routers = Existing::applied("inputs", &plain_demands());
    routers.run("z", "nft 'add table inet f; add chain inet f c { type filter hook input priority 0; policy drop; }; add rule inet f c iif lo accept; add rule inet f c meta l4proto ipv6-icmp accept'").ok();
    let gets_in = || ["10.2.0.1", "fd02::1"].map(|address| routers.reaches("ha", "z", address));
    assert_eq!(gets_in(), [false; 2]);
    assert!(routers.talks("ha", "hz", "10.2.0.2"));
    routers.shimmer("verify").ok();
    pop_to_lo(&routers);
    assert_eq!(gets_in(), [true; 2]);
    assert!(routers.shimmer("verify").ok().contains("its labels pop to lo"));
}

fn routers_that_pop_to_lo_move_over_without_loss() {
    let routers = Existing::applied("upgrade", &plain_demands());
    let labels = routers.everywhere("-M route");
    for serves in [false, true] {
        pop_to_lo(&routers);
        let streams = [("ha", "hz", "10.2.0.2"), ("hz", "ha", "fd01::2")]
            .map(|(from, to, address)| routers.stream(from, to, address));
        if serves {
            drop(Controller::start(&routers, &[]));
        } else {
            routers.shimmer("apply").ok();
        }
        streams.into_iter().for_each(|stream| stream.assert_no_loss());
        assert_eq!(routers.everywhere("-M route"), labels);
    }
}

fn a_demand_with_no_lsp_does_not_leak() {
    let network = |narrow: &str| {
        format!(
            "links: [{{endpoints: [a, b]}}, {{endpoints: [a, c], capacity: 1}}]
demands:
- {{name: wide, from: a, to: b, prefixes: [10.1.0.0/16, 'fd01::/16']}}
- {{name: narrow, from: a, to: c, prefixes: [10.1.5.0/24, 'fd01:5::/32'], {narrow}}}"
        )
    };
    let lab = Lab::up("leaks", &network(""), &[]);
    let leaks = || ["10.1.5.1", "fd01:5::1"].map(|address| lab.reaches("a", "b", address));
    // With no controller, the kernel deletes the ingress routes by itself.
    lab.ip("a", "link set eth2 down");
    assert_eq!(leaks(), [false; 2]);
    lab.ip("a", "link set eth2 up");

    lab.rewrite(&network("bandwidth: 2"));
    lab.shimmer("apply").ok();
    assert_eq!(leaks(), [false; 2]);
    assert!(lab.shimmer("verify").ok().ends_with("2 of 4 prefixes forwarded; 1 demand blocked\n"));
    lab.ip("a", "route add 10.1.5.0/24 via 100.64.0.2 metric 20 proto ospf");
    assert_eq!(leaks(), [true, false]);
    lab.ip("a", "route delete 10.1.5.0/24 metric 20");

    let controller = Controller::start(&lab, &[]);
    assert_eq!(leaks(), [false; 2]);
    lab.rewrite(&network("bandwidth: 2, fallback: ip"));
    controller.signal(Signal::SIGHUP);
    eventually("it falls back", || leaks() == [true; 2]);
    controller.client("demand add late --from a --to c --bandwidth 2 --prefix 10.1.6.0/24").ok();
    assert!(!lab.reaches("a", "b", "10.1.6.1"));
    controller.client("demand remove late").ok();
    assert!(lab.reaches("a", "b", "10.1.6.1"));
}

fn the_controller_adds_and_removes_sites_without_a_break() {
    let lab = Lab::up("grow", &topology("vpn"), &[]);
    let controller = Controller::start(&lab, &[]);
    let streams = [
        ("red-ams", "red-rome", "2001:db8:2::2"),
        ("red-rome", "red-ams", "10.1.0.2"),
        ("blue-ams", "blue-rome", "10.2.0.2"),
    ];
    let streams = streams.map(|(from, to, address)| lab.stream(from, to, address));
    // They come first, so that every other site and VPN gets another number.
    let more = "sites:
  - {name: green-ams, node: ams, vpn: green, prefixes: [10.1.0.0/24]}
  - {name: green-par, node: par, vpn: green, prefixes: [10.2.0.0/24]}
  - {name: red-next, node: ams, vpn: red, prefixes: [10.3.0.0/24]}";
    lab.rewrite(&topology("vpn").replace("sites:", more));
    controller.signal(Signal::SIGHUP);
    ["green-ams-green-par", "green-par-green-ams", "red-rome-red-next"]
        .iter()
        .for_each(|name| controller.await_state(name, "up"));
    assert!(
        lab.talks("green-ams", "green-par", "10.2.0.2")
            && lab.talks("red-next", "red-rome", "10.2.0.2")
    );
    lab.shimmer("verify").ok();

    controller
        .client("demand add silver --from blue-ams --to blue-rome --path ams,par,mrs,rome")
        .ok();
    assert_eq!(
        [&controller.demand("silver")["vpn"], &controller.demand("blue-ams-blue-rome")],
        [&json!("blue"), &json!(null)]
    );
    controller.client("demand remove silver").ok();
    controller.await_state("blue-ams-blue-rome", "up");
    controller.client("demand remove blue-ams-blue-rome").fails(2, &["its sites"]);

    lab.rewrite(&topology("vpn"));
    controller.signal(Signal::SIGHUP);
    eventually("green is gone", || {
        ["ams", "par"].iter().all(|node| !lab.ip(node, "link").contains("green"))
    });
    assert_eq!(lab.namespaces().len(), 11);
    eventually("all is verified", || lab.shimmer("verify").status == 0);
    drop(controller);
    let restarted = Controller::start(&lab, &[]);
    assert_eq!(restarted.metric("lsps{state=\"up\"}"), 4.0);
    streams.into_iter().for_each(|stream| stream.assert_no_loss());
}

fn a_protected_site_demand_fails_over() {
    let lab = Lab::up("shield", &topology("vpn"), &[]);
    let controller = Controller::start(&lab, &["--hold", "1h"]);
    lab.ip("zrh", "link set eth2 down");
    controller.await_state("gold", "backup");
    eventually("red and blue talk", || {
        lab.talks("red-ams", "red-rome", "2001:db8:2::2")
            && lab.talks("blue-ams", "blue-rome", "10.2.0.2")
    });
    lab.ip("par", "link set eth2 down");
    controller.await_state("gold", "down");
    assert!(lab.shimmer("verify").exits(1).out.contains("the demand is down"));
}

fn the_controller_says_up_only_of_what_the_kernels_hold() {
    let routers = Existing::build("honest", &sites("vpn: red"));
    let ipv6 = |is_off: u8| {
        routers.run("p", &format!("echo {is_off} >/proc/sys/net/ipv6/conf/all/disable_ipv6")).ok()
    };
    ipv6(1);
    let controller = Controller::spawn(&routers, &["--hold", "1s", "--resync", "1s"]);
    eventually("it listens", || controller.get("/healthz").is_some());
    let await_down = |cause: &str| {
        eventually(cause, || {
            let demand = controller.demand("ha-hz");
            demand["state"] == "down" && demand["reason"].as_str().unwrap().contains(cause)
        });
    };
    await_down("lacks its IPv6 address");
    assert_eq!(controller.get("/readyz").unwrap().0, 503);
    ipv6(0);
    ["ha-hz", "hz-ha"].iter().for_each(|name| controller.await_state(name, "up"));
    eventually("the hosts talk", || routers.talks("ha", "hz", "fd02::2"));
    assert_eq!(controller.get("/readyz").unwrap().0, 200);

    for damage in [
        "ip link delete shimmer-red",
        "ip link delete red",
        "ip link set cust nomaster; ip address replace fd02::1/64 dev cust",
        "ip rule delete pref 0 protocol 83",
        "ip rule delete pref 1000",
        "echo 0 >/proc/sys/net/ipv4/conf/cust/forwarding",
    ] {
        let writes = controller.metric("writes_total");
        routers
            .run("z", &format!("echo 1 >/proc/sys/net/ipv6/conf/cust/keep_addr_on_down; {damage}"))
            .ok();
        eventually(damage, || {
            controller.metric("writes_total") > writes && routers.talks("ha", "hz", "10.2.0.2")
        });
    }
    eventually("it is enclosed again", || !routers.pings("hz", "100.96.0.4"));
    routers.ip("z", "address replace fe80::1/64 dev cust nodad");
    for (node, damage, cause, cure) in [
        (
            "z",
            "ip link set shimmer-red mtu 1280",
            "MTU of its delivery",
            "ip link delete shimmer-red",
        ),
        (
            "a",
            "for half in 0 128; do ip route add blackhole 10.2.0.$half/25 vrf red; done",
            "take all of 10.2.0.0/24",
            "ip route delete 10.2.0.0/25 vrf red",
        ),
    ] {
        routers.run(node, damage).ok();
        await_down(cause);
        routers.run(node, cure).ok();
        controller.await_state("ha-hz", "up");
    }
    routers.ip("z", "address delete 10.2.0.1/24 dev cust");
    await_down("no route to 10.2.0.0/24");
    routers.ip("ha", "link set eth0 down");
    await_down("cust has no carrier");
}

fn exported_files_build_the_sites() {
    let lab = Lab::planned("files", &topology("vpn"), &[]);
    let folder = lab.scratch.path("files");
    lab.shimmer(&format!("export --to ip-batch -o {folder}")).ok();
    sh(&format!("sh {folder}/build.sh")).ok();
    eventually("red talks", || lab.talks("red-ams", "red-rome", "2001:db8:2::2"));
    assert!(lab.talks("blue-rome", "blue-ams", "10.1.0.2") && !lab.pings("red-ams", "100.96.0.1"));
    assert_eq!(lab.shimmer("apply --dry-run --json").exits(0).json()["changes"], json!([]));
    lab.shimmer("verify").ok();
    lab.namespaces().iter().for_each(|name| _ = sh(&format!("ip netns delete {name}")).ok());
}
