//! The watchdog's work for one router: its clients, its events, and the writes of its repairs.

mod links;

use std::io;
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};

use super::client::has_hung_up;
use super::protocol::{self, Greeting, Reply, Request};
use super::repairs::Repairs;
use super::server::{self, Call};
use super::{Verdicts, Watch};
use crate::dataplane::monitor::{Event, Events};
use crate::dataplane::remote::wire::VERSION;
use crate::dataplane::request::Refusal;
use crate::dataplane::{Change, Error, Local};
use links::Links;

/// How often it looks whether the router is still there and still wanted.
const UPKEEP: Duration = Duration::from_millis(500);

/// By then a new watchdog has its verdicts, and its neighbours' notices.
const SETTLING: Duration = Duration::from_secs(4);

pub(super) struct Station {
    local: Local,
    listener: tokio::net::UnixListener,
    events: Events,
    links: Links,
    repairs: Repairs,
    is_lasting: bool,
    has_ipv6: bool,
    /// Some route may not be on its best way.
    is_switch_due: bool,
    /// Other routes may be diverted than its file says.
    is_save_due: bool,
    started: Instant,
    has_refusals: bool,
    has_lost_events: bool,
    verdicts: watch::Sender<Verdicts>,
    calls: (mpsc::UnboundedSender<Call>, mpsc::UnboundedReceiver<Call>),
    clients: Vec<Weak<UnixStream>>,
}

impl Station {
    /// Answers `introducer`, unless it fails.
    pub fn open(local: Local, introducer: &Arc<UnixStream>) -> io::Result<Self> {
        let (listener, links) = local.namespace.enter(|| {
            let listener = UnixListener::bind_addr(&protocol::in_router()?)?;
            listener.set_nonblocking(true)?;
            Ok((tokio::net::UnixListener::from_std(listener)?, Links::open()?))
        })?;
        let mut station = Self {
            events: Events::subscribe(&local).inspect(Events::enlarge)?,
            repairs: local.watchdog.diversions.load(),
            started: Instant::now(),
            is_save_due: false,
            is_lasting: false,
            has_ipv6: false,
            is_switch_due: false,
            has_refusals: false,
            has_lost_events: true,
            verdicts: watch::Sender::default(),
            calls: mpsc::unbounded_channel(),
            clients: vec![Arc::downgrade(introducer)],
            listener,
            links,
            local,
        };
        station.audit();
        let introducer = Arc::clone(introducer);
        thread::Builder::new().spawn(move || {
            protocol::send(&introducer, &Reply::Done)
                .and_then(|()| io::copy(&mut &*introducer, &mut io::sink()))
        })?;
        Ok(station)
    }

