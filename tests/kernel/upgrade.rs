//! Routers, journals and state as the release e25e101 left them.

use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use libtest_mimic::Trial;

use crate::common::controller::Controller;
use crate::common::hosts::{Existing, inside};
use crate::common::lab::Lab;
use crate::common::{project, sh, shared};

pub fn tests() -> Vec<Trial> {
    let trial = |name: &str, test: fn()| {
        Trial::test(format!("upgrade::{name}"), move || {
            test();
            Ok(())
        })
    };
    vec![
        trial("apply_takes_over_and_clear_undoes_both", apply_takes_over_and_clear_undoes_both),
        trial("serve_takes_over_our_record", || {
            serve_takes_over(&project("tests/released/e25e101"))
        }),
        trial("serve_takes_over_the_shared_record", || {
            serve_takes_over(&shared("released/e25e101"))
        })
        .with_ignored_flag(true),
    ]
}

fn journal_of(namespace: &str) -> String {
    const SO_NETNS_COOKIE: i32 = 71;
    let socket = inside(namespace, || std::net::UdpSocket::bind("0.0.0.0:0").unwrap());
    let (mut cookie, mut length) = (0u64, 8);
    // SAFETY: the pointer and the length describe `cookie`, which outlives the call.
    let status = unsafe {
        libc::getsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            SO_NETNS_COOKIE,
            (&raw mut cookie).cast(),
            &mut length,
        )
    };
    assert_eq!(status, 0);
    std::fs::create_dir_all("/run/shimmer-journal").unwrap();
    let inode = std::fs::metadata(format!("/run/netns/{namespace}")).unwrap().ino();
    format!("/run/shimmer-journal/{inode}-{cookie}.jsonl")
}

/// Two routers on one link, each with interface 2 as its `eth1`.
fn pair(name: &str) -> Existing {
    let network = format!(
        "nodes: {{a: {{target: {name}-a}}, z: {{target: {name}-z}}}}\nlinks: [{{endpoints: [a, z]}}]
demands: [{{from: a, to: z, prefixes: [10.2.0.0/24, 10.3.0.0/24]}}]"
    );
    sh(&format!("ip netns add {name}-a; ip netns add {name}-z; ip -n {name}-a link add eth1 index 2 type veth peer eth1 index 2 netns {name}-z")).ok();
    Existing(Lab::planned(name, &network, &[]))
}

/// Does to one of those what the release did besides writing routes, and what `journal` says.
fn prepare(routers: &Lab, router: &str, host: u32, journal: &str) {
    let script = format!(
        "cd /proc/sys/net; for file in ipv4/conf/lo/forwarding ipv4/conf/eth1/forwarding mpls/conf/eth1/input; do echo 1 >$file; done
         echo 1024 >mpls/platform_labels; ip link set lo up; ip link set eth1 up
         ip address add 100.64.0.{host}/30 dev eth1; ip address add 100.96.0.{host}/32 dev lo"
    );
    routers.run(router, &script).ok();
    std::fs::write(journal_of(&routers.namespace(router)), journal).unwrap();
}

#[track_caller]
fn assert_bare(routers: &Lab, router: &str) {
    let left = "ip -M route; ip route show table all proto 83; ip -br link show up; ip -4 -o address show scope global
        cd /proc/sys/net; cat ipv4/conf/lo/forwarding ipv4/conf/eth1/forwarding mpls/conf/eth1/input";
    assert_eq!(routers.run(router, left).ok(), "0\n0\n0\n");
}

