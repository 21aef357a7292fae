//! The label information base: tables that change one LSP at a time.
//!
//! An entry never changes, and lives for as long as something uses it: an ingress, or another
//! entry. So a new LSP or a whole new plan only ever adds entries beside the old ones, and those go
//! when their last user lets go.

mod import;
mod online;
mod segments;
mod whole;

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::fec::Step;
use super::segment_routing::Igp;
use super::{Exhausted, IlmEntry, Label, LabelRange, LocalLabel, Method, Stack, Tables};
use crate::network::{NodeId, Topology};
pub(crate) use import::Importer;

/// A stack, top first, with the router that looks up each label.
pub(crate) type LocalStack = SmallVec<[LocalLabel; 2]>;

/// Tells the numbers that may not be given out, since a router holds something under them.
pub(crate) type IsTaken<'a> = &'a dyn Fn(LocalLabel) -> bool;

#[derive(Clone)]
struct Binding {
    /// The entry's own step, and then the steps of `onward`.
    fec: Arc<[Step]>,
    onward: LocalStack,
    /// The most labels that this one grows into.
    depth: usize,
    users: u32,
}

/// The numbers of one router that the label base does not hold.
#[derive(Clone)]
struct Unused {
    below: BTreeSet<Label>,
    from: Label,
    /// Of all that it has held, which under another range may be beyond this one.
    highest: Option<Label>,
}

#[derive(Clone)]
pub(crate) struct LabelBase {
    topology: Arc<Topology>,
    php: bool,
    depth: usize,
    numbers: LabelRange,
    is_sharing: bool,
    /// New LSPs get [labels that let every router be gone round](whole).
    protects_nodes: bool,
    /// Under segment routing.
    igp: Option<Arc<Igp>>,
    bindings: FxHashMap<LocalLabel, Binding>,
    /// The entries that new LSPs may use.
    by_fec: FxHashMap<Arc<[Step]>, SmallVec<[LocalLabel; 1]>>,
    unused: Vec<Unused>,
    changed: Vec<LocalLabel>,
}

impl LabelBase {
    pub fn new(
        topology: Arc<Topology>,
        method: Method,
        depth: usize,
        php: bool,
        numbers: LabelRange,
    ) -> Self {
        let unused = vec![
            Unused { below: BTreeSet::new(), from: numbers.first, highest: None };
            topology.nodes().len()
        ];
        let depth = method.about().deepest.map_or(depth, |deepest| depth.min(deepest));
        let (bindings, by_fec, changed) = Default::default();
        Self {
            igp: (method == Method::SegmentRouting).then(|| Arc::new(Igp::new(&topology))),
            topology,
            php,
            depth,
            numbers,
            is_sharing: method != Method::None,
            protects_nodes: false,
            bindings,
            by_fec,
            unused,
            changed,
        }
    }

    pub fn retain(&mut self, local_labels: &[LocalLabel]) {
        for local_label in local_labels {
            self.bindings.get_mut(local_label).expect("only entries in use are retained").users +=
                1;
        }
    }

    pub fn release(&mut self, local_labels: &[LocalLabel]) {
        let mut pending = local_labels.to_vec();
        while let Some(local_label) = pending.pop() {
            let binding =
                self.bindings.get_mut(&local_label).expect("only entries in use are released");
            binding.users -= 1;
            if binding.users == 0 {
                pending.extend_from_slice(&binding.onward);
                self.withdraw(local_label);
                self.bindings.remove(&local_label);
                self.unused[local_label.0.index()]
                    .below
                    .extend(self.numbers.contains(local_label.1).then_some(local_label.1));
                self.changed.push(local_label);
            }
        }
    }

