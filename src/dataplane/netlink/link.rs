//! Interfaces and their addresses, to and from netlink.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::os::fd::{AsFd, AsRawFd};

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{AddressHeader, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::InfoKind;
use netlink_packet_route::link::{InfoData, InfoVeth, LinkFlags, LinkHeader, LinkMessage};
use rtnetlink::packet_core::{DecodeError, Emitable, NLM_F_CREATE, NLM_F_EXCL, parse_u32};
use rtnetlink::{AddressMessageBuilder, LinkMessageBuilder, LinkUnspec};

use super::{Connection, Request, address, attributes, text};
use crate::dataplane::VethEnd;
use crate::dataplane::state::Interface;

pub fn read(connection: &mut Connection) -> io::Result<Vec<Interface>> {
    let mut interfaces = connection.dump(&Message::GetLink(LinkMessage::default()), decode_link)?;
    let addresses =
        connection.dump(&Message::GetAddress(AddressMessage::default()), decode_address)?;
    for (index, address) in addresses {
        if let Some(interface) = interfaces.iter_mut().find(|interface| interface.index == index) {
            interface.addresses.push(address);
        }
    }
    Ok(interfaces)
}

/// Takes only what is needed, so that attributes of newer kernels and odd devices cannot fail it.
fn decode_link(payload: &[u8]) -> Result<Option<Interface>, DecodeError> {
    let header = LinkHeader::parse(payload)?;
    let mut interface = Interface {
        index: header.index,
        is_up: header.flags.contains(LinkFlags::Up),
        has_carrier: header.flags.contains(LinkFlags::LowerUp),
        is_running: header.flags.contains(LinkFlags::Running),
        ..Interface::default()
    };
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        match attribute.kind() {
            libc::IFLA_IFNAME => interface.name = text(attribute.value()),
            libc::IFLA_IFALIAS => interface.alias = Some(text(attribute.value())),
            libc::IFLA_ADDRESS => {
                interface.hardware = attribute.value().try_into().unwrap_or_default()
            }
            libc::IFLA_PROP_LIST => {
                let names = attributes(attribute.value(), 0)
                    .map_while(Result::ok)
                    .filter(|name| name.kind() == libc::IFLA_ALT_IFNAME);
                interface.other_names = names.map(|name| text(name.value())).collect();
            }
            libc::IFLA_MTU => interface.mtu = parse_u32(attribute.value())?,
            _ => {}
        }
    }
    Ok(Some(interface))
}

fn decode_address(payload: &[u8]) -> Result<Option<(u32, IpNet)>, DecodeError> {
    let header = AddressHeader::parse(payload)?;
    let mut own = None;
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        // Where both are given, `IFA_ADDRESS` is the peer's.
        match attribute.kind() {
            libc::IFA_LOCAL => own = address(attribute.value()),
            libc::IFA_ADDRESS => own = own.or(address(attribute.value())),
            _ => {}
        }
    }
    Ok(own.and_then(|own| Some((header.index, IpNet::new(own, header.prefix_len).ok()?))))
}

pub fn set_up(index: u32, is_up: bool) -> Request {
    let link = LinkUnspec::new_with_index(index);
    (Message::SetLink(if is_up { link.up() } else { link.down() }.build()), 0)
}

pub fn set_alias(index: u32, alias: &str) -> Request {
    (Message::SetLink(LinkUnspec::new_with_index(index).alias(alias).build()), 0)
}

pub fn set_address(index: u32, address: IpNet, is_present: bool) -> Request {
    let message = match address {
        IpNet::V4(address) => {
            let builder = AddressMessageBuilder::<Ipv4Addr>::new().index(index);
            builder.address(address.addr(), address.prefix_len()).build()
        }
        IpNet::V6(address) => {
            let builder = AddressMessageBuilder::<Ipv6Addr>::new().index(index);
            let mut message = builder.address(address.addr(), address.prefix_len()).build();
            // Duplicate detection would leave it unusable for a second.
            message.header.flags = AddressHeaderFlags::Nodad;
            message
        }
    };
    if is_present {
        (Message::NewAddress(message), NLM_F_CREATE | NLM_F_EXCL)
    } else {
        (Message::DelAddress(message), 0)
    }
}

pub fn add_veth(near: &VethEnd, far: &VethEnd) -> Request {
    let place = |link: LinkMessageBuilder<LinkUnspec>, end: &VethEnd| {
        let namespace = end.namespace.as_fd().as_raw_fd();
        link.name(&end.name).index(end.index).mtu(end.mtu).setns_by_fd(namespace)
    };
    let peer = InfoData::Veth(InfoVeth::Peer(place(LinkMessageBuilder::default(), far).build()));
    let veth = place(LinkMessageBuilder::new_with_info_kind(InfoKind::Veth), near);
    (Message::NewLink(veth.set_info_data(peer).build()), NLM_F_CREATE | NLM_F_EXCL)
}
