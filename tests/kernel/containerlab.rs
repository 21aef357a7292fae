//! Namespaces laid out as containerlab lays them out: links to a process's namespace, a management
//! `eth0`, an MTU of 9500, and no addresses on the links.

use std::collections::BTreeMap;
use std::process::Command;

use crate::common::controller::{Controller, eventually};
use crate::common::lab::{Background, Lab};
use crate::common::{SHIMMER, finish, sh};

tests![
    a_running_lab_is_programmed_and_left_exactly_as_it_was,
    unsafe_nodes_are_refused,
    a_restarted_node_is_programmed_again,
    marked_hosts_talk_across_the_lab,
    a_container_with_no_link_is_found_by_its_runtime,
];

struct Containers {
    lab: Lab,
    processes: BTreeMap<String, Background>,
}

impl Containers {
    /// Each link is two words of the form `node:interface`. A node named `br` is a bridge.
    fn deploy(name: &str, nodes: &[&str], links: &[&str], more: &str) -> Self {
        let listed: String = links
            .iter()
            .map(|link| format!("    - endpoints: [{}]\n", link.replace(' ', ", ")))
            .collect();
        let file = format!(
            "name: {name}\ntopology:\n  defaults: {{kind: linux}}\n  nodes: {{{}: , {more}}}\n  links:\n{listed}",
            nodes.join(": , ")
        );
        let mut containers = Self {
            lab: Lab::planned(&format!("clab-{name}"), &file, &["--mesh"]),
            processes: BTreeMap::new(),
        };
        nodes.iter().for_each(|node| containers.start(node));
        containers
    }

    fn start(&mut self, node: &str) {
        let mut command = Command::new("unshare");
        let boot = format!(
            "ip link set lo up; ip link add eth0 type dummy; ip link set eth0 up; ip address add 172.20.20.9/24 dev eth0
             ip route add default via 172.20.20.1; echo 2 >/proc/sys/net/ipv4/conf/all/rp_filter
             mkdir -p /run/netns; ln -sfn /proc/$$/ns/net /run/netns/{}-{node}; echo ready; exec sleep 600",
            self.lab.name
        );
        command.args(["--net", "sh", "-ec", &boot]);
        self.processes.insert(node.into(), Background::start(command, "ready"));
    }

    fn wire(&self, link: &str) {
        let [a, near, b, far] = link.split([':', ' ']).collect::<Vec<_>>()[..] else {
            panic!("{link}")
        };
        self.lab.ip(
            a,
            &format!(
                "link add {near} up mtu 9500 type veth peer {far} mtu 9500 netns {}-{b}",
                self.lab.name
            ),
        );
        self.lab.ip(b, &format!("link set {far} up"));
    }

    fn await_verified(&self, lsps: usize) {
        eventually("all is verified", || {
            serde_json::from_str::<serde_json::Value>(&self.lab.shimmer("verify --json").out)
                .is_ok_and(|report| report["answered"] == lsps)
        });
    }
}

impl Drop for Containers {
    fn drop(&mut self) {
        sh(&format!("rm -f /run/netns/{}-*", self.lab.name));
    }
}

fn a_running_lab_is_programmed_and_left_exactly_as_it_was() {
    let links = [
        "a:eth1 b:to/the/far/side/of/a",
        "b:eth2 br:p1",
        "c:eth1 br:p2",
        "d:eth1 br:p3",
        "d:eth2 srl:e1-1",
    ];
    let mut containers = Containers::deploy(
        "run",
        &["a", "b", "c", "d"],
        &links,
        "br: {kind: bridge}, srl: {kind: nokia_srlinux}",
    );
    containers.start("br");
    ["a:eth1 b:clab-1234", links[1], links[2], links[3]]
        .iter()
        .for_each(|link| containers.wire(link));
    let lab = &containers.lab;
    lab.run(
        "br",
        "ip link add name br up type bridge; for port in p1 p2 p3; do ip link set dev $port master br; done",
    )
    .ok();
    lab.run("b", "ip link property add dev clab-1234 altname to-the-far-side-of-a; ip address add 10.5.0.2/24 dev clab-1234").ok();
    lab.ip("a", "address add 10.5.0.1/24 dev eth1");
    let picture = || {
        let script = "ip -4 -o address; ip -4 route show table all; ip -M route; cd /proc/sys/net; grep . ipv4/conf/*/rp_filter ipv4/conf/*/forwarding mpls/conf/*/input";
        ["a", "b", "c", "d"].map(|node| lab.run(node, script).ok().replace("linkdown ", ""))
    };
    let before = picture();

    assert_eq!(lab.plan()["lsps"].as_array().unwrap().len(), 20);
    lab.shimmer("apply").fails(0, &["left out", "1 node (srl), 1 link, and 8 demands"]);
    containers.await_verified(12);
    assert!(lab.shimmer("apply").ok().contains("no changes"));
    assert_eq!(lab.ip("a", "-4 -o address show eth1").lines().count(), 1);
    assert!(
        lab.ip("a", "-M route").contains("dev shimpop")
            && lab.ip("b", "-M route").contains("via inet 10.5.0.1 dev clab-1234")
    );
    assert!(lab.pings("a", &format!("-M do -s 9400 {}", lab.probe("a-d"))));
    assert_eq!(
        lab.run("a", "cd /proc/sys/net/ipv4/conf/eth0; cat rp_filter forwarding").ok(),
        "2\n0\n"
    );

    lab.shimmer("clear").ok();
    assert_eq!(picture(), before);
}

