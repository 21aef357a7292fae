//! What the host and the guest say to each other. Both ends are the same executable, so there are
//! no versions to agree on.

use std::ffi::OsString;
use std::time::SystemTime;

use nix::sys::stat::{Mode, umask};
use serde::{Deserialize, Serialize};

use super::mounts::Layout;

/// A control message. Bulk data travels beside these, in streams.
#[derive(Debug, Serialize, Deserialize)]
pub enum Message {
    /// From the guest: it has booted.
    Ready,
    /// From the host, once: set the clock and run this.
    Run { now: SystemTime, request: Box<Request> },
    /// From the host: deliver this signal to the command.
    Signal(i32),
    /// From the guest: it has done so.
    Delivered,
    /// From the host: its terminal has changed size.
    Resize(WindowSize),
    /// From the host: join `stream` to a new connection to `port`.
    Connect { stream: StreamId, port: u16 },
    /// From the guest: the command has ended and its files are written. Output may still follow.
    Exited(u8),
}

/// Names one two-way stream of bytes on the channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct StreamId(pub u32);

impl StreamId {
    /// Standard input one way, standard output the other.
    pub const STANDARD: Self = Self(0);
    /// Standard error.
    pub const ERRORS: Self = Self(1);

    /// The stream of a forwarded connection, counting from zero.
    pub fn of_connection(number: u32) -> Self {
        Self(Self::ERRORS.0 + 1 + number)
    }
}

/// The command and its surroundings. Paths are `OsString`s, which serde carries even when they are
/// not UTF-8.
#[derive(Debug, Serialize, Deserialize)]
pub struct Request {
    pub command: Vec<OsString>,
    pub environment: Vec<(OsString, OsString)>,
    pub directory: OsString,
    pub umask: u32,
    pub layout: Layout,
    /// The directory of the guest kernel's modules.
    pub modules: OsString,
    pub modprobe: Option<OsString>,
    /// Asks for a pseudo-terminal of this size as standard input and output.
    pub terminal: Option<WindowSize>,
    /// Standard output and error lead to one place, so they share a stream and keep their order.
    pub merge_errors: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct WindowSize {
    pub rows: u16,
    pub columns: u16,
}

pub fn current_umask() -> u32 {
    // The call that reads the mask also sets it.
    let current = umask(Mode::S_IRWXG | Mode::S_IRWXO);
    umask(current);
    current.bits()
}
