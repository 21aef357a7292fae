//! Echo requests that a router or a host sends itself, and those that reach its IP stack.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use nix::sys::socket::{MsgFlags, recv};
use socket2::{Domain, Protocol, Socket, Type};

use super::socket::{self, LARGEST_FRAME, if_waiting};
use super::{CapturedProbe, Seen, packet};
use crate::network::Family;

#[derive(Debug)]
pub(crate) struct Pinger {
    family: Family,
    tag: u32,
    socket: Socket,
}

impl Pinger {
    /// Opens in the calling thread's namespace.
    pub fn open(family: Family, tag: u32) -> io::Result<Self> {
        let socket = match family {
            Family::Ipv4 => Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::ICMPV4))?,
            Family::Ipv6 => Socket::new(Domain::IPV6, Type::RAW, Some(Protocol::ICMPV6))?,
        };
        socket::admit(&socket, &socket::ends_in(tag))?;
        // Requests wait in the socket's own buffer for as long as a next hop does not answer.
        socket.set_nonblocking(true)?;
        nix::sys::socket::setsockopt(&socket, nix::sys::socket::sockopt::SndBufForce, &(8 << 20))?;
        Ok(Self { family, tag, socket })
    }

    /// Sets "don't fragment" and the highest TTL, and ignores any smaller path MTU that was learnt.
    pub(super) fn unfragmented(self) -> io::Result<Self> {
        self.socket.set_ttl_v4(255)?;
        let (option, value) = (libc::IP_MTU_DISCOVER, libc::IP_PMTUDISC_PROBE);
        socket::set_option(&self.socket, libc::IPPROTO_IP, option, value).map(|()| self)
    }

    /// Sends out of that interface alone, and in its VRF.
    pub fn by_way_of(self, interface: &str) -> io::Result<Self> {
        self.socket.bind_device(Some(interface.as_bytes())).map(|()| self)
    }

    pub fn send(&self, serial: u32, to: IpAddr, size: u32) -> io::Result<()> {
        let request = packet::echo_request(self.family, size, serial, self.tag);
        self.socket.send_to(&request, &SocketAddr::new(to, 0).into()).map(drop)
    }

    pub fn collect(&self) -> io::Result<Vec<CapturedProbe>> {
        let (mut buffer, mut captured) = (vec![0; LARGEST_FRAME], Vec::new());
        while let Some(length) =
            if_waiting(recv(self.socket.as_raw_fd(), &mut buffer, MsgFlags::empty()))?
        {
            // Only IPv4 hands a raw socket the IP header.
            let echo = match self.family {
                Family::Ipv4 => packet::identify(&buffer[..length], self.tag),
                Family::Ipv6 => packet::identify_echo(self.family, &buffer[..length], self.tag),
            };
            let seen = |is_reply| if is_reply { Seen::Reply } else { Seen::Delivery };
            captured.extend(echo.map(|(serial, is_reply)| (serial, seen(is_reply))));
        }
        Ok(captured)
    }
}
