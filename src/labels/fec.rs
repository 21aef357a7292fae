//! What a label stands for, which is its forwarding equivalence class (FEC, RFC 3031): the steps
//! that a packet takes until that label's work is done.
//!
//! A base label means the rest of its route, delivery included. A tunnel label means the rest of
//! its segment. With penultimate-hop popping no label delivers, so a base label and a tunnel label
//! over the same arcs mean the same, and are one. Delivery into a VPN is a step of its own, which
//! takes a label in either case.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{IlmEntry, Label, Stack, Tables};
use crate::network::{ArcId, NodeId, Topology, VpnId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Send(ArcId),
    Deliver(NodeId, Option<VpnId>),
}

impl Step {
    pub fn router(self, topology: &Topology) -> NodeId {
        match self {
            Self::Send(arc) => topology.tail(arc),
            Self::Deliver(node, _) => node,
        }
    }

    pub fn arc(self) -> Option<ArcId> {
        match self {
            Self::Send(arc) => Some(arc),
            Self::Deliver(..) => None,
        }
    }

    /// The first step of an entry of `node`.
    pub fn of(node: NodeId, entry: &IlmEntry) -> Self {
        entry.next.map_or(Self::Deliver(node, entry.vpn), Self::Send)
    }

    /// The entry that takes this step, and puts on `out`.
    pub fn entry(self, out: Stack) -> IlmEntry {
        let vpn = if let Self::Deliver(_, vpn) = self { vpn } else { None };
        IlmEntry { out, next: self.arc(), vpn }
    }
}

/// A sequence of steps, interned in [`Fecs`], so that equal sequences compare equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Fec(u32);

impl Fec {
    /// No steps, which takes no label.
    pub const NOTHING: Self = Self(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Sequences as linked lists that share their tails.
#[derive(Default)]
pub(super) struct Fecs {
    cells: Vec<(Step, Fec)>,
    index: FxHashMap<(Step, Fec), Fec>,
    /// By FEC, the latest that was made by prepending to it. Routes that merge mostly ask for that again.
    latest: Vec<Fec>,
}

impl Fecs {
    pub fn prepend(&mut self, step: Step, rest: Fec) -> Fec {
        if let Some(&latest) = self.latest.get(rest.index())
            && self.cells.get(latest.index()) == Some(&(step, rest))
        {
            return latest;
        }
        let fec = *self.index.entry((step, rest)).or_insert_with(|| {
            self.cells.push((step, rest));
            self.latest.push(Fec::NOTHING);
            Fec(self.cells.len() as u32 - 1)
        });
        if let Some(latest) = self.latest.get_mut(rest.index()) {
            *latest = fec;
        }
        fec
    }

    /// Takes in those of `other`, and tells by their indices what they have become.
    pub fn absorb(&mut self, other: &Self) -> Vec<Fec> {
        self.index.reserve(other.cells.len());
        let mut own: Vec<Fec> = Vec::with_capacity(other.cells.len());
        for &(step, rest) in &other.cells {
            own.push(self.prepend(step, own.get(rest.index()).copied().unwrap_or(Fec::NOTHING)));
        }
        own
    }

    pub fn steps(&self, fec: Fec) -> impl Iterator<Item = Step> {
        let cell = |fec: Fec| self.cells.get(fec.0 as usize);
        std::iter::successors(cell(fec), move |&&(_, rest)| cell(rest)).map(|&(step, _)| step)
    }

    fn join(&mut self, first: Fec, second: Fec) -> Fec {
        if second == Fec::NOTHING {
            return first;
        }
        let steps: Vec<Step> = self.steps(first).collect();
        steps.into_iter().rev().fold(second, |rest, step| self.prepend(step, rest))
    }
}

/// What an entry was found to do.
#[derive(Clone, Copy)]
struct Reading {
    fec: Fec,
    steps: usize,
    /// Where the label beneath is looked up. `None` after delivery.
    end: Option<NodeId>,
}

/// No packet outlives this many hops, so tables that lead further mean nothing.
const LONGEST: usize = 256;

/// Works out the FECs of entries by following them through any tables, however damaged.
pub(crate) struct Interpreter<'a> {
    topology: &'a Topology,
    tables: &'a Tables,
    pub(super) fecs: Fecs,
    readings: FxHashMap<(NodeId, Label), Option<Reading>>,
    /// Labels that something refers to, but that no entry holds.
    pub missing: FxHashSet<(NodeId, Label)>,
}

impl<'a> Interpreter<'a> {
    pub fn new(topology: &'a Topology, tables: &'a Tables) -> Self {
        let (fecs, readings, missing) = Default::default();
        Self { topology, tables, fecs, readings, missing }
    }

    /// How many steps `label` stands for. Every entry that it leads to stands for fewer.
    pub fn distance(&mut self, node: NodeId, label: Label) -> Option<usize> {
        Some(self.read(node, label, 0)?.steps)
    }

    /// `None` if the entry is missing, or leads to one that is, or loops.
    pub(super) fn fec(&mut self, node: NodeId, label: Label) -> Option<Fec> {
        Some(self.read(node, label, 0)?.fec)
    }

    /// The router that looks up each label of a stack sent along `arc`, as far as can be told.
    pub fn owners(&mut self, arc: ArcId, stack: &[Label]) -> SmallVec<[NodeId; 4]> {
        let mut owner = Some(self.topology.head(arc));
        let owners = stack.iter().map_while(|&label| {
            let node = owner?;
            owner = self.read(node, label, 0).and_then(|reading| reading.end);
            Some(node)
        });
        owners.collect()
    }

    fn read(&mut self, node: NodeId, label: Label, nesting: usize) -> Option<Reading> {
        if let Some(&known) = self.readings.get(&(node, label)) {
            return known;
        }
        if nesting > LONGEST {
            return None;
        }
        // Meeting this entry again while it is being read is a loop.
        self.readings.insert((node, label), None);
        let reading = self.follow(node, label, nesting);
        self.readings.insert((node, label), reading);
        reading
    }

    fn follow(&mut self, node: NodeId, label: Label, nesting: usize) -> Option<Reading> {
        let Some(entry) = self.tables[node].get(&label) else {
            self.missing.insert((node, label));
            return None;
        };
        let mut end = entry.next.map(|arc| self.topology.head(arc));
        let mut steps = 1;
        let mut parts = SmallVec::<[Fec; 4]>::new();
        for &out in entry.out.iter() {
            let part = self.read(end?, out, nesting + 1)?;
            parts.push(part.fec);
            steps += part.steps;
            end = part.end;
        }
        if steps > LONGEST {
            return None;
        }
        let rest = parts.iter().rfold(Fec::NOTHING, |rest, &part| self.fecs.join(part, rest));
        Some(Reading { fec: self.fecs.prepend(Step::of(node, entry), rest), steps, end })
    }
}