    /// A copy in which nothing is retained but `pushes`, once each.
    pub fn reduced_to<'a>(&self, pushes: impl Iterator<Item = &'a LocalStack>) -> Self {
        let mut surplus: FxHashMap<LocalLabel, u32> =
            self.bindings.iter().map(|(&local_label, it)| (local_label, it.users)).collect();
        let mut keep = |local_label: &LocalLabel| {
            _ = surplus.entry(*local_label).and_modify(|users| *users -= 1)
        };
        pushes.flatten().for_each(&mut keep);
        self.bindings.values().flat_map(|binding| &binding.onward).for_each(keep);
        let mut reduced = self.clone();
        surplus
            .into_iter()
            .for_each(|(local_label, users)| reduced.release(&vec![local_label; users as usize]));
        reduced
    }

    /// The local labels that were bound or freed since this was last called.
    pub fn take_changes(&mut self) -> Vec<LocalLabel> {
        std::mem::take(&mut self.changed)
    }

    pub fn local_labels(&self) -> impl Iterator<Item = LocalLabel> {
        self.bindings.keys().copied()
    }

    /// The entry in `local_label`, and those that it leads to.
    pub fn entry(&self, local_label: LocalLabel) -> Option<(IlmEntry, &LocalStack)> {
        let Binding { fec, onward, .. } = self.bindings.get(&local_label)?;
        Some((fec[0].entry(labels(onward)), onward))
    }

    /// No label of `node` is above this.
    pub fn highest(&self, node: NodeId) -> Option<Label> {
        self.unused[node.index()].highest
    }

    /// Every entry that a packet meets after this push.
    pub fn trace(&self, push: &[LocalLabel]) -> impl Iterator<Item = LocalLabel> {
        let mut pending: SmallVec<[LocalLabel; 4]> = push.into();
        std::iter::from_fn(move || {
            let local_label = pending.pop()?;
            pending.extend_from_slice(&self.bindings[&local_label].onward);
            Some(local_label)
        })
    }

    /// The number of labels on each link that a packet crosses after this push, and then zeros.
    pub fn depths(&self, push: &[LocalLabel]) -> impl Iterator<Item = usize> {
        let mut stack: SmallVec<[LocalLabel; 4]> = push.iter().rev().copied().collect();
        std::iter::repeat_with(move || {
            let depth = stack.len();
            let top = stack.pop();
            stack
                .extend(top.iter().flat_map(|top| self.bindings[top].onward.iter().rev().copied()));
            depth
        })
    }

    /// The entries that `pushes` lead to. Those that are only draining are left out.
    pub fn tables<'a>(&self, pushes: impl Iterator<Item = &'a LocalStack>) -> Tables {
        let mut tables = Tables::new(&self.topology);
        let mut pending: Vec<LocalLabel> = pushes.flatten().copied().collect();
        while let Some(local_label @ (node, label)) = pending.pop() {
            if !tables[node].contains_key(&label)
                && let Some((entry, onward)) = self.entry(local_label)
            {
                tables[node].insert(label, entry);
                pending.extend_from_slice(onward);
            }
        }
        tables
    }

    /// Keeps new LSPs off `lost`, which someone else has taken over, and off all that leads to
    /// them. Returns all of those.
    pub fn condemn(&mut self, lost: impl Iterator<Item = LocalLabel>) -> FxHashSet<LocalLabel> {
        let mut condemned: FxHashSet<LocalLabel> =
            lost.filter(|local_label| self.bindings.contains_key(local_label)).collect();
        if condemned.is_empty() {
            return condemned;
        }
        let mut nearest_first: Vec<(&LocalLabel, &Binding)> = self.bindings.iter().collect();
        nearest_first.sort_unstable_by_key(|(_, binding)| binding.fec.len());
        for (&local_label, binding) in nearest_first {
            if binding.onward.iter().any(|onward| condemned.contains(onward)) {
                condemned.insert(local_label);
            }
        }
        condemned.iter().for_each(|&local_label| self.withdraw(local_label));
        condemned
    }

    fn withdraw(&mut self, local_label: LocalLabel) {
        let fec = &self.bindings[&local_label].fec;
        if let Some(twins) = self.by_fec.get_mut(fec) {
            twins.retain(|twin| *twin != local_label);
            if twins.is_empty() {
                self.by_fec.remove(fec);
            }
        }
    }

    /// The entries in which a new LSP may share, with their bindings.
    fn sharable(&self, fec: &[Step]) -> impl Iterator<Item = (LocalLabel, &Binding)> {
        let twins = self.by_fec.get(fec).into_iter().flatten();
        twins.map(|local_label| (*local_label, &self.bindings[local_label]))
    }

    /// The most labels that a stack grows into.
    pub fn depth_of(&self, stack: &[LocalLabel]) -> usize {
        stack
            .iter()
            .rev()
            .enumerate()
            .map(|(beneath, local_label)| beneath + self.bindings[local_label].depth)
            .max()
            .unwrap_or(0)
    }

    fn steps(&self, stack: &[LocalLabel]) -> impl Iterator<Item = Step> {
        stack.iter().flat_map(|local_label| self.bindings[local_label].fec.iter().copied())
    }

    /// An entry that takes `step` and leads to `onward`, retained once: one that exists, or a new
    /// one under the number `preferred` or else the lowest free.
    fn bind(
        &mut self,
        step: Step,
        onward: &[LocalLabel],
        preferred: Option<Label>,
        is_taken: IsTaken,
    ) -> Result<LocalLabel, Exhausted> {
        let fec: Vec<Step> = [step].into_iter().chain(self.steps(onward)).collect();
        let twin = self
            .sharable(&fec)
            .find(|(_, twin)| twin.onward[..] == *onward)
            .map(|(local_label, _)| local_label);
        if let Some(local_label) = twin {
            self.retain(&[local_label]);
            return Ok(local_label);
        }
        let node = step.router(&self.topology);
        let is_free = |&label: &Label| {
            !self.bindings.contains_key(&(node, label)) && !is_taken((node, label))
        };
        let free = preferred.filter(is_free).or_else(|| self.lowest_free(node, is_taken));
        let label =
            self.numbers.take(&mut free.unwrap_or(Label(u32::MAX)), node, &self.topology)?;
        self.insert((node, label), step, onward);
        Ok((node, label))
    }

    pub fn lowest_free(&self, node: NodeId, is_taken: IsTaken) -> Option<Label> {
        let Unused { below, from, .. } = &self.unused[node.index()];
        let mut unused = below.iter().copied().chain((from.0..=self.numbers.last.0).map(Label));
        unused.find(|&label| !is_taken((node, label)))
    }

    /// Adds an entry, retained once.
    fn insert(
        &mut self,
        local_label @ (node, label): LocalLabel,
        step: Step,
        onward: &[LocalLabel],
    ) {
        let Unused { below, from, highest } = &mut self.unused[node.index()];
        *highest = Some(label).max(*highest);
        if self.numbers.contains(label) {
            below.extend((from.0..label.0).map(Label));
            below.remove(&label);
            *from = Label(from.0.max(label.0 + 1));
        }

        let fec: Arc<[Step]> = [step].into_iter().chain(self.steps(onward)).collect();
        if self.is_sharing {
            self.by_fec.entry(Arc::clone(&fec)).or_default().push(local_label);
        }
        self.retain(onward);
        let depth = self.depth_of(onward).max(1);
        self.bindings.insert(local_label, Binding { fec, onward: onward.into(), depth, users: 1 });
        self.changed.push(local_label);
    }
}

pub(crate) fn labels(local_labels: &[LocalLabel]) -> Stack {
    local_labels.iter().map(|&(_, label)| label).collect()
}
