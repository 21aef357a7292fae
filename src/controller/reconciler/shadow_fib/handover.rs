//! What the routers hold from before: from an earlier run, or from under another topology.

use std::time::Instant;

use rustc_hash::FxHashSet;

use super::{Contact, FibKey, ShadowFib, View};
use crate::network::NodeId;

impl ShadowFib {
    pub fn inherit(&mut self, place @ (node, key): FibKey) {
        self.views[node.index()].inherited.insert(key);
        self.compare(place);
    }

    pub fn disinherit_all(&mut self) {
        for node in (0..self.views.len() as u32).map(NodeId) {
            self.views[node.index()].inherited = FxHashSet::default();
            self.compare_all(node);
        }
    }

    /// Marks the routers that may be forwarding we know not what.
    pub fn note_missed(&mut self) {
        self.views.iter_mut().for_each(|view| view.is_missed = !view.is_known());
    }

    pub fn has_missed(&self) -> bool {
        self.views.iter().any(|view| view.is_missed)
    }

    /// Whether one of those has been read since.
    pub fn has_latecomer(&self) -> bool {
        self.views.iter().any(|view| view.is_missed && view.is_known())
    }

    pub fn take_latecomers(&mut self) -> Vec<NodeId> {
        let views = (0..).map(NodeId).zip(&mut self.views).filter(|(_, view)| view.is_known());
        views
            .filter_map(|(node, view)| std::mem::take(&mut view.is_missed).then_some(node))
            .collect()
    }

    /// Numbers the routers anew, each with the number that it had. Nothing is wanted of any.
    pub fn carry_over(&mut self, now: Instant, origins: &[Option<NodeId>]) {
        let before =
            std::mem::take(&mut self.states).into_iter().zip(std::mem::take(&mut self.views));
        let mut before: Vec<_> = before.map(Some).collect();
        for (node, origin) in (0..).map(NodeId).zip(origins) {
            let known = origin.and_then(|origin| before[origin.index()].take());
            let (state, view) =
                known.unwrap_or_else(|| (Default::default(), View::new(self.resync, now)));
            self.states.push(state);
            self.views.push(View { wanted: Default::default(), ..view });
            self.compare_all(node);
        }
    }

    /// For a rehearsal, in which only the label base tells which of our labels are in use.
    pub fn forget_own_labels(&mut self) {
        for (state, view) in self.states.iter_mut().zip(&mut self.views) {
            state.routes.retain(|key, _| key.label().is_none());
            (view.unsure, view.inherited) = Default::default();
        }
    }
}

impl View {
    fn is_known(&self) -> bool {
        matches!(self.contact, Contact::Reachable | Contact::Lost)
    }
}
