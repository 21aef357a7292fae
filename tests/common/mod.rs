//! Runs the `shimmer` binary and other programs, for tests and benchmarks.
#![allow(dead_code, reason = "each test binary uses its own part")]

pub mod browser;
pub mod controller;
pub mod frr;
pub mod hosts;
pub mod lab;
pub mod soak;
pub mod sshd;
pub mod tables;
pub mod watchdog;

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

pub const SHIMMER: &str = env!("CARGO_BIN_EXE_shimmer");

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn ok(self) -> String {
        self.exits(0).out
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Asserts that it stopped with `status` and an error that holds each of `parts`.
    #[track_caller]
    pub fn fails(self, status: i32, parts: &[&str]) {
        let ran = self.exits(status);
        for part in parts {
            assert!(ran.err.contains(part), "{part:?} is not in: {}", ran.err);
        }
    }
}

pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran {
        status: output.status.code().unwrap_or(-1),
        out: text(&output.stdout),
        err: text(&output.stderr),
    }
}

pub fn shimmer(arguments: &[impl AsRef<OsStr>]) -> Ran {
    finish(Command::new(SHIMMER).args(arguments))
}

/// A command whose words are parted by spaces.
pub fn run(command: &str) -> Ran {
    shimmer(&command.split_whitespace().collect::<Vec<_>>())
}

/// The same, with `file` as its last argument.
pub fn run_on(command: &str, file: &str) -> Ran {
    shimmer(&command.split_whitespace().chain([file]).collect::<Vec<_>>())
}

/// The same, for a file with this text.
pub fn run_on_text(command: &str, network: &str) -> Ran {
    run_on(command, &Scratch::new().write("net.yaml", network))
}

/// A program of `examples/`, which `cargo test` builds unless it is told of one test alone.
pub fn example(name: &str) -> Ran {
    let program = Path::new(SHIMMER).with_file_name("examples").join(name);
    assert!(program.exists(), "run `cargo build --examples` first");
    finish(&mut Command::new(program))
}

/// The path, with the `shimmer` under test first.
pub fn search_path() -> String {
    let own = Path::new(SHIMMER).parent().unwrap().display();
    format!("{own}:{}", std::env::var("PATH").unwrap())
}

pub fn sh(script: &str) -> Ran {
    finish(Command::new("sh").args(["-ec", script]))
}

/// A number from the environment.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |number| number.parse().unwrap())
}

pub fn project(path: &str) -> String {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path).to_str().unwrap().to_owned()
}

#[track_caller]
pub fn shared(path: &str) -> String {
    let path = project(&format!("../shared/{path}"));
    assert!(Path::new(&path).exists(), "{path} is missing");
    path
}

/// A directory of files that goes when it is dropped.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        PathBuf::from(self.0.path()).join(name).to_str().unwrap().to_owned()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

/// Starts this program again in a guest, unless it is in one. Tests then have a kernel with MPLS
/// that is theirs alone, whatever the host has.
pub fn move_into_guest() {
    if std::env::var_os("SHIMMER_GUEST").is_none() {
        let mut guest = Command::new(SHIMMER);
        guest
            .args(["vm", "--"])
            .arg(std::env::current_exe().unwrap())
            .args(std::env::args_os().skip(1));
        // Outside the working directory the guest caches files, and programs start much sooner.
        guest.current_dir(env!("CARGO_TARGET_TMPDIR"));
        panic!("cannot start the guest: {}", guest.exec());
    }
}
