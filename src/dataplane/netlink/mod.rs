//! A blocking rtnetlink socket that writes in batches.
//!
//! Messages are built with the `rtnetlink` crate, but do not go through its request handle, for two
//! reasons. The handle spends a system call and an acknowledgement on every route, where a batch
//! spends one on hundreds. And it skips replies that it cannot decode, which would make a route
//! that is there read as absent.

pub(super) mod contest;
pub(super) mod counters;
pub(super) mod dump;
pub(super) mod link;
pub(super) mod lookup;
pub(super) mod nexthop;
pub(super) mod nftables;
pub(super) mod peer;
pub(super) mod raw;
pub(super) mod route;
pub(super) mod rule;
pub(super) mod tc;

use std::ffi::CStr;
use std::io;
use std::os::fd::AsRawFd;

use crate::network::Family;
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use rtnetlink::packet_core::{
    DecodeError, NLA_HEADER_SIZE, NLM_F_ACK, NLM_F_DUMP, NLM_F_DUMP_INTR, NLM_F_REQUEST,
    NLMSG_DONE, NLMSG_ERROR, NLMSG_NOOP, NetlinkBuffer, NetlinkHeader, NetlinkMessage,
    NetlinkPayload, NetlinkSerializable, NlaBuffer, NlasIterator,
};
use rtnetlink::sys::{Socket, SocketAddr, protocols::NETLINK_ROUTE};

/// Few enough that the socket's buffer holds a refusal for every one.
const BATCH: usize = 128;
/// The most that the kernel puts in one datagram of a dump, short of a giant message.
pub(super) const DATAGRAM: usize = 64 << 10;
const DUMP_ATTEMPTS: usize = 8;

/// A message and its `NLM_F_` flags.
pub(super) type Request = (RouteNetlinkMessage, u16);

#[derive(Debug)]
pub(super) struct Connection {
    socket: Socket,
    sequence: u32,
    inbox: Vec<u8>,
}

impl Connection {
    /// Connects to the calling thread's namespace, for good.
    pub fn open() -> io::Result<Self> {
        Self::open_for(NETLINK_ROUTE)
    }

    fn open_for(protocol: isize) -> io::Result<Self> {
        let socket = Socket::new(protocol)?;
        socket.connect(&SocketAddr::new(0, 0))?;
        socket.set_ext_ack(true)?;
        socket.set_cap_ack(true)?;
        Ok(Self { socket, sequence: 0, inbox: Vec::with_capacity(DATAGRAM) })
    }

    /// A number that no other namespace has had since the boot. Linux has them from 5.14 on.
    pub fn namespace_cookie(&self) -> Option<u64> {
        const SO_NETNS_COOKIE: i32 = 71;
        let (mut cookie, mut length) = (0u64, size_of::<u64>() as libc::socklen_t);
        // SAFETY: the pointer and length describe `cookie`, which outlives the call.
        let result = unsafe {
            libc::getsockopt(
                self.socket.as_raw_fd(),
                libc::SOL_SOCKET,
                SO_NETNS_COOKIE,
                (&raw mut cookie).cast(),
                &mut length,
            )
        };
        (result == 0).then_some(cookie)
    }

    pub fn port(&self) -> io::Result<u32> {
        let mut address = SocketAddr::new(0, 0);
        self.socket.get_address(&mut address)?;
        Ok(address.port_number())
    }

    /// Receives a reply into a buffer of that size, which the kernel then sizes dumps by.
    fn offer_buffer(&mut self, size: usize) -> io::Result<()> {
        let mut ping = [0; 16];
        let mut header = NetlinkBuffer::new(&mut ping);
        header.set_length(16);
        header.set_message_type(NLMSG_NOOP);
        header.set_flags(NLM_F_REQUEST | NLM_F_ACK);
        self.socket.send(&ping, 0)?;
        self.socket.recv(&mut Vec::with_capacity(size), 0).map(drop)
    }

