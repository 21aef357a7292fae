//! Label routes and IP routes, to and from netlink.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteLwEnCapType,
    RouteLwTunnelEncap, RouteMessage, RouteMetric, RouteMplsIpTunnel, RouteProtocol, RouteScope,
    RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use rtnetlink::RouteMessageBuilder;
use rtnetlink::packet_core::{
    DecodeError, Emitable, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, Parseable, parse_u32,
    parse_u32_be,
};

use super::dump::Dumper;
use super::{Request, address, address_family, attributes, find};
use crate::dataplane::state::{Foreign, NextHop, Route};
use crate::dataplane::{Key, LOOPBACK, NexthopId, Table};
use crate::labels::{Label, Stack};
use crate::network::Family;

/// Marks our routes: `ip route show proto 83`. No daemon in iproute2's list uses it.
pub const PROTOCOL: u8 = 83;

const RTA_NH_ID: u16 = 30;

pub enum Owned {
    Ours(Route),
    /// The first next hop of an IPv6 route, with which Linux has merged one that was appended.
    Merged(Route),
    Foreign(Foreign),
}

/// Every label route, and every route in `tables`. Of several at one key, the first is the one in use.
pub fn read(dumper: &mut Dumper, tables: &BTreeSet<Table>) -> io::Result<Vec<(Key, Owned)>> {
    let labels = AddressFamily::Mpls;
    let mut routes = dumper.once(&dump_request(labels, None), |route| decode(labels, route))?;
    for (&table, family) in tables.iter().flat_map(|it| Family::BOTH.map(|family| (it, family))) {
        routes.append(&mut read_table(dumper, table, family)?);
    }
    Ok(routes)
}

pub fn read_table(
    dumper: &mut Dumper,
    table: Table,
    family: Family,
) -> io::Result<Vec<(Key, Owned)>> {
    let request = dump_request(address_family(family), Some(table));
    let decode = |route: &[u8]| {
        Ok(decode(address_family(family), route)?.filter(|(key, _)| key.table() == Some(table)))
    };
    match family {
        Family::Ipv4 => dumper.once(&request, decode),
        Family::Ipv6 => dumper.without_gaps(&request, decode),
    }
}

