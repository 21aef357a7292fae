//! Changes an IPv6 route of ours behind which another program has appended one.
//!
//! Linux would replace or delete theirs along with ours if both have a gateway, and may replace
//! theirs instead of ours if not. It also has no way to put a route first but to add the others anew.

use std::io;

use netlink_packet_route::route::{RouteAttribute, RouteHeader};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use rtnetlink::packet_core::{NLM_F_APPEND, NLM_F_CREATE};

use super::Connection;
use super::route::{self, PROTOCOL};
use crate::dataplane::{Key, Route};

pub fn change(
    connection: &mut Connection,
    key: Key,
    from: &Route,
    to: Option<&Route>,
) -> io::Result<()> {
    let (mut removal, flags) = route::change(key, Some(from), None);
    if let (Message::DelRoute(message), Some(hop)) = (&mut removal, from.next_hop()) {
        let (interface, gateway) = (hop.interface, hop.gateway.into());
        message
            .attributes
            .extend([RouteAttribute::Oif(interface), RouteAttribute::Gateway(gateway)]);
    }
    // It may have gone with its link. Only once it has gone does a dump show whose the others are.
    connection.execute([(removal, flags)].into_iter())?;
    let request = route::dump_request(AddressFamily::Inet6, key.table());
    let others = connection.dump(&request, |payload| {
        let (found, summary) = route::summarise(&RouteHeader::parse(payload)?, payload)?;
        let message = || route::encode(key, &Route::Unusual(payload.into()));
        Ok((found == key).then(|| (message(), summary.protocol == PROTOCOL)))
    })?;
    let in_the_way = others.iter().filter(|(_, is_marked)| *is_marked || to.is_some());
    let removals = in_the_way.map(|(message, _)| (Message::DelRoute(message.clone()), 0));
    let theirs = others.iter().filter(|(_, is_marked)| !is_marked && to.is_some());
    let returns =
        theirs.map(|(it, _)| (Message::NewRoute(it.clone()), NLM_F_CREATE | NLM_F_APPEND));
    // In one datagram, so that theirs are back even if this process is killed.
    connection
        .require(removals.chain(to.map(|to| route::change(key, None, Some(to)))).chain(returns))
}
