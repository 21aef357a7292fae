//! One task for each router, so that none can keep another waiting.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, spawn_blocking};

use super::metrics::{Metrics, RouterMetrics};
use crate::dataplane::{
    self, Change, Counters, Error, Measurement, News, Reach, Router, RouterState, TrafficControl,
    Watch,
};
use crate::network::{NodeId, Target, Topology};

/// How often a namespace's name is checked. No event tells when it is deleted or given to another.
const NAME_CHECK: Duration = Duration::from_millis(500);
/// A router that has left the file and does not answer is tried for about a day.
const CLEARING_PAUSE: Duration = Duration::from_secs(10);
const CLEARING_ATTEMPTS: u32 = 8_640;
/// Between attempts to get a watchdog going.
const WATCH_PAUSE: Duration = Duration::from_secs(2);

pub(super) enum WorkerRequest {
    Read,
    Write(Vec<Change>),
    /// For a scrape.
    Count(oneshot::Sender<(Vec<(u32, Counters)>, Measurement)>),
    Measure,
    Regulate(Box<TrafficControl>),
    /// The worker keeps the watchdog to this, through any restart of either.
    Watch(Watch),
    Reassign(Assignment),
    /// The last: its router has left the file.
    Leave,
}

pub(super) enum Report {
    Read(Box<RouterState>),
    /// With the positions of the changes that were refused.
    Written(Vec<usize>),
    Unreachable {
        is_gone: bool,
    },
    News(News),
    /// With why it does not count or police as it should, if it does not.
    Regulated(Option<String>),
    Measured(Option<Measurement>),
    /// Why the router cannot be reached, whenever that changes.
    Contact(Option<String>),
    /// With how many things were taken off it.
    Cleared {
        router: String,
        outcome: Result<usize, String>,
    },
}

type Reporter = Arc<dyn Fn(Report) + Send + Sync>;

/// A router that is ours to write to.
struct Attached {
    router: Router,
    /// Follows the router's events, until it is dropped.
    monitor: JoinSet<()>,
}

/// The router that a worker looks after.
pub(super) struct Assignment {
    topology: Arc<Topology>,
    node: NodeId,
    metrics: RouterMetrics,
}

impl Assignment {
    pub fn new(topology: &Arc<Topology>, node: NodeId, metrics: &Metrics) -> Self {
        Self {
            topology: Arc::clone(topology),
            node,
            metrics: metrics.of_router(topology.name_of(node)),
        }
    }

    fn name(&self) -> &str {
        self.topology.name_of(self.node)
    }

    fn target(&self) -> &Target {
        &self.topology.nodes()[self.node.index()].target
    }
}

pub(super) struct Worker {
    assignment: Assignment,
    reach: Reach,
    /// What came of the attempt to reach it at the start.
    first: Option<Result<Router, Error>>,
    attached: Option<Attached>,
    /// What its node led to before the file gave it another target.
    former: Option<Router>,
    /// Its interfaces as they were last read, for the log.
    names: RouterState,
    /// Why the router could not be reached, so that each reason is logged once.
    complaint: Option<String>,
    /// What its watchdog is to do, and when that was last tried.
    watch: Option<(Watch, Instant)>,
    /// The watchdog does not have that, or may not.
    is_unwatched: Arc<AtomicBool>,
    report: Reporter,
}

impl Worker {
    pub fn new(
        assignment: Assignment,
        reach: Reach,
        first: Option<Result<Router, Error>>,
        report: Reporter,
    ) -> Self {
        let (attached, former, names, complaint, watch, is_unwatched) = Default::default();
        Self {
            assignment,
            reach,
            first,
            attached,
            former,
            names,
            complaint,
            watch,
            is_unwatched,
            report,
        }
    }

