//! Saved plans on routers, and the options that a lab remembers.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::lab::{Lab, topology};
use crate::common::{Ran, example, shimmer};

tests![
    a_saved_plan_is_installed_number_for_number_and_verified,
    commands_take_the_options_that_the_lab_was_built_with,
    the_library_example_applies_verifies_and_clears,
];

/// With only the lab's file, and none of its options.
fn bare(lab: &Lab, command: &str) -> Ran {
    shimmer(&command.split(' ').chain([&*lab.file]).collect::<Vec<_>>())
}

fn assert_holds(lab: &Lab, plan: &Value) {
    for (router, table) in plan["tables"].as_object().unwrap() {
        let planned = table.as_array().unwrap().iter().map(|entry| entry["label"].to_string());
        let routes = lab.ip(router, "-M route");
        let held = routes.lines().map(|line| line.split(' ').next().unwrap().to_owned());
        assert_eq!(held.collect::<BTreeSet<_>>(), planned.collect(), "{router}");
    }
}

fn a_saved_plan_is_installed_number_for_number_and_verified() {
    let lab = Lab::planned("saved", &topology("diamond"), &[]);
    let [first, second] = ["first.json", "second.json"].map(|name| lab.scratch.path(name));
    let read = |path: &str| serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    bare(&lab, &format!("plan --mesh --method none --label-range 500-999 -o {first}")).ok();
    bare(&lab, &format!("plan --mesh --php --label-range 2000-2999 -o {second}")).ok();

    bare(&lab, &format!("lab up --plan {first}")).ok();
    assert_holds(&lab, &read(&first));
    std::fs::remove_file(&first).unwrap();
    bare(&lab, "verify").ok();
    assert!(bare(&lab, "apply").ok().contains("no changes"));
    bare(&lab, &format!("verify --plan {second}")).exits(1);

    bare(&lab, &format!("apply --plan {second} --method merge"))
        .fails(0, &["--method has no effect"]);
    assert_holds(&lab, &read(&second));
    bare(&lab, &format!("verify --plan {second}")).ok();
    bare(&lab, "verify").ok();

    let before = lab.everywhere("-M route");
    shimmer(&["plan", "europe", "-o", &first]).ok();
    bare(&lab, &format!("apply --plan {first}")).fails(2, &["does not fit"]);
    assert_eq!(lab.everywhere("-M route"), before);
}

fn commands_take_the_options_that_the_lab_was_built_with() {
    let network = topology("diamond");
    let lab = Lab::up("recall", &network, &["--mesh", "--php", "--time-limit", "1ms"]);
    let lsps = lab.plan()["lsps"].as_array().unwrap().len();
    let verified = bare(&lab, "verify --json").exits(0);
    assert_eq!(verified.json()["verified"], lsps);
    assert!(verified.err.contains("--mesh --php"), "{}", verified.err);

    let lsp = &lab.plan()["lsps"][0];
    let traced = shimmer(&["trace", &lab.file, lsp["name"].as_str().unwrap(), "--json"]).exits(0);
    assert_eq!(traced.json()["hops"].as_array().unwrap().last().unwrap()["operation"], "receive");

    // Another planning option replaces the lab's, and leaves its demands.
    let applied = bare(&lab, "apply --method none --json").exits(0).json();
    assert_eq!(
        applied["summary"],
        bare(&lab, "plan --mesh --method none --json").json()["summary"]
    );
    assert_eq!(bare(&lab, "verify --json").exits(0).json()["verified"], lsps);
    bare(&lab, "verify --php").exits(1);

    let afresh = bare(&lab, "apply --afresh --dry-run --json").exits(0).json();
    assert_eq!(afresh["summary"], bare(&lab, "plan --json").json()["summary"]);

    bare(&lab, "lab down").ok();
    bare(&lab, "lab up").ok();
    assert_eq!(bare(&lab, "verify").exits(0).err, "");
}

fn the_library_example_applies_verifies_and_clears() {
    let lsps = shimmer(&["plan", "europe", "--routing", "lioa", "--json"]).json()["lsps"].clone();
    let (lsps, out) = (lsps.as_array().unwrap().len(), example("plan_and_apply").ok());
    assert!(out.contains(&format!("{lsps} of {lsps} LSPs verified")), "{out}");
    assert!(out.ends_with("\n0 LSPs verified after that\n"), "{out}");
}
