use super::*;

fn refusal(directory: &Path, network: &str) -> String {
    Store::open(directory, network).err().unwrap().to_string()
}

fn rows(store: &Store, table: Table) -> Vec<String> {
    store.rows(table).iter().map(|(name, value)| format!("{name}={value}")).collect()
}

#[test]
fn what_was_stored_comes_back_to_its_own_network_only() {
    let directory = tempfile::tempdir().unwrap();
    let mut store = Store::open(directory.path(), "net").unwrap();
    store.commit(["z", "'); --", "a"].map(|name| Table::Added.put(name, name)).into()).unwrap();
    let edits =
        [Table::Added.delete("z"), Table::Removed.put("z", ""), Table::Added.put("'); --", "1")];
    store.commit(edits.into()).unwrap();
    store.tidy(vec![Table::Drained.put("a - b", "")]);
    assert!(refusal(directory.path(), "net").contains("already running"));
    let copy = tempfile::tempdir().unwrap();
    std::fs::copy(store.path(), copy.path().join(DATABASE)).unwrap();
    assert_eq!(Store::of_stopped(copy.path()).unwrap().unwrap().tables, store.tables);
    drop(store);

    assert!(refusal(directory.path(), "other").contains("the network \"net\""));
    let store = Store::open(directory.path(), "net").unwrap();
    assert_eq!(rows(&store, Table::Added), ["'); --=1", "a=a"]);
    assert_eq!([Table::Removed, Table::Drained].map(|it| rows(&store, it)), [["z="], ["a - b="]]);
    assert!(!store.was_missing);
    drop(store);

    std::fs::remove_file(directory.path().join(DATABASE)).unwrap();
    assert!(Store::open(directory.path(), "net").unwrap().was_missing);
}

#[test]
fn a_newer_schema_an_emptied_file_or_another_kind_is_refused_and_left_alone() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join(DATABASE);
    let refuses = |cause: &str| {
        let before = std::fs::read(&path).unwrap();
        assert!(refusal(directory.path(), "net").contains(cause));
        assert_eq!(std::fs::read(&path).unwrap(), before);
    };
    for (version, cause) in [(99, "version 99"), (0, "emptied")] {
        Connection::open(&path).unwrap().pragma_update(None, "user_version", version).unwrap();
        refuses(cause);
    }
    for (text, cause) in
        [("", "emptied"), ("notes of some other program, and not a few of them", "not a database")]
    {
        std::fs::write(&path, text).unwrap();
        refuses(cause);
    }
}

#[test]
fn the_first_schema_is_migrated_whole() {
    let directory = tempfile::tempdir().unwrap();
    let first = "CREATE TABLE network (name TEXT NOT NULL);
        CREATE TABLE added (position INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, demand TEXT NOT NULL);
        CREATE TABLE removed (name TEXT PRIMARY KEY);
        INSERT INTO network VALUES ('net'); INSERT INTO removed VALUES ('r');
        INSERT INTO added VALUES (2, 'a', '{}'), (1, 'b', '[]'); PRAGMA user_version = 1;
        PRAGMA journal_mode = WAL";
    Connection::open(directory.path().join(DATABASE)).unwrap().execute_batch(first).unwrap();
    Store::open(directory.path(), "net")
        .unwrap()
        .commit(vec![Table::Amended.put("f", "{}")])
        .unwrap();
    let store = Store::of_stopped(directory.path()).unwrap().unwrap();
    assert_eq!(Table::ALL.map(|it| rows(&store, it).join(" ")), ["b=[] a={}", "r=", "f={}", ""]);
}
