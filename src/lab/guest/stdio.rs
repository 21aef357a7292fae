//! The host's standard streams, relayed to and from the guest.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::stat::{FileStat, fstat};

use super::channel::{StreamReader, StreamWriter, pump};

/// Whether standard output and error are one terminal, pipe or file.
pub fn outputs_coincide() -> bool {
    let identity = |file: FileStat| (file.st_dev, file.st_ino);
    // One terminal goes by two names, its own and /dev/tty.
    (io::stdout().is_terminal() && io::stderr().is_terminal())
        || fstat(io::stdout()).map(identity) == fstat(io::stderr()).map(identity)
}

/// Copies standard input to its end. This needs a thread of its own.
pub fn relay_input(to: StreamWriter) -> io::Result<()> {
    // A background job that reads its terminal is stopped, even though the command may never want
    // input. With the signal blocked the read fails instead, which ends the input.
    SigSet::from(Signal::SIGTTIN).thread_block()?;
    pump(Blocking::duplicate(io::stdin().as_fd())?, to)
}

/// Copies one of the command's outputs to its end.
pub fn relay_output(from: StreamReader, to: impl AsFd) -> io::Result<()> {
    pump(from, Blocking::duplicate(to.as_fd())?).or_else(|error| match error.raw_os_error() {
        // The reader has gone. The command's own pipe breaks in turn, and it decides what to do.
        Some(libc::EPIPE | libc::ECONNRESET) => Ok(()),
        // The terminal has hung up.
        Some(libc::EIO) if is_device(to.as_fd()) => Ok(()),
        _ => Err(error),
    })
}

fn is_device(stream: BorrowedFd) -> bool {
    fstat(stream).is_ok_and(|file| file.st_mode & libc::S_IFMT == libc::S_IFCHR)
}

/// A standard stream, unbuffered, that waits even if whoever shares it has made it non-blocking.
struct Blocking(File);

impl Blocking {
    fn duplicate(stream: BorrowedFd) -> io::Result<Self> {
        Ok(Self(stream.try_clone_to_owned()?.into()))
    }

    fn retry(
        &self,
        readiness: PollFlags,
        mut transfer: impl FnMut(&File) -> io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            match transfer(&self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    poll(&mut [PollFd::new(self.0.as_fd(), readiness)], PollTimeout::NONE)?;
                }
                result => return result,
            }
        }
    }
}

impl Read for Blocking {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::POLLIN, |mut file| file.read(buffer))
    }
}

impl Write for Blocking {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::POLLOUT, |mut file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