    /// Decodes every object of a dump, starting again if the kernel says that it changed meanwhile.
    pub fn dump<T>(
        &mut self,
        request: &(impl NetlinkSerializable + Clone),
        decode: impl Fn(&[u8]) -> Result<Option<T>, DecodeError>,
    ) -> io::Result<Vec<T>> {
        for _ in 0..DUMP_ATTEMPTS {
            let mut datagram = Vec::new();
            let sequence = self.append(&mut datagram, (request.clone(), NLM_F_DUMP));
            self.socket.send(&datagram, 0)?;

            let (mut objects, mut is_torn, mut failure) = (Vec::new(), false, None);
            // A dump is always read to its end: the socket takes no other until then.
            self.receive(|reply| {
                if reply.sequence_number() != sequence {
                    return false;
                }
                is_torn |= reply.flags() & NLM_F_DUMP_INTR != 0;
                if matches!(reply.message_type(), NLMSG_DONE | NLMSG_ERROR) {
                    failure = refusal(&reply).or(failure.take());
                    return true;
                }
                match decode(reply.payload()) {
                    Ok(object) => objects.extend(object),
                    Err(error) => failure = Some(io::Error::other(error)),
                }
                false
            })?;
            match failure {
                Some(error) => return Err(error),
                None if !is_torn => return Ok(objects),
                None => {}
            }
        }
        Err(io::Error::other("it keeps changing while it is read"))
    }

    /// Sends every request, and returns the position and cause of each that was refused.
    pub fn execute(
        &mut self,
        requests: impl Iterator<Item = (impl NetlinkSerializable, u16)>,
    ) -> io::Result<Vec<(usize, io::Error)>> {
        let first = self.sequence.wrapping_add(1);
        let mut requests = requests.peekable();
        let (mut datagram, mut refused) = (Vec::new(), Vec::new());
        while requests.peek().is_some() {
            datagram.clear();
            for position in 1..=BATCH {
                let Some((message, flags)) = requests.next() else { break };
                // Refusals always come back, and in order. So one acknowledgement covers a batch.
                let is_last = position == BATCH || requests.peek().is_none();
                self.append(
                    &mut datagram,
                    (message, if is_last { flags | NLM_F_ACK } else { flags }),
                );
            }
            self.socket.send(&datagram, 0)?;
            let last = self.sequence;
            self.receive(|reply| {
                let position = reply.sequence_number().wrapping_sub(first);
                if position <= last.wrapping_sub(first) {
                    refused.extend(refusal(&reply).map(|error| (position as usize, error)));
                }
                reply.sequence_number() == last
            })?;
        }
        Ok(refused)
    }

