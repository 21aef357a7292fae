//! Repairs that routers make by themselves, judged by hosts' packets and the kernel's tables.

use nix::sys::signal::{Signal, kill};

use crate::common::controller::{Controller, eventually};
use crate::common::lab::Lab;
use crate::common::sshd::Machine;
use crate::common::watchdog::is_running;
use crate::common::{sh, shimmer};

tests![
    a_lab_survives_every_single_failure_with_no_controller,
    a_controller_that_returns_takes_over_without_loss,
    a_repair_outlasts_its_watchdog,
    a_second_failure_makes_no_lasting_loop,
    remote_routers_repair_when_their_controller_is_cut_off,
];

/// The way is a, b, c, z. Every link and both transit routers have a way round.
const LADDER: &str = r#"links:
  - {endpoints: [a, b]}
  - {endpoints: [b, c], srlg: [duct]}
  - {endpoints: [c, z]}
  - {endpoints: [a, x], metric: 2}
  - {endpoints: [x, y], metric: 2, srlg: [duct]}
  - {endpoints: [y, z], metric: 2}
  - {endpoints: [b, x], metric: 2}
  - {endpoints: [c, y], metric: 2}
  - {endpoints: [a, z], metric: 20}
  - {endpoints: [stub, y]}
sites:
  - {name: ha, node: a, vpn: red, prefixes: [10.1.0.0/24, "2001:db8:1::/64"]}
  - {name: hz, node: z, vpn: red, prefixes: [10.2.0.0/24, 10.3.0.0/24, "2001:db8:2::/64"]}
"#;

fn hosts_talk(lab: &Lab) -> bool {
    lab.talks("ha", "hz", "10.2.0.2") && lab.talks("hz", "ha", "2001:db8:1::2")
}

fn tables(lab: &Lab) -> String {
    let all = |node| {
        lab.run(
            node,
            "ip -M route; ip route show table all proto 83; ip -6 route show table all proto 83",
        )
        .ok()
    };
    ["a", "b", "c", "z"].map(all).concat()
}

fn a_lab_survives_every_single_failure_with_no_controller() {
    let network =
        format!("{LADDER}demands: [{{name: own, from: a, to: z}}, {{from: stub, to: z}}]");
    let lab = Lab::up("alone", &network, &["--fast-reroute", "--hold", "100ms"]);
    let (probe, watchdog) = (
        shimmer(&["trace", &lab.file, "own", "--json"]).json()["probe"].clone(),
        lab.watchdog("b").unwrap(),
    );
    assert!(lab.shimmer("apply").ok().contains("no changes"));
    let before = tables(&lab);
    for (cut, what) in [
        ("cut", "a-b"),
        ("cut --silent", "c-z"),
        ("cut", "b"),
        ("cut --silent", "c"),
        ("cut", "duct"),
        ("cut", "c-z"),
    ] {
        lab.lab(cut, what);
        eventually(&format!("hosts talk after `{cut} {what}`"), || hosts_talk(&lab));
        eventually("a probe is answered", || lab.pings("a", probe.as_str().unwrap()));
        assert_ne!(tables(&lab), before);
        lab.lab("mend", what);
        eventually(&format!("all is as before `{cut} {what}`"), || tables(&lab) == before);
    }
    // By hand, and on a link with no bypass too, nothing but the watchdog puts back what Linux deletes.
    for (node, port) in [("a", "eth1"), ("b", "eth1"), ("stub", "eth1")] {
        lab.run(node, &format!("ip link set {port} down; ip link set {port} up")).ok();
        eventually("all is as before the flap", || tables(&lab) == before && hosts_talk(&lab));
    }
    eventually("every LSP verifies", || {
        shimmer(&["verify", &lab.file, "--fast-reroute"]).status == 0
    });

    // A route that someone else has taken over is left alone.
    let label = lab
        .ip("b", "-M route")
        .lines()
        .find(|it| it.contains("eth2"))
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .to_owned();
    lab.ip("b", &format!("-M route replace {label} dev lo proto static"));
    lab.lab("cut", "b-c");
    eventually("c has repaired", || lab.reaches("hz", "ha", "10.1.0.2"));
    assert!(lab.ip("b", &format!("-M route show {label}")).contains("static"));
    kill(watchdog, Signal::SIGSTOP).unwrap();
    lab.shimmer("lab down").ok();
    eventually("the watchdog has ended", || !is_running(watchdog));
}

