//! A router on this machine: a network namespace, and a netlink connection into it.

mod cut;
mod lab;

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use super::change::Change;
use super::discovery::{Findings, Listener, Step};
use super::generator::Generator;
use super::history::History;
use super::journal::Journal;
use super::netlink::{Connection, counters, link, lookup};
use super::probe::Tap;
use super::reader::Reader;
use super::request::{Address, Answer, Refusal, Request};
use super::session::Session;
use super::traffic_control::Regulator;
use super::writer::Writer;
use super::{
    Error, Identity, Interface, Key, Match, Namespace, Origin, Query, RouterState, Setting, failed,
    safe_name, watchdog,
};

#[derive(Debug)]
pub(crate) struct Local {
    pub name: String,
    pub namespace: Namespace,
    pub(super) identity: Identity,
    /// The path by which its namespace was found.
    pub(super) found_at: Option<PathBuf>,
    connection: Connection,
    pub(super) reader: Reader,
    claim: Option<UnixDatagram>,
    /// A lab's router needs none: it goes whole.
    journal: Option<Journal>,
    tap: Option<Box<Tap>>,
    listener: Option<Box<Listener>>,
    regulator: Box<Regulator>,
    generator: Box<Generator>,
    pub(super) watchdog: Box<watchdog::Client>,
}

impl Local {
    pub fn new(name: &str, namespace: Namespace) -> Result<Self, Error> {
        let connection =
            namespace.enter(Connection::open).map_err(failed(name, "enter its namespace"))?;
        let identity = namespace.identity().map_err(failed(name, "identify its namespace"))?;
        let diversions = watchdog::Diversions(Journal::of(&connection, identity).diversions_path());
        Ok(Self {
            name: name.to_owned(),
            namespace,
            identity,
            found_at: None,
            connection,
            reader: Reader::new(),
            claim: None,
            journal: None,
            tap: None,
            listener: None,
            regulator: Box::default(),
            generator: Box::default(),
            watchdog: Box::new(watchdog::Client::new(diversions)),
        })
    }

    pub(super) fn found_by(self, found_at: Option<PathBuf>) -> Self {
        Self { found_at, ..self }
    }

    pub(super) fn with_journal(self, has_journal: bool) -> Self {
        Self { journal: has_journal.then(|| Journal::of(&self.connection, self.identity)), ..self }
    }

    pub(super) fn has_journal(&self) -> bool {
        self.journal.is_some()
    }

    /// Finds a namespace, and checks that it is safe to program.
    pub(super) fn attach(
        Address { router, namespace, lab, may_be_host, pools }: Address,
    ) -> Result<Self, Error> {
        let opened = match &namespace {
            Some(name) => Namespace::find(name, lab.is_some()).map(|(it, path)| (it, Some(path))),
            None => Namespace::own().map(|own| (own, None)),
        };
        let (opened, found_at) = opened.map_err(|error| match (error.kind(), &namespace) {
            (io::ErrorKind::NotFound, Some(name)) => Error::Absent {
                router: router.clone(),
                namespace: name.clone(),
                is_lab: lab.is_some(),
            },
            _ => failed(&router, "open its namespace")(error),
        })?;
        let mut local = Self::new(&router, opened)?.found_by(found_at);
        local.reader.pools = pools;
        let is_at = |found: Option<Identity>| found == Some(local.identity);
        let is_host = namespace.is_some() && Identity::of_hosts().any(|host| is_at(Some(host)));
        // containerlab keeps a stopped node's interfaces there, and points the node's name at it.
        let is_parked = namespace
            .as_ref()
            .is_some_and(|name| is_at(Identity::of_name(&format!("clab-park-{name}"))));
        match local.lab()? {
            Some(maker) if lab.is_some_and(|lab| maker != safe_name(&lab)) => {
                Err(Error::OtherLab { router, lab: maker })
            }
            Some(_) => Ok(local),
            None if is_parked => Err(Error::Parked(router)),
            None if is_host && !may_be_host => Err(Error::IsHost(router)),
            None => Ok(local.with_journal(true)),
        }
    }

    pub(super) fn is_replaced(&self) -> bool {
        self.found_at.as_ref().is_some_and(|path| Identity::at(path) != Some(self.identity))
    }