    /// Sends every request, and fails if any is refused.
    pub fn require(&mut self, requests: impl IntoIterator<Item = Request>) -> io::Result<()> {
        let refused = self.execute(requests.into_iter())?;
        refused.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Sends questions that each get one reply, and returns those replies or the kernel's refusals.
    fn ask<T>(
        &mut self,
        questions: &[RouteNetlinkMessage],
        decode: impl Fn(&[u8]) -> Result<T, DecodeError>,
    ) -> io::Result<Vec<Result<T, io::Error>>> {
        /// Each reply takes a page of the socket's buffer.
        const AT_ONCE: usize = 16;
        let mut answers = Vec::with_capacity(questions.len());
        for some in questions.chunks(AT_ONCE) {
            let mut datagram = Vec::new();
            some.iter().for_each(|question| _ = self.append(&mut datagram, (question.clone(), 0)));
            self.socket.send(&datagram, 0)?;
            let last = self.sequence;
            self.receive(|reply| {
                answers.push(match reply.message_type() {
                    NLMSG_ERROR => {
                        Err(io::Error::from_raw_os_error(error_code(&reply).unwrap_or(0)))
                    }
                    _ => decode(reply.payload()).map_err(io::Error::other),
                });
                reply.sequence_number() == last
            })?;
        }
        Ok(answers)
    }

    /// Hands over the messages that are waiting. Any that overran the socket are lost.
    fn drain(&mut self, mut take: impl FnMut(NetlinkBuffer<&[u8]>)) -> io::Result<()> {
        loop {
            self.inbox.clear();
            match self.socket.recv(&mut self.inbox, libc::MSG_DONTWAIT) {
                Ok(_) => messages(&self.inbox).map_while(Result::ok).for_each(&mut take),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Ok(()),
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn append(
        &mut self,
        datagram: &mut Vec<u8>,
        (message, flags): (impl NetlinkSerializable, u16),
    ) -> u32 {
        self.sequence = self.sequence.wrapping_add(1);
        let mut message =
            NetlinkMessage::new(NetlinkHeader::default(), NetlinkPayload::InnerMessage(message));
        message.header.flags = flags | NLM_F_REQUEST;
        message.header.sequence_number = self.sequence;
        message.finalize();
        let start = datagram.len();
        datagram.resize(start + (message.header.length as usize).next_multiple_of(4), 0);
        message.serialize(&mut datagram[start..]);
        self.sequence
    }

    /// Hands over replies until `is_last` says so.
    fn receive(&mut self, mut is_last: impl FnMut(NetlinkBuffer<&[u8]>) -> bool) -> io::Result<()> {
        loop {
            self.inbox.clear();
            match self.socket.recv(&mut self.inbox, 0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                received => received?,
            };
            for reply in messages(&self.inbox) {
                if is_last(reply?) {
                    return Ok(());
                }
            }
        }
    }
}

/// The messages of one datagram. A malformed one is the last.
pub(super) fn messages(
    mut datagram: &[u8],
) -> impl Iterator<Item = io::Result<NetlinkBuffer<&[u8]>>> {
    std::iter::from_fn(move || {
        let rest = Some(std::mem::take(&mut datagram)).filter(|rest| !rest.is_empty())?;
        Some(NetlinkBuffer::new_checked(rest).map_err(io::Error::other).inspect(|message| {
            datagram =
                rest.get((message.length() as usize).next_multiple_of(4)..).unwrap_or_default();
        }))
    })
}

/// The error in a closing message, with the kernel's own explanation if it gave one.
fn refusal(reply: &NetlinkBuffer<&[u8]>) -> Option<io::Error> {
    const ECHOED_HEADER: usize = 16;
    const NLMSGERR_ATTR_MSG: u16 = 1;
    let error = io::Error::from_raw_os_error(error_code(reply)?);
    let explanation = attributes(reply.payload(), size_of::<i32>() + ECHOED_HEADER)
        .map_while(Result::ok)
        .find(|attribute| attribute.kind() == NLMSGERR_ATTR_MSG);
    // `ESRCH` has no kind, and "FIB table does not exist" adds nothing to it.
    Some(match explanation.filter(|_| error.raw_os_error() != Some(libc::ESRCH)) {
        Some(explanation) => io::Error::new(error.kind(), text(explanation.value())),
        None => error,
    })
}

fn error_code(reply: &NetlinkBuffer<&[u8]>) -> Option<i32> {
    Some(-i32::from_ne_bytes(*reply.payload().first_chunk()?)).filter(|&code| code > 0)
}

fn address_family(family: Family) -> AddressFamily {
    if family == Family::Ipv4 { AddressFamily::Inet } else { AddressFamily::Inet6 }
}

/// The attributes that follow a fixed header.
fn attributes(
    payload: &[u8],
    header: usize,
) -> impl Iterator<Item = Result<NlaBuffer<&[u8]>, DecodeError>> {
    NlasIterator::new(payload.get(header..).unwrap_or_default())
}

/// The value of the first attribute of that kind.
fn find(payload: &[u8], header: usize, kind: u16) -> Option<&[u8]> {
    let found = attributes(payload, header).map_while(Result::ok).find(|it| it.kind() == kind)?;
    let length = found.value().len();
    found.into_inner().get(NLA_HEADER_SIZE..)?.get(..length)
}

fn text(value: &[u8]) -> String {
    CStr::from_bytes_until_nul(value).map(|text| text.to_string_lossy().into()).unwrap_or_default()
}

pub(super) fn address(value: &[u8]) -> Option<std::net::IpAddr> {
    (<[u8; 4]>::try_from(value).map(Into::into).ok())
        .or_else(|| <[u8; 16]>::try_from(value).map(Into::into).ok())
}
