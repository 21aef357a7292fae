//! Finds out where a router's interfaces lead, and changes nothing on it.
//!
//! Each interface broadcasts a beacon, which is an Ethernet frame of its own type and so needs no
//! address. A veth also knows its peer, which tells even while it is down.

use std::io;
use std::net::{IpAddr, Ipv4Addr};
use std::os::fd::AsRawFd;

use nix::sys::socket::{LinkAddr, recvfrom};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use socket2::{Domain, Socket, Type};

use super::netlink::{Connection, link, lookup, peer};
use super::probe::socket::{admit, ends_in, if_waiting, link_address};
use super::session::Session;
use super::{Interface, Kind, LOOPBACK, Namespace, Origin, Query, device};

/// IEEE 802's second type for local use.
const BEACON_TYPE: u16 = 0x88b6;
const MAGIC: &[u8] = b"shimmer discover";
/// The least that Ethernet carries. Nothing pads it, so the tag stays at its end.
const BEACON_BYTES: usize = 46;
/// Bounds the work of one step, whatever arrives.
const MOST_FRAMES: usize = 1_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Step {
    /// Listen for beacons that carry `tag`, and describe the ports. Those of these names send nothing.
    Listen {
        tag: u32,
        ignored: Vec<String>,
    },
    /// Send a beacon from each port, in the name of that router.
    Announce(u32),
    Collect,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub ports: Vec<Port>,
    /// The lab that made it.
    pub lab: Option<String>,
    /// The beacons that have arrived since the last step.
    pub heard: Vec<Beacon>,
}

/// An interface that could lead to another router.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Port {
    pub interface: Interface,
    /// In Mbit/s, as its driver has it.
    pub speed: Option<u32>,
    /// Of a veth, the index and the MAC address of its other end.
    pub peer: Option<(u32, [u8; 6])>,
    /// The name of the VRF that it is in.
    pub vrf: Option<String>,
    /// That of the default route, if it leaves by this port.
    pub gateway: Option<IpAddr>,
    /// The SSH session that reaches this router ends on it.
    pub has_session: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Beacon {
    /// The sender, and the index of its interface.
    pub from: [u32; 2],
    pub arrived_by: u32,
}

#[derive(Debug)]
pub(super) struct Listener {
    socket: Socket,
    tag: u32,
    /// The indices of the ports that can send a frame.
    senders: Vec<u32>,
}

impl Listener {
    pub fn open(
        namespace: &Namespace,
        connection: &mut Connection,
        tag: u32,
        ignored: &[String],
    ) -> io::Result<(Self, Vec<Port>)> {
        // With no protocol it gets nothing until it is bound, and so nothing unfiltered.
        let socket = namespace.enter(|| Socket::new(Domain::PACKET, Type::DGRAM, None))?;
        admit(&socket, &ends_in(tag))?;
        socket.set_nonblocking(true)?;
        socket.bind(&link_address(0, BEACON_TYPE, [0; 6]))?;
        let ports = ports(connection, &socket)?;
        let can_send =
            |it: &&Interface| it.kind == Kind::Ethernet && it.is_up && !ignored.contains(&it.name);
        let senders = ports.iter().map(|port| &port.interface).filter(can_send);
        Ok((Self { socket, tag, senders: senders.map(|it| it.index).collect() }, ports))
    }

    pub fn announce(&self, router: u32) {
        for &index in &self.senders {
            let mut beacon = [MAGIC, &router.to_be_bytes(), &index.to_be_bytes()].concat();
            beacon.resize(BEACON_BYTES - 4, 0);
            beacon.extend(self.tag.to_be_bytes());
            // A port that cannot send is one whose beacon nobody hears.
            let _ = self.socket.send_to(&beacon, &link_address(index, BEACON_TYPE, [0xff; 6]));
        }
    }

    pub fn collect(&self) -> io::Result<Vec<Beacon>> {
        let (mut heard, mut frame) = (FxHashSet::default(), [0; BEACON_BYTES]);
        for _ in 0..MOST_FRAMES {
            let received = recvfrom::<LinkAddr>(self.socket.as_raw_fd(), &mut frame);
            let Some((_, Some(address))) = if_waiting(received)? else { break };
            // A frame with the tag of a VLAN that is not here still reaches the port, as another host's.
            if address.pkttype() != libc::PACKET_BROADCAST {
                continue;
            }
            let (words, _) = frame[MAGIC.len()..].as_chunks();
            let from = [words[0], words[1]].map(u32::from_be_bytes);
            heard.extend(
                frame
                    .starts_with(MAGIC)
                    .then_some(Beacon { from, arrived_by: address.ifindex() as u32 }),
            );
        }
        Ok(heard.into_iter().collect())
    }
}

fn ports(connection: &mut Connection, socket: &Socket) -> io::Result<Vec<Port>> {
    /// No route but a default one leads to a reserved address.
    const FAR_AWAY: Ipv4Addr = Ipv4Addr::new(250, 0, 0, 1);
    let (interfaces, peers) = (link::read(connection)?, peer::read(connection)?);
    let query = Query {
        destination: FAR_AWAY.into(),
        origin: Origin::Own { vrf: None, source: None },
        protocol: None,
    };
    let way_out = lookup::routes(connection, &[query])?.pop().and_then(Result::ok);
    let server = Session::current().map(|session| session.server);
    let port = |interface: &Interface| {
        let master = interfaces.iter().find(|other| Some(other.index) == interface.master);
        // A bridge or a bond stands for its members.
        let is_port = interface.index != LOOPBACK
            && matches!(interface.kind, Kind::Ethernet | Kind::Other)
            && ![device::GROUP, device::PROBE_GROUP].contains(&interface.group)
            && master.is_none_or(|master| master.vrf_table().is_some());
        is_port.then(|| Port {
            speed: speed(socket, &interface.name),
            peer: peers.iter().find(|(own, _)| *own == interface.index).map(|&(_, peer)| peer),
            vrf: master.map(|master| master.name.clone()),
            gateway: way_out
                .filter(|route| route.interface == Some(interface.index))
                .and_then(|route| route.gateway),
            has_session: interface.addresses.iter().any(|address| Some(address.addr()) == server),
            interface: interface.clone(),
        })
    };
    Ok(interfaces.iter().filter_map(port).collect())
}

/// By the call that `ethtool` makes, in the namespace of `socket`.
fn speed(socket: &Socket, interface: &str) -> Option<u32> {
    const ETHTOOL_GSET: u32 = 1;
    // `struct ethtool_cmd` has 44 bytes. It holds the speed in halves, at the 12th and the 28th.
    let mut command = [0u8; 44];
    command[..4].copy_from_slice(&ETHTOOL_GSET.to_ne_bytes());
    let mut ifr_name = [0; libc::IFNAMSIZ];
    ifr_name[..libc::IFNAMSIZ - 1]
        .iter_mut()
        .zip(interface.bytes())
        .for_each(|(to, byte)| *to = byte as libc::c_char);
    let ifr_ifru = libc::__c_anonymous_ifr_ifru { ifru_data: command.as_mut_ptr().cast() };
    let mut request = libc::ifreq { ifr_name, ifr_ifru };
    // SAFETY: the request names a buffer of the size that this command fills, and both outlive the call.
    let result =
        unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) };
    let [low, high] =
        [12, 28].map(|at| u32::from(u16::from_ne_bytes([command[at], command[at + 1]])));
    Some(high << 16 | low).filter(|&speed| result == 0 && speed != 0 && speed != u32::MAX)
}
