//! What delay to a remote router costs, within one boot of the guest.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use common::lab::Lab;
use common::sshd::Machine;
use common::{sh, shimmer};
use measure::{Target, median, report, timed};
use serde_json::json;

/// The remote router steers 10,000 prefixes into one LSP. With an LSP for each, the time would go to
/// the ingress's kernel, which compares each new push with all that it has, and would hide the delay.
fn main() {
    common::move_into_guest();
    let machine = Machine::start("remote-b", 1);
    sh("for node in a c; do ip netns add remote-$node; done
        ip -n remote-b link add eth1 type veth peer eth1 netns remote-a
        ip -n remote-b link add eth2 type veth peer eth1 netns remote-c")
    .ok();
    let nodes = json!({"a": {"target": "remote-a"}, "b": {"target": format!("ssh://root@{}", machine.address)}, "c": {"target": "remote-c"}});
    let links = json!([{"endpoints": ["a", "b"]}, {"endpoints": ["b", "c"]}]);
    let prefixes: Vec<String> =
        (0..10_000).map(|host| format!("10.0.{}.{}", host / 250, host % 250)).collect();
    let demands = json!([{"from": "b", "to": "c", "prefixes": prefixes}]);
    let network = json!({"nodes": nodes, "links": links, "demands": demands});
    let lab = Lab::planned("remote", &network.to_string(), &[]);
    let run = |command| shimmer(&[lab.arguments(command), machine.options().into()].concat()).ok();

    let [near, far] = ["0ms", "20ms"].map(|delay| {
        let netem = format!("root netem limit 100000 delay {delay}");
        sh(&format!(
            "tc qdisc replace dev {} {netem}; tc -n remote-b qdisc replace dev mgmt {netem}",
            machine.link
        ))
        .ok();
        let round = |_| {
            let time = timed(|| run("apply"));
            let routes = lab.ip("b", "route show root 10.0.0.0/8");
            assert_eq!(routes.matches("encap mpls").count(), 10_000);
            run("clear");
            time
        };
        median((0..3).map(round).collect())
    });
    report(
        "10,000 remote routes: 20 ms of delay each way against none",
        far,
        near,
        Target::Faster(0.5),
    );
}
