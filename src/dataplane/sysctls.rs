//! The sysctls that reach beyond our own interfaces, and what keeps all others as they were.

use super::{Change, Interface, LOOPBACK, RouterState, Setting};

fn set(state: &RouterState, setting: Setting, to: u32) -> Option<Change> {
    let from = *state.settings.get(&setting).filter(|&&from| from != to)?;
    Some(Change::Setting { setting, from, to })
}

/// Puts on record that `setting` has `value`, if it has.
fn note(state: &RouterState, setting: Setting, value: u32) -> Option<Change> {
    (state.settings.get(&setting) == Some(&value)).then_some(Change::Setting {
        setting,
        from: value,
        to: value,
    })
}

/// Turns `rp_filter` off for `all`, which would overrule that of `links` and of our devices. Every
/// other interface, present or future, is given the value that `all` had made it filter by.
pub(super) fn relax_reverse_path_filter(state: &RouterState, links: &[u32]) -> Vec<Change> {
    let filter = |name: &str| Setting::ReversePathFilter(name.into());
    let all = state.setting(&filter(Setting::ALL));
    let keep = |name: &str| set(state, filter(name), state.setting(&filter(name)).max(all));
    let (spared, others): (Vec<&Interface>, Vec<_>) = (state.interfaces.iter())
        .partition(|it| it.is_ours() || it.index == LOOPBACK || links.contains(&it.index));
    let default = keep(Setting::DEFAULT);
    // A new default also goes to each interface whose own value has never been written.
    let pins = spared
        .iter()
        .filter(|_| default.is_some())
        .filter_map(|it| note(state, filter(&it.name), 0));
    let mut changes: Vec<Change> =
        pins.chain(others.iter().filter_map(|it| keep(&it.name))).collect();
    changes.extend(default.into_iter().chain(set(state, filter(Setting::ALL), 0)));
    changes
}

/// Goes before turning on IPv4 forwarding for an interface. See [`is_overruled`].
pub(super) fn note_ipv4_forwarding(state: &RouterState) -> Option<Change> {
    note(state, Setting::Forwarding(Setting::ALL.into()), 1).filter(|_| state.has_journal)
}

/// Turns on IPv6 forwarding, which Linux has only for a whole router. `ports` are the network's own.
pub(super) fn forward_ipv6(state: &RouterState, ports: &[u32]) -> Vec<Change> {
    let forwarding = |name: &str| Setting::Ipv6ForwardingOn(name.into());
    let interfaces = || state.interfaces.iter().filter(|it| !it.is_ours());
    let mut changes = Vec::new();
    if state.setting(&Setting::Ipv6Forwarding) == 0 {
        // These were on by themselves, and are to be so again once `all` is off.
        let names = interfaces().map(|it| &*it.name).chain([Setting::DEFAULT]);
        changes.extend(names.filter_map(|name| note(state, forwarding(name), 1)));
        changes.push(Change::Setting { setting: Setting::Ipv6Forwarding, from: 0, to: 1 });
        let default = state.settings.get(&forwarding(Setting::DEFAULT));
        changes.extend((state.has_journal && default == Some(&0)).then(restored_default));
    } else if state.journal.contains(&restored_default()) {
        let newer = interfaces().filter(|it| ports.contains(&it.index));
        changes.extend(newer.filter_map(|port| set(state, forwarding(&port.name), 1)));
    }
    if changes.is_empty() {
        return changes;
    }
    // Each of those deletes the default routes that were learnt where `accept_ra` is not 2.
    let has_learnt = |interface: &Interface| {
        let mut routes = state.foreign.values();
        routes.any(|it| it.protocol == RTPROT_RA && it.interface == Some(interface.index))
    };
    let listeners = interfaces().filter(|it| {
        it.index != LOOPBACK
            && state.setting(&Setting::AcceptAdvertisements(it.name.clone())) == 1
            && state.setting(&forwarding(&it.name)) == 0
            && (!ports.contains(&it.index) || has_learnt(it))
    });
    let keeping =
        listeners.filter_map(|it| set(state, Setting::AcceptAdvertisements(it.name.clone()), 2));
    keeping.chain(changes).collect()
}

const RTPROT_RA: u8 = 9;

/// Leaves future interfaces as they would have been. Any later write to `all` overwrites it, even
/// one of the same value, which is how we can tell that someone else wants forwarding too.
fn restored_default() -> Change {
    Change::Setting { setting: Setting::Ipv6ForwardingOn(Setting::DEFAULT.into()), from: 1, to: 0 }
}

/// Whether a journal's `entry` is not to be taken back, since someone has turned on forwarding
/// for the whole router after it, or since taking back another entry does that too.
pub(super) fn is_overruled(entry: &Change, state: &RouterState) -> bool {
    let Change::Setting { setting, .. } = entry else { return false };
    match setting {
        Setting::Forwarding(_) => {
            let is_on_record =
                |note: Change| state.journal.iter().any(|it| it.is_about_the_same_as(&note));
            note_ipv4_forwarding(state).is_some_and(|note| !is_on_record(note))
        }
        _ if *entry == restored_default() => true,
        Setting::Ipv6Forwarding
        | Setting::Ipv6ForwardingOn(_)
        | Setting::AcceptAdvertisements(_) => {
            state.setting(&Setting::Ipv6ForwardingOn(Setting::DEFAULT.into())) != 0
                && state.journal.contains(&restored_default())
        }
        _ => false,
    }
}
