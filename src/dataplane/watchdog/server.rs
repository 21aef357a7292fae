//! `shimmer watchdog`: takes routers on the socket that is its standard input, and ends with the last.
//!
//! One thread probes and repairs for all of them. Each connection has a thread of its own, so that
//! a client that is stopped holds up nothing.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::{JoinSet, LocalSet};

use super::Verdicts;
use super::protocol::{self, Greeting, HEARTBEAT, Introduction, Reply, Request};
use super::station::Station;
use crate::dataplane::{Identity, Local, Namespace, raise_file_limit};

/// How long a watchdog that has just started waits for its first router.
const FIRST_PATIENCE: Duration = Duration::from_secs(10);
/// Above routing daemons and traffic generators, since it runs seldom and must run at once.
const NICENESS: i32 = -15;

/// A request, the connection that it came by, and where its reply goes.
pub(super) type Call = (Request, Arc<UnixStream>, oneshot::Sender<Reply>);

pub(crate) fn serve() -> io::Result<()> {
    let listener = UnixListener::from(io::stdin().as_fd().try_clone_to_owned()?);
    let no_socket = "its standard input must be a listening socket; \
                     `serve` and `apply` start it, and so does its systemd unit";
    listener.local_addr().map_err(|_| io::Error::other(no_socket))?;
    // It must outlive the terminal or the SSH session that it was started from.
    let _ = nix::unistd::setsid();
    let _ = nix::sys::prctl::set_name(c"shimmer-watch");
    raise_file_limit();
    // SAFETY: the call takes only numbers. Without the privilege it fails, which does no harm.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, NICENESS) };
    // Where Linux schedules by sessions, a process's own niceness counts only within its session.
    if nix::unistd::getsid(None) == Ok(nix::unistd::getpid()) {
        let _ = std::fs::write("/proc/self/autogroup", NICENESS.to_string());
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let last_client = LocalSet::new().block_on(&runtime, take_routers(listener))?;
    // Whoever has released the last router waits for this to close, which it does with the process.
    std::mem::forget(last_client);
    Ok(())
}

async fn take_routers(listener: UnixListener) -> io::Result<Option<Arc<UnixStream>>> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::UnixListener::from_std(listener)?;
    let (mut stations, (introduced, mut newcomers)) = (JoinSet::new(), mpsc::unbounded_channel());
    loop {
        tokio::select! {
            biased;
            Some((local, stream)) = newcomers.recv() => match Station::open(local, &stream) {
                Ok(station) => _ = stations.spawn_local(station.run()),
                Err(error) => _ = protocol::send(&stream, &Reply::Failed(error.to_string())),
            },
            stream = accept(&listener) => {
                let introduced = introduced.clone();
                let _ = thread::Builder::new().spawn(move || match read_introduction(&stream) {
                    Ok(local) => _ = introduced.send((local, Arc::new(stream))),
                    Err(error) => _ = protocol::send(&stream, &Reply::Failed(error.to_string())),
                });
            }
            Some(client) = stations.join_next() => if stations.is_empty() {
                return Ok(client.ok().flatten());
            },
            () = tokio::time::sleep(FIRST_PATIENCE), if stations.is_empty() => return Ok(None),
        }
    }
}

fn read_introduction(stream: &UnixStream) -> io::Result<Local> {
    let namespace = Namespace::from(protocol::receive_descriptor(stream)?);
    let Introduction { router, found_at, has_journal } = protocol::receive(stream)?;
    let local = Local::new(&router, namespace).map_err(io::Error::other)?;
    // A client in a container may know it by a path that means nothing here.
    let found_at = found_at.filter(|path| Identity::at(path) == Some(local.identity));
    Ok(local.found_by(found_at).with_journal(has_journal))
}

/// The next connection of a user whom we trust.
pub(super) async fn accept(listener: &tokio::net::UnixListener) -> UnixStream {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(HEARTBEAT).await;
            continue;
        };
        let stream = stream.into_std().ok().filter(|it| protocol::trusted_peer(it).is_ok());
        if let Some(stream) = stream.filter(|it| it.set_nonblocking(false).is_ok()) {
            return stream;
        }
    }
}

/// Serves one connection to a router until it closes, or the router is let go of.
pub(super) fn converse(
    stream: &Arc<UnixStream>,
    greeting: &Greeting,
    calls: &mpsc::UnboundedSender<Call>,
    mut verdicts: watch::Receiver<Verdicts>,
    runtime: &tokio::runtime::Handle,
) -> io::Result<()> {
    protocol::send(stream, greeting)?;
    verdicts.mark_changed();
    loop {
        let reply = match protocol::receive(stream)? {
            Request::Verdicts => {
                let change = async { tokio::time::timeout(HEARTBEAT, verdicts.changed()).await };
                runtime.block_on(change).unwrap_or(Ok(())).map_err(io::Error::other)?;
                Reply::Verdicts(verdicts.borrow_and_update().clone())
            }
            request => {
                let (replier, reply) = oneshot::channel();
                calls.send((request, Arc::clone(stream), replier)).map_err(io::Error::other)?;
                reply.blocking_recv().map_err(io::Error::other)?
            }
        };
        protocol::send(stream, &reply)?;
    }
}
