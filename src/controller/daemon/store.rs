//! The demands added and removed at run time, in SQLite.

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rusqlite::{Connection, OptionalExtension};

use super::Error;

/// The step at position `n` takes the schema from version `n` to `n + 1`. Steps are only ever added.
const MIGRATIONS: [&str; 1] = ["
    CREATE TABLE network (name TEXT NOT NULL);
    -- `demand` is JSON, as in a network file.
    CREATE TABLE added (position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, demand TEXT NOT NULL);
    -- Demands of the network file.
    CREATE TABLE removed (name TEXT PRIMARY KEY);
"];

pub(super) struct Store {
    database: Connection,
    path: PathBuf,
    _lock: File,
}

impl Store {
    /// Takes the directory for this process alone, creating it if need be.
    pub fn open(directory: &Path, network: &str) -> Result<Self, Error> {
        let fail = |cause: String| Error::State { path: directory.to_owned(), cause };
        let lock = (DirBuilder::new().recursive(true).mode(0o700).create(directory))
            .and_then(|()| File::create(directory.join("lock")))
            .map_err(|error| fail(format!("{error}; choose another directory with --state")))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::Running(format!("the state in {}", directory.display()))
            }
            TryLockError::Error(error) => fail(error.to_string()),
        })?;
        let path = directory.join("state.db");
        let database = open(&path, network)
            .map_err(|cause| Error::State { path: path.clone(), cause: cause.to_string() })?;
        Ok(Self { database, path, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// In the order in which they were added.
    pub fn added(&self) -> rusqlite::Result<Vec<String>> {
        self.column("SELECT demand FROM added ORDER BY position")
    }

    pub fn removed(&self) -> rusqlite::Result<Vec<String>> {
        self.column("SELECT name FROM removed")
    }

    fn column(&self, query: &str) -> rusqlite::Result<Vec<String>> {
        self.database.prepare(query)?.query_map([], |row| row.get(0))?.collect()
    }

    pub fn add(&self, name: &str, demand: &str) -> rusqlite::Result<()> {
        self.database
            .execute("INSERT INTO added (name, demand) VALUES (?, ?)", [name, demand])
            .map(drop)
    }

    pub fn remove(&mut self, name: &str, is_in_file: bool) -> rusqlite::Result<()> {
        let transaction = self.database.transaction()?;
        transaction.execute("DELETE FROM added WHERE name = ?", [name])?;
        if is_in_file {
            transaction.execute("INSERT OR IGNORE INTO removed VALUES (?)", [name])?;
        }
        transaction.commit()
    }

    pub fn forget_removal(&self, name: &str) -> rusqlite::Result<()> {
        self.database.execute("DELETE FROM removed WHERE name = ?", [name]).map(drop)
    }
}

fn open(path: &Path, network: &str) -> Result<Connection, Box<dyn std::error::Error>> {
    let mut database = Connection::open(path)?;
    let version: u32 = database.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = MIGRATIONS.len() as u32;
    if version > known {
        return Err(format!(
            "a newer Shimmer wrote it: its schema is version {version}, and this one knows {known}"
        )
        .into());
    }
    // A commit is on the disk before it returns, so what was acknowledged outlives a power cut.
    database.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")?;
    let transaction = database.transaction()?;
    MIGRATIONS[version as usize..].iter().try_for_each(|step| transaction.execute_batch(step))?;
    transaction.pragma_update(None, "user_version", known)?;

    let query = "SELECT name FROM network WHERE EXISTS (SELECT 1 FROM added UNION ALL SELECT 1 FROM removed)";
    match transaction.query_row(query, [], |row| row.get::<_, String>(0)).optional()? {
        Some(owner) if owner != network => {
            return Err(format!(
                "it holds demands of the network {owner:?}; choose another directory with --state"
            )
            .into());
        }
        _ => transaction
            .execute("INSERT OR REPLACE INTO network (rowid, name) VALUES (1, ?)", [network])?,
    };
    transaction.commit()?;
    Ok(database)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(directory: &Path, network: &str) -> String {
        Store::open(directory, network).err().unwrap().to_string()
    }

    #[test]
    fn what_was_stored_comes_back_to_its_own_network_only() {
        let directory = tempfile::tempdir().unwrap();
        let mut store = Store::open(directory.path(), "net").unwrap();
        for name in ["z", "'); --", "a"] {
            store.add(name, name).unwrap();
        }
        store.remove("z", true).unwrap();
        assert!(refusal(directory.path(), "net").contains("already running"));
        drop(store);

        assert!(refusal(directory.path(), "other").contains("the network \"net\""));
        let store = Store::open(directory.path(), "net").unwrap();
        assert_eq!(store.added().unwrap(), ["'); --", "a"]);
        assert_eq!(store.removed().unwrap(), ["z"]);
    }

    #[test]
    fn a_newer_schema_or_another_kind_of_file_is_refused_and_left_alone() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("state.db");
        Connection::open(&path).unwrap().pragma_update(None, "user_version", 99).unwrap();
        for cause in ["version 99", "not a database"] {
            let before = std::fs::read(&path).unwrap();
            assert!(refusal(directory.path(), "net").contains(cause));
            assert_eq!(std::fs::read(&path).unwrap(), before);
            std::fs::write(
                &path,
                "notes of some other program, and rather more than a few bytes of them",
            )
            .unwrap();
        }
    }
}
