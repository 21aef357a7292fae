//! One task for each router, so that none can keep another waiting.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, spawn_blocking};

use super::metrics::{Metrics, RouterMetrics};
use crate::controller::reconciler::Event;
use crate::dataplane::{self, Change, Counters, Error, News, Reach, Router, RouterState};
use crate::network::{NodeId, Topology};

/// How often a namespace's name is checked. No event tells when it is deleted or given to another.
const NAME_CHECK: Duration = Duration::from_millis(500);

pub(super) enum Errand {
    Read,
    Write(Vec<Change>),
    Count(oneshot::Sender<Vec<(u32, Counters)>>),
}

/// A router that is ours to write to.
struct Attached {
    router: Router,
    /// Follows the router's events, until it is dropped.
    monitor: JoinSet<()>,
}

/// Claims the routers that can be reached, or fails. The others are waited for.
pub(super) fn attach_all(
    topology: &Topology,
    reach: &Reach,
) -> Result<Vec<Result<Router, Error>>, Error> {
    let claim = |router: Result<Router, Error>| match router
        .and_then(|mut router| router.claim().map(|()| router))
    {
        Err(error) if !(error.is_gone() || matches!(error, Error::Unreachable { .. })) => {
            Err(error)
        }
        outcome => Ok(outcome),
    };
    dataplane::attach_each(topology, reach)?.into_iter().map(claim).collect()
}

pub(super) struct Workers {
    errands: Vec<mpsc::UnboundedSender<Errand>>,
    tasks: JoinSet<()>,
    pub reports: mpsc::UnboundedSender<Event>,
    pub events: mpsc::UnboundedReceiver<Event>,
}

impl Workers {
    pub fn start(
        topology: &Arc<Topology>,
        routers: Vec<Result<Router, Error>>,
        reach: &Reach,
        metrics: &Metrics,
    ) -> Self {
        let (reports, events) = mpsc::unbounded_channel();
        let (mut routers, mut tasks) = (routers.into_iter(), JoinSet::new());
        let start = |node| {
            let (errands, inbox) = mpsc::unbounded_channel();
            let worker = Worker {
                topology: Arc::clone(topology),
                node,
                reach: reach.clone(),
                first: routers.next(),
                attached: None,
                names: RouterState::default(),
                complaint: None,
                reports: reports.clone(),
                metrics: metrics.of_router(topology.name_of(node)),
            };
            tasks.spawn(worker.run(inbox));
            errands
        };
        Self { errands: topology.node_ids().map(start).collect(), tasks, reports, events }
    }

    pub fn send(&self, node: NodeId, errand: Errand) {
        // A worker ends only when its sender is dropped.
        let _ = self.errands[node.index()].send(errand);
    }

    /// Lets each finish what it was given, and let go of its router.
    pub async fn stop(&mut self) {
        self.errands.clear();
        while self.tasks.join_next().await.is_some() {}
    }
}

struct Worker {
    topology: Arc<Topology>,
    node: NodeId,
    reach: Reach,
    /// What came of the attempt to reach it at the start.
    first: Option<Result<Router, Error>>,
    attached: Option<Attached>,
    /// Its interfaces as they were last read, for the log.
    names: RouterState,
    /// Why the router could not be reached, so that each reason is logged once.
    complaint: Option<String>,
    reports: mpsc::UnboundedSender<Event>,
    metrics: RouterMetrics,
}

impl Worker {
    async fn run(mut self, mut inbox: mpsc::UnboundedReceiver<Errand>) {
        let mut checks = tokio::time::interval(NAME_CHECK);
        checks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                errand = inbox.recv() => {
                    let Some(errand) = errand else { return };
                    let mut queue = VecDeque::from([errand]);
                    while let Some(errand) = queue.pop_front() {
                        let Some(worker) = self.attend(errand, &mut inbox, &mut queue).await else { return };
                        self = worker;
                    }
                }
                _ = checks.tick() => if self.is_replaced() {
                    let _ = self.reports.send(Event::News(self.node, News::Changed));
                }
            }
        }
    }

    /// Performs `errand`, and queues those that come meanwhile. A write breaks off a reading.
    async fn attend(
        self,
        errand: Errand,
        inbox: &mut mpsc::UnboundedReceiver<Errand>,
        queue: &mut VecDeque<Errand>,
    ) -> Option<Self> {
        let reading = self.attached.as_ref().filter(|_| matches!(errand, Errand::Read));
        let mut interrupter = reading.map(|attached| attached.router.interrupter());
        let mut task = spawn_blocking(move || self.perform(errand));
        loop {
            if let Some(interrupt) =
                interrupter.take_if(|_| queue.iter().any(|it| matches!(it, Errand::Write(_))))
            {
                interrupt();
            }
            tokio::select! {
                worker = &mut task => return worker.ok(),
                Some(next) = inbox.recv() => queue.push_back(next),
            }
        }
    }

    fn is_replaced(&self) -> bool {
        self.attached.as_ref().is_some_and(|attached| attached.router.is_replaced())
    }

    fn perform(mut self, errand: Errand) -> Self {
        let (node, router) = (self.node, self.topology.name_of(self.node).to_owned());
        let outcome = match errand {
            Errand::Read => match self.router().and_then(Router::read) {
                Err(Error::Interrupted) => return self,
                reading => reading.map(|state| {
                    self.names.interfaces.clone_from(&state.interfaces);
                    Event::Read(node, state)
                }),
            },
            Errand::Write(changes) => {
                self.write(&changes).map(|refused| Event::Written(node, refused))
            }
            Errand::Count(reply) => {
                let counters =
                    self.attached.as_mut().and_then(|attached| attached.router.counters().ok());
                let _ = reply.send(counters.unwrap_or_default());
                return self;
            }
        };
        let complaint = outcome.as_ref().err().map(ToString::to_string);
        match &complaint {
            _ if complaint == self.complaint => {}
            Some(cause) => tracing::warn!(router, cause, "router unreachable"),
            None => tracing::info!(router, "router reachable"),
        }
        self.complaint = complaint;
        let _ = self.reports.send(outcome.unwrap_or_else(|error| {
            self.attached = None;
            self.metrics.errors.inc_by(matches!(error, Error::Io { .. }).into());
            Event::Unreachable { node, is_gone: error.is_gone() }
        }));
        self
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
                let mut router = self
                    .first
                    .take()
                    .unwrap_or_else(|| Router::attach(&self.topology, self.node, &self.reach))?;
                router.claim()?;
                Attached { router, monitor: JoinSet::new() }
            }
        };
        let Attached { router, monitor } = self.attached.insert(attached);
        if monitor.try_join_next().is_some() || monitor.is_empty() {
            let (node, reports, overruns) =
                (self.node, self.reports.clone(), self.metrics.overruns.clone());
            monitor.spawn(dataplane::watch(router, move |news| {
                overruns.inc_by((news == News::Overrun).into());
                let _ = reports.send(Event::News(node, news));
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
        self.metrics.writes.inc_by((changes.len() - refused.len()) as u64);
        self.metrics.errors.inc_by(refused.len() as u64);
        if let Some((position, cause)) = refused.first() {
            let change = &changes[*position];
            let change = format!("{} {}", change.verb(), change.object(&self.names));
            tracing::warn!(router = router.name, change, %cause, count = refused.len(), "the kernel refused; will retry");
        }
        Ok(refused.into_iter().map(|(position, _)| position).collect())
    }
}
