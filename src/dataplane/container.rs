//! Finds the namespace of a container that has no name under `/run/netns`.
//!
//! containerlab makes none for a container that it did not start, and the one that it does make
//! leads nowhere after a plain `docker restart`.

use std::io::Read;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

const RUNTIMES: [&str; 2] = ["docker", "podman"];
const PATIENCE: Duration = Duration::from_secs(5);

/// The file that stands for the namespace of the running container of that name.
pub(super) fn namespace_of(name: &str) -> Option<PathBuf> {
    let process = RUNTIMES.iter().find_map(|runtime| process_of(name, &inspect(runtime, name)?))?;
    Some(format!("/proc/{process}/ns/net").into())
}

fn inspect(runtime: &str, name: &str) -> Option<String> {
    let mut child = Command::new(runtime)
        .args(["container", "inspect", "--format", "{{.Name}} {{.State.Pid}}", "--", name])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let (mut output, (done, answer)) = (child.stdout.take()?.take(4096), mpsc::channel());
    thread::spawn(move || {
        let mut text = String::new();
        let _ = done.send(output.read_to_string(&mut text).map(|_| text));
    });
    let answer = answer.recv_timeout(PATIENCE);
    let _ = child.kill();
    let _ = child.wait();
    answer.ok()?.ok()
}

/// A runtime also takes `name` for the start of an ID, and gives a stopped container process 0.
fn process_of(name: &str, answer: &str) -> Option<u32> {
    let (found, process) = answer.trim().rsplit_once(' ')?;
    process.parse().ok().filter(|&process| process > 0 && found.trim_start_matches('/') == name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_running_container_of_that_very_name_counts() {
        let answers = ["/a 41\n", "a 42\n", "/a 0\n", "/database 43\n", ""];
        assert_eq!(answers.map(|it| process_of("a", it)), [Some(41), Some(42), None, None, None]);
    }
}
