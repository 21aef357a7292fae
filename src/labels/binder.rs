//! Cuts to tables: one label for each distinct meaning that the spans call for.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cuts::Cuts;
use super::meaning::{Meaning, Meanings, Step};
use super::{Exhausted, Forwarding, Label, Problem, Tables};
use crate::network::ArcId;

pub(super) fn bind(
    problem: &Problem,
    cuts: impl Iterator<Item = Cuts>,
) -> Result<Forwarding, Exhausted> {
    let mut binder = Binder::default();
    let routes = problem.routes.iter().zip(cuts);
    let pushes: Vec<Out> = routes.map(|(route, cuts)| binder.add(problem, route, &cuts)).collect();
    binder.number(problem, &pushes)
}

/// Labels, top first, by their positions among the definitions.
type Out = SmallVec<[u32; 4]>;

struct Definition {
    step: Step,
    out: Out,
    /// The most labels that this one grows into.
    depth: usize,
}

#[derive(Default)]
struct Binder {
    meanings: Meanings,
    identities: FxHashMap<(u32, Meaning), u32>,
    definitions: Vec<Definition>,
}

impl Binder {
    /// Defines the labels of one route, last first, and returns what its ingress pushes.
    fn add(&mut self, problem: &Problem, route: &[ArcId], cuts: &Cuts) -> Out {
        let steps = problem.steps(route);
        let egress = problem.topology.head(route[route.len() - 1]);
        let step = |position: usize| {
            route.get(position).map_or(Step::Deliver(egress, None), |&arc| Step::Send(arc))
        };
        let end = |position: usize| cuts[position - 1].end as usize;
        // The positions of the labels that take over from the one at `position`, up to `limit`.
        let onward = |position: usize, limit: usize| {
            let within = move |next: &usize| *next < limit;
            std::iter::successors(Some(position + 1).filter(within), move |&next| {
                Some(end(next)).filter(within)
            })
        };
        let mut labels = vec![(Meaning::NOTHING, 0); steps];
        for position in (1..steps).rev() {
            let last = onward(position, end(position)).last();
            let (rest, rejoin) =
                last.map_or((Meaning::NOTHING, position + 1), |last| (labels[last].0, last));
            let meaning = (position..rejoin)
                .rfold(rest, |rest, position| self.meanings.prepend(step(position), rest));
            let out = onward(position, end(position)).map(|next| labels[next].1).collect();
            labels[position] =
                (meaning, self.define(cuts[position - 1].group, meaning, step(position), out));
        }
        onward(0, steps).map(|next| labels[next].1).collect()
    }

    /// Routes that share a label may cut what follows it differently. The shallowest way suits
    /// them all, however many labels each has beneath it.
    fn define(&mut self, group: u32, meaning: Meaning, step: Step, out: Out) -> u32 {
        let depths = out
            .iter()
            .rev()
            .enumerate()
            .map(|(beneath, &label)| beneath + self.definitions[label as usize].depth);
        let definition = Definition { step, depth: depths.max().unwrap_or(1), out };
        let label =
            *self.identities.entry((group, meaning)).or_insert(self.definitions.len() as u32);
        match self.definitions.get_mut(label as usize) {
            None => self.definitions.push(definition),
            Some(known) if definition.depth < known.depth => *known = definition,
            Some(_) => {}
        }
        label
    }

    /// Numbers the labels that some ingress leads to, densely and in order of first use.
    fn number(&self, problem: &Problem, pushes: &[Out]) -> Result<Forwarding, Exhausted> {
        let topology = problem.topology;
        let mut free = vec![problem.numbers.first; topology.nodes().len()];
        let mut numbers: Vec<Option<Label>> = vec![None; self.definitions.len()];
        let mut pending: Vec<u32> = pushes.iter().flatten().rev().copied().collect();
        while let Some(label) = pending.pop() {
            let Definition { step, out, .. } = &self.definitions[label as usize];
            if numbers[label as usize].is_none() {
                let node = step.router(topology);
                numbers[label as usize] =
                    Some(problem.numbers.take(&mut free[node.index()], node, topology)?);
                pending.extend(out.iter().rev());
            }
        }

        let stack = |out: &Out| out.iter().filter_map(|&label| numbers[label as usize]).collect();
        let mut tables = Tables::new(topology);
        for (Definition { step, out, .. }, number) in self.definitions.iter().zip(&numbers) {
            if let Some(number) = number {
                tables[step.router(topology)].insert(*number, step.entry(stack(out)));
            }
        }
        Ok(Forwarding { pushes: pushes.iter().map(stack).collect(), tables })
    }
}
