//! The one task that owns the reconciler: feeds it events and the time, and carries out its actions.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use tokio::sync::{Notify, mpsc, oneshot};

use super::Config;
use super::bandwidth::Metering;
use super::catalogue::Catalogue;
use super::combination::drains_of;
use super::events::EventLog;
use super::metrics::Metrics;
use super::worker::{Report, WorkerRequest};
use super::workers::{WorkerId, Workers};
use crate::controller::api::EventKind;
use crate::controller::reconciler::{Action, Event, Memory, Reconciler};
use crate::dataplane::{self, News, Router};
use crate::network::Topology;

pub(super) type Request = Box<dyn FnOnce(&mut Engine) + Send>;

/// What a request can wait for.
pub(super) type Condition = fn(&Engine) -> bool;

pub(super) struct Engine {
    pub config: Config,
    pub catalogue: Catalogue,
    /// The reconciler's, as of the last of its actions that has been carried out.
    pub topology: Arc<Topology>,
    pub reconciler: Reconciler,
    pub workers: Workers,
    pub metrics: Metrics,
    pub events: EventLog,
    pub metering: Metering,
    /// Changes whenever anything may have, and is not the same after a restart.
    pub revision: u64,
    pub waiters: Vec<(Condition, oneshot::Sender<()>)>,
    /// Why the memory could not be saved the last time, if it could not.
    pub memory_fault: Option<String>,
    /// Why the file was rejected the last time that it was read, if it was.
    pub rejection: Option<String>,
    is_memory_unsaved: bool,
    pub memory_change: Arc<Notify>,
    requests: mpsc::Receiver<Request>,
    /// What has been worked out in the background.
    plans: (mpsc::UnboundedSender<Event>, mpsc::UnboundedReceiver<Event>),
}