fn a_controller_that_returns_takes_over_without_loss() {
    let demands = "demands: [{name: gold, from: ha, to: hz, protect: true}, {name: pinned, from: hz, to: ha, path: [z, c, b, a]}]";
    let lab =
        Lab::up("return", &format!("{LADDER}{demands}"), &["--fast-reroute", "--hold", "200ms"]);
    let mut controller = Controller::start(&lab, &[]);
    for (cut, what) in [("cut --silent", "c-z"), ("cut", "a-b"), ("cut", "c-z"), ("cut", "b")] {
        controller.await_state("gold", "up");
        controller.await_state("pinned", "up");
        controller.client("optimise").ok();
        let standby = controller.demand("gold")["standby"].clone();
        drop(controller);
        lab.lab(cut, what);
        eventually("hosts talk", || hosts_talk(&lab));
        // The ingress has switched, wherever the failure is.
        let port = if standby[1] == "x" { "eth2" } else { "eth3" };
        eventually("gold is on its backup", || {
            let routes = lab.ip("a", "route show table all 10.2.0.0/24");
            routes.lines().any(|it| it.contains("encap mpls") && it.contains(port))
        });

        let streams = [lab.stream("ha", "hz", "10.2.0.2"), lab.stream("hz", "ha", "2001:db8:1::2")];
        controller = Controller::start(&lab, &[]);
        controller.await_state("gold", "backup");
        controller.await_state("pinned", "backup");
        assert!(
            controller.demand("pinned")["reason"].as_str().unwrap().contains("on the bypass of")
        );
        controller.client("reload").ok();
        assert_eq!(controller.metric("repairs_total"), 0.0, "{:#?}", controller.events());
        lab.lab("mend", what);
        controller.await_state("pinned", "up");
        controller.await_state("gold", "up");
        streams.into_iter().for_each(|stream| stream.assert_no_loss());
    }
    let watchdog = lab.watchdog("a").unwrap();
    drop(controller);
    lab.shimmer("clear").ok();
    assert!(!is_running(watchdog));
    assert_eq!(tables(&lab), "");
}

fn a_repair_outlasts_its_watchdog() {
    let network =
        format!("{LADDER}demands: [{{name: pinned, from: ha, to: hz, path: [a, b, c, z]}}]");
    let lab = Lab::up("orphan", &network, &["--fast-reroute", "--hold", "200ms"]);
    lab.lab("cut --silent", "b-c");
    eventually("hosts talk", || hosts_talk(&lab));
    shimmer(&["verify", &lab.file, "--fast-reroute"])
        .exits(1)
        .out
        .find("on a bypass or a backup")
        .unwrap();
    let stream = lab.stream("ha", "hz", "10.2.0.2");
    kill(lab.watchdog("b").unwrap(), Signal::SIGKILL).unwrap();
    let controller = Controller::start(&lab, &[]);
    controller.await_state("pinned", "backup");
    for signal in [Signal::SIGSTOP, Signal::SIGKILL] {
        let (watchdog, count) = (lab.watchdog("b").unwrap(), |kind| {
            controller.events().iter().filter(|it| it.starts_with(kind)).count()
        });
        let before = count("watch-down b");
        kill(watchdog, signal).unwrap();
        eventually("it is missed", || count("watch-down b") > before);
        if signal == Signal::SIGSTOP {
            // A new interface makes the controller read the router without it, and a stray route write.
            lab.ip("b", "link add spare type veth peer spare-too");
            lab.ip("b", "route add blackhole 203.0.113.0/24 proto 83");
            eventually("the stray route goes", || !lab.ip("b", "route").contains("203.0.113.0"));
        }
        let _ = kill(watchdog, Signal::SIGCONT);
        eventually("it is back", || count("watch-up b") > before);
    }
    eventually("the link is judged again", || {
        controller.json("/v1/status")["links"][1]["probes_arrive"][1] == false
    });
    assert!(
        controller.client("drain x --dry-run").ok().contains("bypasses that have no other way")
    );
    lab.lab("mend", "b-c");
    controller.await_state("pinned", "up");
    eventually("it is on its own route", || lab.ip("b", "-M route").contains("eth2"));
    stream.assert_no_loss();
    assert_eq!(controller.metric("repairs_total"), 0.0, "{:#?}", controller.events());
}

