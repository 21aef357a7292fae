//! How other tasks reach the engine, and the work that they do for it on the disk.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Mutex, Notify, mpsc, oneshot};
use tokio::task::spawn_blocking;

use super::engine::{Condition, Engine, Request};
use super::{Reread, memory_file};
use crate::network::Network;

/// The memory is saved this long after a change, and later still for each LSP that it has.
const SAVE_DELAY: Duration = Duration::from_millis(50);
const SAVE_DELAY_FOR_EACH: Duration = Duration::from_micros(200);
const SAVE_RETRY: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Handle {
    requests: mpsc::Sender<Request>,
    /// Both are held while in use, so that an older reading or memory never follows a newer one.
    reread: Arc<Mutex<Reread>>,
    memory_file: Arc<Mutex<PathBuf>>,
}

impl Handle {
    pub fn new(requests: mpsc::Sender<Request>, reread: Reread, memory_file: PathBuf) -> Self {
        Self {
            requests,
            reread: Arc::new(reread.into()),
            memory_file: Arc::new(memory_file.into()),
        }
    }

    /// Runs `request` on the engine. If that has stopped, so is the process about to.
    pub async fn ask<T: Send + 'static>(
        &self,
        request: impl FnOnce(&mut Engine) -> T + Send + 'static,
    ) -> T {
        let (reply, answer) = oneshot::channel();
        let _ = self.requests.send(Box::new(move |engine| _ = reply.send(request(engine)))).await;
        match answer.await {
            Ok(answer) => answer,
            Err(_) => std::future::pending().await,
        }
    }

    /// Tells whether it came to hold in time.
    pub async fn wait(&self, condition: Condition, patience: Duration) -> bool {
        let (waiter, met) = oneshot::channel();
        self.ask(move |engine| engine.waiters.push((condition, waiter))).await;
        tokio::time::timeout(patience, met).await.is_ok()
    }

    /// Reads the network file, and hands it to `request`.
    pub async fn with_file<T: Send + 'static>(
        &self,
        request: impl FnOnce(&mut Engine, Result<Network, String>) -> T + Send + 'static,
    ) -> T {
        let guard = self.reread.lock().await;
        let reread = Arc::clone(&guard);
        let file =
            spawn_blocking(move || reread()).await.unwrap_or_else(|error| Err(error.to_string()));
        self.ask(move |engine| request(engine, file)).await
    }

    /// Saves the reconciler's memory if it has changed. Tells how long to wait before the next time.
    pub async fn remember(&self) -> Duration {
        let guard = self.memory_file.lock().await;
        let Some(memory) = self.ask(Engine::take_memory).await else { return Duration::ZERO };
        let (path, count) = (guard.clone(), memory.lsps.len());
        let saved = spawn_blocking(move || memory_file::save(&path, memory)).await;
        let fault =
            saved.unwrap_or_else(|error| Err(error.into())).err().map(|error| error.to_string());
        let pause = if fault.is_some() { SAVE_RETRY } else { SAVE_DELAY_FOR_EACH * count as u32 };
        self.ask(|engine| engine.note_saved(fault)).await;
        pause
    }

    pub async fn keep_remembering(self, has_changed: Arc<Notify>) {
        loop {
            has_changed.notified().await;
            tokio::time::sleep(SAVE_DELAY).await;
            tokio::time::sleep(self.remember().await).await;
        }
    }
}
