//! The store's schema, and the SQL that reads and writes it.

use std::fs;
use std::path::Path;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, ffi};

use super::{Edit, Rows, Table};

/// The step at position `n` takes the schema from version `n` to `n + 1`. Steps are only ever added.
const MIGRATIONS: [&str; 2] = [
    "CREATE TABLE network (name TEXT NOT NULL);
     -- `demand` is JSON, as in a network file.
     CREATE TABLE added (position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, demand TEXT NOT NULL);
     -- Demands of the network file.
     CREATE TABLE removed (name TEXT PRIMARY KEY);",
    "CREATE TABLE amended (name TEXT PRIMARY KEY, amendment TEXT NOT NULL);
     CREATE TABLE drained (name TEXT PRIMARY KEY);",
];
const VERSION: u32 = MIGRATIONS.len() as u32;

impl Table {
    /// Its name, the column of its values if it has any, and the version that brought it.
    fn schema(self) -> (&'static str, Option<&'static str>, u32) {
        match self {
            Self::Added => ("added", Some("demand"), 1),
            Self::Removed => ("removed", None, 1),
            Self::Amended => ("amended", Some("amendment"), 2),
            Self::Drained => ("drained", None, 2),
        }
    }
}

/// The network that it belongs to, and its tables. That needs no room on the disk.
pub fn read(path: &Path) -> Result<(String, [Rows; 4]), Box<dyn std::error::Error>> {
    const EMPTIED: &str = "it has been emptied, and the demands that it held are lost. Put back a copy, or delete it to \
                           start without them, which takes their LSPs down";
    match path.metadata() {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Default::default()),
        // SQLite would take it for a new database.
        Ok(file) if file.len() == 0 => return Err(EMPTIED.into()),
        file => _ = file?,
    }
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // Version 1 has a write-ahead log, whose index is then in memory and not in a file that must grow.
    let is_alone = database.execute_batch(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA busy_timeout = 0; PRAGMA user_version",
    );
    let database = match is_alone {
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
            drop(database);
            Connection::open(path)?
        }
        outcome => outcome.map(|()| database)?,
    };
    let version = match version(&database)? {
        0 => return Err(EMPTIED.into()),
        version @ 1..=VERSION => version,
        version => {
            return Err(format!("a newer Shimmer wrote it: its schema is version {version}, and this one knows {VERSION}").into());
        }
    };
    let mut tables = <[Rows; 4]>::default();
    for (rows, (table, column, since)) in tables.iter_mut().zip(Table::ALL.map(Table::schema)) {
        if version >= since {
            let query =
                format!("SELECT name, {} FROM {table} ORDER BY rowid", column.unwrap_or("''"));
            *rows = database
                .prepare(&query)?
                .query_map([], |row| row.try_into())?
                .collect::<Result<_, _>>()?;
        }
    }
    let network =
        database.query_row("SELECT name FROM network", [], |row| row.get(0)).optional()?;
    Ok((network.unwrap_or_default(), tables))
}

/// Opens it for writing, in the current schema. A new one appears whole, so that one with no
/// schema can only have been emptied.
pub fn connect(path: &Path, network: &str) -> rusqlite::Result<Connection> {
    if !path.exists() {
        let beside = |ending: &str| path.with_extension(format!("db-{ending}"));
        // Those of a database that has gone would be taken for this one's.
        ["new", "new-journal", "journal", "wal", "shm"]
            .into_iter()
            .for_each(|it| _ = fs::remove_file(beside(it)));
        migrate(&mut Connection::open(beside("new"))?, network)?;
        fs::rename(beside("new"), path).map_err(|error| {
            rusqlite::Error::SqliteFailure(
                ffi::Error::new(ffi::SQLITE_IOERR),
                Some(error.to_string()),
            )
        })?;
    }
    let mut database = Connection::open(path)?;
    // With a write-ahead log, the latest changes would be in a second file that a copy leaves out.
    database.execute_batch("PRAGMA journal_mode = TRUNCATE; PRAGMA synchronous = FULL")?;
    migrate(&mut database, network)?;
    Ok(database)
}

fn migrate(database: &mut Connection, network: &str) -> rusqlite::Result<()> {
    let transaction = database.transaction()?;
    let mut steps = MIGRATIONS.iter().skip(version(&transaction)? as usize);
    steps.try_for_each(|step| transaction.execute_batch(step))?;
    transaction.pragma_update(None, "user_version", VERSION)?;
    transaction.execute("INSERT OR REPLACE INTO network (rowid, name) VALUES (1, ?)", [network])?;
    transaction.commit()
}

fn version(database: &Connection) -> rusqlite::Result<u32> {
    database.pragma_query_value(None, "user_version", |row| row.get(0))
}

pub fn write<'a>(
    database: &mut Connection,
    edits: impl Iterator<Item = &'a Edit>,
) -> rusqlite::Result<()> {
    let transaction = database.transaction()?;
    for Edit { table, name, value } in edits {
        match (table.schema(), value) {
            ((table, ..), None) => {
                transaction.execute(&format!("DELETE FROM {table} WHERE name = ?"), [name])
            }
            ((table, None, _), _) => {
                transaction.execute(&format!("INSERT OR IGNORE INTO {table} VALUES (?)"), [name])
            }
            ((table, Some(column), _), Some(value)) => {
                let insert = format!("INSERT INTO {table} (name, {column}) VALUES (?1, ?2)");
                transaction.execute(
                    &format!("{insert} ON CONFLICT (name) DO UPDATE SET {column} = ?2"),
                    [name, value],
                )
            }
        }?;
    }
    transaction.commit()
}

/// SQLite reports a full disk in any of these ways, by which of its files could not be made or grow.
pub fn is_out_of_room(error: &rusqlite::Error) -> bool {
    use ErrorCode::{CannotOpen, DiskFull, SystemIoFailure};
    matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure | CannotOpen))
}
