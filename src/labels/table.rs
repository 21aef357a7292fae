//! Labels, stacks, and the tables that hold them.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Deref, Index, IndexMut};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::network::{ArcId, NodeId, Topology, VpnId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Label(pub u32);

impl Label {
    /// The numbers below are reserved by RFC 3032.
    pub const LOWEST: Self = Self(16);
    /// One less than twenty bits allow: Linux's table cannot be made larger.
    pub const HIGHEST: Self = Self(1_048_574);
}

/// The numbers that labels may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LabelRange {
    pub first: Label,
    pub last: Label,
}

impl LabelRange {
    pub const ALL: Self = Self { first: Label::LOWEST, last: Label::HIGHEST };

    pub fn contains(self, label: Label) -> bool {
        (self.first..=self.last).contains(&label)
    }

    /// Hands out `next` at `node`, if the range reaches that far, and moves it on.
    pub(super) fn take(
        self,
        next: &mut Label,
        node: NodeId,
        topology: &Topology,
    ) -> Result<Label, Exhausted> {
        if *next > self.last {
            let router = topology.name_of(node).to_owned();
            return Err(Exhausted { node, router, size: self.last.0 + 1 - self.first.0 });
        }
        Ok(std::mem::replace(next, Label(next.0 + 1)))
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A label, and the router whose table it is in.
pub(crate) type LocalLabel = (NodeId, Label);

#[derive(Debug, thiserror::Error)]
#[error("{router} needs more labels than the {size} of its range")]
pub(crate) struct Exhausted {
    pub node: NodeId,
    pub router: String,
    size: u32,
}

/// Labels, top first.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Stack(SmallVec<[Label; 4]>);

impl Stack {
    /// This stack on top of another.
    pub fn over(&self, beneath: &Self) -> Self {
        self.iter().chain(beneath.iter()).copied().collect()
    }

    /// This stack with its top label replaced by `out`.
    pub fn swapped(&self, out: &Self) -> Self {
        out.iter().chain(self.iter().skip(1)).copied().collect()
    }
}

impl Deref for Stack {
    type Target = [Label];

    fn deref(&self) -> &[Label] {
        &self.0
    }
}

impl FromIterator<Label> for Stack {
    fn from_iter<I: IntoIterator<Item = Label>>(labels: I) -> Self {
        Self(labels.into_iter().collect())
    }
}

/// As `ip` writes it: `100/200`.
impl fmt::Display for Stack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((top, below)) = self.split_first() else { return f.write_str("-") };
        write!(f, "{top}")?;
        below.iter().try_for_each(|label| write!(f, "/{label}"))
    }
}

/// An entry of the incoming label map (RFC 3031), with its next hop. It removes the top label,
/// puts on `out`, and sends the packet along `next` or else delivers it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IlmEntry {
    pub out: Stack,
    pub next: Option<ArcId>,
    /// The VPN into which it delivers.
    pub vpn: Option<VpnId>,
}

impl IlmEntry {
    pub fn operation(&self) -> &'static str {
        match self.out.len() {
            0 => "pop",
            1 => "swap",
            _ => "swap+push",
        }
    }
}

pub(crate) type Table = BTreeMap<Label, IlmEntry>;

/// One label table for each router, or else for each arc into one. Only the first kind can be
/// installed, and only that kind may be indexed by router or gone through with [`Self::iter`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Tables {
    tables: Vec<Table>,
    is_per_link: bool,
}

impl Tables {
    pub fn new(topology: &Topology) -> Self {
        Self { tables: vec![Table::new(); topology.nodes().len()], is_per_link: false }
    }

    pub fn by_router(tables: Vec<Table>) -> Self {
        Self { tables, is_per_link: false }
    }

    pub fn per_link(topology: &Topology) -> Self {
        Self { tables: vec![Table::new(); 2 * topology.links().len()], is_per_link: true }
    }

    pub fn len(&self) -> usize {
        self.tables.iter().map(Table::len).sum()
    }

    pub fn largest(&self) -> usize {
        self.tables.iter().map(Table::len).max().unwrap_or(0)
    }

    /// The table in which a packet that arrives along `arc` is looked up.
    pub fn at(&self, topology: &Topology, arc: ArcId) -> &Table {
        &self.tables[self.position(topology, arc)]
    }

    pub fn at_mut(&mut self, topology: &Topology, arc: ArcId) -> &mut Table {
        let position = self.position(topology, arc);
        &mut self.tables[position]
    }

    fn position(&self, topology: &Topology, arc: ArcId) -> usize {
        if self.is_per_link { arc.index() } else { topology.head(arc).index() }
    }

    /// The tables of one router, each with its arc if it is only for that one.
    pub fn of(
        &self,
        topology: &Topology,
        node: NodeId,
    ) -> impl Iterator<Item = (Option<ArcId>, &Table)> + Clone {
        let ports = if self.is_per_link { topology.ports(node) } else { &[] };
        let own = (!self.is_per_link).then(|| (None, &self[node]));
        ports
            .iter()
            .map(|port| (Some(port.reversed()), &self.tables[port.reversed().index()]))
            .chain(own)
    }

    /// Every table, router by router.
    pub fn each(
        &self,
        topology: &Topology,
    ) -> impl Iterator<Item = (NodeId, Option<ArcId>, &Table)> {
        topology.node_ids().flat_map(move |node| {
            self.of(topology, node).map(move |(arc, table)| (node, arc, table))
        })
    }

    pub fn sizes_by_node(&self, topology: &Topology) -> Vec<usize> {
        topology
            .node_ids()
            .map(|node| self.of(topology, node).map(|(_, table)| table.len()).sum())
            .collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, Label, &IlmEntry)> {
        debug_assert!(!self.is_per_link);
        (0..)
            .map(NodeId)
            .zip(&self.tables)
            .flat_map(|(node, table)| table.iter().map(move |(&label, entry)| (node, label, entry)))
    }
}

impl Index<NodeId> for Tables {
    type Output = Table;

    fn index(&self, node: NodeId) -> &Self::Output {
        &self.tables[node.index()]
    }
}

impl IndexMut<NodeId> for Tables {
    fn index_mut(&mut self, node: NodeId) -> &mut Self::Output {
        &mut self.tables[node.index()]
    }
}

/// All that routers need in order to carry a set of routes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Forwarding {
    /// What the ingress of each route pushes.
    pub pushes: Vec<Stack>,
    pub tables: Tables,
}
