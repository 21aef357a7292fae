//! Reads the network file again, on SIGHUP or when it changes.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use signal_hook::consts::SIGHUP;
use tokio::signal::unix::Signal;

use super::engine::Handle;
use crate::network::Network;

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

    /// Returns once the files have changed and then stayed alike, so not halfway through a save.
    async fn changed(&mut self) {
        let mut last = self.loaded.clone();
        loop {
            tokio::time::sleep(POLL).await;
            let now = stamps(&self.paths);
            if now == last && now != self.loaded {
                return self.loaded = now;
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

pub(super) async fn reload_on_demand(
    mut hangup: Signal,
    mut watch: Watch,
    reread: Arc<dyn Fn() -> Result<Network, String> + Send + Sync>,
    engine: Handle,
) {
    let mut is_due = watch.was_signalled.load(Ordering::Relaxed);
    loop {
        tokio::select! {
            biased;
            _ = hangup.recv() => {}
            () = async {}, if is_due => {}
            () = watch.changed(), if !watch.paths.is_empty() => {}
        }
        is_due = false;
        let reread = Arc::clone(&reread);
        let file = tokio::task::spawn_blocking(move || reread()).await;
        engine
            .ask(|engine| engine.reload(file.unwrap_or_else(|error| Err(error.to_string()))))
            .await;
    }
}
