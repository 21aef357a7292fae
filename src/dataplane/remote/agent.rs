//! `shimmer agent`: serves one router on standard input and output, until its input ends.

use std::io::{self, BufReader, Write};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use super::wire::{self, FromAgent, HEARTBEAT, Impatient, LEASE, ToAgent};
use crate::dataplane::local::Local;
use crate::dataplane::{Error, failed, monitor};

/// What starts an agent on a remote router, unless the user says otherwise.
pub(crate) const COMMAND: &str = "shimmer agent";

pub(crate) fn serve() -> io::Result<()> {
    wire::greet(&mut io::stdout().lock())?;
    let input = io::stdin().as_fd().try_clone_to_owned()?;
    let mut input = BufReader::new(Impatient::new(input, LEASE, "the controller"));
    let (messages, inbox) = mpsc::sync_channel(64);
    let interrupt = Arc::new(AtomicBool::new(false));
    let shared = Arc::clone(&interrupt);
    // Writing may block for good across a cut, so this thread only reads, and its end is the agent's.
    thread::spawn(move || std::process::exit(work(&inbox, &shared).is_err().into()));
    thread::spawn(|| {
        while send(&FromAgent::Heartbeat).is_ok() {
            thread::sleep(HEARTBEAT);
        }
    });
    loop {
        match wire::receive(&mut input) {
            Ok(ToAgent::Heartbeat) => {}
            Ok(ToAgent::Interrupt) => interrupt.store(true, Ordering::Relaxed),
            Ok(message) => messages.send(message).map_err(io::Error::other)?,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
            Err(error) => return Err(error),
        }
    }
}

fn work(inbox: &mpsc::Receiver<ToAgent>, interrupt: &Arc<AtomicBool>) -> io::Result<()> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_io().build()?;
    let _context = runtime.enter();
    let mut router: Option<Local> = None;
    loop {
        let message = match inbox.recv_timeout(HEARTBEAT) {
            Ok(message) => message,
            // Ending lets go of the namespace, and makes the controller look for the new one.
            Err(RecvTimeoutError::Timeout) if router.as_ref().is_some_and(Local::is_replaced) => {
                return Ok(());
            }
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        let reply = match (message, &mut router) {
            (ToAgent::Attach(address), _) => Local::attach(address).map(|mut local| {
                local.reader.interrupt = Arc::clone(interrupt);
                FromAgent::Attached(router.insert(local).identity)
            }),
            (ToAgent::Ask(request), Some(local)) => local.answer(request).map(FromAgent::Answer),
            (ToAgent::Watch, Some(local)) => {
                monitor::watch_here(local, |news| _ = send(&FromAgent::News(news))).map(
                    |watching| {
                        runtime.spawn(watching);
                        FromAgent::Attached(local.identity)
                    },
                )
            }
            _ => Err::<_, Error>(failed("unknown", "answer")(io::Error::other(
                "no router is attached",
            ))),
        };
        send(&reply.unwrap_or_else(FromAgent::Failed))?;
    }
}

fn send(message: &FromAgent) -> io::Result<()> {
    let (frame, mut out) = (wire::frame(message), io::stdout().lock());
    out.write_all(&frame).and_then(|()| out.flush())
}
