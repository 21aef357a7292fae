//! The speed of the optical models, and the experiments of their papers.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use std::time::Duration;

use common::{Scratch, project, run_on};
use measure::{Target, report, timed};
use serde_json::Value;

const COST266: &str = "sndlib/native/cost266.txt";

fn main() {
    measure::run(&[
        ("aols", aols),
        ("groom", groom),
        ("rwa", rwa),
        ("first-fit", first_fit),
        ("six", six_nodes),
        ("weights", weights),
        ("signalling", signalling),
        ("layers", layers),
    ]);
}

fn json(command: &str, file: &str) -> (Duration, Value) {
    let mut printed = String::new();
    let time = timed(|| printed = run_on(&command.replacen(' ', " --json ", 1), file).ok());
    (time, serde_json::from_str(&printed).unwrap())
}

fn topology(name: &str) -> String {
    project(&format!("topologies/{name}.yaml"))
}

fn aols() {
    let scratch = Scratch::new();
    let (_, bill) =
        json("aols --benchmark 3000000", &scratch.write("mesh.json", measure::mesh_of_37()));
    let [planning, dimensioning, speed] =
        ["planning_seconds", "dimensioning_seconds", "hops_per_second"]
            .map(|key| bill["speed"][key].as_f64().unwrap());
    println!("AOLS emulation: {:.1} million packet-hops a second (target 5)", speed / 1e6);
    report(
        "Dimensioning against planning",
        Duration::from_secs_f64(dimensioning),
        Duration::from_secs_f64(planning),
        Target::Faster(1.0),
    );
}

/// A line for each architecture and method.
fn groom_with(options: &str, file: &str) {
    for choice in [
        "g --method s2s",
        "g --method min-phys-hop",
        "g",
        "g+ --method s2s",
        "g+ --method min-phys-hop",
        "g+",
    ] {
        show_design(&format!("{options} --architecture {choice}"), file);
    }
}

fn show_design(options: &str, file: &str) {
    let (time, design) = json(&format!("groom {options}"), file);
    let figure = |key: &str| design["summary"][key].as_f64().unwrap();
    let counts = [
        "routed",
        "switchings",
        "optical_routes",
        "transmitters",
        "wavelength_links",
        "max_virtual_hops",
    ]
    .map(|key| format!("{key} {}", figure(key)));
    println!(
        "  {options}: {:.1}% carried, {}, {time:.1?}",
        100.0 * figure("carried") / figure("offered"),
        counts.join(", ")
    );
}

fn groom() {
    println!("Grooming cost266:");
    groom_with("--capacity 10000 -w 16 --ports 12", &measure::public(COST266));
}

fn rwa() {
    let table = std::fs::read_to_string(measure::public("rwa/BEST_KNOWN.tsv")).unwrap();
    for row in table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
        let [network, demands] =
            [1, 2].map(|column| measure::public(&format!("rwa/{}", row[column])));
        let (time, found) = json(&format!("rwa --demands {demands}"), &network);
        println!(
            "RWA {}: {} wavelengths, bound {}, best known {}, {time:.2?}",
            row[0], found["wavelengths"], found["lower_bound"], row[3]
        );
    }
}

fn first_fit() {
    const REQUESTS: f64 = 5e6;
    let (time, _) = json(
        &format!("simulate -w 16 --load 200 --warm-up 0 --requests {REQUESTS}"),
        &topology("nsfnet"),
    );
    println!(
        "First fit on NSFNET: {:.1} million requests a second (target 0.5)",
        REQUESTS / time.as_secs_f64() / 1e6
    );
}

/// Solano, 4.4 and 4.6.1. The second mix gives about the OC-585 that the thesis drew from the first.
fn six_nodes() {
    let scratch = Scratch::new();
    for mix in ["10,6,2", "8,6,1"] {
        let file = scratch.write(
            "six.yaml",
            run_on(&format!("generate --traffic oc --mix {mix} --topology"), &topology("six")).ok(),
        );
        println!("Six nodes, mix {mix}:");
        for wavelengths in ["2", "3"] {
            groom_with(&format!("--ports 5 -w {wavelengths}"), &file);
        }
    }
}

/// Solano, 4.6.2.
fn weights() {
    let scratch = Scratch::new();
    let file = scratch.write(
        "nsfnet.yaml",
        run_on("generate --traffic oc --mix 8,6,1 --topology", &topology("nsfnet")).ok(),
    );
    println!("Weights on NSFNET:");
    for method in [
        "s2s --tour-weight 1000",
        "s2s --tour-weight 1",
        "s2s --tour-weight 1 --fibre-weight 1000",
        "best",
    ] {
        show_design(
            &format!("-w 20 --ports 20 --transmitters 20 --conversion --method {method}"),
            &file,
        );
    }
}

/// Al Rousan, 5.2.2, and then the comparison that the thesis leaves undone.
fn signalling() {
    let policies = "--policy psls,first-fit,random,suggested,bca-blocking,bca-delay";
    let (scratch, text) =
        (Scratch::new(), std::fs::read_to_string(topology("bottleneck")).unwrap());
    let doubled =
        scratch.write("two.yaml", text.replace("links:", "links:\n  - endpoints: [I, K]"));
    for (test, burst, file) in [(1, 4, topology("bottleneck")), (2, 8, doubled)] {
        print!(
            "Test {test}:\n{}",
            run_on(&format!("simulate -w 4 --burst {burst} {policies}"), &file).ok()
        );
    }
    let retried = format!("simulate -w 4 --burst 4 --retries 20 {policies}");
    print!("Test 1, 20 retries:\n{}", run_on(&retried, &topology("bottleneck")).ok());
    for retries in [0, 2] {
        print!(
            "NSFNET, {retries} retries:\n{}",
            run_on(
                &format!("simulate -w 16 --load 120 --retries {retries} {policies}"),
                &topology("nsfnet")
            )
            .ok()
        );
    }
}

/// Fodor et al., V.
fn layers() {
    for options in [
        "-w 8 --load 350",
        "-w 8 --load 200 --transceivers 1",
        "-w 8 --load 300 --transceivers 2",
        "-w 16 --load 900",
    ] {
        let table = run_on(
            &format!("simulate --mesh --requests 30000 --policy alpha,min-phys-hop {options}"),
            &measure::public("sndlib/native/nobel-eu.txt"),
        )
        .ok();
        print!("nobel-eu, {options}:\n{table}");
    }
}
