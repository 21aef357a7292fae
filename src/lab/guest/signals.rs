//! Catches the host's signals, so that they reach the command or end the preparations tidily.

use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, mem, ptr, thread};

use libc::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGWINCH};
use signal_hook::iterator::Signals;

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Passes every signal that the command should hear of to `deliver`, on a thread of its own.
pub fn catch(deliver: impl Fn(i32) + Send + 'static) -> io::Result<()> {
    let mut wanted = vec![SIGINT, SIGTERM, SIGQUIT, SIGUSR1, SIGUSR2, SIGWINCH];
    // Under nohup, a hang-up must stay harmless.
    if !is_ignored(SIGHUP) {
        wanted.push(SIGHUP);
    }
    let mut signals = Signals::new(wanted)?;
    thread::spawn(move || signals.forever().for_each(deliver));
    Ok(())
}

/// The status that a shell reports for a process that `signal` ended.
pub fn exit_status(signal: i32) -> u8 {
    128 + signal as u8
}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeroes is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Remembers the first signal that arrives before there is a command to deliver it to.
#[derive(Clone, Default)]
pub struct Interruption(Arc<OnceLock<Option<i32>>>);

impl Interruption {
    pub fn record(&self, signal: i32) {
        _ = self.0.set(Some(signal));
    }

    /// From now on signals are the command's business.
    pub fn disarm(&self) {
        _ = self.0.set(None);
    }

    pub fn exit_status(&self) -> Option<u8> {
        self.0.get().copied().flatten().map(exit_status)
    }

    /// Polls until `attempt` yields a value, or fails, or a signal arrives.
    pub fn wait_for<T>(&self, mut attempt: impl FnMut() -> io::Result<Option<T>>) -> io::Result<T> {
        while self.exit_status().is_none() {
            if let Some(value) = attempt()? {
                return Ok(value);
            }
            thread::sleep(POLL_INTERVAL);
        }
        Err(io::ErrorKind::Interrupted.into())
    }
}
