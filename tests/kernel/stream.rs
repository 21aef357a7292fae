//! A continuous stream of numbered UDP packets on each LSP, counted at every router.

use std::collections::HashMap;
use std::fs::File;
use std::net::UdpSocket;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sched::{CloneFlags, setns};
use nix::sys::socket::{setsockopt, sockopt};
use serde_json::Value;

use crate::common::lab::Lab;

const PORT: u16 = 4000;

struct Flow {
    demand: Value,
    is_on: bool,
    sent: u64,
    received: u64,
}

#[derive(Default)]
struct Shared {
    flows: Vec<Flow>,
    faults: Vec<String>,
    is_over: bool,
}

pub struct Streams {
    shared: Arc<Mutex<Shared>>,
    pump: JoinHandle<()>,
}

impl Streams {
    /// Starts one for each of `demands`, as the controller lists them.
    pub fn start(lab: &Lab, demands: &Value) -> Self {
        let (names, prefix) = (lab.namespaces(), lab.name.len() + 1);
        let shared = Arc::new(Mutex::new(Shared::default()));
        let pumped = Arc::clone(&shared);
        let pump = thread::spawn(move || {
            let sockets = names.into_iter().map(|name| {
                setns(File::open(format!("/run/netns/{name}")).unwrap(), CloneFlags::CLONE_NEWNET)
                    .unwrap();
                let socket = UdpSocket::bind(("0.0.0.0", PORT)).unwrap();
                socket.set_nonblocking(true).unwrap();
                setsockopt(&socket, sockopt::RcvBufForce, &(4 << 20)).unwrap();
                (name[prefix..].to_owned(), socket)
            });
            let sockets = sockets.collect();
            while pump_once(&sockets, &mut pumped.lock().unwrap()) {
                thread::sleep(Duration::from_millis(5));
            }
        });
        let streams = Self { shared, pump };
        demands["demands"].as_array().unwrap().iter().for_each(|demand| streams.add(demand));
        streams
    }

    pub fn add(&self, demand: &Value) {
        self.shared.lock().unwrap().flows.push(Flow {
            demand: demand.clone(),
            is_on: true,
            sent: 0,
            received: 0,
        });
    }

    pub fn stop(&self, name: &str) {
        self.shared
            .lock()
            .unwrap()
            .flows
            .iter_mut()
            .filter(|flow| flow.demand["name"] == name)
            .for_each(|flow| flow.is_on = false);
    }

    /// Asserts that every packet arrived, at its own egress, and returns how many there were.
    #[track_caller]
    pub fn finish(self) -> u64 {
        self.shared.lock().unwrap().flows.iter_mut().for_each(|flow| flow.is_on = false);
        // What has not arrived by then is lost.
        let deadline = Instant::now() + Duration::from_secs(10);
        let is_waiting =
            || self.shared.lock().unwrap().flows.iter().any(|it| it.received < it.sent);
        while is_waiting() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(10));
        }
        self.shared.lock().unwrap().is_over = true;
        self.pump.join().unwrap();
        let shared = self.shared.lock().unwrap();
        assert_eq!(shared.faults, [""; 0]);
        for flow in &shared.flows {
            assert_eq!(flow.received, flow.sent, "{}", flow.demand);
        }
        shared.flows.iter().map(|flow| flow.sent).sum()
    }
}

fn pump_once(
    sockets: &HashMap<String, UdpSocket>,
    Shared { flows, faults, is_over }: &mut Shared,
) -> bool {
    for (number, flow) in flows.iter_mut().enumerate().filter(|(_, flow)| flow.is_on) {
        let [from, probe] = ["from", "probe"].map(|field| flow.demand[field].as_str().unwrap());
        // One that cannot be sent counts as lost.
        let _ = sockets[from].send_to(&number.to_ne_bytes(), (probe, PORT));
        flow.sent += 1;
    }
    for (node, socket) in sockets {
        let mut number = 0usize.to_ne_bytes();
        while socket.recv(&mut number).is_ok() {
            let flow = &mut flows[usize::from_ne_bytes(number)];
            flow.received += 1;
            faults.extend(
                (flow.demand["to"] != **node)
                    .then(|| format!("{} came out at {node}", flow.demand)),
            );
        }
    }
    !*is_over
}

/// Asserts that the replies in the output of `ping` are many, and skip no number.
#[track_caller]
pub fn assert_no_gap(output: &str) {
    let answered = output.lines().filter(|line| line.contains("bytes from"));
    let mut sequence: Vec<usize> =
        answered.map(|line| line.split(['=', ' ']).nth(5).unwrap().parse().unwrap()).collect();
    sequence.sort_unstable();
    assert!(
        sequence.len() > 20 && sequence.windows(2).all(|pair| pair[1] == pair[0] + 1),
        "{output}"
    );
}
