//! One router's links: their sessions on real sockets, and what is known of everyone else's.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use ipnet::IpNet;

use crate::dataplane::Namespace;
use crate::dataplane::watchdog::bfd::Session;
use crate::dataplane::watchdog::frames::{self, Hello};
use crate::dataplane::watchdog::notices::{Notices, Origin};
use crate::dataplane::watchdog::prober::{Channel, Frame, Sampler};
use crate::dataplane::watchdog::{
    Adjacency, Damping, Health, LinkKey, Timers, Verdict, Verdicts, Watch,
};
use crate::dataplane::wiring::link_local;

struct Link {
    session: Session,
    sampler: Option<Sampler>,
    health: Health,
    /// One that has never been up is not held when it comes up.
    was_up: bool,
    damping: Damping,
    held_until: Option<Instant>,
}

pub(super) struct Links {
    links: Vec<Link>,
    timers: Timers,
    /// Only repairs have any use for notices.
    floods: bool,
    notices: Notices,
    hello_at: Instant,
    hellos: Channel,
    arp: Channel,
}

impl Links {
    /// Call it inside the router's namespace.
    pub fn open() -> io::Result<Self> {
        let sequence = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
        Ok(Self {
            links: Vec::new(),
            timers: Timers::default(),
            floods: false,
            notices: Notices::new(sequence),
            hello_at: Instant::now(),
            hellos: Channel::for_hellos()?,
            arp: Channel::for_arp()?,
        })
    }

    /// A link that stays keeps its session.
    pub fn configure(
        &mut self,
        Watch { timers, is_lasting, adjacencies, .. }: Watch,
        now: Instant,
    ) -> io::Result<()> {
        let (interfaces, mut before) = (self.interfaces(), std::mem::take(&mut self.links));
        for adjacency in adjacencies {
            let place = |it: &Adjacency| (it.link, it.interface);
            let kept =
                before.iter().position(|it| place(&it.session.adjacency) == place(&adjacency));
            let mut link = kept.map_or_else(
                || Link::new(adjacency.clone(), timers, now),
                |it| before.swap_remove(it),
            );
            link.session.adjacency = adjacency;
            link.session.set_interval(timers.hello);
            self.links.push(link);
        }
        before.iter().for_each(|link| self.notices.originate(link.origin(), Health::Up));
        (self.timers, self.floods, self.hello_at) = (timers, is_lasting, now);
        let wanted = self.interfaces();
        [&self.hellos, &self.arp]
            .iter()
            .filter(|_| wanted != interfaces)
            .try_for_each(|it| it.listen_on(&wanted))
    }

    pub fn interfaces(&self) -> Vec<u32> {
        self.links.iter().map(|link| link.session.adjacency.interface).collect()
    }

    /// The IPv6 address that Shimmer gives that interface.
    pub fn link_local(&self, interface: u32) -> Option<IpNet> {
        let mut adjacencies = self.links.iter().map(|link| &link.session.adjacency);
        adjacencies.find(|it| it.interface == interface).map(|it| link_local(it.near.address))
    }

    /// Tells whether that is news.
    pub fn set_carrier(&mut self, now: Instant, interface: u32, is_present: bool) -> bool {
        let mut is_news = false;
        for Link { session, .. } in on(&mut self.links, interface) {
            is_news |= is_present == (session.verdict() == Some(&Verdict::NoCarrier));
            session.set_carrier(now, is_present);
        }
        is_news
    }

    pub fn health(&self, link: LinkKey) -> Health {
        self.notices.health(link)
    }

    pub fn verdicts(&self) -> Verdicts {
        let sessions = self.links.iter().map(|link| &link.session);
        sessions.filter_map(|it| Some((it.adjacency.link, it.verdict()?.clone()))).collect()
    }

