//! The one task that owns the reconciler: feeds it events and the time, and carries out its actions.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use rustc_hash::FxHashSet;
use tokio::sync::{mpsc, oneshot};

use super::Config;
use super::catalogue::{Catalogue, Rejection};
use super::metrics::Metrics;
use super::worker::{Errand, Workers};
use crate::controller::reconciler::{Action, Event, Note, Reconciler};
use crate::dataplane::{self, News, Router};
use crate::network::{Demand, DemandSpec, LinkId, Network, Topology};

/// After a change of topology, requests wait this long at most for the routers to be read again.
/// Answered at once, they would show a network with no LSPs.
const RESTART_QUIET: Duration = Duration::from_secs(3);

type Request = Box<dyn FnOnce(&mut Engine) + Send>;

/// How other tasks reach the engine.
#[derive(Clone)]
pub(super) struct Handle(mpsc::Sender<Request>);

impl Handle {
    /// Runs `request` on the engine. If that has stopped, so is the process about to.
    pub async fn ask<T: Send + 'static>(
        &self,
        request: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> T {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send(Box::new(move |engine| _ = reply.send(request(engine)))).await;
        match answer.await {
            Ok(answer) => answer,
            Err(_) => std::future::pending().await,
        }
    }

    /// Waits until every write that can be made has been, and tells whether that was in time.
    pub async fn settle(&self, patience: Duration) -> bool {
        let (waiter, settled) = oneshot::channel();
        self.ask(|engine| engine.waiters.push(waiter)).await;
        tokio::time::timeout(patience, settled).await.is_ok()
    }
}

pub(super) struct Engine {
    pub config: Config,
    catalogue: Catalogue,
    /// The one that the reconciler and the workers were started on.
    pub topology: Arc<Topology>,
    pub reconciler: Reconciler,
    pub workers: Workers,
    pub metrics: Metrics,
    /// Changes whenever anything may have, and is not the same after a restart.
    pub revision: u64,
    requests: mpsc::Receiver<Request>,
    waiters: Vec<oneshot::Sender<()>>,
}

