//! The labels that a set of ways needs, kept up to date as ways come and go.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::bundle::Way;
use crate::network::{ArcId, NodeId, Topology, VpnId};

/// A hash of the steps from some router to the end of a segment or of a route. A collision could
/// only mislead the search, as the labels of its result are worked out anew.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Steps(u64);

impl Steps {
    /// No steps at all, at the end of a tunnel.
    pub fn ending_at(node: NodeId) -> Self {
        Self(1).with(node.0)
    }

    pub fn after(self, arc: ArcId) -> Self {
        self.with(arc.0)
    }

    fn with(self, number: u32) -> Self {
        Self(scramble(self.0.rotate_left(32) ^ u64::from(number)))
    }
}

/// The finaliser of Steele, Lea and Flood's SplitMix64.
pub(super) fn scramble(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// An entry beyond its table's `max_labels` costs as much as this many more.
const PENALTY: usize = 8;

struct Holding {
    table: usize,
    /// The bundles that use the label.
    users: Vec<u32>,
}

pub(super) struct RefCounts {
    php: bool,
    per_link: bool,
    labels: IndexMap<Steps, Holding, FxBuildHasher>,
    /// By arc, the table that a packet finds at its head.
    tables: Vec<usize>,
    /// By table, how many more entries it may have. That is negative if it has too many.
    rooms: Vec<i64>,
    excess: usize,
    /// How many ways end, or end a segment, with these steps. No other steps lead to a label.
    trodden: FxHashMap<Steps, u32>,
}

impl RefCounts {
    pub fn new(topology: &Topology, php: bool, per_link: bool) -> Self {
        let table = |arc: ArcId| if per_link { arc.index() } else { topology.head(arc).index() };
        let mut rooms = vec![0; topology.nodes().len().max(2 * topology.links().len())];
        for arc in topology.arc_ids() {
            let limit = topology.nodes()[topology.head(arc).index()].max_labels;
            rooms[table(arc)] = limit.map_or(i64::MAX, i64::from);
        }
        let (labels, trodden, excess) = Default::default();
        Self {
            php,
            per_link,
            labels,
            tables: topology.arc_ids().map(table).collect(),
            rooms,
            excess,
            trodden,
        }
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    /// The labels, and the penalties for those that are too many.
    pub fn cost(&self) -> usize {
        self.len() + PENALTY * self.excess
    }

    /// What a new label at the head of `arc` adds to that.
    pub fn cost_of_new(&self, arc: ArcId) -> usize {
        if self.rooms[self.tables[arc.index()]] > 0 { 1 } else { 1 + PENALTY }
    }

    pub fn users(&self, label: Steps) -> &[u32] {
        self.labels.get(&label).map_or(&[], |it| &it.users)
    }

    /// The users of one of the [`len`](Self::len) labels.
    pub fn users_of_nth(&self, position: usize) -> &[u32] {
        &self.labels[position].users
    }

    /// Whether that label's table has too many.
    pub fn overflows_at_nth(&self, position: usize) -> bool {
        self.rooms[self.labels[position].table] < 0
    }

    pub fn is_trodden(&self, steps: Steps) -> bool {
        self.trodden.contains_key(&steps)
    }

    /// What is left of a route at its egress.
    pub fn delivery(&self, egress: NodeId, vpn: Option<VpnId>) -> Steps {
        match vpn {
            Some(vpn) => Steps(3).with(egress.0).with(vpn.0),
            None if self.php => Steps::ending_at(egress),
            None => Steps(2).with(egress.0),
        }
    }

    /// The label for `steps` at the head of `arc`, if that router needs one. An egress `may_go_bare`
    /// unless it has a VRF to pick.
    pub fn label(&self, arc: ArcId, steps: Steps, may_go_bare: bool) -> Option<Steps> {
        (!(self.php && may_go_bare)).then(|| if self.per_link { steps.after(arc) } else { steps })
    }

    pub fn add(&mut self, topology: &Topology, bundle: u32, way: &Way) {
        for Stop { label, table, base, tunnel } in self.stops(topology, way) {
            if let Some(label) = label {
                let holding = self.labels.entry(label).or_insert_with(|| {
                    self.rooms[table] -= 1;
                    self.excess += usize::from(self.rooms[table] < 0);
                    Holding { table, users: Vec::new() }
                });
                holding.users.push(bundle);
            }
            for steps in tunnel.into_iter().chain([base]) {
                *self.trodden.entry(steps).or_default() += 1;
            }
        }
    }

    pub fn remove(&mut self, topology: &Topology, bundle: u32, way: &Way) {
        const ADDED: &str = "a way is removed only after it is added";
        for Stop { label, base, tunnel, .. } in self.stops(topology, way) {
            if let Some(label) = label {
                let Holding { table, users } = &mut self.labels[&label];
                users.swap_remove(users.iter().rposition(|&user| user == bundle).expect(ADDED));
                if users.is_empty() {
                    self.excess -= usize::from(self.rooms[*table] < 0);
                    self.rooms[*table] += 1;
                    self.labels.swap_remove(&label);
                }
            }
            for steps in tunnel.into_iter().chain([base]) {
                let count = self.trodden.get_mut(&steps).expect(ADDED);
                *count -= 1;
                if *count == 0 {
                    self.trodden.remove(&steps);
                }
            }
        }
    }

    /// The routers of `way` after its ingress, last first.
    pub fn stops(&self, topology: &Topology, way: &Way) -> Vec<Stop> {
        let egress = topology.head(way.route[way.route.len() - 1]);
        let (mut base, mut tunnel) = (self.delivery(egress, way.vpn), Steps::ending_at(egress));
        let stop = |(&arc, &is_base): (&ArcId, &bool)| {
            let node = topology.head(arc);
            let may_go_bare = node == egress && way.vpn.is_none();
            let label = self.label(arc, if is_base { base } else { tunnel }, may_go_bare);
            let stop = Stop {
                label,
                table: self.tables[arc.index()],
                base,
                tunnel: (!is_base).then_some(tunnel),
            };
            base = base.after(arc);
            tunnel = stop.tunnel.unwrap_or(Steps::ending_at(node)).after(arc);
            stop
        };
        way.route.iter().zip(&way.is_base).rev().map(stop).collect()
    }
}

/// One router of a way.
pub(super) struct Stop {
    pub label: Option<Steps>,
    table: usize,
    base: Steps,
    tunnel: Option<Steps>,
}
