//! The optical models against Linux.

use std::collections::HashMap;

use crate::common::controller::Controller;
use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![
    the_emulator_and_the_captures_agree_hop_by_hop,
    the_controller_exports_the_parts,
    pings_cross_the_lighttours
];

fn the_emulator_and_the_captures_agree_hop_by_hop() {
    let lab = Lab::planned("agree", &topology("europe"), &[]);
    let captures = lab.scratch.path("captures");
    lab.shimmer(&format!("lab run --pcap {captures}")).ok();
    let lines = sh(&format!("cd {captures}; for link in *; do echo \"#$link\"; tcpdump -ntr $link mpls 2>/dev/null; done")).ok();

    // The labels on each link, by the link's two routers and the probe address.
    let (mut stacks, mut link) = (HashMap::new(), ("", ""));
    for line in lines.lines() {
        if let Some((near, far)) = line.strip_prefix('#').and_then(|name| name.split_once("--")) {
            link = (near.split('-').next().unwrap(), far.split('-').next().unwrap());
            continue;
        }
        let labels: Vec<&str> =
            line.split("(label ").skip(1).map(|rest| rest.split(',').next().unwrap()).collect();
        let probe = line.split(" > ").nth(1).unwrap().split(':').next().unwrap();
        stacks
            .extend([((link.0, link.1, probe), labels.clone()), ((link.1, link.0, probe), labels)]);
    }

    let (mut words, mut operations) = (HashMap::new(), [0; 3]);
    for lsp in lab.plan()["lsps"].as_array().unwrap() {
        let probe = lsp["probe"].as_str().unwrap();
        let trace = lab
            .shimmer(&format!("aols --json --trace {}", lsp["name"].as_str().unwrap()))
            .exits(0)
            .json();
        let hops = trace["hops"].as_array().unwrap();
        assert_eq!(2 * hops.len(), stacks.keys().filter(|key| key.2 == probe).count());
        for hop in hops {
            let [from, node] = ["from", "node"].map(|key| hop[key].as_str().unwrap());
            let inbound = &stacks[&(from, node, probe)];
            let outbound =
                hop["next"].as_str().map_or(&[][..], |next| &stacks[&(node, next, probe)]);
            let generated = hop["generated"].as_array().unwrap().len();
            assert_eq!(hop["in"].as_array().unwrap().len(), inbound.len());
            assert_eq!(outbound[generated..], inbound[1..], "{hop}");
            assert_eq!(
                words.entry((node.to_owned(), hop["in"][0].to_string())).or_insert(inbound[0]),
                &inbound[0]
            );
            operations[generated] += 1;
        }
    }
    assert_eq!(lab.plan()["summary"]["labels"], words.len());
    assert!(operations.iter().all(|&count| count > 0), "{operations:?}");
}

fn the_controller_exports_the_parts() {
    let lab = Lab::up("parts", &topology("tunnel"), &[]);
    let controller = Controller::start(&lab, &["--aols", "--wavelengths", "2"]);
    let totals = &lab.shimmer("aols --json --wavelengths 2").json()["totals"];
    for part in ["correlators", "odls", "flip_flops"] {
        assert_eq!(totals[part].as_f64(), Some(controller.metric(&format!("aols_{part}"))));
    }
    sh(&format!(
        "promtool check metrics <{}",
        lab.scratch.write("metrics", controller.get("/metrics").unwrap().1)
    ))
    .ok();
}

fn pings_cross_the_lighttours() {
    let physical = Lab::planned("tours", &topology("six"), &["--mesh"]);
    let emitted = physical.scratch.path("tours.yaml");
    let groomed = physical
        .shimmer(&format!("groom --json --wavelengths 1 --max-hops 2 --emit {emitted}"))
        .exits(0)
        .json();
    assert!(groomed["summary"]["switchings"].as_u64() > Some(0));
    let lab = Lab::up("tours", &std::fs::read_to_string(emitted).unwrap(), &[]);
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["verified"], 30);
    assert!(lab.pings("a", &lab.probe("a-f")));
}
