//! What each router holds beside what it should, and the writes that close the difference.
//!
//! A route is written only when everything that it leads to is known to be in place. That alone
//! makes each change make-before-break, and it needs no barrier across routers: a slow or silent
//! one holds up only what passes through it.

mod dispatch;
mod handover;
mod rereading;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::dataplane::{Change, Key, News, Route, RouterState, Setting, Table};
use crate::labels::LocalLabel;
use crate::network::{NodeId, Topology};
use rereading::Rereading;

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LAST_RETRY: Duration = Duration::from_secs(2);
/// For a router that is there but does not answer, where each try costs a connection.
const LAST_RECONNECT: Duration = Duration::from_secs(8);

/// Where a route is.
pub(super) type FibKey = (NodeId, Key);
pub(super) type Needs = SmallVec<[FibKey; 3]>;

/// Where the entries of `local_labels` are.
pub(super) fn labels(local_labels: &[LocalLabel]) -> impl Iterator<Item = FibKey> {
    local_labels.iter().map(|&(node, label)| (node, Key::Label(label)))
}

#[derive(Clone, Copy, PartialEq)]
enum Contact {
    Awaited,
    Reachable,
    Lost,
    /// It has never been read, and may be forwarding anything.
    Unknown,
}

#[derive(Clone)]
enum InFlight {
    Read,
    Write(Vec<Change>),
}

#[derive(Clone)]
struct View {
    wanted: FxHashMap<Key, (Route, Needs)>,
    /// The keys at which the router is not as wanted.
    differing: BTreeSet<Key>,
    /// Being written, or were when contact was lost.
    unsure: FxHashSet<Key>,
    /// Left by an earlier run. They are not removed until no ingress can lead to them.
    inherited: FxHashSet<Key>,
    /// Not tried again before `retry_at`. `None` stands for sysctls and addresses.
    refused: FxHashSet<Option<Key>>,
    retry_at: Option<Instant>,
    backoff: Duration,
    contact: Contact,
    in_flight: Option<InFlight>,
    rereading: Rereading,
    needs_groundwork: bool,
    /// The delivery devices that labels or anchors have been wanted to lead into.
    deliveries: SmallVec<[u32; 2]>,
    /// A link, an address or a device has been written, whose effects only a reading shows.
    awaits_effects: bool,
    /// It has refused something that is still wanted.
    is_refusing: bool,
    /// It could not be read at the start, so what runs through it has not been adopted.
    is_missed: bool,
}

#[derive(Clone)]
pub(super) struct ShadowFib {
    states: Vec<RouterState>,
    views: Vec<View>,
    resync: Duration,
    /// A label may have become free on some router.
    has_freed_labels: bool,
}

impl ShadowFib {
    pub fn new(topology: &Topology, resync: Duration, now: Instant) -> Self {
        let states = vec![RouterState::default(); topology.nodes().len()];
        let views = vec![View::new(resync, now); states.len()];
        Self { states, views, resync, has_freed_labels: false }
    }

    pub fn states(&self) -> &[RouterState] {
        &self.states
    }

    pub fn is_reachable(&self, node: NodeId) -> bool {
        self.views[node.index()].contact == Contact::Reachable
    }

    pub fn is_reading(&self, node: NodeId) -> bool {
        matches!(self.views[node.index()].in_flight, Some(InFlight::Read))
    }

    pub fn has_answered(&self, node: NodeId) -> bool {
        self.views[node.index()].contact != Contact::Awaited
    }

    pub fn have_all_answered(&self) -> bool {
        self.views.iter().all(|view| view.contact != Contact::Awaited)
    }

    pub fn take_freed_labels(&mut self) -> bool {
        std::mem::take(&mut self.has_freed_labels)
    }

    /// Whether the router may hold anything under this number.
    pub fn is_taken(&self, (node, label): LocalLabel) -> bool {
        let (key, state, view) =
            (Key::Label(label), &self.states[node.index()], &self.views[node.index()]);
        state.routes.contains_key(&key)
            || state.foreign.contains_key(&key)
            || view.unsure.contains(&key)
            || view.inherited.contains(&key)
    }

