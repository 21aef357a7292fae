//! Routers behind a real sshd, mixed with a local namespace.

use serde_json::json;

use crate::common::controller::{Controller, eventually};
use crate::common::hosts::Existing;
use crate::common::lab::Lab;
use crate::common::sshd::Machine;
use crate::common::{setting, sh, shimmer};
use crate::stream::Streams;

tests![
    remote_routers_are_programmed_verified_and_cleared,
    forwarding_outlasts_a_cut_and_restarts_in_mid_update,
    many_namespaces_behind_one_default_sshd_are_all_reached,
];

/// `a` is here, `b` is a machine, and `c` is a namespace on that machine.
struct Bench {
    lab: Lab,
    machine: Machine,
}

impl Bench {
    fn new(name: &str, number: u8) -> Self {
        let machine = Machine::start(&format!("{name}-b"), number);
        sh(&format!(
            "ip netns add {name}-a; ip netns add {name}-c
             ip -n {name}-a link add left mtu 1500 type veth peer west mtu 1500 netns {name}-b
             ip -n {name}-b link add east mtu 1400 type veth peer right mtu 1400 netns {name}-c"
        ))
        .ok();
        let network = format!(
            "nodes: {{a: {{target: {name}-a}}, b: {{target: 'ssh://root@{0}'}}, c: {{target: 'ssh://root@{0}:22/{name}-c'}}}}
links:
  - {{endpoints: [a, b], interfaces: [left, west], addresses: [10.1.0.0/31, 10.1.0.1/31]}}
  - {{endpoints: [b, c], interfaces: [east, right]}}
demands: [{{from: a, to: c}}, {{from: c, to: a}}]",
            machine.address
        );
        Self { lab: Lab::planned(name, &network, &[]), machine }
    }

    fn shimmer(&self, command: &str) -> crate::common::Ran {
        shimmer(&[self.lab.arguments(command), self.machine.options().into()].concat())
    }

    fn serve(&self) -> Controller {
        Controller::start(&self.lab, &self.machine.options().each_ref().map(String::as_str))
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        sh(&format!("ip netns delete {0}-a; ip netns delete {0}-c", self.lab.name));
    }
}

fn remote_routers_are_programmed_verified_and_cleared() {
    let bench = Bench::new("far", 1);
    let lab = &bench.lab;
    bench.shimmer("apply").ok();
    assert!(lab.ip("b", "address show west").contains("10.1.0.1/31"));
    let captures = lab.scratch.path("captures");
    eventually("it verifies", || {
        bench.shimmer(&format!("verify --json --pcap {captures}")).json()["answered"] == 2
    });
    assert!(sh(&format!("tcpdump -nr {captures}/b-east--c-right.pcap")).ok().contains("MPLS"));
    assert!(lab.pings("a", &format!("-M do -s 1368 {}", lab.probe("a-c"))));
    assert!(
        lab.run("a", &format!("ping -c 1 -M do -s 1369 {}", lab.probe("a-c")))
            .err
            .contains("too long")
    );

    lab.ip("b", "-M route delete 16");
    assert_eq!(bench.shimmer("verify --json").exits(1).json()["failed"][0]["node"], "b");
    bench.shimmer("clear").ok();
    assert_eq!(
        lab.everywhere("route show table all proto 83") + &lab.ip("b", "-4 address show west"),
        ""
    );

    // The controller is then beyond the management subnet, and only the default route leads to it.
    bench.machine.hide_controller_behind_a_gateway();
    let network = std::fs::read_to_string(&lab.file).unwrap();
    lab.rewrite(
        &network.replace("demands: [", "demands: [{from: b, to: c, prefixes: [203.0.0.0/8]}, "),
    );
    bench.shimmer("apply").fails(1, &["router b", "way back to the controller at 203.0.1.1"]);

    bench.machine.forget_host_key();
    bench.shimmer("apply").fails(1, &["router b is unreachable", "Host key verification failed"]);
}

fn forwarding_outlasts_a_cut_and_restarts_in_mid_update() {
    let mut bench = Bench::new("cut", 2);
    let _master = bench.machine.start_control_master();
    let controller = bench.serve();
    ["a-c", "c-a"].iter().for_each(|name| controller.await_state(name, "up"));
    eventually("it answers", || bench.lab.pings("a", &bench.lab.probe("a-c")));
    let streams = Streams::start(&bench.lab, &controller.json("/v1/demands"));
    bench.lab.ip("c", "route add blackhole 203.0.113.0/24 proto 83");
    eventually("its event leads to a repair", || !bench.lab.ip("c", "route").contains("blackhole"));
    assert!(controller.metric("mpls_rx_packets_total{interface=\"west\"") > 0.0);

    // The write for this demand goes into the cut. Nothing tells the old agents that it is over.
    let cut = |state: &str| sh(&format!("ip link set {} {state}", bench.machine.link)).ok();
    cut("down");
    controller.post("/v1/demands", &json!({"from": "b", "to": "c"}));
    eventually("the loss is noticed", || controller.metric("router_up") == 1.0);

    // Nor may a controller that cannot see those routers take away what runs through them.
    drop(controller);
    let controller = bench.serve();
    eventually("it has given those up", || {
        controller.get("/healthz").is_some()
            && controller.events().iter().any(|event| event.starts_with("router-down"))
    });
    cut("up");
    controller.await_state("b-c", "up");

    bench.machine.stop_sshd();
    controller.post("/v1/demands", &json!({"from": "c", "to": "b"}));
    bench.machine.start_sshd();
    controller.await_state("c-b", "up");
    assert_eq!(bench.shimmer("verify --json").exits(0).json()["answered"], 4);
    assert!(streams.finish() > 100);
}

/// `SHIMMER_NAMESPACES` gives another number of them.
fn many_namespaces_behind_one_default_sshd_are_all_reached() {
    let (machine, count) = (Machine::start("crowded", 3), setting("SHIMMER_NAMESPACES", 14));
    let nodes = (0..count)
        .map(|it| format!("  r{it}: {{target: 'ssh://root@{}/many-{it}'}}\n", machine.address));
    let routers =
        Existing(Lab::planned("many", &format!("nodes:\n{}", nodes.collect::<String>()), &[]));
    let commands: String = (0..count).map(|it| format!("netns add many-{it}\n")).collect();
    sh(&format!("ip -batch {}", routers.scratch.write("namespaces", commands))).ok();
    shimmer(&[routers.arguments("apply"), machine.options().into()].concat()).ok();
    assert_eq!(routers.everywhere("-o address").matches("100.96.").count() as u64, count);
}
