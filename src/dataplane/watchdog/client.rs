//! A router's watchdog, as the controller, `apply` and `verify` have it.
//!
//! A watchdog that does not answer is left out: routes are then written straight to the kernel, and
//! those that it has diverted stay so. When it wakes, it drops the repairs of those that have changed.

mod follower;
pub(super) mod launch;

use std::collections::BTreeSet;
use std::io;
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, kill};
use tokio::sync::{broadcast, watch};

use super::protocol::{self, Greeting, Reply, Request};
use super::repairs::Repairs;
use super::{Diversions, Health};
use crate::dataplane::remote::wire::VERSION;
use crate::dataplane::request::Refusal;
use crate::dataplane::{Change, Key, Namespace, News, Route, RouterState};

const PATIENCE: Duration = Duration::from_secs(5);
/// For a new process to start, on a machine that is busy.
const START_PATIENCE: Duration = Duration::from_secs(20);
/// The watchdog does nothing else while it writes.
const MOST_AT_ONCE: usize = 128;

#[derive(Debug)]
pub(in crate::dataplane) struct Client {
    stream: Option<UnixStream>,
    /// A connection whose greeting is overdue. Until that comes, nothing waits for the watchdog.
    stalled: Option<UnixStream>,
    /// It holds repairs or may come to, so routes are read and written through it.
    is_protecting: bool,
    follower: Option<UnixStream>,
    pub(super) diversions: Diversions,
    /// As at the last reading, if that had no watchdog to ask.
    orphans: Repairs,
    /// The netlink port that it writes from, whose events are no news.
    pub port: watch::Sender<Option<u32>>,
    pub news: broadcast::Sender<News>,
}

impl Client {
    pub fn new(diversions: Diversions) -> Self {
        let (port, news) = (watch::Sender::new(None), broadcast::Sender::new(16));
        Self {
            stream: None,
            stalled: None,
            is_protecting: false,
            follower: None,
            diversions,
            orphans: Repairs::default(),
            port,
            news,
        }
    }

    pub fn is_protecting(&self) -> bool {
        self.is_protecting
    }

    /// Tells whether the router has a watchdog.
    fn connect(&mut self, namespace: &Namespace) -> io::Result<bool> {
        if self.stream.as_ref().is_some_and(|stream| !has_input(stream)) {
            return Ok(true);
        }
        self.disconnect();
        if self.stalled.as_ref().is_some_and(|stream| !has_input(stream)) {
            return Err(silence());
        }
        self.stalled = None;
        let Some(stream) = open(namespace)? else { return Ok(false) };
        let greeting: Greeting = match protocol::receive(&stream) {
            Err(error) if is_timeout(&error) => {
                self.stalled = Some(stream);
                return Err(silence());
            }
            Err(_) => return Ok(false),
            Ok(greeting) => greeting,
        };
        if greeting.version != VERSION {
            return Err(io::Error::other("it is of another release of Shimmer; end its process"));
        }
        (self.stream, self.is_protecting) = (Some(stream), greeting.is_protecting);
        self.port.send_replace(Some(greeting.port));
        Ok(true)
    }

    fn disconnect(&mut self) {
        (self.stream, self.is_protecting) = (None, false);
        if let Some(follower) = self.follower.take() {
            let _ = follower.shutdown(Shutdown::Both);
        }
    }

    /// A request whose connection has closed is never carried out, however late the watchdog wakes.
    fn ask(&mut self, namespace: &Namespace, request: &Request) -> io::Result<Reply> {
        let stream = self.stream.as_ref().ok_or_else(|| io::Error::other("it is not running"))?;
        match protocol::send(stream, request).and_then(|()| protocol::receive(stream)) {
            Ok(Reply::Failed(cause)) => Err(io::Error::other(cause)),
            Ok(reply) => Ok(reply),
            Err(error) => {
                self.disconnect();
                if !is_timeout(&error) {
                    return Err(io::Error::other("it has ended"));
                }
                self.stalled = open(namespace)?;
                Err(silence())
            }
        }
    }

    /// Adds the repairs to a reading, and shows each repaired route as the one that it stands in for.
    pub fn overlay(&mut self, namespace: &Namespace, state: &mut RouterState) {
        let is_there = self.connect(namespace).is_ok_and(|_| self.is_protecting);
        self.orphans = Repairs::default();
        let repairs = if let Some(Ok(Reply::Repairs(repairs))) =
            is_there.then(|| self.ask(namespace, &Request::Repairs))
        {
            state.is_protected = true;
            repairs
        } else {
            self.orphans = self.diversions.load();
            self.orphans.keep_only(&state.routes);
            self.orphans.all()
        };
        for (key, repair) in repairs {
            let held =
                state.routes.get_mut(&key).filter(|held| repair.others().any(|it| it == *held));
            if let Some((held, protected)) = held.zip(repair.protected()) {
                held.clone_from(protected);
                state.is_repairing = true;
            }
            state.routes.extend(key.repair().map(|key| (key, Route::Repair(repair))));
        }
    }

