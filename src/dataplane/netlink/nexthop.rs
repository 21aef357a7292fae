//! Nexthop objects, to and from netlink. The numbers are those of `linux/nexthop.h`.

use std::io;
use std::net::IpAddr;

use rtnetlink::packet_core::{DecodeError, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, parse_u32};

use super::dump::Dumper;
use super::raw::{Body, Message};
use super::route::{Owned, PROTOCOL};
use super::{Connection, address, find};
use crate::dataplane::state::{Foreign, NextHop, Route};
use crate::dataplane::{Key, NexthopId};
use crate::labels::{Label, Stack};
use crate::network::Family;

pub const RTM_NEWNEXTHOP: u16 = 104;
pub const RTM_DELNEXTHOP: u16 = 105;
const RTM_GETNEXTHOP: u16 = 106;
const RTM_GETNEXTHOPBUCKET: u16 = 118;
pub const RTNLGRP_NEXTHOP: u32 = 32;

/// The length of `struct nhmsg`.
const HEADER: usize = 8;
const NHA_ID: u16 = 1;
const NHA_GROUP: u16 = 2;
const NHA_GROUP_TYPE: u16 = 3;
const NHA_OIF: u16 = 5;
const NHA_GATEWAY: u16 = 6;
const NHA_ENCAP_TYPE: u16 = 7;
const NHA_ENCAP: u16 = 8;
const NHA_RES_GROUP: u16 = 12;
const NHA_RES_GROUP_BUCKETS: u16 = 1;
const NHA_RES_GROUP_IDLE_TIMER: u16 = 2;
const MPLS_IPTUNNEL_DST: u16 = 1;
const RESILIENT: [u8; 2] = 1u16.to_ne_bytes();
const MPLS: [u8; 2] = 1u16.to_ne_bytes();
const ONE_BUCKET: [u8; 2] = 1u16.to_ne_bytes();

/// Reserved and unassigned, so no router can have a route for it.
const DEAD_END: Label = Label(15);

/// Linux has resilient groups from 5.13 on, and before that does not know this request.
pub fn are_supported(connection: &mut Connection) -> io::Result<bool> {
    let question = message(RTM_GETNEXTHOPBUCKET, [0; 3], Body::new());
    let refused = connection.execute([(question, 0)].into_iter())?;
    Ok(refused.iter().all(|(_, error)| error.raw_os_error() != Some(libc::EOPNOTSUPP)))
}

/// Ours, and the others' that have a number which we might want.
pub fn read(dumper: &mut Dumper) -> io::Result<Vec<(Key, Owned)>> {
    dumper.once(&message(RTM_GETNEXTHOP, [0; 3], Body::new()), |payload| {
        let Some((id, protocol)) = subject(payload)? else { return Ok(None) };
        let owned = match protocol {
            PROTOCOL => {
                Owned::Ours(decode(id, payload).unwrap_or_else(|| Route::Unusual(payload.into())))
            }
            _ => Owned::Foreign(Foreign { protocol, ..Foreign::default() }),
        };
        Ok(Some((Key::Nexthop(id), owned)))
    })
}

/// The number and the protocol of an object, if it concerns us.
pub fn subject(payload: &[u8]) -> Result<Option<(NexthopId, u8)>, DecodeError> {
    let id = NexthopId(parse_u32(find(payload, HEADER, NHA_ID).ok_or("a nexthop with no id")?)?);
    Ok((payload[2] == PROTOCOL || id.is_in_our_range()).then_some((id, payload[2])))
}

/// `None` for anything that [`encode`] would not have written.
fn decode(id: NexthopId, payload: &[u8]) -> Option<Route> {
    let attribute = |kind| find(payload, HEADER, kind);
    if let Some(entries) = attribute(NHA_GROUP) {
        let members =
            entries.chunks(8).map(|entry| Some(NexthopId(parse_u32(entry.get(..4)?).ok()?)));
        let members: Vec<NexthopId> = members.collect::<Option<_>>()?;
        let buckets = find(attribute(NHA_RES_GROUP)?, 0, NHA_RES_GROUP_BUCKETS)?;
        return (buckets == ONE_BUCKET && entries == weighted(&members))
            .then(|| Route::Group(members.into()));
    }
    let labels: Stack = match attribute(NHA_ENCAP_TYPE) {
        None => Stack::default(),
        Some(kind) if kind != MPLS => return None,
        Some(_) => {
            let (entries, _) = find(attribute(NHA_ENCAP)?, 0, MPLS_IPTUNNEL_DST)?.as_chunks();
            entries.iter().map(|entry| Label(u32::from_be_bytes(*entry) >> 12)).collect()
        }
    };
    let interface = parse_u32(attribute(NHA_OIF)?).ok()?;
    match attribute(NHA_GATEWAY).and_then(address) {
        Some(gateway) => {
            Some(Route::Forward(NextHop { interface, gateway, labels, source: None, mtu: None }))
        }
        None => (id.is_anchor() && labels[..] == [DEAD_END]).then_some(Route::Discard(interface)),
    }
}

