//! Sees probes arrive on any interface, whatever its link layer, and sees frames leave a port.

use std::io::{self, IoSliceMut};
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::time::Duration;

use nix::sys::socket::{ControlMessageOwned, LinkAddr, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::TimeVal;
use socket2::{Socket, Type};

use super::packet::{self, MAC_PREFIX, Mark, Packet, Transport};
use super::socket::{self, LARGEST_FRAME, if_waiting};
use super::{Arrival, CapturedProbe, Seen};
use crate::network::Family;

const PACKET_IGNORE_OUTGOING: i32 = 23;

#[derive(Debug)]
pub(super) struct Capture {
    tag: u32,
    keeps_frames: bool,
    /// Gets what follows the link's own header, which a tunnel does not have.
    arrivals: Socket,
    /// Gets the frames for a probe's MAC address. Only a router with customers needs it.
    departures: Option<Socket>,
}

struct Frame {
    length: usize,
    link: LinkAddr,
    time: Duration,
}

impl Capture {
    /// Opens in the calling thread's namespace.
    pub fn open(tag: u32, keeps_frames: bool) -> io::Result<Self> {
        let arrivals = socket::listen(Type::DGRAM, &socket::ends_in(tag))?;
        setsockopt(&arrivals, sockopt::ReceiveTimestamp, &true)?;
        socket::set_option(&arrivals, libc::SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)?;
        Ok(Self { tag, keeps_frames, arrivals, departures: None })
    }

    /// Call it in the same namespace.
    pub fn watch_departures(&mut self) -> io::Result<()> {
        self.departures = Some(socket::listen(Type::RAW, &socket::starts_with(MAC_PREFIX))?);
        Ok(())
    }

    /// Sends through the port's own filters and queue, from an address that is set aside for tests.
    pub fn emit(&self, serial: u32, port: u32, destination: IpAddr) -> io::Result<()> {
        let source = Family::of(destination.into()).test_address();
        let packet = Packet { source, destination, transport: Transport::Icmp, size: 0 };
        let payload = packet.encode(Mark { serial, tag: self.tag, egress: u32::MAX });
        let address = socket::link_address(port, payload.ether_type, packet::mac(serial));
        match self.arrivals.send_to_with_flags(&payload.bytes, &address, libc::MSG_DONTWAIT) {
            // That is how a filter's drop shows, and the missing departure tells of it.
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOBUFS | libc::ENOMEM)) => {
                Ok(())
            }
            sent => sent.map(drop),
        }
    }

    pub fn collect(&self) -> io::Result<Vec<CapturedProbe>> {
        let (mut buffer, mut captured) = (vec![0; LARGEST_FRAME], Vec::new());
        while let Some(frame) = next_frame(&self.arrivals, &mut buffer)? {
            // A bridge floods frames to routers that they are not for.
            if frame.link.pkttype() != libc::PACKET_OTHERHOST {
                captured.extend(self.arrival(&frame, &buffer[..frame.length]));
            }
        }
        let Some(departures) = &self.departures else { return Ok(captured) };
        while let Some(Frame { length, link, .. }) = next_frame(departures, &mut buffer)? {
            let serial = packet::word(&buffer[..length], MAC_PREFIX.len());
            let serial = serial.filter(|_| link.pkttype() == libc::PACKET_OUTGOING);
            captured.extend(serial.map(|serial| (serial, Seen::Departure)));
        }
        Ok(captured)
    }

    fn arrival(&self, Frame { link, time, .. }: &Frame, bytes: &[u8]) -> Option<CapturedProbe> {
        let ether_type = u16::from_be(link.protocol());
        let (stack, packet) = packet::unwrap(ether_type, bytes);
        let (serial, is_reply) = packet::identify(packet, self.tag)?;
        let sender = link.addr().filter(|_| link.halen() == 6).unwrap_or_default();
        // The receiver's own address is left for the reader to fill in.
        let whole = || [&[0; 6], &sender, &ether_type.to_be_bytes()[..], bytes].concat();
        let frame = self.keeps_frames.then(|| (*time, whole()));
        let interface = link.ifindex() as u32;
        Some((serial, Seen::Arrival(Arrival { interface, sender, stack, is_reply, frame })))
    }
}

fn next_frame(socket: &Socket, buffer: &mut [u8]) -> io::Result<Option<Frame>> {
    let (mut parts, mut control) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(TimeVal));
    let message = recvmsg::<LinkAddr>(
        socket.as_raw_fd(),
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
    let link = message.address.ok_or_else(|| io::Error::other("a frame came from no interface"))?;
    Ok(Some(Frame { length: message.bytes, link, time }))
}