    /// Returns the client that has released the router, if one has.
    pub async fn run(mut self) -> Option<Arc<UnixStream>> {
        tracing::info!(router = self.local.name, "watching");
        let mut upkeep = tokio::time::interval(UPKEEP);
        upkeep.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let releaser = loop {
            let deadline = self.links.deadline();
            let alarm = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now).into());
            tokio::select! {
                () = self.events.arrival() => self.take_events(),
                () = self.links.arrival() => {}
                () = alarm, if deadline.is_some() => {}
                stream = server::accept(&self.listener) => self.admit(stream),
                Some((request, client, replier)) = self.calls.1.recv() => match request {
                    Request::Release => break Some(client),
                    _ if has_hung_up(&client) => {}
                    request => {
                        let failed = |error| Reply::Failed(format!("{error}"));
                        let _ = replier.send(self.answer(request).unwrap_or_else(failed));
                    }
                },
                _ = upkeep.tick() => {
                    self.clients.retain(|client| client.strong_count() > 0);
                    let is_idle = self.clients.is_empty() && !self.is_protecting();
                    if self.local.is_replaced() || is_idle {
                        break None;
                    }
                    let has_settled = self.started.elapsed() > SETTLING && self.repairs.settle();
                    self.is_switch_due |= std::mem::take(&mut self.has_refusals) || has_settled;
                }
            }
            self.step();
        };
        tracing::info!(router = self.local.name, "no longer watching");
        self.local.watchdog.diversions.save(&Repairs::default());
        let others = self.clients.iter().filter_map(Weak::upgrade);
        for client in others.filter(|it| releaser.as_ref().is_none_or(|own| !Arc::ptr_eq(own, it)))
        {
            let _ = client.shutdown(Shutdown::Both);
        }
        releaser
    }

    fn is_protecting(&self) -> bool {
        self.is_lasting || !self.repairs.is_empty()
    }

    fn admit(&mut self, stream: UnixStream) {
        let port = self.local.port().unwrap_or_default();
        let greeting = Greeting { version: VERSION, port, is_protecting: self.is_protecting() };
        let (stream, calls, verdicts) =
            (Arc::new(stream), self.calls.0.clone(), self.verdicts.subscribe());
        self.clients.push(Arc::downgrade(&stream));
        let runtime = tokio::runtime::Handle::current();
        let _ = thread::Builder::new()
            .spawn(move || server::converse(&stream, &greeting, &calls, verdicts, &runtime));
    }

    /// Our own routes are repaired before anyone is told.
    fn step(&mut self) {
        self.is_switch_due |= self.links.judge(&self.local.namespace, Instant::now());
        if std::mem::take(&mut self.is_switch_due) && !self.repairs.is_empty() {
            // Someone may have taken a route over while this process was not running.
            self.take_events();
            self.links.judge(&self.local.namespace, Instant::now());
            self.audit();
            self.switch();
        }
        self.links.speak(Instant::now());
        self.save();
        let verdicts = self.links.verdicts();
        if *self.verdicts.borrow() != verdicts {
            self.verdicts.send_replace(verdicts);
        }
    }

    fn save(&mut self) {
        if std::mem::take(&mut self.is_save_due) {
            self.local.watchdog.diversions.save(&self.repairs);
        }
    }

    fn take_events(&mut self) {
        let now = Instant::now();
        for event in self.events.drain() {
            match event {
                Event::Carrier { interface, is_present } => {
                    self.set_carrier(now, interface, is_present)
                }
                Event::Route { key, is_by_kernel: false, .. } => {
                    self.is_save_due |= self.repairs.disarm(key)
                }
                Event::Overrun => {
                    self.has_lost_events = true;
                    let _ = self.read_carriers();
                }
                Event::Route { .. } | Event::Other => {}
            }
        }
    }

    fn set_carrier(&mut self, now: Instant, interface: u32, is_present: bool) {
        match (self.links.set_carrier(now, interface, is_present), is_present) {
            (true, false) => self.repairs.on_carrier_lost(interface),
            // The neighbour's IPv6 routes lead to this address. If it is still there, it is refused.
            (true, true) if self.is_lasting && self.has_ipv6 => {
                let address = self.links.link_local(interface);
                self.write(&Vec::from_iter(address.map(|address| Change::Address {
                    interface,
                    address,
                    is_present: true,
                })));
            }
            _ => {}
        }
    }

    fn read_carriers(&mut self) -> io::Result<()> {
        let (interfaces, now) =
            (self.local.interfaces().map_err(io::Error::other)?, Instant::now());
        for index in self.links.interfaces() {
            let is_present =
                interfaces.iter().any(|it| it.index == index && it.is_up && it.has_carrier);
            self.set_carrier(now, index, is_present);
        }
        Ok(())
    }

    /// After events have been lost, only a reading shows which routes are still ours.
    fn audit(&mut self) {
        if std::mem::take(&mut self.has_lost_events)
            && !self.repairs.is_empty()
            && let Ok(routes) = self.local.namespace.enter(|| self.local.reader.read_ours())
        {
            self.repairs.keep_only(&routes);
        }
    }

    fn switch(&mut self) {
        let changes = self.repairs.switch(|link| self.links.health(link));
        if changes.is_empty() {
            return;
        }
        self.is_save_due = true;
        let refused = self.write(&changes);
        tracing::debug!(router = self.local.name, routes = changes.len(), ?refused, "switched");
        self.has_refusals |= !refused.is_empty();
        refused
            .iter()
            .filter_map(|(at, _)| changes[*at].key())
            .for_each(|key| self.repairs.on_refused(key));
    }

    fn write(&mut self, changes: &[Change]) -> Vec<Refusal> {
        let all = |error: Error| (0..changes.len()).map(|it| (it, error.to_string())).collect();
        self.local.write_to_kernel(changes).unwrap_or_else(all)
    }

    fn answer(&mut self, request: Request) -> io::Result<Reply> {
        // What has happened before a request must not be taken for its sequel.
        self.take_events();
        self.step();
        Ok(match request {
            Request::Watch(watch) => self.set_watch(watch).map(|()| Reply::Done)?,
            Request::Repairs => Reply::Repairs(self.repairs.all()),
            Request::Write { changes, contested } => {
                let keys = || changes.iter().filter_map(Change::key);
                self.local.reader.contested.retain(|key| keys().all(|it| it != *key));
                self.local.reader.contested.extend(contested);
                Reply::Refusals(self.write_for_client(&changes))
            }
            Request::Release | Request::Verdicts => Reply::Done,
        })
    }

    fn set_watch(&mut self, watch: Watch) -> io::Result<()> {
        (self.is_lasting, self.has_ipv6) = (watch.is_lasting, watch.has_ipv6);
        self.links.configure(watch, Instant::now())?;
        self.read_carriers()
    }

    fn write_for_client(&mut self, changes: &[Change]) -> Vec<Refusal> {
        self.local.follow_tables(changes);
        let writes = self.repairs.translate(changes, |link| self.links.health(link));
        let (positions, writes): (Vec<usize>, Vec<Change>) = writes.into_iter().unzip();
        let mut refused = Vec::new();
        for (at, cause) in self.write(&writes) {
            let (Change::Route { key, from, .. }, position) = (&writes[at], positions[at]) else {
                continue;
            };
            if changes[position].key() != Some(*key) {
                // Its own link is down. It must not stay on labels that are no longer kept for it.
                self.write(&[Change::Route { key: *key, from: from.clone(), to: None }]);
                self.repairs.on_refused(*key);
                continue;
            }
            self.repairs.disarm(*key);
            let has_repair =
                changes.get(position + 1).is_some_and(|next| next.key() == key.repair());
            refused.extend(
                (position..=position + usize::from(has_repair)).map(|it| (it, cause.clone())),
            );
        }
        self.is_save_due = true;
        self.save();
        refused
    }
}
