//! Follows a router's netlink events.
//!
//! An event is only ever a reason to read again. Some are never sent, such as the deletion of IPv4
//! routes with their link, and any can be lost, so no picture of a router is built from them.

use std::collections::BTreeSet;
use std::io;
use std::pin::Pin;

use netlink_packet_route::link::{LinkFlags, LinkHeader};
use nix::sys::socket::{setsockopt, sockopt};
use rtnetlink::MulticastGroup as Group;
use rtnetlink::packet_core::NetlinkBuffer;
use rtnetlink::sys::{Socket, protocols::NETLINK_ROUTE};
use socket2::{SockFilter, SockRef};
use tokio::io::{Interest, unix::AsyncFd};
use tokio::sync::{broadcast::error::RecvError, watch};

use super::netlink::{DATAGRAM, messages, nexthop, route};
use super::reader::Tables;
use super::router::Location;
use super::{Error, Key, Local, PROTOCOL, Router, Table, Verdicts, failed};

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

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum News {
    /// The interface of this index has stopped passing packets.
    CarrierLost(u32),
    /// Someone else has changed a link, an address, a rule or a sysctl.
    Changed,
    /// Someone else has added, changed or deleted a route or a nexthop object, which may bear our mark.
    Route { key: Key, is_ours: bool },
    /// Events came faster than they were read, and some are lost.
    Overrun,
    /// From its watchdog. They replace all earlier ones.
    Verdicts(Verdicts),
    /// Its watchdog has stopped answering, or could not be started, for this reason.
    Unwatched(String),
}

/// What one netlink event is about.
pub(super) enum Event {
    Carrier { interface: u32, is_present: bool },
    Route { key: Key, is_ours: bool, is_by_kernel: bool },
    Other,
    Overrun,
}

