//! The sockets in one router that send probes and see them pass.

use std::io::{self, IoSliceMut};
use std::net::SocketAddrV4;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::socket::{
    ControlMessageOwned, LinkAddr, MsgFlags, recv, recvmsg, setsockopt, sockopt,
};
use nix::sys::time::TimeVal;
use serde::{Deserialize, Serialize};
use socket2::{Domain, Protocol, SockFilter, Socket, Type};

use super::packet::{self, Echo};
use super::router::{Probe, Refusal};
use crate::labels::Stack;

const LARGEST_FRAME: usize = 1 << 17;
const RECEIVE_BUFFER: usize = 8 << 20;

/// A probe, or the reply to one.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Sighting {
    pub serial: u32,
    pub is_reply: bool,
    /// `None` where it reached the router's IP stack.
    pub arrival: Option<Arrival>,
}

/// How it came in on a link.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Arrival {
    pub interface: u32,
    pub sender: [u8; 6],
    pub stack: Stack,
    /// The time since the Unix epoch and the whole frame, if those were asked for.
    pub frame: Option<(Duration, Vec<u8>)>,
}

#[derive(Debug)]
pub(super) struct Tap {
    tag: u32,
    keeps_frames: bool,
    /// Sends probes, and gets those that reach this router's IP stack, and their replies.
    icmp: Socket,
    /// Gets the frames that arrive on any interface.
    wire: Socket,
}

impl Tap {
    /// Opens in the calling thread's namespace, seeing only packets that end in `tag`.
    pub fn open(tag: u32, keeps_frames: bool) -> io::Result<Self> {
        let icmp = Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4))?;
        icmp.set_ttl_v4(255)?;
        // Sets "don't fragment", and ignores any smaller path MTU that was learnt earlier.
        set_option(&icmp, libc::IPPROTO_IP, libc::IP_MTU_DISCOVER, libc::IP_PMTUDISC_PROBE)?;
        let everything = i32::from((libc::ETH_P_ALL as u16).to_be());
        let wire = Socket::new(Domain::PACKET, Type::RAW, Some(everything.into()))?;
        setsockopt(&wire, sockopt::ReceiveTimestamp, &true)?;
        for socket in [&icmp, &wire] {
            socket.attach_filter(&ends_in(tag))?;
            setsockopt(socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)?;
        }
        set_option(&wire, libc::SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)?;
        Ok(Self { tag, keeps_frames, icmp, wire })
    }

    /// Returns those that could not be sent.
    pub fn send(&self, probes: &[Probe]) -> Vec<Refusal> {
        let send = |&Probe { serial, to, size }: &Probe| {
            self.icmp
                .send_to(&packet::request(size, serial, self.tag), &SocketAddrV4::new(to, 0).into())
        };
        probes
            .iter()
            .enumerate()
            .filter_map(|(position, probe)| Some((position, send(probe).err()?.to_string())))
            .collect()
    }

    /// All that is waiting.
    pub fn collect(&mut self) -> io::Result<Vec<Sighting>> {
        let (mut buffer, mut sightings) = (vec![0; LARGEST_FRAME], Vec::new());
        while let Some(length) =
            if_waiting(recv(self.icmp.as_raw_fd(), &mut buffer, MsgFlags::MSG_DONTWAIT))?
        {
            sightings.extend(
                packet::echo(&buffer[..length]).map(|Echo { serial, is_reply }| Sighting {
                    serial,
                    is_reply,
                    arrival: None,
                }),
            );
        }
        while let Some((length, link, time)) = self.next_frame(&mut buffer)? {
            // A bridge floods frames to routers that they are not for.
            let link = link.filter(|link| link.pkttype() != libc::PACKET_OTHERHOST);
            sightings.extend(link.and_then(|link| {
                let (stack, packet) = packet::unwrap(&buffer[..length])?;
                let Echo { serial, is_reply } = packet::echo(packet)?;
                let frame = self.keeps_frames.then(|| (time, buffer[..length].to_vec()));
                let arrival = Arrival {
                    interface: link.ifindex() as u32,
                    sender: link.addr().unwrap_or_default(),
                    stack,
                    frame,
                };
                Some(Sighting { serial, is_reply, arrival: Some(arrival) })
            }));
        }
        Ok(sightings)
    }

    fn next_frame(
        &self,
        buffer: &mut [u8],
    ) -> io::Result<Option<(usize, Option<LinkAddr>, Duration)>> {
        let (mut parts, mut control) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(TimeVal));
        let message = recvmsg::<LinkAddr>(
            self.wire.as_raw_fd(),
            &mut parts,
            Some(&mut control),
            MsgFlags::MSG_DONTWAIT,
        );
        let Some(message) = if_waiting(message)? else { return Ok(None) };
        let time = match message.cmsgs()?.next() {
            Some(ControlMessageOwned::ScmTimestamp(time)) => {
                Duration::new(time.tv_sec() as u64, time.tv_usec() as u32 * 1000)
            }
            _ => Duration::ZERO,
        };
        Ok(Some((message.bytes, message.address, time)))
    }
}

const PACKET_IGNORE_OUTGOING: i32 = 23;

fn if_waiting<T>(received: nix::Result<T>) -> io::Result<Option<T>> {
    match received {
        Err(Errno::EAGAIN) => Ok(None),
        received => Ok(Some(received?)),
    }
}

/// A filter on the last four bytes works at any stack depth, and keeps other traffic out.
fn ends_in(tag: u32) -> [SockFilter; 7] {
    use libc::{
        BPF_ALU, BPF_IND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_LEN, BPF_MISC, BPF_RET, BPF_SUB, BPF_TAX,
    };
    let statement = |code: u32, operand: u32| SockFilter::new(code as u16, 0, 0, operand);
    [
        statement(BPF_LD | BPF_LEN, 0),
        statement(BPF_ALU | BPF_SUB, 4),
        statement(BPF_MISC | BPF_TAX, 0),
        statement(BPF_LD | BPF_IND, 0),
        SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, 1, tag),
        statement(BPF_RET, u32::MAX),
        statement(BPF_RET, 0),
    ]
}

/// For the options that neither `socket2` nor `nix` wraps.
fn set_option(socket: &Socket, level: i32, name: i32, value: i32) -> io::Result<()> {
    let length = size_of_val(&value) as libc::socklen_t;
    // SAFETY: the pointer and length describe `value`, which outlives the call.
    let result = unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, name, (&raw const value).cast(), length)
    };
    Ok(Errno::result(result).map(drop)?)
}
