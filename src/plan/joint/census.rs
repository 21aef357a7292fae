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

pub(super) struct Census {
    php: bool,
    per_link: bool,
    /// The bundles that use each label.
    labels: IndexMap<Steps, Vec<u32>, FxBuildHasher>,
    /// How many ways end, or end a segment, with these steps. No other steps lead to a label.
    trodden: FxHashMap<Steps, u32>,
}

impl Census {
    pub fn new(php: bool, per_link: bool) -> Self {
        Self { php, per_link, labels: IndexMap::default(), trodden: FxHashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn users(&self, label: Steps) -> &[u32] {
        self.labels.get(&label).map_or(&[], Vec::as_slice)
    }

    /// The users of one of the [`len`](Self::len) labels.
    pub fn users_of_nth(&self, position: usize) -> &[u32] {
        &self.labels[position]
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
        for Stop { label, base, tunnel } in self.stops(topology, way) {
            label.into_iter().for_each(|label| self.labels.entry(label).or_default().push(bundle));
            for steps in tunnel.into_iter().chain([base]) {
                *self.trodden.entry(steps).or_default() += 1;
            }
        }
    }

    pub fn remove(&mut self, topology: &Topology, bundle: u32, way: &Way) {
        const ADDED: &str = "a way is removed only after it is added";
        for Stop { label, base, tunnel } in self.stops(topology, way) {
            if let Some(label) = label {
                let users = &mut self.labels[&label];
                users.swap_remove(users.iter().rposition(|&user| user == bundle).expect(ADDED));
                if users.is_empty() {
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
            let stop = Stop { label, base, tunnel: (!is_base).then_some(tunnel) };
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
    base: Steps,
    tunnel: Option<Steps>,
}
