//! The controller's state when it is full, emptied, damaged or outdated.

use crate::common::controller::{Controller, eventually};
use crate::common::lab::Lab;
use crate::common::{sh, shimmer};
use crate::operating::SQUARE;

tests![
    a_full_disk_refuses_changes_and_the_network_is_still_protected,
    stored_demands_that_do_not_fit_are_set_aside_and_can_be_removed_while_it_is_stopped,
];

struct Mount(String);

impl Drop for Mount {
    fn drop(&mut self) {
        sh(&format!("umount {}", self.0));
    }
}

fn a_full_disk_refuses_changes_and_the_network_is_still_protected() {
    let lab = Lab::up("full", SQUARE, &[]);
    let state = Mount(lab.scratch.path("state"));
    sh(&format!("mkdir {0}; mount -t tmpfs -o size=512k none {0}", state.0)).ok();
    let controller = Controller::start(&lab, &[]);
    controller.client("demand add gold --from a --to z --protect --prefix 10.1.0.0/24").ok();
    drop(controller);
    sh(&format!("cat /dev/zero >{}/filler", state.0));

    let controller = Controller::start(&lab, &[]);
    for command in ["demand add silver --from a --to z", "demand remove gold", "drain b"] {
        controller.client(command).fails(1, &["cannot store"]);
    }
    lab.ip("b", "link set eth2 down");
    controller.await_state("gold", "backup");
    assert!(lab.pings("a", "10.1.0.1") && controller.demand("silver").is_null());
    assert!(controller.client("status").ok().contains("its state cannot be written"));

    sh(&format!("rm {}/filler", state.0)).ok();
    controller.client("demand add silver --from a --to z").ok();
    eventually("it can write again", || controller.metric("state_writable") == 1.0);
}

fn stored_demands_that_do_not_fit_are_set_aside_and_can_be_removed_while_it_is_stopped() {
    let lab = Lab::up("aside", SQUARE, &[]);
    let controller = Controller::start(&lab, &[]);
    for name in ["one", "two"] {
        controller.client(&format!("demand add {name} --from a --to c")).ok();
    }
    controller.client("demand add gold --from a --to z --prefix 10.1.0.0/24").ok();
    let state = controller.state.clone();
    let stopped =
        |command: &str| shimmer(&command.split(' ').chain(["--state", &state]).collect::<Vec<_>>());
    drop(controller);
    lab.rewrite("links: [{endpoints: [a, b]}, {endpoints: [b, z]}]");

    stopped("demand remove none").fails(2, &["stopped", "did you mean \"one\""]);
    stopped("demand remove one").ok();
    let stored = stopped("demand list --json").exits(0).json();
    assert_eq!(
        [
            &stored["demands"][0]["name"],
            &stored["demands"][1]["name"],
            &stored["demands"][1]["state"]
        ],
        ["two", "gold", "stored"]
    );
    let controller = Controller::start(&lab, &[]);
    assert!(controller.demand("two")["reason"].as_str().unwrap().contains("unknown node \"c\""));
    eventually("the router that left meanwhile is cleared", || {
        lab.ip("c", "route show table all proto 83").is_empty()
    });
    controller.client("reload").ok();
    controller.client("demand remove two").ok();
    drop(controller);

    std::fs::write(format!("{state}/running.json"), "{").unwrap();
    let controller = Controller::start(&lab, &[]);
    assert!(controller.log().contains("going on without") && controller.demand("two").is_null());
    drop(controller);
    std::fs::write(format!("{state}/state.db"), "").unwrap();
    lab.shimmer(&format!("serve --state {state}")).fails(2, &["state.db", "emptied"]);
    assert!(lab.pings("a", "10.1.0.1"));
    // So that the whole lab is taken down.
    lab.rewrite(SQUARE);
}
