//! Gives one end of a link its capacity and its delay.
//!
//! `netem` delays every frame. Beneath it, `prio` lets liveness probes, ARP and neighbour discovery
//! go first, and all else waits for `tbf`. A layer that would do nothing is left out.

use std::collections::BTreeMap;
use std::io;

use super::NEW;
use super::message::{
    FRAME, Header, Qdisc, ROOT, TICK_NANOSECONDS, narrow, of_kind, rate_specification, require,
    wide_rate, with_wide_rate, word, words,
};
use crate::dataplane::netlink::raw::{Body, Message};
use crate::dataplane::netlink::{Connection, find};
use crate::dataplane::traffic_control::Shaper;

/// Their handles mark them as ours.
const DELAY: u32 = 0x5301 << 16;
const BANDS: u32 = 0x5302 << 16;
const RATE: u32 = 0x5303 << 16;
const TCA_TBF_PARMS: u16 = 1;
const TCA_TBF_RATE64: u16 = 4;
const TCA_TBF_BURST: u16 = 6;

/// Ours, by interface.
pub fn held(qdiscs: &[Qdisc]) -> BTreeMap<u32, Shaper> {
    let mut shapers: BTreeMap<u32, Shaper> = BTreeMap::new();
    for root in qdiscs.iter().filter(|it| it.header.parent == ROOT && is_ours(it)) {
        shapers.insert(root.header.interface, Shaper::default());
    }
    for Qdisc { header, options, .. } in qdiscs.iter().filter(|it| is_ours(it)) {
        let Some(shaper) = shapers.get_mut(&header.interface) else { continue };
        match header.handle {
            DELAY => {
                let nanoseconds = u64::from(word(options, 0)) * TICK_NANOSECONDS;
                shaper.delay_microseconds = nanoseconds.div_ceil(1_000);
            }
            RATE => {
                let rate = find(options, 0, TCA_TBF_PARMS).map(|it| word(it, 2).into());
                shaper.rate = wide_rate(options, TCA_TBF_RATE64).or(rate);
            }
            _ => {}
        }
    }
    shapers
}

fn is_ours(qdisc: &Qdisc) -> bool {
    matches!(
        (qdisc.header.handle, &*qdisc.kind),
        (DELAY, "netem") | (BANDS, "prio") | (RATE, "tbf")
    )
}

/// The kind of the root that someone else has given the interface. The kernel's own has no handle.
pub fn foreign_root(qdiscs: &[Qdisc], interface: u32) -> Option<&str> {
    let mut roots = qdiscs.iter().filter(|it| it.header.parent == ROOT && it.header.handle != 0);
    roots.find(|it| it.header.interface == interface && !is_ours(it)).map(|it| &*it.kind)
}

pub fn remove(connection: &mut Connection, interface: u32) -> io::Result<()> {
    let root = Header { interface, parent: ROOT, ..Header::default() };
    require(connection, vec![(root.message(libc::RTM_DELQDISC, Body::new()), 0)])
}

pub fn add(connection: &mut Connection, interface: u32, shaper: Shaper) -> io::Result<()> {
    let qdisc = |parent, handle, body| {
        Header { interface, handle, parent, info: 0 }.message(libc::RTM_NEWQDISC, body)
    };
    let (mut messages, mut parent) = (Vec::new(), ROOT);
    if shaper.delay_microseconds > 0 {
        messages.push(qdisc(parent, DELAY, netem(shaper.delay_microseconds)));
        parent = DELAY | 1;
    }
    if let Some(rate) = shaper.rate {
        messages.extend([qdisc(parent, BANDS, prio()), qdisc(BANDS | 2, RATE, tbf(rate))]);
        // Neighbour discovery is ICMPv6 with a hop limit that no forwarded packet has.
        messages.push(to_first_band(interface, 1, libc::ETH_P_ARP, [0, 0]));
        messages.push(to_first_band(interface, 2, libc::ETH_P_IPV6, [0xffff, 58 << 8 | 255]));
    }
    require(connection, messages.into_iter().map(|message| (message, NEW)).collect())
}

fn netem(microseconds: u64) -> Body {
    /// Frames in flight. It is `tbf` that decides what is dropped.
    const LIMIT: u32 = 1_000_000;
    of_kind("netem", &words(&[narrow(microseconds * 1_000 / TICK_NANOSECONDS), LIMIT, 0, 0, 0, 0]))
}

fn prio() -> Body {
    /// The priority that probes are sent with. No forwarded packet gets it.
    const TC_PRIO_CONTROL: usize = 7;
    let mut bands = [1; 16];
    bands[TC_PRIO_CONTROL] = 0;
    of_kind("prio", &[&words(&[2]), &bands[..]].concat())
}

/// It queues a tenth of a second's worth, and makes up for a timer that is a hundredth late.
fn tbf(rate: u64) -> Body {
    let (queue, burst) = (narrow((rate / 10).max(16 * FRAME)), narrow((rate / 100).max(2 * FRAME)));
    let parameters = [&rate_specification(rate)[..], &[0; 3], &[queue, 0, 0]].concat();
    let options = Body::new().bytes(TCA_TBF_PARMS, &words(&parameters));
    let options = options.bytes(TCA_TBF_BURST, &burst.to_ne_bytes());
    of_kind("tbf", &with_wide_rate(options, TCA_TBF_RATE64, rate).0)
}

/// For the packets of `protocol` whose second word has `value` under `mask`.
fn to_first_band(interface: u32, priority: u16, protocol: i32, [mask, value]: [u32; 2]) -> Message {
    const TCA_U32_CLASSID: u16 = 1;
    const TCA_U32_SEL: u16 = 5;
    let terminal_with_one_key = u32::from_ne_bytes([1, 0, 1, 0]);
    let selector = words(&[terminal_with_one_key, 0, 0, 0, mask.to_be(), value.to_be(), 4, 0]);
    let options =
        Body::new().bytes(TCA_U32_CLASSID, &words(&[BANDS | 1])).bytes(TCA_U32_SEL, &selector);
    let header = Header { interface, parent: BANDS, ..Header::default() };
    header.filtering(priority, protocol).message(libc::RTM_NEWTFILTER, of_kind("u32", &options.0))
}
