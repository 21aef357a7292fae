//! What the probes' sockets have in common.

use std::io;
use std::os::fd::AsRawFd;

use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};
use socket2::{Domain, SockAddr, SockAddrStorage, SockFilter, Socket, Type};

pub(super) const LARGEST_FRAME: usize = 1 << 17;
const RECEIVE_BUFFER: usize = 8 << 20;

/// Lets in only what `filter` passes, and makes room for a burst of that.
pub(in crate::dataplane) fn admit(socket: &Socket, filter: &[SockFilter]) -> io::Result<()> {
    socket.attach_filter(filter)?;
    Ok(setsockopt(socket, sockopt::RcvBufForce, &RECEIVE_BUFFER)?)
}

/// A packet socket that gets the frames of every interface that `filter` passes.
pub(super) fn listen(kind: Type, filter: &[SockFilter]) -> io::Result<Socket> {
    // With no protocol it gets nothing until it is bound, and so nothing unfiltered.
    let socket = Socket::new(Domain::PACKET, kind, None)?;
    admit(&socket, filter)?;
    socket.bind(&link_address(0, libc::ETH_P_ALL as u16, [0; 6]))?;
    Ok(socket)
}

pub(in crate::dataplane) fn link_address(
    interface: u32,
    ether_type: u16,
    hardware: [u8; 6],
) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `sockaddr_ll` is one of the address types that the storage is made to hold.
    let address = unsafe { storage.view_as::<libc::sockaddr_ll>() };
    address.sll_family = libc::AF_PACKET as u16;
    (address.sll_protocol, address.sll_ifindex) = (ether_type.to_be(), interface.cast_signed());
    address.sll_halen = hardware.len() as u8;
    address.sll_addr[..hardware.len()].copy_from_slice(&hardware);
    // SAFETY: the storage now holds a whole `sockaddr_ll`, whose length this is.
    unsafe { SockAddr::new(storage, size_of::<libc::sockaddr_ll>() as libc::socklen_t) }
}

pub(in crate::dataplane) fn if_waiting<T>(received: nix::Result<T>) -> io::Result<Option<T>> {
    match received {
        Err(Errno::EAGAIN) => Ok(None),
        received => Ok(Some(received?)),
    }
}

fn statement(code: u32, operand: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, 0, operand)
}

/// Passes a packet if what `load` leaves in the accumulator is `value`.
fn passing(load: impl IntoIterator<Item = SockFilter>, value: u32) -> Vec<SockFilter> {
    let compare = SockFilter::new((libc::BPF_JMP | libc::BPF_JEQ) as u16, 0, 1, value);
    let verdicts = [statement(libc::BPF_RET, u32::MAX), statement(libc::BPF_RET, 0)];
    load.into_iter().chain([compare]).chain(verdicts).collect()
}

/// A filter on the last four bytes works at any stack depth, and keeps other traffic out.
pub(in crate::dataplane) fn ends_in(tag: u32) -> Vec<SockFilter> {
    use libc::{BPF_ALU, BPF_IND, BPF_LD, BPF_LEN, BPF_MISC, BPF_SUB, BPF_TAX};
    let load = [
        statement(BPF_LD | BPF_LEN, 0),
        statement(BPF_ALU | BPF_SUB, 4),
        statement(BPF_MISC | BPF_TAX, 0),
        statement(BPF_LD | BPF_IND, 0),
    ];
    passing(load, tag)
}

pub(in crate::dataplane) fn arriving_by(interfaces: &[u32]) -> Vec<SockFilter> {
    let load = statement(
        libc::BPF_LD | libc::BPF_ABS,
        (libc::SKF_AD_OFF + libc::SKF_AD_IFINDEX).cast_unsigned(),
    );
    // Each test but for its last statement, which drops the packet.
    let tests = interfaces.iter().flat_map(|&index| passing([], index).into_iter().take(2));
    [load].into_iter().chain(tests).chain([statement(libc::BPF_RET, 0)]).collect()
}

pub(super) fn starts_with(bytes: [u8; 2]) -> Vec<SockFilter> {
    let load = [statement(libc::BPF_LD | libc::BPF_H | libc::BPF_ABS, 0)];
    passing(load, u16::from_be_bytes(bytes).into())
}

/// For the options that neither `socket2` nor `nix` wraps.
pub(super) fn set_option(socket: &Socket, level: i32, name: i32, value: i32) -> io::Result<()> {
    let length = size_of_val(&value) as libc::socklen_t;
    // SAFETY: the pointer and length describe `value`, which outlives the call.
    let result = unsafe {
        libc::setsockopt(socket.as_raw_fd(), level, name, (&raw const value).cast(), length)
    };
    Ok(Errno::result(result).map(drop)?)
}
