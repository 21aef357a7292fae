//! `shimmer serve` beside FRR's OSPF and LDP on NSFNET, within one boot of the guest: the label
//! routes that each installs, the time until all 182 pairs forward, and the outage after a cut.
//!
//! FRR is at its best: its OSPF interfaces are point-to-point, only loopbacks get labels, BFD runs at
//! our interval, and OSPF and zebra wait for nothing. Both clocks start before the programs do. FRR
//! has four of those for each router, so under emulation much of its start goes to launching them.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs;
use std::net::{Ipv4Addr, UdpSocket};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use common::frr::{Frr, Router};
use common::lab::{Background, Lab, topology};
use common::sshd::Machine;
use common::{SHIMMER, sh, shimmer};
use measure::outage::{longest_gap, set_interface};
use measure::{Target, median, report};
use serde_json::{Value, json};

/// The only shortest path between its ends, so both systems use it. Its middle link is cut.
const STREAM_PATH: [&str; 4] = ["seattle", "champaign", "pittsburgh", "ithaca"];
const CUT_ROUTER: &str = STREAM_PATH[1];
const CUT_INTERFACE: &str = "eth3";
const CUT_LINK: &str = "champaign-pittsburgh";
const CUTS: usize = 20;
/// Shimmer's default.
const HELLO: Duration = Duration::from_millis(100);

const PORT: u16 = 5000;
const PROBE_TIMEOUT: Duration = Duration::from_millis(10);
/// How long a stream runs before a cut.
const LEAD_IN: Duration = Duration::from_millis(100);
/// How long a stream is watched after a cut, at the least.
const AFTERMATH: Duration = Duration::from_millis(500);
/// For what the return of a link has set off to end.
const QUIET: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(180);
/// FRR is restarted if it stays off a mended link for so long, at most so many times in a row.
const RETURN: Duration = Duration::from_secs(45);
const RESTARTS: usize = 4;
const KINDS: [&str; 2] = ["a carrier loss", "a silent cut"];

fn main() {
    common::move_into_guest();
    let (their_start, theirs) = measure_frr();
    let start = start_shimmer(&[]);
    println!(
        "label routes: {} with --php and {} without, against FRR's {} with PHP",
        start_shimmer(&["--php"]).label_routes,
        start.label_routes,
        their_start.label_routes,
    );
    report(
        "from start until 182 pairs forward: `serve` against FRR",
        start.until_forwarding,
        their_start.until_forwarding,
        Target::Faster(10.0),
    );
    let ([ours, orphaned], distant) = (measure_shimmer(), measure_distant());
    for (kind, target) in [5.0, 1.0].into_iter().enumerate() {
        let what = |sides| format!("median outage after {}: {sides}", KINDS[kind]);
        report(
            &what("--fast-reroute against FRR"),
            ours[kind],
            theirs[kind],
            Target::Faster(target),
        );
        report(
            &what("a distant controller against a near one"),
            distant[kind],
            ours[kind],
            Target::Within(1.5),
        );
        report(
            &what("a dead controller against a live one"),
            orphaned[kind],
            ours[kind],
            Target::Within(1.5),
        );
    }
}

/// One for each of [`KINDS`].
type Medians = [Duration; 2];

struct Start {
    until_forwarding: Duration,
    label_routes: usize,
}

/// Traffic between two routers, and the address that puts it on a label-switched path.
struct Flow {
    from: String,
    to: String,
    address: Ipv4Addr,
}

impl Flow {
    fn is_streamed(&self) -> bool {
        is_streamed(&self.from, &self.to)
    }
}

fn is_streamed(from: &str, to: &str) -> bool {
    matches!(STREAM_PATH, [first, .., last] if (first, last) == (from, to))
}

fn measure_frr() -> (Start, Medians) {
    let mut testbed = Testbed::bare();
    testbed.routers = testbed.routers.drain(..).map(|router| router.tuned(HELLO)).collect();
    let flows: Vec<Flow> = testbed
        .pairs()
        .map(|(from, to)| Flow {
            from: from.node.clone(),
            to: to.node.clone(),
            address: to.loopback,
        })
        .collect();
    let (frr, start) = testbed.start(&flows, || Frr::start(&testbed.routers));
    let frr = Cell::new(Some(frr));
    // With no timers to pace it, FRR now and then stays off a link that has come back.
    let restart = || {
        println!("FRR has not returned to the link, and is restarted");
        drop(frr.take());
        frr.set(Some(testbed.start(&flows, || Frr::start(&testbed.routers)).0));
    };
    let cut = testbed.routers.iter().find(|router| router.node == CUT_ROUTER).unwrap();
    assert!(cut.show("ip ospf").contains("Initial SPF scheduling delay 0 millisec"));
    // Until its session is up at our interval, FRR would be left with OSPF's own hellos.
    let is_guarded = || {
        let peers: Vec<Value> = serde_json::from_str(&cut.show("bfd peers json")).unwrap();
        let is_fast = |peer: &Value| {
            peer["status"] == "up" && peer["remote-transmit-interval"] == HELLO.as_millis() as u64
        };
        peers.iter().any(|peer| peer["interface"] == CUT_INTERFACE && is_fast(peer))
    };
    let prepare = || {
        let is_ready = (0..RESTARTS).any(|_| {
            testbed.returns_to_the_link(&flows, RETURN, is_guarded) || {
                restart();
                false
            }
        });
        assert!(is_ready, "FRR keeps off the link");
    };
    (start, testbed.outages("FRR", &flows, prepare))
}

