//! The commands, options, values and JSON fields of the release e25e101 are all still there.
//! `make test-shared` runs these.

mod common;

use std::collections::BTreeSet;

use common::{shared, shimmer};
use serde_json::Value;

/// The words of each line that begins with `kind`, after that one.
fn offered(kind: &str) -> Vec<Vec<String>> {
    let surface = std::fs::read_to_string(shared("released/e25e101/surface.txt")).unwrap();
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

#[test]
#[ignore = "reads ../shared"]
fn every_released_command_and_option_is_accepted() {
    let is_known = |words: &[String]| {
        let ran = parse(words);
        ran.status == 0 || ran.err.contains("a value is required")
    };
    assert!(!is_known(&["plan".into(), "--unheard-of".into()]));
    let lost: Vec<_> = offered("shimmer").into_iter().filter(|words| !is_known(words)).collect();
    assert!(lost.is_empty(), "{lost:?}");
}

#[test]
#[ignore = "reads ../shared"]
fn every_released_value_is_accepted_by_a_command_that_had_its_option() {
    let options = offered("shimmer");
    for value in offered("value") {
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

#[test]
#[ignore = "reads ../shared"]
fn every_released_json_field_is_printed() {
    let network = shared("released/e25e101/network.yaml");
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
    let fields = offered("json").into_iter().map(|words| words.join(" "));
    let lost: Vec<String> = fields.filter(|field| !printed.contains(field)).collect();
    assert!(lost.is_empty(), "{lost:#?}");
}
