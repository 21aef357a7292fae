//! Label tables that change one LSP at a time.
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

use super::meaning::Step;
use super::segment_routing::Igp;
use super::{Entry, Exhausted, Label, LabelRange, Method, Slot, Stack, Tables};
use crate::network::{NodeId, Topology};
pub(crate) use import::Importer;

/// A stack, top first, with the router that looks up each label.
pub(crate) type Slots = SmallVec<[Slot; 2]>;

/// Tells the numbers that may not be given out, since a router holds something under them.
pub(crate) type IsTaken<'a> = &'a dyn Fn(Slot) -> bool;

#[derive(Clone)]
struct Binding {
    /// The entry's own step, and then the steps of `onward`.
    meaning: Arc<[Step]>,
    onward: Slots,
    /// The most labels that this one grows into.
    depth: usize,
    users: u32,
}

/// The numbers of one router that the ledger does not hold.
#[derive(Clone)]
struct Unused {
    below: BTreeSet<Label>,
    from: Label,
    /// Of all that it has held, which under another range may be beyond this one.
    highest: Option<Label>,
}

#[derive(Clone)]
pub(crate) struct Ledger {
    topology: Arc<Topology>,
    php: bool,
    depth: usize,
    numbers: LabelRange,
    is_sharing: bool,
    /// New LSPs get [labels that let every router be gone round](whole).
    protects_nodes: bool,
    /// Under segment routing.
    igp: Option<Arc<Igp>>,
    bindings: FxHashMap<Slot, Binding>,
    /// The entries that new LSPs may use.
    by_meaning: FxHashMap<Arc<[Step]>, SmallVec<[Slot; 1]>>,
    unused: Vec<Unused>,
    changed: Vec<Slot>,
}

