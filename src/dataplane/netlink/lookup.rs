//! Asks the kernel what it would do with a packet, as `ip route get` does, and whom it knows.

use std::io;
use std::net::IpAddr;

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::neighbour::{
    NeighbourAttribute, NeighbourFlags, NeighbourHeader, NeighbourMessage, NeighbourState,
};
use netlink_packet_route::route::{
    RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteType,
};
use rtnetlink::packet_core::{DecodeError, DefaultNla, Emitable, NLM_F_CREATE};
use serde::{Deserialize, Serialize};

use super::{Connection, address, address_family, find, route};
use crate::dataplane::{Key, Table};
use crate::network::Family;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Query {
    pub destination: IpAddr,
    pub origin: Origin,
    /// TCP's or UDP's number, where some rule goes by it.
    pub protocol: Option<u8>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Origin {
    /// The packet came in by that interface.
    Forwarded { interface: u32, source: IpAddr },
    /// The router sends it itself, perhaps in the VRF of that index.
    Own { vrf: Option<u32>, source: Option<IpAddr> },
}

/// The route that the kernel chose.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Match {
    pub table: Table,
    pub prefix: IpNet,
    pub protocol: u8,
    /// The packet is for the router itself.
    pub is_local: bool,
    /// `None` if the route has several.
    pub interface: Option<u32>,
    pub gateway: Option<IpAddr>,
    /// It goes into an LSP or a tunnel of the route's own.
    pub is_encapsulated: bool,
    pub mtu: Option<u32>,
}

/// The route, or the error number with which the kernel refuses the packet.
pub(crate) type Lookup = Result<Match, i32>;

pub fn routes(connection: &mut Connection, queries: &[Query]) -> io::Result<Vec<Lookup>> {
    let questions: Vec<Message> = queries.iter().map(question).collect();
    let answers = connection.ask(&questions, decode)?.into_iter();
    let errno = |error: io::Error| error.raw_os_error().unwrap_or(libc::EPROTO);
    Ok(answers.map(|answer| answer.map_err(errno)).collect())
}

fn question(&Query { destination, origin, protocol }: &Query) -> Message {
    const RTA_IP_PROTO: u16 = 27;
    let (mut message, whole) = (RouteMessage::default(), IpNet::from(destination));
    message.header.address_family = address_family(Family::of(whole));
    message.header.destination_prefix_length = whole.prefix_len();
    message.header.flags = RouteFlags::FibMatch;
    message.header.flags.set(RouteFlags::LookupTable, destination.is_ipv4());
    message.attributes.push(RouteAttribute::Destination(destination.into()));
    let protocol = protocol.map(|number| DefaultNla::new(RTA_IP_PROTO, vec![number]));
    message.attributes.extend(protocol.map(RouteAttribute::Other));
    match origin {
        Origin::Forwarded { interface, source } => {
            message.header.source_prefix_length = whole.prefix_len();
            message.attributes.push(RouteAttribute::Source(source.into()));
            message.attributes.push(RouteAttribute::Iif(interface));
        }
        Origin::Own { vrf, source } => {
            message.header.source_prefix_length = source.map_or(0, |_| whole.prefix_len());
            message.attributes.extend(source.map(|it| RouteAttribute::Source(it.into())));
            message.attributes.extend(vrf.map(RouteAttribute::Oif));
        }
    }
    Message::GetRoute(message)
}

fn decode(payload: &[u8]) -> Result<Match, DecodeError> {
    const RTA_ENCAP: u16 = 22;
    let header = RouteHeader::parse(payload)?;
    let (Key::Ip { table, prefix, .. }, summary) = route::summarise(&header, payload)? else {
        return Err("a label route".into());
    };
    let attribute = |kind| find(payload, header.buffer_len(), kind);
    Ok(Match {
        table,
        prefix,
        protocol: summary.protocol,
        is_local: header.kind != RouteType::Unicast,
        interface: summary.interface,
        gateway: attribute(libc::RTA_GATEWAY).and_then(address),
        is_encapsulated: attribute(RTA_ENCAP).is_some(),
        mtu: route::mtu(&header, payload),
    })
}

/// The stations that have been heard from, each with its interface.
pub fn neighbours(connection: &mut Connection) -> io::Result<Vec<(u32, IpAddr)>> {
    use NeighbourState::{Delay, Permanent, Probe, Reachable, Stale};
    stations(connection, &[Reachable, Stale, Delay, Probe, Permanent])
}

pub fn static_neighbours(connection: &mut Connection) -> io::Result<Vec<(u32, IpAddr)>> {
    stations(connection, &[NeighbourState::Permanent])
}

fn stations(
    connection: &mut Connection,
    states: &[NeighbourState],
) -> io::Result<Vec<(u32, IpAddr)>> {
    connection.dump(&Message::GetNeighbour(NeighbourMessage::default()), |payload| {
        let header = NeighbourHeader::parse(payload)?;
        let is_known = states.contains(&header.state);
        let station = find(payload, header.buffer_len(), libc::NDA_DST).and_then(address);
        Ok(station.filter(|_| is_known).map(|station| (header.ifindex, station)))
    })
}

/// Has the kernel look for those that it has not heard from, as it would for a packet.
pub fn resolve(
    connection: &mut Connection,
    stations: &[(u32, IpAddr)],
) -> io::Result<Vec<(u32, IpAddr)>> {
    let heard = neighbours(connection)?;
    let requests = stations.iter().filter(|it| !heard.contains(it)).map(|&(interface, station)| {
        let mut message = NeighbourMessage::default();
        message.header.family = address_family(Family::of(station.into()));
        (message.header.ifindex, message.header.flags) = (interface, NeighbourFlags::Use);
        message.attributes.push(NeighbourAttribute::Destination(station.into()));
        (Message::NewNeighbour(message), NLM_F_CREATE)
    });
    // One that is refused is simply not found.
    connection.execute(requests)?;
    neighbours(connection)
}
