//! Label spaces for each link, multicast and VPNs, for methods that know of none of them.
//!
//! Each is the ordinary problem on another topology. With a table for each incoming link, the
//! links are the routers and the turns between them are the links. And a segment that ends in a
//! branch point goes on to a router of its own, so that the entry which replicates is shared with
//! nothing and lies in no tunnel (Solano's "no packet replication").
//!
//! Where there are VPNs, each table of an egress is a router beyond it, and the last link of every
//! route goes unlabelled. The label that picks the VRF is then the egress's ordinary entry for that
//! link, so every method, depth and bound takes it in.

use rustc_hash::FxHashMap;

use super::{
    Assignment, Effort, Error, Forwarding, IlmEntry, Method, Problem, Stack, Tables, check, walk,
};
use crate::network::{ArcId, Invalid, Link, Node, NodeId, Topology, VpnId};

/// What a router of the other topology stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Router(NodeId),
    Link(ArcId),
    /// Beyond the branch point of the route at this position.
    Sink(usize),
    /// An IP table of an egress.
    Vrf(NodeId, Option<VpnId>),
}

#[derive(Default)]
pub(crate) struct Layout {
    topology: Topology,
    roles: Vec<Role>,
    nodes: FxHashMap<Role, NodeId>,
    /// The real arc of each link. The way to a sink or a VRF has none.
    originals: Vec<Option<ArcId>>,
    arcs: FxHashMap<(NodeId, NodeId, Option<ArcId>), ArcId>,
}

impl Problem<'_> {
    /// Like [`Self::solve`]. `forks` tells the routes that end in a branch point.
    pub fn solve_laid_out(
        &self,
        method: Method,
        effort: &Effort,
        is_per_link: bool,
        forks: &[bool],
    ) -> Result<Assignment, Error> {
        if method == Method::SegmentRouting {
            return Err(Error::NoSegments);
        }
        self.laid_out(is_per_link, forks, |problem, layout| {
            let sinks: Vec<usize> =
                (0..forks.len()).filter(|&position| forks[position] && !problem.php).collect();
            // A sink's own label will go, but a method that pushes it at the ingress needs room for it.
            let spare = usize::from(method == Method::Strip && !sinks.is_empty());
            let problem = Problem { depth: self.depth.saturating_add(spare), ..*problem };
            let Assignment { mut forwarding, lower_bound, table_bound } =
                problem.solve(method, effort)?;
            check(&problem, &forwarding)?;
            sinks
                .iter()
                .try_for_each(|&position| drop_last_label(&problem, &mut forwarding, position))?;
            let empty = if is_per_link {
                Tables::per_link(self.topology)
            } else {
                Tables::new(self.topology)
            };
            let tables = layout.carry_over(self.topology, &forwarding.tables, empty);
            let lower_bound = lower_bound - sinks.len();
            // A sink's table held one label, which is gone.
            let table_bound = if table_bound == 1 { lower_bound.min(1) } else { table_bound };
            let forwarding = Forwarding { tables, ..forwarding };
            Ok(Assignment { forwarding, lower_bound, table_bound })
        })
    }

    /// Hands `work` this problem on the other topology.
    pub fn laid_out<T>(
        &self,
        is_per_link: bool,
        forks: &[bool],
        work: impl FnOnce(&Problem, &Layout) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (mut layout, has_vpns) = (Layout::default(), self.has_vpns());
        let routes =
            self.routes.iter().zip(forks).enumerate().map(|(position, (route, &forks))| {
                let role = |arc| {
                    if is_per_link {
                        Role::Link(arc)
                    } else {
                        Role::Router(self.topology.head(arc))
                    }
                };
                let (egress, vpn) =
                    (self.topology.head(route[route.len() - 1]), self.vpn(position));
                let is_delivered = has_vpns && (vpn.is_some() || !self.php);
                let beyond = forks.then_some(Role::Sink(position));
                let beyond = beyond.or(is_delivered.then_some(Role::Vrf(egress, vpn)));
                let stops = route.iter().map(|&arc| (role(arc), Some(arc)));
                let stops = stops.chain(beyond.map(|role| (role, None)));
                layout.add_route(self.topology, Role::Router(self.topology.tail(route[0])), stops)
            });
        let routes = routes.collect::<Result<Vec<_>, _>>().map_err(|_| Error::TooManyTables)?;
        let routes: Vec<&[ArcId]> = routes.iter().map(Vec::as_slice).collect();
        let (topology, php) = (&layout.topology, self.php || has_vpns);
        work(&Problem { topology, routes: &routes, vpns: &[], php, ..*self }, &layout)
    }
}

