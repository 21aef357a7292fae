//! Label routes and IP routes, to and from netlink.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteLwEnCapType,
    RouteLwTunnelEncap, RouteMessage, RouteMetric, RouteMplsIpTunnel, RouteScope, RouteType,
    RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use rtnetlink::RouteMessageBuilder;
use rtnetlink::packet_core::{
    DecodeError, Emitable, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, Parseable, parse_u32,
    parse_u32_be,
};

use super::{Connection, Request, address, attributes};
use crate::dataplane::state::{Key, LOOPBACK, NextHop, Route, Table};
use crate::labels::{Label, Stack};

/// Marks our routes: `ip route show proto 83`. No daemon in iproute2's list uses it.
pub const PROTOCOL: u8 = 83;

pub enum Owned {
    Ours(Route),
    Foreign { protocol: u8 },
}

/// Every label route, and every IP route of the main and local tables.
pub fn read(connection: &mut Connection) -> io::Result<Vec<(Key, Owned)>> {
    let mut routes = Vec::new();
    for family in [AddressFamily::Mpls, AddressFamily::Inet, AddressFamily::Inet6] {
        let mut request = RouteMessage::default();
        request.header.address_family = family;
        routes.append(
            &mut connection.dump(&Message::GetRoute(request), |route| decode(family, route))?,
        );
    }
    Ok(routes)
}

fn decode(family: AddressFamily, payload: &[u8]) -> Result<Option<(Key, Owned)>, DecodeError> {
    let header = RouteHeader::parse(payload)?;
    // Asked for a family that it lacks, the kernel dumps all the others.
    if header.address_family != family {
        return Ok(None);
    }
    let Some(key) = decode_key(&header, payload)? else { return Ok(None) };
    let protocol = u8::from(header.protocol);
    if protocol != PROTOCOL {
        return Ok(Some((key, Owned::Foreign { protocol })));
    }
    let route = RouteMessage::parse(payload).ok().and_then(decode_route);
    Ok(Some((key, Owned::Ours(route.unwrap_or_else(|| Route::Unusual(payload.into()))))))
}

/// Reads no more than the key, since a foreign route may be of any kind at all.
fn decode_key(header: &RouteHeader, payload: &[u8]) -> Result<Option<Key>, DecodeError> {
    let mut destination = match header.address_family {
        AddressFamily::Inet6 => IpAddr::from(Ipv6Addr::UNSPECIFIED),
        _ => IpAddr::from(Ipv4Addr::UNSPECIFIED),
    };
    let mut metric = 0;
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        match attribute.kind() {
            libc::RTA_DST if header.address_family == AddressFamily::Mpls => {
                return Ok(Some(Key::Label(Label(parse_u32_be(attribute.value())? >> 12))));
            }
            libc::RTA_DST => destination = address(attribute.value()).ok_or("bad destination")?,
            libc::RTA_PRIORITY => metric = parse_u32(attribute.value())?,
            _ => {}
        }
    }
    let is_plain = header.tos == 0 && header.source_prefix_length == 0;
    let table = match header.table {
        _ if !is_plain || header.flags.contains(RouteFlags::Cloned) => return Ok(None),
        libc::RT_TABLE_MAIN => Table::Main,
        libc::RT_TABLE_LOCAL => Table::Local,
        _ => return Ok(None),
    };
    let prefix = IpNet::new(destination, header.destination_prefix_length);
    Ok(Some(Key::Ip { table, prefix: prefix.map_err(|_| "bad prefix length")?, metric }))
}