/// Subscribes at once, and returns the task that passes on the news. It needs a tokio runtime.
pub(crate) fn watch(
    router: &mut Router,
    mut tell: impl FnMut(News) + Send + 'static,
) -> Result<Pin<Box<dyn Future<Output = ()> + Send>>, Error> {
    let mut news = match &mut router.place {
        Location::Here(local) => return Ok(Box::pin(watch_here(local, tell)?)),
        Location::There(remote) => remote.watch()?,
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
    let mut events =
        Events::subscribe(router).map_err(failed(&router.name, "follow its events"))?;
    let mut verdicts = router.watchdog.news.subscribe();
    Ok(async move {
        loop {
            tokio::select! {
                () = events.arrival() => events.drain().into_iter().map(News::from).for_each(&mut tell),
                news = verdicts.recv() => match news {
                    Ok(news) => tell(news),
                    Err(RecvError::Lagged(_)) => {}
                    Err(RecvError::Closed) => return,
                },
            }
        }
    })
}

impl From<Event> for News {
    fn from(event: Event) -> Self {
        match event {
            Event::Carrier { interface, is_present: false } => Self::CarrierLost(interface),
            Event::Carrier { .. } | Event::Other => Self::Changed,
            Event::Route { key, is_ours, .. } => Self::Route { key, is_ours },
            Event::Overrun => Self::Overrun,
        }
    }
}

/// The events of one router that neither we nor its watchdog caused.
pub(super) struct Events {
    socket: AsyncFd<Socket>,
    datagram: Vec<u8>,
    own_port: u32,
    tables: Tables,
    followed: watch::Receiver<BTreeSet<Table>>,
    watchdog_port: watch::Receiver<Option<u32>>,
    /// The filter has changed, and may have dropped what it now lets in.
    has_missed: bool,
}

impl Events {
    /// It needs a tokio runtime.
    pub fn subscribe(router: &Local) -> io::Result<Self> {
        let mut socket = router.namespace.enter(|| Socket::new(NETLINK_ROUTE))?;
        socket.bind_auto()?;
        socket.set_non_blocking(true)?;
        let mut events = Self {
            // SAFETY: the socket owns its descriptor, and keeps it until it is dropped.
            socket: unsafe {
                AsyncFd::register_with_interest(socket, Interest::READABLE | Interest::ERROR)?
            },
            datagram: Vec::with_capacity(DATAGRAM),
            own_port: router.port()?,
            tables: router.reader.tables.clone(),
            followed: router.reader.tables.0.subscribe(),
            watchdog_port: router.watchdog.port.subscribe(),
            has_missed: false,
        };
        events.narrow()?;
        let socket = events.socket.get_ref();
        GROUPS.iter().try_for_each(|&group| socket.add_membership(group as u32))?;
        // A kernel that has no nexthop objects has no such group.
        let _ = socket.add_membership(nexthop::RTNLGRP_NEXTHOP);
        Ok(events)
    }

    /// Makes room for some thousands of events, if we may.
    pub fn enlarge(&self) {
        let _ = setsockopt(self.socket.get_ref(), sockopt::RcvBufForce, &(4 << 20));
    }

    fn narrow(&mut self) -> io::Result<()> {
        let ports =
            [self.own_port, self.watchdog_port.borrow_and_update().unwrap_or(self.own_port)];
        narrow(self.socket.get_ref(), ports, &self.followed.borrow_and_update())
    }

    /// Returns when [`Self::drain`] may have something.
    pub async fn arrival(&mut self) {
        let has_new_tables = tokio::select! {
            _ = self.socket.ready(Interest::READABLE | Interest::ERROR) => return,
            Ok(()) = self.followed.changed() => true,
            Ok(()) = self.watchdog_port.changed() => false,
        };
        self.has_missed |= self.narrow().is_err() || has_new_tables;
    }

    /// Those that are waiting, or the first thousand.
    pub fn drain(&mut self) -> Vec<Event> {
        let mut events =
            Vec::from_iter(std::mem::take(&mut self.has_missed).then_some(Event::Other));
        for _ in 0..1_000 {
            self.datagram.clear();
            match self.socket.get_ref().recv(&mut self.datagram, 0) {
                Ok(_) => {
                    events.extend(messages(&self.datagram).filter_map(|it| event(it, &self.tables)))
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    // Tokio learns that the socket is empty only from an attempt of its own.
                    for interest in [Interest::READABLE, Interest::ERROR] {
                        let _ = self
                            .socket
                            .try_io(interest, |it| {
                                it.recv(&mut Vec::with_capacity(1), libc::MSG_PEEK)
                            })
                            .inspect_err(|it| {
                                events.extend((it.kind() != error.kind()).then_some(Event::Overrun))
                            });
                    }
                    break;
                }
                Err(_) => events.push(Event::Overrun),
            }
        }
        events
    }
}

/// Has the kernel drop the events that we caused, and those about others' routes outside `tables`.
/// Neither kind can then wake us, or fill the socket.
fn narrow(socket: &Socket, own_ports: [u32; 2], tables: &BTreeSet<Table>) -> io::Result<()> {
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
        skip(own_ports[0].to_be(), 1, 0),
        skip(own_ports[1].to_be(), 0, 1),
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
    SockRef::from(socket).attach_filter(&program)
}

/// Looks no deeper than it must, so that an event of any kind counts.
fn event(message: io::Result<NetlinkBuffer<&[u8]>>, tables: &Tables) -> Option<Event> {
    let Ok(message) = message else { return Some(Event::Overrun) };
    let (payload, is_by_kernel) = (message.payload(), message.port_number() == 0);
    let route = |key, protocol| Event::Route { key, is_ours: protocol == PROTOCOL, is_by_kernel };
    let particular = match message.message_type() {
        libc::RTM_NEWLINK => LinkHeader::parse(payload).ok().map(|link| Event::Carrier {
            interface: link.index,
            is_present: link.flags.contains(LinkFlags::Up | LinkFlags::LowerUp),
        }),
        libc::RTM_NEWROUTE | libc::RTM_DELROUTE => {
            route::subject(payload).map(|(key, protocol)| {
                tables.include(key.table().filter(|_| protocol == PROTOCOL));
                route(key, protocol)
            })
        }
        nexthop::RTM_NEWNEXTHOP | nexthop::RTM_DELNEXTHOP => {
            let (id, protocol) = nexthop::subject(payload).ok()??;
            Some(route(Key::Nexthop(id), protocol))
        }
        _ => None,
    };
    particular.or(Some(Event::Other))
}
