//! What the release e25e101 offered is all still there, and what it saved still opens.
//!
//! Each test runs on the project's own record of that release. `make test-shared` runs it on the one
//! in `../shared` too. Those that need routers are in `kernel/upgrade.rs`.

mod common;
#[path = "released/e25e101/program.rs"]
mod program;

use std::collections::BTreeSet;

use common::{project, shared, shimmer};
use serde_json::Value;

macro_rules! on_both_records {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn own() {
                super::$test(&super::project("tests/released/e25e101"));
            }

            #[test]
            #[ignore = "reads ../shared"]
            fn shared() {
                super::$test(&super::shared("released/e25e101"));
            }
        }
    )*};
}

on_both_records!(
    every_released_command_and_option_is_accepted,
    every_released_value_is_accepted_by_a_command_that_had_its_option,
    every_released_json_field_is_printed,
    a_released_plan_opens_whole,
    a_program_for_the_released_library_plans_as_well_as_it_did
);

/// The words of each line that begins with `kind`, after that one.
fn offered(record: &str, kind: &str) -> Vec<Vec<String>> {
    let surface = std::fs::read_to_string(format!("{record}/surface.txt")).unwrap();
    // The list spells the command `guest-init` as two words.
    let surface = surface.replace("guest init", "guest-init");
    let lines = surface.lines().filter_map(|line| line.strip_prefix(kind)?.strip_prefix(' '));
    let lines: Vec<Vec<String>> =
        lines.map(|line| line.split(' ').map(String::from).collect()).collect();
    assert!(!lines.is_empty());
    lines
}

/// With `--help` last, the words before it are parsed and nothing is run.
fn parse(words: &[String]) -> common::Ran {
    shimmer(&words.iter().map(String::as_str).chain(["--help"]).collect::<Vec<_>>())
}

fn every_released_command_and_option_is_accepted(record: &str) {
    let is_known = |words: &[String]| {
        let ran = parse(words);
        ran.status == 0 || ran.err.contains("a value is required")
    };
    assert!(!is_known(&["plan".into(), "--unheard-of".into()]));
    let lost: Vec<_> =
        offered(record, "shimmer").into_iter().filter(|words| !is_known(words)).collect();
    assert!(lost.is_empty(), "{lost:?}");
}

fn every_released_value_is_accepted_by_a_command_that_had_its_option(record: &str) {
    let options = offered(record, "shimmer");
    for value in offered(record, "value") {
        let mut uses = options.iter().filter(|words| words.last() == value.first());
        assert!(uses.any(|words| parse(&[words, &value[1..]].concat()).status == 0), "{value:?}");
    }
}

/// Every path into `value`, as jq writes it.
fn paths(value: &Value, path: &str, found: &mut BTreeSet<String>) {
    found.insert(path.into());
    match value {
        Value::Array(items) => {
            items.iter().for_each(|item| paths(item, &format!("{path}[]"), found));
        }
        // The keys of these are routers' names.
        Value::Object(routers) if path.ends_with(".tables") || path.ends_with(".nodes") => {
            routers.values().for_each(|field| paths(field, &format!("{path}.*"), found));
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| paths(field, &format!("{path}.{key}"), found));
        }
        _ => {}
    }
}

fn every_released_json_field_is_printed(record: &str) {
    let network = format!("{record}/network.yaml");
    let mut printed = BTreeSet::new();
    for run in [
        "aols NETWORK",
        "compare NETWORK",
        "convert NETWORK",
        "convert europe",
        "doctor",
        "groom nsfnet --mesh --method s2s",
        "plan NETWORK",
        "plan europe",
        "plan NETWORK --label-space per-link",
        "rwa nsfnet --mesh",
        "simulate nsfnet --link-capacity 20 --load 250",
        "simulate nsfnet --wavelengths 4 --load 50",
        "trace NETWORK gold",
        "weights NETWORK",
        "whatif NETWORK",
    ] {
        let words = run.split(' ').map(|word| if word == "NETWORK" { &network } else { word });
        let words: Vec<&str> = words.chain(["--json"]).collect();
        paths(&shimmer(&words).json(), &format!("{} ", words[0]), &mut printed);
    }
    let fields = offered(record, "json").into_iter().map(|words| words.join(" "));
    let lost: Vec<String> = fields.filter(|field| !printed.contains(field)).collect();
    assert!(lost.is_empty(), "{lost:#?}");
}

fn saved_plan(record: &str) -> Value {
    serde_json::from_slice(&std::fs::read(format!("{record}/plan.json")).unwrap()).unwrap()
}

#[track_caller]
fn assert_includes(now: &Value, then: &Value) {
    match then {
        Value::Object(fields) => fields.iter().for_each(|(key, it)| assert_includes(&now[key], it)),
        Value::Array(items) => {
            assert_eq!(now.as_array().unwrap().len(), items.len());
            items.iter().enumerate().for_each(|(at, item)| assert_includes(&now[at], item));
        }
        _ => assert_eq!(now, then),
    }
}

fn a_released_plan_opens_whole(record: &str) {
    let network = shimmer::read_network(format!("{record}/network.yaml")).unwrap();
    let plan = shimmer::Plan::read(format!("{record}/plan.json"), &network).unwrap();
    assert_eq!(plan.warnings(&network), [""; 0]);
    let mut then = saved_plan(record);
    // It is worked out afresh, and now counts the risk groups that two routes share.
    for lsp in then["lsps"].as_array_mut().unwrap() {
        lsp.as_object_mut().unwrap().remove("availability");
    }
    assert_includes(&serde_json::to_value(plan).unwrap(), &then);
}

fn a_program_for_the_released_library_plans_as_well_as_it_did(record: &str) {
    let json = program::plan(&format!("{record}/network.yaml")).unwrap();
    let (now, then): (Value, _) = (serde_json::from_slice(&json).unwrap(), saved_plan(record));
    assert_eq!(now["summary"]["labels"], then["summary"]["labels"]);
    for (position, lsp) in then["lsps"].as_array().unwrap().iter().enumerate() {
        for key in ["name", "path", "probe"] {
            assert_eq!(now["lsps"][position][key], lsp[key]);
        }
    }
}
