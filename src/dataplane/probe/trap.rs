//! Follows forwarded probes through a router's firewall, and keeps them from every customer.
//!
//! Such a probe has a customer's addresses, since rules and filters go by those. So it is dropped at
//! the last moment, behind all routing and all other chains, and so is any error that it provokes.

use std::io;

use rustc_hash::FxHashMap;

use super::packet::{self, EGRESS_AT, SERIAL_AT, TAG_AT, Transport};
use super::{CapturedProbe, Filter, Seen};
use crate::dataplane::netlink::nftables::{Chain, Hook, Nftables, Step, TraceEvent};
use crate::dataplane::traffic_control::METER_TABLE;
use crate::network::Family;

/// Starts the name of every run's table.
const TABLE: &str = "shimmer-verify-";
const ENTRY: &str = "entry";
const ERRORS: &str = "errors";
const FIRST: i32 = i32::MIN + 1;
/// Just ahead of where connection tracking would remember it.
const LAST: i32 = i32::MAX - 1;

#[derive(Debug)]
pub(super) struct Trap {
    nftables: Nftables,
    /// As trace events name it.
    table: String,
    /// The serial number of each packet that is being traced, and its last way out.
    traced: FxHashMap<u32, (u32, Option<u32>)>,
}

impl Trap {
    /// Sets it in the calling thread's namespace.
    pub fn set(tag: u32, router: u32, links: &[u32]) -> io::Result<Self> {
        let has = |offset: usize, value| Step::Word { offset: offset as u32, value };
        let is_probe = has(TAG_AT, tag);
        // An ICMP error quotes the tag, and a TCP reset acknowledges it. The protocol tells those
        // from a tunnel's packet around a probe.
        let errors = Family::BOTH.map(|family| {
            let quote = 8 + packet::header_length(family);
            vec![
                Step::Protocol(packet::protocol(Transport::Icmp, family)),
                has(quote + TAG_AT, tag),
                Step::MarkWith { offset: (quote + SERIAL_AT) as u32 },
                Step::Trace,
                Step::Drop,
            ]
        });
        let resets = vec![Step::Protocol(libc::IPPROTO_TCP as u8), has(SERIAL_AT, tag), Step::Drop];
        let exits = [vec![is_probe, has(EGRESS_AT, router), Step::Drop]]
            .into_iter()
            .chain(links.iter().map(|&link| vec![is_probe, Step::LeavesBy(link), Step::Accept]))
            .chain([vec![is_probe, Step::Drop]]);
        let chain = |name, hook, priority, rules| Chain { name, hook, priority, rules };
        let chains = [
            chain(ENTRY, Hook::Prerouting, FIRST, vec![vec![is_probe, Step::Trace]]),
            chain("local", Hook::Input, LAST, vec![vec![is_probe, Step::Drop]]),
            chain("exit", Hook::Postrouting, LAST, exits.chain([resets]).collect()),
            chain(ERRORS, Hook::Postrouting, LAST, errors.into()),
        ];
        let (mut nftables, table) = (Nftables::open()?, format!("{TABLE}{tag:08x}"));
        nftables.add_owned_table(&table, &chains)?;
        nftables.follow_traces()?;
        Ok(Self { nftables, table: format!("inet {table}"), traced: FxHashMap::default() })
    }

    pub fn collect(&mut self) -> io::Result<Vec<CapturedProbe>> {
        let events = self.nftables.traces()?;
        Ok(events.into_iter().filter_map(|event| self.interpret(event)).collect())
    }

    fn interpret(&mut self, event: TraceEvent) -> Option<CapturedProbe> {
        let TraceEvent { packet, transport, network, output, mark, table, chain, rule, is_dropped } =
            event;
        if table == self.table && chain == ERRORS {
            return is_dropped.then_some((mark, Seen::Error));
        }
        if let Some(serial) = transport.and_then(|header| packet::word(&header, SERIAL_AT)) {
            self.traced.insert(packet, (serial, output));
        }
        let &(serial, output) = self.traced.get(&packet)?;
        let seen = match table == self.table {
            true if is_dropped => Seen::Trapped(output),
            true if chain == ENTRY => Seen::IlmEntry(network.and_then(|it| packet::addresses(&it))),
            _ if table.contains(TABLE) || table.ends_with(METER_TABLE) => return None,
            _ => Seen::Filter(Filter { table, chain, rule, drops: is_dropped }),
        };
        Some((serial, seen))
    }
}
