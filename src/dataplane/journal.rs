//! A record of the sysctls, addresses, link states and VRF memberships that were changed on someone
//! else's router. Unlike routes, rules and devices, these cannot be marked as ours.
//!
//! It lies under `/run` on the router's own machine, so it lasts exactly as long as the changes.

use std::fs;
use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::netlink::Connection;
use super::{Change, Identity, RouterState};

const DIRECTORY: &str = "/run/shimmer-journal";
/// Version 1 has no VRF memberships, and is otherwise the same.
const VERSION: u32 = 2;

#[derive(Debug)]
pub(super) struct Journal(PathBuf);

/// One line of JSON.
#[derive(Serialize, Deserialize)]
struct Line {
    version: u32,
    change: Change,
}

impl Journal {
    /// A namespace's inode number is given out again at once, but its cookie never is.
    pub fn of(connection: &Connection, identity: Identity) -> Self {
        let name =
            format!("{}-{}.jsonl", identity.inode(), connection.namespace_cookie().unwrap_or(0));
        Self(PathBuf::from(DIRECTORY).join(name))
    }

    /// Call it before the changes are made.
    pub fn record(&self, changes: &[Change]) -> io::Result<()> {
        let mut new = changes.iter().filter(|change| is_unmarked(change)).peekable();
        if new.peek().is_none() {
            return Ok(());
        }
        let mut entries = self.read()?;
        for change in new {
            let first = entries.iter().find(|entry| entry.is_about_the_same_as(change));
            if first.is_some_and(|first| restores(change, first)) {
                // A thing that is back as it was is no longer ours to restore.
                entries.retain(|entry| !entry.is_about_the_same_as(change));
            } else if !entries.contains(change) {
                // The same repair may be made any number of times.
                entries.push(change.clone());
            }
        }
        let mut lines = Vec::new();
        for change in entries {
            serde_json::to_writer(&mut lines, &Line { version: VERSION, change })?;
            lines.push(b'\n');
        }
        fs::create_dir_all(DIRECTORY)?;
        let draft = self.0.with_extension("new");
        fs::write(&draft, lines).and_then(|()| fs::rename(&draft, &self.0))
    }

    pub fn read(&self) -> io::Result<Vec<Change>> {
        let text = if self.0.exists() { fs::read_to_string(&self.0)? } else { String::new() };
        let change = |line| match serde_json::from_str(line)? {
            Line { version: 1..=VERSION, change } => Ok(change),
            _ => Err(io::Error::other(format!("a newer Shimmer wrote {}", self.0.display()))),
        };
        text.lines().map(change).collect()
    }

    pub fn clear(&self) -> io::Result<()> {
        if self.0.exists() { fs::remove_file(&self.0) } else { Ok(()) }
    }
}

fn is_unmarked(change: &Change) -> bool {
    use Change::{Address, Link, Master, Setting};
    matches!(change, Setting { .. } | Link { .. } | Address { .. } | Master { .. })
}

/// Whether `change` leaves a thing as it was before `first`.
fn restores(change: &Change, first: &Change) -> bool {
    match (first, change) {
        (Change::Master { from, .. }, Change::Master { to, .. }) => from == to,
        _ => first.inverse().as_ref() == Some(change),
    }
}

/// What takes back those entries of a router's journal that `is_due` accepts, newest first.
pub(super) fn undo(state: &RouterState, is_due: impl Fn(&Change) -> bool) -> Vec<Change> {
    let entries = state.journal.iter().enumerate().rev().filter(|(_, entry)| is_due(entry));
    let undone = entries.filter_map(|(position, entry)| {
        // The oldest entry about a thing knows how it was before us.
        let mut earlier = state.journal[..position].iter();
        if earlier.any(|earlier| earlier.is_about_the_same_as(entry)) {
            return None;
        }
        // A port may have gone from one of our VRFs to another.
        let mut about_it =
            state.journal[position..].iter().filter(|it| it.is_about_the_same_as(entry));
        match (entry, about_it.find(|later| still_holds(later, state))?) {
            (&Change::Master { interface, from, .. }, &Change::Master { to, .. }) => {
                Some(Change::Master { interface, from: to, to: from })
            }
            (entry, holding) => entry.inverse().filter(|_| entry == holding),
        }
    });
    undone.collect()
}

/// What someone has changed again since is theirs.
fn still_holds(change: &Change, state: &RouterState) -> bool {
    let held = |index: &u32| state.interface(*index);
    match change {
        Change::Setting { setting, to, .. } => state.settings.get(setting) == Some(to),
        Change::Link { interface, is_up } => held(interface).is_some_and(|it| it.is_up == *is_up),
        Change::Master { interface, to, .. } => held(interface).is_some_and(|it| it.master == *to),
        Change::Address { interface, address, is_present } => {
            *is_present && held(interface).is_some_and(|it| it.addresses.contains(address))
        }
        _ => false,
    }
}
