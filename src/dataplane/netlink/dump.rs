//! Route dumps that the kernel filters, that can be broken off, and that miss nothing.
//!
//! The kernel fills each datagram of a dump in one go. Between two it keeps its place in an IPv6
//! table by counting, so it skips as many routes as others have deleted meanwhile, and does not say
//! so. A datagram is therefore a run with no gaps, and such a table is dumped again, cut at other
//! places, until overlapping runs lead from its start to its end.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use petgraph::unionfind::UnionFind;
use rtnetlink::packet_core::{
    DecodeError, NLM_F_DUMP, NLMSG_DONE, NLMSG_ERROR, NetlinkSerializable,
};
use rustc_hash::FxHashMap;

use super::{Connection, error_code, messages, refusal};
use crate::dataplane::Key;

/// The kernel makes a datagram as large as the largest buffer that it has been offered, up to this.
const FULL: usize = 32_000;
/// The size of the first datagram of each pass, which shifts all its cuts.
const OPENINGS: [usize; 12] =
    [FULL, 16_000, 24_000, 8_500, 20_000, 12_000, 28_000, 18_000, 10_000, 26_000, 14_000, 22_000];
/// A datagram with this much room left ended because the table did.
const ROOM: usize = 1_500;

/// The objects of one datagram.
struct Run<T> {
    objects: Vec<(Key, T)>,
    is_last: bool,
}

pub(in crate::dataplane) struct Dumper<'a> {
    connection: Connection,
    interrupt: &'a AtomicBool,
}

impl<'a> Dumper<'a> {
    /// Call it, and all its methods, inside the namespace.
    pub fn open(interrupt: &'a AtomicBool) -> io::Result<Self> {
        Self::opening_with(FULL, interrupt)
    }

    fn opening_with(size: usize, interrupt: &'a AtomicBool) -> io::Result<Self> {
        let mut connection = Connection::open()?;
        // A kernel before 4.20 then sends everything, and the decoder has to leave it out.
        let _ = connection.socket.set_netlink_get_strict_chk(true);
        connection.offer_buffer(size)?;
        Ok(Self { connection, interrupt })
    }

    /// For a dump that resumes by key, and so has no gaps.
    pub(super) fn once<T>(
        &mut self,
        request: &(impl NetlinkSerializable + Clone),
        decode: impl Fn(&[u8]) -> Result<Option<(Key, T)>, DecodeError>,
    ) -> io::Result<Vec<(Key, T)>> {
        Ok(self.pass(FULL, request, &decode)?.into_iter().flat_map(|run| run.objects).collect())
    }

    /// Everything that was in one IPv6 table throughout, and much of it more than once.
    pub(super) fn without_gaps<T>(
        &mut self,
        request: &(impl NetlinkSerializable + Clone),
        decode: impl Fn(&[u8]) -> Result<Option<(Key, T)>, DecodeError>,
    ) -> io::Result<Vec<(Key, T)>> {
        let mut passes = Vec::new();
        for opening in OPENINGS {
            passes.push(match opening {
                FULL => self.pass(opening, request, &decode)?,
                _ => {
                    Self::opening_with(opening, self.interrupt)?.pass(opening, request, &decode)?
                }
            });
            if is_whole(&passes) {
                return Ok(passes.into_iter().flatten().flat_map(|run| run.objects).collect());
            }
        }
        Err(io::Error::other("its IPv6 routes change too fast to be read"))
    }

    fn pass<T>(
        &mut self,
        mut size: usize,
        request: &(impl NetlinkSerializable + Clone),
        decode: &impl Fn(&[u8]) -> Result<Option<(Key, T)>, DecodeError>,
    ) -> io::Result<Vec<Run<T>>> {
        let mut datagram = Vec::with_capacity(FULL);
        self.connection.append(&mut datagram, (request.clone(), NLM_F_DUMP));
        self.connection.socket.send(&datagram, 0)?;
        let mut runs: Vec<Run<T>> = Vec::new();
        loop {
            if self.interrupt.load(Ordering::Relaxed) {
                return Err(io::ErrorKind::Interrupted.into());
            }
            datagram.clear();
            match self.connection.socket.recv(&mut datagram, 0) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                received => received?,
            };
            let (mut objects, mut is_done) = (Vec::new(), false);
            for reply in messages(&datagram) {
                let reply = reply?;
                is_done = matches!(reply.message_type(), NLMSG_DONE | NLMSG_ERROR);
                if !is_done {
                    objects.extend(decode(reply.payload()).map_err(io::Error::other)?);
                } else if let Some(error) = refusal(&reply)
                    // A table exists only from its first route on.
                    && error_code(&reply) != Some(libc::ENOENT)
                {
                    return Err(error);
                }
            }
            // One that only closes the dump may have skipped all that was left.
            if !objects.is_empty() || runs.is_empty() {
                runs.iter_mut().rev().take(1).for_each(|run| run.is_last = false);
                runs.push(Run { objects, is_last: datagram.len() + ROOM < size });
            }
            if is_done {
                return Ok(runs);
            }
            size = FULL;
        }
    }
}

/// Whether runs that share an object lead from the start of the table to its end.
fn is_whole<T>(passes: &[Vec<Run<T>>]) -> bool {
    let is_whole_alone = |runs: &Vec<Run<T>>| runs.len() == 1 && runs[0].is_last;
    if passes.len() == 1 {
        return is_whole_alone(&passes[0]);
    }
    let [start, end] = [0, 1];
    let mut joined = UnionFind::new(2 + passes.iter().map(Vec::len).sum::<usize>());
    let mut seen = FxHashMap::default();
    let runs = passes.iter().flat_map(|runs| runs.iter().enumerate());
    for (number, (position, run)) in (2..).zip(runs) {
        let edges = (position == 0).then_some(start).into_iter().chain(run.is_last.then_some(end));
        let others = run.objects.iter().filter_map(|(key, _)| seen.insert(*key, number));
        edges.chain(others).for_each(|other: usize| _ = joined.union(number, other));
    }
    joined.equiv(start, end)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;
    use crate::labels::Label;
    use crate::testing::seeded;

    /// A table of 40, cut into runs of the given lengths, with so many skipped after each.
    fn pass(cuts: &[(u32, u32)]) -> Vec<Run<()>> {
        let (mut runs, mut next) = (Vec::new(), 0);
        for &(length, skipped) in cuts.iter().cycle() {
            let objects = (next..(next + length).min(40)).map(|it| (Key::Label(Label(it)), ()));
            runs.push(Run { objects: objects.collect(), is_last: next + length > 40 });
            next += length + skipped;
            if next >= 40 {
                break;
            }
        }
        runs
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn nothing_is_missing_from_what_counts_as_whole(cuts in prop::collection::vec(prop::collection::vec((5..45u32, 0..4u32), 1..4), 1..5)) {
            let passes: Vec<_> = cuts.iter().map(|cuts| pass(cuts)).collect();
            let seen: BTreeSet<Key> = passes.iter().flatten().flat_map(|run| &run.objects).map(|it| it.0).collect();
            prop_assert!(!is_whole(&passes) || seen.len() == 40);
        }
    }

    #[test]
    fn two_passes_do_if_each_bridges_the_gaps_of_the_other() {
        assert!(!is_whole(&[pass(&[(15, 2)]), pass(&[(15, 1)])]));
        assert!(is_whole(&[pass(&[(15, 2)]), pass(&[(8, 2), (15, 2), (15, 2)])]));
    }
}
