//! What customers' traffic costs: `verify` beside the released one, and TCP beside plain IP.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::process::Command;

use common::lab::{Lab, topology};
use common::{finish, project, sh};
use measure::{Target, median, report, timed};

const ROUNDS: usize = 5;

fn main() {
    // The guest can run that binary, but not build it.
    released();
    common::move_into_guest();
    measure::run(&[("verify", verify), ("tcp", tcp)]);
}

fn released() -> String {
    sh(&project("scripts/released.sh")).ok().trim().into()
}

/// Each version verifies a lab that it built itself.
fn verify() {
    let network = measure::mesh_of_37();
    let (lab, old) = (Lab::planned("cost266-mesh", &network, &[]), released());
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (binary, times) in [common::SHIMMER, &old].into_iter().zip(&mut times) {
            let run = |command| finish(Command::new(binary).args(lab.arguments(command))).exits(0);
            run("lab up");
            times.push(timed(|| assert_eq!(run("verify --json").json()["verified"], 1332)));
            run("lab down");
        }
    }
    let [ours, theirs] = times.map(median);
    report("cost266 mesh: `verify` against the released one", ours, theirs, Target::Faster(0.5));
}

/// Red's hosts talk under two labels and through their VRFs. Two more hosts talk over the same five
/// routers by static routes.
fn tcp() {
    let plain = "sites:
  - {name: plain-ams, node: ams, prefixes: [10.1.0.0/24]}
  - {name: plain-rome, node: rome, prefixes: [10.2.0.0/24]}";
    let lab = Lab::up("tcp", &topology("vpn").replace("sites:", plain), &[]);
    assert_eq!(lab.plan()["lsps"][0]["push"].as_array().unwrap().len(), 2);
    for (link, ends) in (0..).zip(["ams", "fra", "zrh", "mil", "rome"].windows(2)) {
        lab.ip(ends[0], &format!("route replace 10.2.0.0/24 via 100.64.0.{}", 4 * link + 2));
        lab.ip(ends[1], &format!("route replace 10.1.0.0/24 via 100.64.0.{}", 4 * link + 1));
    }
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (customer, times) in ["red", "plain"].into_iter().zip(&mut times) {
            let _server = lab.start(
                &format!("{customer}-rome"),
                "iperf3 --server --one-off --forceflush",
                "listening",
            );
            let client = lab.run(
                &format!("{customer}-ams"),
                "iperf3 --json --time 5 --omit 1 --client 10.2.0.2",
            );
            let rate =
                client.exits(0).json()["end"]["sum_received"]["bits_per_second"].as_f64().unwrap();
            times.push(std::time::Duration::from_secs_f64(1e9 / rate));
        }
    }
    let [ours, theirs] = times.map(median);
    report("a gigabit of TCP: a stacked LSP against plain IP", ours, theirs, Target::Faster(0.8));
}
