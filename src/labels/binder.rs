//! Cuts to tables: one label for each distinct meaning that the segments call for.

use rustc_hash::FxHashMap;

use super::meaning::{Meaning, Meanings, Step};
use super::{Entry, Exhausted, Forwarding, Label, Problem, Stack, Tables};
use crate::network::ArcId;

/// The tunnel label and the base label that a router puts on. Either may be nothing.
type Out = [Meaning; 2];

/// Binds each route, cut at the ascending positions where its segments end.
pub(super) fn bind(
    problem: &Problem,
    cuts: impl Iterator<Item = impl IntoIterator<Item = u32>>,
) -> Result<Forwarding, Exhausted> {
    let mut binder = Binder::default();
    let routes = problem.routes.iter().zip(cuts);
    let pushes: Vec<Out> = routes.map(|(route, cuts)| binder.add(problem, route, cuts)).collect();
    binder.number(problem, &pushes)
}

/// Gives every hop of every route a label of its own.
pub(super) fn bind_unshared(problem: &Problem) -> Result<Forwarding, Exhausted> {
    let topology = problem.topology;
    let mut tables = Tables::new(topology);
    let mut free = vec![Label::LOWEST; topology.nodes().len()];
    let mut bind_route = |route: &&[ArcId]| {
        let labelled = route.len() - usize::from(problem.php);
        (0..labelled).try_rfold(Stack::default(), |out, hop| {
            let node = topology.head(route[hop]);
            let label = free[node.index()].take(node, topology)?;
            tables[node].insert(label, Entry { out, next: route.get(hop + 1).copied() });
            Ok(Stack::from_iter([label]))
        })
    };
    let pushes = problem.routes.iter().map(&mut bind_route).collect::<Result<_, _>>()?;
    Ok(Forwarding { pushes, tables })
}

#[derive(Default)]
struct Binder {
    meanings: Meanings,
    /// What the entry for each meaning puts on.
    outs: FxHashMap<Meaning, Out>,
}

impl Binder {
    /// Defines the labels of one route, and returns what its ingress pushes.
    fn add(
        &mut self,
        problem: &Problem,
        route: &[ArcId],
        cuts: impl IntoIterator<Item = u32>,
    ) -> Out {
        let mut base = Meaning::NOTHING;
        if !problem.php {
            let egress = problem.topology.head(route[route.len() - 1]);
            base = self.meanings.prepend(Step::Deliver(egress), base);
            self.outs.insert(base, [Meaning::NOTHING; 2]);
        }
        let bounds: Vec<usize> = [0].into_iter().chain(cuts).map(|cut| cut as usize).collect();
        let mut out = [Meaning::NOTHING; 2];
        for segment in bounds.windows(2).rev().map(|ends| &route[ends[0]..ends[1]]) {
            // Of the routes that share a base label, the first decides how it goes on. A tunnel
            // label overrules that: it sits on top of another label, so it must not push.
            self.outs.entry(base).or_insert(out);
            out = [self.tunnel(&segment[1..]), base];
            base = segment
                .iter()
                .rfold(base, |rest, &arc| self.meanings.prepend(Step::Send(arc), rest));
        }
        out
    }

    fn tunnel(&mut self, arcs: &[ArcId]) -> Meaning {
        arcs.iter().rfold(Meaning::NOTHING, |rest, &arc| {
            let label = self.meanings.prepend(Step::Send(arc), rest);
            self.outs.insert(label, [rest, Meaning::NOTHING]);
            label
        })
    }

    /// Numbers the labels that some ingress leads to, densely and in order of first use.
    fn number(&self, problem: &Problem, pushes: &[Out]) -> Result<Forwarding, Exhausted> {
        let topology = problem.topology;
        let mut free = vec![Label::LOWEST; topology.nodes().len()];
        let mut bound: FxHashMap<Meaning, (Label, Step)> = FxHashMap::default();
        let mut pending: Vec<Meaning> = pushes.iter().flatten().rev().copied().collect();
        while let Some(meaning) = pending.pop() {
            let Some(step) = self.meanings.steps(meaning).next() else { continue };
            if bound.contains_key(&meaning) {
                continue;
            }
            let node = step.router(topology);
            bound.insert(meaning, (free[node.index()].take(node, topology)?, step));
            pending.extend(self.outs[&meaning].iter().rev());
        }

        let stack =
            |out: &Out| out.iter().filter_map(|meaning| Some(bound.get(meaning)?.0)).collect();
        let mut tables = Tables::new(topology);
        for (meaning, &(label, step)) in &bound {
            let entry = Entry { out: stack(&self.outs[meaning]), next: step.arc() };
            tables[step.router(topology)].insert(label, entry);
        }
        Ok(Forwarding { pushes: pushes.iter().map(stack).collect(), tables })
    }
}