    pub async fn arrival(&self) {
        tokio::select! {
            () = self.hellos.arrival() => {}
            () = self.arp.arrival() => {}
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let own = self.links.iter().flat_map(|link| [link.session.deadline(), link.held_until]);
        own.chain([self.timers.hello.map(|_| self.hello_at)]).flatten().min()
    }

    /// Takes in what has arrived, and then what has not. Tells whether any link's health has changed.
    pub fn judge(&mut self, namespace: &Namespace, now: Instant) -> bool {
        let Self { links, notices, hellos, arp, timers, .. } = self;
        hellos.drain(|Frame { interface, sender, payload }| {
            let Some(hello) = Hello::decode(payload) else { return };
            for link in on(links, interface) {
                if link.session.on_hello(now, &hello, sender) {
                    hello.notices.iter().for_each(|&notice| notices.hear(notice));
                }
            }
        });
        arp.drain(|Frame { interface, sender, payload }| {
            let Some(address) = frames::arp_answer(payload) else { return };
            on(links, interface).for_each(|link| link.session.on_arp_reply(now, address, sender));
        });
        for link in links {
            link.check(namespace, arp, now);
            link.damp(now, timers.hold);
            notices.originate(link.origin(), link.health);
        }
        notices.has_news
    }

    /// Sends the hellos that are due.
    pub fn speak(&mut self, now: Instant) {
        let has_news = std::mem::take(&mut self.notices.has_news);
        let Some(interval) = self.timers.hello else { return };
        let is_due = self.hello_at <= now;
        if is_due {
            self.hello_at = next_hello(now, interval);
            self.notices.tick();
        }
        for Link { session, .. } in &mut self.links {
            if !(std::mem::take(&mut session.has_news) || is_due || has_news && self.floods) {
                continue;
            }
            let Some((mut hello, station)) = session.hello() else { continue };
            for notices in if self.floods { self.notices.batches() } else { vec![Vec::new()] } {
                hello.notices = notices;
                self.hellos.send(session.adjacency.interface, station, &hello.encode());
            }
        }
    }
}

fn on(links: &mut [Link], interface: u32) -> impl Iterator<Item = &mut Link> {
    links.iter_mut().filter(move |link| link.session.adjacency.interface == interface)
}

impl Link {
    fn new(adjacency: Adjacency, timers: Timers, now: Instant) -> Self {
        let discriminator = RandomState::new().hash_one(adjacency.link) as u32;
        Self {
            session: Session::new(adjacency, timers.hello, discriminator, now),
            sampler: None,
            health: Health::Up,
            was_up: false,
            damping: Damping::default(),
            held_until: None,
        }
    }

    fn origin(&self) -> Origin {
        let Adjacency { link, near, far, .. } = &self.session.adjacency;
        (*link, near.router < far.router)
    }

    fn check(&mut self, namespace: &Namespace, arp: &Channel, now: Instant) {
        let Self { session, sampler, .. } = self;
        if session.deadline().is_some_and(|due| due <= now) {
            let Adjacency { interface, hardware: [_, neighbour], .. } = session.adjacency;
            match sampler {
                Some(sampler) if sampler.has_heard(neighbour) => session.on_traffic(),
                None if session.wants_traffic() && session.is_arp_unanswered() => {
                    *sampler = namespace.enter(|| Sampler::open(interface)).ok();
                }
                _ => {}
            }
            if session.check(now) {
                arp.send(interface, Some(neighbour), &frames::arp_request(&session.adjacency));
            }
        }
        sampler.take_if(|_| !(session.wants_traffic() && session.is_arp_unanswered()));
    }

    fn damp(&mut self, now: Instant, hold: Duration) {
        let before = self.health;
        if self.session.has_failed() {
            if before != Health::Down && self.was_up {
                self.damping.note_failure(now, hold);
            }
            (self.health, self.held_until) = (Health::Down, None);
        } else {
            if before == Health::Down {
                self.held_until = self.damping.hold_time(hold).map(|time| now + time);
            }
            self.held_until.take_if(|until| *until <= now);
            self.health = if self.held_until.is_some() { Health::Held } else { Health::Up };
            self.was_up |= self.session.verdict().is_some();
        }
        if self.health != before {
            let Adjacency { near, far, .. } = &self.session.adjacency;
            let (health, verdict) = (self.health, self.session.verdict());
            tracing::info!(router = near.router, neighbour = far.router, ?health, ?verdict);
        }
    }
}

/// BFD sends after 75 to 100% of the interval, so that machines do not fall into step. The routers
/// of one process do go in step, which wakes it once for all of them.
fn next_hello(now: Instant, interval: Duration) -> Instant {
    static ORIGIN: LazyLock<(Instant, RandomState)> =
        LazyLock::new(|| (Instant::now(), RandomState::new()));
    let ((origin, random), period) = (&*ORIGIN, interval.mul_f64(0.875));
    let time_of = |slot: u64| {
        let jitter = (random.hash_one(slot) >> 32) as f64 / f64::from(u32::MAX);
        *origin + period.mul_f64(slot as f64) + interval.mul_f64(jitter / 8.0)
    };
    let slot = now.saturating_duration_since(*origin).div_duration_f64(period) as u64;
    Some(time_of(slot)).filter(|&time| time > now).unwrap_or_else(|| time_of(slot + 1))
}