/// Every label route, and our IP routes in all tables.
pub fn read_ours(dumper: &mut Dumper) -> io::Result<Vec<(Key, Owned)>> {
    let families = [AddressFamily::Mpls, AddressFamily::Inet, AddressFamily::Inet6];
    let dumps = families
        .map(|family| dumper.once(&dump_request(family, None), |route| decode(family, route)));
    Ok(dumps.into_iter().collect::<io::Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// The tables that hold any route of ours.
pub fn our_tables(dumper: &mut Dumper) -> io::Result<BTreeSet<Table>> {
    let mut tables = BTreeSet::new();
    for family in Family::BOTH {
        let ours = dumper.once(&dump_request(address_family(family), None), |payload| {
            let header = RouteHeader::parse(payload)?;
            let is_ours = u8::from(header.protocol) == PROTOCOL;
            is_ours.then(|| summarise(&header, payload)).transpose()
        })?;
        tables.extend(ours.iter().filter_map(|(key, _)| key.table()));
    }
    Ok(tables)
}

/// Asks for all of one table, or else for our IP routes in all tables.
pub(super) fn dump_request(family: AddressFamily, table: Option<Table>) -> Message {
    let mut request = RouteMessage::default();
    request.header.address_family = family;
    match table {
        Some(table) => request.attributes.push(RouteAttribute::Table(table.number())),
        None if family == AddressFamily::Mpls => {}
        None => request.header.protocol = PROTOCOL.into(),
    }
    Message::GetRoute(request)
}

/// The key and the protocol of the route that an event is about.
pub fn subject(payload: &[u8]) -> Option<(Key, u8)> {
    let (key, summary) = summarise(&RouteHeader::parse(payload).ok()?, payload).ok()?;
    Some((key, summary.protocol))
}

fn decode(family: AddressFamily, payload: &[u8]) -> Result<Option<(Key, Owned)>, DecodeError> {
    let header = RouteHeader::parse(payload)?;
    // Asked for a family that it lacks, the kernel dumps all the others.
    if header.address_family != family {
        return Ok(None);
    }
    let is_plain = header.tos == 0 && header.source_prefix_length == 0;
    if !is_plain || header.flags.contains(RouteFlags::Cloned) {
        return Ok(None);
    }
    let (key, summary) = summarise(&header, payload)?;
    if summary.protocol != PROTOCOL {
        return Ok(Some((key, Owned::Foreign(summary))));
    }
    if let Some(first) = first_sibling(&header, payload) {
        return Ok(Some((key, Owned::Merged(first))));
    }
    let route =
        decode_via(&header, payload).or_else(|| decode_route(RouteMessage::parse(payload).ok()?));
    Ok(Some((key, Owned::Ours(route.unwrap_or_else(|| Route::Unusual(payload.into()))))))
}

/// Reads little more than the key, since a foreign route may be of any kind at all.
pub(super) fn summarise(
    header: &RouteHeader,
    payload: &[u8],
) -> Result<(Key, Foreign), DecodeError> {
    let delivers = matches!(header.kind, RouteType::Unicast | RouteType::Local);
    let is_automatic = matches!(header.protocol, RouteProtocol::Kernel | RouteProtocol::Ra);
    let is_on_link = is_automatic && header.kind == RouteType::Unicast;
    let mut summary =
        Foreign { protocol: header.protocol.into(), delivers, is_on_link, ..Foreign::default() };
    let mut destination = match header.address_family {
        AddressFamily::Inet6 => IpAddr::from(Ipv6Addr::UNSPECIFIED),
        _ => IpAddr::from(Ipv4Addr::UNSPECIFIED),
    };
    let (mut metric, mut table) = (0, header.table.into());
    for attribute in attributes(payload, header.buffer_len()) {
        let attribute = attribute?;
        match attribute.kind() {
            libc::RTA_DST if header.address_family == AddressFamily::Mpls => {
                return Ok((Key::Label(Label(parse_u32_be(attribute.value())? >> 12)), summary));
            }
            libc::RTA_DST => destination = address(attribute.value()).ok_or("bad destination")?,
            libc::RTA_TABLE => table = parse_u32(attribute.value())?,
            libc::RTA_OIF => summary.interface = Some(parse_u32(attribute.value())?),
            libc::RTA_GATEWAY => {
                let gateway = <[u8; 4]>::try_from(attribute.value()).ok().map(Ipv4Addr::from);
                summary.default_gateway = gateway.filter(|_| header.destination_prefix_length == 0);
                summary.is_on_link = false;
            }
            libc::RTA_PRIORITY => metric = parse_u32(attribute.value())?,
            _ => {}
        }
    }
    let prefix = IpNet::new(destination, header.destination_prefix_length);
    let prefix = prefix.map_err(|_| "bad prefix length")?;
    Ok((Key::Ip { table: Table::numbered(table), prefix, metric }, summary))
}

/// Such a route may also spell out its group, which is of no interest.
fn decode_via(header: &RouteHeader, payload: &[u8]) -> Option<Route> {
    let attribute = |kind| find(payload, header.buffer_len(), kind);
    let group = NexthopId(parse_u32(attribute(RTA_NH_ID)?).ok()?);
    let source = attribute(libc::RTA_PREFSRC).and_then(address);
    Some(Route::Via { group, source, mtu: mtu(header, payload) })
}

/// IPv6 shows the routes with a gateway at one key as one, with the protocol of the first.
fn first_sibling(header: &RouteHeader, payload: &[u8]) -> Option<Route> {
    let attribute = |kind| find(payload, header.buffer_len(), kind);
    let is_plain_ipv6 =
        header.address_family == AddressFamily::Inet6 && attribute(RTA_NH_ID).is_none();
    let hops = attribute(libc::RTA_MULTIPATH).filter(|_| is_plain_ipv6)?;
    // An `rtnexthop`. Its attributes are read as the route's own, since the decoder takes the kind
    // of an encapsulation only from there.
    let ([low, high, _, _, interface @ ..], _) = hops.split_first_chunk::<8>()?;
    let own = hops.get(8..u16::from_ne_bytes([*low, *high]).into())?;
    let mut message = RouteMessage::parse(&[payload, own].concat()[..]).ok()?;
    message.attributes.retain(|it| !matches!(it, RouteAttribute::MultiPath(_)));
    message.attributes.push(RouteAttribute::Oif(u32::from_ne_bytes(*interface)));
    decode_route(message)
}

pub(super) fn mtu(header: &RouteHeader, payload: &[u8]) -> Option<u32> {
    const RTAX_MTU: u16 = 2;
    let metrics = find(payload, header.buffer_len(), libc::RTA_METRICS)?;
    parse_u32(find(metrics, 0, RTAX_MTU)?).ok()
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
    match header.kind {
        RouteType::Unreachable => return Some(Route::Unreachable),
        RouteType::BlackHole => return Some(Route::Blackhole),
        _ => {}
    }
    let (interface, is_label) = (interface?, header.address_family == AddressFamily::Mpls);
    let delivers = header.kind == RouteType::Local || is_label;
    match gateway {
        Some(gateway) if header.kind == RouteType::Unicast => {
            Some(Route::Forward(NextHop { interface, gateway, labels, source, mtu }))
        }
        None if delivers && interface == LOOPBACK && labels.is_empty() => Some(Route::Local),
        None if is_label && labels.is_empty() => Some(Route::Deliver(interface)),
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

/// A host's default route, by a gateway that it has no other route to.
pub fn add_default(hop: NextHop) -> Request {
    let key = Key::Ip {
        table: Table::Main,
        prefix: Family::of(hop.gateway.into()).everything(),
        metric: 1024,
    };
    let mut message = encode(key, &Route::Forward(hop));
    message.header.flags = RouteFlags::Onlink;
    message.header.protocol = RouteProtocol::Static;
    (Message::NewRoute(message), NLM_F_CREATE | NLM_F_EXCL)
}

fn keyed(key: Key) -> RouteMessageBuilder<IpAddr> {
    let mut builder = RouteMessageBuilder::<IpAddr>::new().protocol(PROTOCOL.into());
    let RouteMessage { header, attributes, .. } = builder.get_mut();
    let (family, length, destination) = match key {
        Key::Label(label) => (AddressFamily::Mpls, 20, RouteAddress::Mpls(entry(label, true))),
        Key::Nexthop(_) | Key::Repair(_) => unreachable!("{key} is no route"),
        Key::Ip { table, prefix, metric } => {
            header.table = table.number().try_into().unwrap_or(libc::RT_TABLE_COMPAT);
            attributes
                .extend([RouteAttribute::Table(table.number()), RouteAttribute::Priority(metric)]);
            (address_family(Family::of(prefix)), prefix.prefix_len(), prefix.addr().into())
        }
    };
    header.address_family = family;
    header.destination_prefix_length = length;
    attributes.push(RouteAttribute::Destination(destination));
    builder
}

pub(super) fn encode(key: Key, route: &Route) -> RouteMessage {
    let hop = match (route, key) {
        (Route::Forward(hop), _) => hop,
        (Route::Local, Key::Label(_)) => return keyed(key).output_interface(LOOPBACK).build(),
        (Route::Via { group, source, mtu }, _) => {
            let mut message = keyed(key).build();
            message.attributes.push(RouteAttribute::NhId(group.0));
            return finish(message, *source, *mtu);
        }
        (Route::Local, _) => {
            let local = keyed(key).kind(RouteType::Local).scope(RouteScope::Host);
            return local.output_interface(LOOPBACK).build();
        }
        (Route::Deliver(device), _) => return keyed(key).output_interface(*device).build(),
        (Route::Unreachable, _) => return keyed(key).kind(RouteType::Unreachable).build(),
        (Route::Blackhole | Route::Group(_) | Route::Discard(_) | Route::Repair(_), _) => {
            return keyed(key).kind(RouteType::BlackHole).build();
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
        _ => RouteAttribute::Gateway(hop.gateway.into()),
    });
    finish(message, hop.source, hop.mtu)
}

fn finish(mut message: RouteMessage, source: Option<IpAddr>, mtu: Option<u32>) -> RouteMessage {
    message.attributes.extend(source.map(|source| RouteAttribute::PrefSource(source.into())));
    message.attributes.extend(mtu.map(|mtu| RouteAttribute::Metrics(vec![RouteMetric::Mtu(mtu)])));
    message
}

/// The bottom-of-stack bit belongs on the last label only. Anything else is a bare `EINVAL`.
fn entry(label: Label, bottom_of_stack: bool) -> MplsLabel {
    MplsLabel { label: label.0, traffic_class: 0, bottom_of_stack, ttl: 0 }
}
