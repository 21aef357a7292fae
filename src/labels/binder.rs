//! Cuts to tables: one label for each distinct FEC that the spans call for.

use std::iter::zip;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cuts::{Cuts, Span};
use super::fec::{Fec, Fecs, Step};
use super::{Exhausted, Forwarding, Label, Problem, Tables};
use crate::network::ArcId;

/// More routes than this are bound in shards. Their number is fixed, so that threads change nothing.
const MOST_UNSHARDED: usize = 50_000;
const SHARDS: usize = 4;

/// `cuts` gives those of the route at any position.
pub(super) fn bind(
    problem: &Problem,
    cuts: impl Fn(usize) -> Cuts + Sync,
) -> Result<Forwarding, Exhausted> {
    let count = problem.routes.len();
    let (order, shards) = match count > MOST_UNSHARDED {
        true => (problem.by_egress(), SHARDS),
        false => ((0..count).collect(), 1),
    };
    let bind_shard = |positions: &[usize]| {
        let mut binder = Binder::default();
        let add = |&at: &usize| (at, binder.add(problem, problem.routes[at], cuts(at)));
        let pushes: Vec<(usize, Out)> = positions.iter().map(add).collect();
        (binder, pushes)
    };
    let shards: Vec<_> = order.par_chunks(count.div_ceil(shards).max(1)).map(bind_shard).collect();

    let (mut whole, mut pushes) = (Binder::default(), vec![Out::new(); count]);
    for (binder, own) in shards {
        let labels = whole.absorb(binder);
        for (position, push) in own {
            pushes[position] = push.iter().map(|&label| labels[label as usize]).collect();
        }
    }
    whole.number(problem, &pushes)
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
struct Binder<'a> {
    fecs: Fecs,
    /// By label, its group and its FEC.
    identities: Vec<(u32, Fec)>,
    /// The labels of group 0, by FEC. Most methods have no other group.
    ungrouped: Vec<Option<u32>>,
    grouped: FxHashMap<(u32, Fec), Option<u32>>,
    definitions: Vec<Definition>,
    latest: Bound<'a>,
}

/// A route that has its labels.
#[derive(Default)]
struct Bound<'a> {
    route: &'a [ArcId],
    cuts: Cuts,
    /// By step, the FEC and the label.
    labels: Vec<(Fec, u32)>,
}

impl Bound<'_> {
    /// How many labelled steps at the end of another route are this one's, and are cut alike.
    fn shared_steps(&self, route: &[ArcId], cuts: &Cuts) -> usize {
        let arcs =
            zip(self.route.iter().rev(), route.iter().rev()).take_while(|(a, b)| a == b).count();
        // Without penultimate-hop popping, delivery is one more step.
        let steps = if arcs == 0 { 0 } else { arcs + cuts.len() + 1 - route.len() };
        let is_alike = |(own, other): &(&Span, &Span)| {
            own.group == other.group
                && own.end as usize + cuts.len() == other.end as usize + self.cuts.len()
        };
        zip(self.cuts.iter().rev(), cuts.iter().rev()).take(steps).take_while(is_alike).count()
    }
}

impl<'a> Binder<'a> {
    /// Defines the labels of one route, last first, and returns what its ingress pushes.
    fn add(&mut self, problem: &Problem, route: &'a [ArcId], cuts: Cuts) -> Out {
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
        // Where it ends as the route before it did, it has that one's labels.
        let shared = self.latest.shared_steps(route, &cuts);
        let mut labels = std::mem::take(&mut self.latest.labels);
        labels.splice(
            ..labels.len() - shared,
            std::iter::repeat_n((Fec::NOTHING, 0), steps - shared),
        );
        for position in (1..steps - shared).rev() {
            let last = onward(position, end(position)).last();
            let (rest, rejoin) =
                last.map_or((Fec::NOTHING, position + 1), |last| (labels[last].0, last));
            let fec = (position..rejoin)
                .rfold(rest, |rest, position| self.fecs.prepend(step(position), rest));
            let out = onward(position, end(position)).map(|next| labels[next].1).collect();
            labels[position] =
                (fec, self.define(cuts[position - 1].group, fec, step(position), out));
        }
        let push = onward(0, steps).map(|next| labels[next].1).collect();
        self.latest = Bound { route, cuts, labels };
        push
    }

    /// Takes in the labels of `other`, and tells what each has become.
    fn absorb(&mut self, other: Self) -> Vec<u32> {
        if self.definitions.is_empty() {
            *self = other;
            return (0..self.definitions.len() as u32).collect();
        }
        let fecs = self.fecs.absorb(&other.fecs);
        let identify = |(group, fec): (u32, Fec)| self.identify(group, fecs[fec.index()]);
        let labels: Vec<u32> = other.identities.into_iter().map(identify).collect();
        for (mut definition, &label) in other.definitions.into_iter().zip(&labels) {
            definition.out.iter_mut().for_each(|out| *out = labels[*out as usize]);
            self.keep_shallowest(label, definition);
        }
        labels
    }

    fn define(&mut self, group: u32, fec: Fec, step: Step, out: Out) -> u32 {
        let depth_of =
            |(beneath, &label): (usize, &u32)| beneath + self.definitions[label as usize].depth;
        let depth = out.iter().rev().enumerate().map(depth_of).max().unwrap_or(1);
        let label = self.identify(group, fec);
        self.keep_shallowest(label, Definition { step, out, depth });
        label
    }

    fn identify(&mut self, group: u32, fec: Fec) -> u32 {
        if self.ungrouped.len() <= fec.index() {
            self.ungrouped.resize(fec.index() + 1, None);
        }
        let label = match group {
            0 => &mut self.ungrouped[fec.index()],
            _ => self.grouped.entry((group, fec)).or_default(),
        };
        *label.get_or_insert_with(|| {
            self.identities.push((group, fec));
            self.identities.len() as u32 - 1
        })
    }

    /// Routes that share a label may cut what follows it differently. The shallowest way suits
    /// them all, however many labels each has beneath it.
    fn keep_shallowest(&mut self, label: u32, definition: Definition) {
        match self.definitions.get_mut(label as usize) {
            None => self.definitions.push(definition),
            Some(known) if definition.depth < known.depth => *known = definition,
            Some(_) => {}
        }
    }

    /// Numbers the labels that some ingress leads to, densely and in order of first use.
    fn number(&self, problem: &Problem, pushes: &[Out]) -> Result<Forwarding, Exhausted> {
        let topology = problem.topology;
        let mut free = vec![problem.numbers.first; topology.nodes().len()];
        let mut numbers: Vec<Option<Label>> = vec![None; self.definitions.len()];
        let mut by_router: Vec<Vec<(Label, &Definition)>> = vec![Vec::new(); free.len()];
        let mut pending: Vec<u32> = pushes.iter().flatten().rev().copied().collect();
        while let Some(label) = pending.pop() {
            if numbers[label as usize].is_none() {
                let definition = &self.definitions[label as usize];
                let node = definition.step.router(topology);
                let number = problem.numbers.take(&mut free[node.index()], node, topology)?;
                numbers[label as usize] = Some(number);
                by_router[node.index()].push((number, definition));
                pending.extend(definition.out.iter().rev());
            }
        }

        let stack = |out: &Out| out.iter().filter_map(|&label| numbers[label as usize]).collect();
        let entry = |(number, it): (Label, &Definition)| (number, it.step.entry(stack(&it.out)));
        let tables = by_router.into_par_iter().map(|own| own.into_iter().map(entry).collect());
        let tables = Tables::by_router(tables.collect());
        Ok(Forwarding { pushes: pushes.par_iter().map(stack).collect(), tables })
    }
}