    /// What the kernel is to get for a change to a route that was diverted by a watchdog which has gone.
    /// There is none to take a new repair.
    pub fn adopt(&mut self, change: &Change) -> Option<Vec<Change>> {
        let key = change.key().filter(|_| !self.is_protecting)?;
        let is_new_repair = matches!(change, Change::Route { to: Some(Route::Repair(_)), .. });
        if is_new_repair || !self.orphans.has(key.protected().unwrap_or(key)) {
            return None;
        }
        let writes = self.orphans.translate(std::slice::from_ref(change), |_| Health::Up);
        self.diversions.save(&self.orphans);
        Some(writes.into_iter().map(|(_, write)| write).collect())
    }

    pub fn has_orphans(&self) -> bool {
        !self.orphans.is_empty()
    }

    /// `changes` are all to routes and repairs.
    pub fn write(
        &mut self,
        namespace: &Namespace,
        changes: &[Change],
        contested: &BTreeSet<Key>,
    ) -> Vec<Refusal> {
        let mut refused = Vec::new();
        let mut groups = with_repairs(changes).into_iter().peekable();
        while groups.peek().is_some() {
            let positions: Vec<usize> = groups.by_ref().take(MOST_AT_ONCE).flatten().collect();
            let changes: Vec<Change> = positions.iter().map(|&it| changes[it].clone()).collect();
            let contested = changes
                .iter()
                .filter_map(Change::key)
                .filter(|it| contested.contains(it))
                .collect();
            match self.ask(namespace, &Request::Write { changes, contested }) {
                Ok(Reply::Refusals(some)) => {
                    refused.extend(
                        some.into_iter().filter_map(|(at, why)| Some((*positions.get(at)?, why))),
                    );
                }
                outcome => {
                    let cause = outcome.err().map(|it| it.to_string()).unwrap_or_default();
                    refused.extend(
                        positions.iter().map(|&it| (it, format!("its watchdog failed: {cause}"))),
                    );
                }
            }
        }
        refused
    }

    /// Ends the router's watch, and returns once it has. A watchdog with no router left ends too.
    pub fn release(&mut self, namespace: &Namespace) -> io::Result<()> {
        self.disconnect();
        let ended = Self::end(namespace);
        self.orphans = Repairs::default();
        self.diversions.save(&self.orphans);
        ended
    }

    fn end(namespace: &Namespace) -> io::Result<()> {
        let Some(stream) = open(namespace)? else { return Ok(()) };
        let process = protocol::trusted_peer(&stream)?;
        // In another PID namespace it has no number. If it is suspended there, the wait fails.
        if process.as_raw() > 0 {
            let _ = kill(process, Signal::SIGCONT);
        }
        stream.set_read_timeout(Some(START_PATIENCE))?;
        let end = protocol::send(&stream, &Request::Release)
            .and_then(|()| io::copy(&mut &stream, &mut io::sink()));
        if end.is_err_and(|error| is_timeout(&error)) { Err(silence()) } else { Ok(()) }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.disconnect();
    }
}

/// A connection to the router's watchdog, if it has one.
fn open(namespace: &Namespace) -> io::Result<Option<UnixStream>> {
    let stream = match namespace.enter(|| UnixStream::connect_addr(&protocol::in_router()?)) {
        Err(error) if error.kind() == io::ErrorKind::ConnectionRefused => return Ok(None),
        stream => stream?,
    };
    protocol::trusted_peer(&stream)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    Ok(Some(stream))
}

/// The positions of `changes` in order, but with each repair beside any change to its route.
fn with_repairs(changes: &[Change]) -> Vec<Vec<usize>> {
    let keys =
        || (0..).zip(changes).filter_map(|(position, change)| Some((position, change.key()?)));
    let last: rustc_hash::FxHashMap<Key, usize> =
        keys().map(|(position, key)| (key, position)).collect();
    let group = |(position, key): (usize, Key)| match key.protected() {
        Some(route) => (!last.contains_key(&route)).then(|| vec![position]),
        None => {
            let repair =
                key.repair().and_then(|it| last.get(&it)).filter(|_| last[&key] == position);
            Some([position].into_iter().chain(repair.copied()).collect())
        }
    };
    keys().filter_map(group).collect()
}

fn events(stream: &UnixStream) -> PollFlags {
    let mut stream = [PollFd::new(stream.as_fd(), PollFlags::POLLIN)];
    let _ = poll(&mut stream, PollTimeout::ZERO);
    stream[0].revents().unwrap_or(PollFlags::empty())
}

/// Between requests, that is only ever its end.
fn has_input(stream: &UnixStream) -> bool {
    !events(stream).is_empty()
}

pub(super) fn has_hung_up(stream: &UnixStream) -> bool {
    events(stream).contains(PollFlags::POLLHUP)
}

fn is_timeout(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

fn silence() -> io::Error {
    io::Error::other("it does not answer")
}
