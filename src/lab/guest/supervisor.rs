//! The host's side of a run: waits for the boot, then relays streams and signals until the command
//! has ended and its output is written. Threads do the waiting; one loop makes every decision.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};

use super::Error;
use super::channel::{self, Channel, StreamReader, StreamWriter, pump};
use super::forward::{self, Listener};
use super::machine::Machine;
use super::protocol::{Message, Request, StreamId};
use super::signals::{self, Interruption};
use super::terminal::{self, RawMode};

/// A boot takes seconds; this leaves room for emulation on a very busy host.
const BOOT_TIMEOUT: Duration = Duration::from_secs(90);

enum Event {
    Guest(Message),
    GuestGone,
    Signal(i32),
    Resized,
    OutputEnded(io::Result<()>),
}

pub struct Supervisor {
    events: Receiver<Event>,
    sender: Sender<Event>,
    interruption: Interruption,
}

impl Supervisor {
    /// Starts catching signals.
    pub fn new() -> Result<Self, Error> {
        let (sender, events) = mpsc::channel();
        let supervisor = Self { events, sender, interruption: Interruption::default() };
        let (sender, interruption) = (supervisor.sender.clone(), supervisor.interruption());
        signals::catch(move |signal| {
            if signal == libc::SIGWINCH {
                _ = sender.send(Event::Resized);
            } else {
                interruption.record(signal);
                _ = sender.send(Event::Signal(signal));
            }
        })
        .map_err(Error::io("catch signals"))?;
        Ok(supervisor)
    }

    pub fn interruption(&self) -> Interruption {
        self.interruption.clone()
    }

    pub fn run(
        self,
        machine: Machine,
        request: Request,
        listeners: Vec<Listener>,
    ) -> Result<u8, Error> {
        let channel = self.connect(&machine).map_err(Error::io("connect to the guest"))?;

        let deadline = Instant::now() + BOOT_TIMEOUT;
        loop {
            match self.events.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(Event::Guest(Message::Ready)) => break,
                Ok(Event::Signal(signal)) => return Ok(signals::exit_status(signal)),
                Ok(Event::GuestGone) => return Err(machine.fail("stopped while booting")),
                Ok(_) => {}
                Err(_) => return Err(machine.fail(format!("did not boot in {BOOT_TIMEOUT:?}"))),
            }
        }
        self.interruption.disarm();

        let raw_mode = request.terminal.map(|_| RawMode::enter()).transpose();
        let _raw_mode = raw_mode.map_err(Error::io("set up the terminal"))?;
        let (output, input) = channel.open(StreamId::STANDARD);
        let (errors, _) = channel.open(StreamId::ERRORS);
        // A failure to send means that the guest has gone, which arrives as an event.
        _ = channel.send(&Message::Run { now: SystemTime::now(), request: Box::new(request) });
        // The window may have changed during the boot.
        _ = self.sender.send(Event::Resized);

        relay_input(input);
        self.relay_output(output, io::stdout().as_fd());
        self.relay_output(errors, io::stderr().as_fd());
        forward::serve(listeners, &channel);
        self.await_exit(machine, &channel)
    }

    fn connect(&self, machine: &Machine) -> io::Result<Channel> {
        let (channel, mut inbox) = channel::over(machine.port()?, machine.port()?);
        let sender = self.sender.clone();
        thread::spawn(move || {
            while let Ok(message) = inbox.receive() {
                _ = sender.send(Event::Guest(message));
            }
            _ = sender.send(Event::GuestGone);
        });
        Ok(channel)
    }

    fn relay_output(&self, from: StreamReader, to: BorrowedFd) {
        let (sender, to) = (self.sender.clone(), Blocking::duplicate(to));
        thread::spawn(move || sender.send(Event::OutputEnded(to.and_then(|to| pump(from, to)))));
    }

    fn await_exit(&self, machine: Machine, channel: &Channel) -> Result<u8, Error> {
        let mut status = None;
        let mut open_outputs = 2;
        let mut guest_is_gone = false;
        for event in &self.events {
            match event {
                Event::Guest(Message::Exited(code)) => status = Some(code),
                Event::Guest(_) => {}
                Event::GuestGone => guest_is_gone = true,
                // The command has ended, and a reader that takes no output is all that keeps us.
                Event::Signal(signal) if status.is_some() || guest_is_gone => {
                    return Ok(signals::exit_status(signal));
                }
                Event::Signal(signal) => _ = channel.send(&Message::Signal(signal)),
                Event::Resized => _ = channel.send(&Message::Resize(terminal::window_size())),
                Event::OutputEnded(Err(error)) if !is_reader_gone(&error) => {
                    return Err(Error::io("write the command's output")(error));
                }
                Event::OutputEnded(_) => open_outputs -= 1,
            }
            match status {
                Some(status) if open_outputs == 0 => return Ok(status),
                None if open_outputs == 0 && guest_is_gone => break,
                _ => {}
            }
        }
        Err(machine.fail("stopped before the command had ended"))
    }
}

/// A closed pipe or a terminal that hung up. The command learns of it and decides for itself.
fn is_reader_gone(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EPIPE | libc::ECONNRESET | libc::EIO))
}

fn relay_input(to: StreamWriter) {
    thread::spawn(move || {
        // A background job that reads its terminal is stopped, even though the command may never
        // want input. With the signal blocked the read fails instead, which ends the input.
        SigSet::from(Signal::SIGTTIN).thread_block()?;
        pump(Blocking::duplicate(io::stdin().as_fd())?, to)
    });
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
