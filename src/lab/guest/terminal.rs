//! The two terminals of an interactive run. The host's is made raw, so that the guest's does all
//! the echoing, line editing and turning of keys into signals.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::pty::{Winsize, openpty};
use nix::sys::termios::{self, InputFlags, SetArg, Termios};
use nix::unistd::{getpgrp, tcgetpgrp};

use super::protocol::WindowSize;

/// Whether standard input and output are a terminal, and we are its foreground job.
pub fn is_interactive() -> bool {
    io::stdout().is_terminal() && tcgetpgrp(io::stdin()) == Ok(getpgrp())
}

/// The size of the host's terminal: zero, which means unknown, if there is none.
pub fn window_size() -> WindowSize {
    let mut size = Winsize::from(WindowSize { rows: 0, columns: 0 });
    // SAFETY: TIOCGWINSZ writes one `winsize` through the pointer, or nothing if it fails.
    unsafe { libc::ioctl(libc::STDOUT_FILENO, libc::TIOCGWINSZ, &raw mut size) };
    WindowSize { rows: size.ws_row, columns: size.ws_col }
}

/// Makes the guest's terminal: its master side and its slave side.
pub fn open(size: WindowSize) -> io::Result<(File, OwnedFd)> {
    let pair = openpty(&Winsize::from(size), None)?;
    for side in [&pair.master, &pair.slave] {
        fcntl(side, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
    }
    // Erasing a character must erase all its bytes.
    let mut settings = termios::tcgetattr(&pair.slave)?;
    settings.input_flags.insert(InputFlags::IUTF8);
    termios::tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
    Ok((pair.master.into(), pair.slave))
}

/// Resizes the guest's terminal, which signals its foreground job.
pub fn resize(terminal: BorrowedFd, size: WindowSize) {
    let size = Winsize::from(size);
    // SAFETY: TIOCSWINSZ reads one `winsize` through the pointer.
    unsafe { libc::ioctl(terminal.as_raw_fd(), libc::TIOCSWINSZ, &raw const size) };
}

impl From<WindowSize> for Winsize {
    fn from(size: WindowSize) -> Self {
        Self { ws_row: size.rows, ws_col: size.columns, ws_xpixel: 0, ws_ypixel: 0 }
    }
}

/// Keeps the host's terminal raw until it is dropped.
pub struct RawMode {
    original: Termios,
}

impl RawMode {
    pub fn enter() -> nix::Result<Self> {
        let original = termios::tcgetattr(io::stdin())?;
        let mut raw = original.clone();
        termios::cfmakeraw(&mut raw);
        termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &raw)?;
        Ok(Self { original })
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        // This fails only when the terminal has gone.
        _ = termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &self.original);
    }
}
