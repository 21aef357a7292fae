//! Interfaces and their addresses, to and from netlink.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::os::fd::{AsFd, AsRawFd};

use ipnet::IpNet;
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{
    AddressAttribute, AddressFlags, AddressHeader, AddressHeaderFlags, AddressMessage,
};
use netlink_packet_route::link::InfoKind;
use netlink_packet_route::link::{
    InfoData, InfoVeth, LinkFlags, LinkHeader, LinkLayerType, LinkMessage,
};
use rtnetlink::packet_core::{DecodeError, Emitable, NLM_F_CREATE, NLM_F_EXCL, parse_u32};
use rtnetlink::{AddressMessageBuilder, LinkMessageBuilder, LinkUnspec, LinkVrf};

use super::{Connection, Request, address, attributes, find, text};
use crate::dataplane::device::{DELIVERY_MAC, Delivery, Device, GROUP, Handle, Vrf, WIDEST_MTU};
use crate::dataplane::interface::Kind;
use crate::dataplane::{Interface, Namespace};

/// One end of a veth pair to be made.
#[derive(Default)]
pub(crate) struct VethEnd<'a> {
    /// `None` is that of the connection.
    pub namespace: Option<&'a Namespace>,
    pub name: String,
    /// With zero, the kernel chooses.
    pub index: u32,
    pub mtu: u32,
    pub group: u32,
    pub hardware: Option<[u8; 6]>,
    pub is_noarp: bool,
}

pub fn read(connection: &mut Connection) -> io::Result<Vec<Interface>> {
    let mut interfaces = connection.dump(&Message::GetLink(LinkMessage::default()), decode_link)?;
    let addresses =
        connection.dump(&Message::GetAddress(AddressMessage::default()), decode_address)?;
    for Assignment { index, address, peer, is_tentative } in addresses {
        if let Some(interface) = interfaces.iter_mut().find(|interface| interface.index == index) {
            interface.addresses.push(address);
            interface.peers.extend(peer.map(|peer| (address.addr(), peer)));
            interface.is_tentative |= is_tentative;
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
        is_noarp: header.flags.contains(LinkFlags::Noarp),
        kind: if header.link_layer_type == LinkLayerType::Ether {
            Kind::Ethernet
        } else {
            Kind::Other
        },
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
            libc::IFLA_GROUP => interface.group = parse_u32(attribute.value())?,
            libc::IFLA_MASTER => interface.master = Some(parse_u32(attribute.value())?),
            libc::IFLA_LINKINFO => {
                interface.kind = decode_kind(attribute.value()).unwrap_or(interface.kind)
            }
            _ => {}
        }
    }
    Ok(Some(interface))
}

fn decode_kind(info: &[u8]) -> Option<Kind> {
    const IFLA_VRF_TABLE: u16 = 1;
    match &*text(find(info, 0, libc::IFLA_INFO_KIND)?) {
        "dummy" => Some(Kind::Dummy),
        "vrf" => {
            let table = find(find(info, 0, libc::IFLA_INFO_DATA)?, 0, IFLA_VRF_TABLE)?;
            Some(Kind::Vrf { table: parse_u32(table).ok()? })
        }
        _ => None,
    }
}

struct Assignment {
    index: u32,
    address: IpNet,
    peer: Option<IpNet>,
    /// It is still being checked for duplicates.
    is_tentative: bool,
}

fn decode_address(payload: &[u8]) -> Result<Option<Assignment>, DecodeError> {
    let header = AddressHeader::parse(payload)?;
    let (mut own, mut other) = (None, None);
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        // Where both are given, `IFA_ADDRESS` is the peer's.
        match attribute.kind() {
            libc::IFA_LOCAL => own = address(attribute.value()),
            libc::IFA_ADDRESS => other = address(attribute.value()),
            _ => {}
        }
    }
    let is_tentative = header.flags.contains(AddressHeaderFlags::Tentative)
        && !header.flags.contains(AddressHeaderFlags::Dadfailed);
    let subnet = |address| IpNet::new(address, header.prefix_len).ok();
    let peer = other.filter(|&other| own.is_some_and(|own| own != other)).and_then(subnet);
    // The length is that of the peer's subnet, which our own address need not be in.
    let address = match (own.or(other), peer) {
        (Some(own), Some(peer)) if !peer.contains(&own) => Some(own.into()),
        (own, _) => own.and_then(subnet),
    };
    Ok(address.map(|address| Assignment { index: header.index, address, peer, is_tentative }))
}

pub fn set_up(index: u32, is_up: bool) -> Request {
    let link = LinkUnspec::new_with_index(index);
    (Message::SetLink(if is_up { link.up() } else { link.down() }.build()), 0)
}

pub fn set_alias(index: u32, alias: &str) -> Request {
    (Message::SetLink(LinkUnspec::new_with_index(index).alias(alias).build()), 0)
}

pub fn set_master(index: u32, master: Option<u32>) -> Request {
    (Message::SetLink(LinkUnspec::new_with_index(index).controller(master.unwrap_or(0)).build()), 0)
}

pub fn delete(index: u32) -> Request {
    (Message::DelLink(LinkUnspec::new_with_index(index).build()), 0)
}

/// Far quicker than one by one, since the kernel waits for its readers only once.
pub fn delete_group(group: u32) -> Request {
    (Message::DelLink(LinkUnspec::new_with_index(0).link_group(group).build()), 0)
}

/// Adds an address without the route to its subnet.
pub fn add_unconnected_address(index: u32, address: IpNet) -> Request {
    let mut request = set_address(index, address, true);
    if let Message::NewAddress(message) = &mut request.0 {
        let flags = AddressFlags::Noprefixroute | AddressFlags::Nodad;
        message.attributes.push(AddressAttribute::Flags(flags));
    }
    request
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

pub fn add_device(device: &Device) -> Request {
    match device {
        Device::Vrf(Vrf { device, table }) => {
            let vrf = LinkVrf::new(&device.name, *table).index(device.index).link_group(GROUP);
            (Message::NewLink(vrf.build()), NLM_F_CREATE | NLM_F_EXCL)
        }
        Device::Delivery(Delivery { pop, arrival }) => {
            let [pop, arrival] = [pop, arrival].map(|Handle { index, name }| VethEnd {
                namespace: None,
                name: name.clone(),
                index: *index,
                mtu: WIDEST_MTU,
                group: GROUP,
                hardware: Some(DELIVERY_MAC),
                is_noarp: true,
            });
            add_veth(&pop, &arrival)
        }
    }
}

pub fn add_veth(near: &VethEnd, far: &VethEnd) -> Request {
    let place = |link: LinkMessageBuilder<LinkUnspec>, end: &VethEnd| {
        let mut link = link.name(&end.name).index(end.index).mtu(end.mtu).link_group(end.group);
        if let Some(namespace) = end.namespace {
            link = link.setns_by_fd(namespace.as_fd().as_raw_fd());
        }
        if let Some(hardware) = end.hardware {
            link = link.address(hardware.into());
        }
        link.arp(!end.is_noarp)
    };
    let peer = InfoData::Veth(InfoVeth::Peer(place(LinkMessageBuilder::default(), far).build()));
    let veth = place(LinkMessageBuilder::new_with_info_kind(InfoKind::Veth), near);
    (Message::NewLink(veth.set_info_data(peer).build()), NLM_F_CREATE | NLM_F_EXCL)
}
