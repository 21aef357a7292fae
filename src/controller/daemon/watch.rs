//! Reads the network file again, on SIGHUP or when it changes.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use tokio::signal::unix::Signal;

use super::engine::Handle;
use crate::network::Network;

/// Files are polled, since inotify misses edits through shared folders and swapped symbolic links.
const POLL: Duration = Duration::from_millis(200);

type Stamps = Vec<Option<(u64, u64, SystemTime)>>;

pub(crate) struct Watch {
    paths: Vec<PathBuf>,
    loaded: Stamps,
}

impl Watch {
    /// Call it before the files are first read, so that no edit falls in between.
    pub fn new(paths: Vec<PathBuf>) -> Self {
        Self { loaded: stamps(&paths), paths }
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
    mut watch: Option<Watch>,
    reread: Arc<dyn Fn() -> Result<Network, String> + Send + Sync>,
    engine: Handle,
) {
    loop {
        tokio::select! {
            _ = hangup.recv() => {}
            Some(()) = async { watch.as_mut()?.changed().await; Some(()) } => {}
        }
        let reread = Arc::clone(&reread);
        let file = tokio::task::spawn_blocking(move || reread()).await;
        engine
            .ask(|engine| engine.reload(file.unwrap_or_else(|error| Err(error.to_string()))))
            .await;
    }
}
