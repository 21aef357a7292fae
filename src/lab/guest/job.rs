//! The command, inside the guest: its standard streams, its signals and its end.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::stat::{Mode, umask};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{self, Pid};

use super::channel::{Channel, pump};
use super::protocol::{Message, Request, StreamId, WindowSize};
use super::{signals, terminal};

/// How long processes that outlast the command get to end, first by SIGTERM and then by SIGKILL.
const GRACE: Duration = Duration::from_secs(1);
const NOT_FOUND: u8 = 127;
const NOT_EXECUTABLE: u8 = 126;

pub struct Job {
    /// `None` if the command could not be started.
    leader: Option<Pid>,
    /// The master side of the command's terminal.
    terminal: Option<File>,
}

impl Job {
    /// Starts the command, and the threads that relay its streams and report its exit status.
    pub fn start(request: &Request, channel: &Channel) -> io::Result<Self> {
        let (streams, terminal) = connect_streams(request, channel)?;
        let mut errors = File::from(streams.errors.try_clone()?);
        let started = spawn(request, streams).map_err(|error| {
            let program = request.command.first().cloned().unwrap_or_default();
            let (reason, status) = match error.kind() {
                ErrorKind::NotFound => ("command not found".into(), NOT_FOUND),
                _ => (error.to_string(), NOT_EXECUTABLE),
            };
            _ = writeln!(errors, "shimmer: {}: {reason}", program.display());
            status
        });

        let channel = channel.clone();
        thread::spawn(move || {
            let status = started.map_or_else(|status| status, wait_for);
            end_stragglers();
            // Mapped files in the shared directories may not have reached the host yet.
            unistd::sync();
            channel.send(&Message::Exited(status))
        });
        Ok(Self { leader: started.ok(), terminal })
    }

    /// Signals the whole process group, as a terminal does: a shell runs its traps only once the
    /// child that it waits for has ended.
    pub fn signal(&self, signal: i32) {
        if let (Some(leader), Ok(signal)) = (self.leader, Signal::try_from(signal)) {
            _ = killpg(leader, signal);
        }
    }

    pub fn resize(&self, size: WindowSize) {
        if let Some(master) = &self.terminal {
            terminal::resize(master.as_fd(), size);
        }
    }
}

/// The command's ends of its standard streams.
struct Streams {
    input: OwnedFd,
    output: OwnedFd,
    errors: OwnedFd,
}

/// Joins pipes, or a terminal whose master is returned too, to the channel.
fn connect_streams(request: &Request, channel: &Channel) -> io::Result<(Streams, Option<File>)> {
    let (host_input, host_output) = channel.open(StreamId::STANDARD);
    let (_, host_errors) = channel.open(StreamId::ERRORS);

    let (input, output, terminal) = if let Some(size) = request.terminal {
        let (master, slave) = terminal::open(size)?;
        relay(host_input, master.try_clone()?);
        relay(master.try_clone()?, host_output);
        (slave.try_clone()?, slave, Some(master))
    } else {
        let ((input, sink), (source, output)) = (io::pipe()?, io::pipe()?);
        relay(host_input, sink);
        relay(source, host_output);
        (input.into(), output.into(), None)
    };
    let errors = if request.merge_errors {
        output.try_clone()?
    } else {
        let (source, errors) = io::pipe()?;
        relay(source, host_errors);
        errors.into()
    };
    Ok((Streams { input, output, errors }, terminal))
}

fn relay(from: impl Read + Send + 'static, to: impl Write + Send + 'static) {
    thread::spawn(|| pump(from, to));
}

fn spawn(request: &Request, streams: Streams) -> io::Result<Pid> {
    let (program, arguments) = request.command.split_first().ok_or(ErrorKind::NotFound)?;
    let mut command = Command::new(program);
    command
        .args(arguments)
        .env_clear()
        .envs(request.environment.iter().cloned())
        .current_dir(&request.directory)
        .stdin(streams.input)
        .stdout(streams.output)
        .stderr(streams.errors);

    let (has_terminal, mask) =
        (request.terminal.is_some(), Mode::from_bits_truncate(request.umask));
    let lead_session = move || {
        umask(mask);
        unistd::setsid()?;
        if has_terminal {
            // SAFETY: TIOCSCTTY takes an integer and touches no memory.
            Errno::result(unsafe { libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY, 0) })?;
        }
        Ok(())
    };
    // SAFETY: the closure makes only async-signal-safe system calls and does not allocate.
    let child = unsafe { command.pre_exec(lead_session) }.spawn()?;
    Ok(Pid::from_raw(child.id().cast_signed()))
}

/// Reaps every orphan along the way, as process 1 must.
fn wait_for(leader: Pid) -> u8 {
    loop {
        let mut status = 0;
        // SAFETY: the call writes one integer through the pointer. nix's wrapper would lose the
        // status of a process that a real-time signal ended.
        if unsafe { libc::wait(&raw mut status) } != leader.as_raw() {
            continue;
        }
        if libc::WIFSIGNALED(status) {
            return signals::exit_status(libc::WTERMSIG(status));
        }
        return libc::WEXITSTATUS(status) as u8;
    }
}

/// Ends what the command left running, which would otherwise hold its output open for ever.
fn end_stragglers() {
    let everyone = Pid::from_raw(-1);
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        _ = kill(everyone, signal);
        let deadline = Instant::now() + GRACE;
        while Instant::now() < deadline {
            match waitpid(everyone, Some(WaitPidFlag::WNOHANG)) {
                Err(Errno::ECHILD) => return,
                Ok(WaitStatus::StillAlive) => thread::sleep(Duration::from_millis(5)),
                _ => {}
            }
        }
    }
}
