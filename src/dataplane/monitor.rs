//! Follows a router's netlink events.
//!
//! An event is only ever a reason to read again. Some are never sent, such as the deletion of IPv4
//! routes with their link, and any can be lost, so no picture of a router is built from them.

use std::io;
use std::pin::Pin;

use netlink_packet_route::link::{LinkFlags, LinkHeader};
use rtnetlink::MulticastGroup as Group;
use rtnetlink::packet_core::NetlinkBuffer;
use rtnetlink::sys::{AsyncSocket, AsyncSocketExt, TokioSocket, protocols::NETLINK_ROUTE};

use super::netlink::{DATAGRAM, messages};
use super::router::Place;
use super::{Error, Local, Router, failed};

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
    /// Something changed that we did not change.
    Changed,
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
    let subscribe = || {
        let mut socket = TokioSocket::new(NETLINK_ROUTE)?;
        socket.socket_mut().bind_auto()?;
        GROUPS.iter().try_for_each(|&group| socket.socket_ref().add_membership(group as u32))?;
        Ok((router.port()?, socket))
    };
    let (own_port, socket) =
        router.namespace.enter(subscribe).map_err(failed(&router.name, "follow its events"))?;
    Ok(async move {
        let mut datagram = Vec::with_capacity(DATAGRAM);
        loop {
            datagram.clear();
            match socket.recv(&mut datagram).await {
                Ok(()) => messages(&datagram)
                    .filter_map(|event| news(event, own_port))
                    .for_each(&mut tell),
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => tell(News::Overrun),
                Err(_) => return tell(News::Changed),
            }
        }
    })
}

/// Looks no deeper than it must, so that an event of any kind counts.
fn news(event: io::Result<NetlinkBuffer<&[u8]>>, own_port: u32) -> Option<News> {
    let Ok(event) = event else { return Some(News::Changed) };
    let link =
        (event.message_type() == libc::RTM_NEWLINK).then(|| LinkHeader::parse(event.payload()));
    match link {
        Some(Ok(link)) if !link.flags.contains(LinkFlags::Up | LinkFlags::LowerUp) => {
            Some(News::CarrierLost(link.index))
        }
        _ => (event.port_number() != own_port).then_some(News::Changed),
    }
}
