//! Holds the packets that the classifier has marked to a rate.
//!
//! nftables' own `limit` lets a whole second's worth through at once, which would fill the queue that
//! other demands share. So each link has a filter for each mark, and the filters of one mark share
//! one `police` action. They then take the mark off, and leave the packet to others' filters.

use std::collections::BTreeSet;
use std::io;

use rtnetlink::packet_core::{NLM_F_CREATE, NLM_F_REPLACE};

use super::message::{
    FRAME, Header, Qdisc, TICK_NANOSECONDS, drops, narrow, of_kind, options, rate_specification,
    require, wide_rate, with_wide_rate, word, words,
};
use super::{NEW, add_clsact, remove_idle_clsact};
use crate::dataplane::netlink::raw::{Body, Message};
use crate::dataplane::netlink::{Connection, find};
use crate::dataplane::traffic_control::{MeterId, POLICER_MASK};

const CLSACT: u32 = 0xffff_fff1;
const EGRESS: u32 = 0xffff_fff3;
/// Ahead of the filter of `lab cut`, and of those that `tc` numbers by itself.
const USUAL_PRIORITY: u16 = 82;
/// Starts the cookie of each filter of ours. Whether we made its `clsact` follows, and its meter.
const OWNER: &[u8; 7] = b"shimmer";
const TCA_FW_ACT: u16 = 4;
const TCA_FW_MASK: u16 = 5;
const TCA_ACT_OPTIONS: u16 = 2;
const TCA_ACT_STATS: u16 = 4;
const TCA_ACT_COOKIE: u16 = 6;
const TCA_POLICE_TBF: u16 = 1;
const TCA_POLICE_RATE64: u16 = 8;

/// One of our filters.
#[derive(Clone, Copy)]
pub struct Filter {
    pub meter: MeterId,
    pub mark: u32,
    pub rate: u64,
    pub drops: u64,
}

/// The filters on the way out of one interface.
pub struct Egress {
    pub interface: u32,
    pub filters: Vec<Filter>,
    /// Ours that a foreign filter has come ahead of, each with its priority. They are as good as missing.
    overtaken: Vec<(u16, Filter)>,
    /// Others' filters leave no priority ahead of them.
    pub is_behind: bool,
    /// It has an `ingress` qdisc, which takes the place of `clsact`.
    pub is_unavailable: bool,
    has_clsact: bool,
    is_clsact_ours: bool,
    priority: u16,
}

/// Those of the interfaces that have a qdisc for filters.
pub fn read(connection: &mut Connection, qdiscs: &[Qdisc]) -> io::Result<Vec<Egress>> {
    let holders = qdiscs.iter().filter(|qdisc| qdisc.header.parent == CLSACT);
    let egresses =
        holders.map(|qdisc| match (&*qdisc.kind, Egress::bare(qdisc.header.interface)) {
            ("clsact", bare) => bare.read(connection),
            (_, bare) => Ok(Egress { is_unavailable: true, ..bare }),
        });
    egresses.collect()
}

/// Changes the rate of a policer that some filter has. Its count of drops stays.
pub fn set_rate(connection: &mut Connection, mark: u32, rate: u64) -> io::Result<()> {
    let actions = Body::new().nested(1, Body::new().nested(1, police(mark, rate)));
    let message = Message { kind: libc::RTM_NEWACTION, payload: [words(&[0]), actions.0].concat() };
    require(connection, vec![(message, NLM_F_CREATE | NLM_F_REPLACE)])
}

impl Egress {
    pub fn bare(interface: u32) -> Self {
        let (filters, overtaken, is_behind, is_unavailable, has_clsact) = Default::default();
        Self {
            interface,
            filters,
            overtaken,
            is_behind,
            is_unavailable,
            has_clsact,
            is_clsact_ours: true,
            priority: USUAL_PRIORITY,
        }
    }

    fn read(self, connection: &mut Connection) -> io::Result<Self> {
        let request = self.header(0).message(libc::RTM_GETTFILTER, Body::new());
        let all =
            connection.dump(&request, |it| Ok(Some((Header::of(it).priority(), decode(it)))))?;
        let ours = || all.iter().filter_map(|&(priority, ours)| Some((priority, ours?)));
        let is_foreign = |priority: &u16| ours().all(|(own, _)| own != *priority);
        let mut foreign: BTreeSet<u16> = all.iter().map(|it| it.0).collect();
        foreign.retain(is_foreign);

        // A foreign filter may end the search, so ours go ahead of all if there is room.
        let ahead = foreign
            .first()
            .map_or(USUAL_PRIORITY, |it| it.saturating_sub(1).clamp(1, USUAL_PRIORITY));
        let free = (ahead..u16::MAX).find(|it| !foreign.contains(it)).unwrap_or(USUAL_PRIORITY);
        let is_first = |own: &u16| foreign.range(..own).all(|&other| other < free);
        let priority = ours().map(|it| it.0).min().filter(is_first).unwrap_or(free);

        let (placed, overtaken): (Vec<_>, _) = ours().partition(|it| it.0 == priority);
        Ok(Self {
            filters: placed.into_iter().map(|(_, (filter, _))| filter).collect(),
            overtaken: overtaken.into_iter().map(|(old, (filter, _))| (old, filter)).collect(),
            is_behind: foreign.first().is_some_and(|&first| first < priority),
            has_clsact: true,
            is_clsact_ours: ours().any(|(_, (_, is_ours))| is_ours),
            priority,
            ..self
        })
    }

