//! Finds the watchdog process of a router, as the kernel knows it.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::Pid;

use super::hosts::inside;
use super::lab::Lab;

impl Lab {
    pub fn watchdog(&self, node: &str) -> Option<Pid> {
        let address = SocketAddr::from_abstract_name("shimmer-watchdog").unwrap();
        let stream = inside(&self.namespace(node), || UnixStream::connect_addr(&address)).ok()?;
        Some(Pid::from_raw(getsockopt(&stream, sockopt::PeerCredentials).unwrap().pid()))
    }

    /// `command` is `cut`, `cut --silent` or `mend`.
    #[track_caller]
    pub fn lab(&self, command: &str, what: &str) {
        let words = ["lab"].into_iter().chain(command.split(' ')).chain([&*self.file, what]);
        super::shimmer(&words.collect::<Vec<_>>()).ok();
    }
}

/// One that has ended may be yet to be reaped.
pub fn is_running(process: Pid) -> bool {
    std::fs::read_link(format!("/proc/{process}/exe")).is_ok()
}
