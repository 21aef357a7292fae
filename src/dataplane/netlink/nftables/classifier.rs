//! The table that tells an ingress's packets apart by demand, counts them, and marks those that are
//! to be policed.
//!
//! It hangs on the last hook that sees a packet before its labels are pushed. So it meets forwarded
//! packets and the router's own alike, and nothing in it changes when an LSP moves.

use std::io;

use rtnetlink::packet_core::parse_u64_be;

use super::ruleset::{COUNTER_PREFIX, Ruleset, in_table};
use super::{Body, HEADER, Message, Nftables, find, number, refusal, text};
use crate::dataplane::traffic_control::{METER_TABLE, MeterId, Tally, TrafficControl};

#[derive(Debug)]
pub(crate) struct Classifier {
    nftables: Nftables,
    /// What was last written. It is still there for as long as nftables is at that generation.
    written: Option<(u32, Ruleset)>,
}

impl Classifier {
    /// Connects to the calling thread's namespace.
    pub fn open() -> io::Result<Self> {
        Ok(Self { nftables: Nftables::open()?, written: None })
    }

    pub fn exists(&mut self) -> io::Result<bool> {
        Ok(!self.names(libc::NFT_MSG_GETTABLE, 1)?.is_empty())
    }

    /// The counter of a demand that stays keeps its value.
    pub fn set(&mut self, control: &TrafficControl) -> io::Result<()> {
        let (mut generation, wanted) = (self.generation()?, Ruleset::of(control));
        let held = match self.written.take() {
            Some((then, written)) if then == generation => written,
            _ => self.read()?,
        };
        let (changes, leftovers) = (wanted.changes_from(&held), wanted.leftovers_of(&held));
        if !changes.is_empty() {
            self.nftables.commit(changes)?;
            generation = generation.wrapping_add(1);
        }
        if !leftovers.is_empty() {
            // An older kernel lets go of them only a moment later. They are then found the next time.
            let _ = self.nftables.commit(leftovers);
            generation = generation.wrapping_add(1);
        }
        self.written = (self.generation()? == generation).then_some((generation, wanted));
        Ok(())
    }

    pub fn remove(&mut self) -> io::Result<()> {
        self.written = None;
        self.nftables.commit(vec![Message::inet(libc::NFT_MSG_DELTABLE, in_table())])
    }

    /// The IP packets of each demand.
    pub fn tallies(&mut self) -> io::Result<Vec<(MeterId, Tally)>> {
        self.dump(libc::NFT_MSG_GETOBJ, |payload| {
            let name = text(find(payload, HEADER, 2)?);
            let count = |kind| parse_u64_be(find(find(payload, HEADER, 4)?, 0, kind)?).ok();
            let tally = Tally { bytes: count(1)?, packets: count(2)?, drops: 0 };
            Some((name.strip_prefix(COUNTER_PREFIX)?.parse().ok()?, tally))
        })
    }

    /// Only names are read. All rules and maps are then written anew, in one transaction.
    fn read(&mut self) -> io::Result<Ruleset> {
        let mut held = Ruleset::default();
        if self.exists()? {
            held.counters.extend(self.names(libc::NFT_MSG_GETOBJ, 2)?);
            let chains = self.names(libc::NFT_MSG_GETCHAIN, 3)?;
            held.chains.extend(chains.into_iter().map(|name| (name, Vec::new())));
            held.unread_maps = self.names(libc::NFT_MSG_GETSET, 2)?;
        }
        Ok(held)
    }

    fn names(&mut self, kind: i32, attribute: u16) -> io::Result<Vec<String>> {
        self.dump(kind, |payload| find(payload, HEADER, attribute).map(text))
    }

    /// The objects of one kind in our table.
    fn dump<T>(&mut self, kind: i32, decode: impl Fn(&[u8]) -> Option<T>) -> io::Result<Vec<T>> {
        self.nftables.0.dump(&Message::inet(kind, in_table()), |payload| {
            let is_ours = find(payload, HEADER, 1).is_some_and(|name| text(name) == METER_TABLE);
            Ok(is_ours.then(|| decode(payload)).flatten())
        })
    }

    /// It goes up with every transaction, whoever makes that.
    fn generation(&mut self) -> io::Result<u32> {
        let (connection, mut datagram) = (&mut self.nftables.0, Vec::new());
        let request = Message::inet(libc::NFT_MSG_GETGEN, Body::new());
        let sequence = connection.append(&mut datagram, (request, 0));
        connection.socket.send(&datagram, 0)?;
        let mut generation = Err(io::ErrorKind::Unsupported.into());
        connection.receive(|reply| {
            generation = match reply.message_type() {
                rtnetlink::packet_core::NLMSG_ERROR => Err(refusal(&reply)),
                _ => number(find(reply.payload(), HEADER, 1)).ok_or(None),
            }
            .map_err(|error| error.unwrap_or(io::ErrorKind::InvalidData.into()));
            reply.sequence_number() == sequence
        })?;
        generation
    }
}
