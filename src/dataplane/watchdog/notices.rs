//! News of failed links, flooded from router to router inside hellos. It lets an ingress switch for
//! a failure further on, and keeps a router off a bypass that is itself broken.
//!
//! A notice lives only while its origin keeps renewing it, so none outlasts a router or a partition.
//! Its age is counted in our own hellos, so a suspended process forgets nothing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Health, LinkKey};

const LIFETIME: u32 = 30;
/// After that it is remembered for so long, or a neighbour's copy would bring it back.
const REMEMBRANCE: u32 = 10 * LIFETIME;
/// They fit into one frame beside the longest names.
const MOST_IN_A_HELLO: usize = 16;
const MOST_KEPT: usize = 10_000;

/// A link, and which of its two ends speaks of it.
pub(super) type Origin = (LinkKey, bool);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Notice {
    origin: Origin,
    sequence: u64,
    health: Health,
}

struct Known {
    notice: Notice,
    age: u32,
    /// When it last said something new, by [`Notices::clock`].
    changed_at: u64,
    /// It is ours, and the link is not up.
    is_renewed: bool,
}

pub(super) struct Notices {
    known: BTreeMap<Origin, Known>,
    clock: u64,
    /// Some link's health has changed.
    pub has_news: bool,
}

impl Notices {
    /// `sequence` must be above any that an earlier run has used.
    pub fn new(sequence: u64) -> Self {
        Self { known: BTreeMap::new(), clock: sequence, has_news: false }
    }

    /// The worse of what its two ends say.
    pub fn health(&self, link: LinkKey) -> Health {
        self.said((link, false)).min(self.said((link, true)))
    }

    fn said(&self, origin: Origin) -> Health {
        let known = self.known.get(&origin).filter(|known| known.age < LIFETIME);
        known.map_or(Health::Up, |known| known.notice.health)
    }

    /// Says how one of our own links is.
    pub fn originate(&mut self, origin: Origin, health: Health) {
        if health != self.said(origin) {
            let earlier = self.known.get(&origin).map_or(0, |known| known.notice.sequence);
            self.clock = self.clock.max(earlier).saturating_add(1);
            self.keep(Notice { origin, sequence: self.clock, health });
        }
        self.known.entry(origin).and_modify(|known| known.is_renewed = health != Health::Up);
    }

    pub fn hear(&mut self, notice: Notice) {
        let is_news = match self.known.get(&notice.origin) {
            Some(known) => notice.sequence > known.notice.sequence,
            None => self.known.len() < MOST_KEPT,
        };
        if is_news {
            self.keep(notice);
        }
    }

    fn keep(&mut self, notice: Notice) {
        let is_change = notice.health != self.said(notice.origin);
        let earlier = self.known.get(&notice.origin).filter(|_| !is_change);
        self.clock = self.clock.saturating_add(1);
        let changed_at = earlier.map_or(self.clock, |known| known.changed_at);
        self.known.insert(notice.origin, Known { notice, age: 0, changed_at, is_renewed: false });
        self.has_news |= is_change;
    }

    /// One interval has passed.
    pub fn tick(&mut self) {
        for known in self.known.values_mut() {
            if known.is_renewed {
                known.notice.sequence = known.notice.sequence.saturating_add(1);
            } else {
                known.age += 1;
                self.has_news |= known.age == LIFETIME && known.notice.health != Health::Up;
            }
        }
        self.known.retain(|_, known| known.age < REMEMBRANCE);
    }

    /// What to tell the neighbours, in as many hellos as it takes. There is always one.
    pub fn batches(&self) -> Vec<Vec<Notice>> {
        let mut alive: Vec<&Known> = self.known.values().filter(|it| it.age < LIFETIME).collect();
        alive.sort_by_key(|known| std::cmp::Reverse(known.changed_at));
        let batches =
            alive.chunks(MOST_IN_A_HELLO).map(|some| some.iter().map(|it| it.notice).collect());
        batches.chain(alive.is_empty().then(Vec::new)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINK: LinkKey = LinkKey(1);

    /// One interval in a ring of routers.
    fn exchange(ring: &mut [Notices]) {
        for position in 0..ring.len() {
            ring[position].tick();
            for notice in ring[position].batches().concat() {
                for next in [position + 1, position + ring.len() - 1] {
                    ring[next % ring.len()].hear(notice);
                }
            }
        }
    }

    fn all_say(ring: &[Notices], health: Health) -> bool {
        ring.iter().all(|router| router.health(LINK) == health)
    }

    #[test]
    fn a_notice_lasts_as_long_as_its_origin_renews_it() {
        let mut ring: Vec<Notices> = (0..6).map(|_| Notices::new(0)).collect();
        for health in [Health::Down, Health::Held, Health::Up, Health::Down] {
            ring[2].originate((LINK, true), health);
            (0..6).for_each(|_| exchange(&mut ring));
            for _ in 0..REMEMBRANCE + 1 {
                assert!(all_say(&ring, health));
                exchange(&mut ring);
            }
        }
        ring.remove(2);
        (0..LIFETIME + 6).for_each(|_| exchange(&mut ring));
        for _ in 0..2 * REMEMBRANCE {
            assert!(all_say(&ring, Health::Up));
            exchange(&mut ring);
        }
    }
}
