//! The programs of `examples/` run, and print what is known to be right. The one that needs routers
//! is among the kernel tests.

mod common;

use std::process::Command;

use common::{example, finish, project, search_path, shimmer};

fn json(command: &str) -> serde_json::Value {
    shimmer(&command.split(' ').chain(["--json"]).collect::<Vec<_>>()).exits(0).json()
}

#[test]
fn a_network_built_in_code_merges_its_two_lsps() {
    let out = example("build_network").ok();
    assert!(out.contains("lon-rome pushes [16] along lon > fra > zrh > rome"), "{out}");
    assert_eq!(out.matches(" turns ").count(), 3, "{out}");
    assert!(out.ends_with("with 5G into rome, lon-rome is blocked\n"), "{out}");
}

#[test]
fn compare_gives_the_counts_of_the_command() {
    let out = example("compare").ok();
    let rows = json("compare nsfnet --mesh --php --method merge,best");
    for row in rows["methods"].as_array().unwrap() {
        let line = format!("{} needs {} labels", row["method"].as_str().unwrap(), row["labels"]);
        assert!(out.contains(&line), "{out}");
    }
    assert!(out.contains("{\"version\":1,"), "{out}");
}

#[test]
fn try_failures_names_the_link_that_the_command_names() {
    let failures = &json("whatif europe --only link")["failures"];
    let (count, worst) =
        (failures.as_array().unwrap().len(), failures[0]["name"].as_str().unwrap());
    let line = format!("the worst of {count} links to lose is {worst}\n");
    assert!(example("try_failures").ok().starts_with(&line));
}

#[test]
fn price_aols_counts_four_times_the_correlators_of_one_wavelength() {
    let one = json("aols tunnel")["totals"]["correlators"].as_u64().unwrap();
    let out = example("price_aols").ok();
    assert!(out.starts_with(&format!("{} correlators", 4 * one)), "{out}");
    assert!(out.contains("refused: penultimate-hop popping") && !out.contains("--"), "{out}");
}

#[test]
fn groom_carries_every_demand() {
    let demands = json("convert lighttour")["demands"].as_array().unwrap().len();
    assert!(example("groom").ok().contains(&format!("\n{demands} demands are carried")));
}

#[test]
fn a_ring_of_six_needs_an_eighth_of_its_square_in_wavelengths() {
    let needed = (6 * 6usize).div_ceil(8);
    assert_eq!(
        example("assign_wavelengths").ok(),
        format!("30 lightpaths on {needed} wavelengths\n")
    );
}

#[test]
fn python_goes_from_networkx_to_a_plan_and_back() {
    let mut python = Command::new("/usr/bin/python3");
    let out =
        finish(python.arg(project("examples/from_networkx.py")).env("PATH", search_path())).ok();
    assert!(out.starts_with("90 LSPs on shortest paths"), "{out}");
}
