//! Follows a router's netlink events.
//!
//! An event is only ever a reason to read again. Some are never sent, such as the deletion of IPv4
//! routes with their link, and any can be lost, so no picture of a router is built from them.

use std::collections::BTreeSet;
use std::io;
use std::pin::Pin;

use netlink_packet_route::link::{LinkFlags, LinkHeader};
use rtnetlink::MulticastGroup as Group;
use rtnetlink::packet_core::NetlinkBuffer;
use rtnetlink::sys::{AsyncSocket, AsyncSocketExt, TokioSocket, protocols::NETLINK_ROUTE};
use socket2::{SockFilter, SockRef};

use super::netlink::{DATAGRAM, messages, nexthop, route};
use super::reader::Tables;
use super::router::Place;
use super::{Error, Key, Local, PROTOCOL, Router, Table, failed};

const GROUPS: [Group; 11] = [
    Group::Link,
    Group::Ipv4Ifaddr,
    Group::Ipv6Ifaddr,
    Group::Ipv4Route,
    Group::Ipv6Route,
    Group::MplsRoute,
    Group::Ipv4Rule,
    Group::Ipv6Rule,
    Group::Ipv4Netconf,
    Group::Ipv6Netconf,
    Group::MplsNetconf,
];

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum News {
    /// The interface of this index has stopped passing packets.
    CarrierLost(u32),
    /// Someone else has changed a link, an address, a rule or a sysctl.
    Changed,
    /// Someone else has added, changed or deleted a route or a nexthop object, which may bear our mark.
    Route { key: Key, is_ours: bool },
    /// Events came faster than they were read, and some are lost.
    Overrun,
}

/// Subscribes at once, and returns the task that passes on the news. It needs a tokio runtime.
pub(crate) fn watch(
    router: &mut Router,
    mut tell: impl FnMut(News) + Send + 'static,
) -> Result<Pin<Box<dyn Future<Output = ()> + Send>>, Error> {
    let mut news = match &mut router.place {
        Place::Here(local) => return Ok(Box::pin(watch_here(local, tell)?)),
        Place::There(remote) => remote.watch()?,
    };
    Ok(Box::pin(async move {
        while let Some(news) = news.recv().await {
            tell(news);
        }
        // The connection has ended, which the reading that this prompts will find.
        tell(News::Changed);
    }))
}

pub(super) fn watch_here<F: FnMut(News)>(
    router: &Local,
    mut tell: F,
) -> Result<impl Future<Output = ()> + use<F>, Error> {
    let tables = router.reader.tables.clone();
    let mut followed = tables.0.subscribe();
    let subscribe = || {
        let (mut socket, own_port) = (TokioSocket::new(NETLINK_ROUTE)?, router.port()?);
        socket.socket_mut().bind_auto()?;
        narrow(&socket, own_port, &followed.borrow_and_update())?;
        GROUPS.iter().try_for_each(|&group| socket.socket_ref().add_membership(group as u32))?;
        // A kernel that has no nexthop objects has no such group.
        let _ = socket.socket_ref().add_membership(nexthop::RTNLGRP_NEXTHOP);
        Ok((own_port, socket))
    };
    let (own_port, socket) =
        router.namespace.enter(subscribe).map_err(failed(&router.name, "follow its events"))?;
    Ok(async move {
        let mut datagram = Vec::with_capacity(DATAGRAM);
        loop {
            datagram.clear();
            let received = tokio::select! {
                received = socket.recv(&mut datagram) => received,
                _ = followed.changed() => {
                    // Events about the new tables have been dropped so far.
                    tell(News::Changed);
                    narrow(&socket, own_port, &followed.borrow_and_update())
                }
            };
            match received {
                Ok(()) => {
                    messages(&datagram).filter_map(|event| news(event, &tables)).for_each(&mut tell)
                }
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => tell(News::Overrun),
                Err(_) => return tell(News::Overrun),
            }
        }
    })
}

/// Has the kernel drop the events that we caused, and those about others' routes outside `tables`.
/// Neither kind can then wake us, or fill the socket.
fn narrow(socket: &TokioSocket, own_port: u32, tables: &BTreeSet<Table>) -> io::Result<()> {
    /// A longer filter may not fit into a socket's memory.
    const MOST_TABLES: usize = 256;
    // Offsets into a message. An IP route's first attribute is its table.
    const KIND: u32 = 4;
    const PORT: u32 = 12;
    const FAMILY: u32 = 16;
    const OWNER: u32 = 21;
    const TABLE: u32 = 32;
    let load =
        |size, offset| SockFilter::new((libc::BPF_LD | libc::BPF_ABS | size) as u16, 0, 0, offset);
    let skip = |value, equal, other| {
        SockFilter::new((libc::BPF_JMP | libc::BPF_JEQ) as u16, equal, other, value)
    };
    let verdict =
        |is_kept: bool| SockFilter::new(libc::BPF_RET as u16, 0, 0, u32::MAX * u32::from(is_kept));
    let keep_if = |value| [skip(value, 0, 1), verdict(true)];
    // A filter loads big-endian numbers.
    let mut program = vec![
        load(libc::BPF_W, PORT),
        skip(own_port.to_be(), 0, 1),
        verdict(false),
        load(libc::BPF_H, KIND),
        skip(libc::RTM_NEWROUTE.to_be().into(), 2, 0),
        skip(libc::RTM_DELROUTE.to_be().into(), 1, 0),
        verdict(true),
    ];
    for (offset, value) in [(FAMILY, libc::AF_MPLS as u32), (OWNER, PROTOCOL.into())] {
        program.push(load(libc::BPF_B, offset));
        program.extend(keep_if(value));
    }
    program.push(load(libc::BPF_W, TABLE));
    program.extend(tables.iter().take(MOST_TABLES).flat_map(|it| keep_if(it.number().to_be())));
    program.push(verdict(tables.len() > MOST_TABLES));
    SockRef::from(socket.socket_ref()).attach_filter(&program)
}

/// Looks no deeper than it must, so that an event of any kind counts.
fn news(event: io::Result<NetlinkBuffer<&[u8]>>, tables: &Tables) -> Option<News> {
    let Ok(event) = event else { return Some(News::Overrun) };
    let payload = event.payload();
    let particular = match event.message_type() {
        libc::RTM_NEWLINK => (LinkHeader::parse(payload).ok())
            .filter(|link| !link.flags.contains(LinkFlags::Up | LinkFlags::LowerUp))
            .map(|link| News::CarrierLost(link.index)),
        libc::RTM_NEWROUTE | libc::RTM_DELROUTE => {
            route::subject(payload).map(|(key, protocol)| {
                tables.include(key.table().filter(|_| protocol == PROTOCOL));
                News::Route { key, is_ours: protocol == PROTOCOL }
            })
        }
        nexthop::RTM_NEWNEXTHOP | nexthop::RTM_DELNEXTHOP => {
            let (id, protocol) = nexthop::subject(payload).ok()??;
            Some(News::Route { key: Key::Nexthop(id), is_ours: protocol == PROTOCOL })
        }
        _ => None,
    };
    particular.or(Some(News::Changed))
}
