//! Reads the network file again, on SIGHUP or when it changes.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use signal_hook::consts::SIGHUP;
use tokio::signal::unix::Signal;

use super::handle::Handle;

/// Files are polled, since inotify misses edits through shared folders and swapped symbolic links.
const POLL: Duration = Duration::from_millis(200);

type Stamps = Vec<Option<(u64, u64, SystemTime)>>;

pub(crate) struct Watch {
    paths: Vec<PathBuf>,
    loaded: Stamps,
    /// SIGHUP has come, which matters until the daemon listens for it.
    was_signalled: Arc<AtomicBool>,
}

impl Watch {
    /// Call it before the files are first read, so that no edit falls in between, and so that a
    /// SIGHUP during the start does not end the process.
    pub fn new(paths: Vec<PathBuf>) -> std::io::Result<Self> {
        let was_signalled = Arc::default();
        signal_hook::flag::register(SIGHUP, Arc::clone(&was_signalled))?;
        Ok(Self { loaded: stamps(&paths), paths, was_signalled })
    }

    /// Returns once the files have changed, have then stayed alike, and no writer has them open.
    async fn changed(&self) -> Stamps {
        let (mut last, mut has_told) = (self.loaded.clone(), false);
        loop {
            tokio::time::sleep(POLL).await;
            let now = stamps(&self.paths);
            if now == last && now != self.loaded {
                let Some(process) = tokio::task::block_in_place(|| writer_of(&self.paths)) else {
                    // The writer may have finished since the stamps were taken.
                    if stamps(&self.paths) == now {
                        return now;
                    }
                    continue;
                };
                if !std::mem::replace(&mut has_told, true) {
                    tracing::info!(
                        process,
                        "the file has changed; waiting for its writer to close it"
                    );
                }
            }
            last = now;
        }
    }
}

fn stamps(paths: &[PathBuf]) -> Stamps {
    let files = paths.iter().map(|path| path.metadata().ok());
    files
        .map(|file| file.and_then(|file| Some((file.ino(), file.len(), file.modified().ok()?))))
        .collect()
}

/// A process that has one of the files open for writing. Those on other machines cannot be seen.
fn writer_of(paths: &[PathBuf]) -> Option<u32> {
    let identity = |file: fs::Metadata| (file.dev(), file.ino());
    let files: Vec<_> =
        paths.iter().filter_map(|path| path.metadata().ok().map(identity)).collect();
    let names: Vec<_> = paths
        .iter()
        .filter_map(|path| Some(path.canonicalize().ok()?.file_name()?.to_owned()))
        .collect();
    let writes = |descriptor: fs::DirEntry| {
        // The link's own permissions show how it was opened. Its name is compared before the file is
        // looked at, which on a dead network mount would hang.
        let path = descriptor.path();
        descriptor.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0)
            && path.read_link().is_ok_and(|it| names.iter().any(|name| it.ends_with(name)))
            && path.metadata().is_ok_and(|file| files.contains(&identity(file)))
    };
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let id = process.file_name().to_str()?.parse().ok()?;
        fs::read_dir(process.path().join("fd")).ok()?.flatten().any(writes).then_some(id)
    })
}

pub(super) async fn reload_on_demand(mut hangup: Signal, mut watch: Watch, engine: Handle) {
    let mut is_due = watch.was_signalled.load(Ordering::Relaxed);
    loop {
        let seen = tokio::select! {
            biased;
            _ = hangup.recv() => None,
            () = async {}, if is_due => None,
            seen = watch.changed(), if !watch.paths.is_empty() => Some(seen),
        };
        is_due = false;
        engine.remember().await;
        let (paths, expected) = (watch.paths.clone(), seen.clone());
        let is_loaded = engine.with_file(move |engine, file| {
            // Another writer may have started while it was being read.
            let is_whole = expected.is_none_or(|expected| expected == stamps(&paths));
            is_whole.then(|| engine.reload(file, false)).is_some()
        });
        if let (true, Some(seen)) = (is_loaded.await, seen) {
            watch.loaded = seen;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_writer_is_found_for_as_long_as_it_has_the_file_open_and_a_reader_never() {
        let directory = tempfile::tempdir().unwrap();
        let [file, link] = ["n.yaml", "link"].map(|name| directory.path().join(name));
        std::os::unix::fs::symlink(&file, &link).unwrap();
        let writer = fs::File::create(&file).unwrap();
        let (_reader, paths) = (fs::File::open(&file).unwrap(), [link]);
        assert_eq!(writer_of(&paths), Some(std::process::id()));
        drop(writer);
        assert_eq!(writer_of(&paths), None);
    }
}
