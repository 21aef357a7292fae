//! What Shimmer makes of an `ssh` that fails in its various ways, which a script stands in for.

mod common;

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use common::controller::eventually;
use common::{Ran, SHIMMER, Scratch, finish, sh};

const ONE: &str = "nodes: {a: {target: 'ssh://box'}}";

fn command(scratch: &Scratch, verb: &str, network: &str, ssh: &str) -> Command {
    let script = scratch.write("ssh", format!("#!/bin/sh\necho \"$*\" >>calls\n{ssh}\n"));
    std::fs::set_permissions(script, PermissionsExt::from_mode(0o755)).unwrap();
    scratch.write("net.yaml", network);
    let mut command = Command::new(SHIMMER);
    command.args([verb, "net.yaml"]).current_dir(scratch.path(""));
    command.env("PATH", format!("{}:/usr/bin:/bin", scratch.path("")));
    command
}

/// The outcome, and the arguments of each call.
fn apply(network: &str, ssh: &str) -> (Ran, Vec<String>) {
    let scratch = Scratch::new();
    let ran = finish(&mut command(&scratch, "apply", network, ssh));
    (
        ran,
        std::fs::read_to_string(scratch.path("calls")).unwrap().lines().map(String::from).collect(),
    )
}

/// One test, since a script cannot be run while another thread's child has it open for writing.
#[test]
fn each_failure_is_met_in_its_own_way() {
    let old_agent = "echo shimmer agent protocol 1; cat >/dev/null";
    let dropping = format!(
        "[ $(wc -l <calls) -gt 2 ] || {{ echo Connection closed by 10.0.0.1 port 22 >&2; exit 255; }}\n{old_agent}"
    );
    let (ran, calls) = apply(ONE, &dropping);
    ran.fails(1, &["router a", "upgrade Shimmer on that router"]);
    assert!(calls.len() == 3 && calls.iter().all(|call| call.contains("ControlPath=none")));

    let (ran, calls) = apply(ONE, "echo 'root@box: Permission denied (keyboard-interactive).' >&2");
    ran.fails(1, &["Permission denied"]);
    assert!(calls.len() == 2 && !calls[1].contains("ControlPath"));

    let many: String =
        (0..30).map(|it| format!("  r{it}: {{target: 'ssh://box/r{it}'}}\n")).collect();
    let absent = "sleep 2; echo 'ssh: connect to host box port 22: Connection timed out' >&2";
    let (ran, calls) = apply(&format!("nodes:\n{many}"), absent);
    ran.fails(1, &["timed out"]);
    assert!(calls.len() < 15, "{}", calls.len());

    let (ran, _) = apply(ONE, "echo shimmer agent protocol 5; exec sleep 100");
    ran.fails(1, &["its agent has gone silent"]);

    // The file is a pipe, so the start goes no further until that is written to.
    let scratch = Scratch::new();
    let mut serve = command(&scratch, "serve", ONE, old_agent);
    let file = scratch.path("net.yaml");
    sh(&format!("rm {file}; mkfifo {file}")).ok();
    serve.args(["--state", "state", "--listen", "127.0.0.1:0"]);
    let mut serve = serve.stderr(Stdio::piped()).spawn().unwrap();
    sh(&format!("exec 3>{file}; kill -HUP {}; echo 'nodes: 7' >&3", serve.id())).ok();
    eventually("it has refused the file", || serve.try_wait().unwrap().is_some());
    assert_eq!(serve.wait().unwrap().code(), Some(2));
}
