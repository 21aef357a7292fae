//! How a client finds a watchdog, and what the two say to each other.
//!
//! Both sockets have abstract names, which belong to a network namespace and go with their owner.
//! One is in the namespace of the machine, and takes new routers. The other is in each router that
//! is watched, so that whoever reaches the router by any name reaches its watchdog too.

use std::collections::BTreeSet;
use std::io::{self, IoSlice, IoSliceMut, Write};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::PathBuf;
use std::time::Duration;

use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, getsockopt, recvmsg, sendmsg, sockopt,
};
use nix::unistd::{Pid, geteuid};
use serde::{Deserialize, Serialize};

use super::{Repair, Verdicts, Watch};
use crate::dataplane::remote::wire;
use crate::dataplane::request::Refusal;
use crate::dataplane::{Change, Key, socket_name};

/// How long a question for new verdicts is left open.
pub(super) const HEARTBEAT: Duration = Duration::from_secs(1);

pub(super) fn in_router() -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name("shimmer-watchdog")
}

pub(super) fn of_network(network: &str) -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name(format!("shimmer-watchdog/{}", socket_name(network)))
}

/// Follows the router's namespace, which comes as a file descriptor.
#[derive(Serialize, Deserialize)]
pub(super) struct Introduction {
    pub router: String,
    /// The watchdog lets go of the router once this no longer leads to it.
    pub found_at: Option<PathBuf>,
    pub has_journal: bool,
}

/// The first thing that is said on a router's socket. Its form never changes.
#[derive(Serialize, Deserialize)]
pub(super) struct Greeting {
    /// That of the agent's protocol, whose types these messages share.
    pub version: u32,
    /// The netlink port that the watchdog writes from.
    pub port: u32,
    pub is_protecting: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Request {
    /// Let go of the router, and leave its routes as they are. This one never changes either.
    Release,
    Watch(Watch),
    Repairs,
    Write {
        changes: Vec<Change>,
        contested: BTreeSet<Key>,
    },
    /// Answered when they differ from those last given, or after a [`HEARTBEAT`].
    Verdicts,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    Done,
    Repairs(Vec<(Key, Repair)>),
    Refusals(Vec<Refusal>),
    Verdicts(Verdicts),
    Failed(String),
}

pub(super) fn send(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&wire::frame(message))
}

pub(super) fn receive<T: serde::de::DeserializeOwned>(mut stream: &UnixStream) -> io::Result<T> {
    wire::receive(&mut stream)
}

/// Anyone can take an abstract name or connect to one, so each side checks the other's user.
pub(super) fn trusted_peer(stream: &UnixStream) -> io::Result<Pid> {
    let peer = getsockopt(stream, sockopt::PeerCredentials)?;
    if peer.uid() != 0 && peer.uid() != geteuid().as_raw() {
        return Err(io::Error::other(format!("a process of user {} has its socket", peer.uid())));
    }
    Ok(Pid::from_raw(peer.pid()))
}

pub(super) fn send_descriptor(stream: &UnixStream, descriptor: BorrowedFd) -> io::Result<()> {
    let rights = [ControlMessage::ScmRights(&[descriptor.as_raw_fd()])];
    sendmsg::<()>(
        stream.as_raw_fd(),
        &[IoSlice::new(&[0])],
        &rights,
        MsgFlags::MSG_NOSIGNAL,
        None,
    )?;
    Ok(())
}

pub(super) fn receive_descriptor(stream: &UnixStream) -> io::Result<OwnedFd> {
    let (mut byte, mut space) = ([0], nix::cmsg_space!(std::os::fd::RawFd));
    let mut parts = [IoSliceMut::new(&mut byte)];
    let message = recvmsg::<()>(
        stream.as_raw_fd(),
        &mut parts,
        Some(&mut space),
        MsgFlags::MSG_CMSG_CLOEXEC,
    )?;
    match message.cmsgs()?.next() {
        Some(ControlMessageOwned::ScmRights(received)) if !received.is_empty() => {
            // SAFETY: the kernel has just made this descriptor for us, and nothing else knows it.
            Ok(unsafe { OwnedFd::from_raw_fd(received[0]) })
        }
        _ => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}
