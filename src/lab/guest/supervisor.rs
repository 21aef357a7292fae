//! The host's side of a run: waits for the boot, then relays streams and signals until the command
//! has ended and its output is written. Threads do the waiting; one loop makes every decision.

use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant, SystemTime};
use std::{io, thread};

use super::channel::{self, Channel, StreamReader};
use super::forward::{self, Listener};
use super::machine::Machine;
use super::protocol::{Message, Request, StreamId};
use super::signals::{self, Interruption};
use super::terminal::{self, RawMode};
use super::{Error, stdio};

/// A boot takes seconds; this leaves room for emulation on a very busy host.
const BOOT_TIMEOUT: Duration = Duration::from_secs(90);
/// A guest that takes longer to acknowledge a signal has hung, and Ctrl-C must still end the run.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(15);

enum Event {
    Guest(Message),
    GuestGone,
    Signal(i32),
    Resized,
    OutputEnded(io::Result<()>),
}

enum Failure {
    /// Completes "the guest …".
    Guest(&'static str),
    Output(io::Error),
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
            match self.next_event(Some(deadline)) {
                Some(Event::Guest(Message::Ready)) => break,
                Some(Event::Signal(signal)) => return Ok(signals::exit_status(signal)),
                Some(Event::GuestGone) => return Err(machine.fail("stopped while booting")),
                Some(_) => {}
                None => return Err(machine.fail(&format!("did not boot in {BOOT_TIMEOUT:?}"))),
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

        thread::spawn(|| stdio::relay_input(input));
        self.relay_output(output, io::stdout());
        self.relay_output(errors, io::stderr());
        let connections = forward::serve(listeners, &channel);

        match self.await_exit(&outbox(channel)) {
            Ok(status) => {
                connections.drain();
                Ok(status)
            }
            Err(Failure::Guest(what)) => Err(machine.fail(what)),
            Err(Failure::Output(error)) => Err(Error::io("write the command's output")(error)),
        }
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

    fn relay_output(&self, from: StreamReader, to: impl AsFd + Send + 'static) {
        let sender = self.sender.clone();
        thread::spawn(move || sender.send(Event::OutputEnded(stdio::relay_output(from, to))));
    }

    fn await_exit(&self, outbox: &Sender<Message>) -> Result<u8, Failure> {
        let mut status = None;
        let mut open_outputs = 2;
        let mut guest_is_gone = false;
        let mut answer_due = None;
        loop {
            match self.next_event(answer_due).ok_or(Failure::Guest("stopped responding"))? {
                Event::Guest(Message::Exited(code)) => status = Some(code),
                Event::Guest(_) => answer_due = None,
                Event::GuestGone => guest_is_gone = true,
                // The command has ended, and a reader that takes no output is all that keeps us.
                Event::Signal(signal) if status.is_some() || guest_is_gone => {
                    return Ok(signals::exit_status(signal));
                }
                Event::Signal(signal) => {
                    answer_due.get_or_insert(Instant::now() + ANSWER_TIMEOUT);
                    _ = outbox.send(Message::Signal(signal));
                }
                Event::Resized => _ = outbox.send(Message::Resize(terminal::window_size())),
                Event::OutputEnded(result) => {
                    result.map_err(Failure::Output)?;
                    open_outputs -= 1;
                }
            }
            if open_outputs == 0 && (status.is_some() || guest_is_gone) {
                return status.ok_or(Failure::Guest("stopped before the command had ended"));
            }
        }
    }

    /// `None` once the deadline has passed.
    fn next_event(&self, deadline: Option<Instant>) -> Option<Event> {
        let patience = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        self.events.recv_timeout(deadline.map_or(Duration::MAX, patience)).ok()
    }
}

/// Sends messages in order from another thread, since a guest that hangs blocks the sender.
fn outbox(channel: Channel) -> Sender<Message> {
    let (outbox, messages) = mpsc::channel();
    thread::spawn(move || messages.iter().try_for_each(|message| channel.send(&message)));
    outbox
}
