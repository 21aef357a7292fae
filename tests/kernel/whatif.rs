//! What `whatif` predicts, against what the controller and the kernel then do.

use serde_json::Value;

use crate::common::controller::{Controller, eventually};
use crate::common::lab::Lab;

tests![each_link_cut_goes_as_predicted, and_so_under_lioa_with_the_first_signalled_first];

/// A ring with a chord and a spur, too narrow for all to survive every cut.
const NETWORK: &str = "
links:
  - {endpoints: [a, b], capacity: 10, interfaces: [ab, ba]}
  - {endpoints: [b, c], capacity: 10, interfaces: [bc, cb]}
  - {endpoints: [c, d], capacity: 10, interfaces: [cd, dc]}
  - {endpoints: [d, e], capacity: 10, interfaces: [de, ed], colours: slow}
  - {endpoints: [e, a], capacity: 10, interfaces: [ea, ae]}
  - {endpoints: [b, d], capacity: 6, interfaces: [bd, db]}
  - {endpoints: [c, f], capacity: 10, interfaces: [cf, fc]}
demands:
  - {name: gold, from: a, to: c, bandwidth: 3, protect: true}
  - {name: silver, from: b, to: d, bandwidth: 3, protect: '1:1'}
  - {name: bulk, from: a, to: f, bandwidth: 4}
  - {name: urgent, from: a, to: c, bandwidth: 3, priority: 1}
  - {name: quick, from: e, to: c, exclude: slow}
  - {name: pinned, path: [d, c, b], bandwidth: 1}
";

fn each_link_cut_goes_as_predicted() {
    cut_each_link(&Lab::up("seer", NETWORK, &["--method", "merge"]));
}

fn and_so_under_lioa_with_the_first_signalled_first() {
    let network = NETWORK.replace(", interfaces: [ab, ba]", ", interfaces: [ab, ba], length: 900");
    cut_each_link(&Lab::up(
        "oracle",
        &network,
        &["--method", "merge", "--routing", "lioa", "--recovery", "fsfr"],
    ));
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// With merging, the labels depend on the routes alone, and not on the cuts that came before.
fn cut_each_link(lab: &Lab) {
    let (plan, predictions) =
        (lab.plan(), lab.shimmer("whatif --only link --json").exits(0).json());
    let primaries: Vec<&Value> =
        list(&plan["lsps"]).iter().filter(|lsp| lsp["backup_of"].is_null()).collect();
    let failures = list(&predictions["failures"]);
    assert_eq!((primaries.len(), failures.len()), (6, 7));
    for fate in ["lost", "switched", "rerouted"] {
        assert!(failures.iter().any(|failure| failure[fate] != 0), "none is {fate}");
    }

    let controller = Controller::start(lab, &["--hold", "100ms", "--drain", "50ms"]);
    for failure in failures {
        let (near, far) = failure["name"].as_str().unwrap().split_once(" - ").unwrap();
        let prediction =
            |lsp: &Value| list(&failure["lsps"]).iter().find(|hit| hit["name"] == lsp["name"]);
        let is_as = |lsp: &Value, path: &Value| {
            let demand = controller.demand(lsp["name"].as_str().unwrap());
            demand["path"] == *path && demand["state"] != "pending"
        };
        eventually("all is as planned", || {
            primaries.iter().all(|lsp| is_as(lsp, &lsp["path"]))
                && controller.metric("link_held") == 0.0
        });

        lab.ip(near, &format!("link set {near}{far} down"));
        eventually(&format!("{near}-{far} goes as predicted"), || {
            primaries.iter().all(|lsp| is_as(lsp, &prediction(lsp).unwrap_or(lsp)["path"]))
        });
        assert_eq!(controller.metric("lsps{state=\"backup\"}"), failure["switched"]);
        eventually("the kernels hold the labels that were predicted", || {
            lab.everywhere("-M route").lines().count() == failure["labels"]
        });
        for lsp in &primaries {
            let (ingress, probe) =
                (lsp["path"][0].as_str().unwrap(), lsp["probe"].as_str().unwrap());
            match prediction(lsp).is_some_and(|hit| hit["fate"] == "lost") {
                true => assert!(!lab.pings(ingress, &format!("-W 0.3 {probe}")), "{}", lsp["name"]),
                false => eventually("it answers", || lab.pings(ingress, probe)),
            }
        }
        lab.ip(near, &format!("link set {near}{far} up"));
    }
}