fn apply_takes_over_and_clear_undoes_both() {
    let routers = pair("release");
    let probe = routers.probe("a-z");
    for (router, host) in [("a", 1), ("z", 2)] {
        let settings = [("Forwarding", "lo"), ("Forwarding", "eth1"), ("MplsInput", "eth1")]
            .map(|(kind, name)| serde_json::json!({"Setting": {"setting": {kind: name}, "from": 0, "to": 1}}));
        let links = [1, 2].map(|it| serde_json::json!({"Link": {"interface": it, "is_up": true}}));
        let addresses = [(2, format!("100.64.0.{host}/30")), (1, format!("100.96.0.{host}/32"))]
            .map(|(it, address)| serde_json::json!({"Address": {"interface": it, "address": address, "is_present": true}}));
        let changes = settings.into_iter().chain(links).chain(addresses);
        let journal: String =
            changes.map(|it| format!("{{\"version\":1,\"change\":{it}}}\n")).collect();
        prepare(&routers, router, host, &journal);
    }
    let push = "encap mpls 16 via 100.64.0.2 src 100.96.0.1 mtu 1500 proto 83";
    routers.run("a", &format!("for prefix in {probe} 10.2.0.0/24 10.3.0.0/24; do ip route add $prefix {push}; done")).ok();
    routers.run("z", &format!("ip -M route add 16 dev lo proto 83; ip route add local {probe} dev lo proto 83; ip route add local 10.2.0.0/24 dev lo")).ok();
    // An address of its own, which it has got since, does not replace the one that it was given.
    routers.ip("a", "address add 10.255.0.1/32 dev lo");

    let stream = routers.stream("a", "z", "10.2.0.9");
    routers.shimmer("apply").ok();
    assert!(
        routers
            .ip("a", "route show 10.2.0.0/24")
            .contains("mpls  16 via 100.64.0.2 dev eth1 proto 83 src 100.96.0.1")
    );
    let controller = Controller::start(&routers, &[]);
    assert!(routers.ip("a", "route show 10.2.0.0/24").contains("nhid"));
    stream.assert_no_loss();
    drop(controller);
    routers.ip("a", "address delete 10.255.0.1/32 dev lo");
    routers.shimmer("clear").ok();
    ["a", "z"].iter().for_each(|router| assert_bare(&routers, router));
}

fn serve_takes_over(record: &str) {
    let stored = |name: &str| std::fs::read(format!("{record}/{name}")).unwrap();
    let text = |name: &str| String::from_utf8(stored(name)).unwrap();
    let network: shimmer::Network = text("network.yaml").parse().unwrap();
    let lab = Lab::up(network.name(), &text("network.yaml"), &[]);
    for section in text("routes.txt").split("# ").skip(1) {
        let (router, routes) = section.split_once('\n').unwrap();
        let mut batches = [String::new(), String::new()];
        for route in routes.lines() {
            let is_label = route.split(' ').next().unwrap().parse::<u32>().is_ok();
            batches[usize::from(is_label)] +=
                &format!("route replace {} proto 83\n", route.replace("proto 83", ""));
        }
        let [ip, labels] = [0, 1].map(|it| lab.scratch.write(&format!("batch{it}"), &batches[it]));
        let script = format!(
            "echo 0 >/proc/sys/net/mpls/platform_labels; echo 1024 >/proc/sys/net/mpls/platform_labels; ip link delete group 21320 2>/dev/null || true
             ip route flush table all proto 83; ip -6 route flush table all proto 83; ip -batch {ip}; ip -M -batch {labels}"
        );
        lab.run(router, &script).ok();
    }
    std::fs::create_dir(lab.scratch.path("state")).unwrap();
    lab.scratch.write("state/state.db", stored("state.db"));
    let released: serde_json::Value = serde_json::from_str(&text("demands.json")).unwrap();
    let mut streams = Vec::new();
    for demand in released["demands"].as_array().unwrap() {
        let [from, to] = ["from", "to"].map(|end| demand[end].as_str().unwrap());
        for prefix in demand["prefixes"].as_array().unwrap() {
            let prefix: ipnet::IpNet = prefix.as_str().unwrap().parse().unwrap();
            streams.push(lab.stream(from, to, &prefix.hosts().nth(8).unwrap().to_string()));
        }
    }
    assert_eq!(streams.len(), 4);
    let controller = Controller::start(&lab, &["--aols"]);
    for demand in released["demands"].as_array().unwrap() {
        let now = controller.demand(demand["name"].as_str().unwrap());
        demand
            .as_object()
            .unwrap()
            .iter()
            .for_each(|(key, value)| assert_eq!(now[key], *value, "{key}"));
    }
    assert!(controller.demand("removed").is_null());
    let (_, metrics) = controller.get("/metrics").unwrap();
    for metric in text("metrics.txt").lines() {
        assert!(metrics.contains(&format!("# TYPE {metric}\n")), "{metric}");
    }
    lab.shimmer("verify").ok();
    streams.into_iter().for_each(|stream| stream.assert_no_loss());

    let routers = pair(&format!("{}2", lab.name));
    prepare(&routers, "a", 1, &text("journal.jsonl"));
    routers.shimmer("clear").ok();
    assert_bare(&routers, "a");
}
