//! A router on another machine, reached by running `shimmer agent` through the system's OpenSSH.
//! So nothing new listens, and who may connect is for `sshd` to say.

pub(crate) mod agent;
mod ssh;
pub(super) mod wire;

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use super::request::{Address, Answer, Request};
use super::{Error, Identity, Interrupter, News, Reach};
use crate::network::Ssh;
use ssh::{Setback, Sharing, Turn};
use wire::{FromAgent, HEARTBEAT, Impatient, ToAgent};

/// Others may be crowding the same sshd, or we may know it by several names.
const ATTEMPTS: u32 = 8;
const PAUSE: Duration = Duration::from_millis(50);
/// For a login, and for the agent to start.
const START_PATIENCE: Duration = Duration::from_secs(45);
/// For an agent that hangs while its connection stays alive.
const PATIENCE: Duration = Duration::from_secs(120);

type Listener = Arc<Mutex<Option<tokio::sync::mpsc::UnboundedSender<News>>>>;

#[derive(Debug)]
pub(super) struct Remote {
    router: String,
    ssh: Child,
    outbox: Sender<Vec<u8>>,
    replies: Receiver<io::Result<FromAgent>>,
    complaints: Receiver<String>,
    listener: Listener,
}

impl Remote {
    pub fn connect(
        target: &Ssh,
        address: Address,
        reach: &Reach,
    ) -> Result<(Self, Identity), Error> {
        let unreachable = |cause| Error::Unreachable { router: address.router.clone(), cause };
        let turn = Turn::wait(target).map_err(unreachable)?;
        let (mut sharing, mut attempt) = (Sharing::Never, 0);
        loop {
            attempt += 1;
            let cause = match Self::start(ssh::command(target, reach, sharing), address.clone()) {
                Err(Error::Unreachable { cause, .. }) => cause,
                outcome => return outcome,
            };
            match Setback::of(&cause) {
                Setback::Dropped if attempt < ATTEMPTS => thread::sleep(attempt * attempt * PAUSE),
                Setback::Denied if sharing == Sharing::Never => sharing = Sharing::Allowed,
                Setback::NoServer => {
                    turn.report_absence(&cause);
                    return Err(unreachable(cause));
                }
                _ => return Err(unreachable(cause)),
            }
        }
    }

    fn start(mut ssh: Command, address: Address) -> Result<(Self, Identity), Error> {
        let router = address.router.clone();
        let mut ssh = ssh.spawn().map_err(|error| Error::Unreachable {
            router: router.clone(),
            cause: format!("cannot run ssh: {error}"),
        })?;
        let (Some(input), Some(output), Some(errors)) =
            (ssh.stdin.take(), ssh.stdout.take(), ssh.stderr.take())
        else {
            unreachable!("all three are piped")
        };
        let ((outbox, frames), (replied, replies), (complain, complaints)) =
            (mpsc::channel(), mpsc::channel(), mpsc::sync_channel(16));
        let listener = Listener::default();
        let news = Arc::clone(&listener);
        thread::spawn(move || transmit(&frames, input));
        thread::spawn(move || listen(output, &replied, &news));
        thread::spawn(move || {
            BufReader::new(errors)
                .lines()
                .map_while(Result::ok)
                .for_each(|line| _ = complain.try_send(line))
        });

        let mut remote = Self { router, ssh, outbox, replies, complaints, listener };
        match remote.call(&ToAgent::Attach(address))? {
            FromAgent::Attached(identity) => Ok((remote, identity)),
            _ => Err(remote.lost(&io::Error::other("its agent answered something else"))),
        }
    }

    pub fn ask(&mut self, request: Request) -> Result<Answer, Error> {
        match self.call(&ToAgent::Ask(request))? {
            FromAgent::Answer(answer) => Ok(answer),
            _ => Err(self.lost(&io::Error::other("its agent answered something else"))),
        }
    }

    pub fn interrupter(&self) -> Interrupter {
        let outbox = self.outbox.clone();
        Box::new(move || _ = outbox.send(wire::frame(&ToAgent::Interrupt)))
    }

    /// The router's news from now on. It ends when the connection does.
    pub fn watch(&mut self) -> Result<tokio::sync::mpsc::UnboundedReceiver<News>, Error> {
        let (listener, news) = tokio::sync::mpsc::unbounded_channel();
        *self.listener.lock().unwrap_or_else(PoisonError::into_inner) = Some(listener);
        self.call(&ToAgent::Watch).map(|_| news)
    }

    fn call(&mut self, message: &ToAgent) -> Result<FromAgent, Error> {
        // If the connection has ended, waiting for the reply tells why.
        let _ = self.outbox.send(wire::frame(message));
        match self.replies.recv_timeout(PATIENCE) {
            Ok(Ok(FromAgent::Failed(error))) => Err(error),
            Ok(Ok(reply)) => Ok(reply),
            Ok(Err(error)) => Err(self.lost(&error)),
            Err(RecvTimeoutError::Timeout) => {
                Err(self.lost(&io::Error::other("its agent does not answer")))
            }
            Err(RecvTimeoutError::Disconnected) => {
                Err(self.lost(&io::ErrorKind::UnexpectedEof.into()))
            }
        }
    }

    /// Ends the connection. Where it had simply closed, the last words of `ssh` say why.
    fn lost(&mut self, error: &io::Error) -> Error {
        let words =
            std::iter::from_fn(|| self.complaints.recv_timeout(Duration::from_millis(300)).ok())
                .take(16);
        let last = words
            .filter(|line| !line.trim().is_empty())
            .last()
            .map(|line| line.replace(char::is_control, ""));
        let _ = self.ssh.kill();
        let cause = match error.kind() {
            io::ErrorKind::UnexpectedEof => last.unwrap_or("the connection has closed".into()),
            _ => error.to_string(),
        };
        Error::Unreachable { router: self.router.clone(), cause }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        // It has nothing to finish, and the agent ends with its input.
        let _ = self.ssh.kill();
        let _ = self.ssh.wait();
    }
}

fn transmit(frames: &Receiver<Vec<u8>>, mut input: impl Write) -> io::Result<()> {
    loop {
        input.write_all(&match frames.recv_timeout(HEARTBEAT) {
            Ok(frame) => frame,
            Err(RecvTimeoutError::Timeout) => wire::frame(&ToAgent::Heartbeat),
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        })?;
    }
}

fn listen(output: ChildStdout, replies: &Sender<io::Result<FromAgent>>, listener: &Listener) {
    let listener = || listener.lock().unwrap_or_else(PoisonError::into_inner);
    let mut output = BufReader::new(Impatient::new(output, START_PATIENCE, "its agent"));
    let ended = wire::await_greeting(&mut output).and_then(|()| {
        output.get_mut().patience = wire::SILENCE;
        loop {
            match wire::receive(&mut output)? {
                FromAgent::News(news) => {
                    listener().iter().for_each(|listener| _ = listener.send(news.clone()))
                }
                FromAgent::Heartbeat => {}
                reply => replies.send(Ok(reply)).map_err(io::Error::other)?,
            }
        }
    });
    let _ = replies.send(ended);
    listener().take();
}