/// With its controller, and then with that killed.
fn measure_shimmer() -> [Medians; 2] {
    let testbed = Testbed::bare();
    let flows = planned_flows(&testbed.lab.shimmer("plan --mesh --json").exits(0).json());
    let (controller, _) =
        testbed.start(&flows, || serve(&testbed.lab, &["--mesh", "--fast-reroute"]));
    let prepare = || testbed.await_link(&flows);
    let alive = testbed.outages("Shimmer", &flows, prepare);
    prepare();
    drop(controller);
    [alive, testbed.outages("Shimmer, its controller dead", &flows, prepare)]
}

/// Every router is reached by SSH, with 100 ms of delay each way.
fn measure_distant() -> Medians {
    let (testbed, machine) = (Testbed::bare(), Machine::start("distant", 1));
    let netem = "root netem limit 100000 delay 100ms";
    sh(&format!(
        "tc qdisc add dev {} {netem}; tc -n distant qdisc add dev mgmt {netem}",
        machine.link
    ))
    .ok();
    let mut network = shimmer(&["examples", "nsfnet", "--json"]).json();
    let target = |router: &Router| {
        (
            router.node.clone(),
            json!({"target": format!("ssh://root@{}/nsfnet-{}", machine.address, router.node)}),
        )
    };
    let order: Vec<String> = network["nodes"].as_object().unwrap().keys().cloned().collect();
    let routers =
        order.iter().map(|name| testbed.routers.iter().find(|it| it.node == *name).unwrap());
    network["nodes"] = Value::Object(routers.map(target).collect());
    let remote = Lab::planned("distant", &network.to_string(), &[]);
    let flows = planned_flows(&remote.shimmer("plan --mesh --json").exits(0).json());
    let [config, agent] = machine.options();
    let _running =
        testbed.start(&flows, || serve(&remote, &["--mesh", "--fast-reroute", &config, &agent]));
    testbed.outages("Shimmer, its controller 100 ms away", &flows, || testbed.await_link(&flows))
}

fn start_shimmer(options: &[&str]) -> Start {
    let testbed = Testbed::bare();
    let flows = planned_flows(&testbed.lab.shimmer("plan --mesh --json").exits(0).json());
    let options = [&["--mesh"], options].concat();
    let (_controller, start) = testbed.start(&flows, || serve(&testbed.lab, &options));
    start
}

fn serve(lab: &Lab, options: &[&str]) -> Background {
    let mut command = Command::new(SHIMMER);
    command.args(lab.arguments("serve --quiet")).args(options);
    command.args(["--state", &lab.scratch.path("state"), "--listen", "127.0.0.1:9469"]);
    // This only shortens the wait between cuts: the return to a repaired link is not measured.
    command.args(["--hold", "100ms"]);
    // Its readiness is for the probes to judge, so no line is awaited.
    Background::start(command, "")
}

fn planned_flows(plan: &Value) -> Vec<Flow> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let lsps = plan["lsps"].as_array().unwrap().iter();
    lsps.map(|lsp| {
        let path = lsp["path"].as_array().unwrap();
        Flow {
            from: text(&path[0]),
            to: text(&path[path.len() - 1]),
            address: text(&lsp["probe"]).parse().unwrap(),
        }
    })
    .collect()
}

/// The lab, with a socket in each router. It knows nothing of who programs the routers.
struct Testbed {
    sockets: BTreeMap<String, UdpSocket>,
    routers: Vec<Router>,
    lab: Lab,
}

