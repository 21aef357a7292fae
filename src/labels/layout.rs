//! Label spaces for each link, and multicast, for methods that know of neither.
//!
//! Both are the ordinary problem on another topology. With a table for each incoming link, the
//! links are the routers and the turns between them are the links. And a segment that ends in a
//! branch point goes on to a router of its own, so that the entry which replicates is shared with
//! nothing and lies in no tunnel (Solano's "no packet replication").

use rustc_hash::FxHashMap;

use super::{
    Assignment, Effort, Entry, Error, Forwarding, Method, Problem, Stack, Tables, check, walk,
};
use crate::network::{ArcId, Invalid, Link, Node, NodeId, Topology};

/// What a router of the other topology stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Router(NodeId),
    Link(ArcId),
    /// Beyond the branch point of the route at this position.
    Sink(usize),
}

#[derive(Default)]
pub(crate) struct Layout {
    topology: Topology,
    roles: Vec<Role>,
    nodes: FxHashMap<Role, NodeId>,
    /// The real arc of each link. The way to a sink has none.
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
        self.laid_out(is_per_link, forks, |problem, layout| {
            let sinks: Vec<usize> =
                (0..forks.len()).filter(|&position| forks[position] && !self.php).collect();
            // A sink's own label will go, but a method that pushes it at the ingress needs room for it.
            let spare = usize::from(method == Method::Strip && !sinks.is_empty());
            let problem = Problem { depth: self.depth.saturating_add(spare), ..*problem };
            let Assignment { mut forwarding, lower_bound } = problem.solve(method, effort)?;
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
            Ok(Assignment {
                forwarding: Forwarding { tables, ..forwarding },
                lower_bound: lower_bound - sinks.len(),
            })
        })
    }

    /// Hands `work` this problem on the other topology.
    pub fn laid_out<T>(
        &self,
        is_per_link: bool,
        forks: &[bool],
        work: impl FnOnce(&Problem, &Layout) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut layout = Layout::default();
        let routes =
            self.routes.iter().zip(forks).enumerate().map(|(position, (route, &forks))| {
                let role = |arc| {
                    if is_per_link {
                        Role::Link(arc)
                    } else {
                        Role::Router(self.topology.head(arc))
                    }
                };
                let stops = route
                    .iter()
                    .map(|&arc| (role(arc), Some(arc)))
                    .chain(forks.then_some((Role::Sink(position), None)));
                layout.add_route(self.topology, Role::Router(self.topology.tail(route[0])), stops)
            });
        let routes = routes.collect::<Result<Vec<_>, _>>().map_err(|_| Error::TooManyTables)?;
        let routes: Vec<&[ArcId]> = routes.iter().map(Vec::as_slice).collect();
        work(&Problem { topology: &layout.topology, routes: &routes, ..*self }, &layout)
    }
}

impl Layout {
    /// Fills the real topology's empty `tables` from this one's.
    fn carry_over(&self, real: &Topology, own: &Tables, mut tables: Tables) -> Tables {
        for (node, label, Entry { out, next }) in own.iter() {
            let table = match self.roles[node.index()] {
                Role::Router(router) => &mut tables[router],
                Role::Link(arc) => tables.at_mut(real, arc),
                Role::Sink(_) => continue,
            };
            table.insert(
                label,
                Entry {
                    out: out.clone(),
                    next: next.and_then(|arc| self.originals[arc.link().index()]),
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
        let max_labels = match role {
            Role::Router(node) => real.nodes()[node.index()].max_labels,
            Role::Link(arc) => real.nodes()[real.head(arc).index()].max_labels,
            Role::Sink(_) => None,
        };
        let node = self
            .topology
            .add_node(Node { max_labels, ..Node::named(format!("table {}", self.roles.len())) })?;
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
