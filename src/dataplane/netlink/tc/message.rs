//! Traffic control's messages, for the kinds that `netlink-packet-route` has no types for. The
//! layouts are those of `linux/pkt_sched.h` and `linux/pkt_cls.h`.

use std::io;

use crate::dataplane::netlink::raw::{Body, Message};
use crate::dataplane::netlink::{Connection, find, text};

/// The length of `struct tcmsg`.
const HEADER: usize = 20;
pub(super) const ROOT: u32 = u32::MAX;
/// Times are in these.
pub(super) const TICK_NANOSECONDS: u64 = 64;
/// The largest frame on a lab's link.
pub(super) const FRAME: u64 = crate::dataplane::LAB_MTU as u64 + 14;

/// Which queueing discipline or filter a message is about.
#[derive(Clone, Copy, Default)]
pub(super) struct Header {
    pub interface: u32,
    pub handle: u32,
    pub parent: u32,
    /// A filter's priority and protocol.
    pub info: u32,
}

impl Header {
    pub fn of(payload: &[u8]) -> Self {
        let [interface, handle, parent, info] = [1, 2, 3, 4].map(|at| word(payload, at));
        Self { interface, handle, parent, info }
    }

    pub fn filtering(self, priority: u16, protocol: i32) -> Self {
        Self { info: u32::from(priority) << 16 | u32::from((protocol as u16).to_be()), ..self }
    }

    pub fn priority(self) -> u16 {
        (self.info >> 16) as u16
    }

    pub fn message(self, kind: u16, body: Body) -> Message {
        let header = words(&[0, self.interface, self.handle, self.parent, self.info]);
        Message { kind, payload: [header, body.0].concat() }
    }
}

/// The attributes of a queueing discipline, a filter or an action.
pub(super) fn of_kind(kind: &str, options: &[u8]) -> Body {
    Body::new().text(1, kind).bytes(2, options)
}

pub(super) fn options(payload: &[u8]) -> &[u8] {
    find(payload, HEADER, libc::TCA_OPTIONS).unwrap_or_default()
}

pub(super) fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}

/// Zero beyond the end.
pub(super) fn word(bytes: &[u8], position: usize) -> u32 {
    let rest = bytes.get(4 * position..).unwrap_or_default();
    rest.first_chunk().copied().map_or(0, u32::from_ne_bytes)
}

/// A `struct tc_ratespec`. A rate that does not fit goes into [`with_wide_rate`] too.
pub(super) fn rate_specification(rate: u64) -> [u32; 3] {
    const CELL_LOG: u8 = 3;
    const ETHERNET: u8 = 1;
    [u32::from_ne_bytes([CELL_LOG, ETHERNET, 0, 0]), 0, narrow(rate)]
}

pub(super) fn with_wide_rate(options: Body, attribute: u16, rate: u64) -> Body {
    if rate > u32::MAX.into() { options.bytes(attribute, &rate.to_ne_bytes()) } else { options }
}

pub(super) fn wide_rate(options: &[u8], attribute: u16) -> Option<u64> {
    find(options, 0, attribute)?.first_chunk().copied().map(u64::from_ne_bytes)
}

pub(super) fn narrow(value: u64) -> u32 {
    value.try_into().unwrap_or(u32::MAX)
}

/// From the statistics of a queueing discipline or an action.
pub(super) fn drops(statistics: Option<&[u8]>) -> u64 {
    const TCA_STATS_QUEUE: u16 = 3;
    statistics.and_then(|it| find(it, 0, TCA_STATS_QUEUE)).map_or(0, |queue| word(queue, 2).into())
}

/// Makes each change in turn, and fails with the first that is refused.
pub(super) fn require(
    connection: &mut Connection,
    requests: Vec<(Message, u16)>,
) -> io::Result<()> {
    let refused = connection.execute(requests.into_iter())?;
    refused.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
}

pub(in crate::dataplane) struct Qdisc {
    pub(super) header: Header,
    pub(super) kind: String,
    pub(super) options: Vec<u8>,
    drops: u64,
}

impl Qdisc {
    /// Its interface and all that has been dropped there, if it is that interface's root.
    pub fn root_drops(&self) -> Option<(u32, u64)> {
        (self.header.parent == ROOT).then_some((self.header.interface, self.drops))
    }
}

/// Those of every interface.
pub(in crate::dataplane) fn qdiscs(connection: &mut Connection) -> io::Result<Vec<Qdisc>> {
    connection.dump(&Header::default().message(libc::RTM_GETQDISC, Body::new()), |payload| {
        Ok(Some(Qdisc {
            header: Header::of(payload),
            kind: find(payload, HEADER, libc::TCA_KIND).map(text).unwrap_or_default(),
            options: options(payload).into(),
            drops: drops(find(payload, HEADER, libc::TCA_STATS2)),
        }))
    })
}
