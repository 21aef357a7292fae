//! Takes everything of ours off routers, and nothing else.

use serde::Serialize;

use super::{Change, Error, Fleet, Key, Router, RouterState};

#[derive(Default, Serialize)]
pub(crate) struct Cleared {
    pub routes: usize,
    pub addresses: usize,
    /// Sysctls and link states that are back as they were.
    pub restored: usize,
    /// The routers whose sysctls stay, since another program's labels may depend on them.
    pub shared: Vec<String>,
}

pub(crate) fn clear(fleet: &mut Fleet, dry_run: bool) -> Result<Cleared, Error> {
    if !dry_run {
        fleet.each(|_, router| router.claim())?;
    }
    let mut cleared = Cleared::default();
    for (name, changes, is_shared) in fleet.each(|_, router| clear_router(router, dry_run))? {
        for change in changes {
            *match change {
                Change::Route { .. } => &mut cleared.routes,
                Change::Address { .. } => &mut cleared.addresses,
                _ => &mut cleared.restored,
            } += 1;
        }
        cleared.shared.extend(is_shared.then_some(name));
    }
    Ok(cleared)
}

fn clear_router(router: &mut Router, dry_run: bool) -> Result<(String, Vec<Change>, bool), Error> {
    let (mut state, journal) = (router.read()?, router.journal()?);
    let is_shared = state.foreign.keys().any(|key| matches!(key, Key::Label(_)));
    let routes = state.routes.iter().map(|(&key, route)| Change::Route {
        key,
        from: Some(route.clone()),
        to: None,
    });
    let mut changes: Vec<Change> = routes.collect();
    for (position, change) in journal.iter().enumerate().rev() {
        let is_setting = matches!(change, Change::Setting { .. });
        // The oldest entry about a thing knows how it was before us.
        let is_first =
            !journal[..position].iter().any(|earlier| earlier.is_about_the_same_as(change));
        if let Some(inverse) = change
            .inverse()
            .filter(|_| is_first && still_holds(change, &state) && !(is_setting && is_shared))
        {
            inverse.apply_to(&mut state);
            changes.push(inverse);
        }
    }
    if !dry_run {
        if let Some((position, cause)) = router.write(&changes)?.first() {
            let change = &changes[*position];
            let cause = format!(
                "router {}: cannot {} {}: {cause}",
                router.name,
                change.verb(),
                change.object(&state)
            );
            return Err(Error::Abandoned {
                cause,
                aftermath: "run it again to remove what is left".into(),
            });
        }
        if !is_shared {
            router.clear_journal()?;
        }
    }
    Ok((router.name.clone(), changes, is_shared && !journal.is_empty()))
}

/// What someone has changed again since is theirs.
fn still_holds(change: &Change, state: &RouterState) -> bool {
    match change {
        Change::Setting { setting, to, .. } => state.settings.get(setting) == Some(to),
        Change::Link { interface, is_up } => {
            state.interface(*interface).is_some_and(|held| held.is_up == *is_up)
        }
        Change::Address { interface, address, is_present } => {
            *is_present
                && state.interface(*interface).is_some_and(|held| held.addresses.contains(address))
        }
        Change::Route { .. } => false,
    }
}
