//! `aols`, against counts worked out by hand.

mod common;

use common::{Ran, project, shimmer};
use serde_json::json;

fn aols(topology: &str, options: &str) -> Ran {
    let file = project(&format!("topologies/{topology}.yaml"));
    shimmer(
        &["aols", &file, "--json"]
            .into_iter()
            .chain(options.split_whitespace())
            .collect::<Vec<_>>(),
    )
}

/// In the tunnel, p, q and r have one label and two fibres each, s has three and four, and x, y and
/// z one and one. Merging alone gives p, q and r three labels each.
#[test]
fn the_parts_of_the_tunnel() {
    for (options, correlators, outgoing) in [
        ("", 21, 2 + 2 + 4),
        ("--wavelengths 8", 8 * 21, 8 * 8),
        ("--label-space per-fibre", 9, 3),
        ("--design swapping", 33, 3 * 6 + 4),
        ("--design stripping", 21, 0),
        ("--label-space per-colour --wavelengths 3", 33, 3 * 6 + 3 * 4),
        ("--label-space per-wavelength --wavelengths 3", 15, 12),
    ] {
        let bill = aols("tunnel", options).exits(0).json();
        let totals = ["correlators", "flip_flops", "odls"].map(|part| &bill["totals"][part]);
        assert_eq!(totals, [correlators, correlators, correlators + outgoing], "{options}");
        assert_eq!(bill["arrived"], 3);
    }
}

#[test]
fn lengths_follow_the_bit_rate_and_costs_the_prices() {
    let bill = aols(
        "merge",
        "--method none --bit-rate 10G --price correlator=10,odl=0,flip-flop=0,port=0,splitter=3,delay=0,block=0.5",
    )
    .json();
    // The words 00, 01 and 10 of z's one block take a single bit time between them.
    let metres = bill["nodes"][5]["incoming_odl_metres"].as_f64().unwrap();
    assert!((metres - 0.020422).abs() < 1e-6, "{metres}");
    assert_eq!(bill["totals"]["cost"], 13.0 * 21.0 + 0.5 * 10.0);
}

/// Only s has more than one way out, and each of its four blocks uses three.
#[test]
fn stacking_splits_and_delays_each_pulse_and_both_readings_are_given() {
    let stacking = aols("tunnel", "--bits 4").json();
    let totals =
        ["splitters", "label_delays", "flip_flops_by_port"].map(|it| &stacking["totals"][it]);
    assert_eq!(totals, [21, 21, 21]);
    let swapping = &aols("tunnel", "--design swapping").json()["totals"];
    assert_eq!(
        ["splitters", "flip_flops", "flip_flops_by_port"].map(|it| &swapping[it]),
        [0, 33, 21]
    );
    // A header of 23 bits on a mean payload of 402.5 bytes.
    let of_bytes = stacking["overhead_of_bytes"].as_f64().unwrap();
    assert!((of_bytes - 2.875 / 405.375).abs() < 1e-9, "{of_bytes}");
}

#[test]
fn a_label_width_is_planned_for_or_the_nodes_are_named() {
    let wide = aols("europe", "--mesh").exits(0).json()["totals"]["label_bits"].as_u64().unwrap();
    assert_eq!(
        aols("europe", &format!("--mesh --bits {}", wide + 2)).exits(0).json()["totals"]["label_bits"],
        wide + 2
    );
    assert_eq!(aols("tunnel", "--bits 1").exits(1).json()["too_wide"], json!(["s"]));
}

#[test]
fn code_words_save_delay_lines() {
    let totals = &aols("europe", "--mesh").json()["totals"];
    assert!(
        totals["outgoing_odls"].as_u64() < totals["outgoing_odls_in_order"].as_u64(),
        "{totals}"
    );
}

#[test]
fn what_hardware_cannot_do_is_refused_with_the_reason() {
    for (options, reason) in [
        ("--php", "routes by the label alone"),
        ("--design swapping --depth 2", "stacks 2 labels"),
        ("--design stacking --method strip", "stacks 5 labels"),
        ("--design stripping --method merge", "generates no labels"),
        ("--label-space per-wavelength --contention convert", "would misforward"),
        ("--load 1.5", "from 0 to 1"),
        ("--remove s:99", "no such label"),
    ] {
        aols("tunnel", options).fails(2, &[reason]);
    }
    shimmer(&["plan", &project("topologies/tunnel.yaml"), "--label-space", "per-colour"])
        .fails(2, &["possible values: per-router, per-link"]);
}
