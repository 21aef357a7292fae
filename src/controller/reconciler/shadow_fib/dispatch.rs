//! Chooses what each router is to do next: the writes that are ready, or else a reading.

use std::time::Instant;

use super::super::Action;
use super::{Contact, InFlight, ShadowFib};
use crate::dataplane::{Change, Intent, Key, LabelUse, Setting};
use crate::labels::Label;
use crate::network::NodeId;

impl ShadowFib {
    /// Gives each idle router its next request. Without an `intent`, nothing is written. Writes that
    /// `are_urgent` wait for a reading only where their own key is in doubt.
    pub fn dispatch(
        &mut self,
        now: Instant,
        intent: Option<Intent>,
        are_urgent: bool,
        highest: impl Fn(NodeId) -> Option<Label>,
    ) -> Vec<Action> {
        let mut actions = Vec::new();
        for node in (0..self.views.len() as u32).map(NodeId) {
            let view = &mut self.views[node.index()];
            if view.retry_at.take_if(|retry_at| *retry_at <= now).is_some() {
                view.refused.clear();
                view.needs_groundwork = true;
            }
            let is_reading = match view.in_flight {
                None => false,
                Some(InFlight::Read) if are_urgent => true,
                Some(_) => continue,
            };
            let is_current = !is_reading && view.rereading.is_current();
            let may_write = view.contact == Contact::Reachable && (is_current || are_urgent);
            let changes = intent
                .filter(|_| may_write)
                .map(|intent| self.changes(node, intent, highest(node), is_current))
                .unwrap_or_default();
            let view = &mut self.views[node.index()];
            view.is_refusing &=
                !(may_write && is_current && changes.is_empty() && view.refused.is_empty());
            if !changes.is_empty() {
                view.unsure.extend(changes.iter().filter_map(Change::key));
                // Or the link's other end could be given another subnet while this write is under way.
                changes.iter().for_each(|change| change.reserve_in(&mut self.states[node.index()]));
                view.in_flight = Some(InFlight::Write(changes.clone()));
                view.rereading.note_write();
                if is_reading {
                    view.rereading.suspect();
                }
                actions.push(Action::Write(node, changes));
            } else if !is_reading && view.rereading.is_due(now) {
                view.in_flight = Some(InFlight::Read);
                view.rereading.start(now);
                actions.push(Action::Read(node));
            }
        }
        actions
    }

    /// All that can be written to `node` now. Unless its picture `is_current`, that is only routes.
    fn changes(
        &mut self,
        node: NodeId,
        intent: Intent,
        highest: Option<Label>,
        is_current: bool,
    ) -> Vec<Change> {
        let needs_groundwork =
            is_current && std::mem::take(&mut self.views[node.index()].needs_groundwork);
        let (state, view) = (&self.states[node.index()], &self.views[node.index()]);
        let is_in_table = |label: Label| label.0 < state.setting(&Setting::PlatformLabels);
        let is_safe = |key: Key| {
            !view.rereading.is_in_doubt(key) && (is_current || key.label().is_none_or(is_in_table))
        };
        let routes: Vec<Change> = (view.differing.iter().copied())
            .filter(|&key| !view.refused.contains(&Some(key)) && is_safe(key))
            .filter(|&key| self.is_ready((node, key)) && key.protected().is_none_or(is_safe))
            .map(|key| Change::Route {
                key,
                from: state.routes.get(&key).cloned(),
                to: view.goal(state, key).cloned(),
            })
            .collect();
        let is_free = |key: &Key| !view.rereading.is_in_doubt(*key);
        let changing = view.differing.iter().copied().filter(is_free);
        let changing = changing.map(|key| (key, view.wanted.get(&key).map(|(route, _)| route)));
        let routes = state.order_around_objects(routes, changing);
        let needs_room =
            routes.iter().filter_map(|it| it.key()?.label()).any(|it| !is_in_table(it));
        if view.refused.contains(&None) || !(needs_room || needs_groundwork) {
            return routes;
        }
        let main = &intent.wiring.edge(node).deliveries[&None];
        let delivers =
            [&main.pop, &main.arrival].iter().any(|end| view.deliveries.contains(&end.index));
        let groundwork = intent.groundwork(node, state, LabelUse { highest, delivers });
        let leftovers = intent.leftovers(node, state, |device| state.uses(device));
        // A VRF has its default routes before it has a customer.
        let (defaults, routes): (Vec<_>, Vec<_>) = routes.into_iter().partition(|change| {
            matches!(change, Change::Route { key, to: Some(_), .. } if key.is_vrf_default())
        });
        [defaults, groundwork, routes, leftovers].into_iter().flatten().collect()
    }

    /// Whether any write is under way, or waits only for a reading to end.
    pub fn is_writing(&self) -> bool {
        (0..).map(NodeId).zip(&self.views).any(|(node, view)| match view.in_flight {
            Some(InFlight::Write(_)) => true,
            Some(InFlight::Read) if view.contact == Contact::Reachable => {
                let mut waiting =
                    view.differing.iter().filter(|&&key| !view.refused.contains(&Some(key)));
                view.awaits_effects || waiting.any(|&key| self.is_ready((node, key)))
            }
            _ => false,
        })
    }

    pub fn deadline(&self) -> Option<Instant> {
        let idle = self.views.iter().filter(|view| view.in_flight.is_none());
        idle.flat_map(|view| [Some(view.rereading.deadline()), view.retry_at]).flatten().min()
    }
}