impl Testbed {
    /// Routers with links and addresses, and no routes but those to their own links.
    fn bare() -> Self {
        let lab = Lab::up("nsfnet", &topology("nsfnet"), &[]);
        lab.everywhere("route flush proto 83");
        let routers = Router::all(&lab);
        let open = || {
            fs::write("/proc/sys/net/mpls/ip_ttl_propagate", "0").unwrap();
            let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).unwrap();
            socket.set_read_timeout(Some(PROBE_TIMEOUT)).unwrap();
            socket
        };
        let sockets = routers.iter().map(|router| (router.node.clone(), router.enter(open)));
        Self { sockets: sockets.collect(), routers, lab }
    }

    fn pairs(&self) -> impl Iterator<Item = (&Router, &Router)> {
        let pairs =
            self.routers.iter().flat_map(|from| self.routers.iter().map(move |to| (from, to)));
        pairs.filter(|(from, to)| from.node != to.node)
    }

    /// Also returns what `launch` does, which keeps the system running.
    fn start<T>(&self, flows: &[Flow], launch: impl FnOnce() -> T) -> (T, Start) {
        assert_eq!(flows.len(), self.pairs().count());
        let launched = Instant::now();
        let system = launch();
        self.await_forwarding(flows);
        let until_forwarding = launched.elapsed();
        (system, Start { until_forwarding, label_routes: self.settled_label_routes() })
    }

    /// Returns once all the flows have forwarded, one after another with no failure between.
    /// Staying with a flow until it works keeps the load to one datagram for each timeout.
    fn await_forwarding(&self, flows: &[Flow]) {
        let deadline = Instant::now() + PATIENCE;
        let (mut position, mut streak) = (0, 0);
        for serial in 0.. {
            let flow = &flows[position % flows.len()];
            assert!(Instant::now() < deadline, "{} does not reach {}", flow.from, flow.to);
            if !self.forwards_over_labels(flow, serial) {
                streak = 0;
                continue;
            }
            (position, streak) = (position + 1, streak + 1);
            if streak == flows.len() {
                return;
            }
        }
    }

    /// The probe has a TTL of 1, which these routers do not copy into labels. It therefore dies at
    /// any router that would forward it as plain IP: only its last link can be without a label.
    fn forwards_over_labels(&self, flow: &Flow, serial: u64) -> bool {
        let (sender, receiver) = (&self.sockets[&flow.from], &self.sockets[&flow.to]);
        sender.set_ttl(1).unwrap();
        // With no route the send fails, and the receiver's timeout is the pause before the next.
        let _ = sender.send_to(&serial.to_be_bytes(), (flow.address, PORT));
        let mut received = [0; 8];
        while receiver.recv(&mut received).is_ok() {
            if received == serial.to_be_bytes() {
                return true;
            }
        }
        false
    }

    fn settled_label_routes(&self) -> usize {
        let mut previous = None;
        let count = poll(PATIENCE, || {
            // The next hops of a multipath route follow it on lines of their own.
            let listing = self.lab.everywhere("-M route");
            let count = listing.lines().filter(|line| !line.starts_with('\t')).count();
            (previous.replace(count) == Some(count)).then_some(count)
        });
        count.expect("the label routes do not settle")
    }

    fn await_link(&self, flows: &[Flow]) {
        assert!(self.returns_to_the_link(flows, PATIENCE, || true), "the stream avoids the link");
    }

    /// Whether the stream comes onto the link that is to be cut, and stays there for a while.
    fn returns_to_the_link(
        &self,
        flows: &[Flow],
        patience: Duration,
        is_guarded: impl Fn() -> bool,
    ) -> bool {
        let flow = flows.iter().find(|flow| flow.is_streamed()).unwrap();
        let attempt = || {
            (self.crosses_the_link(flow) && is_guarded()).then(|| thread::sleep(QUIET))?;
            self.crosses_the_link(flow).then_some(())
        };
        poll(patience, attempt).is_some()
    }

    /// `prepare` returns once the system is ready for the next cut.
    fn outages(&self, system: &str, flows: &[Flow], prepare: impl Fn()) -> Medians {
        let flow = flows.iter().find(|flow| flow.is_streamed()).unwrap();
        let set_link = |is_silent, is_up| match (is_silent, is_up) {
            (true, _) => self.lab.lab(if is_up { "mend" } else { "cut --silent" }, CUT_LINK),
            _ => set_interface(&self.sockets[CUT_ROUTER], CUT_INTERFACE, is_up),
        };
        let (sender, receiver) = (&self.sockets[&flow.from], &self.sockets[&flow.to]);
        [false, true].map(|is_silent| {
            let outage = |_| {
                prepare();
                let gap = longest_gap(sender, receiver, (flow.address, PORT).into(), || {
                    thread::sleep(LEAD_IN);
                    set_link(is_silent, false);
                    thread::sleep(AFTERMATH);
                });
                set_link(is_silent, true);
                gap
            };
            let outages: Vec<Duration> = (0..CUTS).map(outage).collect();
            let (worst, median) = (*outages.iter().max().unwrap(), median(outages));
            println!(
                "{system}, after {}: median {median:.1?}, worst {worst:.1?}",
                KINDS[usize::from(is_silent)]
            );
            median
        })
    }

    /// Whether a burst, larger than any of a routing protocol, takes the link that is to be cut.
    fn crosses_the_link(&self, flow: &Flow) -> bool {
        const BURST: u64 = 200;
        let before = self.sent_over_the_link();
        (0..BURST).all(|serial| self.forwards_over_labels(flow, serial))
            && self.sent_over_the_link() - before >= BURST
    }

    fn sent_over_the_link(&self) -> u64 {
        let listing = self.lab.ip(CUT_ROUTER, &format!("-json -stats link show {CUT_INTERFACE}"));
        let listing: Value = serde_json::from_str(&listing).unwrap();
        listing[0]["stats64"]["tx"]["packets"].as_u64().unwrap()
    }
}

fn poll<T>(patience: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + patience;
    while Instant::now() < deadline {
        if let Some(outcome) = attempt() {
            return Some(outcome);
        }
        thread::sleep(Duration::from_millis(300));
    }
    None
}