fn marked_hosts_talk_across_the_lab() {
    let links = ["a:eth1 b:eth1", "a:eth2 h1:eth1", "b:eth2 h2:eth1"];
    let host = |number| {
        format!(
            "h{number}: {{labels: {{shimmer.role: host, shimmer.vpn: red, shimmer.addresses: 10.{number}.0.1/24}}}}"
        )
    };
    let mut containers =
        Containers::deploy("hosts", &["a", "b"], &links, &[1, 2].map(host).join(", "));
    ["h1", "h2"].iter().for_each(|node| containers.start(node));
    links.iter().for_each(|link| containers.wire(link));
    let lab = &containers.lab;
    for number in [1, 2] {
        let script = format!(
            "ip address add 10.{number}.0.2/24 dev eth1; ip route replace default via 10.{number}.0.1"
        );
        lab.run(&format!("h{number}"), &script).ok();
    }
    lab.shimmer("apply").ok();
    crate::common::shimmer(&["lab", "exec", &lab.file, "h1", "--", "ping", "-c", "1", "10.2.0.2"])
        .ok();
    assert!(lab.talks("h2", "h1", "10.1.0.2") && !lab.pings("h1", "172.20.20.8"));
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["forwarded"], 2);
}

fn unsafe_nodes_are_refused() {
    let containers = Containers::deploy("unsafe", &["a", "b"], &["a:eth1 b:eth1"], "");
    containers.wire("a:eth1 b:eth1");
    sh("ip netns add clab-park-clab-unsafe-b").ok();
    for (target, cause) in [
        ("/run/netns/clab-park-clab-unsafe-b", "parked"),
        ("/proc/1/ns/net", "host's own"),
        ("clab-unsafe-a", "one and the same"),
    ] {
        sh(&format!("ln -sfn {target} /run/netns/clab-unsafe-b")).ok();
        containers.lab.shimmer("apply").fails(2, &[cause]);
    }
    assert_eq!(containers.lab.ip("a", "route show proto 83"), "");

    let link = |target: &str| sh(&format!("ln -sfn {target} /run/netns/clab-unsafe-b")).ok();
    link("/run/netns/clab-park-clab-unsafe-b");
    let controller = Controller::start(&containers.lab, &[]);
    assert_eq!(controller.metric("router_up"), 1.0);
    link(&format!("/proc/{}/ns/net", containers.processes["b"].child.id()));
    controller.await_state("a-b", "up");
    sh("ip netns delete clab-park-clab-unsafe-b").ok();
}

fn a_restarted_node_is_programmed_again() {
    let links = ["a:eth1 b:eth1", "b:eth2 c:eth1"];
    let mut containers = Containers::deploy("again", &["a", "b", "c"], &links, "");
    links.iter().for_each(|link| containers.wire(link));
    let controller = Controller::start(&containers.lab, &["--hold", "1s"]);
    containers.await_verified(6);

    containers.processes.remove("b");
    controller.await_state("a-c", "down");
    eventually("its links are gone", || {
        !containers.lab.ip("a", "link").contains("eth1")
            && !containers.lab.ip("c", "link").contains("eth1")
    });
    containers.start("b");
    links.iter().for_each(|link| containers.wire(link));
    containers.await_verified(6);
}

fn a_container_with_no_link_is_found_by_its_runtime() {
    let containers = Containers::deploy("ext", &["a", "b"], &["a:eth1 b:eth1"], "");
    containers.wire("a:eth1 b:eth1");
    let lab = &containers.lab;
    // As after a restart: the link is to a process that has gone.
    sh("ln -sfn /proc/0/ns/net /run/netns/clab-ext-b").ok();
    let apply = || {
        finish(Command::new(SHIMMER).args(lab.arguments("apply")).env("PATH", lab.scratch.path("")))
    };
    apply()
        .fails(1, &["no namespace clab-ext-b", "ln -sfn /proc/PID/ns/net /run/netns/clab-ext-b"]);
    let process = containers.processes["b"].child.id();
    let docker = lab.scratch.write("docker", format!("#!/bin/sh\necho /$6 {process}\n"));
    sh(&format!("chmod +x {docker}")).ok();
    apply().ok();
    assert!(lab.pings("a", &lab.probe("a-b")));
}