    /// Those that a foreign filter has overtaken too.
    pub fn all_filters(&self) -> impl Iterator<Item = &Filter> {
        self.filters.iter().chain(self.overtaken.iter().map(|(_, filter)| filter))
    }

    pub fn add(&mut self, connection: &mut Connection, filters: &[Filter]) -> io::Result<()> {
        if !filters.is_empty() && !std::mem::replace(&mut self.has_clsact, true) {
            connection.require([add_clsact(self.interface)])?;
        }
        let requests = filters.iter().map(|&Filter { meter, mark, rate, .. }| {
            let cookie =
                [&OWNER[..], &[self.is_clsact_ours.into()], &meter.0.to_be_bytes()].concat();
            let actions = Body::new().nested(1, police(mark, rate));
            let actions = actions.nested(2, unmark().bytes(TCA_ACT_COOKIE, &cookie));
            let options = Body::new().bytes(TCA_FW_MASK, &words(&[POLICER_MASK]));
            let body = of_kind("fw", &options.nested(TCA_FW_ACT, actions).0);
            (self.filter(mark).message(libc::RTM_NEWTFILTER, body), NEW)
        });
        let added = require(connection, requests.collect());
        self.filters.extend(filters.iter().filter(|_| added.is_ok()));
        added
    }

    pub fn remove(
        &mut self,
        connection: &mut Connection,
        is_stale: impl Fn(&Filter) -> bool,
    ) -> io::Result<()> {
        let stale: Vec<Filter> = self.filters.extract_if(.., |it| is_stale(it)).collect();
        let removal = |it: &Filter| self.filter(it.mark).message(libc::RTM_DELTFILTER, Body::new());
        require(connection, stale.iter().map(|it| (removal(it), 0)).collect())
    }

    /// Removes the filters that were overtaken, and a `clsact` that we have made once it has no filters.
    pub fn tidy(&self, connection: &mut Connection) -> io::Result<()> {
        let removals = self.overtaken.iter().map(|&(priority, Filter { mark, .. })| {
            let filter = self.header(mark).filtering(priority, libc::ETH_P_ALL);
            (filter.message(libc::RTM_DELTFILTER, Body::new()), 0)
        });
        require(connection, removals.collect())?;
        match self.has_clsact && self.is_clsact_ours && self.filters.is_empty() {
            true => remove_idle_clsact(connection, self.interface),
            false => Ok(()),
        }
    }

    fn header(&self, handle: u32) -> Header {
        Header { interface: self.interface, handle, parent: EGRESS, info: 0 }
    }

    fn filter(&self, mark: u32) -> Header {
        self.header(mark).filtering(self.priority, libc::ETH_P_ALL)
    }
}

/// The filter if it is ours, and whether its `clsact` is.
fn decode(payload: &[u8]) -> Option<(Filter, bool)> {
    let actions = find(options(payload), 0, TCA_FW_ACT)?;
    let (police, unmark) = (find(actions, 0, 1)?, find(actions, 0, 2)?);
    let (&is_clsact_ours, meter) =
        find(unmark, 0, TCA_ACT_COOKIE)?.strip_prefix(OWNER)?.split_first()?;
    let parameters = find(police, 0, TCA_ACT_OPTIONS)?;
    let rate = word(find(parameters, 0, TCA_POLICE_TBF)?, 7).into();
    let filter = Filter {
        meter: MeterId(u64::from_be_bytes(*meter.first_chunk()?)),
        mark: Header::of(payload).handle,
        rate: wide_rate(parameters, TCA_POLICE_RATE64).unwrap_or(rate),
        drops: drops(find(police, 0, TCA_ACT_STATS)),
    };
    Some((filter, is_clsact_ours == 1))
}

/// The mark is its index too. It lets a tenth of a second's worth through at once, or ten frames.
fn police(mark: u32, rate: u64) -> Body {
    const TCA_POLICE_RATE: u16 = 2;
    const TCA_POLICE_RESULT: u16 = 5;
    const TC_ACT_SHOT: u32 = 2;
    const TC_ACT_PIPE: u32 = 3;
    /// Packets that the device is yet to cut up are far larger than any MTU.
    const LARGEST: u32 = 1 << 30;
    let nanoseconds = (10 * FRAME * 1_000_000_000 / rate).max(100_000_000);
    let bucket = [mark, TC_ACT_SHOT, 0, narrow(nanoseconds / TICK_NANOSECONDS), LARGEST];
    let parameters = [&bucket[..], &rate_specification(rate), &[0; 6]].concat();
    // The kernel insists on a table of times, and no longer reads it.
    let options = Body::new()
        .bytes(TCA_POLICE_TBF, &words(&parameters))
        .bytes(TCA_POLICE_RATE, &[0; 1024])
        .bytes(TCA_POLICE_RESULT, &words(&[TC_ACT_PIPE]));
    of_kind("police", &with_wide_rate(options, TCA_POLICE_RATE64, rate).0)
}

fn unmark() -> Body {
    const TCA_SKBEDIT_PARMS: u16 = 2;
    const TCA_SKBEDIT_MARK: u16 = 5;
    const TCA_SKBEDIT_MASK: u16 = 8;
    const CONTINUE: u32 = u32::MAX;
    let options = Body::new()
        .bytes(TCA_SKBEDIT_PARMS, &words(&[0, 0, CONTINUE, 0, 0]))
        .bytes(TCA_SKBEDIT_MARK, &words(&[0]))
        .bytes(TCA_SKBEDIT_MASK, &words(&[POLICER_MASK]));
    of_kind("skbedit", &options.0)
}
