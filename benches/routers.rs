//! Programming and verifying routers, each beside the usual tool, within one boot of the guest.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use common::lab::Lab;
use common::sh;
use measure::{Target, median, report, timed};
use serde_json::{Value, json};

const ROUNDS: usize = 5;

fn main() {
    common::move_into_guest();
    measure::run(&[("install", install), ("verify", build_and_verify)]);
}

/// 20,000 routes on a ring of ten: 2,000 LSPs of eight hops, each with a label on every hop, a
/// route at its ingress and one at its egress.
fn install() {
    let ring = |hop: usize| format!("r{}", hop % 10);
    let links: Vec<Value> =
        (0..10).map(|node| json!({"endpoints": [ring(node), ring(node + 1)]})).collect();
    let demands: Vec<Value> = (0..2000)
        .map(|start| json!({"path": (start..=start + 8).map(ring).collect::<Vec<_>>()}))
        .collect();
    let idle = json!({"links": links}).to_string();
    let loaded = json!({"links": links, "demands": demands}).to_string();
    let fresh = || {
        let lab = Lab::up("install", &idle, &["--method", "none"]);
        lab.rewrite(&loaded);
        lab
    };

    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let lab = fresh();
        ours.push(timed(|| lab.shimmer("apply").ok()));
        let batches: Vec<[String; 2]> = (0..10).map(|node| batches(&lab, &ring(node))).collect();
        assert_eq!(
            batches.iter().flatten().map(|batch| batch.lines().count()).sum::<usize>(),
            20_000
        );
        drop(lab);

        let lab = fresh();
        let mut script = String::new();
        for (node, [labels, prefixes]) in batches.iter().enumerate() {
            lab.run(&ring(node), "echo 2048 >/proc/sys/net/mpls/platform_labels").ok();
            lab.ip(
                &ring(node),
                "link add shimpop up group 21320 type veth peer shimmer group 21320",
            );
            for (family, batch) in [("-M", labels), ("-4", prefixes)] {
                let file = lab.scratch.write(&format!("{node}{family}"), batch);
                script += &format!("ip -n install-{} {family} -batch {file}\n", ring(node));
            }
        }
        theirs.push(timed(|| sh(&script).ok()));
        assert_eq!(lab.shimmer("apply --dry-run --json").json()["added"], 0);
    }
    report(
        "install 20,000 routes: `apply` against `ip -batch`",
        median(ours),
        median(theirs),
        Target::Faster(1.3),
    );
}

/// The label routes and the LSPs' IP routes that `node` holds, as commands.
fn batches(lab: &Lab, node: &str) -> [String; 2] {
    ["-M route", "-4 route show table all root 198.18.0.0/15"].map(|query| {
        lab.ip(node, query).lines().map(|route| format!("route add {route}\n")).collect()
    })
}

fn build_and_verify() {
    let network = measure::mesh_of_37();
    let lab = Lab::planned("cost266-mesh", &network, &[]);
    let ours =
        timed(|| assert_eq!(lab.shimmer("lab run --json").exits(0).json()["verified"], 1332));

    lab.shimmer("lab up").ok();
    let plan = lab.plan();
    let lsps = plan["lsps"].as_array().unwrap();
    // Entering each ingress once leaves `ping` itself as the only process for each LSP.
    let theirs = timed(|| {
        for group in lsps.chunk_by(|a, b| a["path"][0] == b["path"][0]) {
            let pings: String =
                group.iter().map(|lsp| format!("ping -nqc 1 -W 5 {}\n", lsp["probe"])).collect();
            lab.run(group[0]["path"][0].as_str().unwrap(), &pings).ok();
        }
    });
    report(
        "cost266 mesh: `lab run` against one `ping` for each LSP",
        ours,
        theirs,
        Target::Faster(4.0),
    );
}
