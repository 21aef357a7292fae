//! One end of one link, judged by the rules of BFD (RFC 5880): a three-way handshake brings it up,
//! and three intervals of silence or the neighbour's own word take it down.
//!
//! Plain BFD also fails a link whose neighbour is merely starved, or whose queue is full. So a missed
//! hello is followed up. ARP asks the neighbour's kernel, which answers whatever its processes do,
//! and any other frame from the neighbour shows that the link delivers. Our own starvation does no
//! harm either, as misses are counted when they are checked, and not by the clock.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::frames::Hello;
use super::{Adjacency, End, Verdict};

/// A hello is missed after one and a half intervals. With as many more checks, half an interval
/// apart, that makes BFD's usual three.
const MISSES: u32 = 3;
/// A new session gives its neighbour two seconds.
const FIRST_MISSES: u32 = 20;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
/// ARP replies in a row that bring a link back whose neighbour sends no hellos.
const REPLIES_TO_RECOVER: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum State {
    Down,
    Init,
    Up,
}

/// What has been heard since the link was last confirmed or found dead.
#[derive(Default)]
struct Signs {
    has_hello: bool,
    stranger: Option<End>,
}

pub(super) struct Session {
    pub adjacency: Adjacency,
    interval: Option<Duration>,
    /// Zero until the neighbour has been heard.
    their_interval: Duration,
    state: State,
    discriminator: u32,
    their_discriminator: u32,
    verdict: Option<Verdict>,
    check_at: Instant,
    misses: u32,
    /// ARP requests in a row that were answered.
    replies: u32,
    is_arp_open: bool,
    /// No hello has confirmed the link since a check was missed.
    is_doubted: bool,
    signs: Signs,
    /// The neighbour should hear of a change at once.
    pub has_news: bool,
}

impl Session {
    pub fn new(
        adjacency: Adjacency,
        interval: Option<Duration>,
        discriminator: u32,
        now: Instant,
    ) -> Self {
        Self {
            adjacency,
            interval,
            their_interval: Duration::ZERO,
            state: State::Down,
            discriminator: discriminator.max(1),
            their_discriminator: 0,
            verdict: interval.is_none().then_some(Verdict::Up),
            check_at: now,
            misses: 0,
            replies: 0,
            is_arp_open: false,
            is_doubted: true,
            signs: Signs::default(),
            has_news: true,
        }
    }

    pub fn set_interval(&mut self, interval: Option<Duration>) {
        self.interval = interval;
        if interval.is_none() && self.has_carrier() {
            self.verdict = Some(Verdict::Up);
        }
    }

    /// There is none until the neighbour has answered, or has had its time.
    pub fn verdict(&self) -> Option<&Verdict> {
        self.verdict.as_ref()
    }

    pub fn has_failed(&self) -> bool {
        self.verdict.as_ref().is_some_and(|it| *it != Verdict::Up)
    }

    /// A tunnel may not carry hellos at all. As in RFC 5882, what was never up has not failed.
    fn can_be_probed(&self) -> bool {
        self.adjacency.has_arp || !self.their_interval.is_zero()
    }

    fn has_carrier(&self) -> bool {
        self.verdict != Some(Verdict::NoCarrier)
    }

    /// Until its probes are answered, a link that has its carrier back is silent.
    pub fn set_carrier(&mut self, now: Instant, has_carrier: bool) {
        if has_carrier == self.has_carrier() {
            return;
        }
        self.verdict = Some(match (has_carrier, self.interval) {
            (false, _) => Verdict::NoCarrier,
            (true, Some(_)) if self.can_be_probed() => Verdict::Silent,
            (true, _) => Verdict::Up,
        });
        (self.state, self.their_discriminator, self.signs) = (State::Down, 0, Signs::default());
        (self.check_at, self.misses, self.replies) = (now, 0, 0);
        (self.is_doubted, self.has_news) = (true, true);
    }

    /// The next hello, and the station to send it to. With none it goes to all, so that a wrong
    /// neighbour hears it too.
    pub fn hello(&self) -> Option<(Hello, Option<[u8; 6]>)> {
        let hello = Hello {
            link: self.adjacency.link,
            from: self.adjacency.near.clone(),
            state: self.state,
            has_expired: self.has_failed(),
            my_discriminator: self.discriminator,
            your_discriminator: self.their_discriminator,
            interval: self.interval.filter(|_| self.has_carrier())?,
            notices: Vec::new(),
        };
        Some((hello, (!self.is_doubted).then_some(self.adjacency.hardware[1])))
    }

