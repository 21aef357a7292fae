//! A lab that is up for as long as a test holds it, looked at through `ip`, `ping` and `tcpdump`.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use super::{Ran, Scratch, finish, project, sh, shimmer};

pub struct Lab {
    pub name: String,
    pub file: String,
    pub scratch: Scratch,
    pub options: Vec<String>,
}

/// One of the project's topologies, without any name of its own.
pub fn topology(name: &str) -> String {
    let text = std::fs::read_to_string(project(&format!("topologies/{name}.yaml"))).unwrap();
    text.lines().filter(|line| !line.starts_with("name:")).map(|line| format!("{line}\n")).collect()
}

impl Lab {
    /// Writes the network file, and builds nothing.
    pub fn planned(name: &str, network: &str, options: &[&str]) -> Self {
        let scratch = Scratch::new();
        let file = scratch.write(&format!("{name}.yaml"), network);
        Self {
            name: name.into(),
            file,
            scratch,
            options: options.iter().map(|&option| option.into()).collect(),
        }
    }

    pub fn up(name: &str, network: &str, options: &[&str]) -> Self {
        let lab = Self::planned(name, network, options);
        lab.shimmer("lab up").ok();
        lab
    }

    /// The words of `command`, then this lab's file and options.
    pub fn arguments(&self, command: &str) -> Vec<String> {
        command
            .split(' ')
            .map(String::from)
            .chain([self.file.clone()])
            .chain(self.options.clone())
            .collect()
    }

    pub fn shimmer(&self, command: &str) -> Ran {
        shimmer(&self.arguments(command))
    }

    pub fn rewrite(&self, network: &str) {
        std::fs::write(&self.file, network).unwrap();
    }

    pub fn plan(&self) -> Value {
        self.shimmer("plan --json").exits(0).json()
    }

    pub fn probe(&self, lsp: &str) -> String {
        let plan = self.plan();
        let lsp = plan["lsps"].as_array().unwrap().iter().find(|each| each["name"] == lsp).unwrap();
        lsp["probe"].as_str().unwrap().into()
    }

    pub fn command(&self, node: &str, script: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &format!("{}-{node}", self.name), "sh", "-ec", script]);
        command
    }

    pub fn run(&self, node: &str, script: &str) -> Ran {
        finish(&mut self.command(node, script))
    }

    #[track_caller]
    pub fn ip(&self, node: &str, arguments: &str) -> String {
        sh(&format!("ip -n {}-{node} {arguments}", self.name)).ok()
    }

    pub fn pings(&self, node: &str, arguments: &str) -> bool {
        self.run(node, &format!("ping -c 1 -W 2 {arguments}")).status == 0
    }

    pub fn namespaces(&self) -> Vec<String> {
        let entries = std::fs::read_dir("/run/netns").into_iter().flatten();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let mut names: Vec<_> =
            names.filter(|name| name.starts_with(&format!("{}-", self.name))).collect();
        names.sort();
        names
    }

    /// What `ip` prints for `arguments` in every router.
    pub fn everywhere(&self, arguments: &str) -> String {
        let commands =
            self.namespaces().into_iter().map(|name| format!("ip -n {name} {arguments}\n"));
        sh(&commands.collect::<String>()).ok()
    }

    /// Starts a program in a router, and waits until it prints a line that holds `ready`.
    pub fn start(&self, node: &str, program: &str, ready: &str) -> Background {
        Background::start(self.command(node, &format!("exec {program} 2>&1")), ready)
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.shimmer("lab down");
    }
}

/// A running program, killed if it is dropped.
pub struct Background {
    pub child: Child,
    output: BufReader<std::process::ChildStdout>,
}

impl Background {
    pub fn start(mut command: Command, ready: &str) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(child.stdout.take().unwrap());
        let mut seen = String::new();
        while !seen.contains(ready) {
            assert!(output.read_line(&mut seen).unwrap() > 0, "{command:?} ended early: {seen}");
        }
        Self { child, output }
    }

    pub fn signal(&self, signal: nix::sys::signal::Signal) {
        nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    /// Waits for its end, and returns the rest of its output.
    pub fn finish(mut self) -> String {
        let mut rest = String::new();
        self.output.read_to_string(&mut rest).unwrap();
        self.child.wait().unwrap();
        rest
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
