//! Which stretches of each LSP are in tunnels, and the search for one more (2.1 and 2.2).
//!
//! As in the text, an LSP is taken to have a label of its own wherever it is in no tunnel. Tunnels that end with the same steps
//! share their labels for those steps.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::labels::Problem;
use crate::network::ArcId;

/// An LSP at a router where a tunnel might end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub lsp: usize,
    /// The router's position on the route, from 2.
    pub end: usize,
}

/// What a router does for an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Free,
    /// It looks up the label of a tunnel to the position `end`.
    Inside {
        end: u32,
    },
    /// A tunnel ends here, so it must see the LSP's own label.
    Receiving,
    /// It is in no tunnel, and is kept out of any.
    Barred,
}

/// The LSPs that could use one tunnel label.
#[derive(Clone, Copy)]
pub(super) struct Sharers {
    /// How many of them would give up a label of their own for it.
    pub joining: usize,
    /// Whether some use it already.
    pub is_open: bool,
}

pub(super) struct Tunnel {
    pub worth: usize,
    /// The arcs that its labels send on, last first.
    pub steps: Vec<ArcId>,
}

/// Whether a tunnel may lead into an earlier one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Path,
    Tree,
}

pub(super) struct Cover<'a> {
    problem: &'a Problem<'a>,
    shape: Shape,
    /// By LSP, and then by position.
    roles: Vec<Vec<Role>>,
    /// By the arc that they arrive on. Those that came the same way are next to each other.
    arrivals: Vec<Vec<Arrival>>,
}

impl<'a> Cover<'a> {
    pub fn new(problem: &'a Problem<'a>, shape: Shape) -> Self {
        let routes = problem.routes;
        let mut arrivals = vec![Vec::new(); problem.topology.arc_ids().count()];
        for (lsp, route) in routes.iter().enumerate() {
            for end in 2..=route.len() {
                arrivals[route[end - 1].index()].push(Arrival { lsp, end });
            }
        }
        let way = |arrival: &Arrival| routes[arrival.lsp][1..arrival.end].iter().rev();
        for arrivals in &mut arrivals {
            arrivals.sort_by(|first, second| way(first).cmp(way(second)));
        }
        let roles = routes.iter().map(|route| vec![Role::Free; route.len() + 1]).collect();
        Self { problem, shape, roles, arrivals }
    }

    /// Hands `build` the tunnel of most worth in the network, until none has any.
    pub fn exhaust(
        &mut self,
        worth: impl Fn(Sharers) -> usize,
        mut build: impl FnMut(&mut Self, &Tunnel),
    ) {
        // A tunnel only takes worth from those with another last arc, so old figures are bounds.
        let mut queue: BinaryHeap<_> =
            self.problem.topology.arc_ids().map(|arc| (usize::MAX, Reverse(arc))).collect();
        while let Some((_, Reverse(last))) = queue.pop() {
            let Some(tunnel) = self.best_tunnel(last, &worth) else { continue };
            if queue.peek().is_none_or(|&rival| rival < (tunnel.worth, Reverse(last))) {
                build(self, &tunnel);
                queue.push((usize::MAX, Reverse(last)));
            } else {
                queue.push((tunnel.worth, Reverse(last)));
            }
        }
    }

    /// Of the tunnels that end with `last`, the one whose labels have the most `worth` in all, if
    /// that is above zero. Only labels that two or more LSPs could use are considered.
    pub fn best_tunnel(&self, last: ArcId, worth: impl Fn(Sharers) -> usize) -> Option<Tunnel> {
        let mut best = None;
        let mut most = 0;
        let mut pending = vec![(self.receivable(last), 1, 0)];
        while let Some((mut arrivals, back, downstream)) = pending.pop() {
            arrivals.retain(|&arrival| self.admits(arrival, back));
            let step = |arrival: &Arrival| self.step(*arrival, back);
            let branches = arrivals.chunk_by(|first, second| step(first) == step(second));
            for branch in branches.filter(|branch| branch.len() > 1) {
                let is_free =
                    |arrival: &&Arrival| self.roles[arrival.lsp][arrival.end - back] == Role::Free;
                let joining = branch.iter().filter(is_free).count();
                let total =
                    downstream + worth(Sharers { joining, is_open: joining < branch.len() });
                if total > most {
                    (most, best) = (total, Some((branch[0], back)));
                }
                pending.push((branch.to_vec(), back + 1, total));
            }
        }
        let (arrival, length) = best?;
        Some(Tunnel {
            worth: most,
            steps: (1..=length).map(|back| self.step(arrival, back)).collect(),
        })
    }

    /// Puts every LSP that can reach the end of `tunnel` into as much of it as possible, and
    /// returns each with the number of steps that it takes there.
    pub fn build(&mut self, tunnel: &Tunnel) -> Vec<(Arrival, usize)> {
        let mut members = Vec::new();
        for arrival in self.receivable(tunnel.steps[0]) {
            let follows = |&(&step, back): &(&ArcId, usize)| {
                self.admits(arrival, back) && self.step(arrival, back) == step
            };
            let length = tunnel.steps.iter().zip(1..).take_while(follows).count();
            if length > 0 {
                self.stack(arrival, length);
                members.push((arrival, length));
            }
        }
        members
    }

    /// Puts the `length` steps before `arrival` into a tunnel.
    fn stack(&mut self, Arrival { lsp, end }: Arrival, length: usize) {
        self.roles[lsp][end - length..end].fill(Role::Inside { end: end as u32 });
        self.roles[lsp][end] = Role::Receiving;
    }

    /// Keeps an LSP out of later tunnels at `position`, if its route is that long.
    pub fn bar(&mut self, lsp: usize, position: usize) {
        if let Some(role @ Role::Free) = self.roles[lsp].get_mut(position) {
            *role = Role::Barred;
        }
    }

    /// For each LSP, the positions at which its segments end.
    pub fn ends(&self) -> Vec<Vec<u32>> {
        let ends = |roles: &Vec<Role>| {
            let is_outside =
                |&position: &u32| !matches!(roles[position as usize], Role::Inside { .. });
            (1..roles.len() as u32).filter(is_outside).collect()
        };
        self.roles.iter().map(ends).collect()
    }

    fn receivable(&self, last: ArcId) -> Vec<Arrival> {
        let can_receive = |arrival: &Arrival| match self.roles[arrival.lsp][arrival.end] {
            Role::Free => true,
            Role::Receiving => self.shape == Shape::Tree,
            Role::Inside { .. } | Role::Barred => false,
        };
        self.arrivals[last.index()].iter().copied().filter(can_receive).collect()
    }

    /// Whether the router `back` places before `arrival` can be inside a tunnel that ends there.
    fn admits(&self, Arrival { lsp, end }: Arrival, back: usize) -> bool {
        back < end
            && [Role::Free, Role::Inside { end: end as u32 }].contains(&self.roles[lsp][end - back])
    }

    fn step(&self, Arrival { lsp, end }: Arrival, back: usize) -> ArcId {
        self.problem.routes[lsp][end - back]
    }
}
