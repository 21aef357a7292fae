//! Building labs, working in them, and removing them.

use std::process::Command;

use nix::sys::signal::Signal;

use crate::common::lab::{Background, Lab, topology};
use crate::common::{SHIMMER, finish, sh, shimmer};

tests![
    any_node_name_works,
    parallel_and_directed_links_carry_their_own_lsps,
    an_interrupted_or_failed_run_leaves_nothing,
    down_clears_a_half_built_lab_and_nothing_else,
    up_refuses_a_name_that_is_taken,
    a_shell_has_the_lab_and_removes_it,
];

fn any_node_name_works() {
    let names = [
        "a-b-c",
        "Zürich",
        "東京",
        "São Paulo",
        "../x",
        "$(reboot)",
        "no",
        "010",
        &"long".repeat(100),
    ];
    let links: Vec<_> =
        names.windows(2).map(|ends| serde_json::json!({"endpoints": ends})).collect();
    let lab = Lab::up("names", &serde_json::json!({"links": links}).to_string(), &["--mesh"]);
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["verified"], 72);
    assert!(lab.namespaces().contains(&"names-Zürich".into()));
    for name in ["São Paulo", "../x"] {
        let listed = shimmer(&[
            "lab",
            "exec",
            &lab.file,
            name,
            "--",
            "sh",
            "-c",
            "ls /sys/class/net; exit 7",
        ]);
        assert_eq!(listed.exits(7).out, "eth1\neth2\nlo\nshimmer\nshimpop\n");
    }
    lab.shimmer("lab down").ok();
    assert_eq!(lab.namespaces(), [""; 0]);
}

fn parallel_and_directed_links_carry_their_own_lsps() {
    let network = "
        links:
          - {endpoints: [a, b], directed: true}
          - {endpoints: [b, c], capacity: 1}
          - {endpoints: [b, c], capacity: 1}
        demands: [{from: a, to: c, bandwidth: 1}, {from: a, to: c, bandwidth: 1}]";
    let lab = Lab::up("parallel", network, &[]);
    assert_eq!(lab.shimmer("verify --json").exits(0).json()["answered"], 2);
    let table = lab.ip("b", "-M route");
    assert!(table.contains("dev eth2") && table.contains("dev eth3"), "{table}");
}

fn an_interrupted_or_failed_run_leaves_nothing() {
    let lab = Lab::planned("brief", &topology("nsfnet"), &["--mesh"]);
    lab.shimmer("lab run --pcap /proc/nowhere").fails(1, &["/proc/nowhere"]);
    assert_eq!(lab.namespaces(), [""; 0]);

    let mut command = Command::new("sh");
    command
        .args(["-c", "exec \"$@\" 2>&1", "sh", SHIMMER])
        .args(lab.arguments("lab run --verbose"));
    let run = Background::start(command, "built");
    run.signal(Signal::SIGINT);
    assert!(!run.finish().contains("verified"));
    assert_eq!(lab.namespaces(), [""; 0]);
}

fn down_clears_a_half_built_lab_and_nothing_else() {
    let lab = Lab::up("half", &topology("merge"), &[]);
    let neighbour = Lab::up("half-a", "links: [{endpoints: [x, y]}]", &[]);
    // One router gone, one only a mount point, one no longer in the file, and one not the lab's.
    sh("ip netns delete half-a; umount /run/netns/half-b; ip netns delete half-c; ip netns add half-c").ok();
    lab.rewrite(&topology("merge").replace('q', "renamed"));
    lab.shimmer("lab down").ok();
    assert_eq!(lab.namespaces(), ["half-a-x", "half-a-y", "half-c"]);
    drop(neighbour);
    sh("ip netns delete half-c").ok();
    assert!(lab.shimmer("lab down").ok().contains("removed 0"));
}

fn up_refuses_a_name_that_is_taken() {
    let lab = Lab::planned("taken", &topology("merge"), &[]);
    sh("ip netns add taken-q").ok();
    lab.shimmer("lab up").fails(2, &["taken-q exists"]);
    assert_eq!(lab.namespaces(), ["taken-q"]);
    sh("ip netns delete taken-q").ok();
    lab.shimmer("lab up").ok();
    lab.shimmer("lab up").fails(2, &["already up"]);
    lab.shimmer("verify").ok();
}

fn a_shell_has_the_lab_and_removes_it() {
    let lab = Lab::planned("shell", &topology("merge"), &[]);
    let script = lab.scratch.write("typed", format!("shimmer verify {}; exit 5", lab.file));
    let mut shell = Command::new(SHIMMER);
    shell
        .args(lab.arguments("lab shell"))
        .env("SHELL", "sh")
        .stdin(std::fs::File::open(script).unwrap());
    assert!(finish(&mut shell).exits(5).out.contains("3 of 3 LSPs verified"));
    assert_eq!(lab.namespaces(), [""; 0]);

    let mut command = Command::new(SHIMMER);
    command.args(lab.arguments("lab shell")).args(["--", "sh", "-c", "echo in; exec sleep 100"]);
    let shell = Background::start(command, "in");
    assert_eq!(lab.namespaces().len(), 6);
    shell.signal(Signal::SIGTERM);
    shell.finish();
    assert_eq!(lab.namespaces(), [""; 0]);
}