impl Layout {
    /// Fills the real topology's empty `tables` from this one's.
    fn carry_over(&self, real: &Topology, own: &Tables, mut tables: Tables) -> Tables {
        for (node, label, IlmEntry { out, next, .. }) in own.iter() {
            let table = match self.roles[node.index()] {
                Role::Router(router) => &mut tables[router],
                Role::Link(arc) => tables.at_mut(real, arc),
                Role::Sink(_) | Role::Vrf(..) => continue,
            };
            let vpn = match next.map(|arc| self.roles[self.topology.head(arc).index()]) {
                Some(Role::Vrf(_, vpn)) => vpn,
                _ => None,
            };
            table.insert(
                label,
                IlmEntry {
                    out: out.clone(),
                    next: next.and_then(|arc| self.originals[arc.link().index()]),
                    vpn,
                },
            );
        }
        tables
    }

    fn add_route(
        &mut self,
        real: &Topology,
        start: Role,
        stops: impl Iterator<Item = (Role, Option<ArcId>)>,
    ) -> Result<Vec<ArcId>, Invalid> {
        let mut tail = self.node(real, start)?;
        let mut route = Vec::new();
        for (role, original) in stops {
            let head = self.node(real, role)?;
            route.push(match self.arcs.get(&(tail, head, original)) {
                Some(&arc) => arc,
                None => {
                    let [arc, _] = self
                        .topology
                        .add_link(Link { directed: true, ..Link::between(tail, head) })?
                        .arcs();
                    self.originals.push(original);
                    self.arcs.insert((tail, head, original), arc);
                    arc
                }
            });
            tail = head;
        }
        Ok(route)
    }

    fn node(&mut self, real: &Topology, role: Role) -> Result<NodeId, Invalid> {
        if let Some(&node) = self.nodes.get(&role) {
            return Ok(node);
        }
        let router = match role {
            Role::Router(node) => Some(&real.nodes()[node.index()]),
            Role::Link(arc) => Some(&real.nodes()[real.head(arc).index()]),
            Role::Sink(_) | Role::Vrf(..) => None,
        };
        // An error names the table, so it goes by its router where it can.
        let own = router.map(|router| router.name.clone());
        let numbered = (self.roles.len()..).map(|number| format!("table {number}"));
        let mut names = own.into_iter().chain(numbered);
        let name = names.find(|name| self.topology.get(name).is_none()).unwrap_or_default();
        let max_labels = router.and_then(|router| router.max_labels);
        let node = self.topology.add_node(Node { max_labels, ..Node::named(name) })?;
        self.roles.push(role);
        self.nodes.insert(role, node);
        Ok(node)
    }
}

/// Takes the label that a route's last router looks up off the stack that puts it on.
fn drop_last_label(
    problem: &Problem,
    Forwarding { pushes, tables }: &mut Forwarding,
    position: usize,
) -> Result<(), Error> {
    let hops = walk(problem.topology, tables, problem.routes[position], &pushes[position])?;
    // The bottom label changes only where it is the only one.
    let changer = hops[..hops.len() - 1].iter().rfind(|hop| hop.stack.len() == 1);
    let changer = changer.map(|hop| (problem.topology.head(hop.arc), hop.stack[0]));
    let stack: Option<&mut Stack> = match changer {
        Some((node, label)) => tables[node].get_mut(&label).map(|entry| &mut entry.out),
        None => pushes.get_mut(position),
    };
    if let Some(stack) = stack {
        *stack = stack[..stack.len() - 1].iter().copied().collect();
    }
    Ok(())
}
