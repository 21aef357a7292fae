//! Renders the repairs that a router's watchdog holds: for each route, the ways that it can take.

use super::ingress_routes::Room;
use super::replies::Reply;
use super::state::NextHop;
use super::{Intent, Key, LABEL_BYTES, LinkKey, Repair, Route, Wanted, Way};
use crate::labels::{Bypass, Bypasses, Detour, Stack};
use crate::network::{ArcId, Family, LinkId, NodeId};
use crate::plan::Lsp;
use crate::plan::whatif::Scenario;
use crate::routing::Facility;

/// Beyond this, the plain routes for replies are left to the controller.
const MOST_ROUTERS_FOR_REPLIES: usize = 100;

/// A way to send a route's packets.
#[derive(Clone, PartialEq)]
struct Course {
    /// Those that it needs. The first is the one that it takes.
    arcs: Vec<ArcId>,
    labels: Stack,
    /// The largest IP packet that it admits, if that may be less than the route's own.
    payload: Option<u32>,
}

/// The courses of one route in order of preference, its own first.
#[derive(Clone, PartialEq)]
pub(crate) struct Courses(Vec<Course>);

impl Courses {
    /// For a router that sends along `arc` with `out`.
    pub fn of_hop(arc: ArcId, out: &Stack, detours: &[Detour]) -> Self {
        let bypasses = detours.iter().map(|it| (it.bypass.route.clone(), it.out.clone()));
        let courses = [(vec![arc], out.clone())].into_iter().chain(bypasses);
        Self(courses.map(|(arcs, labels)| Course { arcs, labels, payload: None }).collect())
    }

    /// An ingress prefers a backup that is whole to a bypass, since only that has room reserved.
    pub fn of_ingress(
        lsp: &Lsp,
        standby: Option<(&Lsp, Option<Room>)>,
        detours: &[Detour],
    ) -> Self {
        let whole = |lsp: &Lsp, room: Option<Room>| Course {
            arcs: lsp.route.clone(),
            labels: lsp.push.clone(),
            payload: room.map(Room::payload),
        };
        let both = standby
            .into_iter()
            .flat_map(|(standby, room)| [whole(lsp, None), whole(standby, room)]);
        Self(both.chain(Self::of_hop(lsp.route[0], &lsp.push, detours).0).collect())
    }
}

/// The bypasses that the packets of `lsp` may take.
pub(super) fn bypasses_of<'a>(
    intent: Intent,
    lsp: &Lsp,
    bypasses: &'a Bypasses,
) -> Vec<&'a Bypass> {
    let round_routers =
        lsp.route.windows(2).map(|turn| Facility::node(turn[0], intent.topology.head(turn[1])));
    let round_links = lsp.route.iter().flat_map(|&arc| Facility::of_link(intent.topology, arc));
    round_links.chain(round_routers).filter_map(|facility| bypasses.get(&facility)).collect()
}

impl Intent<'_> {
    /// The repair of a route that leads to a neighbour. With no other course, it serves only to put
    /// back what Linux deletes with a link. `links` has the key of each link.
    pub fn repair(
        self,
        Wanted { node, key, route }: &Wanted,
        courses: &Courses,
        links: &[LinkKey],
    ) -> Option<Wanted> {
        let own = route.next_hop().filter(|_| courses.0.len() > 1 || key.label().is_none())?;
        let way = |Course { arcs, labels, payload }: &Course| {
            let hop =
                self.wiring.next_hop(arcs[0], Family::of(own.gateway.into()), labels.clone())?;
            let payload = own.payload().map(|own| own.min(payload.unwrap_or(own)));
            let mtu = payload.map(|payload| payload + LABEL_BYTES * labels.len() as u32);
            let links = arcs.iter().map(|arc| links[arc.link().index()]).collect();
            Some(Way { links, route: Route::Forward(NextHop { source: own.source, mtu, ..hop }) })
        };
        let protected = Way { route: route.clone(), ..way(&courses.0[0])? };
        let repair = Repair::new(protected, courses.0[1..].iter().filter_map(way));
        Some(Wanted { node: *node, key: key.repair()?, route: Route::Repair(repair) })
    }

    /// The repairs of the `replies` to `root`, which take no labels. Each router has its shortest way
    /// for every single failure of its own way, shortest first. All then know of the same failure, and
    /// each is nearer to `root` than the one before, so there is no loop.
    pub fn reply_repairs(
        self,
        root: NodeId,
        replies: &[Reply],
        failures: &[Scenario],
        links: &[LinkKey],
    ) -> Vec<Wanted> {
        let topology = self.topology;
        let mut own = vec![None; topology.nodes().len()];
        replies.iter().for_each(|reply| own[reply.wanted.node.index()] = Some(reply.arc));
        let path = |tree: &[Option<ArcId>], node: NodeId| -> Vec<ArcId> {
            std::iter::successors(tree[node.index()], |&arc| tree[topology.head(arc).index()])
                .collect()
        };
        let mut paths: Vec<Vec<Vec<ArcId>>> =
            topology.node_ids().map(|node| vec![path(&own, node)]).collect();
        for Scenario { links: down, .. } in failures {
            let mut tree = None;
            for (node, paths) in topology.node_ids().zip(&mut paths) {
                if paths[0].iter().any(|arc| down.contains(&arc.link())) {
                    let other =
                        path(tree.get_or_insert_with(|| self.tree_without(root, down)), node);
                    paths.extend(Some(other).filter(|it| !it.is_empty() && !paths.contains(it)));
                }
            }
        }
        paths.iter_mut().for_each(|paths| paths[1..].sort_by_key(Vec::len));
        // Others' routes to a loopback address of the operator's take no part in this.
        let ours = replies.iter().filter(|it| {
            it.wanted.key.prefix().is_some_and(|to| it.wanted.key == Key::reply(to.addr(), false))
        });
        let repair = |Reply { wanted, .. }: &Reply| {
            let courses = paths[wanted.node.index()].iter().map(|arcs| Course {
                arcs: arcs.clone(),
                labels: Stack::default(),
                payload: None,
            });
            self.repair(wanted, &Courses(courses.collect()), links)
        };
        ours.filter_map(repair).collect()
    }

    /// Those that [`Self::reply_repairs`] is to allow for.
    pub fn reply_failures(self) -> Vec<Scenario> {
        let is_small = self.topology.nodes().len() <= MOST_ROUTERS_FOR_REPLIES;
        if is_small { Scenario::singles(self.topology) } else { Vec::new() }
    }

    /// Each router's first arc on a way of the fewest hops to `root`.
    fn tree_without(self, root: NodeId, down: &[LinkId]) -> Vec<Option<ArcId>> {
        let (mut tree, mut reached) = (vec![None; self.topology.nodes().len()], vec![root]);
        let mut visited = 0;
        while let Some(&node) = reached.get(visited) {
            visited += 1;
            let ports = self.topology.ports(node).iter();
            for &arc in
                ports.filter(|arc| self.wiring.is_live(arc.link()) && !down.contains(&arc.link()))
            {
                let next = self.topology.head(arc);
                if next != root && tree[next.index()].is_none() {
                    tree[next.index()] = Some(arc.reversed());
                    reached.push(next);
                }
            }
        }
        tree
    }
}
