//! A running `shimmer serve`, and the two ways of talking to it.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

use super::lab::Lab;
use super::{Ran, SHIMMER, shimmer};

pub struct Controller {
    pub child: Child,
    pub address: String,
    pub state: String,
    log: String,
}

/// Waits for `holds`, for far longer than it should take.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "still waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// Sends one request, and returns the status and the body.
pub fn exchange(mut stream: impl Read + Write, request: &str, body: &str) -> Option<(u16, String)> {
    let mut response = String::new();
    stream
        .write_all(
            format!("{request} HTTP/1.0\r\nContent-Length: {}\r\n\r\n{body}", body.len())
                .as_bytes(),
        )
        .ok()?;
    stream.read_to_string(&mut response).ok()?;
    Some((response.get(9..12)?.parse().ok()?, response.split_once("\r\n\r\n")?.1.into()))
}

impl Controller {
    /// Returns once it is ready.
    pub fn start(lab: &Lab, options: &[&str]) -> Self {
        let mut controller = Self::spawn(lab, options);
        eventually("the controller is ready", || {
            assert_eq!(controller.child.try_wait().unwrap(), None, "{}", controller.log());
            controller.get("/readyz").is_some_and(|(status, _)| status == 200)
        });
        controller
    }

    pub fn spawn(lab: &Lab, options: &[&str]) -> Self {
        let (address, state, log) =
            (free_address(), lab.scratch.path("state"), lab.scratch.path("log"));
        let mut command = Command::new(SHIMMER);
        command
            .args(lab.arguments("serve"))
            .args(["--listen", &address, "--state", &state])
            .args(options);
        let child = command.stderr(File::create(&log).unwrap()).spawn().unwrap();
        Self { child, address, state, log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
    }

    pub fn get(&self, path: &str) -> Option<(u16, String)> {
        exchange(TcpStream::connect(&self.address).ok()?, &format!("GET {path}"), "")
    }

    pub fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.get(path).unwrap().1).unwrap()
    }

    pub fn socket(&self) -> UnixStream {
        UnixStream::connect(format!("{}/control.sock", self.state)).unwrap()
    }

    /// A change through the socket, without the cost of starting a client.
    #[track_caller]
    pub fn post(&self, path: &str, body: &Value) -> Value {
        let (status, body) =
            exchange(self.socket(), &format!("POST {path}"), &body.to_string()).unwrap();
        assert!(status < 300, "{body}");
        serde_json::from_str(&body).unwrap()
    }

    pub fn client(&self, command: &str) -> Ran {
        shimmer(&command.split(' ').chain(["--state", &self.state]).collect::<Vec<_>>())
    }

    /// The sum of the series that start with `shimmer_` and then `start`.
    pub fn metric(&self, start: &str) -> f64 {
        let (text, start) = (self.get("/metrics").unwrap().1, format!("shimmer_{start}"));
        let series: Vec<&str> = text.lines().filter(|line| line.starts_with(&start)).collect();
        assert!(!series.is_empty(), "{start} is not in {text}");
        series.iter().map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).sum()
    }

    /// Each as `KIND SUBJECT: MESSAGE`.
    pub fn events(&self) -> Vec<String> {
        let list = self.json("/v1/events");
        let text = |event: &Value| {
            ["kind", "subject", "message"].map(|it| event[it].as_str().unwrap().to_owned())
        };
        list["events"]
            .as_array()
            .unwrap()
            .iter()
            .map(text)
            .map(|[kind, of, message]| format!("{kind} {of}: {message}"))
            .collect()
    }

    #[track_caller]
    pub fn await_event(&self, part: &str) {
        eventually(part, || self.events().iter().any(|event| event.contains(part)));
    }

    /// Null if there is none of that name.
    pub fn demand(&self, name: &str) -> Value {
        let list = self.json("/v1/demands");
        list["demands"]
            .as_array()
            .unwrap()
            .iter()
            .find(|demand| demand["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    #[track_caller]
    pub fn await_state(&self, name: &str, state: &str) {
        eventually(&format!("{name} is {state}"), || self.demand(name)["state"] == state);
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
