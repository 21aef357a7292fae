//! The routers' workers. Each lasts as long as its router is in the file, under whatever number.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tokio::sync::mpsc;

use super::metrics::Metrics;
use super::worker::{Assignment, Report, Worker, WorkerRequest};
use crate::dataplane::{self, Error, Reach, Router};
use crate::network::{Node, NodeId, Target, Topology};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct WorkerId(u64);

/// A worker ends when this is dropped.
struct Post {
    id: WorkerId,
    requests: mpsc::UnboundedSender<WorkerRequest>,
    /// Why its router cannot be reached.
    complaint: Option<String>,
}

/// A worker whose router has left the file.
struct Leaver {
    post: Post,
    node: Node,
    has_tried: bool,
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
    /// By router.
    posts: Vec<Post>,
    nodes: FxHashMap<WorkerId, NodeId>,
    leavers: Vec<Leaver>,
    hired: u64,
    reach: Reach,
    sender: mpsc::UnboundedSender<(WorkerId, Report)>,
    pub reports: mpsc::UnboundedReceiver<(WorkerId, Report)>,
}

impl Workers {
    pub fn start(
        topology: &Arc<Topology>,
        routers: Vec<Result<Router, Error>>,
        reach: &Reach,
        metrics: &Metrics,
    ) -> Self {
        let ((sender, reports), (posts, nodes, leavers)) =
            (mpsc::unbounded_channel(), Default::default());
        let mut workers =
            Self { posts, nodes, leavers, hired: 0, reach: reach.clone(), sender, reports };
        let mut routers = routers.into_iter();
        let posts = topology
            .node_ids()
            .map(|node| workers.hire(Assignment::new(topology, node, metrics), routers.next()));
        let posts = posts.collect();
        workers.seat(posts);
        workers
    }

    fn hire(&mut self, assignment: Assignment, first: Option<Result<Router, Error>>) -> Post {
        self.hired += 1;
        let (id, sender, (requests, inbox)) =
            (WorkerId(self.hired), self.sender.clone(), mpsc::unbounded_channel());
        // Nobody listens once the controller is stopping.
        let report = Arc::new(move |report| _ = sender.send((id, report)));
        tokio::spawn(Worker::new(assignment, self.reach.clone(), first, report).run(inbox));
        Post { id, requests, complaint: None }
    }

    fn seat(&mut self, posts: Vec<Post>) {
        self.nodes = posts.iter().map(|post| post.id).zip((0..).map(NodeId)).collect();
        self.posts = posts;
    }

    /// `origins` has the old number of each new router.
    pub fn rearrange(
        &mut self,
        old: &Topology,
        new: &Arc<Topology>,
        origins: &[Option<NodeId>],
        metrics: &Metrics,
    ) {
        // One that is back in the file must not be cleared behind its new worker's back.
        let is_back = |node: &Node| {
            new.nodes().iter().any(|it| {
                it.target == node.target && (it.target != Target::Lab || it.name == node.name)
            })
        };
        self.leavers.retain(|leaver| !is_back(&leaver.node) && !leaver.post.requests.is_closed());
        let gone = old.nodes().iter().filter(|node| new.get(&node.name).is_none());
        gone.for_each(|node| metrics.forget_router(&node.name));

        let mut before: Vec<Option<Post>> = self.posts.drain(..).map(Some).collect();
        let posts = new.node_ids().zip(origins).map(|(node, origin)| {
            let assignment = Assignment::new(new, node, metrics);
            match origin.and_then(|origin| before[origin.index()].take()) {
                Some(post) => post.sending(WorkerRequest::Reassign(assignment)),
                None => self.hire(assignment, None),
            }
        });
        let posts = posts.collect();
        self.seat(posts);
        let left = before
            .into_iter()
            .zip(old.nodes())
            .filter_map(|(post, node)| Some((post?, node.clone())));
        self.leavers.extend(left.map(|(post, node)| Leaver {
            post: post.sending(WorkerRequest::Leave),
            node,
            has_tried: false,
        }));
    }

    pub fn send(&self, node: NodeId, request: WorkerRequest) {
        // A worker ends only when it has left.
        let _ = self.posts[node.index()].requests.send(request);
    }

    pub fn node_of(&self, worker: WorkerId) -> Option<NodeId> {
        self.nodes.get(&worker).copied()
    }

    pub fn note_contact(&mut self, node: NodeId, complaint: Option<String>) {
        self.posts[node.index()].complaint = complaint;
    }

    pub fn complaint(&self, node: NodeId) -> Option<&str> {
        self.posts[node.index()].complaint.as_deref()
    }

    pub fn note_cleared(&mut self, worker: WorkerId) {
        self.leavers
            .iter_mut()
            .filter(|it| it.post.id == worker)
            .for_each(|it| it.has_tried = true);
    }

    /// Whether a router that has left is being cleared for the first time.
    pub fn is_clearing(&self) -> bool {
        self.leavers.iter().any(|leaver| !leaver.has_tried)
    }

    /// The routers that have left, and are still being tried.
    pub fn uncleared(&self) -> impl Iterator<Item = &str> {
        self.leavers.iter().filter(|it| !it.post.requests.is_closed()).map(|it| &*it.node.name)
    }
}

impl Post {
    fn sending(self, request: WorkerRequest) -> Self {
        let _ = self.requests.send(request);
        self
    }
}