/// Without hellos no router hears of another's failure, so the two bypasses of a ring do form a loop.
fn a_second_failure_makes_no_lasting_loop() {
    let ring = (0..5).map(|node| format!("  - {{endpoints: [r{node}, r{}]}}\n", (node + 1) % 5));
    let lab = Lab::up(
        "twice",
        &format!("links:\n{}", ring.collect::<String>()),
        &["--mesh", "--fast-reroute"],
    );
    let probe = lab.probe("r0-r1");
    let sent = || {
        let counters = lab.ip("r4", "stats show group afstats subgroup mpls");
        let mut lines = counters.lines();
        let counts =
            std::iter::from_fn(|| lines.find(|it| it.contains("TX:")).and_then(|_| lines.next()));
        counts.map(|it| it.split_whitespace().nth(1).unwrap().parse::<u32>().unwrap()).sum::<u32>()
    };
    for (hello, most) in [("off", 255), ("100ms", 0)] {
        lab.lab("mend", "r1");
        lab.shimmer(&format!("apply --hello {hello} --hold 0")).ok();
        eventually("the ring is whole", || lab.pings("r0", &probe));
        lab.lab("cut", "r1");
        eventually(
            &format!("one packet passes r4 at most {most} times, with --hello {hello}"),
            || {
                let before = sent();
                lab.run("r0", &format!("ping -c 1 -W 0.5 {probe}"));
                let after = sent();
                assert!(after - before <= 255);
                sent() == after && after - before <= most && (most == 0 || after > before + 2)
            },
        );
    }
}

/// Each machine has a watchdog of its own, so one can be suspended beside another that runs.
fn remote_routers_repair_when_their_controller_is_cut_off() {
    let machine = Machine::start("apart-b", 7);
    sh("ip netns add apart-a; ip netns add apart-c
        ip -n apart-a link add eth1 type veth peer eth1 netns apart-b
        ip -n apart-b link add eth2 type veth peer eth1 netns apart-c
        ip -n apart-b link add eth3 type veth peer eth2 netns apart-c")
    .ok();
    let network = format!(
        "nodes: {{a: {{target: apart-a}}, b: {{target: 'ssh://root@{}'}}, c: {{target: apart-c}}}}
links: [{{endpoints: [a, b]}}, {{endpoints: [b, c]}}, {{endpoints: [b, c], metric: 2}}]
demands: [{{name: far, from: a, to: c}}]",
        machine.address
    );
    let [config, agent] = machine.options();
    let lab = Lab::planned("apart", &network, &[]);
    let controller =
        Controller::start(&lab, &["--fast-reroute", "--hold", "100ms", &config, &agent]);
    controller.await_state("far", "up");
    let probe = controller.demand("far")["probe"].as_str().unwrap().to_owned();
    eventually("all links are probed", || {
        controller.json("/v1/status")["links"].to_string().matches("[true,true]").count() == 3
    });
    let (remote, local) = (lab.watchdog("b").unwrap(), lab.watchdog("a").unwrap());
    assert_ne!(remote, local);
    kill(remote, Signal::SIGSTOP).unwrap();
    controller.await_event("watch-down b");
    kill(remote, Signal::SIGCONT).unwrap();
    controller.await_event("watch-up b");
    assert_eq!(controller.metric("link_failures_total"), 0.0);

    controller.client("optimise").ok();
    sh(&format!("ip link set {} down", machine.link)).ok();
    lab.run("c", "tc qdisc add dev eth1 root netem loss 100%").ok();
    eventually("b has repaired", || lab.ip("b", "-M route").contains("eth3"));
    eventually("a full packet is answered", || lab.pings("a", &format!("-M do -s 1464 {probe}")));
    drop(controller);
    sh(&format!("ip link set {} up", machine.link)).ok();
    eventually("it is cleared", || shimmer(&["clear", &lab.file, &config, &agent]).status == 0);
    assert!(!is_running(remote) && !is_running(local));
    sh("ip netns delete apart-a; ip netns delete apart-c").ok();
}
