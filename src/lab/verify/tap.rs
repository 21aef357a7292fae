//! The sockets in one router that send probes and see them pass.

use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::socket::{
    ControlMessageOwned, LinkAddr, MsgFlags, recv, recvmsg, setsockopt, sockopt,
};
use nix::sys::time::TimeVal;
use socket2::{Domain, Protocol, SockFilter, Socket, Type};

const RECEIVE_BUFFER: usize = 8 << 20;

/// A frame that arrived on a link.
pub(super) struct Arrival<'a> {
    pub interface: u32,
    /// Since the Unix epoch.
    pub time: Duration,
    pub frame: &'a [u8],
}

pub(super) struct Tap {
    /// Sends probes, and gets those that reach this router's IP stack, and their replies.
    icmp: Socket,
    /// Gets the frames that arrive on any interface.
    wire: Socket,
}

impl Tap {
    /// Opens in the calling thread's namespace, seeing only packets that end in `tag`.
    pub fn open(tag: u32) -> io::Result<Self> {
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
        Ok(Self { icmp, wire })
    }

    pub fn send(&self, message: &[u8], to: Ipv4Addr) -> io::Result<()> {
        self.icmp.send_to(message, &SocketAddrV4::new(to, 0).into()).map(drop)
    }

    pub fn sockets(&self) -> [BorrowedFd<'_>; 2] {
        [self.icmp.as_fd(), self.wire.as_fd()]
    }

    /// The next IP packet that was delivered here, if one is waiting.
    pub fn delivered<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<&'a [u8]>> {
        let length = if_waiting(recv(self.icmp.as_raw_fd(), buffer, MsgFlags::MSG_DONTWAIT))?;
        Ok(length.map(|length| &buffer[..length]))
    }

    /// The next frame that arrived here, if one is waiting.
    pub fn arrived<'a>(&self, buffer: &'a mut [u8]) -> io::Result<Option<Arrival<'a>>> {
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
        let (length, interface) =
            (message.bytes, message.address.map_or(0, |link| link.ifindex() as u32));
        Ok(Some(Arrival { interface, time, frame: &buffer[..length] }))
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
