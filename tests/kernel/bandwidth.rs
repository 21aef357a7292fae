//! Shaped links, policed and counted demands, and `traffic`, judged by iperf3, ping and the
//! interfaces' own counters.
//!
//! A limit must hold in every run. A rate must be reached in some run, as the machine may be busy.

use std::time::Instant;

use serde_json::Value;

use crate::common::controller::{Controller, eventually};
use crate::common::hosts::{Existing, sites};
use crate::common::lab::{Background, Lab, topology};
use crate::common::sshd::Machine;
use crate::common::{Ran, shimmer};

tests![
    a_shaped_link_has_its_rate_and_delay_and_stays_up_when_it_is_full,
    a_policed_flood_is_held_to_its_bandwidth_and_spares_its_neighbour,
    foreign_qdiscs_and_filters_stay_and_clear_takes_ours,
    each_demand_counts_its_own_packets_through_a_reroute_and_a_restart,
    traffic_loads_each_link_as_planned_and_owns_up_to_its_limits,
    traffic_through_real_routers_needs_telling_and_crosses_machines,
    a_demand_that_grows_moves_without_loss_and_keeps_its_size_through_a_restart,
    optimise_moves_to_a_balanced_plan_without_loss,
    verify_keeps_to_narrow_links_and_policers,
];

const SCALE: &str = "--scale=1k";

/// In kbit/s. Both customers have the same addresses.
fn square(red: &str) -> String {
    format!(
        "links:
- {{endpoints: [a, m], capacity: 4000, length: 4000}}
- {{endpoints: [m, z], capacity: 1000}}
- {{endpoints: [a, n], capacity: 1000, metric: 5}}
- {{endpoints: [n, z], capacity: 1000, metric: 5}}
sites:
- {{name: ra, node: a, vpn: red, prefixes: [10.1.0.0/24, 'fd01::/64']}}
- {{name: rz, node: z, vpn: red, prefixes: [10.2.0.0/24, 'fd02::/64']}}
- {{name: ba, node: a, vpn: blue, prefixes: [10.1.0.0/24]}}
- {{name: bz, node: z, vpn: blue, prefixes: [10.2.0.0/24]}}
demands:
- {{name: blue, from: ba, to: bz, bandwidth: 500, min_bandwidth: 500, max_bandwidth: 500}}
- {{name: red, from: ra, to: rz, bandwidth: 300, {red}}}
"
    )
}

impl Lab {
    fn shaped(name: &str, network: &str) -> Self {
        let mut lab = Self::planned(name, network, &[]);
        lab.options.push(SCALE.into());
        lab.shimmer("lab up --shape").ok();
        lab
    }

    fn iperf_server(&self, host: &str) -> Background {
        self.start(host, "iperf3 -s --forceflush", "listening")
    }

    /// The kbit/s of payload that arrived, and the share that was lost.
    fn iperf(&self, host: &str, arguments: &str) -> [f64; 2] {
        let mut outcome = None;
        eventually("iperf3 runs", || {
            let report = self.run(host, &format!("iperf3 -J -t 3 {arguments}")).json();
            let received = &report["end"]["sum_received"];
            let loss = received["lost_percent"].as_f64().unwrap_or(0.0) / 100.0;
            outcome = received["bits_per_second"].as_f64().map(|rate| [rate / 1e3, loss]);
            outcome.is_some()
        });
        outcome.unwrap()
    }

    fn sent(&self, node: &str, interface: &str) -> f64 {
        let link: Value =
            serde_json::from_str(&self.ip(node, &format!("-j -s link show {interface}"))).unwrap();
        link[0]["stats64"]["tx"]["bytes"].as_f64().unwrap()
    }

    /// Sends so many datagrams of 100 bytes.
    fn burst(&self, from: &str, to: &str, address: &str, count: usize) {
        let (sender, _receiver, target) = self.datagram_pair(from, to, address);
        (0..count).for_each(|_| _ = sender.send_to(&[0; 100], target).unwrap());
    }

