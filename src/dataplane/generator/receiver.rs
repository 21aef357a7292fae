//! Counts what arrives. The kernel notes the time of each packet, so they can be read in batches.

use std::io::{self, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd};
use std::thread;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use nix::sys::time::TimeSpec;
use socket2::Socket;

use super::{Run, Trailer, now};
use crate::dataplane::probe::socket::if_waiting;

const PAUSE: Duration = Duration::from_millis(10);
const PATIENCE_MILLISECONDS: u8 = 100;
/// From one socket, before the others get their turn.
const AT_ONCE: usize = 4_096;

pub(super) fn receive(run: &Run) -> io::Result<()> {
    let sockets: Vec<&Socket> = run.sockets.iter().flatten().flatten().collect();
    let mut watched: Vec<_> =
        sockets.iter().map(|it| PollFd::new(it.as_fd(), PollFlags::POLLIN)).collect();
    let mut overruns = vec![0; sockets.len()];
    while !run.is_over() {
        thread::sleep(PAUSE);
        // It fails only for a signal, and the next round makes up for that.
        let _ = poll(&mut watched, PATIENCE_MILLISECONDS);
        for (position, _) in watched.iter().enumerate().filter(|(_, it)| it.any() == Some(true)) {
            drain(run, sockets[position], &mut overruns[position])?;
        }
        run.counts().overruns = overruns.iter().copied().map(u64::from).sum();
    }
    Ok(())
}

fn drain(run: &Run, socket: &Socket, overruns: &mut u32) -> io::Result<()> {
    let (mut packet, mut control) = ([0; 2_048], nix::cmsg_space!(TimeSpec, u32));
    for _ in 0..AT_ONCE {
        let mut parts = [IoSliceMut::new(&mut packet)];
        let received =
            recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty());
        let Some(message) = if_waiting(received)? else { break };
        let (length, mut arrived_at) = (message.bytes, None);
        for detail in message.cmsgs()? {
            match detail {
                ControlMessageOwned::ScmTimestampns(time) => {
                    arrived_at = Some(Duration::from(time))
                }
                ControlMessageOwned::RxqOvfl(count) => *overruns = count,
                _ => {}
            }
        }
        if let Some(Trailer { flow, sent_at, .. }) = Trailer::decode(&packet[..length]) {
            let mut counts = run.counts();
            let receipt = counts.flows.entry(flow).or_default();
            receipt.received += 1;
            // Between two machines it may be negative, since their clocks differ.
            let delay = (arrived_at.unwrap_or_else(now).as_nanos() as i128
                - sent_at.as_nanos() as i128) as f64
                / 1e9;
            receipt.delay += delay;
            receipt.end_delays.get_or_insert([delay; 2])[1] = delay;
        }
    }
    Ok(())
}
