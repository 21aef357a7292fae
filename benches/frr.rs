//! `shimmer serve` beside FRR's OSPF and LDP on NSFNET, within one boot of the guest: the label
//! routes that each installs, the time until all 182 pairs forward, and the outage after a cut.
//!
//! To be fair to FRR, its OSPF interfaces are point-to-point, so that it waits for no election, and
//! only loopbacks get labels. Its timers have their defaults, and have run out before each cut.
//! Both clocks start before the programs do. FRR has three of those for each router, so under
//! emulation much of its time goes to starting them, and the ratio is larger than on hardware.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::collections::BTreeMap;
use std::fs;
use std::net::{Ipv4Addr, UdpSocket};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use common::SHIMMER;
use common::frr::{Frr, Router};
use common::lab::{Background, Lab, topology};
use measure::outage::longest_gap;
use measure::{Target, median, report};
use serde_json::{Value, json};

/// The only shortest path between its ends, so both systems use it. Its middle link is cut.
const STREAM_PATH: [&str; 4] = ["seattle", "champaign", "pittsburgh", "ithaca"];
const CUT_ROUTER: &str = STREAM_PATH[1];
const CUT_INTERFACE: &str = "eth3";
const CUTS: usize = 5;

const PORT: u16 = 5000;
const PROBE_TIMEOUT: Duration = Duration::from_millis(10);
/// How long a stream runs before a cut.
const LEAD_IN: Duration = Duration::from_millis(100);
/// How long a stream is watched after a cut, at the least.
const AFTERMATH: Duration = Duration::from_secs(2);
/// OSPF holds back advertisements and route calculations for up to 5 s after the last ones.
const QUIET: Duration = Duration::from_secs(6);
const PATIENCE: Duration = Duration::from_secs(180);

fn main() {
    common::move_into_guest();
    let theirs = measure_frr();
    let ours = measure_shimmer();
    println!(
        "label routes: {} with --php and {} without, against FRR's {} with PHP",
        start_shimmer(&["--php"]).label_routes,
        ours.start.label_routes,
        theirs.start.label_routes,
    );
    report(
        "from start until 182 pairs forward: `serve` against FRR",
        ours.start.until_forwarding,
        theirs.start.until_forwarding,
        Target::Faster(10.0),
    );
    println!("outages: {:.0?} against {:.0?}", ours.outages, theirs.outages);
    report(
        "median outage after a cut: a protected LSP against FRR",
        median(ours.outages),
        median(theirs.outages),
        Target::Faster(2.0),
    );
}

struct Figures {
    start: Start,
    outages: Vec<Duration>,
}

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

fn measure_frr() -> Figures {
    let testbed = Testbed::bare();
    let flows: Vec<Flow> = testbed
        .pairs()
        .map(|(from, to)| Flow {
            from: from.node.clone(),
            to: to.node.clone(),
            address: to.loopback,
        })
        .collect();
    let (_frr, start) = testbed.start(&flows, || Frr::start(&testbed.routers));
    Figures { start, outages: testbed.outages(&flows) }
}

fn measure_shimmer() -> Figures {
    // A backup takes label routes that FRR has no match for, so the plain mesh is counted apart.
    let start = start_shimmer(&[]);

    // The other demands stay, so that a cut gives the controller as much to reroute as FRR.
    let testbed = Testbed::bare();
    let demands: Vec<Value> = testbed
        .pairs()
        .map(|(from, to)| (&from.node, &to.node))
        .map(|(from, to)| json!({"from": from, "to": to, "protect": is_streamed(from, to)}))
        .collect();
    testbed.lab.rewrite(&format!("{}demands: {}\n", topology("nsfnet"), json!(demands)));
    let flows = planned_flows(&testbed.lab.plan());
    let _running = testbed.start(&flows, || serve(&testbed.lab, &[]));
    Figures { start, outages: testbed.outages(&flows) }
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
    command.args(["--hold", "1s"]);
    // Its readiness is for the probes to judge, so no line is awaited.
    Background::start(command, "")
}

fn planned_flows(plan: &Value) -> Vec<Flow> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let lsps = plan["lsps"].as_array().unwrap().iter();
    lsps.filter(|lsp| !text(&lsp["name"]).ends_with(" (backup)"))
        .map(|lsp| {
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
        wait_for("the label routes to settle", || {
            // The next hops of a multipath route follow it on lines of their own.
            let listing = self.lab.everywhere("-M route");
            let count = listing.lines().filter(|line| !line.starts_with('\t')).count();
            (previous.replace(count) == Some(count)).then_some(count)
        })
    }

    fn outages(&self, flows: &[Flow]) -> Vec<Duration> {
        let flow = flows.iter().find(|flow| flow.is_streamed()).unwrap();
        let set_link =
            |state| self.lab.ip(CUT_ROUTER, &format!("link set {CUT_INTERFACE} {state}"));
        let (sender, receiver) = (&self.sockets[&flow.from], &self.sockets[&flow.to]);
        let outage = |_| {
            wait_for("the stream to use the link", || self.crosses_the_link(flow).then_some(()));
            thread::sleep(QUIET);
            assert!(self.crosses_the_link(flow), "the stream left the link before the cut");
            let gap = longest_gap(sender, receiver, (flow.address, PORT).into(), || {
                thread::sleep(LEAD_IN);
                set_link("down");
                thread::sleep(AFTERMATH);
            });
            set_link("up");
            gap
        };
        (0..CUTS).map(outage).collect()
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

#[track_caller]
fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(outcome) = attempt() {
            return outcome;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_secs(1));
    }
}