    /// Asserts that the interface sends at most `rate` kbit/s during `work`, and a burst.
    fn at_most<T>(&self, rate: f64, [node, interface]: [&str; 2], work: impl FnOnce() -> T) -> T {
        let (start, before) = (Instant::now(), self.sent(node, interface));
        let outcome = work();
        let bytes = self.sent(node, interface) - before;
        let allowed = rate * 125.0 * start.elapsed().as_secs_f64() + 30_000.0;
        assert!(bytes <= allowed, "{bytes} bytes, where {allowed} are allowed");
        outcome
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn is_near(found: f64, expected: f64) -> bool {
    (found / expected - 1.0).abs() < 0.05
}

fn a_shaped_link_has_its_rate_and_delay_and_stays_up_when_it_is_full() {
    let lab = Lab::shaped("shaped", &square(""));
    // Light takes 20 ms for 4,000 km of fibre.
    eventually("a ping takes hardly more than the fibre", || {
        let summary = lab.run("ra", "ping -qc 5 -i 0.2 10.2.0.2").out;
        let least: f64 =
            summary.split("= ").nth(1).unwrap().split('/').next().unwrap().parse().unwrap();
        assert!(least >= 40.0, "{summary}");
        least < 50.0
    });
    let (controller, _server) = (Controller::start(&lab, &[]), lab.iperf_server("rz"));
    // A frame has 1,448 bytes of payload in 1,498 or 1,522.
    for (arguments, payload) in [("-u -b 3M", 966.0), ("", 951.0)] {
        eventually("the link is full", || {
            let [rate, ..] = lab.at_most(1000.0, ["m", "eth2"], || {
                lab.iperf("ra", &format!("-c 10.2.0.2 {arguments}"))
            });
            rate > 0.9 * payload
        });
    }
    let drops = number(&lab.run("m", "tc -s -j qdisc show dev eth2").json()[0]["drops"]);
    assert!(drops > 100.0);
    assert_eq!(controller.metric(r#"link_drops_total{from="m",link="1""#), drops);
    assert_eq!(controller.metric("link_failures_total"), 0.0, "{:#?}", controller.events());
    drop(controller);
    assert!(lab.shimmer("apply --shape").ok().contains("no changes"));
    lab.shimmer("clear").ok();
    assert!(!lab.run("m", "tc qdisc").ok().contains("tbf"));
}

fn a_policed_flood_is_held_to_its_bandwidth_and_spares_its_neighbour() {
    let lab = Lab::shaped("policed", &square("police: true"));
    let _servers = ["rz", "bz"].map(|host| lab.iperf_server(host));
    for address in ["10.2.0.2", "fd02::2"] {
        eventually("the flood gets its bandwidth", || {
            let flood = || lab.iperf("ra", &format!("-c {address} -u -b 3M"));
            lab.at_most(310.0, ["a", "eth1"], flood)[0] > 0.85 * 300.0
        });
    }
    let flood = lab.start("ra", "iperf3 -c 10.2.0.2 -u -b 3M -t 120 --forceflush", "connected");
    eventually("its neighbour loses nothing", || {
        lab.iperf("ba", "-c 10.2.0.2 -u -b 450k")[1] == 0.0
    });
    drop(flood);

    let controller = Controller::start(&lab, &[]);
    let dropped = || controller.metric(r#"demand_policed_packets_total{demand="red"}"#);
    let before = dropped();
    assert!(before > 100.0);
    controller.client("demand set red --bandwidth 100").ok();
    assert!(lab.run("a", "tc filter show dev eth1 egress").ok().contains("rate 100Kbit"));
    assert!(dropped() >= before);
    controller.client("demand set red --unset police").ok();
    assert!(!lab.run("a", "tc qdisc; tc actions list action police").ok().contains("clsact"));
}

fn foreign_qdiscs_and_filters_stay_and_clear_takes_ours() {
    let demand = "demands: [{name: gold, from: ha, to: hz, bandwidth: 200k, police: true}]\n";
    let routers = Existing::build("foreign-tc", &(sites("") + demand));
    let theirs = "tc qdisc add dev eth1 root handle 7: tbf rate 50mbit burst 64k latency 1s
        tc qdisc add dev eth1 clsact
        tc filter add dev eth1 egress prio 5 handle 9 fw action pass
        nft 'add table inet f; add chain inet f c { type filter hook forward priority 0; }; add rule inet f c meta mark set 9'";
    routers.run("a", theirs).ok();
    let picture = || {
        let all = "tc qdisc show dev eth1; tc filter show dev eth1 egress; tc actions list action police; nft list ruleset";
        routers.run("a", all).ok()
    };
    let before = picture();
    assert!(routers.shimmer("apply --dry-run").ok().contains("policer of gold: 200kbit/s"));
    assert_eq!(picture(), before);
    routers.shimmer("apply").ok();
    assert!(routers.shimmer("apply").ok().contains("no changes"));
    routers.run("a", "nft list ruleset | nft -c -f -").ok();

    // Their filter still knows the packets by their mark, and does not let them past ours.
    assert!(routers.reaches("ha", "hz", "10.2.0.2"));
    routers.at_most(200.0, ["a", "eth1"], || routers.burst("ha", "hz", "10.2.0.2", 3_000));
    let filters = routers.run("a", "tc -s filter show dev eth1 egress prio 5").ok();
    assert!(filters.contains("Sent") && !filters.contains("Sent 0 "), "{filters}");

    // One that comes later is overtaken too, unless there is no room ahead of it.
    routers.run("a", "tc filter add dev eth1 egress prio 2 matchall action pass").ok();
    assert!(routers.shimmer("apply --dry-run").ok().contains("policer of gold"));
    routers.shimmer("apply").ok();
    assert!(routers.shimmer("apply").ok().contains("no changes"));
    routers.at_most(200.0, ["a", "eth1"], || routers.burst("ha", "hz", "10.2.0.2", 3_000));
    routers.shimmer("clear").ok();
    routers.run("a", "tc filter add dev eth1 egress prio 1 matchall action pass").ok();
    assert!(routers.shimmer("apply").exits(0).err.contains("eth1 may escape policing"));
    routers.run("a", "for prio in 1 2; do tc filter delete dev eth1 egress prio $prio; done").ok();

    let warnings = routers.shimmer("apply --shape --link-capacity 1M").exits(0).err;
    assert!(warnings.contains("eth1 is not shaped, since it has a tbf qdisc"), "{warnings}");
    routers.shimmer("clear").ok();
    eventually("all is as it was", || picture() == before);

    routers.run("a", "tc qdisc delete dev eth1 clsact; tc qdisc add dev eth1 ingress").ok();
    assert!(routers.shimmer("apply").exits(0).err.contains("what leaves by eth1 is not policed"));
    assert_eq!(routers.run("a", "tc filter show dev eth1 ingress").ok(), "");
}

fn each_demand_counts_its_own_packets_through_a_reroute_and_a_restart() {
    let more = "- {name: all, from: a, to: z, prefixes: [0.0.0.0/0]}\n- {name: some, from: a, to: z, prefixes: [192.0.2.0/24]}\n";
    let lab = Lab::up("counted", &(square("") + more), &[]);
    let counts = |controller: &Controller| {
        ["red", "blue", "all", "some"]
            .map(|name| controller.metric(&format!("demand_packets_total{{demand=\"{name}\"}}")))
    };
    let controller = Controller::start(&lab, &[]);
    lab.burst("ra", "rz", "10.2.0.2", 10);
    lab.burst("ra", "rz", "fd02::2", 5);
    lab.burst("ba", "bz", "10.2.0.2", 7);
    lab.burst("a", "z", "192.0.2.1", 3);
    lab.burst("a", "z", "203.0.113.1", 2);
    // A neighbour's address lies within the default route, and is no part of it.
    let neighbour = lab.ip("m", "-br -4 address show eth1");
    assert!(
        lab.pings("a", neighbour.split_whitespace().nth(2).unwrap().split('/').next().unwrap())
    );
    eventually("they are counted", || counts(&controller) == [15.0, 7.0, 2.0, 3.0]);
    assert_eq!(
        controller.metric(r#"demand_bytes_total{demand="red"}"#),
        10.0 * 128.0 + 5.0 * 148.0
    );

    lab.lab("cut", "m-z");
    eventually("it has moved", || {
        let red = controller.demand("red");
        red["path"][1] == "n" && red["state"] == "up"
    });
    lab.burst("ra", "rz", "10.2.0.2", 5);
    drop(controller);
    lab.burst("ba", "bz", "10.2.0.2", 1);
    let controller = Controller::start(&lab, &["--resync", "500ms"]);
    assert_eq!(counts(&controller), [20.0, 8.0, 2.0, 3.0]);

    controller.client("demand remove some").ok();
    lab.burst("a", "z", "192.0.2.1", 4);
    assert_eq!(controller.metric(r#"demand_packets_total{demand="all"}"#), 6.0);
    lab.run("a", "nft flush ruleset").ok();
    eventually("it counts again", || lab.run("a", "nft list tables").ok().contains("shimmer"));
}

fn demand<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["demands"].as_array().unwrap().iter().find(|demand| demand["name"] == name).unwrap()
}

fn traffic_loads_each_link_as_planned_and_owns_up_to_its_limits() {
    let more = "- {name: bare, from: n, to: m, path: [n, a, m], bandwidth: 400}\n- {name: huge, from: a, to: n, bandwidth: 5000}\n";
    let lab = Lab::shaped("loaded", &(square("") + more));
    let ports =
        [("a", "eth1", 1200.0), ("m", "eth2", 800.0), ("n", "eth1", 400.0), ("z", "to-rz", 300.0)];
    eventually("all arrives", || {
        let before = ports.map(|(node, port, _)| lab.sent(node, port));
        let report = lab.shimmer("traffic --json --duration 3s").exits(0).json();
        let mut is_whole = report["sender_limited"] == false;
        for ((node, port, planned), before) in ports.into_iter().zip(before) {
            let measured = (lab.sent(node, port) - before) * 8.0 / 3e3;
            let mut links = report["links"].as_array().unwrap().iter();
            if let Some(link) = links.find(|it| it["from"] == node && it["interface"] == port) {
                assert!(is_near(number(&link["planned"]), planned));
                is_whole &= is_near(number(&link["measured"]), measured);
            }
            is_whole &= is_near(measured, planned);
        }
        assert!(number(&demand(&report, "red")["delay_ms"]) >= 20.0);
        assert!(
            demand(&report, "huge")["unsent"].as_str().unwrap().contains("no path with 5k free")
        );
        let arrives = |(name, wanted)| is_near(number(&demand(&report, name)["delivered"]), wanted);
        is_whole && [("red", 300.0), ("blue", 500.0), ("bare", 400.0)].into_iter().all(arrives)
    });
    eventually("twice as much fills the link", || {
        let report = lab.shimmer("traffic --json --duration 3s --load 200%").exits(0).json();
        let [red, blue] = ["red", "blue"].map(|name| demand(&report, name));
        let delivered = number(&red["delivered"]) + number(&blue["delivered"]);
        assert!(delivered < 1150.0, "{report}");
        // What drains from the queue afterwards must not count as a rate above the link's.
        let mut links = report["links"].as_array().unwrap().iter();
        let full = links.find(|it| it["from"] == "m" && it["to"] == "z").unwrap();
        let is_capacity = |rate: f64| (950.0..1030.0).contains(&rate);
        is_capacity(delivered)
            && is_capacity(number(&full["measured"]))
            && number(&red["loss"]) > 0.2
    });
    let Ran { err, .. } =
        shimmer(&["traffic", &lab.file, "--scale", "1G", "--duration", "1s"]).exits(0);
    assert!(
        err.contains("the sender was the bottleneck")
            && err.contains("shaped as by --scale 1.000e3"),
        "{err}"
    );
}

fn traffic_through_real_routers_needs_telling_and_crosses_machines() {
    let demand_line = "demands: [{name: gold, from: ha, to: hz, bandwidth: 200k}]\n";
    let routers = Existing::build("told", &(sites("vpn: red") + demand_line));
    let machine = Machine::start("told-machine", 4);
    let text = std::fs::read_to_string(&routers.file).unwrap();
    let text =
        text.replace("target: told-z", &format!("target: 'ssh://root@{}/told-z'", machine.address));
    let run = |command| shimmer(&[routers.arguments(command), machine.options().into()].concat());
    routers.0.rewrite(&text);
    run("traffic").fails(2, &["--allow-real-routers"]);
    run("traffic --allow-real-routers").fails(1, &["nothing was sent"]);
    run("apply").ok();
    let with_hosts = text
        .replace("name: ha,", "name: ha, host: told-ha,")
        .replace("name: hz,", "name: hz, host: told-hz,");
    for (network, to_host) in [(&text, false), (&with_hosts, true)] {
        routers.0.rewrite(network);
        let before = routers.sent("z", "cust");
        let report = run("traffic --allow-real-routers --json --duration 2s").exits(0).json();
        let gold = demand(&report, "gold");
        assert!(
            gold["to_host"] == to_host && gold["loss"] == 0.0 && number(&gold["delivered"]) > 0.0,
            "{report}"
        );
        assert_eq!(routers.sent("z", "cust") - before > 1_400.0, to_host);
    }
}

fn a_demand_that_grows_moves_without_loss_and_keeps_its_size_through_a_restart() {
    let lab = Lab::up("growing", &square("max_bandwidth: 900"), &[SCALE]);
    let _server = lab.iperf_server("rz");
    let controller = Controller::start(&lab, &["--auto-bandwidth", "2s"]);
    let stream = lab.stream("ra", "rz", "10.2.0.2");
    let sender = lab.start("ra", "iperf3 -c 10.2.0.2 -u -b 1500k -t 200 --forceflush", "connected");
    controller.await_event("moved red: from a > m > z to a > n > z: its traffic has grown");
    eventually("it has its most", || controller.demand("red")["bandwidth"] == "900");
    eventually("its rate is known", || {
        let rates = controller.json("/v1/traffic?top=1");
        rates["demands"][0]["measured"].as_f64().is_some_and(|it| is_near(it, 1550.0))
    });
    assert_eq!(controller.demand("red")["configured_bandwidth"], "300");

    // This waits until the size is saved.
    controller.client("reload").ok();
    drop(controller);
    let controller = Controller::start(&lab, &["--auto-bandwidth", "1h"]);
    let red = controller.demand("red");
    assert!(red["bandwidth"] == "900" && red["path"][1] == "n", "{red}");
    drop((controller, sender));

    let controller = Controller::start(&lab, &["--auto-bandwidth", "2s"]);
    controller.await_event("moved red: from a > n > z to a > m > z");
    stream.assert_no_loss();

    controller.client("reload").ok();
    drop(controller);
    let controller = Controller::start(&lab, &["--auto-bandwidth", "1h"]);
    assert_ne!(controller.demand("red")["bandwidth"], "300");
    controller.client("demand set red --bandwidth 300").ok();
    assert_eq!(controller.demand("red")["bandwidth"], "300");
}

fn optimise_moves_to_a_balanced_plan_without_loss() {
    let network = square("")
        .replace("bandwidth: 500, min_bandwidth: 500, max_bandwidth: 500", "bandwidth: 300");
    let lab = Lab::up("balanced", &network, &["--routing=balanced"]);
    let controller = Controller::start(&lab, &[]);
    let streams = [("ra", "rz"), ("ba", "bz")].map(|(from, to)| lab.stream(from, to, "10.2.0.2"));
    assert_eq!(
        controller.client("demand add big --from a --to z --bandwidth 600 --json").json()["state"],
        "up"
    );
    let outcome = controller.client("optimise --json").exits(0).json();
    assert_eq!([&outcome["peak_before"], &outcome["peak"]], [0.9, 0.6]);
    assert_eq!(controller.json("/v1/plan")["summary"]["peak_lower_bound"], 0.6);
    assert_eq!(controller.demand("red")["path"], controller.demand("blue")["path"]);
    lab.shimmer("verify").ok();
    streams.into_iter().for_each(|stream| stream.assert_no_loss());
}

fn verify_keeps_to_narrow_links_and_policers() {
    let narrow =
        Lab::planned("narrow", &topology("nsfnet"), &["--mesh", "--shape", "--link-capacity=1M"]);
    assert!(narrow.shimmer("lab run").ok().contains("182 of 182 LSPs verified"));
    let prefixes: Vec<String> = (0..30).map(|it| format!("10.9.{it}.0/24")).collect();
    let demand = format!(
        "{{from: a, to: z, bandwidth: 300k, police: true, prefixes: [{}]}}",
        prefixes.join(", ")
    );
    let held =
        Lab::planned("held", &format!("links: [{{endpoints: [a, z]}}]\ndemands: [{demand}]"), &[]);
    assert!(held.shimmer("lab run").ok().contains("30 of 30 prefixes forwarded"));
}
