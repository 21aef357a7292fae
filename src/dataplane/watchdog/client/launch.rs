//! Starts a machine's watchdog, and hands it a router.

use std::io;
use std::net::Shutdown;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use super::{START_PATIENCE, is_timeout, silence};
use crate::dataplane::Local;
use crate::dataplane::watchdog::Watch;
use crate::dataplane::watchdog::protocol::{self, Introduction, Reply, Request};

/// One that has no router left may be ending just as we come. Or another thread has taken the name
/// of a new one, and is not listening yet.
const ATTEMPTS: u32 = 10;
/// It doubles after each attempt that finds nobody.
const FIRST_PAUSE: Duration = Duration::from_millis(5);

/// A program that only uses the library is no watchdog, and starts the installed `shimmer`.
static IS_SHIMMER: AtomicBool = AtomicBool::new(false);

/// Declares that this very program serves as a watchdog when it is started as one.
pub(crate) fn start_own_watchdogs() {
    IS_SHIMMER.store(true, Ordering::Relaxed);
}

impl Local {
    /// Starts a watchdog if one is needed, and there is none.
    pub(in crate::dataplane) fn set_watch(&mut self, watch: Watch) -> io::Result<()> {
        let mut introduction = None;
        for attempt in 0..ATTEMPTS {
            if self.watchdog.connect(&self.namespace)? {
                let is_lasting = watch.is_lasting;
                self.watchdog.ask(&self.namespace, &Request::Watch(watch))?;
                self.watchdog.is_protecting |= is_lasting;
                return self.watchdog.follow(&self.namespace);
            }
            if watch.is_idle() {
                return Ok(());
            }
            match self.introduce(&watch.network)? {
                Some(stream) => _ = introduction.replace(stream),
                None => thread::sleep(FIRST_PAUSE * 2u32.pow(attempt)),
            }
        }
        Err(io::Error::other("it ends as soon as it has started"))
    }

    /// The router is kept for as long as the connection that this returns. There is none if the
    /// watchdog has ended meanwhile.
    fn introduce(&mut self, network: &str) -> io::Result<Option<UnixStream>> {
        let address = protocol::of_network(network)?;
        // Whoever gets the name starts the process. Under systemd, its socket unit has the name.
        if let Ok(listener) = UnixListener::bind_addr(&address) {
            start(listener)?;
        }
        let Ok(stream) = UnixStream::connect_addr(&address) else { return Ok(None) };
        protocol::trusted_peer(&stream)?;
        stream.set_read_timeout(Some(START_PATIENCE))?;
        let (router, found_at) = (self.name.clone(), self.found_at.clone());
        let introduction = Introduction { router, found_at, has_journal: self.has_journal() };
        let reply = protocol::send_descriptor(&stream, self.namespace.as_fd())
            .and_then(|()| protocol::send(&stream, &introduction))
            .and_then(|()| protocol::receive(&stream));
        match reply {
            Ok(Reply::Failed(cause)) => Err(io::Error::other(cause)),
            Ok(_) => Ok(Some(stream)),
            Err(error) if is_timeout(&error) => {
                self.watchdog.stalled = UnixStream::connect_addr(&address).ok();
                self.watchdog.stalled.iter().try_for_each(|it| it.shutdown(Shutdown::Write))?;
                Err(silence())
            }
            Err(_) => Ok(None),
        }
    }
}

fn start(listener: UnixListener) -> io::Result<()> {
    let program = if IS_SHIMMER.load(Ordering::Relaxed) { "/proc/self/exe" } else { "shimmer" };
    let mut command = Command::new(program);
    command.arg0("shimmer").arg("watchdog").current_dir("/");
    command.stdin(OwnedFd::from(listener)).stdout(Stdio::null()).stderr(Stdio::null());
    let mut child =
        command.spawn().map_err(|error| io::Error::other(format!("{program}: {error}")))?;
    thread::Builder::new().spawn(move || child.wait()).map(drop)
}