    /// Takes in a hello that came by this link's interface. Tells whether the neighbour sent it, and
    /// knows our discriminator.
    pub fn on_hello(&mut self, now: Instant, hello: &Hello, sender: [u8; 6]) -> bool {
        let Adjacency { link, near, far, .. } = &self.adjacency;
        if (hello.link, &hello.from.router) != (*link, &far.router) {
            // Others on a shared segment are no strangers.
            if hello.from.address.trunc() != near.address.trunc() {
                self.signs.stranger = Some(hello.from.clone());
            }
            return false;
        }
        let knows_us = hello.your_discriminator == self.discriminator;
        let is_new = hello.your_discriminator == 0 && hello.state == State::Down;
        if !(knows_us || is_new) || !self.has_carrier() || self.interval.is_none() {
            return false;
        }
        (self.their_discriminator, self.their_interval) = (hello.my_discriminator, hello.interval);
        (self.adjacency.hardware[1], self.signs.has_hello) = (sender, true);
        let state = match (self.state, hello.state) {
            (State::Down | State::Init, State::Down) => State::Init,
            (State::Down, State::Up) | (State::Up, State::Down) => State::Down,
            _ => State::Up,
        };
        let before = std::mem::replace(&mut self.state, state);
        self.has_news |= state != before;
        if state == State::Up {
            self.confirm(now);
            self.is_doubted = false;
        } else if before == State::Up && hello.has_expired {
            (self.verdict, self.replies) = (Some(Verdict::Unheard), 0);
        }
        knows_us
    }

    pub fn on_arp_reply(&mut self, now: Instant, address: std::net::Ipv4Addr, sender: [u8; 6]) {
        let is_neighbour =
            (address, sender) == (self.adjacency.far.address.addr(), self.adjacency.hardware[1]);
        if !is_neighbour || !self.has_carrier() || !std::mem::take(&mut self.is_arp_open) {
            return;
        }
        self.replies += 1;
        if !self.has_failed() || self.replies >= REPLIES_TO_RECOVER {
            self.confirm(now);
        }
    }

    /// Whether other frames from the neighbour are worth looking for. They say nothing of what we
    /// send, so they count only while the neighbour has no other story to tell.
    pub fn wants_traffic(&self) -> bool {
        self.verdict == Some(Verdict::Up)
            && self.is_doubted
            && !self.signs.has_hello
            && self.interval.is_some()
    }

    pub fn on_traffic(&mut self) {
        if self.wants_traffic() {
            self.misses = 0;
        }
    }

    pub fn is_arp_unanswered(&self) -> bool {
        self.is_arp_open || !self.adjacency.has_arp
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.interval.filter(|_| self.has_carrier()).map(|_| self.check_at)
    }

    /// Call it at [`Self::deadline`], once all that has arrived has been taken in. Tells whether to
    /// send an ARP request.
    pub fn check(&mut self, now: Instant) -> bool {
        let (most_misses, pause) = match &self.verdict {
            None => (FIRST_MISSES, FIRST_PAUSE),
            Some(Verdict::Up) => (MISSES, self.pace() / 2),
            Some(_) => (MISSES, self.pace()),
        };
        self.replies *= u32::from(!self.is_arp_open);
        (self.check_at, self.is_doubted) = (now + pause, true);
        if self.misses >= most_misses {
            self.expire();
        }
        self.misses += 1;
        self.is_arp_open = self.adjacency.has_arp;
        self.is_arp_open
    }

    fn pace(&self) -> Duration {
        /// A neighbour's word must not put off detection for ever.
        const SLOWEST: Duration = Duration::from_secs(60);
        self.interval.unwrap_or_default().max(self.their_interval.min(SLOWEST))
    }

    fn confirm(&mut self, now: Instant) {
        (self.verdict, self.signs) = (Some(Verdict::Up), Signs::default());
        (self.check_at, self.misses, self.is_arp_open) = (now + self.pace() * 3 / 2, 0, false);
    }

    fn expire(&mut self) {
        let Signs { has_hello, stranger } = std::mem::take(&mut self.signs);
        self.misses = 0;
        if !self.can_be_probed() && stranger.is_none() {
            return;
        }
        if !has_hello {
            self.has_news |= self.state != State::Down;
            (self.state, self.their_discriminator) = (State::Down, 0);
        }
        let verdict = stranger.map_or(Verdict::Silent, Verdict::Miswired);
        self.verdict = Some(if has_hello { Verdict::Unheard } else { verdict });
    }
}

#[cfg(test)]
mod tests;