/// `None` for anything that [`encode`] would not have written.
fn decode_route(RouteMessage { header, attributes, .. }: RouteMessage) -> Option<Route> {
    let ip = |address| match address {
        RouteAddress::Inet(address) => Some(IpAddr::V4(address)),
        RouteAddress::Inet6(address) => Some(IpAddr::V6(address)),
        _ => None,
    };
    let stack = |labels: &[MplsLabel]| labels.iter().map(|entry| Label(entry.label)).collect();
    let (mut interface, mut gateway, mut source, mut mtu) = (None, None, None, None);
    let mut labels = Stack::default();
    for attribute in attributes {
        match attribute {
            RouteAttribute::Oif(index) => interface = Some(index),
            RouteAttribute::Gateway(address) => gateway = Some(ip(address)?),
            RouteAttribute::Via(RouteVia::Inet(address)) => gateway = Some(address.into()),
            RouteAttribute::Via(RouteVia::Inet6(address)) => gateway = Some(address.into()),
            RouteAttribute::PrefSource(address) => source = Some(ip(address)?),
            RouteAttribute::NewDestination(out) => labels = stack(&out),
            RouteAttribute::Encap(encapsulation) => match &encapsulation[..] {
                [RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(out))] => {
                    labels = stack(out)
                }
                _ => return None,
            },
            RouteAttribute::Metrics(metrics) => match metrics[..] {
                [RouteMetric::Mtu(bytes)] => mtu = Some(bytes),
                _ => return None,
            },
            RouteAttribute::Destination(_)
            | RouteAttribute::Table(_)
            | RouteAttribute::Priority(_)
            | RouteAttribute::Preference(_)
            | RouteAttribute::CacheInfo(_)
            | RouteAttribute::EncapType(RouteLwEnCapType::Mpls) => {}
            _ => return None,
        }
    }
    let interface = interface?;
    let delivers = header.kind == RouteType::Local || header.address_family == AddressFamily::Mpls;
    match gateway {
        Some(gateway) if header.kind == RouteType::Unicast => {
            Some(Route::Forward(NextHop { interface, gateway, labels, source, mtu }))
        }
        None if delivers && interface == LOOPBACK && labels.is_empty() => Some(Route::Local),
        _ => None,
    }
}

/// The request that turns the route at `key` from `from` into `to`.
pub fn change(key: Key, from: Option<&Route>, to: Option<&Route>) -> Request {
    match (from, to) {
        // Exclusive, so that a route that someone else has just added is not overwritten.
        (None, Some(to)) => (Message::NewRoute(encode(key, to)), NLM_F_CREATE | NLM_F_EXCL),
        (Some(_), Some(to)) => (Message::NewRoute(encode(key, to)), NLM_F_CREATE | NLM_F_REPLACE),
        (_, None) => {
            let mut message = keyed(key).build();
            if matches!(key, Key::Ip { .. }) {
                // These two match any route, which leaves the key and our protocol to pick it.
                message.header.scope = RouteScope::NoWhere;
                message.header.kind = RouteType::Unspec;
            }
            (Message::DelRoute(message), 0)
        }
    }
}

fn keyed(key: Key) -> RouteMessageBuilder<IpAddr> {
    let mut builder = RouteMessageBuilder::<IpAddr>::new().protocol(PROTOCOL.into());
    let RouteMessage { header, attributes, .. } = builder.get_mut();
    let (family, length, destination) = match key {
        Key::Label(label) => (AddressFamily::Mpls, 20, RouteAddress::Mpls(entry(label, true))),
        Key::Ip { table, prefix, metric } => {
            if table == Table::Local {
                header.table = libc::RT_TABLE_LOCAL;
            }
            attributes.push(RouteAttribute::Priority(metric));
            let family =
                if prefix.addr().is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
            (family, prefix.prefix_len(), prefix.addr().into())
        }
    };
    header.address_family = family;
    header.destination_prefix_length = length;
    attributes.push(RouteAttribute::Destination(destination));
    builder
}

fn encode(key: Key, route: &Route) -> RouteMessage {
    let hop = match (route, key) {
        (Route::Forward(hop), _) => hop,
        (Route::Local, Key::Label(_)) => return keyed(key).output_interface(LOOPBACK).build(),
        (Route::Local, Key::Ip { .. }) => {
            let local = keyed(key).kind(RouteType::Local).scope(RouteScope::Host);
            return local.output_interface(LOOPBACK).build();
        }
        (Route::Unusual(payload), _) => {
            let mut message = RouteMessage::parse(payload).unwrap_or_else(|_| keyed(key).build());
            // The kernel reports `dead` and `linkdown`, but refuses to be told them.
            message.header.flags &= RouteFlags::Onlink;
            return message;
        }
    };
    let labels =
        (1..).zip(hop.labels.iter()).map(|(count, &label)| entry(label, count == hop.labels.len()));
    let mut message =
        keyed(key).output_interface(hop.interface).output_mpls(labels.collect()).build();
    message.attributes.push(match key {
        Key::Label(_) => RouteAttribute::Via(hop.gateway.into()),
        Key::Ip { .. } => RouteAttribute::Gateway(hop.gateway.into()),
    });
    message.attributes.extend(hop.source.map(|source| RouteAttribute::PrefSource(source.into())));
    message
        .attributes
        .extend(hop.mtu.map(|mtu| RouteAttribute::Metrics(vec![RouteMetric::Mtu(mtu)])));
    message
}

/// The bottom-of-stack bit belongs on the last label only. Anything else is a bare `EINVAL`.
fn entry(label: Label, bottom_of_stack: bool) -> MplsLabel {
    MplsLabel { label: label.0, traffic_class: 0, bottom_of_stack, ttl: 0 }
}