impl Engine {
    /// `routers` are those of the file, as far as they could be reached.
    pub fn new(
        catalogue: Catalogue,
        memory: Option<Memory>,
        routers: Vec<Result<Router, dataplane::Error>>,
        config: Config,
    ) -> (Self, mpsc::Sender<Request>) {
        let (sender, requests) = mpsc::channel(64);
        let (file, options) = (catalogue.topology(), config.options.clone());
        let mut reconciler = Reconciler::new(
            file,
            catalogue.whole.demands(),
            memory,
            options,
            config.timing,
            Instant::now(),
        );
        reconciler.set_drains(drains_of(file, &catalogue.whole.drains));
        let (topology, metrics) = (Arc::clone(reconciler.topology()), Metrics::new());
        let engine = Self {
            workers: Workers::start(&topology, routers, &config.reach, &metrics),
            events: EventLog::default(),
            metering: Metering::new(Instant::now()),
            revision: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u64),
            waiters: Vec::new(),
            memory_fault: None,
            rejection: None,
            is_memory_unsaved: false,
            memory_change: Arc::default(),
            plans: mpsc::unbounded_channel(),
            topology,
            reconciler,
            config,
            catalogue,
            metrics,
            requests,
        };
        (engine, sender)
    }

    pub async fn run(mut self) {
        loop {
            self.follow_traffic(Instant::now());
            self.step();
            let deadline = self.reconciler.deadline();
            let alarm = tokio::time::sleep_until(deadline.unwrap_or_else(Instant::now).into());
            tokio::select! {
                Some((worker, report)) = self.workers.reports.recv() => self.hear(worker, report),
                Some(event) = self.plans.1.recv() => self.handle(event),
                Some(request) = self.requests.recv() => request(&mut self),
                () = alarm, if deadline.is_some() => self.revision += 1,
                () = tokio::time::sleep_until(self.metering.deadline().into()) => {}
            }
            // Only those that are waiting now, so that a flood of events cannot put off acting.
            for _ in 0..self.workers.reports.len() {
                if let Ok((worker, report)) = self.workers.reports.try_recv() {
                    self.hear(worker, report);
                }
            }
        }
    }

    /// Has the reconciler act on all that it has been told.
    pub fn step(&mut self) {
        let (was_ready, mut told) = (self.reconciler.is_ready(), 0);
        for action in self.reconciler.poll(Instant::now()) {
            self.perform(action, &mut told);
        }
        self.record_omissions(told);
        self.regulate();
        if self.reconciler.is_ready() && !was_ready {
            tracing::info!("ready: the routers match the plan");
        }
        if self.reconciler.take_memory_change() {
            self.is_memory_unsaved = true;
            self.memory_change.notify_one();
        }
        for (condition, waiter) in std::mem::take(&mut self.waiters) {
            if condition(self) {
                let _ = waiter.send(());
            } else if !waiter.is_closed() {
                self.waiters.push((condition, waiter));
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        self.reconciler.is_ready() && self.metering.is_ready()
    }

    /// Every write that can be made has been.
    pub fn is_settled(&self) -> bool {
        self.reconciler.is_settled() && self.metering.is_settled()
    }

    /// So it is, and all that was replaced or has left is gone.
    pub fn is_at_rest(&self) -> bool {
        self.reconciler.is_at_rest() && self.metering.is_settled() && !self.workers.is_clearing()
    }

    pub fn take_memory(&mut self) -> Option<Memory> {
        std::mem::take(&mut self.is_memory_unsaved).then(|| self.reconciler.memory())?
    }

    pub fn note_saved(&mut self, fault: Option<String>) {
        if let Some(cause) = &fault {
            if self.memory_fault.is_none() {
                self.warn(&format!(
                    "cannot save what is running, so a restart would forget claims: {cause}"
                ));
            }
            self.is_memory_unsaved = true;
            self.memory_change.notify_one();
        } else {
            // There is room again.
            self.catalogue.store.tidy(Vec::new());
        }
        self.memory_fault = fault;
    }

    fn hear(&mut self, worker: WorkerId, report: Report) {
        let event = match (report, self.workers.node_of(worker)) {
            (Report::Cleared { router, outcome }, _) => {
                self.workers.note_cleared(worker);
                return self.record_clearing(&router, outcome);
            }
            (_, None) => return,
            (Report::Contact(complaint), Some(node)) => {
                let router = self.topology.name_of(node);
                match &complaint {
                    Some(cause) => self.events.push(EventKind::RouterDown, router, cause),
                    None => self.events.push(
                        EventKind::RouterUp,
                        router,
                        "it can be read and written again",
                    ),
                }
                return self.workers.note_contact(node, complaint);
            }
            (Report::Regulated(fault), Some(node)) => return self.note_regulated(node, fault),
            (Report::Measured(found), Some(node)) => {
                return self.metering.note_measured(node, found);
            }
            (Report::Read(state), Some(node)) => Event::Read(node, *state),
            (Report::Written(refused), Some(node)) => Event::Written(node, refused),
            (Report::Unreachable { is_gone }, Some(node)) => Event::Unreachable { node, is_gone },
            (Report::News(news), Some(node)) => Event::News(node, news),
        };
        self.handle(event);
    }

    fn handle(&mut self, event: Event) {
        self.revision += u64::from(!matches!(event, Event::News(_, News::Route { .. })));
        self.reconciler.handle(Instant::now(), event);
    }

    fn perform(&mut self, action: Action, told: &mut usize) {
        match action {
            Action::Read(node) => self.workers.send(node, WorkerRequest::Read),
            Action::Write(node, changes) => self.workers.send(node, WorkerRequest::Write(changes)),
            Action::Watch(node, watch) => self.workers.send(node, WorkerRequest::Watch(watch)),
            Action::Plan(job) => self.in_background(|is_over| Event::Planned(job.run(is_over))),
            Action::Balance(lsps) => {
                self.in_background(|is_over| Event::Balanced(lsps.resolve(is_over)))
            }
            Action::Rearrange(topology, origins) => {
                tracing::info!("matching the routers and links anew");
                self.workers.rearrange(&self.topology, &topology, &origins, &self.metrics);
                self.metering.renumber(&origins);
                self.topology = topology;
            }
            Action::Note(note) => self.record(note, told),
        }
    }

    /// `work` is given a way to tell that the controller is stopping.
    fn in_background(
        &self,
        work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> Event + Send + 'static,
    ) {
        let plans = self.plans.0.clone();
        tokio::task::spawn_blocking(move || _ = plans.send(work(&|| plans.is_closed())));
    }

    fn record_clearing(&mut self, router: &str, outcome: Result<usize, String>) {
        self.revision += 1;
        match outcome {
            Ok(count) => {
                tracing::info!(router, count, "cleared a router that has left the file");
                self.events.push(
                    EventKind::Cleared,
                    router,
                    "it has left the file, and holds nothing of ours",
                );
            }
            Err(cause) => {
                tracing::warn!(router, cause, "cannot clear a router that has left the file");
                self.events.push(
                    EventKind::Warning,
                    router,
                    format!("it has left the file, and cannot be cleared: {cause}"),
                );
            }
        }
    }
}