    pub(super) fn answer(&mut self, request: Request) -> Result<Answer, Error> {
        let no_tap = || io::Error::other("no capture is open");
        let (action, answer) = match request {
            Request::Claim => return self.claim().map(|()| Answer::Done),
            Request::Read => return self.read().map(|state| Answer::State(state.into())),
            Request::Write(changes) => return self.write(&changes).map(Answer::Refusals),
            Request::Watch(watch) => {
                ("use its watchdog", self.set_watch(watch).map(|()| Answer::Done))
            }
            Request::EndWatch => return self.end_watch().map(|()| Answer::Done),
            Request::Discover(step) => return self.discover(step).map(Answer::Discovered),
            Request::Count => {
                ("read its counters", counters::read(&mut self.connection).map(Answer::Counters))
            }
            Request::Regulate { control, dry_run } => {
                let Self { regulator, namespace, connection, .. } = self;
                let regulation = regulator.regulate(namespace, connection, &control, dry_run);
                ("set its traffic control", regulation.map(Answer::Regulation))
            }
            Request::Measure => {
                let measurement = self.regulator.measure(&self.namespace, &mut self.connection);
                ("read its counters", measurement.map(Answer::Measurement))
            }
            Request::Generate(order) => {
                ("send traffic", self.generator.carry_out(order).map(Answer::Generated))
            }
            Request::LookUp(queries) => (
                "look up routes",
                lookup::routes(&mut self.connection, &queries).map(Answer::Lookups),
            ),
            Request::Resolve(stations) => (
                "look for neighbours",
                lookup::resolve(&mut self.connection, &stations).map(Answer::Neighbours),
            ),
            Request::Inspect => {
                let found = self.namespace.enter(|| self.reader.inspect(&mut self.connection));
                ("read its neighbours and rules", found.map(Answer::Surroundings))
            }
            Request::ClearJournal => (
                "clear its journal",
                self.journal.as_ref().map_or(Ok(()), Journal::clear).map(|()| Answer::Done),
            ),
            Request::OpenTap { tag, keeps_frames } => {
                let opened = Tap::open(&self.namespace, tag, keeps_frames);
                (
                    "capture packets",
                    opened.map(|tap| self.tap = Some(Box::new(tap))).map(|()| Answer::Done),
                )
            }
            Request::SetTrap { router, links } => {
                let tap = self.tap.as_deref_mut().ok_or_else(no_tap);
                let set = tap.and_then(|tap| tap.set_trap(&self.namespace, router, &links));
                ("trace packets with nftables", set.map(|()| Answer::Done))
            }
            Request::Probe(probes) => {
                let send = |tap: &mut Tap| tap.send(&self.namespace, &mut self.connection, &probes);
                (
                    "send probes",
                    self.tap.as_deref_mut().ok_or_else(no_tap).map(send).map(Answer::Refusals),
                )
            }
            Request::CloseTap => {
                self.tap = None;
                return Ok(Answer::Done);
            }
            Request::Collect => (
                "capture packets",
                self.tap
                    .as_deref_mut()
                    .ok_or_else(no_tap)
                    .and_then(Tap::collect)
                    .map(Answer::Captured),
            ),
        };
        answer.map_err(failed(&self.name, action))
    }

    fn discover(&mut self, step: Step) -> Result<Findings, Error> {
        let mut findings = Findings::default();
        match (step, &self.listener) {
            (Step::Listen { tag, ignored }, _) => {
                let opened = Listener::open(&self.namespace, &mut self.connection, tag, &ignored);
                let (listener, ports) =
                    opened.map_err(failed(&self.name, "listen on its interfaces"))?;
                (self.listener, findings.ports, findings.lab) =
                    (Some(listener.into()), ports, self.lab()?);
            }
            (Step::Announce(router), Some(listener)) => listener.announce(router),
            (Step::Collect, Some(listener)) => {
                findings.heard =
                    listener.collect().map_err(failed(&self.name, "listen on its interfaces"))?
            }
            (_, None) => {}
        }
        Ok(findings)
    }

    /// Whoever takes the router over may give its labels other meanings.
    fn claim(&mut self) -> Result<(), Error> {
        self.lock().map(|()| self.forget_cuts())
    }

