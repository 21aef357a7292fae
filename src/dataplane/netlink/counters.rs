//! The counters of interfaces. Linux keeps none for single labels.

use std::io;

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::stats::{AfSpecStat, StatsAttribute, StatsFilterMask, StatsMessage};
use rtnetlink::packet_core::Parseable;

use super::{Connection, find};
use crate::dataplane::traffic_control::Tally;

/// In the order of [`Counters::KINDS`].
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Counters(pub [u64; 9]);

impl Counters {
    /// Each counter's name, and what it counts.
    pub const KINDS: [(&str, &str); 9] = [
        ("rx_packets", "Labelled packets received"),
        ("rx_bytes", "Bytes of labelled packets received"),
        ("rx_errors", "Labelled packets that were malformed or whose TTL had run out"),
        ("rx_dropped", "Labelled packets dropped, as when MPLS input is off"),
        ("rx_noroute", "Labelled packets with an unknown label"),
        ("tx_packets", "Labelled packets sent"),
        ("tx_bytes", "Bytes of labelled packets sent"),
        ("tx_errors", "Labelled packets that were too large or met a dead link"),
        ("tx_dropped", "Labelled packets dropped on the way out"),
    ];
}

pub fn read(connection: &mut Connection) -> io::Result<Vec<(u32, Counters)>> {
    let mut request = StatsMessage::default();
    request.header.filter_mask = StatsFilterMask::AfSpec;
    connection.dump(&Message::GetStats(request), |payload| {
        let StatsMessage { header, attributes, .. } = StatsMessage::parse(payload)?;
        let mut families = attributes.into_iter().flat_map(|attribute| match attribute {
            StatsAttribute::AfSpec(families) => families.0,
            _ => Vec::new(),
        });
        Ok(families.find_map(|family| {
            let AfSpecStat::Mpls(it) = family else { return None };
            let counts = [
                it.rx_packets,
                it.rx_bytes,
                it.rx_errors,
                it.rx_dropped,
                it.rx_noroute,
                it.tx_packets,
                it.tx_bytes,
                it.tx_errors,
                it.tx_dropped,
            ];
            Some((header.ifindex, Counters(counts)))
        }))
    })
}

/// All frames that each interface has sent.
pub fn sent(connection: &mut Connection) -> io::Result<Vec<(u32, Tally)>> {
    /// The length of `struct if_stats_msg`.
    const HEADER: usize = 12;
    const IFLA_STATS_LINK_64: u16 = 1;
    let mut request = StatsMessage::default();
    request.header.filter_mask = StatsFilterMask::Link64;
    let decode = |payload: &[u8]| {
        let (counts, _) = find(payload, HEADER, IFLA_STATS_LINK_64)?.as_chunks();
        let [_, packets, _, bytes, _, _, _, drops] = counts.first_chunk()?.map(u64::from_ne_bytes);
        let interface = u32::from_ne_bytes(*payload.get(4..)?.first_chunk()?);
        Some((interface, Tally { bytes, packets, drops }))
    };
    connection.dump(&Message::GetStats(request), |payload| Ok(decode(payload)))
}
