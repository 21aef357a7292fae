//! A record of the sysctls, addresses and link states that were changed on someone else's router.
//! Unlike routes, these cannot be marked as ours.
//!
//! It lies under `/run` on the router's own machine, so it lasts exactly as long as the changes.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::netlink::Connection;
use super::{Change, Identity};

const DIRECTORY: &str = "/run/shimmer-journal";
const VERSION: u32 = 1;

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
        let mut new = changes.iter().filter(|change| change.key().is_none()).peekable();
        if new.peek().is_none() {
            return Ok(());
        }
        // The same repair may be made any number of times.
        let (known, mut lines) = (self.read()?, Vec::new());
        for change in new.filter(|change| !known.contains(change)) {
            serde_json::to_writer(&mut lines, &Line { version: VERSION, change: change.clone() })?;
            lines.push(b'\n');
        }
        fs::create_dir_all(DIRECTORY)?;
        File::options().append(true).create(true).open(&self.0)?.write_all(&lines)
    }

    pub fn read(&self) -> io::Result<Vec<Change>> {
        let text = if self.0.exists() { fs::read_to_string(&self.0)? } else { String::new() };
        let change = |line| match serde_json::from_str(line)? {
            Line { version: VERSION, change } => Ok(change),
            _ => Err(io::Error::other(format!("a newer Shimmer wrote {}", self.0.display()))),
        };
        text.lines().map(change).collect()
    }

    pub fn clear(&self) -> io::Result<()> {
        if self.0.exists() { fs::remove_file(&self.0) } else { Ok(()) }
    }
}
