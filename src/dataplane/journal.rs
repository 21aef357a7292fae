//! A record of the sysctls, addresses, link states and VRF memberships that were changed on someone
//! else's router. Unlike routes, rules and devices, these cannot be marked as ours.
//!
//! It lies under `/run` on the router's own machine, so it lasts exactly as long as the changes.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::netlink::Connection;
use super::{Change, Identity, RouterState, Setting, sysctls};

const DIRECTORY: &str = "/run/shimmer-journal";
/// Earlier versions have fewer kinds of entries, and are otherwise the same.
const VERSION: u32 = 3;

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
            if first.is_some_and(|first| !change.is_note() && restores(change, first)) {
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
        replace(&self.0, &lines)
    }

    /// Where the router's [`History`](super::history::History) is kept.
    pub fn history_path(&self) -> PathBuf {
        self.0.with_extension("seen")
    }

    /// Where its watchdog notes the routes that it has diverted.
    pub fn diversions_path(&self) -> PathBuf {
        self.0.with_extension("diverted")
    }

    /// Where `lab cut` notes what a link has taken with it.
    pub fn cuts_path(&self) -> PathBuf {
        self.0.with_extension("cuts")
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
        let files = [self.history_path(), self.0.clone()];
        files.iter().filter(|file| file.exists()).try_for_each(fs::remove_file)
    }
}

/// Writes a file whole or not at all.
pub(super) fn replace(file: &Path, contents: &[u8]) -> io::Result<()> {
    fs::create_dir_all(DIRECTORY)?;
    // A watchdog and a controller may each be writing a file of the same router.
    let draft = file.with_extension(format!("new-{}", std::process::id()));
    fs::write(&draft, contents).and_then(|()| fs::rename(&draft, file))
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
        let about_it = state.journal[position..].iter().filter(|it| it.is_about_the_same_as(entry));
        let about_it: Vec<&Change> = about_it.collect();
        let holding = about_it.iter().rposition(|later| still_holds(later, state))?;
        match (entry, about_it[holding]) {
            // A port may have gone from one of our VRFs to another.
            (&Change::Master { interface, from, .. }, &Change::Master { to, .. }) => {
                Some(Change::Master { interface, from: to, to: from })
            }
            (Change::Setting { setting, .. }, &Change::Setting { to: now, .. }) => {
                // It may have been raised in steps, or someone may have set it between two of ours.
                let to = about_it[..=holding].iter().rev().fold(now, |value, it| match **it {
                    Change::Setting { from, to, .. } if to == value => from,
                    _ => value,
                });
                // Turning IPv6 forwarding off for `all` does so for each interface as well.
                (to != now || matches!(setting, Setting::Ipv6ForwardingOn(_)))
                    .then(|| Change::Setting { setting: setting.clone(), from: now, to })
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
        Change::Setting { setting, to, .. } => {
            state.settings.get(setting) == Some(to) && !sysctls::is_overruled(change, state)
        }
        // Whoever has given it an address since needs it up.
        Change::Link { interface, is_up } => held(interface)
            .is_some_and(|it| it.is_up == *is_up && it.foreign_addresses().next().is_none()),
        Change::Master { interface, to, .. } => held(interface).is_some_and(|it| it.master == *to),
        Change::Address { interface, address, is_present } => {
            *is_present && held(interface).is_some_and(|it| it.addresses.contains(address))
        }
        _ => false,
    }
}
