//! The other end of each veth, in whichever namespace it is.

use std::io;

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::link::{LinkAttribute, LinkHeader, LinkMessage};
use rtnetlink::packet_core::{DecodeError, DefaultNla, Emitable, parse_u32};

use super::{Connection, find, text};

/// The index and the MAC address of a peer. An index alone is the same in many namespaces.
type Peer = (u32, [u8; 6]);

/// Each veth's index, and its peer.
pub fn read(connection: &mut Connection) -> io::Result<Vec<(u32, Peer)>> {
    let veths = connection.dump(&Message::GetLink(LinkMessage::default()), decode_veth)?;
    let questions: Vec<Message> =
        veths.iter().map(|(_, peer)| Message::GetLink(peer.clone())).collect();
    let peers = connection.ask(&questions, decode_peer)?;
    Ok(veths.iter().zip(peers).filter_map(|((own, _), peer)| Some((*own, peer.ok()?))).collect())
}

/// Its index, and the question that asks for its peer.
fn decode_veth(payload: &[u8]) -> Result<Option<(u32, LinkMessage)>, DecodeError> {
    const IFLA_TARGET_NETNSID: u16 = 46;
    let header = LinkHeader::parse(payload)?;
    let attribute = |kind| find(payload, header.buffer_len(), kind);
    let kind = attribute(libc::IFLA_LINKINFO).and_then(|info| find(info, 0, libc::IFLA_INFO_KIND));
    if kind.is_none_or(|kind| text(kind) != "veth") {
        return Ok(None);
    }
    let mut question = LinkMessage::default();
    question.header.index = attribute(libc::IFLA_LINK).map_or(Ok(header.index), parse_u32)?;
    let namespace = attribute(libc::IFLA_LINK_NETNSID)
        .map(|id| DefaultNla::new(IFLA_TARGET_NETNSID, id.into()));
    question.attributes.extend(namespace.map(LinkAttribute::Other));
    Ok(Some((header.index, question)))
}

fn decode_peer(payload: &[u8]) -> Result<Peer, DecodeError> {
    let header = LinkHeader::parse(payload)?;
    let hardware =
        find(payload, header.buffer_len(), libc::IFLA_ADDRESS).and_then(|it| it.try_into().ok());
    Ok((header.index, hardware.ok_or("it has no MAC address")?))
}