    /// An abstract socket name belongs to its network namespace, however that was reached, and is
    /// released when its owner dies, however it dies.
    fn lock(&mut self) -> Result<(), Error> {
        let bind = || UnixDatagram::bind_addr(&SocketAddr::from_abstract_name("shimmer")?);
        if self.claim.is_none() {
            self.claim = Some(self.namespace.enter(bind).map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => Error::Busy(self.name.clone()),
                _ => failed(&self.name, "claim it")(error),
            })?);
        }
        Ok(())
    }

    pub fn end_watch(&mut self) -> Result<(), Error> {
        self.watchdog.release(&self.namespace).map_err(failed(&self.name, "end its watchdog"))
    }

    pub fn interfaces(&mut self) -> Result<Vec<Interface>, Error> {
        link::read(&mut self.connection).map_err(failed(&self.name, "read its interfaces"))
    }

    fn read(&mut self) -> Result<RouterState, Error> {
        let reading =
            self.namespace.enter(|| self.reader.read(&mut self.connection, self.journal.is_some()));
        let mut state = reading.map_err(|error| match error.kind() {
            io::ErrorKind::Interrupted => Error::Interrupted,
            _ => failed(&self.name, "read it")(error),
        })?;
        if !state.settings.contains_key(&Setting::PlatformLabels) {
            return Err(Error::NoMpls(self.name.clone()));
        }
        self.watchdog.overlay(&self.namespace, &mut state);
        self.recall(&mut state).map_err(failed(&self.name, "use its journal"))?;
        state.is_home = Identity::own() == Some(self.identity);
        let session = Session::current();
        let route = session.filter(|_| state.is_home).and_then(|it| self.route_of(it, &state));
        Ok(RouterState { session: session.map(|session| Session { route, ..session }), ..state })
    }

    /// Only whoever may write to the router adds to its history.
    fn recall(&self, state: &mut RouterState) -> io::Result<()> {
        let Some(journal) = &self.journal else {
            History::recall(None, state);
            return Ok(());
        };
        state.journal = journal.read()?;
        let earlier = History::load(&journal.history_path())?;
        let history = History::recall(earlier.as_ref(), state);
        if self.claim.is_some() && earlier.as_ref() != Some(&history) {
            history.save(&journal.history_path())?;
        }
        Ok(())
    }

    /// The kernel is asked, since management often has a VRF or a policy rule of its own.
    fn route_of(&mut self, session: Session, state: &RouterState) -> Option<Match> {
        let holder = state.holder_of(session.server)?;
        let vrf = holder.vrf_table().map(|_| holder).or(state.vrf_of(holder));
        let origin = Origin::Own { vrf: vrf.map(|vrf| vrf.index), source: Some(session.server) };
        let query = Query { destination: session.client, origin, protocol: None };
        let route = lookup::routes(&mut self.connection, &[query]).ok()?.pop()?.ok()?;
        Some(route).filter(|route| !route.is_local)
    }

    /// The number that the kernel's events name as their cause when this connection made them.
    pub(super) fn port(&self) -> io::Result<u32> {
        self.connection.port()
    }

    pub(super) fn write(&mut self, changes: &[Change]) -> Result<Vec<Refusal>, Error> {
        self.reader.interrupt.store(false, Ordering::Relaxed);
        let (mut refused, mut done) = (Vec::new(), 0);
        let (is_protecting, has_orphans) =
            (self.watchdog.is_protecting(), self.watchdog.has_orphans());
        let is_its = |change: &Change| is_repair(change) || is_protecting && change.key().is_some();
        let go_together = |first: &Change, second: &Change| {
            is_its(first) == is_its(second) && (is_protecting || !has_orphans)
        };
        for run in changes.chunk_by(go_together) {
            let some = if let Some(writes) = self.watchdog.adopt(&run[0]) {
                self.write_to_kernel(&writes)?
            } else if is_its(&run[0]) {
                self.follow_tables(run);
                self.watchdog.write(&self.namespace, run, &self.reader.contested)
            } else {
                self.write_to_kernel(run)?
            };
            refused.extend(some.into_iter().map(|(position, cause)| (done + position, cause)));
            done += run.len();
        }
        Ok(refused)
    }

    pub(super) fn follow_tables(&self, changes: &[Change]) {
        let keys = changes.iter().filter_map(Change::key);
        self.reader.tables.include(keys.filter_map(|key| key.protected().unwrap_or(key).table()));
    }

    pub(super) fn write_to_kernel(&mut self, changes: &[Change]) -> Result<Vec<Refusal>, Error> {
        self.follow_tables(changes);
        if let Some(journal) = &self.journal {
            journal.record(changes).map_err(failed(&self.name, "keep its journal"))?;
        }
        let mut writer = Writer {
            namespace: &self.namespace,
            connection: &mut self.connection,
            journal: self.journal.as_ref(),
            contested: &self.reader.contested,
        };
        let refused = writer.write(changes).map_err(failed(&self.name, "write to it"))?;
        Ok(refused.into_iter().map(|(position, error)| (position, error.to_string())).collect())
    }
}

fn is_repair(change: &Change) -> bool {
    matches!(change.key(), Some(Key::Repair(_)))
}