    /// Whether the router is known to be as wanted here, be that with a route or with none.
    pub fn is_settled(&self, (node, key): FibKey) -> bool {
        let view = &self.views[node.index()];
        !view.differing.contains(&key) && !view.unsure.contains(&key)
    }

    /// Whether the route here is in place, and so is all that it leads to.
    pub fn is_working(&self, place @ (node, key): FibKey) -> bool {
        // Another program's IP route may do the job of ours, but its label or object means something else.
        let is_taken_over =
            key.table().is_none() && self.states[node.index()].foreign.contains_key(&key);
        !is_taken_over && self.is_settled(place) && self.has_needs_met(place)
    }

    fn has_needs_met(&self, (node, key): FibKey) -> bool {
        let wanted = self.views[node.index()].wanted.get(&key);
        wanted.is_some_and(|(_, needs)| needs.iter().all(|&need| self.is_working(need)))
    }

    /// Whether the change that is wanted here can be written. A repair changes with its route or after
    /// it, since the old route may be on the old repair's way.
    fn is_ready(&self, place @ (node, key): FibKey) -> bool {
        let (state, view) = (&self.states[node.index()], &self.views[node.index()]);
        let follows = |route: Key| {
            !view.rereading.is_in_doubt(route)
                && (!view.differing.contains(&route)
                    || !view.refused.contains(&Some(route)) && self.is_ready((node, route)))
        };
        (view.goal(state, key).is_none() || self.has_needs_met(place))
            && key.protected().is_none_or(follows)
    }

    /// The keys of the repairs that `node` holds, or may.
    pub fn repairs(&self, node: NodeId) -> impl Iterator<Item = Key> {
        let keys = self.states[node.index()].routes.keys().chain(&self.views[node.index()].unsure);
        keys.copied().filter(|key| key.protected().is_some())
    }

    pub fn want(&mut self, place @ (node, key): FibKey, wanted: Option<(Route, Needs)>) {
        let view = &mut self.views[node.index()];
        // An ingress route that is ours to decide again must also be ours to remove.
        if key.label().is_none()
            && wanted.as_ref().is_some_and(|(route, _)| {
                route.leads_on() || matches!(route, Route::Unreachable | Route::Repair(_))
            })
        {
            view.inherited.remove(&key);
        }
        if let Some((Route::Deliver(device) | Route::Discard(device), _)) = wanted
            && !view.deliveries.contains(&device)
        {
            view.deliveries.push(device);
            view.needs_groundwork = true;
        }
        match wanted {
            Some(wanted) => view.wanted.insert(key, wanted),
            None => view.wanted.remove(&key),
        };
        self.compare(place);
    }

    /// Lets a route be written whether or not what it waited for is in place.
    pub fn waive_needs(&mut self, (node, key): FibKey) {
        self.views[node.index()]
            .wanted
            .get_mut(&key)
            .into_iter()
            .for_each(|(_, needs)| needs.clear());
    }

    pub fn is_refusing(&self, node: NodeId) -> bool {
        self.views[node.index()].is_refusing && self.is_reachable(node)
    }

    /// Whether what the router lacks besides routes may be about to be mended.
    pub fn is_mending(&self, node: NodeId) -> bool {
        let view = &self.views[node.index()];
        let is_under_way = match &view.in_flight {
            Some(InFlight::Write(changes)) => changes.iter().any(|it| it.key().is_none()),
            _ => false,
        };
        self.is_reachable(node)
            && !view.is_refusing
            && (is_under_way || view.awaits_effects || view.needs_groundwork)
    }

    fn compare(&mut self, (node, key): FibKey) {
        let (state, view) = (&self.states[node.index()], &mut self.views[node.index()]);
        let differs = match (view.goal(state, key), state.routes.get(&key)) {
            (Some(wanted), held) => held != Some(wanted) && !state.foreign.contains_key(&key),
            (None, held) => held.is_some() && !view.inherited.contains(&key),
        };
        if differs {
            view.differing.insert(key)
        } else {
            view.differing.remove(&key)
        };
    }

    fn compare_all(&mut self, node: NodeId) {
        let (state, view) = (&self.states[node.index()], &mut self.views[node.index()]);
        view.differing.clear();
        for key in view.wanted.keys().chain(state.routes.keys()).copied().collect::<Vec<_>>() {
            self.compare((node, key));
        }
    }