impl Engine {
    pub fn new(
        catalogue: Catalogue,
        routers: Vec<Result<Router, dataplane::Error>>,
        config: Config,
    ) -> (Self, Handle) {
        let (handle, requests) = mpsc::channel(64);
        let (network, metrics) = (catalogue.network(), Metrics::new());
        let engine = Self {
            topology: Arc::clone(&network.topology),
            reconciler: reconciler(&catalogue, &config),
            workers: Workers::start(&network.topology, routers, &config.reach, &metrics),
            waiters: Vec::new(),
            revision: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u64),
            config,
            catalogue,
            metrics,
            requests,
        };
        (engine, Handle(handle))
    }

    pub async fn run(mut self) {
        let mut quiet_until = None;
        loop {
            if self.reconciler.is_outdated() || !self.is_on_current_topology() {
                self.restart().await;
                quiet_until = Some(Instant::now() + RESTART_QUIET);
            }
            let was_ready = self.reconciler.is_ready();
            for action in self.reconciler.poll(Instant::now()) {
                self.perform(action);
            }
            if self.reconciler.is_ready() && !was_ready {
                tracing::info!("ready: the routers match the plan");
            }
            self.waiters.retain(|waiter| !waiter.is_closed());
            if self.reconciler.is_settled() {
                self.waiters.drain(..).for_each(|waiter| _ = waiter.send(()));
            }

            quiet_until
                .take_if(|until| self.reconciler.has_converged() || *until <= Instant::now());
            let deadline = self.reconciler.deadline().into_iter().chain(quiet_until).min();
            tokio::select! {
                Some(event) = self.workers.events.recv() => self.handle(event),
                Some(request) = self.requests.recv(), if quiet_until.is_none() => request(&mut self),
                () = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now).into()), if deadline.is_some() => self.revision += 1,
            }
            // Only those that are waiting now, so that a flood of events cannot put off acting.
            for _ in 0..self.workers.events.len() {
                if let Ok(event) = self.workers.events.try_recv() {
                    self.handle(event);
                }
            }
        }
    }

    fn handle(&mut self, event: Event) {
        self.revision += u64::from(!matches!(event, Event::News(_, News::Route { .. })));
        self.reconciler.handle(Instant::now(), event);
    }

    fn is_on_current_topology(&mut self) -> bool {
        let current = &self.catalogue.network().topology;
        let is_same = Arc::ptr_eq(&self.topology, current) || self.topology == *current;
        if is_same {
            self.topology = Arc::clone(current);
        }
        is_same
    }

    /// A new topology, or a router that could not be read at the start, is taken on as after a
    /// crash: from what the routers hold, which loses nothing.
    async fn restart(&mut self) {
        tracing::info!("reading all the routers anew");
        self.workers.stop().await;
        let network = self.catalogue.network();
        self.topology = Arc::clone(&network.topology);
        self.reconciler = reconciler(&self.catalogue, &self.config);
        self.workers =
            Workers::start(&self.topology, Vec::new(), &self.config.reach, &self.metrics);
    }

    fn perform(&self, action: Action) {
        match action {
            Action::Read(node) => self.workers.send(node, Errand::Read),
            Action::Write(node, changes) => self.workers.send(node, Errand::Write(changes)),
            Action::Plan(job) => {
                let events = self.workers.reports.clone();
                tokio::task::spawn_blocking(move || {
                    _ = events.send(Event::Planned(job.run(&|| events.is_closed())))
                });
            }
            Action::Note(note) => self.record(note),
        }
    }

    fn record(&self, note: Note) {
        let ends = |link: LinkId| self.topology.link_name(link);
        match note {
            Note::LinkDown(link) => tracing::warn!(link = ends(link), "link down"),
            Note::Unwired(link) => {
                if let Some(cause) = self.reconciler.why_unwired(link) {
                    tracing::warn!(link = ends(link), %cause, "link cannot be used");
                }
            }
            Note::Caution { demand, node, cause } => {
                tracing::warn!(demand, router = self.topology.name_of(node), "{cause}");
            }
            Note::LinkUp { link, held_for } => {
                tracing::info!(link = ends(link), ?held_for, "link up")
            }
            Note::Damaged(node, count) => {
                let router = self.topology.name_of(node);
                tracing::warn!(router, count, "routes or sysctls were changed or lost; repairing");
                self.metrics.repairs.with_label_values(&[router]).inc_by(count as u64);
            }
            Note::Reconciled(took) => {
                tracing::debug!(?took, "reconciled");
                self.metrics.reconcile_time.observe(took.as_secs_f64());
            }
            Note::FailedOver(took) => {
                tracing::info!(?took, "failed over");
                self.metrics.failover_time.observe(took.as_secs_f64());
            }
            Note::Reoptimised { from, to } => {
                tracing::info!(from, to, "re-optimised the labels");
                self.metrics.reoptimisations.inc();
            }
        }
    }

    /// Stores a demand, and only then acts on it. Returns its name.
    pub fn add(&mut self, spec: DemandSpec) -> Result<String, Rejection> {
        let implied = self.catalogue.implied().to_vec();
        let demand = self.catalogue.add(spec, |demand| self.reconciler.objection(demand))?;
        let name = demand.name.clone();
        tracing::info!(demand = name, "added");
        self.revision += 1;
        self.follow_sites(&implied);
        self.reconciler.add(demand);
        Ok(name)
    }

    pub fn remove(&mut self, name: &str) -> Result<(), Rejection> {
        let implied = self.catalogue.implied().to_vec();
        self.catalogue.remove(name)?;
        tracing::info!(demand = name, "removed");
        self.revision += 1;
        self.reconciler.remove(name);
        self.follow_sites(&implied);
        Ok(())
    }

    /// Brings the demands that the sites imply up to date, given what they were.
    fn follow_sites(&mut self, before: &[Demand]) {
        let (named, after) = (&self.catalogue.network().demands, self.catalogue.implied());
        let kept: FxHashSet<&str> = after.iter().map(|demand| &*demand.name).collect();
        let gone =
            before.iter().filter(|it| !kept.contains(&*it.name) && named.get(&it.name).is_none());
        gone.for_each(|demand| self.reconciler.remove(&demand.name));
        after.iter().for_each(|demand| self.reconciler.add(demand.clone()));
    }

    pub fn reload(&mut self, file: Result<Network, String>) {
        let implied = self.catalogue.implied().to_vec();
        let before = match file.and_then(|file| self.catalogue.reload(file)) {
            Ok(before) => before,
            Err(cause) => {
                tracing::error!(cause, "the file is rejected, and the running plan stays");
                return self.metrics.reloads.with_label_values(&["rejected"]).inc();
            }
        };
        tracing::info!("read the file again");
        self.revision += 1;
        self.metrics.reloads.with_label_values(&["accepted"]).inc();
        let after = self.catalogue.network();
        tend_hosts(&self.config, &after.topology);
        if after.topology == before.topology {
            let gone =
                before.demands.iter().filter(|demand| after.demands.get(&demand.name).is_none());
            gone.for_each(|demand| self.reconciler.remove(&demand.name));
            after.demands.iter().for_each(|demand| self.reconciler.add(demand.clone()));
            self.follow_sites(&implied);
        }
    }
}

fn reconciler(catalogue: &Catalogue, config: &Config) -> Reconciler {
    let mut reconciler =
        Reconciler::new(catalogue.network(), config.options.clone(), config.timing, Instant::now());
    catalogue.implied().iter().for_each(|demand| reconciler.add(demand.clone()));
    reconciler
}

/// A site whose host cannot be made is down, like one whose port is missing, and the others go on.
pub(super) fn tend_hosts(config: &Config, topology: &Topology) {
    if let Err(cause) = tokio::task::block_in_place(|| (config.tend_hosts)(topology)) {
        tracing::error!(cause, "the lab's hosts do not match its sites");
    }
}
