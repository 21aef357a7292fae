//! What operators have changed at run time, in SQLite.
//!
//! All of it is read once and kept in memory, so a disk that is full refuses new changes and
//! hinders nothing else.

mod database;
#[cfg(test)]
mod tests;

use std::fs::{DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use indexmap::IndexMap;
use rusqlite::Connection;
use rustc_hash::FxBuildHasher;

use super::Error;

const DATABASE: &str = "state.db";
/// `demand list` holds the lock for a moment while no controller runs.
const LOCK_ATTEMPTS: u32 = 20;
const LOCK_PAUSE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Table {
    /// Demands, each as JSON.
    Added,
    /// The names of demands of the file.
    Removed,
    /// Demands of the file, each with its [amendment](super::amendment) as JSON.
    Amended,
    /// The names of nodes, links and risk groups.
    Drained,
}

/// In the order in which they were first stored.
pub(super) type Rows = IndexMap<String, String, FxBuildHasher>;

/// Stores a row, or with no `value` deletes it.
#[derive(Clone, Debug)]
pub(super) struct Edit {
    table: Table,
    name: String,
    value: Option<String>,
}

impl Table {
    const ALL: [Self; 4] = [Self::Added, Self::Removed, Self::Amended, Self::Drained];

    pub fn put(self, name: &str, value: impl ToString) -> Edit {
        Edit { table: self, name: name.into(), value: Some(value.to_string()) }
    }

    pub fn delete(self, name: &str) -> Edit {
        Edit { table: self, name: name.into(), value: None }
    }
}

pub(super) struct Store {
    path: PathBuf,
    network: String,
    tables: [Rows; 4],
    /// There is none for as long as it cannot be opened for writing.
    database: Option<Connection>,
    /// In force already, and to be stored with the next change.
    unsaved: Vec<Edit>,
    /// Why the last write failed, if it did.
    pub fault: Option<String>,
    /// A controller had run here, and its database has gone.
    pub was_missing: bool,
    _lock: Option<File>,
}

impl Store {
    /// Takes the directory for this process alone, creating it if need be.
    pub fn open(directory: &Path, network: &str) -> Result<Self, Error> {
        let was_used = directory.join("lock").exists();
        let mut store = Self::read(directory)?;
        if store.network != network && store.tables.iter().any(|rows| !rows.is_empty()) {
            let cause = format!(
                "it holds demands of the network {:?}; choose another directory with --state",
                store.network
            );
            return Err(Error::State { path: store.path, cause });
        }
        (store.network, store.was_missing) = (network.into(), was_used && !store.path.exists());
        match store.commit(Vec::new()) {
            Err(error) if !database::is_out_of_room(&error) => {
                Err(Error::Disk { path: store.path, cause: error.to_string() })
            }
            _ => Ok(store),
        }
    }

    /// The state of a controller that is stopped, if there is any in `directory`.
    pub fn of_stopped(directory: &Path) -> Result<Option<Self>, Error> {
        directory.join(DATABASE).exists().then(|| Self::read(directory)).transpose()
    }

    fn read(directory: &Path) -> Result<Self, Error> {
        let (_lock, path) = (lock(directory)?, directory.join(DATABASE));
        let (network, tables) = database::read(&path)
            .map_err(|cause| Error::State { path: path.clone(), cause: cause.to_string() })?;
        Ok(Self {
            path,
            network,
            tables,
            database: None,
            unsaved: Vec::new(),
            fault: None,
            was_missing: false,
            _lock,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn rows(&self, table: Table) -> &Rows {
        &self.tables[table as usize]
    }

    /// All or none. They are on the disk before it returns, and so outlive a power cut.
    pub fn commit(&mut self, edits: Vec<Edit>) -> rusqlite::Result<()> {
        let database =
            self.database.take().map_or_else(|| database::connect(&self.path, &self.network), Ok);
        let written = database.and_then(|database| {
            database::write(self.database.insert(database), self.unsaved.iter().chain(&edits))
        });
        self.fault = written.as_ref().err().map(ToString::to_string);
        written?;
        self.unsaved.clear();
        edits.into_iter().for_each(|edit| self.apply(edit));
        Ok(())
    }

    /// For edits that only follow from the file, and hold whether or not they can be stored now.
    pub fn tidy(&mut self, edits: Vec<Edit>) {
        if edits.is_empty() && self.fault.is_none() {
            return;
        }
        edits.iter().for_each(|edit| self.apply(edit.clone()));
        self.unsaved.extend(edits);
        // A failure is kept as the `fault`.
        let _ = self.commit(Vec::new());
    }

    fn apply(&mut self, Edit { table, name, value }: Edit) {
        let rows = &mut self.tables[table as usize];
        match value {
            Some(value) => rows.insert(name, value),
            None => rows.shift_remove(&name),
        };
    }
}

/// There is none on a disk too full for it. The routers and the socket have locks of their own.
fn lock(directory: &Path) -> Result<Option<File>, Error> {
    let fail = |error: io::Error| {
        let (path, cause) =
            (directory.to_owned(), format!("{error}; choose another directory with --state"));
        match error.kind() {
            ErrorKind::ReadOnlyFilesystem => Error::Disk { path, cause },
            _ => Error::State { path, cause },
        }
    };
    let made = DirBuilder::new().recursive(true).mode(0o700).create(directory);
    let lock = match made.and_then(|()| File::create(directory.join("lock"))) {
        Err(error) if matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) => {
            return Ok(None);
        }
        lock => lock.map_err(fail)?,
    };
    for _ in 0..LOCK_ATTEMPTS {
        match lock.try_lock() {
            Ok(()) => return Ok(Some(lock)),
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            Err(TryLockError::Error(error)) => return Err(fail(error)),
        }
    }
    Err(Error::Running(format!("the state in {}", directory.display())))
}
