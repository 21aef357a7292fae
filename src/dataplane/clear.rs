//! Takes everything of ours off routers, and nothing else.

use super::device::Device;
use super::{
    Change, Error, Fleet, Key, LOOPBACK, Route, Router, RouterState, Setting, TrafficControl,
    journal,
};

/// How often what is found on reading back is removed. Several routes can lie at one key.
const ROUNDS: u32 = 4;

#[derive(Default)]
pub(crate) struct Cleared {
    pub routes: usize,
    pub nexthops: usize,
    pub addresses: usize,
    /// VRFs and delivery pairs.
    pub devices: usize,
    pub rules: usize,
    /// Policers, shapers, and tables of counters.
    pub traffic_controls: usize,
    /// Sysctls, link states and VRF memberships that are back as they were.
    pub restored: usize,
    /// The routers whose sysctls stay, since another program's labels may depend on them.
    pub shared: Vec<String>,
}

pub(crate) fn clear(fleet: &mut Fleet, dry_run: bool) -> Result<Cleared, Error> {
    if !dry_run {
        fleet.claim()?;
    }
    let mut cleared = Cleared::default();
    let clear_all =
        |_, router: &mut Router| Ok((clear_router(router, dry_run)?, deregulate(router, dry_run)?));
    for ((name, changes, is_shared), traffic_controls) in fleet.each(clear_all)? {
        cleared.traffic_controls += traffic_controls;
        for change in changes {
            *match change {
                Change::Route { key: Key::Nexthop(_), .. } => &mut cleared.nexthops,
                Change::Route { .. } => &mut cleared.routes,
                Change::Address { .. } => &mut cleared.addresses,
                Change::Device { .. } => &mut cleared.devices,
                Change::Rule { .. } => &mut cleared.rules,
                _ => &mut cleared.restored,
            } += 1;
        }
        cleared.shared.extend(is_shared.then_some(name));
    }
    Ok(cleared)
}

/// Takes everything of ours off one router, which must have been claimed. Tells how much that was.
pub(crate) fn clear_one(router: &mut Router) -> Result<usize, Error> {
    Ok(clear_router(router, false)?.1.len() + deregulate(router, false)?)
}

fn deregulate(router: &mut Router, dry_run: bool) -> Result<usize, Error> {
    let regulation = router.regulate(TrafficControl::none(), dry_run)?;
    Ok(regulation.changes.len() + usize::from(regulation.had_meters))
}

fn clear_router(router: &mut Router, dry_run: bool) -> Result<(String, Vec<Change>, bool), Error> {
    if !dry_run {
        router.end_watch()?;
    }
    let mut state = router.read()?;
    state.routes.retain(|key, _| key.protected().is_none());
    let is_shared = state.has_new_labels;
    // A VRF keeps its customers in until their ports have stopped forwarding.
    let (mut changes, last): (Vec<Change>, Vec<Change>) = (marked(&state).into_iter())
        .partition(|change| change.key().is_some_and(|key| !key.is_vrf_default()));
    changes.extend(journal::undo(&state, |entry| {
        let is_kept = is_shared
            && matches!(entry, Change::Setting { .. })
            && !is_about_a_customer(entry, &state);
        !is_kept && !is_about_our_device(entry, &state)
    }));
    changes.extend(last);
    if !dry_run {
        write(router, &changes, &state)?;
        let mut rounds = 1..=ROUNDS;
        loop {
            let left = marked(&router.read()?);
            let Some(first) = left.first() else { break };
            if rounds.next().is_none() {
                return Err(stuck(router, first, &state, "it keeps coming back"));
            }
            write(router, &left, &state)?;
            changes.extend(left);
        }
        if !is_shared {
            router.clear_journal()?;
        }
    }
    Ok((router.name.clone(), changes, is_shared && !state.journal.is_empty()))
}

/// The removal of all that bears our mark.
fn marked(state: &RouterState) -> Vec<Change> {
    let removal =
        |(&key, route): (&Key, &Route)| Change::Route { key, from: Some(route.clone()), to: None };
    let devices = Device::all(&state.interfaces);
    let rules = state.rules.iter().filter(|rule| rule.is_ours()).cloned();
    // A group goes after its routes and before its member, which spares the kernel a search.
    let (objects, routes): (Vec<_>, Vec<_>) =
        state.routes.iter().partition(|it| it.0.nexthop().is_some());
    (routes.into_iter().chain(objects.into_iter().rev()).map(removal))
        .chain(devices.map(|device| Change::Device { device, is_present: false }))
        .chain(rules.map(|rule| Change::Rule { rule, is_present: false }))
        .collect()
}

fn write(router: &mut Router, changes: &[Change], state: &RouterState) -> Result<(), Error> {
    let refused = router.write(changes)?;
    refused
        .first()
        .map_or(Ok(()), |(position, cause)| Err(stuck(router, &changes[*position], state, cause)))
}

fn stuck(router: &Router, change: &Change, state: &RouterState, cause: &str) -> Error {
    let (verb, object) = (change.verb(), change.object(state));
    Error::Abandoned {
        cause: format!("router {}: cannot {verb} {object}: {cause}", router.name),
        aftermath: "run it again to remove what is left".into(),
    }
}

/// No label depends on the forwarding of a port that takes none.
fn is_about_a_customer(entry: &Change, state: &RouterState) -> bool {
    let Change::Setting { setting: Setting::Forwarding(name), .. } = entry else { return false };
    state.named(name).is_some_and(|port| port.index != LOOPBACK)
        && state.setting(&Setting::MplsInput(name.clone())) == 0
}

/// Such a device goes whole.
fn is_about_our_device(entry: &Change, state: &RouterState) -> bool {
    let interface = match entry {
        Change::Setting { setting, .. } => setting.interface().and_then(|name| state.named(name)),
        Change::Link { interface, .. } | Change::Master { interface, .. } => {
            state.interface(*interface)
        }
        _ => None,
    };
    interface.is_some_and(|interface| interface.is_ours())
}
