//! Makes packets arrive on a customer port as if the customer had sent them.
//!
//! They are sent over a veth pair whose end in the router redirects all that it gets to the port's
//! own input. The port is not touched, and the other end lies in a namespace with no name, so the
//! pair goes with the process however that ends.

use std::io;

use rustc_hash::FxHashMap;
use socket2::{Domain, Socket, Type};

use super::packet::{self, Payload};
use super::{Injection, socket};
use crate::dataplane::device::{PROBE_GROUP, WIDEST_MTU};
use crate::dataplane::interface::Kind;
use crate::dataplane::netlink::link::{self, VethEnd};
use crate::dataplane::netlink::{Connection, tc};
use crate::dataplane::{Namespace, Setting};

/// Leaves room for `lo`, and for the tunnel devices that some kernels put in every namespace.
const FIRST_INDEX: u32 = 1 << 20;

#[derive(Debug)]
pub(super) struct Injector {
    tag: u32,
    /// These two keep the other namespace alive.
    connection: Connection,
    socket: Socket,
    /// The index of each pair's end there and the MAC address of its other, or why there is none.
    pairs: FxHashMap<Injection, Result<(u32, [u8; 6]), String>>,
}

impl Injector {
    pub fn new(tag: u32) -> io::Result<Self> {
        Namespace::create()?.enter(|| {
            // Its chatter would be injected too. A kernel without IPv6 has none to begin with.
            let _ = Setting::Ipv6Disabled(Setting::DEFAULT.into()).write(1);
            let socket = Socket::new(Domain::PACKET, Type::RAW, None)?;
            Ok(Self { tag, connection: Connection::open()?, socket, pairs: FxHashMap::default() })
        })
    }

    pub fn inject(
        &mut self,
        router: &Namespace,
        connection: &mut Connection,
        injection: Injection,
        serial: u32,
        Payload { ether_type, bytes }: &Payload,
    ) -> io::Result<()> {
        if !self.pairs.contains_key(&injection) {
            let pair = self.connect(router, connection, injection);
            self.pairs.insert(injection, pair.map_err(|error| error.to_string()));
        }
        let (index, receiver) = self.pairs[&injection].clone().map_err(io::Error::other)?;
        let frame =
            [&receiver, &packet::mac(serial), &ether_type.to_be_bytes()[..], bytes].concat();
        self.socket.send_to(&frame, &socket::link_address(index, *ether_type, receiver)).map(drop)
    }

    fn connect(
        &mut self,
        router: &Namespace,
        connection: &mut Connection,
        injection: Injection,
    ) -> io::Result<(u32, [u8; 6])> {
        let number = self.pairs.len() as u32;
        let name = format!("shimprobe{:06x}", self.tag.wrapping_add(number) & 0xff_ffff);
        // A filter on the port may look for the port's own MAC address.
        let mut interfaces = link::read(connection)?.into_iter();
        let port = interfaces
            .find(|it| Injection::Port(it.index) == injection && it.kind == Kind::Ethernet);
        let end = || VethEnd {
            name: name.clone(),
            mtu: WIDEST_MTU,
            group: PROBE_GROUP,
            ..VethEnd::default()
        };
        let outer = VethEnd { index: FIRST_INDEX + number, ..end() };
        let inner =
            VethEnd { namespace: Some(router), hardware: port.map(|it| it.hardware), ..end() };
        self.connection.require([link::add_veth(&outer, &inner)])?;
        let inner = link::read(connection)?.into_iter().find(|interface| interface.name == name);
        let inner = inner.ok_or_else(|| io::Error::other(format!("{name} has gone")))?;

        let own = || name.clone();
        router.enter(|| {
            // These fail only where there is no IPv6, which the probes' fate then shows.
            let _ = Setting::Ipv6AddressGeneration(own()).write(1);
            let _ = Setting::Ipv6Disabled(own()).write(0);
            Setting::ReversePathFilter(own()).write(0)?;
            Setting::Forwarding(own()).write(1)
        })?;
        match injection {
            Injection::Port(port) => connection.require(tc::redirect(inner.index, port))?,
            Injection::StandIn { vrf } => {
                connection.require([link::set_master(inner.index, vrf)])?
            }
        }
        // The end that comes up last can send at once, and the other only a moment later.
        connection.require([link::set_up(inner.index, true)])?;
        self.connection.require([link::set_up(outer.index, true)])?;
        Ok((outer.index, inner.hardware))
    }
}

impl Drop for Injector {
    /// The kernel would remove them too, but only some time after `verify` has ended.
    fn drop(&mut self) {
        let _ = self.connection.require([link::delete_group(PROBE_GROUP)]);
    }
}
