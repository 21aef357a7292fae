//! The packet sockets of one router's probes. The kernel lets in only what came by one of its links,
//! so a customer can neither forge a probe nor crowd one out.

use std::io;
use std::os::fd::AsRawFd;

use nix::sys::socket::{LinkAddr, recvfrom, setsockopt, sockopt};
use socket2::{Domain, Socket, Type};
use tokio::io::unix::AsyncFd;

use super::frames::HELLO_TYPE;
use crate::dataplane::probe::socket::{admit, arriving_by, link_address};

const ARP_TYPE: u16 = libc::ETH_P_ARP as u16;
const BROADCAST: [u8; 6] = [0xff; 6];
/// `TC_PRIO_CONTROL`, which the usual queueing disciplines send first.
const CONTROL_PRIORITY: i32 = 7;
/// Frames that wait in one link's queue count against it, and must not hold up the other links'.
const SEND_BUFFER: usize = 8 << 20;
/// A flood must not keep us from the other routers.
const MOST_AT_ONCE: usize = 256;

pub(super) struct Frame<'a> {
    pub interface: u32,
    pub sender: [u8; 6],
    pub payload: &'a [u8],
}

/// The frames of one EtherType.
pub(super) struct Channel {
    socket: Option<AsyncFd<Socket>>,
    ether_type: u16,
}

impl Channel {
    /// Call these two inside the router's namespace.
    pub fn for_hellos() -> io::Result<Self> {
        Self::open(HELLO_TYPE)
    }

    pub fn for_arp() -> io::Result<Self> {
        Self::open(ARP_TYPE)
    }

    fn open(ether_type: u16) -> io::Result<Self> {
        let socket = Socket::new(Domain::PACKET, Type::DGRAM.nonblocking(), None)?;
        admit(&socket, &arriving_by(&[]))?;
        setsockopt(&socket, sockopt::Priority, &CONTROL_PRIORITY)?;
        setsockopt(&socket, sockopt::SndBufForce, &SEND_BUFFER)?;
        socket.bind(&link_address(0, ether_type, [0; 6]))?;
        // SAFETY: the socket owns its descriptor, and keeps it until it is dropped.
        let socket =
            unsafe { AsyncFd::register_with_interest(socket, tokio::io::Interest::READABLE)? };
        Ok(Self { socket: Some(socket), ether_type })
    }

    fn socket(&self) -> &AsyncFd<Socket> {
        self.socket.as_ref().expect("it is taken only at the end")
    }

    pub fn listen_on(&self, interfaces: &[u32]) -> io::Result<()> {
        self.socket().get_ref().attach_filter(&arriving_by(interfaces))
    }

    /// A frame that cannot be sent is one that is lost, which is for the neighbour to notice.
    pub fn send(&self, interface: u32, station: Option<[u8; 6]>, payload: &[u8]) {
        let address = link_address(interface, self.ether_type, station.unwrap_or(BROADCAST));
        let _ = self.socket().get_ref().send_to(payload, &address);
    }

    pub async fn arrival(&self) {
        if let Ok(mut ready) = self.socket().readable().await {
            ready.clear_ready();
        }
    }

    pub fn drain(&self, take: impl FnMut(Frame)) {
        drain(self.socket().get_ref(), take);
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        close(self.socket.take().map(AsyncFd::into_inner).into_iter().collect());
    }
}

/// Tells who sends any traffic at all on one interface. It copies packets, so it is there only
/// while probes are missing. It gets what the interface's own filters have let in.
pub(super) struct Sampler(Vec<Socket>);

impl Sampler {
    /// Call it inside the router's namespace.
    pub fn open(interface: u32) -> io::Result<Self> {
        let open = |ether_type: i32| {
            let socket = Socket::new(Domain::PACKET, Type::DGRAM.nonblocking(), None)?;
            socket.set_recv_buffer_size(16 << 10)?;
            socket.bind(&link_address(interface, ether_type as u16, [0; 6]))?;
            Ok(socket)
        };
        let types = [libc::ETH_P_MPLS_UC, libc::ETH_P_IP, libc::ETH_P_IPV6];
        types.into_iter().map(open).collect::<io::Result<_>>().map(Self)
    }

    /// Since the last call.
    pub fn has_heard(&self, station: [u8; 6]) -> bool {
        let mut has_heard = false;
        self.0
            .iter()
            .for_each(|socket| drain(socket, |frame| has_heard |= frame.sender == station));
        has_heard
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        close(std::mem::take(&mut self.0));
    }
}

/// Closing a packet socket waits for the kernel's readers, which takes longer than a repair does.
fn close(sockets: Vec<Socket>) {
    let _ = std::thread::Builder::new().spawn(move || drop(sockets));
}

fn drain(socket: &Socket, mut take: impl FnMut(Frame)) {
    let mut buffer = [0; 2048];
    for _ in 0..MOST_AT_ONCE {
        let Ok((length, Some(from))) = recvfrom::<LinkAddr>(socket.as_raw_fd(), &mut buffer) else {
            return;
        };
        // Any other is for another station, or for a VLAN that the interface does not have.
        if [libc::PACKET_HOST, libc::PACKET_BROADCAST].contains(&from.pkttype()) {
            let sender = from.addr().unwrap_or_default();
            take(Frame { interface: from.ifindex() as u32, sender, payload: &buffer[..length] });
        }
    }
}