    pub fn check_groundwork(&mut self) {
        self.views.iter_mut().for_each(|view| view.needs_groundwork = true);
    }

    /// Takes in a reading. If anything differs, returns how many things it shows to have been spoilt.
    pub fn observe(&mut self, now: Instant, node: NodeId, state: RouterState) -> Option<usize> {
        let view = &mut self.views[node.index()];
        if view.contact != Contact::Reachable {
            view.backoff = FIRST_RETRY;
        }
        (view.contact, view.in_flight) = (Contact::Reachable, None);
        view.unsure.clear();
        view.awaits_effects = false;
        view.rereading.finish(now);
        let before = std::mem::replace(&mut self.states[node.index()], state);
        let after = &self.states[node.index()];
        if before == *after {
            return None;
        }
        view.needs_groundwork = true;
        let mut changed = differences(&before.routes, &after.routes);
        // The kernel deletes an IP route with its link, which is a failure and no damage.
        let went_with_link = |route: &Route| {
            let is_down = |state: &RouterState, index| {
                state.interface(index).is_none_or(|it| !it.has_carrier)
            };
            route
                .next_hop()
                .is_some_and(|hop| is_down(&before, hop.interface) || is_down(after, hop.interface))
        };
        let is_spoilt = |key: &&Key| {
            let wanted = view.wanted.get(key).map(|(wanted, _)| wanted);
            // Repairs go with their watchdog, which is told of by itself.
            wanted.filter(|it| it.repair().is_none()).is_some_and(|wanted| {
                before.routes.get(key) == Some(wanted) && !went_with_link(wanted)
            })
        };
        let is_reset = |(setting, value): &(&Setting, &u32)| {
            after.settings.get(setting).is_some_and(|now| now != *value)
        };
        let damage = changed.iter().filter(is_spoilt).count()
            + before.settings.iter().filter(is_reset).count();
        changed.append(&mut differences(&before.foreign, &after.foreign));
        self.has_freed_labels |= changed.iter().any(|key| key.label().is_some());
        changed
            .into_iter()
            .flat_map(|key| [Some(key), key.repair()])
            .flatten()
            .for_each(|key| self.compare((node, key)));
        Some(damage)
    }

    pub fn written(&mut self, now: Instant, node: NodeId, refused: &[usize]) {
        let view = &mut self.views[node.index()];
        let in_flight = view.in_flight.take_if(|in_flight| matches!(in_flight, InFlight::Write(_)));
        let Some(InFlight::Write(changes)) = in_flight else { return };
        view.unsure.clear();
        if !refused.is_empty() {
            view.refused.extend(refused.iter().map(|&position| changes[position].key()));
            view.retry_at = Some(view.back_off(now, LAST_RETRY));
            view.is_refusing = true;
            view.rereading.schedule(now);
        } else if view.refused.is_empty() {
            (view.backoff, view.is_refusing) = (FIRST_RETRY, false);
        }
        let refused: FxHashSet<&usize> = refused.iter().collect();
        let made =
            || changes.iter().enumerate().filter(|(position, _)| !refused.contains(position));
        made().for_each(|(_, change)| change.apply_to(&mut self.states[node.index()]));
        for (_, change) in made() {
            match change.key() {
                Some(key) => {
                    self.compare((node, key));
                    self.drop_outdated_repair((node, key));
                }
                None if matches!(change, Change::Setting { .. }) => {}
                None => {
                    self.views[node.index()].awaits_effects = true;
                    self.views[node.index()].rereading.suspect();
                }
            }
            // That may have been the last route into a device whose VPN has gone.
            if let Change::Route { key, from, to: None } = change {
                self.has_freed_labels |= key.label().is_some();
                let is_of_a_vpn = matches!(key.table(), Some(Table::Other(_)))
                    || matches!(from, Some(Route::Deliver(_)));
                self.views[node.index()].needs_groundwork |= is_of_a_vpn;
            }
        }
    }