    pub async fn run(mut self, mut inbox: mpsc::UnboundedReceiver<WorkerRequest>) {
        let mut checks = tokio::time::interval(NAME_CHECK);
        checks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let request = tokio::select! {
                request = inbox.recv() => match request {
                    None => return,
                    request => request,
                },
                _ = checks.tick() => self.check(),
            };
            let mut queue = VecDeque::from_iter(request);
            while let Some(request) = queue.pop_front() {
                if matches!(request, WorkerRequest::Leave) {
                    return self.leave(inbox).await;
                }
                let Some(worker) = self.attend(request, &mut inbox, &mut queue).await else {
                    return;
                };
                self = worker;
            }
        }
    }

    /// Looks at what no event tells of, and returns any request that this calls for.
    fn check(&self) -> Option<WorkerRequest> {
        if self.is_replaced() {
            (self.report)(Report::News(News::Changed));
            return None;
        }
        let (watch, tried_at) = self.watch.as_ref().filter(|_| self.attached.is_some())?;
        let is_due = self.is_unwatched.load(Ordering::Relaxed) && tried_at.elapsed() >= WATCH_PAUSE;
        is_due.then(|| WorkerRequest::Watch(watch.clone()))
    }

    fn set_watch(&mut self, watch: Watch) {
        self.watch = Some((watch.clone(), Instant::now()));
        let Some(Attached { router, .. }) = &mut self.attached else { return };
        let was_unwatched = self.is_unwatched.swap(false, Ordering::Relaxed);
        match router.set_watch(watch) {
            Err(error) => {
                self.is_unwatched.store(true, Ordering::Relaxed);
                let cause =
                    if let Error::Io { cause, .. } = error { cause } else { error.to_string() };
                (self.report)(Report::News(News::Unwatched(cause)));
            }
            // Only a reading shows which repairs it has.
            Ok(()) if was_unwatched => (self.report)(Report::News(News::Changed)),
            Ok(()) => {}
        }
    }

    /// Clears the router, and tries again while that is unreachable and `inbox` is open.
    async fn leave(mut self, mut inbox: mpsc::UnboundedReceiver<WorkerRequest>) {
        for attempt in 0..CLEARING_ATTEMPTS {
            let clear = move || (self.router().and_then(dataplane::clear_one), self);
            let Ok((outcome, worker)) = spawn_blocking(clear).await else { return };
            self = worker;
            self.attached = None;
            let is_over = !matches!(outcome, Err(Error::Unreachable { .. }));
            if attempt == 0 || is_over {
                self.report_clearing(outcome);
            }
            if is_over || tokio::time::timeout(CLEARING_PAUSE, inbox.recv()).await.is_ok() {
                return;
            }
        }
    }

    fn report_clearing(&self, outcome: Result<usize, Error>) {
        let outcome =
            outcome.or_else(|error| if error.is_gone() { Ok(0) } else { Err(error.to_string()) });
        (self.report)(Report::Cleared { router: self.assignment.name().into(), outcome });
    }

    fn reassign(&mut self, new: Assignment) {
        let old = std::mem::replace(&mut self.assignment, new);
        let new = &self.assignment;
        if (old.name(), old.target(), old.topology.pools)
            != (new.name(), new.target(), new.topology.pools)
        {
            let first = self.first.take().and_then(Result::ok);
            self.former = self.attached.take().map(|it| it.router).or(first).or(self.former.take());
            (self.report)(Report::News(News::Changed));
        }
    }

    /// Performs `request`, and queues those that come meanwhile. A write breaks off a reading.
    async fn attend(
        self,
        request: WorkerRequest,
        inbox: &mut mpsc::UnboundedReceiver<WorkerRequest>,
        queue: &mut VecDeque<WorkerRequest>,
    ) -> Option<Self> {
        let reading = self.attached.as_ref().filter(|_| matches!(request, WorkerRequest::Read));
        let mut interrupter = reading.map(|attached| attached.router.interrupter());
        let mut task = spawn_blocking(move || self.perform(request));
        loop {
            if let Some(interrupt) = interrupter
                .take_if(|_| queue.iter().any(|it| matches!(it, WorkerRequest::Write(_))))
            {
                interrupt();
            }
            tokio::select! {
                worker = &mut task => return worker.ok(),
                Some(next) = inbox.recv() => queue.push_back(next),
            }
        }
    }

    fn if_attached<T>(&mut self, work: impl FnOnce(&mut Router) -> T) -> Option<T> {
        self.attached.as_mut().map(|attached| work(&mut attached.router))
    }

    fn is_replaced(&self) -> bool {
        self.attached.as_ref().is_some_and(|attached| attached.router.is_replaced())
    }

    fn perform(mut self, request: WorkerRequest) -> Self {
        let outcome = match request {
            WorkerRequest::Read => match self.router().and_then(Router::read) {
                Err(Error::Interrupted) => return self,
                reading => reading.map(|state| {
                    self.names.interfaces.clone_from(&state.interfaces);
                    Report::Read(state.into())
                }),
            },
            WorkerRequest::Write(changes) => self.write(&changes).map(Report::Written),
            WorkerRequest::Count(reply) => {
                let counters = self.if_attached(Router::counters).and_then(Result::ok);
                let measurement = self.if_attached(Router::measure).and_then(Result::ok);
                let _ = reply.send((counters.unwrap_or_default(), measurement.unwrap_or_default()));
                return self;
            }
            WorkerRequest::Measure => {
                let measurement = self.if_attached(Router::measure).and_then(Result::ok);
                (self.report)(Report::Measured(measurement));
                return self;
            }
            WorkerRequest::Regulate(control) => {
                let fault = match self.if_attached(|router| router.regulate(*control, false)) {
                    Some(Ok(done)) => done.cautions.into_iter().reduce(|all, it| all + "; " + &it),
                    Some(Err(Error::Io { action, cause, .. })) => {
                        Some(format!("cannot {action}: {cause}"))
                    }
                    // The next reading tells of that.
                    _ => None,
                };
                (self.report)(Report::Regulated(fault));
                return self;
            }
            WorkerRequest::Reassign(assignment) => {
                self.reassign(assignment);
                return self;
            }
            WorkerRequest::Watch(watch) => {
                self.set_watch(watch);
                return self;
            }
            WorkerRequest::Leave => return self,
        };
        let (router, complaint) =
            (self.assignment.name(), outcome.as_ref().err().map(ToString::to_string));
        if complaint != self.complaint {
            match &complaint {
                Some(cause) => tracing::warn!(router, cause, "router unreachable"),
                None => tracing::info!(router, "router reachable"),
            }
            self.complaint.clone_from(&complaint);
            (self.report)(Report::Contact(complaint));
        }
        let report = outcome.unwrap_or_else(|error| {
            self.attached = None;
            self.assignment.metrics.errors.inc_by(matches!(error, Error::Io { .. }).into());
            Report::Unreachable { is_gone: error.is_gone() }
        });
        (self.report)(report);
        self
    }

    /// Another target may be just another way to the same router. Only if it is not is that cleared.
    fn attach(&mut self) -> Result<Router, Error> {
        let Assignment { topology, node, .. } = &self.assignment;
        let router =
            self.first.take().unwrap_or_else(|| Router::attach(topology, *node, &self.reach));
        let is_known = router.as_ref().err().is_none_or(Error::is_gone);
        if let Some(mut former) = self.former.take_if(|_| is_known)
            && router.as_ref().ok().is_none_or(|router| router.identity != former.identity)
        {
            self.report_clearing(dataplane::clear_one(&mut former));
        }
        router.and_then(|mut router| router.claim().map(|()| router))
    }

    /// Attaches again if need be. The subscription comes before the first reading, so that no
    /// change can fall between the two.
    fn router(&mut self) -> Result<&mut Router, Error> {
        if self.is_replaced() {
            self.attached = None;
        }
        let attached = match self.attached.take() {
            Some(attached) => attached,
            None => {
                self.is_unwatched.store(self.watch.is_some(), Ordering::Relaxed);
                Attached { router: self.attach()?, monitor: JoinSet::new() }
            }
        };
        let Attached { router, monitor } = self.attached.insert(attached);
        if monitor.try_join_next().is_some() || monitor.is_empty() {
            let (report, overruns) =
                (Arc::clone(&self.report), self.assignment.metrics.overruns.clone());
            let is_unwatched = Arc::clone(&self.is_unwatched);
            monitor.spawn(dataplane::watch(router, move |news| {
                is_unwatched.fetch_or(matches!(news, News::Unwatched(_)), Ordering::Relaxed);
                overruns.inc_by((news == News::Overrun).into());
                report(Report::News(news));
            })?);
        }
        Ok(router)
    }

    /// Writes only to the namespace that was last read, for which the changes were worked out.
    fn write(&mut self, changes: &[Change]) -> Result<Vec<usize>, Error> {
        let Some(Attached { router, .. }) = &mut self.attached else {
            return Ok((0..changes.len()).collect());
        };
        let refused = router.write(changes)?;
        self.assignment.metrics.writes.inc_by((changes.len() - refused.len()) as u64);
        self.assignment.metrics.errors.inc_by(refused.len() as u64);
        if let Some((position, cause)) = refused.first() {
            let change = &changes[*position];
            let change = format!("{} {}", change.verb(), change.object(&self.names));
            let (router, count) = (&router.name, refused.len());
            tracing::warn!(router, change, %cause, count, "a change was refused; will retry");
        }
        Ok(refused.into_iter().map(|(position, _)| position).collect())
    }
}