impl Ledger {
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
        let (bindings, by_meaning, changed) = Default::default();
        Self {
            igp: (method == Method::SegmentRouting).then(|| Arc::new(Igp::new(&topology))),
            topology,
            php,
            depth,
            numbers,
            is_sharing: method != Method::None,
            protects_nodes: false,
            bindings,
            by_meaning,
            unused,
            changed,
        }
    }

    pub fn retain(&mut self, slots: &[Slot]) {
        for slot in slots {
            self.bindings.get_mut(slot).expect("only entries in use are retained").users += 1;
        }
    }

    pub fn release(&mut self, slots: &[Slot]) {
        let mut pending = slots.to_vec();
        while let Some(slot) = pending.pop() {
            let binding = self.bindings.get_mut(&slot).expect("only entries in use are released");
            binding.users -= 1;
            if binding.users == 0 {
                pending.extend_from_slice(&binding.onward);
                self.withdraw(slot);
                self.bindings.remove(&slot);
                self.unused[slot.0.index()]
                    .below
                    .extend(self.numbers.contains(slot.1).then_some(slot.1));
                self.changed.push(slot);
            }
        }
    }

    /// A copy in which nothing is retained but `pushes`, once each.
    pub fn reduced_to<'a>(&self, pushes: impl Iterator<Item = &'a Slots>) -> Self {
        let mut surplus: FxHashMap<Slot, u32> =
            self.bindings.iter().map(|(&slot, it)| (slot, it.users)).collect();
        let mut keep = |slot: &Slot| _ = surplus.entry(*slot).and_modify(|users| *users -= 1);
        pushes.flatten().for_each(&mut keep);
        self.bindings.values().flat_map(|binding| &binding.onward).for_each(keep);
        let mut reduced = self.clone();
        surplus.into_iter().for_each(|(slot, users)| reduced.release(&vec![slot; users as usize]));
        reduced
    }

    /// The slots that were bound or freed since this was last called.
    pub fn take_changes(&mut self) -> Vec<Slot> {
        std::mem::take(&mut self.changed)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.bindings.keys().copied()
    }

    /// The entry in `slot`, and those that it leads to.
    pub fn entry(&self, slot: Slot) -> Option<(Entry, &Slots)> {
        let Binding { meaning, onward, .. } = self.bindings.get(&slot)?;
        Some((meaning[0].entry(labels(onward)), onward))
    }

    /// No label of `node` is above this.
    pub fn highest(&self, node: NodeId) -> Option<Label> {
        self.unused[node.index()].highest
    }

    /// Every entry that a packet meets after this push.
    pub fn trace(&self, push: &[Slot]) -> impl Iterator<Item = Slot> {
        let mut pending: SmallVec<[Slot; 4]> = push.into();
        std::iter::from_fn(move || {
            let slot = pending.pop()?;
            pending.extend_from_slice(&self.bindings[&slot].onward);
            Some(slot)
        })
    }

    /// The number of labels on each link that a packet crosses after this push, and then zeros.
    pub fn depths(&self, push: &[Slot]) -> impl Iterator<Item = usize> {
        let mut stack: SmallVec<[Slot; 4]> = push.iter().rev().copied().collect();
        std::iter::repeat_with(move || {
            let depth = stack.len();
            let top = stack.pop();
            stack
                .extend(top.iter().flat_map(|top| self.bindings[top].onward.iter().rev().copied()));
            depth
        })
    }

    /// The entries that `pushes` lead to. Those that are only draining are left out.
    pub fn tables<'a>(&self, pushes: impl Iterator<Item = &'a Slots>) -> Tables {
        let mut tables = Tables::new(&self.topology);
        let mut pending: Vec<Slot> = pushes.flatten().copied().collect();
        while let Some(slot @ (node, label)) = pending.pop() {
            if !tables[node].contains_key(&label)
                && let Some((entry, onward)) = self.entry(slot)
            {
                tables[node].insert(label, entry);
                pending.extend_from_slice(onward);
            }
        }
        tables
    }

    /// Keeps new LSPs off `lost`, which someone else has taken over, and off all that leads to
    /// them. Returns all of those.
    pub fn condemn(&mut self, lost: impl Iterator<Item = Slot>) -> FxHashSet<Slot> {
        let mut condemned: FxHashSet<Slot> =
            lost.filter(|slot| self.bindings.contains_key(slot)).collect();
        if condemned.is_empty() {
            return condemned;
        }
        let mut nearest_first: Vec<(&Slot, &Binding)> = self.bindings.iter().collect();
        nearest_first.sort_unstable_by_key(|(_, binding)| binding.meaning.len());
        for (&slot, binding) in nearest_first {
            if binding.onward.iter().any(|onward| condemned.contains(onward)) {
                condemned.insert(slot);
            }
        }
        condemned.iter().for_each(|&slot| self.withdraw(slot));
        condemned
    }

    fn withdraw(&mut self, slot: Slot) {
        let meaning = &self.bindings[&slot].meaning;
        if let Some(twins) = self.by_meaning.get_mut(meaning) {
            twins.retain(|twin| *twin != slot);
            if twins.is_empty() {
                self.by_meaning.remove(meaning);
            }
        }
    }

    /// The entries in which a new LSP may share, with their bindings.
    fn sharable(&self, meaning: &[Step]) -> impl Iterator<Item = (Slot, &Binding)> {
        let twins = self.by_meaning.get(meaning).into_iter().flatten();
        twins.map(|slot| (*slot, &self.bindings[slot]))
    }

    /// The most labels that a stack grows into.
    pub fn depth_of(&self, stack: &[Slot]) -> usize {
        stack
            .iter()
            .rev()
            .enumerate()
            .map(|(beneath, slot)| beneath + self.bindings[slot].depth)
            .max()
            .unwrap_or(0)
    }

    fn steps(&self, stack: &[Slot]) -> impl Iterator<Item = Step> {
        stack.iter().flat_map(|slot| self.bindings[slot].meaning.iter().copied())
    }

    /// An entry that takes `step` and leads to `onward`, retained once: one that exists, or a new
    /// one under the number `preferred` or else the lowest free.
    fn bind(
        &mut self,
        step: Step,
        onward: &[Slot],
        preferred: Option<Label>,
        is_taken: IsTaken,
    ) -> Result<Slot, Exhausted> {
        let meaning: Vec<Step> = [step].into_iter().chain(self.steps(onward)).collect();
        let twin = self
            .sharable(&meaning)
            .find(|(_, twin)| twin.onward[..] == *onward)
            .map(|(slot, _)| slot);
        if let Some(slot) = twin {
            self.retain(&[slot]);
            return Ok(slot);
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
    fn insert(&mut self, slot @ (node, label): Slot, step: Step, onward: &[Slot]) {
        let Unused { below, from, highest } = &mut self.unused[node.index()];
        *highest = Some(label).max(*highest);
        if self.numbers.contains(label) {
            below.extend((from.0..label.0).map(Label));
            below.remove(&label);
            *from = Label(from.0.max(label.0 + 1));
        }

        let meaning: Arc<[Step]> = [step].into_iter().chain(self.steps(onward)).collect();
        if self.is_sharing {
            self.by_meaning.entry(Arc::clone(&meaning)).or_default().push(slot);
        }
        self.retain(onward);
        let depth = self.depth_of(onward).max(1);
        self.bindings.insert(slot, Binding { meaning, onward: onward.into(), depth, users: 1 });
        self.changed.push(slot);
    }
}

pub(crate) fn labels(slots: &[Slot]) -> Stack {
    slots.iter().map(|&(_, label)| label).collect()
}
