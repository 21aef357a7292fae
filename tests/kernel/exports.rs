//! The other ways to the kernel: `ip -batch` files, and the library.

use shimmer::{Method, Plan, PlanOptions, Routers};

use crate::common::lab::{Lab, topology};
use crate::common::sh;

tests![batch_files_leave_apply_nothing_to_do, the_library_applies_and_verifies];

fn batch_files_leave_apply_nothing_to_do() {
    let lab = Lab::planned("batch", &topology("tunnel"), &[]);
    let folder = lab.scratch.path("files");
    lab.shimmer(&format!("export --to ip-batch -o {folder}")).ok();
    sh(&format!("sh {folder}/build.sh; ip -n batch-a -batch {folder}/a.ip.batch; ip -n batch-p -M -batch {folder}/p.mpls.batch")).ok();
    assert_eq!(
        lab.shimmer("apply --dry-run --json").exits(0).json()["changes"],
        serde_json::json!([])
    );
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["answered"], 3);
    assert!(lab.pings("a", "2001:db8::1"));
    lab.namespaces().iter().for_each(|name| _ = sh(&format!("ip netns delete {name}")).ok());
}

fn the_library_applies_and_verifies() {
    let network = shimmer::example("tunnel").unwrap();
    let mut options = PlanOptions::default();
    let stacked = Plan::new(&network, &options).unwrap();
    options.method = Method::None;
    let plain = Plan::new(&network, &options).unwrap();

    let mut routers = Routers::lab(&network).unwrap();
    assert_eq!(routers.verify(&plain).unwrap().failures.len(), 3);
    assert!(routers.apply(&plain).unwrap().written > plain.summary().labels);
    assert!(
        routers.apply(&stacked).unwrap().removed
            >= plain.summary().labels - stacked.summary().labels
    );
    assert_eq!(routers.apply(&stacked).unwrap().written, 0);
    assert_eq!(routers.verify(&stacked).unwrap().verified, 3);
    let other = Plan::new(&shimmer::example("diamond").unwrap(), &options).unwrap();
    assert!(routers.apply(&other).unwrap_err().to_string().contains("other nodes"));
}