    /// A watchdog drops a repair once its route is another.
    fn drop_outdated_repair(&mut self, (node, key): FibKey) {
        let routes = &mut self.states[node.index()].routes;
        let is_outdated = |at: &Key| {
            routes
                .get(at)
                .and_then(Route::repair)
                .is_some_and(|it| it.protected() != routes.get(&key))
        };
        if let Some(at) = key.repair().filter(is_outdated) {
            routes.remove(&at);
            self.compare((node, at));
        }
    }

    pub fn lose(&mut self, now: Instant, node: NodeId, is_gone: bool) {
        let view = &mut self.views[node.index()];
        let is_known = is_gone || matches!(view.contact, Contact::Reachable | Contact::Lost);
        (view.contact, view.in_flight) =
            (if is_known { Contact::Lost } else { Contact::Unknown }, None);
        let due = view.back_off(now, if is_gone { LAST_RETRY } else { LAST_RECONNECT });
        view.rereading.fail(due);
        if is_gone {
            view.unsure.clear();
            self.states[node.index()] = RouterState::default();
            self.compare_all(node);
        }
    }

    pub fn hear(&mut self, now: Instant, node: NodeId, news: &News) {
        let (state, view) = (&mut self.states[node.index()], &mut self.views[node.index()]);
        match *news {
            News::Verdicts(_) => {}
            News::Changed | News::Unwatched(_) => view.rereading.suspect(),
            News::Overrun => view.rereading.doubt(None),
            News::Route { key, is_ours } => {
                let is_shared = view.wanted.contains_key(&key) || state.routes.contains_key(&key);
                if is_ours || is_shared || key.table().is_none() {
                    view.rereading.doubt(Some(key));
                } else {
                    view.rereading.note_churn();
                }
            }
            // This is believed at once. The reading can wait until after the failover's writes.
            News::CarrierLost(index) => {
                let lost = state.interfaces.iter_mut().filter(|interface| interface.index == index);
                lost.for_each(|interface| interface.has_carrier = false);
                view.rereading.schedule(now);
                if matches!(view.in_flight, Some(InFlight::Read)) {
                    view.rereading.suspect();
                }
                // If ours has gone with the link, the foreign one is now the first.
                let is_over_it = |key: &&Key| {
                    state
                        .routes
                        .get(key)
                        .and_then(Route::next_hop)
                        .is_some_and(|it| it.interface == index)
                };
                let contested = state.contested.iter().filter(is_over_it);
                contested.for_each(|&key| view.rereading.doubt(Some(key)));
            }
        }
    }
}

impl View {
    fn new(resync: Duration, now: Instant) -> Self {
        Self {
            wanted: FxHashMap::default(),
            differing: BTreeSet::new(),
            unsure: FxHashSet::default(),
            inherited: FxHashSet::default(),
            refused: FxHashSet::default(),
            retry_at: None,
            backoff: FIRST_RETRY,
            contact: Contact::Awaited,
            in_flight: None,
            rereading: Rereading::new(resync, now),
            needs_groundwork: true,
            deliveries: SmallVec::new(),
            awaits_effects: false,
            is_refusing: false,
            is_missed: false,
        }
    }

    /// What is to be at `key`. Another program's route gets no repair of ours.
    fn goal(&self, state: &RouterState, key: Key) -> Option<&Route> {
        let is_foreign = key.protected().is_some_and(|route| state.foreign.contains_key(&route));
        self.wanted.get(&key).filter(|_| !is_foreign).map(|(route, _)| route)
    }

    fn back_off(&mut self, now: Instant, longest: Duration) -> Instant {
        let wait = self.backoff.min(longest);
        self.backoff = wait * 2;
        now + wait
    }
}

/// The keys at which two tables differ.
fn differences<T: PartialEq>(before: &BTreeMap<Key, T>, after: &BTreeMap<Key, T>) -> Vec<Key> {
    let (mut keys, mut before) = (Vec::new(), before.iter().peekable());
    for (&key, value) in after {
        keys.extend(std::iter::from_fn(|| before.next_if(|(old, _)| **old < key)).map(|it| *it.0));
        let is_same = before.next_if(|(old, _)| **old == key).is_some_and(|(_, old)| old == value);
        keys.extend((!is_same).then_some(key));
    }
    keys.extend(before.map(|(&key, _)| key));
    keys
}