/// The request that turns the object `id` from `from` into `to`. One that replaces a member is
/// refused if the kernel has deleted that, since it would come back outside its group.
pub fn change(id: NexthopId, from: Option<&Route>, to: Option<&Route>) -> (Message, u16) {
    match (from, to) {
        (_, None) => {
            (message(RTM_DELNEXTHOP, [0; 3], Body::new().bytes(NHA_ID, &id.0.to_ne_bytes())), 0)
        }
        (None, Some(to)) => (encode(id, to), NLM_F_CREATE | NLM_F_EXCL),
        (Some(_), Some(to @ Route::Forward(_))) => (encode(id, to), NLM_F_REPLACE),
        (Some(_), Some(to)) => (encode(id, to), NLM_F_CREATE | NLM_F_REPLACE),
    }
}

fn encode(id: NexthopId, route: &Route) -> Message {
    let body = Body::new().bytes(NHA_ID, &id.0.to_ne_bytes());
    let family = if id.family() == Family::Ipv4 { libc::AF_INET } else { libc::AF_INET6 };
    let (family, body) = match route {
        Route::Group(members) => {
            // With no idle time, the bucket goes back to the member as soon as that is there again.
            let table = (Body::new().bytes(NHA_RES_GROUP_BUCKETS, &ONE_BUCKET))
                .bytes(NHA_RES_GROUP_IDLE_TIMER, &0u32.to_ne_bytes());
            let body = body.bytes(NHA_GROUP, &weighted(members)).bytes(NHA_GROUP_TYPE, &RESILIENT);
            (libc::AF_UNSPEC, body.nested(NHA_RES_GROUP, table))
        }
        Route::Forward(NextHop { interface, gateway, labels, .. }) => {
            let body = push(body, *interface, labels);
            (
                family,
                match gateway {
                    IpAddr::V4(gateway) => body.bytes(NHA_GATEWAY, &gateway.octets()),
                    IpAddr::V6(gateway) => body.bytes(NHA_GATEWAY, &gateway.octets()),
                },
            )
        }
        Route::Discard(device) => (family, push(body, *device, &[DEAD_END])),
        Route::Unusual(payload) => {
            // The kernel reports a scope and flags, but refuses to be told them.
            let attributes = Body(payload.get(HEADER..).unwrap_or_default().into());
            (payload.first().map_or(0, |&family| family.into()), attributes)
        }
        _ => (family, body),
    };
    message(RTM_NEWNEXTHOP, [family as u8, 0, PROTOCOL], body)
}

fn push(body: Body, interface: u32, labels: &[Label]) -> Body {
    let body = body.bytes(NHA_OIF, &interface.to_ne_bytes());
    if labels.is_empty() {
        return body;
    }
    let entry = |(count, label): (usize, &Label)| {
        (label.0 << 12 | u32::from(count == labels.len()) << 8).to_be_bytes()
    };
    let stack: Vec<u8> = (1..).zip(labels).flat_map(entry).collect();
    body.bytes(NHA_ENCAP_TYPE, &MPLS)
        .nested(NHA_ENCAP, Body::new().bytes(MPLS_IPTUNNEL_DST, &stack))
}

/// The greatest weight for a member and the least for an anchor, as `struct nexthop_grp`.
fn weighted(members: &[NexthopId]) -> Vec<u8> {
    let entry =
        |id: &NexthopId| [id.0.to_ne_bytes(), [if id.is_anchor() { 0 } else { u8::MAX }, 0, 0, 0]];
    members.iter().flat_map(entry).flatten().collect()
}

/// `start` is the family, the scope and the protocol.
fn message(kind: u16, start: [u8; 3], body: Body) -> Message {
    Message { kind, payload: [&start[..], &[0; HEADER - 3], &body.0].concat() }
}
